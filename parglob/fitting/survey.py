"""Measure a fit where it is found, on the worker: how firmly the data hold each parameter.

The notes that travel with the minimum are plain data, and are part of the stored format.
"""

from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.fitting.jacobian import Linear, Lineariser
from parglob.fitting.outliers import outlier_notes
from parglob.local.contract import Basin, Ending
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import Differentiator

#: A singular value of the Jacobian, with unit columns, that is zero however good the columns are.
_SINGULAR = 1e-12
#: A parameter is loose if it has this share of a direction in which the residuals do not change.
_INVOLVED = 1e-4


def survey(probe: Probe, ending: Ending) -> Asking[Ending]:
    """Add notes to a minimum that was found without a Jacobian."""
    assert ending.basin is not None
    lineariser = Lineariser(probe)
    sample = yield from lineariser.sample(ending.spot.point)
    if sample.spot.failed:
        return ending
    if not len(probe.axes):
        notes = _notes(lineariser, sample.residuals, np.empty((0, 0)), np.empty((0, 0)))
        return Ending(ending.spot, ending.basin._replace(notes=notes))
    if not lineariser.precise:
        yield from lineariser.linearise(sample)  # It teaches the lineariser how long to step.
        lineariser.precise = True
    linear = yield from lineariser.linearise(sample)
    if linear is None:
        return ending
    normals = yield from _equality_normals(probe, sample.spot.point)
    notes = _notes(lineariser, sample.residuals, *_spread(linear, normals), sample.spot.point)
    return Ending(ending.spot, ending.basin._replace(notes=notes))


def basin_at(lineariser: Lineariser, linear: Linear, iterations: int) -> Basin:
    """Describe the minimum at which a least-squares solver has stopped."""
    spot, (root, loose) = linear.sample.spot, _spread(linear)
    notes = _notes(lineariser, linear.sample.residuals, root, loose, spot.point)
    slack = 1e-9 * spot.value + 30 * linear.blur
    # Ends closer than this differ by less than the sum of squares can show.
    radius = min(float(np.abs(root).max(initial=0.0)) * slack**0.5, 0.01)
    flat, plateau = bool(len(loose)), not root.size
    return Basin(radius, slack, flat, plateau=plateau, notes=notes | {"iterations": iterations})


def loose_directions(linear: Linear) -> Floats:
    """Return rows along which the residuals do not change, to first order."""
    return _spread(linear)[1] / _norms(linear)


def _norms(linear: Linear) -> Floats:
    norms = np.hypot.reduce(np.abs(linear.factor), axis=0)
    return np.where((norms > 1e-150) & (linear.errors < 1), norms, max(norms.max(), 1.0))


def _spread(linear: Linear, normals: Floats | None = None) -> tuple[Floats, Floats]:
    """Return F, with F'F the inverse of J'J, and the rows that J is blind to, for unit columns.

    With ``normals``, only moves at right angles to those rows are considered.
    """
    norms = _norms(linear)
    moves = np.eye(len(norms))
    if normals is not None and len(normals):
        from scipy.linalg import null_space

        normals = normals / norms
        moves = null_space(normals / (np.abs(normals).max(axis=1, keepdims=True) + 1e-300), 1e-8)
    _, singular, right = np.linalg.svd(linear.factor * (linear.errors < 1) / norms @ moves)
    right = right @ moves.T
    firm = singular > np.maximum(_SINGULAR, np.linalg.norm(right * linear.errors, axis=1))
    return right[firm] / singular[firm, np.newaxis] / norms, right[~firm]


def _equality_normals(probe: Probe, point: Floats) -> Asking[Floats | None]:
    if not any((each.lower == each.upper).any() for each in probe.problem.conditions):
        return None
    site = yield from Differentiator(probe, point, central=True).value_and_slopes(point)
    return None if site.slopes is None else site.slopes[1 + site.inequalities :]


def _notes(
    lineariser: Lineariser,
    residuals: Floats,
    root: Floats,
    loose: Floats,
    point: Floats | None = None,
) -> dict[str, Any]:
    """``root`` and ``loose`` have a column for each continuous variable that is not fixed."""
    keep = lineariser.keep
    notes = {
        "root": root if point is None else root * lineariser.stretch(point),
        "loose": np.linalg.norm(loose, axis=0) > _INVOLVED,
        "rows": len(residuals),
    }
    return notes if keep is None else notes | outlier_notes(residuals, keep, len(root))
