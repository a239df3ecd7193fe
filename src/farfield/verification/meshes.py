"""Awkward meshes of the unit cube, and plane meshes drawn out into space."""

from pathlib import Path

import numpy as np

from farfield.arrays import Floats
from farfield.mesh.generate import solid_grid
from farfield.mesh.geometry import AnyMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import HEXAHEDRON, PRISM, PYRAMID, TETRAHEDRON, padded

_SIX_TETRAHEDRA = [0, 1, 2, 6, 0, 2, 3, 6, 0, 3, 7, 6, 0, 7, 4, 6, 0, 4, 5, 6, 0, 5, 1, 6]


def distorted_hexahedra(count: int, shake: float = 0.2) -> PolyhedralMesh:
    """With their nodes waved, and shaken by this share of a cell: every inner face is warped."""
    mesh = solid_grid([[0, 1]] * 3, [[count]] * 3)
    wave = 0.05 * np.sin(2 * np.pi * mesh.points).prod(axis=1)
    moves = np.outer(wave, [1, -1, 1]) + np.random.default_rng(count).uniform(-shake, shake, mesh.points.shape) / count
    return PolyhedralMesh(mesh.points + moves * ((mesh.points > 0) & (mesh.points < 1)), mesh.cells, mesh.shapes)


def distorted_tetrahedra(count: int) -> PolyhedralMesh:
    """Six in each such hexahedron."""
    mesh = distorted_hexahedra(count, 0.12)
    cells = padded(mesh.cells[:, _SIX_TETRAHEDRA].reshape(-1, 4), 8)
    return PolyhedralMesh(mesh.points, cells, np.full(len(cells), TETRAHEDRON))


def extruded(mesh: Mesh, levels: Floats) -> PolyhedralMesh:
    """Prisms on the triangles, between `levels` of z, which may also have a column for each vertex."""
    count, heights = len(mesh.points), np.broadcast_to(levels.reshape(len(levels), -1), (len(levels), len(mesh.points)))
    cells = np.arange(len(levels) - 1)[:, None, None] * count + np.hstack([mesh.cells, mesh.cells + count])
    points = np.column_stack([np.tile(mesh.points, (len(levels), 1)), heights.ravel()])
    return PolyhedralMesh(points, padded(cells.reshape(-1, 6), 8), np.full(cells.size // 6, PRISM))


def write_mesh(mesh: AnyMesh, folder: Path) -> str:
    """Write it as Triangle or PFLOTRAN would, and return the file's name."""
    if isinstance(mesh, Mesh):
        for suffix, rows, header, style in (("node", mesh.points, "2 0 0", "%.17g"), ("ele", mesh.cells, "3 0", "%d")):
            numbered = np.column_stack([np.arange(len(rows)), rows])
            np.savetxt(folder / f"mesh.{suffix}", numbered, style, header=f"{len(rows)} {header}", comments="")
        return "mesh.node"
    letters = {TETRAHEDRON: "T", PYRAMID: "P", PRISM: "W", HEXAHEDRON: "H"}
    cells = zip(mesh.shapes.tolist(), (mesh.cells + 1).tolist(), strict=True)
    lines = [f"{mesh.cell_count} {len(mesh.points)}", *(" ".join([letters[n], *map(str, row[:n])]) for n, row in cells)]
    np.savetxt(folder / "mesh.ugi", mesh.points, "%.17g", header="\n".join(lines), comments="")
    return "mesh.ugi"
