"""The linear systems of implicit steps, solved with as few factorisations as possible."""

from dataclasses import dataclass

from farfield.arrays import Floats
from farfield.numerics.direct import Factors
from farfield.numerics.elimination import Pattern
from farfield.numerics.fluxes import FluxMap


@dataclass(frozen=True, eq=False)
class System:
    """(diag(`local`) + `step` · net outflow) c = b."""

    fluxes: FluxMap
    step: float
    local: Floats

    @property
    def column_sums(self) -> Floats:
        return self.local + self.step * self.fluxes.column_sums


class ImplicitSolver:
    """Solves one equation's systems, one after another."""

    def __init__(self, pattern: Pattern) -> None:
        self._factors = Factors(pattern)
        self._factored: System | None = None
        self.factorisations = self.solves = 0
        self.exact = True

    @property
    def definite(self) -> bool:
        return self._factors.definite

    def solve(self, system: System, right_side: Floats, guess: Floats | None = None) -> Floats:
        return self.solve_exactly(system, right_side)

    def solve_exactly(self, system: System, right_side: Floats) -> Floats:
        if system is not self._factored:
            self._factors.factorise(system.fluxes.matrix, system.step, system.column_sums)
            self._factored = system
            self.factorisations += 1
        self.solves += 1
        return self._factors.solve(right_side)
