"""How much a case's answers move on a finer mesh with finer steps."""

from typing import NamedTuple

from farfield.case.case import Case, tables_of
from farfield.case.resolved import Resolved
from farfield.results.summary import keyed_answers
from farfield.results.wording.phrases import Summary

_TRACE = 1e-6  # of the largest answer of its kind and quantity: smaller ones are not compared
_FAINT = 1e-15  # of a nuclide's inventory: likewise


class Change(NamedTuple):
    """One answer before and after; `shift` is that of a peak's time, as a share."""

    what: str
    where: str
    quantity: str
    unit: str
    before: float
    after: float
    shift: float | None

    @property
    def share(self) -> float:
        return (self.after - self.before) / max(abs(self.before), abs(self.after))


def refined(resolved: Resolved) -> Case:
    """The case with every edge halved, and steps half as long."""
    timing = resolved.model.timing
    values: dict[str, float] = {"mesh.refine": tables_of(resolved.case).mesh.refine + 1}
    if timing.end:
        values |= (
            {"time.steps": 2 * timing.steps} if timing.steps else {"time.tolerance": max(timing.tolerance / 4, 1e-8)}
        )
    return resolved.case.with_values(values)


def changes(coarse: Summary, fine: Summary) -> list[Change]:
    """Each answer that matters, in both runs. A peak temperature is compared as its rise above the coldest rock."""
    found, after = [], dict(keyed_answers(fine))
    for key, (value, time) in keyed_answers(coarse):
        (new, new_time), (what, where, quantity, unit) = after[key], key
        if quantity == "temperature":
            value, new, quantity = value - coarse["coldest_K"], new - coarse["coldest_K"], "warming"
        shift = (new_time - time) / max(time, new_time) if time and new_time else None
        found.append(Change(what, where, quantity, unit, value, new, shift))

    def size(change: Change) -> float:
        return max(abs(change.before), abs(change.after))

    def matters(change: Change) -> bool:
        rivals = (c for c in found if c.what == change.what and (c.quantity == change.quantity or "dose" in c.what))
        share = fine["released"].get(change.where, {}).get(change.quantity, {}).get("fraction")
        return size(change) > _TRACE * max(map(size, rivals)) and (share is None or share > _FAINT)

    return list(filter(matters, found))
