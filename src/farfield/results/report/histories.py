"""The sections of curves: doses, discharges and probes."""

from collections.abc import Iterator, Sequence

from markupsafe import Markup

from farfield.results.curves import Curve
from farfield.results.report.charts import MOST_CURVES, linear_chart, log_chart
from farfield.results.report.framing import TOTAL
from farfield.results.report.page import paragraph, remark, subheading, table
from farfield.results.run_data import RunData
from farfield.results.wording.answers import NEGLIGIBLE, doses_by_concern, head_listing, notable_peaks, peak_listing
from farfield.results.wording.display_units import DisplayUnits, Shown
from farfield.results.wording.inputs import exposure
from farfield.results.wording.phrases import ZERO_CELSIUS, Listing, Summary, listed, number, place

MOST_PLACES = 8
_MOST_PEAKS = 30  # of a place


def _arrivals(summary: Summary, kind: str) -> dict[str, list[str]]:
    """The nuclides that reach each place, highest first; the place with the highest peak comes first."""
    places: dict[str, list[str]] = {}
    for peak in notable_peaks(summary, kind):
        if peak["quantity"] in summary["nuclides"]:
            places.setdefault(peak["name"], []).append(peak["quantity"])
    return places


def _left_out(places: Sequence[str]) -> Markup:
    return remark(f"Left out for room: the charts of {listed(places[MOST_PLACES:])}." if places[MOST_PLACES:] else "")


def _peaks(summary: Summary, kind: str) -> Markup:
    heading, columns, rows = peak_listing(summary, kind, _MOST_PEAKS)
    listing = Listing(heading, columns[:4], [row[:4] for row in rows])  # the releases have a table of their own
    if len(summary["nuclides"]) > _MOST_PEAKS:
        listing = listing._replace(heading=f"{listing.heading}: at most the {_MOST_PEAKS} highest of each place")
    return table(listing, folded=len(listing.rows) > 16)


def _charts(
    units: DisplayUnits, curves: dict[str, Curve], order: Sequence[str], what: str, caption: str
) -> Iterator[Markup]:
    """One chart for each unit among the curves."""
    for unit in dict.fromkeys(curve.unit for curve in curves.values()):
        alike = {name: curve for name, curve in curves.items() if curve.unit == unit}
        yield log_chart(alike, order, units.time_word, f"{what} ({unit})", caption)


def doses(results: RunData, order: Sequence[str]) -> Iterator[Markup]:
    summary = results.summary
    arrivals, names, units = _arrivals(summary, "dose"), doses_by_concern(summary), DisplayUnits(summary)
    for name in [name for name in names if name in arrivals][:MOST_PLACES]:
        curves = {nuclide: results.dose(name, nuclide) for nuclide in (TOTAL, *arrivals[name])}
        curves = {nuclide: units.curve(curve, Shown("mSv/a", 1e3)) for nuclide, curve in curves.items()}
        limit = summary["doses"][name]["limit_Sv_a"]
        yield subheading(f"Dose at {name}")
        yield log_chart(
            curves, order, units.time_word, "dose rate (mSv/a)", exposure(summary, name), limit and 1e3 * limit
        )
        if quiet := [nuclide for nuclide in summary["nuclides"] if nuclide not in curves]:
            yield remark(f"Under 1e-12 of the peak: {listed(quiet)}.")
    yield _left_out([name for name in names if name in arrivals])
    yield _peaks(summary, "dose")


def discharges(results: RunData, order: Sequence[str]) -> Iterator[Markup]:
    summary = results.summary
    if not (summary["nuclides"] and summary["steps"] and summary["released"]):
        return
    arrivals, units = _arrivals(summary, "discharge"), DisplayUnits(summary)
    for term in list(arrivals)[:MOST_PLACES]:
        curves = {n: units.curve(results.discharge(term, n), units.discharge(n)) for n in arrivals[term]}
        yield subheading(f"Through {place(term)}")
        yield from _charts(units, curves, order, "discharge", f"The rate at which it leaves through {place(term)}.")
    yield _left_out([place(term) for term in arrivals])
    if quiet := [place(term) for term in summary["released"] if term not in arrivals]:
        yield paragraph(f"Nothing, or a negligible amount, leaves through {listed(quiet)}.")
    if arrivals:
        yield from _fractions(summary, arrivals, order)
    yield _peaks(summary, "discharge")


def _fractions(summary: Summary, arrivals: dict[str, list[str]], order: Sequence[str]) -> Iterator[Markup]:
    released, terms, units = summary["released"], list(arrivals)[:MOST_PLACES], DisplayUnits(summary)

    def matters(term: str, name: str) -> bool:
        return name in arrivals[term] and (released[term][name]["fraction"] or 1) > 1e-12

    def cell(term: str, name: str) -> str:
        entry = released[term][name]
        text = f"{number(entry['fraction'])} ({units.amount(name).text(entry['amount_mol'])})"
        return text if name in arrivals[term] else "negligible"

    shown = [name for name in order if any(matters(term, name) for term in terms)]
    rows = [[name, *(cell(term, name) for term in terms)] for name in shown]
    yield table(Listing("Fractions released", ["nuclide", *map(place, terms)], rows))
    rest = [name for name in order if name not in shown]
    yield remark(
        f"What has left by {units.span(summary['time_a'])}, as a fraction of all of that nuclide: what the "
        "waste and the rock held at the start, what came through boundaries and sources, and what has grown in. "
        f"{NEGLIGIBLE}" + (f" Negligible, or a fraction under 1e-12: {listed(rest)}." if rest else "")
    )


def probes(results: RunData, order: Sequence[str]) -> Iterator[Markup]:
    summary = results.summary
    names, arrivals = list(summary.get("heads_m", {})), _arrivals(summary, "probe")
    if not (names and summary["closure"]):
        return
    units = DisplayUnits(summary)
    for name in list(arrivals)[:MOST_PLACES]:
        curves = {n: units.curve(results.probe(name, n), units.concentration(n)) for n in arrivals[name]}
        yield subheading(f"Concentrations at {name}")
        yield from _charts(units, curves, order, "concentration", f"What is dissolved in the water at {name}.")
    yield _left_out(list(arrivals))
    if summary["nuclides"] and summary["steps"] and (quiet := [name for name in names if name not in arrivals]):
        yield paragraph(f"Nothing, or a negligible amount, reaches {listed(quiet)}.")
    if "heat" in summary["closure"] and summary["steps"]:
        yield subheading("Temperatures")
        yield _temperatures(results, names)
    yield _peaks(summary, "probe")
    yield table(head_listing(summary), folded=len(names) > 16)


def _temperatures(results: RunData, names: Sequence[str]) -> Markup:
    units = DisplayUnits(results.summary)
    curves = {name: units.curve(results.probe(name, "temperature"), Shown("K", 1.0)) for name in names[:MOST_CURVES]}
    curves = {f"at {name}": Curve(curve.times, curve.values - ZERO_CELSIUS, "°C") for name, curve in curves.items()}
    rest = f" Left out for room: {listed(names[MOST_CURVES:])}." if names[MOST_CURVES:] else ""
    return linear_chart(curves, units.time_word, "temperature (°C)", "The temperature at each probe." + rest)
