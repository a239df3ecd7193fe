"""The rock matrix of the materials and the fractures that have one, and what it adds to each equation."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case.problems import Key
from farfield.case.resolve.materials import matrix_rock
from farfield.case.resolve.memory import check_size, run_bytes
from farfield.case.resolve.rock import Property, Rock, element_of
from farfield.case.resolve.scene import Scene
from farfield.case.schema.fractures import Fracture
from farfield.case.schema.materials import Material
from farfield.errors import InputError
from farfield.physics.equation import Equation
from farfield.physics.matrix import Matrix
from farfield.physics.matrix_grid import WELL_MIXED, MatrixGrid, Shape, matrix_grid, shell_grid
from farfield.physics.sorption import LINEAR, SORBED, for_volumes
from farfield.physics.time_function import TimeFunction

_DECADES = 3, 8, 16  # of the diffusion time that a grid spans: at least, for a thousandth of the depth, and at most
_BRIEFEST = 1e-5  # of the run: the shortest time that chosen steps are taken to resolve
_SURFACES = {"slab": 1, "sphere": 3}  # of a block, times its depth, over its volume
_BYTES = 150  # for each of its volumes and each equation
_NO_SHARE = 1e-30  # heat is in equilibrium with the matrix, so its cells hold all of it


class _Blocks(NamedTuple):
    """One material's matrix, with the `volumes` in its `cells`.

    Attributes:
        conductances: for a diffusivity of one; with first-order exchange, which has no `decades`, as they are.
    """

    cells: Ints
    volumes: Floats
    conductances: Floats
    grid: MatrixGrid
    decades: int = 0


def wetted_surface(scene: Scene, key: Key, cells: Ints) -> Floats:
    """That of a fracture's walls, or of a matrix's blocks, in a m³ of each of a material's `cells`."""
    material = scene.materials[key]
    if (table := material.matrix) and table.wetted_surface:
        return scene.at_centroids(table.wetted_surface, cells, (*key, "matrix", "wetted_surface"))
    if isinstance(material, Fracture):
        return 2 / scene.at_centroids(material.aperture, cells, (*key, "aperture"))
    if not (table and table.depth):
        return np.zeros(len(cells))
    blocks = 1 - scene.at_centroids(material.porosity, cells, (*key, "porosity"))
    return blocks * _SURFACES[table.shape] / scene.at_centroids(table.depth, cells, (*key, "matrix", "depth"))


def _shares(scene: Scene, key: Key, material: Material | Fracture, cells: Ints) -> Floats:
    """The volume of the matrix in each of the `cells`, over the cell's."""
    table = material.matrix
    assert table
    if not table.depth:
        return 1 - scene.at_centroids(material.porosity, cells, (*key, "porosity"))
    depth = scene.at_centroids(table.depth, cells, (*key, "matrix", "depth"))
    shares = wetted_surface(scene, key, cells) * depth / _SURFACES[table.shape]
    if isinstance(material, Material) and (shares > 1 + 1e-9).any():
        scene.findings.warn(
            (*key, "matrix"), f"its wetted_surface and depth make it {shares.max():.3g} times the rock's volume"
        )
    return shares


def _decades(scene: Scene, pores: Rock, cells: Ints, depth: Floats, shortest_step: float | None) -> int:
    """Those from the slowest diffusion through a block down to the briefest time that the run can tell."""
    fastest, briefest = 1.0, shortest_step or _BRIEFEST * (scene.end or math.inf)
    for name, nuclide in scene.chain.nuclides.items():
        rates = pores.diffusivity[name].values[cells] / depth**2
        times = pores.capacity_factor[name].values[cells][rates > 0] / rates[rates > 0]
        fastest = max(fastest, max(10 * nuclide.decay_constant, 100 / briefest) * times.max(initial=0.0))
    return int(np.clip(math.ceil(math.log10(fastest)), _DECADES[shortest_step is None], _DECADES[-1]))


def _has_fronts(scene: Scene, pores: Rock, equations: dict[str, Equation], cells: Ints) -> bool:
    """Whether the blocks have an isotherm, start with a precipitate, or can be held above their solubility."""
    if any(isotherm.values[cells, SORBED].any() for isotherm in pores.isotherm.values()):
        return True
    for element, limits in pores.solubility.items():
        isotopes = [equations[name] for name in scene.chain.names if element_of(scene, name) == element]
        outside = np.inf if isotopes[0].solubility is None else isotopes[0].solubility
        if (np.maximum(sum(isotope.initial for isotope in isotopes), outside) > limits.values * (1 + 1e-9))[
            cells
        ].any() or limits.patches:
            return True
    return False


