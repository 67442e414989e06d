"""The rows that a fit with ``keep`` sets aside, and whether the kept ones agree beyond luck.

So few rows as there are parameters always fit exactly, and among many rows a few more fit well by
chance. So a fit is scored by how many as good pure scatter would hold (Moisan and Stival, 2004).
"""

import math
import zlib
from typing import Any

import numpy as np

from parglob.arrays import Floats, Indices

#: The notes that a user sees.
OUTLIER_FIGURES = ("largest_kept", "jump", "log10_chance")
#: A ratio of residuals below this is taken as exact, so that rounding ranks no fits.
_EXACT = 1e-10


def outlier_notes(residuals: Floats, keep: int, parameters: int) -> dict[str, Any]:
    order = np.argsort(np.abs(residuals), kind="stable")
    sizes, aside = np.abs(residuals[order]), np.zeros(len(order), dtype=bool)
    aside[order[keep:]] = True
    return {
        "aside": zlib.compress(np.packbits(aside).tobytes()),
        "largest_kept": float(sizes[keep - 1]),
        "jump": _jump(sizes, keep),
        "log10_chance": _log_chance(sizes, keep, keep - parameters),
    }


def outliers_of(notes: dict[str, Any]) -> Indices:
    return np.flatnonzero(np.unpackbits(np.frombuffer(zlib.decompress(notes["aside"]), np.uint8)))


def log_choices(among: int, count: int) -> float:
    """Return log10 of the number of ways to choose ``count`` things."""
    ways = math.lgamma(among + 1) - math.lgamma(count + 1) - math.lgamma(among - count + 1)
    return ways / math.log(10)


def _jump(sizes: Floats, keep: int) -> float:
    """Return the smallest outlier over the largest kept residual. ``sizes`` rise."""
    if keep == len(sizes) or not sizes[keep]:
        return 1.0
    gross = sizes[keep + (len(sizes) - keep) * 9 // 10]
    return max(float(sizes[keep] / max(sizes[keep - 1], _EXACT * gross)), 1.0)


def _log_chance(sizes: Floats, keep: int, spare: int) -> float:
    """``spare`` kept rows were not needed to fix the parameters."""
    if spare <= 0:
        return math.inf
    # The nearest outliers show how likely one is to fall as close as the kept rows. The estimate
    # is doubled, or the tail of ordinary errors would count as outliers.
    outliers = len(sizes) - keep
    near = min((outliers + 1) // 2, max(keep, 10))
    reach = sizes[keep - 1 + near]
    closeness = 2 * near / outliers * sizes[keep - 1] / reach if near and reach else 1.0
    sets = log_choices(len(sizes), keep) + log_choices(keep, spare)
    return sets + spare * math.log10(min(max(closeness, _EXACT), 1.0))
