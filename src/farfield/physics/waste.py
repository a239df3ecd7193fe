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

    def heat(self, start: float, duration: float) -> tuple[float, float]:
        """The energy of the whole inventory's decays during a step, and its power at the end."""
        if self.power is None:
            return 0.0, 0.0
        after, integral = decay(self._intact, self.total_inventory(start)[None], np.array([duration]))
        return float(integral[0] @ self.power), float(after[0] @ self.power)

    def release(self, start: float, duration: float) -> Release:
        """What the packages give up in the step of `duration` from `start`, after any `instant_release` then."""
        end, nothing, law = start + duration, np.zeros(len(self.inventory)), self.failure
        if not isinstance(law, Weibull):
            if law > just_after(start):
                return Release(nothing, nothing, self.total_inventory(end))
            return Release(*self._dissolve(self._matrix_at_failure[None], np.array([max(start - law, 0.0)]), duration))
        # Earlier failures have dissolved by now, or are summed once for each power of two of the time.
        since = (
            max(start - self.duration, 0.0)
            if self.duration
            else 2.0 ** math.floor(math.log2(start))
            if start >= 1
            else 0.0
        )
        times, at_failure = self._failures(law, since, start, end)
        matrices, ages = (1 - self.instant) * at_failure, start - times
        if since and not self.duration:
            matrices, ages = np.vstack([matrices, self._undissolved(law, since)]), np.append(ages, start - since)
        amount, rate, remaining = self._dissolve(matrices, ages, duration)
        hazard = min(end / law.scale, 1e3 ** (1 / law.shape)) ** law.shape
        intact = math.exp(-hazard) * self.total_inventory(end)
        failing = law.shape * hazard / end * intact if end else nothing
        instant = self.instant * at_failure[times > start].sum(axis=0)
        return Release(amount + instant, rate + self.instant * failing, remaining + intact)

    @cached_property
    def _matrix_at_failure(self) -> Floats:
        assert not isinstance(self.failure, Weibull)
        return (1 - self.instant) * self.total_inventory(self.failure)

    @cached_property
    def _undissolved_at(self) -> dict[float, Floats]:
        return {}

    def _undissolved(self, law: Weibull, time: float) -> Floats:
        """What is left at `time` in the matrices of the packages that have failed, under first-order dissolution."""
        if time not in self._undissolved_at:
            times, at_failure = self._failures(law, 0.0, time, time)
            self._undissolved_at[time] = self._dissolve((1 - self.instant) * at_failure, time - times, 0.0)[2]
        return self._undissolved_at[time]

    def _dissolve(self, matrices: Floats, ages: Floats, step: float) -> tuple[Floats, Floats, Floats]:
        """The amount, end rate and remainder for matrices that failed `ages` before the step; negative in it."""
        waiting, age = np.maximum(-ages, 0), np.maximum(ages, 0)
        powers = self._intact if self.duration else self._dissolving
        span = step - waiting
        if self.duration:
            span = np.clip(self.duration - age, 0, span)
        after, integral = decay(powers, decay(powers, matrices, age)[0], span)
        if not self.duration:
            return self.rate * integral.sum(axis=0), self.rate * after.sum(axis=0), after.sum(axis=0)
        left = 1 - (ages + step) / self.duration
        active = (left > -1e-12) & (age < self.duration * (1 - 1e-12))
        return (
            integral.sum(axis=0) / self.duration,
            after[active].sum(axis=0) / self.duration,
            np.maximum(left, 0) @ after,
        )

    def _failures(self, law: Weibull, since: float, start: float, end: float) -> tuple[Floats, Floats]:
        """Failure times from `since` to `end`, and the inventory that fails at each, for a step from `start`.

        The times are crowded wherever the integrand turns quickly.
        """
        with np.errstate(over="ignore", under="ignore"):
            spaced = law.scale * _HAZARDS ** (1 / law.shape)
        if since >= min(end, spaced[-1]):
            return np.empty(0), np.empty((0, len(self.inventory)))
        fastest = self.rate - self.decay_matrix.diagonal().min()
        reach = 4.0 ** np.arange(np.log(max(end * fastest, 1)) // np.log(4) + 1) / max(fastest, 1 / end)
        kinks = np.array([start, end, start - (self.duration or 0), end - (self.duration or 0)])
        with np.errstate(over="ignore", under="ignore"):
            edges = np.concatenate([kinks, spaced, reach, start - reach, end - reach, end / 4.0 ** np.arange(12), [0]])
            edges = np.unique(np.clip(edges, since, min(end, spaced[-1])))
            hazards = (edges / law.scale) ** law.shape
            times = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
            # The density is taken against its value at the panel's end, so that it cannot underflow.
            density = _WEIGHTS * (times / edges[1:, None]) ** (law.shape - 1)
            density *= np.exp(hazards[:-1, None] - (times / law.scale) ** law.shape)
        chances = np.exp(-hazards[:-1]) * -np.expm1(-np.diff(hazards))
        shares = density * (chances / np.maximum(density.sum(axis=1), 1e-300))[:, None]
        inventories = decay(self._intact, np.tile(self.inventory, (times.size, 1)), times.ravel())[0]
        return times.ravel(), shares.reshape(-1, 1) * inventories
