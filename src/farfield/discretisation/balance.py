"""When a flow counts as balanced. Each cell is judged against the flux through it, never by a norm."""

from farfield.arrays import Floats
from farfield.errors import RunError
from farfield.mesh.control_volumes import coordinates

BALANCED = 1e-12
STAGNANT = 1e-16  # of the range of heads: across a cell, a smaller difference counts as this one
_ACCEPTABLE = 1e-7


def check(worst: float, place: Floats) -> None:
    """Refuse a flow whose `worst` relative imbalance is too large."""
    if not worst <= _ACCEPTABLE:
        raise RunError(
            f"the water does not balance near {coordinates(place)}; "
            "look there for very flat cells or for conductivities over twenty decades apart"
        )
