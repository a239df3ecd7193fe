"""Which cells a family of nuclides is solved on."""

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats
from farfield.mesh.geometry import ModelMesh
from farfield.mesh.search import widened


def first_part(mesh: ModelMesh, supplied: Flags) -> Flags:
    """The cells that are `supplied`, with a margin."""
    return _or_all(mesh, _with_margin(mesh, supplied))


def wider_part(mesh: ModelMesh, inside: Flags, reached: Flags, forecast: Floats) -> Flags:
    """The cells `inside`, a margin around those that are `reached`, and the others with the highest `forecast`.

    Water can carry a plume along one layer far faster than it spreads, so a wide margin would be mostly wasted.
    Only where the forecast reaches too few cells is the margin made wider.
    """
    ahead, cells = np.where(inside, 0.0, forecast), inside | _with_margin(mesh, reached)
    wanted = int(thresholds.SUBDOMAIN_GROWTH * inside.sum())
    best = np.argsort(-ahead, kind="stable")[: wanted - inside.sum()]
    cells[best[ahead[best] > 0]] = True
    while cells.sum() < wanted and ((wider := widened(mesh, cells)) != cells).any():
        cells = wider
    return _or_all(mesh, cells)


def _with_margin(mesh: ModelMesh, cells: Flags) -> Flags:
    for _ in range(thresholds.SUBDOMAIN_MARGIN):
        cells = widened(mesh, cells)
    return cells


def _or_all(mesh: ModelMesh, cells: Flags) -> Flags:
    """All cells, if leaving out the others would save little.

    In space a part's operators take much memory beside those of the whole mesh, so it may be only a third as large.
    """
    most = mesh.cell_count / (3 if mesh.dimension == 3 else 1) - thresholds.SUBDOMAIN_COST
    return cells if 0 < cells.sum() < most else np.ones(mesh.cell_count, bool)
