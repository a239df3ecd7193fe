"""Draw docs/site-3d.png and docs/canister.png: python scripts/make_solid_pictures.py"""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import farfield

DOCS = Path(__file__).parent.parent / "docs"

with tempfile.TemporaryDirectory() as folder:
    site, canister = (farfield.run(farfield.write_example(name, folder)) for name in ("site-3d", "canister"))

figure = Figure((11, 3.4), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=[3, 2])
site.plot_plume("I-129", site.times[-2], ax=left)
site.plot_plume("I-129", site.times[-2], layer="aquifer", decades=3, ax=right)
figure.savefig(DOCS / "site-3d.png", dpi=100)

figure = Figure((9, 3.8), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=[2, 3])
canister.plot_field("temperature", 10, ax=left).set(xlim=(0, 10), ylim=(-8, 8))
canister.plot_breakthrough("far_rock", ax=right)
figure.savefig(DOCS / "canister.png", dpi=100)
