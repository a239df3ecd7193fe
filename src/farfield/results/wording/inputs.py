"""A summary's case in words and tables."""

from collections.abc import Iterator
from typing import Any

from farfield.constants import YEAR
from farfield.results.wording.display_units import DisplayUnits
from farfield.results.wording.phrases import Listing, Summary, counted, listed, media, number


def _span(span: list[float]) -> str:
    return " to ".join(dict.fromkeys(number(value, 4) for value in span))


def exposure(summary: Summary, name: str) -> str:
    """Who gets a dose."""
    table = summary["resolved_case"]["dose"][name]
    kind = next(kind for kind in ("probe", "source", "boundary") if kind in table)
    water = {"probe": "at probe", "source": "pumped from", "boundary": "that dilutes what leaves through"}
    if "factor" in table:
        where = {"probe": "the water at probe", "source": "what is pumped from", "boundary": "what leaves through"}
        return f"The dose, by the case's biosphere factors, from {where[kind]} “{_shown(table[kind])}”."
    intake, _, unit = str(table["intake"]).partition(" ")
    amount = f"{number(float(intake) * 1e3 * YEAR / 365.25)} L a day of " if unit == "m3/s" else ""
    return f"The dose to a person who drinks {amount}the water {water[kind]} “{_shown(table[kind])}”."


def overview(summary: Summary) -> str:
    """What the model is, and what is computed."""
    mesh, materials = summary["mesh"], [name for name, m in summary["materials"].items() if m["cells"]]
    depth = mesh.get("z_m", [0, 0])
    width, height = (number(high - low, 4) for low, high in (mesh["x_m"], mesh["y_m"]))
    shape = {
        "section": f"A vertical section {width} m long and {height} m high",
        "plan": f"A plane of {width} m by {height} m, without gravity in it",
        "axisymmetric": f"A body of revolution {number(mesh['x_m'][1], 4)} m in radius and {height} m high",
        "3D": f"A site of {width} m by {height} m, and {number(depth[1] - depth[0], 4)} m high in all",
    }[mesh["view"]]
    made_of = [listed(materials, 8)] if materials else []
    if fractures := list(summary.get("fractures", {})):
        made_of.append(f"the fracture{'s' * (len(fractures) > 1)} {listed(fractures, 8)}")
    text = f"{shape}, in {counted(mesh['cells'], 'cell')} of {', with '.join(made_of)}."
    if isinstance(thickness := summary["resolved_case"]["mesh"].get("thickness"), str):
        text += f" Amounts and flows are for a thickness of {thickness}."
    if not summary["end_a"]:
        return f"{text} Steady groundwater flow is computed."
    followed = [
        "groundwater",
        *["heat"] * ("heat" in summary.get("closure", ()) or summary.get("coldest_K") is not None),
    ]
    radioactive = any(n["half_life_a"] and not n.get("stated_unit") for n in summary["nuclides"].values())
    followed += [counted(len(summary["nuclides"]), "nuclide" if radioactive else "solute")] * bool(summary["nuclides"])
    return f"{text} The case follows {listed(followed)} for {DisplayUnits(summary).span(summary['end_a'])}."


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


def _mesh_rows(mesh: Summary, boundaries: Summary, fractures: Summary) -> Iterator[list[str]]:
    in_fractures = sum(fracture["cells"] for fracture in fractures.values())
    counts = {**mesh.get("shapes", {}), "triangles": ("angles_deg" in mesh) * (mesh["cells"] - in_fractures)}
    cells = listed(
        [f"{count:,} {name}" for name, count in (counts | {"cells of fractures": in_fractures}).items() if count]
    )
    view = {"3D": "", "axisymmetric": " in an axisymmetric section"}.get(mesh["view"], f" in a {mesh['view']}")
    yield ["cells", cells + view]
    if model := mesh.get("modflow"):
        yield ["MODFLOW", f"{counted(model['cells'], 'cell')} and {counted(model['steps'], 'time step')}"]
        yield ["its imbalance", f"{model['imbalance']:.1e} of its water, which has been corrected"]
    yield ["extent", ", ".join("{} {:.8g} to {:.8g} m".format(a, *mesh[f"{a}_m"]) for a in "xyz" if f"{a}_m" in mesh)]
    yield ["edges", f"{_span(mesh['edges_m'])} m"]
    if "volumes_m3" in mesh:
        yield ["volumes", f"{_span(mesh['volumes_m3'])} m³"]
    if "angles_deg" in mesh:
        yield ["angles", f"{_span(mesh['angles_deg'])}°; {mesh['obtuse_share']:.0%} of the cells are obtuse"]
    for name, size in boundaries.items():
        text = f"{number(size['length_m'], 4)} m long" if "length_m" in size else f"{number(size['area_m2'], 4)} m²"
        yield [f"boundary {name}", text]


def input_listings(summary: Summary) -> Iterator[Listing]:
    """The case as it was understood."""
    mesh, materials = summary["mesh"], {name: m for name, m in media(summary).items() if m["cells"]}
    fractures = {name: materials[name] for name in summary.get("fractures", {}) if name in materials}
    yield Listing("Mesh", ["", ""], list(_mesh_rows(mesh, summary["boundaries"], fractures)))
    rows = [
        [name, f"{m['cells']:,}", number(m["volume_m3"]), _span(m["conductivity_m_s"])]
        for name, m in materials.items()
        if name not in fractures
    ]
    yield Listing("Materials", ["material", "cells", "volume (m³)", "conductivity (m/s)"], rows)
    key, size = ("area_m2", "area (m²)") if mesh["view"] == "3D" else ("length_m", "length (m)")
    rows = [
        [name, f"{f['cells']:,}", number(f[key]), _span(f["aperture_m"]), _span(f["transmissivity_m2_s"])]
        for name, f in fractures.items()
    ]
    yield Listing("Fractures", ["fracture", "cells", size, "aperture (m)", "transmissivity (m²/s)"], rows)
    rows = [
        [
            name,
            number(n["half_life_a"], 4) if n["half_life_a"] else "stable",
            ", ".join(d if share > 0.9999 else f"{d} ({number(share)})" for d, share in n["decays_to"].items()),
            DisplayUnits(summary).amount(name).text(n["inventory_mol"]) if n["inventory_mol"] else number(None),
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
        "in waste",
        "dose (Sv/Bq)",
        "heat (MeV)",
        "counted with it",
    ]
    yield Listing("Nuclides", columns, rows)
    for key, heading in (("retardation", "Retardation R"), ("effective_diffusion_m2_s", "Effective diffusion (m²/s)")):
        rows = [[name, *(_span(m[key][name]) for m in materials.values())] for name in summary["nuclides"]]
        yield Listing(heading, ["nuclide", *materials], rows)
    case = {name: table for name, table in summary["resolved_case"].items() if name not in ("title", "nuclides")}
    yield Listing("All values, in SI units", ["key", "value"], list(_flattened(case)))
