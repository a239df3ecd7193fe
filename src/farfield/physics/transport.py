"""One implicit step of one equation.

With m = capacity · c and f the right-hand side, `upwind` takes a backward Euler step, m = m0 + Δt f(c), and
`second-order` the L-stable SDIRK2 step (Alexander 1977), with γ = 1 - 1/√2:

    m1 = m0 + γ Δt f(c1),        m2 = m0 + (1 - γ) Δt f(c1) + γ Δt f(c2).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.discretisation.flux_operator import FluxOperator, net_outflow
from farfield.discretisation.tails import fill_tails, tail_weights
from farfield.kernels.compiled import kernel
from farfield.physics.bounds import cap_outflow, keep_within
from farfield.physics.equation import Equation, Motion, Stage
from farfield.physics.implicit import ImplicitSolver, System, correction_size
from farfield.physics.transfers import GAMMA, Rates, Solution, Transfers, stage_times

_CLOSED = 1e-13  # of all that a step's budget adds up
_MOST_CORRECTIONS = 10


class StepFailed(Exception):
    """This step cannot be taken; a shorter one may."""


class Supply(NamedTuple):
    """What parents and waste give each cell: the `amount` over a step, and the `rate` at its end."""

    amount: Floats
    rate: Floats


class Precipitate(NamedTuple):
    """At one stage a cell holds (capacity + `store`) c + `offset`. The offset lets an old store's factors serve."""

    store: Floats
    offset: Floats | None = None


class Drift(NamedTuple):
    """What spares a factorisation at every stage when the flow changes.

    Attributes:
        predict: gives the values roughly, so far into the step.
        anchor: a motion near those of the stages. The prediction then moves with the stage's fluxes, and only the
            small correction to it with the anchor's, whose factors serve for many steps. Without an anchor the
            solver may iterate from the prediction.
    """

    predict: Callable[[float], Floats]
    anchor: Motion | None


@dataclass(frozen=True, eq=False)
class Step:
    """What each cell ends a step with, what moved, how fast at the end, and whether the limiter had to act."""

    amounts: Floats
    transfers: Transfers
    rates: Rates
    limited: bool


class _Problem(NamedTuple):
    """One stage to be solved, after those that have been `found`. Tolerances are of the excess over `level`."""

    stage: Stage
    times: Sequence[float]
    found: Sequence[Solution]
    right: Floats
    capacity: Floats
    store: Floats | None
    level: float

    def guess(self, drift: Drift) -> Floats:
        """The prediction, moved by as much as the first stage's was wrong."""
        first = drift.predict(self.times[0])
        return drift.predict(self.times[1]) + (self.found[0].values - first) if self.found else first


