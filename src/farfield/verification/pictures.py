"""The plots of the verification page."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from farfield.verification.check import Finding

_FEW = 4  # known values: so few are not joined by a line


def draw_case(findings: Sequence[Finding], path: Path) -> bool:
    """Those of one case; whether it has more to show than single numbers."""
    if orders := [finding for finding in findings if finding.spacings]:
        _draw_orders(orders, path, (7.5, 2.8))
    elif panels := [finding for finding in findings if finding.curves or finding.band]:
        _draw_panels(panels, path, min(len(panels), 2))
    else:
        return False
    return True


def draw_overviews(findings: Sequence[Finding], folder: Path) -> None:
    _draw_orders([finding for finding in findings if finding.spacings], folder / "verification-orders.png", (9, 4.2))
    _draw_panels([finding for finding in findings if finding.curves], folder / "verification-curves.png", 3)


def _draw_orders(findings: Sequence[Finding], path: Path, size: tuple[float, float]) -> None:
    figure = Figure(size, layout="constrained")
    ax = figure.subplots()
    for number, finding in enumerate(findings):
        ax.loglog(finding.spacings, finding.errors, "os^"[number // 10 % 3] + "-", label=finding.name.replace("`", ""))
    if findings:
        ends, least = np.take(findings[0].spacings, [0, -1]), min(finding.errors[0] for finding in findings)
        ax.loglog(ends, least / 2 * (ends / ends[0]) ** 2, "--", color="grey", label="order 2")
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    ax.set(xlabel="cell size or step, as a share of the whole", ylabel="relative error")
    ax.tick_params(which="minor", labelbottom=False)
    ax.set_xticks([0.02, 0.05, 0.1, 0.2], ["0.02", "0.05", "0.1", "0.2"])
    figure.savefig(path, dpi=90)


def _draw_panels(findings: Sequence[Finding], path: Path, columns: int) -> None:
    rows = max(1, -(-len(findings) // columns))
    figure = Figure((1 + 3.8 * columns, 2.8 * rows), layout="constrained")
    for number, finding in enumerate(findings, 1):
        ax = figure.add_subplot(rows, columns, number)
        (_draw_band if finding.band else _draw_curves)(ax, finding)
        ax.set(xlabel=finding.axes[0], ylabel=finding.axes[1])
        ax.set_title(finding.name.split(",")[0], fontsize="medium")
        ax.legend(frameon=False, fontsize="x-small", ncols=1 + len(finding.curves) // 4)
    figure.savefig(path, dpi=90)


def _draw_curves(ax: Axes, finding: Finding) -> None:
    for name, (x, found, exact) in finding.curves.items():
        (line,) = ax.plot(x, exact, "-" if len(x) > _FEW else "+", linewidth=1, markersize=11, label=name)
        ax.plot(x, found, "o", markersize=3, color=line.get_color(), markevery=max(1, len(x) // 25))
    peaks = [exact.max() for _, _, exact in finding.curves.values()]
    if min(peaks) < max(peaks) / 2:
        ax.set(yscale="log", ylim=(1e-5 * max(peaks), 2 * max(peaks)))
    ax.set_xscale("log" if "time" in finding.axes[0] and x.max() > 50 * x.min() else "linear")


def _draw_band(ax: Axes, finding: Finding) -> None:
    assert finding.band
    x, found, low, high, reference = finding.band
    ax.fill_between(x, low, high, color="#c9d6e3", label="participants")
    if reference is not None:
        ax.plot(x, reference, color="#333", linewidth=1, label="reference")
    ax.plot(x, found, "o", color="#d55e00", markersize=4, label="farfield")
    ax.locator_params(nbins=6)
