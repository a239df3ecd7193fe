"""What the commands print when they are done."""

from farfield.cli.terminal import say, table
from farfield.results.wording.answers import hottest, is_final, peak_listings, verdict
from farfield.results.wording.inputs import input_listings
from farfield.results.wording.phrases import Listing, Summary, number


def print_answers(summary: Summary) -> None:
    say(summary["title"] or "Done")
    reached = f"{summary['steps']:,} steps to {number(summary['time_a'])} a" if summary["steps"] else "steady flow"
    say(
        f"{summary['mesh']['cells']:,} cells, {reached}, {sum(summary['timings'].values()):.1f} s; "
        f"every budget closes to {max(*summary['closure'].values(), 1e-16):.0e}"
    )
    rows = [[term, number(rate, 4)] for term, rate in summary["water_m3_a"].items() if rate]
    table("Water at the end, into the rock", ["where", "m³/a"], rows)
    for listing in peak_listings(summary, most=4):
        table(*listing)
    say()
    for line in (
        hottest(summary),
        *(verdict(name, dose, is_final(summary, name)) for name, dose in summary["doses"].items()),
    ):
        if line:
            say(line)


def print_understanding(summary: Summary, more: list[Listing]) -> None:
    say(summary["title"] or "Untitled case")
    for listing in (*input_listings(summary), *more):
        table(*listing)
    say()
