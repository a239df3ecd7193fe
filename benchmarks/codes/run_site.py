"""A layered site in 3D, with a well, unrelated nuclides and equal steps, in farfield or in MODFLOW 6.

MODFLOW 6 has no ingrowth, so both codes solve the same equations on the same boxes. It runs at its fastest, with
upstream weighting, backward Euler and no cross terms of dispersion, as `upwind` does. --xt3d adds those terms.
"""

import argparse
import json
import os
import shlex
import shutil
import tempfile
from pathlib import Path

import workloads as wl  # first: it pins the thread counts

import flopy.mf6 as mf
import h5py
import numpy as np
from flopy.utils import HeadFile

SIZE, CELLS, CLAY_TOP = (4000.0, 2000.0, 240.0), (100, 50, 24), 160.0
BLOCK = (800.0, 600.0, 100.0, 1600.0, 1400.0, 120.0)
WELL, PUMPING, HEAD = (3010.0, 1010.0, 203.0), 3000.0, 20.0  # m3/a, m
AQUIFER_K = "1e-6*exp(sin(2*pi*x/1400)*cos(2*pi*y/900) + 0.5*sin(2*pi*(x + y)/460 + z/15))"
CLAY_K, POROSITY, CLAY_D, AQUIFER_D, ALPHA = 1e-12, 0.15, 1e-10, 1e-9, (50.0, 5.0)
NUCLIDES = {"N0": (1.57e7, 1.0), "N1": (3.01e5, 1.0), "N2": (3.27e5, 2.0), "N3": (2.3e6, 5.0)}  # half-life, clay's R
YEARS, STEPS = 1e6, 100
wl.TIME_LIMIT = 3600.0


def case_text(cells, scheme):
    axes = ", ".join(f"{a} = [0, {size}], n{a} = [{n}]" for a, size, n in zip("xyz", SIZE, cells, strict=True))
    return f"""
mesh.grid = {{ {axes} }}
regions.clay.box = [0, 0, 0, {SIZE[0]}, {SIZE[1]}, {CLAY_TOP}]
regions.block.box = {list(BLOCK)}
initial.regions.block.concentration = "1 mol/m3"
numerics.scheme = "{scheme}"
time = {{ end = "{YEARS} a", steps = {STEPS} }}
sources.well = {{ at = {list(WELL)}, water = "{-PUMPING} m3/a" }}
boundaries.upstream = {{ on.box = [0, 0, {CLAY_TOP}, 0, {SIZE[1]}, {SIZE[2]}], head = "{HEAD} m" }}
boundaries.downstream = {{ on.box = [{SIZE[0]}, 0, {CLAY_TOP}, {SIZE[0]}, {SIZE[1]}, {SIZE[2]}], head = 0 }}
[materials.aquifer]
region = "all"
conductivity = {{ formula = "{AQUIFER_K}", unit = "m/s" }}
porosity = {POROSITY}
pore_diffusion = "{AQUIFER_D} m2/s"
dispersivity = ["{ALPHA[0]} m", "{ALPHA[1]} m"]
[materials.clay]
conductivity = "{CLAY_K} m/s"
porosity = {POROSITY}
pore_diffusion = "{CLAY_D} m2/s"
retardation = {{ {", ".join(f"{name} = {r}" for name, (_, r) in NUCLIDES.items())} }}
[nuclides]
""" + "".join(f'{name}.half_life = "{life} a"\n' for name, (life, _) in NUCLIDES.items())


def aquifer_conductivity(x, y, z):
    """That of `AQUIFER_K`."""
    waves = np.sin(2 * np.pi * x / 1400) * np.cos(2 * np.pi * y / 900)
    return 1e-6 * np.exp(waves + 0.5 * np.sin(2 * np.pi * (x + y) / 460 + z / 15))


def in_block(x, y, z):
    return np.all(
        [(low - 1e-6 < v) & (v < high + 1e-6) for v, low, high in zip((x, y, z), BLOCK, BLOCK[3:], strict=False)],
        axis=0,
    )


def remaining(fields, x, y, z):
    """Of each nuclide, over what decay alone would have left."""
    return [
        float((np.where(z < CLAY_TOP, r, 1.0) * c).sum() / (r * in_block(x, y, z).sum()) / 0.5 ** (YEARS / life))
        for c, (life, r) in zip(fields, NUCLIDES.values(), strict=True)
    ]


def run_farfield(folder, cells, scheme, threads):
    (folder / "case.toml").write_text(case_text(cells, scheme))
    command = shlex.split(os.environ.get("FARFIELD", "farfield"))
    cost = {}
    if wl.timed(command + f"run case.toml --out out --quiet --no-report --threads {threads}".split(), folder, cost):
        with h5py.File(folder / "out/fields.vtkhdf") as file:
            grid, n = file["VTKHDF"], int(np.prod(cells))
            centres = grid["Points"][:][grid["Connectivity"][: 8 * n].reshape(-1, 8)].mean(axis=1)
            cost["remaining"] = remaining([grid["CellData"][name][-n:] for name in NUCLIDES], *centres.T)
    return cost


