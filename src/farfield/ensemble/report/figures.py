"""The figures of a sample's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from farfield.arrays import Floats
from farfield.ensemble import statistics
from farfield.ensemble.report.wording import Output
from farfield.ensemble.workers.outcome import Traces
from farfield.results.plots import literal
from farfield.results.report.page import new_figure

_BLUE, _ORANGE, _RED = "#0072b2", "#d55e00", "#c00"
_DECADES = 6  # that a logarithmic axis shows under the top


def _label(output: Output) -> str:
    return literal(f"{output.title} ({output.unit})")


def _wide(values: Floats) -> bool:
    """Whether values need a logarithmic axis."""
    return bool(values.min() >= 0 and values.max() > 30 * np.percentile(values, 5) and np.median(values) > 0)


def _shown_limit(output: Output, top: float) -> float | None:
    return output.limit if output.limit and output.limit < 1e4 * top else None


def bands(times: Floats, traces: Traces, peaks: Floats, resolved: bool, output: Output) -> Figure:
    """The mean and the percentiles of a curve, and each run's peak."""
    figure = new_figure()
    ax = figure.subplots()
    mean, p05, p25, p50, p75, p95 = statistics.bands(traces.values)
    mean, highest = mean if resolved else traces.means.mean(axis=0), traces.means.max(axis=0)
    when = np.maximum(traces.peak_times, times[1])
    ax.plot(when, peaks, ".", color=_ORANGE, markersize=3, alpha=0.6, label="each run's peak")
    ax.fill_between(times, p05, p95, color=_BLUE, alpha=0.18, linewidth=0, label="5% to 95%")
    ax.fill_between(times, p25, p75, color=_BLUE, alpha=0.35, linewidth=0, label="25% to 75%")
    ax.plot(times, p50, color=_BLUE, label="median")
    ax.plot(times, mean, color="black", linewidth=2.2, label="mean")
    top = float(peaks.max())
    if limit := _shown_limit(output, top):
        ax.axhline(limit, color=_RED, linestyle=":", label="limit")
    if top > 0 and output.unit != "K":
        floor = top * 10.0**-_DECADES
        first = times[max(1, int(np.argmax(highest > floor)) - 1)]
        ax.set(xscale="log", yscale="log", ylim=(floor, 3 * max(top, limit or 0)))
        ax.set_xlim(min(first, times[-1] / 10), times[-1])
    ax.set(xlabel="time (a)", ylabel=_label(output).removeprefix("peak "))
    _finish(ax)
    return figure


def exceedance(values: Floats, output: Output) -> Figure:
    """The chance of exceeding each value. Failed runs, which are not a number, widen the band."""
    figure = new_figure(height=3.6)
    ax = figure.subplots()
    known = np.sort(values[~np.isnan(values)])
    above = np.arange(len(known), 0, -1)  # just under each value
    low, high = statistics.chance_interval(above.astype(float), len(values) - len(known), len(values))
    ax.fill_between(known, low, high, step="pre", color=_BLUE, alpha=0.2, linewidth=0, label="95% confidence")
    ax.step(known, above / len(known), where="pre", color=_BLUE, label="sampled")
    limit = _shown_limit(output, known[-1])
    if limit:
        ax.axvline(limit, color=_RED, linestyle=":", label="limit")
    if _wide(known) or (limit and known[0] > 0 and limit > 10 * known[-1]):
        ax.set_xscale("log")
        ax.set_xlim(max(known[0], known[-1] * 10.0**-_DECADES) / 1.5, 1.5 * max(known[-1], limit or 0))
    ax.set(yscale="log", ylim=(0.3 / len(values), 1.2), xlabel=_label(output), ylabel="chance of exceeding it")
    _finish(ax)
    return figure


def convergence(values: Floats, output: Output) -> Figure:
    figure = new_figure(height=3.0)
    ax = figure.subplots()
    (means, widths), counts = statistics.running_mean(values), np.arange(1, len(values) + 1)
    ax.fill_between(counts, means - widths, means + widths, color=_BLUE, alpha=0.2, linewidth=0)
    ax.plot(counts, means, color=_BLUE)
    later = slice(max(1, len(values) // 8), None)  # the first intervals would dwarf the rest
    low, high = (means - 1.2 * widths)[later].min(), (means + 1.2 * widths)[later].max()
    ax.set(xlim=(1, len(values)), ylim=(max(low, 0) if values.min() >= 0 else low, high))
    ax.set(xlabel="complete runs", ylabel=literal(f"mean ({output.unit})"))
    ax.grid(alpha=0.25)
    return figure


def ranking(correlations: dict[str, float], noise: float) -> Figure:
    figure = new_figure(height=0.9 + 0.3 * len(correlations))
    ax = figure.subplots()
    values = list(correlations.values())
    ax.axvspan(-noise, noise, color="#888", alpha=0.2, linewidth=0)
    ax.barh(range(len(values)), values, color=[_ORANGE if value > 0 else _BLUE for value in values], height=0.65)
    ax.set_yticks(range(len(values)), [literal(key[-60:]) for key in correlations])
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(xlim=(-1, 1), ylim=(len(values) - 0.4, -0.6), xlabel="rank correlation")
    return figure


def scatter(drawn: dict[str, tuple[Floats, bool]], values: Floats, output: Output) -> Figure:
    """A result against some parameters, each with whether its axis is logarithmic. Failed runs lie at the foot."""
    figure = new_figure(height=3.0)
    axes: list[Axes] = list(figure.subplots(1, len(drawn), sharey=True, squeeze=False)[0])
    failed = np.isnan(values)
    for ax, (label, (column, logarithmic)) in zip(axes, drawn.items(), strict=True):
        ax.plot(column, values, ".", color=_BLUE, markersize=4, alpha=0.6)
        ax.plot(column[failed], np.full(failed.sum(), 0.03), "x", color=_RED, transform=ax.get_xaxis_transform())
        ax.set_xscale("log" if logarithmic else "linear")
        if column.max() > 8 * column.min():
            ax.xaxis.set_minor_formatter(NullFormatter())
        ax.set_xlabel(literal(label), fontsize="x-small")
        ax.tick_params(which="both", labelsize="x-small")
    if _wide(known := values[~failed]):
        axes[0].set_yscale("log")
        axes[0].set_ylim(max(known.min(), known.max() * 10.0 ** (-2 * _DECADES)) / 2, 2 * known.max())
    axes[0].set_ylabel(_label(output), fontsize="small")
    return figure


def _finish(ax: Axes) -> None:
    ax.grid(alpha=0.25)
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
