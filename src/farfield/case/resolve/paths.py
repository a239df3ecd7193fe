"""Where a case's particle paths start."""

import math

import numpy as np

from farfield.arrays import Floats
from farfield.case.problems import CaseError
from farfield.case.resolve.matrix import wetted_surface
from farfield.case.resolve.mesh import cells_touching
from farfield.case.resolve.rock import Rock
from farfield.case.resolve.scene import Scene
from farfield.case.schema.paths import PathsTable
from farfield.constants import YEAR
from farfield.physics.flow import FlowProblem
from farfield.physics.particles import Particles, PathGroup

_COUNT = 100


def _group(scene: Scene, name: str, table: PathsTable, flow: FlowProblem) -> PathGroup:
    time, points = 0.0 if flow.steady else table.time.number, None
    if time > scene.end * (1 + 1e-9):
        raise CaseError([(("paths", name, "time"), f"it is after the run's end, {scene.end / YEAR:.6g} a")])
    if table.points:
        cells, points = (
            np.array([cells_touching(scene.mesh, point)[0][0] for point in table.points]),
            np.array(table.points),
        )
    else:
        region, count = scene.cells(table.region or [name]), table.count or _COUNT
        volumes = np.cumsum(scene.volumes[region])
        cells = region[np.searchsorted(volumes, (np.arange(count) + 0.5) / count * volumes[-1])]
    return PathGroup(
        name, cells, points, table.backward, min(time, scene.end), table.duration.number if table.duration else math.inf
    )


def _wetted(scene: Scene, rock: Rock) -> Floats:
    surfaces = np.zeros(scene.mesh.cell_count)
    for number, key in enumerate(scene.materials):
        cells = np.flatnonzero(rock.material == number)
        surfaces[cells] = wetted_surface(scene, key, cells)
    return surfaces * scene.volumes


def build_particles(scene: Scene, rock: Rock, flow: FlowProblem) -> Particles | None:
    groups = []
    for name, table in scene.tables.paths.items():
        with scene.findings.at("paths", name):
            groups.append(_group(scene, name, table, flow))
    if not groups or scene.findings.mistakes:
        return None
    return Particles(tuple(groups), rock.water_porosity * scene.volumes, _wetted(scene, rock))
