"""Solvers of sparse linear systems and of fixed points. They know patterns, not meshes."""