def _blocks(
    scene: Scene, key: Key, cells: Ints, pores: Rock, equations: dict[str, Equation], shortest_step: float | None
) -> _Blocks:
    material = scene.materials[key]
    table, shares, volumes = material.matrix, _shares(scene, key, material, cells), scene.volumes[cells]
    assert table
    if table.exchange_rate:
        exchanges = scene.at_centroids(table.exchange_rate, cells, (*key, "matrix", "exchange_rate")) * volumes
        exchanges *= shares if table.depth else 1.0
        return _Blocks(cells, shares * volumes, exchanges, WELL_MIXED)
    assert table.depth
    depth, shape = scene.at_centroids(table.depth, cells, (*key, "matrix", "depth")), cast(Shape, table.shape)
    decades = scene.inputs.matrix_decades.get(key[1]) or _decades(scene, pores, cells, depth, shortest_step)
    grid = (shell_grid if _has_fronts(scene, pores, equations, cells) else matrix_grid)(shape, decades)
    return _Blocks(cells, shares * volumes, shares * volumes / depth**2, grid, decades)


def with_matrix(
    scene: Scene, rock: Rock, equations: dict[str, Equation], shortest_step: float | None
) -> tuple[Matrix | None, dict[str, Equation]]:
    """The matrix, if there is any, and the equations over it too. It starts at the concentration of its cell.

    Args:
        shortest_step: that of the given steps, if the case gives them.
    """
    found: dict[str, _Blocks] = {}
    pores = matrix_rock(scene, rock)
    for number, (key, material) in enumerate(scene.materials.items()):
        if pores and material.matrix and len(cells := np.flatnonzero(rock.material == number)):
            with scene.findings.at(*key, "matrix"):
                found[key[1]] = _blocks(scene, key, cells, pores, equations, shortest_step)
                if not found[key[1]].volumes.min() > 0:
                    cure = "depth" if isinstance(material, Fracture) else "wetted_surface"
                    raise InputError(f"a porosity of 1 leaves no room for it; give {cure}")
    if not (found and pores):
        return None, equations
    count = sum(len(blocks.cells) * len(blocks.grid.shares) for blocks in found.values())
    with scene.findings.at("materials"):
        needed = run_bytes(scene.mesh, len(equations), scene.tables.numerics.scheme)
        check_size(scene.mesh.cell_count, needed + count * (1 + len(equations)) * _BYTES)
    if scene.findings.mistakes:
        return None, equations
    # They are numbered depth by depth, so that in an elimination none waits for the one before it.
    first, outer = scene.mesh.cell_count, []
    for cells, _, _, grid, _ in found.values():
        outer += [cells, first + np.arange(len(cells) * (len(grid.shares) - 1))]
        first += len(cells) * len(grid.shares)
    parts = [np.tile(blocks.cells, len(blocks.grid.shares)) for blocks in found.values()]
    hosts, owners = np.concatenate(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    volumes = np.concatenate([np.outer(blocks.grid.shares, blocks.volumes).ravel() for blocks in found.values()])

    conductances = np.concatenate([np.outer(b.grid.conductances, b.conductances).ravel() for b in found.values()])
    diffuses = np.array([blocks.decades > 0 for blocks in found.values()])[owners]

    def extended(equation: Equation) -> Equation:
        def joined(name: str, inner: Property | None, factor: Floats | float, blank: Floats) -> TimeFunction | None:
            """A coefficient of the cells and then of the matrix. It is `blank` where only the other has it."""
            if inner is None and getattr(equation, name) is None:
                return None
            unset = TimeFunction.constant(np.broadcast_to(blank, (scene.mesh.cell_count, *blank.shape)))
            parts = (
                unset if getattr(equation, name) is None else equation.function(name),
                inner.function() if inner else unset,
            )
            return TimeFunction.combined(lambda own, others: np.concatenate([own, others[hosts] * factor]), *parts)

        name, whole = equation.name, replace(equation, initial=np.append(equation.initial, equation.initial[hosts]))
        if not equation.non_negative:
            capacity = np.append(equation.capacity, _NO_SHARE * equation.capacity[hosts])
            return replace(whole, capacity=capacity, matrix_transmissibilities=np.zeros(len(hosts)))
        element, diffusivity = element_of(scene, name), pores.diffusivity[name].function()
        return whole.with_functions(
            capacity=joined("capacity", pores.capacity_factor[name], volumes, np.array(0.0)),
            solubility=joined("solubility", pores.solubility.get(element), 1.0, np.array(np.inf)),
            isotherm=joined("isotherm", pores.isotherm.get(element), for_volumes(volumes), LINEAR),
            matrix_transmissibilities=diffusivity.map(
                lambda values: conductances * np.where(diffuses, values[hosts], 1)
            ),
        )

    decades = tuple(blocks.decades for blocks in found.values())
    matrix = Matrix(scene.mesh.graph, tuple(found), hosts, np.concatenate(outer).astype(np.int32), owners, decades)
    return matrix, {name: extended(equation) for name, equation in equations.items()}
