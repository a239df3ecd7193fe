"""What a run reports: readings at every step and fields at every output, in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats
from farfield.constants import GRAVITY
from farfield.discretisation.flux_operator import IMPOSED
from farfield.discretisation.mixed import cell_velocities
from farfield.physics.dose import Receptor, dose_per_mole
from farfield.physics.equation import Stage
from farfield.physics.flow import cell_heads
from farfield.physics.fluid import HEAT
from farfield.physics.transfers import Rates, Transfers
from farfield.simulation.budget import Budget
from farfield.simulation.model import Model
from farfield.simulation.probes import Probes
from farfield.simulation.state import State, Track
from farfield.simulation.terms import Interval

TEMPERATURE = "temperature"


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
        self._fed = {name for name in model.equations if self._is_fed(name)}

    def _is_fed(self, name: str) -> bool:
        """Whether something other than water and held boundaries can add to the quantity."""
        equation = self._model.equations[name]
        if equation.parents or equation.published_level is not None:
            return True
        signals = [feed.release for feed in equation.feeds]
        if name == HEAT:
            signals.append(equation.outside.map(lambda data: data[:, IMPOSED]))
        wastes = [waste for waste in self._model.wastes if name != HEAT or waste.power is not None]
        return bool(wastes) or any(signal.varies or signal.at(0.0).any() for signal in signals)

    def _pressure(self, head: Floats, elevation: Floats) -> Floats:
        return self._model.flow.fluid.density * GRAVITY * (head - elevation if self._model.section else head)

    def _at_probes(self, tracks: Mapping[str, Track], stages: Mapping[str, Stage]) -> dict[str, Floats]:
        """Each equation's value at the probes; within its data's range where a maximum principle holds."""
        if not (self._model.probes and tracks):
            return dict.fromkeys(tracks, np.empty(0))
        bounds = []
        for name, track in tracks.items():
            lowest, highest = -np.inf, np.inf
            if name not in self._fed:
                data = np.concatenate([stages[name].outside[:, :IMPOSED].ravel(), *stages[name].injected])
                lowest, highest = min(track.lowest, data.min()), max(track.highest, data.max())
            bounds.append((lowest if name == HEAT else 0.0, highest))
        table = self._probes.read([track.values for track in tracks.values()], *np.transpose(bounds))
        found = dict(zip(tracks, table, strict=True))
        for element in self._model.elements:
            saturation = sum(found[i.name] for i in element.isotopes) / self._probes.largest(element.solubility)
            found |= {isotope.name: found[isotope.name] / np.maximum(saturation, 1) for isotope in element.isotopes}
        return found

    def _drunk(self, receptor: Receptor, stage: Stage, rates: Rates, at_probes: Floats) -> float:
        """A nuclide's concentration in a receptor's water. A well gives none while it does not pump."""
        place = receptor.place
        if receptor.kind == "probe":
            return float(at_probes[place])
        if receptor.kind == "boundary":
            return float(np.maximum(rates.outer[self._model.boundary == place], 0).sum() / receptor.dilution)
        pumping = stage.motion.flow.waters[place] < 0
        return float(rates.pumped[place][pumping].sum() / stage.sinks[place][pumping].sum()) if pumping.any() else 0.0

    def readings(
        self, state: State, interval: Interval, stages: Mapping[str, Stage], rates: Mapping[str, Rates]
    ) -> Readings:
        """Read the `state` at the end of `interval`, with each equation's last stage and rates."""
        model, tracks, names = self._model, state.tracks, self._model.chain.names
        totals = np.array([0.0, *(track.total for track in tracks.values())])
        head, *flux = self._probes.flow(state.flow)
        at_probes = self._at_probes(tracks, stages)
        doses = np.zeros((len(names) + 1, len(model.receptors)))
        for column, receptor in enumerate(model.receptors):
            water = [self._drunk(receptor, stages[n], rates[n], at_probes[n]) for n in names]
            doses[:-1, column] = receptor.intake * self._dose_per_mole * water
        doses[-1] = doses[:-1].sum(axis=0)
        materials = len(model.materials)
        inventory = np.empty((len(names), materials + len(model.wastes)))
        for row, name in enumerate(names):
            track = tracks[name]
            inventory[row, :materials] = (
                np.bincount(model.material, track.amounts, materials) if materials > 1 else track.total
            )
            inventory[row, materials:] = [release.held[row] for release in interval.releases]
        return Readings(
            self.budget.rates(state.flow, interval, [rates[name] for name in tracks], totals),
            totals,
            np.array([head, self._pressure(head, self._elevations), *flux, *at_probes.values()]),
            doses,
            inventory,
            np.array([tracks[HEAT].values.max()] if model.heated else []),
        )

    def watched(self, readings: Readings) -> Floats:
        """(nuclides, places): each one's value at the probes, and its discharge through the boundaries and sources."""
        count = len(self._model.chain.names)
        probes, rates = (table[len(table) - count :] for table in (readings.probes, readings.rates))
        return np.hstack([probes, 0.0 - rates[:, : self.budget.outlets]])

    def inside(self, interval: Interval, transfers: Sequence[Transfers], amounts: Floats) -> Floats:
        """The `watched` curves within a step: at the probes in its first stage, and the discharges as its mean."""
        count = len(self._model.chain.names)
        fields, probes = [part.values[0] for part in transfers[len(transfers) - count :]], np.empty((count, 0))
        if self._model.probes:
            probes = self._probes.read(fields, np.zeros(count), np.full(count, np.inf))
        return np.hstack([probes, -amounts[len(amounts) - count :, : self.budget.outlets] / interval.duration])

    def reach(self, state: State) -> Floats:
        """What each `watched` curve would be if all that there is of its nuclide reached it."""
        model = self._model
        sizes = [
            (state.tracks[name].highest, state.tracks[name].total / model.timing.end) for name in model.chain.names
        ]
        return np.repeat(sizes, [len(model.probes), self.budget.outlets], axis=1)

    def peaking(self, readings: Readings) -> Floats:
        """The curves whose peaks are found, in one row: probes, discharges, doses and the highest temperature."""
        parts = readings.probes, 0.0 - readings.rates[:, : self.budget.outlets], readings.doses, readings.hottest
        return np.concatenate([part.ravel() for part in parts])

    def fields(self, state: State) -> dict[str, Floats]:
        """Every field of `state`, one row a cell."""
        model, mesh = self._model, self._model.mesh
        head = cell_heads(mesh, state.flow.head)
        fields = {"head": head, "pressure": self._pressure(head, mesh.centroids[:, 1])}
        fields["darcy_flux"] = cell_velocities(mesh, state.flow.flux) / model.flow.thickness
        fields |= {TEMPERATURE if name == HEAT else name: values for name, values in state.values.items()}
        for isotope in (isotope for element in model.elements for isotope in element.isotopes):
            track = state.tracks[isotope.name]
            solid = track.amounts - isotope.capacity * track.values
            fields[f"{isotope.name} precipitate"] = np.where(solid > 1e-14 * track.amounts, solid, 0.0) / model.volumes
        return fields
