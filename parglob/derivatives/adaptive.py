"""Derivatives with steps found by search. All lines advance together, a wave at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.derivatives.box import Box
from parglob.derivatives.fits import Fit
from parglob.derivatives.layout import Estimate, Layout, Pattern, mirrored, upper_pairs
from parglob.derivatives.line import Line, Span
from parglob.derivatives.points import CENTRE, NO_VARIABLE, Points, joined
from parglob.derivatives.sampler import Sample, Sampler, Scheme

#: Below this a coordinate is taken for a zero that picked up some rounding.
_NEARLY_ZERO = 1e-12


@dataclass
class _Track:
    """A line through the centre, on which ``variables`` move by ``direction`` times the offset."""

    variables: Indices
    direction: Floats
    line: Line
    outputs: Indices | slice
    #: The latest point on it that failed.
    failure: tuple[Sample, int] | None = None


class Explorer:
    def __init__(self, sampler: Sampler, box: Box, precision: float) -> None:
        self._sampler, self._box, self._precision = sampler, box, precision
        self._centre: Floats | None = None

    def first_derivatives(self, layout: Layout) -> Scheme[Estimate]:
        box, readable = self._box, layout.readable
        rows_of = None if readable is None else readable.by_column()
        tracks = {
            variable: self._axis(variable, 1, slice(None) if rows_of is None else rows_of[variable])
            for variable in np.flatnonzero(layout.colours >= 0).tolist()
        }
        groups = [[tracks[each] for each in row if each >= 0] for row in layout.groups.tolist()]
        centre = yield from self._explore(groups)
        pattern = layout.entries(len(centre))
        entries = Pattern(np.arange(len(pattern.rows)), *pattern[1:]).by_column()
        value, error = np.zeros((2, len(pattern.rows)))
        steps = np.zeros(box.size)
        for variable, track in tracks.items():
            fit = self._fit(track)
            value[entries[variable]], error[entries[variable]] = fit.value, fit.error
            steps[variable] = min(fit.reach, default=0.0)
        return Estimate(pattern, value, error, steps)

    def second_derivatives(self, pattern: Pattern | None) -> Scheme[Estimate]:
        """Search along each axis, then along a diagonal of each pair, scaled by what was found."""
        box = self._box
        axes = [self._axis(variable, 2, slice(None)) for variable in range(box.size)]
        yield from self._explore([[track] for track in axes])
        value, error, reach = self._curvatures(axes)
        # Along an axis without curvature any step does, which says nothing about the diagonals.
        lengths = np.where(np.abs(value) > 10 * error, reach, np.minimum(reach, box.scale))
        lengths = 2 ** np.floor(np.log2(lengths))  # So that both coordinates round alike.
        lengths = np.where(box.upper - box.x >= box.x - box.lower, lengths, -lengths)

        first, second = upper_pairs(box.size, pattern)
        diagonals = [self._diagonal(pair, lengths[pair]) for pair in np.c_[first, second]]
        yield from self._explore([[track] for track in diagonals])
        along, along_error, _ = self._curvatures(diagonals)
        own, own_error = value * lengths**2, error * lengths**2
        area = 2 * lengths[first] * lengths[second]
        mixed = (along - own[first] - own[second]) / area
        mixed_error = (along_error + own_error[first] + own_error[second]) / np.abs(area)

        curved = np.arange(box.size) if pattern is None else pattern.rows[np.equal(*pattern[:2])]
        upper = Pattern(np.r_[curved, first], np.r_[curved, second], (box.size, box.size))
        value, error = np.r_[value[curved], mixed], np.r_[error[curved], mixed_error]
        return mirrored(Estimate(upper, value, error, reach))

    def _axis(self, variable: int, derivative: int, outputs: Indices | slice) -> _Track:
        box = self._box
        x, scale = float(box.x[variable]), float(box.scale[variable])
        small = min(abs(x) if abs(x) > _NEARLY_ZERO * scale else scale, 1.0)
        below, above = x - float(box.lower[variable]), float(box.upper[variable]) - x
        grain = float(np.spacing(abs(x) or 1e-30))
        line = Line(Span(below, above, small, scale, abs(x), grain), derivative, self._precision)
        return _Track(np.array([variable]), np.ones(1), line, outputs)

    def _diagonal(self, pair: Indices, direction: Floats) -> _Track:
        box = self._box
        ends = (np.array([box.lower[pair], box.upper[pair]]) - box.x[pair]) / direction
        below, above = -ends.min(axis=0).max(), ends.max(axis=0).min()
        grain = max((np.spacing(np.abs(box.x[pair])) / np.abs(direction)).max(), 2.0**-100)
        line = Line(Span(below, above, 1e3, 5.0, 0.0, grain), 2, self._precision)
        return _Track(pair, direction, line, slice(None))

    def _explore(self, groups: Sequence[Sequence[_Track]]) -> Scheme[Floats]:
        """Run every line to its end, and return the values at the centre.

        The lines of a group affect different outputs, so they share their points.
        """
        while True:
            moves = [[(track, self._next_points(track)) for track in group] for group in groups]
            groups = [[track for track, points in group if points.size] for group in moves]
            parts = [_side_by_side([points for _, points in group]) for group in moves if group]
            start = int(self._centre is None)
            if self._centre is not None and not any(groups):
                return self._centre
            sample = yield from self._sampler.attempt(joined([CENTRE] * start + parts), start)
            if self._centre is None:
                self._centre = sample.values[0]
            for group in filter(None, moves):
                for track, points in group:
                    if points.size:
                        self._absorb(track, points, sample, start)
                start += max(points.size for _, points in group)

    def _next_points(self, track: _Track) -> Points:
        box, moved = self._box, track.variables
        coordinates = box.x[moved] + track.line.propose()[:, None] * track.direction
        inside = np.clip(coordinates, box.lower[moved], box.upper[moved])
        return Points(np.broadcast_to(moved, inside.shape), inside)

    def _absorb(self, track: _Track, points: Points, sample: Sample, start: int) -> None:
        assert self._centre is not None
        values = sample.values[start : start + points.size, track.outputs]
        offsets = (points.coordinates[:, 0] - self._box.x[track.variables[0]]) / track.direction[0]
        track.line.absorb(self._centre[track.outputs], offsets, values)
        failed = np.flatnonzero(~np.isfinite(values).all(axis=1))
        if failed.size:
            track.failure = sample, start + int(failed[np.abs(offsets[failed]).argmin()])

    def _fit(self, track: _Track) -> Fit:
        fit = track.line.fit
        if fit is not None and np.isfinite(fit.error).all():
            return fit
        if track.failure is None:
            raise self._box.too_narrow(int(track.variables[0]))
        names = " and ".join(repr(self._box.name(each)) for each in track.variables.tolist())
        raise self._sampler.error(*track.failure, f"No step of {names} was short enough: ")

    def _curvatures(self, tracks: Sequence[_Track]) -> Floats:
        """Return the values, errors and reaches of lines with one output."""
        return np.array([self._fit(track)[:3] for track in tracks]).reshape(-1, 3).T


def _side_by_side(parts: Sequence[Points]) -> Points:
    """Return points that make the first move of every part, then the second, and so on."""
    if len(parts) == 1:
        return parts[0]
    shape = max(part.size for part in parts), len(parts)
    merged = Points(np.full(shape, NO_VARIABLE), np.zeros(shape))
    for column, part in enumerate(parts):
        merged.variables[: part.size, column] = part.variables[:, 0]
        merged.coordinates[: part.size, column] = part.coordinates[:, 0]
    return merged
