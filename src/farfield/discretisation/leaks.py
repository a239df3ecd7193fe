"""Exchanges of water that are linear in the head."""

from typing import NamedTuple

from farfield.arrays import Floats, Ints


class Leaks(NamedTuple):
    """Water enters at a conductance, in m²/s, times an outer head less the inner one.

    Attributes:
        faces: the conductance of each boundary face. Where it is infinite, the face has its given head.
        cells: those with `conductances` to `heads` of their own. One may come more than once.
    """

    faces: Floats
    cells: Ints
    conductances: Floats
    heads: Floats
