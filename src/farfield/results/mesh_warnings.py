"""Warnings that the mesh is too coarse for a result."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from farfield.diagnostics.mesh_error import MeshError, MeshErrors
from farfield.diagnostics.pathways import Pathways
from farfield.integration.linear_system import StepFailed
from farfield.mesh.fractured import FracturedMesh
from farfield.physics.model import Model
from farfield.results.significance import Significance
from farfield.results.wording.phrases import number, places
from farfield.simulation.simulation import Simulation

_TOO_LARGE = 0.2  # the estimated error of a result that gets a warning
_MATTERS = 0.05  # of the largest at the same place, or of the same nuclide's largest discharge
_MOST = 5  # warnings
_SKEWED = 0.05  # the mean blend in a material; fluxes were 1% off at 0.02, and 20% or more at 0.2


def skewed_cells(simulation: Simulation) -> Iterator[str]:
    """One for each material in which the flow is not exact even for a uniform gradient."""
    model, blends = simulation.model, simulation.parts.flow_blends
    if blends.any():
        by_cell = blends[model.mesh.cells].mean(axis=1)
        for index, name in enumerate(model.materials):
            cells = np.flatnonzero(model.material == index)
            if len(cells) and by_cell[cells].mean() > _SKEWED:
                yield (
                    f"mesh: the cells of {name} are too skewed for their flatness and conductivity, as near "
                    f"{model.control_volumes.place(cells[by_cell[cells].argmax()])}, so the flow there may be far "
                    "off; stack flat cells straight above each other, or use tetrahedra"
                )


def mesh_warnings(simulation: Simulation) -> Iterator[str]:
    """One for each dose, probe and outlet whose peak the mesh may have made wrong; doses first."""
    try:
        yield from _warnings(simulation)
    except StepFailed as failure:
        yield f"mesh: its error could not be estimated, because {failure}; judge it with `farfield converge`"


def _warnings(simulation: Simulation) -> Iterator[str]:
    model = simulation.model
    if not (
        model.chain.names and model.timing.end and model.equations[model.chain.names[0]].paper_source_reference is None
    ):
        return
    curves, sharpness = Significance(simulation, _MATTERS), simulation.monitor.sharpness()

    @cache
    def estimator() -> MeshErrors:
        history = simulation.mean_flow, simulation.released_from_waste
        return MeshErrors(Pathways(model, simulation.tpfa, *history, simulation.spare_systems))

    @cache
    def error(row: int, column: int) -> MeshError | None:
        errors = estimator().of(model.chain.names[row], column, curves.frequency(row, column), sharpness[row, column])
        return max(errors, default=None)

    texts, named = [], set()
    for receptor, column, shares in curves.doses():
        parts = [(share * found.size, found) for row, share in shares.items() if (found := error(row, column))]
        if sum(size for size, _ in parts) > _TOO_LARGE:
            texts.append(_warning(model, f"the dose at “{receptor.name}”", max(parts)[1]))
            named.add(column)
    where = places([probe.name for probe in model.probes], simulation.observer.budget.terms)
    for column, rows in enumerate(curves.curves().T):
        found_here = [
            (found, row)
            for row in np.flatnonzero(rows).tolist()
            if column not in named and (found := error(row, column))
        ]
        if found_here and max(found_here)[0].size > _TOO_LARGE:
            found, row = max(found_here)
            texts.append(_warning(model, f"{model.chain.names[row]} {where[column]}", found))
    yield from texts[:_MOST]
    if texts[_MOST:]:
        yield f"mesh: it is also too coarse for {len(texts) - _MOST:,} more probes or discharges"


def _length(metres: float) -> str:
    unit, size = ("m", 1) if metres >= 1 else ("cm", 0.01) if metres >= 0.01 else ("mm", 0.001)
    return f"{number(metres / size, 2)} {unit}"


def _warning(model: Model, result: str, error: MeshError) -> str:
    rock, length, size = model.materials[model.material[error.cell]], _length(error.length), _length(error.cell_size)
    upwind = model.scheme == "upwind"
    cause = {
        "diffusion": f"falls off within {length} as it diffuses in {rock}, whose cells are {size} thick",
        "saturation": f"dissolves from the outer {length} of {rock}, whose cells are {size} thick",
        "advection": f"has a dispersion length of {length} in {rock}, and upwind adds half of its cells' {size}"
        if upwind
        else f"falls off within {length} along the flow in {rock}, whose cells are {size} long",
        "front": f"moves as a front that dispersion widens only to {length} in {rock}, whose cells are {size} long",
        "plume": f"moves in a plume only {length} wide in {rock}, whose cells are {size} across",
    }[error.kind]
    if error.kind == "front" and error.length < 1e-3 * error.cell_size:
        cause = f"moves as a front that hardly any dispersion widens in {rock}, whose cells are {size} long"
    cure = "use the second-order scheme, or " * (upwind and error.kind in ("advection", "front"))
    if error.kind == "diffusion" and isinstance(model.mesh, FracturedMesh) and error.cell in model.mesh.beside:
        cure = "give the fracture there a matrix in place of that diffusion, or "
    return (
        f"mesh: it is too coarse for {result}, which may be wrong: {error.nuclide} {cause} near "
        f"{model.control_volumes.place(error.cell)}; {cure}have the cells refined where it matters, with "
        "mesh.tolerance = 0.02"
    )
