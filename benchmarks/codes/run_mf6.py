"""MODFLOW 6 (DISV, backward Euler) on one workload. The executable comes from $MF6 or PATH.

MODFLOW 6 has no ingrowth: 'chain' is four independent decaying species, all starting from
the Gaussian, so its time is a lower bound. Time is in years: in seconds the residuals are so
small that BiCGSTAB stalls.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import workloads as wl  # first: it pins the thread counts

import flopy.mf6 as mf
import numpy as np
from flopy.utils import HeadFile

MU = 1e-3


def simulation(folder, w, steps):
    sim = mf.MFSimulation(sim_ws=folder, verbosity_level=0, nocheck=True)
    sim.simulation_data.verify_data = False
    sim.simulation_data.float_precision, sim.simulation_data.float_characters = 14, 22
    mf.ModflowTdis(sim, time_units="years", perioddata=[(w.years, steps, 1.0)])
    return sim


def discretise(package, model, w):
    package(
        model,
        nogrb=True,
        nlay=1,
        ncpl=len(w.tri),
        nvert=len(w.points),
        top=1.0,
        botm=0.0,
        vertices=[(i, *p) for i, p in enumerate(w.points.tolist())],
        cell2d=[(i, *c, 3, *t[::-1]) for i, (c, t) in enumerate(zip(w.centres.tolist(), w.tri.tolist(), strict=False))],
    )


def solver(sim, model, args, close, levels, outer_close=1e30, symmetric=False):
    """The default outer closure accepts the first outer iteration, as suits a linear equation."""
    fill = {"preconditioner_levels": levels, "preconditioner_drop_tolerance": args.drop} if levels else {}
    ims = mf.ModflowIms(
        sim,
        filename=f"{model.name}.ims",
        print_option="none",
        no_ptcrecord="ALL",
        outer_maximum=200,
        outer_dvclose=outer_close,
        inner_maximum=2000,
        inner_dvclose=close,
        rcloserecord=1e30,
        linear_acceleration="cg" if symmetric else "bicgstab",
        relaxation_factor=args.relax,
        **fill,
    )
    sim.register_ims_package(ims, [model.name])


def head_boundaries(w):
    """A fixed head on a boundary edge, as a general-head boundary of the cell behind it."""
    rows = []
    for x, head in ((0.0, w.head), (wl.LX, 0.0)):
        on = w.points[w.tri, 0] == x
        for i in np.flatnonzero(on.sum(axis=1) == 2):
            length = np.ptp(w.points[w.tri[i, on[i]], 1])
            rows.append(((0, i), head, w.K[i] * wl.YEAR * length / abs(w.centres[i, 0] - x), 0.0, 0.0))
    return rows


def flow(sim, w, args):
    gwf = mf.ModflowGwf(sim, modelname="flow", save_flows=not w.heat)
    solver(sim, gwf, args, args.head_tol, args.flow_levels, symmetric=args.two_point_flow)
    discretise(mf.ModflowGwfdisv, gwf, w)
    mf.ModflowGwfic(gwf, strt=w.head * (1 - w.centres[:, 0] / wl.LX))
    mf.ModflowGwfnpf(
        gwf,
        k=w.K * wl.YEAR,
        xt3doptions=None if args.two_point_flow else [()],
        save_specific_discharge=True,
        save_saturation=True,
    )
    mf.ModflowGwfghb(gwf, pname="ends", auxiliary=["c", "temperature"], stress_period_data=head_boundaries(w))
    if w.heat:
        # Temperature is carried as the rise above T0.
        # The thermal law is exact; the solute term can only be linear and is ADDED to it.
        # Its slope matches the target law at the initial peak (c = 1, T0 + 60 K).
        hot = np.exp(wl.ARRHENIUS * (1 / (wl.T0 + wl.T_RISE) - 1 / wl.T0))
        slope = MU * hot * (1 / wl.MOBILITY_RATIO - 1)
        mf.ModflowGwfvsc(
            gwf,
            viscref=MU,
            temperature_species_name="temperature",
            thermal_formulation="nonlinear",
            thermal_a2=np.e,
            thermal_a3=wl.ARRHENIUS,
            thermal_a4=wl.T0,
            nviscspecies=2,
            packagedata=[(0, slope, 0.0, "c0", "c"), (1, 0.0, 0.0, "heat", "temperature")],
        )
    else:
        mf.ModflowGwfoc(
            gwf,
            head_filerecord="flow.hds",
            budget_filerecord="flow.cbc",
            saverecord=[("HEAD", "LAST"), ("BUDGET", "LAST")],
        )


def transport_solver(sim, model, args, scale):
    nonlinear = args.scheme.endswith("tvd") or args.xt3d_rhs
    solver(sim, model, args, args.tol * scale, args.levels, args.outer_tol * scale if nonlinear else 1e30)


def solute(sim, w, args, i):
    gwt = mf.ModflowGwt(sim, modelname=f"c{i}")
    transport_solver(sim, gwt, args, 1.0)
    discretise(mf.ModflowGwtdisv, gwt, w)
    mf.ModflowGwtic(gwt, strt=wl.gaussian(w.centres))
    mf.ModflowGwtadv(gwt, scheme=args.scheme)
    # XT3D with anisotropic dispersion blows up in the cells at the two ends: make those isotropic.
    at_end = np.isin(w.points[w.tri, 0], (0.0, wl.LX)).any(axis=1) & (not args.raw_ends)
    mf.ModflowGwtdsp(
        gwt,
        alh=np.where(at_end, wl.ALPHA_T, wl.ALPHA_L),
        ath1=wl.ALPHA_T,
        diffc=w.diffusion * wl.YEAR or None,
        xt3d_rhs=args.xt3d_rhs,
    )
    storage = {"first_order_decay": True, "decay": w.decay[i] * wl.YEAR} if w.decay[i] else {}
    if w.R[i] > 1:
        storage.update(
            sorption="linear", bulk_density=1.0, distcoef=(w.R[i] - 1) * wl.POROSITY, decay_sorbed=w.decay[i] * wl.YEAR
        )
    mf.ModflowGwtmst(gwt, porosity=wl.POROSITY, **storage)
    mf.ModflowGwtssm(gwt, sources=[("ends", "AUX", "c")])
    mf.ModflowGwtoc(gwt, concentration_filerecord=f"c{i}.bin", saverecord=[("CONCENTRATION", "LAST")])
    if w.heat:
        mf.ModflowGwfgwt(sim, exgtype="GWF6-GWT6", exgmnamea="flow", exgmnameb=gwt.name)
    else:
        mf.ModflowGwtfmi(gwt, packagedata=[("GWFHEAD", f"c{i}.hds"), ("GWFBUDGET", f"c{i}.cbc")])


def heat(sim, w, args):
    gwe = mf.ModflowGwe(sim, modelname="heat")
    transport_solver(sim, gwe, args, wl.T_RISE)
    discretise(mf.ModflowGwedisv, gwe, w)
    mf.ModflowGweic(gwe, strt=wl.T_RISE * wl.gaussian(w.centres))
    mf.ModflowGweadv(gwe, scheme=args.scheme)
    mf.ModflowGwecnd(gwe, ktw=wl.CONDUCTIVITY * wl.YEAR, kts=wl.CONDUCTIVITY * wl.YEAR, xt3d_off=args.two_point_flow)
    rock = (wl.HEAT_BULK - wl.POROSITY * wl.HEAT_WATER) / (1 - wl.POROSITY)
    mf.ModflowGweest(
        gwe,
        porosity=wl.POROSITY,
        density_water=1000.0,
        heat_capacity_water=wl.HEAT_WATER / 1000,
        density_solid=2500.0,
        heat_capacity_solid=rock / 2500,
    )
    mf.ModflowGwessm(gwe, sources=[("ends", "AUX", "temperature")])
    mf.ModflowGweoc(gwe, temperature_filerecord="heat.bin", saverecord=[("TEMPERATURE", "LAST")])
    mf.ModflowGwfgwe(sim, exgtype="GWF6-GWE6", exgmnamea="flow", exgmnameb="heat")


def run(folder, w, args, executable):
    main = simulation(folder / "main", w, w.steps)
    steady = main if w.heat else simulation(folder / "flow", w, 1)  # steady flow is solved once
    flow(steady, w, args)
    for i in range(len(w.R)):
        solute(main, w, args, i)
    if w.heat:
        heat(main, w, args)
    cost = {}
    main.write_simulation(silent=True)
    if not w.heat:
        steady.write_simulation(silent=True)
        if not wl.timed([executable], steady.sim_path, cost):
            return cost
        for i in range(len(w.R)):  # two models cannot open the same flow file
            for kind in ("hds", "cbc"):
                shutil.copy(steady.sim_path / f"flow.{kind}", main.sim_path / f"c{i}.{kind}")
    if not wl.timed([executable], main.sim_path, cost):
        return cost

    def read(name, text):
        return HeadFile(folder / "main" / f"{name}.bin", text=text, precision="double").get_data().ravel()

    return cost | wl.figures(
        w, [read(f"c{i}", "concentration") for i in range(len(w.R))], read("heat", "temperature") if w.heat else None
    )


if __name__ == "__main__":
    p = wl.parser(__doc__)
    p.add_argument("--scheme", choices=["upstream", "central", "tvd", "utvd"], default="upstream")
    p.add_argument("--two-point-flow", action="store_true", help="no XT3D for flow and heat conduction")
    p.add_argument("--xt3d-rhs", action="store_true", help="dispersion cross terms on the right-hand side")
    p.add_argument("--raw-ends", action="store_true", help="keep anisotropic dispersion in the end cells")
    p.add_argument("--tol", type=float, default=1e-7, help="inner closure on concentration")
    p.add_argument("--outer-tol", type=float, default=1e-5, help="outer closure on concentration (TVD)")
    p.add_argument("--head-tol", type=float, default=1e-6)
    p.add_argument("--levels", type=int, default=0, help="ILUT fill for transport; 0 is ILU(0)")
    p.add_argument("--flow-levels", type=int, default=0)
    p.add_argument("--drop", type=float, default=1e-4)
    p.add_argument("--relax", type=float, default=0.97)
    p.add_argument("--keep", help="folder to keep the files in")
    args = p.parse_args()
    executable = shutil.which(os.environ.get("MF6", "mf6")) or sys.exit("set MF6 or put mf6 on PATH")
    w = wl.load(args)
    with tempfile.TemporaryDirectory() as scratch:
        wl.report("mf6", args, w, run(Path(args.keep or scratch), w, args, str(Path(executable).resolve())))
