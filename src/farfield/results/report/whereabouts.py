"""Where each nuclide is over time: in the waste, in each material, discharged or decayed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from farfield.arrays import Floats
from farfield.results.report.axes import Axis, points
from farfield.results.report.charts import time_axis
from farfield.results.report.framing import material_colour
from farfield.results.report.page import paragraph, remark, render, table
from farfield.results.run_data import RunData
from farfield.results.wording.display_units import DisplayUnits, Shown
from farfield.results.wording.phrases import Listing, listed, media, number

MOST_NUCLIDES = 40
_MOST_MATERIALS = 10
_ACROSS, _UP = (34.0, 218.0), (104.0, 6.0)


class Place(NamedTuple):
    """One band of the picture: the sum of some rows of the inventory."""

    name: str
    colour: str
    rows: list[str]


def _places(results: RunData) -> list[Place]:
    wastes = [f"waste:{name}" for name in results.summary["resolved_case"].get("waste", {})]
    materials = [
        Place(f"in {name}", material_colour(index), [f"material:{name}"])
        for index, (name, material) in enumerate(results.summary["materials"].items())
        if material["cells"]
    ]
    matrices = [f"matrix:{name}" for name, material in media(results.summary).items() if material.get("matrix")]
    fractures = [f"fracture:{name}" for name in results.summary.get("fractures", {})]
    others = [row for material in materials[_MOST_MATERIALS:] for row in material.rows]
    places = [
        Place("in the waste", "#c9668c", wastes),
        *materials[:_MOST_MATERIALS],
        Place("in other materials", "#8d8d8d", others),
        Place("in the fractures", "#d55e00", fractures),
        Place("in the rock matrix", "#7a5fa8", matrices),
        Place("discharged", "#1c2530", ["discharged"]),
        Place("decayed", "#e9ebee", ["decayed"]),
    ]
    return [place for place in places if place.rows]


def _amounts(results: RunData, places: Sequence[Place], nuclide: str) -> Floats:
    """(places, times) moles."""
    return np.array([np.sum([results.inventory(row, nuclide).values for row in p.rows], axis=0) for p in places])


def shares(amounts: Floats) -> Floats:
    """(places, times) amounts as shares of their sum at each time; all zero while there is nothing."""
    held = np.maximum(amounts, 0)
    return np.asarray(held / np.maximum(held.sum(axis=0), 1e-300))


def _bands(times: Floats, amounts: Floats, x: Axis, y: Axis) -> list[str]:
    """Each place's polygon, or nothing where it is too thin to see."""
    moments = np.geomspace(x.low, x.high, 120)
    parts = shares(np.array([np.interp(moments, times, row) for row in amounts]))
    tops, across = np.cumsum(parts, axis=0), x.place(np.r_[moments, moments[::-1]])
    return [
        points(across, y.place(np.r_[top, (top - part)[::-1]])) if part.max() > 1e-3 else ""
        for top, part in zip(tops, parts, strict=True)
    ]


def _picture(times: Floats, amounts: Mapping[str, Floats], places: Sequence[Place]) -> Markup:
    later = np.vstack([shares(rows[:, 1:]) for rows in amounts.values()])  # at time 0 a daughter has no shares
    x, y = time_axis(times[1:], later, 0.02, _ACROSS), Axis(0, 1, *_UP)
    panels = {name: _bands(times, rows, x, y) for name, rows in amounts.items()}
    return render("whereabouts.html", x=x, y=y, places=places, panels=panels)


def _final_row(name: str, amounts: Floats, shown: Shown) -> list[str]:
    total = amounts.sum()
    return [
        name,
        shown.unit,
        *(number(amount * shown.factor) if abs(amount) > 1e-12 * total or not amount else "≈ 0" for amount in amounts),
    ]


def whereabouts(results: RunData, order: Sequence[str]) -> Iterator[Markup]:
    if not (order and results.summary["steps"]):
        return
    places, units = _places(results), DisplayUnits(results.summary)
    times = results.inventory("decayed", order[0]).times * units.time.factor
    amounts = {name: _amounts(results, places, name) for name in order[:MOST_NUCLIDES]}
    if len(times) > 2:
        yield paragraph(
            "Of all the atoms of a nuclide that there have been up to each time, those that grew in from a parent "
            "included, the bands show the share in each place. A material holds what is dissolved, sorbed and "
            f"precipitated in it. Time is in {units.time_word}."
        )
        yield _picture(times, amounts, places)
    rows = [_final_row(name, amount[:, -1], units.amount(name)) for name, amount in amounts.items()]
    heading = f"Amounts after {number(times[-1])} {units.time_word}"
    yield table(Listing(heading, ["nuclide", "unit", *(place.name for place in places)], rows), folded=len(rows) > 16)
    if rest := order[MOST_NUCLIDES:]:
        yield remark(f"Left out for room: {listed(rest)}. The file inventory.csv has them all.")
