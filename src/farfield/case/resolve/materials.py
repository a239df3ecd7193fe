"""The rock's properties in each cell."""

from dataclasses import dataclass, replace

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case import measures
from farfield.case.problems import Key
from farfield.case.resolve.conductivity import conductivity_of
from farfield.case.resolve.nuclides import find_nuclide, members_of
from farfield.case.resolve.scene import Scene
from farfield.case.schema.fractures import Fracture
from farfield.case.schema.keys import EVERY
from farfield.case.schema.processes import Material, MatrixTable
from farfield.case.values import Value
from farfield.errors import InputError
from farfield.mesh.control_volumes import coordinates
from farfield.nuclides.names import standard_name
from farfield.physics.sorption import capacity_factor
from farfield.tensors import identity


@dataclass(frozen=True, eq=False)
class Rock:
    """Arrays over the cells, in SI units; those in dictionaries are by nuclide, or by element.

    Attributes:
        capacity_factor: φ R.
        diffusivity: φ D.
        unlisted: φ R of the unlisted descendants in each material, by its number, where that is known.
    """

    material: Ints
    conductivity: Floats
    dispersivity: Floats
    porosity: dict[str, Floats]
    capacity_factor: dict[str, Floats]
    diffusivity: dict[str, Floats]
    solubility: dict[str, Floats]
    thermal_conductivity: Floats
    heat_capacity: Floats
    unlisted: dict[int, dict[str, Floats]]

    def descendant_capacity_factor(self, name: str, cells: Ints) -> Floats:
        """φ R of an unlisted descendant in the `cells`; NaN where it is not known."""
        factors = np.full(len(self.material), np.nan)
        for number, known in self.unlisted.items():
            factors[self.material == number] = known.get(name, np.nan)
        return factors[cells]


def element_of(scene: Scene, name: str) -> str:
    """A solute with no element is its own."""
    return scene.chain.nuclides[name].element or name


def _blank(scene: Scene) -> Rock:
    count, names = scene.mesh.cell_count, scene.chain.names
    return Rock(
        np.full(count, -1),
        np.tile(identity(scene.mesh.dimension), (count, 1)),
        np.zeros((count, scene.mesh.dimension)),
        {name: np.ones(count) for name in names},
        {name: np.ones(count) for name in names},
        {name: np.zeros(count) for name in names},
        {},
        np.zeros(count),
        np.ones(count),
        {},
    )


def matrix_rock(scene: Scene, rock: Rock) -> Rock | None:
    """The properties of each cell's matrix, if any has one that nuclides can enter."""
    tables = {key: table.matrix for key, table in scene.materials.items()}
    if not (scene.chain.names and any(tables.values())):
        return None
    pores = replace(_blank(scene), solubility={element: limits.copy() for element, limits in rock.solubility.items()})
    for number, (own, table) in enumerate(tables.items()):
        for fill in (_fill_solutes, _fill_solubility) if table else ():
            with scene.findings.at(*(key := (*own, "matrix"))):
                assert table
                fill(scene, pores, table, np.flatnonzero(rock.material == number), key)
    return pores


def build_rock(scene: Scene) -> Rock:
    rock, findings = _blank(scene), scene.findings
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
            rock.conductivity[cells] = conductivity_of(scene, material, cells, key)
        fill_pores(scene, rock, material, cells, key)
        with findings.at(*key):
            _fill_heat(scene, rock, material, cells, key)
    return rock


def fill_pores(scene: Scene, rock: Rock, table: Material | Fracture, cells: Ints, key: Key) -> None:
    """Write what bears on solutes."""
    for fill in (_fill_solutes, _fill_dispersivity, _fill_unlisted, _fill_solubility):
        with scene.findings.at(*key):
            fill(scene, rock, table, cells, key)


def _is_unlisted(scene: Scene, typed: str) -> bool:
    """Whether `typed` names an unlisted descendant, or an element that only those have."""
    listed = find_nuclide(typed, scene.chain.names) or standard_name(typed) in (
        n.element for n in scene.chain.nuclides.values()
    )
    return not listed and standard_name(typed) in members_of(scene.chain)


