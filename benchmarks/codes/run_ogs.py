"""OpenGeoSys ComponentTransport (linear finite elements, backward Euler) on one workload."""

import shutil
import tempfile
from pathlib import Path

import workloads as wl  # first: it pins the thread counts

import meshio
import numpy as np

RHO, MU, G = 1000.0, 1e-3, 9.81
STABILISERS = {
    "none": "",
    "upwind": "<type>FullUpwind</type><cutoff_velocity>0</cutoff_velocity>",
    "fct": "<type>FluxCorrectedTransport</type>",
}


def tag(element, /, *body, **children):
    inner = "".join(map(str, body)) + "".join(tag(k, v) for k, v in children.items())
    return f"<{element}>{inner}</{element.split()[0]}>\n"


def properties(*extra, **constants):
    return tag("properties", *extra, *(tag("property", name=k, type="Constant", value=v) for k, v in constants.items()))


def write_meshes(folder, w, pressure):
    xyz, bump = wl.in_space(w.points), wl.gaussian(w.points)
    ids = np.arange(len(xyz), dtype=np.uint64)
    nodal = {"p_start": pressure, "c_start": bump, "T_start": wl.T0 + wl.T_RISE * bump, "bulk_node_ids": ids}
    cells = {"k": [w.K * MU / (RHO * G)], "bulk_element_ids": [np.arange(len(w.tri), dtype=np.uint64)]}
    meshio.write(folder / "bulk.vtu", meshio.Mesh(xyz, [("triangle", w.tri.astype(np.int64))], nodal, cells))
    for name, x in (("left", 0.0), ("right", wl.LX)):
        on = ids[xyz[:, 0] == x]
        lines = np.c_[np.arange(len(on) - 1), np.arange(1, len(on))]
        meshio.write(folder / f"{name}.vtu", meshio.Mesh(xyz[on], [("line", lines)], {"bulk_node_ids": on}))


def viscosity(w):
    if not w.heat:
        return tag("property", name="viscosity", type="Constant", value=MU)
    law = f"{MU}*exp({wl.ARRHENIUS}*(1/temperature-1/{wl.T0}))/(1+{wl.MOBILITY_RATIO**0.25 - 1}*concentration)^4"
    return tag("property", name="viscosity", type="Function", value=tag("expression", law))


def medium(w, species, reactions):
    components = [
        tag(
            "component",
            tag("name", c),
            properties(pore_diffusion=w.diffusion, retardation_factor=R, decay_rate=0 if reactions else rate),
        )
        for c, R, rate in zip(species, w.R, w.decay, strict=False)
    ]
    liquid = tag(
        "phase",
        tag("type", "AqueousLiquid"),
        tag("components", *components),
        properties(viscosity(w), density=RHO, specific_heat_capacity=wl.HEAT_WATER / RHO),
    )
    rock = (wl.HEAT_BULK - wl.POROSITY * wl.HEAT_WATER) / (1 - wl.POROSITY)
    solid = tag("phase", tag("type", "Solid"), properties(storage=0, density=2500, specific_heat_capacity=rock / 2500))
    return tag(
        'medium id="0"',
        tag("phases", liquid, solid),
        properties(
            tag("property", name="permeability", type="Parameter", parameter_name="k"),
            porosity=wl.POROSITY,
            longitudinal_dispersivity=wl.ALPHA_L,
            transversal_dispersivity=wl.ALPHA_T,
            thermal_conductivity=wl.CONDUCTIVITY,
            thermal_longitudinal_dispersivity=0,
            thermal_transversal_dispersivity=0,
        ),
    )


