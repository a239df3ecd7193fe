"""Warnings about a model as a whole."""

import numpy as np

from farfield.case.problems import Findings
from farfield.discretisation.tpfa import two_point_distances
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import AXISYMMETRIC_ELEMENTS
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.search import connected_components, touching
from farfield.physics.model import Model


def note_doubts(model: Model, findings: Findings) -> None:
    mesh = model.mesh
    for note in mesh.notes:
        if not (note == AXISYMMETRIC_ELEMENTS and model.geometry.revolved):
            findings.warn(("mesh",), note)
    count = mesh.derived(connected_components).max() + 1
    if isinstance(mesh, FracturedMesh) and not mesh.rock:
        _note_isolated(model, findings)
    elif count > 1:
        findings.warn(("mesh",), f"it has {count} pieces that share no face; each has its own water balance")
    plane = mesh.network if isinstance(mesh, FracturedMesh) else mesh
    if isinstance(plane, Mesh | FractureMesh) and plane.vertical and not model.section:
        findings.warn(("mesh", "view"), "the mesh is vertical, but is taken as a plan, without gravity")
    if model.equations and not model.timing.end:
        findings.warn((), "there is no [time] table, so only the flow is solved")
    for element in model.elements:
        limits = np.inf if element.isotopes[0].solubility is None else element.isotopes[0].solubility
        if (over := np.sum([isotope.initial for isotope in element.isotopes], axis=0) > limits * (1 + 1e-9)).any():
            for source, *terms in zip(model.flow.sources, *(i.sources for i in element.isotopes), strict=True):
                if any(term.held for term in terms) and over[source.cells].any():
                    key = "sources", source.name, "held_concentration"
                    findings.mistakes.append((key, f"it is above the solubility of {element.name}"))
            findings.warn(
                ("initial", "concentration"),
                f"{element.name} is above its solubility, so the excess starts as a precipitate",
            )
    if model.scheme == "upwind" and model.timing.end:
        _note_two_point(model, findings)


def _note_isolated(model: Model, findings: Findings) -> None:
    """Fractures that no water reaches do no harm, unless something has been put in them."""
    pieces, flow = model.mesh.derived(connected_components), model.flow
    crossed = np.append(
        np.flatnonzero(flow.has_outer_head),
        np.flatnonzero(flow.inflow.at(0.0) + flow.inflow.varies),
    )
    wells = [source.cells for source in flow.sources if source.may_have(1) or source.may_have(-1)]
    openings = np.bincount(
        pieces[np.concatenate([model.mesh.boundary_cells[crossed], *wells])], minlength=pieces.max() + 1
    )
    places = {
        **{("waste", waste.name): waste.cells for waste in model.wastes},
        **{("sources", source.name): source.cells for source in flow.sources},
        **{("probes", probe.name): touching(model.mesh, probe.point)[0] for probe in model.probes},
    }
    for key, cells in places.items() if openings.max() > 1 else ():
        if openings[pieces[cells]].max() < 2:
            findings.warn(key, "it lies in fractures that no water flows through, because they are isolated")


def _note_two_point(model: Model, findings: Findings) -> None:
    dispersivities = [e.dispersivity for e in model.equations.values() if e.dispersivity is not None]
    reasons = []
    if dispersivities and np.any(dispersivities[0][:, :1] != dispersivities[0][:, 1:]):
        reasons.append("the dispersion is a tensor")
    if dispersivities or any(equation.diffusivity.any() for equation in model.equations.values()):
        crossed = ~model.mesh.derived(two_point_distances)[1] & (model.mesh.face_cells[:, 1] >= 0)
        if crossed.any():
            cause = "circumcentres coincide or cross" if model.mesh.dimension == 2 else "the cells lie askew"
            reasons.append(f"{cause} at {crossed.sum()} faces")
    if reasons:
        findings.warn(
            ("numerics", "scheme"),
            f"upwind's two-point diffusion is approximate here, because {' and '.join(reasons)}; second-order is not",
        )
