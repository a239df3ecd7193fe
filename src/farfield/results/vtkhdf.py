"""The fields' file: one transient VTKHDF unstructured grid, which is whole at every instant.

HDF5 does not survive being cut off in a write. So an output is added to a hidden twin of the file, and the two
then change places by an atomic rename. The twin is always one output behind, and is removed at the end.
"""

import io
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from farfield.arrays import Floats
from farfield.errors import InputError
from farfield.mesh.geometry import StoredMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.results.files import put_in_place

_CELL_TYPES = np.array([0, 0, 0, 5, 10, 14, 13, 0, 12], np.uint8)  # VTK's, by the number of corners
_FRACTURE_TYPES = np.array([0, 0, 3, 5, 9], np.uint8)
_NAMED_FACES, _FRACTURE_ENDS = {2: "lines", 3: "surfaces"}, "ends"
_SAME_EVERY_STEP = {
    "PartOffsets": 0,
    "NumberOfParts": 1,
    "PointOffsets": 0,
    "CellOffsets": 0,
    "ConnectivityIdOffsets": 0,
}


class _GuardedFile(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close a file after one."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def _editing(path: Path, new: bool) -> Iterator[Any]:
    with _GuardedFile(path, "w+" if new else "r+") as raw:
        try:
            with h5py.File(raw, "w" if new else "r+") as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure


class FieldWriter:
    """Adds outputs to the file at `path`, of which the first `count` are already there."""

    def __init__(self, path: Path, mesh: StoredMesh, count: int = 0) -> None:
        self._path, self._mesh, self.count = path, mesh, count
        self._twin, self._spare = path.with_name(f".{path.name}.next"), path.with_name(f".{path.name}.last")
        self._behind: tuple[float, Mapping[str, Floats]] | None = None
        self.close()
        if count:
            shutil.copyfile(path, self._twin)
            with _editing(self._twin, new=False) as file:
                _resize(file["VTKHDF"], count, mesh.cell_count)
            put_in_place(self._twin, path)

    def add(self, time: float, fields: Mapping[str, Floats]) -> None:
        if self.count and not self._behind:
            shutil.copyfile(self._path, self._twin)
        with _editing(self._twin, new=not self.count) as file:
            if not self.count:
                _begin(file, self._mesh, fields)
            for output in (*filter(None, [self._behind]), (time, fields)):
                _append(file["VTKHDF"], *output)
        try:
            os.link(self._path, self._spare)
            self._behind = time, fields
        except OSError:  # the first output, or a file system without links: the next twin is a copy
            self._behind = None
        if not (put_in_place(self._twin, self._path) and self._behind and put_in_place(self._spare, self._twin)):
            self.close()
        self.count += 1

    def close(self) -> None:
        self._behind = None
        for path in (self._twin, self._spare):
            with suppress(PermissionError):  # a link to a file that a viewer holds open
                path.unlink(missing_ok=True)


def _begin(file: Any, mesh: StoredMesh, fields: Mapping[str, Floats]) -> None:
    grid, count = file.create_group("VTKHDF"), mesh.cell_count
    grid.attrs["Version"] = np.array([2, 0], dtype=np.int64)
    grid.attrs["Type"] = np.bytes_("UnstructuredGrid")
    if isinstance(mesh, FractureMesh):
        corners, types, faces = mesh.corner_counts, _FRACTURE_TYPES, _FRACTURE_ENDS
    else:
        corners = np.full(count, 3) if isinstance(mesh, Mesh) else mesh.shapes
        types, faces = _CELL_TYPES, _NAMED_FACES[mesh.dimension]
    grid["NumberOfPoints"], grid["NumberOfCells"] = [len(mesh.points)], [count]
    grid["NumberOfConnectivityIds"] = [int(corners.sum())]
    grid["Points"] = (
        np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dimension))) if mesh.file_points is None else mesh.file_points
    )
    grid["Connectivity"] = mesh.cells[np.arange(mesh.cells.shape[1]) < corners[:, None]].astype(np.int64)
    grid["Offsets"], grid["Types"] = np.append(0, np.cumsum(corners, dtype=np.int64)), types[corners]
    file["farfield/points"] = mesh.points
    for kind, named in (("regions", mesh.regions), (faces, mesh.named_faces)):
        group = file["farfield"].create_group(kind, track_order=True)
        for number, (name, members) in enumerate(named.items()):
            group.create_dataset(str(number), data=members).attrs["name"] = name
    grid.create_group("Steps").attrs["NSteps"] = 0
    grid.create_group("CellData", track_order=True)
    first, *others = (f"CellDataOffsets/{name}" for name in fields)
    for name in ("Values", *_SAME_EVERY_STEP, first):
        grid["Steps"].create_dataset(
            name, (0,), float if name == "Values" else np.int64, maxshape=(None,), chunks=(64,)
        )
    for name in others:  # all fields have the same offsets, so one dataset has all their names
        grid["Steps"][name] = grid["Steps"][first]
    for name, values in fields.items():
        row = values.shape[1:]
        grid["CellData"].create_dataset(name, (0, *row), float, maxshape=(None, *row), chunks=(count, *row))


