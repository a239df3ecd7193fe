"""How wrong a step is, as a share of what the tolerance allows.

The measure is the solution's curvature in time, Δt² |c''| / |c|, from how far a step lands from the line through
the two solutions before it. It costs no solve, it is not misled by stiffness or by the limiter, and the error of
a second-order run is proportional to it. Each nuclide is measured against its own size, and so is each of its
reported curves, since a discharge can be a millionth of the plume that feeds it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats
from farfield.kernels.compiled import kernel
from farfield.physics.equation import Equation
from farfield.physics.fluid import HEAT
from farfield.physics.transfers import integrate
from farfield.simulation.clock import Clock
from farfield.simulation.group import Outcome
from farfield.simulation.model import Model
from farfield.simulation.state import State

_CURVATURE = {"second-order": 4.0, "upwind": 0.1}  # allowed, for each unit of tolerance
_DILUTION = 20.0  # later growth dilutes an error, so a size counts as larger by this many times its growth
_FADED = 1e-9  # of its largest amount, or of what is to come: under this a nuclide is followed less closely
_SPENT = 1e-11  # of its inventory in waste: likewise, once it is well past its peak
_UNBORN = 1e-3  # of what its parents will breed by the next output: likewise
_FAINT = 1e-9  # of what a curve would be if all of its nuclide reached it: likewise
_AFTER_RELEASE = 10.0
_FIRST_INGROWTH = 0.02  # of the time to the next output: the longest step in which a daughter may appear


@dataclass(frozen=True, eq=False)
class History:
    """What step control remembers.

    Attributes:
        largest: each equation's size so far.
        curves: (nuclides, places) what was last reported; with its `slopes` and its `peaks` so far.
    """

    largest: Floats
    curves: Floats
    slopes: Floats
    peaks: Floats


class ErrorControl:
    """Judges the steps of one model. An equation's *size* is a nuclide's amount, or the change in temperature."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._allowed = _CURVATURE[model.scheme] * model.timing.tolerance
        self._warmth = float(np.std(model.equations[HEAT].initial)) if model.heated else 0.0
        whole_run = [waste.release(0.0, model.timing.end) for waste in model.wastes]
        self._to_come = {
            name: sum(r.impulse[k] + r.amount[k] for r in whole_run) + _from_formulas(model.equations[name])
            for k, name in enumerate(model.chain.names)
        }
        self._inventories = {n: sum(w.inventory[k] for w in model.wastes) for k, n in enumerate(model.chain.names)}

    def _size(self, name: str, values: Floats, amounts: Floats) -> float:
        equation = self._model.equations[name]
        return _norm(equation.capacity, values - equation.initial) if name == HEAT else float(amounts.sum())

    def first_history(self, state: State, curves: Floats) -> History:
        sizes = [self._size(name, track.values, track.amounts) for name, track in state.tracks.items()]
        return History(np.array(sizes), curves, np.zeros_like(curves), np.abs(curves))

    def judge(
        self, state: State, history: History, outcomes: Mapping[str, Outcome], curves: Floats, clock: Clock
    ) -> tuple[float, str, History]:
        """The step's largest error, whose it is, and the history if the step is accepted."""
        sizes = {
            name: self._size(name, outcomes[name].track.values, outcomes[name].track.amounts) for name in state.tracks
        }
        largest = np.maximum(history.largest, list(sizes.values()))
        errors = {"": 0.0}
        for name, most in zip(sizes, largest, strict=True):
            floor = self._floor(name, state, most, sizes, clock.to_output)
            errors[name] = self._of_field(name, state, outcomes[name], sizes[name], floor, clock)
        slopes = np.zeros_like(curves) if clock.after_jump else (curves - history.curves) / clock.step
        if curves.size and not clock.after_jump:
            miss = 2 * clock.step**2 / (clock.step + state.last_step) * np.abs(slopes - history.slopes)
            counted = history.peaks + (1 + _DILUTION) * np.maximum(np.abs(curves) - history.peaks, 0)
            faint = _FAINT * self._reach(outcomes, largest, curves.shape)
            errors["a probe or a discharge"] = float((miss / np.maximum(counted, faint + 1e-300)).max()) / (
                2 * self._allowed
            )
        worst = max(errors, key=errors.__getitem__)
        return errors[worst], worst, History(largest, curves, slopes, np.maximum(history.peaks, np.abs(curves)))

    def _of_field(self, name: str, state: State, outcome: Outcome, after: float, floor: float, clock: Clock) -> float:
        equation, old, step = self._model.equations[name], state.tracks[name], clock.step
        before = self._size(name, outcome.start_values, outcome.start)
        size = max(after, before)
        if size < max(1e-3 * self._allowed * floor, 1e-250):
            return 0.0
        newborn = name != HEAT and before < 1e-250
        if newborn and equation.parents and step > _FIRST_INGROWTH * clock.to_output:
            return 2 * step / (_FIRST_INGROWTH * clock.to_output)
        capacity = equation.capacity
        parts = [(outcome.track.values, outcome.start_values, old.slopes)]
        if outcome.track.store.size or old.store.size:  # a precipitate changes while the water does not
            slopes = old.amount_slopes / capacity if old.amount_slopes.size else old.amount_slopes
            parts.append((outcome.track.amounts / capacity, outcome.start / capacity, slopes))
        misses = []  # each in units of the size
        for values, start, slopes in parts:
            new, previous, miss = _norms(
                capacity, values, start, slopes if slopes.size else start, step * bool(slopes.size)
            )
            unit = 1.0 if name == HEAT else size / max(new, previous, 1e-300)
            misses.append(2 * miss * unit)
        if clock.after_jump or newborn:
            # No slope can be trusted here; but the step is good too if transport and decay hardly acted in it.
            acted = 2 * unit * _norm(capacity, _acted(outcome) / capacity)
            # What waste releases at once has its peak at that instant, which only a very short step shows.
            strictness = 1 if outcome.start is old.amounts else _AFTER_RELEASE
            return strictness * min(max(misses), acted) / (self._allowed * max(size, floor))
        counted = max(size + _DILUTION * (size - before), floor)
        return max(misses) * step / (step + state.last_step) / (self._allowed * counted)

    def _floor(self, name: str, state: State, largest: float, sizes: Mapping[str, float], to_output: float) -> float:
        """The size under which an equation's own is too small to measure errors against."""
        equations = self._model.equations
        if name == HEAT:
            return max(1e-3 * largest, 1e-2 * self._warmth, 1e-8 * state.tracks[name].highest)
        lasting = min(to_output, 1 / equations[name].decay) if equations[name].decay else to_output
        bred = sum(
            b * sizes[parent] * min(1.0, equations[parent].decay * lasting) for parent, b in equations[name].parents
        )
        spent = min(_SPENT * self._inventories[name], 0.01 * largest)
        return float(max(_FADED * max(largest, self._to_come[name]), _UNBORN * bred, spent))

    def _reach(self, outcomes: Mapping[str, Outcome], largest: Floats, shape: tuple[int, ...]) -> Floats:
        """What each curve would be if all of its nuclide reached it; for rates, well above their round-off."""
        model, reach = self._model, np.empty(shape)
        for row, name in enumerate(model.chain.names):
            highest, fluxes = outcomes[name].track.highest, outcomes[name].step.transfers.stages[-1].motion.fluxes
            amount = max(largest[row + model.heated], self._to_come[name])
            reach[row] = amount / model.timing.end + 1e-3 * highest * fluxes.openness
            reach[row, : len(model.probes)] = max(highest, self._to_come[name] / model.equations[name].capacity.sum())
        return reach


