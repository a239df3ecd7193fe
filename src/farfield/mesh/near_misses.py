"""The places where fractures nearly meet. Whether they do decides where the water goes, so users are told."""

from dataclasses import dataclass, field

import numpy as np

from farfield.arrays import Floats
from farfield.mesh.control_volumes import coordinates

_DEFAULT_SNAP = 1e-4  # of the model's least extent
_ROUND_OFF = 1e-6  # of the snapping distance
_NEARLY = 10  # times that distance: a gap that stays open, and is reported


@dataclass(eq=False)
class NearMisses:
    """Gaps up to `snap` are closed. Those noted so far are in `gaps`, by place."""

    snap: float
    gaps: dict[tuple[float, ...], float] = field(default_factory=dict)

    @staticmethod
    def within(extent: Floats, snap: float | None) -> "NearMisses":
        return NearMisses(snap or _DEFAULT_SNAP * float(extent.min()))

    @property
    def reach(self) -> float:
        return _NEARLY * self.snap

    def note(self, places: Floats, gaps: Floats) -> None:
        for place, gap in zip(map(tuple, places.tolist()), gaps.tolist(), strict=True):
            if gap > _ROUND_OFF * self.snap + 1e-15 * max(map(abs, place)):
                self.gaps[place] = min(gap, self.gaps.get(place, gap))

    def narrowest(self) -> str:
        """The end of a message, with the place of the narrowest gap that stays open."""
        left = [(gap, place) for place, gap in self.gaps.items() if gap > self.snap]
        return (
            f"; the narrowest gap is {min(left)[0]:.2g} m, at {coordinates(np.array(min(left)[1]), 8)}" if left else ""
        )

    def notes(self) -> tuple[str, ...]:
        closed = {place: gap for place, gap in self.gaps.items() if gap <= self.snap}
        left = {place: gap for place, gap in self.gaps.items() if gap > self.snap}
        texts = []
        for gaps, pick, fate, cure in (
            (closed, max, "were made to meet", "less"),
            (left, min, "stay as drawn", "more"),
        ):
            if gaps:
                place = pick(gaps, key=gaps.__getitem__)
                texts.append(
                    f"at {len(gaps):,} place(s) a fracture just misses or just passes another or the boundary, as by "
                    f"{gaps[place]:.2g} m at {coordinates(np.array(place), 8)}, and these {fate}; if that is wrong, "
                    f"give mesh.snap {cure} than its {self.snap:.2g} m"
                )
        return tuple(texts)
