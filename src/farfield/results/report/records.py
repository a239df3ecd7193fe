"""The sections that let a reader check a run: its budgets, its inputs and its origin."""

from collections.abc import Iterator

from markupsafe import Markup

from farfield.results.report.page import paragraph, remark, table
from farfield.results.wording.answers import water_listing
from farfield.results.wording.inputs import input_listings
from farfield.results.wording.phrases import Listing, Summary, number

_MOST_COLUMNS = 13


def budgets(summary: Summary) -> Iterator[Markup]:
    closure = summary["closure"]
    if not closure:
        return
    worst = max(closure, key=closure.get)
    yield paragraph(
        "The change in what the model holds should equal what came in and grew in, less what left and decayed. "
        f"The largest mismatch is that of {worst}: {number(closure[worst], 2)} of the size of its budget. "
        "A closed budget shows that nothing was lost; it does not show that the mesh and the steps are fine enough."
    )
    rows = [[name, number(closure[name], 2)] for name in sorted(closure, key=closure.get, reverse=True)]
    yield table(Listing("Closure of each budget", ["budget", "relative error"], rows), folded=len(rows) > 8)
    yield table(water_listing(summary), most=100)


def inputs(summary: Summary) -> Iterator[Markup]:
    for listing in input_listings(summary):
        narrow = Listing(listing.heading, listing.columns[:_MOST_COLUMNS], [r[:_MOST_COLUMNS] for r in listing.rows])
        if listing.columns[_MOST_COLUMNS:]:
            narrow = narrow._replace(heading=f"{listing.heading}, in the first {_MOST_COLUMNS - 1} materials")
        long = len(listing.rows) > (40 if listing.heading == "Nuclides" else 12)
        yield table(narrow, folded=long, most=1000)
        if listing.heading == "Nuclides" and listing.rows:
            yield remark("Descendants that are not followed on their own count in their ancestor's dose and heat.")


def origin(summary: Summary) -> Iterator[Markup]:
    rows = [
        ["computed by", f"farfield {summary['version']}"],
        ["status", summary["status"]],
        ["time steps", f"{summary['steps']:,}"],
        ["fingerprint of the case", summary["fingerprint"]],
        *([f"SHA-256 of {name}", digest] for name, digest in summary["input_hashes"].items()),
    ]
    yield table(Listing("", ["", ""], rows))