def _from_formulas(equation: Equation) -> float:
    """Less than the amount that formulas of time will bring. A bell curve rises through hundreds of decades to it."""
    least = 0.0
    for signal in equation.signals:
        times = sorted(signal.events.sample_times)
        if len(times) > 1:
            is_rate = any(signal is feed.release for feed in equation.feeds)
            scale = np.diff(times).min() if is_rate else equation.capacity.min()
            least = max(least, scale * max(signal.at(time).max() for time in times))
    return least


def _acted(outcome: Outcome) -> Floats:
    """What the step did to each cell's amount, beyond what the data gave it."""
    transfers = outcome.step.transfers
    given = [np.zeros(len(outcome.start)) if stage.inflow is None else stage.inflow for stage in transfers.stages]
    acted = outcome.step.amounts - outcome.start - integrate(transfers.duration, given)
    return acted if outcome.supply is None else acted - outcome.supply.amount


def _norm(weights: Floats, values: Floats) -> float:
    return _norms(weights, values, values, values, 0.0)[0]


@kernel
def _norms(weights: Floats, values: Floats, start: Floats, slopes: Floats, step: float) -> tuple[float, float, float]:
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
    return largest * math.sqrt(new / total), largest * math.sqrt(old / total), largest * math.sqrt(miss / total)
