"""The transport equations of a case, with their initial values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farfield.arrays import Floats
from farfield.case.resolve.boundaries import Conditions
from farfield.case.resolve.materials import Rock, element_of
from farfield.case.resolve.regions import with_fractures_inside
from farfield.case.resolve.scene import Scene
from farfield.physics.equation import Equation, SourceTerm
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
            cells = np.arange(count) if region is None else with_fractures_inside(scene.mesh, scene.cells([region]))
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
    scene: Scene,
    rock: Rock,
    initial: dict[str, Floats],
    conditions: Conditions,
    sources: Sequence[dict[str, SourceTerm]],
) -> dict[str, Equation]:
    fluid, published = scene.tables.fluid, scene.tables.numerics.source_form == "published"
    equations = {}
    if scene.heated:
        equations[HEAT] = Equation(
            name=HEAT,
            capacity=rock.heat_capacity * scene.volumes,
            advection_coefficient=fluid.heat_capacity.number,
            diffusivity=rock.thermal_conductivity,
            dispersivity=None,
            initial=initial[HEAT],
            dirichlet=conditions.dirichlet[HEAT],
            boundary_data=conditions.data_of(HEAT, initial[HEAT][scene.mesh.boundary_cells]),
            sources=tuple(source[HEAT] for source in sources),
            non_negative=False,
            paper_source_reference=fluid.reference_temperature.number if published else None,
        )
    dispersivity = rock.dispersivity if rock.dispersivity.any() else None
    for name, nuclide in scene.chain.nuclides.items():
        equations[name] = Equation(
            name=name,
            capacity=rock.capacity_factor[name] * scene.volumes,
            advection_coefficient=1.0,
            diffusivity=rock.diffusivity[name],
            dispersivity=dispersivity,
            initial=initial[name],
            dirichlet=conditions.dirichlet[name],
            boundary_data=conditions.data_of(name, 0.0),
            sources=tuple(source[name] for source in sources),
            non_negative=True,
            decay=nuclide.decay_constant,
            parents=scene.chain.parents(name),
            solubility=rock.solubility.get(element_of(scene, name)),
            paper_source_reference=0.0 if published else None,
        )
    return equations
