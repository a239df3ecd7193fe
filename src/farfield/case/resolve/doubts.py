"""Warnings about a model as a whole."""

import numpy as np

from farfield.case.problems import Findings
from farfield.discretisation.tpfa import two_point_distances
from farfield.mesh.geometry import AXISYMMETRIC_ELEMENTS, Revolution
from farfield.mesh.mesh import Mesh
from farfield.mesh.search import connected_components
from farfield.physics.model import Model


def note_doubts(model: Model, findings: Findings) -> None:
    mesh = model.mesh
    for note in mesh.notes:
        if not (note == AXISYMMETRIC_ELEMENTS and isinstance(model.geometry, Revolution)):
            findings.warn(("mesh",), note)
    count = mesh.derived(connected_components).max() + 1
    if count > 1:
        findings.warn(("mesh",), f"it has {count} pieces that share no face; each has its own water balance")
    if isinstance(mesh, Mesh) and mesh.vertical and not model.section:
        findings.warn(("mesh", "view"), "the mesh is vertical, but is taken as a plan, without gravity")
    if model.equations and not model.timing.end:
        findings.warn((), "there is no [time] table, so only the flow is solved")
    for element in model.elements:
        if (sum(isotope.initial for isotope in element.isotopes) > element.solubility * (1 + 1e-9)).any():
            findings.warn(
                ("initial", "concentration"),
                f"{element.name} is above its solubility, so the excess starts as a precipitate",
            )
    if model.scheme == "upwind" and model.timing.end:
        _note_two_point(model, findings)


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
