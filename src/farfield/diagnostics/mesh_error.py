"""Estimates of what the mesh does to a result, along the pathways of the nuclides that make it.

A mesh fails in three ways: its cells are thicker than the depth over which a concentration falls off, or they smear a
front along the flow, or a plume across it. docs/meshes.md has the method, and what it has been tried on.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.diagnostics.passage import Across, CellFlow, Passage
from farfield.diagnostics.pathways import Leg, Pathways
from farfield.integration.scheme import Scheme

Kind = Literal["diffusion", "saturation", "advection", "front", "plume"]

# The constants of the schemes' errors on triangles, fitted to the closed forms of tests/coarse_meshes.py
_ACROSS_A_CELL, _OUT_OF_A_CELL = 1 / 24, 1 / 5  # of (h/δ)², for what passes through a cell and what arises in it
_DECAY_IN_A_CELL, _UPWIND_MIXING = 0.25, 1.8
_SHARPEST = 0.15  # of the smearing
_FRONT_SMEARING, _PLUME_SMEARING, _ROW_SMEARING = 0.93, 0.07, 0.15


class MeshError(NamedTuple):
    """About the relative `size` of an error, which comes most of all from one `nuclide` in one `cell`.

    Attributes:
        length: in m, that which the mesh does not resolve; `cell_size` is the cell's in the same direction.
    """

    size: float
    kind: Kind
    nuclide: str
    cell: int
    length: float
    cell_size: float


def _total(parts: Sequence[Floats]) -> float:
    return float(sum(part.sum() for part in parts))


def _variance(passages: Sequence[Passage], across: Across) -> float:
    return _total([passage.transverse_variance(across) for passage in passages]) + 1e-150


def _without_undershoots(leg: Leg) -> Leg:
    forward = leg.forward._replace(values=np.maximum(leg.forward.values, 0))
    return leg._replace(forward=forward, adjoint=np.maximum(leg.adjoint, 0))


def _worst(parts: Sequence[Floats]) -> tuple[int, int]:
    """The passage, and the flat index in its array, of the largest entry."""
    number = int(np.argmax([np.abs(part).max() for part in parts]))
    return number, int(np.abs(parts[number]).argmax())


class MeshErrors:
    """Estimates them for the results of one run."""

    def __init__(self, pathways: Pathways) -> None:
        self._pathways, self._cells = pathways, CellFlow(pathways.model, pathways.flow)
        self._second_order = Scheme.of(pathways.model).multipoint

    def of(self, name: str, place: int, frequency: float, sharpness: float) -> list[MeshError]:
        """The errors of a nuclide's peak at a place. `sharpness` is the time scale of its curve's fronts."""
        passages = [Passage(self._cells, leg) for leg in self._pathways.legs(name, place, frequency)]
        if not passages:
            return []
        errors = [self._diffusion(passages), self._advection(passages), self._front(passages, sharpness)]
        model = self._pathways.model
        if self._second_order and not 0 <= place - len(model.probes) < len(model.boundaries):
            errors += [self._plume(passages, across, self._off_axis(passages, across)) for across in self._cells.across]
        return errors

    def across_plume(self, legs: Iterable[Leg]) -> float:
        """The size of the error across a plume, along `legs` that were solved with the second-order fluxes.

        Upwinding widens a narrow plume. Its pathways then pass through coarse cells beside those refined for it.
        """
        passages = [Passage(self._cells, _without_undershoots(leg)) for leg in legs]
        return max((self._plume(passages, across).size for across in self._cells.across if passages), default=0.0)

    def _diffusion(self, passages: Sequence[Passage]) -> MeshError:
        """Across a cell of height h the flux errs as (h/δ)², with δ the penetration depth, until it is all wrong."""
        heights, parts, depths = self._cells.heights, [], []
        for passage in passages:
            forward, saturated = passage.leg.forward, passage.leg.forward.saturated
            depth = np.sqrt(passage.normal_diffusion / (passage.leg.rate * passage.storage[:, None]))
            # In a saturated cell it is the depth from which the precipitate has gone.
            gone = np.clip(passage.diffusive_losses[saturated] / forward.sources[saturated], 1e-6, 1)
            depth[saturated] = gone[:, None] * heights[saturated] / 2
            own = np.clip(forward.gains / (passage.removal * forward.values + 1e-300), 0, 1)
            constant = _ACROSS_A_CELL + (_OUT_OF_A_CELL - _ACROSS_A_CELL) * own[:, None]
            parts.append(passage.diffusive / (1 + (depth / heights) ** 2 / constant))
            depths.append(depth)
        number, side = _worst(parts)
        leg, (cell, face) = passages[number].leg, divmod(side, heights.shape[1])
        kind: Kind = "saturation" if leg.forward.saturated[cell] else "diffusion"
        thickness = self._cells.extent(cell, self._cells.normals[cell, face])
        return MeshError(abs(_total(parts)), kind, leg.equation.name, cell, depths[number].flat[side], thickness)

    def _advection(self, passages: Sequence[Passage]) -> MeshError:
        """Upwinding errs by all its own mixing, and the second order by a share that goes with the decay in a cell."""
        cells, parts = self._cells, []
        for passage in passages:
            decayed = passage.leg.rate * passage.leg.equation.capacity / passage.removal
            parts.append(passage.advective * (_DECAY_IN_A_CELL * decayed if self._second_order else _UPWIND_MIXING))
        number, cell = _worst(parts)
        passage = passages[number]
        reach = cells.speed[cell] / (passage.storage[cell] * passage.leg.rate)
        length = reach if self._second_order else passage.longitudinal[cell] / cells.speed[cell]
        return MeshError(
            abs(_total(parts)),
            "advection",
            passage.leg.equation.name,
            cell,
            length,
            cells.extent(cell, cells.along[cell]),
        )

    def _front(self, passages: Sequence[Passage], sharpness: float) -> MeshError:
        """A curve that is as sharp as the mesh can carry, with too little dispersion to explain that, is sharper."""
        cells, travel = self._cells, _total([passage.residence for passage in passages])
        physical, upwind = zip(*(passage.variances_in_time(travel) for passage in passages), strict=True)
        spread = max(_total(physical), 0.0) ** 0.5
        if self._second_order:
            parts = [passage.residence * passage.transit**3 for passage in passages]
            smearing = _FRONT_SMEARING * max(_total(parts), 1e-100) ** 0.25
            size = 1 / (1 + (spread / smearing) ** 4)
        else:
            parts, smearing = list(upwind), max(_UPWIND_MIXING * _total(upwind), 1e-100) ** 0.5
            size = 1 - spread / math.hypot(spread, smearing)
        # A curve that is far sharper than that has not come the whole way, but from a source close by.
        ratio = float(np.clip(sharpness / smearing, 1e-9, 1e9))
        size = min(size, 1 / (1 + ratio**4 + (_SHARPEST / ratio) ** 4))
        number, cell = _worst(parts)
        width = spread * cells.speed[cell] / passages[number].storage[cell]
        return MeshError(
            size, "front", passages[number].leg.equation.name, cell, width, cells.extent(cell, cells.along[cell])
        )

    def _off_axis(self, passages: Sequence[Passage], across: Across) -> float:
        """ξ², for a result that lies ξ widths off its plume's axis. Mixing lowers it by (1 - ξ²) / 2 in the flanks."""
        travel = _total([passage.residence for passage in passages])
        mixing = [passage.advective + passage.diffusive.sum(axis=1) for passage in passages]
        flanks = min(-2 * _total([np.minimum(part, 0) for part in mixing]), 1.0)
        lengthwise = _total([p.leg.rate**2 / 2 * np.add(*p.variances_in_time(travel)) for p in passages])
        mixed = _total([passage.upwind_transverse_variance(across) for passage in passages])
        return max(2 * (_total(mixing) - lengthwise) + flanks, 0.0) * max(mixed / _variance(passages, across), 1.0)

    def _plume(self, passages: Sequence[Passage], across: Across, off_axis: float = 0.0) -> MeshError:
        """The plume's width against the mesh's smearing, in one direction."""
        cells, variance = self._cells, _variance(passages, across)
        parts = [passage.crossings * across.row**2 for passage in passages]
        crossings = _total([passage.crossings for passage in passages])
        row = _total(parts) / (crossings + 1e-300)
        oblique = _total([part * across.row**2 * across.obliquity for part in parts])
        smearing = _ROW_SMEARING * row / variance + _PLUME_SMEARING * oblique / variance / variance
        number, cell = _worst(parts)
        confined = min(_total([passage.flanks(across) for passage in passages]), crossings / 2, 1.0) ** 2
        size = confined * (1 + min(off_axis, 25.0)) * smearing / (1 + smearing)
        width, extent = math.sqrt(variance) / cells.scale[cell], cells.extent(cell, across.direction[cell])
        return MeshError(size, "plume", passages[number].leg.equation.name, cell, width, extent)
