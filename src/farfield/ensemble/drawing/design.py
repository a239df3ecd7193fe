"""Which quantile of each parameter each run takes. More runs never change the earlier ones."""

import math
from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats
from farfield.ensemble.drawing.laws import EDGE
from farfield.errors import InputError

METHODS = ("sobol", "latin-hypercube", "saltelli")
MOST_RUNS = 1_000_000


def copula_factor(ranks: Floats) -> Floats:
    """L, such that normal scores with the covariance L Lᵀ = 2 sin(π ρ / 6) have the rank correlations ρ."""
    try:
        return np.asarray(np.linalg.cholesky(2 * np.sin(np.pi / 6 * ranks) + 1e-12 * np.eye(len(ranks))), dtype=float)
    except np.linalg.LinAlgError:
        raise InputError(
            "these cannot all hold at once. Pairs that are not named count as independent, so name those too, or "
            "weaken the correlations"
        ) from None


def check_design(method: str, runs: int, parameters: int, correlated: bool) -> None:
    if method != "saltelli":
        return
    if correlated:
        raise InputError(
            "Sobol indices share the variance among independent values, and this case has [correlations]; "
            "remove them, or use another method and its rank correlations"
        )
    if parameters < 2:
        raise InputError("Sobol indices share the variance among two or more uncertain keys; use another method")
    group = parameters + 2
    power = max(math.floor(math.log2(runs / group)), 1)
    if runs != group * 2**power:
        raise InputError(
            f"saltelli needs {group} runs (two more than the uncertain keys) times a power of two; "
            f"give {group * 2**power} or {group * 2 ** (power + 1)} runs"
        )


def quantiles(method: str, seed: int, batches: Sequence[int], ranks: Floats) -> Floats:
    """(runs, parameters) quantiles. `batches` has the number of runs asked for at first, and each number added."""
    count, runs = len(ranks), sum(batches)
    if method == "sobol":
        return _correlated(_sobol(count, runs, seed), ranks)
    if method == "saltelli":
        return _saltelli(count, runs // (count + 2), seed)
    return np.vstack([_hypercube(size, [seed, number], ranks) for number, size in enumerate(batches)])


def _sobol(dimensions: int, runs: int, seed: int) -> Floats:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, rng=np.random.default_rng(seed)).random_base2((runs - 1).bit_length())
    return np.asarray(points[:runs])


def _saltelli(count: int, groups: int, seed: int) -> Floats:
    """Groups of runs: a point A, a point B, and for each parameter, A with that parameter from B."""
    a, b = np.hsplit(_sobol(2 * count, groups, seed).reshape(groups, 2, count), 2)
    return np.hstack([a, b, np.where(np.eye(count, dtype=bool), b, a)]).reshape(-1, count)


def _hypercube(runs: int, seed: list[int], ranks: Floats) -> Floats:
    """A Latin hypercube. It is correlated by reordering each column, which keeps one run in every stratum."""
    from scipy.stats import qmc

    points = qmc.LatinHypercube(len(ranks), rng=np.random.default_rng(seed)).random(runs)
    order = _correlated(points, ranks).argsort(axis=0).argsort(axis=0)
    return np.take_along_axis(np.sort(points, axis=0), order, axis=0)


def _correlated(points: Floats, ranks: Floats) -> Floats:
    """Pass independent quantiles through a Gaussian copula, each run by itself."""
    from scipy.special import ndtr, ndtri

    scores, result = ndtri(np.clip(points, EDGE, 1 - EDGE)), points.copy()
    for column, weights in enumerate(copula_factor(ranks)):
        if weights[:column].any():  # summed by hand: a matrix product rounds differently for more runs
            result[:, column] = ndtr(sum(weight * score for weight, score in zip(weights, scores.T, strict=True)))
    return result
