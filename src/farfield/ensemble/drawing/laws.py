"""A distribution in SI units, and the values at its quantiles."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.case.schema.distributions import KINDS, Bound, Distribution
from farfield.errors import InputError

EDGE = 1e-9
"""No quantile nearer than this to 0 or 1 is drawn. For a normal distribution that is six standard deviations."""

_LEAST_KEPT = 1e-6


@dataclass(frozen=True)
class Law:
    """A distribution, truncated to the values from `low` to `high`.

    Attributes:
        shape: the bounds and the mode; or the mean and the standard deviation; or the median and the geometric one.
    """

    kind: str
    shape: tuple[float, ...]
    low: float = -math.inf
    high: float = math.inf

    @property
    def logarithmic(self) -> bool:
        return self.kind.startswith("log")

    def _scaled(self, value: float) -> float:
        return value if not self.logarithmic else math.log(value) if value > 0 else -math.inf

    @cached_property
    def _whole(self) -> Any:
        """SciPy's distribution before truncation, of the value or of its logarithm."""
        from scipy import stats

        first, *middle, last = map(self._scaled, self.shape)
        if self.kind.endswith("normal"):
            return stats.norm(first, last)
        if middle:
            return stats.triang((middle[0] - first) / (last - first), first, last - first)
        return stats.uniform(first, last - first)

    def kept(self) -> Floats:
        """The quantiles of the whole distribution at which it is truncated."""
        return np.asarray(self._whole.cdf([self._scaled(self.low), self._scaled(self.high)]))

    def support(self) -> tuple[float, float]:
        """The stated bounds, which are infinite where there is none."""
        if self.kind.endswith("normal"):
            return self.low, self.high
        return max(self.low, self.shape[0]), min(self.high, self.shape[-1])

    def reach(self) -> tuple[float, float]:
        """The stated bounds, or where there is none, the furthest value that can be drawn."""
        (low, high), (least, most) = self.support(), self.at(np.array([0.0, 1.0])).tolist()
        return low if math.isfinite(low) else least, high if math.isfinite(high) else most

    def at(self, quantiles: Floats) -> Floats:
        """F⁻¹(F(low) + q (F(high) - F(low))) for each quantile q."""
        start, end = self.kept()
        shares = start + np.clip(quantiles, EDGE, 1 - EDGE) * (end - start)
        values = self._whole.ppf(shares)
        with np.errstate(over="ignore"):
            return np.asarray(np.clip(np.exp(values) if self.logarithmic else values, *self.support()))


def kind_of(table: Distribution) -> str:
    return next(kind for kind in KINDS if getattr(table, kind) is not None)


def stated_values(table: Distribution) -> list[Bound]:
    """The values of the key that the distribution is stated with, the truncation aside."""
    if table.normal:
        return [table.normal.mean, table.normal.sd]
    return [table.lognormal.median] if table.lognormal else list(getattr(table, kind_of(table)))


def build_law(table: Distribution, in_si: Callable[[Bound], float], zero: Callable[[Bound], float]) -> Law:
    """The law of `table`. `in_si` converts a value, and `zero` is the zero point of its unit, which a spread lacks."""
    kind, shape = kind_of(table), [in_si(bound) for bound in stated_values(table)]
    if table.normal:
        shape[1] -= zero(table.normal.sd)
        if not shape[1] > 0:
            raise InputError("sd must be above zero")
    elif table.lognormal:
        shape.append(table.lognormal.gsd.number)
    elif shape != sorted(shape) or shape[0] == shape[-1]:
        raise InputError(f"the values of {kind} must increase")
    low, high = (
        -math.inf if table.min is None else in_si(table.min),
        math.inf if table.max is None else in_si(table.max),
    )
    law = Law(kind, tuple(shape), low, high)
    if law.logarithmic and shape[0] <= 0:
        raise InputError(f"the values of {kind} must be above zero")
    if low >= high:
        raise InputError("min must be below max")
    if not np.diff(law.kept())[0] > _LEAST_KEPT:
        raise InputError("min and max leave next to nothing of the distribution; check their units")
    return law
