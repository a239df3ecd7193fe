"""When one flow field can stand for another, so that operators and factors are reused."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats
from farfield.integration.breakpoints import Interval
from farfield.integration.scheme import Scheme
from farfield.integration.state import State
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import extrapolated, same
from farfield.kernels.unchecked import get
from farfield.mesh.control_volumes import Links
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.search import least_extent
from farfield.physics.equation import Equation
from farfield.physics.flow import Flow
from farfield.physics.model import Model

_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class InterpolatedFlow(Flow):
    """The flow a `share` of the way from the `first` to the `last`. Its operators lie between theirs."""

    first: Flow
    last: Flow
    share: float


class StageFlows(NamedTuple):
    """The flow at each of a step's `stages`, and what a `Reuse` needs: the `lagged` flow, and how to solve."""

    stages: Sequence[Flow]
    lagged: Flow | None = None
    converge: bool = False
    iterate: bool = False


class FlowComparison:
    """Measures differences between flows by what they do to the `equations`.

    In each cell the scale is the gross flux of water, plus the flux that would carry as much as diffusion does across
    the domain, plus that which would flush the cell in a given time.
    """

    def __init__(self, model: Model, equations: Iterable[Equation]) -> None:
        cells, self._scheme, self._timing = model.control_volumes, Scheme.of(model), model.timing
        self._graph, self._large = cells.graph, cells.graph.cell_count >= thresholds.LARGE_MESH
        opening = cells.graph.sum_over_faces(cells.face_areas)
        if isinstance(mesh := model.mesh, FracturedMesh):  # what diffuses along a fracture does not pass its walls
            along = np.where(cells.graph.all_faces < mesh.first_end, 0.0, cells.face_areas)
            opening[mesh.rock_count :] = cells.graph.sum_over_faces(along)[mesh.rock_count :]
        opening /= least_extent(mesh.points)
        scales = [
            np.array([e.diffusivity * opening, e.capacity[: len(opening)]]) / e.advection_coefficient for e in equations
        ]
        self._diffusion, self._volume = np.min(scales or [np.outer([0, thresholds.FAINT], cells.volumes)], axis=0)
        self._neumann_faces = cells.graph.boundary_faces[~model.flow.has_outer_head]
        self._everywhere, self._nothing = np.ones(cells.graph.cell_count, bool), np.zeros(cells.graph.cell_count)
        self._open = np.zeros(cells.graph.cell_count, bool)
        self._open[cells.graph.boundary_cells[model.flow.has_outer_head]] = True

    def face_weights(self, flow: Flow, duration: float) -> Floats:
        """What makes the changes of all faces' fluxes comparable."""
        scale = self._graph.sum_over_faces(np.abs(flow.flux)) + self._diffusion + self._volume / duration
        return np.asarray(1 / scale[self._graph.face_cells[:, 0]])

    def within(self, first: Flow, second: Flow, share: float, time: float, cells: Flags | None = None) -> bool:
        """Whether the fluxes of none of the `cells` differ by more than this share of its scale."""
        cells = self._everywhere if cells is None else cells
        return _close(self._graph.links, first.flux, second.flux, self._diffusion, self._volume, cells, share, time)

    def alike(self, first: Flow, second: Flow, share: float, time: float, cells: Flags | None = None) -> bool:
        """Whether one flow can stand for the other: the same given rates, and fluxes `within` this share."""
        if first.version == second.version:
            return True
        faces = self._neumann_faces
        return (
            same(first.source_rates, second.source_rates)
            and self.within(first, second, share, time, cells)
            and same(first.flux.take(faces), second.flux.take(faces))
        )

    def _can_replace(self, first: Flow, second: Flow, share: float, time: float, cells: Flags) -> bool:
        """Whether they are `alike`, and so are the discharges that they give, unless those are only round-off."""
        if first.version == second.version:
            return True
        outlets, fluxes = self._open & cells, (self._graph.links, first.flux, second.flux)
        return self.alike(first, second, share, time, cells) and (
            _close(*fluxes, self._nothing, self._nothing, outlets, share, time)
            or self.within(first, second, _ROUND_OFF, time, outlets)
        )

    def _interpolated(
        self, start: Flow, stages: Sequence[Flow], duration: float, cells: Flags
    ) -> InterpolatedFlow | None:
        """The first stage's flow as a mean of those at the two ends of its step, if that can stand for it."""
        (first, last), share, outer = stages, self._scheme.tableau.nodes[0], self._graph.boundary_faces
        if not same(start.source_rates, last.source_rates) or (start.flux[outer] * last.flux[outer] < 0).any():
            return None
        flux = extrapolated(start.flux, share, last.flux)
        between = InterpolatedFlow(last.head, flux, last.source_rates, first=start, last=last, share=share)
        near = thresholds.FLOW_UNCHANGED * self._timing.tolerance
        return between if self.alike(between, first, near, duration, cells) else None

    def as_given(self, flows: Sequence[Flow]) -> StageFlows:
        """Stage flows that are used as they are, and once only."""
        return StageFlows(flows, iterate=self._large and self._scheme.multipoint)

    def select(self, flows: Sequence[Flow], state: State, interval: Interval, cells: Flags) -> StageFlows:
        """What a step uses for its true `flows`, where only the `cells` matter.

        The last step's flow is kept if it has hardly changed. Otherwise the factors of a near flow are reused, if the
        scheme allows that: chosen steps correct with them once, and the paper's scheme until it converges.
        """
        scheme, tolerance, duration = self._scheme, self._timing.tolerance, interval.duration
        horizon = min(self._timing.end, thresholds.FLOW_HORIZON * interval.end)
        unchanged = thresholds.FLOW_UNCHANGED * tolerance if scheme.adaptive else _ROUND_OFF
        steady = all(self._can_replace(flow, state.transport_flow, unchanged, horizon, cells) for flow in flows)
        if steady or self._can_replace(flows[0], flows[-1], unchanged, horizon, cells):
            flows = [state.transport_flow if steady else flows[-1]] * len(flows)
        elif scheme.adaptive and (between := self._interpolated(state.transport_flow, flows, duration, cells)):
            flows = [between, flows[-1]]
        if not (scheme.adaptive or (scheme.papers and self._large)):
            return StageFlows(flows) if steady else self.as_given(flows)
        reach = thresholds.FLOW_LAG * tolerance if scheme.adaptive else thresholds.FLOW_LAG_CONVERGED
        # A step of another length needs new factors anyway, and takes them in its own flow.
        for lagged in (state.lagged_flow, flows[-1]) if duration == state.last_step else flows[-1:]:
            if all(self.alike(flow, lagged, reach, duration, cells) for flow in flows):
                return StageFlows(flows, lagged, converge=scheme.papers)
        return self.as_given(flows)


def are_opposed(first: Floats, second: Floats) -> bool:
    """Whether two vectors are more than 120° apart. The sums are not BLAS's, whose digits depend on its threads."""
    across, *squares = (float(np.einsum("i,i", a, b)) for a, b in ((first, second), (first, first), (second, second)))
    return across < -0.5 * math.prod(map(math.sqrt, squares))


@kernel
def _close(
    links: Links,
    first: Floats,
    second: Floats,
    diffusion: Floats,
    volume: Floats,
    cells: Flags,
    share: float,
    time: float,
) -> bool:
    for cell in range(len(volume)):
        if cells[cell]:
            gap, scale = 0.0, diffusion[cell] + volume[cell] / time
            for link in range(links.start[cell], links.start[cell + 1]):
                a, b = get(first, get(links.faces, link)), get(second, get(links.faces, link))
                gap, scale = gap + abs(a - b), scale + abs(b)
            if not gap <= share * scale:
                return False
    return True
