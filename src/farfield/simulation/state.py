"""All that a run remembers from one step to the next. A step makes a new state and changes no old one."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.physics.flow import Flow


@dataclass(frozen=True, eq=False)
class Track:
    """One equation's solution.

    Attributes:
        values: concentration or temperature in each cell.
        amounts: all that each cell holds: dissolved, sorbed and precipitated.
        slopes: the values' rate of change over the last step.
        amount_slopes: the same of the amounts.
        lowest: of any value so far; likewise `highest`.
        largest: the size, as step control measures it, so far.
    """

    values: Floats
    amounts: Floats
    slopes: Floats
    amount_slopes: Floats
    lowest: float
    highest: float
    largest: float

    def predict(self, ahead: float) -> Floats:
        """The values carried on along their slopes."""
        return self.values + ahead * self.slopes if self.slopes.size else self.values


@dataclass(frozen=True, eq=False)
class State:
    """The solution at one time.

    Attributes:
        last_step: the length of the step that led here; 0 at the start.
        flux_slopes: the rate of change of the flow's fluxes over that step; empty if not known.
    """

    time: float
    last_step: float
    tracks: dict[str, Track]
    flow: Flow
    flux_slopes: Floats

    @property
    def values(self) -> dict[str, Floats]:
        return {name: track.values for name, track in self.tracks.items()}

    def save(self) -> dict[str, Any]:
        """The state as named arrays."""
        saved = {"time": self.time, "last_step": self.last_step, "flux_slopes": self.flux_slopes}
        saved |= {"head": self.flow.head, "flux": self.flow.flux}
        saved |= {f"water.{k}": water for k, water in enumerate(self.flow.waters)}
        for k, track in enumerate(self.tracks.values()):
            saved |= {f"track.{k}.{part.name}": getattr(track, part.name) for part in fields(Track)}
        return saved

    def like_saved(self, saved: dict[str, Any]) -> "State":
        """The state that `save` stored, for the model that this one belongs to."""
        waters = tuple(saved[f"water.{k}"] for k in range(len(self.flow.waters)))
        tracks = {
            name: Track(*(saved[f"track.{k}.{part.name}"][()] for part in fields(Track)))
            for k, name in enumerate(self.tracks)
        }
        flow = Flow(saved["head"], saved["flux"], waters)
        return State(float(saved["time"]), float(saved["last_step"]), tracks, flow, saved["flux_slopes"])


UNKNOWN: Floats = np.empty(0)
"""Stands for slopes that there are none of yet."""
