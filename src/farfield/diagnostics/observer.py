"""What a run reports: a record at each row of its tables, in SI units."""

from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats, Ints, sum_in_order
from farfield.diagnostics.budget import Budget
from farfield.diagnostics.fields import TEMPERATURE, pressure
from farfield.diagnostics.probes import Probes
from farfield.diagnostics.readings import Columns, FlowReader, SpeciesReader
from farfield.diagnostics.within_step import follow_decay_in_waste
from farfield.integration.chain import ChainSolver
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model


@dataclass(frozen=True, eq=False)
class Record:
    """What a run reports at one time; or at several, which are then the first axis of every array.

    Attributes:
        species: the (equations, `Columns`) readings that the rest comes from, with those of the `flow`.
        rates: (quantities, terms) of the `Budget` per second, then storage and error; `cumulative` has their totals.
        probes: (`Observer.probe_quantities`, probes).
        doses: (nuclides and their total, receptors).
        inventory: (nuclides, materials and wastes).
    """

    time: Floats
    species: Floats
    flow: Floats
    rates: Floats
    cumulative: Floats
    probes: Floats
    doses: Floats
    inventory: Floats

    def __getitem__(self, index: int | slice) -> "Record":
        return Record(*(part[index] for part in vars(self).values()))


class Observer:
    """Reads the states of one model."""

    def __init__(self, model: Model) -> None:
        self._model, self.budget, self._probes = model, Budget(model), Probes(model)
        self.columns, self.flow_reader = Columns(model, self.budget), FlowReader(model, self.budget, self._probes)
        self.probe_quantities = ["head", "pressure", *(f"darcy_flux_{axis}" for axis in "xyz"[: model.mesh.dimension])]
        self.probe_quantities += [TEMPERATURE if name == HEAT else name for name in model.equations]
        self.nuclides = slice(int(model.heated), None)
        self.dose_factors = np.reshape(
            [r.factors for r in model.receptors], (len(model.receptors), len(model.chain.names))
        ).T
        self._elevations = np.array([probe.point[-1] for probe in model.probes])
        self._initial_totals = np.array([0.0, *map(model.initial_total, model.equations)])

    def species_reader(self, chain: ChainSolver) -> SpeciesReader:
        return SpeciesReader(self._model, chain, self.budget, self._probes, self.columns)

    def mend_wastes(self, rows: Ints, times: Floats, spans: Floats, tables: Floats) -> None:
        """Apply `follow_decay_in_waste` to the `tables` of the equations in these `rows`. Heat comes first."""
        first = int((rows < self.nuclides.start).sum())
        held, nuclides = tables[:, first:, self.columns.wastes], rows[first:] - self.nuclides.start
        follow_decay_in_waste(self._model.wastes, nuclides, times, spans[:, first:], held)

    def records(self, times: Floats, species: Floats, flow: Floats) -> Record:
        """Those that go with the readings at several times. Together they cost little more than one."""
        at, water = self.columns, self.flow_reader

        def by_quantity(of_water: slice | int, of_species: slice | int) -> Floats:
            return np.concatenate([flow[:, None, of_water], species[:, :, of_species]], axis=1)

        rates, amounts = by_quantity(water.rates, at.rates), by_quantity(water.cumulative, at.cumulative)
        errors = by_quantity(water.error_rate, at.error_rate)
        stored = by_quantity(water.stored, at.total) - self._initial_totals
        of_flow = flow[:, water.probes].reshape(len(times), 1 + self._model.mesh.dimension, len(self._elevations))
        head, flux = of_flow[:, :1], of_flow[:, 1:]
        doses = self.dose_factors * species[:, self.nuclides, at.receptors]
        return Record(
            times,
            species,
            flow,
            np.dstack([rates, sum_in_order(rates, 2) + errors, errors]),
            np.dstack([amounts, stored, stored - sum_in_order(amounts, 2)]),
            np.hstack([head, pressure(self._model, head, self._elevations), flux, species[:, :, at.probes]]),
            np.hstack([doses, sum_in_order(doses, 1)[:, None]]),
            species[:, self.nuclides, at.inventory],
        )

    def mass_balance_errors(self, record: Record) -> Floats:
        """Each budget's error, as a share of its largest term, of what is held, or of all that crossed the boundary."""
        at, time, species = self.columns, float(record.time), record.species
        terms = record.cumulative if time else record.rates
        gross = np.append(record.flow[self.flow_reader.largest] * (time or 1.0), species[:, at.exchanged])
        sizes = [np.abs(terms[:, :-2]).max(axis=1), np.append(0.0, species[:, at.total]), self._initial_totals, gross]
        errors = (
            terms[:, -1] if time else np.append(terms[0, -2] * (not self._model.flow.stores), np.zeros(len(species)))
        )
        return np.asarray(np.abs(errors) / np.maximum(np.max(sizes, axis=0), 1e-300))
