"""Transport in the flows of MODFLOW 6. The models in `models` were run by MODFLOW 6.6.2; their script says how."""

import re
import shutil
import tomllib
from pathlib import Path

import flopy
import numpy as np
import pytest
from cases import SCHEMES, STABLE, assert_sound, farfield_command, formula, total
from pytest import approx

import farfield
from farfield.case.resolved import resolve
from farfield.modflow import balance

MODELS, FOOT, DAY = Path(__file__).parent / "models", 0.3048, 1 / 365.25
ROCK = {"all": {"porosity": 0.25, "dispersivity": ["10 m", "1 m", "0.1 m"]}}
FULL = {"concentration": "1 mol/m3"}


def case(model, folder=MODELS, **tables):
    units = {"length_unit": "m", "time_unit": "a"} if model in ("voronoi", "quadtree") else {}
    return farfield.Case(
        folder=folder, **{"mesh": {"modflow": f"{model}/mfsim.nam", **units}, "materials": ROCK, **tables}
    )


def heads(model):
    with flopy.utils.HeadFile(MODELS / model / "flow.hds") as file:
        return file.get_alldata(nodata=1e99)


def world(column, row, elevation):
    """The middle of a cell of the catchment, in metres."""
    turned = complex(300 * (column + 0.5), 250 * (9.5 - row)) * np.exp(1j * np.radians(20)) + complex(1.5e6, 2e7)
    return [turned.real * FOOT, turned.imag * FOOT, elevation * FOOT]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_catchment_keeps_its_water_its_heads_and_a_uniform_solute(scheme):
    tables = {"nuclides": {"A": STABLE}, "initial": FULL, "sources": {"Rain": FULL}, "probes": {"p": world(4, 6, 50)}}
    results = farfield.run(case("catchment", time={"end": "300 a"}, numerics={"scheme": scheme}, **tables))
    assert_sound(results)
    head, columns = heads("catchment")[0], np.arange(16)
    assert (head[0] < 150 - 4 * columns).sum() > 20, "the model must have dry cells"
    assert results.field("A") == approx(1, abs=1e-9)
    assert results.summary["heads_m"]["p"] == approx(head[2, 6, 4] * FOOT)
    rain, well = 154 * 300 * 250 * 0.0015 * FOOT**3 / DAY, -1500 * FOOT**3 / DAY
    assert results.summary["water_m3_a"] == approx(
        {"source:Rain": rain, "source:river": -rain - well, "source:farm": well}, rel=1e-7
    )
    clay = 150 - 4.0 * columns + np.zeros((10, 1))
    levels = np.array([0 * clay + 200, clay, clay - 15 * (columns <= 10), 0 * clay])
    wet = (np.clip(head - levels[1:], 0, -np.diff(levels, axis=0)) * (head < 1e29)).sum() * 300 * 250 * FOOT**3
    assert results.inventory("material:all", "A").values[0] == approx(0.25 * wet, rel=5e-4)
    assert 0 < results.summary["mesh"]["modflow"]["imbalance"] < 1e-3


def test_a_leak_in_the_catchment_is_shared_between_its_well_and_its_river_and_gives_a_dose(tmp_path):
    tables = {
        "regions": {"deep": {"tag": 3}, "tight": {"array": "k", "between": [0, 1e-6]}},
        "materials": ROCK | {"deep": ROCK["all"] | {"porosity": 0.1}, "tight": {"porosity": 0.4}},
        "nuclides": {"I-129": {}},
        "sources": {"leak": {"at": world(4, 5, 50), "release": "1 MBq/a"}},
        "dose": {name: {"source": name, "factor": "1e-12 Sv/Bq"} for name in ("farm", "river")},
        "paths": {"leak": {"from": [world(4, 5, 50)]}, "farm": {"from": [world(11, 5, 50)] * 20, "backward": True}},
        "time": {"end": "2000 a"},
    }
    results = farfield.run(case("catchment", **tables), tmp_path)
    assert_sound(results)
    late = [
        np.diff(np.interp([1000, 2000], *results.cumulative("I-129", f"source:{name}")[:2])) for name in tables["dose"]
    ]
    assert -sum(late) == approx(total(results, "I-129", "source:leak") / 2, rel=1e-3)
    for name, amount in zip(tables["dose"], late, strict=True):
        dose = np.interp(np.arange(1000, 2000), *results.dose(name)[:2])  # the limiter makes it waver about its mean
        assert dose.mean() == approx(1e-6 * amount[0] / sum(late)[0], rel=5e-3)
    assert results.summary["materials"]["deep"]["cells"] == 154
    assert results.paths("leak").left[0] in ("source:farm", "source:river")
    assert set(results.paths("farm").left) == {"source:rain"}
    page = results.write_report().read_text()
    assert "MODFLOW" in page and "Section through" in page and "left out" not in page


