"""farfield on one workload, timed as a whole process. `--steps 0` leaves the steps to its error control."""

import os
import shlex
import tempfile
from pathlib import Path

import workloads as wl  # first: it pins the thread counts

import h5py
import meshio
import numpy as np

GAUSSIAN = f"exp(-((x - {wl.X0})**2 + (y - {wl.Y0})**2)/{2 * wl.SIGMA**2})"
PATCHY = "1e-5*exp(1.5*(sin(2*pi*x/700)*cos(2*pi*y/450) + 0.5*sin(2*pi*(x + y)/230)))"


def case_text(w, scheme):
    names = [f"N{i}" for i in range(len(w.R))]
    lines = [
        '[mesh]\nfile = "mesh.vtu"',
        '[fractures.joints]\non = "all"\naperture = "1 cm"\n'
        f'transmissivity = {{ formula = "{PATCHY}/100", unit = "m2/s" }}'
        if w.name == "fractures"
        else '[materials.rock]\nregion = "all"\n'
        f'conductivity = {{ formula = "{1e-5 if w.name == "plume" else PATCHY}", unit = "m/s" }}',
        f"porosity = {wl.POROSITY}",
        f'pore_diffusion = "{w.diffusion} m2/s"\ndispersivity = ["{wl.ALPHA_L} m", "{wl.ALPHA_T} m"]',
        *(f"retardation.{name} = {R}" for name, R in zip(names, w.R, strict=False)),
        f'thermal_conductivity = "{wl.CONDUCTIVITY} W/m/K"\nheat_capacity = "{wl.HEAT_BULK} J/m3/K"' if w.heat else "",
        f'[boundaries.left]\nhead = "{w.head} m"\n[boundaries.right]\nhead = 0',
        f'[numerics]\nscheme = "{scheme}"',
        f'[time]\nend = "{w.years} a"' + (f"\nsteps = {w.steps}" if w.steps else ""),
        f'[initial]\nconcentration.N0 = {{ formula = "{GAUSSIAN}", unit = "mol/m3" }}',
    ]
    if w.heat:
        lines += [
            f'temperature = {{ formula = "{wl.T0} + {wl.T_RISE}*{GAUSSIAN}", unit = "K" }}',
            f'[fluid]\nactivation_temperature = "{wl.ARRHENIUS} K"',
            f'koval = {{ solute = "N0", mobility_ratio = {wl.MOBILITY_RATIO}, concentration = "1 mol/m3" }}',
        ]
    for name, child, decay in zip(names, [*names[1:], None], w.decay, strict=False):
        half_life = f"{np.log(2) / decay} s" if decay else "stable"
        lines.append(f'[nuclides.{name}]\nhalf_life = "{half_life}"' + (f"\ndecays_to.{child} = 1" if child else ""))
    return "\n".join(lines) + "\n"


def final_figures(path, w):
    with h5py.File(path) as file:
        grid, n = file["VTKHDF"], len(w.tri)
        corners = grid["Points"][:][grid["Connectivity"][: 3 * n].reshape(-1, 3)]
        w.centres = corners.mean(axis=1)[:, : w.points.shape[1]]  # the cells may come back in another order
        w.area = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2
        species = [grid[f"CellData/N{i}"][-n:].astype(float) for i in range(len(w.R))]
        return wl.figures(w, species, grid["CellData/temperature"][-n:] - wl.T0 if w.heat else None)


if __name__ == "__main__":
    p = wl.parser(__doc__)
    p.add_argument("--scheme", choices=["second-order", "upwind"], default="second-order")
    p.add_argument("--threads", default="1")
    p.add_argument("--copies", type=int, default=1, help="repeat the chain's members, to make a longer chain")
    p.add_argument("--set", action="append", default=[], help="passed on to farfield")
    args = p.parse_args()
    w = wl.load(args)
    w.R, w.decay = w.R * args.copies, w.decay * args.copies
    command = shlex.split(os.environ.get("FARFIELD", "farfield"))
    command += ["run", "case.toml", "--out", "out", "--quiet", "--no-report", "--threads"]
    command += [args.threads, *(f"--set={setting}" for setting in args.set)]
    cost = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        meshio.write_points_cells(folder / "mesh.vtu", wl.in_space(w.points), [("triangle", w.tri)])
        (folder / "case.toml").write_text(case_text(w, args.scheme))
        if wl.timed(command, folder, cost):
            cost |= final_figures(folder / "out" / f"{'fractures' if w.name == 'fractures' else 'fields'}.vtkhdf", w)
    wl.report("farfield", args, w, cost)
