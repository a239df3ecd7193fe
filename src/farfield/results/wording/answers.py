"""A summary's doses and peaks in words and tables."""

from collections.abc import Iterator
from typing import Any

from farfield.constants import AVOGADRO
from farfield.results.wording.adaptation import about
from farfield.results.wording.display_units import DisplayUnits
from farfield.results.wording.phrases import ZERO_CELSIUS, Listing, Summary, dose_rate, listed, number, place

Peak = dict[str, Any]

NEGLIGIBLE = "Negligible is under one atom a year, or under 1e-12 of the same nuclide's highest discharge."
_NEGLIGIBLE_SHARE = 1e-12
_PEAK_HEADINGS = {"dose": "Peak doses", "discharge": "Peak discharges", "probe": "Peaks at the probes"}


def is_final(summary: Summary, name: str) -> bool:
    """Whether a dose has peaked: the run is complete, and did not end with the dose at its highest and rising."""
    dose = summary["doses"][name]
    return summary["status"] == "complete" and not (dose["rising"] and dose["time_a"] == summary["time_a"])


def verdict(name: str, dose: dict[str, Any], units: DisplayUnits, final: bool = True) -> str:
    """One receptor's answer, as a sentence. It speaks of a peak only if that `is_final`."""
    if not dose["peak_Sv_a"]:
        return f"No dose reaches {name}." if final else f"No dose has reached {name} so far."
    verb = "peaks at" if final else "has reached"
    text = f"The dose at {name} {verb} {dose_rate(dose['peak_Sv_a'])} after {units.span(dose['time_a'])}"
    text += f", mostly from {dose['nuclide']}"
    text += f" (mesh error {about(dose['mesh_error'])})." if "mesh_error" in dose else "."
    if dose["limit_Sv_a"]:
        ratio, limit = dose["peak_Sv_a"] / dose["limit_Sv_a"], dose_rate(dose["limit_Sv_a"])
        text += (
            f" That EXCEEDS the limit of {limit}, by a factor of {number(ratio)}."
            if dose["exceeded"]
            else f" That is {number(100 * ratio)}% of the limit of {limit}."
        )
    if final and dose["rising_nuclides"]:
        text += f" That from {listed(dose['rising_nuclides'], 5)} is still rising at the end."
    return text + ("" if final else " It may go higher after the run's end.")


def doses_by_concern(summary: Summary) -> list[str]:
    """The doses by their share of their limits, highest first; then those without a limit, by their peaks."""

    def concern(name: str) -> tuple[float, float]:
        peak, limit = summary["doses"][name]["peak_Sv_a"], summary["doses"][name]["limit_Sv_a"]
        return peak / limit if limit else 0.0, peak

    return sorted(summary["doses"], key=concern, reverse=True)


def notable_peaks(summary: Summary, kind: str) -> list[Peak]:
    """The peaks of one kind, highest first, without totals and without the negligible.

    A nuclide's dose is negligible under 1e-12 of the total there. A discharge or a concentration is negligible under
    one atom (a year, or a cubic metre) or under 1e-12 of the same nuclide's highest. Moles of one nuclide are never
    measured against those of another, which may be far less harmful.
    """
    peaks = [peak for peak in summary["peaks"] if peak["kind"] == kind]
    group, least = ("name", 0.0) if kind == "dose" else ("quantity", 1 / AVOGADRO)
    peaks.sort(key=lambda peak: -peak["value"])
    highest = {peak[group]: peak["value"] for peak in reversed(peaks)}
    return [
        peak
        for peak in peaks
        if peak["quantity"] != "total" and peak["value"] > max(least, _NEGLIGIBLE_SHARE * highest[peak[group]])
    ]


def nuclides_by_concern(summary: Summary) -> list[str]:
    """The nuclides by their peak doses; then by their discharges, at the probes, and as the case lists them."""
    names = [peak["quantity"] for kind in _PEAK_HEADINGS for peak in notable_peaks(summary, kind)]
    return [name for name in dict.fromkeys([*names, *summary["nuclides"]]) if name in summary["nuclides"]]