def test_a_water_table_falls_and_rises_through_a_layer_with_its_solute(tmp_path):
    materials = {"all": ROCK["all"] | {"porosity": {"array": "porosity"}}}
    tables = {"nuclides": {"A": STABLE}, "initial": FULL, "sources": {"ghb_0": FULL, "wel_0": FULL}}
    falling = case("dewatering", materials=materials, time={"end": "101 d"}, **tables)
    first, head = farfield.run(falling, tmp_path), heads("dewatering")
    assert head[4].min() < 8, "the upper layer must fall dry"
    assert first.inventory("material:all", "A").values[0] == approx(24 * 400 * (2 * 0.2 + 8 * 0.3), rel=2e-3)
    assert total(first, "water", "source:wel_0") == approx(-4000)
    results = farfield.run(falling.with_values({"time.end": "201 d"}), tmp_path, resume=True)
    assert_sound(results)
    assert results.field("A") == approx(1, abs=1e-9)
    drained = 400 * 0.2 * (head[-1].max(axis=0) - 10).sum()
    assert [total(results, name, "storage") for name in ("water", "A")] == approx([drained] * 2, rel=5e-3)


def test_a_package_that_gives_and_takes_in_one_cell_does_both():
    tables = {"nuclides": {"A": STABLE}, "sources": {"wel_0": FULL}, "time": {"end": "1.001 d"}}
    assert farfield.run(case("dewatering", **tables)).rate("A", "source:wel_0").values[-1] == approx(10 / DAY, rel=1e-3)


@pytest.mark.parametrize("model", ["voronoi", "quadtree"])
def test_polygons_carry_a_linear_field_and_a_particle_exactly(model):
    """The water moves at (0.8, 0.4) m/a."""
    tables = {"nuclides": {"A": STABLE}, "initial": {"concentration": formula("50 + x - 0.3*y", "mol/m3")}}
    paths = {"p": {"from": [[20, 25, 2]], "duration": "70 a"}}
    tables |= {"materials": {"all": {"porosity": 0.25}}, "time": {"end": "0.5 a", "steps": 5}}
    results = farfield.run(case(model, paths=paths, **tables))
    x, y, _ = results.mesh.centroids.T
    inner = np.hypot(x - 52, y - 52) < 24
    assert results.field("A")[inner] == approx((50 + x - 0.3 * y - 0.34)[inner], abs=2e-4)
    assert results.field("darcy_flux")[inner] * 31557600 == approx(np.tile([0.2, 0.1, 0], (inner.sum(), 1)), abs=1e-7)
    assert results.paths("p").lines[0][-1] == approx([76, 53, 2], abs=1e-5)


