"""A picture as data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from parglob.arrays import Floats

BLUE, ORANGE, GREY, RED = "#2463a6", "#d9770a", "#8a94a0", "#c23b3b"
_RAMP = np.array([(38, 34, 98), (36, 99, 166), (42, 161, 152), (150, 200, 80), (246, 211, 60)])


@dataclass(frozen=True)
class Marks:
    """A line, or dots. Dots with ``radii`` are discs of that size in the units of the axes."""

    kind: Literal["line", "dots"]
    x: Floats
    y: Floats
    #: One for all, or one for each dot.
    colour: str | Sequence[str] = BLUE
    label: str = ""
    radii: Floats | None = None
    #: Below 1 for lines that lie on top of many others.
    opacity: float = 1.0


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    marks: Sequence[Marks] = ()
    log_x: bool = False
    log_y: bool = False
    #: Names for the positions 0, 1, ... along x, in place of numbers.
    categories: Sequence[str] = ()
    #: A drawing to scale, without axes.
    is_picture: bool = False
    #: Shares from 0 to 1 that fill the chart, first row on top, and the extent of x and y.
    cells: Floats | None = None
    extent: tuple[float, float] = (1.0, 1.0)
    note: str = ""


def ramp(shares: Floats) -> list[str]:
    """Return colours from dark, at 0, to bright, at 1."""
    stops = np.linspace(0, 1, len(_RAMP))
    channels = np.column_stack([np.interp(shares, stops, column) for column in _RAMP.T])
    return [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue in channels.astype(int)]


def steps(x: Floats, y: Floats, colour: str = BLUE, label: str = "") -> Marks:
    """Return the line of a value that holds until the next x."""
    known = np.isfinite(y)
    return Marks("line", np.repeat(x[known], 2)[1:], np.repeat(y[known], 2)[:-1], colour, label)


def spans_decades(values: Floats, decades: int = 3) -> bool:
    """Tell whether a logarithmic axis suits these values."""
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() > 10**decades * values.min())
