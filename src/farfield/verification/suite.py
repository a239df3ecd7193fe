"""The verification suite, and its page."""

import platform
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from farfield._version import __version__
from farfield.results.wording.phrases import Listing
from farfield.verification import adapted, columns, fractures, orders, planes, site, solid_orders, solids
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

_PAGE = """\
# Verification

`farfield verify` runs these cases on your machine, and exits with status 1 if one fails. With `--out DIR` it
writes this page. This copy is from farfield {version}, on Python {python} and {machine}.

Errors are relative: in the L² norm for fields, and otherwise the largest at any probe or time, against the value
itself, the curve's peak or the range of heads. An order is measured between the two finest of three runs, in which
cells and steps are halved together. All other cases use the default scheme and step control. "Modelled on" means
that the data were not checked against the publication.

{table}

![Error against cell size or step](verification-orders.png)

![Computed points on the known curves](verification-curves.png)

A band holds 80% of a benchmark's participants. Against a band alone the error is how far a value lies outside it,
over the band's highest. The benchmarks' own schemes are of first order, so a sharper front may rightly leave it.

![Computed points in the bands of the benchmarks' participants](verification-bands.png)

## Estimated mesh errors

These cases start from a mesh that is far too coarse, with `mesh.tolerance = 0.02`. One fails if its error is over
three times the run's own estimate. The true error includes that of the steps.

{estimates}
"""


def listing(findings: Sequence[Finding], references: bool) -> Listing:
    rows = [
        [
            finding.name,
            f"{finding.errors[-1]:.1e}",
            f"{finding.tolerance:.0e}",
            "" if finding.order is None else f"{finding.order:.2f} (≥ {finding.least_order})",
            "pass" if finding.passed else "FAIL",
            *[finding.reference] * references,
        ]
        for finding in findings
    ]
    return Listing("Verification", ["case", "error", "tolerance", "order", "result", *["reference"] * references], rows)


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _estimates(findings: Sequence[Finding]) -> str:
    rows = [
        [
            f.name,
            "{:,} to {:,}".format(*f.cells),
            f"{f.estimate:.2%}",
            f"{f.errors[-1]:.2%}",
            f"{f.estimate / f.errors[-1]:.1f}",
        ]
        for f in findings
        if f.estimate is not None
    ]
    return _markdown(["case", "cells", "estimate", "true error", "ratio"], rows)


def write_page(findings: Sequence[Finding], folder: Path) -> Path:
    """Write `verification.md` and its pictures."""
    folder.mkdir(parents=True, exist_ok=True)
    _, header, rows = listing(findings, references=True)
    tables = {"table": _markdown(header, rows), "estimates": _estimates(findings)}
    page = _PAGE.format(version=__version__, python=platform.python_version(), machine=platform.machine(), **tables)
    (folder / "verification.md").write_text(page, encoding="utf-8")
    _plot_orders([finding for finding in findings if finding.spacings], folder / "verification-orders.png")
    _plot_curves([finding for finding in findings if finding.curves], folder / "verification-curves.png")
    _plot_bands([finding for finding in findings if finding.band], folder / "verification-bands.png")
    return folder / "verification.md"


def _plot_orders(findings: Sequence[Finding], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 4.2), layout="constrained")
    ax = figure.subplots()
    for number, finding in enumerate(findings):
        ax.loglog(finding.spacings, finding.errors, "os^"[number // 10 % 3] + "-", label=finding.name.replace("`", ""))
    for order, top, style in ((1, 0.5, ":"), (2, 1e-3, "--")):
        ax.loglog([1 / 8, 1 / 48], top * np.array([1, 6.0**-order]), style, color="grey", label=f"order {order}")
    ax.set(xlabel="cell size or step, as a share of the whole", ylabel="relative error")
    ax.tick_params(which="minor", labelbottom=False)
    ax.set_xticks([0.02, 0.05, 0.1, 0.2], ["0.02", "0.05", "0.1", "0.2"])
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    figure.savefig(path, dpi=100)


def _plot_curves(findings: Sequence[Finding], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((11, 3 * -(-len(findings) // 3)), layout="constrained")
    for number, finding in enumerate(findings, 1):
        ax = figure.add_subplot(-(-len(findings) // 3), 3, number)
        for name, (x, found, exact) in finding.curves.items():
            (line,) = ax.plot(x, exact, linewidth=1, label=name)
            ax.plot(x, found, "o", markersize=3, color=line.get_color(), markevery=max(1, len(x) // 25))
        if len(finding.curves) > 1:
            top = max(exact.max() for _, _, exact in finding.curves.values())
            least = min(exact.max() for _, _, exact in finding.curves.values())
            ax.set(**{"yscale": "log", "ylim": (1e-5 * top, 2 * top)} if least < top / 2 else {})
        ax.set(
            xlabel=finding.axes[0],
            ylabel=finding.axes[1],
            xscale="log" if "time" in finding.axes[0] and x.max() > 50 * x.min() else "linear",
        )
        ax.set_title(finding.name.split(",")[0], fontsize="medium")
        ax.legend(frameon=False, fontsize="x-small", ncols=1 + len(finding.curves) // 4)
    figure.savefig(path, dpi=100)


def _plot_bands(findings: Sequence[Finding], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = max(1, -(-len(findings) // 2))
    figure = Figure((9, 2.9 * rows), layout="constrained")
    for number, finding in enumerate(findings, 1):
        assert finding.band
        ax, (x, found, low, high, reference) = figure.add_subplot(rows, 2, number), finding.band
        ax.fill_between(x, low, high, color="#c9d6e3", label="participants")
        if reference is not None:
            ax.plot(x, reference, color="#333", linewidth=1, label="reference")
        ax.plot(x, found, "o", color="#d55e00", markersize=4, label="farfield")
        ax.set(xlabel=finding.axes[0], ylabel=finding.axes[1])
        ax.set_title(finding.name, fontsize="medium")
        ax.legend(frameon=False, fontsize="x-small")
        ax.locator_params(nbins=6)
    figure.savefig(path, dpi=100)
