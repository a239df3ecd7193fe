"""Turn a simulation's records into the rows that are stored."""

from collections.abc import Mapping

import numpy as np

from farfield.arrays import Floats, sum_in_order
from farfield.constants import YEAR
from farfield.diagnostics.budget import WATER
from farfield.diagnostics.observer import Record
from farfield.physics.fluid import HEAT
from farfield.results.curves import Label
from farfield.simulation.simulation import Simulation

_UNITS = {"head": "m", "pressure": "Pa", "temperature": "K", "material": "", "modflow_cell": "", "aperture": "m"}
_UNITS |= dict.fromkeys(("darcy_flux", "darcy_flux_x", "darcy_flux_y", "darcy_flux_z"), "m/s")


def field_unit(name: str, amount_units: Mapping[str, str]) -> str:
    """That of a field, given the unit of each nuclide's amount."""
    return _UNITS[name] if name in _UNITS else f"{amount_units.get(name, 'mol')}/m3"


def in_years(time: float) -> float:
    """A time in years, without the round-off of the conversion."""
    return float(f"{time / YEAR:.15g}")


class Layout:
    """The rows of one simulation's tables.

    Attributes:
        labels: of each table.
        peak_labels: the kind and label of each of the simulation's peaks, or None for one of no interest.
    """

    def __init__(self, simulation: Simulation) -> None:
        model, observer = simulation.model, simulation.observer
        self._model, self._budget = model, observer.budget
        names, terms = model.chain.names, [*observer.budget.terms, "storage", "error"]
        amounts = {name: model.amount_unit(name) for name in names}
        units = [{WATER: "m3", HEAT: "J", **amounts}[quantity] for quantity in observer.budget.quantities]
        budget = [
            Label(q, term, unit) for q, unit in zip(observer.budget.quantities, units, strict=True) for term in terms
        ]
        places = [*model.stores, *(f"waste:{w.name}" for w in model.wastes)]
        self.labels = {
            "probes": [
                Label(p.name, q, field_unit(q, amounts)) for q in observer.probe_quantities for p in model.probes
            ],
            "budget": [label for label, used in zip(budget, observer.budget.applies.ravel(), strict=True) if used],
            "dose": [Label(receptor.name, q, "Sv/a") for q in (*names, "total") for receptor in model.receptors],
            "inventory": [
                Label(place, name, amounts[name]) for name in names for place in (*places, "discharged", "decayed")
            ],
        }
        self._outlets = observer.budget.outlets
        self.peak_labels: list[tuple[str, Label] | None] = [
            *(("probe", label) if label.second in (*names, "temperature") else None for label in self.labels["probes"]),
            *(
                ("discharge", Label(term, quantity, f"{amounts[quantity]}/a")) if quantity in names else None
                for quantity in observer.budget.quantities
                for term in terms[: self._outlets]
            ),
            *(("dose", label) for label in self.labels["dose"]),
            *[("field", Label("all", "temperature", "K"))] * model.heated,
        ]
        self._packed = sum((waste.inventory for waste in model.wastes), np.zeros(len(names)))
        self._lineage = np.linalg.inv(np.eye(len(names)) - model.chain.branches())

    def decayed(self, record: Record) -> Floats:
        """How much of each nuclide has decayed so far, in the rock and in waste."""
        totals = record.cumulative[..., record.cumulative.shape[-2] - len(self._packed) :, :]
        held = sum_in_order(record.inventory[..., len(self._model.stores) :], -1)
        gone = self._packed - held - sum_in_order(totals[..., self._outlets : -4], -1)
        return np.asarray(np.maximum(sum_in_order(self._lineage * gone[..., None, :], -1), 0) - totals[..., -3])

    def rows(self, records: Record) -> dict[str, Floats]:
        """Each table's (times, labels, columns) values, for records at several times."""
        used, count = self._budget.applies, len(records.time)
        left = -records.cumulative[:, len(used) - len(self._packed) :, : self._outlets]
        gone = sum_in_order(np.maximum(left, 0), 2), self.decayed(records)
        columns = {
            "probes": records.probes,
            "dose": records.doses * YEAR,
            "inventory": np.dstack([records.inventory, *gone]),
        }
        found = {name: values.reshape(count, values.size // count, 1) for name, values in columns.items()}
        return found | {"budget": np.dstack([records.rates[:, used] * YEAR, records.cumulative[:, used]])}
