import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farfield.errors import InputError
from farfield.mesh.outline import mesh_outline
from farfield.mesh.polygons import read_polygons

NOWHERE = np.empty((0, 2))


def box(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


@pytest.fixture
def gmsh():
    try:
        import gmsh
    except (ImportError, OSError) as error:
        pytest.skip(f"Gmsh cannot be imported: {error}")
    return gmsh


@pytest.fixture
def outline(tmp_path):
    def write(*polygons, **members):
        geometry = {"type": "MultiPolygon", "coordinates": polygons}
        features = [{"type": "Feature", "geometry": geometry}, {"type": "Feature", "geometry": None}]
        path = tmp_path / "site.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
        return path

    return write


def test_holes_islands_and_repeated_points_in_map_coordinates(gmsh, outline, capfd):
    x, y = 5e5 + 0.1, 6e6 + 0.7
    outer = np.repeat(box(x, y, 1000), 2, axis=0).tolist()
    path = outline([outer, box(x + 100, y + 100, 300), box(x + 600, y + 600, 100)], [box(x + 200, y + 200, 50)])
    mesh = mesh_outline(path, None, NOWHERE)
    assert mesh.areas.sum() == pytest.approx(1000**2 - 300**2 - 100**2 + 50**2, rel=1e-10)
    lengths = {name: mesh.lengths[mesh.faces_between(pairs)].sum() for name, pairs in mesh.lines.items()}
    assert lengths == pytest.approx({"outline": 4200, "holes": 1600, "hole_1": 1200, "hole_2": 400})
    assert mesh.cell_count == pytest.approx(5000, rel=0.2)
    assert mesh.points.min(axis=0).tolist() == [x, y]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("refine_size", "expected"), [(None, 5), (1.0, 1)])
def test_cells_shrink_towards_a_well(gmsh, outline, refine_size, expected):
    path = outline([box(0, 0, 2000)], crs={"type": "name", "properties": {"name": "EPSG:3443"}})
    mesh = mesh_outline(path, 40, np.array([[300.0, 400.0]]), refine_size, scale=0.5)
    distance = np.linalg.norm(mesh.midpoints - [300, 400], axis=1)
    assert mesh.lengths[distance < 1.5 * expected].mean() == pytest.approx(expected, rel=0.3)
    assert np.median(mesh.lengths[distance > 300]) == pytest.approx(40, rel=0.1)
    assert np.degrees(mesh.angles.min()) > 20
    assert np.array_equal(mesh.file_points[:, :2] * 0.5, mesh.points)
    assert "length_unit" in mesh.notes[0]


def test_cells_are_graded_away_from_a_small_hole(gmsh, outline):
    mesh = mesh_outline(outline([box(0, 0, 1000), box(500, 500, 0.5)]), 100, NOWHERE)
    assert np.degrees(mesh.angles.min()) > 20


def test_threads_get_the_same_mesh(gmsh, outline):
    arguments = outline([box(0, 0, 1000)]), 100, np.array([[10.0, 20.0]])
    first = mesh_outline(*arguments)
    with ThreadPoolExecutor(2) as pool:
        for mesh in pool.map(lambda _: mesh_outline(*arguments), range(3)):
            assert np.array_equal(mesh.points, first.points) and np.array_equal(mesh.cells, first.cells)


def test_a_callers_own_gmsh_model_is_kept(gmsh, outline):
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.option.setNumber("Mesh.MeshSizeMax", 7)
        assert mesh_outline(outline([box(0, 0, 1000)]), 500, NOWHERE).areas.sum() == pytest.approx(1e6)
        assert (gmsh.model.getCurrent(), gmsh.option.getNumber("Mesh.MeshSizeMax")) == ("mine", 7)
    finally:
        gmsh.finalize()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGPIPE")
def test_signal_handlers_are_left_alone(gmsh, outline):
    script = f"""
import pathlib, signal
from farfield.mesh.outline import mesh_outline
numbers = signal.SIGINT, signal.SIGTERM, signal.SIGPIPE
for number in numbers:
    signal.signal(number, lambda *_: print("caught"))
mesh_outline(pathlib.Path({str(outline([box(0, 0, 1000)]))!r}), 500, [])
for number in numbers:
    signal.raise_signal(number)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stdout.split() == [b"caught"] * 3


@pytest.mark.parametrize(
    ("polygons", "message"),
    [
        ([[[[0, 0], [400, 400], [400, 0], [0, 400]]]], r"\(200, 200\) \(a bow-tie\)"),
        ([[[[0, 0], [200, 200], [400, 400], [400, 0], [200, 200], [0, 400]]]], "bow-tie"),
        ([[[[0, 0], [400, 0], [200, 0]]]], "touches itself"),
        ([[box(7.1, 47.3, 0.2)]], "longitude and latitude"),
        ([[box(0, 0, 400)], [box(400, 0, 400)]], "two rings cross or touch"),
        ([[box(0, 0, 400)], [box(100, 100, 50)]], "inside another"),
        ([[box(0, 0, 400), box(500, 0, 50)]], "outside its polygon"),
        ([[[[0, 0], [400, 0], [0, 0]]]], "fewer than three"),
        ([box(0, 0, 400)], "not a list of"),
        ([], "no Polygon"),
    ],
)
def test_bad_outlines_are_refused(outline, polygons, message):
    with pytest.raises(InputError, match=rf"^site\.geojson: .*{message}"):
        mesh_outline(outline(*polygons), None, NOWHERE)


def test_declared_degrees_are_refused_at_any_extent(outline):
    path = outline([box(0, 0, 50)], crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}})
    with pytest.raises(InputError, match="longitude and latitude"):
        mesh_outline(path, None, NOWHERE)


def test_too_many_cells_are_refused_before_gmsh_is_needed(outline, monkeypatch):
    monkeypatch.setitem(sys.modules, "gmsh", None)
    with pytest.raises(InputError, match=r"2\.31e\+10 cells"):
        mesh_outline(outline([box(0, 0, 1000)]), 0.01, NOWHERE)
    with pytest.raises(InputError, match=r"farfield\[mesh\]"):
        mesh_outline(outline([box(0, 0, 1000)]), 100, NOWHERE)


def test_a_missing_system_library_is_named(outline, monkeypatch, tmp_path):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.delitem(sys.modules, "gmsh", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"libGLU\.so\.1.*libglu1-mesa"):
        mesh_outline(outline([box(0, 0, 1000)]), 100, NOWHERE)


POINTS = st.lists(st.sampled_from([0, 100, 200, 300, 400]), min_size=2, max_size=2)
JUNK = st.recursive(st.none() | st.floats() | st.integers() | st.text(max_size=2), st.lists, max_leaves=8)


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.lists(st.lists(POINTS, min_size=3, max_size=6), min_size=1, max_size=2) | JUNK)
def test_any_coordinates_give_polygons_or_a_refusal(coordinates):
    try:
        polygons, _ = read_polygons(json.dumps({"type": "Polygon", "coordinates": coordinates}))
    except InputError as error:
        assert ";" in str(error)
    else:
        assert all(len(np.unique(ring, axis=0)) == len(ring) > 2 for ring in polygons[0])


@pytest.mark.parametrize("code", [4619, 4171, 4277, 4617, 4674, 6318, 6668, 7844, 9000])
def test_degrees_are_told_by_their_numbers_whatever_the_code(outline, code):
    path = outline([box(16.1, 58.2, 0.1)], crs={"properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}})
    with pytest.raises(InputError, match="longitude and latitude"):
        mesh_outline(path, None, NOWHERE)
