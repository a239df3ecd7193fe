import mpmath
import numpy as np
import pytest
from pytest import approx

from farfield.physics.bateman import bateman_propagator, decay


@pytest.mark.parametrize("time", [1e-3, 7.3, 1e9])
def test_decay_keeps_every_digit_of_every_member(time):
    rates = np.array([1e-10, 3e-6, 3e-6, 40.0, 1e-3, 0.0])
    matrix = np.diag(-rates) + np.diag(rates[:-1] * [1, 0.7, 1, 1, 1], -1)
    matrix[4, 1] = 0.3 * rates[1]
    with mpmath.workdps(120):
        whole = mpmath.expm(mpmath.matrix(np.block([[matrix, 0 * matrix], [np.eye(6), 0 * matrix]])) * time)[:, 0]
    found = decay(bateman_propagator(matrix, 1e9), np.eye(6)[:1], np.array([time]))
    assert np.hstack(found)[0] == approx(np.array(whole.tolist(), dtype=float).ravel(), rel=1e-12, abs=0)
