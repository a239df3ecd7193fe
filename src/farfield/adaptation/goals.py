"""The answers of a run whose mesh error is controlled."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from farfield.constants import YEAR
from farfield.physics.fluid import HEAT
from farfield.results.significance import Significance
from farfield.results.summary import AnswerKey, peak_key
from farfield.results.wording.phrases import Summary
from farfield.simulation.simulation import Simulation

_MATTERS = 0.01  # of the largest answer of the same kind
_AT_THE_START = 0.01  # of a curve's time scale: an earlier peak is given by the data, or has no bound
_OVERSHOOT = 0.005  # of a peak: a curve that ends further under it may have overshot at its front
_ROUND_OFF = 1e-9  # of a head or a temperature
_LONGEST_DELAY = 20.0  # of a peak's time times its frequency; the Laplace transform falls by exp(-this)


class Route(NamedTuple):
    """One species' `share` of an answer, at a `place` among the probes and outlets, or else where it is hottest.

    Attributes:
        sharpness: the time scale of the fronts of its curve.
    """

    species: str
    place: int | None
    frequency: float
    share: float = 1.0
    sharpness: float = np.inf


class Goal(NamedTuple):
    """An answer, whose error is measured against the `scale`. One of the flow has no `routes`."""

    key: AnswerKey
    scale: float
    routes: tuple[Route, ...] = ()


def _of_nuclides(simulation: Simulation, found: Summary, values: dict[AnswerKey, float]) -> Iterator[Goal]:
    model, curves, times = simulation.model, Significance(simulation, _MATTERS), simulation.monitor.peak_times()
    places, keys = [*(probe.name for probe in model.probes), *found["released"]], {key[:3]: key for key in values}

    level = simulation.monitor.shares_of_peaks(simulation.record) > 1 - _OVERSHOOT
    sharpness = simulation.monitor.sharpness(level)

    def route(row: int, column: int, share: float = 1.0) -> Route:
        highest = curves.rounded(_LONGEST_DELAY / max(times[row, column], 1e-9 * model.timing.end))
        return Route(
            model.chain.names[row], column, min(curves.frequency(row, column), highest), share, sharpness[row, column]
        )

    for receptor, column, shares in curves.doses():
        key = keys["peak dose", receptor.name, "total"]
        yield Goal(key, values[key], tuple(route(row, column, share) for row, share in shares.items()))
    for row, column in np.argwhere(curves.curves()).tolist():
        where, peak = (places[column], model.chain.names[row]), route(row, column)
        key = keys[("peak probe" if column < len(model.probes) else "peak discharge", *where)]
        if times[row, column] > (0.0 if level[row, column] else _AT_THE_START * peak.sharpness):
            yield Goal(key, values[key], (peak,))
        if column >= len(model.probes):
            whole = peak if curves.growth[row, column] > 0 else Route(*peak[:2], 1 / model.timing.end)
            yield Goal(key := keys[("released", *where)], values[key], (whole,))


def unreached(simulation: Simulation, chosen: Sequence[Goal], values: dict[AnswerKey, float]) -> Iterator[Goal]:
    """The probes and doses that none of the `chosen` goals' nuclides has reached. They have no scale."""
    model, keys = simulation.model, {key[:3]: key for key in values}
    reached = {route.place for goal in chosen for route in goal.routes if route.species != HEAT}
    places = [(("peak probe", p.name, n), k, [n]) for k, p in enumerate(model.probes) for n in model.chain.names]
    for receptor, column, _ in Significance(simulation, _MATTERS).doses():
        places.append((("peak dose", receptor.name, "total"), column, list(model.chain.names)))
    for key, column, names in places:
        if column not in reached and key in keys:
            yield Goal(keys[key], 0.0, tuple(Route(name, column, 1 / model.timing.end) for name in names))


def _of_heat(simulation: Simulation, found: Summary) -> Iterator[Goal]:
    """Peaks are measured by their rise above the start."""
    model, probes = simulation.model, [probe.name for probe in simulation.model.probes]
    peaks = [peak for peak in found["peaks"] if peak["quantity"] == "temperature" and peak["time_a"] > 0]
    coldest = model.equations[HEAT].initial.min()
    highest = max((peak["value"] for peak in peaks), default=coldest)
    for peak in peaks:
        if (rise := peak["value"] - coldest) > max(_MATTERS * (highest - coldest), _ROUND_OFF * highest):
            at_probe = peak["kind"] == "probe"
            route = Route(HEAT, probes.index(peak["name"]) if at_probe else None, 1 / (peak["time_a"] * YEAR))
            yield Goal(peak_key(peak), rise, (route,))


def _of_water(simulation: Simulation, values: dict[AnswerKey, float]) -> Iterator[Goal]:
    """A flow is measured against itself, and a head against the range of all."""
    head = (flow := simulation.parts.coupling.flow).head
    spread = float(np.ptp(head[:, 0] if head.ndim > 1 else head))
    if spread > _ROUND_OFF * np.abs(head).max():
        passing = (
            YEAR * (np.abs(flow.flux[simulation.model.mesh.boundary_faces]).sum() + np.abs(flow.source_rates).sum()) / 2
        )
        yield from (Goal(key, spread) for key in values if key[2] == "head" and key[0] == "probe")
        yield from (
            Goal(k, abs(rate)) for k, rate in values.items() if k[0] == "flow" and abs(rate) > _MATTERS * passing
        )


def goals(simulation: Simulation, found: Summary, values: dict[AnswerKey, float]) -> list[Goal]:
    """Doses, peaks and releases that matter, and the warming; or, if there are none, the flows and the heads."""
    model, chosen = simulation.model, list[Goal]()
    if model.timing.end:
        chosen += _of_nuclides(simulation, found, values) if model.chain.names else ()
        chosen += _of_heat(simulation, found) if model.heated else ()
    return [goal for goal in chosen if goal.routes and goal.scale > 0] or list(_of_water(simulation, values))
