"""FiPy (two-point finite volumes, backward Euler, SciPy solvers) on one workload."""

import os
import resource
import time

import workloads as wl  # first: it pins the thread counts

os.environ.setdefault("FIPY_SOLVERS", "scipy")
import fipy as fp
import numpy as np
from fipy.meshes.mesh2D import Mesh2D

SCHEMES = {"upwind": fp.UpwindConvectionTerm, "central": fp.CentralDifferenceConvectionTerm}


def make_solver(name, tolerance):
    if name == "lu":
        return fp.LinearLUSolver(tolerance=tolerance, criterion="initial")
    kind, _, precon = name.partition("+")
    precon = {"ilu": fp.ILUPreconditioner, "jacobi": fp.JacobiPreconditioner}[precon]() if precon else None
    kind = {"bicgstab": fp.LinearBicgstabSolver, "cg": fp.LinearCGSolver, "gmres": fp.LinearGMRESSolver}[kind]
    return kind(tolerance=tolerance, criterion="RHS", iterations=5000, precon=precon)


def simulate(w, args, deadline):
    edges = np.sort(w.tri[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    faces, cell_faces = np.unique(edges, axis=0, return_inverse=True)
    mesh = Mesh2D(w.points.T.copy(), faces.T.copy(), cell_faces.reshape(-1, 3).T.copy())
    left, right = mesh.facesLeft, mesh.facesRight
    solver, flow_solver = make_solver(args.solver, args.tol), make_solver(args.flow_solver, args.tol)

    K = fp.CellVariable(mesh, value=w.K.copy())
    head = fp.CellVariable(mesh, value=0.0)
    head.constrain(w.head, left)
    head.constrain(0.0, right)
    darcy = fp.DiffusionTerm(K.harmonicFaceValue)
    q = fp.FaceVariable(mesh, rank=1)
    dispersion = fp.FaceVariable(mesh, rank=0 if args.isotropic else 2)
    outflow = (q * right).divergence  # boundaries are closed unless told otherwise

    def solve_flow():
        darcy.solve(head, solver=flow_solver)
        flux = -K.harmonicFaceValue.value * head.faceGrad.value
        flux[:, (mesh.exteriorFaces & ~left & ~right).value] = 0
        q.value = flux
        speed = np.hypot(*flux) + 1e-300
        across = wl.ALPHA_T * speed + wl.POROSITY * w.diffusion
        along = (wl.ALPHA_L - wl.ALPHA_T) * flux[:, None] * flux[None, :] / speed
        dispersion.value = across if args.isotropic else across * np.eye(2)[:, :, None] + along

    def equation(capacity, spreading, sink=0.0):
        # Divided by capacity / dt, so that the matrix is well scaled for every solver.
        s = w.dt / capacity
        return (
            fp.TransientTerm()
            + SCHEMES[args.scheme](q * s)
            - fp.DiffusionTerm([spreading * s])
            + fp.ImplicitSourceTerm(outflow * s + sink * w.dt)
        )

    bump = wl.gaussian(w.centres)
    species = [fp.CellVariable(mesh, value=bump * (i == 0)) for i in range(len(w.R))]
    pairs = []
    for i, c in enumerate(species):
        ingrowth = w.decay[i - 1] * w.dt * w.R[i - 1] / w.R[i] * species[i - 1] if i else 0
        pairs.append((equation(wl.POROSITY * w.R[i], dispersion, w.decay[i]) == ingrowth, c))
    warming = fp.CellVariable(mesh, value=wl.T_RISE * bump)
    if w.heat:
        pairs.append((equation(wl.HEAT_BULK / wl.HEAT_WATER, wl.CONDUCTIVITY / wl.HEAT_WATER), warming))

    for step in range(w.steps):
        if w.heat:
            K.value = w.K * (
                (1 + (wl.MOBILITY_RATIO**0.25 - 1) * species[0].value) ** 4
                * np.exp(-wl.ARRHENIUS * (1 / (wl.T0 + warming.value) - 1 / wl.T0))
            )
        if w.heat or step == 0:
            solve_flow()
        for eq, field in pairs:
            eq.solve(field, dt=1.0, solver=solver)
        if time.perf_counter() > deadline:
            return {"status": "timeout", "steps_done": step + 1}
    return {"status": "ok"} | wl.figures(w, [c.value for c in species], warming.value if w.heat else None)


if __name__ == "__main__":
    p = wl.parser(__doc__)
    p.add_argument("--scheme", choices=SCHEMES, default="upwind")
    p.add_argument("--solver", default="bicgstab", help="or e.g. lu, bicgstab+jacobi, bicgstab+ilu")
    p.add_argument("--flow-solver", default="lu")
    p.add_argument("--tol", type=float, default=1e-8)
    p.add_argument("--isotropic", action="store_true", help="drop the longitudinal part of dispersion")
    args = p.parse_args()
    w = wl.load(args)
    wall, cpu = time.perf_counter(), time.process_time()
    result = simulate(w, args, wall + wl.TIME_LIMIT)
    cost = {
        "wall": time.perf_counter() - wall,
        "cpu": time.process_time() - cpu,
        "rss_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }
    wl.report("fipy", args, w, cost | result)
