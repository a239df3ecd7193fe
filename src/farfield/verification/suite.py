"""The verification suite, and the table of what it finds."""

from collections.abc import Sequence

from farfield.results.wording.phrases import Listing
from farfield.verification import adapted, benchmarks, columns, fractures, orders, planes, site, solid_orders, solids
from farfield.verification.check import Finding

CHECKS = (
    orders.fvca5,
    orders.transport_in_space,
    orders.coupled_in_time,
    orders.coupled_system,
    columns.curium_chain,
    columns.leaching_chain,
    columns.short_pulse,
    columns.two_layers,
    columns.shared_solubility,
    columns.flow_reversal,
    planes.oblique_plume,
    planes.point_source,
    planes.convection_cell,
    planes.fractured_rock,
    planes.clay_repository,
    planes.well_dose,
    planes.invariance,
    benchmarks.henry,
    benchmarks.elder,
    benchmarks.mt3dms_problem_3,
    benchmarks.mt3dms_problem_9,
    solid_orders.flow_in_space,
    solid_orders.transport_in_polyhedra,
    solid_orders.plume_on_the_axis,
    solids.mt3dms_problem_7,
    solids.moc3d_problem_2,
    solids.heated_cylinder,
    solids.plane_cases_extruded,
    fractures.single_fracture,
    fractures.parallel_fractures_with_a_chain,
    fractures.plane_networks,
    fractures.fracture_in_a_cube,
    fractures.network_in_a_cube,
    site.pumping_test,
    site.freundlich_front,
    site.travel_time,
    adapted.thin_skins,
    adapted.pulses,
    adapted.narrow_plume,
    adapted.dissolution_front,
    adapted.checkerboard,
)


def listing(findings: Sequence[Finding], references: bool) -> Listing:
    rows = [
        [
            finding.name,
            f"{finding.errors[-1]:.1e}",
            f"{finding.tolerance:.1e}".replace(".0e", "e"),
            "" if finding.order is None else f"{finding.order:.2f} (≥ {finding.least_order})",
            "pass" if finding.passed else "FAIL",
            *[finding.reference] * references,
        ]
        for finding in findings
    ]
    return Listing("Verification", ["case", "error", "tolerance", "order", "result", *["reference"] * references], rows)
