import numpy as np
import pytest
from cases import STABLE, box, column, formula, rock
from pytest import approx

import farfield
from farfield.diagnostics.peaks import Peaks


def test_a_peak_is_found_between_steps():
    nuclides = {"A": {"half_life": "10 a", "decays_to": {"B": 1}}, "B": {"half_life": "10 a"}}
    case = box(
        nuclides=nuclides,
        initial={"concentration": {"A": "1 mol/m3"}},
        probes={"p": [0.5, 0.5]},
        time={"end": "40 a", "steps": 20},
    )
    (peak,) = [peak for peak in farfield.run(case).summary["peaks"] if peak["quantity"] == "B"]
    assert (peak["value"], peak["time_a"]) == (approx(np.exp(-1), rel=3e-3), approx(10 / np.log(2), rel=0.01))


def test_a_plateau_is_not_overshot():
    peaks = Peaks.starting(np.zeros(1))
    for time, value in enumerate([0, 1, 1, 1, 0.2, 0], 1):
        peaks.add(np.array([time]), np.array([[value]]))
    assert peaks.values == [1]


def test_a_probe_on_a_steep_front_reads_between_its_cells_and_never_zero():
    places = np.linspace(2.05, 7.95, 30)
    case = column(10, 10, nuclides={"A": STABLE}, initial={"concentration": formula("exp(-3*x)", "mol/m3")})
    results = farfield.run(case.with_values({"probes": {str(x): [x, 0.3] for x in places}}))
    ratios = [results.probe(str(x), "A").values[0] for x in places] / np.exp(-3 * places)
    assert 0.5 < ratios.min() <= ratios.max() < 2


def first_readings(profile, size, places):
    grid = {axis: [0, length] for axis, length in zip("xyz", size, strict=False)}
    case = farfield.Case(
        mesh={"grid": grid | {f"n{axis}": [span[1]] for axis, span in grid.items()}},
        materials=rock(),
        nuclides={"A": STABLE},
        initial={"concentration": formula(profile, "mol/m3")},
        boundaries={"left": {"head": 0, "concentration": 0}},
        probes={str(x): [x, *(0.45 * length for length in size[1:])] for x in places},
        time={"end": "1 s", "steps": 1},
    )
    results = farfield.run(case)
    return np.array([results.probe(str(x), "A").values[0] for x in places])


@pytest.mark.parametrize("size", [(10, 1), (10, 7), (10, 5, 5)])
@pytest.mark.parametrize("fall", [3, 5, 7])
def test_a_probe_does_not_dive_under_a_profile_that_falls_several_times_in_each_cell(size, fall):
    """It may read high, since a cell's mean is over the value at its centre; but not as high as half a cell back."""
    places = np.linspace(4.02, 5.98, 15).tolist()
    ratios = first_readings(f"{fall}**(-x)", size, places) * float(fall) ** np.array(places)
    assert 0.85 < ratios.min() <= ratios.max() < np.sqrt(fall)


@pytest.mark.parametrize("size", [(10, 1), (10, 7), (10, 5, 5)])
def test_a_straight_profile_is_read_exactly_down_to_an_absorbing_boundary(size):
    places = np.linspace(0.05, 2.95, 12).tolist()
    assert first_readings("x", size, places) == approx(places, rel=1e-9)
