"""Getting fractures in: lists, mesh files, near misses, and what is refused."""

import json
import os
from functools import partial

import meshio
import numpy as np
import pytest
from networks import MESHES, TIGHT, random_polygons, run, upright, water
from pytest import approx

import farfield
from farfield.case.data.shapes import read_shapes
from farfield.case.resolved import resolve
from farfield.mesh.generate import grid, solid_grid
from farfield.mesh.isolation import isolated

pytestmark = pytest.mark.filterwarnings("ignore::farfield.CaseWarning")
PLAIN = {"aperture": "1 mm", "transmissivity": "100 m2/a"}
TRACES = [[[0, 10], [100, 10.5]], [[0, 30], [100, 30]]]
SQUARE = [[0, 0, 5], [100, 0, 5], [100, 60, 5], [0, 60, 5]]


def features(*geometries, **properties):
    parts = [{"type": "Feature", "properties": properties, "geometry": geometry} for geometry in geometries]
    return json.dumps({"type": "FeatureCollection", "features": parts})


def shapes_of(tmp_path, text, dimension=2):
    (tmp_path / "f.txt").write_text(text, encoding="utf-8")
    return read_shapes(tmp_path / "f.txt", dimension, 1.0)


@pytest.mark.parametrize(
    "text",
    [
        "FID,START_X,START_Y,END_X,END_Y\n1,0,10,100,10.5\n2,0,30,100,30",
        "# FID, START_X, START_Y, END_X, END_Y\n1, 0, 10, 100, 10.5\n2, 0, 30, 100, 30",
        "x1;x2;y1;y2\n0;100;10;10,5\n0;100;30;30",
        "x2,y2,x1,y1\n100,10.5,0,10\n100,30,0,30",
        "name,x0 (km),y0 (m),x1 (km),y1 (m)\na,0,10,0.1,10.5\nb,0,30,0.1,30",
        "0 10 100 10.5\n0 30 100 30",
        "7,0,10,100,10.5\n8,0,30,100,30",
        "id,x,y\na,0,10\na,100,10.5\nb,0,30\nb,100,30",
        features(*({"type": "LineString", "coordinates": trace} for trace in TRACES)),
        features({"type": "MultiLineString", "coordinates": TRACES}),
    ],
)
def test_lists_of_traces(tmp_path, text):
    assert np.array(shapes_of(tmp_path, text).corners) == approx(np.array(TRACES))


@pytest.mark.parametrize(
    "text",
    [
        "0,0,0,100,60,40\n0,0,5,100,0,5,100,60,5,0,60,5\n0,0,5,100,0,5,100,60,5",
        "x1,y1,z1,x2,y2,z2,x3,y3,z3,x4,y4,z4\n0,0,5,100,0,5,100,60,5,0,60,5\n0,0,5,100,0,5,100,60,5,,,",
        "id,x,y,z\n" + "\n".join(f"{k},{x},{y},{z}" for k in (4, 3) for x, y, z in SQUARE[:k]),
        features(*({"type": "Polygon", "coordinates": [SQUARE[:k]]} for k in (4, 3))),
    ],
)
def test_lists_of_polygons(tmp_path, text):
    assert [shape.tolist() for shape in shapes_of(tmp_path, text, 3).corners] == [SQUARE, SQUARE[:3]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b,c,d\n0,1,2,3", "no column is named as a coordinate"),
        ("0,1,2\n0,1,2", "line 1 has 3 numbers"),
        ("0,1,2,3\n0,1,2,3,4", "line 2 has 5 numbers"),
        ("x0,y0,x1\n0,1,2", "do not make whole points"),
        ("x,y\n0,1\n2,3", "tells the fractures apart"),
        ("x0,y0,x1,y1\n0,1,,3", "line 2, column 'x1'"),
        ("x0,y0,z0,x1,y1,z1,x2,y2,z2\n0,1,2,3,4,5,6,7,9", "the mesh is 2D"),
        (features({"type": "Point", "coordinates": [0, 1]}), "holds a Point"),
        (features({"type": "LineString", "coordinates": [[21.4, 61.2], [21.5, 61.3]]}), "longitude and latitude"),
        ("0,1,2,3\n0,n/a,2,3", "line 2, column '2'"),
    ],
)
def test_lists_that_are_refused(tmp_path, text, words):
    with pytest.raises(farfield.InputError, match=words):
        shapes_of(tmp_path, text)


