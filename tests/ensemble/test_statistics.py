"""Statistics against closed forms, by themselves and through the whole model."""

import csv
import math
from statistics import NormalDist

import numpy as np
import pytest

from farfield import InputError
from farfield.ensemble import sample, statistics
from farfield.ensemble.drawing.design import quantiles
from farfield.ensemble.report import wording
from farfield.ensemble.workers.grid import interval_means, time_grid

DOSE = "peak_dose:farm"
KEYS = "initial.concentration", "dose.farm.intake", "nuclides.I-129.dose_coefficient"


def test_the_ishigami_function_has_its_sobol_indices():
    x, y, z = (2 * np.pi * quantiles("saltelli", 0, [5 * 4096], np.eye(3)) - np.pi).T
    found = statistics.sobol_indices((np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2).reshape(-1, 5))
    of_x, of_y, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    exact = np.array([[of_x, of_x + joint], [of_y, of_y], [0, joint]]) / (of_x + of_y + joint)
    value, low, high = np.moveaxis(np.array(found), 2, 0)
    assert value == pytest.approx(exact, abs=0.01)
    assert ((low <= exact) & (exact <= high) & (high - low < 0.12)).all()


def test_the_interval_of_a_chance_that_was_never_or_always_seen():
    assert statistics.exceedance(np.zeros(50), 1) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 50)))
    assert statistics.exceedance(np.ones(50), 0) == pytest.approx((1, 0.025 ** (1 / 50), 1))


def test_failed_runs_widen_the_interval_to_cover_whatever_they_were():
    known = np.arange(40.0)
    found = statistics.exceedance(np.append(known, [np.nan] * 10), 29.5)
    below, above = (statistics.exceedance(np.append(known, [value] * 10), 29.5) for value in (0, 99))
    assert found == (0.25, below.low, above.high)


def test_the_running_mean_has_students_interval():
    means, widths = statistics.running_mean(np.array([1e9 + 1, 1e9 + 3]))
    assert means.tolist() == [1e9 + 1, 1e9 + 2]
    assert widths[1] == pytest.approx(math.tan(0.475 * math.pi))  # one degree of freedom is Cauchy's law


def test_interval_means_keep_the_area_of_pulses_between_two_times_of_the_grid():
    grid = time_grid([0, 100])
    times = np.array([0, 50.1, 50.2, 50.3, 70.4, 70.5, 70.6, 100])
    means = interval_means(grid, times, np.array([0, 0, 7, 0, 0, 3, 0, 0.0]))
    found = {time: value for time, value in zip(grid, means, strict=True) if value}
    assert found == pytest.approx({50: 0.7, 70: 0.15, 71: 0.15})


def test_the_grid_has_the_outputs_and_a_line_keeps_its_values():
    grid, times = time_grid([0, 33.25, 100]), np.array([0, 33.3, 100])
    means = dict(zip(grid, interval_means(grid, times, 2 * times), strict=True))
    assert 33.25 in grid and (means[50], means[100]) == pytest.approx((100, 199.5))


