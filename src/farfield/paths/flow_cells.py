"""The cells of a model as a particle sees them in one flow: their shapes, and where their water goes."""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.mesh import shapes
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import ModelMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.shapes import as_hexahedra, padded
from farfield.paths import reference_cells as reference
from farfield.paths.reference_cells import SIDES
from farfield.physics.flow import Flow
from farfield.physics.model import Model

WITHIN = SIDES
"""In place of a side: water that leaves from the whole of a cell, to a sink or through a fracture's wall or tip."""
_ROUND_OFF = 1e-11  # of a cell's fluxes


class FlowCells(NamedTuple):
    """Arrays over the cells, but for the `points`, which are in space.

    Attributes:
        sizes: lengths, areas or volumes of the shapes, with the circumference in a body of revolution.
        outflows: the net one through each side, and then all that leaves from `WITHIN`.
        start: of the exits of each of those in `targets` and `rates`.
        targets: the cell that an exit leads to; or -1 less the number of an outlet among the boundaries and sources.
    """

    points: Floats
    corners: Ints
    shapes: Ints
    sizes: Floats
    revolved: bool
    water: Floats
    wetted: Floats
    outflows: Floats
    start: Ints
    targets: Ints
    rates: Floats


def _shapes(mesh: ModelMesh) -> tuple[Ints, Ints, Ints]:
    """Each cell's corners and shape; and (faces, 2) which side of its owner and of its neighbour each face lies on."""
    corners, kinds, sides = (
        padded(mesh.cells, 8).copy(),
        np.zeros(mesh.cell_count, int),
        np.full((mesh.face_count, 2), WITHIN),
    )
    if rock := mesh.rock if isinstance(mesh, FracturedMesh) else mesh:
        cells, own = np.nonzero(rock.cell_faces >= 0)
        faces, signs, kinds[: rock.cell_count] = (
            rock.cell_faces[cells, own],
            rock.cell_signs[cells, own],
            reference.TRIANGLE,
        )
        if not isinstance(rock, Mesh):
            pyramids = np.flatnonzero(rock.shapes == shapes.PYRAMID)
            corners[pyramids], own = (
                as_hexahedra(corners[pyramids], rock.shapes[pyramids]),
                own + (np.isin(cells, pyramids) & (own > 0)),
            )
            known = [rock.shapes == shapes.TETRAHEDRON, rock.shapes == shapes.PRISM]
            kinds[: rock.cell_count] = np.select(known, [reference.TETRAHEDRON, reference.PRISM], reference.HEXAHEDRON)
        sides[faces, 1 * (signs < 0)] = own
    if isinstance(mesh, FracturedMesh):
        counts, owners = mesh.network.corner_counts, mesh.network.branches.cells
        kinds[mesh.rock_count :] = np.array([reference.SEGMENT, reference.FRACTURE_TRIANGLE, reference.QUADRILATERAL])[
            counts - 2
        ]
        sides[mesh.first_end :] = np.append(np.arange(len(owners)) - np.searchsorted(owners, owners), WITHIN)[
            mesh.face_branches
        ]
    return corners.astype(np.int64), kinds, sides


def flow_cells(model: Model, flow: Flow, backward: bool) -> FlowCells:
    assert model.particles
    mesh, problem, sign = model.mesh, model.flow, -1.0 if backward else 1.0
    (corners, kinds, sides), beyond = mesh.derived(_shapes), mesh.face_cells[:, ::-1].astype(np.int64)
    beyond[mesh.boundary_faces, 0] = -1 - model.boundary
    real = mesh.face_cells >= 0
    cells = np.append(mesh.face_cells[real], problem.source_cells)
    places = (SIDES + 1) * cells + np.append(sides[real], np.full(len(problem.source_cells), WITHIN))
    rates = sign * np.append(np.outer(flow.flux, [1, -1])[real], -flow.source_rates)
    targets = np.append(beyond[real], -1 - len(model.boundaries) - problem.source_numbers)
    rates[np.abs(rates) < _ROUND_OFF * np.bincount(cells, np.abs(rates))[cells]] = 0
    count, exits = (SIDES + 1) * mesh.cell_count, np.flatnonzero(rates > 0)
    exits = exits[np.argsort(places[exits], kind="stable")]
    outflows = np.bincount(places, np.where(places % (SIDES + 1) == WITHIN, np.maximum(rates, 0), rates), count)
    return FlowCells(
        np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dimension))),
        corners,
        kinds,
        mesh.cell_sizes * (model.geometry.width_at(mesh.centroids) if model.geometry.revolved else 1.0),
        model.geometry.revolved,
        model.particles.water,
        model.particles.wetted,
        np.asarray(outflows, float).reshape(-1, SIDES + 1),
        np.searchsorted(places[exits], np.arange(count + 1)),
        targets[exits],
        rates[exits],
    )
