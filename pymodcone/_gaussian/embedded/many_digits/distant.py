"""The correlators of an infinite chain to any number of digits, at any distance.

On each panel of the momenta the integrand is expanded in Legendre polynomials, whose Fourier
integrals are spherical Bessel functions (Filon's method). So the panels need not follow e^(ikd),
and the cost does not depend on the distance d.
"""

import math
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx

from pymodcone._gaussian.bloch import LEAST_DISTANCE, ROOT_BITS, ends_of
from pymodcone._gaussian.embedded.many_digits import infinite_chain
from pymodcone._gaussian.embedded.many_digits.two_point import TwoPoint
from pymodcone._gaussian.states import Infinite, InfiniteQuench, State
from pymodcone._linalg.fixed_point.fixed import working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import progress

# On a panel that is no wider than its distance from any singularity, the coefficients fall by so
# many bits each. So many of them, the last, show whether they did.
BITS_PER_NODE, TAIL = 2.5, 3
# After a quench, a panel spans a phase of at most this part of its number of nodes.
PHASE_PER_NODE = 1 / 4
# Panels are halved where that was not enough, until there are so many times as many.
MOST_HALVINGS = 16
# For the rounding of many terms.
GUARD_BITS = 32
# The errors of all panels are mostly within so many bits of one's.
PANEL_BITS = 10
# Sites are far apart if they span more cells than the first, plus the second for each site.
FAR, SPARSE = 2000, 30


class Panel(NamedTuple):
    """The momenta within ``radius`` of ``middle``."""

    middle: arb
    radius: arb

    def halves(self) -> list["Panel"]:
        radius = self.radius / 2
        return [Panel((self.middle + side * radius).mid(), radius) for side in (-1, 1)]


_KNOWN: WeakKeyDictionary[Infinite, TwoPoint] = WeakKeyDictionary()


def serves(state: State) -> bool:
    """Whether its sites are so far apart that following e^(ikd) would take longer."""
    return isinstance(state, Infinite) and state.span > FAR + SPARSE * state.size


def two_point(state: Infinite, bits: int, density: float = 1) -> TwoPoint:
    """The correlators to so many bits. This route has no use for a ``density`` of momenta."""
    noise = state.size.bit_length() + 2 - bits - infinite_chain.scale_bits(state)
    if (known := _KNOWN.get(state)) and known.noise <= noise:
        return known
    blocks, error = _correlators(state, PANEL_BITS + state.size.bit_length() - noise)
    one = Limbs.from_floats(np.eye(blocks[0].shape[0]), 0)
    matrices = infinite_chain.assembled(state, lambda j, mirror=1: blocks[j], one)
    _KNOWN[state] = TwoPoint(state.statistics, matrices, error + state.size.bit_length(), False)
    return _KNOWN[state]


def _correlators(state: Infinite, bits: int) -> tuple[list[Limbs], int]:
    """The matrices on the region whose symbols are the ``terms``; and log₂ of their error."""
    count = state.size // (1 + state.operator.embedded)
    cells, orbitals = state.cells[:count], state.orbitals[:count]
    separations = np.subtract.outer(-cells, -cells)
    distances, size = np.unique(np.abs(separations)), len(state.operator.hoppings[0])
    precision = _precision(state, bits)
    with working_precision(precision):
        pending, error = _panels(state, bits), arb(0)
        nodes, expansion = _legendre(_nodes(bits))
        total, left = None, MOST_HALVINGS * (len(pending) + 4)
        with progress("momenta", len(pending)) as bar:
            while pending and (left := left - 1):
                middle, radius = panel = pending.pop()
                phases = [acb(0, middle + radius * t).exp().mid() for t in nodes]
                terms = infinite_chain.terms(
                    state, phases, precision - 2 * infinite_chain.PARTING_BITS
                )
                values = [[x for M in matrices for x in M.entries()] for matrices in terms]
                series = (expansion * acb_mat(values).mid() * (radius / arb.pi())).mid()
                sizes = [max(abs(x).mid() for x in row) for row in series.tolist()]
                if max(sizes[-TAIL:]) > (allowed := (1 + sizes[0]) * arb((1, -bits))):
                    pending += panel.halves()
                    bar.update(-1)  # One panel has become two.
                    continue
                moments = acb_mat([_moments(middle, radius, int(d), len(nodes)) for d in distances])
                both = [(M * series).real for M in (moments, moments.conjugate())]
                total = both if total is None else [a + b for a, b in zip(total, both, strict=True)]
                error += allowed
                bar.update()
    if pending or total is None:
        raise AccuracyError(
            "The integral over the momenta does not settle. Use a shorter time, or a finite ring."
        )
    sums = Limbs.from_balls((x for M in total for x in M.entries()), -bits, 2 * len(distances), -1)
    rows = np.searchsorted(distances, np.abs(separations)) + len(distances) * (separations < 0)
    columns = np.add.outer(orbitals * size, orbitals)
    blocks = [sums[rows, columns + first] for first in range(0, sums.shape[1], size**2)]
    return blocks, math.ceil(float(error.log()) / math.log(2)) + 2


