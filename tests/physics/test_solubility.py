import numpy as np
import pytest
from cases import SCHEMES, STABLE, assert_sound, box, column, mean, rock, series, total
from pytest import approx

import farfield

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
LIMITED = rock(solubility={"X": "1 mol/m3"})


@every_scheme
@pytest.mark.parametrize("steps", [3, 40, None])
def test_a_store_dissolves_at_the_limit_until_it_is_gone(scheme, steps):
    """Water at 1 m³/a takes 1 mol/a from a store of 100 mol."""
    case = column(
        1,
        10,
        regions={"store": {"box": [0, 0, 1, 1]}},
        materials=LIMITED,
        nuclides={"X": STABLE},
        waste={"store": {"inventory": "100 mol", "instant_release": 1}},
        numerics={"scheme": scheme},
        time={"end": "60 a", "steps": steps},
    )
    results = farfield.run(case)
    assert total(results, "X", "boundary:right") == approx(-60, rel=1e-3)
    assert results.field("X").max() == approx(1, rel=1e-12)
    assert results.mesh.areas @ (results.field("X precipitate") + 0.25 * results.field("X")) == approx(40, rel=2e-3)
    later = farfield.run(case.with_values({"time.end": "300 a"}))
    assert total(later, "X", "boundary:right") == approx(-100, rel=3e-3)
    assert not later.field("X precipitate").any()
    assert_sound(later)


@every_scheme
@pytest.mark.parametrize("steps", [1, 10])
def test_a_release_beyond_the_limit_precipitates_within_one_long_step(scheme, steps):
    results = farfield.run(
        column(
            1,
            1,
            materials=LIMITED,
            nuclides={"a": STABLE | {"element": "X"}, "b": STABLE | {"element": "X"}},
            sources={"all": {"release": {"a": "9 mol/a", "b": "1 mol/a"}}},
            time={"end": "1e4 a", "steps": steps},
            numerics={"scheme": scheme},
        )
    )
    assert [total(results, name, "boundary:right") for name in "ab"] == approx([-9e3, -1e3], rel=1e-4)
    assert_sound(results)


@every_scheme
def test_a_precipitate_decays_breeds_and_is_shared_by_mole_fraction(scheme):
    nuclides = {
        "a": {"half_life": "10 a", "element": "X", "decays_to": {"d": 1}},
        "b": STABLE | {"element": "X"},
        "d": {"half_life": "1e-3 a", "decays_to": {"b": 0.5}},
    }
    results = farfield.run(
        box(
            materials=rock(solubility={"X": "1 mol/m3"}, retardation={"a": 3, "default": 1}),
            nuclides=nuclides,
            waste={"all": {"inventory": {"a": "1e4 mol"}, "instant_release": 1}},
            time={"end": "20 a", "steps": 400},
            numerics={"scheme": scheme},
        )
    )
    assert [total(results, name, "storage") for name in "ab"] == approx([2500, 3750], rel=3e-3)
    assert [mean(results, name) for name in "ab"] == approx([0.4, 0.6], rel=3e-3)
    assert mean(results, "a") + mean(results, "b") == approx(1, rel=1e-12)


def test_solute_precipitates_where_it_enters_a_material_with_a_lower_limit():
    case = column(
        10,
        20,
        regions={"reducing": {"box": [5, 0, 10, 1]}},
        nuclides={"X": STABLE},
        time={"end": "200 a"},
        materials=rock() | {"reducing": {"conductivity": "1 m/a", "porosity": 0.25, "solubility": "0.1 mol/m3"}},
    ).with_values({"boundaries.left.inflow_concentration": series([[0, 1], [10, 0]], "mol/m3")})
    results = farfield.run(case)
    times, outflow, _ = results.discharge("right", "X")
    assert np.interp([20, 90], times, outflow) == approx(0.1, rel=2e-3)
    assert outflow.max() < 0.1 * 1.002 and np.interp(115, times, outflow) < 1e-4
    assert_sound(results)


@pytest.mark.parametrize(
    ("shares", "instant", "most"),
    [({"Se-80": 1.0}, 1, 40), ({"Se-80": 1.0}, 0.1, 36), ({"Se-80": 0.7, "Se-78": 0.3}, 0.1, 190)],
)
def test_a_store_at_the_outlet_gives_its_limit_from_the_first_step_and_needs_few_factors(shares, instant, most):
    """Water at 1 m³/a leaves at the limit, which the isotopes share. The count of factors only pins today's."""
    case = column(
        10,
        10,
        regions={"store": {"box": [7, 0, 10, 1]}},
        materials=rock(solubility={"Se": "1 mol/m3"}),
        nuclides=dict.fromkeys(shares, STABLE),
        waste={
            "store": {
                "inventory": {name: f"{1000 * share} mol" for name, share in shares.items()},
                "instant_release": instant,
                "dissolution": {"rate": "0.02 1/a"},
            }
        },
        time={"end": "200 a"},
    )
    results = farfield.run(case)
    for name, share in shares.items():
        times, rates, _ = results.rate(name, "boundary:right")
        assert -rates[times > 0] == approx(share, rel=2e-3)
    assert results.summary["counts"]["transport_factorisations"] <= most
    assert_sound(results)
