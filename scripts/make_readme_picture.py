"""Draw docs/examples.png from two of the examples: python scripts/make_readme_picture.py"""

from pathlib import Path

from matplotlib.figure import Figure

import farfield
from farfield.examples import example_file

if __name__ == "__main__":
    well, heated = (farfield.run(example_file(name)) for name in ("iodine-well", "heated-repository"))
    figure = Figure((14, 6.2), layout="constrained")
    (plume, dose), (temperature, chain) = figure.subplots(2, 2)
    well.plot_plume("I-129", well.times[4], decades=6, ax=plume)
    well.plot_dose(ax=dose)
    heated.plot_field("temperature", 1000, ax=temperature)
    heated.plot_plume("Np-237", 3000, ax=chain)
    figure.savefig(Path(__file__).parent.parent / "docs" / "examples.png", dpi=85)
