"""A summary in words and small tables, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import Any, NamedTuple

Summary = dict[str, Any]


class Listing(NamedTuple):
    heading: str
    columns: list[str]
    rows: list[list[str]]


def number(value: float | None, digits: int = 3) -> str:
    """A number as one would write it: 1,230, 0.05 or 1.2e-7."""
    if value is None:
        return "–"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-3 <= abs(rounded) < 1e7:
        return f"{rounded:,.{digits + 3}f}".rstrip("0").rstrip(".")
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def _span(span: list[float]) -> str:
    return " to ".join(dict.fromkeys(number(value, 4) for value in span))


def dose_rate(sieverts: float) -> str:
    return f"{number(sieverts * 1e3)} mSv/a"


def verdict(name: str, dose: dict[str, Any]) -> str:
    """One receptor's answer, as a sentence."""
    if not dose["peak_Sv_a"]:
        return f"No dose reaches {name}."
    text = f"The dose at {name} peaks at {dose_rate(dose['peak_Sv_a'])} after {number(dose['time_a'])} years"
    text += f", mostly from {dose['nuclide']}."
    if dose["limit_Sv_a"]:
        ratio, limit = dose["peak_Sv_a"] / dose["limit_Sv_a"], dose_rate(dose["limit_Sv_a"])
        text += (
            f" That EXCEEDS the limit of {limit}, by a factor of {number(ratio)}."
            if dose["exceeded"]
            else f" That is {number(100 * ratio)}% of the limit of {limit}."
        )
    return text


def peak_listings(summary: Summary, most: int) -> Iterator[Listing]:
    """The `most` highest peaks of each place, for doses, discharges and probes."""
    for kind, heading in (
        ("dose", "Peak doses"),
        ("discharge", "Peak discharges"),
        ("probe", "Peaks at the probes"),
    ):
        places: dict[str, list[dict[str, Any]]] = {}
        for peak in summary["peaks"]:
            if peak["kind"] == kind and peak["value"] > 0 and peak["quantity"] != "total":
                places.setdefault(peak["name"], []).append(peak)
        rows = []
        for name, peaks in places.items():
            for peak in sorted(peaks, key=lambda peak: -peak["value"])[:most]:
                size = dose_rate(peak["value"]) if kind == "dose" else f"{number(peak['value'], 4)} {peak['unit']}"
                rows.append([name, peak["quantity"], size, number(peak["time_a"])])
                if kind == "discharge":
                    released = summary["released"][name][peak["quantity"]]
                    rows[-1] += [number(released["amount_mol"]), number(released["fraction"])]
        more = ["released (mol)", "share of inventory"] if kind == "discharge" else []
        yield Listing(heading, ["where", "what", "peak", "at (a)", *more], rows)


def hottest(summary: Summary) -> str | None:
    for peak in summary["peaks"]:
        if peak["kind"] == "field":
            return f"The rock is hottest, at {peak['value'] - 273.15:.1f} °C, after {number(peak['time_a'])} years."
    return None


def _flattened(item: Any, key: str = "") -> Iterator[list[str]]:
    if isinstance(item, dict) and not (key and {"formula", "series", "array", "raster"} & set(item)):
        for name, part in item.items():
            yield from _flattened(part, f"{key}.{name}" if key else name)
    else:
        yield [key, _shown(item)[:400]]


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
        ["extent", f"x {mesh['x_m'][0]:.8g} to {mesh['x_m'][1]:.8g} m, y {mesh['y_m'][0]:.8g} to {mesh['y_m'][1]:.8g} m"],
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
