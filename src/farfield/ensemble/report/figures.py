"""The figures of a sample's report."""

from dataclasses import replace

import numpy as np
from markupsafe import Markup

from farfield.arrays import Floats
from farfield.ensemble import statistics
from farfield.ensemble.report.wording import Output
from farfield.ensemble.workers.outcome import Traces
from farfield.results.report.axes import Axis, padded
from farfield.results.report.charts import ACROSS, UP, Panel, band, chart, dots, limit_line, line

_BLUE, _ORANGE, _RED = "#0072b2", "#d55e00", "#b3261e"
_DECADES = 6  # that a logarithmic axis shows under the top
_LOW = 250.0, 8.0  # the height of a small chart


def _label(output: Output) -> str:
    return f"{output.title} ({output.unit})"


def _wide(values: Floats) -> bool:
    """Whether values need a logarithmic axis."""
    return bool(values.min() >= 0 and values.max() > 30 * np.percentile(values, 5) and np.median(values) > 0)


def _shown_limit(output: Output, top: float) -> float | None:
    return output.limit if output.limit and output.limit < 1e4 * top else None


def _linear(low: float, high: float, span: tuple[float, float]) -> Axis:
    """For values of any size, which `padded` would take for round-off if they were small."""
    size = max(abs(low), abs(high)) or 1.0
    first, last = padded(low / size, high / size, 0.05)
    return Axis(first * size, last * size, *span)


def bands(times: Floats, traces: Traces, peaks: Floats, resolved: bool, output: Output, caption: str) -> Markup:
    """The mean and the percentiles of a curve, and each run's peak."""
    mean, p05, p25, p50, p75, p95 = statistics.bands(traces.values)
    mean, top = mean if resolved else traces.means.mean(axis=0), float(peaks.max())
    limit, shown = _shown_limit(output, top), slice(None)
    if top > 0 and output.unit != "K":
        floor, shown = top * 10.0**-_DECADES, slice(1, None)
        first = times[max(1, int(np.argmax(traces.means.max(axis=0) > floor)) - 1)]
        x = Axis(min(first, times[-1] / 10), times[-1], *ACROSS, log=True)
        y = Axis(floor, 3 * max(top, limit or 0), *UP, log=True)
    else:
        x, y = Axis(0, times[-1], *ACROSS), _linear(float(min(p05.min(), mean.min())), top, UP)
    lines = [
        band("5% to 95%", x, y, times[shown], p05[shown], p95[shown], _BLUE + "2e"),
        band("25% to 75%", x, y, times[shown], p25[shown], p75[shown], _BLUE + "59"),
        dots("each run's peak", x, y, np.maximum(traces.peak_times, times[1]), peaks, _ORANGE + "99"),
        line("median", x, y, times[shown], p50[shown], _BLUE),
        line("mean", x, y, times[shown], mean[shown], "#111")._replace(width=3),
    ]
    lines += [limit_line(x, y, np.array([x.low, x.high]), np.array([limit, limit]))] if limit else []
    return chart([Panel(x, y, "time (a)", _label(output).removeprefix("peak "), lines)], caption)


def exceedance(values: Floats, output: Output, caption: str) -> Markup:
    """The chance of exceeding each value. Failed runs, which are not a number, widen the band."""
    known = np.sort(values[~np.isnan(values)])
    above, limit = np.arange(len(known), 0, -1), _shown_limit(output, known[-1])  # just under each value
    low, high = statistics.chance_interval(above.astype(float), len(values) - len(known), len(values))
    x, y = _linear(known[0], max(known[-1], limit or -np.inf), ACROSS), Axis(0.3 / len(values), 1.2, *UP, log=True)
    if _wide(known) or (limit and known[0] > 0 and limit > 10 * known[-1]):
        least = min(max(known[0], known[-1] * 10.0**-_DECADES), limit or np.inf)
        x = Axis(least / 1.5, 1.5 * max(known[-1], limit or 0), *ACROSS, log=True)
    edges, (low, high, share) = known.repeat(2)[:-1], (part.repeat(2)[1:] for part in (low, high, above / len(known)))
    lines = [band("95% confidence", x, y, edges, low, high, _BLUE + "33"), line("sampled", x, y, edges, share, _BLUE)]
    lines += [limit_line(x, y, np.array([limit, limit]), np.array([y.low, y.high]))] if limit else []
    return chart([Panel(x, y, _label(output), "chance of exceeding it", lines)], caption)


def convergence(values: Floats, output: Output, caption: str) -> Markup:
    (means, widths), counts = statistics.running_mean(values), np.arange(1.0, len(values) + 1)
    later = slice(max(1, len(values) // 8), None)  # the first intervals would dwarf the rest
    low, high = (means - widths)[later].min(), (means + widths)[later].max()
    x, y = Axis(1, len(values), *ACROSS), _linear(max(low, 0) if values.min() >= 0 else low, high, _LOW)
    lines = [
        band("95% confidence", x, y, counts[1:], (means - widths)[1:], (means + widths)[1:], _BLUE + "33"),
        line("mean", x, y, counts, means, _BLUE),
    ]
    return chart([Panel(x, y, "complete runs", f"mean ({output.unit})", lines)], caption)


def ranking(correlations: dict[str, float], noise: float, caption: str) -> Markup:
    names, count = tuple(key[-55:] for key in correlations), len(correlations)
    x = Axis(-1, 1, max(ACROSS[0], 7.2 * max(map(len, names)) + 14), ACROSS[1])
    y = Axis(count - 0.4, -0.6, 8.0 + 28 * count, 8.0, categories=names)
    lines = [band("", x, y, np.array([-noise, noise]), np.full(2, y.low), np.full(2, y.high), "#88888833")]
    for row, value in enumerate(correlations.values()):
        ends, colour = np.sort([0, value]), _ORANGE if value > 0 else _BLUE
        lines.append(band("", x, y, ends, np.full(2, row - 0.32), np.full(2, row + 0.32), colour))
    return chart([Panel(x, y, "rank correlation", "", lines)], caption)


def scatter(drawn: dict[str, tuple[Floats, bool]], values: Floats, output: Output, caption: str) -> Markup:
    """A result against some parameters, each with whether its axis is logarithmic. Failed runs lie at the foot."""
    failed = np.isnan(values)
    known, width, panels = values[~failed], (ACROSS[1] - ACROSS[0] + 30) / len(drawn), list[Panel]()
    y = _linear(known.min(), known.max(), _LOW)
    if _wide(known):
        y = Axis(max(known.min(), known.max() * 10.0 ** (-2 * _DECADES)) / 2, 2 * known.max(), *_LOW, log=True)
    for number, (label, (column, logarithmic)) in enumerate(drawn.items()):
        span = ACROSS[0] + number * width, ACROSS[0] + (number + 1) * width - 30
        x = _linear(column.min(), column.max(), span)
        if logarithmic:
            x = Axis(column.min() / 1.1, 1.1 * column.max(), *span, log=True)
        lines = [dots("", x, y, column[~failed], known, _BLUE + "99")]
        if failed.any():
            foot = Axis(0, 1, *_LOW)
            lines.append(dots("failed run", x, foot, column[failed], np.full(failed.sum(), 0.03), _RED))
        own = replace(y, categories=()) if number else y
        panels.append(Panel(x, own, label[-round(width / 6.8) :], "" if number else _label(output), lines))
    return chart(panels, caption)
