"""Where a chart's marks and ticks go, in percent of its frame.

The page holds finished SVG that fits any width and needs no script. Altair's offline runtime would
add 900 kB to each report, and take longer to bundle than most graphs take to measure.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hopscope.present.report.wording import compact

_MOST_TICKS = 6
_LARGEST_AREA = 200 * 200 / 2  # of a bow tie's part: a triangle as high as the frame


class Axis(NamedTuple):
    title: str
    log: bool = False
    text: Callable[[float], str] = compact
    whole: bool = False
    """Whether ticks must be whole numbers."""
    reaches: float = 0
    """A value that a linear axis shows, whatever the points."""


class Point(NamedTuple):
    x: float
    y: float
    tip: str = ""


class Series(NamedTuple):
    name: str
    points: Sequence[Point]
    style: str = "line"
    """`line`, `bars` or `area`; `guide`, a dashed line to compare the others with; or `band`, whose
    points are the outline of an interval."""


class Chart(NamedTuple):
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    note: str = ""
    rule: tuple[float, str] | None = None
    """A vertical line: its x and its name."""


class BowTie(NamedTuple):
    """A circle for the core, between two triangles that point at it. The areas are to scale."""

    radius: float
    """Of the core, in the units of a frame that is 200 high."""
    in_side: float
    """The width and the height of the triangle on the left."""
    out_side: float
    captions: Sequence[str]
    """From left to right."""

    @classmethod
    def of(cls, into: int, core: int, out: int, captions: Sequence[str]) -> "BowTie":
        unit = _LARGEST_AREA / max(into, core, out)
        sides = (round(math.sqrt(2 * unit * size), 1) for size in (into, out))
        return cls(round(math.sqrt(unit * core / math.pi), 1), next(sides), next(sides), captions)


class Scale(NamedTuple):
    low: float
    high: float
    log: bool
    ticks: Sequence[float]

    def place(self, value: float) -> float:
        low, high, at = (math.log(v) if self.log else v for v in (self.low, self.high, value))
        return round(100 * (at - low) / (high - low), 2)


class Drawing(NamedTuple):
    """A chart with its positions worked out. They run from the top left corner."""

    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: list[Series]
    bar_width: float
    rule: tuple[float, str] | None


def draw(chart: Chart) -> Drawing:
    points = [point for series in chart.series for point in series.points]
    bars = [series for series in chart.series if series.style == "bars"]
    x = _scale(chart.x, [point.x for point in points], for_bars=bool(bars))
    y = _scale(chart.y, [point.y for point in points])
    width = 0.8 * (x.place(1) - x.place(0)) / len(bars) if bars else 0

    def placed(series: Series) -> Series:
        shift = (bars.index(series) - (len(bars) - 1) / 2) * width if series in bars else 0
        moved = [
            Point(round(x.place(p.x) + shift, 2), round(100 - y.place(p.y), 2), p.tip)
            for p in series.points
        ]
        return series._replace(points=moved)

    return Drawing(
        [(x.place(tick), chart.x.text(tick)) for tick in x.ticks],
        [(round(100 - y.place(tick), 2), chart.y.text(tick)) for tick in y.ticks],
        list(map(placed, chart.series)),
        round(width, 2),
        chart.rule and (x.place(chart.rule[0]), chart.rule[1]),
    )


def spread(first: int, last: int, most: int) -> list[int]:
    """At most so many whole numbers of a range, spaced to suit both a linear and a log axis."""
    if last - first < most:
        return list(range(first, last + 1))
    spaces = np.linspace(first, last, most // 2), np.geomspace(max(1, first), last, most // 2)
    return sorted(set(np.rint(np.concatenate(spaces)).astype(int).tolist()))


def _scale(axis: Axis, values: Sequence[float], for_bars: bool = False) -> Scale:
    low, high = min(values), max(values)
    if axis.log:
        margin = (high / low) ** 0.04 if high > low else 2
        low, high = low / margin, high * margin
        return Scale(low, high, True, _log_ticks(low, high, axis.whole))
    if for_bars:
        return Scale(low - 0.7, high + 0.7, False, _ticks(low, high, True, 2 * _MOST_TICKS - 2))
    high = max(high, axis.reaches) or 1
    ticks = _ticks(0, high, axis.whole)
    if high > ticks[-1] + 0.5 * ticks[1]:
        ticks.append(ticks[-1] + ticks[1])
    return Scale(0, max(high, ticks[-1]), False, ticks)


def _ticks(low: float, high: float, whole: bool, most: int = _MOST_TICKS) -> list[float]:
    """The multiples of a round step that lie in a range."""
    least = max((high - low) / (most - 0.5), 1 if whole else 0)
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * each for each in (1, 2, 5, 10) if unit * each >= least)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [step * each for each in range(first, last + 1)]


def _log_ticks(low: float, high: float, whole: bool) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    if high < 8 * low:
        return _ticks(low, high, whole)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        ticks = [m * 10.0**power for power in powers for m in multiples]
        ticks = [tick for tick in ticks if low <= tick <= high and (tick >= 1 or not whole)]
        if len(ticks) <= _MOST_TICKS + 1:
            return ticks
    return ticks[:: math.ceil(len(ticks) / _MOST_TICKS)]


def spans(first: int, last: int, most: int) -> list[tuple[int, int]]:
    """A range of whole numbers in at most so many even parts, each as its first and last."""
    starts = range(first, last + 1, math.ceil((last - first + 1) / most))
    return [(start, following - 1) for start, following in pairwise([*starts, last + 1])]
