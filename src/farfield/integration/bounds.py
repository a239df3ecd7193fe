"""The discrete maximum principle of one step: which bounds hold, and what the limiter may scale to keep them."""

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.flux_operator import NEUMANN
from farfield.discretisation.limiter import limit_outflows
from farfield.integration.integrated_fluxes import Exchange, IntegratedFluxes
from farfield.integration.stage_terms import StageTerms
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import BLOCK
from farfield.kernels.unchecked import get, put
from farfield.mesh.control_volumes import CellGraph
from farfield.physics.solubility import Equilibrium

_ROUND_OFF = 1e-12  # a bound that is not zero may be passed by this share of itself
_NOTHING = np.empty((0, 0))
LOWER, UPPER = 1, -1


def keep_non_negative(fluxes: IntegratedFluxes, amounts: Floats) -> bool:
    """Limit the nuclides that end negative, or that made something out of nothing on the way; whether any did."""
    graph, cells, (boundary, _, pumped) = fluxes.graph, fluxes.problem.source_cells, fluxes.exchange
    terms = boundary, fluxes.feeding_faces, graph.boundary_cells, pumped, fluxes.sinks, cells, fluxes.decayed, amounts
    if limited := _undo_false_gains(*terms, thresholds.DROP_TOLERANCE):  # the solves do not keep so little either
        _limit(graph, fluxes.faces, boundary, pumped, cells, fluxes.decayed, amounts)
    return limited


def _limit(
    graph: CellGraph, faces: Floats, boundary: Floats, pumped: Floats, cells: Ints, decayed: Floats, amounts: Floats
) -> None:
    """Run the limiter, and apply its factors to all else, in place. The `boundary` overrides its `faces`."""
    sinks = decayed.copy() if len(cells) else decayed
    _gather_losses(boundary, graph.boundary_faces, pumped, cells, faces, sinks)
    factors = limit_outflows(graph, amounts, faces, sinks)
    _reduce_sinks(factors, faces, graph.boundary_faces, boundary, pumped, cells, decayed, amounts)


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
    reached = np.empty(len(amounts))
    if not _find_extremes(float(sign), amounts, capacity, extremes, reached):
        return False
    unmoved = extreme_values(sign, _with_releases(fluxes, given), capacity)
    if not _passing(sign, reached, unmoved).any():
        return False
    levels = _entering_levels(sign, fluxes, extremes, unmoved)
    rows = np.flatnonzero(_passing(sign, reached, levels)).tolist()
    for row in rows:
        _enforce(sign, levels[row], fluxes, row, amounts[row], capacity[row])
    return len(rows) > 0


def keep_under_isotherm(
    fluxes: IntegratedFluxes, row: int, amounts: Floats, equilibrium: Equilibrium, given: Floats, highest: Floats
) -> bool:
    """The same upper bound for an element's only isotope, if it has no solubility limit."""
    unmoved = equilibrium.dissolved(_with_releases(fluxes, given)[row, None]).max()
    level = _entering_levels(UPPER, fluxes, highest, np.full(len(highest), unmoved))[row]
    most = equilibrium.amounts(np.full((1, amounts.shape[1]), level))[0]
    if passed := bool(level > 0 and _passing(UPPER, amounts[row], most).any()):
        _enforce(UPPER, level, fluxes, row, amounts[row], most / level)
    return passed


def extreme_values(sign: int, amounts: Floats, capacity: Floats) -> Floats:
    """Each species' lowest or highest value."""
    found = np.empty(len(amounts))
    _find_extremes(float(sign), amounts, capacity, found, found)
    return found


def make_admissible(rates: Exchange, sinks: Floats, feeding_faces: Flags) -> None:
    """Take from nuclides' rates what an undershoot would draw out of a well or in from a clean boundary."""
    _clip_rates(rates.boundary, feeding_faces, rates.pumped, sinks)


