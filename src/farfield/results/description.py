"""The part of a summary that is known before the run: the case as it was understood."""

import hashlib
import inspect
import json
import math
from datetime import date
from typing import Any

import numpy as np
from pydantic import BaseModel

from farfield._version import __version__
from farfield.arrays import Floats
from farfield.case.case import tables_of
from farfield.case.resolved import Resolved
from farfield.case.schema.keys import EVERY
from farfield.case.units import parse_unit
from farfield.case.values import Function, Value
from farfield.constants import ELECTRON_VOLT
from farfield.linalg.tensors import principal_range
from farfield.mesh import shapes
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured, ModelMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model
from farfield.results.files import FORMAT_VERSION
from farfield.results.layout import in_years
from farfield.results.wording.display_units import TIME_WORDS


def plain(item: Any) -> Any:
    """`item` as JSON can hold it. An array or a function from Python is only described."""
    if isinstance(item, dict):
        return {str(key): plain(part) for key, part in item.items()}
    if isinstance(item, list | tuple):
        return [plain(part) for part in item]
    if isinstance(item, np.ndarray):
        return item.tolist() if item.size <= 100 else f"array {item.shape}, SHA-256 {_digest(item)}"
    if isinstance(item, date):
        return item.isoformat()
    if callable(item):
        return f"function {getattr(item, '__name__', type(inspect.unwrap(item)).__name__)}"
    return item.item() if isinstance(item, np.generic) else item


def _digest(values: Floats) -> str:
    return hashlib.sha256(np.ascontiguousarray(values, dtype=float).tobytes()).hexdigest()


