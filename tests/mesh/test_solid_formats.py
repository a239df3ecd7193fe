"""Files of volume cells, as VTK, Gmsh and meshio write them, or as their formats describe."""

import meshio
import numpy as np
import pytest
import vtk
from pytest import approx
from solids import cubes, mixed_cells
from vtk.util.numpy_support import numpy_to_vtk

from farfield.errors import InputError
from farfield.mesh import search
from farfield.mesh.formats import read_boundary, read_mesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import mirrored, padded
from farfield.verification.meshes import distorted_tetrahedra, write_mesh

VTK_TYPES = {3: 5, 4: 10, 5: 14, 6: 13, 8: 12}


def write_vtk(path, points, cells, types, point_data=None, cell_data=None):
    grid, nodes = vtk.vtkUnstructuredGrid(), vtk.vtkPoints()
    nodes.SetData(numpy_to_vtk(np.array(points, float), deep=True))
    grid.SetPoints(nodes)
    for cell, kind in zip(cells, types, strict=True):
        grid.InsertNextCell(kind, len(cell), list(cell))
    for data, arrays in ((grid.GetPointData(), point_data), (grid.GetCellData(), cell_data)):
        for name, values in (arrays or {}).items():
            array = numpy_to_vtk(np.array(values), deep=True)
            array.SetName(name)
            data.AddArray(array)
    writer = vtk.vtkXMLUnstructuredGridWriter() if path.suffix == ".vtu" else vtk.vtkUnstructuredGridWriter()
    writer.SetFileName(str(path)), writer.SetInputData(grid), writer.Write()
    return path


def rows(mesh):
    return [cell[:count] for cell, count in zip(mesh.cells.tolist(), mesh.shapes, strict=True)]


def through_ugi(folder, points, cells):
    mesh = PolyhedralMesh(points, np.vstack([padded(np.array([cell]), 8) for cell in cells]), list(map(len, cells)))
    return read_mesh(folder / write_mesh(mesh, folder))


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
@pytest.mark.parametrize("mirror", [False, True])
def test_vtk_cells_keep_their_shape_and_order_in_either_sense(tmp_path, suffix, mirror):
    mesh = mixed_cells()
    cells = rows(PolyhedralMesh(mesh.points, mirrored(mesh.cells, mesh.shapes), mesh.shapes) if mirror else mesh)
    types, tags = [VTK_TYPES[len(cell)] for cell in cells], {"MaterialIDs": np.arange(11, dtype=np.int32)}
    found = read_mesh(
        write_vtk(tmp_path / f"a{suffix}", mesh.points, [[0, 1], *cells], [3, *types], cell_data=tags), 10.0
    )
    assert list(found.shapes) == list(mesh.shapes) and found.volumes == approx(1000 * mesh.volumes)
    assert list(found.tags) == list(range(1, 11)) and "line elements carry no flow" in found.notes[0]


@pytest.mark.parametrize("numbered", [True, False])
def test_an_opengeosys_boundary_finds_its_faces(tmp_path, numbered):
    mesh = mixed_cells(1)
    found = read_mesh(write_vtk(tmp_path / "a.vtu", mesh.points, rows(mesh), [VTK_TYPES[n] for n in mesh.shapes]))
    faces = [list(dict.fromkeys(face)) for face in mesh.faces[search.side_faces(mesh, "bottom")].tolist()]
    nodes, ends = np.concatenate(faces), np.cumsum([len(face) for face in faces])
    cells, numbers = np.split(np.arange(ends[-1]), ends[:-1]), {"bulk_node_ids": nodes} if numbered else None
    path = write_vtk(tmp_path / "b.vtu", mesh.points[nodes], cells, [5 if len(c) == 3 else 9 for c in cells], numbers)
    assert list(read_boundary(path, found)) == list(search.side_faces(found, "bottom"))
    with pytest.raises(InputError, match="has volume cells"):
        read_boundary(tmp_path / "a.vtu", found)


