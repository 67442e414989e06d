"""The charts that a result calls for. Each has a bounded size, however long the run was."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from parglob.app import digest
from parglob.app.report.chart import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Chart,
    Marks,
    ramp,
    spans_decades,
    steps,
)
from parglob.app.report.structures import structure_chart
from parglob.arrays import Floats
from parglob.result import Result
from parglob.runs.activity import Activity

_MOST_DOTS, _MOST_LINES, _MOST_AXES = 2000, 40, 20


def charts_of(result: Result, activity: Activity | None = None) -> list[Chart]:
    details = result.details
    history = {key: np.asarray(each, float) for key, each in details.get("history", {}).items()}
    charts = [*_fit(details["table"])] if details.get("table") else []
    if "positions" in details:
        charts.append(structure_chart(details))
    if "bound" in history:
        charts.append(_bounds(history, activity))
    elif history:
        charts += _progress(history, digest.optima(result))
    if len(result.minima) > 1 and not digest.is_structure(result):
        charts.append(_map(result))
    return [chart for chart in charts if any(len(marks.x) for marks in chart.marks)]


def timeline(activity: Activity) -> Chart:
    return Chart(
        f"Workers: {activity.busy:.0%} busy",
        "seconds",
        "worker",
        cells=activity.timeline / 100,
        extent=(activity.elapsed, max(activity.workers, 1)),
        note="Dark is busy.",
    )


def _progress(history: Mapping[str, Floats], optima: str) -> Iterator[Chart]:
    best, evaluations = history["fun"], history["nfev"]
    log_x = spans_decades(evaluations, 2)
    marks = [steps(evaluations, best)]
    yield Chart("Best value", "evaluations", "value", marks, log_x, spans_decades(best))
    if history["minima"].any():
        marks = [steps(history["nlocal"], history["minima"])]
        yield Chart(f"{optima.capitalize()} found", "local searches", f"distinct {optima}", marks)


def _bounds(history: Mapping[str, Floats], activity: Activity | None) -> Chart:
    timed = activity.figures if activity else {}
    if {"bound", "incumbent"} <= timed.keys() and np.isfinite(timed["bound"]).sum() > 3:
        x, label, bound, value = timed["seconds"], "seconds", timed["bound"], timed["incumbent"]
    else:
        x, label, bound, value = history["nfev"], "solves", history["bound"], history["fun"]
    marks = [steps(x, value, BLUE, "incumbent"), steps(x, bound, ORANGE, "bound")]
    return Chart("Bound and incumbent", label, "value", marks)


def _map(result: Result) -> Chart:
    minima = result.minima[:_MOST_DOTS]
    points = np.array([each.x for each in minima])
    axes = np.flatnonzero((np.ptp(points, axis=0) > 0) | (points.shape[1] <= 2)).tolist()
    if len(axes) > 2:
        return _parallel_coordinates(points[:_MOST_LINES], axes, result)
    columns = [(result.names[axis], points[:, axis]) for axis in axes]
    columns += [("value", np.array([each.fun for each in minima]))] * 2
    (x_label, x), (y_label, y) = columns[:2]
    # The worst are drawn first, so that the best stay in view.
    others = Marks("dots", x[:0:-1], y[:0:-1], ramp(np.linspace(1, 0, len(x) - 1)))
    marks = [others, Marks("dots", x[:1], y[:1], RED, "best")]
    title, note = _map_words(result, len(minima))
    log_x, log_y = spans_decades(x), spans_decades(y)
    return Chart(title, x_label, y_label, marks, log_x, log_y, note=note)


def _parallel_coordinates(points: Floats, axes: list[int], result: Result) -> Chart:
    shown = axes[:_MOST_AXES]
    columns = np.array([np.log(c) if spans_decades(c) else c for c in points[:, shown].T]).T
    spread = np.ptp(columns, axis=0)
    scaled = (columns - columns.min(axis=0)) / np.where(spread > 0, spread, 1.0)
    places, colours = np.arange(len(shown), dtype=float), ramp(np.linspace(0, 1, len(points)))
    opacity = min(8 / len(points) + 0.1, 1.0)
    worst_first = range(len(points) - 1, 0, -1)
    marks = [Marks("line", places, scaled[i], colours[i], opacity=opacity) for i in worst_first]
    title, note = _map_words(result, len(points))
    return Chart(
        title,
        "",
        "from the least value to the greatest",
        [*marks, Marks("line", places, scaled[0], RED, "best")],
        categories=[result.names[axis] for axis in shown],
        note=f"{note} {digest.shown_of(len(shown), len(axes), 'variables')}",
    )


def _map_words(result: Result, drawn: int) -> tuple[str, str]:
    optima = digest.optima(result)
    cut = digest.shown_of(drawn, len(result.minima), optima)
    return f"Map of the {optima}", f"Darker is better. {cut}"


def _fit(table: Mapping[str, Any]) -> Iterator[Chart]:
    observed, fitted = table["observed"], table["fitted"]
    outlier = np.asarray(table["outlier"], dtype=bool)
    has_curve = len(table["predictors"]) == 1
    x_label, x = "fitted value", fitted
    if has_curve:
        x_label = table["predictors"][0]
        x = table["columns"][x_label]
    order = np.argsort(x)

    def dots(y: Floats, label: str) -> list[Marks]:
        kept = Marks("dots", x[~outlier], y[~outlier], BLUE, label)
        return [Marks("dots", x[outlier], y[outlier], GREY, "outliers"), kept][not outlier.any() :]

    curve = Marks("line", x[order], fitted[order], ORANGE, "fit")
    note = digest.shown_of(len(x), table["rows"], "rows")
    log_x = spans_decades(x)
    yield Chart(
        "Data and fit",
        x_label,
        table["response"],
        [*dots(observed, "data"), curve],
        log_x,
        note=note,
    )
    zero = Marks("line", x[order[[0, -1]]], np.zeros(2), ORANGE)
    yield Chart(
        "Residuals", x_label, "observed - fitted", [*dots(table["residuals"], ""), zero], log_x
    )
