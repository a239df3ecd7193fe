"""A formula of time is followed or refused, and never aliased."""

import numpy as np
import pytest
from cases import STABLE, box, column, formula, total
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import farfield
from farfield.case.formula import FUNCTIONS, Formula


def released(release, end, steps=None):
    case = box(
        2, nuclides={"A": STABLE}, sources={"all": {"release": release}}, time={"end": f"{end} a", "steps": steps}
    )
    return total(farfield.run(case), "A", "storage")


@pytest.mark.parametrize("steps", [None, 20])
@pytest.mark.parametrize(
    ("text", "end", "amount"),
    [
        ("1 + cos(2*pi*t)", 20, 20),
        ("sin(pi*t/5)**200", 20, 20 * 0.05634848),  # the mean is C(200, 100) / 2^200
        ("exp(-(t/3.3 - 1e5)**2)", 1e6, 3.3 * np.sqrt(np.pi)),
        ("max(0, 1 - abs(t*t - 1e10)/2e5)", 1e6, 1),
        ("t % 1", 20, 10),
        ("where(sin(2*pi*t) > 0.5, 1, 0)", 20, 20 / 3),
    ],
)
def test_a_formula_gives_its_integral(text, end, amount, steps):
    assert released(formula(text, "mol/a"), end, steps) == approx(amount, rel=0.01)


def test_two_thousand_switches_are_followed():
    assert released(formula("where(t % 1 < 0.3, 1, 0)", "mol/a"), 1000) == approx(300, rel=1e-9)


def test_a_python_function_is_followed_through_its_jumps_and_oscillations():
    assert released(formula(lambda x, y, t: 0 * x + (123.4 < t < 150), "mol/m3/a"), 1000) == approx(26.6, rel=1e-9)
    assert released(formula(lambda x, y, t: 0 * x + 1 + np.cos(2 * np.pi * t), "mol/m3/a"), 30) == approx(30, rel=0.01)


@pytest.mark.parametrize("steps", [None, 100])
@pytest.mark.parametrize("text", ["10 + 9*cos(2*pi*t)", "1000 + sin(t)", "where(t % 2 < 1, 1, 2)", "1 + floor(t) % 2"])
def test_what_cannot_be_followed_is_refused(text, steps):
    with pytest.raises(farfield.InputError, match=r"left\.head: the formula changes too often to be followed"):
        farfield.run(
            column(time={"end": "1e5 a", "steps": steps}).with_values({"boundaries.left": {"head": formula(text, "m")}})
        )


def test_a_seasonal_head_moves_its_mean_of_water():
    case = column(time={"end": "50 a"}).with_values({"boundaries.left": {"head": formula("10 + 9*cos(2*pi*t)", "m")}})
    assert total(farfield.run(case), "water", "boundary:left") == approx(5, rel=1e-3)


def _grown(parts):
    calls = [
        st.tuples(*[parts] * call.arguments).map(lambda a, n=name: f"{n}({', '.join(a)})")
        for name, call in FUNCTIONS.items()
    ]
    operators = st.sampled_from(["+", "-", "*", "/", "**", "%", "<", ">=", "and", "or"])
    return st.one_of(*calls, st.builds("({} {} {})".format, parts, operators, parts), parts.map("(not {})".format))


@given(
    st.recursive(st.sampled_from(["t", "t", "(t - 1.3)", "(-2*t)", "x", "2", "0.5"]), _grown, max_leaves=5),
    st.floats(-4, 4),
    st.floats(0.01, 5),
)
def test_the_bounds_of_a_formula_hold_all_its_values(text, start, length):
    parsed, x, times = Formula(text), np.array(0.7), np.linspace(start, start + length, 200)
    (low, high), values = parsed.bounds(x, x, times[0], times[-1]), np.broadcast_to(parsed(x, x, times[1:-1]), 198)
    if np.isfinite(values).all():
        slack = 1e-9 * (1 + np.abs(values))
        assert not ((values < low - slack) | (values > high + slack)).any()
