"""Draw docs/glacial-cycle.png and docs/modflow.png: python scripts/make_site_pictures.py"""

import re
import tomllib
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

import farfield

ROOT = Path(__file__).parent.parent
warnings.simplefilter("ignore", farfield.CaseWarning)


def draw(results, name, nuclide, time, every, **view):
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    plume, dose = figure.subplots(1, 2, width_ratios=[3, 2])
    results.plot_plume(nuclide, time, decades=5, ax=plume, **view)
    for table, colour in zip(results.summary["paths"], ("#d55e00", "#cc79a7", "#222222"), strict=False):
        for number, line in enumerate(results.paths(table).lines[::every]):
            plume.plot(*line[:, :2].T, color=colour, linewidth=0.7, label=None if number else f"paths: {table}")
    plume.legend(loc="lower left", fontsize=8)
    results.plot_dose(ax=dose)
    figure.savefig(ROOT / "docs" / f"{name}.png", dpi=110, metadata={"Software": None})


with TemporaryDirectory() as scratch:
    draw(farfield.run(farfield.write_example("glacial-cycle", scratch)), "glacial-cycle", "I-129", 7e4, 25)
tables = tomllib.loads(re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "modflow.md").read_text("utf-8"), re.S)[1])
tables["time"]["outputs"] = ["100 a"]
catchment = farfield.run(farfield.Case(folder=ROOT / "tests" / "modflow" / "models", **tables))
draw(catchment, "modflow", "Tc-99", 100, 8, slice={"z": 20})
