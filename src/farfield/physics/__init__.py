"""Flow, transport, waste and dose, in SI units and moles."""