def _fill_solutes(scene: Scene, rock: Rock, material: Material | Fracture | MatrixTable, cells: Ints, key: Key) -> None:
    def field(value: Value, name: str) -> Floats:
        if value.measure is measures.DIFFUSION and scene.tables.fluid.brine:
            value = replace(value, measure=measures.BRINE_DIFFUSION)
        return scene.at_centroids(value, cells, (*key, name))

    def by_nuclide(name: str, fallback: str | None) -> dict[str, Floats]:
        given = getattr(material, name)
        for_listed = {typed: v for typed, v in given.items() if not _is_unlisted(scene, typed)} if given else None
        values = scene.by_nuclide(for_listed if name in ("kd", "retardation") else given, (*key, name))
        if given and fallback and (missing := [n for n in scene.chain.names if n not in values]):
            scene.findings.warn((*key, name), f"{fallback} is taken for {', '.join(missing)}; add default to say so")
        fields = {id(value): field(value, name) for value in {id(v): v for v in values.values()}.values()}
        return {nuclide: fields[id(value)] for nuclide, value in values.items()}

    porosity = field(material.porosity, "porosity")
    accessible = by_nuclide("accessible_porosity", None)
    pore, effective = (by_nuclide("pore_diffusion", "no diffusion"), by_nuclide("effective_diffusion", "no diffusion"))
    kd, retardation = by_nuclide("kd", "no sorption"), by_nuclide("retardation", "no sorption")
    density = field(material.bulk_density, "bulk_density") if material.bulk_density else 0.0
    if material.bulk_density and material.kd is None:
        scene.findings.warn((*key, "bulk_density"), "it is not used without kd")
    for name in scene.chain.names:
        open_pores = accessible.get(name, porosity)
        if (open_pores > porosity * (1 + 1e-9)).any():
            scene.findings.warn((*key, "accessible_porosity"), f"that of {name} is above the porosity")
        rock.porosity[name][cells] = open_pores
        rock.capacity_factor[name][cells] = capacity_factor(
            open_pores, retardation.get(name, 1.0), density, kd.get(name, 0.0)
        )
        rock.diffusivity[name][cells] = open_pores * pore.get(name, 0.0) + effective.get(name, 0.0)


def _fill_dispersivity(scene: Scene, rock: Rock, material: Material | Fracture, cells: Ints, key: Key) -> None:
    if material.dispersivity:
        along, *across = (scene.at_centroids(value, cells, (*key, "dispersivity")) for value in material.dispersivity)
        # A plane has the horizontal or the vertical value, as it lies.
        across = [across[0], across[-1]] if scene.mesh.dimension == 3 else [across[-scene.section]]
        rock.dispersivity[cells] = np.column_stack([along, *across])
        if (across > along).any():
            scene.findings.warn((*key, "dispersivity"), "the transverse value, the second, is above the longitudinal")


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
            known[name] = rock.capacity_factor[isotopes[0]][cells]


def _fill_solubility(
    scene: Scene, rock: Rock, material: Material | Fracture | MatrixTable, cells: Ints, key: Key
) -> None:
    key = (*key, "solubility")
    for typed in material.solubility or {}:
        name = find_nuclide(typed, scene.chain.names) if typed != EVERY else None
        if name and element_of(scene, name).lower() != typed.lower() and scene.chain.nuclides[name].element:
            raise InputError(f"solubility belongs to an element, not to {typed}; write {element_of(scene, name)}")
    for name, value in scene.by_nuclide(material.solubility, key).items():
        limits = rock.solubility.setdefault(element_of(scene, name), np.full(scene.mesh.cell_count, np.inf))
        limits[cells] = scene.at_centroids(value, cells, key)
        if scene.chain.nuclides[name].molar_mass is None:
            scene.in_moles(value, name, key)  # so it cannot also be given by mass


def _fill_heat(scene: Scene, rock: Rock, material: Material, cells: Ints, key: Key) -> None:
    for name in ("thermal_conductivity", "heat_capacity"):
        value = getattr(material, name)
        if scene.heated and value is None:
            scene.findings.mistakes.append(((*key, name), "this key is needed, because initial.temperature is given"))
        elif scene.heated:
            getattr(rock, name)[cells] = scene.at_centroids(value, cells, (*key, name))
        elif value is not None:
            scene.findings.warn((), "thermal properties are not used without initial.temperature")
