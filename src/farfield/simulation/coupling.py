"""Which flow carries heat and solutes at each stage of a step.

`upwind` uses the flow of the step's start, as the paper does. `second-order` needs the flow at its two stage
times to second order: it carries on either the fluxes, or the temperature and solutes that drive them, along
their last slopes. Either way the fluxes balance in every cell.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.physics.flow import Flow, FlowSolver
from farfield.physics.time_function import just_after, just_before
from farfield.physics.transfers import stage_times
from farfield.simulation.model import Model
from farfield.simulation.state import NONE, State, Track
from farfield.tasks import Tasks

_ANCHOR_REACH = 10.0  # tolerances: how far a flow may be from the one whose factors correct for it
_NEGLIGIBLE = 0.1  # tolerances: a flow that has changed less than this is not worth new fluxes
_CONVERGING_REACH = 0.05  # the same as a share, where corrections are repeated
_WORTH_CORRECTING = 20_000  # cells; on fewer, `upwind` factorises each flow's system


class Coupling:
    """The flows of one model.

    Attributes:
        work: the factorisations and solves so far.
        predicts: whether a step's flows rest on a prediction of its result.
    """

    def __init__(self, model: Model, tasks: Tasks) -> None:
        self._model = model
        self._solver: FlowSolver | None = FlowSolver(model.flow, tasks)
        self.work = self._solver.darcy.work
        self._drivers = model.flow.fluid.drivers
        self._data_vary = any(signal.varies for signal in model.flow.signals)
        self.steady = not (self._drivers or self._data_vary)
        self.predicts = bool(self._drivers) and model.scheme != "upwind"

    def _solve(
        self, near: Flow | None, time: float, values: Mapping[str, Floats], forcing: float | None = None
    ) -> Flow:
        assert self._solver
        return self._solver.solve(time, values, near if self._drivers else None, forcing)

    def at_start(self, values: Mapping[str, Floats]) -> Flow:
        """The flow at time 0. If it is steady it is the only one, and the solver's memory is freed."""
        flow = self._solve(None, just_after(0.0), values)
        self._solver = None if self.steady else self._solver
        return flow

    def at_end(self, state: State, time: float, step: float, values: Mapping[str, Floats]) -> tuple[Flow, Floats]:
        """The flow that goes with a step's result, and its fluxes' slopes if heat or solutes drive it."""
        flow = state.flow if self.steady else self._solve(state.flow, just_before(time), values)
        return flow, (flow.flux - state.flow.flux) / step if self._drivers else NONE

    def at_stages(self, state: State, duration: float, guide: Mapping[str, Track] | None = None) -> list[Flow]:
        """The flow at each stage. `guide` has tracks to predict from in place of the state's."""
        timing, flow = self._model.timing, state.flow
        aheads = stage_times(1 if self._model.scheme == "upwind" else 2, duration)
        if self.steady:
            return [state.carrier] * len(aheads)
        if len(aheads) == 1:
            middle = state.time + duration / 2
            flows = [self._solve(flow, middle, state.values, just_after(state.time)) if self._data_vary else flow]
        elif guide is None and state.flux_slopes.size and not self._data_vary:
            flows = [Flow(flow.head, flow.flux + ahead * state.flux_slopes, flow.waters) for ahead in aheads]
        else:
            tracks = {name: (guide or state.tracks)[name] for name in self._drivers}
            flows = [
                self._solve(
                    flow, just_before(state.time + ahead), {n: _bounded(t, t.predict(ahead)) for n, t in tracks.items()}
                )
                for ahead in aheads
            ]
        negligible = 1e-12 if timing.steps else _NEGLIGIBLE * timing.tolerance
        if all(self._alike(flow, state.carrier, negligible) for flow in flows):
            return [state.carrier] * len(flows)
        return [flows[-1]] * len(flows) if self._alike(flows[0], flows[-1], negligible) else flows

    def from_stages(self, state: State, duration: float, values: Mapping[str, Sequence[Floats]]) -> list[Flow]:
        """The flows that the drivers' `values` at each stage of a step give."""
        floors = {name: self._model.equations[name].floor for name in values}
        lowest = {name: state.tracks[name].lowest / 2 if floor is None else floor for name, floor in floors.items()}
        return [
            self._solve(
                state.flow, just_before(state.time + ahead), {n: np.maximum(c[k], lowest[n]) for n, c in values.items()}
            )
            for k, ahead in enumerate(stage_times(2, duration))
        ]

    def disagreement(self, first: Sequence[Flow], second: Sequence[Flow], weights: Floats) -> float:
        """How far each stage's flows differ, in the mean or at the worst face, as a share of what is allowed."""
        gaps = np.array([(a.flux - b.flux) * weights for a, b in zip(first, second, strict=True)])
        return float(max(3 * np.sqrt(np.square(gaps).mean()), np.abs(gaps).max() / 10) / self._model.timing.tolerance)

    def face_weights(self, flow: Flow, duration: float) -> Floats:
        """What makes the changes of all faces' fluxes comparable."""
        mesh, (diffusion, volume) = self._model.mesh, self._unfelt
        return np.asarray(
            1 / (np.abs(flow.flux)[mesh.cell_faces].sum(axis=1) + diffusion + volume / duration)[mesh.face_cells[:, 0]]
        )

    def anchor(self, state: State, flows: Sequence[Flow], duration: float) -> Flow | None:
        """The flow whose factors serve a step in these `flows`; None if they change too fast for one to."""
        model, timing = self._model, self._model.timing
        if len(flows) == 1 and model.mesh.cell_count >= _WORTH_CORRECTING:  # corrected until it converges
            return state.anchor if self._alike(flows[0], state.anchor, _CONVERGING_REACH, duration) else flows[0]
        if timing.steps or len(flows) == 1:
            return flows[0] if flows[-1] is state.carrier else None
        reach = min(_ANCHOR_REACH * timing.tolerance, 0.1)
        if all(self._alike(flow, state.anchor, reach, duration) for flow in flows):
            return state.anchor
        return flows[-1] if self._alike(flows[0], flows[-1], reach, duration) else None

    @cached_property
    def _unfelt(self) -> tuple[Floats, Floats]:
        """For each cell, the flux that matters as much as diffusion across the mesh, and the least volume to flush."""
        model, mesh = self._model, self._model.mesh
        opening = mesh.lengths[mesh.cell_faces].sum(axis=1) * model.flow.thickness / np.ptp(mesh.points, axis=0).min()
        rates = [(e.diffusivity * opening / e.carrier, e.capacity / e.carrier) for e in model.equations.values()]
        diffusion, volume = np.min(rates, axis=0) if rates else np.zeros((2, mesh.cell_count))
        return diffusion, volume

    def _alike(self, first: Flow, second: Flow, share: float, time: float | None = None) -> bool:
        """Whether one flow can stand for the other: the same given rates, and fluxes `_within` this share."""
        if first is second:
            return True
        given = self._model.mesh.boundary_faces[~self._model.flow.fixed]
        same = all(map(np.array_equal, (first.flux[given], *first.waters), (second.flux[given], *second.waters)))
        return same and self._within(first, second, share, time or self._model.timing.end)

    def _within(self, first: Flow, second: Flow, share: float, time: float) -> bool:
        """Whether no cell's fluxes differ by more than this share of them, of diffusion and of a flush in `time`."""
        return _close(self._model.mesh.cell_faces, first.flux, second.flux, *self._unfelt, share, time)

    def is_swinging(self, before: State, after: State) -> bool:
        """Whether a step has undone the change of flow of the one before it: a sign that both were too long."""
        last, now, timing = before.flux_slopes, after.flux_slopes, self._model.timing
        if not (last.size and now.size and _opposed(last, now)):
            return False
        return not self._within(before.flow, after.flow, 0.3 if timing.steps else timing.tolerance, after.last_step)


@kernel
def _opposed(first: Floats, second: Floats) -> bool:
    """Whether two vectors are more than 120° apart."""
    across = first_square = second_square = 0.0
    for i in range(len(first)):
        across += first[i] * second[i]
        first_square, second_square = first_square + first[i] * first[i], second_square + second[i] * second[i]
    return across < -0.5 * math.sqrt(first_square) * math.sqrt(second_square)


@kernel
def _close(
    cell_faces: Ints, first: Floats, second: Floats, diffusion: Floats, volume: Floats, share: float, time: float
) -> bool:
    for cell in range(len(volume)):
        gap, scale = 0.0, diffusion[cell] + volume[cell] / time
        for side in range(3):
            face = cell_faces[cell, side]
            gap, scale = gap + abs(first[face] - second[face]), scale + abs(second[face])
        if not gap <= share * scale:
            return False
    return True


def _bounded(track: Track, values: Floats) -> Floats:
    """A prediction that stays physical: none falls under half of what it starts from, or rises far."""
    return np.clip(values, track.values / 2, 2 * track.highest - track.lowest)
