import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from farfield.case.data.raster import read_raster
from farfield.errors import InputError

GRID = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\n1.5 2 3\n4 5 6\n"


@pytest.fixture
def raster(tmp_path):
    def read(text):
        (tmp_path / "k.asc").write_text(text, "utf-8")
        return read_raster(tmp_path / "k.asc")

    return read


@pytest.mark.parametrize(
    "text",
    [
        GRID,
        GRID.upper(),
        GRID.replace("xllcorner 100", "xllcenter 105.").replace("yllcorner 200", "yllcenter 205"),
        GRID.replace("1.5", "1,5"),
        GRID.replace("1.5", "0.15D1"),
        GRID.replace("2 3\n4 5", "2\n3 4 5"),
    ],
)
def test_the_first_row_is_north_and_the_rim_is_inside(raster, text):
    points = np.array([[109.9, 210.1], [110.1, 209.9], [100, 200], [130, 220]])
    assert raster(text).sample(points).tolist() == [1.5, 5, 4, 3]


def test_oblong_cells(raster):
    assert raster(GRID.replace("cellsize 10", "dx 10\ndy 1")).sample(np.array([[125, 201.5]])).tolist() == [3]


@pytest.mark.parametrize(
    ("header", "body"),
    [("1.e30", "1e+30"), ("-3.4028235e38", "-3.40282346639e+38"), ("nan", "nan"), ("0", "0.0"), (None, "-9999")],
)
def test_nodata_is_never_a_value(raster, header, body):
    grid = raster(GRID.replace("1.5", f"NODATA_value {header}\n{body}" if header else body))
    assert grid.sample(np.array([[115, 215]])).tolist() == [2]
    with pytest.raises(InputError, match=r"k\.asc: the point \(105, 215\) is on a NODATA"):
        grid.sample(np.array([[115, 215], [105, 215]]))


@pytest.mark.parametrize("point", [[99.9, 205], [105, 220.1], [np.nan, 205]])
def test_a_point_outside_is_refused(raster, point):
    with pytest.raises(InputError, match=r"outside the grid.*100 to 130"):
        raster(GRID).sample(np.array([point]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ncols 3", "ncols 1000000000", "the grid has 6"),
        ("ncols 3\nnrows 2", "ncols 2\nnrows 3", "swapped"),
        ("cellsize 10\n", "", "no cellsize"),
        ("cellsize 10", "cellsize -10", "positive"),
        ("cellsize 10", "cellsize 10\nxllcenter 5", "both"),
        ("cellsize", "cellsise", "'cellsise'"),
        ("5 6", "x 6", "'x'"),
        ("1.5", "1,500", "ambiguous"),
    ],
)
def test_a_bad_grid_is_refused(raster, old, new, message):
    with pytest.raises(InputError, match=rf"^k\.asc: .*{message}"):
        raster(GRID.replace(old, new))


@pytest.mark.filterwarnings("error")
@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.integers(0, len(GRID)), st.integers(0, 3), st.sampled_from([*"0-,.\n xé", "", "e300", "e-320", "nan"]))
def test_a_damaged_grid_gives_a_value_or_a_refusal(raster, at, cut, insert):
    try:
        assert np.isfinite(raster(GRID[:at] + insert + GRID[at + cut :]).sample(np.array([[105, 215]]))).all()
    except InputError as error:
        assert str(error).startswith("k.asc: ")
