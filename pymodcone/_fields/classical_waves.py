"""A classical wave: its field and momentum at time zero, as functions of position."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._support.user_functions import evaluate

#: The component of M that measures each datum.
COMPONENT = {"field": "plus", "momentum": "minus"}
# Data miss the circle's turn if they stay below this part of their size on the next, at so many
# points.
ON_THE_TURN, TURN_POINTS = 1e-3, 1024


def turn_warnings(
    name: str, data: Callable[[Any], Any], geometry: Geometry | None
) -> dict[str, str]:
    """On a circle, whether the data were meant for a neighbouring turn, where they are not read."""
    if geometry is None or not geometry.period:
        return {}
    (low, high), period = geometry.space, geometry.period
    x = low + period * (np.arange(TURN_POINTS) + 0.5) / TURN_POINTS
    sizes = {}
    for shift in (0, -period, period):
        # The function need not be defined beyond the region, let alone on another turn.
        with suppress(Exception), np.errstate(all="ignore"):
            sizes[shift] = np.abs(evaluate(data, x + shift)).max()
    if sizes.get(0, np.inf) >= ON_THE_TURN * max(sizes.values(), default=0):
        return {}
    shift = max(sizes, key=sizes.__getitem__)
    return {
        f"turn of the {name}": f"The {name} is read on the turn [{low:g}, {high:g}] of the circle, "
        f"but lies on another. Make it periodic, or shift it: lambda x: {name}(x {shift:+g})."
    }