def _in_si(item: Any, mesh: ModelMesh, defaults: bool = True) -> Any:
    """A table with every number in SI units; with its `defaults`, or else only the given keys, in sorted order."""
    if isinstance(item, BaseModel):
        names = type(item).model_fields if defaults else sorted(item.model_fields_set)
        parts = {name: getattr(item, name) for name in names}
        return {name: _in_si(part, mesh, defaults) for name, part in parts.items() if part is not None and part != {}}
    if isinstance(item, dict):
        return {"default" if key == EVERY else key: _in_si(part, mesh, defaults) for key, part in item.items()}
    if isinstance(item, list | tuple):
        return [_in_si(part, mesh, defaults) for part in item]
    if not isinstance(item, Value):
        return plain(item)
    if isinstance(item.form, float):
        return f"{item.form:.12g} {item.si_unit}" if item.si_unit else item.form
    if isinstance(item.form, Function):  # known by its values, so that a changed one is noticed
        axes = mesh.centroids[:: mesh.cell_count // 1000 + 1].T[:, :, None]
        with np.errstate(all="ignore"):
            try:
                values = [
                    np.broadcast_to(item.form(*axes, time), axes[0].shape)
                    for time in (0.0, *np.geomspace(1e-2, 1e7, 10))
                ]
            except Exception:  # it may be defined only where and when the case uses it
                values = []
        return plain(item.typed) | {"values": _digest(np.array(values))}
    return plain(item.typed)


def _span(values: Floats) -> list[float]:
    return [float(values.min()), float(values.max())]


def _mesh(model: Model) -> dict[str, Any]:
    """Its `cells` are all of the model's; shapes and sizes are the rock's, if there is any."""
    whole, plane = model.mesh, "axisymmetric" if model.geometry.revolved else "section" if model.section else "plan"
    found = {"cells": whole.cell_count, "view": "3D" if whole.dimension == 3 else plane}
    found |= {f"{name}_m": _span(axis) for name, axis in zip("xyz", whole.points.T, strict=False)}
    if given := model.flow.given:
        found["modflow"] = {"cells": given.cell_count, "steps": len(given.changes) + 1, "imbalance": given.imbalance}
    mesh = (whole.rock and whole.host) or whole.network if isinstance(whole, FracturedMesh) else whole
    if isinstance(mesh, FractureMesh):
        return found | {"edges_m": _span(mesh.cell_sizes if mesh.dimension == 2 else mesh.branches.lengths)}
    if isinstance(mesh, Mesh):
        obtuse = float((mesh.angles > np.pi / 2 + 1e-9).sum() / mesh.cell_count)
        return found | {
            "edges_m": _span(mesh.lengths),
            "angles_deg": _span(np.degrees(mesh.angles)),
            "obtuse_share": obtuse,
        }
    edges = [np.linalg.norm(mesh.points[mesh.faces[:, k]] - mesh.points[mesh.faces[:, k - 1]], axis=1) for k in (1, 2)]
    counts = {name: int(count) for shape, name in shapes.NAMES.items() if (count := (mesh.shapes == shape).sum())}
    return found | {"shapes": counts, "edges_m": _span(np.array(edges)), "volumes_m3": _span(mesh.volumes)}


def _materials(model: Model) -> dict[str, Any]:
    """The summary's `materials`, and its `fractures` if there are any."""
    materials: dict[str, dict[str, Any]] = {}
    for number, name in enumerate(model.materials):
        cells = np.flatnonzero(model.material == number)
        materials[name] = {"cells": len(cells), "volume_m3": float(model.control_volumes.volumes[cells].sum())}
        if model.matrix and name in model.matrix.names:
            materials[name] |= {"matrix": True, "matrix_decades": model.matrix.decades[model.matrix.names.index(name)]}
        if len(cells):
            equations = {nuclide: model.equations[nuclide] for nuclide in model.chain.names}
            materials[name] |= {
                "conductivity_m_s": list(principal_range(model.flow.conductivity[cells])),
                "retardation": {
                    n: _span(e.capacity[cells] / (model.control_volumes.volumes * model.porosities[n])[cells])
                    for n, e in equations.items()
                },
                "effective_diffusion_m2_s": {n: _span(e.diffusivity[cells]) for n, e in equations.items()},
            }
    found = {"materials": {name: own for name, own in materials.items() if name not in model.fractures}}
    if isinstance(geometry := model.geometry, Fractured):
        network, measure = geometry.mesh.network, "length_m" if model.mesh.dimension == 2 else "area_m2"
        transmissivities = geometry.apertures * model.flow.conductivity[geometry.mesh.rock_count :, 0]
        for name, cells in network.regions.items():
            found.setdefault("fractures", {})[name] = materials[name] | {
                measure: float(network.cell_sizes[cells].sum())
            }
            if len(cells):
                spans = {"aperture_m": geometry.apertures, "transmissivity_m2_s": transmissivities}
                found["fractures"][name] |= {key: _span(values[cells]) for key, values in spans.items()}
    return found


def _nuclides(model: Model) -> dict[str, Any]:
    return {
        name: {
            "half_life_a": in_years(n.half_life) if math.isfinite(n.half_life) else None,
            "element": n.element,
            "decays_to": dict(n.decays_to),
            "molar_mass_kg_mol": n.molar_mass,
            "decay_energy_MeV": n.decay_energy and n.decay_energy / ELECTRON_VOLT / 1e6,
            "dose_coefficient_Sv_Bq": n.dose_coefficient,
            "folded": dict(n.folded),
            "stated_unit": model.stated_units.get(name),
            "amount_unit": model.amount_unit(name),
            "inventory_mol": float(sum(waste.inventory[index] for waste in model.wastes)),
        }
        for index, (name, n) in enumerate(model.chain.nuclides.items())
    }


def _time_unit(resolved: Resolved) -> str:
    """That of the case's end, unless that is a great many of them."""
    time = tables_of(resolved.case).time
    if time is None or time.end.number > 1e6 * time.end.unit.factor:
        return "a"
    return next((symbol for symbol in TIME_WORDS if parse_unit(symbol) == time.end.unit), "a")


def _fingerprint(resolved: Resolved) -> str:
    """Tells cases apart, but for their ends. Stored runs resume by it, so keys added to the schema must not move it."""
    given = _in_si(tables_of(resolved.case), resolved.model.mesh, defaults=False)
    given.pop("format_version", None)
    given.get("time", {}).pop("end", None)
    return hashlib.sha256(json.dumps([given, resolved.inputs.hashes()]).encode()).hexdigest()


def describe(resolved: Resolved) -> dict[str, Any]:
    """What is known before the run."""
    model, hashes = resolved.model, resolved.inputs.hashes()
    understood = _in_si(tables_of(resolved.case), model.mesh)
    if model.geometry.revolved or model.mesh.dimension == 3:
        del understood["mesh"]["thickness"]
    understood["fluid"]["viscosity"] = f"{tables_of(resolved.case).fluid.reference_viscosity:.12g} Pa s"
    if model.timing.end and not model.timing.steps:
        understood["time"]["tolerance"] = model.timing.tolerance
    outer, widths = model.mesh.boundary_faces, np.ones(model.mesh.face_count)
    if isinstance(geometry := model.geometry, Fractured):
        ends = geometry.mesh.network.branches.cells[geometry.mesh.ends]
        widths[geometry.mesh.first_end : geometry.mesh.first_tip] = geometry.apertures[ends]
    sizes = np.bincount(model.boundary, (model.mesh.face_sizes * widths)[outer], len(model.boundaries))
    measure = "length_m" if model.mesh.dimension == 2 else "area_m2"
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "status": "interrupted",
        "title": resolved.case.title,
        "end_a": in_years(model.timing.end),
        "time_unit": _time_unit(resolved),
        "warnings": list(resolved.warnings),
        "case": plain(resolved.case.to_dict()),
        "resolved_case": understood,
        "input_hashes": hashes,
        "fingerprint": _fingerprint(resolved),
        "layout": resolved.inputs.layout,
        "mesh": _mesh(model),
        "coldest_K": float(model.equations[HEAT].initial.min()) if model.heated else None,
        **_materials(model),
        "boundaries": {name: {measure: float(size)} for name, size in zip(model.boundaries, sizes, strict=False)},
        "nuclides": _nuclides(model),
    }
