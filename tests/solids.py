"""Meshes and cases in three dimensions that tests share."""

from operator import attrgetter

import numpy as np
from cases import formula

import farfield
from farfield.mesh.generate import solid_grid
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import FACES, padded
from farfield.mesh.solid_refinement import refine_polyhedra
from farfield.verification.check import distorted
from farfield.verification.meshes import distorted_hexahedra, distorted_tetrahedra, extruded

AROUND = ["left", "right", "front", "back", "bottom", "top"]


def mixed_cells(refinements=0):
    """The block [0, 3] × [0, 1] × [0, 1]: a hexahedron, two prisms, and five pyramids with two tetrahedra."""
    block = solid_grid([[0, 3], [0, 1], [0, 1]], [[3], [1], [1]])
    first, second, third = block.cells.tolist()
    cells = [first, *([second[k] for k in half] for half in ([0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]))]
    cells += [[*(third[k] for k in face[::-1]), 16] for face in FACES[8]]
    a, b, c, d, apex = cells.pop(3)
    cells += [[a, b, c, apex], [a, c, d, apex]]
    rows = np.vstack([padded(np.array([cell]), 8) for cell in cells])
    mesh = PolyhedralMesh(np.vstack([block.points, [2.55, 0.45, 0.5]]), rows, list(map(len, cells)))
    for _ in range(refinements):
        mesh = refine_polyhedra(mesh)
    return mesh


def squeezed(mesh, height):
    return PolyhedralMesh(mesh.points * [1, 1, height], mesh.cells, mesh.shapes)


def bent(mesh, height=0.01):
    """Squeezed into a sheet that dips and undulates, with slopes of up to 15%."""
    x, y, z = mesh.points.T
    z = 0.05 * x + 0.02 * np.sin(5 * x) * np.cos(4 * y) + height * z * (1 + 0.3 * np.sin(3 * x + 2 * y))
    return PolyhedralMesh(np.column_stack([x, y, z]), mesh.cells, mesh.shapes)


def prisms(count):
    return extruded(distorted(count), np.linspace(0, 1, count + 1))


def tetrahedra_in_columns(count):
    return PolyhedralMesh(cubes(count).points, *attrgetter("cells", "shapes")(distorted_tetrahedra(count)))


def cubes(count):
    return solid_grid([[0, 1]] * 3, [[count]] * 3)


AWKWARD = {
    "distorted hexahedra": lambda: distorted_hexahedra(6, 0.3),
    "tetrahedra": lambda: distorted_tetrahedra(4),
    "prisms": lambda: prisms(5),
    "mixed": lambda: mixed_cells(2),
    "flat hexahedra": lambda: squeezed(distorted_hexahedra(6), 0.01),
    "flat tetrahedra": lambda: squeezed(distorted_tetrahedra(4), 0.01),
    "bent hexahedra": lambda: bent(cubes(7)),
    "bent prisms": lambda: bent(prisms(5)),
    "bent tetrahedra": lambda: bent(tetrahedra_in_columns(4)),
}


def block(size=(100, 100, 100), counts=(4, 4, 4)):
    keys = {axis: [0, length] for axis, length in zip("xyz", size, strict=True)}
    return {"grid": keys | {f"n{axis}": [count] for axis, count in zip("xyz", counts, strict=True)}}


def small_site(**tables):
    """Waste in dipping clay, under an aquifer with a screened well."""
    clay = {"conductivity": "1e-12 m/s", "porosity": 0.1, "effective_diffusion": "1e-10 m2/s"}
    aquifer = {"conductivity": "1e-6 m/s", "porosity": 0.2, "pore_diffusion": "1e-9 m2/s"}
    tops = {"clay": formula("60 - 0.01*x", "m"), "aquifer": formula("100 - 0.01*x + 0.005*y", "m")}
    keys = {
        "mesh": {"layers": {"x": [0, 1000], "y": [0, 600], "bottom": -10, "tops": tops, "cells": 1500}},
        "regions": {"vault": {"box": [200, 200, 20, 400, 400, 30]}},
        "materials": {"clay": clay, "aquifer": aquifer | {"dispersivity": ["50 m", "20 m", "5 m"]}},
        "nuclides": {"I-129": {}},
        "waste": {"vault": {"inventory": "100 mol", "instant_release": 1}},
        "boundaries": {"aquifer_left": {"head": "10 m"}, "aquifer_right": {"head": 0}},
        "sources": {"well": {"at": [800, 350], "screen": [60, 85], "water": "-500 m3/a"}},
        "probes": {"over": [300, 300, 70]},
        "dose": {"farm": {"source": "well"}},
        "time": {"end": "1e5 a", "outputs": ["2e4 a"], "steps": 20},
    }
    return farfield.Case(**keys | tables)
