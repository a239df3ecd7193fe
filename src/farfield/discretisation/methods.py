"""Which discretisations a geometry gets. A slab has those that are made for triangles."""

from typing import Protocol

from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.flux_operator import Discretisation
from farfield.discretisation.leaks import Leaks
from farfield.discretisation.mixed import FaceCentredDarcy
from farfield.discretisation.mpfa import MPFA
from farfield.mesh.geometry import Fractured, Geometry, ModelMesh, Slab
from farfield.parallel.tasks import Tasks


class DarcySolver(Protocol):
    """Solves  div u = s,  u = f - κ ∇h  on one geometry. Only `cell_heads` and probes look into its heads.

    Attributes:
        work: that of its linear solver.
        blends: at each vertex, the share of the O-scheme's stable but inexact form; empty for other schemes.
    """

    work: dict[str, int]
    blends: Floats

    def level(self, by_cell: Floats) -> Floats:
        """The heads of water that stands at one level in each connected component."""

    def solve(
        self, mobility: Floats, guess: Floats, given: Floats, inflow: Floats, sources: Floats, forced: Floats | None,
        leaks: Leaks | None,
    ) -> tuple[Floats, Floats, Floats]:  # fmt: skip
        """The heads, the flux out of each face's owner, and what enters each of the cells of the `leaks`.

        Args:
            mobility: the factor on κ in each cell.
            given: (boundary faces, points) the head on Dirichlet faces.
            inflow: the water that enters through each of the other boundary faces.
            sources: the water that enters each cell.
            forced: f in each cell.
        """


def darcy_solver(
    geometry: Geometry, conductivity: Floats, dirichlet: Flags, pinned: Ints, tasks: Tasks,
    across: Floats | None = None, cell_centred: bool = False,
) -> DarcySolver:  # fmt: skip
    """The solver for κ. Each connected component has `dirichlet` faces, leaks, or a `pinned` cell that keeps its guess.

    Args:
        across: the normal conductivity in each cell of a fracture.
        cell_centred: whether a slab too gets the solver that takes `Leaks`.
    """
    if isinstance(geometry, Slab) and not cell_centred:
        return FaceCentredDarcy(geometry, conductivity, dirichlet, pinned, tasks)
    from farfield.discretisation.cell_centred import CellCentredDarcy
    from farfield.discretisation.fractured_scheme import FracturedOScheme, flow_lengths
    from farfield.discretisation.o_scheme import OScheme

    if isinstance(geometry, Fractured) and across is not None:
        scheme = FracturedOScheme(geometry, flow_lengths(geometry, conductivity, across))
        return CellCentredDarcy(geometry, scheme, conductivity, dirichlet, pinned, tasks)
    return CellCentredDarcy(geometry, geometry.derived(OScheme), conductivity, dirichlet, pinned, tasks)


def cell_heads(mesh: ModelMesh, head: Floats) -> Floats:
    """The head at each centroid, from heads on faces or from those in cells with their gradients."""
    return head[:, 0] if head.ndim > 1 else head.take(mesh.cell_faces) @ ([1 / 3] * 3)


def multipoint(geometry: Geometry, zones: Floats) -> Discretisation:
    """The fluxes of the `second-order` scheme."""
    if isinstance(geometry, Slab):
        return MPFA(geometry.mesh, zones)
    from farfield.discretisation.general_mpfa import GeneralMPFA

    return GeneralMPFA(geometry, zones)
