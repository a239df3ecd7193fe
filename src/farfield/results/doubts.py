"""Warnings about what a run has found."""

from collections.abc import Iterator

import numpy as np

from farfield.constants import YEAR
from farfield.results.layout import Layout
from farfield.results.wording.phrases import Summary, listed, number, place
from farfield.simulation.simulation import Simulation

_OPEN_BUDGET = 1e-6
_WIDEST_LEAP = 0.5  # of a curve's peak, within one step


def doubts(simulation: Simulation, layout: Layout, found: Summary, complete: bool) -> Iterator[str]:
    """Why the answers that were `found` may mislead."""
    for quantity, error in found["closure"].items():
        if error > _OPEN_BUDGET:
            yield f"the {quantity} budget is open by {error:.1e} of its size; do not rely on these results"
    if simulation.model.timing.steps and (swings := found["counts"]["swinging_steps"]) > 2:
        yield (
            f"time.steps: the flow swings back and forth in {swings} steps, so they are too long "
            "for its coupling; give more, or leave steps out to have them chosen"
        )
    yield from _undiluted(simulation, layout)
    if complete:
        yield from _leaping(simulation)
        yield from _rising(found)


def _leaping(simulation: Simulation) -> Iterator[str]:
    model, shares = simulation.model, simulation.leaps.shares
    if shares.size and shares.max() > _WIDEST_LEAP:
        row, column = np.unravel_index(shares.argmax(), shares.shape)
        places = [f"at probe “{probe.name}”" for probe in model.probes]
        places += [f"through {place(term)}" for term in simulation.observer.budget.terms]
        yield (
            f"time.steps: {model.chain.names[row]} {places[column]} changes by {shares.max():.0%} of its peak within "
            "one step, so peaks and doses may be far off; give more, or leave steps out to have them chosen"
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


def _undiluted(simulation: Simulation, layout: Layout) -> Iterator[str]:
    for receptor in simulation.model.receptors:
        if receptor.kind == "boundary":
            outflow = simulation.peaks.values[layout.first_water_peak + receptor.place]
            if outflow > 1.01 * receptor.dilution:
                yield (
                    f"dose.{receptor.name}.dilution: it is less than the {number(outflow * YEAR)} m3/a of water that "
                    "leave through the boundary, so the water drunk is more concentrated than that"
                )
