"""What of a case a built-in mesher follows."""

import math

from farfield.case.resolve.inputs import FIRST_LAYOUT
from farfield.case.resolve.mesh import stated_dimension
from farfield.case.schema.materials import Components, Material, Principal
from farfield.case.schema.top import Tables
from farfield.case.suggest import match
from farfield.mesh.features import Features

_BARRIER = 1e-3  # of the highest conductivity


def mesh_features(tables: Tables, layout: int) -> Features:
    """Places that do not have the mesh's dimension are left out here, and refused where they are used."""
    fed = {name for own, source in tables.sources.items() for name in source.region or [own]}
    fed |= {name for own, waste in tables.waste.items() for name in waste.region or [own]}
    dimension, conforming = stated_dimension(tables.mesh) or 0, tables.mesh.layers or tables.mesh.box
    boxes = [region.box for name, region in tables.regions.items() if region.box and (conforming or name in fed)]
    boxes = [box for box in boxes if len(box) == 2 * dimension]
    screens = [(*s.at, *s.screen) for s in tables.sources.values() if s.at and s.screen and len(s.at) == dimension - 1]
    wells = [source.at for source in tables.sources.values() if source.at and len(source.at) == dimension]
    wells += [(*screen[:-2], end) for screen in screens for end in screen[-2:]]
    if layout == FIRST_LAYOUT or not conforming:
        return Features(boxes, wells)
    polygons = [region for region in tables.regions.values() if region.polygon]
    shapes, spans = [r.polygon or [] for r in polygons], [r.z or (-math.inf, math.inf) for r in polygons]
    return Features(boxes, wells, shapes, _barriers(tables) if tables.mesh.layers else (), spans, screens)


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
    if isinstance(given, Components):
        values = [given.xx, given.yy, given.zz]
    else:
        values = list(given.principal) if isinstance(given, Principal) else [given]
    lowest = min((value.form for value in values if value and isinstance(value.form, float)), default=math.nan)
    return lowest * material.scale(tables.fluid)
