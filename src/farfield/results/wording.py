"""A summary in words and small tables, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from farfield.constants import AVOGADRO, YEAR

Summary = dict[str, Any]
Peak = dict[str, Any]

ZERO_CELSIUS = 273.15
NEGLIGIBLE = "Negligible is under one atom a year, or under 1e-12 of the same nuclide's highest discharge."
_NEGLIGIBLE_SHARE = 1e-12
_PEAK_HEADINGS = {"dose": "Peak doses", "discharge": "Peak discharges", "probe": "Peaks at the probes"}


class Listing(NamedTuple):
    heading: str
    columns: list[str]
    rows: list[list[str]]


def number(value: float | None, digits: int = 3) -> str:
    """A number as one would write it: 1,230, 0.05 or 1.2e-7."""
    if value is None:
        return "–"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or not math.isfinite(rounded):
        return f"{rounded + 0.0:g}"
    if 1e-3 <= abs(rounded) < 1e7:
        return f"{rounded:,.{digits + 3}f}".rstrip("0").rstrip(".")
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def _span(span: list[float]) -> str:
    return " to ".join(dict.fromkeys(number(value, 4) for value in span))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def listed(names: Sequence[str], most: int = 30) -> str:
    """Names as in a sentence: "A, B and C", or "A, B and 7 more"."""
    *first, last = [*names[:most], f"{len(names) - most:,} more"] if names[most:] else names
    return f"{', '.join(first)} and {last}" if first else last


def place(term: str) -> str:
    """A budget's term in words: `source:well` is the source “well”."""
    kind, _, name = term.partition(":")
    return f"{kind} “{name}”"


def dose_rate(sieverts: float) -> str:
    return f"{number(sieverts * 1e3)} mSv/a"


def is_final(summary: Summary, name: str) -> bool:
    """Whether a dose has peaked: the run is complete, and did not end with the dose at its highest and rising."""
    dose = summary["doses"][name]
    return summary["status"] == "complete" and not (dose["rising"] and dose["time_a"] == summary["time_a"])


def verdict(name: str, dose: dict[str, Any], final: bool = True) -> str:
    """One receptor's answer, as a sentence. It speaks of a peak only if that `is_final`."""
    if not dose["peak_Sv_a"]:
        return f"No dose reaches {name}." if final else f"No dose has reached {name} so far."
    verb = "peaks at" if final else "has reached"
    text = f"The dose at {name} {verb} {dose_rate(dose['peak_Sv_a'])} after {number(dose['time_a'])} years"
    text += f", mostly from {dose['nuclide']}."
    if dose["limit_Sv_a"]:
        ratio, limit = dose["peak_Sv_a"] / dose["limit_Sv_a"], dose_rate(dose["limit_Sv_a"])
        text += (
            f" That EXCEEDS the limit of {limit}, by a factor of {number(ratio)}."
            if dose["exceeded"]
            else f" That is {number(100 * ratio)}% of the limit of {limit}."
        )
    return text + ("" if final else " It may go higher after the run's end.")


def exposure(summary: Summary, name: str) -> str:
    """Who gets a dose."""
    table = summary["resolved_case"]["dose"][name]
    kind = next(kind for kind in ("probe", "source", "boundary") if kind in table)
    water = {"probe": "at probe", "source": "pumped from", "boundary": "that dilutes what leaves through"}
    intake, _, unit = str(table["intake"]).partition(" ")
    amount = f"{number(float(intake) * 1e3 * YEAR / 365.25)} L a day of " if unit == "m3/s" else ""
    return f"The dose to a person who drinks {amount}the water {water[kind]} “{_shown(table[kind])}”."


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


def _size(peak: Peak) -> str:
    if peak["unit"] == "K":
        return f"{peak['value'] - ZERO_CELSIUS:.1f} °C"
    if peak["kind"] == "dose":
        return dose_rate(peak["value"])
    return f"{number(peak['value'], 4)} {peak['unit'].replace('m3', 'm³')}"


def _at_end(summary: Summary, peak: Peak) -> bool:
    return bool(0 < peak["time_a"] == summary["time_a"])


def _peak_row(summary: Summary, peak: Peak) -> list[str]:
    row = [peak["name"], peak["quantity"], _size(peak), number(peak["time_a"]) + " (end)" * _at_end(summary, peak)]
    if peak["kind"] != "discharge":
        return row
    released = summary["released"][peak["name"]][peak["quantity"]]
    return [*row, number(released["amount_mol"]), number(released["fraction"])]


def peak_listing(summary: Summary, kind: str, most: int) -> Listing:
    """The `most` highest peaks of each place, for one of the kinds `dose`, `discharge` and `probe`."""
    places: dict[str, list[Peak]] = {}
    for peak in notable_peaks(summary, kind):
        places.setdefault(peak["name"], []).append(peak)
    rows = [_peak_row(summary, peak) for peaks in places.values() for peak in peaks[:most]]
    more = ["released (mol)", "share of inventory"] if kind == "discharge" else []
    return Listing(_PEAK_HEADINGS[kind], ["where", "what", "peak", "at (a)", *more], rows)


def peak_listings(summary: Summary, most: int) -> Iterator[Listing]:
    """The `most` highest peaks of each place, for doses, discharges and probes."""
    return (peak_listing(summary, kind, most) for kind in _PEAK_HEADINGS)


