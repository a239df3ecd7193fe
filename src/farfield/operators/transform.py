"""The paper's change of variables, which uncouples a serial chain whose members are retarded alike.

The solver does not use it: it divides by differences of decay constants, and young daughters cancel in it.
Solving parents before daughters gives the same wherever it is valid.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from farfield.arrays import Floats
from farfield.errors import InputError


def _matrix(decay_constants: ArrayLike, yields: ArrayLike) -> Floats:
    rates = np.asarray(decay_constants, dtype=float)
    if len(np.unique(rates)) < len(rates):
        raise InputError("the chain transform needs decay constants that all differ")
    births = np.broadcast_to(yields, len(rates) - 1) * rates[:-1]
    matrix = np.eye(len(rates))
    for i in range(1, len(rates)):
        matrix[i, :i] = np.cumprod((births[:i] / (rates[:i] - rates[i]))[::-1])[::-1]
    return matrix


def chain_transform(a: ArrayLike, decay_constants: ArrayLike, yields: ArrayLike = 1.0) -> Floats:
    """c_i = a_i + Σ_j<i a_j Π_l=j..i-1 y_l+1 λ_l / (λ_l - λ_i). Each c_i then decays alone, at λ_i.

    `a` has one row a member, and `yields` the share of each member but the last that becomes the next.
    """
    return np.asarray(_matrix(decay_constants, yields) @ np.asarray(a, dtype=float))


def inverse_chain_transform(c: ArrayLike, decay_constants: ArrayLike, yields: ArrayLike = 1.0) -> Floats:
    """The concentrations a whose `chain_transform` is `c`."""
    return np.asarray(solve_triangular(_matrix(decay_constants, yields), c, lower=True, unit_diagonal=True))
