"""A whole run: groups of species on their own steps, the rows that they report together, and checkpoints."""
