"""Draw charts with matplotlib, for people who want to go on and change them."""

import math
from collections.abc import Sequence
from typing import Any

from parglob.app.report.chart import Chart, Marks


def draw_figure(charts: Sequence[Chart]) -> Any:
    from matplotlib import pyplot

    columns = min(len(charts), 3) or 1
    rows = math.ceil(len(charts) / columns) or 1
    figure = pyplot.figure(figsize=(4.6 * columns, 3.6 * rows), layout="constrained")
    for place, chart in enumerate(charts, 1):
        _draw(figure.add_subplot(rows, columns, place), chart)
    return figure


def _draw(axes: Any, chart: Chart) -> None:
    for marks in chart.marks:
        _draw_marks(axes, marks)
    axes.set(title=chart.title, xlabel=_literal(chart.x_label), ylabel=_literal(chart.y_label))
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    if chart.categories:
        axes.set_xticks(range(len(chart.categories)), [*map(_literal, chart.categories)])
        axes.tick_params(axis="x", labelrotation=90 if len(chart.categories) > 6 else 0)
    if chart.is_picture:
        axes.set(aspect="equal")
        axes.autoscale_view()
        axes.set_axis_off()
    if any(marks.label for marks in chart.marks):
        axes.legend()


def _draw_marks(axes: Any, marks: Marks) -> None:
    from matplotlib.patches import Circle

    if marks.kind == "line":
        axes.plot(marks.x, marks.y, color=marks.colour, alpha=marks.opacity, label=marks.label)
    elif marks.radii is None:
        axes.scatter(marks.x, marks.y, s=22, color=marks.colour, label=marks.label)
    else:
        for x, y, radius, colour in zip(marks.x, marks.y, marks.radii, marks.colour, strict=True):
            axes.add_patch(Circle((x, y), radius, facecolor=colour, edgecolor="white"))


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # matplotlib would read mathematics between two of them.
