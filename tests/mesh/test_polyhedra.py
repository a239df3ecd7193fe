"""The geometry of cells in space, the meshers that make them, and what is found in them."""

import json
from collections import Counter

import numpy as np
import pytest
from cases import formula, rock
from pytest import approx
from solids import AWKWARD, block, mixed_cells, small_site

import farfield
from farfield.case.resolved import resolve
from farfield.mesh import search, slices
from farfield.mesh.formats.solid_checks import check_polyhedra
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.solid_refinement import refine_polyhedra

ALL_SHAPES = [name for name in AWKWARD if "flat" not in name and "bent" not in name]


def model_of(mesh, folder=None, **tables):
    resolved = resolve(farfield.Case(folder=folder, mesh=mesh, **{"materials": rock(), **tables}))
    if resolved.model.mesh.dimension == 3:
        check_polyhedra(resolved.model.mesh)
    return resolved.model.mesh, resolved.warnings


def volumes(mesh):
    return {name: mesh.volumes[cells].sum() for name, cells in mesh.regions.items()}


def layers(tops, bottom=0, **keys):
    return {"layers": {"x": [0, 100], "y": [0, 60], "bottom": bottom, "tops": tops, "cells": 2000, **keys}}


@pytest.mark.parametrize("name", ALL_SHAPES)
def test_cells_fill_their_block_also_when_refined(name):
    coarse = AWKWARD[name]()
    for mesh in (coarse, refine_polyhedra(coarse)):
        check_polyhedra(mesh)
        extent = np.ptp(mesh.points, axis=0)
        offsets = mesh.centroids - extent / 2
        moments = mesh.second_moments + offsets[:, :, None] * offsets[:, None]
        assert mesh.volumes.sum() == approx(extent.prod()) and mesh.volumes @ offsets == approx(0, abs=1e-12)
        assert np.average(moments, 0, mesh.volumes) == approx(np.diag(extent**2 / 12), abs=1e-12)


def test_map_coordinates_lose_no_digits():
    mesh = mixed_cells(1)
    moved = PolyhedralMesh(np.round(mesh.points * 1024) / 1024 + [5e5, 6e6, -400], mesh.cells, mesh.shapes)
    assert moved.volumes.sum() == approx(3, rel=1e-14)


def test_refinement_keeps_names_and_gives_each_shape_its_children():
    mesh = mixed_cells()
    top = mesh.faces[search.side_faces(mesh, "top")]
    fine = refine_polyhedra(mesh.with_names(regions={"last": np.arange(3, 10)}, surfaces={"lid": top}))
    assert Counter(fine.shapes.tolist()) == {8: 8, 6: 16, 5: 30, 4: 36}
    assert volumes(fine) == approx({"last": 1})
    assert fine.face_areas[fine.faces_between(fine.surfaces["lid"])].sum() == approx(3)


@pytest.mark.parametrize("name", AWKWARD)
def test_the_cells_at_a_point_take_up_the_whole_sphere(name):
    mesh, rng = AWKWARD[name](), np.random.default_rng(0)
    inner = np.setdiff1d(np.arange(len(mesh.points)), mesh.faces[mesh.boundary_faces])
    for point in (*mesh.points[rng.choice(inner, 5)], *mesh.points[mesh.cells[::37, :4]].mean(axis=1)[1:6] * 1.0):
        on_boundary = not np.isclose(search.touching(mesh, point)[1].sum(), 4 * np.pi)
        assert not on_boundary or search.touching(mesh, point)[1].sum() == approx(2 * np.pi)
    assert not len(search.touching(mesh, mesh.points.max(axis=0) + 1e-3)[0])


@pytest.mark.parametrize("name", ALL_SHAPES)
@pytest.mark.parametrize("at", [0, 0.37, 0.5, 1])
def test_a_slice_covers_the_block_once(name, at):
    mesh = AWKWARD[name]()
    a, b, c = slices.across_axis(mesh, 1, at).triangles.transpose(1, 2, 0)
    area = np.abs((b - a)[0] * (c - a)[1] - (b - a)[1] * (c - a)[0]).sum() / 2
    if name == "distorted hexahedra":  # the cut through a warped cell need not be convex, so its triangles may overlap
        assert 1 - 1e-9 < area < 1.1
    else:
        assert area == approx(np.ptp(mesh.points[:, 0]))


def test_the_top_follows_the_relief():
    mesh, _ = model_of(layers({"rock": formula("20 + 8*sin(x/10)*cos(y/7)", "m")}))
    faces = [search.side_faces(mesh, side) for side in search.sides(mesh)]
    assert sorted(np.concatenate(faces)) == list(mesh.boundary_faces)
    assert mesh.normals[faces[-1], 2].sum() == approx(6000) and (mesh.normals[faces[0], 0] < 0).all()


