"""The charts of all reports, drawn as SVG."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from farfield.arrays import Floats, Ints
from farfield.results.curves import Curve
from farfield.results.report import framing
from farfield.results.report.axes import Axis, padded, points
from farfield.results.report.page import remark, render
from farfield.results.wording.phrases import listed

MOST_CURVES = 12
ACROSS, UP = (72.0, 912.0), (312.0, 8.0)
_STYLES = [(colour, dash) for dash in ("none", "8 4", "2 3") for colour in framing.COLOURS]


class Line(NamedTuple):
    """What is drawn through some `points`: a `line`, a filled `band`, or `dots`. One with a name is in the key."""

    name: str
    points: str
    colour: str
    dash: str = "none"
    width: float = 1.8
    kind: str = "line"


class Panel(NamedTuple):
    x: Axis
    y: Axis
    x_label: str
    y_label: str
    lines: Sequence[Line]


def chart(panels: Sequence[Panel], caption: str) -> Markup:
    """Panels side by side, with the key of the first."""
    return render("chart.html", panels=panels, caption=caption)


def line(name: str, x: Axis, y: Axis, across: Floats, up: Floats, colour: str) -> Line:
    return Line(name, points(*_placed(x, y, across, up)), colour)


def limit_line(x: Axis, y: Axis, across: Floats, up: Floats) -> Line:
    return Line("limit", points(x.place(across), y.place(up)), "#b3261e", "12 5", 2)


def band(name: str, x: Axis, y: Axis, across: Floats, low: Floats, high: Floats, colour: str) -> Line:
    under, over = _placed(x, y, across, low), _placed(x, y, across, high)
    return Line(
        name, points(*(np.append(a, b[::-1]) for a, b in zip(under, over, strict=True))), colour, width=12, kind="band"
    )


def dots(name: str, x: Axis, y: Axis, across: Floats, up: Floats, colour: str) -> Line:
    """Of those that fall on one spot, one is drawn."""
    spots = np.unique(np.round([x.place(across), y.place(up)]), axis=1)
    return Line(name, points(*spots), colour, width=5, kind="dots")


def _placed(x: Axis, y: Axis, across: Floats, up: Floats) -> tuple[Floats, Floats]:
    across, up = x.place(across), y.place(up)
    kept = thinned(across, up)
    return across[kept], up[kept]


def thinned(x: Floats, y: Floats) -> Ints:
    """The points that a drawing needs: the ends, and the highest and lowest in each unit of x. No spike is lost."""
    column = np.floor(x)
    order = np.lexsort((y, column))
    last = np.flatnonzero(np.diff(column[order]))
    return np.unique(np.concatenate([order[last], order[last + 1], order[[0, -1]], [0, len(x) - 1]]))


def _trace(curve: Curve, x: Axis, y: Axis) -> str:
    first = max(int(np.searchsorted(curve.times, x.low, "right")) - 1, int(x.log))
    return points(*_placed(x, y, curve.times[first:], curve.values[first:]))


def _styles(names: Sequence[str], order: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Each name's style is that of its place in `order`, so the same in every chart, unless that one is taken."""
    taken: dict[int, str] = {}
    for name in names:
        index = order.index(name) % len(_STYLES) if name in order else 0
        while index in taken:
            index = (index + 1) % len(_STYLES)
        taken[index] = name
    return {name: _STYLES[index] for index, name in taken.items()}


def _lines(curves: Mapping[str, Curve], order: Sequence[str], x: Axis, y: Axis) -> list[Line]:
    styles = _styles([name for name in curves if name != framing.TOTAL], order)
    return [
        Line(name, _trace(curve, x, y), *styles[name])
        if name in styles
        else Line(name, _trace(curve, x, y), "#111", width=4.5)
        for name, curve in curves.items()
    ]


def log_chart(
    curves: Mapping[str, Curve],
    order: Sequence[str],
    time_word: str,
    label: str,
    caption: str,
    limit: float | None = None,
) -> Markup:
    """The highest of some curves on logarithmic axes, with a line at the `limit`. The caption names the others."""
    shown = {name: curves[name] for name in framing.visible(curves)[:MOST_CURVES]}
    if not shown or len(next(iter(shown.values())).times) < 3:
        return remark(
            f"{caption} There are too few steps to draw it." if shown else f"{caption} It is zero throughout."
        )
    window = framing.log_window(list(shown.values()))
    widened = framing.with_limit(window.values, limit)
    x, y = Axis(*window.times, *ACROSS, log=True), Axis(*(widened or window.values), *UP, log=True)
    lines = _lines(shown, order, x, y)
    if limit and widened:
        lines.append(limit_line(x, y, np.array(window.times), np.array([limit, limit])))
    elif limit:
        caption += " The limit lies far above the chart."
    if others := [name for name in curves if name not in shown]:
        caption += f" Lower, and not drawn: {listed(others)}."
    return chart([Panel(x, y, f"time ({time_word})", label, lines)], caption)


def linear_chart(curves: Mapping[str, Curve], time_word: str, label: str, caption: str) -> Markup:
    """Curves with the same times on a linear scale, against logarithmic time from when they begin to change."""
    times, values = next(iter(curves.values())).times, np.array([curve.values for curve in curves.values()])
    if len(times) < 3:
        return Markup()
    x = time_axis(times, values, 0.01 * float(np.ptp(values, axis=1).max()), ACROSS)
    y = Axis(*padded(float(values.min()), float(values.max()), 0.05), *UP)
    return chart([Panel(x, y, f"time ({time_word})", label, _lines(curves, [], x, y))], caption)


def distribution_chart(curves: Mapping[str, Curve], time_word: str, label: str, caption: str) -> Markup:
    """Cumulative shares in percent, against logarithmic time."""
    times = np.concatenate([curve.times for curve in curves.values()])
    x = Axis(max(times[times > 0].min(), 1e-8 * times.max()) / 1.5, 1.5 * times.max(), *ACROSS, log=True)
    y = Axis(-2, 102, *UP)
    lines = [
        Line(name, points(x.place(np.maximum(curves[name].times, x.low)), y.place(curves[name].values)), *style)
        for name, style in _styles(list(curves), []).items()
    ]
    return chart([Panel(x, y, f"time ({time_word})", label, lines)], caption)


def time_axis(times: Floats, values: Floats, change: float, across: tuple[float, float]) -> Axis:
    """Logarithmic time, from just before any row of `values` has left its first value by `change`."""
    moved = (np.abs(values - values[:, :1]) > change).any(axis=0)
    first = max(times[max(int(times[0] == 0), int(moved.argmax()) - 1)], 1e-8 * times[-1])
    return Axis(min(first, times[-1] / 10), times[-1], *across, log=True)