def cost(state: Infinite, bits: int) -> Cost:
    nodes, size = _nodes(bits), len(state.operator.hoppings[0])
    heights = (float(k.imag) for k in state.singularities)
    graded = sum(2 - math.log2(y) if y > LEAST_DISTANCE else 2 for y in heights)
    count = nodes * (4 + graded + 2 * math.pi * state.spread / (PHASE_PER_NODE * nodes))
    count *= costs.length(_precision(state, bits))
    distances = len(np.unique(np.subtract.outer(*2 * [np.unique(state.cells)]))) / 2
    seconds = costs.seconds(
        momentum=count,
        cell_cube=count * size**3 * (1 + isinstance(state, InfiniteQuench)),
        python_product=count * (distances * (6 + size**2) + nodes * size**2),
    )
    return Cost(seconds) + infinite_chain.region_cost(state, bits)


def _nodes(bits: int) -> int:
    return math.ceil(bits / BITS_PER_NODE) + TAIL


def _precision(state: Infinite, bits: int) -> int:
    guard = GUARD_BITS + 2 * infinite_chain.PARTING_BITS + infinite_chain.scale_bits(state)
    return infinite_chain.band_bits(state, bits) + guard + state.span.bit_length()


def _panels(state: Infinite, bits: int) -> list[Panel]:
    """Panels that end at the Fermi points, and shrink towards the complex singularities."""
    with working_precision(max(ctx.prec, ROOT_BITS)):
        ends = ends_of([k for k in state.singularities if k.imag < LEAST_DISTANCE])
        pending = [Panel(((a + b) / 2).mid(), ((b - a) / 2).mid()) for a, b in pairwise(ends)]
    others, done = [k for k in state.singularities if not k.imag < LEAST_DISTANCE], []
    while pending:
        middle, radius = panel = pending.pop()
        near = any(abs(k - middle).mid() < 3 * radius for k in others)
        if near or 2 * float(radius) * state.spread > PHASE_PER_NODE * _nodes(bits):
            pending += panel.halves()
        else:
            done.append(panel)
    return done


def _legendre(count: int) -> tuple[list[arb], acb_mat]:
    """Gauss's nodes, and the matrix from values there to twice the Legendre coefficients."""
    nodes, rows = [], []
    for j in range(count):
        t, weight = (x.mid() for x in arb.legendre_p_root(count, j, weight=True))
        P = [weight, weight * t]
        for n in range(1, count - 1):
            P.append(((2 * n + 1) * t * P[n] - n * P[n - 1]).mid() / (n + 1))
        nodes.append(t)
        rows.append([(2 * n + 1) * value for n, value in enumerate(P)])
    return nodes, acb_mat(arb_mat(rows).transpose().mid())


def _moments(middle: arb, radius: arb, distance: int, count: int) -> list[acb]:
    """The mean of Pₙ(t)·e^(−ikd) over k = middle + radius·t, which is (−i)ⁿ jₙ(radius·d) in size.

    The recurrence of the jₙ(x) is stable upwards while n < x, and always downwards.
    """
    if not distance:
        return [acb(n == 0) for n in range(count)]
    x = (radius * distance).mid()
    inverse = 1 / x
    if x > count:
        j = [x.sinc(), (x.sinc() - x.cos()) * inverse]
        for n in range(1, count - 1):
            j.append(((2 * n + 1) * inverse * j[n] - j[n - 1]).mid())
    else:
        with working_precision(ctx.prec + 2 * count):  # Its series cancels by up to eˣ.
            j = [x.bessel_j(n + 0.5) * (arb.pi() / (2 * x)).sqrt() for n in (count - 1, count - 2)]
        for n in range(count - 2, 0, -1):
            j.append(((2 * n + 1) * inverse * j[-1] - j[-2]).mid())
        j.reverse()
    phase = acb(0, -middle * distance).exp().mid()
    phases = [phase * unit for unit in (1, -1j, -1, 1j)]
    return [phases[n % 4] * value for n, value in enumerate(j)]
