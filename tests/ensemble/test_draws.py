"""Quantiles and designs against closed forms."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from scipy.stats import spearmanr

from farfield import InputError
from farfield.ensemble.drawing.design import check_design, quantiles
from farfield.ensemble.drawing.laws import Law

Z = NormalDist().inv_cdf
RANKS = np.array([[1, 0.7, -0.4, 0], [0.7, 1, 0, 0], [-0.4, 0, 1, 0], [0, 0, 0, 1]])


@pytest.mark.parametrize(
    ("law", "quantile", "value"),
    [
        (Law("uniform", (2, 6)), 0.25, 3),
        (Law("uniform", (2, 6), low=4), 0.25, 4.5),
        (Law("loguniform", (1e-12, 1e-8)), 0.25, 1e-11),
        (Law("triangular", (1, 2, 5)), 0.16, 1 + math.sqrt(0.16 * 4)),
        (Law("triangular", (0, 0, 1)), 0.75, 0.5),
        (Law("logtriangular", (10, 100, 1e5)), 0.16, 10**1.8),
        (Law("normal", (10, 2)), 0.9, 10 + 2 * Z(0.9)),
        (Law("normal", (10, 2), low=10), 0.5, 10 + 2 * Z(0.75)),
        (Law("lognormal", (1e-9, 3)), 0.9, 1e-9 * 3 ** Z(0.9)),
        (Law("lognormal", (1e-9, 3), high=1e-9), 0.5, 1e-9 * 3 ** Z(0.25)),
    ],
)
def test_a_quantile(law, quantile, value):
    assert law.at(np.array(quantile)) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize("method", ["sobol", "latin-hypercube"])
def test_rank_correlations_are_met_and_the_margins_stay_uniform(method):
    points = quantiles(method, 1, [2**15], RANKS)
    assert np.abs(spearmanr(points).statistic - RANKS).max() < (0.002 if method == "sobol" else 0.02)
    assert np.abs(np.sort(points, axis=0).T - np.linspace(0, 1, len(points))).max() < 0.005


def test_a_perfect_correlation_is_allowed():
    first, second = quantiles("sobol", 0, [64], np.array([[1.0, -1], [-1, 1]])).T
    assert first + second == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("method", "ranks"), [("sobol", RANKS), ("latin-hypercube", RANKS), ("saltelli", np.eye(4))])
def test_more_runs_keep_the_earlier_ones_and_another_seed_does_not(method, ranks):
    few = quantiles(method, 5, [12], ranks)
    assert (quantiles(method, 5, [12, 84], ranks)[:12] == few).all()
    assert (quantiles(method, 6, [12], ranks) != few).all()


def test_each_batch_is_a_latin_hypercube_even_when_correlated():
    for batch in np.split(quantiles("latin-hypercube", 0, [10, 25], RANKS), [10]):
        assert (np.arange(len(batch)) == np.sort((batch * len(batch)).astype(int), axis=0).T).all()


def test_saltelli_needs_independent_values_and_whole_groups():
    with pytest.raises(InputError, match="independent"):
        check_design("saltelli", 80, 3, correlated=True)
    with pytest.raises(InputError, match="give 80 or 160 runs"):
        check_design("saltelli", 100, 3, correlated=False)
