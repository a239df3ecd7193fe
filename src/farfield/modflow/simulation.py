"""The input files of a simulation, as far as they say what its output means."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.constants import DAY, YEAR
from farfield.errors import InputError

_LENGTHS = {"feet": 0.3048, "meters": 1.0, "centimeters": 0.01}
_TIMES = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": DAY, "years": YEAR}
_STRESSES = ("chd", "wel", "drn", "riv", "ghb", "rch", "evt", "maw", "sfr", "lak", "api")
_UNSUPPORTED = {
    "disu": "its grid is DISU, which has no shapes for its cells; build it as DISV",
    "uzf": "it has unsaturated flow (UZF); run it with the recharge that UZF gives in an RCH package",
}
_NAMES = re.compile(r"""^[ \t]*\w+6[ \t]+(?:'([^'\n]+)'|"([^"\n]+)"|(\S+))""", re.M)
_EXTERNAL = re.compile(r"""OPEN/CLOSE[ \t]+(?:'([^'\n]+)'|"([^"\n]+)"|(\S+))""", re.I)


@dataclass(frozen=True, eq=False)
class Simulation:
    """One with a single flow model.

    Attributes:
        length: metres in its unit of length; `time` is seconds in its unit of time.
        periods: the length of each stress period, in that unit.
        packages: the type of each stress package, by its name.
        arrays: by name, with a value for each cell, in SI units.
        inputs: the files that it is read from.
    """

    length: float
    time: float
    periods: Floats
    step_counts: list[int]
    packages: dict[str, str]
    arrays: dict[str, Floats]
    grid_file: Path
    head_file: Path
    budget_file: Path
    inputs: list[Path]


@contextmanager
def through_flopy(path: Path) -> Iterator[None]:
    """FloPy raises errors of every kind for a damaged file, and prints and warns on the way."""
    try:
        with warnings.catch_warnings(), redirect_stdout(StringIO()):
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise InputError('a MODFLOW model is read by FloPy; install it with pip install "farfield[modflow]"') from None
    except Exception as error:
        raise InputError(f"FloPy cannot read {path.name}: {' '.join(str(error).split())[:300]}") from None


def _beside(path: Path, name: object) -> Path:
    return Path(os.path.normpath(path.parent / str(name).strip("'\"").replace("\\", "/")))


def _input_files(path: Path) -> list[Path]:
    """The name files, the packages that they list, and those packages' external arrays."""
    found = [path]
    for file in found:
        text = file.read_text("latin-1")
        for pattern in (_NAMES, _EXTERNAL):
            named = (_beside(path, "".join(parts)) for parts in pattern.findall(text))
            found += [other for other in dict.fromkeys(named) if other not in found and other.is_file()]
    return found


def _unit(stated: object, known: dict[str, float], given: float | None, what: str) -> float:
    own = known.get(str(stated).lower())
    if own and given and not np.isclose(own, given, rtol=1e-5):
        raise InputError(f"the model's unit of {what} is {stated}, and mesh.{what}_unit is another; remove that key")
    if not (unit := given or own):
        raise InputError(f"the model does not state its unit of {what}; give mesh.{what}_unit")
    return unit


def _flow_model(simulation: Any) -> Any:
    names = [name for kind, _, name in simulation.name_file.models.get_data() if kind.lower() == "gwf6"]
    if len(names) != 1:
        raise InputError(
            f"it has {len(names)} flow models, and farfield takes exactly one; "
            "join several models into one DISV grid, or run one of them alone"
        )
    return simulation.get_model(names[0])


def _packages(model: Any) -> dict[str, str]:
    """MODFLOW numbers those that have no name."""
    found, kinds = {}, list[str]()
    for kind, _, name in model.name_file.packages.get_data():
        kinds.append(kind := kind.lower().removesuffix("6"))
        if kind in _UNSUPPORTED:
            raise InputError(_UNSUPPORTED[kind])
        if kind in _STRESSES:
            found[str(name or f"{kind}-{kinds.count(kind)}").lower()] = kind
    return found


