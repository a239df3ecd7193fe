"""The discrete maximum principle of one step: which bounds hold, and what the limiter may scale to keep them."""

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.flux_operator import NEUMANN, VALUES
from farfield.discretisation.limiter import limit_outflows
from farfield.integration.integrated_fluxes import IntegratedFluxes
from farfield.integration.stage_terms import StageTerms
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import BLOCK
from farfield.physics.solubility import Equilibrium

_ROUND_OFF = 1e-12  # a bound that is not zero may be passed by this share of itself
LOWER, UPPER = 1, -1


def keep_non_negative(fluxes: IntegratedFluxes, amounts: Floats) -> bool:
    """Limit the nuclides that end negative, or that made something out of nothing on the way; whether any did."""
    graph, cells, limited = fluxes.graph, fluxes.problem.source_cells, False
    for row, excess in enumerate(amounts):
        boundary, pumped, decayed = fluxes.boundary[row], fluxes.pumped[row], fluxes.decayed[row]
        terms = boundary, fluxes.feeding_faces[row], graph.boundary_cells, pumped, fluxes.pumping, cells, decayed
        if not (undershoot := _undo_false_gains(*terms, excess)):
            continue
        if undershoot < thresholds.DROP_TOLERANCE * excess.max():  # the solves do not keep so little either
            np.maximum(excess, 0.0, out=excess)
            continue
        limited, faces = True, fluxes.faces[row]
        faces[graph.boundary_faces] = boundary
        factors = limit_outflows(graph, excess, faces, _sinks(decayed, pumped, cells))
        _reduce_sinks(factors, faces, graph.boundary_faces, boundary, pumped, cells, decayed, excess)
    return limited


def _sinks(decayed: Floats, pumped: Floats, source_cells: Ints) -> Floats:
    """What each cell loses to decay and to wells."""
    return decayed + np.bincount(source_cells, np.maximum(pumped, 0), len(decayed)) if len(pumped) else decayed


def keep_within_data(
    sign: int, fluxes: IntegratedFluxes, amounts: Floats, capacity: Floats, given: Floats, extremes: Floats
) -> bool:
    """Limit the species that pass both their `extremes` so far and all that they could have received.

    Args:
        sign: which bound is meant.
        given: what each cell started with, plus what parents and waste gave it.

    Returns:
        Whether any did.
    """
    extreme = np.minimum if sign == LOWER else np.maximum
    reached = extreme_values(sign, amounts, capacity)
    if not _passing(sign, reached, extremes).any():
        return False
    unmoved = extreme_values(sign, _with_releases(fluxes, given), capacity)
    levels = extreme(extremes, extreme.reduce(_entering_values(fluxes, unmoved), axis=1))
    rows = np.flatnonzero(_passing(sign, reached, levels)).tolist()
    for row in rows:
        _enforce(sign, levels[row], fluxes, row, amounts[row], capacity[row])
    return len(rows) > 0


def keep_under_isotherm(
    fluxes: IntegratedFluxes, row: int, amounts: Floats, equilibrium: Equilibrium, given: Floats, highest: Floats
) -> bool:
    """The same upper bound for an element's only isotope, if it has no solubility limit."""
    unmoved = equilibrium.dissolved(_with_releases(fluxes, given)[row, None]).max()
    level = _entering_values(fluxes, np.maximum(highest, unmoved))[row].max()
    most = equilibrium.amounts(np.full((1, amounts.shape[1]), level))[0]
    if passed := bool(level > 0 and _passing(UPPER, amounts[row], most).any()):
        _enforce(UPPER, level, fluxes, row, amounts[row], most / level)
    return passed


def extreme_values(sign: int, amounts: Floats, capacity: Floats) -> Floats:
    """Each species' lowest or highest value."""
    found = np.empty(len(amounts))
    _find_extremes(float(sign), amounts, capacity, found)
    return found


def cap_outflow(
    terms: StageTerms, rates: Floats, highest: Floats, supplied: Floats | None, solubility: Floats
) -> Floats:
    """Boundary `rates` that advect no more than the `highest` value, what the last cell is given, and the solubility.

    A value that is extrapolated to the boundary overshoots as the back of a sharp plume arrives.
    """
    graph = terms.operator.fluxes.graph
    advected = terms.operator.fluxes.advective_flux[graph.boundary_faces]
    most = highest[:, None] * advected
    for given in (terms.inflow, supplied):
        if given is not None:
            most += np.abs(given.take(graph.boundary_cells, axis=1))
    most = np.minimum(most, solubility * np.maximum(advected, 1e-300))
    return np.where(terms.operator.dirichlet_or_inflow, rates, np.minimum(rates, most))


def _passing(sign: int, values: Floats, levels: Floats) -> Flags:
    return np.asarray(sign * (levels - values) > _ROUND_OFF * np.abs(levels))


def _neumann(fluxes: IntegratedFluxes) -> Floats:
    return fluxes.integrate([terms.boundary_data[..., NEUMANN] for terms in fluxes.terms])


