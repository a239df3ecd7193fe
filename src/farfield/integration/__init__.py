"""Integration in time. `integrator.Integrator.advance` is the loop that chooses, solves and judges each step."""