def chemistry(w, args):
    """OGS multiplies ingrowth by the daughter's retardation; the yield undoes that."""
    n, reactions = len(w.R), []
    for i, rate in enumerate(w.decay):
        row = np.zeros(n)
        row[i] = -1
        if i + 1 < n:
            row[i + 1] = 1 if args.unit_yield else w.R[i] / w.R[i + 1]
        reactions.append(
            tag(
                "chemical_reaction",
                stoichiometric_coefficients=" ".join(map(str, row)),
                reaction_type="FirstOrderReaction",
                first_order_rate_constant=rate,
            )
        )
    return tag(
        'chemical_system chemical_solver="SelfContained"',
        mesh="bulk",
        linear_solver="transport",
        number_of_components=n,
        chemical_reactions="".join(reactions),
    )


def variable(name, start, **fixed):
    conditions = [tag("boundary_condition", mesh=m, type="Dirichlet", parameter=p) for m, p in fixed.items()]
    return tag(
        "process_variable",
        name=name,
        components=1,
        order=1,
        initial_condition=start,
        boundary_conditions="".join(conditions),
    )


def linear_solver(name, spec, tolerance):
    kind, _, precon = spec.partition("+")
    options = {"precon_type": precon, "max_iteration_step": 10000, "error_tolerance": tolerance} if precon else {}
    return tag(
        "linear_solver", name=name, eigen=tag("solver_type", kind) + "".join(tag(k, v) for k, v in options.items())
    )


def project(w, args, flow_only=False):
    species = [f"c{i}" for i in range(1 if flow_only else len(w.R))]
    names = ["p"] + ["T"] * w.heat + species
    steps, staggered = (1, False) if flow_only else (w.steps, args.mode == "staggered")
    linear, reactions = flow_only or args.mode == "linear", len(species) > 1
    process = tag(
        "process",
        tag("name", "hc"),
        tag("type", "ComponentTransport"),
        tag("integration_order", 2),
        tag("coupling_scheme", "staggered") * staggered,
        tag(
            "process_variables",
            *(tag("concentration", c) for c in species),
            tag("pressure", "p"),
            tag("temperature", "T") * w.heat,
        ),
        tag("specific_body_force", " ".join("0" * w.points.shape[1])),
        (tag("linear", "true") + tag("linear_solver_compute_only_upon_timestep_change", "true")) * linear,
        tag("numerical_stabilization", STABILISERS[args.stab]) * (args.stab != "none" and not flow_only),
    )
    # A huge tolerance accepts the first iterate: one solve per equation and pass.
    criterion = tag("convergence_criterion", type="DeltaX", norm_type="NORM2", abstol=1e30)
    stepping = tag(
        "time_stepping",
        type="FixedTimeStepping",
        t_initial=0,
        t_end=steps * w.dt,
        timesteps=tag("pair", repeat=steps, delta_t=w.dt),
    )
    equations = [
        tag(
            'process ref="hc"',
            tag("nonlinear_solver", solver),
            criterion,
            stepping,
            time_discretization=tag("type", "BackwardEuler"),
        )
        for solver in ["flow"] * staggered + ["transport"] * (len(names) - 1 if staggered else 1)
    ]
    loop = tag(
        "time_loop",
        tag("global_process_coupling", max_iter=args.passes, convergence_criteria=criterion * len(names)) * staggered,
        tag("processes", *equations),
        tag(
            "output",
            type="VTK",
            prefix="out",
            suffix="_{:timestep}",
            timesteps=tag("pair", repeat=1, each_steps=steps),
            variables="".join(tag("variable", v) for v in names),
        ),
    )
    parameters = [tag("parameter", name="k", type="MeshElement", field_name="k")]
    parameters += [tag("parameter", name=f, type="MeshNode", field_name=f) for f in ("p_start", "c_start", "T_start")]
    parameters += [
        tag("parameter", name=k, type="Constant", value=v)
        for k, v in {"zero": 0, "p_left": RHO * G * w.head, "T0": wl.T0}.items()
    ]
    frozen = linear and not flow_only and not args.free_pressure
    variables = [variable("p", "p_start", **({"bulk": "p_start"} if frozen else {"left": "p_left", "right": "zero"}))]
    variables += [variable("T", "T_start", left="T0")] * w.heat
    variables += [variable(c, "zero" if i else "c_start", left="zero") for i, c in enumerate(species)]
    solvers = {"flow": args.flow_solver, "transport": "SparseLU" if flow_only else args.solver}
    return '<?xml version="1.0"?>\n' + tag(
        "OpenGeoSysProject",
        tag("meshes", *(tag("mesh", f"{m}.vtu") for m in ("bulk", "left", "right"))),
        tag("processes", process),
        tag("media", medium(w, species, reactions)),
        loop,
        chemistry(w, args) if reactions else "",
        tag("parameters", *parameters),
        tag("process_variables", *variables),
        tag(
            "nonlinear_solvers",
            *(tag("nonlinear_solver", name=s, type="Picard", max_iter=10, linear_solver=s) for s in solvers),
        ),
        tag("linear_solvers", *(linear_solver(s, spec, args.tol) for s, spec in solvers.items())),
    )


