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
def test_meshio_neither_exits_nor_prints(tmp_path, capfd, suffix):
    (tmp_path / f"m.{suffix}").write_text("not a mesh\n")
    with pytest.raises(InputError, match=f"m.{suffix}"):
        read_mesh(tmp_path / f"m.{suffix}")
    assert capfd.readouterr() == ("", "")
