"""A dose as a linear function of the concentrations, which is what the adjoint starts from."""

import numpy as np

from farfield.arrays import Floats
from farfield.diagnostics.probes import Probes
from farfield.integration.operators import TransportOperator
from farfield.physics.dose import Receptor
from farfield.physics.model import Model


class Response:
    """That of one `receptor`."""

    def __init__(self, model: Model, receptor: Receptor) -> None:
        self._model, self._receptor = model, receptor
        self._probes = Probes(model)

    def weights(self, name: str, operator: TransportOperator) -> Floats:
        """Sv/s per mol/m³ of a nuclide in each control volume, in the flow of its `operator`."""
        model, receptor, row = self._model, self._receptor, self._model.chain.names.index(name)
        factors = receptor.factors[row] * receptor.weights[row]
        if receptor.kind == "probe":
            weights = factors[0] * self._probes.weights(receptor.place)
        elif receptor.kind == "boundary":
            on_faces = np.zeros(len(model.boundary))
            on_faces[model.boundary == receptor.place] = factors / receptor.dilution
            weights = operator.between_cells.outflow_weights(on_faces)
        else:
            pumped = np.maximum(-operator.flow.source_rates, 0) * (own := model.flow.source_numbers == receptor.place)
            water = 1.0 if receptor.discharged else pumped.sum() or 1.0
            pumped[own] *= factors / water
            weights = model.flow.by_cell(pumped)
        return np.pad(weights, (0, len(model.hosts) - len(weights)))