def run(folder, w, args):
    cost, command = {}, [shutil.which("ogs"), "-l", args.log, "model.prj"]
    write_meshes(folder, w, RHO * G * w.head * (1 - w.points[:, 0] / wl.LX))
    if args.mode == "linear" and w.name != "plume":
        # Assembled once, from the initial pressure: the steady flow needs a run of its own.
        (folder / "model.prj").write_text(project(w, args, flow_only=True))
        if not wl.timed(command, folder, cost):
            return cost
        write_meshes(folder, w, read(folder / "out_1.vtu")["p"])
    (folder / "model.prj").write_text(project(w, args))
    if not wl.timed(command, folder, cost):
        return cost
    out = read(folder / f"out_{w.steps}.vtu")
    return cost | wl.figures(w, [out[f"c{i}"] for i in range(len(w.R))], out["T"] - wl.T0 if w.heat else None)


def read(path):
    from farfield.mesh.formats.files import read_content

    return {name: values.ravel() for name, values in read_content(path).point_arrays.items()}


if __name__ == "__main__":
    p = wl.parser(__doc__)
    p.add_argument(
        "--mode",
        choices=["linear", "monolithic", "staggered"],
        help="default: linear (assemble and factorise once); staggered for 'coupled' and fct",
    )
    p.add_argument("--stab", choices=STABILISERS, default="none")
    p.add_argument("--solver", help="SparseLU, BiCGSTAB+ILUT (default if linear), BiCGSTAB+DIAGONAL (otherwise)")
    p.add_argument("--flow-solver", default="CG+DIAGONAL", help="staggered mode only")
    p.add_argument("--tol", type=float, help="of the iterative linear solvers")
    p.add_argument(
        "--passes",
        type=int,
        choices=[1, 2],
        help="staggered passes per step (default 1; 2 for 'coupled', where a single pass does not conserve solute)",
    )
    p.add_argument("--free-pressure", action="store_true", help="linear mode: do not pin the steady pressure")
    p.add_argument("--unit-yield", action="store_true", help="chain: plain -1/+1 stoichiometry")
    p.add_argument("--log", default="error")
    p.add_argument("--keep", help="folder to keep the files in")
    args = p.parse_args()
    args.mode = args.mode or ("staggered" if args.workload == "coupled" or args.stab == "fct" else "linear")
    args.passes = args.passes or (2 if args.workload == "coupled" else 1)
    args.solver = args.solver or ("BiCGSTAB+ILUT" if args.mode == "linear" else "BiCGSTAB+DIAGONAL")
    # Pressure rows dominate the residual norm: at 1e-10 the chain's small concentrations silently freeze.
    args.tol = args.tol or (1e-14 if args.workload == "chain" else 1e-10)
    w = wl.load(args)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(args.keep or scratch)
        folder.mkdir(parents=True, exist_ok=True)
        wl.report("ogs", args, w, run(folder, w, args))
