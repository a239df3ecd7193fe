"""The transport equations of a case, with their initial values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farfield.arrays import Floats
from farfield.case.resolve.boundaries import Conditions
from farfield.case.resolve.regions import with_fractures_inside
from farfield.case.resolve.rock import Rock, element_of
from farfield.case.resolve.scene import Scene
from farfield.physics.equation import Equation, SourceTerm
from farfield.physics.flow import Source
from farfield.physics.fluid import HEAT
from farfield.physics.solubility import Element
from farfield.physics.sorption import for_volumes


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
    sources: Sequence[tuple[Source, dict[str, SourceTerm]]],
) -> dict[str, Equation]:
    fluid, published = scene.tables.fluid, scene.tables.numerics.source_form == "published"
    equations = {}
    if scene.heated:
        equations[HEAT] = Equation(
            name=HEAT,
            capacity=rock.heat_capacity * scene.volumes,
            advection_coefficient=fluid.heat_capacity.number,
            diffusivity=rock.thermal_conductivity,
            dispersivity=rock.thermal_dispersivity if rock.thermal_dispersivity.any() else None,
            initial=initial[HEAT],
            dirichlet=conditions.dirichlet[HEAT],
            boundary_data=conditions.data_of(HEAT, initial[HEAT][scene.mesh.boundary_cells]),
            sources=tuple(source[HEAT] for _, source in sources),
            non_negative=False,
            paper_source_reference=fluid.reference_temperature.number if published else None,
        )
    dispersivity = rock.dispersivity if rock.dispersivity.any() else None
    for name, nuclide in scene.chain.nuclides.items():
        held, element = initial[name].copy(), element_of(scene, name)
        for source, terms in sources:
            held[source.cells] = term.at(0.0) if (term := terms[name].held) else held[source.cells]
        solubility, isotherm = rock.solubility.get(element), rock.isotherm.get(element)
        equations[name] = Equation(
            name=name,
            capacity=scene.volumes,
            advection_coefficient=1.0,
            diffusivity=rock.diffusivity[name].values,
            dispersivity=dispersivity,
            initial=held,
            dirichlet=conditions.dirichlet[name],
            boundary_data=conditions.data_of(name, 0.0),
            sources=tuple(source[name] for _, source in sources),
            non_negative=True,
            decay=nuclide.decay_constant,
            parents=scene.chain.parents(name),
            paper_source_reference=0.0 if published else None,
        ).with_functions(
            capacity=rock.capacity_factor[name].function().times(scene.volumes),
            diffusivity=rock.diffusivity[name].function(),
            solubility=solubility.function() if solubility else None,
            isotherm=isotherm.function().times(for_volumes(scene.volumes)) if isotherm else None,
        )
    return equations


def build_elements(scene: Scene, rock: Rock, equations: dict[str, Equation]) -> tuple[Element, ...]:
    """Those that have a solubility or an isotherm."""
    isotopes: dict[str, list[Equation]] = {element: [] for element in rock.solubility}
    for equation in (equations[name] for name in scene.chain.names):
        if equation.solubility is not None or equation.isotherm is not None:
            isotopes.setdefault(element_of(scene, equation.name), []).append(equation)
    return tuple(Element(element, tuple(own)) for element, own in isotopes.items())
