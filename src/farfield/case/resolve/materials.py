"""Write each material's properties to the cells of the rock."""

from dataclasses import replace

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case import measures
from farfield.case.problems import Key
from farfield.case.resolve.conductivity import conductivity_of
from farfield.case.resolve.isotherms import by_element, fill_isotherms
from farfield.case.resolve.nuclides import find_nuclide, members_of
from farfield.case.resolve.rock import Property, Rock, element_of
from farfield.case.resolve.scene import Scene
from farfield.case.resolve.thermal import fill_heat
from farfield.case.schema.fractures import Fracture
from farfield.case.schema.materials import Material, MatrixTable
from farfield.case.values import Value
from farfield.errors import InputError
from farfield.mesh.control_volumes import coordinates
from farfield.nuclides.names import standard_name
from farfield.physics.sorption import capacity_factor
from farfield.physics.time_function import TimeFunction


def matrix_rock(scene: Scene, rock: Rock) -> Rock | None:
    """The properties of each cell's matrix, if any has one that nuclides can enter."""
    tables = {key: table.matrix for key, table in scene.materials.items()}
    if not (scene.chain.names and any(tables.values())):
        return None
    pores = replace(
        Rock.blank(scene), solubility={element: limits.copy() for element, limits in rock.solubility.items()}
    )
    for number, (own, table) in enumerate(tables.items()):
        for fill in (_fill_solutes, _fill_solubility) if table else ():
            with scene.findings.at(*(key := (*own, "matrix"))):
                assert table
                fill(scene, pores, table, np.flatnonzero(rock.material == number), key)
    return pores


def build_rock(scene: Scene) -> Rock:
    rock, findings = Rock.blank(scene), scene.findings
    placed, count = findings.sound("materials", "fractures"), scene.rock_count
    for number, (name, material) in enumerate(scene.tables.materials.items()):
        before = len(findings.mistakes)
        with findings.at("materials", name, "region"):
            if (cells := scene.cells(material.region or [name])).max() >= count:
                raise InputError(
                    "a fracture has its own properties, in [fractures]; give the material a region of rock"
                )
            rock.material[cells] = number
        placed &= len(findings.mistakes) == before
    if placed and len(bare := np.flatnonzero(rock.material[:count] < 0)):
        place = coordinates(scene.mesh.centroids[bare[0]])
        inside = [name for name, cells in scene.regions.items() if name != "all" and bare[0] in cells]
        hint = (
            f"in the region {inside[0]!r}; add a material for it"
            if inside
            else 'give the first material region = "all"'
        )
        findings.mistakes.append((("materials",), f"{len(bare)} cells have no material, as at {place}; {hint}"))
    for number, (name, material) in enumerate(scene.tables.materials.items()):
        cells, key = np.flatnonzero(rock.material == number), ("materials", name)
        if placed and not len(cells):
            findings.warn(key, "it is not used, because later materials cover all its cells")
        with findings.at(*key):
            if not scene.tables.mesh.modflow:
                rock.conductivity.set(cells, conductivity_of(scene, material, cells, key))
        fill_pores(scene, rock, material, cells, key)
        with findings.at(*key):
            fill_heat(scene, rock, material, cells, key)
    return rock


def fill_pores(scene: Scene, rock: Rock, table: Material | Fracture, cells: Ints, key: Key) -> None:
    """Write what a material and a fracture give alike."""
    for fill in (_fill_solutes, _fill_dispersivity, _fill_unlisted, _fill_solubility, _fill_storage):
        with scene.findings.at(*key):
            fill(scene, rock, table, cells, key)


def _is_unlisted(scene: Scene, typed: str) -> bool:
    """Whether `typed` names an unlisted descendant, or an element that only those have."""
    listed = find_nuclide(typed, scene.chain.names) or standard_name(typed) in (
        n.element for n in scene.chain.nuclides.values()
    )
    return not listed and standard_name(typed) in members_of(scene.chain)


