"""Draws a chart, as a figure or as SVG to put inline. Import it late: matplotlib is large."""

import io
import re
import warnings
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from annuitas.common.arrays import Floats
from annuitas.reports.charts import Axis, Band, Bars, Chart, Heatmap, Line, Mark, Steps, Threshold
from annuitas.reports.colours import ACCENT, GRID, INK, MUTED, WARM
from annuitas.reports.figures import power_of_ten, with_minus

_WIDE, _NARROW, _HEIGHT, _BAR_HEIGHT = 8.4, 4.05, 2.6, 0.27  # inches
_LINE, _GAP = 0.2, 0.08  # inches
_LONGEST_LABEL = 32
_MOST_MARKED_POINTS = 14
_UNITS = {0: "", 3: "k", 6: "m", 9: "bn", 12: "tn"}
_STYLE: Any = {
    # Text stays text, in the page's font, and a `$` in a name starts no mathematics.
    "svg.fonttype": "none",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 8.5,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.labelcolor": MUTED,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.xmargin": 0.02,
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "ytick.major.size": 0,
    "legend.frameon": False,
}


def svg(chart: Chart, number: int) -> str:
    """`number` keeps the ids of one page's charts apart."""
    with rc_context(_STYLE | {"svg.hashsalt": str(number)}), warnings.catch_warnings():
        # The browser draws the letters, so it doesn't matter that matplotlib's font lacks some.
        warnings.filterwarnings("ignore", "Glyph")
        drawn, figure = io.StringIO(), _figure(chart)
        _set_margins(figure)
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        FigureCanvasSVG(figure).print_svg(drawn, metadata=metadata)  # type: ignore[no-untyped-call]
    text = drawn.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])


def _set_margins(figure: Figure) -> None:
    """From the labels' sizes. matplotlib's own layout takes twice as long as the drawing."""
    axes, (width, height) = figure.axes[0], figure.get_size_inches()
    lowest, highest = sorted(axes.get_ylim())
    labels = axes.yaxis.get_major_formatter().format_ticks(
        [tick for tick in axes.get_yticks() if lowest <= tick <= highest]
    )
    sizes = (text_to_path.get_text_width_height_descent(each, FontProperties(), False) for each in labels)
    left = max((size[0] for size in sizes), default=0) / 72 + _GAP + _LINE * bool(axes.get_ylabel())
    bottom = _LINE + _GAP + _LINE * bool(axes.get_xlabel())
    top = _GAP + sum(each.get_window_extent().height / figure.dpi + _GAP for each in figure.legends)
    right = _LINE * (len(figure.axes) == 1)  # A colour bar leaves its own.
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
    axes.xaxis.set_label_coords((left + width - right) / 2 / width, _LINE / height, figure.transFigure)
    axes.yaxis.set_label_coords(0.7 * _LINE / width, (bottom + height - top) / 2 / height, figure.transFigure)


class _ShownFigure(Figure):
    def _repr_svg_(self) -> str:
        """So that a notebook shows it without pyplot."""
        drawn = io.StringIO()
        self.savefig(drawn, format="svg")
        return drawn.getvalue()


def titled_figure(chart: Chart) -> Figure:
    """One that stands alone. Its ticks are made here, while the style holds."""
    with rc_context(_STYLE):
        figure = _figure(chart, "outside lower left", "constrained")
        figure.set_figheight(figure.get_figheight() + _BAR_HEIGHT)
        figure.suptitle(chart.title, x=0.01, ha="left", weight="bold")
        figure.draw_without_rendering()
    return figure


def _figure(chart: Chart, legend_at: Any = "upper left", layout: Any = "none") -> Figure:
    bars = sum(len(mark.bars) for mark in chart.marks if isinstance(mark, Bars))
    height = 0.6 + _BAR_HEIGHT * bars if bars else _HEIGHT
    figure = _ShownFigure((_WIDE if chart.wide else _NARROW, height), layout=layout)
    axes = figure.add_subplot()
    axes.grid(axis="x" if bars else "y")
    for mark in chart.marks:
        _draw(axes, mark)
    if chart.x.log and axes.dataLim.x1 > 0:
        axes.set_xscale("log")
    if chart.y.log and axes.dataLim.y1 > 0:
        axes.set_yscale("log", nonpositive="mask")
    if chart.y.from_zero and axes.dataLim.y0 >= 0:
        axes.set_ylim(0, min(1.06 * axes.dataLim.y1, chart.y.most) if axes.dataLim.y1 > 0 else 1)
    elif chart.y.form == "amount" and axes.dataLim.y0 < 0 < axes.dataLim.y1:
        axes.axhline(0, color=MUTED, linewidth=0.6)
    _shade_tails(axes, chart)
    _label(axes.xaxis, chart.x, 9 if chart.wide else 5)
    if not bars:
        _label(axes.yaxis, chart.y, 6)
    if axes.get_legend_handles_labels()[0]:
        columns = 5 if chart.wide else 3
        figure.legend(loc=legend_at, ncols=columns, handlelength=1.5, columnspacing=1.2)
    return figure


