"""Mesh files as their own programs write them. The plate is 4 by 2 unless said."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from farfield.errors import InputError
from farfield.inputs import limits
from farfield.mesh.formats import mesh_files, read_boundary, read_mesh

SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
MSH_2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 7 "argile grisée"
2 7 "argile grisée"
$EndPhysicalNames
$Nodes
5
30 1 1 0
10 0 0 0
99 5 5 5
20 1 0 0
40 0 1 0
$EndNodes
$Elements
3
8 2 2 7 1 10 20 30
1 1 2 7 1 10 20
5 2 2 3 1 10 30 40
$EndElements
$ElementData
1
"K"
1
0.0
3
0
1
2
5 0.5
8 0.8
$EndElementData
"""
MSH_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$Entities
0 0 1 0
1 0 0 0 1 1 0 1 3 0
$EndEntities
$Nodes
1 4 1 4
2 1 0 4
1 2 3 4
0 0 0 1 0 0 1 1 0 0 1 0
$EndNodes
$Elements
1 1 1 1
2 1 3 1
1 1 2 3 4
$EndElements
"""


def piece(points, cells, types=None, point_data=None, cell_data=None, precision="Float64"):
    def array(name, values, kind="Int64", width=1):
        text = " ".join(map(repr, np.ravel(values).tolist()))
        return f'<DataArray Name="{name}" type="{kind}" NumberOfComponents="{width}">{text}</DataArray>'

    def arrays(data):
        return "".join(array(name, values, "Float64") for name, values in (data or {}).items())

    points = np.pad(np.array(points, float), ((0, 0), (0, 3 - len(points[0]))))
    types = types or [{2: 3, 3: 5, 4: 9}[len(cell)] for cell in cells]
    return (
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">'
        f"<Points>{array('Points', points, precision, 3)}</Points>"
        f"<Cells>{array('connectivity', np.concatenate(cells))}{array('types', types)}"
        f"{array('offsets', np.cumsum([len(cell) for cell in cells]))}</Cells>"
        f"<PointData>{arrays(point_data)}</PointData><CellData>{arrays(cell_data)}</CellData></Piece>"
    )


def document(*pieces):
    return f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{"".join(pieces)}</UnstructuredGrid></VTKFile>'


@pytest.fixture
def write(tmp_path):
    def write(content, name="mesh.msh"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def vtu(write):
    return lambda *args, name="mesh.vtu", **options: write(document(piece(*args, **options)), name)


def plate(nx=4, ny=2):
    x, y = np.meshgrid(np.linspace(0, 4, nx + 1), np.linspace(0, 2, ny + 1))
    i = np.arange(x.size).reshape(x.shape)
    quads = np.stack([i[:-1, :-1], i[:-1, 1:], i[1:, 1:], i[1:, :-1]], axis=2).reshape(-1, 4)
    return np.column_stack([x.ravel(), y.ravel()]), quads


def length(mesh, line):
    return mesh.lengths[mesh.faces_between(mesh.lines[line])].sum()


def perimeter(mesh):
    return mesh.lengths[mesh.boundary_faces].sum()


@pytest.fixture
def gmsh_plate():
    try:
        import gmsh
    except (ImportError, OSError) as error:
        pytest.skip(f"Gmsh cannot be imported: {error}")
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5)
    occ = gmsh.model.occ
    occ.fragment([(2, occ.addRectangle(0, 0, 0, 1, 2))], [(2, occ.addRectangle(1, 0, 0, 3, 2))])
    occ.synchronize()
    west, east = (
        [t for _, t in gmsh.model.getEntitiesInBoundingBox(x - 0.1, -1, -1, x + 0.1, 3, 1, 1)] for x in (0, 4)
    )
    gmsh.model.addPhysicalGroup(2, [1], 1, "clay")
    gmsh.model.addPhysicalGroup(2, [1, 2], 2, "rock")
    gmsh.model.addPhysicalGroup(1, west, 1, "west")
    gmsh.model.addPhysicalGroup(1, west + east, 12)
    gmsh.model.mesh.setRecombine(2, 2)
    gmsh.model.mesh.generate(2)
    yield gmsh
    gmsh.finalize()


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("form", ["2.2", "4.1", "SaveAll", "SaveParametric", "partitioned"])
def test_files_written_by_gmsh(gmsh_plate, tmp_path, form, binary, order):
    gmsh_plate.model.mesh.setOrder(order)
    gmsh_plate.option.setNumber("Mesh.MshFileVersion", 2.2 if form == "2.2" else 4.1)
    gmsh_plate.option.setNumber("Mesh.Binary", binary)
    if form.startswith("Save"):
        gmsh_plate.option.setNumber(f"Mesh.{form}", 1)
    if form == "partitioned":
        gmsh_plate.model.mesh.partition(3)
    gmsh_plate.write(str(tmp_path / "plate.msh"))
    mesh = read_mesh(tmp_path / "plate.msh")
    assert (mesh.areas.sum(), perimeter(mesh)) == pytest.approx((8, 12))
    areas = {name: mesh.areas[cells].sum() for name, cells in mesh.regions.items()}
    assert areas == pytest.approx({"clay": 2, "rock": 8, "2": 8})
    assert np.array_equal(mesh.tags, np.where(mesh.centroids[:, 0] < 1, 1, 2))
    assert {name: length(mesh, name) for name in mesh.lines} == pytest.approx({"west": 2, "12": 4})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_gmsh_numbers_may_have_gaps_and_any_order(write, encoding):
    mesh = read_mesh(write(MSH_2.replace("\n", "\r\n").encode(encoding)))
    assert len(mesh.points) == 4
    assert mesh.tags.tolist() == [7, 3]
    assert mesh.cell_arrays["K"].tolist() == [0.8, 0.5]
    assert mesh.regions["argile grisée"].tolist() == [0]
    assert sorted(mesh.points[mesh.lines["argile grisée"][0]].tolist()) == [[0, 0], [1, 0]]


def test_a_line_off_the_edges_is_left_out_with_a_note(write):
    mesh = read_mesh(write(MSH_2.replace("1 1 2 7 1 10 20", "1 1 2 7 1 40 20")))
    assert not mesh.lines
    assert "is left out" in mesh.notes[-1]


def vtk_plate(path, mode="Appended", compressor="ZLib", header=64, order="Little"):
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

    points, quads = plate()
    grid, nodes = vtkUnstructuredGrid(), vtkPoints()
    nodes.SetData(numpy_to_vtk(np.pad(points, ((0, 0), (0, 1))), deep=True))
    grid.SetPoints(nodes)
    for quad in quads.tolist():
        grid.InsertNextCell(9, 4, quad)
    for data, name, values in [
        (grid.GetCellData(), "MaterialIDs", np.arange(8, dtype=np.int32)),
        (grid.GetPointData(), "place", points),
    ]:
        array = numpy_to_vtk(values, deep=True)
        array.SetName(name)
        data.AddArray(array)
    writer = xml.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    writer.SetBlockSize(64)
    writer.SetEncodeAppendedData(mode != "Raw")
    getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    getattr(writer, f"SetHeaderTypeToUInt{header}")()
    getattr(writer, f"SetByteOrderTo{order}Endian")()
    writer.Write()
    return path


@pytest.mark.parametrize(("header", "order"), [(32, "Little"), (64, "Little"), (64, "Big")])
@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZMA"])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "Raw"])
def test_files_written_by_vtk(tmp_path, capfd, mode, compressor, header, order):
    mesh = read_mesh(vtk_plate(tmp_path / "plate.vtu", mode, compressor, header, order))
    assert mesh.areas.sum() == 8
    assert np.array_equal(mesh.tags, np.floor(mesh.centroids) @ [1, 4])
    assert np.array_equal(mesh.point_arrays["place"], mesh.points)
    assert capfd.readouterr() == ("", "")


def test_lz4_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"plate\.vtu: vtkLZ4.* ZLib"):
        read_mesh(vtk_plate(tmp_path / "plate.vtu", compressor="LZ4"))


def test_every_piece_is_read_and_joined(write):
    pieces = [piece(np.add(SQUARE, [i, 0]), [[0, 1, 2, 3]], cell_data={"MaterialIDs": [i]}) for i in range(3)]
    mesh = read_mesh(write(document(*pieces)))
    assert (perimeter(mesh), mesh.tags.tolist()) == (8, [0, 0, 1, 1, 2, 2])


def test_mixed_cells_keep_their_order_and_arrays(vtu):
    points = [*SQUARE, [2, 0], [2, 1], [1.5, 0], [2, 0.5], [1.5, 0.5]]
    cells = [[1, 4, 5, 6, 7, 8], [0, 1], [0, 1, 3, 2], [1, 2, 5, 5]]
    mesh = read_mesh(vtu(points, cells, [22, 3, 8, 9], cell_data={"MaterialIDs": [5, 6, 7, 8]}))
    assert mesh.areas.tolist() == [0.5] * 4
    assert mesh.tags.tolist() == [5, 7, 7, 8]
    assert length(mesh, "6") == 1


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("start", range(4))
def test_a_dart_is_cut_from_its_notch(vtu, start, step):
    mesh = read_mesh(vtu([[0, 0], [2, 1], [4, 0], [2, 9]], [np.roll(np.arange(4), start)[::step]]))
    assert mesh.areas.tolist() == [8, 8]


@pytest.mark.parametrize(
    ("x_axis", "y_axis", "vertical", "origin"),
    [
        ([1, 0, 0], [0, 1, 0], False, [5e5, 6e6]),
        ([1, 0, 0], [0, 0, 1], True, [5e5, -300]),
        ([0, 1, 0], [0, 0, 1], True, [6e6, -300]),
        ([0.6, -0.8, 0], [0, 0, 1], True, [0, -300]),
        ([0.6, 0.8, 0], [-0.48, 0.36, 0.8], False, [0, 0]),
    ],
)
def test_any_plane_in_map_coordinates(vtu, x_axis, y_axis, vertical, origin):
    points, quads = plate()
    nodes = points @ np.array([x_axis, y_axis]) + [5e5, 6e6, -300]
    mesh = read_mesh(vtu(nodes, quads), scale=0.3048)
    assert mesh.points == pytest.approx((points + origin) * 0.3048, abs=1e-8)
    assert mesh.file_axes == pytest.approx(np.array([x_axis, y_axis]), abs=1e-8)
    assert np.array_equal(mesh.file_points, nodes)
    assert mesh.vertical == vertical


def test_an_oblique_section_in_single_precision(vtu):
    points, quads = plate()
    nodes = (250 * points @ np.array([[0.6123, 0.7906, 0], [0, 0, 1]]) + [5e5, 6e6, 0]).astype(np.float32)
    mesh = read_mesh(vtu(nodes, quads, precision="Float32"))
    assert mesh.vertical
    assert mesh.areas.sum() == pytest.approx(5e5, rel=1e-3)


def test_thin_layers_and_pinch_outs_are_not_cracks(vtu):
    points, quads = plate(4, 1)
    layer = points * [25000, 0.05]
    assert read_mesh(vtu(layer @ np.array([[0.6, 0.8, 0], [0, 0, 1]]), quads)).areas.sum() == pytest.approx(1e4)
    layer[:, 1] *= layer[:, 0] / 1e5
    assert read_mesh(vtu(layer, quads)).areas.sum() == pytest.approx(5e3)


@pytest.mark.parametrize("noise", [0, 1e-9])
def test_duplicate_nodes_are_merged(vtu, noise):
    points, quads = plate()
    loose = points[quads.ravel()] + noise * np.random.default_rng(1).random((32, 2))
    mesh = read_mesh(vtu(loose, np.arange(32).reshape(8, 4), point_data={"x": loose[:, 0]}))
    assert (len(mesh.points), perimeter(mesh)) == pytest.approx((15, 12))
    assert np.array_equal(mesh.point_arrays["x"], mesh.points[:, 0])


def test_an_island_in_a_hole_is_allowed(vtu):
    points, quads = plate(3, 3)
    island = np.multiply(SQUARE, 0.2) + np.array([1.9, 0.9])
    mesh = read_mesh(vtu(np.r_[points, island], [*np.delete(quads, 4, axis=0), [16, 17, 18, 19]]))
    assert mesh.areas.sum() == pytest.approx(8 * 8 / 9 + 0.04)


def test_touching_by_a_corner_gets_a_note(vtu):
    mesh = read_mesh(vtu([*SQUARE, [2, 1], [2, 2]], [[0, 1, 2, 3], [2, 4, 5]]))
    assert "corner alone at (1, 1)" in mesh.notes[-1]


@pytest.mark.parametrize("shift", [0, 1e-12, -1e-12, 1e-6, -1e-6, 3e-4, -3e-4, -3e-3, -0.05])
def test_a_hanging_node_is_refused_however_it_is_rounded(vtu, shift):
    points = [*SQUARE, [2, 0.5], [1 + shift, 0.5]]
    with pytest.raises(InputError, match=r"not conforming at \([\d.]+, 0\.5\)|overlap"):
        read_mesh(vtu(points, [[0, 1, 2, 3], [1, 4, 5], [5, 4, 2]]))


@pytest.mark.parametrize(
    ("points", "cells", "types", "message"),
    [
        ([[0, 0], [1, 1], [2, 2]], [[0, 1, 2]], None, r"\(1, 1\) is degenerate"),
        (SQUARE, [[0, 1, 2], [0, 2, 2]], None, "degenerate"),
        (SQUARE, [[0, 1, 2], [2, 1, 0]], None, "overlap"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], None, r"overlap at \(0.5, 0\).*folded"),
        (SQUARE, [[0, 1, 3, 2]], None, "folded"),
        ([*SQUARE, [0.4, 0.1], [0.5, 0.1], [0.5, 0.2]], [[0, 1, 2, 3], [4, 5, 6]], None, "overlap"),
        ([*SQUARE, [0.9, 0.9], [3, 1], [1, 3]], [[0, 1, 2, 3], [4, 5, 6]], None, "overlap"),
        ([*SQUARE, [1, 0.3], [1, 1.3], [2, 1]], [[0, 1, 2, 3], [4, 5, 6]], None, "not conforming"),
        ([[0, 0, 0], [1, 0, 0], [1, 1, 0.3], [0, 1, 0]], [[0, 1, 2, 3]], None, "not planar"),
        ([[0, 0, 0], *np.eye(3)], [[0, 1, 2, 3]], [42], "nor a tetrahedron"),
        ([*SQUARE, [-1, 0.5]], [[0, 1, 2, 3, 4]], [7], "neither a triangle nor"),
        (SQUARE, [[0, 1]], None, "only lines"),
        (SQUARE, [[0, 1, 4]], None, "node 4, which is not there"),
        ([[0, 0], [1, 0], [np.nan, 1]], [[0, 1, 2]], None, "nan"),
    ],
)
def test_bad_meshes_are_refused_by_name(vtu, points, cells, types, message):
    with pytest.raises(InputError, match=rf"^mesh\.vtu: .*{message}"):
        read_mesh(vtu(points, cells, types))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("solid cube", "not a Gmsh"),
        (MSH_2[:220], "cut off"),
        (MSH_2.replace("2.2 0", "4 0"), "format 4 is not read"),
        (MSH_2.replace("$Elements\n3", "$Elements\n99999999999"), "limit is 10,000,000"),
        (MSH_2.replace("$Nodes\n5", "$Nodes\n99999999999"), "less than its counts"),
        (MSH_4.replace("1 1 1 1\n", "1 99999999999 1 1\n"), "limit is 10,000,000"),
        (MSH_4.replace("2 1 3 1", "3 1 4 1"), "no volume"),
        (MSH_2.replace("10 30 40", "10 30 41"), "node 41"),
        (MSH_2.replace("20 1 0 0", "20 1,5 0 0"), "'1,5'"),
        (document(piece(SQUARE, [[0, 1, 2]])).replace('Cells="1"', 'Cells="99999999999"'), "limit is 10,000"),
        (document(piece(SQUARE, [[0, 1, 2]])).replace('Points="4"', 'Points="99999999999"'), "limit of"),
    ],
    ids=range(12),
)
def test_bad_files_are_refused_with_their_cause(write, content, message):
    with pytest.raises(InputError, match=rf"^mesh\.msh: .*{message}"):
        read_mesh(write(content))


def test_the_file_size_is_limited(write, monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 100)
    with pytest.raises(InputError, match="limit is 100"):
        read_mesh(write(MSH_2))


@pytest.mark.parametrize("first", [0, 1])
def test_triangle_files(write, first):
    points, quads = plate()
    x, y = points.T
    markers = np.select([x == 0, x == 4, y == 0, y == 2], [1, 2, 3, 4])
    cells = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3) + first
    nodes = [f"{i + first} {x[i]} {y[i]} {markers[i]} # node" for i in range(15)]
    node = write("\n".join(["# plate", "15 2 0 1", *nodes]), "a.1.node")
    ele = write("\n".join(["16 3 1", *(f"{i} {a} {b} {c} {i // 8}" for i, (a, b, c) in enumerate(cells))]), "a.1.ele")
    for path in (node, ele):
        mesh = read_mesh(path)
        assert mesh_files(path) == [node, ele]
        assert np.array_equal(mesh.tags, mesh.centroids[:, 1] > 1)
        assert {name: length(mesh, name) for name in mesh.lines} == {"1": 2, "2": 2, "3": 4, "4": 4}
    edge = write(f"2 1\n1 {first} {first + 6} 9\n2 {first} {first + 1} 0\n", "a.1.edge")
    assert mesh_files(node) == [node, ele, edge]
    assert {name: length(read_mesh(node), name) for name in read_mesh(node).lines} == {"9": 2**0.5}


def test_triangle_needs_both_files_and_cells(write):
    with pytest.raises(InputError, match=r"a\.ele: the file does not exist"):
        read_mesh(write("1 3 0 0\n1 0 0 0\n", "a.node"))
    with pytest.raises(InputError, match="has no cells"):
        read_mesh(write("0 4 0\n", "a.ele"))


@pytest.mark.parametrize(
    ("numbers", "shift"), [([1, 6, 11, 0], 0.01), ([2, 7, 12, 0], 1e-7), ([90, 91, 92, 93], 0), (None, 1e-7)]
)
def test_a_boundary_is_matched_by_number_or_else_by_place(vtu, numbers, shift):
    points, quads = plate()
    mesh = read_mesh(vtu(np.r_[[[9, 9]], points], quads + 1), scale=1000)
    side = np.array([[0, 0], [0, 1], [0, 2], [0, 0.5]]) + shift
    data = numbers and {"bulk_node_ids": numbers}
    faces = read_boundary(vtu(side, [[0, 1, 3], [2, 1]], [21, 3], data, name="side.vtu"), mesh)
    assert sorted(mesh.midpoints[faces].tolist()) == [[0, 500], [0, 1500]]


@pytest.mark.parametrize("side", [[[0, 0], [0, 2]], [[0.1, 0], [0.1, 1]], [[0, 0, 1], [0, 1, 1]]])
def test_a_boundary_off_the_mesh_is_refused(vtu, side):
    mesh = read_mesh(vtu(*plate()))
    with pytest.raises(InputError, match=r"side\.vtu: the segment from .* does not lie on an edge"):
        read_boundary(vtu(side, [[0, 1]], point_data={"bulk_node_ids": [0, 5]}, name="side.vtu"), mesh)


EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.integers(0, 3),
        st.sampled_from([b"", b"0", b"1", b"-1", b"4", b" 9e99 ", b" nan ", b"\n", b"9" * 19, b"\xff\x7f", b'"']),
    ),
    min_size=1,
    max_size=3,
)


def assert_mesh_or_refusal(path, data, edits):
    for position, cut, insert in edits:
        at = position * 7919 % len(data)
        data = data[:at] + insert + data[at + cut :]
    path.write_bytes(data)
    try:
        mesh = read_mesh(path)
    except InputError as error:
        assert path.stem in str(error)
    else:
        assert np.all(np.isfinite(mesh.points)) and mesh.areas.min() > 0


@pytest.mark.filterwarnings("error")
@settings(SEEDED, max_examples=400)
@given(st.sampled_from([MSH_2, MSH_4, document(piece(*plate(2, 1))), "3 2 0 1\n1 0 0 1\n2 1 0 1\n3 0 1 2\n"]), EDITS)
def test_damaged_text_gives_a_mesh_or_a_refusal(write, text, edits):
    write("1 3 0\n1 1 2 3\n", "mesh.ele")
    assert_mesh_or_refusal(write("", "mesh.node" if text[0] == "3" else "mesh.msh"), text.encode(), edits)


@pytest.mark.filterwarnings("error")
def test_damaged_binary_gives_a_mesh_or_a_refusal(gmsh_plate, tmp_path):
    files = [vtk_plate(tmp_path / "a.vtu", "Raw", kind).read_bytes() for kind in ("None", "ZLib", "LZMA")]
    gmsh_plate.option.setNumber("Mesh.Binary", 1)
    for name in ("a.msh2", "a.msh4"):
        gmsh_plate.write(str(tmp_path / name))
        files.append((tmp_path / name).read_bytes())

    @settings(SEEDED, max_examples=400)
    @given(st.sampled_from(range(len(files))), EDITS)
    def check(which, edits):
        overwrites = [(position, len(insert), insert) for position, _, insert in edits]
        assert_mesh_or_refusal(tmp_path / "mesh.msh", files[which], overwrites)

    check()


@pytest.mark.filterwarnings("error")
@settings(SEEDED, max_examples=300)
@given(st.lists(st.lists(st.integers(0, 15), min_size=3, max_size=3, unique=True), min_size=2, max_size=4))
def test_accepted_triangles_never_cover_a_point_twice(vtu, cells):
    try:
        mesh = read_mesh(vtu(plate(3, 3)[0], cells))
    except InputError as error:
        assert any(cause in str(error) for cause in ("overlap", "degenerate", "not conforming"))
        return
    samples = np.random.default_rng(0).random((2000, 1, 1, 2)) * [4, 2]
    behind = ((samples - mesh.midpoints[mesh.cell_faces]) * mesh.cell_normals).sum(axis=3) < 0
    assert behind.all(axis=2).sum(axis=1).max() == 1
