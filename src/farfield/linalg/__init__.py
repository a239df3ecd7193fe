"""Sparse linear algebra. The rest of the package solves through `solver.LinearSolver`."""
