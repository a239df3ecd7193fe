"""What a run reports: a record at each row of its tables, in SI units."""

from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats
from farfield.diagnostics.budget import Budget
from farfield.diagnostics.fields import TEMPERATURE, pressure
from farfield.diagnostics.probes import Probes
from farfield.diagnostics.readings import Columns, FlowReader, SpeciesReader
from farfield.integration.chain import ChainSolver
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model


@dataclass(frozen=True, eq=False)
class Record:
    """What a run reports at one time.

    Attributes:
        species: the (equations, `Columns`) readings that the rest comes from, with those of the `flow`.
        rates: (quantities, terms) of the `Budget` per second, then storage and error; `cumulative` has their totals.
        probes: (`Observer.probe_quantities`, probes).
        doses: (nuclides and their total, receptors).
        inventory: (nuclides, materials and wastes).
        output: whether the fields are to be written.
    """

    time: float
    species: Floats
    flow: Floats
    rates: Floats
    cumulative: Floats
    probes: Floats
    doses: Floats
    inventory: Floats
    output: bool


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

    def record(self, time: float, species: Floats, flow: Floats, output: bool) -> Record:
        """The record that goes with these readings."""
        at, water = self.columns, self.flow_reader
        rates, amounts = (
            np.vstack([flow[water.rates], species[:, at.rates]]),
            np.vstack([flow[water.cumulative], species[:, at.cumulative]]),
        )
        errors, stored = (
            np.append(flow[water.error_rate], species[:, at.error_rate]),
            np.append(flow[water.stored], species[:, at.total]) - self._initial_totals,
        )
        head, *flux = flow[water.probes].reshape(1 + self._model.mesh.dimension, -1)
        doses = self.dose_factors * species[self.nuclides, at.receptors]
        return Record(
            time,
            species,
            flow,
            np.column_stack([rates, rates.sum(axis=1) + errors, errors]),
            np.column_stack([amounts, stored, stored - amounts.sum(axis=1)]),
            np.vstack([head, pressure(self._model, head, self._elevations), *flux, species[:, at.probes]]),
            np.vstack([doses, doses.sum(axis=0)]),
            species[self.nuclides, at.inventory],
            output,
        )

    def mass_balance_errors(self, record: Record) -> Floats:
        """Each budget's error, as a share of its largest term, of what is held, or of all that crossed the boundary."""
        at, time, species = self.columns, record.time, record.species
        terms = record.cumulative if time else record.rates
        gross = np.append(record.flow[self.flow_reader.largest] * (time or 1.0), species[:, at.exchanged])
        sizes = [np.abs(terms[:, :-2]).max(axis=1), np.append(0.0, species[:, at.total]), self._initial_totals, gross]
        errors = (
            terms[:, -1] if time else np.append(terms[0, -2] * (not self._model.flow.stores), np.zeros(len(species)))
        )
        return np.asarray(np.abs(errors) / np.maximum(np.max(sizes, axis=0), 1e-300))
