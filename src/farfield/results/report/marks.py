"""What is marked on a map: boundaries, waste and sources as the run took them, and wells and probes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.mesh.mesh import Mesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.search import connected_components
from farfield.mesh.slices import Slice
from farfield.results.report.axes import Axis, points
from farfield.results.run_data import RunData
from farfield.results.views import middle_of, source_tables
from farfield.results.wording.phrases import Summary

_MOST_EDGES = 20_000  # of one outline; a speckled region has more
_MOST_PIECES = 200
_NEAR = 0.03  # of the model's extent across a section


class Mark(NamedTuple):
    """A named place, and where its label belongs. A boundary or a region has an `outline`, as an SVG path."""

    kind: str
    name: str
    x: float
    y: float
    outline: str = ""


def find_marks(summary: Summary, mesh: Mesh, x: Axis, y: Axis) -> Iterator[Mark]:
    case, drawn = summary["resolved_case"], np.column_stack([x.place(mesh.points[:, 0]), y.place(mesh.points[:, 1])])
    for kind, key in (("waste", "waste"), ("source", "sources")):
        for name, entry in case.get(key, {}).items():
            if "at" in entry:
                at_x, ends = float(x.place(entry["at"][0])), y.place(entry.get("screen") or entry["at"][1:])
                if "screen" in entry:
                    yield Mark("screen", "", at_x, float(ends[-1]), "M" + points(np.full(2, at_x), ends))
                yield Mark("well", name, at_x, float(ends[-1]))
            elif 0 < len(edges := _rim(mesh, mesh.regions[f"{kind}:{name}"])) <= _MOST_EDGES:
                chains = [drawn[chain] for chain in _chains(edges)]
                low, high = max(chains, key=len).min(axis=0), max(chains, key=len).max(axis=0)
                yield Mark(kind, name, float(low[0] + high[0]) / 2, float(high[1]), _path(chains))
    for name, (at_x, at_y) in case.get("probes", {}).items():
        yield Mark("probe", name, float(x.place(at_x)), float(y.place(at_y)))
    for name, edges in mesh.lines.items():
        if 0 < len(edges) <= _MOST_EDGES:
            chains = [drawn[chain] for chain in _chains(edges)]
            longest = max(chains, key=len)
            middle = (longest[len(longest) // 2] + longest[(len(longest) - 1) // 2]) / 2
            yield Mark("boundary", name, float(middle[0]), float(middle[1]), _path(chains))


def marks_in_fractures(results: RunData, x: Axis, y: Axis) -> Iterator[Mark]:
    """In a plane, the places that have no part in the rock."""
    if "fractures" in results.summary:
        mesh, sources = results.mesh, results.summary["resolved_case"].get("sources", {})
        rock = {name: len(part) for name, part in (*mesh.regions.items(), *mesh.named_faces.items())}
        for mark in marks_on_network(results, Slice.of_plane(cast(Mesh, mesh)), x, y):
            name = mark.name if mark.kind == "boundary" else f"{mark.kind}:{mark.name}"
            if rock.get(name) == 0 and not (mark.kind == "source" and "at" in sources[mark.name]):
                yield mark


def marks_on_network(results: RunData, cut: Slice, x: Axis, y: Axis) -> Iterator[Mark]:
    """Each place as a point, and the ends of fractures on each boundary."""
    case, network = results.summary["resolved_case"], results.fracture_mesh

    def drawn(points: Floats) -> Floats:
        seen = cut.projected(points)
        return np.stack([x.place(seen[..., 0]), y.place(seen[..., 1])], axis=-1)

    spots = [("probe", name, np.array(point)) for name, point in case.get("probes", {}).items()]
    spots += [("waste", name, middle_of(results, f"waste:{name}")) for name in case.get("waste", {})]
    for name, entry in case.get("sources", {}).items():
        spots.append(("well" if "at" in entry else "source", name, middle_of(results, f"source:{name}")))
    for kind, name, point in spots:
        at_x, at_y = drawn(point).tolist()
        if x.start <= at_x <= x.end and y.end <= at_y <= y.start:
            yield Mark(kind, name, at_x, at_y)
    for name, ends in network.lines.items():
        if 0 < len(ends) <= _MOST_EDGES:
            parts = drawn(network.points[ends]) + np.array([[-2, 0], [2, 0]]) * (network.dimension == 2)
            at_x, at_y = parts[len(parts) // 2].mean(axis=0).tolist()
            yield Mark("boundary", name, at_x, at_y, "".join("M" + points(*part.T) for part in parts))


def _rim(mesh: Mesh, cells: Ints) -> Ints:
    """The edges around some cells, each with them on its left."""
    inside = np.zeros(mesh.cell_count + 1, bool)
    inside[cells] = True
    return np.asarray(mesh.cells[cells][:, [[1, 2], [2, 0], [0, 1]]][~inside[mesh.neighbours[cells]]])


def _chains(edges: Ints) -> Iterator[list[int]]:
    """Directed edges joined end to end: the open chains first, and then the loops."""
    following = defaultdict(list)
    for start, end in edges.tolist():
        following[start].append(end)
    for start in [*np.setdiff1d(*edges.T).tolist(), *following]:
        while following[start]:
            chain = [start]
            while following[chain[-1]]:
                chain.append(following[chain[-1]].pop())
            yield chain


def _path(chains: list[Floats]) -> str:
    """The chains, without the points at which they go straight on."""
    parts = []
    for chain in chains:
        steps = np.diff(chain, axis=0) @ np.array([1, 1j])
        corners = chain[np.r_[True, np.abs(np.angle(steps[1:] / steps[:-1])) > 1e-6, True]]
        parts.append("M" + points(*corners.T))
    return "".join(parts)


def marks_on_slice(summary: Summary, mesh: PolyhedralMesh, cut: Slice, x: Axis, y: Axis) -> Iterator[Mark]:
    """A plan shows all places from above. A section shows what it cuts, and the wells and probes that are near it."""
    case, in_plan, normal = summary["resolved_case"], not cut.axes[:, 2].any(), np.cross(*cut.axes)
    offset, reach = normal @ mesh.midpoints[cut.faces].mean(axis=0), _NEAR * np.ptp(mesh.points @ normal)

    def drawn(points: Floats) -> Floats:
        return np.stack([x.place(points[..., 0]), y.place(points[..., 1])], axis=-1)

    def spot(kind: str, name: str, point: list[float], low: float | None = None) -> Iterator[Mark]:
        if in_plan or abs(normal @ point - offset) <= reach:
            top, bottom = drawn(cut.projected(np.array([point, [*point[:2], point[2] if low is None else low]])))
            if low is not None and not in_plan:
                yield Mark("screen", "", top[0], top[1], "M" + points(*np.array([top, bottom]).T))
            yield Mark(kind, name, *top)

    def outlined(kind: str, name: str, parts: list[Floats]) -> Iterator[Mark]:
        if 0 < len(parts) <= _MOST_EDGES:
            corners = np.concatenate(parts := [drawn(part) for part in parts])
            label = corners[((corners - corners.mean(axis=0)) ** 2).sum(axis=1).argmin()]
            label = label if kind == "boundary" else (corners[:, 0].mean(), corners[:, 1].max())
            yield Mark(kind, name, float(label[0]), float(label[1]), "".join("M" + points(*part.T) for part in parts))

    for kind, tables in (("waste", case.get("waste", {})), ("source", source_tables(summary, mesh))):
        for name, entry in tables.items():
            inside = np.bincount(mesh.regions[f"{kind}:{name}"], minlength=mesh.cell_count + 1) > 0
            if "at" in entry:
                low, high = entry.get("screen", (None, entry["at"][-1]))
                yield from spot("well", name, [*entry["at"][:2], high], low)
            elif in_plan:
                yield from outlined(kind, name, _footprints(mesh, inside[:-1]))
            else:
                yield from outlined(kind, name, list(cut.edges[inside[mesh.face_cells[cut.faces]].sum(axis=1) == 1]))
    for name, point in case.get("probes", {}).items():
        yield from spot("probe", name, point)
    for name, faces in mesh.surfaces.items():
        yield from outlined("boundary", name, list(cut.edges[np.isin(cut.faces, mesh.faces_between(faces))]))


def _footprints(mesh: PolyhedralMesh, inside: Flags) -> list[Floats]:
    """The convex outline in the plan of each connected piece of some cells."""
    from scipy.spatial import ConvexHull

    pieces, outlines = connected_components(mesh, inside), []
    for piece in np.unique(pieces[inside])[:_MOST_PIECES]:
        plan = mesh.points[np.unique(mesh.cells[pieces == piece]), :2]
        corners = plan[ConvexHull(plan - plan[0]).vertices]
        outlines.append(np.vstack([corners, corners[:1]]))
    return outlines
