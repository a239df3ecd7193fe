"""A summary's particle paths in words and tables."""

from collections.abc import Iterator

from farfield.results.wording.display_units import DisplayUnits
from farfield.results.wording.phrases import Listing, Summary, number, place

_STAYING = {
    "stagnant": "nowhere: they stagnate",
    "circulating": "nowhere: they go round",
    "duration": "still on the way",
}


def path_listings(summary: Summary) -> Iterator[Listing]:
    """Where they end, and how long those that leave take."""
    groups, time = summary.get("paths", {}), DisplayUnits(summary).time
    rows = [
        [
            name + " (backward)" * own["backward"],
            _STAYING.get(end) or place(end),
            f"{count:,}",
            f"{count / own['count']:.1%}",
        ]
        for name, own in groups.items()
        for end, count in own["left"].items()
    ]
    yield Listing("Where the paths end", ["paths", "where", "count", "share"], rows)
    measures = {
        "travel_time_a": (f"travel time ({time.unit})", time.factor),
        "length_m": ("length (m)", 1.0),
        "resistance_a_m": ("transport resistance (a/m)", 1.0),
    }
    rows = [
        [name, label, *(number(value * factor) for value in own[key].values())]
        for name, own in groups.items()
        for key, (label, factor) in measures.items()
        if key in own and own[key]["100"] > 0
    ]
    yield Listing("The paths that leave", ["paths", "", "least", "5%", "median", "95%", "most"], rows)
