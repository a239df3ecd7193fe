"""Water that enters at the rate  conductance · (outer head - h):  through leaky boundaries, and from rivers.

A drain has the same law, but only lets water out. A seepage face is a drain with an infinite conductance.
"""

from dataclasses import dataclass

from farfield.arrays import Flags
from farfield.physics.time_function import TimeFunction


@dataclass(frozen=True, eq=False)
class Leakage:
    """That of the boundary. Its outer heads are the flow problem's.

    Attributes:
        faces: those that have it, among the boundary faces.
        conductance: of each boundary face, in m²/s.
        outflow_only: 1 for each boundary face that is a drain, and else 0.
    """

    faces: Flags
    conductance: TimeFunction
    outflow_only: TimeFunction


@dataclass(frozen=True, eq=False)
class River:
    """A river or a drain inside the domain, with its `head`, and its `conductance` in m²/s, in each of its cells."""

    head: TimeFunction
    conductance: TimeFunction
    outflow_only: bool