@pytest.mark.parametrize("refine", [0, 1])
def test_a_column_gives_each_fracture_its_own_value(tmp_path, refine):
    (tmp_path / "f.csv").write_text("x0,y0,x1,y1,T\n0,10,100,10,3\n0,30,100,30,40")
    keys = {"file": tmp_path / "f.csv", "aperture": "1 mm", "transmissivity": {"array": "T", "unit": "m2/a"}}
    assert water(run(MESHES["triangles"] | {"refine": refine}, {"f": keys})) == approx(0.43, rel=1e-6)


def test_layers_and_outlines_are_made_to_follow_traces_and_keep_their_names(tmp_path):
    fractures = {"f": PLAIN | {"shapes": [[[-5, 7], [105, 51]], [[20, 50], [70, 5]]]}}
    exact = approx(100 / np.hypot(100, 40), rel=1e-6)
    layers = {"layers": {"x": [0, 100], "bottom": 0, "tops": {"low": 25, "high": 60}, "cells": 300}}
    ends = {"left": {"on": "low_left", "head": "1 m"}, "right": {"on": "high_right", "head": 0}}
    results = run(layers, fractures, dict.fromkeys(("low", "high"), TIGHT["all"]), boundaries=ends)
    assert water(results) == exact and results.summary["materials"]["low"]["volume_m3"] == approx(2500)
    (tmp_path / "o.geojson").write_text(features({"type": "Polygon", "coordinates": [[p[:2] for p in SQUARE]]}))
    assert water(run({"outline": {"file": tmp_path / "o.geojson", "size": "8 m"}}, fractures)) == exact


@pytest.mark.parametrize("name", ["triangles", "rectangle", "tetrahedra"])
@pytest.mark.parametrize(
    ("gap", "snap", "joined"), [(2e-3, None, True), (-2e-3, None, True), (0.03, None, False), (0.03, "5 cm", True)]
)
def test_a_near_miss_is_closed_or_left_and_reported_with_its_place(name, gap, snap, joined):
    shapes = upright(MESHES[name], ([1e-3, 20], [50 - gap, 20]), ([50, 5], [50, 40]), ([50, 40], [100, 40]))
    results = run(MESHES[name] | {"snap": snap}, {"f": PLAIN | {"shapes": shapes}}, None)
    assert water(results) == approx(joined * (40 if name == "tetrahedra" else 1) * 100 / 120, rel=1e-3, abs=1e-12)
    assert any(
        f"by {abs(gap):g} m at ({50 - gap:g}, 20" in text and ("made to meet" in text) == joined
        for text in results.warnings
    )


def test_map_coordinates_lose_nothing():
    mesh = {"box": {"x": [1_525_000, 1_525_100], "y": [6_792_000, 6_792_060], "size": "7 m"}}
    shapes = (np.array([[[-5, 7], [105, 51]], [[20, 50], [70, 5]]]) + np.array([1_525_000, 6_792_000])).tolist()
    results = run(mesh, {"f": PLAIN | {"shapes": shapes}}, probes={"p": [1_525_033.33, 6_792_022.33]})
    assert water(results) == approx(100 / np.hypot(100, 40), rel=1e-6)
    assert results.probe("p", "darcy_flux_x").values[-1] > 1e-6


def test_thirty_polygons_keep_their_area():
    shapes = 0.4 * random_polygons(2, 30) + [30, 18, 13]
    mesh = {"box": {"x": [0, 100], "y": [0, 60], "z": [-5, 45], "size": "12 m"}}
    areas = np.linalg.norm(np.cross(shapes, np.roll(shapes, 1, axis=1)).sum(axis=1), axis=1) / 2
    results = run(mesh, {"f": PLAIN | {"shapes": shapes.tolist()}})
    assert results.summary["fractures"]["f"]["area_m2"] == approx(areas.sum(), rel=1e-4)


def with_material_ids(path, points, cells, widths):
    """As OpenGeoSys has them: the fractures come last, and their widths are cell data."""
    counts = [len(rows) for _, rows in cells]
    data = {
        "MaterialIDs": [np.full(n, k) for k, n in enumerate(counts)],
        "width": [*map(np.zeros, counts[:-1]), widths],
    }
    meshio.write(path, meshio.Mesh(points, cells, cell_data=data))
    return path


