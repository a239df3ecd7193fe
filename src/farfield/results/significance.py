"""Which of a run's curves of nuclides matter, and over what time each is made.

Tables have a row for each nuclide, and a column for each probe, boundary and source.
"""

import math
from collections.abc import Iterator

import numpy as np

from farfield.arrays import Flags
from farfield.physics.dose import Receptor
from farfield.simulation.simulation import Simulation


class Significance:
    """A curve matters if it has the `share` of the largest at its place, and of its nuclide's largest discharge."""

    def __init__(self, simulation: Simulation, share: float) -> None:
        self._model, self._monitor, self._share = model, monitor, _ = simulation.model, simulation.monitor, share
        self._reached = monitor.reached(np.array([simulation.negligible.get(name, 0.0) for name in model.chain.names]))
        self._notable, self.growth = monitor.notable(simulation.record), monitor.growth_rates(simulation.record)

    def frequency(self, row: int, column: int) -> float:
        """A curve that is still rising is made at its rate of growth, and a pulse within its own duration."""
        end, growth = self._model.timing.end, self.growth[row, column]
        return self.rounded(growth if growth > 0 else 0.5 / max(self._monitor.durations()[row, column], 1e-9 * end))

    def rounded(self, frequency: float) -> float:
        """To a power of two over the run's length, so that results share their solutions."""
        return math.ldexp(1 / self._model.timing.end, round(math.log2(max(frequency * self._model.timing.end, 1.0))))

    def doses(self) -> Iterator[tuple[Receptor, int, dict[int, float]]]:
        """Each dose, its column, and the share that each nuclide which matters has of its peak."""
        model = self._model
        for receptor, doses in zip(model.receptors, self._monitor.worst_doses.T, strict=True):
            column = receptor.place if receptor.kind == "probe" else len(model.probes) + model.outlet_of(receptor)
            shares = doses[:-1] / (doses[-1] or 1.0)
            rows = np.flatnonzero((shares > self._share) & self._reached[:, column]).tolist()
            yield receptor, column, {row: float(shares[row]) for row in rows}

    def curves(self) -> Flags:
        """Those that are a fair share of a place's moles or activity, at a main outlet or a probe."""
        model, share = self._model, self._share
        peaks = np.where(self._reached & self._notable, self._monitor.nuclide_peaks(), 0.0)
        activities = peaks * model.chain.decay_constants()[:, None]
        matter = peaks > share * peaks.max(axis=0, initial=0)
        matter |= activities > share * activities.max(axis=0, initial=0)
        discharges = peaks[:, len(model.probes) :]
        matter[:, len(model.probes) :] &= discharges > share * discharges.max(axis=1, keepdims=True, initial=0)
        return np.asarray(matter)
