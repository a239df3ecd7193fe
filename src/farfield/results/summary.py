"""The summary of a run: the case as it was understood, and the answers."""

import hashlib
import inspect
import json
import math
from typing import Any

import numpy as np
from pydantic import BaseModel

from farfield._version import __version__
from farfield.arrays import Floats
from farfield.case.keys import EVERY
from farfield.case.resolve import Resolved
from farfield.case.values import Function, Value
from farfield.constants import ELECTRON_VOLT, YEAR
from farfield.mesh.mesh import Mesh
from farfield.physics.fluid import HEAT
from farfield.results.files import FORMAT_VERSION
from farfield.results.layout import Layout, in_years
from farfield.simulation.model import Model
from farfield.simulation.simulation import Simulation


def plain(item: Any) -> Any:
    """`item` as JSON can hold it. An array or a function from Python is only described."""
    if isinstance(item, dict):
        return {str(key): plain(part) for key, part in item.items()}
    if isinstance(item, list | tuple):
        return [plain(part) for part in item]
    if isinstance(item, np.ndarray):
        return item.tolist() if item.size <= 100 else f"array {item.shape}, SHA-256 {_digest(item)}"
    if callable(item):
        return f"function {getattr(item, '__name__', type(inspect.unwrap(item)).__name__)}"
    return item.item() if isinstance(item, np.generic) else item


def _digest(values: Floats) -> str:
    return hashlib.sha256(np.ascontiguousarray(values, dtype=float).tobytes()).hexdigest()


def _in_si(item: Any, mesh: Mesh) -> Any:
    """A table with its defaults, and with every number in SI units."""
    if isinstance(item, BaseModel):
        return {name: _in_si(part, mesh) for name, part in item if part is not None and part != {}}
    if isinstance(item, dict):
        return {"default" if key == EVERY else key: _in_si(part, mesh) for key, part in item.items()}
    if isinstance(item, list | tuple):
        return [_in_si(part, mesh) for part in item]
    if not isinstance(item, Value):
        return plain(item)
    if isinstance(item.form, float):
        return f"{item.form:.12g} {item.si_unit}" if item.si_unit else item.form
    if isinstance(item.form, Function):  # known by its values, so that a changed one is noticed
        x, y = mesh.centroids[:: mesh.cell_count // 1000 + 1].T[:, :, None]
        with np.errstate(all="ignore"):
            try:
                values = [
                    np.broadcast_to(item.form(x, y, time), x.shape) for time in (0.0, *np.geomspace(1e-2, 1e7, 10))
                ]
            except Exception:  # it may be defined only where and when the case uses it
                values = []
        return plain(item.typed) | {"values": _digest(np.array(values))}
    return plain(item.typed)


def _span(values: Floats) -> list[float]:
    return [float(values.min()), float(values.max())]


def _mesh(model: Model) -> dict[str, Any]:
    mesh = model.mesh
    return {
        "cells": mesh.cell_count,
        "view": "section" if model.section else "plan",
        "x_m": _span(mesh.points[:, 0]),
        "y_m": _span(mesh.points[:, 1]),
        "edges_m": _span(mesh.lengths),
        "angles_deg": _span(np.degrees(mesh.angles)),
        "obtuse_share": float((mesh.angles > np.pi / 2 + 1e-9).sum() / mesh.cell_count),
    }


def _materials(model: Model) -> dict[str, Any]:
    materials: dict[str, dict[str, Any]] = {}
    for number, name in enumerate(model.materials):
        cells = np.flatnonzero(model.material == number)
        materials[name] = {"cells": len(cells), "volume_m3": float(model.volumes[cells].sum())}
        if len(cells):
            xx, xy, yy = model.flow.conductivity[cells].T
            largest = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
            equations = {nuclide: model.equations[nuclide] for nuclide in model.chain.names}
            materials[name] |= {
                "conductivity_m_s": _span(np.append((xx * yy - xy * xy) / largest, largest)),
                "retardation": {
                    n: _span(e.capacity[cells] / (model.volumes * model.porosities[n])[cells])
                    for n, e in equations.items()
                },
                "effective_diffusion_m2_s": {n: _span(e.diffusivity[cells]) for n, e in equations.items()},
            }
    return materials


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
            "inventory_mol": float(sum(waste.inventory[index] for waste in model.wastes)),
        }
        for index, (name, n) in enumerate(model.chain.nuclides.items())
    }


