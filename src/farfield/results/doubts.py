"""Warnings about what a run has found."""

from collections.abc import Iterator

import numpy as np

from farfield.arrays import Floats
from farfield.constants import YEAR
from farfield.results.mesh_warnings import mesh_warnings, skewed_cells
from farfield.results.wording.phrases import Summary, listed, number, places
from farfield.simulation.simulation import Simulation

_OPEN_BUDGET = 1e-6
_PEAK_ERROR = 0.02  # what a peak is promised to be within
_WIDEST_CHANGE = 0.5  # of a curve's peak, within one step


def doubts(simulation: Simulation, found: Summary, complete: bool) -> Iterator[str]:
    """Why the answers that were `found` may mislead."""
    for quantity, error in found["closure"].items():
        if error > _OPEN_BUDGET:
            yield f"the {quantity} budget is open by {error:.1e} of its size; do not rely on these results"
    if simulation.model.timing.steps and (count := found["counts"]["oscillating_steps"]) > 2:
        yield (
            f"time.steps: the flow swings back and forth in {count} steps, so they are too long "
            "for its coupling; give more, or leave steps out to have them chosen"
        )
    yield from _over_tolerance(simulation, found)
    yield from _undiluted(simulation)
    yield from skewed_cells(simulation)
    if complete:
        yield from _unresolved_curves(simulation)
        yield from _rising(found)
        yield from () if "adaptation" in found else mesh_warnings(simulation)
    if complete and simulation.negligible:
        yield from _steep_at_the_end(simulation)
        yield from _negligible_doses(simulation, found)


def _largest_curve(simulation: Simulation, table: Floats) -> str:
    """The nuclide and the place of the largest entry in a table of (nuclides, probes and outlets)."""
    row, column = np.unravel_index(table.argmax(), table.shape)
    where = places([probe.name for probe in simulation.model.probes], simulation.observer.budget.terms)
    return f"{simulation.model.chain.names[row]} {where[column]}"


def _steep_at_the_end(simulation: Simulation) -> Iterator[str]:
    errors, tolerance = simulation.end_errors(), simulation.model.timing.tolerance
    if errors.max(initial=0.0) > max(_PEAK_ERROR, tolerance):
        yield (
            f"time.tolerance: {_largest_curve(simulation, errors)} is only starting to arrive when the run ends, "
            f"and the steps may have made it {errors.max():.0%} too high; give a later time.end, or a time.tolerance "
            f"of {tolerance * _PEAK_ERROR / (4 * errors.max()):.0e}"
        )


def _negligible_doses(simulation: Simulation, found: Summary) -> Iterator[str]:
    floors = YEAR * np.array(list(simulation.negligible.values())) @ simulation.observer.dose_factors
    for receptor, (name, dose), floor in zip(simulation.model.receptors, found["doses"].items(), floors, strict=True):
        if receptor.discharged:
            floor *= simulation.monitor.water_peaks()[simulation.model.outlet_of(receptor)]
        if dose["peak_Sv_a"] < floor:
            yield (
                f"dose.{name}: it stays under {floor:.1e} Sv/a, the dose from the faintest concentrations that the "
                "steps follow, so take it as less than that and not at its value"
            )


def _unresolved_curves(simulation: Simulation) -> Iterator[str]:
    shares = simulation.monitor.resolution.shares
    if shares.size and shares.max() > _WIDEST_CHANGE:
        yield (
            f"time.steps: {_largest_curve(simulation, shares)} changes by {shares.max():.0%} of its peak within "
            "one step, so peaks and doses may be far off; give more, or leave steps out to have them chosen"
        )


def _over_tolerance(simulation: Simulation, found: Summary) -> Iterator[str]:
    worst = max(simulation.parts.integrators, key=lambda integrator: integrator.worst_excess)
    if worst.worst_excess:
        yield (
            f"time.tolerance: {found['counts']['unresolved_steps']:,} steps that could be no shorter were accepted up "
            f"to {worst.worst_excess:.3g} times over it, because {worst.excess_cause}; results just then may be off"
        )


def _rising(found: Summary) -> Iterator[str]:
    for name, dose in found["doses"].items():
        if dose["rising"]:
            yield f"dose.{name}: it is still rising at the end of the run, so its peak comes later"
        elif dose["rising_nuclides"]:
            yield (
                f"dose.{name}: that from {listed(dose['rising_nuclides'], 5)} is still rising at the end of the run, "
                "so a higher peak may come later"
            )


def _undiluted(simulation: Simulation) -> Iterator[str]:
    for receptor in simulation.model.receptors:
        if receptor.kind == "boundary" and not receptor.discharged:
            outflow = simulation.monitor.water_peaks()[receptor.place]
            if outflow > 1.01 * receptor.dilution:
                yield (
                    f"dose.{receptor.name}.dilution: it is less than the {number(outflow * YEAR)} m3/a of water that "
                    "leave through the boundary, so the water drunk is more concentrated than that"
                )
