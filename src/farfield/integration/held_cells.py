"""Cells that a source keeps at a given concentration. What that takes is found from their own balance."""

from collections.abc import Iterator

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.discretisation.flux_operator import net_outflow
from farfield.integration.integrated_fluxes import IntegratedFluxes
from farfield.integration.stage_solver import StageSystem
from farfield.integration.stage_terms import StageTerms

PENALTY = 1e14
"""How much larger than its other terms a cell's capacity is made, to hold its value."""


def held_cells(terms: StageTerms) -> Iterator[tuple[int, Ints, Ints, Floats]]:
    """For each species that has any: its row, their numbers among the source cells, the cells and their values."""
    for row, held in enumerate(() if terms.held is None else terms.held):
        if len(columns := np.flatnonzero(~np.isnan(held))):
            yield row, columns, terms.problem.source_cells[columns], held[columns]


def with_penalty(system: StageSystem) -> StageSystem:
    """The system whose solution has the held values."""
    shift, rhs = system.shift.copy(), system.rhs.copy()
    for row, _, cells, values in held_cells(system.terms):
        shift[row, cells] = PENALTY * np.abs(system.terms.operator.fluxes.diagonal(shift[row], system.gamma_dt)[cells])
        rhs[row, cells] = shift[row, cells] * values
    return system._replace(shift=shift, rhs=rhs)


def restore(moved: IntegratedFluxes, given: Floats, amounts: Floats) -> None:
    """Give the held cells the `amounts` of the last stage, and book the difference as their sources' gain."""
    for row, columns, cells, _ in held_cells(moved.terms[-1]):
        amounts[row, cells] = moved.stages[-1].amounts[row, cells]
        moved.gained[row, columns] += (amounts[row] - given[row] + moved.net_loss(row))[cells]


def gains(terms: StageTerms, values: Floats, losses: Floats) -> Floats:
    """Those of all source cells per second, where a held cell gets what it passes on and what it `losses` itself."""
    found, fluxes = terms.gains.copy(), terms.operator.fluxes
    outflows = fluxes.fluxes(values, terms.nonzero_data)
    for row, columns, cells, _ in held_cells(terms):
        found[row, columns] += (net_outflow(fluxes.graph, outflows[row]) + losses[row] - terms.cell_gains[row])[cells]
    return found
