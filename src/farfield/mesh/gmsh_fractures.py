"""Draw the shapes of fractures in Gmsh, so that its mesh follows them."""

from itertools import chain
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.errors import InputError

Entities = list[tuple[int, int]]
"""Gmsh's, each by its dimension and its tag."""

_ON_IT = 1e-7  # of the cell size, which is OpenCASCADE's own tolerance


def draw_polygon(occ: Any, corners: Floats) -> Entities:
    try:
        points = [occ.addPoint(*corner) for corner in corners]
        loop = occ.addCurveLoop([occ.addLine(points[k - 1], points[k]) for k in range(len(points))])
        return [(2, occ.addPlaneSurface([loop]))]
    except Exception as error:  # Gmsh raises nothing more specific
        raise InputError(f"Gmsh could not draw a polygon ({error}); check its corners") from None


def draw_fracture(occ: Any, domain: Entities, points: Floats, high: Floats) -> Entities:
    """The part of a polygon, or of segments whose ends follow each other, that lies in a box from 0 to `high`."""
    if domain[0][0] == 3:
        drawn = draw_polygon(occ, points)
    else:
        drawn = [(1, occ.addLine(occ.addPoint(*a), occ.addPoint(*b))) for a, b in points.reshape(-1, 2, 3)]
    inside = ((points >= 0) & (points <= high)).all()
    return drawn if inside else occ.intersect(drawn, domain, removeTool=False)[0]


def fragments(occ: Any, domain: Entities, parts: Entities, fractures: list[Entities]) -> list[list[int]]:
    """Cut everything by everything else, and return the pieces of each fracture."""
    tools = [*parts, *chain(*fractures)]
    try:
        pieces = iter(occ.fragment(domain, tools)[1][len(domain) + len(parts) :] if tools else [])
    except Exception as error:  # Gmsh raises nothing more specific
        raise InputError(f"Gmsh could not intersect the shapes ({error}); give a larger mesh.snap") from None
    return [[tag for _ in own for _, tag in next(pieces)] for own in fractures]


def embed_loose_curves(model: Any) -> None:
    """Give each surface the curves that end inside it. Fragmenting loses some, and the meshes would then cross."""
    curves = [tag for _, tag in model.getEntities(1)]
    ends = np.array([model.getValue(1, tag, np.ravel(model.getParametrizationBounds(1, tag))) for tag in curves])
    ends = ends.reshape(-1, 2, 3)
    for _, surface in model.getEntities(2):
        (low, high), corner = (
            np.reshape(model.getBoundingBox(2, surface), (2, 3)),
            model.getParametrizationBounds(2, surface)[0],
        )
        heights = (ends - model.getValue(2, surface, corner)) @ model.getNormal(surface, corner)
        near = (np.abs(heights) < _ON_IT).all(axis=1) & ((ends >= low) & (ends <= high)).all(axis=(1, 2))
        known = [*model.getBoundary([(2, surface)], combined=False), *model.mesh.getEmbedded(2, surface)]
        loose = [k for k in np.flatnonzero(near) if (1, curves[k]) not in known and (1, -curves[k]) not in known]
        if lost := [curves[k] for k in loose if model.isInside(2, surface, ends[k].mean(axis=0))]:
            model.mesh.embed(1, lost, 2, surface)
