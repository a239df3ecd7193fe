import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from farfield import InputError
from farfield.mesh import search
from farfield.mesh.generate import grid, rectangle, refine
from farfield.mesh.layers import layers
from farfield.mesh.mesh import Mesh


def assert_tiles(mesh, area, perimeter):
    assert mesh.areas.min() > 0
    assert mesh.areas.sum() == approx(area)
    assert mesh.lengths[mesh.boundary_faces].sum() == approx(perimeter)  # a hanging node would add to it


@pytest.mark.parametrize(("width", "height", "cells"), [(1, 1, 4000), (30, 1, 900), (2, 50, 2000)])
def test_rectangle_is_nearly_equilateral(width, height, cells):
    mesh = rectangle([3, 3 + width], [-1, height - 1], cells)
    assert_tiles(mesh, width * height, 2 * (width + height))
    assert mesh.cell_count == approx(cells, rel=0.03)
    assert np.degrees(mesh.angles).max() <= 90 + 1e-9
    assert np.degrees(np.median(mesh.angles.min(axis=1))) > 50


def test_grid_and_its_refinement_keep_breaks_and_names():
    mesh = grid([0, 1, 10], [2, 3], [0, 2], [4])
    assert np.unique(mesh.points[:, 0]) == approx([0, 0.5, 1, 4, 7, 10])
    left = mesh.faces[search.side_faces(mesh, "left")]
    fine = refine(Mesh(mesh.points, mesh.cells, {"near": np.flatnonzero(mesh.centroids[:, 0] < 1)}, {"inlet": left}))
    assert_tiles(fine, 20, 24)
    assert fine.areas[fine.regions["near"]].sum() == approx(2)
    assert sorted(fine.faces_between(fine.lines["inlet"])) == sorted(search.side_faces(fine, "left"))


def line(*points):
    return lambda x: np.interp(x, *np.transpose(points))


@example(800.0, 5.0, 33.0, 4.0)  # many rows vanish with the wedge
@given(st.floats(0, 900), st.floats(5, 500), st.floats(1, 90), st.floats(0.5, 50))
def test_layers_conform_to_a_wedge_and_to_any_box(x0, width, y0, height):
    box = np.round([x0, y0, min(x0 + width, 1000), min(y0 + height, 100)], 1)
    tops = {
        "base": line((0, 30), (1000, 30)),
        "wedge": line((0, 70), (600, 30), (1000, 30)),
        "cover": line((0, 100), (1000, 100)),
    }
    mesh = layers([0, 1000], line((0, 0), (1000, 0)), tops, 2000, kinks=[600], boxes=[box])
    assert_tiles(mesh, 1e5, 2200)
    assert mesh.cell_count == approx(2000, rel=0.25)
    assert [mesh.areas[cells].sum() for cells in mesh.regions.values()] == approx([30_000, 12_000, 58_000])
    assert mesh.areas[search.in_box(mesh, mesh.centroids, box)].sum() == approx(np.prod(box[2:] - box[:2]))
    assert mesh.lengths[mesh.faces_between(mesh.lines["wedge_left"])].sum() == approx(40)
    assert "wedge_right" not in mesh.lines


def test_layers_are_finest_at_a_box():
    mesh = layers(
        [0, 1000], line((0, 0), (1000, 0)), {"rock": line((0, 200), (1000, 200))}, 4000, boxes=[(400, 95, 500, 105)]
    )
    near = np.linalg.norm(mesh.centroids - [400, 95], axis=1) < 5
    assert mesh.areas[near].max() < mesh.areas.max() / 10


def test_crossing_horizons_are_refused():
    with pytest.raises(InputError, match="top of upper is 10 m under its base at x = 100"):
        layers(
            [0, 100], line((0, 0), (100, 0)), {"lower": line((0, 5), (100, 30)), "upper": line((0, 20), (100, 20))}, 100
        )


def test_the_top_follows_the_relief_and_leaves_out_a_hole():
    hill = layers(
        [0, 100], line((0, 0), (100, 0)), {"rock": line((0, 20), (10, 60), (100, 60))}, 800, [10], [(40, 20, 60, 30)]
    )
    used, cells = np.unique(hill.cells[~search.in_box(hill, hill.centroids, (40, 20, 60, 30))], return_inverse=True)
    mesh = Mesh(hill.points[used], cells.reshape(-1, 3))
    lengths = [mesh.lengths[search.side_faces(mesh, side)].sum() for side in search.sides(mesh)]
    assert lengths == approx([20, 60, 100, 90 + np.hypot(10, 40)])