def _with_releases(fluxes: IntegratedFluxes, given: Floats) -> Floats:
    """What each cell would hold if nothing moved."""
    if any(terms.inflow is not None for terms in fluxes.terms):
        given = given + [fluxes.terms[0].by_cell(row) for row in fluxes.integrate([t.releases for t in fluxes.terms])]
        np.add.at(given.T, fluxes.graph.boundary_cells, _neumann(fluxes).T)
    return given


def _entering_values(fluxes: IntegratedFluxes, first: Floats) -> Floats:
    """For each species, the `first` value and all that come from outside."""
    parts = [first[:, None]]
    for terms in fluxes.terms:
        parts.append(terms.boundary_data[:, terms.operator.dirichlet_or_inflow, VALUES].reshape(len(first), -1))
        parts.append(terms.injected[:, terms.operator.flow.source_rates > 0])
        parts += [] if terms.held is None else [np.where(np.isnan(terms.held), parts[0], terms.held)]
    return np.hstack(parts)


def _enforce(sign: int, level: float, fluxes: IntegratedFluxes, row: int, amounts: Floats, capacity: Floats) -> None:
    """Apply the limiter to `sign · (c - level)`, which obeys the same equation with sources ≥ 0. All is in place."""
    graph, cells, stages = fluxes.graph, fluxes.problem.source_cells, fluxes.terms
    transfers = fluxes.faces[row] - level * fluxes.integrate([terms.operator.fluxes.advective_flux for terms in stages])
    transfers[graph.boundary_faces] += _neumann(fluxes)[row]
    before = sign * transfers, sign * (fluxes.pumped[row] - level * fluxes.pumping), sign * (amounts - level * capacity)
    faces, pumped, excess = (part.copy() for part in before)
    boundary, decayed = faces[graph.boundary_faces], np.zeros(len(amounts))
    may_enter = stages[0].lets_in(sign, level)[row] | stages[-1].lets_in(sign, level)[row]
    _undo_false_gains(boundary, may_enter, graph.boundary_cells, pumped, fluxes.pumping, cells, decayed, excess)
    faces[graph.boundary_faces] = boundary
    factors = limit_outflows(graph, excess, faces, _sinks(decayed, pumped, cells))
    _reduce_sinks(factors, faces, graph.boundary_faces, boundary, pumped, cells, decayed, excess)
    # Only the changes are carried back, so that a value far under the level keeps its digits.
    fluxes.faces[row] += sign * (faces - before[0])
    fluxes.boundary[row] = fluxes.faces[row, graph.boundary_faces]
    fluxes.pumped[row] += sign * (pumped - before[1])
    amounts[:] = np.where(excess > 0, amounts + sign * (excess - before[2]), level * capacity)


@kernel
def _find_extremes(sign: float, amounts: Floats, capacity: Floats, found: Floats) -> None:
    for row in range(len(amounts)):
        least = sign * amounts[row, 0] / capacity[row, 0]
        for first in range(0, amounts.shape[1], BLOCK):
            own, room, beyond = amounts[row, first : first + BLOCK], capacity[row, first : first + BLOCK], 0
            for i in range(len(own)):
                beyond += sign * own[i] < least * room[i]
            for i in range(len(own) if beyond else 0):
                least = min(least, sign * own[i] / room[i])
        found[row] = sign * least


@kernel
def _undo_false_gains(
    boundary: Floats, may_enter: Flags, boundary_cells: Ints, pumped: Floats, pumping: Floats, source_cells: Ints,
    decayed: Floats, amounts: Floats,
) -> float:  # fmt: skip
    """Take back what an undershoot has drawn from a clean boundary, from a well or from decay.

    Returns the most that was drawn so, or that a cell is short of.
    """
    least, negative = 0.0, False
    for cell in range(len(amounts)):
        negative |= (decayed[cell] < 0) | (amounts[cell] < 0)
    for cell in range(len(amounts) if negative else 0):
        amounts[cell] += min(decayed[cell], 0.0)
        least, decayed[cell] = min(least, min(decayed[cell], amounts[cell])), max(decayed[cell], 0.0)
    for k in range(len(boundary)):
        if boundary[k] < 0 and not may_enter[k]:
            amounts[boundary_cells[k]] += boundary[k]
            least, boundary[k] = min(least, boundary[k]), 0.0
    for k in range(len(pumped)):
        if pumped[k] < 0 and pumping[k] > 0:
            amounts[source_cells[k]] += pumped[k]
            least, pumped[k] = min(least, pumped[k]), 0.0
    return -least


@kernel
def _reduce_sinks(
    factors: Floats, faces: Floats, boundary_faces: Ints, boundary: Floats, pumped: Floats, source_cells: Ints,
    decayed: Floats, amounts: Floats,
) -> None:  # fmt: skip
    """Apply the limiter's reduction factors to all but the faces, which it has reduced itself."""
    for cell in range(len(amounts)):
        amounts[cell] = max(amounts[cell], 0.0) * (1 - factors[cell])
        decayed[cell] *= 1 - factors[cell]
    for k in range(len(boundary)):
        boundary[k] = faces[boundary_faces[k]]
    for k in range(len(pumped)):
        pumped[k] -= factors[source_cells[k]] * max(pumped[k], 0.0)
