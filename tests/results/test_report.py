"""What the report says and draws, in its text and in a real browser."""

import base64
import copy
import html
import io
import json
import re
import warnings

import cases
import numpy as np
import pytest
from browser import headless_browser
from matplotlib.image import imread

import farfield
from farfield.cli.answers import print_answers
from farfield.errors import CaseWarning, RunError
from farfield.mesh.search import cells_at
from farfield.mesh.slices import Slice
from farfield.results.report import charts, maps, page, whereabouts
from farfield.results.report.axes import Axis
from farfield.results.report.marks import find_marks
from farfield.results.report.raster import cell_raster
from farfield.results.wording.answers import peak_listing
from farfield.results.wording.phrases import Listing, number

TITLE = "</title><script>window.hacked = 1</script> & $x$"
NAME = '</script><img src=x onerror="hacked=1">'
SOLUTE = "<!--<script>$x$"
MESH = {"grid": {"x": [0, 300], "nx": [20], "y": [0, 10], "ny": [4]}}
ROCK = {"region": "all", "conductivity": "1e-6 m/s", "porosity": 0.1}
HEADS = {"left": {"head": "3 m"}, "right": {"head": "0 m"}}


def assessment(**changes):
    warm = {"thermal_conductivity": "2 W/m/K", "heat_capacity": "2 MJ/m3/K"}
    tables = {
        "title": TITLE,
        "mesh": MESH,
        "regions": {"vault": {"box": [30, 0, 60, 5]}, "east": {"box": [150, 0, 300, 10]}},
        "materials": {"sand": ROCK | warm, NAME: ROCK | warm | {"region": "east"}},
        "nuclides": {"I-129": {}, SOLUTE: {"half_life": "50 a", "dose_coefficient": "1e-16 Sv/Bq"}},
        "initial": {"temperature": "20 degC"},
        "boundaries": HEADS,
        "waste": {NAME: {"region": "vault", "inventory": {"I-129": "1 mol", SOLUTE: "1 mol"}, "instant_release": 1}},
        "sources": {"heater": {"region": "vault", "heat": "10 W"}, "well": {"at": [250, 5], "water": "-1 m3/a"}},
        "probes": {NAME: [200, 5]},
        "dose": {NAME: {"source": "well", "limit": "0.1 mSv/a"}},
        "time": {"end": "200 a", "steps": 80, "outputs": ["10 a", "50 a"]},
    }
    return farfield.Case(**tables | changes)


@pytest.fixture(scope="module")
def results():
    return farfield.run(assessment(), threads=1)


@pytest.fixture(scope="module")
def report(results, tmp_path_factory):
    return results.write_report(tmp_path_factory.mktemp("report") / "report.html")


@pytest.fixture(scope="module")
def browser():
    with headless_browser() as started:
        yield started


@pytest.fixture
def tab(browser, report):
    browser.open(report)
    browser.evaluate("mapsDrawn")
    yield browser
    assert browser.errors == []


