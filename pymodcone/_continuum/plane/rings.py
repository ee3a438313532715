"""Rings around a star-shaped region, and how many polynomials in ρ each wave has on them.

A mesh of ``accuracy`` D aims at the relative error e^−D. The constants decide the cost, and
the errors are measured in any case. ``check_plane.py --fit`` finds most of them by trial.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pymodcone._continuum.plane.angles import Outline, bandwidth, spectrum
from pymodcone._fields.geometries.star import ANGLES
from pymodcone._support.types import Floats, Indices

# The layers that mirror each other across ρ = 1 begin at this distance from it.
LAYERED = 0.5
# A ring is at most this many times as far from the boundary as its neighbour.
RATIO = 4.0
# Beyond those that follow the oscillations, a ring near the region has this many polynomials,
# and this many more for each unit of accuracy that its error needs.
LEAST, PER_ACCURACY = 2.5, 0.3
# The same for a far ring, whose error falls as 1/ρ for ℓ = 0, and faster up to this order.
FAR_LEAST, FAR_PER_ACCURACY, FAR_ORDER = 2.0, 0.45, 2
# A ring that ends at ρ, or begins at 1/ρ, has the part ρ + SPARE of all orders.
SPARE = 0.5
# The bulk of a function is all but the share e^−BULK.
BULK = 3.0
# Above this frequency, in units of the region's radius, errors are larger at the same accuracy.
SLOW = 7.0
# Modes oscillate in the logarithm of the distance to the boundary, at a rate that follows their
# frequency. A layer needs this many polynomials for each unit of that times √D, and the rings
# beside the layers a part of them.
WINDING, BESIDE_LAYERS = 0.25, 0.75
# The error from a layer, or from the orders that are left out, is about e^−SLACK of their weight.
SLACK = 2.0
# The outline's orders grow in proportion to the accuracy. At SHAPE_ACCURACY they hold all but
# the part SHAPE_REST of its normal vector.
SHAPE_ACCURACY, SHAPE_REST = 11.0, 5e-6
# A mass asks for as many orders as the width 1/(MASS_SHARE·m).
MASS_SHARE = 0.6
# A pulse is followed from so many widths before the boundary to as many after, in so many steps.
PULSE_REACH, PULSE_STEPS = 4, 32


@dataclass(frozen=True, eq=False)
class Demand:
    """What some functions ask of a mesh. Lengths are in units of the region's scale."""

    #: The least ‖f‖/‖∇f‖, which is σ for a Gaussian.
    width: float
    #: Radii in ascending order, beyond which the functions vanish.
    rho: Floats
    #: The largest share of a function's ‖f‖² that lies beyond each of these radii, beyond each
    #: order ℓ, and beyond each degree of polynomials over all these radii.
    beyond_rho: Floats
    beyond_order: Floats
    beyond_degree: Floats
    #: ∮f² ds/‖f‖² of a field that ends on the boundary with a step.
    step: float = 0.0

    def reach(self, accuracy: float) -> float:
        """The ρ within which the functions lie."""
        return float(self.rho[_needed(self.beyond_rho[:-1], accuracy)])

    @property
    def weight(self) -> float:
        """|M₋| where the functions are, over its value at the centre: outside it grows as ρ²."""
        return max(1, self.reach(BULK) ** 2 - 1)

    def accuracy_left(self, rho: float, accuracy: float) -> float:
        """The accuracy to which the tails beyond ρ must be resolved."""
        share = float(np.interp(rho, self.rho, self.beyond_rho))
        return accuracy + math.log(max(share, math.exp(-accuracy)))

    def wave_number(self, radius: float, accuracy: float) -> float:
        """In ρ. A Gaussian has the share e^−D beyond √D/σ; rougher functions need more."""
        degree = _needed(self.beyond_degree, accuracy) - LEAST - PER_ACCURACY * accuracy
        return max(math.sqrt(accuracy) * radius / self.width, 2 * degree / float(self.rho[-1]))


@dataclass(frozen=True, eq=False)
class Rings:
    """``counts[c, ℓ]`` polynomials between ``edges[c]`` and ``edges[c + 1]``, for the order ℓ.

    Every order has as many inside ρ = 1 as outside, so that both sides have a finite M.
    """

    edges: Floats
    counts: Indices

    @classmethod
    def of(
        cls,
        outline: Outline,
        demand: Demand,
        mass: float,
        accuracy: float,
        *,
        least_order: int = 0,
        far: bool = False,
    ) -> "Rings":
        """With ``far``, the cut-off is that of a massless field, and the layers are the same."""
        R, mass = outline.sample(ANGLES)[0], mass * outline.geometry.scale
        orders = np.arange(max(least_order, _highest_order(outline, demand, mass, accuracy)) + 1)
        k = demand.wave_number(R.max(), accuracy)
        frequency = demand.weight * math.hypot(mass * R.max(), k / math.sqrt(accuracy))
        counts = _Counts(demand, accuracy, k, frequency, orders)
        distances, layers = counts.layers()
        edges, outer = counts.outer(0 if far else mass * R.min(), R)
        table = np.round([counts.core(), *layers, *layers[::-1], *outer]).astype(np.intp)
        surplus = table[-len(outer) :].sum(axis=0) - table[0]
        table[0] += np.maximum(surplus, 0)
        table[-len(outer)] += np.maximum(-surplus, 0)
        return cls(np.concatenate([[0], 1 - distances, 1 + distances[-2::-1], edges[1:]]), table)

    @property
    def highest(self) -> int:
        """The highest order."""
        return int(self.counts.shape[1]) - 1

    @property
    def inner(self) -> int:
        """The number of rings in the region."""
        return int(np.count_nonzero(self.edges < 1))

    def size(self, orders: Indices) -> int:
        """The number of functions on both sides that go with waves of these orders."""
        return int(self.counts[:, np.abs(orders)].sum())