def _size(peak: Peak, units: DisplayUnits) -> str:
    if peak["unit"] == "K":
        return f"{peak['value'] - ZERO_CELSIUS:.1f} °C"
    if peak["kind"] == "dose":
        return dose_rate(peak["value"])
    shown = units.discharge if peak["kind"] == "discharge" else units.concentration
    return shown(peak["quantity"]).text(peak["value"], 4)


def _at_end(summary: Summary, peak: Peak) -> bool:
    return bool(0 < peak["time_a"] == summary["time_a"])


def _peak_row(summary: Summary, peak: Peak) -> list[str]:
    units = DisplayUnits(summary)
    when = number(peak["time_a"] * units.time.factor) + " (end)" * _at_end(summary, peak)
    row = [peak["name"], peak["quantity"], _size(peak, units), when]
    if peak["kind"] != "discharge":
        return row
    released = summary["released"][peak["name"]][peak["quantity"]]
    return [*row, units.amount(peak["quantity"]).text(released["amount_mol"]), number(released["fraction"])]


def peak_listing(summary: Summary, kind: str, most: int) -> Listing:
    """The `most` highest peaks of each place, for one of the kinds `dose`, `discharge` and `probe`."""
    places: dict[str, list[Peak]] = {}
    for peak in notable_peaks(summary, kind):
        places.setdefault(peak["name"], []).append(peak)
    rows = [_peak_row(summary, peak) for peaks in places.values() for peak in peaks[:most]]
    more = ["released", "fraction released"] if kind == "discharge" else []
    return Listing(
        _PEAK_HEADINGS[kind], ["where", "what", "peak", f"at ({DisplayUnits(summary).time.unit})", *more], rows
    )


def peak_listings(summary: Summary, most: int) -> Iterator[Listing]:
    """The `most` highest peaks of each place, for doses, discharges and probes."""
    return (peak_listing(summary, kind, most) for kind in _PEAK_HEADINGS)


def highest(summary: Summary, peak: Peak) -> str:
    """The highest of the discharges, or of the concentrations at the probes, as a sentence."""
    what, where = "concentration at a probe", f"at {peak['name']}"
    if peak["kind"] == "discharge":
        what, where = "discharge", f"through {place(peak['name'])}"
    units = DisplayUnits(summary)
    text = (
        f"The highest {what} is {_size(peak, units)} of {peak['quantity']}, {where} after {units.span(peak['time_a'])}"
    )
    return text + (", when the run ends." if _at_end(summary, peak) else ".")


def hottest(summary: Summary) -> str | None:
    units = DisplayUnits(summary)
    for peak in summary["peaks"]:
        if peak["kind"] == "field":
            return f"The rock is hottest, at {_size(peak, units)}, after {units.span(peak['time_a'])}."
    return None


def importance_listing(summary: Summary) -> Listing:
    """For the summary of an importance: what one mole gives, if it is released at once from each waste."""
    time, rows = DisplayUnits(summary).time, []
    for waste, nuclides in summary["wastes"].items():
        for name, own in sorted(nuclides.items(), key=lambda item: -item[1]["peak_Sv_a_mol"]):
            when = number(own["time_a"] * time.factor) + " (end)" * (own["time_a"] == summary["end_a"])
            rows += [[waste, name, dose_rate(own["peak_Sv_a_mol"]), when]] * (own["peak_Sv_a_mol"] > 0)
    heading = f"The dose at {summary['dose']} from one mole released at time 0"
    return Listing(heading, ["in the waste", "of", "peak", f"at ({time.unit})"], rows)


def head_listing(summary: Summary) -> Listing:
    rows = [[name, number(head, 6)] for name, head in summary.get("heads_m", {}).items()]
    return Listing("Head at the end", ["probe or well", "head (m)"], rows)


def water_listing(summary: Summary) -> Listing:
    water = DisplayUnits(summary).water
    rows = [
        [place(term), number(rate * water.factor, 4)] for term, rate in summary.get("water_m3_a", {}).items() if rate
    ]
    return Listing("Water at the end, positive into the rock", ["where", water.unit], rows)