def test_pulses_at_uncertain_times_are_not_stacked(box, tmp_path):
    """Each run is 1 mol in 4 m³ of water, flushed at 0.4 m³/a; the pulses are spread evenly over 32,000 years."""
    case = box(
        {"waste.all.failure": {"uniform": ["50500 a", "82500 a"]}},
        nuclides={"A": {"half_life": "stable"}},
        initial={},
        dose={},
        sources={"in": {"region": "all", "water": "0.4 m3/a"}, "well": {"region": "all", "water": "-0.4 m3/a"}},
        waste={"all": {"inventory": "1 mol", "instant_release": 1}},
        time={"end": "1e5 a"},
    )
    samples = sample(case, 32, tmp_path, workers=2)
    assert samples.table["peak_discharge:source:well:A"] == pytest.approx(0.1, rel=2e-3)
    with (tmp_path / "bands.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["name"] == "source:well"]
    inside = [float(row["interval_mean"]) for row in rows if 52_000 <= float(row["time_a"]) <= 81_000]
    assert np.mean(inside) == pytest.approx(1 / 32_000, rel=0.04)
    assert max(float(row["p95"]) for row in rows) < 1e-6
    assert "peak of the mean, at least" in samples.write_report().read_text()


def test_a_peak_that_is_only_the_last_value_is_said_to_be(box):
    keys = {"sources.all.release": {"uniform": ["1 mol/a", "2 mol/a"]}}
    case = box(keys, dose={}, sources={"all": {"release": "1 mol/a"}}, time={"end": "1 a"})
    samples = sample(case, 4, workers=1)
    assert "In 4 of the runs it is highest at time.end" in wording.verdict(samples, wording.leading(samples)[0])


def test_a_product_of_lognormals_is_lognormal(box, tmp_path):
    medians, spreads = ("1000 Bq/m3", "1 m3/a", "1e-7 Sv/Bq"), np.array([1.8, 1.4, 1.2])
    tables = {key: {"lognormal": [m, s]} for key, m, s in zip(KEYS, medians, spreads, strict=True)}
    samples = sample(box(tables), 256, tmp_path, workers=2)
    table, sigma = samples.table, np.linalg.norm(np.log(spreads))
    assert table[DOSE] == pytest.approx(np.prod([table[key] for key in KEYS], axis=0) * 365.25 * 86400, rel=1e-9)
    assert samples.dose("farm").values.max(axis=1) == pytest.approx(table[DOSE], rel=1e-12)

    chance, exact = samples.exceedance(DOSE, 2e-4), 1 - NormalDist().cdf(math.log(2) / sigma)
    assert chance.value == pytest.approx(exact, abs=0.02)
    assert chance.low < exact < chance.high
    ranks = samples.rank_correlations(DOSE)
    assert tuple(ranks) == KEYS
    assert list(ranks.values()) == pytest.approx(6 / np.pi * np.arcsin(np.log(spreads) / sigma / 2), abs=0.03)

    with (tmp_path / "bands.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["quantity"] == "total")
    assert float(row["mean"]) == pytest.approx(1e-4 * math.exp(sigma**2 / 2), rel=0.02)
    for share in statistics.PERCENTILES:
        exact = 1e-4 * math.exp(sigma * NormalDist().inv_cdf(share / 100))
        assert float(row[f"p{share:02}"]) == pytest.approx(exact, rel=0.07)
    with pytest.raises(InputError, match="saltelli"):
        samples.sobol_indices(DOSE)


def test_a_product_of_uniforms_has_its_sobol_indices(box, tmp_path):
    tables = {KEYS[0]: {"uniform": [0, "2000 Bq/m3"]}, KEYS[1]: {"uniform": ["0.5 m3/a", "1.5 m3/a"]}}
    samples = sample(box(tables), 4 * 64, method="saltelli", workers=2)
    a, b = 1 / 3, 1 / 12  # each one's variance over its squared mean
    exact = np.array([[a, a + a * b], [b, b + a * b]]) / (a + b + a * b)
    found = samples.sobol_indices(DOSE)
    assert tuple(found) == KEYS[:2]
    assert np.array(list(found.values()))[:, :, 0] == pytest.approx(exact, abs=0.05)
    assert samples.exceedance(DOSE, 1).high == pytest.approx(1 - 0.025 ** (1 / 128))  # the mixed runs do not count
    assert "Sobol indices of the peak dose at farm" in samples.write_report(tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("count", "message"), [(1, "two or more"), (2, "give 8 or 16 runs")])
def test_sobol_indices_that_cannot_be_had_are_refused_before_any_run(box, tmp_path, count, message):
    tables = {KEYS[0]: {"uniform": [0, "2000 Bq/m3"]}, KEYS[1]: {"uniform": ["0.5 m3/a", "1.5 m3/a"]}}
    with pytest.raises(InputError, match=message):
        sample(box(dict(list(tables.items())[:count])), 12, tmp_path / "out", method="saltelli")
    assert not (tmp_path / "out").exists()
