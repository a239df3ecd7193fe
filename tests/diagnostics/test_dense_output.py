import numpy as np
from pytest import approx

from farfield.diagnostics.budget import sums_by_group
from farfield.diagnostics.dense_output import DenseOutput, Sample


def test_readings_are_linear_between_samples_and_jump_at_a_time_that_comes_twice():
    first, *rest = (
        Sample(t, 0.5, False, np.array([v]), np.empty(0)) for t, v in [(0, 0.0), (2, 4.0), (2, 10.0), (3, 0.0)]
    )
    output = DenseOutput(first)
    output.samples.extend(rest)
    assert (output.move_to(0.5)[0], output.step_after_jump(0.5), output.following(0.5).time) == (1, None, 2)
    assert (output.move_to(2)[0], output.step_after_jump(2)) == (4, 0.5)
    assert (output.move_to(2.1)[0], output.following(3)) == (approx(9), None)


def test_sums_by_group():
    rng = np.random.default_rng(0)
    values, groups = rng.random((3, 50)), rng.integers(0, 4, 50)
    assert sums_by_group(values, groups, 5) == approx(np.array([np.bincount(groups, row, 5) for row in values]))
