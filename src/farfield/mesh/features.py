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
        fractures: the corners of each shape. Its faces get the `shape_name` of its number.
    """

    boxes: Sequence[Sequence[float]] = ()
    wells: Sequence[Sequence[float]] = ()
    polygons: Sequence[Sequence[Sequence[float]]] = ()
    barriers: Sequence[str] = ()
    spans: Sequence[Sequence[float]] = ()
    screens: Sequence[Sequence[float]] = ()
    fractures: Sequence[Sequence[Sequence[float]]] = ()


def shape_name(number: int) -> str:
    return f"\0{number}"  # no name of a case or of a file starts so


def is_shape_name(name: str) -> bool:
    return name.startswith("\0")
