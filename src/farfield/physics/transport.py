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
from farfield.numerics.fluxes import net_outflow
from farfield.numerics.implicit import ImplicitSolver, System
from farfield.numerics.tails import fill_tails, tail_weights
from farfield.physics.bounds import keep_within
from farfield.physics.equation import Equation, Stage
from farfield.physics.transfers import GAMMA, Rates, Transfers, stage_times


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
        predict: Callable[[float], Floats] | None = None,
    ) -> Step:
        """Step from the amounts `start`.

        Args:
            stages: the terms at each of the `stage_times`.
            extremes: the lowest and highest value so far.
            predict: gives the values roughly, so far into the step. With it the solver may iterate, which pays
                if these systems will not come again.
        """
        equation, nuclide = self.equation, self.equation.floor is not None
        if supply is None and not (extremes[1] or start.any()) and all(stage.inflow is None for stage in stages):
            transfers = Transfers(stages, duration, [start] * len(stages), [start] * len(stages), equation.decay)
            return Step(start, transfers, transfers.end_rates(False, nuclide), False)
        times = stage_times(len(stages), duration)
        values: list[Floats] = []
        amounts: list[Floats] = []
        exact = True
        for k, (stage, supplied) in enumerate(zip(stages, _supplied(supply, len(stages), duration), strict=True)):
            store, offset = precipitates[k] if precipitates else (None, None)
            right = (1 - GAMMA) / GAMMA * (amounts[0] - start) + start if k else start
            if stage.inflow is not None:
                right = right + times[0] * stage.inflow
            if supplied is not None:
                right = right + supplied
            if offset is not None:
                right = right - (1 + times[0] * equation.decay) * offset
            capacity = equation.capacity if store is None else equation.capacity + store
            system, solution = self._system_for(stage, times[0], capacity, store), None
            if predict and equation.published_level is None:
                guess = _guess(predict, times, values)
                solution = self.solver.iterate(system, right, guess, 0.0 if nuclide else extremes[0], fresh=not k)
            exact &= solution is None
            values.append(self._solve(system, right) if solution is None else solution)
            amounts.append(capacity * values[k] if offset is None else capacity * values[k] + offset)
        transfers = Transfers(stages, duration, values, amounts, equation.decay)
        given = start if supply is None else start + supply.amount
        end = amounts[-1]
        if not exact:  # then the transfers define the step, so that it still conserves exactly
            end = given - net_outflow(transfers.mesh, transfers.faces) - transfers.within_cells()
        end, limited = keep_within(equation, end, capacity, transfers, given, extremes, capped=not precipitates)
        if nuclide and len(stages) > 1:
            end = fill_tails(transfers.mesh, self._tail_weights(system, stage, duration, capacity), capacity, end)
        return Step(end, transfers, transfers.end_rates(limited, nuclide), limited)

    def _solve(self, system: System, right: Floats) -> Floats:
        values = self.solver.solve(system, right)
        if self.equation.published_level is not None and not self.solver.definite:
            raise StepFailed(f"with the published source terms, pumping makes {self.equation.name} grow too fast")
        return values

    def _system_for(self, stage: Stage, implicit: float, capacity: Floats, store: Floats | None) -> System:
        """The stage's system: the same object as last time if nothing in it has changed."""
        if self._system:
            system, before = self._system
            if system.fluxes is stage.motion.fluxes and system.step == implicit and before is store:
                return system
        local = capacity * (1 + implicit * self.equation.decay)
        for source, sink in zip(stage.sources, stage.sinks, strict=True):
            local[source.cells] += implicit * sink
        self._system = System(stage.motion.fluxes, implicit, local), store
        return self._system[0]

    def _tail_weights(self, system: System, stage: Stage, duration: float, capacity: Floats) -> Floats:
        if self._tails is None or self._tails[0] is not system:
            mesh, losses = system.fluxes.stencil.mesh, (system.local - capacity) / system.step
            self._tails = system, tail_weights(mesh, stage.motion.monotone, capacity, losses, duration)
        return self._tails[1]


def _guess(predict: Callable[[float], Floats], times: Sequence[float], found: Sequence[Floats]) -> Callable[[], Floats]:
    """The prediction for the next stage, moved by as much as the first stage's was wrong."""
    if not found:
        return lambda: predict(times[0])
    return lambda: predict(times[1]) + (found[0] - predict(times[0])) * np.float64(1 / GAMMA)


def _supplied(supply: Supply | None, stages: int, duration: float) -> Sequence[Floats | None]:
    """The supply on each stage's right-hand side: the right total, and the right rate at the end."""
    if supply is None:
        return [None] * stages
    if stages == 1:
        return [supply.amount]
    last = GAMMA * duration * supply.rate
    return [GAMMA / (1 - GAMMA) * (supply.amount - last), last]
