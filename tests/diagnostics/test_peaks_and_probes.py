import numpy as np
from cases import STABLE, box, column, formula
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
