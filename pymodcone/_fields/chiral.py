"""The massless Dirac field on intervals (aⱼ, bⱼ), after Casini and Huerta, arXiv:0903.5284.

With z = Σ log|S(x − aⱼ)/S(x − bⱼ)|, the local weight is 2π/z′. Each x is also coupled to each
other y with z(y) = z(x) on its side of the boundary: M₋g gains −2π g(y)/(S(x − y) z′(y)).
S(d) is d in the vacuum of the line, sinh(πTd)/πT at a temperature, and sin(πd/L)·L/π on a circle.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pymodcone._support.lazy import np
from pymodcone._support.types import Floats

# So many halvings take any stretch down to the rounding of its ends.
HALVINGS = 64


@dataclass(frozen=True)
class Chiral:
    intervals: tuple[tuple[float, float], ...]
    temperature: float = 0.0
    period: float | None = None

    def weight(self, x: Floats) -> Floats:
        """z′ = Σ S(b − a)/(S(x − a) S(b − x)), in which nothing cancels far away."""
        slope = sum(
            np.sign((x - a) * (b - x) + 1e-300)
            * np.exp(self._log(np.array(b - a)) - self._log(x - a) - self._log(b - x))
            for a, b in self.intervals
        )
        return np.asarray(2 * math.pi / slope)

    def partners(self, x: Floats, low: float, high: float) -> Iterator[tuple[Floats, Floats]]:
        """The y between ``low`` and ``high`` in each interval or gap, and the factor of g(y).

        That is zero where there is no such y. At a temperature, only the region has partners.
        """
        points = [end for interval in self.intervals for end in interval]
        own, level = np.searchsorted(points, x), self._z(x)
        for part, ends in enumerate(pairwise([-math.inf, *points, math.inf])):
            a, b = np.clip(ends, low, high)
            rising = 1 if part % 2 else -1
            if a == b or (self.temperature and rising < 0):
                continue
            first, last = rising * self._z(np.array([a, b]))
            found = (own != part) & (own % 2 == part % 2)
            found &= (first < rising * level) & (rising * level < last)
            y, factor, wanted = np.full_like(x, (a + b) / 2), np.zeros_like(x), level[found]
            for step in (b - a) / 2 ** np.arange(2.0, HALVINGS):
                y[found] += np.where(self._z(y[found]) < wanted, step, -step) * rising
                y.clip(a, b, out=y)
            d = (x - y)[found]
            factor[found] = -self.weight(y[found]) * np.sign(d) * np.exp(-self._log(d))
            yield y, factor

    def _z(self, x: Floats) -> Floats:
        return np.asarray(sum(self._log(x - a) - self._log(x - b) for a, b in self.intervals))

    def _log(self, d: Floats) -> Floats:
        """log|S(d)|."""
        k, d = math.pi / self.period if self.period else math.pi * self.temperature, np.abs(d)
        with np.errstate(divide="ignore"):
            if self.period:
                return np.asarray(np.log(np.sin(k * d) / k))
            return np.asarray(k * d + np.log(-np.expm1(-2 * k * d) / (2 * k) if k else d))
