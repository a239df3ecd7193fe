"""What of a case a built-in mesher follows."""

from collections.abc import Sequence
from typing import NamedTuple


class Features(NamedTuple):
    """What a mesher conforms to, or refines at.

    Attributes:
        boxes: the lowest coordinates of each, and then the highest.
        wells: points. A screen is there by its two ends, and in `screens` by its x, y and their two elevations.
        polygons: in the plan; in space each has one of the `spans` of z, which may be infinite.
        barriers: the names of layers.
    """

    boxes: Sequence[Sequence[float]] = ()
    wells: Sequence[Sequence[float]] = ()
    polygons: Sequence[Sequence[Sequence[float]]] = ()
    barriers: Sequence[str] = ()
    spans: Sequence[Sequence[float]] = ()
    screens: Sequence[Sequence[float]] = ()
