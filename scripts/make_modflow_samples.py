"""Build and run the small MODFLOW 6 models in tests/modflow/models. It needs FloPy, and `mf6` on the path.

All of them are invented. The tests read their stored output, and so need no MODFLOW.
"""

import shutil
from pathlib import Path

import flopy.mf6 as mf
import numpy as np
from scipy.spatial import Voronoi

HOME = Path(__file__).parent.parent / "tests" / "modflow" / "models"


def start(folder, periods=((1.0, 1, 1.0),), closure=1e-11, time_units="days", **options):
    shutil.rmtree(folder, ignore_errors=True)
    simulation = mf.MFSimulation(sim_ws=folder, verbosity_level=0, write_headers=False)
    mf.ModflowTdis(simulation, time_units=time_units, nper=len(periods), perioddata=periods)
    limits = {"outer_maximum": 500, "inner_maximum": 500, "outer_dvclose": 10 * closure, "inner_dvclose": closure}
    mf.ModflowIms(simulation, complexity="moderate", linear_acceleration="bicgstab", **limits)
    model = mf.ModflowGwf(simulation, modelname="flow", save_flows=True, **options)
    saved = [("HEAD", "ALL"), ("BUDGET", "ALL")]
    mf.ModflowGwfoc(model, head_filerecord="flow.hds", budget_filerecord="flow.cbc", saverecord=saved)
    return simulation, model


def finish(simulation):
    simulation.write_simulation(silent=True)
    assert simulation.run_simulation(silent=True)[0]
    for listing in Path(simulation.sim_path).glob("*.lst"):
        listing.unlink()


def catchment(folder):
    """In feet, turned and shifted. The top layer is dry uphill, the clay pinches out, and one corner is inactive."""
    simulation, model = start(folder, closure=1e-4, newtonoptions="NEWTON")
    rows, columns = np.mgrid[:10, :16]
    clay, domain = 150 - 4.0 * columns, np.ones((3, 10, 16), int)
    domain[1], domain[2] = np.where(columns > 10, -1, 2), 3
    domain[:, rows + columns < 3] = 0
    bottoms = [clay, clay - 15 * (columns <= 10), 0 * clay]
    place = {"xorigin": 1.5e6, "yorigin": 2e7, "angrot": 20, "length_units": "feet"}
    mf.ModflowGwfdis(
        model, nlay=3, nrow=10, ncol=16, delr=300, delc=250, top=200, botm=bottoms, idomain=domain, **place
    )
    mf.ModflowGwfic(model, strt=150)
    mf.ModflowGwfnpf(model, icelltype=1, k=[15, 0.05, 8], k33=[1.5, 0.01, 1])
    mf.ModflowGwfrcha(model, recharge=0.0015, pname="rain")
    mf.ModflowGwfriv(model, stress_period_data=[((0, row, 15), 110, 3000, 105) for row in range(10)], pname="river")
    mf.ModflowGwfwel(model, stress_period_data=[((2, 5, 11), -1500)], pname="farm")
    finish(simulation)


def dewatering(folder):
    """A well draws a water table down for 100 days after a steady start, and it then recovers for 100."""
    simulation, model = start(folder, periods=[(1, 1, 1), (100, 4, 1.5), (100, 3, 1.5)], newtonoptions="NEWTON")
    grid = {
        "nlay": 2,
        "nrow": 3,
        "ncol": 8,
        "delr": 20,
        "delc": 20,
        "top": 12,
        "botm": [8, 0],
        "length_units": "meters",
    }
    mf.ModflowGwfdis(model, **grid)
    mf.ModflowGwfic(model, strt=10)
    mf.ModflowGwfnpf(model, icelltype=1, k=1)
    mf.ModflowGwfsto(model, iconvert=1, ss=1e-5, sy=0.2, steady_state={0: True}, transient={1: True})
    mf.ModflowGwfghb(model, stress_period_data=[((1, row, 0), 10, 20) for row in range(3)])
    mf.ModflowGwfwel(model, stress_period_data={1: [((1, 1, 6), -50), ((1, 1, 6), 10)], 2: []})
    transport = mf.ModflowGwt(simulation, modelname="salt")
    mf.ModflowGwtdis(transport, nogrb=True, **grid)
    mf.ModflowGwtic(transport, strt=0)
    mf.ModflowGwtmst(transport, porosity=[0.2, 0.3])
    mf.ModflowGwtssm(transport)
    simulation.register_ims_package(
        mf.ModflowIms(simulation, linear_acceleration="bicgstab", filename="salt.ims"), ["salt"]
    )
    mf.ModflowGwfgwt(simulation, exgtype="GWF6-GWT6", exgmnamea="flow", exgmnameb="salt")
    finish(simulation)


