"""The top of the report: whether the run can be relied on, and what it found."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from markupsafe import Markup

from farfield.errors import InputError
from farfield.results.report.page import Fact, Tone, facts, headline, notice, paragraph, table
from farfield.results.run_data import RunData
from farfield.results.wording.adaptation import mesh_error_listing, refinement
from farfield.results.wording.answers import doses_by_concern, highest, hottest, is_final, notable_peaks, verdict
from farfield.results.wording.display_units import DisplayUnits
from farfield.results.wording.phrases import Listing, Summary, counted, dose_rate, number

_MOST_WARNINGS = 50
_MOST_VERDICTS = 3


def cautions(summary: Summary, missing: Sequence[str]) -> Iterator[Markup]:
    """An unfinished run, what is `missing` from the results, and the warnings."""
    if summary["status"] != "complete":
        units = DisplayUnits(summary)
        reached = number(summary["time_a"] * units.time.factor)
        verb = "failed" if summary["status"] == "failed" else "was interrupted"
        text = f"This run {verb} before its first step, so it has no answer."
        if summary["steps"]:
            text = (
                f"This run {verb} at {reached} of {units.span(summary['end_a'])}. "
                "The page covers that time only, and the true peaks may be later and higher."
            )
        yield notice(text, [summary["error"]] if summary.get("error") else [], "bad")
    if missing:
        yield notice("Some results are not there, so parts of this page are left out.", missing, "bad")
    if warnings := summary["warnings"]:
        rest = [f"and {len(warnings) - _MOST_WARNINGS:,} more, in summary.json"] if warnings[_MOST_WARNINGS:] else []
        yield notice(counted(len(warnings), "warning"), [*warnings[:_MOST_WARNINGS], *rest])


def _shares_at_peak(results: RunData, name: str) -> dict[str, float]:
    """Each nuclide's share of a dose when the total peaks; nothing if the curves do not reach that time."""
    time = results.summary["doses"][name]["time_a"]
    with suppress(InputError):
        curves = {nuclide: results.dose(name, nuclide) for nuclide in results.nuclides}
        parts = {n: float(np.interp(time, c.times, c.values, right=0)) for n, c in curves.items() if len(c.times)}
        if (total := sum(parts.values())) > 0:
            return {nuclide: part / total for nuclide, part in parts.items()}
    return {}


def _dose(results: RunData, name: str) -> Iterator[Markup]:
    summary = results.summary
    dose, shares = summary["doses"][name], _shares_at_peak(results, name)
    if shares:
        dose = dose | {"nuclide": max(shares, key=shares.__getitem__)}
    final, units = is_final(summary, name), DisplayUnits(summary)
    yield headline(verdict(name, dose, units, final))
    if not dose["peak_Sv_a"]:
        return
    share = f"{100 * shares[dose['nuclide']]:.3g}% of the dose then" if shares else ""
    items = [
        Fact("peak dose" if final else "highest dose so far", dose_rate(dose["peak_Sv_a"]), f"at {name}"),
        Fact("when", units.span(dose["time_a"]), f"of {number(summary['time_a'] * units.time.factor)} computed"),
        Fact("main nuclide", dose["nuclide"], share),
    ]
    if limit := dose["limit_Sv_a"]:
        settled = final and not dose["rising_nuclides"]
        tone: Tone = "bad" if dose["exceeded"] else "good" if settled else "warning"
        state = "exceeded" if dose["exceeded"] else "not exceeded" if settled else "not exceeded so far"
        percent = f"{number(100 * dose['peak_Sv_a'] / limit)}%"
        items.append(Fact(f"of the limit of {dose_rate(limit)}", percent, state, tone))
    yield facts(items)


def _all_doses(summary: Summary, names: Sequence[str]) -> Listing:
    rows, time = [], DisplayUnits(summary).time
    for name in names:
        dose = summary["doses"][name]
        limit = dose["limit_Sv_a"]
        against = f"{number(100 * dose['peak_Sv_a'] / limit)}% of {dose_rate(limit)}" if limit else "–"
        rows.append([name, dose_rate(dose["peak_Sv_a"]), number(dose["time_a"] * time.factor), against])
    return Listing("All doses", ["where", "highest", f"at ({time.unit})", "against the limit"], rows)


def _water(summary: Summary) -> str:
    inflow = sum(rate for rate in summary.get("water_m3_a", {}).values() if rate > 0)
    amount = f"{DisplayUnits(summary).water.text(inflow)} of water" if inflow else "No water"
    return f"{amount} passes from one boundary or source to another{' at the end' if summary['steps'] else ''}."


def _without_dose(summary: Summary) -> Iterator[Markup]:
    """The highest discharge, or else the highest concentration at a probe, or else the water."""
    if not (summary["nuclides"] and summary["steps"]):
        yield headline(_water(summary))
        return
    peaks = notable_peaks(summary, "discharge") + notable_peaks(summary, "probe")
    if peaks := [peak for peak in peaks if peak["quantity"] in summary["nuclides"]]:
        yield headline(highest(summary, peaks[0]))
    else:
        yield headline(
            f"Nothing, or a negligible amount, leaves the model in {DisplayUnits(summary).span(summary['time_a'])}."
        )
    yield paragraph(f"The case asks for no dose. {_water(summary)}")


def answer(results: RunData) -> Iterator[Markup]:
    summary = results.summary
    if summary["status"] != "complete" and not summary["steps"]:
        return
    names = doses_by_concern(summary)
    for name in names[:_MOST_VERDICTS]:
        yield from _dose(results, name)
    if names[_MOST_VERDICTS:]:
        yield table(_all_doses(summary, names))
    if not names:
        yield from _without_dose(summary)
    if sentence := hottest(summary):
        yield paragraph(sentence)
    if "adaptation" in summary:
        yield paragraph(refinement(summary["adaptation"]))
        yield table(mesh_error_listing(summary, most=200), folded=bool(names))