def _draw(axes: Axes, mark: Mark) -> None:
    match mark:
        case Line(label, x, y, colour, "dots"):
            size = 4 if len(x) <= _MOST_MARKED_POINTS else 2.6
            axes.plot(*_floats([x, y]), "o", color=colour, label=label, markersize=size, mew=0)
        case Line(label, x, y, colour, style):
            marker = "o" if len(x) <= _MOST_MARKED_POINTS and style == "solid" else ""
            axes.plot(*_floats([x, y]), color=colour, label=label, ls=style, lw=1.5, marker=marker, ms=3)
        case Band(label, x, lower, upper, colour, opacity):
            axes.fill_between(*_floats([x, lower, upper]), fc=colour, alpha=opacity, label=label)
        case Steps(label, edges, heights, colour):
            axes.stairs(heights, edges, fill=True, color=colour, label=label)
        case Threshold(label, at, colour, tail):
            axes.axvline(at, color=colour, label=label, linewidth=1.2, linestyle="-" if tail else "--")
        case Bars(bars):
            names, values, errors, colours = zip(*bars, strict=True)
            positions = np.arange(len(bars))
            axes.barh(positions, values, 0.6, color=colours, alpha=0.85)
            if any(errors):
                whiskers = 2 * _floats(errors)
                axes.errorbar(values, positions, xerr=whiskers, fmt="none", ecolor=INK, lw=0.9, capsize=2)
            axes.set_yticks(positions, [_short(name) for name in names], color=INK)
            axes.set_ylim(len(bars) - 0.4, -0.6)
        case Heatmap():
            _draw_heatmap(axes, mark)


def _draw_heatmap(axes: Axes, mark: Heatmap) -> None:
    values = _floats(mark.values)
    # A few outliers mustn't wash out the pattern of the rest.
    limit = max(2.0, float(np.nanquantile(np.abs(values), 0.98)))
    colours = LinearSegmentedColormap.from_list("residuals", [ACCENT, "white", WARM]).with_extremes(bad=GRID)
    extent = mark.x[0] - 0.5, mark.x[-1] + 0.5, mark.y[0] - 0.5, mark.y[-1] + 0.5
    image = axes.imshow(values, colours, aspect="auto", interpolation="none", origin="lower", extent=extent)
    image.set_clim(-limit, limit)
    axes.grid(visible=False)
    axes.figure.colorbar(image, fraction=0.08, pad=0.02, extend="both").ax.spines["outline"].set_visible(
        False
    )


def _shade_tails(axes: Axes, chart: Chart) -> None:
    lowest, highest = axes.get_xlim()
    for mark in chart.marks:
        if isinstance(mark, Threshold) and mark.tail:
            axes.axvspan(mark.x, highest if mark.tail == "upper" else lowest, fc=WARM, alpha=0.09, zorder=0)
            axes.set_xlim(lowest, highest)


def _label(drawn: DrawnAxis, axis: Axis, ticks: int) -> None:
    drawn.set_label_text(axis.label)
    lowest, highest = drawn.get_view_interval()
    is_log = drawn.get_scale() == "log"
    if is_log:
        drawn.set_major_locator(LogLocator(subs=(1,) if highest > 200 * lowest else (1, 2, 5), numticks=9))
        drawn.set_minor_locator(NullLocator())
    else:
        whole = axis.form == "plain"
        drawn.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=3))
    largest = max(abs(lowest), abs(highest))
    drawn.set_major_formatter(lambda value, _: _tick(value, axis, value if is_log else largest))


def _tick(value: float, axis: Axis, largest: float) -> str:
    power = power_of_ten(largest) // 3 * 3
    if abs(value) <= 1e-12 * largest:
        return "0"
    if axis.form == "share":
        text = f"{100 * value:,.8g}%"
    elif axis.form in ("amount", "count") and power in _UNITS:
        text = f"{value / 10**power:.10g}{_UNITS[power]}"
    else:
        text = f"{value:.10g}" if power < 6 else f"{value / 10**power:.10g}e{power}"
    return with_minus(text)


def _short(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 9]}…{name[-8:]}"


def _floats(values: Any) -> Floats:
    """With NaN for `None`, which leaves a gap."""
    return np.array(values, dtype=float)