class Transport:
    """Takes steps of one equation. It keeps factors between steps, and no part of the solution."""

    def __init__(self, equation: Equation, solver: ImplicitSolver) -> None:
        self.equation, self.solver = equation, solver
        self._system: tuple[System, Floats | None] | None = None
        self._tails: tuple[System, Floats] | None = None

    def step(
        self,
        start: Floats,
        stages: Sequence[Stage],
        duration: float,
        supply: Supply | None,
        extremes: tuple[float, float],
        precipitates: Sequence[Precipitate] | None = None,
        drift: Drift | None = None,
    ) -> Step:
        """Step from the amounts `start`, with the terms at each of the `stage_times` and the `extremes` so far."""
        equation, nuclide = self.equation, self.equation.floor is not None
        if supply is None and not (extremes[1] or start.any()) and all(stage.inflow is None for stage in stages):
            transfers = Transfers(stages, duration, [Solution(start, start)] * len(stages), equation.decay)
            return Step(start, transfers, transfers.end_rates(False, nuclide), False)
        times, solutions, exact = stage_times(len(stages), duration), list[Solution](), True
        for k, stage in enumerate(stages):
            store, offset = precipitates[k] if precipitates else (None, None)
            right = _right_side(start, solutions[0].amounts if k else start, supply, k, len(stages), duration)
            right = right if offset is None else right - (1 + times[0] * equation.decay) * offset
            capacity = equation.capacity if store is None else equation.capacity + store
            problem = _Problem(stage, times, solutions, right, capacity, store, 0.0 if nuclide else extremes[0])
            system, values, fluxes, iterated = self._solve_stage(problem, drift)
            amounts, exact = capacity * values if offset is None else capacity * values + offset, exact and not iterated
            solutions.append(Solution(values, amounts, fluxes))
        transfers = Transfers(stages, duration, solutions, equation.decay)
        given = start if supply is None else start + supply.amount
        if not exact:  # then the transfers define the step, so that it still conserves exactly
            amounts = given - net_outflow(transfers.mesh, transfers.faces) - transfers.within_cells()
        elif equation.held.any():
            amounts = self._balanced(system, transfers, given, amounts, capacity)
        end, limited = keep_within(equation, amounts, capacity, transfers, given, extremes, capped=not precipitates)
        rates = transfers.end_rates(limited, nuclide)
        if nuclide and len(stages) > 1:
            motion = (drift and drift.anchor) or stage.motion
            weights = self._tail_weights(system, motion, duration, capacity)
            end, peak = fill_tails(transfers.mesh, weights, capacity, end)
            highest = max(extremes[1], peak)
            rates = rates._replace(outer=cap_outflow(equation, stage, rates.outer, highest, supply and supply.rate))
        return Step(end, transfers, rates, limited)

    def _solve_stage(self, problem: _Problem, drift: Drift | None) -> tuple[System, Floats, Floats | None, bool]:
        """The system that was used, the values, their fluxes if those are special, and whether they were iterated."""
        stage, right = problem.stage, problem.right
        if drift and drift.anchor and drift.anchor is not stage.motion:
            system = self._system_for(problem, drift.anchor.fluxes)
            if corrected := self._correct(problem, system, problem.guess(drift)):
                return system, *corrected, False
        system = self._system_for(problem, stage.motion.fluxes)
        right = right if stage.inflow is None else right + system.step * stage.inflow
        if drift and not drift.anchor and self.solver.may_iterate(system) and self.equation.published_level is None:
            values = self.solver.iterate(system, right, problem.guess(drift), problem.level, fresh=not problem.found)
            if values is not None:
                return system, values, None, True
        return system, self._solve(system, right), None, False

    def _solve(self, system: System, right: Floats) -> Floats:
        values = self.solver.solve(system, right)
        if self.equation.published_level is not None and not self.solver.definite:
            raise StepFailed(f"with the published source terms, pumping makes {self.equation.name} grow too fast")
        return values

    def _balanced(
        self, system: System, transfers: Transfers, given: Floats, amounts: Floats, capacity: Floats
    ) -> Floats:
        """The amounts, refined together with the transfers if the budget does not close.

        In a very long step, a held boundary turns the last digit of a value into more than the cells hold.
        """
        lost = [transfers.outer, *transfers.pumped, *(-gained for gained in transfers.gained)]
        lost += [] if transfers.decayed is None else [transfers.decayed.sum(keepdims=True)]
        before, terms = given.sum(), np.concatenate(lost)
        if abs(before - terms.sum() - amounts.sum()) <= _CLOSED * (abs(before) + np.abs(terms).sum()):
            return amounts
        residual = given - net_outflow(transfers.mesh, transfers.faces) - transfers.within_cells() - amounts
        change = self._solve(system, residual)
        transfers.add(system.step * system.fluxes.fluxes(change), system.step * change, capacity * self.equation.decay)
        return amounts + capacity * change

    def _correct(self, problem: _Problem, system: System, values: Floats) -> tuple[Floats, Floats] | None:
        """The values and the face fluxes after correcting a guess with another flow's system.

        A second-order stage is corrected once. A backward Euler step is corrected until it converges, and has no
        result if it does not.
        """
        stage, right = problem.stage, problem.right.copy()
        for source, gain in zip(stage.sources, stage.gains, strict=True):
            right[source.cells] += system.step * gain
        last = 0.0
        for _ in range(_MOST_CORRECTIONS):
            fluxes = stage.motion.fluxes.fluxes(values, stage.outside)
            change = self._solve(system, system.residual(right, values, fluxes))
            values = values + change
            size = correction_size(change, values, problem.level) if len(problem.times) == 1 else 0.0
            if size * (size / last if size < last else 1) <= 1:  # the next correction, at the rate so far
                return values, fluxes + system.fluxes.fluxes(change)
            last = size
        return None

    def _system_for(self, problem: _Problem, fluxes: FluxOperator) -> System:
        """The stage's system: the same object as last time if nothing in it has changed."""
        stage, step, store = problem.stage, problem.times[0], problem.store
        if self._system:
            system, before = self._system
            if system.fluxes is fluxes and system.step == step and before is store:
                return system
        local = problem.capacity * (1 + step * self.equation.decay)
        for source, sink in zip(stage.sources, stage.sinks, strict=True):
            local[source.cells] += step * sink
        self._system = System(fluxes, step, local), store
        return self._system[0]

    def _tail_weights(self, system: System, motion: Motion, duration: float, capacity: Floats) -> Floats:
        if self._tails is None or self._tails[0] is not system:
            mesh, losses = system.fluxes.stencil.mesh, (system.local - capacity) / system.step
            self._tails = system, tail_weights(mesh, motion.monotone, capacity, losses, duration)
        return self._tails[1]


def _right_side(
    start: Floats, first: Floats, supply: Supply | None, stage: int, stages: int, duration: float
) -> Floats:
    """A stage's right side, given the amounts at the `first`. The supply gets its total, and its rate at the end."""
    if supply is None and not stage:
        return start
    if supply is None:
        supply, total, rate = Supply(start, start), 0.0, 0.0
    elif stages == 1:
        total, rate = 1.0, 0.0
    else:
        total, rate = (0.0, GAMMA * duration) if stage else (GAMMA / (1 - GAMMA), -(GAMMA**2) / (1 - GAMMA) * duration)
    right = np.empty(len(start))
    _gather(start, first, total, supply.amount, rate, supply.rate, right)
    return right


@kernel
def _gather(start: Floats, first: Floats, a: float, amount: Floats, b: float, rate: Floats, right: Floats) -> None:
    for i in range(len(right)):
        right[i] = start[i] + (1 - GAMMA) / GAMMA * (first[i] - start[i]) + (a * amount[i] + b * rate[i])
