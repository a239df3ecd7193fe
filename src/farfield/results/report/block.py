"""A block diagram of a 3D model: its layers seen at a slant, with a corner cut away down to the repository."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from farfield.arrays import Flags, Floats
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.slices import SLANT
from farfield.mesh.solid_search import fans
from farfield.results.report import framing
from farfield.results.report.page import render
from farfield.results.report.raster import edges, nearest_triangles, png
from farfield.results.run_data import RunData
from farfield.results.views import repository
from farfield.results.wording.phrases import Summary

_LIGHT = np.array([-0.25, -0.5, 0.83])
_WASTE, _SHADES = "#b3261e", 20
_WIDTH, _HEIGHT, _MARGIN, _SHARPNESS = 860, 440, 36, 2


def block_diagram(results: RunData, mesh: PolyhedralMesh) -> Markup:
    waste = np.zeros(mesh.cell_count, bool)
    for name in results.summary["resolved_case"].get("waste", {}):
        waste[mesh.regions[f"waste:{name}"]] = True
    start, extent = repository(results), np.ptp(mesh.points, axis=0)
    shown = waste | ((mesh.centroids - start.point) * [1, 1, -1] > 0).any(axis=1)
    stretch = max(1.0, float(f"{0.3 * extent[:2].max() / extent[2]:.1g}"))
    seen = (mesh.points - start.point) * [1, 1, stretch] @ SLANT.T
    low, high = seen[:, :2].min(axis=0), seen[:, :2].max(axis=0)
    width, height = np.maximum(np.rint((high - low) * min((_WIDTH, _HEIGHT) / (high - low))), 1).astype(int).tolist()
    colour = np.where(waste, len(framing.FILLS), results.field("material").astype(int) % len(framing.FILLS))
    left = (932 - width) // 2

    def place(points: Floats) -> Floats:
        shares = ((points - start.point) * [1, 1, stretch] @ SLANT[:2].T - low) / (high - low)
        return np.asarray(np.round(shares * [width, -height] + [left, _MARGIN + height], 1))

    fills, lines = _pictures(mesh, shown, colour, seen, _SHARPNESS * width, _SHARPNESS * height)
    wells = [(name, *place(ends).tolist()) for name, ends in _wells(results.summary, mesh)]
    corner = np.array([60.0, _MARGIN + height - 10])
    arrows = [(name, *(corner + 30 * SLANT[:2, k] * [1, -1]).round(1).tolist()) for k, name in enumerate("xyz")]
    caption = f"The layers, with a corner cut away down to {start.name}."
    caption += " The waste is red." * bool(waste.any()) + f" Heights are stretched {stretch:g} times." * (stretch > 1)
    frame = {"x": left, "y": _MARGIN, "width": width, "height": height}
    drawn = {"images": [fills, lines], "wells": wells[:20], "corner": corner.tolist(), "arrows": arrows}
    return render("block.html", frame=frame, caption=caption, **drawn)


def _pictures(
    mesh: PolyhedralMesh, shown: Flags, colour: Floats, seen: Floats, columns: int, rows: int
) -> tuple[str, str]:
    """Those of the shaded faces, and of the lines between materials. The vertices are `seen` by the camera."""
    sides = np.append(shown, False)[mesh.face_cells]
    faces = np.flatnonzero(sides[:, 0] != sides[:, 1])
    triangles, of = fans(seen, mesh.faces[faces])
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals *= (np.where(sides[faces[of], 0], 1, -1) / (np.linalg.norm(normals, axis=1) + 1e-300))[:, None]
    facing = normals[:, 2] > 1e-9
    pixels = nearest_triangles(triangles[facing], (seen[:, :2].min(axis=0), seen[:, :2].max(axis=0)), columns, rows)
    colours = np.append(colour[mesh.face_cells[faces, 1 - sides[faces, 0]]][of[facing]], -1).astype(int)[pixels]
    shades = np.rint((_SHADES - 1) * np.clip(np.append(normals[facing] @ SLANT @ _LIGHT, 0), 0, 1)).astype(int)[pixels]
    palette = [
        "#" + bytes(int(part * (0.6 + 0.42 * shade / _SHADES)) for part in bytes.fromhex(fill[1:])).hex()
        for fill in (*framing.FILLS, _WASTE)
        for shade in range(_SHADES)
    ]
    return png(np.where(pixels < 0, 0, 1 + _SHADES * colours + shades), palette), png(edges(colours), ["#59626d"])


def _wells(summary: Summary, mesh: PolyhedralMesh) -> Iterator[tuple[str, Floats]]:
    """Each one's lowest point, and the point above it at the top of the model."""
    for name, table in summary["resolved_case"].get("sources", {}).items():
        if "at" in table:
            x, y, z = [*table["at"], *table.get("screen", [])][:3]
            yield name, np.array([(x, y, z), (x, y, mesh.points[:, 2].max())])
