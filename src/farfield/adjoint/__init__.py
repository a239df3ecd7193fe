"""The importance of each place for a dose, from the adjoint of transport."""
