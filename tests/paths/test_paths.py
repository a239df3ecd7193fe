"""Particle paths, against closed forms."""

import csv

import networks
import numpy as np
import pytest
from cases import STABLE, column, formula, rock, series
from pytest import approx
from solids import AROUND, AWKWARD, block

import farfield
from farfield.case.resolved import resolve
from farfield.mesh.formats.msh_writer import msh_text
from farfield.mesh.solid_refinement import refine_polyhedra

SIDES = ["left", "right", "bottom", "top"]


def run(mesh, paths, materials=None, **tables):
    return farfield.run(farfield.Case(mesh=mesh, materials=materials or rock(), paths=paths, **tables))


def test_a_path_takes_the_water_s_time_through_layers_and_comes_back_the_same_way():
    materials = rock() | {"tight": {"conductivity": "0.1 m/a", "porosity": 0.05, "retardation": 9}}
    paths = {
        "down": {"from": [[10, 0.3], [40, 0.5]]},
        "up": {"from": [[90, 0.3]], "backward": True, "duration": "12 a"},
    }
    results = farfield.run(column(regions={"tight": {"box": [40, 0, 60, 1]}}, materials=materials, paths=paths))
    down, up = results.paths("down"), results.paths("up")
    assert (down.travel_time, down.length, down.left) == (approx([18.5, 11]), approx([90, 60]), ["boundary:right"] * 2)
    assert (up.lines[0][-1], up.times[0][-1], up.left) == (approx([26, 0.3]), approx(12), ["duration"])


def error_in_an_oblique_flow(mesh, tmp_path):
    (tmp_path / "m.msh").write_text(msh_text(mesh))
    size = np.ptp(mesh.points, axis=0)
    slope = size * [1, 0.3, 0.2]
    everywhere = {"box": [*(mesh.points.min(axis=0) - 1), *(mesh.points.max(axis=0) + 1)]}
    sides = {"all": {"on": everywhere, "head": formula("-({}*x + {}*y + {}*z)".format(*slope), "m")}}
    paths = run({"file": str(tmp_path / "m.msh")}, {"all": {"count": 200}}, boundaries=sides).paths("all")
    moved = np.array([line[-1] - line[0] for line in paths.lines])
    assert set(paths.left) == {"boundary:all"}
    return np.abs((moved - 4 * np.outer(paths.travel_time, slope)) / size).mean(axis=0).max()


@pytest.mark.parametrize("name", ["tetrahedra", "prisms", "flat tetrahedra", "bent tetrahedra"])
def test_an_oblique_flow_carries_particles_straight_through_cells_with_parallel_faces(name, tmp_path):
    assert error_in_an_oblique_flow(AWKWARD[name](), tmp_path) < 1e-7


@pytest.mark.parametrize("name", ["distorted hexahedra", "mixed", "bent hexahedra", "bent prisms"])
def test_in_other_cells_the_error_of_a_path_falls_with_their_size(name, tmp_path):
    coarse, fine = (
        error_in_an_oblique_flow(mesh, tmp_path) for mesh in (AWKWARD[name](), refine_polyhedra(AWKWARD[name]()))
    )
    assert fine < min(0.8 * coarse, 0.025)


def test_the_time_to_a_well_in_rings_goes_as_the_square_of_the_radius():
    mesh = {"view": "axisymmetric", "grid": {"x": [0.1, 10, 100], "nx": [5, 6], "y": [0, 10], "ny": [1]}}
    sides = {"left": {"inflow": "-100 m/a"}, "right": {"head": 0}}
    paths = run(mesh, {"p": {"from": [[80, 3], [20, 8]]}}, boundaries=sides).paths("p")
    assert paths.travel_time == approx(0.25 * (np.array([80, 20]) ** 2 - 0.01) / 20, rel=1e-6)
    assert [line[-1][1] for line in paths.lines] == approx([3, 8], abs=1e-6)


@pytest.mark.parametrize(
    "mesh", [{"rectangle": {"x": [0, 100], "y": [0, 10], "cells": 400}}, block((100, 10, 1), (20, 2, 2))]
)
def test_recharged_water_leaves_after_exponential_times_and_has_exponential_ages(mesh):
    """Both have the mean φ H / R, whatever the length."""
    tables = {"sources": {"all": {"water": "0.05 m/a"}}, "boundaries": {"right": {"head": 0}}}
    results = run(
        mesh,
        {"out": {"region": "all", "count": 4000}, "back": {"region": "all", "count": 4000, "backward": True}},
        **tables,
    )
    assert np.percentile(results.paths("out").travel_time, [50, 90]) == approx(5 * np.log([2, 10]), rel=0.03)
    assert np.mean(results.paths("back").travel_time) == approx(5, rel=0.05)
    assert results.summary["paths"]["back"]["left"] == {"source:all": 4000}


def test_a_weak_well_takes_its_share_of_the_paths():
    tables = {
        "regions": {"inlet": {"box": [0, 0, 1, 1]}, "well": {"box": [50, 0, 51, 1]}},
        "sources": {"well": {"water": "-0.3 m3/a"}},
    }
    results = farfield.run(column(paths={"inlet": {"count": 10000}}, **tables))
    assert results.summary["paths"]["inlet"]["left"]["source:well"] == approx(3000, rel=0.05)


