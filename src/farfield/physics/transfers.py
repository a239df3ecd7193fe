"""What moved in one step of one equation: the single record that the limiter and the budget both use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from farfield.arrays import Floats
from farfield.physics.equation import Stage

GAMMA = 1 - sqrt(0.5)


def stage_weights(stages: int) -> tuple[float, ...]:
    """The share of a step that each stage stands for: backward Euler or SDIRK2."""
    return (1.0,) if stages == 1 else (1 - GAMMA, GAMMA)


def integrate(duration: float, by_stage: Sequence[Floats]) -> Floats:
    """The integral over a step of something known at each stage."""
    if len(by_stage) == 1:
        return duration * by_stage[0]
    return (1 - GAMMA) * duration * by_stage[0] + GAMMA * duration * by_stage[1]


@dataclass(eq=False)
class Transfers:
    """Amounts over a step. The limiter scales them in place.

    Attributes:
        outer: out through each outer face.
        gained: from each source, over its cells.
        pumped: to each source, over its cells.
        decayed: in each cell; None if the quantity is stable.
    """

    stages: Sequence[Stage]
    duration: float
    outer: Floats
    gained: list[Floats]
    pumped: list[Floats]
    decayed: Floats | None
    _all_faces: Callable[[], Floats]
    _faces: Floats | None = None

    @staticmethod
    def of(
        stages: Sequence[Stage],
        duration: float,
        values: Sequence[Floats],
        amounts: Sequence[Floats],
        decay: float,
    ) -> "Transfers":
        pairs = list(zip(stages, values, strict=True))

        def all_faces() -> Floats:
            if stages[0].motion is not stages[-1].motion:
                return integrate(duration, [s.motion.fluxes.fluxes(c, s.outside) for s, c in pairs])
            outside = integrate(duration, [stage.outside for stage in stages])
            return stages[0].motion.fluxes.fluxes(integrate(duration, values), outside)

        sources = list(enumerate(stages[0].sources))
        return Transfers(
            stages,
            duration,
            integrate(duration, [s.motion.fluxes.outer_fluxes(c, s.outside) for s, c in pairs]),
            [integrate(duration, [stage.gains[k] for stage in stages]) for k, _ in sources],
            [integrate(duration, [s.sinks[k] * c[source.cells] for s, c in pairs]) for k, source in sources],
            integrate(duration * decay, amounts) if decay else None,
            all_faces,
        )

    @property
    def faces(self) -> Floats:
        """Out of each face's owner. Most steps never need the inner ones, so they are computed on demand."""
        if self._faces is None:
            self._faces = self._all_faces()
        self._faces[self.stages[0].motion.fluxes.stencil.mesh.outer_faces] = self.outer
        return self._faces

    def within_cells(self) -> Floats:
        """The net loss of each cell to sources and decay."""
        lost = self.stages[0].by_cell(list(map(np.subtract, self.pumped, self.gained)))
        return lost if self.decayed is None else lost + self.decayed
