"""A model's meshes and fields as they are stored, by the name of their file.

`fields.vtkhdf` has the rock, or the fractures if there is none. `fractures.vtkhdf` has the fractures, on the rock's
points.
"""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import AnyMesh, Fractured, StoredMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.physics.model import Model
from farfield.results.folder import FIELDS, FRACTURES


def _rock(mesh: AnyMesh, regions: dict[str, Ints], named: dict[str, Ints]) -> AnyMesh:
    if isinstance(mesh, Mesh):
        return Mesh(mesh.points, mesh.cells, regions, named, file_points=mesh.file_points)
    return mesh.with_names(regions=regions, surfaces=named, tags=None, cell_arrays={}, point_arrays={}, notes=())


def stored_meshes(model: Model) -> dict[str, StoredMesh]:
    """They have the case's boundaries as their named faces, and the cells of `waste:NAME` and `source:NAME`."""
    mesh, regions = model.mesh, {f"waste:{waste.name}": waste.cells for waste in model.wastes}
    regions |= {f"source:{source.name}": source.cells for source in model.flow.sources}
    faces = {name: mesh.boundary_faces[model.boundary == k] for k, name in enumerate(model.boundaries)}
    if not isinstance(mesh, FracturedMesh):
        return {FIELDS: _rock(mesh, regions, {name: mesh.faces[own] for name, own in faces.items()})}
    count, first_end = mesh.rock_count, mesh.first_end
    network = FractureMesh(
        mesh.points,
        mesh.network.cells,
        {name: cells[cells >= count] - count for name, cells in regions.items()},
        {name: mesh.faces[own[own >= first_end], :2] for name, own in faces.items()},
        file_points=mesh.network.file_points,
    )
    if not (mesh.rock and mesh.host):
        return {FIELDS: network, FRACTURES: network}
    named = {name: mesh.faces[own[own < first_end]] for name, own in faces.items()}
    rock = _rock(mesh.host, {name: cells[cells < count] for name, cells in regions.items()}, named)
    return {FIELDS: rock, FRACTURES: network}


def stored_fields(model: Model, fields: dict[str, Floats]) -> dict[str, dict[str, Floats]]:
    """They have the materials too, and the flux along the mesh file's own axes."""
    geometry, mesh = model.geometry, model.mesh.network if isinstance(model.mesh, FracturedMesh) else model.mesh
    flux = fields["darcy_flux"]
    if isinstance(mesh, Mesh | FractureMesh) and mesh.dimension == 2:
        flux = flux @ mesh.file_axes
    fields = fields | {"darcy_flux": flux, "material": np.asarray(model.material, float)}
    if model.flow.given:
        fields["modflow_cell"] = mesh.cell_arrays["modflow_cell"]
    if not isinstance(geometry, Fractured):
        return {FIELDS: fields}
    count = geometry.mesh.rock_count
    fractures = {name: values[count:] for name, values in fields.items()} | {"aperture": geometry.apertures}
    return {
        FIELDS: {name: values[:count] for name, values in fields.items()} if count else fractures,
        FRACTURES: fractures,
    }
