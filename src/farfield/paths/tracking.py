"""Follow particles from cell to cell, by Pollock's method in the coordinates of each shape.

With the outflow q of a side, the sum Q over its factor of dimension d, and the cell's water W, that side's coordinate
obeys  ds/dτ = -(q - s Q) / (d W).  This is the field of Raviart and Thomas, and is integrated exactly. The true time
goes with τ as the cell's local size does.

Where water mixes, a particle goes each way with the chance that water does: at a junction, through the walls of a
fracture, and into a sink. Each has a sequence of random numbers of its own, so it takes the same way in every run.
"""

import math
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.vectors import Vector, dot, minus, plus, row, set_row
from farfield.paths.flow_cells import WITHIN, FlowCells
from farfield.paths.reference_cells import SIDES, Reference, local_size, locate, normalise, position, reference
from farfield.physics.particles import PathGroup

FATES = ("stagnant", "circulating", "duration")
"""How a path ends if it does not leave. These are numbered -1, -2 and -3, and outlets from 0."""
_STAGNANT, _CIRCULATING, _TIME_UP = -1, -2, -3
_BUFFER = 1 << 18  # points that are traced at a time


class Tracks(NamedTuple):
    """Paths, with the `points` of each from its `start` to the next one's, and the time at each point.

    Attributes:
        totals: (paths, 3) the length, the travel time and the transport resistance.
    """

    start: Ints
    points: Floats
    times: Floats
    totals: Floats
    fates: Ints


class _Work(NamedTuple):
    """For one particle: the `corners` of its cell, from the first; its coordinates; and their `speeds` and `growth`."""

    corners: Floats
    slopes: Floats
    at: Floats
    later: Floats
    speeds: Floats
    growth: Floats
    seed: Ints


def track(cells: FlowCells, group: PathGroup) -> Tracks:
    count, most = len(group.cells), 1000 + 2 * len(cells.water)  # a path that crosses more cells goes round
    starts = (
        np.full((count, 3), np.nan)
        if group.points is None
        else np.pad(group.points, ((0, 0), (0, 3 - group.points.shape[1])))
    )
    lengths, totals, fates = np.zeros(count, np.int64), np.zeros((count, 3)), np.zeros(count, np.int64)
    at, later, speeds, growth = np.zeros((4, SIDES))
    work = _Work(np.zeros((8, 3)), np.zeros((SIDES, 3)), at, later, speeds, growth, np.zeros(1, np.int64))
    parts, done, tables, first_cells = [], 0, reference(), group.cells.astype(np.int64)
    while done < count:
        trail, first = np.empty((_BUFFER + most + 2, 4)), done
        done = _trace(
            tables, cells, first_cells, starts, group.duration, most, first, work, trail, lengths, totals, fates
        )
        parts.append(trail[: lengths[first:done].sum()].copy())
    trail = np.concatenate(parts)
    return Tracks(np.append(0, np.cumsum(lengths)), trail[:, :3], trail[:, 3], totals, fates)


@inner
def _random(seed: Ints) -> float:
    """Between 0 and 1, by SplitMix64."""
    seed[0] += 0x1E3779B97F4A7C15
    z = np.uint64(seed[0])
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def _enter(cells: FlowCells, cell: int, corners: Floats) -> Vector:
    """Take a cell's corners, as seen from the first, which is returned."""
    origin = row(cells.points, cells.corners[cell, 0])
    for corner in range(8):
        set_row(corners, corner, minus(row(cells.points, cells.corners[cell, corner]), origin))
    return origin


@inner
def _first_exit(tables: Reference, cells: FlowCells, cell: int, work: _Work) -> tuple[float, int]:
    """After which τ the particle leaves, and by which side. τ is infinite if it never does."""
    shape, water, sink = cells.shapes[cell], cells.water[cell], cells.outflows[cell, WITHIN]
    soonest, way = -math.log(_random(work.seed)) * water / sink if sink > 0 else math.inf, WITHIN
    for side in range(tables.counts[shape, 0]):
        total, volume = 0.0, tables.dimensions[shape, side] * water
        for other in range(tables.counts[shape, 0]):
            total += cells.outflows[cell, other] * (tables.factors[shape, other] == tables.factors[shape, side])
        outflow, growth = cells.outflows[cell, side] / volume, total / volume
        work.speeds[side], work.growth[side] = growth * work.at[side] - outflow, growth
        if outflow > 0 and work.speeds[side] < 0:
            time = -math.log1p(-growth * work.at[side] / outflow) / growth if growth else work.at[side] / outflow
            if time < soonest:
                soonest, way = time, side
    return soonest, way