def test_layers_follow_their_horizons_and_a_box_and_are_finest_at_a_well():
    mesh = resolve(small_site(mesh=small_site().to_dict()["mesh"] | {"refine": 0})).model.mesh
    assert volumes(mesh) == approx({"clay": 6e5 * 65, "aquifer": 6e5 * 41.5})
    assert mesh.volumes[search.in_box(mesh, mesh.centroids, [200, 200, 20, 400, 400, 30])].sum() == approx(4e5)
    assert 1100 < mesh.cell_count < 2000 and set(mesh.shapes) == {8}
    assert mesh.volumes[search.touching(mesh, [800, 350, 70])[0]].max() < mesh.volumes.max() / 2
    assert mesh.face_areas[mesh.faces_between(mesh.surfaces["aquifer_left"])].sum() == approx(600 * 41.5)


@pytest.mark.parametrize("crossing", ["erode", "onlap"])
def test_a_layer_pinches_out_where_horizons_cross(crossing):
    tops = {"clay": 10, "sand": formula("20 - 0.15*x - 0.1*y", "m"), "cover": 30}
    with pytest.raises(farfield.InputError, match=r"top of sand is .* under its base at x = 100, y = 60"):
        model_of(layers(tops))
    mesh, _ = model_of(layers(tops, -5, crossing=crossing, cells=8000))
    sand = 10**3 / 6 / 0.15 / 0.1 - 4**3 / 6 / 0.15 / 0.1
    assert volumes(mesh)["sand"] == approx(sand, rel=0.02) and mesh.volumes.sum() == approx(210_000)
    assert (volumes(mesh)["clay"] < 89_000) == (crossing == "erode") and set(mesh.shapes) == {4, 5, 6, 8}


def test_a_box_may_cut_a_dipping_horizon_and_a_polygon_has_its_volume():
    regions = {
        "vault": {"box": [20, 10, 8, 80, 40, 14]},
        "wedge": {"polygon": [[5, 45], [60, 48], [30, 57]], "z": [22, 26]},
    }
    tops = {"clay": formula("5 + 0.12*x", "m"), "cover": 30}
    mesh, warnings = model_of(layers(tops, cells=8000), regions=regions)
    assert not warnings and volumes(mesh)["clay"] == approx(6000 * 11)
    assert mesh.volumes[search.in_box(mesh, mesh.centroids, regions["vault"]["box"])].sum() == approx(10_800, rel=0.02)


@pytest.mark.parametrize("form", ["columns", "names", "grid", "points"])
def test_horizons_come_from_tables_and_grids(tmp_path, form):
    def top(x, y):
        return 20 + 0.1 * x - 0.05 * y

    plan = [(x, y) for x in (0, 50, 100) for y in (0, 60)]
    named = [
        f"{x},{y},{z},{name}"
        for x, y in [(20, 10), (90, 20), (50, 50)]
        for z, name in ((top(x, y), "Sand" if x < 60 else "SAND."), (1, "base"))
    ]
    (tmp_path / "names.csv").write_text("\n".join(["X,Y,Z,formation", *named]))
    (tmp_path / "columns.csv").write_text(
        "\n".join(["x (m),y (m),sand (cm),other", *(f"{x},{y},{100 * top(x, y)},0" for x, y in plan)])
    )
    rows = [" ".join(str(top(x, y)) for x in range(10, 100, 20)) for y in (50, 30, 10)]
    (tmp_path / "grid.asc").write_text("ncols 5\nnrows 3\nxllcorner 0\nyllcorner 0\ncellsize 20\n" + "\n".join(rows))
    given = [[x, y, top(x, y)] for x, y in plan] if form == "points" else f"{form}.{'asc' if form == 'grid' else 'csv'}"
    mesh, warnings = model_of(layers({"sand": given}), tmp_path)
    x, y, z = mesh.points[np.unique(mesh.faces[search.side_faces(mesh, "top")])].T
    assert z == approx(top(x, y)) and ["mean dip" in text for text in warnings] == [True] * (form == "names")


