"""The page that shows where a release matters."""

import math
from collections.abc import Iterator
from pathlib import Path

from markupsafe import Markup

from farfield.results.report import maps
from farfield.results.report.framing import DECADES
from farfield.results.report.page import Section, headline, notice, paragraph, remark, subheading, table, write_page
from farfield.results.report.sketch import Sketch, make_sketch, model
from farfield.results.run_data import RunData
from farfield.results.views import shown_field
from farfield.results.wording.answers import importance_listing
from farfield.results.wording.display_units import DisplayUnits, Shown
from farfield.results.wording.phrases import listed

_MOST_DECADES = 16


def _layer(data: RunData, nuclide: str, suffix: str) -> maps.Layer:
    """Its scale reaches down to below what the waste has."""
    highest = float(shown_field(data, f"{nuclide} peak").max())
    at_waste = [peak for own in data.summary["wastes"].values() if (peak := own[nuclide]["peak_Sv_a_mol"]) > 0]
    decades = math.ceil(math.log10(highest) - math.log10(min(at_waste))) + 3 if at_waste else 0
    shown = Shown(f"Sv/a per {data.summary['nuclides'][nuclide]['amount_unit']}", 1.0)
    return maps.Layer(
        nuclide + suffix, nuclide, shown, maps.PLUME_COLOURS, min(max(decades, DECADES + 1), _MOST_DECADES)
    )


def _maps(data: RunData, sketch: Sketch) -> Iterator[Markup]:
    cells, pixels, _ = maps.sampled(sketch.cells)
    peaks = {name: max((own[name]["peak_Sv_a_mol"] for own in data.summary["wastes"].values()), default=0.0)
             for name in data.summary["mapped"] if shown_field(data, f"{name} peak").any()}  # fmt: skip
    if not (order := sorted(peaks, key=lambda name: -peaks[name])):
        yield paragraph("No nuclide gives this dose anything, wherever it is released.")
        return
    outputs, count = maps.plan(len(data.times) - 1, len(order), max(len(cells), 1))
    times, units = data.times[1:][outputs], DisplayUnits(data.summary)
    yield maps.pixel_table(pixels, len(cells))
    yield subheading("At its peak")
    films = [maps.film(data, _layer(data, name, " peak"), times[-1:], cells) for name in order[:count]]
    caption = "The highest dose from a release in each place, on a logarithmic scale. White is below the scale."
    yield maps.viewer(sketch, "peak", films, [f"until {units.time.text(times[-1], 4)}"], 0, caption)
    yield subheading("Over time")
    films = [maps.film(data, _layer(data, name, ""), times, cells) for name in order[:count]]
    labels = [units.time.text(time, 4) for time in times]
    caption = "The dose at this time from a release in each place at time 0."
    yield maps.viewer(sketch, "importance", films, labels, films[0]["boldest"], caption)
    yield remark(f"Left out for room: {listed(order[count:])}. The VTKHDF file has them." if order[count:] else "")


def write_importance_page(data: RunData, path: Path) -> None:
    summary, sketch = data.summary, make_sketch(data)
    meaning = f"The dose at {summary['dose']} from one mole of a nuclide released in each place, daughters included."
    sections = [
        Section(
            "Where a release matters", [headline(meaning), table(importance_listing(summary)), *_maps(data, sketch)]
        ),
        Section("The model", model(data, sketch)),
    ]
    lead = [notice("Read the maps with this in mind:", summary["warnings"])] if summary["warnings"] else []
    write_page(path, f"{summary['title'] or 'Untitled case'}: importance", sections, lead=lead, scripts=["maps.js"])
