"""What moved in one step of one equation: the single record that the limiter and the budget both use."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.kernels.compiled import kernel
from farfield.physics.equation import Stage

GAMMA = 1 - sqrt(0.5)


def stage_times(stages: int, duration: float) -> tuple[float, ...]:
    """How far into a step each stage lies: backward Euler has one, and SDIRK2 two."""
    return (duration,) if stages == 1 else (GAMMA * duration, duration)


def integrate(duration: float, by_stage: Sequence[Floats]) -> Floats:
    """The integral over a step of something known at each stage."""
    if len(by_stage) == 1 or by_stage[0] is by_stage[1]:
        return duration * by_stage[0]
    first, second = by_stage
    total = np.empty(first.shape)
    _combine((1 - GAMMA) * duration, first.ravel(), GAMMA * duration, second.ravel(), total.ravel())
    return total


@kernel
def _combine(a: float, first: Floats, b: float, second: Floats, total: Floats) -> None:
    for i in range(len(total)):
        total[i] = a * first[i] + b * second[i]


def may_enter(stages: Sequence[Stage], sign: int = 1, level: float = 0.0) -> Flags:
    """The outer faces through which a value above `level` can come in; below it, if `sign` is -1."""
    if sign == 1 and not level:
        return stages[0].feeding_faces | stages[-1].feeding_faces
    return stages[0].lets_in(sign, level) | stages[-1].lets_in(sign, level)


class Solution(NamedTuple):
    """One stage's values and amounts, and its face fluxes if they are not simply those of its values."""

    values: Floats
    amounts: Floats
    fluxes: Floats | None = None


class Rates(NamedTuple):
    """Per second at one instant: out through each outer face, and from and to each source over its cells."""

    outer: Floats
    gained: Sequence[Floats]
    pumped: Sequence[Floats]

    @staticmethod
    def of(stage: Stage, values: Floats, fluxes: Floats | None = None) -> "Rates":
        pumped = [sink * values[source.cells] for sink, source in zip(stage.sinks, stage.sources, strict=True)]
        if fluxes is not None:
            return Rates(fluxes[stage.motion.fluxes.stencil.mesh.boundary_faces], stage.gains, pumped)
        return Rates(stage.motion.fluxes.outer_fluxes(values, stage.outside), stage.gains, pumped)

    @staticmethod
    def integral(duration: float, by_stage: Sequence["Rates"]) -> "Rates":
        """The amounts over a step."""
        outer, *by_source = zip(*by_stage, strict=True)
        gained, pumped = ([integrate(duration, part) for part in zip(*parts, strict=True)] for parts in by_source)
        return Rates(integrate(duration, outer), gained, pumped)

    def admissible(self, stages: Sequence[Stage]) -> "Rates":
        """A nuclide's rates, less what an oscillation would draw from a well or from where there is none."""
        by_source = zip(self.pumped, stages[-1].sinks, strict=True)
        pumped = [np.where(sink > 0, np.maximum(rate, 0), rate) for rate, sink in by_source]
        return Rates(np.where(may_enter(stages), self.outer, np.maximum(self.outer, 0)), self.gained, pumped)


class Transfers:
    """Amounts over a step, for the given solutions at its stages. The limiter scales them in place.

    Attributes:
        outer: out through each outer face.
        gained: from each source, over its cells.
        pumped: to each source, over its cells.
        decayed: in each cell; None if the quantity is stable.
    """

    def __init__(self, stages: Sequence[Stage], duration: float, solutions: Sequence[Solution], decay: float) -> None:
        self.stages, self.duration = stages, duration
        self.values, self.amounts, self._fluxes = zip(*solutions, strict=True)
        self.mesh = stages[0].motion.fluxes.stencil.mesh
        self._rates = list(map(Rates.of, stages, self.values, self._fluxes))
        self._linear = Rates.integral(duration, self._rates)
        self.outer, self.gained = self._linear.outer.copy(), self._linear.gained
        self.pumped = [pumped.copy() for pumped in self._linear.pumped]
        self.decayed = integrate(duration * decay, self.amounts) if decay else None
        self._faces: Floats | None = None

    @property
    def faces(self) -> Floats:
        """Out of each face's owner. Most steps never need the inner ones, so they are computed on demand."""
        stages, duration = self.stages, self.duration
        if self._faces is None and stages[0].motion is stages[-1].motion and self._fluxes[0] is None:
            outside = integrate(duration, [stage.outside for stage in stages])
            self._faces = stages[0].motion.fluxes.fluxes(integrate(duration, self.values), outside)
        elif self._faces is None:
            parts = zip(stages, self.values, self._fluxes, strict=True)
            by_stage = [s.motion.fluxes.fluxes(c, s.outside) if known is None else known for s, c, known in parts]
            self._faces = integrate(duration, by_stage)
        self._faces[self.mesh.boundary_faces] = self.outer
        return self._faces

    def add(self, faces: Floats, exposure: Floats, decay_rates: Floats) -> None:
        """Add a correction: what crosses each face, and the integral over time of the values that drive it."""
        self._faces, self.outer = self.faces + faces, self.outer + faces[self.mesh.boundary_faces]
        for pumped, sink, source in zip(self.pumped, self.stages[-1].sinks, self.stages[-1].sources, strict=True):
            pumped += sink * exposure[source.cells]
        if self.decayed is not None:
            self.decayed += decay_rates * exposure

    def within_cells(self) -> Floats:
        """The net loss of each cell to sources and decay."""
        lost = self.stages[0].by_cell(list(map(np.subtract, self.pumped, self.gained)))
        return lost if self.decayed is None else lost + self.decayed

    def end_rates(self, limited: bool, nuclide: bool) -> Rates:
        """The rates at the end of the step: the last stage's, scaled as the limiter scaled the transfers.

        So in a steady state they are what the budget accumulates, whatever the limiter has to do.
        """
        rates, linear = self._rates[-1], self._linear
        if limited:
            pumped = list(map(self._scaled, rates.pumped, linear.pumped, self.pumped))
            rates = Rates(self._scaled(rates.outer, linear.outer, self.outer), rates.gained, pumped)
        return rates.admissible(self.stages) if nuclide and len(self.stages) > 1 else rates

    def _scaled(self, rate: Floats, linear: Floats, limited: Floats) -> Floats:
        scaled = np.empty(len(rate))
        _scale(rate, linear, limited, self.duration, scaled)
        return scaled


@kernel
def _scale(rates: Floats, linear: Floats, limited: Floats, duration: float, scaled: Floats) -> None:
    """A rate whose transfer has shrunk shrinks with it; any other is shifted by the mean change."""
    for i in range(len(rates)):
        if 0 <= limited[i] < linear[i] or linear[i] < limited[i] <= 0:
            scaled[i] = rates[i] * (limited[i] / linear[i])
        else:
            scaled[i] = rates[i] + (limited[i] - linear[i]) / duration