def cap_outflow(
    terms: StageTerms, rates: Floats, amounts: Floats, capacity: Floats, highest: Floats, supplied: Floats | None,
    solubility: Floats,
) -> None:  # fmt: skip
    """Let boundary `rates` advect no more than the highest value, what the last cell is given, and the solubility.

    That value is of the `amounts` now, or the `highest` before. One that is extrapolated to the boundary overshoots as
    the back of a sharp plume arrives.
    """
    fluxes, inflow, free = terms.operator.fluxes, terms.inflow, terms.operator.dirichlet_or_inflow
    given, graph = (_NOTHING if inflow is None else inflow, _NOTHING if supplied is None else supplied), fluxes.graph
    faces = free, fluxes.advective_flux, graph.boundary_faces, graph.boundary_cells
    if _cap(rates, *faces, highest, *given, solubility, False):
        _cap(rates, *faces, np.maximum(highest, extreme_values(UPPER, amounts, capacity)), *given, solubility, True)


def _passing(sign: int, values: Floats, levels: Floats) -> Flags:
    return np.asarray(sign * (levels - values) > _ROUND_OFF * np.abs(levels))


def _neumann(fluxes: IntegratedFluxes) -> Floats:
    return fluxes.weights.integrate_data([terms.boundary_data[..., NEUMANN] for terms in fluxes.terms])


def _with_releases(fluxes: IntegratedFluxes, given: Floats) -> Floats:
    """What each cell would hold if nothing moved."""
    if any(terms.inflow is not None for terms in fluxes.terms):
        released = fluxes.weights.integrate_data([terms.releases for terms in fluxes.terms])
        given = given + [fluxes.terms[0].by_cell(row) for row in released]
        np.add.at(given.T, fluxes.graph.boundary_cells, _neumann(fluxes).T)
    return given


def _entering_levels(sign: int, fluxes: IntegratedFluxes, *others: Floats) -> Floats:
    """Each species' lowest or highest of the `others`, and of all values that come from outside."""
    values = [*others, *(terms.entering_range[int(sign == UPPER)] for terms in fluxes.terms)]
    return np.asarray(np.min(values, axis=0) if sign == LOWER else np.max(values, axis=0))


def _enforce(sign: int, level: float, fluxes: IntegratedFluxes, row: int, amounts: Floats, capacity: Floats) -> None:
    """Apply the limiter to `sign · (c - level)`, which obeys the same equation with sources ≥ 0. All is in place."""
    graph, cells, stages = fluxes.graph, fluxes.problem.source_cells, fluxes.terms
    advected = fluxes.weights.integrate_shared(row, [terms.operator.fluxes.advective_flux for terms in stages])
    pumping = fluxes.weights.integrate_shared(row, [terms.sinks for terms in stages])
    transfers = fluxes.faces[row] - level * advected
    transfers[graph.boundary_faces] += _neumann(fluxes)[row]
    before = sign * transfers, sign * (fluxes.pumped[row] - level * pumping), sign * (amounts - level * capacity)
    faces, pumped, excess = (part[None].copy() for part in before)
    boundary, decayed = faces.take(graph.boundary_faces, axis=1), np.zeros(excess.shape)
    may_enter = (stages[0].lets_in(sign, level) | stages[-1].lets_in(sign, level))[row : row + 1]
    _undo_false_gains(boundary, may_enter, graph.boundary_cells, pumped, pumping, cells, decayed, excess, 0.0)
    _limit(graph, faces, boundary, pumped, cells, decayed, excess)
    # Only the changes are carried back, so that a value far under the level keeps its digits.
    fluxes.faces[row] += sign * (faces[0] - before[0])
    fluxes.boundary[row] = fluxes.faces[row, graph.boundary_faces]
    fluxes.pumped[row] += sign * (pumped[0] - before[1])
    amounts[:] = np.where(excess[0] > 0, amounts + sign * (excess[0] - before[2]), level * capacity)


@kernel
def _find_extremes(sign: float, amounts: Floats, capacity: Floats, levels: Floats, found: Floats) -> bool:
    """Whether any of those that are `found` passes its level."""
    passing = False
    for row in range(len(amounts)):
        least = sign * amounts[row, 0] / capacity[row, 0]
        for first in range(0, amounts.shape[1], BLOCK):
            own, room, beyond = amounts[row, first : first + BLOCK], capacity[row, first : first + BLOCK], 0
            for i in range(len(own)):
                beyond += sign * own[i] < least * room[i]
            for i in range(len(own) if beyond else 0):
                least = min(least, sign * own[i] / room[i])
        found[row] = sign * least
        passing |= sign * levels[row] - least > _ROUND_OFF * abs(levels[row])
    return passing


