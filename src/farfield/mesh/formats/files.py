"""Choose the reader for a mesh file. Only that one is imported."""

import codecs
from pathlib import Path

from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import decode, naming, read_bytes, wide_encoding
from farfield.mesh.formats.assembly import assemble
from farfield.mesh.formats.content import FARTHEST, Content
from farfield.mesh.formats.pflotran import read_ugi
from farfield.mesh.formats.triangle import read_triangle, triangle_files, with_marked_lines
from farfield.mesh.formats.vtu import read_vtu
from farfield.mesh.geometry import AnyMesh

_OTHER_FILES = {
    ".asc": "an ESRI grid holds values, not a mesh; give it as `raster`",
    ".geojson": "GeoJSON holds an outline, not a mesh; give it as `outline`",
    ".json": "GeoJSON holds an outline, not a mesh; give it as `outline`",
    ".geo": "a Gmsh script is not yet a mesh; run `gmsh -2` or `gmsh -3` on it and give the .msh file",
    ".poly": "Triangle's input is not yet a mesh; run `triangle -p` on it and give the .ele file",
    ".uge": "PFLOTRAN's explicit grids have no cells to draw fluxes on; give the implicit .ugi file",
    ".ss": "a side set is a boundary, not a mesh; give it as a boundary's `on.file`",
    ".pvd": "this is a list of files; give one of the .vtu files that it names",
    ".pvtu": "this is a list of pieces; save them as one .vtu file in ParaView",
}


def read_mesh(path: Path, scale: float = 1.0) -> AnyMesh:
    """The checked mesh of a file whose unit of length is `scale` metres."""
    content = read_content(path)
    with naming(path):
        if not 1 / FARTHEST < scale < FARTHEST:
            raise InputError(f"its unit of length cannot be {scale:g} m; correct `length_unit`")
        if len(content.solids):
            from farfield.mesh.formats.solid_assembly import assemble_solids

            return assemble_solids(content, scale)
        mesh = assemble(content, scale)
    return with_marked_lines(mesh) if _is_triangle(path) and not content.lines else mesh


def mesh_files(path: Path) -> list[Path]:
    """Every file that `read_mesh` reads for `path`."""
    return triangle_files(path) if _is_triangle(path) else [path]


def read_content(path: Path) -> Content:
    """What a file holds. Its first bytes tell the format, since `.msh` is the suffix of several."""
    if _is_triangle(path):
        return read_triangle(path)
    data = read_bytes(path, limits.DATA_BYTES)
    with naming(path):
        data = decode(data).encode() if wide_encoding(data) else data.removeprefix(codecs.BOM_UTF8)
        head = data[:4096].lstrip()
        if path.suffix.lower() in _OTHER_FILES:
            raise InputError(_OTHER_FILES[path.suffix.lower()])
        if head.startswith(b"$") or b"$MeshFormat" in head:
            from farfield.mesh.formats.msh import read_msh

            return read_msh(data)
        if head.startswith(b"<") and b"<VTKFile" in head:
            return read_vtu(data)
        match path.suffix.lower():
            case ".vtk":
                from farfield.mesh.formats.legacy_vtk import is_unstructured, read_legacy_vtk
                from farfield.mesh.formats.structured_vtk import read_structured_vtk

                return read_legacy_vtk(data) if is_unstructured(data) else read_structured_vtk(path)
            case ".inp":
                from farfield.mesh.formats.abaqus import read_abaqus

                return read_abaqus(data, path.parent)
            case ".ugi":
                return read_ugi(data)
            case ".mesh":
                from farfield.mesh.formats.medit import read_medit

                return read_medit(data)
        raise InputError(_unknown(head))


def _is_triangle(path: Path) -> bool:
    return path.suffix.lower() in (".node", ".ele")


def _unknown(head: bytes) -> str:
    if not head:
        return "the file is empty; write the mesh again"
    if head.startswith(b"version https://git-lfs"):
        return "this is a Git LFS pointer, not the mesh; run `git lfs pull`"
    if head.startswith(b"#FEM_MSH"):
        return "this is an OpenGeoSys 5 mesh; convert it to .vtu with OGS2VTK"
    return (
        "this is not a Gmsh .msh, VTK .vtu, PFLOTRAN .ugi, or Triangle or TetGen .node/.ele mesh; "
        "convert it to one, for example with `meshio convert`"
    )
