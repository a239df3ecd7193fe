"""Draw docs/fractures.png from two runs."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import farfield

warnings.simplefilter("ignore", farfield.CaseWarning)
figure = Figure((12, 3.8), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=[1.25, 1])
with tempfile.TemporaryDirectory() as folder:
    farfield.run(farfield.write_example("crystalline-repository", folder)).plot_plume("I-129", 2e4, decades=6, ax=left)

rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 6, endpoint=False)
ring = np.column_stack([np.cos(angles), np.sin(angles)])
planes = [np.linalg.qr(rng.normal(size=(3, 3)))[0][:2] for _ in range(100)]
shapes = [(rng.uniform(0, [160, 60, 60]) + rng.uniform(8, 20) * ring @ plane).tolist() for plane in planes]
case = farfield.Case(
    mesh={"box": {"x": [0, 160], "y": [0, 60], "z": [0, 60], "size": "8 m"}},
    materials={"all": {"conductivity": "1e-11 m/s", "porosity": 0.002}},
    fractures={"joints": {"shapes": shapes, "aperture": "0.1 mm"}},
    boundaries={"left": {"head": "1 m"}, "right": {"head": 0}},
)
farfield.run(case).plot_field("head", slice="fractures", ax=right)
figure.savefig(Path(__file__).parent.parent / "docs" / "fractures.png", dpi=90)
