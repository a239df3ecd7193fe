"""The part of a summary that the run finds: peaks, doses, releases and closure."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from farfield.constants import YEAR
from farfield.results.layout import Layout, in_years
from farfield.simulation.simulation import Simulation

AnswerKey = tuple[str, str, str, str]
"""What an answer is, where, of which quantity, and in which unit."""


def peak_key(peak: dict[str, Any]) -> AnswerKey:
    what = "peak" if peak["kind"] == "field" else f"peak {peak['kind']}"
    return what, peak["name"], peak["quantity"], peak["unit"]


def keyed_answers(summary: dict[str, Any]) -> Iterator[tuple[AnswerKey, tuple[float, float | None]]]:
    """Each answer of a summary, with its time if it is a peak."""
    for peak in summary["peaks"]:
        yield peak_key(peak), (peak["value"], peak["time_a"])
    for place, nuclides in summary["released"].items():
        for name, released in nuclides.items():
            yield ("released", place, name, "mol"), (released["amount_mol"], None)
    for place, rate in summary["water_m3_a"].items():
        yield ("flow", place, "water", "m3/a"), (rate, None)
    for name, head in summary["heads_m"].items():
        yield ("probe", name, "head", "m"), (head, None)


def answers(simulation: Simulation, layout: Layout) -> dict[str, Any]:
    """What the run has found so far."""
    peaks, released, counts = [], _released(simulation, layout), simulation.counts
    for entry, value, time in zip(
        layout.peak_labels, simulation.monitor.peaks.values, simulation.monitor.peaks.times, strict=True
    ):
        if entry:
            kind, (name, quantity, unit) = entry
            size = max(float(value), 0.0) * (YEAR if unit.endswith("/a") else 1)
            peaks.append(
                {
                    "kind": kind,
                    "name": name,
                    "quantity": quantity,
                    "value": size,
                    "unit": unit,
                    "time_a": in_years(time),
                }
            )
    return {
        "time_a": in_years(simulation.time),
        "steps": counts.pop("steps"),
        "counts": counts,
        "peaks": peaks,
        "doses": _doses(simulation, peaks),
        "released": released,
        "water_m3_a": dict(zip(released, (simulation.record.rates[0] * YEAR).tolist(), strict=False)),
        "heads_m": {
            p.name: float(head) for p, head in zip(simulation.model.probes, simulation.record.probes[0], strict=True)
        },
        "negligible_mol_m3": simulation.negligible,
        "closure": dict(
            zip(simulation.observer.budget.quantities, simulation.mass_balance_errors.tolist(), strict=True)
        ),
    }


def _doses(simulation: Simulation, peaks: list[dict[str, Any]]) -> dict[str, Any]:
    doses, model = {}, simulation.model
    # The doses come last among the peaks, but for the temperature, and their totals last among them.
    first = len(simulation.monitor.peaks.values) - model.heated - len(model.receptors)
    count, width = len(model.chain.names), len(model.receptors)
    outlooks = simulation.monitor.peaks.outlook()[first - count * width : first].reshape(count, width)
    for column, receptor in enumerate(model.receptors):
        total = next(p for p in peaks if (p["kind"], p["name"], p["quantity"]) == ("dose", receptor.name, "total"))
        limit = receptor.limit and float(f"{receptor.limit * YEAR:.12g}")
        doses[receptor.name] = {
            "peak_Sv_a": total["value"],
            "time_a": total["time_a"],
            "nuclide": model.chain.names[simulation.monitor.worst_doses[:-1, column].argmax()]
            if total["value"]
            else None,
            "rising": bool(simulation.monitor.peaks.rising()[first + column]),
            "rising_nuclides": [
                name
                for name, later in zip(model.chain.names, outlooks[:, column], strict=True)
                if 2 * later * YEAR > total["value"]
            ],
            "limit_Sv_a": limit,
            "exceeded": limit and total["value"] > limit,
        }
    return doses


def _released(simulation: Simulation, layout: Layout) -> dict[str, Any]:
    """What has left through each boundary and source, and its share of all that was put in or bred."""
    model, budget, totals = simulation.model, simulation.observer.budget, simulation.record.cumulative
    outlets, bred = budget.outlets, model.chain.branches() @ layout.decayed(simulation.record)
    released: dict[str, Any] = {term: {} for term in budget.terms[:outlets]}
    for index, name in enumerate(model.chain.names):
        row = totals[budget.quantities.index(name), :outlets]
        put_in = (
            model.initial_total(name)
            + np.maximum(row, 0).sum()
            + bred[index]
            + sum(w.inventory[index] for w in model.wastes)
        )
        for term, amount in zip(released, np.maximum(-row, 0).tolist(), strict=True):
            released[term][name] = {"amount_mol": amount, "fraction": amount / float(put_in) if put_in else None}
    return released
