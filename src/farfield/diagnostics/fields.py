"""The fields that are written at each output."""

from collections.abc import Mapping, Sequence

import numpy as np

from farfield.arrays import Floats
from farfield.constants import GRAVITY
from farfield.discretisation.methods import cell_heads
from farfield.discretisation.tails import fill_tails, tail_weights
from farfield.discretisation.tpfa import centroid_distances, upwind_tpfa_coefficients
from farfield.discretisation.velocities import darcy_fluxes
from farfield.integration.state import State
from farfield.linalg.condensation import Condensation
from farfield.physics.dispersion import dispersion_tensors
from farfield.physics.equation import Equation
from farfield.physics.flow import Flow
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model
from farfield.physics.retention import Retentions
from farfield.physics.subdomain import Domain

TEMPERATURE = "temperature"


def pressure(model: Model, head: Floats, elevation: Floats) -> Floats:
    return model.flow.fluid.density * GRAVITY * (head - elevation if model.section else head)


def fields(model: Model, flow: Flow, of_species: Mapping[str, Floats]) -> dict[str, Floats]:
    """Every field, one row a cell, in the order in which they are stored."""
    mesh, head = model.mesh, cell_heads(model.mesh, flow.head)
    found = {"head": head, "pressure": pressure(model, head, mesh.centroids[:, -1])}
    found["darcy_flux"] = darcy_fluxes(model.geometry, flow.flux)
    found |= {TEMPERATURE if name == HEAT else name: of_species[name] for name in model.equations}
    solids = [f"{i.name} precipitate" for element in model.elements for i in element.isotopes]
    others = [*solids, *(f"{name} in matrix" for name in model.chain.names)]
    return found | {name: of_species[name] for name in others if name in of_species}


def species_fields(domain: Domain, names: Sequence[str], state: State, flow: Flow) -> dict[str, Floats]:
    """Those of the species of one state, on the whole mesh."""
    model, retention, count = domain.whole, state.retention, domain.whole.mesh.cell_count
    if domain.model is not model:
        retention = Retentions(Domain(model), names).at(retention.time, retention.stored)
    values, amounts = domain.extend(state.values).copy(), domain.extend(state.amounts).copy()
    for row, name in enumerate(names if model.scheme == "second-order" and state.last_step else ()):
        if name != HEAT and amounts[row].any():
            capacity, equation = retention.capacity[row], model.equations[name]
            if equation.isotherm is None and not any(term.held for term in equation.sources):
                dissolved = (capacity * values[row])[:count]
                filled = _with_filled_tails(model, equation, capacity, flow, dissolved, state)
                amounts[row, :count] = np.maximum(amounts[row, :count] + (filled - dissolved), 0)
                values[row] = amounts[row] / capacity
    values, volumes = retention.equilibrated(amounts, values), model.control_volumes.volumes
    found = dict(zip(names, values[:, :count], strict=True))
    for element, (rows, equilibrium) in retention.equilibria.items():
        solids = amounts[rows] - equilibrium.amounts(values[rows])
        solids = np.where(solids > 1e-14 * amounts[rows], solids, 0.0)[:, :count] / volumes
        if element.isotopes[0].solubility is not None:
            found |= zip((f"{isotope.name} precipitate" for isotope in element.isotopes), solids, strict=True)
    for row, name in enumerate(names if model.matrix else ()):
        found[f"{name} in matrix"] = np.bincount(model.hosts[count:], amounts[row, count:], count) / volumes
    return found


def _with_filled_tails(
    model: Model, equation: Equation, capacities: Floats, flow: Flow, amounts: Floats, state: State
) -> Floats:
    mesh, step = model.mesh, state.last_step
    tensors = dispersion_tensors(equation, model.geometry, flow.flux, state.retention.time)
    rates = upwind_tpfa_coefficients(
        model.geometry, mesh.derived(centroid_distances), flow.flux, tensors, equation.dirichlet
    )
    capacity = capacities[: mesh.cell_count]
    losses = equation.decay * capacity + model.flow.by_cell(np.maximum(-flow.source_rates, 0))
    if model.matrix and equation.matrix_transmissibilities is not None:
        shift = capacities * (equation.decay + 1 / step)
        losses += (
            Condensation(model.matrix.outer, equation.matrix_transmissibilities, shift).shift - shift[: len(losses)]
        )
    return fill_tails(mesh.graph, tail_weights(mesh.graph, rates, capacity, losses, step), capacity, amounts)
