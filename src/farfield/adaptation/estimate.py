"""An answer's mesh error, from how it has moved on successive meshes.

If each refinement leaves the share ρ of an error, what is left after a move d is d ρ / (1 - ρ), as in Richardson's
extrapolation. ρ is taken from the last two moves, within bounds.

Two coarse meshes may agree by chance. So the estimate is never under that from the lengths which the mesh must resolve,
which is what warns of a coarse mesh.

Both lean to the safe side, since local refinement does not reduce an error steadily. So a mesh that seems nearly good
enough is checked against one with every cell halved, for which Richardson's extrapolation does hold.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from farfield.adaptation.goals import Goal
from farfield.diagnostics.mesh_error import MeshErrors
from farfield.diagnostics.pathways import Pathways
from farfield.diagnostics.probes import Probes
from farfield.discretisation.flux_operator import Discretisation
from farfield.discretisation.methods import multipoint
from farfield.integration.linear_system import StepFailed
from farfield.physics.fluid import HEAT
from farfield.simulation.simulation import Simulation

_SECOND_ORDER, _FIRST_ORDER, _SLOWEST = 0.3, 0.5, 0.8  # values of ρ; local refinement does a little worse than 1/4
_UNKNOWN = 0.6  # after one move
_LEAST_KEPT = 0.2  # of an estimate, whatever the check finds: its two meshes too may agree by chance


def estimated_error(values: Sequence[float], scale: float, first_order: bool) -> float:
    """The error of the last of the `values`, as a share of the `scale`. It is infinite if there is only one."""
    if len(values) < 2:
        return math.inf
    move = (values[-1] - values[-2]) / scale
    if len(values) == 2:
        return abs(move) * _UNKNOWN / (1 - _UNKNOWN)
    before, fastest = (values[-2] - values[-3]) / scale, _FIRST_ORDER if first_order else _SECOND_ORDER
    ratio = min(max(move / before, fastest), _SLOWEST) if move * before > 0 else _FIRST_ORDER
    # A move may be small by chance, as errors of opposite signs cancel. No error falls faster than the order allows.
    return max(abs(move) * ratio / (1 - ratio), abs(before) * fastest**2 / (1 - fastest))


def checked_error(values: Sequence[float], halved: float, scale: float, estimate: float, first_order: bool) -> float:
    """The error of the last of the `values`, which had the `estimate`, from the value with every cell `halved`.

    Near a singularity an error falls more slowly than the scheme's order says, and the earlier moves show that.
    """
    moves, ratio = np.diff(values[-3:]), _FIRST_ORDER if first_order else _SECOND_ORDER
    if len(moves) > 1 and moves[0] * moves[1] > 0:
        ratio = min(max(float(moves[1] / moves[0]), ratio), _UNKNOWN)
    return max(abs(halved - values[-1]) / scale / (1 - ratio), _LEAST_KEPT * estimate)


class UnresolvedLengths:
    """The errors from cells that are large beside a depth of penetration, a front or a plume, or around a probe."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._of_route = simulation, cache(self._estimate)

    def _pathways(self, fluxes: Discretisation) -> Pathways:
        run = self._simulation
        return Pathways(run.model, fluxes, run.mean_flow, run.released_from_waste, {})

    @cached_property
    def _errors(self) -> MeshErrors:
        return MeshErrors(self._pathways(self._simulation.tpfa))

    @cached_property
    def pathways(self) -> Pathways:
        """Those with the run's own fluxes."""
        model, tpfa = self._simulation.model, self._simulation.tpfa
        return self._pathways(
            tpfa if model.scheme == "upwind" else multipoint(model.geometry, model.reconstruction_zones)
        )

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self._simulation.model)

    def _interpolation(self, species: str, probe: int, frequency: float) -> float:
        """How far a probe's reading moves if logarithms are interpolated, which is exact in a boundary layer.

        This error depends on where the probe lies in its cell, so it does not fall steadily from mesh to mesh.
        """
        weights = self._probes.weights(probe)
        cells = np.flatnonzero(weights)
        values = self.pathways.steady(species, frequency).values[cells]
        if values.min() <= 0:
            return 0.0
        logarithmic = math.exp(min(float(weights[cells] @ np.log(values)), math.log(values.max())))
        return abs(float(weights[cells] @ values) / logarithmic - 1)

    def _estimate(self, species: str, place: int, frequency: float, sharpness: float) -> tuple[float, float]:
        """The error from all but a plume's width, and that from it."""
        sizes, plume = [0.0], 0.0
        if species != HEAT and self._simulation.model.equations[species].paper_source_reference is None:
            with suppress(StepFailed):
                errors = self._errors.of(species, place, frequency, sharpness)
                sizes += [error.size for error in errors if error.kind != "plume"]
                if place < len(self._simulation.model.probes):
                    sizes.append(self._interpolation(species, place, frequency))
                if any(error.kind == "plume" for error in errors):
                    legs = self.pathways.legs(species, place, frequency)
                    plume = min(self._errors.across_plume(legs), 1.0)
        return min(max(sizes), 1.0), plume

    def undershoots(self, goal: Goal) -> bool:
        """Whether an answer may read nothing only because the limiter has cut off an undershoot beside a plume."""
        if self._simulation.model.scheme != "upwind":
            with suppress(StepFailed):
                return any(self.pathways.undershoots(route.species, route.place or 0) for route in goal.routes)
        return False

    def error(self, goal: Goal, converging: bool) -> float:
        """The estimate for a plume is fitted to coarse meshes. Once `converging`, the error falls as its square."""
        total = 0.0
        for route in goal.routes:
            others, plume = self._of_route(route.species, route.place or 0, route.frequency, route.sharpness)
            total += route.share * max(others, plume**2 if converging else plume)
        return total
