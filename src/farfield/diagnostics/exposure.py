"""What each receptor's dose factors apply to: the water of a probe or of a well, or a discharge."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.integration.integrated_fluxes import Exchange
from farfield.kernels.compiled import kernel
from farfield.physics.model import Model
from farfield.physics.subdomain import Domain


class Exposures:
    """Those of the species `names`, whose arrays are on the `domain`."""

    def __init__(self, model: Model, domain: Domain, names: Sequence[str]) -> None:
        self._receptors, self._scaled = model.receptors, (np.empty(0), list[Floats]())
        rows = [list(model.equations).index(name) for name in names]  # heat comes first, and has no weight
        self._weights = [np.pad(r.weights, ((int(model.heated), 0), (0, 0)))[rows] for r in model.receptors]
        groups = {
            "boundary": model.boundary,
            "source": model.flow.source_numbers,
            "probe": np.arange(len(model.probes)),
        }
        self._places = [np.flatnonzero(groups[r.kind] == r.place) for r in model.receptors]
        numbers = {"boundary": domain.boundary_numbers, "source": domain.source_cell_numbers, "probe": groups["probe"]}
        self._own = [numbers[r.kind][places] for r, places in zip(model.receptors, self._places, strict=True)]

    def read(self, exchange: Exchange, probes: Floats, water: Floats) -> Floats:
        """(receptors, species), where the source cells of the whole mesh gain `water`."""
        if water is not self._scaled[0]:
            parts = zip(self._receptors, self._places, self._weights, strict=True)
            self._scaled = (
                water,
                [w * (r.well_shares(water[at]) if r.kind == "source" else 1 / r.dilution) for r, at, w in parts],
            )
        found = np.empty((len(self._receptors), len(probes)))
        values = {"boundary": exchange.boundary, "source": exchange.pumped, "probe": probes}
        for receptor, places, weights, row in zip(self._receptors, self._own, self._scaled[1], found, strict=True):
            _weigh(values[receptor.kind], places, weights, 0.0 if receptor.kind == "boundary" else -np.inf, row)
        return found


@kernel
def _weigh(values: Floats, places: Ints, weights: Floats, least: float, found: Floats) -> None:
    for row in range(len(found)):
        total = 0.0
        for k in range(len(places)):
            if places[k] >= 0:
                total += weights[row, k] * max(values[row, places[k]], least)
        found[row] = abs(total)