@pytest.mark.parametrize("materials", [networks.TIGHT, None], ids=["rock", "alone"])
@pytest.mark.parametrize("mesh", [networks.MESHES[name] for name in ("triangles", "tetrahedra", "hexahedra")])
def test_paths_divide_at_a_junction_as_the_water_does_and_sum_their_resistance(mesh, materials):
    """A fracture carries 4 m³/a for each metre of height to a fork, and its two branches share them by 3 to 1."""
    traces = {"stem": [([0, 30], [50, 30])], "wide": [([50, 30], [100, 30])], "narrow": [([50, 30], [50, 60])]}
    fractures = {
        name: {"shapes": networks.upright(mesh, *traces[name]), "aperture": "1 mm", "transmissivity": f"{value} m2/a"}
        for name, value in (("stem", 400), ("wide", 300), ("narrow", 60))
    }
    sides = {"left": {"head": "1 m"}, "right": {"head": 0}, "back" if networks.in_space(mesh) else "top": {"head": 0}}
    results = networks.run(
        mesh, fractures, materials, boundaries=sides, paths={"p": {"from": [networks.at(mesh, 10, 30)] * 2000}}
    )
    paths = results.paths("p")
    straight = np.array(paths.left) == "boundary:right"
    assert straight.mean() == approx(0.75, abs=0.03)
    assert np.median(paths.resistance[straight]) == approx(2 * (40 / 4 + 50 / 3), rel=1e-4)
    assert np.median(paths.travel_time[~straight]) == approx(1e-3 * (40 / 4 + 30), rel=1e-4)


@pytest.mark.parametrize("mesh", [networks.MESHES[name] for name in ("grid", "tetrahedra")])
def test_paths_cross_a_sealing_fracture_and_rock_with_a_matrix_has_a_resistance(mesh):
    seal = {
        "seal": {"shapes": networks.upright(mesh, ([50, 0], [50, 60])), "aperture": "1 cm", "conductivity": "1e-4 m/a"}
    }
    materials = rock(matrix={"depth": "0.5 m", "porosity": 0.1, "pore_diffusion": "1e-3 m2/a"})
    paths = networks.run(mesh, seal, materials, paths={"p": {"from": [networks.at(mesh, 10, 22)] * 500}}).paths("p")
    assert paths.travel_time.mean() == approx(200 * (90 * 0.25 + 0.01), rel=1e-4)
    assert paths.resistance.mean() == approx(200 * (90 * 1.5 + 2), rel=2e-3)
    assert paths.lines[0][-1] == approx(networks.at(mesh, 100, 22), abs=1e-4)


def test_paths_follow_the_flow_of_their_time_and_survive_resuming_saving_and_the_report(tmp_path):
    paths = {
        name: {"from": [[20, 0.5]], "time": f"{time} a"}
        for name, time in (("=<b>", 5), ("ramp", 15), ("still", 0), ("end", 50))
    }
    inflow = series([[10, 1], [20, 3], [25, 0], [40, 0], [50, 4]], "m/a", "linear")
    case = column(paths=paths, nuclides={"A": STABLE}, time={"end": "50 a"})
    case = case.with_values(
        {"boundaries.left.inflow": inflow | {"series": [[0, 0], [1, 0], [2, 1], *inflow["series"]]}}
    )

    def interrupt(time, _):
        if time > 35:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        farfield.run(case, tmp_path / "first", progress=interrupt)
    farfield.run(case, tmp_path / "first", resume=True).save(tmp_path / "saved")
    results = farfield.open_results(tmp_path / "saved")
    assert [results.paths(name).travel_time[0] for name in paths] == approx([20, 10, np.inf, 5])
    with (tmp_path / "saved" / "paths.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["name"], row["left"]) for row in rows[::2]] == [("'=<b>", "boundary:right"), ("still", "stagnant")]
    assert [float(rows[1][name]) for name in ("start_x_m", "end_x_m", "length_m")] == approx([20, 100, 80])
    page = results.write_report().read_text()
    assert "distribution of travel times" in page
    assert "=<b>" not in page


def test_vtk_reads_the_paths(tmp_path):
    from vtkmodules.vtkIOHDF import vtkHDFReader

    sides = {"all": {"on": AROUND, "head": formula("-x", "m")}}
    farfield.run(farfield.Case(mesh=block(), materials=rock(), boundaries=sides, paths={"all": {"count": 7}}), tmp_path)
    reader = vtkHDFReader()
    reader.SetFileName(str(tmp_path / "paths.vtkhdf"))
    reader.Update()
    lines = reader.GetOutput()
    assert (lines.GetNumberOfCells(), lines.GetBounds()[1]) == (7, approx(100))
    assert lines.GetPointData().GetArray("time_a").GetRange()[0] == 0


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"from": [[500, 0]]}, "outside the mesh"),
        ({"from": [[5, 0]], "count": 3}, "only one of"),
        ({"region": "all", "time": "9 a"}, "after the run's end"),
        ({"region": "all", "count": 1e9}, "limit"),
        ({}, "region"),
    ],
)
def test_paths_that_cannot_start_are_refused(table, words):
    values = {"boundaries.left.inflow": series([[0, 1], [1, 2]], "m/a"), "time.end": "2 a"}
    with pytest.raises(farfield.InputError, match=words):
        resolve(column(paths={"p": table}).with_values(values))
