"""Classical algebraic multigrid, from PyAMG, as a preconditioner."""

from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.linalg.sparsity import BalanceMatrix

_COARSEST = 200  # unknowns


class Multigrid:
    """A `Preconditioner`: one V-cycle of Ruge and Stüben's method.

    Only negative couplings count as strong, and the coarsening has its second pass. Without either, flat cells take
    ten times the iterations.
    """

    def __init__(self, matrix: BalanceMatrix) -> None:
        from pyamg import ruge_stuben_solver
        from scipy.sparse import csr_array

        pattern, self._diagonal = matrix.pattern, np.abs(matrix.diagonal)
        self._unit = 1 / self._diagonal.min()  # PyAMG takes what is under a fixed size for zero
        entries = matrix.entries * (matrix.scale * self._unit)
        entries[pattern.diagonal] = self._diagonal * self._unit
        self._levels: list[Any] = ruge_stuben_solver(
            csr_array((entries, pattern.columns, pattern.row_start), (pattern.size,) * 2),
            strength=("classical", {"theta": 0.25, "norm": "min"}),
            CF=("RS", {"second_pass": True}),
            max_coarse=_COARSEST,
        ).levels
        coarsest = self._levels[-1].A.toarray()
        scales = np.abs(np.diag(coarsest)) ** -0.5
        self._inverse = scales[:, None] * np.linalg.pinv(scales[:, None] * coarsest * scales, 1e-15) * scales
        self._scales = np.ones(pattern.size)

    def adapted_to(self, matrix: BalanceMatrix) -> "Multigrid":
        """The same hierarchy, for a matrix whose coefficients have changed by a factor that is smooth in space."""
        self._scales = np.sqrt(self._diagonal / np.abs(matrix.diagonal))
        return self

    def apply(self, vector: Floats, scales: Floats) -> Floats:
        return np.asarray(self._cycle(0, vector * scales * self._scales) * self._scales * self._unit)

    def _cycle(self, depth: int, rhs: Floats) -> Floats:
        from pyamg.relaxation.relaxation import gauss_seidel

        if depth == len(self._levels) - 1:
            return np.asarray(np.einsum("ij,j", self._inverse, rhs))
        level, solution = self._levels[depth], np.zeros(len(rhs))
        gauss_seidel(level.A, solution, rhs, sweep="forward")
        solution += level.P @ self._cycle(depth + 1, level.R @ (rhs - level.A @ solution))
        gauss_seidel(level.A, solution, rhs, sweep="backward")
        return solution
