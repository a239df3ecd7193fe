"""A part of the domain as a model of its own, for a family of nuclides that has reached no further."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.physics.equation import Equation, SourceTerm
from farfield.physics.flow import Flow, Source
from farfield.physics.model import Model
from farfield.physics.time_function import TimeFunction


class Domain:
    """The whole of a model. Arrays on it need no translation.

    Attributes:
        whole: the model on the whole mesh.
        inside: which cells of the whole mesh it has.
        rim: its own cells that border on the rest of the mesh.
        cell_numbers: its own number for each cell of the whole mesh, or -1; likewise `boundary_numbers` for each
            boundary face and `source_cell_numbers` for each source cell.
    """

    def __init__(self, model: Model) -> None:
        self.model = self.whole = model
        self.inside: Flags = np.ones(model.mesh.cell_count, bool)
        self.rim: Ints = np.empty(0, int)
        self.cell_numbers: Ints = np.arange(model.mesh.cell_count)
        self.boundary_numbers: Ints = np.arange(len(model.boundary))
        self.source_cell_numbers: Ints = np.arange(len(model.flow.source_cells))

    def flow(self, flow: Flow) -> Flow:
        """Its part of a flow in the whole mesh."""
        return flow

    def restrict(self, by_cell: Floats) -> Floats:
        """Its columns of an array over the whole model's control volumes."""
        return by_cell

    def extend(self, by_cell: Floats) -> Floats:
        """An array over its own as one over all, with zeros elsewhere."""
        return by_cell


class Subdomain(Domain):
    """The cells `inside`, with the equations `names`. Nothing crosses the cut, so mass is conserved exactly.

    It must hold every cell that starts with these species or is supplied with them: see `supplied_cells`. Its `model`
    serves for transport alone: the flow is solved, and the budget kept, on the whole mesh.
    """

    def __init__(self, whole: Model, names: Collection[str], inside: Flags) -> None:
        self.whole, self.inside, self._cells = whole, inside, np.flatnonzero(inside)
        self._kept = inside[whole.hosts]  # of the control volumes
        self._volumes, geometry = np.flatnonzero(self._kept), whole.geometry.part(inside)
        mesh = geometry.mesh
        self._faces = np.empty(mesh.face_count + 1, int)
        self._faces[mesh.cell_faces] = whole.mesh.cell_faces[inside]  # the cells keep their order, and so their faces
        self._faces = self._faces[:-1]  # the last stood for those that a cell lacks
        self._outer = whole.mesh.face_cells[self._faces[mesh.boundary_faces], 1] < 0
        self._cut, self.rim = mesh.boundary_faces[~self._outer], np.unique(mesh.boundary_cells[~self._outer])
        self._boundary = np.searchsorted(whole.mesh.boundary_faces, self._faces[mesh.boundary_faces[self._outer]])
        self._source_cells = np.flatnonzero(inside[whole.flow.source_cells])

        self.cell_numbers = number = _numbered(self._cells, len(inside))
        self.source_cell_numbers = _numbered(self._source_cells, len(whole.flow.source_cells))
        self.boundary_numbers = np.full(len(whole.boundary), -1)
        self.boundary_numbers[self._boundary] = np.flatnonzero(self._outer)
        sources = tuple(
            Source(s.name, number[s.cells[kept]], s.shares[kept], _rows(s.water, kept))
            for s in whole.flow.sources
            for kept in [inside[s.cells]]
        )
        equations = {name: self._equation(whole.equations[name]) for name in names}
        self.model = replace(
            whole,
            geometry=geometry,
            material=whole.material[inside],
            flow=replace(whole.flow, geometry=geometry, conductivity=whole.flow.conductivity[inside], sources=sources),
            equations=equations,
            matrix=whole.matrix and whole.matrix.part(mesh.graph, inside),
            elements=tuple(
                replace(e, isotopes=tuple(equations[i.name] for i in e.isotopes))
                for e in whole.elements
                if e.isotopes[0].name in names
            ),
            wastes=tuple(
                replace(w, cells=number[w.cells[inside[w.cells]]], shares=w.shares[inside[w.cells]])
                for w in whole.wastes
            ),
        )

    def _equation(self, equation: Equation) -> Equation:
        inside, kept = self.inside, self._kept
        parts = dict.fromkeys(("capacity", "solubility", "isotherm"), kept)
        parts |= {"diffusivity": inside, "matrix_transmissibilities": kept[len(inside) :]}
        coefficients = {
            n: _rows(equation.function(n), own) for n, own in parts.items() if getattr(equation, n) is not None
        }

        def on_boundary(by_face: Floats) -> Floats:
            values = np.zeros((len(self._outer), *by_face.shape[1:]))
            values[self._outer] = by_face[self._boundary]
            return values

        return replace(
            equation.with_functions(**coefficients),
            dispersivity=None if equation.dispersivity is None else equation.dispersivity[inside],
            initial=equation.initial[kept],
            dirichlet=on_boundary(equation.dirichlet.astype(float)) > 0,
            boundary_data=equation.boundary_data.map(on_boundary),
            sources=tuple(
                SourceTerm(*(_rows(function, inside[source.cells]) for function in term.time_functions))
                for term, source in zip(equation.sources, self.whole.flow.sources, strict=True)
            ),
        )

    def flow(self, flow: Flow) -> Flow:
        flux = flow.flux[self._faces]
        flux[self._cut] = 0
        head = flow.head[self._cells if flow.head.ndim > 1 else self._faces]
        return Flow(head, flux, flow.source_rates[self._source_cells], flow.version)

    def restrict(self, by_cell: Floats) -> Floats:
        return by_cell.take(self._volumes, axis=-1)

    def extend(self, by_cell: Floats) -> Floats:
        wide = np.zeros((*by_cell.shape[:-1], len(self._kept)))
        wide[..., self._volumes] = by_cell
        return wide


def supplied_cells(model: Model, names: Collection[str]) -> Flags:
    """The cells that start with any of the species, or that waste, sources or boundaries may give them to."""
    cells = np.zeros(model.mesh.cell_count, bool)
    for equation in (model.equations[name] for name in names):
        cells |= equation.initial[: len(cells)] != 0
        data = equation.boundary_data
        cells[model.mesh.boundary_cells[data.at(0.0).any(axis=1) | data.varies]] = True
        for source, term in zip(model.flow.sources, equation.sources, strict=True):
            cells[source.cells] |= any(f.varies or f.at(0.0).any() for f in term.time_functions)
    for waste in model.wastes:
        cells[waste.cells] = True
    return cells


def _rows(function: TimeFunction, kept: Flags) -> TimeFunction:
    return function.map(lambda values: values[kept])


def _numbered(kept: Ints, count: int) -> Ints:
    numbers = np.full(count, -1)
    numbers[kept] = np.arange(len(kept))
    return numbers
