"""A picture of a cluster, a packing or any other set of positions."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from parglob.app.report.chart import GREY, Chart, Marks, ramp
from parglob.arrays import Floats

_MOST_BALLS = 3000
_TURN, _TILT = 0.5, 0.35


def structure_chart(details: Mapping[str, Any]) -> Chart:
    positions = np.asarray(details["positions"], dtype=float)[:_MOST_BALLS]
    seen = _project(positions)
    typical = np.ptp(positions, axis=0).max() / (4 * len(positions) ** 0.5) or 1.0
    radii = details.get("radii", details.get("bond_length", 2.2 * typical) / 2.2)
    radii = np.resize(radii, len(positions))
    back_to_front = np.argsort(seen[:, 2])
    depth = np.ptp(seen[:, 2])
    shades = (
        (seen[back_to_front, 2] - seen[:, 2].min()) / depth if depth else np.full(len(seen), 0.5)
    )
    x, y, _ = seen[back_to_front].T
    balls = Marks("dots", x, y, ramp(0.15 + 0.6 * shades), radii=radii[back_to_front])
    outline = _outline(details["container"]) if "container" in details else []
    return Chart("The best structure", "", "", [*outline, balls], is_picture=True)


def _project(points: Floats) -> Floats:
    """Return x, y and the nearness to the eye."""
    if points.shape[1] < 3:
        return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    x, y, z = points.T[:3]
    x, z = x * np.cos(_TURN) + z * np.sin(_TURN), z * np.cos(_TURN) - x * np.sin(_TURN)
    y, z = y * np.cos(_TILT) - z * np.sin(_TILT), z * np.cos(_TILT) + y * np.sin(_TILT)
    return np.column_stack([x, y, z])


def _outline(container: Mapping[str, Any]) -> list[Marks]:
    centre = np.array(container["centre"], dtype=float)
    if "radius" in container:
        x, y, _ = _project(centre[np.newaxis])[0]
        angles, radius = np.linspace(0, 2 * np.pi, 121), container["radius"]
        return [Marks("line", x + radius * np.cos(angles), y + radius * np.sin(angles), GREY)]
    corners = np.array(list(itertools.product([-0.5, 0.5], repeat=len(centre))))
    edges = [np.array(ends) for ends in itertools.combinations(corners, 2)]
    seen = [_project(centre + container["side"] * e) for e in edges if (e[0] != e[1]).sum() == 1]
    return [Marks("line", edge[:, 0], edge[:, 1], GREY) for edge in seen]
