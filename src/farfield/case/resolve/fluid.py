"""The water's properties."""

import numpy as np

from farfield.case.problems import CaseError
from farfield.case.resolve.nuclides import pick_nuclide
from farfield.case.resolve.scene import Scene
from farfield.case.schema.fluid import Brine, Koval
from farfield.physics.fluid import Fluid, SoluteEffect
from farfield.physics.time_function import TimeFunction


def build_fluid(scene: Scene) -> Fluid:
    table, findings = scene.tables.fluid, scene.findings
    plain = (
        "density",
        "viscosity",
        "heat_capacity",
        "thermal_conductivity",
        "reference_temperature",
        "activation_temperature",
        "thermal_expansion",
    )
    numbers = {name: scene.number(getattr(table, name), ("fluid", name)) for name in plain}
    for name in ("activation_temperature", "thermal_expansion", "viscosity_law"):
        with findings.at():
            if numbers.get(name, table.viscosity_law):
                scene.need_heat(("fluid", name))
    koval = brine = None
    if table.koval:
        with findings.at("fluid", "koval"):
            koval = _effect(scene, table.koval, "koval", table.koval.mobility_ratio.number**0.25 - 1)
    if table.brine:
        with findings.at("fluid", "brine"):
            density = scene.number(table.brine.density, ("fluid", "brine", "density"))
            brine = _effect(scene, table.brine, "brine", density / numbers["density"] - 1)
    if not scene.section:
        for name, given in (("thermal_expansion", numbers["thermal_expansion"]), ("brine", brine)):
            if given:
                findings.warn(
                    ("fluid", name), 'it is not used, because a plan has no gravity; set mesh.view = "section"'
                )
    cubic = any(not (f.conductivity or f.transmissivity) for f in scene.tables.fractures.values())
    if "viscosity" in table.model_fields_set and not (
        cubic or any(m.permeability for m in scene.tables.materials.values())
    ):
        findings.warn(("fluid", "viscosity"), "it is not used, because every material is given by its conductivity")
    return Fluid(
        numbers["density"],
        numbers["reference_temperature"],
        numbers["activation_temperature"],
        numbers["thermal_expansion"] * scene.section,
        koval,
        brine if scene.section else None,
        bool(table.viscosity_law),
    )


def _effect(scene: Scene, table: Koval | Brine, kind: str, change: float) -> SoluteEffect:
    """The effect that brings about `change` at the table's concentration."""
    solute = pick_nuclide(table.solute, scene.chain.names)
    moles = scene.in_moles(table.concentration, solute, ("fluid", kind, "concentration"))
    return SoluteEffect(solute, change / (table.concentration.number * moles))


def build_forcing(scene: Scene) -> TimeFunction | None:
    forcing, cells = scene.tables.fluid.forcing, np.arange(scene.mesh.cell_count)
    with scene.findings.at():
        if forcing and len(forcing) != scene.mesh.dimension:
            raise CaseError([(("fluid", "forcing"), "it needs one value for each axis of the mesh")])
        if forcing:
            parts = [
                ((cells, axis), scene.cell_means(value, cells, ("fluid", "forcing")))
                for axis, value in enumerate(forcing)
            ]
            return TimeFunction.patched(np.zeros((len(cells), len(forcing))), parts)
    return None