def describe(resolved: Resolved) -> dict[str, Any]:
    """What is known before the run."""
    model, hashes = resolved.model, resolved.inputs.hashes()
    understood = _in_si(resolved.case._tables, model.mesh)
    timeless = understood | {"time": {k: v for k, v in understood.get("time", {}).items() if k != "end"}}
    lengths = np.bincount(model.boundary, model.mesh.lengths[model.mesh.outer_faces], len(model.boundaries))
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "status": "interrupted",
        "title": resolved.case.title,
        "end_a": in_years(model.timing.end),
        "warnings": list(resolved.warnings),
        "case": plain(resolved.case.to_dict()),
        "resolved_case": understood,
        "input_hashes": hashes,
        "fingerprint": hashlib.sha256(json.dumps([timeless, hashes]).encode()).hexdigest(),
        "mesh": _mesh(model),
        "coldest_K": float(model.equations[HEAT].initial.min()) if model.heated else None,
        "materials": _materials(model),
        "boundaries": {
            name: {"length_m": float(length)} for name, length in zip(model.boundaries, lengths, strict=False)
        },
        "nuclides": _nuclides(model),
    }


def answers(simulation: Simulation, layout: Layout) -> dict[str, Any]:
    """What the run has found so far."""
    peaks, released = [], _released(simulation)
    for entry, value, time in zip(layout.peak_labels, simulation.peaks.values, simulation.peaks.times, strict=True):
        if entry:
            kind, (name, quantity, unit) = entry
            size = max(float(value), 0.0) * (YEAR if unit.endswith("/a") else 1)
            peaks.append(
                {
                    "kind": kind,
                    "name": name,
                    "quantity": quantity,
                    "value": size,
                    "unit": unit,
                    "time_a": in_years(time),
                }
            )
    return {
        "time_a": in_years(simulation.state.time),
        **simulation.counts,
        "peaks": peaks,
        "doses": _doses(simulation, peaks),
        "released": released,
        "water_m3_a": dict(zip(released, (simulation.record.rates[0] * YEAR).tolist(), strict=False)),
        "heads_m": {
            p.name: float(head)
            for p, head in zip(simulation.model.probes, simulation.record.readings.probes[0], strict=True)
        },
        "closure": dict(zip(simulation.observer.budget.quantities, simulation.closure.tolist(), strict=True)),
    }


def _doses(simulation: Simulation, peaks: list[dict[str, Any]]) -> dict[str, Any]:
    doses, model = {}, simulation.model
    # The doses come last among the peaks, but for the temperature, and their totals last among them.
    first = len(simulation.peaks.values) - model.heated - len(model.receptors)
    for column, receptor in enumerate(model.receptors):
        total = next(p for p in peaks if (p["kind"], p["name"], p["quantity"]) == ("dose", receptor.name, "total"))
        limit = receptor.limit and float(f"{receptor.limit * YEAR:.12g}")
        doses[receptor.name] = {
            "peak_Sv_a": total["value"],
            "time_a": total["time_a"],
            "nuclide": model.chain.names[simulation.worst_doses[:-1, column].argmax()] if total["value"] else None,
            "rising": bool(simulation.peaks.rising()[first + column]),
            "limit_Sv_a": limit,
            "exceeded": limit and total["value"] > limit,
        }
    return doses


def _released(simulation: Simulation) -> dict[str, Any]:
    """What has left through each boundary and source, and its share of all that was put in."""
    model, budget, totals = simulation.model, simulation.observer.budget, simulation.record.cumulative
    outlets = budget.outlets
    released: dict[str, Any] = {term: {} for term in budget.terms[:outlets]}
    for index, name in enumerate(model.chain.names):
        row, equation = totals[budget.quantities.index(name), :outlets], model.equations[name]
        put_in = (
            equation.capacity @ equation.initial
            + np.maximum(row, 0).sum()
            + sum(w.inventory[index] for w in model.wastes)
        )
        for term, amount in zip(released, np.maximum(-row, 0).tolist(), strict=True):
            released[term][name] = {
                "amount_mol": amount,
                "fraction": amount / float(put_in) if put_in else None,
            }
    return released
