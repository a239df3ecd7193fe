"""Cuts through a mesh in space, to be drawn."""

from dataclasses import dataclass, field, replace

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.solid_search import along_verticals, fans

_TURN, _TILT = np.radians(32), np.radians(27)
_RIGHT = np.array([np.cos(_TURN), -np.sin(_TURN), 0])
_TOWARDS = np.array([-np.sin(_TURN) * np.cos(_TILT), -np.cos(_TURN) * np.cos(_TILT), np.sin(_TILT)])
SLANT = np.array([_RIGHT, np.cross(_TOWARDS, _RIGHT), _TOWARDS])
"""The axes of a camera in front, to the left and above: to the right, up, and towards it."""


@dataclass(frozen=True, eq=False)
class Slice:
    """Triangles on a sheet of paper.

    Attributes:
        triangles: (n, 3, 2), each of which lies in one of the `cells`.
        edges: (m, 2, 2), each of which lies on one of the `faces`.
        axes: (2, dimension) the directions of the paper's coordinates, which are measured from the `origin`.
        traces: (k, 2, 2), each of which lies in one of the `trace_cells` of a fracture.
    """

    triangles: Floats
    cells: Ints
    edges: Floats
    faces: Ints
    axes: Floats
    origin: Floats
    traces: Floats = field(default_factory=lambda: np.empty((0, 2, 2)))
    trace_cells: Ints = field(default_factory=lambda: np.empty(0, int))

    @staticmethod
    def of_plane(mesh: Mesh) -> "Slice":
        edges, cells = mesh.points[mesh.faces], np.arange(mesh.cell_count)
        return Slice(mesh.corners, cells, edges, mesh.graph.all_faces, np.eye(2), np.zeros(2))

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        x, y = np.vstack([self.edges, self.traces]).reshape(-1, 2).T
        low, high = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])
        margin = (high - low).max() * (0.0 if len(self.faces) else 0.03)  # around fractures alone
        return low - margin, high + margin

    def with_fractures(self, mesh: Mesh | PolyhedralMesh, network: FractureMesh) -> "Slice":
        """With the traces of a `network` on the mesh's faces. Its cells are numbered after the mesh's."""
        cells = np.full(mesh.face_count, -1)
        cells[mesh.faces_between(network.cells)] = mesh.cell_count + np.arange(network.cell_count)
        on_one = cells[self.faces] >= 0
        return replace(self, traces=self.edges[on_one], trace_cells=cells[self.faces[on_one]])

    def projected(self, points: Floats) -> Floats:
        return (points - self.origin) @ self.axes.T


def of_network(network: FractureMesh, camera: Floats, first_cell: int) -> Slice:
    """Fractures alone. In space they are seen along the last of the `camera`'s axes, and the nearest come last."""
    nothing, origin = np.empty(0, int), np.zeros(network.dimension)
    if network.dimension == 2:
        traces, cells = network.points[network.cells], first_cell + np.arange(network.cell_count)
        return Slice(np.empty((0, 3, 2)), nothing, traces[:0], nothing, np.eye(2), origin, traces, cells)
    seen, branches = network.points @ camera.T, network.branches
    triangles, cells = fans(seen, network.cells)
    order, rims = np.argsort(triangles[..., 2].sum(axis=1)), seen[branches.vertices[branches.degrees != 2], :2]
    return Slice(triangles[order, :, :2], first_cell + cells[order], rims, nothing, camera[:2], origin)


def _cut(mesh: PolyhedralMesh, level: Floats, axes: Floats, origin: Floats, inside: Flags | None = None) -> Slice:
    """Where a `level` at the vertices is zero, in the cells `inside`. A face on the cut shows the cell behind it."""
    noise = 1e-9 * np.ptp(level)
    above = level > (-noise if level.min() < -noise else noise)
    ends = mesh.faces, np.roll(mesh.faces, -1, axis=1)
    crossed = above[ends[0]] != above[ends[1]]
    if inside is not None:
        crossed &= np.append(inside, False)[mesh.face_cells].max(axis=1, keepdims=True)
    a, b, drawn = ends[0][crossed], ends[1][crossed], (mesh.points - origin) @ axes.T
    edges = (drawn[a] + (level[a] / (level[a] - level[b]))[:, None] * (drawn[b] - drawn[a])).reshape(-1, 2, 2)
    faces = np.nonzero(crossed)[0][::2]
    edge, side = np.nonzero(
        np.append(np.ones(mesh.cell_count, bool) if inside is None else inside, False)[mesh.face_cells[faces]]
    )
    cells = mesh.face_cells[faces[edge], side]
    middles = [np.bincount(cells, axis)[cells] / np.bincount(cells)[cells] for axis in edges[edge].mean(axis=1).T]
    triangles = np.concatenate([np.column_stack(middles)[:, None], edges[edge]], axis=1)
    return Slice(triangles, cells, edges, faces, axes, origin)


def across_axis(mesh: PolyhedralMesh, axis: int, at: float) -> Slice:
    """The plane on which one coordinate has the value `at`."""
    return _cut(mesh, mesh.points[:, axis] - at, np.delete(np.eye(3), axis, axis=0), np.zeros(3))


def vertical(mesh: PolyhedralMesh, point: Floats, direction: Floats) -> Slice:
    """The vertical plane through a point of the plan. Distances are measured from there, along the unit `direction`."""
    level = (mesh.points[:, :2] - point) @ [-direction[1], direction[0]]
    return _cut(mesh, level, np.array([[*direction, 0], [0, 0, 1]]), np.append(point, 0))


def along_layer(mesh: PolyhedralMesh, inside: Flags, through: Floats | None = None) -> Slice:
    """The plan of the cells `inside`, halfway up them, or as far up them as the point that it goes `through`."""
    sides = np.append(inside, False)[mesh.face_cells]
    triangles = fans(mesh.points, mesh.faces[sides[:, 0] != sides[:, 1]])[0]
    vertices = np.flatnonzero(np.bincount(mesh.cells[inside].ravel()))
    _, low, high = along_verticals(
        triangles, np.vstack([mesh.points[vertices], mesh.points[0] if through is None else through])
    )
    share = 0.5 if through is None else np.clip((through[2] - low[-1]) / (high[-1] - low[-1] + 1e-300), 0.01, 0.99)
    level = np.zeros(len(mesh.points))
    level[vertices] = mesh.points[vertices, 2] - (low + share * (high - low))[:-1]
    return _cut(mesh, level, np.eye(2, 3), np.zeros(3), inside)
