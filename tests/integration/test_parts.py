"""The tableau, the breakpoints, the controller and the flow history, each by itself."""

import math

import numpy as np
import pytest
from pytest import approx

from farfield import thresholds
from farfield.integration.breakpoints import Breakpoint, breakpoints, own_breakpoints
from farfield.integration.controller import StepSizeController
from farfield.integration.flow_history import FlowHistory, FlowSegment
from farfield.integration.step_weights import step_weights
from farfield.integration.tableau import BACKWARD_EULER, SDIRK2
from farfield.kernels.long_arrays import combined
from farfield.physics.flow import Flow
from farfield.physics.model import Timing
from farfield.physics.time_function import Events


def stages(tableau, z):
    """Of one step of m' = z m, from 1."""
    found = []
    for _ in tableau.nodes:
        found.append(tableau.explicit_part(np.ones(1), found) / (1 - tableau.gamma * z))
    return found


@pytest.mark.parametrize(("tableau", "order"), [(BACKWARD_EULER, 1), (SDIRK2, 2)])
def test_a_tableau_has_its_order_and_error_constant_and_is_l_stable(tableau, order):
    z = -1e-3
    found = stages(tableau, z)
    assert (found[-1] - math.exp(z)) / z ** (order + 1) == approx(tableau.error_constant, rel=0.01)
    assert 1 + tableau.integrate(z, found) == approx(found[-1], rel=1e-15)
    assert abs(stages(tableau, -1e9)[-1]) < 1e-8


@pytest.mark.parametrize(("tableau", "rate"), [(BACKWARD_EULER, 0), *((SDIRK2, rate) for rate in (0, 1e-14, 0.1, 1.5))])
def test_a_step_conserves_whatever_decay_is_factored_out(tableau, rate):
    """m' = s - (λ + k) m, in which k is an outflow."""
    step, decay, outflow, start, amount = 2.0, 1.5, 0.3, np.array([[5.0]]), np.array([[3.0]])
    weights, found = step_weights(tableau, step, (decay,), (rate,), True), []
    for _ in tableau.nodes:
        rhs = weights.explicit_part(start, found, amount, np.array([[0.7]]) if tableau is SDIRK2 else None)
        found.append(rhs / (1 + tableau.gamma * step * (weights.decay + outflow)))
    decayed = combined(weights.decayed, start, found[0], found[-1])
    assert found[-1] + decayed + outflow * weights.integrate(found) == approx(start + amount, rel=1e-14)


@pytest.mark.parametrize("exponent", [1e-13, 0.3, 3.0])
def test_decay_that_is_factored_out_has_no_error(exponent):
    weights, start = step_weights(SDIRK2, 1.0, (exponent,), (exponent,), False), np.ones((1, 1))
    first = weights.explicit_part(start, [])
    second, lost = weights.explicit_part(start, [first]), -math.expm1(-exponent)
    assert second == approx(math.exp(-exponent), rel=1e-14)
    assert combined(weights.decayed, start, first, second) == approx(lost, rel=1e-13, abs=0)
    assert weights.integrate([first, second]) == approx(lost / exponent, rel=1e-14)


def test_near_times_merge_and_each_family_keeps_only_its_own():
    own, other = Events(frozenset([2 + 1e-13]), frozenset([1.0])), Events(frozenset([1.0, 3.0, 9.0]))
    shared = breakpoints(Timing((0.0, 2.0, 4.0), None, 0.005), Events.union([own, other]))
    assert shared == [(1, False, True), (2 + 1e-13, True, True), (3, False, True), (4, True, False)]
    assert own_breakpoints(shared, own) == [(1, False, False), (2 + 1e-13, True, True), (4, True, False)]


def march(controller, longest):
    """The accepted intervals, if the error is that of a second derivative that allows `longest(time)`."""
    accepted = []
    while not controller.finished:
        interval = controller.propose()
        error = (interval.duration / longest(controller.elapsed)) ** 2
        controller.reject(error) if error > 1 else (controller.accept(error), accepted.append(interval))
    return accepted


def test_steps_land_on_breakpoints_stay_near_the_longest_and_seldom_change():
    points = [Breakpoint(10.0, True, False), Breakpoint(1000.0, True, False)]
    intervals = march(StepSizeController(points, True), lambda elapsed: 0.05 * (1 + elapsed))
    lengths = [interval.duration for interval in intervals]
    assert {10.0, 1000.0} <= {interval.end for interval in intervals} and sum(lengths) == approx(1000, rel=1e-13)
    assert len(lengths) < 2 * 20 * math.log(11 * 991)
    assert len(set(lengths)) < math.log(1001) / math.log(thresholds.MIN_GROWTH) + 8  # and a few to start and to land


def test_a_longer_step_that_keeps_failing_is_tried_ever_more_seldom():
    controller, rejected = StepSizeController([Breakpoint(1000.0, True, False)], True, allowed=1.0), 0
    while not controller.finished:
        if controller.propose().duration > 1.3:
            controller.reject(2.0)
            rejected += 1
        else:
            controller.accept(0.1)
    assert 5 < rejected < 3 * math.log2(1000)


def test_steps_after_a_late_jump_can_be_shorter_than_the_time_resolves():
    points = [Breakpoint(1e14, False, True), Breakpoint(2e14, True, False)]
    controller = StepSizeController(points, True, index=1)
    intervals = march(controller, lambda elapsed: 1e-6 + 0.5 * elapsed)
    assert intervals[0].duration <= 1e-6 and intervals[0].time_at(1.0) > 1e14 and len(intervals) < 300


def test_no_step_is_longer_than_the_sample_intervals_that_it_overlaps():
    controller = StepSizeController([Breakpoint(1e6, True, False)], True, [(0.0, 5e5, 5e5 + 1, 5e5 + 2, 1e6)])
    intervals = march(controller, lambda elapsed: math.inf)
    assert max(i.duration for i in intervals if i.end > 5e5 and i.start < 5e5 + 2) <= 1 and len(intervals) < 40


def test_the_history_interpolates_keeps_jumps_and_limits_steps():
    history, flows = FlowHistory(), [Flow(np.zeros(1), np.array([k**2.0]), np.array([k + 0.0])) for k in range(21)]
    for k in range(10):
        history.append(FlowSegment(k, k + 1.0, flows[2 * k], flows[2 * k + 1]))
    assert [history.at(time).flux[0] for time in (1.25, 2.0, 2 + 1e-12)] == approx([5.25, 9, 16])
    assert (history.step_limit(0.5, 100.0), history.step_limit(5.0, 9.0), history.step_limit(5.0, 100.0)) == (
        7.5,
        math.inf,
        None,
    )
    history.forget(4.5)
    assert history.segments[0].start == 4