def run_mf6(folder, cells, executable, xt3d):
    dx, dy, dz = np.divide(SIZE, cells)
    nx, ny, nz = cells
    z, y, x = np.meshgrid(
        SIZE[2] - (np.arange(nz) + 0.5) * dz,
        SIZE[1] - (np.arange(ny) + 0.5) * dy,
        (np.arange(nx) + 0.5) * dx,
        indexing="ij",
    )
    clay = z < CLAY_TOP
    k = np.where(clay, CLAY_K, aquifer_conductivity(x, y, z)) * wl.YEAR

    def start(name, steps):
        sim = mf.MFSimulation(sim_ws=folder / name, verbosity_level=0, nocheck=True)
        mf.ModflowTdis(sim, time_units="years", perioddata=[(YEARS, steps, 1.0)])
        return sim

    def add(sim, kind, grid, name, method, **options):
        model = kind(sim, modelname=name, **options)
        ims = mf.ModflowIms(
            sim,
            filename=f"{name}.ims",
            print_option="none",
            no_ptcrecord="ALL",
            outer_maximum=200,
            outer_dvclose=1e30,
            inner_maximum=2000,
            inner_dvclose=1e-7,
            rcloserecord=1e30,
            linear_acceleration=method,
            relaxation_factor=0.97 if method == "cg" else 0.0,
        )
        sim.register_ims_package(ims, [name])
        grid(model, nogrb=True, nlay=nz, nrow=ny, ncol=nx, delr=dx, delc=dy, top=SIZE[2], botm=z[:, 0, 0] - dz / 2)
        return model

    steady = start("flow", 1)
    gwf = add(steady, mf.ModflowGwf, mf.ModflowGwfdis, "flow", "cg", save_flows=True)
    mf.ModflowGwfic(gwf, strt=HEAD * (1 - x / SIZE[0]))
    mf.ModflowGwfnpf(gwf, k=k, save_specific_discharge=True, save_saturation=True)
    mf.ModflowGwfghb(
        gwf,
        stress_period_data=[
            ((i, j, column), head, k[i, j, column] * dy * dz / (dx / 2))
            for column, head in ((0, HEAD), (nx - 1, 0.0))
            for i, j in np.argwhere(~clay[:, :, 0]).tolist()
        ],
    )
    well = int((SIZE[2] - WELL[2]) // dz), int((SIZE[1] - WELL[1]) // dy), int(WELL[0] // dx)
    mf.ModflowGwfwel(gwf, stress_period_data=[(well, -PUMPING)])
    mf.ModflowGwfoc(
        gwf, head_filerecord="flow.hds", budget_filerecord="flow.cbc", saverecord=[("HEAD", "LAST"), ("BUDGET", "LAST")]
    )
    main = start("main", STEPS)
    for name, (life, r) in NUCLIDES.items():
        gwt = add(main, mf.ModflowGwt, mf.ModflowGwtdis, name, "bicgstab")
        mf.ModflowGwtic(gwt, strt=in_block(x, y, z).astype(float))
        mf.ModflowGwtadv(gwt, scheme="upstream")
        mf.ModflowGwtdsp(
            gwt,
            alh=np.where(clay, 0, ALPHA[0]),
            ath1=np.where(clay, 0, ALPHA[1]),
            diffc=np.where(clay, CLAY_D, AQUIFER_D) * wl.YEAR,
            xt3d_off=not xt3d,
        )
        mf.ModflowGwtmst(
            gwt,
            porosity=POROSITY,
            first_order_decay=True,
            decay=np.log(2) / life,
            sorption="linear",
            bulk_density=1.0,
            distcoef=np.where(clay, (r - 1) * POROSITY, 0),
            decay_sorbed=np.log(2) / life,
        )
        mf.ModflowGwtssm(gwt)
        mf.ModflowGwtoc(gwt, concentration_filerecord=f"{name}.bin", saverecord=[("CONCENTRATION", "LAST")])
        mf.ModflowGwtfmi(gwt, packagedata=[("GWFHEAD", f"{name}.hds"), ("GWFBUDGET", f"{name}.cbc")])
    steady.write_simulation(silent=True)
    main.write_simulation(silent=True)
    cost = {}
    if not wl.timed([executable], steady.sim_path, cost):
        return cost
    for name in NUCLIDES:  # two models cannot open the same flow file
        for kind in ("hds", "cbc"):
            shutil.copy(steady.sim_path / f"flow.{kind}", main.sim_path / f"{name}.{kind}")
    if wl.timed([executable], main.sim_path, cost):
        files = [HeadFile(main.sim_path / f"{name}.bin", text="concentration", precision="double") for name in NUCLIDES]
        cost["remaining"] = remaining([file.get_data() for file in files], x, y, z)
    return cost


if __name__ == "__main__":
    p = argparse.ArgumentParser(description=__doc__)
    p.add_argument("code", choices=["farfield", "mf6"])
    p.add_argument("cells", type=int)
    p.add_argument("--scheme", choices=["second-order", "upwind"], default="second-order")
    p.add_argument("--threads", default="1")
    p.add_argument("--nuclides", type=int, default=len(NUCLIDES), help="the four repeat, if there are more")
    p.add_argument("--xt3d", action="store_true")
    args = p.parse_args()
    NUCLIDES = {f"N{k}": list(NUCLIDES.values())[k % len(NUCLIDES)] for k in range(args.nuclides)}
    counts = [round(n * (args.cells / np.prod(CELLS)) ** (1 / 3)) for n in CELLS]
    with tempfile.TemporaryDirectory() as scratch:
        if args.code == "farfield":
            result = run_farfield(Path(scratch), counts, args.scheme, args.threads)
        else:
            result = run_mf6(Path(scratch), counts, shutil.which(os.environ.get("MF6", "mf6")), args.xt3d)
    print(json.dumps(result | {"boxes": int(np.prod(counts))}))
