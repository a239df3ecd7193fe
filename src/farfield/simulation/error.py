"""How wrong a step is, as a share of what the tolerance allows.

The measure is the solution's curvature in time, Δt² |c''| / |c|, from how far a step lands from the line
through the two solutions before it. It costs no solve, it is not misled by stiffness or by the limiter, and
the error of a second-order run is proportional to it. Each nuclide is measured against its own size, and so
is each of its reported curves, since a discharge can be a millionth of the plume that feeds it.
"""

import math
from collections.abc import Mapping

import numpy as np

from farfield.arrays import Floats
from farfield.numerics.compiled import kernel
from farfield.physics.fluid import HEAT
from farfield.physics.transfers import integrate
from farfield.simulation.equations import Outcome
from farfield.simulation.model import Model
from farfield.simulation.state import State

_CURVATURE = {"second-order": 4.0, "upwind": 0.1}  # allowed, for each unit of tolerance
_DILUTION = 20.0  # later growth dilutes an error, so a size counts as this many times its growth in the step
_FADED = 1e-9  # of its largest amount: under this a nuclide is followed less closely
_UNBORN = 1e-3  # of what its parents will breed by the next output: likewise
_FAINT = 1e-9  # of a nuclide's size: likewise for a reported curve


class ErrorControl:
    """Judges the steps of one model."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._allowed = _CURVATURE[model.scheme] * model.timing.tolerance
        self._limited = {isotope.name for element in model.elements for isotope in element.isotopes}

    def size(self, name: str, values: Floats, amounts: Floats) -> float:
        """A nuclide's amount, or the root mean square of the change in temperature."""
        equation = self._model.equations[name]
        return _norm(equation.capacity, values - equation.initial) if name == HEAT else float(amounts.sum())

    def of_fields(
        self, state: State, outcomes: Mapping[str, Outcome], step: float, after_jump: bool, to_output: float
    ) -> tuple[float, str]:
        """The largest error among the equations, and whose it is."""
        sizes = {name: self.size(name, o.values, o.step.amounts) for name, o in outcomes.items()}
        errors = {"": 0.0}
        for name, outcome in outcomes.items():
            equation, track = self._model.equations[name], state.tracks[name]
            before = self.size(name, outcome.start_values, outcome.start)
            size = max(sizes[name], before)
            if size < 1e-280:
                continue
            newborn = name != HEAT and before == 0
            if newborn and equation.parents and step > 0.02 * to_output:
                errors[name] = 100 * step / to_output  # its ingrowth is known only once it has begun
                continue
            counted = max(size + _DILUTION * (size - before), self._floor(name, state, sizes, to_output))
            parts = [(outcome.values, outcome.start_values, track.slopes)]
            if name in self._limited and state.last_step:
                capacity = equation.capacity
                parts.append(
                    (
                        outcome.step.amounts / capacity,
                        outcome.start / capacity,
                        track.amount_slopes / capacity,
                    )
                )
            errors[name] = 0.0
            for values, start, slopes in parts:
                norms = _norms(
                    equation.capacity,
                    values,
                    start,
                    slopes if slopes.size else start,
                    step if slopes.size else 0.0,
                )
                scale = 1.0 if name == HEAT else max(norms[:2]) / size
                miss = 2 * norms[2] * (1.0 if after_jump or newborn else step / (step + state.last_step))
                if after_jump or newborn:
                    # No slope can be trusted; but the step is good if transport and decay hardly acted.
                    acted = _norm(equation.capacity, self._acted(outcome) / equation.capacity)
                    miss = min(
                        miss,
                        2
                        * acted
                        * (
                            1
                            if name == HEAT
                            else scale
                            * size
                            / max(
                                _norm(equation.capacity, outcome.step.amounts / equation.capacity),
                                scale * size,
                            )
                        ),
                    )
                    allowed = max(size, self._floor(name, state, sizes, to_output))
                else:
                    allowed = counted
                errors[name] = max(errors[name], miss / (scale * allowed * self._allowed) if scale else 0.0)
        worst = max(errors, key=lambda name: errors[name] if errors[name] == errors[name] else math.inf)
        return errors[worst], worst

    def _floor(self, name: str, state: State, sizes: Mapping[str, float], to_output: float) -> float:
        """The size under which an equation's own is too small to measure errors against."""
        model, track = self._model, state.tracks[name]
        equation = model.equations[name]
        if name == HEAT:
            return max(1e-3 * track.largest, 1e-2 * float(np.std(equation.initial)), 1e-9 * track.highest)
        lasting = min(to_output, 1 / equation.decay) if equation.decay else to_output
        bred = sum(
            b * sizes[parent] * min(1.0, model.equations[parent].decay * lasting)
            for parent, b in equation.parents
        )
        return max(_FADED * track.largest, _UNBORN * bred)

    @staticmethod
    def _acted(outcome: Outcome) -> Floats:
        """What the step did to each cell's amount beyond what the data gave it."""
        transfers = outcome.step.transfers
        given = [
            np.zeros(len(outcome.start)) if stage.inflow is None else stage.inflow
            for stage in transfers.stages
        ]
        acted = outcome.step.amounts - outcome.start - integrate(transfers.duration, given)
        return acted if outcome.supply is None else acted - outcome.supply.amount

    def of_curves(
        self,
        curves: Floats,
        before: Floats,
        slopes: Floats,
        peaks: Floats,
        scales: Floats,
        step: float,
        last_step: float,
    ) -> float:
        """The largest error among the reported curves.

        Args:
            curves: their values at the end of the step; `before`, at its start.
            peaks: their largest magnitudes so far.
            scales: what each would be if all of its nuclide reached it.
        """
        size, growth = np.maximum(np.abs(curves), peaks), np.maximum(np.abs(curves) - peaks, 0)
        allowed = 2 * self._allowed * np.maximum(size + _DILUTION * growth, _FAINT * scales)
        miss = 2 * step / (step + last_step) * np.abs(curves - before - step * slopes)
        return float(np.max(miss / np.maximum(allowed, 1e-300), initial=0.0))


def _norm(weights: Floats, values: Floats) -> float:
    return _norms(weights, values, values, values, 0.0)[0]


@kernel
def _norms(
    weights: Floats, values: Floats, start: Floats, slopes: Floats, step: float
) -> tuple[float, float, float]:
    """The root mean squares of `values`, of `start`, and of the miss of the line from `start`."""
    largest = 1e-300
    for i in range(len(values)):
        largest = max(largest, abs(values[i]), abs(start[i]))
    total = new = old = miss = 0.0
    unit = 1 / largest  # so that the squares of faint nuclides do not underflow
    for i in range(len(values)):
        a, b = values[i] * unit, start[i] * unit
        total, new, old = total + weights[i], new + weights[i] * a * a, old + weights[i] * b * b
        miss += weights[i] * (a - b - step * slopes[i] * unit) ** 2
    return (
        largest * math.sqrt(new / total),
        largest * math.sqrt(old / total),
        largest * math.sqrt(miss / total),
    )
