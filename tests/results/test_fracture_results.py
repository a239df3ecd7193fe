"""Results with fractures: stored, resumed, drawn and sampled."""

import numpy as np
import pytest
import vtk
from cases import STABLE
from matplotlib.figure import Figure
from networks import MESHES, TIGHT, at, upright
from pytest import approx

import farfield

pytestmark = pytest.mark.filterwarnings("ignore::farfield.CaseWarning")
WALLS = {"depth": "0.2 m", "porosity": 0.01, "effective_diffusion": "1e-5 m2/a"}


def case(name="grid", rock=True):
    mesh = MESHES[name]
    shapes = upright(mesh, ([0, 30], [100, 30]), ([50, 10], [50, 50]))
    return farfield.Case(
        mesh=mesh,
        materials=TIGHT if rock else {},
        fractures={"<b>f": {"shapes": shapes, "aperture": "1 mm", "conductivity": "1000 m/a", "matrix": WALLS}},
        regions={"hole": {"box": [*at(mesh, 10, 0, 0), *at(mesh, 30, 60, 40)], "fracture": "<b>f"}},
        nuclides={"A": STABLE},
        waste={"hole": {"inventory": "1 mol", "dissolution": {"duration": "100 a"}}},
        boundaries={"left": {"head": "1 m"}, "right": {"head": 0}},
        probes={"p": at(mesh, 70, 30)},
        time={"end": "20 a", "outputs": ["10 a"], "steps": 20},
    )


@pytest.mark.parametrize("rock", [True, False], ids=["rock", "alone"])
@pytest.mark.parametrize(("name", "cell_type"), [("grid", 3), ("tetrahedra", 5), ("hexahedra", 9)])
def test_fractures_are_stored_drawn_and_reported(tmp_path, name, cell_type, rock):
    results = farfield.run(case(name, rock))
    results.save(tmp_path)
    stored = farfield.open_results(tmp_path)
    assert np.array_equal(stored.fracture_field("A", 10), results.fracture_field("A", 10))
    volumes = stored.fracture_mesh.cell_sizes * stored.fracture_field("aperture")
    for field, store in (("A", "fracture"), ("A in matrix", "matrix")):
        assert volumes @ stored.fracture_field(field) == approx(stored.inventory(f"{store}:<b>f", "A").values[-1])
    reader = vtk.vtkHDFReader()
    reader.SetFileName(str(tmp_path / "fractures.vtkhdf"))
    reader.Update()
    assert (reader.GetOutput().GetNumberOfCells(), reader.GetOutput().GetCellType(0)) == (len(volumes), cell_type)
    page = stored.write_report().read_text("utf-8")
    assert "in the rock matrix" in page and "in the fractures" in page and "&lt;b&gt;f" in page and "<b>f" not in page
    for options in ({}, {"slice": "fractures"}):
        first, second = Figure().subplots(2)
        assert stored.plot_plume("A", ax=first, **options).collections
        assert stored.plot_field("material", ax=second, **options).collections


def test_a_resumed_run_has_the_fields_of_one_that_went_through(tmp_path):
    farfield.run(case().with_values({"time.end": "10 a", "time.steps": None}), tmp_path)
    longer = case().with_values({"time.steps": None})
    resumed, whole = farfield.run(longer, tmp_path, resume=True), farfield.run(longer)
    assert resumed.times.tolist() == [0, 10, 20]
    assert resumed.fracture_field("A") == approx(whole.fracture_field("A"), abs=0.005 * whole.fracture_field("A").max())


def test_an_aperture_can_be_sampled(tmp_path):
    cubic = case().with_values({'fractures."<b>f".conductivity': None})
    uncertain = cubic.with_values({"uncertainty": {'fractures."<b>f".aperture': {"uniform": ["0.1 mm", "0.2 mm"]}}})
    samples = farfield.sample(uncertain, 3, tmp_path, workers=1)
    table = samples.table
    apertures, flows = table['fractures."<b>f".aperture'], table["water:boundary:left"]
    assert flows / flows[0] == approx((apertures / apertures[0]) ** 3, rel=1e-3)


def test_results_without_fractures_say_so():
    with pytest.raises(farfield.InputError, match="no fractures"):
        farfield.run(farfield.Case(mesh=MESHES["grid"], materials=TIGHT)).fracture_field("head")