@pytest.mark.parametrize(("name", "version", "binary", "order"), [
    ("a.msh", 4.1, 0, 1), ("a.msh", 4.1, 1, 2), ("a.msh", 2.2, 0, 2), ("a.msh", 2.2, 1, 1),
    ("a.inp", 4.1, 0, 2), ("a.mesh", 4.1, 0, 1),
])  # fmt: skip
def test_gmsh_volumes_and_surfaces_keep_their_names(tmp_path, name, version, binary, order):
    pytest.importorskip("gmsh")
    from farfield.mesh.gmsh_session import session

    with session() as gmsh:
        gmsh.model.occ.fragment(
            [(3, gmsh.model.occ.addBox(0, 0, 0, 2, 1, 1))], [(3, gmsh.model.occ.addBox(0, 0, 1, 2, 1, 2))]
        )
        gmsh.model.occ.synchronize()
        for dimension, low, high, tag, label in ((3, 0, 1, 1, "clay"), (3, 1, 3, 2, "sand"), (2, 3, 3, 3, "lid")):
            found = gmsh.model.getEntitiesInBoundingBox(-1, -1, low - 0.1, 3, 3, high + 0.1, dimension)
            gmsh.model.addPhysicalGroup(dimension, [number for _, number in found], tag, label)
        options = {"MshFileVersion": version, "Binary": binary, "SaveGroupsOfElements": 1, "SaveElementTagType": 2}
        for key, value in (options | {"ElementOrder": order}).items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.model.mesh.generate(3), gmsh.write(str(tmp_path / name))
    mesh = read_mesh(tmp_path / name)
    sand, lid = (mesh.tags == 2, "3") if name == "a.mesh" else (mesh.regions["sand"], "lid")
    assert (mesh.volumes.sum(), mesh.volumes[sand].sum()) == approx((6, 4))
    assert mesh.face_areas[mesh.faces_between(mesh.surfaces[lid])].sum() == approx(2)


def test_surfaces_within_a_region_are_said_to_carry_no_flow(tmp_path):
    mesh = cubes(2)
    inner = mesh.faces[mesh.face_cells[:, 1] >= 0][:1]
    tags = {"gmsh:physical": [[7], [1] * 8], "gmsh:geometrical": [[1], [1] * 8]}
    meshio.write(
        tmp_path / "a.msh",
        meshio.Mesh(mesh.points, [("quad", inner), ("hexahedron", mesh.cells)], cell_data=tags),
        "gmsh22",
    )
    assert "the surfaces inside it (7) look like fractures" in read_mesh(tmp_path / "a.msh").notes[0]


@pytest.mark.parametrize("neighbours", ["", " 5 -1"])
def test_tetgen_has_regions_and_marked_faces(tmp_path, neighbours):
    mesh = distorted_tetrahedra(2)
    top = mesh.faces[search.side_faces(mesh, "top"), :3]
    parts = {
        "node": [f"{len(mesh.points)} 3 0 0", *(f"{k + 1} {x} {y} {z}" for k, (x, y, z) in enumerate(mesh.points))],
        "ele": [
            "48 4 1",
            *(f"{k + 1} {a} {b} {c} {d} {k // 24}" for k, (a, b, c, d) in enumerate(mesh.cells[:, :4] + 1)),
        ],
        "face": ["8 1", *(f"{k + 1} {a} {b} {c} -3{neighbours}" for k, (a, b, c) in enumerate(top + 1)), "# made here"],
    }
    for suffix, lines in parts.items():
        (tmp_path / f"a.1.{suffix}").write_text("\n".join(lines))
    found = read_mesh(tmp_path / "a.1.ele")
    assert found.volumes == approx(mesh.volumes) and list(np.bincount(found.tags)) == [24, 24]
    assert found.face_areas[found.faces_between(found.surfaces["-3"])].sum() == approx(1)