def words(path):
    """A page's text."""
    source = re.sub(r"<(script|style)\b.*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


def altered(results, **changes):
    other = copy.copy(results)
    other.summary = results.summary | changes
    return other


def test_the_answer_comes_first(results, report):
    dose, text = results.summary["doses"][NAME], words(report)
    assert dose["peak_Sv_a"] == pytest.approx(results.dose(NAME).values.max(), rel=0.02)
    peak = f"peaks at {number(1e3 * dose['peak_Sv_a'])} mSv/a after {number(dose['time_a'])} years"
    assert text.index(f"{peak}, mostly from I-129. That EXCEEDS the limit of 0.1 mSv/a") < text.index("dose rate")
    assert "drinks 2 L a day of the water pumped from “well”" in text


def test_a_folder_gives_the_same_page_as_memory(results, report, tmp_path):
    results.save(tmp_path)
    assert farfield.open_results(tmp_path).write_report().read_bytes() == report.read_bytes()


def test_warnings_stand_above_the_answer(results, tmp_path):
    text = words(altered(results, warnings=["mind <this>"]).write_report(tmp_path / "r.html"))
    assert text.index("1 warning mind <this>") < text.index("The dose at")


def test_a_failed_run_claims_no_peak(tmp_path):
    def stop(time, end):
        if time > 40:
            raise RunError("out of luck")

    with pytest.raises(RunError):
        farfield.run(assessment(), tmp_path, threads=1, progress=stop)
    text = words(farfield.open_results(tmp_path).write_report())
    assert re.search(r"This run failed at 42\.5 of 200 years\..*out of luck.*highest dose so far", text)
    assert "peaks at" not in text.partition("Peaks at the probes")[0]


def test_a_run_without_any_output_says_so(results, tmp_path):
    blank = {"status": "interrupted", "time_a": 0.0, "steps": 0, "peaks": [], "doses": {}, "released": {}}
    summary = {key: value for key, value in results.summary.items() if key not in ("water_m3_a", "heads_m")}
    (tmp_path / "summary.json").write_text(json.dumps(summary | blank | {"closure": {}}))
    text = words(farfield.open_results(tmp_path).write_report())
    assert text.index("interrupted before its first step") < text.index("no fields") < text.index("160 triangles")
    assert "The answer" not in text


def test_missing_files_are_named_without_their_folder(results, tmp_path):
    results.save(tmp_path)
    (tmp_path / "fields.vtkhdf").unlink()
    (tmp_path / "dose.csv").unlink()
    text = words(farfield.open_results(tmp_path).write_report())
    assert text.index("fields.vtkhdf is missing") < text.index("Dose: ") < text.index("peaks at")
    assert tmp_path.name not in text


def test_steady_flow_has_its_water_and_a_map_of_head(tmp_path):
    case = farfield.Case(mesh=MESH, materials={"rock": ROCK}, boundaries=HEADS, probes={"mid": [100, 5]})
    path = farfield.run(case, threads=1).write_report(tmp_path / "r.html")
    assert "3.16 m³/a of water passes" in words(path)  # 1e-6 m/s × 0.01 × 10 m²
    assert "head (m) mid 2 " in words(path)
    assert re.findall(r'class="viewer" id="(\w+)"', path.read_text(encoding="utf-8")) == ["water"]


def test_without_a_dose_the_answer_is_the_discharge(tmp_path):
    text = words(farfield.run(assessment(dose={}), threads=1).write_report(tmp_path / "r.html"))
    assert re.search(r"The highest discharge is \S+ mol/a of I-129, through boundary “right”", text)
    assert "negligible amount, leaves through boundary “left”" in text


def test_what_is_left_out_for_room_is_named(results, tmp_path, monkeypatch):
    for module, limit, value in (
        (maps, "MOST_CELLS", 50),
        (maps, "MOST_TIMES", 2),
        (maps, "MOST_NUCLIDES", 1),
        (whereabouts, "MOST_NUCLIDES", 1),
    ):
        monkeypatch.setattr(module, limit, value)
    text = words(results.write_report(tmp_path / "r.html"))
    assert f"The sliders have 2 of the 4 output times. Left out for room: the plumes of {SOLUTE}." in text
    assert int(re.search(r"The maps show the (\d+) of 160 cells", text)[1]) <= 50
    assert f"Left out for room: {SOLUTE}. The file inventory.csv" in text


def peak(name, quantity, value, kind="probe"):
    return {"kind": kind, "name": name, "quantity": quantity, "value": value, "unit": "mol/m3", "time_a": 1.0}


def test_negligible_peaks_are_judged_within_a_nuclide():
    peaks = [peak("a", "salt", 1e3), peak("b", "salt", 1e-10), peak("a", "Ra-226", 1e-18), peak("a", "Pu-242", 1e-50)]
    rows = peak_listing(
        {"peaks": peaks, "time_a": 1.0, "nuclides": {entry["quantity"]: {} for entry in peaks}}, "probe", most=9
    ).rows
    assert rows == [["a", "salt", "1,000 mol/m³", "1 (end)"], ["a", "Ra-226", "1e-18 mol/m³", "1 (end)"]]


def test_a_dose_that_is_still_rising_is_not_called_a_peak(tmp_path):
    early = assessment(time={"end": "50 a", "steps": 20})
    with pytest.warns(CaseWarning, match="still rising"):
        text = words(farfield.run(early, threads=1).write_report(tmp_path / "r.html"))
    assert re.search(r"has reached \S+ mSv/a after 50 years.*may go higher.*highest dose so far", text)
    assert "peaks at" not in text


def test_a_limit_is_not_called_safe_while_a_nuclide_still_rises(results, tmp_path):
    dose = results.summary["doses"][NAME] | {"rising_nuclides": ["I-129"], "exceeded": False}
    text = words(altered(results, doses={NAME: dose}).write_report(tmp_path / "r.html"))
    assert "That from I-129 is still rising" in text and "not exceeded so far" in text


def test_thinning_keeps_a_spike_and_the_ends():
    x, y = np.linspace(0, 100, 100_000), np.zeros(100_000)
    y[[12_345, 54_321]] = 1, -1
    kept = charts.thinned(x, y)
    assert {0, 12_345, 54_321, 99_999} <= set(kept.tolist())
    assert len(kept) < 210


def test_ticks_lie_at_their_values():
    assert Axis(1e-3, 10, 0, 40, log=True).ticks(3) == [(0, "10⁻³"), (20, "10⁻¹"), (40, "10¹")]
    assert Axis(30, 300, 0, 10, log=True).ticks() == [(2.2, "50"), (5.2, "100"), (8.2, "200")]
    assert [tick.label for tick in Axis(4.5e6, 4.5e6 + 40, 0, 200).spaced_ticks()] == [
        "4,500,000",
        "4,500,020",
        "4,500,040",
    ]
    assert Axis(-0.25, 0.25, 50, 0).ticks(3) == [(45, "−0.2"), (25, "0"), (5, "0.2")]


def test_each_pixel_has_the_cell_under_its_centre():
    case = farfield.Case(mesh={"rectangle": {"x": [5, 35], "y": [-20, 0], "cells": 70}}, materials={"rock": ROCK})
    mesh = farfield.run(case, threads=1).mesh
    for (row, column), cell in np.ndenumerate(cell_raster(Slice.of_plane(mesh), 30, 20)):
        assert cell in cells_at(mesh, (5.5 + column, -0.5 - row))[0]


def test_a_page_embeds_a_figure_and_cuts_a_long_table(tmp_path):
    x, y = Axis(0, 1, 100, 200), Axis(0, 1, 50, 0, categories=())
    figure = charts.chart(
        [charts.Panel(x, y, "", "", [charts.dots("", x, y, np.array([0.5]), np.array([0.2]), "red")])], NAME
    )
    long = Listing("<rows>", ["n"], [[str(n)] for n in range(10)])
    sections = [page.Section("Full", [figure, page.table(long, most=3)]), page.Section("Empty", [])]
    page.write_page(tmp_path / "p.html", "Title", sections)
    assert f"{NAME} <rows> n 0 1 2 Left out: the last 7 rows." in words(tmp_path / "p.html")
    assert "Empty" not in words(tmp_path / "p.html")
    assert 'd="M150.0,40.0h0"' in (tmp_path / "p.html").read_text(encoding="utf-8")


def text_of(tab, selector):
    return tab.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)")


