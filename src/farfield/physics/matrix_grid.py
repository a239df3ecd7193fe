"""The few control volumes that stand for diffusion into a slab or a sphere.

With depth, capacity and diffusivity of one, the Laplace transform of what a block takes up is Y(s) times that of the
concentration on its surface: √s tanh √s for a slab, and 3 (√s coth √s - 1) for a sphere. For a row of control volumes Y
is a continued fraction. Its coefficients are fitted to the exact one, so the error falls exponentially with their
number; and since they stay volumes in a row, decay chains and solubility limits act in them as in any cell.
"""

import math
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farfield.arrays import Floats

Shape = Literal["slab", "sphere"]

_PER_DECADE = 1.5  # volumes for each decade of s
_SLOWEST_MODES = 30.0  # under this s the fit counts more, since a tail falls off exponentially at their rates
_GROWTH, _THICKEST = (
    1.2,
    0.06,
)  # from one shell to the next, and as a share of the depth, where a front must be followed
_RAY = np.exp(2.2j)  # the fit is on a ray towards the poles, as is the contour of an inversion


class MatrixGrid(NamedTuple):
    """From the surface inwards: each volume's `shares` of the block, and the `conductances` on its outer side."""

    shares: Floats
    conductances: Floats


WELL_MIXED = MatrixGrid(np.ones(1), np.ones(1))


def exact_uptake(shape: Shape, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
    root = np.sqrt(s)
    return np.asarray(root * np.tanh(root) if shape == "slab" else 3 * (root / np.tanh(root) - 1))


@cache
def matrix_grid(shape: Shape, decades: int) -> MatrixGrid:
    """That which is right to 0.5% for all times over 100 / 10^`decades`, and fitted to all s under 10^`decades`."""
    from scipy.optimize import least_squares

    count, s = math.ceil(_PER_DECADE * decades) + 1, _RAY * np.logspace(-1, decades, 8 * decades)
    exact, weights = exact_uptake(shape, s), 1 + _SLOWEST_MODES / (_SLOWEST_MODES + np.abs(s)) * 5

    def grid_of(logarithms: Floats) -> MatrixGrid:
        shares = np.exp(np.concatenate([logarithms[count:], 0 * logarithms[:1]]))
        return MatrixGrid(shares / shares.sum(axis=0), np.exp(logarithms[:count]))

    def errors(logarithms: Floats) -> Floats:
        """For the grids in all columns at once."""
        uptake = np.zeros(len(s), complex)
        for share, conductance in reversed(list(zip(*grid_of(logarithms[..., None]), strict=True))):
            uptake = 1 / (1 / conductance + 1 / (uptake + s * share))
        return np.asarray(((uptake / exact - 1) * weights).view(float))

    def slopes(logarithms: Floats) -> Floats:
        return np.asarray((errors(logarithms[:, None] + 1e-6 * np.eye(len(logarithms))) - errors(logarithms)).T * 1e6)

    widths = np.log(np.geomspace(0.5 * 10 ** (-decades / 2), 0.5, count))
    start = np.append(-widths + (0.4 if shape == "slab" else 1.5), widths[:-1] - widths[-1])
    fit = least_squares(lambda x: errors(start + x), 0 * start, lambda x: slopes(start + x), (-4, 4), ftol=1e-3)
    return grid_of(start + fit.x)


@cache
def shell_grid(shape: Shape, decades: int) -> MatrixGrid:
    """Plain finite volumes for the same times. They are four times as many, and also follow a precipitate's front.

    Where the shells grow, a value stands at the geometric mean of the depths, which cancels the error of the growth.
    """
    widths = np.minimum(0.3 * 10 ** (-decades / 2) * _GROWTH ** np.arange(20 * decades), _THICKEST)
    widths = widths[: np.searchsorted(np.cumsum(widths), 1.0) + 1]
    shares, depths = np.where(widths < _THICKEST, 1 / (1 + _GROWTH**0.5), 0.5), np.cumsum([0, *widths]) / widths.sum()
    gaps, power = np.diff(depths[:-1] + shares * np.diff(depths), prepend=0), 1 if shape == "slab" else 3
    return MatrixGrid(-np.diff((1 - depths) ** power), power * (1 - depths[:-1]) ** (power - 1) / gaps)