def test_pflotran_has_side_sets(tmp_path):
    mesh = mixed_cells()
    found = read_mesh(tmp_path / write_mesh(mesh, tmp_path))
    (tmp_path / "west.ss").write_text("2\nQ 1 5 13 9\nT 2 3 7\n")
    assert found.volumes == approx(mesh.volumes)
    assert found.face_areas[read_boundary(tmp_path / "west.ss", found)] == approx([1, 0.5])
    (tmp_path / "west.ss").write_text("1\nQ 1 2 3 4\n")
    with pytest.raises(InputError, match="vertices 1 2 3 4 are not a face"):
        read_boundary(tmp_path / "west.ss", found)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 4\nT 1 2 3 4\n0 0 0\n1 0 0\n0 1 0\n", "as many cells and vertices"),
        ("1 4\nT 1 2 3 5\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n", "vertex 5"),
        ("1 4\nT 1 2 3\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n", "wrong number of nodes"),
        ("1 4\nQ 1 2 3 4\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n", "should start with one of T, P, W, H"),
        ("1 4\nT 1 2 3 4\n0 0 0\n1 0 0\n0 1 0\n0 0\n", "three coordinates"),
        ("", "counts"),
    ],
)
def test_a_damaged_pflotran_grid_is_refused(tmp_path, text, words):
    (tmp_path / "a.ugi").write_text(text)
    with pytest.raises(InputError, match=words):
        read_mesh(tmp_path / "a.ugi")


def test_cells_that_thin_out_take_their_true_shape(tmp_path):
    mesh = cubes(2)
    points = mesh.points.copy()
    points[(points[:, 2] == 1) & (points[:, 0] >= 0.5) & (points[:, 1] >= 0.5), 2] = 0.5
    found = through_ugi(tmp_path, points, mesh.cells.tolist())
    assert list(found.shapes) == [8, 8, 8, 8, 8, 6, 6] and found.volumes[4:] == approx([3 / 32, 1 / 16, 1 / 16])
    assert "1 cells have no thickness" in found.notes[1]


def test_parts_with_their_own_nodes_are_joined(tmp_path):
    cube = cubes(1)
    found = through_ugi(
        tmp_path, np.vstack([cube.points, cube.points + np.array([1 + 1e-9, 0, 0])]), [cube.cells[0], cube.cells[0] + 8]
    )
    assert len(found.boundary_faces) == 10 and "4 duplicate nodes" in found.notes[0]


def two_blocks(shift, count=1, scale=1.0):
    first, second = cubes(1), cubes(count)
    return np.vstack([first.points, scale * second.points + shift]), [*first.cells, *(second.cells + 8)]


def moved_centre():
    mesh = distorted_tetrahedra(2)
    return np.where((np.arange(27) == 13)[:, None], [1.3, 0.5, 0.5], mesh.points), rows(mesh)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (two_blocks([1, 0, 0], 2), r"not conforming at \(1, "),
        (two_blocks([1, 0.3, 0.2]), "not conforming"),
        (two_blocks([0.6, 0.1, 0.2]), "overlap at"),
        (two_blocks([0.3, 0.3, 0.3], 1, 0.2), "overlap at"),
        (two_blocks([0, 0, 0]), "given twice"),
        (moved_centre(), "inverted"),
        ((cubes(1).points, [[0, 1, 2, 3, 4, 5, 6, 7]]), r"cell at \(0.5, 0.5, 0.5\) is partly inverted"),
        (([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]], [[0, 1, 2, 3]]), "no volume"),
        (
            (np.vstack([cubes(1).points, [2, 0.5, 0.5]]), [cubes(1).cells[0], [1, 3, 7, 8], [1, 7, 5, 8]]),
            "not conforming",
        ),
    ],
)
def test_bad_cells_are_refused_with_their_place(tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        through_ugi(tmp_path, *given)