def exponent(label):
    return int(label.removeprefix("10").translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")))


def canvas(tab, viewer):
    """(rows, columns, 4) colours from 0 to 1."""
    address = tab.evaluate(f"document.querySelector('#{viewer} canvas').toDataURL()")
    return imread(io.BytesIO(base64.b64decode(address.partition(",")[2])))


def test_users_text_stays_text_and_nothing_is_fetched(tab, report):
    assert [tab.evaluate("document.title"), *text_of(tab, "h1")] == [TITLE, TITLE]
    assert text_of(tab, "#plume option") == ["I-129", SOLUTE]
    assert NAME in text_of(tab, ".sketch .key li")
    assert NAME in text_of(tab, ".sketch path.waste title")
    assert tab.evaluate("[typeof hacked, document.images.length]") == ["undefined", 0]
    assert tab.requests == [report.as_uri()]


def test_the_slider_changes_the_picture_and_not_the_scale(tab):
    for viewer in ("plume", "temperature"):
        tab.press(f"#{viewer} input", "End")
        last, scale = canvas(tab, viewer), text_of(tab, f"#{viewer} .bar span")
        tab.press(f"#{viewer} input", "Home")
        tab.press(f"#{viewer} input", "ArrowRight")
        assert " at 10 a: " in text_of(tab, f"#{viewer} output")[0]
        assert (canvas(tab, viewer) != last).any(axis=2).mean() > 0.2
        assert text_of(tab, f"#{viewer} .bar span") == scale != []


def test_the_selector_changes_the_nuclide(tab):
    before = canvas(tab, "plume")
    tab.press("#plume select", "ArrowDown")
    assert text_of(tab, "#plume .legend") == [f"{SOLUTE} (mol/m³)"]
    assert (canvas(tab, "plume") != before).any()


def test_a_colour_read_against_the_bar_gives_the_cells_value(tab, results):
    tab.press("#plume input", "Home")
    tab.press("#plume input", "ArrowRight")
    style = tab.evaluate("document.querySelector('#plume .bar').style.background")
    stops = np.array(re.findall(r"rgb\((\d+), (\d+), (\d+)\)", style), float) / 255
    along = np.linspace(0, 1, 1000)
    bar = np.column_stack([np.interp(along, np.linspace(0, 1, len(stops)), part) for part in stops.T])
    low, *_, high = map(exponent, text_of(tab, "#plume .bar span"))
    picture, values = canvas(tab, "plume"), results.field("I-129", 10)
    assert 0 < (values < 10.0**low).sum() < len(values)
    for (x, y), value in zip(results.mesh.centroids, values, strict=True):
        colour = picture[int((1 - y / 10) * picture.shape[0]), int(x / 300 * picture.shape[1]), :3]
        if value < 10.0**low:
            assert colour.tolist() == [1, 1, 1]
        else:
            read = low + (high - low) * along[np.abs(bar - colour).sum(axis=1).argmin()]
            assert read == pytest.approx(np.log10(value), abs=0.06)


def test_the_marks_lie_over_their_places_on_the_map(tab):
    box = "document.querySelector('#plume {}').getBoundingClientRect().toJSON()".format
    picture, waste = tab.evaluate(box("canvas")), tab.evaluate(box(".waste"))
    assert picture["width"] / picture["height"] == pytest.approx(3, rel=0.01)  # 30 to 1, stretched
    assert (waste["left"] - picture["left"]) / picture["width"] == pytest.approx(0.1, abs=0.005)
    assert (waste["top"] - picture["top"]) / picture["height"] == pytest.approx(0.5, abs=0.005)


def test_the_dose_curve_stands_at_its_height_above_the_limit(tab, results):
    script = "[...document.querySelector('.chart').querySelectorAll('{}')].map(e => e.getBBox().y)".format
    total, *_, limit = tab.evaluate(script("polyline"))
    lower, upper = tab.evaluate(script(".grid"))[-2:]
    low, high = map(exponent, text_of(tab, "#section-2 text[text-anchor=end]")[-2:])
    decades = (high - low) * (total - limit) / (upper - lower)
    assert 1e-4 * 10**decades == pytest.approx(results.dose(NAME).values.max(), rel=0.05)


def test_printing_opens_the_folded_tables(tab):
    tab.evaluate("addEventListener('beforeprint', () => window.shut = document.querySelector('details:not([open])'))")
    assert base64.b64decode(tab.call("Page.printToPDF")["data"]).startswith(b"%PDF")
    assert tab.evaluate("[shut === null, document.querySelector('details').open]") == [True, False]


def test_marks_follow_the_cells_and_faces_that_the_run_took(tmp_path):
    """The box reaches into cells of 15 m by 2.5 m without taking their centroids, and the boundary turns a corner."""
    regions = {"vault": {"box": [28, 0, 62, 5]}, "east": {"box": [150, 0, 300, 10]}}
    boundaries = {"left": HEADS["left"], "a/b": {"on": ["right", "top"], "head": 0}}
    case = assessment(regions=regions, boundaries=boundaries, time={"end": "1 a", "steps": 1})
    with warnings.catch_warnings(action="ignore"):
        stored = farfield.run(case, tmp_path)
    marks = find_marks(stored.summary, stored.mesh, Axis(0, 300, 0, 300), Axis(0, 10, 0, 10))
    outlines = {(mark.kind, mark.name): mark.outline for mark in marks}
    assert outlines["boundary", "a/b"] == "M300.0,0.0 300.0,10.0 0.0,10.0"
    assert set(outlines["waste", NAME][1:].split()) == {"30.0,0.0", "60.0,0.0", "60.0,5.0", "30.0,5.0"}


@pytest.mark.parametrize(("data", "unit", "stored"), [({}, "kg/m3", 5e-3), ({"molar_mass": "50 g/mol"}, "mol/m3", 0.1)])
def test_a_plain_solute_comes_out_in_the_units_that_it_went_in(tmp_path, capsys, data, unit, stored):
    boundaries = {"left": {"inflow": "2 m/d", "inflow_concentration": "5 mg/L"}, "right": {"head": 0}}
    case = cases.column(10, 10, nuclides={"dye": cases.STABLE | data}, boundaries=boundaries, probes={"p": [5, 0.5]})
    results = farfield.run(
        case.with_values(
            {
                "time.end": "30 d",
                "materials.rock.pore_diffusion": "1e-8 m2/s",
                "materials.rock.dispersivity": ["2 m", "2 m"],
            }
        )
    )
    assert (results.probe("p", "dye").unit, results.probe("p", "dye").values[-1]) == (unit, pytest.approx(stored))
    print_answers(results.summary)
    printed, page = capsys.readouterr().out, results.write_report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in printed and text in page for text in ("5 mg/L", "0.01 kg/d", "m³/d"))
    assert "steps to 30 d" in printed
    assert "1 solute for 30 days" in page
    assert "time (days)" in page
    assert not re.search(r"\bmol\b|\byears\b", printed + page.partition("Inputs as understood</h2>")[0])


def test_a_solute_without_a_molar_mass_cannot_be_given_both_ways():
    sources = {"all": {"release": "1 mol/a"}}
    with pytest.raises(farfield.InputError, match="molar_mass"):
        farfield.run(cases.column(nuclides={"dye": cases.STABLE}, initial={"concentration": "1 mg/L"}, sources=sources))