def highest(summary: Summary, peak: Peak) -> str:
    """The highest of the discharges, or of the concentrations at the probes, as a sentence."""
    what, where = "concentration at a probe", f"at {peak['name']}"
    if peak["kind"] == "discharge":
        what, where = "discharge", f"through {place(peak['name'])}"
    text = f"The highest {what} is {_size(peak)} of {peak['quantity']}, {where} after {number(peak['time_a'])} years"
    return text + (", when the run ends." if _at_end(summary, peak) else ".")


def hottest(summary: Summary) -> str | None:
    for peak in summary["peaks"]:
        if peak["kind"] == "field":
            return f"The rock is hottest, at {_size(peak)}, after {number(peak['time_a'])} years."
    return None


def overview(summary: Summary) -> str:
    """What the model is, and what is computed."""
    mesh, materials = summary["mesh"], [name for name, m in summary["materials"].items() if m["cells"]]
    width, height = (number(high - low, 4) for low, high in (mesh["x_m"], mesh["y_m"]))
    shape = f"A vertical section {width} m long and {height} m high"
    if mesh["view"] != "section":
        shape = f"A plane of {width} m by {height} m, without gravity in it"
    text = f"{shape}, in {counted(mesh['cells'], 'cell')} of {listed(materials, 8)}."
    if isinstance(thickness := summary["resolved_case"]["mesh"].get("thickness"), str):
        text += f" Amounts and flows are for a thickness of {thickness}."
    if not summary["end_a"]:
        return f"{text} Steady groundwater flow is computed."
    followed = ["groundwater", *["heat"] * ("heat" in summary["closure"])]
    followed += [counted(len(summary["nuclides"]), "nuclide")] * bool(summary["nuclides"])
    return f"{text} The case follows {listed(followed)} for {number(summary['end_a'])} years."


def feature_listing(summary: Summary) -> Listing:
    """The waste, sources and boundaries, with their values as the case gives them."""
    rows = [
        [kind, name, _cut("; ".join(_setting(key, value) for key, value in table.items()))]
        for kind, key in (("waste", "waste"), ("source", "sources"), ("boundary", "boundaries"))
        for name, table in summary["case"].get(key, {}).items()
    ]
    return Listing("What acts on it", ["", "", ""], rows)


def _setting(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return f"{key} ({', '.join(_setting(*item) for item in value.items())})"
    return f"{key} = {_shown(value)}"


def _cut(text: str, most: int = 400) -> str:
    return text if len(text) <= most else text[: most - 2] + " …"


def _flattened(item: Any, key: str = "") -> Iterator[list[str]]:
    if isinstance(item, dict) and not (key and {"formula", "series", "array", "raster"} & set(item)):
        for name, part in item.items():
            yield from _flattened(part, f"{key}.{name}" if key else name)
    else:
        yield [key, _cut(_shown(item))]


def _shown(item: Any) -> str:
    if isinstance(item, dict):
        return ", ".join(f"{name} = {_shown(part)}" for name, part in item.items())
    if isinstance(item, list):
        return _shown(item[0]) if len(item) == 1 else "[" + ", ".join(map(_shown, item)) + "]"
    return f"{item:.10g}" if isinstance(item, float) else str(item)


def input_listings(summary: Summary) -> Iterator[Listing]:
    """The case as it was understood."""
    mesh, materials = summary["mesh"], {name: m for name, m in summary["materials"].items() if m["cells"]}
    yield Listing("Mesh", ["", ""], [
        ["cells", f"{mesh['cells']:,} triangles in a {mesh['view']}"],
        ["extent", "x {:.8g} to {:.8g} m, y {:.8g} to {:.8g} m".format(*mesh["x_m"], *mesh["y_m"])],
        ["edges", f"{_span(mesh['edges_m'])} m"],
        ["angles", f"{_span(mesh['angles_deg'])}°; {mesh['obtuse_share']:.0%} of the cells are obtuse"],
        *([f"boundary {name}", f"{number(b['length_m'], 4)} m long"] for name, b in summary["boundaries"].items()),
    ])  # fmt: skip
    rows = [
        [name, f"{m['cells']:,}", number(m["volume_m3"]), _span(m["conductivity_m_s"])] for name, m in materials.items()
    ]
    yield Listing("Materials", ["material", "cells", "volume (m³)", "conductivity (m/s)"], rows)
    rows = [
        [
            name,
            number(n["half_life_a"], 4) if n["half_life_a"] else "stable",
            ", ".join(d if share > 0.9999 else f"{d} ({number(share)})" for d, share in n["decays_to"].items()),
            number(n["inventory_mol"] or None),
            number(n["dose_coefficient_Sv_Bq"]),
            number(n["decay_energy_MeV"]),
            ", ".join(member for member, share in n["folded"].items() if share > 0.01),
        ]
        for name, n in summary["nuclides"].items()
    ]
    columns = [
        "nuclide",
        "half-life (a)",
        "decays to",
        "in waste (mol)",
        "dose (Sv/Bq)",
        "heat (MeV)",
        "counted with it",
    ]
    yield Listing("Nuclides", columns, rows)
    for key, heading in (
        ("retardation", "Retardation R"),
        ("effective_diffusion_m2_s", "Effective diffusion (m²/s)"),
    ):
        rows = [[name, *(_span(m[key][name]) for m in materials.values())] for name in summary["nuclides"]]
        yield Listing(heading, ["nuclide", *materials], rows)
    case = {name: table for name, table in summary["resolved_case"].items() if name not in ("title", "nuclides")}
    yield Listing("All values, in SI units", ["key", "value"], list(_flattened(case)))
