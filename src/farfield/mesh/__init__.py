"""Triangular meshes: their geometry, the meshers and the file readers."""
