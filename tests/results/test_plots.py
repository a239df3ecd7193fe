"""What the plots draw."""

import io

import numpy as np
import pytest
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import farfield
from farfield.errors import InputError
from farfield.results import plots
from farfield.results.curves import Curve

ODD = r"_$\frac$"  # neither mathematics that parses, nor a label that a legend shows


@pytest.fixture(scope="module")
def results():
    rock = {"conductivity": "1e-6 m/s", "porosity": 0.1, "thermal_conductivity": "2 W/m/K"}
    rock |= {"heat_capacity": "2 MJ/m3/K"}
    case = farfield.Case(
        mesh={"grid": {"x": [0, 300], "nx": [20], "y": [0, 10], "ny": [2]}},
        regions={"east": {"box": [150, 0, 300, 10]}},
        materials={"sand": rock | {"region": "all"}, ODD: rock | {"region": "east"}},
        nuclides={"I-129": {}, "Cl-36": {}, "Se-79": {}},
        initial={"temperature": "20 degC"},
        boundaries={
            "left": {"head": "3 m", "inflow_concentration": {"I-129": "1e-6 mol/m3", "Cl-36": "1e-9 mol/m3"}},
            "right": {"head": "0 m"},
        },
        probes={ODD: [200, 5]},
        dose={"farm": {"probe": ODD, "limit": "0.1 mSv/a"}},
        time={"end": "200 a", "steps": 20, "outputs": ["10 a"]},
    )
    return farfield.run(case, threads=1)


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_a_field_is_drawn_cell_by_cell_with_its_unit(results, ax):
    cells = results.plot_field("head", ax=ax).collections[0]
    np.testing.assert_allclose(cells.get_array(), 3 - results.mesh.centroids[:, 0] / 100, atol=1e-6)
    np.testing.assert_array_equal(cells.get_paths()[7].vertices[:3], results.mesh.corners[7])
    assert cells.colorbar.ax.get_ylabel() == "head (m)"


def test_a_thin_model_is_stretched_and_says_so(results, ax):
    results.plot_field("head", ax=ax)
    assert (ax.get_aspect(), ax.get_ylabel()) == (10, "y (m), stretched 10×")


def test_temperature_is_in_celsius_and_a_flux_by_its_size(results, ax):
    np.testing.assert_allclose(results.plot_field("temperature", ax=ax).collections[0].get_array(), 20)
    np.testing.assert_allclose(results.plot_field("darcy_flux", ax=ax).collections[2].get_array(), 1e-8, rtol=1e-6)


def test_materials_are_named_and_parted_by_a_line(results, ax):
    cells, borders = results.plot_field("material", ax=ax).collections
    assert [label.get_text() for label in cells.colorbar.ax.get_yticklabels()] == ["sand", plots.literal(ODD)]
    inner = [ends for ends in borders.get_segments() if 0 < ends[0, 0] == ends[1, 0] < 300]
    assert [ends[0, 0] for ends in inner] == [150, 150]


def test_a_plume_shows_the_decades_under_its_peak_at_the_time_asked(results, ax):
    cells, values = results.plot_plume("129I", 10, decades=2, ax=ax).collections[0], results.field("I-129", 10)
    assert isinstance(cells.norm, LogNorm)
    assert (cells.norm.vmin, cells.norm.vmax) == pytest.approx((values.max() / 100, values.max()), abs=0)
    np.testing.assert_array_equal(cells.get_array().mask, values < values.max() / 100)
    assert 0 < cells.get_array().count() < len(values)
    assert ax.get_title("left") == "10 a"


def test_an_empty_plume_is_blank(results, ax):
    results.plot_plume("Se-79", ax=ax).figure.savefig(io.BytesIO())
    assert ax.collections[0].get_array().count() == 0


def test_breakthrough_at_a_probe_leaves_out_what_never_arrives(results, ax):
    results.plot_breakthrough(ODD, ax=ax).figure.savefig(io.BytesIO())
    assert list(lines(ax)) == ["I-129", "Cl-36"]
    np.testing.assert_array_equal(lines(ax)["Cl-36"].get_data(), results.probe(ODD, "Cl-36")[:2])
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlim()[1]) == ("log", "log", 200)


def test_breakthrough_at_a_boundary_is_what_leaves(results, ax):
    results.plot_breakthrough("right", log=False, ax=ax)
    assert lines(ax)["I-129"].get_ydata()[-1] == pytest.approx(1e-8 * 10 * 31557600 * 1e-6, rel=0.02)
    assert (ax.get_yscale(), ax.get_ylabel()) == ("linear", "discharge (mol/a)")


def test_an_inlet_says_that_nothing_arrives(results, ax):
    results.plot_breakthrough("left", ax=ax)
    assert ([text.get_text() for text in ax.texts], lines(ax)) == (["nothing arrives"], {})


def test_the_dose_and_its_limit_are_in_millisieverts(results, ax):
    drawn = lines(results.plot_dose(ax=ax))
    assert [text.get_text() for text in ax.get_legend().texts] == ["total", "I-129", "Cl-36", "limit"]
    np.testing.assert_allclose(drawn["total"].get_ydata(), 1e3 * results.dose("farm").values)
    assert ax.get_ylim()[0] < drawn["limit"].get_ydata()[0] == pytest.approx(0.1)
    assert ax.get_ylim()[1] > max(0.1, drawn["total"].get_ydata().max())


def test_an_early_pulse_stays_in_view_beside_a_higher_late_one(ax):
    times = np.r_[0, np.geomspace(0.1, 1e7, 200)]
    pulses = {"early": 1e-3 * times * np.exp(-times), "late": times / 1e7}
    plots.draw_curves(ax, {name: Curve(times, values, "") for name, values in pulses.items()}, "")
    assert ax.get_xlim()[0] < 1


def test_wrong_requests_are_explained(results, ax):
    with pytest.raises(InputError, match=r"no probe, boundary or source 'rihgt'.*right"):
        results.plot_breakthrough("rihgt", ax=ax)
    with pytest.raises(InputError, match="decades must be above 0"):
        results.plot_plume("I-129", decades=0, ax=ax)
