"""Put the parts of a case together into a `Model`."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

from farfield.case.problems import Findings, Key
from farfield.case.resolve import modflow
from farfield.case.resolve.boundaries import build_conditions
from farfield.case.resolve.data_files import with_data
from farfield.case.resolve.dose import build_receptor, check_dose_coefficients
from farfield.case.resolve.doubts import note_doubts
from farfield.case.resolve.equations import build_elements, build_equations, build_initial
from farfield.case.resolve.flow import build_flow
from farfield.case.resolve.fractures import fill_fractures, onto_fractures, with_apertures
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolve.materials import build_rock
from farfield.case.resolve.matrix import with_matrix
from farfield.case.resolve.memory import check_size, needed_bytes, run_bytes
from farfield.case.resolve.mesh import build_geometry, build_mesh, cells_touching, expected_cells, stated_dimension
from farfield.case.resolve.mesh_features import mesh_features
from farfield.case.resolve.network import fractured_mesh
from farfield.case.resolve.nuclides import build_chain
from farfield.case.resolve.paths import build_particles
from farfield.case.resolve.probes import build_probes
from farfield.case.resolve.regions import find_regions
from farfield.case.resolve.scene import Scene
from farfield.case.resolve.sources import build_sources
from farfield.case.resolve.timing import build_timing, shortest_step
from farfield.case.resolve.waste import build_waste
from farfield.case.schema.top import Tables
from farfield.mesh.geometry import ModelMesh
from farfield.physics.model import Model, SchemeName
from farfield.physics.time_function import Events


def find_mistakes(tables: Tables, folder: Path, known: Sequence[tuple[Key, str]]) -> list[tuple[Key, str]]:
    """The `known` mistakes, which have been cut out of `tables`, and those in what is left."""
    findings = Findings(known)
    build_model(tables, Inputs(folder), findings)
    return findings.mistakes


def _scene(tables: Tables, inputs: Inputs, findings: Findings) -> Scene | None:
    nuclides, geometry = build_chain(tables.nuclides, findings), None
    equations = len(tables.nuclides) + (tables.initial.temperature is not None)
    with findings.at("mesh"):
        cells = expected_cells(tables.mesh)
        check_size(
            cells, needed_bytes(cells, equations, tables.numerics.scheme, 8 * (stated_dimension(tables.mesh) == 3))
        )
        features = mesh_features(tables, inputs.layout)
        if tables.mesh.modflow:
            mesh: ModelMesh = (site := modflow.site_of(tables.mesh, inputs)).mesh
            tables = modflow.with_packages(tables, site, findings)
        elif tables.fractures:
            mesh = fractured_mesh(tables, features, inputs, findings)
        else:
            mesh = build_mesh(tables.mesh, features, inputs)
        check_size(mesh.cell_count, run_bytes(mesh, equations, tables.numerics.scheme))
        geometry = build_geometry(tables.mesh, mesh)
    if geometry is None:
        return None
    regions = find_regions(geometry.mesh, tables.regions, findings)
    for name in tables.fractures.keys() & tables.materials.keys():
        findings.mistakes.append((("fractures", name), "a material has that name too; choose another"))
    scene = None
    if nuclides and findings.sound("regions"):
        tables = with_data(tables, nuclides, inputs, findings)
        scene = onto_fractures(with_apertures(Scene(tables, inputs, findings, geometry, regions, nuclides)))
    for name, point in (scene.tables if scene else tables).probes.items():
        with findings.at("probes", name):
            cells_touching(geometry.mesh, point)
    return scene


def build_model(tables: Tables, inputs: Inputs, findings: Findings) -> Model | None:
    """The model of the tables, or None if the `findings` then hold mistakes."""
    with findings.at("time"):
        timing = build_timing(tables.time, tables.mesh)
    scene = _scene(tables, inputs, findings)
    if scene is None:
        return None
    tables, site = scene.tables, modflow.site_of(tables.mesh, inputs) if tables.mesh.modflow else None
    if site and not findings.sound("sources", "boundaries"):
        return None
    fill_fractures(scene, rock := build_rock(scene))
    if site:
        modflow.fill_conductivity(scene, rock)
    initial, conditions = build_initial(scene), build_conditions(scene)
    with_terms, wastes, receptors = (
        build_sources(scene, rock, initial, modflow.package_sources(scene, site) if site else ()),
        [],
        [],
    )
    sources = [source for source, _ in with_terms]
    for name, waste_table in tables.waste.items():
        with findings.at("waste", name):
            wastes.append(build_waste(scene, name, waste_table))
    for name, dose_table in tables.dose.items() if findings.sound("probes", "sources", "boundaries") else ():
        with findings.at("dose", name):
            receptors.append(build_receptor(scene, name, dose_table, rock, sources, conditions.boundary))
    if tables.dose:
        check_dose_coefficients(scene)
    flow = build_flow(scene, rock, conditions, sources)
    flow = modflow.with_given_flow(scene, site, flow) if site and not findings.mistakes else flow
    particles = build_particles(scene, rock, flow)
    with findings.at("sources"):
        probes = () if findings.mistakes else build_probes(scene, flow)
    if findings.mistakes:
        return None
    equations = build_equations(scene, rock, initial, conditions, with_terms)
    equations = modflow.with_pore_water(scene, site, rock, equations) if site else equations
    functions = [function for equation in equations.values() for function in equation.time_functions]
    events = Events.union([flow.events, *(f.events for f in functions), *(waste.events for waste in wastes)])
    matrix, equations = with_matrix(scene, rock, equations, shortest_step(timing, events))
    if findings.mistakes:
        return None
    model = Model(
        geometry=scene.geometry,
        section=scene.section,
        materials=(*tables.materials, *tables.fractures),
        material=rock.material,
        boundaries=tuple(tables.boundaries),
        boundary=conditions.boundary,
        flow=flow,
        chain=scene.chain,
        porosities=rock.porosity,
        equations=equations,
        elements=build_elements(scene, rock, equations),
        wastes=tuple(wastes),
        probes=tuple(probes),
        receptors=tuple(receptors),
        timing=timing,
        scheme=cast(SchemeName, tables.numerics.scheme),
        stated_units=scene.stated_units(),
        matrix=matrix,
        fractures=tuple(tables.fractures),
        particles=particles,
    )
    note_doubts(model, findings)
    return None if findings.mistakes else model
