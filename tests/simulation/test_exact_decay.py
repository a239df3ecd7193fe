"""Nuclides that die away: their decay sets no step, and their curves stay right between the steps."""

import numpy as np
import pytest
from cases import STABLE, assert_sound, box, column, rock, series
from pytest import approx
from scipy.linalg import expm

import farfield

LN2 = np.log(2)


def chain(**lives):
    names = list(lives)
    return {
        name: (STABLE if life is None else {"half_life": f"{life} a"}) | ({"decays_to": {after: 1}} if after else {})
        for (name, life), after in zip(lives.items(), [*names[1:], None], strict=True)
    }


@pytest.mark.parametrize("lives", [{"A": 10}, {"A": 10, "B": None}, {"A": 10, "B": 0.5, "C": None}, {"A": 3, "B": 10}])
def test_every_row_of_a_dying_chain_is_batemans_in_few_steps(lives):
    results = farfield.run(
        box(nuclides=chain(**lives), initial={"concentration": {"A": "4 mol/m3"}}, time={"end": "250 a"})
    )
    rates = np.array([LN2 / life if life else 0.0 for life in lives.values()])
    times = results.inventory("rock", "A").times
    exact = np.array([expm((np.diag(rates[:-1], -1) - np.diag(rates)) * t)[:, 0] for t in times])
    for name, amounts in zip(lives, exact.T, strict=True):
        seen = amounts > np.where(np.arange(len(times)) > amounts.argmax(), 1e-8, 1e-2) * amounts.max()
        assert results.inventory("rock", name).values[seen] == approx(amounts[seen], rel=0.01)
        assert np.abs(results.cumulative(name, "error").values).max() < 1e-13
    for parent, daughter in zip(lives, list(lives)[1:], strict=False):
        assert results.cumulative(daughter, "ingrowth").values == approx(-results.cumulative(parent, "decay").values)
    assert (np.diff(times).max() * LN2 / 10) ** 2 / 8 < 0.01  # the error of a straight line between rows
    assert results.summary["steps"] < (25 if len(lives) == 1 else 50)  # plain steps would need 85 for A alone


def test_what_leaves_while_a_nuclide_dies_is_its_share_of_the_two_rates():
    """One well-mixed box, flushed at k: the share k / (k + λ) is pumped, and c falls as exp(-(k + λ) t)."""
    k, decay = 0.004, LN2 / 10
    results = farfield.run(
        box(
            materials=rock(pore_diffusion="1e4 m2/a"),
            nuclides=chain(A=10),
            initial={"concentration": "4 mol/m3"},
            boundaries={"left": {"head": 0}},
            sources={"well": {"at": [0.7, 0.6], "water": f"{-0.25 * k} m3/a"}},
            probes={"p": [0.5, 0.5]},
            time={"end": "200 a"},
        )
    )
    times, values, _ = results.probe("p", "A")
    assert values == approx(4 * np.exp(-(k + decay) * times), rel=3e-3)
    pumped = -results.cumulative("A", "source:well").values
    assert pumped == approx(-np.expm1(-(k + decay) * times) * k / (k + decay), rel=3e-3)
    assert results.summary["steps"] < 25


def test_a_front_that_rises_against_decay_keeps_its_attenuation():
    """The time integral of a pulse's discharge is that of the steady problem, exp(Pe/2 (1 - β)) 4β / (1 + β)²."""
    velocity, dispersivity, decay = 4.0, 2.0, LN2 / 1.2
    results = farfield.run(
        column(
            count=400,
            materials=rock(dispersivity=[f"{dispersivity} m"] * 2),
            nuclides=chain(A=1.2),
            boundaries={
                "left": {"inflow": "1 m/a", "inflow_concentration": series([[0, 1], [1, 0]], "mol/m3")},
                "right": {"head": 0},
            },
            time={"end": "60 a"},
        )
    )
    beta = np.sqrt(1 + 4 * decay * dispersivity / velocity)
    passed = np.exp(50 / dispersivity * (1 - beta)) * 4 * beta / (1 + beta) ** 2
    assert -results.cumulative("A", "boundary:right").values[-1] == approx(passed, rel=5e-3)
    assert_sound(results)


def test_a_source_that_starts_again_after_a_kink_gives_its_exact_total():
    release = series([[0, 1], [1, 0], [100, 0], [140, 1e-3], [150, 0]], "mol/a", "linear")
    results = farfield.run(box(nuclides=chain(A=5), sources={"all": {"release": release}}, time={"end": "300 a"}))
    assert results.cumulative("A", "source:all").values[-1] == approx(0.5 + 25e-3, rel=1e-12)
    t = np.linspace(100, 150, 50001)
    left = np.trapezoid(np.interp(t, [100, 140, 150], [0, 1e-3, 0]) * 2 ** ((t - 300) / 5), t)
    assert results.inventory("rock", "A").values[-1] == approx(left, rel=0.01)
