"""Draw a chart as inline SVG."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from parglob.app.report.chart import BLUE, Chart, Marks
from parglob.arrays import Floats

_WIDTH, _HEIGHT = 520, 330
_LEFT, _RIGHT, _TOP, _BOTTOM = 76, 500, 22, 284


@dataclass(frozen=True)
class _Axis:
    """Maps values from ``low`` to ``high`` onto pixels from ``start`` to ``end``."""

    low: float
    high: float
    start: float
    end: float
    log: bool = False
    #: Whether ticks belong at whole numbers only, as for counts and decades.
    whole: bool = False

    @classmethod
    def around(cls, values: Floats, start: float, end: float, log: bool) -> "_Axis":
        values = np.log10(values[values > 0]) if log else values
        values = np.clip(values[np.isfinite(values)], -1e300, 1e300)
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        is_level = high - low <= 1e-6 * abs(high) + 1e-300
        margin = (0.05 * abs(high) or 1.0) if is_level else 0.04 * (high - low)
        return cls(low - margin, high + margin, start, end, log, log or not (values % 1).any())

    @property
    def pixels_a_unit(self) -> float:
        return (self.end - self.start) / (self.high - self.low)

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            places = np.log10(values) if self.log else values
            return self.start + (places - self.low) * self.pixels_a_unit

    def ticks(self) -> Iterator[tuple[float, str]]:
        rough = (self.high - self.low) / 6
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(m * decade for m in (1, 2, 5, 10) if m * decade >= rough)
        step = max(step, 1.0) if self.whole else step
        digits = 1 + max(math.ceil(math.log10(max(abs(self.low), abs(self.high)) / step)), 5)
        for index in range(math.ceil(self.low / step), math.floor(self.high / step) + 1):
            place = index * step
            label = _power_of_ten(place) if self.log else f"{place:.{digits}g}"
            yield self.start + (place - self.low) * self.pixels_a_unit, label


def _power_of_ten(exponent: float) -> str:
    return f"{10**exponent:g}" if -3 <= exponent <= 5 else f"1e{exponent:.0f}"


def draw(chart: Chart) -> str:
    """Return a ``figure`` element."""
    across, up = _axes(chart)
    parts = [] if chart.is_picture else [*_frame(chart, across, up)]
    if chart.cells is not None:
        parts += _cells(chart.cells)
    for marks in chart.marks:
        parts += _marks(marks, across, up)
    parts += _legend(chart)
    title = escape(chart.title)
    return (
        f'<figure style="margin:0"><figcaption><b>{title}</b></figcaption>'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title}" '
        f'font-size="11" font-family="sans-serif" fill="currentColor" '
        f'style="width:100%;max-width:{_WIDTH + 60}px">{"".join(parts)}</svg>'
        f"<small>{escape(chart.note)}</small></figure>"
    )


def _axes(chart: Chart) -> tuple[_Axis, _Axis]:
    if chart.cells is not None:
        return _Axis(0, chart.extent[0], _LEFT, _RIGHT), _Axis(0, chart.extent[1], _TOP, _BOTTOM)
    reaches = [(each, 0.0 if each.radii is None else each.radii) for each in chart.marks]
    x = np.concatenate([each.x + side * reach for each, reach in reaches for side in (-1, 1)])
    y = np.concatenate([each.y + side * reach for each, reach in reaches for side in (-1, 1)])
    if not chart.is_picture:
        across = _Axis.around(x, _LEFT, _RIGHT, chart.log_x)
        return across, _Axis.around(y, _BOTTOM, _TOP, chart.log_y)
    half = 0.52 * max(np.ptp(x), np.ptp(y)) or 1.0
    x_middle, y_middle = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
    left = (_WIDTH - _HEIGHT) / 2
    across = _Axis(x_middle - half, x_middle + half, left, left + _HEIGHT)
    return across, _Axis(y_middle - half, y_middle + half, _HEIGHT, 0)


def _text(x: float, y: float, text: str, anchor: str = "middle", turn: int = 0) -> str:
    text = text if len(text) <= 40 else text[:39] + "\N{HORIZONTAL ELLIPSIS}"
    place = f"translate({x:.1f},{y:.1f}) rotate({turn})"
    return f'<text transform="{place}" text-anchor="{anchor}">{escape(text)}</text>'


def _frame(chart: Chart, across: _Axis, up: _Axis) -> Iterator[str]:
    named = across(np.arange(len(chart.categories), dtype=float))
    columns = [*zip(named, chart.categories, strict=True)] or [*across.ticks()]
    rows = [*up.ticks()]
    if chart.cells is not None:  # Workers come whole, each in the middle of its row.
        rows = [(y - up.pixels_a_unit / 2, n) for y, n in rows if n.isdigit() and n != "0"]
    else:
        grid = [f"M{x:.1f} {_TOP}V{_BOTTOM}" for x, _ in columns]
        grid += [f"M{_LEFT} {y:.1f}H{_RIGHT}" for y, _ in rows]
        yield f'<path d="{"".join(grid)}" stroke="currentColor" opacity="0.12"/>'
    border = f"M{_LEFT} {_TOP}H{_RIGHT}V{_BOTTOM}H{_LEFT}Z"
    yield f'<path d="{border}" fill="none" stroke="currentColor" opacity="0.35"/>'
    crowded = len(columns) * max((len(label) for _, label in columns), default=0) > 55
    for x, label in columns:
        yield _text(x, _BOTTOM + 14, label, *(("end", -35) if crowded else ("middle", 0)))
    yield from (_text(_LEFT - 5, y + 4, label, "end") for y, label in rows)
    yield _text((_LEFT + _RIGHT) / 2, _HEIGHT - 8, chart.x_label)
    yield _text(11, (_TOP + _BOTTOM) / 2, chart.y_label, turn=-90)


def _marks(marks: Marks, across: _Axis, up: _Axis) -> Iterator[str]:
    x, y = across(marks.x), up(marks.y)
    visible = np.flatnonzero(np.isfinite(x) & np.isfinite(y)).tolist()
    if marks.kind == "line" and len({(x[i], y[i]) for i in visible}) > 1:
        points = " ".join(f"{x[i]:.1f},{y[i]:.1f}" for i in visible)
        pen = f'stroke="{marks.colour}" stroke-width="{2.2 if marks.label else 1.5}"'
        yield f'<polyline points="{points}" fill="none" {pen} opacity="{marks.opacity:.2g}"/>'
        return
    size = 5.5 if len(x) == 1 else 4.0 if len(x) <= 200 else 2.0
    radii = np.full(len(x), size) if marks.radii is None else marks.radii * across.pixels_a_unit
    colours = [marks.colour] * len(x) if isinstance(marks.colour, str) else marks.colour
    yield '<g stroke="white" stroke-width="0.5">'
    for i in visible:
        yield f'<circle cx="{x[i]:.1f}" cy="{y[i]:.1f}" r="{radii[i]:.1f}" fill="{colours[i]}"/>'
    yield "</g>"


def _cells(cells: Floats) -> Iterator[str]:
    width, height = (_RIGHT - _LEFT) / cells.shape[1], (_BOTTOM - _TOP) / len(cells)
    yield f'<g fill="{BLUE}" shape-rendering="crispEdges">'
    for row, shares in enumerate(np.round(cells, 1)):
        column = 0
        for share, run in itertools.groupby(shares):
            length = len(list(run))
            if share:
                yield (
                    f'<rect x="{_LEFT + column * width:.1f}" y="{_TOP + row * height:.1f}" '
                    f'width="{length * width:.1f}" height="{0.9 * height:.1f}" '
                    f'opacity="{share:g}"/>'
                )
            column += length
    yield "</g>"


def _legend(chart: Chart) -> Iterator[str]:
    x = _LEFT
    for marks in chart.marks:
        if marks.label:
            yield f'<circle cx="{x + 4}" cy="10" r="4" fill="{marks.colour}"/>'
            yield _text(x + 12, 14, marks.label, "start")
            x += 30 + 7 * len(marks.label)
