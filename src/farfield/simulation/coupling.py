"""Which flow carries heat and solutes at each stage of a step.

`upwind` uses the flow of the step's start, as the paper does. `second-order` needs the flow at its two stage
times to second order: it carries on either the fluxes, or the temperature and solutes that drive them, along
their last slopes. Either way the fluxes balance in every cell.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from farfield.arrays import Floats
from farfield.physics.flow import Flow, FlowSolver
from farfield.physics.signal import just_after, just_before
from farfield.physics.transfers import stage_times
from farfield.simulation.model import Model
from farfield.simulation.state import NONE, State, Track

_ANCHOR_REACH = 10.0  # tolerances: how far a flow may be from the one whose factors correct for it
_NEGLIGIBLE = 0.1  # tolerances: a flow that has changed less than this is not worth new fluxes


class Coupling:
    """The flows of one model.

    Attributes:
        work: the factorisations and solves so far.
        predicts: whether a step's flows rest on a prediction of its result.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._solver: FlowSolver | None = FlowSolver(model.flow)
        self.work = self._solver.darcy.work
        self._drivers = model.flow.fluid.drivers
        self._data_vary = any(signal.varies for signal in model.flow.signals)
        self.steady = not (self._drivers or self._data_vary)
        self.predicts = bool(self._drivers) and model.scheme != "upwind"
        self._change = NONE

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
        """The flow that goes with a step's result, and its fluxes' slopes if the next step can use them."""
        flow = state.flow if self.steady else self._solve(state.flow, just_before(time), values)
        return flow, (flow.flux - state.flow.flux) / step if self.predicts and not self._data_vary else NONE

    def at_stages(self, state: State, duration: float, guide: Mapping[str, Track] | None = None) -> list[Flow]:
        """The flow at each stage. `guide` has tracks to predict from in place of the state's."""
        timing, flow = self._model.timing, state.flow
        aheads = stage_times(1 if self._model.scheme == "upwind" else 2, duration)
        if self.steady:
            return [state.carrier] * len(aheads)
        if len(aheads) == 1:
            middle = state.time + duration / 2
            flows = [self._solve(flow, middle, state.values, just_after(state.time)) if self._data_vary else flow]
        elif guide is None and state.flux_slopes.size:
            flows = [Flow(flow.head, flow.flux + ahead * state.flux_slopes, flow.waters) for ahead in aheads]
        else:
            tracks = {name: (guide or state.tracks)[name] for name in self._drivers}
            flows = [
                self._solve(flow, just_before(state.time + ahead), {n: _bounded(t, ahead) for n, t in tracks.items()})
                for ahead in aheads
            ]
        negligible = 1e-12 if timing.steps else _NEGLIGIBLE * timing.tolerance
        if all(self._alike(flow, state.carrier, negligible) for flow in flows):
            return [state.carrier] * len(flows)
        return [flows[-1]] * len(flows) if self._alike(flows[0], flows[-1], negligible) else flows

    def anchor(self, state: State, flows: Sequence[Flow], duration: float) -> Flow | None:
        """The flow whose factors serve a step in these `flows`; None if they change too fast for one to."""
        timing = self._model.timing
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
        """Whether the two have the same given rates, and in every cell fluxes within this `share` of each other.

        Beside a cell's own fluxes stand diffusion and what would flush it in `time`, by default the whole run.
        """
        if first is second:
            return True
        mesh = self._model.mesh
        given = mesh.outer_faces[~self._model.flow.fixed]
        if not all(map(np.array_equal, (first.flux[given], *first.waters), (second.flux[given], *second.waters))):
            return False
        for cells in (slice(None, None, 64), slice(None)):  # a sample settles most cases
            a, b = first.flux.take(mesh.cell_faces[cells]), second.flux.take(mesh.cell_faces[cells])
            unfelt = self._unfelt[0][cells] + self._unfelt[1][cells] / (time or self._model.timing.end)
            if not (np.abs(a - b) @ np.ones(3) <= share * (np.abs(b) @ np.ones(3) + unfelt)).all():
                return False
        return True

    def is_swinging(self, before: State, after: State) -> bool:
        """Whether a step has undone a large change of flow of the one before it: a sign that both were too long."""
        if not self._drivers:
            return False
        last, self._change = self._change, after.flow.flux - before.flow.flux
        size, whole = np.square(self._change).sum(), np.square(after.flow.flux).sum()
        if not (last.size and size > 0.1 * whole > 0) or self._alike(after.flow, before.flow, 0.1):
            return False
        return bool((self._change * last).sum() < -0.5 * np.sqrt(size * np.square(last).sum()))


def _bounded(track: Track, ahead: float) -> Floats:
    """A prediction that stays physical: none falls under half of what it starts from, or rises far."""
    return np.clip(track.predict(ahead), track.values / 2, 2 * track.highest - track.lowest)
