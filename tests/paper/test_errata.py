"""Each place where the paper cannot be taken literally: the fault, and what farfield does."""

import mpmath
import numpy as np
import pytest
from cases import STABLE, THERMAL, box, column, formula, mean, rock, total
from pytest import approx

import farfield
from farfield import operators as op

UPWIND, PUBLISHED = {"scheme": "upwind"}, {"scheme": "upwind", "source_form": "published"}


@pytest.mark.parametrize("cells", [500, 8000])
def test_the_l2_projection_of_the_velocity_misses_the_source(cells):
    mesh = op.rectangle([0, 1], [0, 1], cells)
    s = op.project_p0(mesh, lambda x, y: np.cos(np.pi * x) * np.cos(np.pi * y))
    s -= np.average(s, weights=mesh.areas)
    p, u = op.darcy(mesh, 1.0, s)
    projected = op.project_rt0(mesh, -op.gradient(mesh, p))
    assert np.abs(op.flux_divergence(mesh, projected) - s).max() > 0.03
    assert np.abs(op.flux_divergence(mesh, u) - s).max() < 1e-10


def test_the_two_velocities_agree_without_sources():
    mesh = op.rectangle([0, 1], [0, 1], 300)
    f = op.project_p0(mesh, lambda x, y: (y * y, -x))
    p, u = op.darcy(mesh, 2.0, f=f)
    assert op.project_rt0(mesh, f - 2 * op.gradient(mesh, p)) == approx(u, abs=1e-13)


def pumped_column(numerics):
    return column(
        10,
        10,
        nuclides={"A": STABLE},
        initial={"concentration": "1 mol/m3"},
        numerics=numerics,
        boundaries={"left": {"head": 0, "inflow_concentration": "1 mol/m3"}},
        sources={"all": {"water": "-0.25 1/a"}},
        time={"end": "0.1 a", "steps": 1000},
    )


def test_pumping_creates_solute_only_in_the_published_form():
    assert farfield.run(pumped_column(UPWIND)).field("A") == approx(1, rel=1e-11)
    published = farfield.run(pumped_column(PUBLISHED))
    assert published.field("A")[-1] == approx(np.exp(2 * 0.1), rel=1e-3)  # φ c' = -2 s c
    assert total(published, "A", "source:all") > 0


@pytest.mark.parametrize(("heat", "stays"), [(0.0, False), (1.0, True)])
def test_the_maximum_principle_needs_the_corrected_condition(heat, stays):
    """With θ- = θ+ = θ* = 1 and s = 1, the printed condition asks for s_θ = 0, and the corrected one for -1."""
    results = farfield.run(
        box(
            materials=rock(thermal_conductivity=0, heat_capacity="1 J/m3/K"),
            fluid={"heat_capacity": "1 J/m3/K", "reference_temperature": "1 K"},
            initial={"temperature": "1 K"},
            boundaries={"right": {"head": 0}},
            sources={"all": {"water": "1 1/a", "heat": f"{heat} J/m3/a"}},
            time={"end": "20 a", "steps": 20},
            numerics=PUBLISHED,
        )
    )
    assert results.field("temperature") == approx(1.0 if stays else 0.5, rel=1e-8)


def serial(half_lives):
    names = [f"n{k}" for k in range(len(half_lives))]
    return {
        n: {"half_life": f"{half_lives[k]} a", "decays_to": dict.fromkeys(names[k + 1 : k + 2], 1)}
        for k, n in enumerate(names)
    }


def test_parents_before_daughters_equals_the_chain_transform():
    lives, yields, start = np.array([20.0, 7.0, 50.0]), [0.8, 0.6], np.array([1.0, 0.3, 0.1])
    rates = np.log(2) / lives

    def profile(nuclides, heights):
        initial = {n: formula(f"{h}*exp(-(x - 30)**2/50)", "mol/m3") for n, h in zip(nuclides, heights, strict=True)}
        results = farfield.run(
            column(
                nuclides=nuclides,
                materials=rock(pore_diffusion="1 m2/a"),
                initial={"concentration": initial},
                time={"end": "8 a", "steps": 5},
                numerics=UPWIND,
            )
        )
        return np.array([results.field(name) for name in nuclides])

    chain = serial(lives)
    chain["n0"]["decays_to"], chain["n1"]["decays_to"] = {"n1": yields[0]}, {"n2": yields[1]}
    alone = profile({name: {"half_life": table["half_life"]} for name, table in chain.items()}, np.ones(3))
    uncoupled = op.chain_transform(start, rates, yields)[:, None] * alone
    assert profile(chain, start) == approx(op.inverse_chain_transform(uncoupled, rates, yields), rel=1e-9, abs=1e-14)


def test_the_transform_cancels_for_young_daughters_and_the_solver_does_not():
    lives = [4.468e9, 2.455e5, 7.54e4, 1600, 22.2]
    rates = np.log(2) / np.array(lives)
    with mpmath.workdps(80):
        exact = mpmath.expm(mpmath.matrix(np.diag(-rates) + np.diag(rates[:-1], -1)))[:, 0]
    exact = np.array(exact.tolist(), dtype=float).ravel()
    transformed = op.inverse_chain_transform(op.chain_transform(np.eye(5)[0], rates) * np.exp(-rates), rates)
    assert abs(transformed[-1] / exact[-1] - 1) > 0.5
    results = farfield.run(
        box(nuclides=serial(lives), initial={"concentration": {"n0": "1 mol/m3"}}, time={"end": "1 a"})
    )
    assert [mean(results, name) for name in results.nuclides] == approx(exact, rel=0.01, abs=0)
    with pytest.raises(farfield.InputError, match="differ"):
        op.chain_transform([1, 0], [2.0, 2.0])


@pytest.mark.parametrize(("activation", "speed_up"), [(1, 1.00041), (1800, 2.09014)])
def test_viscosity_needs_an_activation_temperature(activation, speed_up):
    """This also shows that the flow is solved at time 0, with the initial temperature."""
    results = farfield.run(
        box(
            materials=rock(**THERMAL),
            fluid={"activation_temperature": f"{activation} K"},
            initial={"temperature": "60 degC"},
            boundaries={"left": {"head": "1 m"}, "right": {"head": 0}},
            time={"end": "1 a", "steps": 1},
            numerics=UPWIND,
        )
    )
    assert results.rate("water", "boundary:left").values[0] == approx(speed_up, rel=2e-5)
    assert total(results, "water", "boundary:left") == approx(speed_up, rel=2e-5)


def test_half_is_left_after_a_half_life():
    results = farfield.run(
        box(nuclides={"A": {"half_life": "3 a"}}, initial={"concentration": "1 mol/m3"}, time={"end": "3 a"})
    )
    assert mean(results, "A") == approx(0.5, rel=1e-3)
