"""All that a run remembers from one step to the next. A step makes a new state and changes no old one."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.physics.flow import Flow

NONE: Floats = np.empty(0)
"""Stands for an array that there is none of."""


@dataclass(frozen=True, eq=False)
class Track:
    """One equation's solution.

    Attributes:
        values: concentration or temperature in each cell.
        amounts: all that each cell holds: dissolved, sorbed and precipitated.
        total: their sum.
        lowest: of any value so far; likewise `highest`.
        slopes: the values' rate of change over the last step.
        amount_slopes: the same of the amounts, if there is a solubility.
        store: what a precipitate added to the capacity in the last step's matrix.
    """

    values: Floats
    amounts: Floats
    total: float
    lowest: float
    highest: float
    slopes: Floats
    amount_slopes: Floats
    store: Floats

    def predict(self, ahead: float) -> Floats:
        """The values carried on along their slopes."""
        return self.values + ahead * self.slopes if self.slopes.size else self.values


@dataclass(frozen=True, eq=False)
class State:
    """The solution at one time.

    Attributes:
        last_step: the length of the step that led here; 0 at the start.
        flux_slopes: the rate of change of the flow's fluxes over that step, if heat or solutes drive it.
        carrier: the flow that heat and solutes last moved in.
        anchor: the last flow whose factors served a step.
    """

    time: float
    last_step: float
    tracks: dict[str, Track]
    flow: Flow
    flux_slopes: Floats
    carrier: Flow
    anchor: Flow

    @property
    def values(self) -> dict[str, Floats]:
        return {name: track.values for name, track in self.tracks.items()}

    def save(self) -> dict[str, Any]:
        """The state as named arrays."""
        saved = {"time": self.time, "last_step": self.last_step, "flux_slopes": self.flux_slopes}
        flows = list(dict.fromkeys([self.flow, self.carrier, self.anchor]))
        saved["flows"] = np.array([flows.index(flow) for flow in (self.flow, self.carrier, self.anchor)])
        for number, flow in enumerate(flows):
            saved |= {f"flow.{number}.head": flow.head, f"flow.{number}.flux": flow.flux}
            saved |= {f"flow.{number}.water.{k}": water for k, water in enumerate(flow.waters)}
        for k, track in enumerate(self.tracks.values()):
            saved |= {f"track.{k}.{part.name}": getattr(track, part.name) for part in fields(Track)}
        return saved

    def like_saved(self, saved: Mapping[str, Any]) -> "State":
        """The state that `save` stored, for the model that this one belongs to."""
        flows = {}
        for number in set(saved["flows"]):
            waters = tuple(saved[f"flow.{number}.water.{k}"] for k in range(len(self.flow.waters)))
            flows[number] = Flow(saved[f"flow.{number}.head"], saved[f"flow.{number}.flux"], waters)
        tracks = {
            name: Track(*(saved[f"track.{k}.{part.name}"][()] for part in fields(Track)))
            for k, name in enumerate(self.tracks)
        }
        flow, carrier, anchor = (flows[number] for number in saved["flows"])
        return State(
            float(saved["time"]), float(saved["last_step"]), tracks, flow, saved["flux_slopes"], carrier, anchor
        )
