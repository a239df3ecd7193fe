"""The error estimate. A step is accepted if, for every species and in every cell,

    |e| ≤ tolerance · max(m, reference, negligible) + noise.

- e = γ (1 - γ) Δt² m'' is the local error of the first-order solution that is embedded in SDIRK2. It is taken from the
  stages, before the limiter acts, and from the ends of the last two steps. The smaller counts: the limiter disturbs
  the first where it acts in every step, and the second where it starts or stops.
- m is the cell's amount, so a small plume is followed as closely beside a large store as alone.
- The reference is the most that the cell has lately held, or is forecast soon to hold. An error in the leading or
  the trailing edge of a plume is thus measured against the plume.
- Noise is the limiter's last correction of the cell, which no shorter step would remove.

Where decay is factored out of the step, m is taken times exp(μ t).
Temperature is measured in every cell against its largest change anywhere.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats
from farfield.integration.bounds import UPPER, extreme_values
from farfield.integration.breakpoints import Interval
from farfield.integration.chain import ChainSolver, ChainStep
from farfield.integration.forecast import Forecaster
from farfield.integration.negligible import expected_amounts
from farfield.integration.tableau import SDIRK2
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import BLOCK
from farfield.kernels.simd import flush_denormals, restore_denormals
from farfield.kernels.unchecked import get, put
from farfield.physics.model import Model

_GAMMA, _FADING = SDIRK2.gamma, 1 - 1 / thresholds.FORECAST_STEPS


@dataclass(frozen=True, eq=False)
class ErrorScale:
    """What the estimate remembers. Arrays have a row for each species.

    Attributes:
        reference: an amount in each cell; likewise `noise`.
        ceiling: the highest value in the last forecast. No reference is above both it and the present field.
        negligible: the value under which a nuclide is not followed; of heat, the largest change of temperature.
        growth: the highest rate at which the logarithm of a cell's amount rose in the last step.
        forecast_horizon: that of the last forecast, which was made `forecast_age` steps ago; zero after a jump.
    """

    reference: Floats
    noise: Floats
    ceiling: Floats
    negligible: Floats
    growth: float = 0.0
    forecast_horizon: float = 0.0
    forecast_age: int = 0


class Estimate(NamedTuple):
    """A step's largest `error`, in units of the tolerance; where it is; and the `scale` if the step is accepted."""

    error: float
    species: int
    cell: int
    scale: ErrorScale


class ErrorEstimator:
    """Judges the steps of one chain, which may be on a part of the `model`'s mesh.

    Attributes:
        widened: whether that part has just been. What had gathered at its rim then flows off, and being negligible it
            is not followed.
    """

    def __init__(self, model: Model, chain: ChainSolver, forecaster: Forecaster) -> None:
        self._tolerance, self._chain, self.forecaster = model.timing.tolerance, chain, forecaster
        self._nuclides = np.array([equation.non_negative for equation in chain.equations])
        self._heat = np.flatnonzero(~self._nuclides).tolist()
        self._share = thresholds.NEGLIGIBLE / np.array([model.equations[name].capacity.sum() for name in chain.names])
        self._counted, self._no_decay, self._errors = (
            self._nuclides.astype(float),
            np.zeros(len(chain.names)),
            np.empty(BLOCK),
        )
        nothing = np.zeros(chain.retentions.first.capacity.shape)
        negligible = self._share * expected_amounts(model, chain)
        for row in self._heat:
            negligible[row] = thresholds.FAINT * chain.equations[row].initial.max()
        self.scale, self.widened = ErrorScale(nothing, nothing, np.zeros(len(nothing)), negligible), False

    def restart(self) -> None:
        """Forget the reference: after a jump, what is left of an old plume can make a new peak."""
        old = self.scale
        self.scale = ErrorScale(old.noise / self._tolerance, old.noise, old.ceiling, old.negligible)

    def estimate(self, step: ChainStep, interval: Interval, to_breakpoint: float) -> Estimate:
        """Judge a step that ends `to_breakpoint` before the next change of the data or output."""
        scale, start, end = self._with_forecast(step, interval, to_breakpoint), step.start, step.end.state
        negligible = self._share * end.totals
        for row in self._heat:
            negligible[row] = np.abs(end.values[row] - self._chain.equations[row].initial).max()
        negligible, duration = np.maximum(scale.negligible, negligible), interval.duration
        reference, noise = np.empty(end.amounts.shape), np.empty(end.amounts.shape)
        error, species, cell, growth = 0.0, 0, 0, 1.0
        before = end.retention.swollen(start.amounts, start.retention)  # stored water changes amounts, but no value
        capacity = end.retention.capacity
        if self._chain.elements or self._chain.retentions.varies:  # the values then tell too little of the amounts
            maxima = extreme_values(UPPER, before, capacity), extreme_values(UPPER, end.amounts, capacity)
        else:
            maxima = start.maxima, end.maxima
        highest, ceiling, exponents = np.maximum(scale.ceiling, maxima[0]), scale.ceiling, self._no_decay
        if start.factored_decay:
            survival = np.exp(-(exponents := duration * np.array(start.factored_decay)))
            highest, ceiling = survival * highest, survival * ceiling
        np.maximum(highest, maxima[1], out=highest)
        least = negligible / self._tolerance if self.widened else negligible
        for batch, own in zip(self._chain.batches, step.batches, strict=True):
            first, second = own.fluxes.stages
            worst, row, place, growth = _largest_error(
                batch.rows.start, before, start.amount_slopes,
                end.retention.swollen(first.amounts, step.retentions[0], batch.rows), second.amounts, end.amounts,
                duration, start.last_step, exponents, capacity, self._counted, scale.reference, scale.noise, highest,
                least, self._tolerance, error, growth, reference, noise, self._errors,
            )  # fmt: skip
            if worst > error:
                error, species, cell = worst, row, place
        growth, horizon = math.log(growth) / duration, scale.forecast_horizon
        after = ErrorScale(reference, noise, ceiling, negligible, growth, horizon, scale.forecast_age + 1)
        return Estimate(error, species, cell, after)

    def _with_forecast(self, step: ChainStep, interval: Interval, to_breakpoint: float) -> ErrorScale:
        """The scale with a new forecast, if one is due.

        Horizons are powers of 4 s, so that factors are reused. One that has become a little short is kept, so that
        steps which waver do not each need a forecast.
        """
        scale, state = self.scale, step.end.state
        horizon = max(thresholds.FORECAST_STEPS * interval.duration, thresholds.SHORTEST_FORECAST * to_breakpoint)
        serves = horizon / 3 <= scale.forecast_horizon <= 2 * horizon
        horizon = scale.forecast_horizon if serves else 4.0 ** round(math.log(horizon, 4))
        current = horizon == scale.forecast_horizon and scale.forecast_age < thresholds.FORECAST_INTERVAL
        if current or len(self._heat) == len(self._nuclides):
            return scale
        flow = state.lagged_flow if step.lagged else state.transport_flow
        start = np.empty(state.amounts.shape)
        _above_noise(state.amounts, scale.noise, self._tolerance, state.maxima, state.retention.capacity, start)
        forecast = self.forecaster.amounts(
            start,
            state.retention,
            flow,
            interval.time_at(1.0),
            horizon,
            min(horizon, to_breakpoint),
        )
        ceiling = extreme_values(UPPER, forecast, state.retention.capacity)
        for floor in (scale.reference, state.amounts):
            np.maximum(forecast, floor, out=forecast)
        reference = self.forecaster.spread(forecast, state.retention, scale.negligible)
        return replace(scale, reference=reference, ceiling=ceiling, forecast_horizon=horizon, forecast_age=0)

    def breakthrough_limit(self, age: float, span: float, cubes: float) -> float:
        """The longest step that keeps the leading edge of a plume right, in case the run ends before more arrives.

        A value that grows as the n-th power of the `age` since the last jump gathers the relative error
        C n³ Σ (Δt / span)³ by the end of the `span`. The rest of the span may use what the steps so far, with the sum
        of their `cubes`, have left of the tolerance.
        """
        power = min(self.scale.growth * age, thresholds.STEEPEST_POWER)
        if not (power > 0 and age < span):
            return math.inf
        even = span**2 * self._tolerance / (SDIRK2.error_constant * power**3)
        return math.sqrt(max(even, (even * span - cubes / thresholds.SAFETY**2) / (span - age)))


