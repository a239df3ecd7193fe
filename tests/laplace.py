"""Known answers from their Laplace transforms."""

import numpy as np
from pytest import approx


def inverted(transform, times, terms=24):
    """By Talbot's method, on the contour of Abate and Valkó."""
    angles = np.arange(1e-9, terms) * np.pi / terms
    scales = 0.4 * terms / np.reshape(times, (-1, 1))
    s = scales * angles * (1 / np.tan(angles) + 1j)
    slopes = np.where(angles > 1e-6, 1 + 1j * (angles + (angles / np.tan(angles) - 1) / np.tan(angles)), 0.5)
    return (scales * np.exp(s * np.reshape(times, (-1, 1))) * transform(s) * slopes).real.sum(axis=1) / terms


def reached(shape, s):
    """The share of a block's capacity that follows its surface."""
    root = np.sqrt(s)
    return np.tanh(root) / root if shape == "slab" else 3 * (root / np.tanh(root) - 1) / s


def assert_follows(curve, transform, share=0.01):
    later = curve.times > 1e-3 * curve.times[-1]
    exact = inverted(transform, curve.times[later])
    assert curve.values[later] == approx(exact, abs=share * exact.max())
