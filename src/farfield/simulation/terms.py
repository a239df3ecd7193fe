"""A step's circumstances, and each equation's terms in them, computed once however many need them."""

from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock

from farfield.discretisation.flux_operator import Discretisation
from farfield.discretisation.mpfa import MPFA
from farfield.discretisation.tpfa import TPFA
from farfield.physics.equation import Motion, Stage
from farfield.physics.flow import Flow
from farfield.physics.time_function import just_after, just_before
from farfield.physics.transfers import stage_times
from farfield.physics.waste import Release
from farfield.simulation.model import Model


@dataclass(frozen=True, eq=False)
class Interval:
    """A step's start and length, the flow at each of its stages, and what each waste gives during it.

    Attributes:
        anchor: the flow whose factors serve the step; None if the flows change too fast for one to.
        heats: each waste's energy over the step, and its power at the end.
    """

    start: float
    duration: float
    flows: Sequence[Flow]
    anchor: Flow | None
    releases: Sequence[Release]
    heats: Sequence[tuple[float, float]]

    @staticmethod
    def of(model: Model, start: float, duration: float, flows: Sequence[Flow], anchor: Flow | None) -> "Interval":
        releases = [waste.release(start, duration) for waste in model.wastes]
        return Interval(start, duration, flows, anchor, releases, [w.heat(start, duration) for w in model.wastes])

    @property
    def aheads(self) -> tuple[float, ...]:
        return stage_times(len(self.flows), self.duration)


class Terms:
    """The stages of a model's equations. Equations that move alike share their fluxes; threads may ask at once."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._discretisation: Discretisation | None = (
            model.mesh.derived(TPFA) if model.scheme == "upwind" else MPFA(model.mesh, model.medium)
        )
        self.pattern = self._discretisation.stencil.pattern
        self._motions: dict[str, tuple[Lock, dict[Flow, Motion]]] = {}
        for name, equation in model.equations.items():
            alike = (shared for other, shared in self._motions.items() if equation.moves_like(model.equations[other]))
            self._motions[name] = next(alike, (Lock(), {}))
        self._stages: dict[str, Stage] = {}

    def motions(self, name: str, flows: Sequence[Flow]) -> dict[Flow, Motion]:
        """An equation's motion in each flow. Those in other flows are forgotten."""
        model, (lock, motions) = self._model, self._motions[name]
        with lock:
            for flow in motions.keys() - set(flows):
                del motions[flow]
            for flow in flows:
                if flow not in motions:
                    assert self._discretisation
                    motions[flow] = Motion.of(model.equations[name], flow, self._discretisation, model.flow.thickness)
            return dict(motions)

    def stage(self, name: str, motion: Motion, time: float, held_time: float) -> Stage:
        """An equation's terms, with its sources at one time and its held values at another."""
        equation, last = self._model.equations[name], self._stages.get(name)
        if last is None or last.motion is not motion or equation.varies:
            self._stages[name] = Stage.of(equation, motion, self._model.flow.sources, time, held_time)
        return self._stages[name]

    def settle(self) -> None:
        """Free what it takes to discretise, once every equation has been asked for in the only flow there is."""
        self._discretisation = None

    def during(self, name: str, interval: Interval) -> tuple[list[Stage], Motion | None]:
        """An equation's terms at each stage of a step, and its motion in the step's anchor."""
        start, end, anchor = interval.start, just_before(interval.start + interval.duration), interval.anchor
        motions = self.motions(name, [*interval.flows, anchor] if anchor else interval.flows)
        inside = max(start + interval.aheads[0], just_after(start))
        # In a step of one stage, sources at the midpoint give the exact total of a series.
        times = [(start + interval.duration / 2, end)] if len(interval.flows) == 1 else [(inside, inside), (end, end)]
        stages = [self.stage(name, motions[flow], *at) for flow, at in zip(interval.flows, times, strict=True)]
        return stages, motions[anchor] if anchor else None
