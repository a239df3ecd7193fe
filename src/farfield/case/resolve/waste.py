"""Waste packages and their inventories."""

import numpy as np

from farfield.case import measures
from farfield.case.problems import CaseError, blaming
from farfield.case.resolve.inventory import read_inventory
from farfield.case.resolve.scene import Scene
from farfield.case.schema.processes import Failure, InventoryFile, WasteTable
from farfield.errors import InputError
from farfield.physics.waste import Waste, Weibull


def build_waste(scene: Scene, name: str, table: WasteTable) -> Waste:
    key, chain = ("waste", name), scene.chain
    if not chain.names:
        raise InputError("waste needs [nuclides]")
    cells = scene.cells(table.region or [name])
    at = (*key, "inventory")
    with blaming(at):
        typed = (
            read_inventory(scene, table.inventory, at)
            if isinstance(table.inventory, InventoryFile)
            else table.inventory
        )
    amounts = scene.by_nuclide(typed, at, amounts=True)
    inventory = [amounts[n].number * scene.in_moles(amounts[n], n, at) if n in amounts else 0.0 for n in chain.names]
    shares = scene.by_nuclide(table.instant_release, (*key, "instant_release"))
    instant = np.array([shares[n].number if n in shares else 0.0 for n in chain.names])
    if table.dissolution is None and instant.min() < 1:
        raise CaseError([((*key, "dissolution"), 'this key is needed; { rate = "0 1/a" } says that nothing dissolves')])
    if isinstance(table.failure, Failure):
        failure: float | Weibull = Weibull(table.failure.weibull.shape.number, table.failure.weibull.scale.number)
    else:
        failure = table.failure.number if table.failure.number >= measures.DURATION.low else 0.0
    power = None
    if table.decay_heat:
        scene.need_heat((*key, "decay_heat"))
        unknown = [n.name for n in chain.nuclides.values() if n.decay_energy is None and n.molar_activity]
        if unknown:
            raise CaseError(
                [((*key, "decay_heat"), f"give {', '.join(unknown)} a decay_energy in [nuclides]; it may be 0")]
            )
        power = np.array([n.molar_activity * (n.decay_energy or 0.0) for n in chain.nuclides.values()])
    rate, duration = (table.dissolution.rate, table.dissolution.duration) if table.dissolution else (None, None)
    return Waste(
        name,
        cells,
        scene.volumes[cells] / scene.volumes[cells].sum(),
        chain.matrix(),
        np.array(inventory),
        failure,
        instant,
        rate.number if rate else 0.0,
        duration.number if duration else None,
        power,
        max(scene.end, 1.0),
    )
