"""A peak is near its closed form, or the run says that the mesh is too coarse; and a sound run says nothing."""

import pytest
from coarse_meshes import barrier, decay_on_the_way, plume, pulse, ratio_and_warnings, saturated_vault, skin
from pytest import approx

import farfield


def named(cases):
    return [pytest.param(*case, id=f"{case[0].__name__}{case[1]}") for case in cases]


COARSE = [
    (pulse, (50,), "front"),
    (pulse, (1000, 20), "front"),
    (pulse, (3, 50, 10, "upwind"), "second-order scheme"),
    (decay_on_the_way, (5, 30, "upwind"), "upwind adds"),
    (barrier, (5, 3), "falls off within 2 m as it diffuses in rock, whose cells are 3.3 m thick"),
    (barrier, (10, 8), "as it diffuses"),
    (barrier, (0, 5, 5000), "as it diffuses"),
    (skin, (0.1, 5), "whose cells are 2 m thick near (9.33333"),
    (skin, (1, 5), "as it diffuses"),
    (saturated_vault, (2,), "dissolves from the outer"),
    (saturated_vault, (10,), "of vault"),
    (plume, (0.1, 20), "plume only"),
    (plume, (0.1, 0, 0, 3000, "grid"), "plume only"),
    (plume, (1, 20, 2), "plume only"),
]
SOUND = [
    (pulse, (10,)),
    (pulse, (200, 50, 400)),
    (pulse, (0.5, 50, 10, "upwind")),
    (pulse, (10, 50, 1500, "upwind")),
    (decay_on_the_way, (10, 15)),
    (barrier, (5, 8)),
    (barrier, (10, 25)),
    (barrier, (0, 20, 5000)),
    (skin, (1, 20)),
    (plume, (3, 20)),
    (plume, (1, 0, 0, 3000, "grid")),
]


@pytest.mark.parametrize(("make", "arguments", "words"), named(COARSE))
def test_a_wrong_peak_gets_a_warning_with_its_cause(make, arguments, words):
    ratio, (warning,) = ratio_and_warnings(*make(*arguments))
    assert abs(ratio - 1) > 0.2
    assert words in warning


@pytest.mark.parametrize(("make", "arguments"), named(SOUND))
def test_a_right_peak_gets_none(make, arguments):
    assert ratio_and_warnings(*make(*arguments)) == (approx(1, abs=0.06), [])


def with_a_dose(coefficient):
    """Only A is held back by a barrier that is too coarse for it. B lives long, and has far less activity."""
    nuclides = {
        "nuclides.A.dose_coefficient": coefficient,
        "nuclides.B": {"half_life": "1e9 a", "dose_coefficient": "1 Sv/Bq"},
    }
    case = barrier(10, 5)[0].with_values(nuclides | {"dose.lake": {"boundary": "right", "dilution": "1 m3/a"}})
    return [text for text in farfield.run(case).warnings if "too coarse for the dose at “lake”" in text]


def test_a_dose_is_doubted_only_for_the_nuclides_that_make_it():
    assert (len(with_a_dose("1 Sv/Bq")), with_a_dose("1e-9 Sv/Bq")) == (1, [])


def test_a_resumed_run_gives_the_same_warning(tmp_path):
    case = pulse(200)[0]
    farfield.run(case.with_values({"time.end": "1500 a"}), tmp_path)
    assert farfield.run(case, tmp_path, resume=True).warnings == farfield.run(case).warnings != []
