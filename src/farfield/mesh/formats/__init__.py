"""Mesh files: Gmsh, VTK unstructured grids as OpenGeoSys writes them, Triangle, TetGen, PFLOTRAN and others."""

from farfield.mesh.formats.boundary import read_boundary
from farfield.mesh.formats.files import mesh_files, read_mesh

__all__ = ["mesh_files", "read_boundary", "read_mesh"]
