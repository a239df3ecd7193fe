"""Chosen steps against converged ones, on seeded cases of every kind."""

import pytest
from cases import assert_sound
from pytest import approx
from scenarios import KINDS, converged_peaks, peaks, scenario

import farfield

CASES = [(kind, seed, "second-order") for kind in KINDS for seed in (0, 1)]
CASES += [("store", 4, "upwind"), ("thin_layer", 4, "upwind"), ("early_end", 4, "upwind")]
GROWTH = {"no_dispersion": 0.006}  # where the limiter acts in every step, the reference converges slowly


@pytest.mark.parametrize(("kind", "seed", "scheme"), CASES)
def test_every_peak_that_matters_is_within_two_percent(kind, seed, scheme):
    """A peak matters if it is not negligible, and over 1e-4 of the highest of its nuclide or of all doses."""
    case, events = scenario(kind, seed, scheme)
    results, expected = farfield.run(case), converged_peaks(case, events, GROWTH.get(kind, 0.04))
    found, compared = peaks(results), 0
    for (what, name, quantity), value in expected.items():
        highest = max(v for (w, _, q), v in expected.items() if w == what and (q == quantity or what == "dose"))
        if kind == "early_end":
            highest = 1.0  # what enters; none of the outputs need come near it
        if value > max(1e-4 * highest, results.summary["negligible_mol_m3"].get(quantity, 0) * (what != "dose")):
            assert found[what, name, quantity] == approx(value, rel=0.02, abs=0), (what, name, quantity)
            compared += 1
    assert compared and results.summary["steps"] < 1500 and not results.summary["counts"]["unresolved_steps"]
    assert_sound(results)
