"""Leave a minimum along its normal modes, the eigenvectors of its Hessian.

A population agrees first on the stiff directions, and often collapses a basin or two short along
the soft ones. It then has no difference left that points the way, but the curvature does. Each
mode is followed both ways by plain evaluations, and only the lowest dips get a local search.
"""

import math
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.local.tally import Spot
from parglob.search.methods.population import ranking
from parglob.search.methods.strands import Strand, evaluate, gradient, slide, together
from parglob.search.state import SearchState

#: Distances along a mode. They are close enough to show the first few dips, whatever their scale.
_RUNGS = np.geomspace(2e-3, 1, 29)
_DIFFERENCE_STEP = 1e-4
#: The Hessian is dense, and only so many of its softest modes are followed.
_LARGEST_HESSIAN, _MOST_MODES = 1000, 100
_PARABOLAS = 3
#: Dips that get a search even if they are higher than the minimum, as a bound may make them.
_SEARCHED = 6
_MOST_PAIRS = 2000


class _Dip(NamedTuple):
    value: float
    #: From the minimum, as if there were no bounds.
    move: Floats


def follow_modes(search: SearchState, home: Spot) -> Strand[None]:
    """Move from ``home`` to lower minima, for as long as the modes lead to one."""
    axes = search.problem.space.continuous
    if home.violation or not 0 < len(axes) <= _LARGEST_HESSIAN:
        return
    while True:
        modes = yield from _soft_modes(home, axes)
        lines = yield from together(_dips(home, mode) for mode in modes)
        lowest = sorted((dips[0] for dips in lines if dips), key=lambda dip: dip.value)
        moves = [dip.move for dip in lowest[:_SEARCHED]]
        gains = [dip.move for dip in lowest if dip.value < home.value]
        lower = yield from _descend(home, [*moves, np.sum(gains, axis=0)] if gains[1:] else moves)
        if lower is None:
            pairs = yield from _best_pairs(home, [dip.move for dips in lines for dip in dips])
            lower = yield from _descend(home, pairs)
        if lower is None:
            return
        home = lower


def _descend(home: Spot, moves: list[Floats]) -> Strand[Spot | None]:
    """Return the lowest other minimum that the moves lead to, if it is below ``home``."""
    ends = yield from together(slide(home.point + move, _RUNGS[0], home) for move in moves)
    others = (end for end in ends if math.dist(end.point, home.point) > _RUNGS[0] / 2)
    return min((end for end in others if end.rank < home.rank), key=lambda e: e.rank, default=None)


def _best_pairs(home: Spot, moves: list[Floats]) -> Strand[list[Floats]]:
    """Return the best sums of two moves that each leave the box, but together hardly do."""

    def excess(shifts: Floats) -> Floats:
        points = home.point + shifts
        return np.asarray(np.linalg.norm(points - points.clip(0, 1), axis=-1))

    blocked = np.array([move for move in moves if excess(move)])
    if len(blocked) < 2:
        return []
    alone, joint = excess(blocked), np.array([excess(move + blocked) for move in blocked])
    first, second = np.nonzero(np.triu(joint < np.minimum.outer(alone, alone)))
    chosen = np.argsort(joint[first, second], kind="stable")[:_MOST_PAIRS]
    if not len(chosen):
        return []
    sums = blocked[first[chosen]] + blocked[second[chosen]]
    return list(sums[ranking((yield from evaluate(home.point + sums)))[:_SEARCHED]])


def _soft_modes(home: Spot, axes: Indices) -> Strand[Floats]:
    """Return unit vectors, one a row, the softest first."""
    units = np.eye(len(home.point))[axes]
    steps = np.where(home.point[axes] < 0.5, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)[:, np.newaxis]
    found = yield from evaluate(np.vstack([home.point, home.point + steps * units]))
    if not np.isfinite(found.values).all():
        return units[:0]
    here, *beside = yield from together(map(gradient, map(found.spot, range(len(axes) + 1))))
    with np.errstate(all="ignore"):
        hessian = (np.array(beside) - here)[:, axes] / steps
        hessian = hessian + hessian.T
    if not np.isfinite(hessian).all():
        return units[:0]
    return np.asarray(np.linalg.eigh(hessian)[1].T[:_MOST_MODES] @ units)


def _dips(home: Spot, mode: Floats) -> Strand[list[_Dip]]:
    """Return a few dips on the line through ``home``, other than its own, the lowest first."""
    middle = len(_RUNGS)
    places = np.concatenate([-_RUNGS[::-1], _RUNGS])
    values = np.insert((yield from _heights(home, mode, places)), middle, home.value)
    places = np.insert(places, middle, 0.0)
    dips = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    # The rungs hit some dips better than others, so the nearest count as well as the lowest.
    chosen = set()
    for side in (dips[dips < middle][::-1], dips[dips > middle]):
        if len(side):
            chosen |= {int(side[0]), int(side[values[side].argmin()])}
    brackets = (slice(dip - 1, dip + 2) for dip in sorted(chosen))
    bottoms = yield from together(
        _bottom(home, mode, places[each].tolist(), values[each].tolist()) for each in brackets
    )
    return sorted(bottoms, key=lambda dip: dip.value)


def _bottom(home: Spot, mode: Floats, places: list[float], values: list[float]) -> Strand[_Dip]:
    """Narrow three places, of which the middle one is lowest, by successive parabolas."""
    for _ in range(_PARABOLAS):
        (a, b, c), (left, middle, right) = places, values
        fall, rise = (left - middle) / (b - a), (right - middle) / (c - b)
        if not 0 < fall + rise < math.inf:
            break
        place = (a + b + (c - a) * (fall / (fall + rise))) / 2
        if place == b or not a < place < c:
            break
        value = (yield from _heights(home, mode, np.array([place]))).item()
        index = 1 + (place > b)
        places.insert(index, place)
        values.insert(index, value)
        dropped = 0 if values[2] < values[1] else 3
        del places[dropped], values[dropped]
    return _Dip(values[1], places[1] * mode)


def _heights(home: Spot, mode: Floats, places: Floats) -> Strand[Floats]:
    found = yield from evaluate(home.point + np.outer(places, mode))
    return np.where(found.violations > 0, np.inf, found.values)