@pytest.mark.parametrize("direct", [0, 10**6])
def test_balancing_closes_every_node_and_keeps_directions_and_given_rates(monkeypatch, direct):
    monkeypatch.setattr(balance, "_DIRECT", direct)
    rng, nodes = np.random.default_rng(0), np.arange(900).reshape(30, 30)
    connections = np.column_stack([nodes[:, :-1].ravel(), nodes[:, 1:].ravel()])
    sizes = np.logspace(-15, 0, 30)
    flows = sizes.repeat(29) * rng.uniform(0.99, 1.01, 870)
    ends, yielding = np.append(nodes[:, 0], nodes[:, -1]), np.repeat([1e-6, 1], 30)
    flows, rates = balance.balanced(900, connections, flows, ends, np.append(sizes, -sizes), yielding)
    assert flows == approx(sizes.repeat(29), rel=1e-6, abs=0)
    assert flows == approx(rates[:30].repeat(29), rel=1e-11, abs=0)


def test_the_case_of_the_docs_gives_its_well_a_dose():
    page = (Path(__file__).parents[2] / "docs" / "modflow.md").read_text("utf-8")
    results = farfield.run(
        farfield.Case(folder=MODELS, **tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.S)[1]))
    )
    assert_sound(results)
    assert sum(place["I-129"]["fraction"] for place in results.summary["released"].values()) == approx(1, abs=0.01)
    assert results.summary["doses"]["farm"]["peak_Sv_a"] > 0


def edited(tmp_path, model, file, old="", new=None):
    shutil.copytree(MODELS / model, tmp_path / model)
    path = tmp_path / model / file
    if new is None:
        path.write_bytes(path.read_bytes()[: int(old * path.stat().st_size)]) if old else path.unlink()
    else:
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    return case(model, tmp_path)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("catchment", "flow.cbc"), "has not been run"),
        (("catchment", "flow.oc", "HEAD  FILEOUT  flow.hds", ""), "HEAD FILEOUT"),
        (("catchment", "flow.nam", "OC6", "DRN6 flow.riv ditch\n  OC6"), "ditch.*SAVE_FLOWS"),
        (("catchment", "flow.nam", "OC6", "UZF6 flow.riv\n  OC6"), "unsaturated"),
        (("catchment", "mfsim.nam", "END models", "  gwf6 flow.nam other\nEND models"), "2 flow models"),
        (("catchment", "flow.dis", "LENGTH_UNITS  feet", ""), "mesh.length_unit"),
        (("catchment", "flow.dis.grb", 0.5), "flow.dis.grb"),
        (("catchment", "flow.cbc", 0.5), "flow.cbc"),
        (("dewatering", "flow.hds", 0.5), "stress period 2"),
    ],
)
def test_a_model_that_lacks_something_is_refused_with_what_to_do(tmp_path, edit, words):
    with pytest.raises(farfield.InputError, match=words):
        resolve(edited(tmp_path, *edit))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"materials.all.conductivity": "1 m/a"}, "change the model"),
        ({"sources.new": {"at": [5, 5, 5], "water": "1 m3/a"}}, "change the model"),
        ({"sources.wel": FULL}, "it has wel_0, ghb_0"),
        ({"time.end": "1 a"}, "steady"),
        ({"mesh.tolerance": 0.02}, "cannot be refined"),
        ({"mesh.length_unit": "ft"}, "is meters"),
    ],
)
def test_a_case_cannot_change_the_flow(values, words):
    with pytest.raises(farfield.InputError, match=words):
        resolve(case("dewatering", nuclides={"A": STABLE}).with_values(values))


def test_samples_take_the_model_with_them_and_one_can_be_run_alone(tmp_path):
    tables = {
        "nuclides": {"A": STABLE},
        "sources": {"ghb_0": FULL},
        "probes": {"p": [30, 30, 4]},
        "time": {"end": "50 d"},
    }
    uncertain = case("dewatering", uncertainty={"materials.all.porosity": {"uniform": [0.25, 0.3]}}, **tables)
    farfield.sample(uncertain, 2, tmp_path / "samples", workers=1)
    assert (tmp_path / "samples" / "inputs" / "flow.dis.grb").exists()
    (tmp_path / "case.toml").write_text('[mesh]\nmodflow = "samples/inputs/mfsim.nam"\n[materials.all]\nporosity = 0.2')
    assert "its imbalance" in farfield_command("check", tmp_path / "case.toml").stdout