def _arrays(simulation: Any, model: Any, length: float, time: float) -> dict[str, Floats]:
    """Those of the flow model, and the porosity of a transport model on the same grid."""

    def read(package: Any, name: str) -> Floats | None:
        values = None if package is None or not getattr(package, name).has_data() else getattr(package, name).array
        return None if values is None else np.asarray(values, float).ravel()

    npf, sto = model.get_package("npf"), model.get_package("sto")
    found = {name: read(npf, name) for name in ("k", "k22", "k33", "icelltype")} | {"sy": read(sto, "sy")}
    if (k := found["k"]) is None:
        raise InputError("its NPF package has no K")
    for name in ("k22", "k33", "k"):
        own = (
            k
            if (given := found[name]) is None
            else given * k
            if name != "k" and getattr(npf, f"{name}overk").get_data()
            else given
        )
        found[name] = own * length / time
    for other in map(simulation.get_model, simulation.model_names):
        if (porosity := read(other.get_package("mst"), "porosity")) is not None and len(porosity) == len(k):
            found.setdefault("porosity", porosity)
    return {name: values for name, values in found.items() if values is not None}


def _outputs(path: Path, model: Any) -> list[Path]:
    """The grid's file, the heads' and the budget's."""
    control, grid = model.get_package("oc"), model.get_package("dis")
    records = (
        [None, None] if control is None else [control.head_filerecord.get_data(), control.budget_filerecord.get_data()]
    )
    for record, what in zip(records, ("HEAD", "BUDGET"), strict=True):
        if record is None:
            raise InputError(
                f"the model does not save its {what.lower()}; give its OC package {what} FILEOUT and SAVE {what} ALL, "
                "and run it again"
            )
    if grid.nogrb.get_data():
        raise InputError("the model does not save its grid; remove the option NOGRB, and run it again")
    named = grid.grb_filerecord.get_data() if hasattr(grid, "grb_filerecord") else None
    listed = next(name for kind, name, _ in model.name_file.packages.get_data() if kind.lower().startswith("dis"))
    files = [_beside(path, f"{listed}.grb" if named is None else named[0][0])]
    files += [_beside(path, record[0][0]) for record in records if record is not None]
    for file in files:
        if not (file.is_file() and file.stat().st_size):
            if file.is_file():
                raise InputError(
                    f"{file.name} is empty; give the name file SAVE_FLOWS and the OC package SAVE HEAD ALL and "
                    "SAVE BUDGET ALL, and run the model to its end"
                )
            raise InputError(f"the model has not been run, for there is no {file.name}; run mf6 in {path.parent}")
    return files


def read_simulation(path: Path, length: float | None, time: float | None) -> Simulation:
    """That of an `mfsim.nam`. The units may be given, for a model that does not state them."""
    if path.name.lower() != "mfsim.nam" or not path.is_file():
        raise InputError(
            f"{path} is not {'an mfsim.nam' if path.exists() else 'there'}; name that of a MODFLOW 6 simulation"
        )
    with through_flopy(path):
        from flopy.mf6 import MFSimulation

        wanted = ["dis", "disv", "disu", "npf", "sto", "oc", "mst"]
        simulation = MFSimulation.load(sim_ws=path.parent, verbosity_level=0, load_only=wanted)
        model = _flow_model(simulation)
        packages, periods = _packages(model), simulation.tdis.perioddata.get_data()
        grid_file, head_file, budget_file = _outputs(path, model)
        length = _unit(model.get_package("dis").length_units.get_data(), _LENGTHS, length, "length")
        time = _unit(simulation.tdis.time_units.get_data(), _TIMES, time, "time")
        return Simulation(
            length,
            time,
            np.array(periods["perlen"], float),
            periods["nstp"].tolist(),
            packages,
            _arrays(simulation, model, length, time),
            grid_file,
            head_file,
            budget_file,
            [*_input_files(path), grid_file, head_file, budget_file],
        )
