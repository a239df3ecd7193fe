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
from farfield.numerics.fluxes import FluxMap, net_outflow
from farfield.numerics.implicit import ImplicitSolver, System
from farfield.numerics.tails import fill_tails, tail_weights
from farfield.physics.bounds import cap_outflow, keep_within
from farfield.physics.equation import Equation, Motion, Stage
from farfield.physics.transfers import GAMMA, Rates, Solution, Transfers, stage_times

_CLOSED = 1e-13  # of all that a step's budget adds up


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
        for k, (stage, supplied) in enumerate(zip(stages, _supplied(supply, len(stages), duration), strict=True)):
            store, offset = precipitates[k] if precipitates else (None, None)
            right = (1 - GAMMA) / GAMMA * (solutions[0].amounts - start) + start if k else start
            right = right if supplied is None else right + supplied
            right = right if offset is None else right - (1 + times[0] * equation.decay) * offset
            capacity = equation.capacity if store is None else equation.capacity + store
            motion = (drift and drift.anchor) or stage.motion
            system, values, fluxes = self._system_for(stage, motion.fluxes, times[0], capacity, store), None, None
            if drift and motion is not stage.motion:
                values, fluxes = self._correct(system, stage, right, _guess(drift, times, solutions))
            else:
                right = right if stage.inflow is None else right + times[0] * stage.inflow
                if drift and not drift.anchor and self.solver.may_iterate(system) and equation.published_level is None:
                    level = 0.0 if nuclide else extremes[0]
                    values = self.solver.iterate(system, right, _guess(drift, times, solutions), level, fresh=not k)
                    exact &= values is None
                values = self._solve(system, right) if values is None else values
            amounts = capacity * values if offset is None else capacity * values + offset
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
            end = fill_tails(transfers.mesh, self._tail_weights(system, motion, duration, capacity), capacity, end)
            highest = max(extremes[1], (end / capacity).max())
            rates = rates._replace(outer=cap_outflow(equation, stage, rates.outer, highest, supply and supply.rate))
        return Step(end, transfers, rates, limited)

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

    def _correct(self, system: System, stage: Stage, right: Floats, guess: Floats) -> tuple[Floats, Floats]:
        """The values and the face fluxes after one correction of `guess` with another flow's system."""
        fluxes = stage.motion.fluxes.fluxes(guess, stage.outside)
        residual = right - system.local * guess - system.step * net_outflow(system.fluxes.stencil.mesh, fluxes)
        for source, gain in zip(stage.sources, stage.gains, strict=True):
            residual[source.cells] += system.step * gain
        change = self._solve(system, residual)
        return guess + change, fluxes + system.fluxes.fluxes(change)

    def _system_for(self, stage: Stage, fluxes: FluxMap, step: float, capacity: Floats, store: Floats | None) -> System:
        """The stage's system: the same object as last time if nothing in it has changed."""
        if self._system:
            system, before = self._system
            if system.fluxes is fluxes and system.step == step and before is store:
                return system
        local = capacity * (1 + step * self.equation.decay)
        for source, sink in zip(stage.sources, stage.sinks, strict=True):
            local[source.cells] += step * sink
        self._system = System(fluxes, step, local), store
        return self._system[0]

    def _tail_weights(self, system: System, motion: Motion, duration: float, capacity: Floats) -> Floats:
        if self._tails is None or self._tails[0] is not system:
            mesh, losses = system.fluxes.stencil.mesh, (system.local - capacity) / system.step
            self._tails = system, tail_weights(mesh, motion.monotone, capacity, losses, duration)
        return self._tails[1]


def _guess(drift: Drift, times: Sequence[float], found: Sequence[Solution]) -> Floats:
    """The prediction for the next stage, moved by as much as the first stage's was wrong."""
    if not found:
        return drift.predict(times[0])
    return drift.predict(times[1]) + (found[0].values - drift.predict(times[0]))


def _supplied(supply: Supply | None, stages: int, duration: float) -> Sequence[Floats | None]:
    """The supply on each stage's right-hand side: the right total, and the right rate at the end."""
    if supply is None:
        return [None] * stages
    if stages == 1:
        return [supply.amount]
    last = GAMMA * duration * supply.rate
    return [GAMMA / (1 - GAMMA) * (supply.amount - last), last]
