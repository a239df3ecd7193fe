"""The largest input that is accepted. Each limit is checked before the memory is asked for."""

from farfield.errors import InputError

CELLS = 10_000_000
NUCLIDES = 500
OUTPUTS = 10_000
PATHS = 200_000
STEPS = 10_000_000
CASE_BYTES = 10 * 2**20
TABLE_BYTES = 50 * 2**20
DATA_BYTES = 2 * 2**30  # meshes, grids and outlines
FORMULA_LENGTH = 10_000
FORMULA_JUMPS = 20_000
FORMULA_SAMPLES = 200_000  # that it takes to follow one through a run
FORMULA_DEPTH = 100  # brackets within brackets


def check_cells(count: float) -> None:
    """Refuse a mesh of more than `CELLS` cells."""
    if not count <= CELLS:
        shown = f"{count:,.0f}" if count < 10 * CELLS else f"{count:.3g}"
        raise InputError(f"the mesh would have {shown} cells and the limit is {CELLS:,}; make it coarser")
