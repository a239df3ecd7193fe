"""Evaluate a case's values on its mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case import measures, timeline
from farfield.case.data.raster import read_raster
from farfield.case.formula import Formula
from farfield.case.problems import CaseError, Findings, Key, blaming
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolve.mesh import coarse_numbers, length_scale
from farfield.case.resolve.nuclides import moles_per_unit, per_nuclide
from farfield.case.resolve.places import Places, centroids, continuity_points, face_centres, quadrature
from farfield.case.resolve.timing import tolerance_of
from farfield.case.schema.fractures import Fracture
from farfield.case.schema.keys import PerNuclide
from farfield.case.schema.materials import Material
from farfield.case.schema.top import Tables
from farfield.case.suggest import pick
from farfield.case.units import parse_unit
from farfield.case.values import Function, Grid, MeshArray, Series, Value
from farfield.constants import YEAR
from farfield.errors import InputError
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Geometry, ModelMesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.nuclides.chain import Chain
from farfield.physics.time_function import Events, TimeFunction

_MASS_UNITS = ("mg/L", "g/L", "µg/L", "ng/L")
_SURVEYED = 64  # places at which a formula of time is looked at in advance


@dataclass(frozen=True, eq=False)
class Scene:
    """A case with its mesh, regions and nuclides.

    Attributes:
        amounts: every amount, concentration or rate that has been taken for each nuclide, but for zeros.
    """

    tables: Tables
    inputs: Inputs
    findings: Findings
    geometry: Geometry
    regions: dict[str, Ints]
    chain: Chain
    amounts: dict[str, list[Value]] = field(default_factory=dict)

    @property
    def end(self) -> float:
        return self.tables.time.end.number if self.tables.time else 0.0

    @property
    def section(self) -> bool:
        mesh, view = self.mesh.network if isinstance(self.mesh, FracturedMesh) else self.mesh, self.tables.mesh.view
        return isinstance(mesh, PolyhedralMesh) or mesh.dimension == 3 or (view != "plan" if view else mesh.vertical)

    @property
    def heated(self) -> bool:
        return any(part.temperature for part in (self.tables.initial, *self.tables.initial.regions.values()))

    @property
    def mesh(self) -> ModelMesh:
        return self.geometry.mesh

    @property
    def volumes(self) -> Floats:
        return self.geometry.control_volumes.volumes

    @property
    def rock_count(self) -> int:
        """How many of the cells, which come first, are not those of fractures."""
        return self.mesh.rock_count if isinstance(self.mesh, FracturedMesh) else self.mesh.cell_count

    @property
    def materials(self) -> dict[Key, Material | Fracture]:
        """By key, and in the order of their numbers: those of the rock, and then the fractures."""
        kinds = "materials", "fractures"
        return {(kind, name): table for kind in kinds for name, table in getattr(self.tables, kind).items()}

    @property
    def cell_centred(self) -> bool:
        """Whether any exchange of water depends on the head, so that the flow needs its heads in the cells."""
        tables = self.tables
        leaky = any(table.leakance or table.outflow_only or table.sea for table in tables.boundaries.values())
        stores = any(table.specific_storage for table in self.materials.values())
        return leaky or stores or any(table.head for table in tables.sources.values())

    def need_heat(self, key: Key) -> None:
        if not self.heated and self.findings.sound("initial"):
            raise CaseError([(key, "heat is not solved; give initial.temperature, or remove this key")])

    def cells(self, names: Sequence[str]) -> Ints:
        """The cells of the named regions together."""
        parts = [self.regions[pick(name, self.regions, "region")] for name in names]
        if not any(map(len, parts)):
            raise InputError(f"the region {names[0]!r} has no cells")
        return parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts))

    def by_nuclide(self, values: PerNuclide | None, key: Key, amounts: bool = False) -> dict[str, Value]:
        return {name: v for name, (v, _) in per_nuclide(values, self.chain, key, self.findings, amounts).items()}

    def in_moles(self, value: Value, name: str, key: Key) -> float:
        """The factor that turns `value`, an amount of the nuclide, into moles.

        A plain solute that is only ever given by mass needs no molar mass: a kilogram of it counts as a mole.
        """
        if isinstance(value.form, float) and value.form == 0:
            return 1.0
        nuclide, given = self.chain.nuclides[name], self.amounts.setdefault(name, [])
        given.append(value)
        by_mass = [other for other in given if other.si_unit.startswith("kg")]
        if by_mass and nuclide.molar_mass is None and self._is_plain(name) and len(by_mass) == len(given):
            return 1.0
        with blaming(key):
            return moles_per_unit("kg" if by_mass and nuclide.molar_mass is None else value.si_unit, nuclide)

    def _is_plain(self, name: str) -> bool:
        """Whether nothing counts the solute's atoms: no decay to or from another, no heat of decay and no dose."""
        nuclide = self.chain.nuclides[name]
        return not (nuclide.decays_to or self.chain.parents(name) or nuclide.decay_energy or nuclide.dose_coefficient)

    def stated_units(self) -> dict[str, str]:
        """For each solute that is only given by mass and is no radionuclide, the unit of its concentration."""
        units = {}
        for name, given in self.amounts.items():
            solute = self._is_plain(name) or not self.chain.nuclides[name].molar_activity
            if solute and all(value.si_unit.startswith("kg") for value in given):
                concentrations = [value.unit for value in given if value.si_unit == "kg/m3"]
                units[name] = next(
                    (u for c in concentrations for u in _MASS_UNITS if parse_unit(u) == c), _MASS_UNITS[0]
                )
        return units

    def number(self, value: Value, key: Key) -> float:
        self._check(np.array(value.number), value, key)
        return value.number

    def at_centroids(self, value: Value, cells: Ints, key: Key) -> Floats:
        """A value at time 0, at the centroids of `cells`."""
        return self.over_time(value, cells, key).at(0.0)

    def over_time(self, value: Value, cells: Ints, key: Key) -> TimeFunction:
        """One that may vary in time, at the centroids of `cells`."""
        return self.time_function(value, centroids(self.mesh, cells), key).map(lambda values: values[:, 0])

    def cell_means(self, value: Value, cells: Ints, key: Key) -> TimeFunction:
        """A value's mean over each of `cells`."""
        if not (isinstance(value.form, Formula | Function) and value.varies_in_space):
            return self.time_function(value, centroids(self.mesh, cells), key).map(lambda values: values[:, 0].copy())
        places, shares = quadrature(self.geometry, cells)
        function = self.time_function(value, places, key)
        return function.map(lambda values: values[:, 0] + ((values - values[:, :1]) * shares).sum(axis=1))

    def on_faces(self, value: Value, outer: Ints, key: Key) -> TimeFunction:
        """A value at the centre of each of the `outer` faces."""
        return self.time_function(value, face_centres(self.mesh, outer), key).map(lambda values: values[:, 0])

    def at_continuity_points(self, value: Value, outer: Ints, key: Key) -> TimeFunction:
        return self.time_function(value, continuity_points(self.geometry, outer), key)

    def time_function(self, value: Value, places: Places, key: Key) -> TimeFunction:
        """A value at `places` in SI units, checked wherever and whenever it is evaluated."""
        form, unit = value.form, value.unit
        if isinstance(form, float):
            return TimeFunction.constant(np.broadcast_to(self.number(value, key), places.shape))

        def converted(numbers: Floats, where: Places | None, time: float | None = None) -> Floats:
            with np.errstate(over="ignore", invalid="ignore"):
                return self._check(numbers * unit.factor + unit.offset, value, key, where, time)

        with blaming(key):
            if isinstance(form, Series):
                times, numbers = self._points(form, key)
                series = timeline.series_function(
                    times, converted(numbers, None), form.linear, value.measure.zero_before
                )
                return series.map(lambda number: np.broadcast_to(number, places.shape))
            if isinstance(form, MeshArray | Grid):
                numbers = self._array(form, places) if isinstance(form, MeshArray) else self._grid(form, places)
                return TimeFunction.constant(converted(np.broadcast_to(numbers, places.shape), places))

            if (
                self.mesh.dimension == 2
                and "z" in form.variables
                and (isinstance(form, Formula) or "t" in form.variables)
            ):
                raise InputError(
                    "it uses 'z', but the mesh is 2D and has only x and y; in a section y is the elevation"
                )

            def at(time: float, where: Places = places) -> Floats:
                with blaming(key):
                    numbers = form(*where.coordinates, time / YEAR)
                    if np.ndim(numbers) and numbers.shape != where.shape:
                        raise InputError("the function must return one number for each point that it is given")
                return converted(np.broadcast_to(numbers, where.shape), where, time if value.varies_in_time else None)

            if not (value.varies_in_time and self.end):
                return TimeFunction.constant(at(0.0))
            step = -(-len(places.cells) // (_SURVEYED if value.varies_in_space else 1))
            at(0.0)
            return TimeFunction(at, events=self._survey(value, places.every(step), at))

    def _survey(self, value: Value, places: Places, at: Callable[[float, Places], Floats]) -> Events:
        """The events of a formula or a function of time, from its values `at` a few `places`."""
        form, unit, time = value.form, value.unit, self.tables.time
        axes, width = [axis.ravel() for axis in places.coordinates], places.coordinates[0].size
        assert time

        def in_si(numbers: Floats, count: int) -> Floats:
            with np.errstate(over="ignore", invalid="ignore"):
                return np.broadcast_to(numbers * unit.factor + unit.offset, (count, width))

        def values(times: Floats) -> Floats:
            if not isinstance(form, Formula):
                return np.array([at(time, places).ravel() for time in times])
            numbers = in_si(form(*axes, times[:, None] / YEAR), len(times))
            if (wrong := value.measure.first_invalid(numbers)) is not None:
                at(times[wrong // width], places)  # which says what is wrong, and where
            return numbers

        def bounds(earliest: Floats, latest: Floats) -> tuple[Floats, Floats]:
            assert isinstance(form, Formula)
            low, high = form.bounds(*axes, earliest[:, None] / YEAR, latest[:, None] / YEAR)
            return in_si(low, len(earliest)), in_si(high, len(earliest))

        surveyed = timeline.Surveyed(values, bounds if isinstance(form, Formula) else None)
        return timeline.survey(surveyed, self.end, tolerance_of(time, self.tables.mesh), time.steps)

    def _check(
        self, values: Floats, value: Value, key: Key, places: Places | None = None, time: float | None = None
    ) -> Floats:
        measure = value.measure
        wrong = measure.first_invalid(values)
        if wrong is not None:
            where = f" at {coordinates(np.array([axis.flat[wrong] for axis in places.coordinates]))}" if places else ""
            where += "" if time is None else f" at t = {time / YEAR:.6g} a"
            what = "formula" if isinstance(value.form, Formula) else "value"
            raise CaseError([(key, f"the {what}{where} {measure.complaint(values.flat[wrong], value.si_unit)}")])
        if time is None:
            low, high = measure.plausible
            odd = values[((values < low) | (values > high)) & (values != 0)]
            if odd.size:
                usual = f"{low:g} to {high:g} {value.si_unit}".rstrip()
                found = f"{odd.flat[0]:.4g} {value.si_unit}".rstrip()
                self.findings.warn(key, f"{found} is unusual for {measure.name} ({usual}); check the unit")
        return values

    def _points(self, series: Series, key: Key) -> tuple[Floats, Floats]:
        """The times and values of a series, with a warning if the run sees none of its changes."""
        assert not isinstance(series.source, str)
        times = series.source[:, 0] * measures.TIME.match(series.time_unit or "a")[0].factor
        if self.end and (times[0] >= self.end or times[0] < times[-1] <= 0):
            self.findings.warn(
                key,
                f"the series, from {times[0] / YEAR:.6g} to {times[-1] / YEAR:.6g} a, lies wholly outside the run, "
                f"from 0 to {self.end / YEAR:.6g} a; check its unit of time and when it starts",
            )
        return times, series.source[:, 1]

    def _array(self, array: MeshArray, places: Places) -> Floats:
        mesh, numbers = places.mesh, array.source
        if isinstance(numbers, str):
            arrays = {
                name: a for name, a in {**mesh.point_arrays, **mesh.cell_arrays}.items() if not name.startswith("_")
            }
            name = pick(numbers, arrays, "array of the mesh called")
            numbers, by_cell = arrays[name].reshape(len(arrays[name]), -1), name in mesh.cell_arrays
            if numbers.shape[1] != 1:
                raise InputError(f"the array {name!r} has {numbers.shape[1]} components; it must have one")
            return numbers[places.cells] if by_cell else places.interpolate(numbers[:, 0])
        if isinstance(mesh, FracturedMesh) and mesh.host and mesh.rock:
            of_rock = self._array(array, centroids(mesh.host, np.arange(mesh.rock_count)))
            return mesh.extended(of_rock)[places.cells]
        coarse = coarse_numbers(mesh, self.tables.mesh)
        if len(numbers) not in (mesh.cell_count, coarse.max() + 1):
            raise InputError(f"the array has {len(numbers)} values, but the mesh has {mesh.cell_count} cells")
        return numbers[places.cells if len(numbers) == mesh.cell_count else coarse[places.cells], None]

    def _grid(self, grid: Grid, places: Places) -> Floats:
        raster = self.inputs.once("raster", grid.file, lambda: read_raster(self.inputs.path(grid.file)))
        points = np.column_stack([axis.ravel() for axis in places.coordinates[:2]]) / length_scale(self.tables.mesh)
        return raster.sample(points).reshape(places.shape)