def _fill_solutes(scene: Scene, rock: Rock, material: Material | Fracture | MatrixTable, cells: Ints, key: Key) -> None:
    def field(value: Value, name: str) -> TimeFunction:
        if value.measure is measures.DIFFUSION and scene.tables.fluid.brine:
            value = replace(value, measure=measures.BRINE_DIFFUSION)
        return scene.over_time(value, cells, (*key, name))

    def by_nuclide(name: str, fallback: str | None) -> dict[str, TimeFunction]:
        given = getattr(material, name)
        for_listed = {typed: v for typed, v in given.items() if not _is_unlisted(scene, typed)} if given else None
        values = scene.by_nuclide(for_listed if name in ("kd", "retardation") else given, (*key, name))
        if given and fallback and (missing := [n for n in scene.chain.names if n not in values]):
            scene.findings.warn((*key, name), f"{fallback} is taken for {', '.join(missing)}; add default to say so")
        fields = {id(value): field(value, name) for value in {id(v): v for v in values.values()}.values()}
        return {nuclide: fields[id(value)] for nuclide, value in values.items()}

    porosity, none = field(material.porosity, "porosity"), TimeFunction.constant(np.zeros(len(cells)))
    rock.water_porosity[cells] = porosity.at(0.0)
    accessible = by_nuclide("accessible_porosity", None)
    pore, effective = (by_nuclide("pore_diffusion", "no diffusion"), by_nuclide("effective_diffusion", "no diffusion"))
    kd, retardation = by_nuclide("kd", "no sorption"), by_nuclide("retardation", "no sorption")
    density = field(material.bulk_density, "bulk_density") if material.bulk_density else none
    if material.bulk_density and material.kd is None and not getattr(material, "solid_heat_capacity", None):
        scene.findings.warn((*key, "bulk_density"), "it is not used without kd")
    for name in scene.chain.names:
        open_pores = accessible.get(name, porosity)
        if (open_pores.at(0.0) > porosity.at(0.0) * (1 + 1e-9)).any():
            scene.findings.warn((*key, "accessible_porosity"), f"that of {name} is above the porosity")
        rock.porosity[name][cells] = open_pores.at(0.0)
        sorption = retardation.get(name, none.map(np.ones_like)), density, kd.get(name, none)
        rock.capacity_factor[name].set(cells, TimeFunction.combined(capacity_factor, open_pores, *sorption))
        rock.diffusivity[name].set(cells, effective.get(name) or pore.get(name, none).times(open_pores.at(0.0)))
    fill_isotherms(scene, rock, material, cells, key, kd, density.at(0.0))


def _fill_storage(scene: Scene, rock: Rock, material: Material | Fracture, cells: Ints, key: Key) -> None:
    if material.specific_storage:
        rock.specific_storage[cells] = scene.at_centroids(material.specific_storage, cells, (*key, "specific_storage"))


def _fill_dispersivity(scene: Scene, rock: Rock, material: Material | Fracture, cells: Ints, key: Key) -> None:
    for name in (name for name in ("dispersivity", "thermal_dispersivity") if getattr(material, name)):
        along, *across = (scene.at_centroids(value, cells, (*key, name)) for value in getattr(material, name))
        # A plane has the horizontal or the vertical value, as it lies.
        across = [across[0], across[-1]] if scene.mesh.dimension == 3 else [across[-scene.section]]
        getattr(rock, name)[cells] = np.column_stack([along, *across])
        if (across > along).any():
            scene.findings.warn((*key, name), "the transverse value, the second, is above the longitudinal")


def _fill_unlisted(scene: Scene, rock: Rock, material: Material | Fracture, cells: Ints, key: Key) -> None:
    """An unlisted descendant sorbs as its name or its element says, or else as a listed isotope of it does."""
    if not (len(cells) and scene.tables.dose):
        return

    def field(value: Value | None, name: str) -> Floats | float:
        return scene.at_centroids(value, cells, (*key, name)) if value else 0.0

    sorption = {standard_name(typed): value for typed, value in (material.kd or material.retardation or {}).items()}
    porosity = scene.at_centroids(material.porosity, cells, (*key, "porosity"))
    density, known = field(material.bulk_density, "bulk_density"), rock.unlisted.setdefault(rock.material[cells[0]], {})
    for name in sorted({member for nuclide in scene.chain.nuclides.values() for member in nuclide.folded}):
        element = name.partition("-")[0]
        isotopes = [nuclide.name for nuclide in scene.chain.nuclides.values() if nuclide.element == element]
        if (value := sorption.get(name) or sorption.get(element)) and material.kd:
            known[name] = capacity_factor(porosity, 1.0, density, field(value, "kd"))
        elif value:
            known[name] = capacity_factor(porosity, field(value, "retardation"), 0.0, 0.0)
        elif isotopes:
            known[name] = rock.capacity_factor[isotopes[0]].values[cells]


def _fill_solubility(
    scene: Scene, rock: Rock, material: Material | Fracture | MatrixTable, cells: Ints, key: Key
) -> None:
    key = (*key, "solubility")
    for name, value in by_element(scene, material.solubility, key).items():
        limits = rock.solubility.setdefault(element_of(scene, name), Property(np.full(scene.mesh.cell_count, np.inf)))
        limits.set(cells, scene.over_time(value, cells, key))
        if scene.chain.nuclides[name].molar_mass is None:
            scene.in_moles(value, name, key)  # so it cannot also be given by mass