def uniform_flow(folder, vertices, rings, centres, xt3d):
    """In a square of 100 m, h = 20 - 0.02 x - 0.01 y, with K = 10 m/a. The model states no units."""
    simulation, model = start(folder, time_units=None)
    cells = [
        (k, *centre, len(ring), *ring) for k, (centre, ring) in enumerate(zip(centres.tolist(), rings, strict=True))
    ]
    points = [(k, *point) for k, point in enumerate(vertices.tolist())]
    simulation.simulation_data.float_precision, simulation.simulation_data.float_characters = 14, 20
    mf.ModflowGwfdisv(model, nlay=1, ncpl=len(rings), nvert=len(points), top=5, botm=0, vertices=points, cell2d=cells)
    mf.ModflowGwfic(model, strt=19)
    mf.ModflowGwfnpf(model, k=10, xt3doptions=xt3d)
    rim = [k for k, ring in enumerate(rings) if np.abs(vertices[ring] - 50).max() > 50 - 1e-6]
    mf.ModflowGwfchd(model, stress_period_data=[((0, k), 20 - centres[k] @ [0.02, 0.01]) for k in rim], pname="rim")
    finish(simulation)


def clockwise(vertices, ring, centre):
    return sorted(ring, key=lambda k: -np.arctan2(*(vertices[k] - centre)[::-1]))


def voronoi(folder, count=13):
    lattice = (np.mgrid[:count, :count].reshape(2, -1).T + 0.5) * 100 / count
    centres = lattice + np.random.default_rng(1).uniform(-30, 30, lattice.shape) / count
    mirrors = [
        centres * sign + shift for sign, shift in (([-1, 1], 0), ([1, -1], 0), ([-1, 1], [200, 0]), ([1, -1], [0, 200]))
    ]
    diagram = Voronoi(np.vstack([centres, *mirrors]))
    rings = [clockwise(diagram.vertices, diagram.regions[diagram.point_region[k]], c) for k, c in enumerate(centres)]
    used = np.unique(np.concatenate(rings))
    uniform_flow(
        folder, diagram.vertices[used], [np.searchsorted(used, ring).tolist() for ring in rings], centres, False
    )


def quadtree(folder, count=12):
    squares = []  # the middle and half the side, in quarters of a coarse cell
    for i, j in np.ndindex(count, count):
        fine = count / 3 <= i < 2 * count / 3 and count / 3 <= j < 2 * count / 3
        parts = [(a, b, 1) for a in (1, 3) for b in (1, 3)] if fine else [(2, 2, 2)]
        squares += [(4 * i + a, 4 * j + b, half) for a, b, half in parts]
    vertices = np.unique([(x + a * h, y + b * h) for x, y, h in squares for a in (-1, 1) for b in (-1, 1)], axis=0)
    rings = [
        clockwise(vertices, np.flatnonzero(np.abs(vertices - (x, y)).max(axis=1) == h).tolist(), (x, y))
        for x, y, h in squares
    ]
    uniform_flow(folder, vertices * 25 / count, rings, np.array(squares)[:, :2] * 25 / count, True)


if __name__ == "__main__":
    for build in (catchment, dewatering, voronoi, quadtree):
        build(HOME / build.__name__)
