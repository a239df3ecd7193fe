"""The transport equations of a case, with their initial values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farfield.arrays import Floats
from farfield.case.resolve.boundaries import Conditions
from farfield.case.resolve.materials import Rock, element_of
from farfield.case.resolve.scene import Scene
from farfield.physics.equation import Equation, Feed
from farfield.physics.fluid import HEAT


def build_initial(scene: Scene) -> dict[str, Floats]:
    """Each equation's cell means at time 0; heat first."""
    scene = replace(scene, tables=scene.tables.model_copy(update={"time": None}))
    count, table = scene.mesh.cell_count, scene.tables.initial
    initial = {HEAT: np.zeros(count)} if scene.heated else {}
    initial |= {name: np.zeros(count) for name in scene.chain.names}
    parts = [
        (("initial",), None, table),
        *((("initial", "regions", name), name, part) for name, part in table.regions.items()),
    ]
    for key, region, part in parts:
        with scene.findings.at(*key):
            cells = np.arange(count) if region is None else scene.cells([region])
            if part.temperature:
                initial[HEAT][cells] = scene.cell_means(part.temperature, cells, (*key, "temperature")).at(0.0)
            at = (*key, "concentration")
            for name, value in scene.by_nuclide(part.concentration, at, amounts=True).items():
                initial[name][cells] = scene.cell_means(value, cells, at).at(0.0) * scene.in_moles(value, name, at)
    if scene.heated and scene.findings.sound("initial") and not initial[HEAT].all():
        scene.findings.mistakes.append(
            (("initial", "temperature"), "this key is needed, for the cells outside the regions")
        )
    return initial


def build_equations(
    scene: Scene, rock: Rock, initial: dict[str, Floats], conditions: Conditions, feeds: Sequence[dict[str, Feed]]
) -> dict[str, Equation]:
    fluid, published = scene.tables.fluid, scene.tables.numerics.source_form == "published"
    equations = {}
    if scene.heated:
        equations[HEAT] = Equation(
            name=HEAT,
            capacity=rock.heat_capacity * scene.volumes,
            carrier=fluid.heat_capacity.number,
            diffusivity=rock.thermal_conductivity,
            dispersivity=None,
            initial=initial[HEAT],
            held=conditions.held[HEAT],
            outside=conditions.outside_signal(HEAT, initial[HEAT][scene.mesh.boundary_cells]),
            feeds=tuple(feed[HEAT] for feed in feeds),
            floor=None,
            published_level=fluid.reference_temperature.number if published else None,
        )
    dispersivity = rock.dispersivity if rock.dispersivity.any() else None
    for name, nuclide in scene.chain.nuclides.items():
        equations[name] = Equation(
            name=name,
            capacity=rock.storage[name] * scene.volumes,
            carrier=1.0,
            diffusivity=rock.diffusivity[name],
            dispersivity=dispersivity,
            initial=initial[name],
            held=conditions.held[name],
            outside=conditions.outside_signal(name, 0.0),
            feeds=tuple(feed[name] for feed in feeds),
            floor=0.0,
            decay=nuclide.decay_constant,
            parents=scene.chain.parents(name),
            solubility=rock.solubility.get(element_of(scene, name)),
            published_level=0.0 if published else None,
        )
    return equations
