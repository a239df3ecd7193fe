import numpy as np
import pytest
from cases import SCHEMES, STABLE, THERMAL, assert_sound, box, mean, rock, total
from pytest import approx
from scipy.integrate import quad
from scipy.linalg import expm

import farfield

CHAIN = {"A": {"half_life": "40 a", "decays_to": {"B": 1}}, "B": {"half_life": "40 a"}}
MATRIX = np.log(2) / 40 * np.array([[-1, 0], [1, -1]])
any_steps = pytest.mark.parametrize("steps", [1, 7, None])


def run(nuclides, steps, end=300, scheme="second-order", **waste):
    time = {"end": f"{end} a", "steps": steps}
    return farfield.run(box(nuclides=nuclides, waste={"all": waste}, time=time, numerics={"scheme": scheme}))


@any_steps
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("end", "released"), [(30, 0), (90, 0.505), (300, 1)])
def test_a_package_gives_up_exactly_what_it_holds(steps, scheme, end, released):
    results = run(
        {"A": STABLE},
        steps,
        end,
        scheme,
        inventory="1 mol",
        failure="45 a",
        instant_release=0.1,
        dissolution={"duration": "100 a"},
    )
    assert total(results, "A", "waste:all") == approx(released, rel=1e-13, abs=0)
    assert results.inventory("waste:all", "A").values[-1] == approx(1 - released, abs=1e-14)
    assert_sound(results)


def released_by(failure, end, dissolution):
    """What a package that fails at one time has released, by quadrature."""
    instant, held = np.array([0.3, 0.05]), expm(MATRIX * failure) @ [1, 0]
    span, rate = (
        (min(end - failure, 70), lambda age: 1 / 70)
        if "duration" in dissolution
        else (end - failure, lambda age: np.exp(-age / 50) / 50)
    )
    nodes, weights = np.polynomial.legendre.leggauss(24)
    ages, matrix = span * (nodes + 1) / 2, (1 - instant) * held
    left = np.exp(MATRIX[0, 0] * ages)[:, None] * (matrix + np.outer(ages, [0, MATRIX[1, 0] * matrix[0]]))
    return instant * held + span / 2 * (weights * rate(ages)) @ left


@any_steps
@pytest.mark.parametrize("dissolution", [{"duration": "70 a"}, {"rate": "0.02 1/a"}])
@pytest.mark.parametrize("shape", [None, 0.5, 1, 4])
def test_a_decaying_chain_is_released_as_quadrature_says(steps, dissolution, shape):
    failure = {"weibull": {"shape": shape, "scale": "60 a"}} if shape else "25 a"
    results = run(
        CHAIN,
        steps,
        150,
        inventory={"A": "1 mol"},
        failure=failure,
        instant_release={"A": 0.3, "B": 0.05},
        dissolution=dissolution,
    )
    if shape:

        def weighted(hazard, member):
            return np.exp(-hazard) * released_by(60 * hazard ** (1 / shape), 150, dissolution)[member]

        exact = [
            quad(weighted, 0, 2.5**shape, (k,), points=[(80 / 60) ** shape], epsrel=1e-10, epsabs=0)[0] for k in (0, 1)
        ]
    else:
        exact = released_by(25, 150, dissolution)
    assert [total(results, name, "waste:all") for name in "AB"] == approx(exact, rel=1e-7)
    assert_sound(results)
    if steps is None:  # in a closed box, waste and rock together follow Bateman
        places = [
            [results.inventory(place, name).values[-1] for place in ("waste:all", "material:rock")] for name in "AB"
        ]
        assert np.sum(places, axis=1) == approx(expm(MATRIX * 150) @ [1, 0], rel=3e-3)
        assert results.inventory("decayed", "A").values[-1] == approx(1 - 0.5**3.75, rel=1e-3)


@any_steps
def test_weibull_failure_follows_its_law(steps):
    results = run(
        {"A": STABLE},
        steps,
        100,
        inventory="1 mol",
        failure={"weibull": {"shape": 2.5, "scale": "80 a"}},
        instant_release=1,
    )
    times, released, _ = results.cumulative("A", "waste:all")
    assert released == approx(-np.expm1(-((times / 80) ** 2.5)), rel=1e-12)


@pytest.mark.parametrize("inventory", ["1 g", "126.83 GBq"])
@pytest.mark.parametrize("nuclides", [["Am-241"], ["Am-241", "Np-237"]])
def test_americium_heats_its_rock_at_114_watts_a_kilogram(inventory, nuclides):
    waste = {"inventory": {"am241": inventory}, "failure": "1e4 a", "instant_release": 1, "decay_heat": True}
    results = farfield.run(
        box(
            nuclides={name: {} for name in nuclides},
            materials=rock(**THERMAL),
            initial={"temperature": "20 degC"},
            waste={"all": waste},
            time={"end": "0.1 a", "steps": 1},
        )
    )
    assert mean(results, "temperature") - 293.15 == approx(0.1144 * 3155760 / 2e6, rel=5e-3)


@pytest.mark.parametrize("failure", [0, 3000])
def test_a_package_holds_the_right_amounts_between_the_steps_of_its_nuclides(failure):
    """The rows are those of the salt. A takes long steps while it is intact, and again once it dies away."""
    case = farfield.Case(
        mesh={"grid": {"x": [0, 10], "nx": [10], "y": [0, 1], "ny": [1]}},
        materials={"all": {"conductivity": "1 m/a", "porosity": 0.2, "pore_diffusion": "1e-2 m2/a"}},
        nuclides={"A": {"half_life": "100 a", "decays_to": {"B": 1}}, "B": {"half_life": "500 a"}, "salt": STABLE},
        waste={"all": {"inventory": {"A": "1 mol"}, "failure": f"{failure} a", "dissolution": {"rate": "1e-4 1/a"}}},
        boundaries={"left": {"concentration": {"salt": "1 mol/m3"}}},
        time={"end": "4000 a"},
    )
    results, (a, b) = farfield.run(case), np.log(2) / np.array([100, 500])
    t = results.inventory("waste:all", "A").times
    kept = np.exp(-1e-4 * np.maximum(t - failure, 0))
    for name, exact in ("A", np.exp(-a * t)), ("B", a / (a - b) * (np.exp(-b * t) - np.exp(-a * t))):
        assert results.inventory("waste:all", name).values == approx(kept * exact, rel=0.01, abs=1e-6)
