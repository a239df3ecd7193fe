"""Write docs/case-keys.md from the schema: python scripts/make_case_reference.py"""

from pathlib import Path

from farfield.case import distributions, geometry_schema, schema
from farfield.case.case import Tables
from farfield.case.formula import FUNCTIONS
from farfield.case.keys import Read
from farfield.case.units import UNITS

PAGE = Path(__file__).parent.parent / "docs" / "case-keys.md"
TABLES = {
    "Top level": Tables,
    "`[mesh]`": geometry_schema.MeshTable,
    "`mesh.rectangle`": geometry_schema.Rectangle,
    "`mesh.grid`": geometry_schema.Grid,
    "`mesh.layers`": geometry_schema.Layers,
    "A horizon of `mesh.layers`": geometry_schema.HorizonSource,
    "`mesh.outline`": geometry_schema.Outline,
    "`[regions.NAME]`": geometry_schema.Region,
    "`[materials.NAME]`": schema.Material,
    "`[fluid]`": schema.FluidTable,
    "`fluid.koval`": schema.Koval,
    "`fluid.brine`": schema.Brine,
    "`[nuclides.NAME]`": schema.NuclideTable,
    "`[initial]`": schema.Initial,
    "`[boundaries.NAME]`": schema.Boundary,
    "A table in a boundary's `on`": geometry_schema.Faces,
    "`[sources.NAME]`": schema.SourceTable,
    "`[waste.NAME]`": schema.WasteTable,
    "`waste.NAME.dissolution`": schema.Dissolution,
    "`[dose.NAME]`": schema.DoseTable,
    "`[time]`": schema.TimeTable,
    "`[numerics]`": schema.Numerics,
    '`[uncertainty."KEY"]`': distributions.Distribution,
    "`normal`": distributions.Normal,
    "`lognormal`": distributions.LogNormal,
    "`[correlations.NAME]`": distributions.Correlation,
}


def row(name, field):
    form = next((note.form for note in field.metadata if isinstance(note, Read)), "")
    if field.annotation is bool:
        form = "`true` or `false`"
    default = "**needed**" if field.is_required() else "" if field.default in (None, {}, "") else f"`{field.default}`"
    return f"| `{name}` | {field.description} | {form} | {default.replace('False', 'false')} |"


def page():
    lines = [
        "# Case keys",
        "",
        "This page is generated from the schema. [The case file](case-file.md) explains the forms.",
    ]
    for heading, table in TABLES.items():
        rows = [row(name, field) for name, field in table.model_fields.items() if field.description]
        lines += ["", f"## {heading}", "", " ".join(table.__doc__.split())]
        lines += ["", "| Key | Meaning | Written like | Default |", "|---|---|---|---|", *rows]
    lines += ["", "## Units", "", "| Unit | Symbols | Prefixes |", "|---|---|---|"]
    for name, (_, symbols, prefixes, _) in UNITS.items():
        lines.append(f"| {name} | {', '.join(f'`{s}`' for s in symbols.split() or [name])} | {' '.join(prefixes)} |")
    lines += ["", "## Functions in formulas", "", ", ".join(f"`{name}`" for name in FUNCTIONS) + "."]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
