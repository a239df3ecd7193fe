"""Orders of convergence in three dimensions and in axisymmetry, on manufactured solutions.

There is either no dispersion, or a dispersivity of many cells. In between, the layer along a Dirichlet outflow
boundary is just being resolved, and the order from meshes of these sizes is 1.6 to 1.7.
"""

from collections.abc import Callable, Iterator

import numpy as np

from farfield.arrays import Floats
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.verification.check import SIDES_IN_3D, STABLE, Finding, distorted, l2_error, rock, solve
from farfield.verification.meshes import distorted_hexahedra, distorted_tetrahedra, extruded

_FLAT = 0.01


def _flat_prisms(count: int) -> PolyhedralMesh:
    """Over distorted triangles, between horizons that dip and undulate by more than a row's height."""
    plan = distorted(count)
    x, y = plan.points.T
    base, top = 0.3 * x + 0.15 * np.sin(5 * x + 3 * y), 1 + 0.5 * x + 0.15 * np.sin(4 * x - 4 * y)
    return extruded(plan, _FLAT * np.linspace(base, top, count + 1))


_MESHES: list[tuple[str, Callable[[int], PolyhedralMesh], float, tuple[int, ...]]] = [
    ("distorted hexahedra", distorted_hexahedra, 1.0, (6, 12, 24)),
    ("prisms that are 100:1 flat", _flat_prisms, _FLAT, (5, 10, 20)),
    ("distorted tetrahedra", distorted_tetrahedra, 1.0, (4, 8, 16)),
]


def _head_error(mesh: PolyhedralMesh, height: float) -> float:
    """The tensor and the solution of FVCA6's first test, squeezed with the mesh."""

    def head(x: Floats, y: Floats, z: Floats) -> Floats:
        return np.asarray(1 + np.sin(np.pi * x) * np.cos(np.pi * y) * np.sin(np.pi * (z / height + 1 / 3)))

    def water(x: Floats, y: Floats, z: Floats) -> Floats:
        a, b, c = np.pi * x, np.pi * y, np.pi * (z / height + 1 / 3)
        return np.asarray(np.pi**2 * (3 * (head(x, y, z) - 1) + np.sin(b) * np.sin(a + c)))

    parts = {"xx": 1, "yy": 1, "zz": height**2, "xy": 0.5, "yz": height / 2}
    results = solve(
        mesh,
        materials=rock(porosity=1, conductivity={name: f"{value} m/a" for name, value in parts.items()}),
        sources={"all": {"water": {"formula": water, "unit": "1/a"}}},
        boundaries={"around": {"on": SIDES_IN_3D, "head": {"formula": head, "unit": "m"}}},
    )
    return l2_error(results, results.field("head") - 1, head(*results.mesh.centroids.T) - 1)


def _wave_error(mesh: PolyhedralMesh, height: float, steps: int, dispersion: float) -> float:
    """c = 2 + sin(k · x - t), carried at an angle to all three axes, dispersed and decaying."""
    k, u, rate = np.array([3, 2, 2 / height]), np.array([1.0, 0.6, 0.4 * height]), 15.0
    along, level, vertical = dispersion * np.array([1, 0.5, 0.25 * height**2])
    cross_terms = level * (k[0] * u[1] - k[1] * u[0]) ** 2 + vertical * ((k[:2] * u[2] - k[2] * u[:2]) ** 2).sum()
    spreading, wave = (along * (k @ u) ** 2 + cross_terms) / np.linalg.norm(u), f"3*x + 2*y + {k[2]}*z - t"
    exact = {"formula": f"2 + sin({wave})", "unit": "mol/m3"}
    release = f"{k @ u - 1}*cos({wave}) + {spreading}*sin({wave}) + {rate}*(2 + sin({wave}))"
    head = {"formula": f"-x - 0.6*y - {u[2]}*z", "unit": "m"}
    results = solve(
        mesh,
        materials=rock(porosity=1, dispersivity=[f"{value} m" for value in (along, level, vertical)]),
        nuclides={"A": {"half_life": f"{np.log(2) / rate} a"}},
        initial={"concentration": exact},
        sources={"all": {"release": {"formula": release, "unit": "mol/m3/a"}}},
        boundaries={"around": {"on": SIDES_IN_3D, "head": head, "concentration": exact}},
        time={"end": "0.25 a", "steps": steps},
    )
    return l2_error(results, results.field("A") - 2, np.sin(results.mesh.centroids @ k - 0.25))


def flow_in_space() -> Iterator[Finding]:
    """Anisotropic flow in 3D.

    A smooth head under a full tensor is solved on three meshes each of distorted hexahedra, flat prisms and distorted
    tetrahedra.
    """
    for name, build, height, counts in _MESHES:
        errors, reference = [_head_error(build(n), height) for n in counts], "modelled on FVCA6 test 1, on other meshes"
        yield Finding(
            f"Anisotropic flow, {name}", f"closed form; {reference}", errors, 0.01, [1 / n for n in counts], 1.8
        )


def transport_in_polyhedra() -> Iterator[Finding]:
    """A wave of concentration in 3D.

    The solution c = 2 + sin(k · x - t) is carried at an angle to all three axes and decays, with and without
    dispersion, on distorted hexahedra, flat prisms and distorted tetrahedra.
    """
    for name, build, height, counts in _MESHES:
        for title, dispersion in (
            (f"Advection, dispersion and decay, {name}", 0.5),
            ("The same, with no dispersion", 0),
        ):
            errors = [_wave_error(build(count), height, count // 2, dispersion) for count in counts]
            yield Finding(title, "manufactured", errors, 5e-3, [1 / n for n in counts], 1.8)


def plume_on_the_axis() -> Iterator[Finding]:
    """A plume in axisymmetry.

    A Gaussian ball that moves along the axis of a distorted mesh.
    """

    def exact(x: Floats, y: Floats, t: float) -> Floats:
        long, wide = 0.01 + 0.02 * t, 0.04 + 0.004 * t
        return np.asarray(
            0.004 / (np.sqrt(long) * wide) * np.exp(-((y - 0.5 - t) ** 2) / (2 * long) - x**2 / (2 * wide))
        )

    counts, errors, given = (20, 40, 80), [], {"formula": exact, "unit": "mol/m3"}
    for count in counts:
        ends = {"on": ["bottom", "top"], "head": {"formula": "-y", "unit": "m"}, "concentration": given}
        results = solve(
            distorted(count, 1.5),
            view="axisymmetric",
            materials=rock(porosity=1, dispersivity=["0.01 m", "0.002 m"]),
            nuclides=STABLE,
            initial={"concentration": given},
            boundaries={"ends": ends},
            time={"end": "0.4 a", "steps": count},
        )
        x, y = results.mesh.centroids.T
        errors.append(l2_error(results, np.sqrt(x) * results.field("A"), np.sqrt(x) * exact(x, y, 0.4)))
    yield Finding(
        "Axisymmetric plume on the axis, distorted mesh", "closed form", errors, 5e-3, [1 / n for n in counts], 1.8
    )
