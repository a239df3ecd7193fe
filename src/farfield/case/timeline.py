"""Find the times at which data change, so that no step passes over a short event or aliases an oscillation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats
from farfield.constants import YEAR
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.physics.time_function import Events, TimeFunction

_GOLDEN = (3 - 5**0.5) / 2  # where an interval is cut: no period divides both parts
_FIRST_SAMPLES = 300
_CHUNK = 2_000_000  # values that are evaluated at once


def series_function(times: Floats, values: Floats, linear: bool, zero_before: bool) -> TimeFunction:
    """A function of time with one number. The last value holds, and a time given twice is a jump."""
    backwards = np.flatnonzero(np.diff(times) < 0)
    if len(backwards):
        a, b = times[backwards[0] : backwards[0] + 2] / YEAR
        raise InputError(f"the times of a series must increase, but {b:.6g} a follows {a:.6g} a")
    if times[0] > 0 and not zero_before:
        raise InputError(f"the series starts at {times[0] / YEAR:.6g} a and says nothing of before; start it at 0")
    following = np.append(values[1:] if linear else values[:-1], values[-1])
    lengths = np.append(np.diff(times), np.inf)

    def at(time: float) -> Floats:
        k = int(np.searchsorted(times, time, side="right")) - 1
        return np.array(0.0 if k < 0 else values[k] + (following[k] - values[k]) * ((time - times[k]) / lengths[k]))

    before = np.append(0.0, np.where(lengths > 0, following, values)[:-1])
    slopes = np.divide(following - values, lengths, out=np.zeros(len(times)), where=lengths > 0)
    bent = ~np.isclose(slopes, np.append(0, slopes[:-1]), rtol=1e-12, atol=0)
    return TimeFunction(at, events=Events(frozenset(times[before != values].tolist()), frozenset(times[bent].tolist())))


class Surveyed(NamedTuple):
    """A formula or a Python function at a few places. Times are in s.

    Attributes:
        values: gives (times, places) for times.
        bounds: gives the lowest and the highest values between two arrays of times; None for a Python function.
    """

    values: Callable[[Floats], Floats]
    bounds: Callable[[Floats, Floats], tuple[Floats, Floats]] | None


def survey(function: Surveyed, end: float, tolerance: float, steps: int | None) -> Events:
    """Where the function jumps, and times between which it is linear to within the `tolerance`.

    With given `steps`, those times cut only the steps that would otherwise alias the function.

    Raises:
        InputError: if it changes too often to be followed.
    """
    times, values, jumps = _sample(function, end, tolerance, max(limits.FORMULA_SAMPLES, 8 * (steps or 0)))
    kept = _simplify(times, values, jumps, tolerance)
    if steps:
        return Events(
            frozenset(jumps.tolist()), kinks=frozenset(_aliased(function, times, values, jumps, kept, steps).tolist())
        )
    return Events(frozenset(jumps.tolist()), sample_times=frozenset([tuple(np.union1d(kept, [0.0, end]).tolist())]))


def _allowed(sizes: Floats, spread: float, tolerance: float) -> Floats:
    """How far values of these `sizes` may stray from a line. A small pulse counts within a large `spread`."""
    return tolerance * np.clip(sizes, thresholds.FAINT * spread, spread) + 1e-13 * sizes


def _sample(function: Surveyed, end: float, tolerance: float, most: int) -> tuple[Floats, Floats, Floats]:
    """Times, the values at them, and the jumps among them. An interval is cut until the function is linear in it.

    It is linear if it is at an inner point, and if its bounds show no excursion beyond the samples. An interval that
    can be cut no further holds a jump.
    """
    times = np.union1d(np.linspace(0, end, _FIRST_SAMPLES), end * np.geomspace(1e-12, 1, _FIRST_SAMPLES))
    values = function.values(times)
    lowest, highest = values.min(axis=0), values.max(axis=0)
    found, jumps, count, chunk = [(times, values)], [np.empty(0)], 0, _CHUNK // values.shape[1]
    pending = [(times[:-1], times[1:], values[:-1], values[1:])]
    while pending:
        start, stop, first, last = pending.pop(0)
        inner = start + _GOLDEN * (stop - start)
        inner = np.where(inner > start, inner, np.nextafter(start, stop))
        middle = function.values(inner)
        lowest, highest = np.minimum(lowest, middle.min(axis=0)), np.maximum(highest, middle.max(axis=0))
        low, high = np.minimum(np.minimum(first, last), middle), np.maximum(np.maximum(first, last), middle)
        sizes, spread = np.maximum(high, -low).max(axis=1), float((highest - lowest).max())
        allowed = _allowed(sizes, spread, tolerance)
        strays = np.abs(middle - first - _GOLDEN * (last - first)).max(axis=1) > allowed
        doubtful = np.zeros(len(start), bool)
        if function.bounds:
            least, most_possible = function.bounds(start, stop)
            excursion = np.fmax(low - least, most_possible - high).max(axis=1)
            # Bounds are too wide where t appears more than once, even if the function is constant.
            doubtful = excursion > np.maximum(4 * allowed, _allowed(sizes, sizes.max(), 1e-4))
        indivisible = (inner >= stop) | (stop < 1e-15 * end)
        jumps.append(stop[strays & indivisible & (stop >= 1e-15 * end)])
        cut: Flags = (strays | doubtful) & ~indivisible
        found.append((inner[cut], middle[cut]))
        # The search for a jump cuts one interval some sixty times, which is not an oscillation.
        count += int((cut & (stop - start > 1e-9 * stop)).sum())
        if (
            count > most
            or sum(map(len, jumps)) > limits.FORMULA_JUMPS
            or sum(len(part) for part, _ in found) > 10 * most
        ):
            raise InputError(
                f"the formula changes too often to be followed over {end / YEAR:.6g} a, for instance near t = "
                f"{start[cut.argmax()] / YEAR:.6g} a; use its mean, or a shorter run"
            )
        parts = [
            np.concatenate([a[cut], b[cut]])
            for a, b in ((start, inner), (inner, stop), (first, middle), (middle, last))
        ]
        pending += [(*(part[k : k + chunk] for part in parts),) for k in range(0, len(parts[0]), chunk)]  # type: ignore[misc]
    times, values = (np.concatenate(part) for part in zip(*found, strict=True))
    order = np.argsort(times)
    return times[order], values[order], np.unique(np.concatenate(jumps))


def _simplify(times: Floats, values: Floats, jumps: Floats, tolerance: float) -> Floats:
    """A few of `times` between which the (times, places) `values` are nearly linear (Douglas and Peucker)."""
    spread, cuts = float(np.ptp(values, axis=0).max()), np.searchsorted(times, jumps)
    pending, kept = list(zip([0, *cuts], [*(cuts - 1), len(times) - 1], strict=True)), []
    while pending:
        first, last = pending.pop()
        if last - first < 2:
            continue
        part, along = (
            values[first : last + 1],
            (times[first : last + 1, None] - times[first]) / (times[last] - times[first]),
        )
        strayed = np.abs(part - part[0] - along * (part[-1] - part[0])).max(axis=1)
        if strayed.max() > _allowed(np.abs(part).max(), spread, tolerance):
            # Among nearly equal candidates the middle one is taken, so that a long oscillation is halved.
            candidates = np.flatnonzero(strayed >= 0.99 * strayed.max())
            worst = first + int(candidates[len(candidates) // 2])
            kept.append(times[worst])
            pending += [(first, worst), (worst, last)]
    return np.sort(kept)


def _aliased(function: Surveyed, times: Floats, values: Floats, jumps: Floats, kept: Floats, steps: int) -> Floats:
    """The `kept` times within those of the given steps in which the function strays far from its chord."""
    edges = np.union1d(np.linspace(0, times[-1], steps + 1), jumps)
    step = np.clip(np.searchsorted(edges, times, side="right") - 1, 0, len(edges) - 2)
    used, step = np.unique(step, return_inverse=True)
    start, stop = edges[used], edges[used + 1]
    first, last = function.values(start * (1 + 1e-14)), function.values(stop * (1 - 1e-14))
    along = (times - start[step]) / (stop - start)[step]
    strayed = np.abs(values - first[step] - along[:, None] * (last - first)[step]).max(axis=1)
    inside = (times > start[step] * (1 + 1e-13)) & (times < stop[step] * (1 - 1e-13))
    aliased = used[step[inside & (strayed > thresholds.ALIASED * np.ptp(values, axis=0).max())]]
    return kept[np.isin(np.searchsorted(edges, kept, side="right") - 1, aliased)]
