"""What a run reports: a record at every step and fields at every output, in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats
from farfield.constants import GRAVITY
from farfield.numerics.darcy import cell_velocities
from farfield.numerics.fluxes import IMPOSED
from farfield.physics.dose import dose_per_mole
from farfield.physics.equation import Stage
from farfield.physics.flow import cell_heads
from farfield.physics.fluid import HEAT
from farfield.simulation.budget import Budget, outer_rates
from farfield.simulation.equations import Interval
from farfield.simulation.model import Model
from farfield.simulation.probes import Probes
from farfield.simulation.state import State, Track

TEMPERATURE = "temperature"
PRECIPITATE = "{} precipitate"


@dataclass(frozen=True, eq=False)
class Readings:
    """What is read off one state.

    Attributes:
        rates: (quantities, terms) of the `Budget`.
        totals: of each quantity in the rock; zero for water.
        probes: (`Observer.probe_quantities`, probes).
        doses: (nuclides and their total, receptors).
        inventory: (nuclides, materials and wastes).
        hottest: the highest temperature, if heat is solved.
    """

    rates: Floats
    totals: Floats
    probes: Floats
    doses: Floats
    inventory: Floats
    hottest: Floats


class Observer:
    """Reads the states of one model."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.budget = Budget(model)
        self._probes = Probes(model)
        self._dose_per_mole = dose_per_mole(model.chain)
        self.probe_quantities = ["head", "pressure", "darcy_flux_x", "darcy_flux_y"]
        self.probe_quantities += [TEMPERATURE if name == HEAT else name for name in model.equations]
        self._elevations = np.array([probe.point[1] for probe in model.probes])
        self._precipitating = [isotope.name for element in model.elements for isotope in element.isotopes]
        self._fed = {name for name in model.equations if self._is_fed(name)}

    def _is_fed(self, name: str) -> bool:
        """Whether something other than water and held boundaries can add to the quantity."""
        equation = self._model.equations[name]
        data = [feed.release for feed in equation.feeds] + [
            equation.outside.map(lambda data: data[:, IMPOSED])
        ]
        return bool(
            equation.parents
            or equation.published_level is not None
            or any(waste.power is not None or name != HEAT for waste in self._model.wastes)
            or any(signal.varies or signal.at(0.0).any() for signal in data[:-1])
            or data[-1].at(0.0).any()
            or (name == HEAT and data[-1].varies)
        )

    def _pressure(self, head: Floats, elevation: Floats) -> Floats:
        return self._model.flow.fluid.density * GRAVITY * (head - elevation if self._model.section else head)

    def _read(self, name: str, track: Track, stage: Stage) -> Floats:
        """An equation's value at the probes; within its data's range if a maximum principle holds."""
        lowest, highest = -np.inf, np.inf
        if self._model.probes and name not in self._fed:
            data = np.concatenate([stage.outside[:, :IMPOSED].ravel(), *stage.injected])
            lowest, highest = min(track.lowest, data.min()), max(track.highest, data.max())
        return self._probes.read(track.values, lowest if name == HEAT else 0.0, highest)

    def readings(self, state: State, interval: Interval, stages: Mapping[str, Stage]) -> Readings:
        """Read the `state` at the end of `interval`, whose last stages were these."""
        model, tracks, names = self._model, state.tracks, self._model.chain.names
        totals = np.array([0.0, *(track.amounts.sum() for track in tracks.values())])
        outer = {name: outer_rates(name, stages[name], track.values) for name, track in tracks.items()}
        head, *flux = self._probes.flow(state.flow)
        at_probes = {name: self._read(name, track, stages[name]) for name, track in tracks.items()}
        doses = np.zeros((len(names) + 1, len(model.receptors)))
        for column, receptor in enumerate(model.receptors):
            if receptor.kind == "probe":
                water = [at_probes[name][receptor.place] for name in names]
            elif receptor.kind == "boundary":
                through = model.boundary == receptor.place
                water = [np.maximum(outer[name][through], 0).sum() / receptor.dilution for name in names]
            else:
                source, pumped = (
                    model.flow.sources[receptor.place],
                    np.maximum(-state.flow.waters[receptor.place], 0),
                )
                shares = pumped / pumped.sum() if pumped.any() else source.shares
                water = [shares @ tracks[name].values[source.cells] for name in names]
            doses[:-1, column] = receptor.intake * self._dose_per_mole * water
        doses[-1] = doses[:-1].sum(axis=0)
        inventory = np.empty((len(names), len(model.materials) + len(model.wastes)))
        for row, name in enumerate(names):
            inventory[row, len(model.materials) :] = [release.held[row] for release in interval.releases]
            inventory[row, : len(model.materials)] = (
                np.bincount(model.material, tracks[name].amounts, len(model.materials))
                if len(model.materials) > 1
                else totals[row - len(names)]
            )
        return Readings(
            self.budget.rates(state.flow, interval, stages, tracks, outer, totals),
            totals,
            np.array([head, self._pressure(head, self._elevations), *flux, *at_probes.values()]),
            doses,
            inventory,
            np.array([tracks[HEAT].values.max()] if model.heated else []),
        )

    def fields(self, state: State) -> dict[str, Floats]:
        """Every field of `state`, one row a cell."""
        model, mesh = self._model, self._model.mesh
        head = cell_heads(mesh, state.flow.head)
        fields = {"head": head, "pressure": self._pressure(head, mesh.centroids[:, 1])}
        fields["darcy_flux"] = cell_velocities(mesh, state.flow.flux) / model.flow.thickness
        fields |= {TEMPERATURE if name == HEAT else name: values for name, values in state.values.items()}
        for name in self._precipitating:
            track = state.tracks[name]
            solid = track.amounts - model.equations[name].capacity * track.values
            fields[PRECIPITATE.format(name)] = (
                np.where(solid > 1e-14 * track.amounts, solid, 0.0) / model.volumes
            )
        return fields
