"""What of a case a built-in mesher follows."""

import math

from farfield.case.resolve.inputs import FIRST_LAYOUT
from farfield.case.schema.processes import Material, Principal
from farfield.case.schema.top import Tables
from farfield.case.suggest import match
from farfield.constants import GRAVITY
from farfield.mesh.layers import Features

_BARRIER = 1e-3  # of the highest conductivity


def mesh_features(tables: Tables, layout: int) -> Features:
    fed = {name for own, source in tables.sources.items() for name in source.region or [own]}
    fed |= {name for own, waste in tables.waste.items() for name in waste.region or [own]}
    boxes = [
        region.box for name, region in tables.regions.items() if region.box and (tables.mesh.layers or name in fed)
    ]
    wells = [source.at for source in tables.sources.values() if source.at]
    if layout == FIRST_LAYOUT or not tables.mesh.layers:
        return Features(boxes, wells)
    return Features(
        boxes, wells, [region.polygon for region in tables.regions.values() if region.polygon], _barriers(tables)
    )


def _barriers(tables: Tables) -> list[str]:
    """The layers that nuclides cross mainly by diffusion, as their conductivity is far under the highest."""
    assert tables.mesh.layers
    layers, conductivities = tables.mesh.layers.tops, dict[str, float]()
    for own, material in tables.materials.items():
        names = [match(name, [*layers, "all"]) for name in material.region or [own]]
        conductivities |= {
            layer: _conductivity(tables, material) for layer in layers if layer in names or "all" in names
        }
    highest = max((k for k in conductivities.values() if not math.isnan(k)), default=0.0)
    return [layer for layer, k in conductivities.items() if k <= _BARRIER * highest and tables.nuclides]


def _conductivity(tables: Tables, material: Material) -> float:
    """Its lowest principal value; not a number if it varies."""
    given = material.conductivity or material.permeability
    values = given.principal if isinstance(given, Principal) else [given] if given else []
    lowest = min((value.form for value in values if isinstance(value.form, float)), default=math.nan)
    return (
        lowest
        if material.conductivity
        else lowest * tables.fluid.density.number * GRAVITY / tables.fluid.viscosity.number
    )
