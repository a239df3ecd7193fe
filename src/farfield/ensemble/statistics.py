"""Statistics of sampled runs, as pure functions. A failed run is a value that is not a number."""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats

PERCENTILES = (5, 25, 50, 75, 95)
CONFIDENCE = 0.95
_RESAMPLES = 400


class Estimate(NamedTuple):
    """A value with its 95% confidence interval."""

    value: float
    low: float
    high: float


class SobolIndices(NamedTuple):
    """A parameter's share of the variance: by itself, and with all its interactions."""

    first: Estimate
    total: Estimate


def bands(curves: Floats) -> Floats:
    """The mean and then the `PERCENTILES` of (runs, times) curves, at each time."""
    return np.vstack([curves.mean(axis=0), np.percentile(curves, PERCENTILES, axis=0)])


def chance_interval(above: Floats | int, unknown: int, runs: int) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval for a chance seen `above` times in `runs`.

    The `unknown` runs count as below for the lower end and as above for the upper, so it holds whatever they were.
    """
    from scipy.stats import beta

    tail, least = (1 - CONFIDENCE) / 2, np.asarray(above)
    most = least + unknown
    low = np.where(least > 0, beta.ppf(tail, np.maximum(least, 1), runs - least + 1), 0.0)
    return low, np.where(most < runs, beta.isf(tail, most + 1, np.maximum(runs - most, 1)), 1.0)


def exceedance(values: Floats, limit: float) -> Estimate:
    """The chance of a value above `limit`: its share of the complete runs, and an interval that allows for the rest."""
    above, failed = int((values > limit).sum()), int(np.isnan(values).sum())
    low, high = chance_interval(above, failed, len(values))
    return Estimate(above / (len(values) - failed), float(low), float(high))


def running_mean(values: Floats) -> tuple[Floats, Floats]:
    """The mean of the first 1, 2, ... values, and the half-width t s / √n of its interval; none for the first."""
    from scipy.stats import t

    counts, shifted = np.arange(1, len(values) + 1), values - values[0]
    means = np.cumsum(shifted) / counts
    squares = np.maximum(np.cumsum(shifted**2) - counts * means**2, 0)[1:]
    widths = t.isf((1 - CONFIDENCE) / 2, counts[:-1]) * np.sqrt(squares / counts[:-1] / counts[1:])
    return means + values[0], np.append(np.nan, widths)


def varies(values: Floats) -> bool:
    """Whether the values differ by more than round-off."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def rank_correlations(parameters: Floats, values: Floats) -> Floats:
    """Spearman's coefficient of each column of `parameters` with `values`; not a number if those do not vary."""
    from scipy.stats import spearmanr

    complete = ~np.isnan(values)
    if complete.sum() < 3 or not varies(values[complete]):
        return np.full(parameters.shape[1], np.nan)
    return np.array([spearmanr(column[complete], values[complete]).statistic for column in parameters.T])


def sobol_indices(groups: Floats) -> list[SobolIndices]:
    """Saltelli's (2010) estimates from (a power of two, parameters + 2) values, with bootstrap intervals."""
    from scipy import stats

    count, rng = len(groups), np.random.default_rng(0)
    scaled = (groups - groups.mean()) / groups.std()

    def estimate(rows: Floats) -> Floats:
        f = rows.T[:, None, :].copy()
        found = stats.sobol_indices(func={"f_A": f[0], "f_B": f[1], "f_AB": f[2:]}, n=count)
        return np.array([found.first_order, found.total_order]).reshape(2, -1)

    with np.errstate(invalid="ignore", divide="ignore"):  # a resample may hold one value only
        again = [estimate(scaled[rng.integers(count, size=count)]) for _ in range(_RESAMPLES)]
    ends = np.quantile(again, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    table = np.concatenate([estimate(scaled)[None], ends]).T.tolist()
    return [SobolIndices(Estimate(*first), Estimate(*total)) for first, total in table]