@kernel
def _above_noise(
    amounts: Floats, noise: Floats, tolerance: float, maxima: Floats, capacity: Floats, raised: Floats
) -> None:
    """The amounts, raised to those of which the noise is the tolerance, but not over each species' highest value."""
    for row in range(len(amounts)):
        for i in range(amounts.shape[1]):
            raised[row, i] = max(amounts[row, i], min(noise[row, i] / tolerance, maxima[row] * capacity[row, i]))


@kernel
def _largest_error(
    first_row: int, start: Floats, slopes: Floats, first: Floats, second: Floats, end: Floats, step: float,
    last_step: float, exponents: Floats, capacity: Floats, nuclides: Floats, reference: Floats, noise: Floats,
    all_highest: Floats, all_negligible: Floats, tolerance: float, worst: float, growth: float,
    new_reference: Floats, new_noise: Floats, errors: Floats,
) -> tuple[float, int, int, float]:  # fmt: skip
    """A batch's largest error over its allowance, with its row and cell, and the largest factor by which a cell rose.

    They are at least the `worst` and the `growth` so far. The stages have the batch's rows, and the other arrays those
    of the chain. The scale after the step is written to the `new_` arrays.
    """
    control, species, cell, cells = flush_denormals(), 0, 0, start.shape[1]
    from_ends = 2 * _GAMMA * (1 - _GAMMA) * step / (step + last_step)
    for row in range(first_row, first_row + len(first)):
        is_nuclide, highest, negligible = nuclides[row], all_highest[row], all_negligible[row]
        of_start, of_first = math.exp(-exponents[row]), math.exp((_GAMMA - 1) * exponents[row])
        for block in range(row * cells, (row + 1) * cells, BLOCK):
            count, beyond = min(BLOCK, (row + 1) * cells - block), 0
            for k in range(count):
                i, j = block + k, block + k - first_row * cells
                before, after, room, last = of_start * get(start, i), get(end, i), get(capacity, i), get(second, j)
                least = negligible * room + 1e-300
                size = max(max(before, after), min(get(reference, i), highest * room)) * is_nuclide
                embedded = last - before - (of_first * get(first, j) - before) * (1 / _GAMMA)
                error = min(abs(embedded), from_ends * abs(after - before - of_start * step * get(slopes, i)))
                error /= tolerance * max(size, least) + get(noise, i)
                beyond += (error > worst) | (is_nuclide * after > growth * max(get(start, i), least))
                put(errors, k, error), put(new_noise, i, abs(after - last))
                put(new_reference, i, _FADING * max(size, abs(after - last) * (1 / tolerance)))
            for i in range(block, block + count if beyond else 0):
                if errors[i - block] > worst:
                    worst, species, cell = errors[i - block], row, i - row * cells
                least = negligible * get(capacity, i) + 1e-300
                growth = max(growth, is_nuclide * get(end, i) / max(get(start, i), least))
    restore_denormals(control)
    return worst, species, cell, growth
