"""Which flow carries heat and solutes at each stage of a step.

`upwind` uses the flow of the step's start, as the paper does. `second-order` needs the flow at its two stage
times to second order: it carries on either the fluxes or the temperature and solutes that drive them along
their last slopes. Either way the fluxes balance in every cell.
"""

from collections.abc import Mapping

import numpy as np

from farfield.arrays import Floats
from farfield.physics.flow import Flow, FlowSolver
from farfield.physics.signal import just_after, just_before
from farfield.physics.transfers import GAMMA
from farfield.simulation.model import Model
from farfield.simulation.state import State, Track


class Coupling:
    """The flows of one model."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.solver = FlowSolver(model.flow)
        self.drivers = model.flow.fluid.drivers
        self._data_vary = any(signal.varies for signal in model.flow.signals)
        self.steady = not (self.drivers or self._data_vary)

    def at_end(self, state: State, time: float, values: Mapping[str, Floats]) -> Flow:
        """The flow that goes with a step's result."""
        return state.flow if self.steady else self.solver.solve(just_before(time), values)

    def at_stages(
        self, state: State, duration: float, guide: Mapping[str, Track] | None = None
    ) -> list[Flow]:
        """The flow at each stage; `guide` has slopes to use in place of the state's."""
        if self._model.scheme == "upwind":
            if not self._data_vary:
                return [state.flow]
            return [self.solver.solve(state.time + duration / 2, state.values, just_after(state.time))]
        if self.steady:
            return [state.flow] * 2
        aheads = GAMMA * duration, duration
        if guide is None and not self._data_vary and state.flux_slopes.size:
            flow = state.flow
            return [Flow(flow.head, flow.flux + ahead * state.flux_slopes, flow.waters) for ahead in aheads]
        tracks = guide or state.tracks
        return [
            self.solver.solve(
                just_before(state.time + ahead),
                {name: _bounded(tracks[name], ahead) for name in self.drivers},
            )
            for ahead in aheads
        ]


def _bounded(track: Track, ahead: float) -> Floats:
    """A prediction that stays physical: none falls under half of what it starts from, or rises far."""
    reach = track.highest - track.lowest
    return np.clip(track.predict(ahead), track.values / 2, track.highest + reach)
