import math

import numpy as np
import pytest
from cases import box, formula, rock
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import farfield
from farfield.case.formula import FUNCTIONS, Formula


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("180 + 160*x/25000", 180.0128),
        ("-x^2 + 2**-1", -3.5),
        ("1.0D-2*X² − Y", -2.96),
        ("where(1 < x < 3 and not y > 5, t, 0)", 5),
        ("(x > 3) | (y == 3)", 1),
        ("where(x < 0, sqrt(-x), log(e))", 1),
        ("max(x, y) + 7 % t + erfc(0) + atan2(1, 1)*4/pi", 7),
        ("+".join(["x"] * 900), 1800),
    ],
)
def test_arithmetic(text, value):
    assert Formula(text)(np.array(2.0), np.array(3.0), 5.0) == approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('math').pi",
        "x.real",
        "[x]",
        "lambda: 1",
        "w",
        "2x",
        "1,5*x",
        "x > 1 & y > 1",
        "sin(x, y)",
        "'a'",
        "1j",
        "x # y",
        "",
        "1e999",
        "(" * 150 + "x" + ")" * 150,
        "x+" * 6000 + "x",
        "-" * 9000 + "x",
        "9" * 5000,
    ],
)
def test_what_is_not_a_formula_is_refused(text):
    with pytest.raises(farfield.InputError, match="formula"):
        Formula(text)


@pytest.mark.parametrize(
    "text", ["sqrt(x - 0.5)", "9**9**9**9", "1/(x - x)", "where(log(-x) > 0, 1, 2)", "sqrt(-1)**0", "max(1, 0/0)"]
)
def test_no_silent_nan(text):
    with pytest.raises(
        farfield.InputError, match=r"materials\.rock\.conductivity: the formula at \(.*not a finite number"
    ):
        farfield.run(box(materials=rock(conductivity=formula(text, "m/s"))))


def test_a_formula_that_fails_later_is_refused_before_the_run():
    with pytest.raises(farfield.InputError, match=r"head: the formula at .* at t = 5"):
        farfield.run(box(boundaries={"left": {"head": formula("sqrt(5 - t)", "m")}}, time={"end": "9 a"}))
    with pytest.raises(farfield.InputError, match="changes too often"):
        farfield.run(box(boundaries={"left": {"head": formula("where(t % 1 < 0.5, 1, 0)", "m")}}, time={"end": "1 Ma"}))


WORDS = [*FUNCTIONS, *"xyt()+-*/^,<>%&|. 019e", "**", "and ", "not ", "if ", "==", "1e308"]


@settings(max_examples=400)
@given(st.text(max_size=12) | st.lists(st.sampled_from(WORDS), max_size=9).map("".join))
def test_any_text_gives_numbers_or_a_refusal(text):
    try:
        parsed = Formula(text)
    except farfield.InputError as error:
        assert "formula" in str(error)
    else:
        assert parsed(np.array([-1.0, 0, math.pi]), np.zeros(3), 1.0).shape in ((), (3,))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("+".join("x" * 5000), 10_000),
        ("1" + "-x%3" * 2000, -3999),
        (f"max({'-1e-1' * 900}, {'+'.join('x' * 900)} > 1799 and -y{'+1' * 450} == 447)", 1),
    ],
    ids=["sum", "remainders", "in brackets"],
)
def test_a_long_flat_sum_is_not_nested(text, value):
    assert Formula(text)(np.array(2.0), np.array(3.0), 0.0) == value
