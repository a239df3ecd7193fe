"""One implicit step of one equation.

With m = capacity · c and f the right-hand side, `upwind` takes a backward Euler step, m = m0 + Δt f(c), and
`second-order` the L-stable SDIRK2 step (Alexander 1977), with γ = 1 - 1/√2:

    m1 = m0 + γ Δt f(c1),        m2 = m0 + (1 - γ) Δt f(c1) + γ Δt f(c2).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from farfield.arrays import Floats
from farfield.mesh.mesh import Mesh
from farfield.numerics.fluxes import net_outflow
from farfield.numerics.implicit import ImplicitSolver, System
from farfield.numerics.tails import fill_tails, tail_weights
from farfield.physics.bounds import keep_within
from farfield.physics.equation import Equation, Stage
from farfield.physics.transfers import GAMMA, Transfers


class StepFailed(Exception):
    """This step cannot be taken; a shorter one may."""


class Supply(NamedTuple):
    """What parents and waste give each cell: the `amount` over a step, and the `rate` at its end."""

    amount: Floats
    rate: Floats


@dataclass(frozen=True, eq=False)
class Step:
    """The outcome of a step.

    Attributes:
        amounts: what each cell ends with.
        stage_values: the linear scheme's value at each stage.
        limited: whether the limiter had to act.
    """

    amounts: Floats
    transfers: Transfers
    stage_values: Sequence[Floats]
    limited: bool


class Transport:
    """Takes steps of one equation. It keeps factors between steps, and no part of the solution."""

    def __init__(self, equation: Equation, mesh: Mesh, solver: ImplicitSolver) -> None:
        self.equation, self.solver, self._mesh = equation, solver, mesh
        self._system: tuple[System, Floats] | None = None
        self._tails: tuple[System, Floats] | None = None

    def step(
        self,
        start: Floats,
        stages: Sequence[Stage],
        duration: float,
        supply: Supply | None,
        extremes: tuple[float, float],
        guesses: Sequence[Floats | None],
        stores: Sequence[Floats] | None = None,
    ) -> Step:
        """Step from the amounts `start`.

        Args:
            stages: the terms at the end of the step; for SDIRK2, those at γ Δt and then those.
            extremes: the lowest and highest value so far.
            guesses: of each stage's values.
            stores: what precipitates add to the capacity at each stage.
        """
        equation = self.equation
        capacities = (
            [equation.capacity + store for store in stores] if stores else [equation.capacity] * len(stages)
        )
        implicit = duration if len(stages) == 1 else GAMMA * duration
        values, amounts = [], []
        for stage, capacity, supplied, guess in zip(
            stages, capacities, _supplied(supply, stages, duration), guesses, strict=True
        ):
            right = start if not amounts else (1 - GAMMA) / GAMMA * (amounts[0] - start) + start
            if stage.inflow is not None:
                right = right + implicit * stage.inflow
            if supplied is not None:
                right = right + supplied
            system = self._system_for(stage, implicit, capacity)
            values.append(self.solver.solve(system, right, guess))
            amounts.append(capacity * values[-1])
            if equation.published_level is not None and not self.solver.definite:
                raise StepFailed(
                    f"with the published source terms, pumping makes {equation.name} grow faster than the step can follow"
                )
        transfers = Transfers.of(stages, duration, values, amounts, equation.decay)
        given = start if supply is None else start + supply.amount
        end = amounts[-1]
        if not self.solver.exact:  # then the transfers define the step, so that it still conserves exactly
            end = given - net_outflow(self._mesh, transfers.faces) - transfers.within_cells()
        end, limited = keep_within(
            equation, end, capacities[-1], transfers, given, extremes, capped=not stores
        )
        if len(stages) > 1 and equation.floor is not None:
            end = end.copy() if end is amounts[-1] else end
            fill_tails(
                self._mesh,
                self._tail_weights(system, stages[-1], duration, capacities[-1]),
                capacities[-1],
                end,
            )
        return Step(end, transfers, values, limited)

    def _system_for(self, stage: Stage, implicit: float, capacity: Floats) -> System:
        """The stage's system: the same object as last time if nothing in it has changed."""
        if self._system:
            system, before = self._system
            if system.fluxes is stage.motion.fluxes and system.step == implicit and before is capacity:
                return system
        local = capacity * (1 + implicit * self.equation.decay) + implicit * stage.by_cell(stage.sinks)
        self._system = System(stage.motion.fluxes, implicit, local), capacity
        return self._system[0]

    def _tail_weights(self, system: System, stage: Stage, duration: float, capacity: Floats) -> Floats:
        if self._tails is None or self._tails[0] is not system:
            losses = (system.local - capacity) / system.step
            self._tails = system, tail_weights(self._mesh, stage.motion.monotone, capacity, losses, duration)
        return self._tails[1]


def _supplied(supply: Supply | None, stages: Sequence[Stage], duration: float) -> Sequence[Floats | None]:
    """The supply on each stage's right-hand side: the right total, and the right rate at the end."""
    if supply is None:
        return [None] * len(stages)
    if len(stages) == 1:
        return [supply.amount]
    last = GAMMA * duration * supply.rate
    return [GAMMA / (1 - GAMMA) * (supply.amount - last), last]