@pytest.mark.parametrize("refine", [{}, {"refine": 1}, {"tolerance": 0.02}], ids=str)
@pytest.mark.parametrize("rock", ["meshed", "dropped", "none"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_mesh_file_with_its_own_apertures(tmp_path, dimension, rock, refine):
    mesh = (
        grid([0, 100], [4], [0, 60], [2])
        if dimension == 2
        else solid_grid([[0, 100], [0, 60], [0, 40]], [[4], [2], [2]])
    )
    chosen = (mesh.midpoints[:, 1] == 30) | (mesh.midpoints[:, -1] == 20)
    cells = [("triangle" if dimension == 2 else "hexahedron", mesh.cells)] * (rock != "none")
    cells.append(("line" if dimension == 2 else "quad", mesh.faces[chosen]))
    points, widths = np.pad(mesh.points, ((0, 0), (0, 3 - dimension))), 1.0 + (mesh.midpoints[chosen, 0] > 50)
    keys = {"on": str(len(cells) - 1), "aperture": {"array": "width", "unit": "mm"}, "conductivity": "1e5 m/a"}
    path = with_material_ids(tmp_path / "m.vtu", points, cells, widths)
    results = run({"file": path} | refine, {"f": keys}, TIGHT if rock == "meshed" else None)
    assert water(results) == approx((1 if dimension == 2 else 100) * 100 / 75, rel=1e-6)
    assert not any("look like" in text for text in results.warnings)


def test_isolated_fractures_do_no_harm_but_a_probe_in_one_is_reported():
    shapes = [[[0, 30], [100, 30]], [[20, 50], [22, 51]], [[40, 5], [80, 15]], [[0, 5], [10, 10]]]
    tables = {"nuclides": {"A": {"half_life": "1 a"}}, "initial": {"concentration": "1 mol/m3"}, "time": {"end": "1 a"}}
    results = run(MESHES["triangles"], {"f": PLAIN | {"shapes": shapes}}, None, probes={"p": [60, 10]}, **tables)
    assert water(results) == approx(1) and results.probe("p", "A").values[-1] == approx(0.5, rel=1e-3)
    assert [text for text in results.warnings if "isolated" in text and text.startswith("probes.p")]


@pytest.mark.parametrize(
    ("mesh", "keys", "tables", "words"),
    [
        ("grid", {"on": "fault"}, {}, "no line of the mesh called 'fault'"),
        ("grid", {"on": {"box": [0, 31, 100, 31]}}, {}, "no face lies wholly in the box"),
        ("grid", {"on": {"box": [0, 20, 100, 40]}}, {}, "holds whole cells"),
        ("grid", {"shapes": [SQUARE]}, {}, "the mesh is 2D"),
        ("grid", {"shapes": [[[1, 1], [1, 1]]]}, {}, "shape 1 is neither"),
        ("triangles", {"shapes": [[[200, 1], [300, 1]]]}, {}, "no face of the mesh lies on its shapes"),
        ("hexahedra", {"shapes": [SQUARE]}, {}, r"cuts through the cell at \("),
        ("tetrahedra", {"shapes": [[*SQUARE[:3], [0, 60, 30]]]}, {}, "is not plane"),
        ("tetrahedra", {"shapes": [[SQUARE[k] for k in (0, 2, 1, 3)]]}, {}, "cross"),
        ("tetrahedra", {"shapes": [SQUARE, np.add(SQUARE, [0, 0, 1e-3]).tolist()]}, {}, "within 0.001 m of another"),
        ("grid", {"shapes": TRACES}, {"materials": TIGHT | {"f": TIGHT["all"]}}, "a material has that name"),
        (
            "grid",
            {"shapes": TRACES},
            {"materials": {}, "probes": {"p": [50, 31]}},
            r"nearest point of one is \(50, 30\)",
        ),
        ("grid", {"shapes": TRACES}, {"materials": {}, "boundaries": {"top": {"head": 0}}}, "no end of a fracture"),
        ("grid", {"shapes": TRACES, "conductivity": "1 m/a"}, {}, "only one of conductivity and transmissivity"),
    ],
)
def test_what_is_refused(mesh, keys, tables, words):
    with pytest.raises(farfield.InputError, match=words):
        resolve(farfield.Case(mesh=MESHES[mesh], fractures={"f": PLAIN | keys}, **{"materials": TIGHT, **tables}))


def test_a_probe_just_beside_a_fracture_is_reported():
    (text,) = run(MESHES["grid"], {"f": PLAIN | {"shapes": TRACES[1:]}}, probes={"p": [52, 30.05]}).warnings
    assert text == "probes.p: it lies in the rock, 0.05 m from a fracture; that is at (52, 30)"


def test_a_crash_in_isolation_is_survived():
    assert isolated(os.abort, 60) is None and isolated(partial(max, 2, 3), 60) == 3
