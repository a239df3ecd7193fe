"""Draw docs/adaptation.png and docs/importance.png: python scripts/make_adjoint_pictures.py"""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import farfield

DOCS = Path(__file__).parent.parent / "docs"
warnings.simplefilter("ignore", farfield.CaseWarning)

head = {"formula": "-0.0094*x - 0.0034*y", "unit": "m"}
plume = farfield.Case(
    mesh={"rectangle": {"x": [0, 300], "y": [0, 200], "cells": 300}},
    materials={"all": {"conductivity": "25 m/a", "porosity": 0.25, "dispersivity": ["10 m", "1 m"]}},
    nuclides={"A": {"half_life": "stable"}},
    sources={"leak": {"at": [50, 50], "release": "1 mol/a"}},
    boundaries={"around": {"on": ["left", "right", "top", "bottom"], "head": head}},
    probes={"well": [238, 118]},
    time={"end": "1000 a"},
)
figure = Figure((10, 3.5), layout="constrained")
for ax, tolerance in zip(figure.subplots(1, 2, sharey=True), (None, 0.02), strict=True):
    results = farfield.run(plume.with_values({"mesh.tolerance": tolerance}))
    mesh, at_well = results.mesh, results.probe("well", "A").values[-1]
    cells = ax.tripcolor(
        *mesh.points.T, mesh.cells, results.field("A"), cmap="YlGnBu", vmax=0.25, ec="#666", lw=0.15, aa=True
    )
    ax.plot(238, 118, "v", color="#d55e00")
    ax.set(title=f"{mesh.cell_count:,} cells: {at_well:.4f} mol/m³ at the probe", xlabel="x (m)", aspect=1)
figure.colorbar(cells, label="mol/m³")
figure.savefig(DOCS / "adaptation.png", dpi=100)

with TemporaryDirectory() as folder:
    importance = farfield.importance(farfield.write_example("iodine-well", folder), "farm")
figure, mesh = Figure((9, 3.2), layout="constrained"), importance.mesh
ax, peaks = figure.subplots(), np.maximum(importance.peak("I-129"), 1e-10)
cells = ax.tripcolor(*mesh.points.T, mesh.cells, peaks, cmap="YlGnBu", norm=LogNorm(1e-10, 1e-4))
corners = mesh.points[mesh.cells[mesh.regions["waste:repository"]]].reshape(-1, 2)
(left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
ax.fill([left, right, right, left], [bottom, bottom, top, top], fill=False, ec="#d55e00")
ax.text(left, bottom - 12, "repository", color="#d55e00")
ax.set(xlabel="x (m)", ylabel="y (m)")
figure.colorbar(cells, label="peak dose (Sv/a per mol)", extend="both")
figure.savefig(DOCS / "importance.png", dpi=100)
