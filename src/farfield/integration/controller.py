"""The step size controller.

The error estimate is of second order, so a step with the error `err`, in units of the tolerance, would be just right
at Δt / √err. A new step size costs a factorisation, so steps are equal until one is rejected or they can grow
by `MIN_GROWTH`, and they divide the way to the next breakpoint.

Where the limiter acts, a change of the step is itself a disturbance, and the error does not follow that law. So after
each longer step that is rejected, the next attempt waits twice as long.
"""

import math
from bisect import bisect_right
from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import dataclass

from farfield import thresholds
from farfield.integration.breakpoints import RESOLUTION, Breakpoint, Interval
from farfield.physics.time_function import just_after, just_before


@dataclass
class StepSizeController:
    """Chooses each step of one integrator.

    Attributes:
        adaptive: if not, the breakpoints are the steps, and one is halved only if it cannot be solved.
        sample_times: those of the `Events`.
        usual_step: the length of given steps that nothing cuts. It is kept to the last digit, and so are its factors.
        index: of the next breakpoint.
        elapsed: since the last breakpoint. It is counted apart, so that steps after a late jump keep their digits.
        step: the last one that was proposed; `steps_left` of them reach the next breakpoint.
        allowed: the longest step that the error allows.
        after_jump: whether the data jump at the present time.
        last_jump: when they last did.
        cubes: the sum of the cubes of the steps since then.
        first_step: the last one that was accepted just after a jump.
        attempts: steps tried since `elapsed` was `elapsed_at_check`.
        accepted: the last step that was.
        failed_growths: the longer steps that have been rejected since one was accepted.
        wait: the steps that must pass before a longer one is tried.
    """

    breakpoints: Sequence[Breakpoint]
    adaptive: bool
    sample_times: Collection[Sequence[float]] = ()
    usual_step: float = 0.0
    index: int = 0
    elapsed: float = 0.0
    step: float = 0.0
    steps_left: float = 0.0
    allowed: float = math.inf
    after_jump: bool = True
    last_jump: float = 0.0
    cubes: float = 0.0
    first_step: float = math.inf
    attempts: int = 0
    elapsed_at_check: float = 0.0
    accepted: float = math.inf
    failed_growths: int = 0
    wait: int = 0

    @property
    def finished(self) -> bool:
        return self.index == len(self.breakpoints)

    @property
    def origin(self) -> float:
        """The time of the last breakpoint."""
        return self.breakpoints[self.index - 1].time if self.index else 0.0

    @property
    def time(self) -> float:
        return self.origin + self.elapsed

    @property
    def target(self) -> float:
        """The time of the next breakpoint, or of the end."""
        return self.origin if self.finished else self.breakpoints[self.index].time

    @property
    def left(self) -> float:
        return self.target - self.origin - self.elapsed

    def propose(self, limit: float = math.inf) -> Interval:
        """The next step, which is no longer than the `limit`."""
        left, limit = self.left, min([limit, *(self._spacing(times) for times in self.sample_times)])
        self.attempts += self.allowed < limit
        count = max(1, math.ceil(left / min(self.allowed, thresholds.SAFETY * limit) - 1e-9))
        if not self.steps_left and self.step and math.isclose(left, round(left / self.step) * self.step, rel_tol=1e-11):
            self.steps_left = float(round(left / self.step))
        too_long = self.step > min(self.allowed, limit) * (1 + 1e-9)
        # Under a limit the step cannot wait for that gain, so it takes a smaller one.
        gain = math.sqrt(thresholds.MIN_GROWTH) if self.allowed >= thresholds.MIN_GROWTH * self.step else math.inf
        if not self.steps_left and math.isclose(left, self.usual_step, rel_tol=1e-11):
            self.step, self.steps_left = self.usual_step, 1.0
        if not self.steps_left or too_long or left / count >= gain * self.step:
            self.step, self.steps_left = left / count, float(count)
        end = self.target if self.steps_left == 1 else self.origin + (self.elapsed + self.step)
        return Interval(self.time, self.step, end, self.after_jump)

    def _spacing(self, times: Sequence[float]) -> float:
        """The longest step from now that is no longer than any interval between `times` that it overlaps."""
        now, longest = self.time, math.inf
        for k in range(max(bisect_right(times, now), 1), len(times)):
            if times[k - 1] - now >= longest:
                break
            longest = min(longest, max(times[k] - times[k - 1], times[k - 1] - now))
        return max(longest, RESOLUTION * now)

    def accept(self, error: float) -> Breakpoint | None:
        """Move on by the proposed step, which had this `error`; the breakpoint that it ended on, if any."""
        growth = max(1.0, thresholds.SAFETY / math.sqrt(error + 1e-300)) if self.adaptive else math.inf
        if self.after_jump or (self._has_grown and not self.wait):
            self.failed_growths = self.wait = 0
        # A step that a breakpoint cut short says little against a longer one.
        longest = self.allowed if self.wait else max(thresholds.MAX_GROWTH * self.step, self.allowed)
        self.allowed, self.accepted, self.wait = min(growth * self.step, longest), self.step, max(self.wait - 1, 0)
        if self.after_jump:
            self.last_jump, self.first_step, self.cubes = self.time, self.step, 0.0
        self.cubes += self.step**3
        self.elapsed, self.steps_left, self.after_jump = self.elapsed + self.step, self.steps_left - 1, False
        if self.steps_left:
            return None
        reached, self.index = self.breakpoints[self.index], self.index + 1
        self.elapsed, self.attempts, self.elapsed_at_check, self.after_jump = 0.0, 0, 0.0, reached.jump
        return reached

    @property
    def _has_grown(self) -> bool:
        return self.step >= math.sqrt(thresholds.MIN_GROWTH) * self.accepted

    def following(self) -> Interval | None:
        """With given steps, the one after that which has been proposed."""
        ahead = copy(self)
        ahead.accept(0.0)
        return None if ahead.finished else ahead.propose()

    def resize(self) -> None:
        """Let the next step take any gain, however small."""
        self.step = self.steps_left = 0.0

    def restart(self) -> None:
        """Guess the first step after a jump: near that after the last one, or else a small share of the way ahead."""
        known = self.first_step < math.inf
        self.allowed = min(self.allowed, 2 * self.first_step if known else thresholds.FIRST_STEP * self.left)

    @property
    def _shortest(self) -> float:
        return max(RESOLUTION * self.elapsed, RESOLUTION**2 * self.breakpoints[-1].time)

    @property
    def can_shorten(self) -> bool:
        return self.step > 2 * self._shortest

    def reject(self, error: float, count: int = 1) -> None:
        """Shorten the step after one with this `error`, which is infinite if it could not be solved.

        It is the `count`-th in a row. At a jump the error hardly falls with the step, so each shrinks it further.
        """
        if self.adaptive and count == 1 and self._has_grown:
            self.wait, self.failed_growths = 2**self.failed_growths - 1, self.failed_growths + 1
        factor = thresholds.SAFETY / math.sqrt(error) if error < math.inf else 0.5
        self.allowed = max(self.step * min(factor, thresholds.MAX_SHRINK**count), self._shortest)

    def stalled(self, patience: float) -> bool:
        """Whether the last `patience` steps have neither outgrown those before nor come much nearer a breakpoint."""
        if self.attempts < patience:
            return False
        before, self.elapsed_at_check, self.attempts = self.elapsed_at_check, self.elapsed, 0
        return self.elapsed - before <= min(2 * before, thresholds.HEADWAY_SHARE * self.left)

    def seek(self, time: float, origin: float, target: float) -> None:
        """Find `time` among the breakpoints, after a checkpoint that was stored between `origin` and `target`.

        A run that is resumed with a later end has other breakpoints.
        """
        self.index = sum(point.time <= origin for point in self.breakpoints)
        if (self.origin, self.target) != (origin, target):
            self.index = sum(point.time <= just_after(time) for point in self.breakpoints)
            self.elapsed, self.steps_left = max(time - self.origin, 0.0), 0.0
            self.after_jump |= (
                self.index > 0 and self.breakpoints[self.index - 1].jump and self.origin >= just_before(time)
            )
