"""Which flow carries heat and solutes at each stage of a step.

`upwind` uses the flow of the step's start, as the paper does. `second-order` needs the flow at its two stage
times to second order: it carries on either the fluxes, or the temperature and solutes that drive them, along
their last slopes. Either way the fluxes balance in every cell.
"""

from collections.abc import Mapping

import numpy as np

from farfield.arrays import Floats
from farfield.physics.flow import Flow, FlowSolver
from farfield.physics.signal import just_after, just_before
from farfield.physics.transfers import stage_times
from farfield.simulation.model import Model
from farfield.simulation.state import NONE, State, Track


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
        self._negligible = 1e-11 if model.timing.steps else model.timing.tolerance / 5

    def _solve(
        self, state: State, time: float, values: Mapping[str, Floats], forcing_time: float | None = None
    ) -> Flow:
        assert self._solver
        return self._solver.solve(time, values, state.flow if self._drivers else None, forcing_time)

    def at_start(self, values: Mapping[str, Floats]) -> Flow:
        """The flow at time 0. If it is steady it is the only one, and the solver's memory is freed."""
        assert self._solver
        flow = self._solver.solve(just_after(0.0), values)
        self._solver = None if self.steady else self._solver
        return flow

    def at_end(self, state: State, time: float, step: float, values: Mapping[str, Floats]) -> tuple[Flow, Floats]:
        """The flow that goes with a step's result, and its fluxes' slopes if the next step can use them."""
        flow = state.flow if self.steady else self._solve(state, just_before(time), values)
        return flow, (flow.flux - state.flow.flux) / step if self.predicts and not self._data_vary else NONE

    def at_stages(self, state: State, duration: float, guide: Mapping[str, Track] | None = None) -> list[Flow]:
        """The flow at each stage. `guide` has tracks to predict from in place of the state's."""
        aheads, flow = stage_times(1 if self._model.scheme == "upwind" else 2, duration), state.flow
        if self.steady:
            return [state.carrier] * len(aheads)
        if len(aheads) == 1:
            middle = state.time + duration / 2
            flows = [self._solve(state, middle, state.values, just_after(state.time)) if self._data_vary else flow]
        elif guide is None and state.flux_slopes.size:
            flows = [Flow(flow.head, flow.flux + ahead * state.flux_slopes, flow.waters) for ahead in aheads]
        else:
            tracks = {name: (guide or state.tracks)[name] for name in self._drivers}
            flows = [
                self._solve(state, just_before(state.time + ahead), {n: _bounded(t, ahead) for n, t in tracks.items()})
                for ahead in aheads
            ]
        # Each new flow costs a factorisation, so one that has hardly changed is replaced by the one before it.
        if all(self._alike(flow, state.carrier) for flow in flows):
            return [state.carrier] * len(flows)
        return [flows[-1]] * len(flows) if len(flows) > 1 and self._alike(*flows) else flows

    def _alike(self, first: Flow, second: Flow) -> bool:
        """Whether the two have the same given rates, and nearly the same fluxes in every cell."""
        mesh, problem = self._model.mesh, self._model.flow
        given = mesh.outer_faces[~problem.fixed]
        if first is second:
            return True
        if not all(map(np.array_equal, (first.flux[given], *first.waters), (second.flux[given], *second.waters))):
            return False
        for faces in (mesh.cell_faces[::64], mesh.cell_faces):  # a sample settles most cases
            a, b = first.flux.take(faces), second.flux.take(faces)
            if not (np.abs(a - b) @ np.ones(3) <= self._negligible * (np.abs(b) @ np.ones(3))).all():
                return False
        return True

    def is_swinging(self, before: State, after: State) -> bool:
        """Whether a step has undone a large change of flow of the one before it: a sign that both were too long."""
        if not self._drivers:
            return False
        last, self._change = self._change, after.flow.flux - before.flow.flux
        size, whole = np.square(self._change).sum(), np.square(after.flow.flux).sum()
        if not (last.size and size > 0.1 * whole > 0):
            return False
        visible = np.abs(self._change).max() * after.last_step > 1e-6 * self._model.volumes.min()
        return bool(visible and (self._change * last).sum() < -0.5 * np.sqrt(size * np.square(last).sum()))


def _bounded(track: Track, ahead: float) -> Floats:
    """A prediction that stays physical: none falls under half of what it starts from, or rises far."""
    return np.clip(track.predict(ahead), track.values / 2, 2 * track.highest - track.lowest)
