"""Waste packages: decay inside, failure, instant release and dissolution, in closed form.

A package that fails at time τ holds the solution of the Bateman equations, N(τ) = exp(A τ) N(0). It releases the
fraction f of each nuclide at once. The rest goes on decaying while its matrix dissolves, at a first-order rate or
evenly over a duration. With a Weibull law the result is averaged over τ by Gauss quadrature, on panels whose
probabilities are exact. Everything is a function of time alone, so the release does not depend on the steps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.physics.bateman import DecayPropagator, bateman_propagator, decay
from farfield.physics.time_function import Events, just_after, just_before

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_HAZARDS = np.r_[4.0 ** np.arange(-16, 1), 2, 4, 7, 11, 16, 22, 30, 40, 55]  # panel edges, as (τ / scale)^shape


class Weibull(NamedTuple):
    """The share of packages that are intact at time t is exp(-(t / scale)^shape)."""

    shape: float
    scale: float


class Release(NamedTuple):
    """By nuclide: the `amount` released during a step, and the `rate` and what is `remaining` at its end."""

    amount: Floats
    rate: Floats
    remaining: Floats


@dataclass(frozen=True, eq=False)
class Waste:
    """A group of like packages.

    Attributes:
        shares: of the packages in each of `cells`.
        decay_matrix: A, in 1/s.
        inventory: by nuclide, in mol at time 0.
        rate: of first-order dissolution, in 1/s; unused if there is a `duration`.
        power: the heat of each nuclide in W/mol, or None if the waste is taken as cold.
        horizon: the end of the run.
    """

    name: str
    cells: Ints
    shares: Floats
    decay_matrix: Floats
    inventory: Floats
    failure: float | Weibull
    instant: Floats
    rate: float
    duration: float | None
    power: Floats | None
    horizon: float

    @cached_property
    def _intact(self) -> DecayPropagator:
        return bateman_propagator(self.decay_matrix, self.horizon)

    @cached_property
    def _dissolving(self) -> DecayPropagator:
        return bateman_propagator(self.decay_matrix - self.rate * np.eye(len(self.inventory)), self.horizon)

    @property
    def events(self) -> Events:
        if isinstance(self.failure, Weibull):
            marks = self.failure.scale * np.array([0, 1e-3, 0.03, 0.3, 1, 3, 7]) ** (1 / self.failure.shape)
            return Events(sample_times=frozenset([tuple(marks.tolist())]))
        return Events(jumps=frozenset([self.failure, self.failure + (self.duration or 0.0)]))

    def restricted(self, nuclides: Sequence[int]) -> "Waste":
        """The same packages with no heat and only these nuclides, which must include their own ancestors."""
        matrix, rows = self.decay_matrix[np.ix_(nuclides, nuclides)], list(nuclides)
        return replace(
            self, decay_matrix=matrix, inventory=self.inventory[rows], instant=self.instant[rows], power=None
        )

    def instant_release(self, time: float) -> Floats:
        """What leaves at once at `time`: nothing, unless that is when all the packages fail."""
        if isinstance(self.failure, Weibull) or not just_before(time) <= self.failure <= just_after(time):
            return np.zeros(len(self.inventory))
        return self.instant * self.total_inventory(self.failure)

    def total_inventory(self, time: float) -> Floats:
        """The inventory at `time`, wherever it then is."""
        return np.asarray(decay(self._intact, self.inventory[None], np.array([time]))[0][0])

    def total_inventories(self, times: Floats) -> Floats:
        """(times, nuclides): the same at several."""
        return decay(self._intact, np.tile(self.inventory, (len(times), 1)), times)[0]

    def heat(self, start: float, duration: float) -> tuple[float, float]:
        """The energy of the whole inventory's decays during a step, and its power at the end."""
        if self.power is None:
            return 0.0, 0.0
        after, integral = decay(self._intact, self.total_inventory(start)[None], np.array([duration]))
        return float(integral[0] @ self.power), float(after[0] @ self.power)

    def release(self, start: float, duration: float) -> Release:
        """What the packages give up in the step of `duration` from `start`, after any `instant_release` then."""
        end, nothing, law = start + duration, self._nothing, self.failure
        if not isinstance(law, Weibull):
            if law > just_after(start):
                return Release(nothing, nothing, self.total_inventory(end))
            return self._dissolve(self._matrix_at_failure[None], np.array([max(start - law, 0.0)]), duration)
        # Earlier failures have dissolved by now, or are summed once for each power of two of the time.
        since = 2.0 ** math.floor(math.log2(start)) if start >= 1 else 0.0
        if self.duration:
            since = max(start - self.duration, 0.0)
        times, at_failure = self._failures(law, since, start, end)
        matrices, ages = self._kept * at_failure, start - times
        if since and not self.duration:
            matrices = np.concatenate([matrices, self._undissolved(law, since)[None]])
            ages = np.concatenate([ages, [start - since]])
        amount, rate, remaining = self._dissolve(matrices, ages, duration)
        if len(times):
            amount = amount + self.instant * at_failure[times > start].sum(axis=0)
        hazard = min(end / law.scale, 1e3 ** (1 / law.shape)) ** law.shape
        if not (surviving := math.exp(-hazard)):
            return Release(amount, rate, remaining)
        intact = surviving * self.total_inventory(end)
        failing = law.shape * hazard / end * intact if end else nothing
        return Release(amount, rate + self.instant * failing, remaining + intact)

    @cached_property
    def _nothing(self) -> Floats:
        return np.zeros(len(self.inventory))

    @cached_property
    def _kept(self) -> Floats:
        """The share of each nuclide that stays in the matrix when a package fails."""
        return 1 - self.instant

    @cached_property
    def _matrix_at_failure(self) -> Floats:
        assert not isinstance(self.failure, Weibull)
        return self._kept * self.total_inventory(self.failure)

    @cached_property
    def _undissolved_at(self) -> dict[float, Floats]:
        return {}

    def _undissolved(self, law: Weibull, time: float) -> Floats:
        """What is left at `time` in the matrices of the packages that have failed, under first-order dissolution."""
        if time not in self._undissolved_at:
            times, at_failure = self._failures(law, 0.0, time, time)
            self._undissolved_at[time] = self._dissolve(self._kept * at_failure, time - times, 0.0)[2]
        return self._undissolved_at[time]

    def _dissolve(self, matrices: Floats, ages: Floats, step: float) -> Release:
        """The amount, end rate and remainder for matrices that failed `ages` before the step; negative in it."""
        powers, age = self._intact if self.duration else self._dissolving, np.maximum(ages, 0)
        span = step + (ages - age)
        if self.duration:
            span = np.clip(self.duration - age, 0, span)
        after, integral = decay(powers, decay(powers, matrices, age)[0], span)
        if not self.duration:
            remaining = np.add.reduce(after)
            return Release(self.rate * np.add.reduce(integral), self.rate * remaining, remaining)
        left = 1 - (ages + step) / self.duration
        active = (left > -1e-12) & (age < self.duration * (1 - 1e-12))
        return Release(
            integral.sum(axis=0) / self.duration,
            after[active].sum(axis=0) / self.duration,
            np.maximum(left, 0) @ after,
        )

    def _failures(self, law: Weibull, since: float, start: float, end: float) -> tuple[Floats, Floats]:
        """Failure times from `since` to `end`, and the inventory that fails at each, for a step from `start`.

        The times are crowded wherever the integrand turns quickly.
        """
        spaced, fastest = self._panel_edges, self._fastest
        if since >= (last := min(end, spaced[-1])):
            return np.empty(0), np.empty((0, len(self.inventory)))
        reach = [4.0**k / max(fastest, 1 / end) for k in range(int(math.log(max(end * fastest, 1), 4)) + 1)]
        turns = [time - back for time in (start, end) for back in (0.0, self.duration or 0.0, *reach)]
        inner = {time for time in (*turns, *spaced, *reach, *(end / 4.0**k for k in range(12))) if since < time < last}
        times, shares = np.empty((2, (len(inner) + 1) * len(_NODES)))
        _quadrature(
            np.array([since, *sorted(inner), last]), float(law.shape), float(law.scale), _NODES, _WEIGHTS, times, shares
        )
        return times, decay(self._intact, shares[:, None] * self.inventory, times)[0]

    @cached_property
    def _panel_edges(self) -> list[float]:
        assert isinstance(self.failure, Weibull)
        with np.errstate(over="ignore", under="ignore"):
            return [float(edge) for edge in self.failure.scale * _HAZARDS ** (1 / self.failure.shape)]

    @cached_property
    def _fastest(self) -> float:
        return float(self.rate - self.decay_matrix.diagonal().min())


@kernel
def _quadrature(
    edges: Floats, shape: float, scale: float, nodes: Floats, weights: Floats, times: Floats, shares: Floats
) -> None:
    """The Gauss points of each panel, and the shares of the packages that fail at them."""
    for panel in range(len(edges) - 1):
        start, end, total = edges[panel], edges[panel + 1], 0.0
        hazard, first = (start / scale) ** shape, panel * len(nodes)
        for k in range(len(nodes)):
            times[first + k] = time = start + (end - start) * (nodes[k] + 1) / 2
            # The density is taken against its value at the panel's end, so that it cannot underflow.
            shares[first + k] = weights[k] * (time / end) ** (shape - 1) * math.exp(hazard - (time / scale) ** shape)
            total += shares[first + k]
        chance = -math.exp(-hazard) * math.expm1(hazard - (end / scale) ** shape)
        for k in range(first, first + len(nodes)):
            shares[k] *= chance / max(total, 1e-300)
