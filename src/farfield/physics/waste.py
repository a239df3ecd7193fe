"""Waste packages: decay inside, failure, instant release and dissolution, in closed form.

A package that fails at time τ holds N(τ) = exp(A τ) N(0). It releases the fraction f of each nuclide at once.
The rest goes on decaying while its matrix dissolves, at a first-order rate or evenly over a duration. With a
Weibull law the result is averaged over τ by Gauss quadrature, on panels whose probabilities are exact.
Everything is a function of time alone, so the release does not depend on the steps.
"""

from dataclasses import dataclass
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
    """By nuclide: the `impulse` at a step's start, the `amount` during it, and the `rate` and what is `held`
    at its end."""

    impulse: Floats
    amount: Floats
    rate: Floats
    held: Floats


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
    def _sealed(self) -> DecayPropagator:
        return bateman_propagator(self.decay_matrix, self.horizon)

    @cached_property
    def _dissolving(self) -> DecayPropagator:
        return bateman_propagator(self.decay_matrix - self.rate * np.eye(len(self.inventory)), self.horizon)

    @property
    def events(self) -> Events:
        if isinstance(self.failure, Weibull):
            marks = self.failure.scale * np.array([1e-3, 0.03, 0.3, 1, 3, 7]) ** (1 / self.failure.shape)
            return Events(sample_times=frozenset(marks.tolist()))
        return Events(jumps=frozenset([self.failure, self.failure + (self.duration or 0.0)]))

    def whole(self, time: float) -> Floats:
        """The inventory at `time`, wherever it then is."""
        return np.asarray(decay(self._sealed, self.inventory[None], np.array([time]))[0][0])

    def heat(self, start: float, duration: float) -> tuple[float, float]:
        """The energy of the whole inventory's decays during a step, and its power at the end."""
        if self.power is None:
            return 0.0, 0.0
        after, integral = decay(self._sealed, self.whole(start)[None], np.array([duration]))
        return float(integral[0] @ self.power), float(after[0] @ self.power)

    def release(self, start: float, duration: float) -> Release:
        """What the packages give up in the step of `duration` from `start`."""
        end, nothing = start + duration, np.zeros(len(self.inventory))
        if isinstance(self.failure, Weibull):
            times, shares = self._failures(self.failure, start, end)
            hazard = (
                (end / self.failure.scale) ** self.failure.shape
                if end < 1e3 ** (1 / self.failure.shape) * self.failure.scale
                else 1e3
            )
            intact = np.exp(-hazard) * self.whole(end)
            failing = self.failure.shape * hazard / end * intact if end else nothing
        elif self.failure <= just_after(start):
            times, shares, intact, failing = (np.array([min(self.failure, start)]), np.ones(1), nothing, nothing)
        else:
            return Release(nothing, nothing, nothing, self.whole(end))
        at_failure = shares[:, None] * decay(self._sealed, np.tile(self.inventory, (len(times), 1)), times)[0]
        instant = self.instant * at_failure[times >= just_before(start)].sum(axis=0)
        amount, rate, held = self._dissolve((1 - self.instant) * at_failure, start - times, duration)
        if isinstance(self.failure, Weibull):
            return Release(nothing, amount + instant, rate + self.instant * failing, held + intact)
        return Release(instant if duration else nothing, amount, rate, held if duration else held + instant)

    def _dissolve(self, matrices: Floats, ages: Floats, step: float) -> tuple[Floats, Floats, Floats]:
        """The amount, end rate and remainder for matrices that failed `ages` before the step; negative in it."""
        waiting, age = np.maximum(-ages, 0), np.maximum(ages, 0)
        powers = self._sealed if self.duration else self._dissolving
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

    def _failures(self, law: Weibull, start: float, end: float) -> tuple[Floats, Floats]:
        """Failure times up to `end` with their probabilities, crowded wherever the integrand turns quickly."""
        if not end:
            return np.zeros(1), np.zeros(1)
        fastest = self.rate - self.decay_matrix.diagonal().min()
        reach = 4.0 ** np.arange(np.log(max(end * fastest, 1)) // np.log(4) + 1) / max(fastest, 1 / end)
        kinks = np.array([start, end, start - (self.duration or 0), end - (self.duration or 0)])
        with np.errstate(over="ignore", under="ignore"):
            spaced = law.scale * _HAZARDS ** (1 / law.shape)
            edges = np.concatenate([kinks, spaced, reach, start - reach, end - reach, end / 4.0 ** np.arange(12), [0]])
            edges = np.unique(np.clip(edges, 0, min(end, spaced[-1])))
            hazards = (edges / law.scale) ** law.shape
            times = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
            # The density is taken against its value at the panel's end, so that it cannot underflow.
            density = _WEIGHTS * (times / edges[1:, None]) ** (law.shape - 1)
            density *= np.exp(hazards[:-1, None] - (times / law.scale) ** law.shape)
        chances = np.exp(-hazards[:-1]) * -np.expm1(-np.diff(hazards))
        shares = density * (chances / np.maximum(density.sum(axis=1), 1e-300))[:, None]
        return times.ravel(), shares.ravel()
