"""What a chart shows. Only `drawing` knows how, so that the tables need no matplotlib."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from annuitas.reports.colours import ACCENT, INK, PALE, WARM
from annuitas.reports.figures import Form
from annuitas.reports.smoothing import graduated
from annuitas.reports.tables import Json

_MOST_BARS = 12

Values = Sequence[float | None]
Style = Literal["solid", "dashed", "dots"]


class Axis(NamedTuple):
    label: str
    form: Form = "plain"
    log: bool = False
    from_zero: bool = False
    most: float = math.inf  # where an axis from zero ends at the latest


class Line(NamedTuple):
    label: str
    x: Values
    y: Values
    colour: str = ACCENT
    style: Style = "solid"


class Band(NamedTuple):
    label: str
    x: Values
    lower: Values
    upper: Values
    colour: str = ACCENT
    opacity: float = 0.16


class Steps(NamedTuple):
    label: str
    edges: Sequence[float]
    heights: Sequence[float]
    colour: str = PALE


class Threshold(NamedTuple):
    """A vertical line. The side of it that is the `tail` is shaded."""

    label: str
    x: float
    colour: str = INK
    tail: Literal["upper", "lower"] | None = None


class Bar(NamedTuple):
    name: str
    value: float
    error: float | None = None
    colour: str = ACCENT


class Bars(NamedTuple):
    bars: Sequence[Bar]


class Heatmap(NamedTuple):
    """Values about zero, by row and column, at whole numbers from the first to the last of `x` and `y`."""

    x: Sequence[int]
    y: Sequence[int]
    values: Sequence[Values]


Mark = Line | Band | Steps | Threshold | Bars | Heatmap


class Chart(NamedTuple):
    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    note: str = ""
    wide: bool = True


YEARS_FROM_NOW = Axis("Years from now")
AGES = Axis("Age")


def distribution(
    title: str, label: str, histogram: Json, paths: float, tail: Threshold, *others: Threshold
) -> Chart | str:
    """`paths` is how many the body of the histogram rests on."""
    edges, heights = histogram["edges"], histogram["probabilities"]
    if len(heights) == 1:
        return f"{title}: practically every path gave the same amount, so there is no distribution to draw."
    smooth = graduated(heights, paths)
    heights = smooth or heights
    marks: list[Mark] = [Steps("", edges, heights)]
    if edges[0] < tail.x < edges[-1]:
        below = [edge for edge in edges if edge < tail.x]
        if tail.tail == "upper":
            marks.append(Steps("", [tail.x, *edges[len(below) :]], heights[len(below) - 1 :], WARM))
        else:
            marks.append(Steps("", [*below, tail.x], heights[: len(below)], WARM))
    # A line far outside the distribution would squeeze it to nothing.
    margin = (edges[-1] - edges[0]) / 2
    marks += [line for line in others if edges[0] - margin <= line.x <= edges[-1] + margin]
    note = "The shaded side is the tail. The outermost bins also hold the rare values beyond them."
    note += " The bins are smoothed, but the quantile is that of the paths." * bool(smooth)
    return Chart(title, Axis(label, "amount"), Axis("Probability of each bin", "share"), [*marks, tail], note)


def bar_chart(title: str, axis: Axis, bars: Sequence[Bar], note: str = "", most: int = _MOST_BARS) -> Chart:
    """Where there are many bars, the smallest are added up into one."""
    if len(bars) > most:
        ranked = sorted(bars, key=lambda bar: -abs(bar.value))
        rest = ranked[most - 1 :]
        others = Bar(f"The other {len(rest)}", sum(bar.value for bar in rest), colour=PALE)
        bars = [*ranked[: most - 1], others]
    return Chart(title, axis, Axis(""), [Bars(bars)], note)