@inner
def _after(tables: Reference, shape: int, work: _Work, time: float) -> Vector:
    """Where the particle is after a τ."""
    for side in range(tables.counts[shape, 0]):
        growth = work.growth[side]
        work.later[side] = work.at[side] + work.speeds[side] * (
            math.expm1(min(growth * time, 40.0)) / growth if growth else time
        )
    normalise(tables, shape, work.later)
    return position(tables, shape, work.corners, work.later, work.slopes)


@inner
def _choose(cells: FlowCells, place: int, seed: Ints) -> int:
    """The target of one of the exits of a side."""
    first, last, total = cells.start[place], cells.start[place + 1] - 1, 0.0
    for k in range(first, last + 1):
        total += cells.rates[k]
    total *= _random(seed)
    while first < last and total > cells.rates[first]:
        total, first = total - cells.rates[first], first + 1
    return int(cells.targets[first])


@inner
def _distance(first: Vector, second: Vector) -> float:
    return math.sqrt(dot(minus(first, second), minus(first, second)))


@kernel
def _trace(
    tables: Reference, cells: FlowCells, first_cells: Ints, starts: Floats, duration: float, most: int, first: int,
    work: _Work, trail: Floats, lengths: Ints, totals: Floats, fates: Ints,
) -> int:  # fmt: skip
    """Trace paths from the `first` on while the `trail` has room for any, and return the number of the next."""
    used = 0
    for path in range(first, len(first_cells)):
        if used + most + 2 > len(trail):
            return path
        cell, point, work.seed[0], fates[path] = first_cells[path], row(starts, path), path << 32, _CIRCULATING
        if math.isnan(point[0]):
            origin = _enter(cells, cell, work.corners)
            for side in range(SIDES):
                work.at[side] = -math.log(_random(work.seed))
            normalise(tables, cells.shapes[cell], work.at)
            point = plus(origin, position(tables, cells.shapes[cell], work.corners, work.at, work.slopes))
        length, time, resistance, begun = 0.0, 0.0, 0.0, used
        trail[used, 0], trail[used, 1], trail[used, 2], trail[used, 3], used = (
            point[0],
            point[1],
            point[2],
            0.0,
            used + 1,
        )
        for _ in range(most):
            shape, origin = cells.shapes[cell], _enter(cells, cell, work.corners)
            locate(tables, shape, work.corners, minus(point, origin), work.at, work.slopes)
            tau, way = _first_exit(tables, cells, cell, work)
            if tau == math.inf and duration == math.inf:
                time, fates[path] = math.inf, _STAGNANT
                break
            middle = plus(origin, _after(tables, shape, work, min(tau, duration - time) / 2))
            pace = (
                local_size(tables, shape, work.slopes)
                / cells.sizes[cell]
                * (2 * math.pi * middle[0] if cells.revolved else 1.0)
            )
            if time + pace * tau >= duration:
                tau, way = (duration - time) / pace, -1
            before, point = point, plus(origin, _after(tables, shape, work, tau))
            length += _distance(before, middle) + _distance(middle, point)
            time, resistance = time + pace * tau, resistance + pace * tau * cells.wetted[cell] / cells.water[cell]
            trail[used, 0], trail[used, 1], trail[used, 2], trail[used, 3], used = (
                point[0],
                point[1],
                point[2],
                time,
                used + 1,
            )
            cell = _choose(cells, (SIDES + 1) * cell + way, work.seed) if way >= 0 else -1
            if cell < 0:
                fates[path] = -1 - cell if way >= 0 else _TIME_UP
                break
        lengths[path], totals[path, 0], totals[path, 1], totals[path, 2] = used - begun, length, time, resistance
    return len(first_cells)
