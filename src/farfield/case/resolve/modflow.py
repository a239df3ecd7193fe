"""A case whose mesh and flow are those of a MODFLOW 6 model."""

import os
import posixpath
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from farfield.arrays import Floats
from farfield.case import measures
from farfield.case.problems import Findings, Key
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolve.rock import Rock
from farfield.case.resolve.scene import Scene
from farfield.case.schema.geometry import MeshTable
from farfield.case.schema.processes import SourceTable
from farfield.case.schema.top import Tables
from farfield.case.suggest import match
from farfield.constants import YEAR
from farfield.modflow.site import Site
from farfield.physics.equation import Equation
from farfield.physics.flow import FlowProblem, Source
from farfield.physics.given_flow import GivenFlow
from farfield.physics.time_function import TimeFunction

_OF_THE_FLOW = {
    "materials": ("conductivity", "permeability", "specific_storage"),
    "boundaries": ("head", "pressure", "inflow", "sea"),
    "sources": ("water", "head"),
}
_OF_THE_FLUID = ("koval", "brine", "forcing", "viscosity_law", "activation_temperature", "thermal_expansion")
_ROUTING = ("sfr", "lak", "maw")
_NOTABLE = 0.01  # of the water: an imbalance, or a correction of the pores, that gets a warning
_RESIDUAL = 0.01  # of the most water that a cell holds: what it keeps when it falls dry


def site_of(table: MeshTable, inputs: Inputs) -> Site:
    """The model is read once. All its files count as the case's own."""
    assert table.modflow
    length = measures.LENGTH.match(table.length_unit)[0].factor if table.length_unit else None
    time = measures.TIME.match(table.time_unit)[0].factor if table.time_unit else None
    path, folder = inputs.path(table.modflow), posixpath.dirname(table.modflow.replace("\\", "/"))
    site = inputs.once("modflow", (table.modflow, length, time), lambda: Site(path, length, time), keep=1)
    for file in site.files[1:]:
        inputs.path(posixpath.normpath(posixpath.join(folder, os.path.relpath(file, path.parent).replace("\\", "/"))))
    return site


def _conflicts(tables: Tables, site: Site) -> Iterator[tuple[Key, str]]:
    given = "the flow is that of the MODFLOW model; remove this, and change the model instead"
    for kind, keys in _OF_THE_FLOW.items():
        for name, table in getattr(tables, kind).items():
            yield from (((kind, name, key), given) for key in keys if getattr(table, key))
    yield from ((("fluid", key), given) for key in _OF_THE_FLUID if key in tables.fluid.model_fields_set)
    yield from [(("initial", "head"), given)] if tables.initial.head else ()
    for name, table in tables.sources.items():
        if match(name, site.packages):
            placed = (key for key in ("region", "at", "held_concentration") if getattr(table, key))
            yield from (
                (("sources", name, key), "a package has no such key; use a source of another name") for key in placed
            )
        elif table.concentration or table.temperature or table.reinjects or not table.model_fields_set:
            yield (
                ("sources", name),
                f"the model has no such stress package; it has {', '.join(site.packages) or 'none'}",
            )
    if tables.time and site.transient and tables.time.end.number > site.ends[-1] * (1 + 1e-9):
        cure = "end by then, or give the model a last stress period that is steady, which then lasts"
        yield ("time", "end"), f"the MODFLOW model ends at {site.ends[-1] / YEAR:.9g} a, in a transient flow; {cure}"


def with_packages(tables: Tables, site: Site, findings: Findings) -> Tables:
    """The tables with a source for each stress package."""
    findings.mistakes += _conflicts(tables, site)
    if site.imbalance > _NOTABLE:
        findings.warn(
            ("mesh", "modflow"),
            f"its cells are out of balance by {site.imbalance:.1%} of its water, which has been corrected; "
            "make sure that it has converged, and that all its packages save their flows",
        )
    if site.unexplained > 10 * _NOTABLE:
        findings.warn(
            ("mesh", "modflow"),
            f"{site.unexplained:.0%} of its saturated volume changes between steady periods, with no water to fill or "
            "drain it, so the pores do not follow that; make those periods transient",
        )
    for name, package in site.packages.items():
        if package.kind in _ROUTING and not match(name, tables.sources):
            text = (
                "nothing is carried through this package: what enters it is gone, and the water that it gives is clean"
            )
            findings.warn(("sources", name), f"{text} unless it has a concentration")
    added = {name: SourceTable.model_construct() for name in site.packages if not match(name, tables.sources)}
    return tables.model_copy(update={"sources": tables.sources | added})


def package_sources(scene: Scene, site: Site) -> list[Source]:
    changes, sources = site.ends[:-1], []
    for name in scene.tables.sources:
        if own := match(name, site.packages):
            cells = site.packages[own].cells

            def rates(time: float, own: str = own) -> Floats:
                return site.field(bisect_right(changes, time)).rates[own]

            water = TimeFunction(rates) if changes else TimeFunction.constant(rates(0.0))
            sources.append(Source(name, cells, scene.volumes[cells] / scene.volumes[cells].sum(), water))
    return sources


def fill_conductivity(scene: Scene, rock: Rock) -> None:
    """It moves no water, but tells where a solution has kinks."""
    k, k22, k33 = (scene.mesh.cell_arrays[name] for name in ("k", "k22", "k33"))
    rock.conductivity.values[:] = np.maximum(np.column_stack([k, k, k22, k, k, k33]), 1e-40) * [1, 0, 1, 0, 0, 1]


def with_given_flow(scene: Scene, site: Site, flow: FlowProblem) -> FlowProblem:
    packages = [match(source.name, site.packages) for source in flow.sources]

    def field(number: int) -> tuple[Floats, Floats, Floats]:
        heads, flux, rates = site.field(number)
        parts = (
            rates[name] if name else np.zeros(len(s.cells)) for name, s in zip(packages, flow.sources, strict=True)
        )
        return np.pad(heads[:, None], ((0, 0), (0, 3))), flux, np.concatenate([np.empty(0), *parts])

    changes = site.ends[: min(bisect_left(site.ends, scene.end * (1 - 1e-9)), len(site.ends) - 1)]
    return replace(flow, given=GivenFlow(tuple(changes), field, site.storing, site.imbalance, site.node_count))


def with_pore_water(scene: Scene, site: Site, rock: Rock, equations: dict[str, Equation]) -> dict[str, Equation]:
    """The cells have their mean saturated volume. At time 0 their pores hold the water that the model has then."""
    if not site.storing.any():
        return equations
    found, (first, then, least, most) = {}, site.stored
    for name, equation in equations.items():
        porosity = rock.porosity.get(name, rock.water_porosity)
        water = porosity * first - then
        added = np.maximum(_RESIDUAL * (porosity * scene.volumes + most - least) - (water + least), 0) * site.storing
        if (lacking := np.maximum(-(water + least), 0).sum() / (porosity @ scene.volumes)) > _NOTABLE:
            text = "the model drains more water than the pores hold, so they have been given what they lack"
            scene.findings.warn(
                ("materials",), f"{text}, {lacking:.0%} more; make the porosity at least the specific yield"
            )
        more = equation.advection_coefficient * (water + added - porosity * scene.volumes) * site.storing
        found[name] = equation.with_functions(capacity=equation.function("capacity").map(partial(np.add, more)))
    return found
