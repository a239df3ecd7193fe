"""What fills a case's fractures, and what lies in them."""

from dataclasses import replace

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case.problems import Key
from farfield.case.resolve.materials import fill_pores
from farfield.case.resolve.rock import Rock
from farfield.case.resolve.scene import Scene
from farfield.case.schema.fractures import Fracture
from farfield.case.values import Value
from farfield.constants import GRAVITY
from farfield.errors import InputError
from farfield.linalg.tensors import identity
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.geometry import Fractured
from farfield.mesh.network_search import nearest_points
from farfield.physics.time_function import TimeFunction

_NOTABLE = 0.01  # of a fracture's walls: it may touch a buffer with less
_ROUNDED = 1e-3  # of a fracture's cell: a point that is nearer to it was meant to lie on it
_NEARLY = 0.05  # of the thickness of the rock's cell: one that is nearer may have been


def with_apertures(scene: Scene) -> Scene:
    """The scene, whose geometry has had none so far."""
    if not isinstance(geometry := scene.geometry, Fractured):
        return scene
    mesh, apertures = geometry.mesh, geometry.apertures.copy()
    for name, table in scene.tables.fractures.items():
        cells = scene.regions[name]
        with scene.findings.at("fractures", name):
            apertures[cells - mesh.rock_count] = scene.at_centroids(
                table.aperture, cells, ("fractures", name, "aperture")
            )
            if (
                on_axis := geometry.width_at(mesh.centroids[cells]) <= 1e-8 * geometry.width_at(mesh.points).max()
            ).any():
                raise InputError(
                    f"it lies on the axis at {coordinates(mesh.centroids[cells[on_axis][0]])}, and has no area"
                )
    return replace(scene, geometry=replace(geometry, apertures=apertures))


def onto_fractures(scene: Scene) -> Scene:
    """The scene with the probes, sources and starts of paths that lie in a fracture's aperture moved to its middle."""
    if not isinstance(geometry := scene.geometry, Fractured):
        return scene
    network, tables = geometry.mesh.network, scene.tables

    def moved(point: tuple[float, ...], key: Key) -> tuple[float, ...]:
        if len(point) != network.dimension:
            return point
        nearest, gaps = nearest_points(network, point)
        if (inside := gaps <= np.maximum(geometry.apertures / 2, _ROUNDED * network.widths)).any():
            return tuple(nearest[np.where(inside, gaps, np.inf).argmin()].tolist())
        cell, mesh = gaps.argmin(), geometry.mesh
        if mesh.rock and gaps[cell] <= _NEARLY * mesh.cell_sizes[mesh.beside[cell]].min() / network.cell_sizes[cell]:
            place = coordinates(nearest[cell], 9)
            scene.findings.warn(key, f"it lies in the rock, {gaps[cell]:.2g} m from a fracture; that is at {place}")
        return point

    probes = {name: moved(point, ("probes", name)) for name, point in tables.probes.items()}
    sources = {
        name: source.model_copy(update={"at": moved(source.at, ("sources", name, "at"))}) if source.at else source
        for name, source in tables.sources.items()
    }
    paths = {
        name: table.model_copy(update={"from": table.points and [moved(p, ("paths", name)) for p in table.points]})
        for name, table in tables.paths.items()
    }
    return replace(scene, tables=tables.model_copy(update={"probes": probes, "sources": sources, "paths": paths}))


def fill_fractures(scene: Scene, rock: Rock) -> None:
    """Write the fractures' properties to the `rock`, as further materials."""
    if not isinstance(geometry := scene.geometry, Fractured):
        return
    for number, (name, table) in enumerate(scene.tables.fractures.items(), len(scene.tables.materials)):
        cells, key = scene.regions[name], ("fractures", name)
        rock.material[cells], own = number, cells - geometry.mesh.rock_count
        fill_pores(scene, rock, table, cells, key)
        with scene.findings.at(*key):
            _fill(scene, rock, table, cells, geometry.apertures[own], key)
            if table.matrix and geometry.mesh.rock and len(own) and rock.diffusivity:
                _warn_if_counted_twice(scene, rock, geometry.mesh.beside[own], geometry.mesh.cell_sizes[cells], key)


def _fill(scene: Scene, rock: Rock, table: Fracture, cells: Ints, apertures: Floats, key: Key) -> None:
    def field(name: str, value: Value | None = None) -> TimeFunction:
        return scene.over_time(value or getattr(table, name), cells, (*key, name))

    fluid = scene.tables.fluid
    if table.conductivity or table.transmissivity:
        along = field("conductivity") if table.conductivity else field("transmissivity").map(lambda t: t / apertures)
    else:
        permeability = field("permeability") if table.permeability else TimeFunction.constant(apertures**2 / 12)
        along = permeability.times(fluid.density.number * GRAVITY / fluid.reference_viscosity)
    rock.conductivity.set(cells, along.map(lambda values: np.outer(values, identity(scene.mesh.dimension))))
    rock.normal_conductivity.set(cells, field("normal_conductivity") if table.normal_conductivity else along)
    sorbing = scene.by_nuclide(table.ka, (*key, "ka"))
    if table.ka and (missing := [name for name in scene.chain.names if name not in sorbing]):
        scene.findings.warn((*key, "ka"), f"no sorption is taken for {', '.join(missing)}; add default to say so")
    for name, value in sorbing.items():
        parts = rock.capacity_factor[name].function(), field("ka", value)
        rock.capacity_factor[name].set(
            cells, TimeFunction.combined(lambda own, ka: own[cells] + 2 * ka / apertures, *parts)
        )
    for name in ("thermal_conductivity", "heat_capacity"):
        getattr(rock, name)[cells] = field(name, getattr(table, name) or getattr(fluid, name)).at(0.0)


def _warn_if_counted_twice(scene: Scene, rock: Rock, beside: Ints, sizes: Floats, key: Key) -> None:
    diffusive = np.any([own.values[beside] > 0 for own in rock.diffusivity.values()], axis=0) & (
        rock.material[beside] >= 0
    )
    if (share := np.average(diffusive.mean(axis=1), weights=sizes)) > _NOTABLE:
        material = list(scene.tables.materials)[np.bincount(rock.material[beside][diffusive]).argmax()]
        scene.findings.warn(
            (*key, "matrix"),
            f"the wall rock counts twice along {share:.0%} of the fracture, because nuclides also diffuse into the "
            f"cells of {material} beside it; remove the matrix, or that diffusion",
        )
