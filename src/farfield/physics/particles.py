"""Where particle paths start, and what they measure on their way."""

from dataclasses import dataclass

from farfield.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PathGroup:
    """Paths from the `points`, in the `cells`. Without points, each starts anywhere in its cell.

    Attributes:
        time: that of the flow that they follow.
        duration: the longest that they are followed for.
    """

    name: str
    cells: Ints
    points: Floats | None
    backward: bool
    time: float
    duration: float


@dataclass(frozen=True, eq=False)
class Particles:
    """The `groups`, with each cell's flowing `water` in m³, and the surface that it has `wetted` in m²."""

    groups: tuple[PathGroup, ...]
    water: Floats
    wetted: Floats