@kernel
def _undo_false_gains(
    boundary: Floats, may_enter: Flags, boundary_cells: Ints, pumped: Floats, pumping: Floats, source_cells: Ints,
    all_decayed: Floats, all_amounts: Floats, dropped: float,
) -> bool:  # fmt: skip
    """Take back what an undershoot has drawn from a clean boundary, from a well or from decay.

    Returns whether so much was drawn, or a cell is so short, that it is not `dropped` beside the largest amount.
    """
    limited = False
    for row in range(len(all_amounts)):
        amounts, decayed, least, most, negative = all_amounts[row], all_decayed[row], 0.0, 0.0, False
        for cell in range(len(amounts)):
            negative |= (decayed[cell] < 0) | (amounts[cell] < 0)
        for cell in range(len(amounts) if negative else 0):
            amounts[cell] += min(decayed[cell], 0.0)
            least, decayed[cell] = min(least, min(decayed[cell], amounts[cell])), max(decayed[cell], 0.0)
        for k in range(len(boundary_cells)):
            if boundary[row, k] < 0 and not may_enter[row, k]:
                amounts[boundary_cells[k]] += boundary[row, k]
                least, boundary[row, k] = min(least, boundary[row, k]), 0.0
        for k in range(len(source_cells)):
            if pumped[row, k] < 0 and pumping[k] > 0:
                amounts[source_cells[k]] += pumped[row, k]
                least, pumped[row, k] = min(least, pumped[row, k]), 0.0
        for cell in range(len(amounts) if least < 0 else 0):
            most = max(most, amounts[cell])
        for cell in range(len(amounts) if 0 < -least < dropped * most else 0):
            amounts[cell] = max(amounts[cell], 0.0)
        limited |= (least < 0) & (-least >= dropped * most)
    return limited


@kernel
def _gather_losses(
    boundary: Floats, boundary_faces: Ints, pumped: Floats, source_cells: Ints, faces: Floats, sinks: Floats
) -> None:
    for row in range(len(faces)):
        for k in range(len(boundary_faces)):
            faces[row, boundary_faces[k]] = boundary[row, k]
        for k in range(len(source_cells)):
            sinks[row, source_cells[k]] += max(pumped[row, k], 0.0)


@kernel
def _reduce_sinks(
    factors: Floats, faces: Floats, boundary_faces: Ints, boundary: Floats, pumped: Floats, source_cells: Ints,
    decayed: Floats, amounts: Floats,
) -> None:  # fmt: skip
    """Apply the limiter's reduction factors to all but the faces, which it has reduced itself."""
    for i in range(amounts.size):
        put(amounts, i, max(get(amounts, i), 0.0) * (1 - get(factors, i)))
        put(decayed, i, get(decayed, i) * (1 - get(factors, i)))
    for row in range(len(amounts)):
        for k in range(len(boundary_faces)):
            boundary[row, k] = faces[row, boundary_faces[k]]
        for k in range(len(source_cells)):
            pumped[row, k] -= factors[row, source_cells[k]] * max(pumped[row, k], 0.0)


@kernel
def _clip_rates(boundary: Floats, feeding_faces: Flags, pumped: Floats, sinks: Floats) -> None:
    for row in range(len(boundary)):
        for k in range(boundary.shape[1]):
            if boundary[row, k] < 0 and not feeding_faces[row, k]:
                boundary[row, k] = 0.0
        for k in range(len(sinks)):
            if pumped[row, k] < 0 < sinks[k]:
                pumped[row, k] = 0.0


@kernel
def _cap(
    rates: Floats, free: Flags, advective_flux: Floats, faces: Ints, cells: Ints, highest: Floats, inflow: Floats,
    supplied: Floats, solubility: Floats, applied: bool,
) -> bool:  # fmt: skip
    """Whether any rate is over its cap. Only if that is to be `applied` is it lowered."""
    over = False
    for row in range(len(rates)):
        for k in range(len(faces)):
            if rates[row, k] > 0 and not free[k]:
                advected = advective_flux[faces[k]]
                most = highest[row] * advected + (abs(inflow[row, cells[k]]) if inflow.size else 0.0)
                most += abs(supplied[row, cells[k]]) if supplied.size else 0.0
                most = min(most, solubility[row, k] * max(advected, 1e-300))
                over |= rates[row, k] > most
                if applied:
                    rates[row, k] = min(rates[row, k], most)
    return over
