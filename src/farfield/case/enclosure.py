"""Interval arithmetic: bounds on what a formula can be anywhere within an interval of time.

Samples alone cannot show that nothing happens between them. A pair of bounds is (lower, upper), and NaN where the
formula has no value. Rounding is not directed, since the bounds only decide where to look more closely.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

Bounds = tuple[Any, Any]
Rule = Callable[..., Bounds]


def _hull(*values: Any) -> Bounds:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _unbounded_where(condition: Any, bounds: Bounds) -> Bounds:
    return np.where(condition, -np.inf, bounds[0]), np.where(condition, np.inf, bounds[1])


def _straddles(a: Bounds) -> Any:
    return (a[0] < 0) & (a[1] > 0)


def monotone(function: Callable[..., Any], low: float = -np.inf, high: float = np.inf) -> Rule:
    """For a function that only rises or only falls on its domain, from `low` to `high`."""
    return lambda a: _hull(function(np.clip(a[0], low, high)), function(np.clip(a[1], low, high)))


def corners(function: Callable[..., Any]) -> Rule:
    """For a function that is monotone in each of two arguments."""
    return lambda a, b: _hull(*(function(first, second) for first in a for second in b))


def absolute(a: Bounds) -> Bounds:
    low, high = _hull(np.abs(a[0]), np.abs(a[1]))
    return np.where(_straddles(a), 0.0, low), high


def divide(a: Bounds, b: Bounds) -> Bounds:
    return _unbounded_where(_straddles(b), corners(np.divide)(a, b))


def power(a: Bounds, b: Bounds) -> Bounds:
    """The extremes are at the corners, or where the base passes zero."""
    low, high = corners(np.power)(a, b)
    at_zero = np.where(_straddles(a), np.power(0.0, b[0]), np.nan)
    return _unbounded_where(_straddles(a) & (b[0] < 0), _hull(low, high, at_zero))


def modulo(a: Bounds, b: Bounds) -> Bounds:
    wraps = np.not_equal(*corners(np.floor_divide)(a, b))
    low, high = corners(np.mod)(a, b)
    return np.where(wraps, np.minimum(b[0], 0), low), np.where(wraps, np.maximum(b[1], 0), high)


def _passes(a: Bounds, phase: float, period: float) -> Any:
    return np.floor((a[0] - phase) / period) != np.floor((a[1] - phase) / period)


def wave(function: Callable[..., Any], crest: float) -> Rule:
    """For the sine or the cosine, which has a maximum at `crest`."""

    def rule(a: Bounds) -> Bounds:
        low, high = _hull(function(a[0]), function(a[1]))
        return np.where(_passes(a, crest + np.pi, 2 * np.pi), -1.0, low), np.where(
            _passes(a, crest, 2 * np.pi), 1.0, high
        )

    return rule


def tangent(a: Bounds) -> Bounds:
    return _unbounded_where(_passes(a, np.pi / 2, np.pi), monotone(np.tan)(a))


def angle(y: Bounds, x: Bounds) -> Bounds:
    low, high = corners(np.arctan2)(y, x)
    cut = (y[0] < 0) & (y[1] >= 0) & (x[0] < 0)
    return np.where(cut, -np.pi, low), np.where(cut, np.pi, high)


def equal(a: Bounds, b: Bounds) -> Bounds:
    """Equality at one instant lasts for no time, so only that of two constants counts."""
    same = 1.0 * ((a[0] == a[1]) & (b[0] == b[1]) & (a[0] == b[0]))
    return same, same


def negation(a: Bounds) -> Bounds:
    return 1.0 * ((a[0] == 0) & (a[1] == 0)), 1.0 * ((a[0] <= 0) & (a[1] >= 0))


def choice(condition: Bounds, yes: Bounds, no: Bounds) -> Bounds:
    never, maybe_not = negation(condition)
    return _hull(
        *(np.where(never, np.nan, bound) for bound in yes), *(np.where(maybe_not, bound, np.nan) for bound in no)
    )
