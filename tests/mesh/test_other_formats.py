import meshio
import numpy as np
import pytest
from pytest import approx

from farfield import InputError
from farfield.mesh.formats import read_mesh

POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0.5, 0]], dtype=float)
CELLS = [("quad", np.array([[0, 1, 2, 3]])), ("triangle", np.array([[1, 4, 2]]))]


@pytest.mark.parametrize(("suffix", "tags"), [("vtk", "MaterialIDs"), ("mesh", "medit:ref")])
def test_cells_keep_their_tags(tmp_path, suffix, tags):
    meshio.write(tmp_path / f"m.{suffix}", meshio.Mesh(POINTS, CELLS, cell_data={tags: [np.array([7]), np.array([9])]}))
    mesh = read_mesh(tmp_path / f"m.{suffix}")
    assert [mesh.areas[mesh.tags == tag].sum() for tag in (7, 9)] == approx([1, 0.5])


def test_abaqus_sets_are_regions(tmp_path):
    text = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 3\n"
    text += "*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n2, 1, 3, 4\n*ELSET, ELSET=clay\n2\n"
    (tmp_path / "m.inp").write_text(text)
    mesh = read_mesh(tmp_path / "m.inp")
    assert mesh.areas[mesh.regions["clay"]] == approx([1.5])


@pytest.mark.parametrize("suffix", ["vtk", "mesh", "inp"])
def test_a_reader_neither_exits_nor_prints(tmp_path, capfd, suffix):
    (tmp_path / f"m.{suffix}").write_text("not a mesh\n")
    with pytest.raises(InputError, match=f"m.{suffix}"):
        read_mesh(tmp_path / f"m.{suffix}")
    assert capfd.readouterr() == ("", "")


ABAQUS_NODES = "*Node\n" + "".join(f"{10 + k}, {k % 4}., {k // 4}.\n" for k in range(8))


@pytest.mark.parametrize("kind", ["CPE4", "DC2D4", "CPE4P", "S4R", "cps4r"])
def test_abaqus_sets_stay_on_their_cells(tmp_path, kind):
    """The first block has no set, and the numbers of the elements are not their order."""
    (tmp_path / "nodes.inp").write_text(ABAQUS_NODES)
    text = f"*Part, name=p\n*Include, input=nodes.inp\n** a remark\n*Element, type={kind}\n7, 10, 11,\n15, 14\n"
    text += "*Element, type=DC2D3, elset=Clay\n3, 11, 12, 16\n5, 11, 16, 15\n"
    text += f"*Element, type={kind}\n1, 12, 13, 17, 16\n*End Part\n*Instance, name=i, part=p\n100., 0., 0.\n"
    text += "*Elset, elset=ends, instance=i, generate\n1, 7, 6\n*Elset, elset=more\nCLAY, 1\n"
    (tmp_path / "m.inp").write_text(text)
    mesh = read_mesh(tmp_path / "m.inp")
    columns = {name: sorted(set(mesh.centroids[cells, 0].astype(int))) for name, cells in mesh.regions.items()}
    assert columns == {"Clay": [101], "ends": [100, 102], "more": [101, 102]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("*Element, type=C3D8\n1, 10, 11, 12, 13, 14, 15, 16, 17\n", "no volume"),
        ("*Element, type=SPRING1\n1, 10\n", "SPRING1"),
        ("*Element, type=CPS3\n1, 10, 11, 99\n", "node 99"),
        ("*Element, type=CPS3\n1, 10, 11, 14\n*Elset, elset=a\n2\n", "the set a"),
        ("*Part\n*Part\n", "several parts"),
        ("*Include, input=m.inp\n", "itself"),
    ],
)
def test_abaqus_refusals(tmp_path, text, cause):
    (tmp_path / "m.inp").write_text(ABAQUS_NODES + text)
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / "m.inp")


def by_gmsh(path, order=1, quadrilaterals=False, fracture=False):
    """A rectangle of 2 m² with the tag 7, whose left side is a line."""
    gmsh = pytest.importorskip("gmsh", exc_type=ImportError)
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.RecombineAll", quadrilaterals)
        shapes = gmsh.model.occ
        surface = shapes.addRectangle(0, 0, 0, 2, 1)
        inner = [shapes.addLine(shapes.addPoint(0.5, 0.3, 0), shapes.addPoint(1.5, 0.6, 0))] if fracture else []
        shapes.synchronize()
        gmsh.model.addPhysicalGroup(2, [surface], 7, "clay"), gmsh.model.addPhysicalGroup(1, [4], 4, "4")
        if fracture:
            gmsh.model.mesh.embed(1, inner, 2, surface), gmsh.model.addPhysicalGroup(1, inner, 5, "zone")
        gmsh.model.mesh.generate(2), gmsh.model.mesh.setOrder(order), gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


@pytest.mark.parametrize("suffix", ["inp", "mesh", "vtk"])
@pytest.mark.parametrize("quadrilaterals", [False, True])
def test_gmshs_second_order_files(tmp_path, suffix, quadrilaterals):
    mesh = read_mesh(by_gmsh(tmp_path / f"m.{suffix}", 2, quadrilaterals))
    assert (mesh.areas.sum(), mesh.lengths[mesh.faces_between(mesh.lines["4"])].sum()) == approx((2, 1))
    assert not any("fracture" in note for note in mesh.notes)


@pytest.mark.parametrize("suffix", ["msh", "inp", "mesh", "vtk"])
def test_a_line_inside_the_rock_gets_a_note(tmp_path, suffix):
    (note,) = read_mesh(by_gmsh(tmp_path / f"m.{suffix}", fracture=True)).notes
    assert "look like fractures" in note


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", [42, 51])
def test_legacy_files_as_vtk_writes_them(tmp_path, binary, version):
    """VTK adds metadata to an array whose range has been asked for, or whose components have names."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader, vtkUnstructuredGridWriter

    meshio.write(tmp_path / "a.vtk", meshio.Mesh(POINTS, CELLS, cell_data={"MaterialIDs": [[7], [9]]}))
    reader, writer, flux = vtkUnstructuredGridReader(), vtkUnstructuredGridWriter(), numpy_to_vtk(2 * POINTS, deep=True)
    reader.SetFileName(str(tmp_path / "a.vtk")), reader.Update()
    grid = reader.GetOutput()
    (
        flux.SetName("Darcy flux"),
        flux.SetComponentName(0, "x"),
        flux.GetRange(-1),
        grid.GetPoints().GetData().GetRange(-1),
    )
    grid.GetPointData().SetVectors(flux), grid.GetCellData().SetActiveScalars("MaterialIDs")
    writer.SetInputData(grid), writer.SetFileName(str(tmp_path / "m.vtk")), writer.SetFileType(1 + binary)
    writer.SetFileVersion(version), writer.Write()
    mesh = read_mesh(tmp_path / "m.vtk")
    assert [mesh.areas[mesh.tags == tag].sum() for tag in (7, 9)] == approx([1, 0.5])
    assert mesh.point_arrays["Darcy flux"] == approx(2 * POINTS)


def test_a_structured_legacy_grid(tmp_path):
    text = "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 3 2 1\nORIGIN 0 0 0\n"
    (tmp_path / "m.vtk").write_text(text + "SPACING 2 1 1\nCELL_DATA 2\nSCALARS k float 1\nLOOKUP_TABLE default\n1 3\n")
    mesh = read_mesh(tmp_path / "m.vtk")
    assert mesh.areas @ mesh.cell_arrays["k"].ravel() == approx(8)
