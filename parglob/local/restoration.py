"""Meet constraints whose terms are so large that a solver's last point still breaches them.

A solver works with scaled constraints, while the tolerance is in the user's units. Newton steps
close what is left. An equality may never come within the tolerance, since terms of 1e8 are rounded
to 1e-8, so it counts as met where only rounding lies between the point and a change of its sign.
"""

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import Site, visit_site
from parglob.local.tally import Spot, Tally
from parglob.problem.evaluation import CONSTRAINTS, Reading

#: The rounding of a constraint, as a multiple of what the least step of every variable changes.
_ROUNDING = 4
#: In units of that rounding: the breach that a solver may leave, and how near a root must be.
_LEFT_OVER, _NEAR = 1e4, 16
_MOST_STEPS = 3


def restore(probe: Probe, site: Site, normals: Floats) -> Asking[Spot]:
    """Return a feasible spot within a few last digits of ``site``, or else an infeasible one.

    ``normals`` has the slopes of the margins near it, one a row.
    """
    space, axes, point = probe.space, probe.axes, site.spot.point
    least = space.resolution * np.maximum(space.fineness(point), np.abs(point))
    rounding = _ROUNDING * np.abs(normals) @ least[axes]
    is_equality = np.arange(len(normals)) >= site.inequalities
    inside = np.minimum(point - space.lower, space.upper - point) > _LEFT_OVER * least
    for _ in range(_MOST_STEPS):
        if site.spot.failed or not site.spot.violation:
            break
        margins = site.outputs[1:]
        breaches = np.where(is_equality, np.abs(margins), -margins)
        breached = breaches > probe.rules.feasibility
        if (breaches > _LEFT_OVER * rounding)[breached].any():
            break
        if (is_equality & (breaches <= rounding))[breached].all():
            return (yield from _excused(probe, site, normals, rounding, breached))
        held = (is_equality | (margins < rounding)) & (rounding > 0)
        wanted = (rounding * ~is_equality - margins)[held] / rounding[held]
        rows = normals[held] * inside[axes] / rounding[held, np.newaxis]
        point = site.spot.point.copy()
        point[axes] += np.linalg.lstsq(rows, wanted, rcond=1e-6)[0]
        site = yield from visit_site(probe, space.clip(point))
    return site.spot


def _excused(
    probe: Probe, site: Site, normals: Floats, rounding: Floats, breached: Mask
) -> Asking[Spot]:
    """Count the site as feasible if a tiny step turns each breach into a small opposite one.

    Slopes alone would not do: differences across a jump make any breach look like rounding.
    """
    rows = np.flatnonzero(breached)
    signs, lengths = np.sign(site.outputs[1:][rows]), np.hypot.reduce(np.abs(normals[rows]), axis=1)
    distances = -signs * _NEAR * rounding[rows] / lengths
    points = np.tile(site.spot.point, (len(rows), 1))
    points[:, probe.axes] += normals[rows] * (distances / lengths)[:, np.newaxis]
    found = yield from probe.values(probe.space.clip(points), [CONSTRAINTS] * len(rows))
    for row, sign, answer in zip(rows, signs, found.answers, strict=True):
        margins = answer.margins if type(answer) is Reading else None
        beyond = np.nan if margins is None else -sign * np.concatenate(margins)[row]
        if not 0 <= beyond <= 4 * _NEAR * rounding[row]:
            return site.spot
    spot = site.spot._replace(violation=0.0)
    probe.include(Tally(best=spot))
    return spot
