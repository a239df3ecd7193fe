"""Bisection, and the halving of rows and columns."""

import numpy as np
import pytest
from cases import random_mesh
from pytest import approx

from farfield.mesh.bisection import bisected
from farfield.mesh.box import mesh_box
from farfield.mesh.divisions import divided_lines
from farfield.mesh.features import Features
from farfield.mesh.mesh import Mesh


def named(mesh):
    names = {"regions": {"west": np.flatnonzero(mesh.centroids[:, 0] < 0.5)}}
    names |= {"cell_arrays": {"k": np.arange(mesh.cell_count) + 1.0}, "point_arrays": {"x": mesh.points[:, 0]}}
    faces = {"outer": mesh.faces[mesh.boundary_faces], "inner": mesh.faces[mesh.face_cells[:, 1] >= 0][::3]}
    return (
        Mesh(mesh.points, mesh.cells, lines=faces, **names)
        if mesh.dimension == 2
        else mesh.with_names(surfaces=faces, **names)
    )


def measures(mesh):
    faces = [mesh.faces_between(own) for own in mesh.named_faces.values()]
    assert all(own.min() >= 0 for own in faces)
    sums = [mesh.cell_sizes[mesh.regions["west"]].sum(), mesh.cell_sizes @ mesh.cell_arrays["k"]]
    return [*sums, *(mesh.face_sizes[own].sum() for own in (*faces, mesh.boundary_faces))]


def roundness(mesh):
    return (
        mesh.cell_sizes
        / mesh.face_sizes[mesh.cell_faces[:, : mesh.dimension + 1]].max(axis=1)
        ** (mesh.dimension / (mesh.dimension - 1))
    ).min()


@pytest.mark.parametrize("dimension", [2, 3])
def test_bisection_conforms_and_keeps_names_data_and_shapes(dimension):
    first = mesh = named(random_mesh(1) if dimension == 2 else mesh_box([(0, 1)] * 3, 0.5, None, Features(), None))
    for _ in range(6):
        marked = np.argsort(np.linalg.norm(mesh.centroids - 0.37, axis=1))[:4]
        before, (mesh, parents) = mesh, bisected(mesh, marked)
        assert np.bincount(parents, mesh.cell_sizes) == approx(before.cell_sizes)
        assert np.bincount(parents)[marked].min() >= 2**dimension
    assert measures(mesh) == approx(measures(first))  # a hanging node would add outer faces
    assert mesh.point_arrays["x"] == approx(mesh.points[:, 0])
    assert roundness(mesh) > roundness(first) / 10
    assert mesh.cell_count < first.cell_count + 200 * 5**dimension


def test_rows_are_halved_where_marked_and_graded_beside():
    lines, positions = divided_lines(np.array([0.0, 8, 16, 32]), [(np.array([1.5]),), (np.array([1.25]),)], 0)
    assert lines.tolist() == [0, 4, 8, 10, 12, 16, 32]
    assert positions.tolist() == [0.25, 0.75, 1.125, 1.375, 1.75, 2.5]
