"""A flow that another model has computed."""

from collections.abc import Callable
from dataclasses import dataclass

from farfield.arrays import Flags, Floats
from farfield.physics.time_function import Events


@dataclass(frozen=True, eq=False)
class GivenFlow:
    """One flow field after another, each constant while it lasts.

    Attributes:
        changes: the times at which the next one starts.
        field: gives the heads, the fluxes and the sources' rates of the one with this number, as a `Flow` has them.
        storing: the cells whose fluxes need not balance, because they take water into storage.
        imbalance: that of the other model, as a share of its water, before it was corrected.
        cell_count: the other model's.
    """

    changes: tuple[float, ...]
    field: Callable[[int], tuple[Floats, Floats, Floats]]
    storing: Flags
    imbalance: float
    cell_count: int

    @property
    def events(self) -> Events:
        return Events(jumps=frozenset(self.changes))
