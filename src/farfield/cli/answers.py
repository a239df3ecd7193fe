"""What the commands print when they are done."""

from farfield.cli.terminal import say, table
from farfield.results.wording.adaptation import mesh_error_listing, refinement
from farfield.results.wording.answers import head_listing, hottest, is_final, peak_listings, verdict, water_listing
from farfield.results.wording.display_units import DisplayUnits
from farfield.results.wording.inputs import input_listings
from farfield.results.wording.paths import path_listings
from farfield.results.wording.phrases import Listing, Summary


def print_answers(summary: Summary) -> None:
    say(summary["title"] or "Done")
    units = DisplayUnits(summary)
    reached = (
        f"{summary['steps']:,} steps to {units.time.text(summary['time_a'])}" if summary["steps"] else "steady flow"
    )
    say(
        f"{summary['mesh']['cells']:,} cells, {reached}, {sum(summary['timings'].values()):.1f} s; "
        f"every budget closes to {max(*summary['closure'].values(), 1e-16):.0e}"
    )
    table(*water_listing(summary))
    table(*head_listing(summary))
    for listing in peak_listings(summary, most=4):
        table(*listing)
    for listing in path_listings(summary):
        table(*listing)
    table(*mesh_error_listing(summary, most=12))
    say()
    for line in (
        refinement(summary["adaptation"]) if "adaptation" in summary else None,
        hottest(summary),
        *(verdict(name, dose, units, is_final(summary, name)) for name, dose in summary["doses"].items()),
    ):
        if line:
            say(line)


def print_understanding(summary: Summary, more: list[Listing]) -> None:
    say(summary["title"] or "Untitled case")
    for listing in (*input_listings(summary), *more):
        table(*listing)
    say()
