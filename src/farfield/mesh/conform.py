"""Make a mesh follow straight segments, by changing it only where they pass.

A node that lies near a segment slides onto it along an edge, and any other edge that it crosses is split. Edges are
then flipped where that narrows a wide angle. The outline and the edges between parts of the mesh stay where they are.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats, Ints, cross
from farfield.mesh.mesh import Mesh
from farfield.mesh.search import cells_at

Edge = tuple[int, int]

_SLIDE = 0.4  # of an edge: how far a node may move along it
_SHRINK = 0.3  # of its area: what a cell must keep when a node moves
_TOUCH = 1e-7  # of an edge: nearer than this is on it


def _edge(a: int, b: int) -> Edge:
    return (a, b) if a < b else (b, a)


class _Triangulation:
    """A mesh that can be edited.

    Attributes:
        fixed: the edges that must stay.
        changed: the nodes that have been added or moved.
        parents: the cell of the first mesh that each has come from.
    """

    def __init__(self, mesh: Mesh, fixed: Ints) -> None:
        self.points, self.cells = list(mesh.points.copy()), mesh.cells.tolist()
        self.fixed, self.changed = {_edge(a, b) for a, b in fixed.tolist()}, set[int]()
        self.parents = list(range(mesh.cell_count))
        self.around: dict[int, set[int]] = defaultdict(set)
        for number, cell in enumerate(self.cells):
            for node in cell:
                self.around[node].add(number)

    def mesh(self) -> Mesh:
        return Mesh(np.array(self.points), np.array(self.cells))

    def _set(self, number: int, cell: list[int]) -> None:
        """Replace a cell, or add one."""
        for node in self.cells[number] if number < len(self.cells) else ():
            self.around[node].remove(number)
        self.cells[number : number + 1] = [cell]
        for node in cell:
            self.around[node].add(number)

    def _add(self, point: Floats) -> int:
        self.points.append(point)
        self.changed.add(len(self.points) - 1)
        return len(self.points) - 1

    def _area(self, cell: Sequence[int]) -> float:
        a, b, c = (self.points[node] for node in cell)
        return float(cross(b - a, c - a))

    def _widest_angle(self, cell: Sequence[int]) -> float:
        sides = [self.points[cell[k]] - self.points[cell[k - 1]] for k in range(3)]
        return max(float(np.arctan2(self._area(cell), -sides[k] @ sides[k - 1])) for k in range(3))

    def neighbours(self, node: int) -> list[int]:
        return sorted({other for number in self.around[node] for other in self.cells[number]} - {node})

    def move(self, node: int, point: Floats) -> bool:
        """Move a node, unless that would bend a fixed edge or crush a cell."""
        before = self.points[node]
        ends = [self.points[other] - before for other in self.neighbours(node) if _edge(node, other) in self.fixed]
        if any(
            abs(cross(end, point - before)) > _TOUCH**2 * (end @ end) + 1e-14 * np.abs(end) @ np.abs(before)[::-1]
            for end in ends
        ):
            return False
        if len(ends) == 1:
            return False
        areas = {number: self._area(self.cells[number]) for number in self.around[node]}
        self.points[node] = point
        if any(self._area(self.cells[number]) < _SHRINK * area for number, area in areas.items()):
            self.points[node] = before
            return False
        self.changed.add(node)
        return True

    def split_edge(self, a: int, b: int, point: Floats) -> int:
        node = self._add(point)
        for number in sorted(self.around[a] & self.around[b]):
            cell = self.cells[number]
            self.parents.append(self.parents[number])
            self._set(len(self.cells), [node if corner == a else corner for corner in cell])
            self._set(number, [node if corner == b else corner for corner in cell])
        if _edge(a, b) in self.fixed:
            self.fixed = self.fixed - {_edge(a, b)} | {_edge(a, node), _edge(node, b)}
        return node

    def insert(self, point: Floats, pinned: set[int]) -> None:
        """Put a node at the `point`, if that is in the mesh, and add it to those that are `pinned`."""
        found, coordinates = cells_at(self.mesh(), point.tolist())
        if not len(found):
            return
        cell, order = self.cells[found[0]], np.argsort(coordinates[0])
        node = cell[order[2]]
        if coordinates[0, order[1]] < _TOUCH or (node not in pinned and self.move(node, point)):
            pinned.add(node)
        elif coordinates[0, order[0]] < _TOUCH:
            pinned.add(self.split_edge(node, cell[order[1]], point))
        else:
            pinned.add(node := self._add(point))
            self.parents += [self.parents[found[0]]] * 2
            for number, corner in zip((found[0], len(self.cells), len(self.cells) + 1), cell, strict=True):
                self._set(number, [node if own == corner else own for own in cell])

    def cut(self, start: Floats, end: Floats, pinned: set[int]) -> None:
        """Make the part of a segment that lies in the mesh a chain of fixed edges."""
        mesh, along = self.mesh(), end - start
        offsets = mesh.points - start
        sides, places = cross(along, offsets), offsets @ along / (along @ along)
        a, b = mesh.faces.T
        reach = np.zeros(len(sides))
        np.maximum.at(reach, mesh.faces, np.abs(sides[a] - sides[b])[:, None])
        sides[np.abs(sides) <= _TOUCH * reach] = 0
        on_it = set(np.flatnonzero((sides == 0) & (np.abs(places - 0.5) <= 0.5 + _TOUCH)).tolist())
        a, b = mesh.faces[sides[a] * sides[b] < 0].T
        shares = sides[a] / (sides[a] - sides[b])
        crossed = np.flatnonzero(np.abs(places[a] + shares * (places[b] - places[a]) - 0.5) < 0.5)
        crossings = [
            (
                min(share, 1 - share),
                *((i, j) if share < 0.5 else (j, i)),
                mesh.points[i] + share * (mesh.points[j] - mesh.points[i]),
            )
            for i, j, share in zip(a[crossed].tolist(), b[crossed].tolist(), shares[crossed].tolist(), strict=True)
        ]
        for share, near, far, point in sorted(crossings, key=lambda crossing: crossing[:3]):
            if share < _SLIDE and near not in pinned and on_it.isdisjoint((near, far)) and self.move(near, point):
                on_it.add(near)
        on_it |= {
            self.split_edge(near, far, point) for _, near, far, point in crossings if on_it.isdisjoint((near, far))
        }
        self.fixed |= {_edge(node, other) for node in on_it for other in self.neighbours(node) if other in on_it}

    def flip_edges(self) -> None:
        """Around the changed nodes, flip each edge that is not fixed as long as that narrows the wider angle."""
        waiting = sorted(
            {
                _edge(c[k], c[k - 1])
                for n in self.changed
                for i in self.around[n]
                for c in [self.cells[i]]
                for k in range(3)
            }
        )
        while waiting:
            a, b = edge = waiting.pop()
            pair = sorted(self.around[a] & self.around[b])
            if edge in self.fixed or len(pair) != 2:
                continue
            old = [self.cells[number] for number in pair]
            c, d = (sum(cell) - a - b for cell in old)
            new = [[d if node == b else node for node in old[0]], [c if node == a else node for node in old[1]]]
            if (
                min(map(self._area, new)) > 0
                and max(map(self._widest_angle, new)) < max(map(self._widest_angle, old)) - 1e-9
            ):
                self._set(pair[0], new[0])
                self._set(pair[1], new[1])
                waiting += [_edge(end, apex) for end in (a, b) for apex in (c, d)]


def conformed(mesh: Mesh, parts: Ints, polygons: Sequence[Sequence[Sequence[float]]]) -> Mesh:
    """The mesh, without its names, with edges along all `polygons`. `parts` has a row of labels for each cell."""
    owner, other = mesh.face_cells.T
    editable = _Triangulation(mesh, mesh.faces[(other < 0) | (parts[owner] != parts[other]).any(axis=1)])
    pinned: set[int] = set()
    for polygon in (np.array(corners, dtype=float) for corners in polygons):
        for corner in polygon:
            editable.insert(corner, pinned)
        for start, end in zip(polygon, np.roll(polygon, -1, axis=0), strict=True):
            if (start != end).any():
                editable.cut(start, end, pinned)
    editable.flip_edges()
    return editable.mesh()


def cut_along(mesh: Mesh, segments: Floats) -> tuple[Mesh, Ints]:
    """The same for (n, 2, 2) segments, with its regions and lines as they lie; and each cell's parent."""
    fixed = mesh.face_cells[:, 1] < 0
    for cells in mesh.regions.values():
        fixed |= np.not_equal(*np.isin(mesh.face_cells, cells).T)
    editable, pinned = _Triangulation(mesh, np.vstack([mesh.faces[fixed], *mesh.lines.values()])), set[int]()
    for point in np.unique(segments.reshape(-1, 2), axis=0):
        editable.insert(point, pinned)
    for start, end in segments:
        editable.cut(start, end, pinned)
    editable.flip_edges()
    return editable.mesh(), np.array(editable.parents)
