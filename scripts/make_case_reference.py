"""Write docs/case-keys.md from the schema: python scripts/make_case_reference.py"""

from pathlib import Path

from farfield.case.formula import FUNCTIONS
from farfield.case.schema import distributions, fluid, fractures, geometry, materials, paths, processes
from farfield.case.schema.keys import Read
from farfield.case.schema.top import Tables
from farfield.case.units import UNITS

PAGE = Path(__file__).parent.parent / "docs" / "case-keys.md"
TABLES = {
    "Top level": Tables,
    "`[mesh]`": geometry.MeshTable,
    "`mesh.rectangle`": geometry.Rectangle,
    "`mesh.grid`": geometry.Grid,
    "`mesh.layers`": geometry.Layers,
    "A horizon of `mesh.layers`": geometry.HorizonSource,
    "`mesh.box`": geometry.MeshedBox,
    "`mesh.outline`": geometry.Outline,
    "`[regions.NAME]`": geometry.Region,
    "`[materials.NAME]`": materials.Material,
    "`materials.NAME.freundlich`": materials.Freundlich,
    "`[materials.NAME.matrix]`": materials.MatrixTable,
    "`[fractures.NAME]`": fractures.Fracture,
    "`[fractures.NAME.matrix]`": fractures.WallRock,
    "`[fluid]`": fluid.FluidTable,
    "`fluid.koval`": fluid.Koval,
    "`fluid.brine`": fluid.Brine,
    "`[nuclides.NAME]`": processes.NuclideTable,
    "`[initial]`": processes.Initial,
    "`[boundaries.NAME]`": processes.Boundary,
    "`boundaries.NAME.sea`": processes.Sea,
    "A table in the `on` of a boundary or a fracture": geometry.Faces,
    "`[sources.NAME]`": processes.SourceTable,
    "`[waste.NAME]`": processes.WasteTable,
    "`waste.NAME.inventory` from a table": processes.InventoryFile,
    "`waste.NAME.dissolution`": processes.Dissolution,
    "`[dose.NAME]`": processes.DoseTable,
    "`[paths.NAME]`": paths.PathsTable,
    "`[time]`": processes.TimeTable,
    "`[numerics]`": processes.Numerics,
    '`[uncertainty."KEY"]`': distributions.Distribution,
    "`normal`": distributions.Normal,
    "`lognormal`": distributions.LogNormal,
    "`[correlations.NAME]`": distributions.Correlation,
}


def row(name, field):
    form = next((note.form for note in field.metadata if isinstance(note, Read)), "")
    if field.annotation is bool or name == "outflow_only":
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