def test_layers_in_an_outline_are_prisms_with_named_sides(tmp_path):
    pytest.importorskip("gmsh")
    rings = [
        [[5e5 + x, 6e6 + y] for x, y in ring]
        for ring in ([(0, 0), (900, 0), (700, 500), (0, 600), (0, 0)], [(600, 100), (700, 100), (700, 200), (600, 100)])
    ]
    (tmp_path / "site.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": rings}))
    box = [5e5 + 100, 6e6 + 150, 3, 5e5 + 330, 6e6 + 300, 6]
    table = {"outline": "site.geojson", "bottom": 0, "tops": {"clay": 10, "sand": 25}, "cells": 6000}
    mesh, warnings = model_of({"layers": table}, tmp_path, regions={"vault": {"box": box}})
    assert not warnings and set(mesh.shapes) == {6} and volumes(mesh) == approx({"clay": 4.3e6, "sand": 6.45e6})
    assert mesh.volumes[search.in_box(mesh, mesh.centroids, box)].sum() == approx(230 * 150 * 3)
    assert mesh.face_areas[mesh.faces_between(mesh.surfaces["sand_holes"])].sum() == approx(15 * (200 + 100 * 2**0.5))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_box_conforms_to_its_regions_and_is_finest_at_a_well(dimension):
    pytest.importorskip("gmsh")
    spans = dict(zip("xyz", [[0, 100], [0, 60], [-40, 0]][:dimension], strict=False))
    vault = [10, 10, -30][:dimension] + [43, 27, -21][:dimension]
    wedge = {"polygon": [[50, 30], [120, 30], [50, 51]]} | ({"z": [-15, 5]} if dimension == 3 else {})
    well = {"at": [80, 10], "water": "1 m3/a"} | ({"screen": [-30, -10]} if dimension == 3 else {})
    tables = {"regions": {"vault": {"box": vault}, "wedge": wedge}, "sources": {"well": well}}
    mesh, _ = model_of({"box": spans | {"size": "12 m", "finest": "2 m"}}, boundaries={"left": {"head": 0}}, **tables)
    sizes, deep = mesh.cell_sizes, dimension == 3
    assert sizes[search.in_box(mesh, mesh.centroids, vault)].sum() == approx(33 * 17 * (9 if deep else 1))
    inside = search.in_polygon(mesh.centroids[:, :2], wedge["polygon"]) & (mesh.centroids[:, -1] > -15)
    assert sizes[inside].sum() == approx(50 * 13.5 * (15 if deep else 1))
    assert sizes[search.touching(mesh, [80, 10, -20][:dimension])[0]].max() < 3**dimension / 2


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"probes": {"p": [1, 2]}}, r"3D, so a point is \[x, y, z\]"),
        ({"probes": {"p": [1, 2, 300]}}, "outside the mesh.*and z from 0 to 100"),
        ({"regions": {"r": {"box": [0, 0, 50, 50]}}}, "3D, so a box is"),
        ({"regions": {"r": {"box": [0, 0, 0, 9, 9, 9], "z": [0, 1]}}}, "z belongs to a polygon"),
        ({"mesh": block() | {"view": "section"}}, "belong to a 2D mesh"),
        ({"mesh": {"grid": block()["grid"] | {"nz": None}}}, "z and nz go together"),
        ({"materials": rock(conductivity={"principal": ["1 m/a", "2 m/a"]})}, "three principal values"),
        ({"materials": rock(conductivity={"xx": "1 m/a", "yy": "1 m/a"})}, "zz is needed"),
        ({"materials": rock(conductivity={"xx": "1 m/a", "zz": "1 m/a"})}, "yy: this key is needed"),
        (
            {"materials": rock(conductivity=dict.fromkeys(["xx", "yy", "zz"], "1 m/a") | {"xz": "-2 m/a"})},
            "not positive",
        ),
        ({"sources": {"w": {"at": [5, 5], "water": "1 m3/a"}}}, r"a point is \[x, y, z\]"),
        ({"sources": {"w": {"at": [5, 5], "screen": [200, 300], "water": "1 m3/a"}}}, "screen is outside"),
        ({"sources": {"w": {"at": [5, 5, 5], "radius": "1 m", "water": "1 m3/a"}}}, "with a screen in 3D"),
        ({"fluid": {"forcing": ["1 m/a", 0]}}, "one value for each axis"),
        (
            {"mesh": {"rectangle": {"x": [-1, 1], "y": [0, 1], "cells": 9}, "view": "axisymmetric"}},
            "cannot be negative",
        ),
        (
            {
                "mesh": {"rectangle": {"x": [0, 1], "y": [0, 1], "cells": 9}, "view": "axisymmetric"},
                "boundaries": {"left": {"head": 0}},
            },
            "lies on the axis",
        ),
        (
            {
                "mesh": {"rectangle": {"x": [0, 1], "y": [0, 1], "cells": 9}},
                "materials": rock(porosity={"formula": "z"}),
            },
            "2D",
        ),
        ({"mesh": block(counts=(3000, 3000, 30))}, "the limit is"),
    ],
)
def test_what_does_not_fit_the_dimension_is_refused(tables, words):
    with pytest.raises(farfield.InputError, match=words):
        resolve(farfield.Case(**{"mesh": block(), "materials": rock(), **tables}))
