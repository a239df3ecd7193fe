"""Draw docs/mesh-layers.png: python scripts/make_mesh_picture.py"""

from pathlib import Path

import farfield

case = farfield.Case(
    mesh={"layers": {"x": [0, 1000], "bottom": -400, "tops": {"rock": -150, "clay": -120, "sand": 0}, "cells": 1000}},
    regions={"fault": {"polygon": [[380, -400], [400, -400], [640, 0], [620, 0]]}},
    materials={
        name: {"conductivity": f"{conductivity} m/s", "porosity": 0.1}
        for name, conductivity in {"rock": 1e-7, "clay": 1e-12, "sand": 1e-5, "fault": 1e-6}.items()
    },
    nuclides={"I-129": {}},
    time={"end": "1 a"},
)
results = farfield.run(case)
ax = results.plot_field("material")
ax.triplot(*results.mesh.points.T, results.mesh.cells, color="#333", linewidth=0.25)
ax.set_title("", loc="left")
ax.get_figure(root=True).savefig(Path(__file__).parent.parent / "docs" / "mesh-layers.png", dpi=110)