def _resize(grid: Any, outputs: int, cells: int) -> None:
    steps = grid["Steps"]
    for name in ("Values", *_SAME_EVERY_STEP):
        steps[name].resize((outputs,))
    for name, data in grid["CellData"].items():
        data.resize(outputs * cells, axis=0)
        steps["CellDataOffsets"][name].resize((outputs,))
    steps.attrs.modify("NSteps", outputs)


def _append(grid: Any, time: float, fields: Mapping[str, Floats]) -> None:
    cells, index = int(grid["NumberOfCells"][0]), int(grid["Steps"].attrs["NSteps"])
    for name, value in {"Values": time, **_SAME_EVERY_STEP}.items():
        _extend(grid, f"Steps/{name}", index, np.array([value]))
    for name, values in fields.items():
        _extend(grid, f"CellData/{name}", index * cells, values)
    offsets = [f"Steps/CellDataOffsets/{name}" for name in fields]
    for name in offsets[:1] if grid[offsets[0]] == grid[offsets[-1]] else offsets:  # older files have one for each
        _extend(grid, name, index, np.array([index * cells]))
    grid["Steps"].attrs.modify("NSteps", index + 1)


def _extend(grid: Any, name: str, start: int, values: NDArray[Any]) -> None:
    """Put rows at the end of a dataset. The high-level interface takes ten times as long for small ones."""
    data = h5py.h5d.open(grid.id, name.encode())
    data.set_extent((start + len(values), *values.shape[1:]))
    space = data.get_space()
    space.select_hyperslab((start, *[0] * (values.ndim - 1)), values.shape)
    data.write(h5py.h5s.create_simple(values.shape), space, np.ascontiguousarray(values))


def _read_mesh(grid: Any, own: Any) -> StoredMesh:
    points, vertices, offsets = own["points"][:], grid["Connectivity"][:], grid["Offsets"][:]
    faces = _FRACTURE_ENDS if _FRACTURE_ENDS in own else _NAMED_FACES[points.shape[1]]
    regions, named = ({d.attrs["name"]: d[:] for d in own[kind].values()} for kind in ("regions", faces))

    def cells(width: int) -> Any:
        return vertices[np.minimum(offsets[:-1, None] + np.arange(width), offsets[1:, None] - 1)]

    if faces == _FRACTURE_ENDS:
        return FractureMesh(points, cells(2 * points.shape[1] - 2), regions, named, file_points=grid["Points"][:])
    if points.shape[1] == 2:
        return Mesh(points, cells(3), regions, named, file_points=grid["Points"][:])
    return PolyhedralMesh(points, cells(8), np.diff(offsets), regions, named, file_points=grid["Points"][:])


class FieldReader:
    """Reads the file's fields one at a time, and keeps it closed in between."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._open() as file:
            grid = file["VTKHDF"]
            self.times: Floats = grid["Steps/Values"][:]
            self.names: list[str] = list(grid["CellData"])
            self.mesh = _read_mesh(grid, file["farfield"])

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with h5py.File(self._path, "r", locking=False) as file:
                yield file
        except (OSError, KeyError) as error:
            raise InputError(f"{self._path} is missing or damaged ({str(error)[:80]}); run the case again") from None

    def read(self, name: str, output: int) -> Floats:
        with self._open() as file:
            start = output * self.mesh.cell_count
            return np.asarray(file["VTKHDF/CellData"][name][start : start + self.mesh.cell_count])
