"""The docs' code runs, their generated parts are current, and the source keeps its layers."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import farfield
from farfield import operators
from farfield.examples import example_file, example_titles

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL))


def run_python(page):
    names = {}
    exec(blocks(page, "python"), names)
    return names


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_tutorial():
    Path("site.toml").write_text(blocks("docs/tutorial.md", "toml"), encoding="utf-8")
    names = run_python("docs/tutorial.md")
    assert names["answer"]["nuclide"] == "I-129" and names["results"].warnings == [] and Path("dose.png").exists()
    assert names["early"].summary["doses"]["farm"]["peak_Sv_a"] == approx(names["answer"]["peak_Sv_a"], rel=0.01)


def test_the_page_on_three_dimensions():
    assert run_python("docs/three-dimensions.md")["results"].mesh.points.shape[1] == 3


def test_the_page_on_fractures():
    Path("joints.toml").write_text(blocks("docs/fractures.md", "toml"), encoding="utf-8")
    flow = 9806.65 * 1e-4**3 / 12e-3 * 0.1 / np.hypot(100, 35) * 365.25 * 86400
    assert farfield.run("joints.toml").summary["water_m3_a"]["boundary:left"] == approx(flow, rel=1e-3)


def test_the_readme():
    assert run_python("README.md")["results"].summary["doses"]["farm"]["exceeded"] is False


def test_the_python_page_runs_and_names_all_that_is_public():
    names = run_python("docs/python.md")
    t = names["times"]
    exact = np.exp(-((120 - 5 * t) ** 2) / (800 + 200 * t)) * 0.5 ** (t / 28.8) / np.sqrt((4 + t) * (20 + t))
    assert names["values"] / names["values"].max() == approx(exact / exact.max(), abs=0.02)
    text = (ROOT / "docs/python.md").read_text("utf-8")
    methods = [name for kind in (farfield.Case, farfield.Results) for name in dir(kind)]
    assert [
        name for name in (*farfield.__all__, *operators.__all__, *methods) if name[0] != "_" and name not in text
    ] == []


def test_the_reference_is_that_of_the_schema():
    script = runpy.run_path(str(ROOT / "scripts/make_case_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"]()


def test_the_commands_and_the_python_names_are_those_of_the_code():
    pages = runpy.run_path(str(ROOT / "scripts/make_reference.py"))["PAGES"]
    assert [path.name for path, page in pages.items() if path.read_text("utf-8") != page()] == []


@pytest.mark.parametrize("name", example_titles())
def test_the_gallery_shows_each_examples_own_case_file(name):
    assert blocks(f"docs/gallery/{name}.md", "toml") == example_file(name).read_text("utf-8")


def test_the_papers_page_names_tests_that_exist():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "tests/paper").glob("*.py"))
    names = re.findall(r"`(test_\w+)`", (ROOT / "docs/theory/paper.md").read_text("utf-8"))
    assert names and [name for name in names if f"def {name}(" not in source] == []


def test_the_citation_has_this_version():
    assert f"version: {farfield.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
