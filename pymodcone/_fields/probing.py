"""What a potential's values at a few hundred points say about it, before any work."""

import math
from functools import partial

from pymodcone._fields.potential import Potential, not_finite, unbounded_below
from pymodcone._support.lazy import np
from pymodcone._support.types import Floats

# Probes across the default grid; then they double their distance, or halve it towards an end.
NEAR_PROBES, DOUBLINGS = 400, 36
# V falls without bound if each of so many last probes lowers it by this part of the fall before.
FALLING, UNABATED = 8, 0.9
# Rounding of x + L changes a periodic function by less than this part of its largest value.
PERIODIC = 1e-9
# The logarithm of an exponential is straight up to this rounding.
STRAIGHT = 1e-11


def probes(window: tuple[float, float], space: tuple[float, float]) -> Floats:
    """Positions inside space: dense in the window, and sparse from there to both ends."""
    left, right = _approaches(window, space)
    return np.unique(np.concatenate([left, _across(window), right]))


def check(potential: Potential, window: tuple[float, float], space: tuple[float, float]) -> None:
    """Refuse a potential that is not finite in the window, or falls without bound."""
    potential(_across(window))
    for x, end in zip(_approaches(window, space), space, strict=True):
        values = potential.sample(x)
        finite = int(np.argmin(np.append(np.isfinite(values), False)))
        if finite < len(x) and (values[finite] == -math.inf or math.isfinite(end)):
            raise not_finite(x[finite], values[finite])
        falls = -np.diff(values[:finite])[-FALLING:]
        if len(falls) > 1 and falls[0] > 0 and (falls[1:] > UNABATED * falls[:-1]).all():
            raise unbounded_below(f"towards x={end:g}")


def on_circle(potential: Potential, space: tuple[float, float], length: float) -> Potential:
    """The potential with its breaks moved into ``space``; a table is repeated to cover it."""
    function, breaks = potential.function, potential.breaks
    if potential.rows is not None:
        if breaks[-1] - breaks[0] > length * (1 + PERIODIC):
            raise ValueError(
                f"The potential's table is longer than the circle, whose length is {length:g}. "
                "Give one period."
            )
        first, value = potential.rows[0]
        x, values = np.array([*potential.rows, (max(first + length, breaks[-1]), value)]).T
        function = partial(_repeated, x, values, length)
    else:
        x = _across(space)
        here = potential(x)
        for shift in (-length, length):
            if not np.abs(potential.sample(x + shift) - here).max() <= PERIODIC * abs(here).max():
                raise ValueError(
                    f"The potential does not have the period {length:g} of the circle. "
                    f"Make it repeat, as in lambda x: V(x % {length:g})."
                )
    return Potential(function, [space[0] + (x - space[0]) % length for x in breaks])


def growth_rate(potential: Potential, window: tuple[float, float]) -> float | None:
    """κ, if V = V₀ e^(2κx) with positive V₀ and κ."""
    x = _across(window)
    values = potential.sample(x)
    if not (np.isfinite(values).all() and values.min() > 0):
        return None
    logs = np.log(values)
    rate = float((logs[-1] - logs[0]) / (x[-1] - x[0]) / 2)
    straight = np.ptp(logs - 2 * rate * x) <= STRAIGHT
    return rate if straight and rate > 0 else None


def _across(window: tuple[float, float]) -> Floats:
    """An irrational offset keeps the probes off the round numbers at which steps lie."""
    low, high = window
    return low + (high - low) * (np.arange(NEAR_PROBES) + math.sqrt(2) - 1) / NEAR_PROBES


def _approaches(window: tuple[float, float], space: tuple[float, float]) -> list[Floats]:
    """The probes that go from the window towards each end of space."""
    step, factors = (window[1] - window[0]) / NEAR_PROBES, 2.0 ** np.arange(DOUBLINGS)
    return [
        end - outward * step / (4 * factors)
        if math.isfinite(end)
        else edge + outward * step * factors
        for edge, end, outward in zip(window, space, (-1, 1), strict=True)
    ]


def _repeated(points: Floats, values: Floats, length: float, x: Floats) -> Floats:
    return np.asarray(np.interp(points[0] + (x - points[0]) % length, points, values))
