"""The fields that are written at each output."""

from collections.abc import Mapping

import numpy as np

from farfield.arrays import Floats
from farfield.constants import GRAVITY
from farfield.discretisation.methods import cell_heads
from farfield.discretisation.tails import fill_tails, tail_weights
from farfield.discretisation.tpfa import centroid_distances, upwind_tpfa_coefficients
from farfield.discretisation.velocities import darcy_fluxes
from farfield.linalg.condensation import Condensation
from farfield.physics.dispersion import dispersion_tensors
from farfield.physics.equation import Equation
from farfield.physics.flow import Flow
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model

TEMPERATURE = "temperature"


def pressure(model: Model, head: Floats, elevation: Floats) -> Floats:
    return model.flow.fluid.density * GRAVITY * (head - elevation if model.section else head)


def fields(
    model: Model, flow: Flow, values: Mapping[str, Floats], amounts: Mapping[str, Floats], steps: Mapping[str, float]
) -> dict[str, Floats]:
    """Every field, one row a cell, from each species' values and amounts and the length of its last step."""
    mesh, head = model.mesh, cell_heads(model.mesh, flow.head)
    found = {"head": head, "pressure": pressure(model, head, mesh.centroids[:, -1])}
    found["darcy_flux"] = darcy_fluxes(model.geometry, flow.flux)
    values, amounts, cells = dict(values), dict(amounts), slice(mesh.cell_count)
    for name in model.chain.names if model.scheme == "second-order" else ():
        if steps[name] and amounts[name].any():
            equation = model.equations[name]
            dissolved = (equation.capacity * values[name])[cells]
            change = _with_filled_tails(model, equation, flow, dissolved, steps[name]) - dissolved
            amounts[name] = np.append(np.maximum(amounts[name][cells] + change, 0), amounts[name][cells.stop :])
            values[name] = amounts[name] / equation.capacity
    for element in model.elements:
        names = [isotope.name for isotope in element.isotopes]
        values |= zip(names, element.dissolved(np.array([amounts[name] for name in names])), strict=True)
    found |= {TEMPERATURE if name == HEAT else name: values[name][cells] for name in model.equations}
    for isotope in (isotope for element in model.elements for isotope in element.isotopes):
        solid = amounts[isotope.name] - isotope.capacity * values[isotope.name]
        solid = np.where(solid > 1e-14 * amounts[isotope.name], solid, 0.0)
        found[f"{isotope.name} precipitate"] = solid[cells] / model.control_volumes.volumes
    for name in model.chain.names if model.matrix else ():
        held = np.bincount(model.hosts[cells.stop :], amounts[name][cells.stop :], cells.stop)
        found[f"{name} in matrix"] = held / model.control_volumes.volumes
    return found


def _with_filled_tails(model: Model, equation: Equation, flow: Flow, amounts: Floats, step: float) -> Floats:
    mesh, tensors = model.mesh, dispersion_tensors(equation, model.geometry, flow.flux)
    rates = upwind_tpfa_coefficients(
        model.geometry, mesh.derived(centroid_distances), flow.flux, tensors, equation.dirichlet
    )
    capacity = equation.capacity[: mesh.cell_count]
    losses = equation.decay * capacity + model.flow.by_cell(np.maximum(-flow.source_rates, 0))
    if model.matrix and equation.matrix_transmissibilities is not None:
        shift = equation.capacity * (equation.decay + 1 / step)
        losses += (
            Condensation(model.matrix.outer, equation.matrix_transmissibilities, shift).shift - shift[: len(losses)]
        )
    return fill_tails(mesh.graph, tail_weights(mesh.graph, rates, capacity, losses, step), capacity, amounts)
