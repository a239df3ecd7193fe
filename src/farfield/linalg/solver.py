"""The interface of every linear solver."""

from typing import NamedTuple, Protocol

from farfield.arrays import Floats
from farfield.linalg.sparsity import BalanceMatrix


class NotConverged(Exception):
    """An iterative solve did not reach its tolerance. It has no result."""


class Target(NamedTuple):
    """Where an iterative solve starts, and the largest residual that it may leave in each row."""

    guess: Floats
    allowed_residual: Floats


class LinearSolver(Protocol):
    """Solves systems with one matrix at a time.

    Attributes:
        work: counts of what it has done, by name.
    """

    work: dict[str, int]

    def set_matrix(self, matrix: BalanceMatrix, similar: bool = False) -> None:
        """Prepare for this matrix. If it is `similar` to the last one, a preconditioner may be kept."""

    def solve(self, rhs: Floats, target: Target | None = None) -> Floats:
        """The solution. An iterative solver needs the `target`, and raises `NotConverged` if it misses it."""