@dataclass(frozen=True, eq=False)
class _Counts:
    """The numbers of polynomials for all orders, before they are rounded."""

    demand: Demand
    accuracy: float
    #: The largest wave number in ρ, and the typical modular energy over π.
    wave_number: float
    frequency: float
    orders: Indices

    def core(self) -> Floats:
        winding = self._winding(self.accuracy) * BESIDE_LAYERS
        return max(self._count(1 - LAYERED, self.accuracy), winding) * self._taper(1 - LAYERED)

    def layers(self) -> tuple[Floats, list[Floats]]:
        """Distances x from the boundary, down to 0, and the counts between them.

        An error at x has the weight x². Beside a step it has x, and all orders get equal layers.
        """
        step = math.sqrt(self.demand.step) if self.demand.step > math.exp(-self.accuracy) else 0.0
        hard = hardness(self.frequency)
        last = math.exp(-self.accuracy / 2) / hard / max(1, step * math.exp(self.accuracy / 2))
        distances = np.append(_growing(last, LAYERED)[::-1], 0)
        taper = np.ones(len(self.orders)) if step else self._taper(1)
        counts = []
        for far, near in pairwise(distances):
            left = max(0, self.accuracy + math.log(hard * far * max(far, step)) - SLACK)
            count, winding = self._count(far - near, left), self._winding(left)
            counts.append(np.maximum(count * taper, winding * np.sqrt(taper)))
        return distances, list(np.maximum(counts, 1))

    def outer(self, mass: float, R: Floats) -> tuple[Floats, list[Floats]]:
        """Edges and counts from the layers to the cut-off."""
        reach = max(1.0, self.demand.reach(self.accuracy))
        edges = 1 + _growing(LAYERED, self._cutoff(mass, max(reach, 1 + LAYERED)) - 1)
        shares = np.append(spectrum(np.array([R, 1 / R])), np.zeros(len(self.orders)))
        in_outline = np.log(shares[self.orders] + 1e-300)
        counts = []
        for low, high in pairwise(edges):
            # A wave dies out as a power of ρ, but a function of ρR(θ) has some of every order.
            fall = math.log(max(1, low * min(1, edges[0] / reach)))
            in_wave = -fall * np.minimum(self.orders, FAR_ORDER)
            smooth = FAR_LEAST + FAR_PER_ACCURACY * (
                self.accuracy - fall + np.maximum(in_outline, in_wave)
            )
            winding = self._winding(self.accuracy) * BESIDE_LAYERS * (edges[0] / low) ** 2
            taper = self._taper(reach / low + (in_outline > -self.accuracy))
            counts.append(np.maximum(smooth, max(winding, self._tails(low, high))) * taper)
        return edges, counts

    def _tails(self, low: float, high: float) -> float:
        """For what the functions have in an outer ring. Polynomials resolve more near its edge."""
        held = min(high, self.demand.reach(self.accuracy)) - low
        left = self.demand.accuracy_left(low, self.accuracy)
        span = math.sqrt(max(0, held * (high - low) * left / self.accuracy))
        return self._count(span, left) if span else 0.0

    def _cutoff(self, mass: float, extent: float) -> float:
        """Without mass the error is 1/cutoff. With it, a mode of frequency ω ends near ω/m."""
        fastest = math.hypot(mass, self.wave_number)
        massive = (extent * fastest + self.accuracy / 2) / mass if mass else math.inf
        return max(2 * extent, min(extent * math.exp(self.accuracy), massive))

    def _count(self, span: float, accuracy: float) -> float:
        return self.wave_number * span / 2 + LEAST + PER_ACCURACY * max(0, accuracy)

    def _winding(self, accuracy: float) -> float:
        return LEAST + WINDING * self.frequency * math.sqrt(accuracy)

    def _taper(self, rho: float | Floats) -> Floats:
        """The wave numbers in ρ and in θ fill an ellipse."""
        highest = np.minimum(1, rho + SPARE) * self.orders[-1]
        return np.asarray(np.sqrt(np.maximum(0, 1 - (self.orders / (highest + 1)) ** 2)))


def hardness(frequency: float) -> float:
    """By about this factor the errors at one accuracy grow with the frequency."""
    return max(1, frequency / SLOW)


def _growing(first: float, last: float) -> Floats:
    return np.geomspace(first, last, math.ceil(math.log(last / first, RATIO)) + 1)


def _needed(beyond: Floats, accuracy: float) -> int:
    return int(np.count_nonzero(beyond > math.exp(-accuracy)))


def _highest_order(outline: Outline, demand: Demand, mass: float, accuracy: float) -> int:
    """The functions need some orders, and reflection at the outline adds more."""
    R, q = outline.sample(ANGLES)
    normal = spectrum(np.array([np.ones_like(q), q]) / np.hypot(1, q))
    # A circular pulse with the functions' frequencies, as it meets the boundary.
    width = 1 / math.hypot(1 / demand.width, mass * MASS_SHARE)
    lags = np.linspace(R.min() - PULSE_REACH * width, R.max() + PULSE_REACH * width, PULSE_STEPS)
    pulse = spectrum(np.exp(-(((lags[:, None] - R[::4]) / width) ** 2) / 2))
    shape = max(
        bandwidth(normal, SHAPE_REST) * accuracy / SHAPE_ACCURACY,
        bandwidth(normal, math.exp(-accuracy)),  # A faint ripple, far above the other harmonics.
        bandwidth(pulse, math.exp(-accuracy)),
    )
    return math.ceil(math.hypot(_needed(demand.beyond_order, accuracy - SLACK), shape)) + 1
