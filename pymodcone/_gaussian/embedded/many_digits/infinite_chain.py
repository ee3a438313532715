"""An infinite chain: its two-point function as a sum over momenta, each term in many digits.

The blocks are real, so the momenta −k give the complex conjugates of those at k.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from flint import acb, acb_mat, arb, ctx

from pymodcone._gaussian.bloch import (
    FAR,
    FLAT_BITS,
    LEAST_DISTANCE,
    ROOT_BITS,
    Bloch,
    Momenta,
    ends_of,
    momenta,
    nearest,
    nodes_between,
    symbol,
)
from pymodcone._gaussian.embedded.many_digits.finite_fermions import fermi
from pymodcone._gaussian.embedded.many_digits.occupied_bosons import bose
from pymodcone._gaussian.embedded.many_digits.quench import TIME_BITS, cosine, sine
from pymodcone._gaussian.embedded.many_digits.two_point import TwoPoint, elimination_cost
from pymodcone._gaussian.solution import ACCURACY, Solution
from pymodcone._gaussian.states import Infinite, InfiniteQuench
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.fixed_point.carries import WIDTH
from pymodcone._linalg.fixed_point.fixed import ball, working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import progress
from pymodcone._support.types import Indices

# The densities of the momenta, in turn, until two results agree to this part of ``ACCURACY``.
DENSITIES, AGREEMENT = (0.75, 1, 2, 4, 8), 0.1
# Equal steps serve if the correlators die out within so many lengths of the region, with so many
# cells added. They are followed so many bits further than needed.
MOST_MIDPOINTS, SHORTEST, SPARE_BITS = 20, 6, 32
# Equal bands are parted by 2^−this of the last bit, and that by as much exceeds the rounding.
PARTING_BITS = 32
# From so many orbitals on, refining the eigenvectors of float64 beats the QR algorithm. Bands that
# are nearer than this part of their width are taken for equal there.
REFINED_SIZE, EQUAL = 3, 2.0**-42
# The first round of that gives no more bits than these, and each further one twice as many.
FIRST_BITS = 192
# So many limbs of phases are held at a time, and so many entries, which bounds the wait for Ctrl-C.
BATCH, MOST_ENTRIES = 2**24, 2**17
# The spare bits cover a Fermi sea that is this many times as narrow as the zone, and entries whose
# sizes differ by so many bits.
NARROW, GRADED_BITS = 2**12, 48
# Finding more roots than this would take an estimate too long.
MOST_ROOTS = 256

_Function: TypeAlias = Callable[[Callable[[arb], Any]], acb_mat]


def solve(state: Infinite, bits: int) -> Solution:
    if exact := _by_midpoints(state, bits):
        return exact.solve(bits)
    return converged(lambda density: two_point(state, bits, density).solve(bits))


def _by_midpoints(state: Infinite, bits: int) -> TwoPoint | None:
    """With a wide gap, equal steps give all bits at once, and no second result is needed.

    M midpoints add the correlator at the distance 2M − d to that at d. The nearest singularity says
    how fast that falls, and the distances just below M have to bear it out.
    """
    if isinstance(state, InfiniteQuench) or state.temperature:
        return None
    decay = min((float(k.imag) for k in state.roots), default=0.0) / math.log(2)
    span, reach = state.span, len(state.operator.floats)
    beyond = (bits + SPARE_BITS) / max(decay, LEAST_DISTANCE)
    if beyond > MOST_MIDPOINTS * (span + SHORTEST):
        return None
    count = math.ceil(max(beyond + span, 2 * span) / 2) + 2 * reach
    with working_precision(2 * bits + ROOT_BITS):
        ends = [(arb.pi() * (2 * j + 1) / (2 * count)).mid() for j in range(count)]
    rule = Momenta(ends, np.arange(count), np.zeros(count), np.full(count, 1 / count))
    found, fallen = _summed(state, bits, rule, np.arange(count - reach, count))
    return found if fallen * (2 * count - span) / count >= bits + SPARE_BITS / 2 else None


def converged(solve_at: Callable[[float], Solution]) -> Solution:
    """The first result that agrees with the one from fewer momenta."""
    results = map(solve_at, DENSITIES)
    earlier = next(results)
    for found in results:
        if (change := found.difference(earlier)) <= AGREEMENT * ACCURACY + found.rounding:
            return replace(found, rounding=max(found.rounding, change))
        earlier = found
    raise AccuracyError(
        f"The integral over the momenta still changes by {change:.0e}. Use a smaller region, a "
        "larger gap, or a finite ring."
    )


def two_point(state: Infinite, bits: int, density: float = 1) -> TwoPoint:
    rule = momenta(state.singularities, state.zeros, density)
    return _summed(state, bits, rule, np.arange(0))[0]


def _summed(state: Infinite, bits: int, rule: Momenta, far: Indices) -> tuple[TwoPoint, int]:
    """The two-point function by that rule, and the bits it has fallen at the ``far`` distances."""
    ends, end, k, weights = rule
    size, rows = len(state.operator.hoppings[0]), state.size // (1 + state.operator.embedded)
    cells, orbitals = state.cells[:rows], state.orbitals[:rows]
    separations = np.subtract.outer(-cells, -cells)
    distances = np.union1d(np.flatnonzero(np.bincount(np.abs(separations).ravel())), far)
    guard = len(k).bit_length() + 2 * int(distances[-1] + 1).bit_length()
    exponent = -bits - guard - scale_bits(state)
    wanted = band_bits(state, bits)
    # Each matrix is Hermitian or anti-Hermitian, so its upper triangle will do.
    upper = np.triu_indices(size)
    places = list(zip(*(index.tolist() for index in upper), strict=True))
    held = max(len(distances) * bits / (WIDTH * BATCH), size**2 / MOST_ENTRIES)
    sums = []
    with progress("momenta", len(k)) as bar:
        for batch in np.array_split(np.arange(len(k)), min(math.ceil(len(k) * held), len(k))):
            with working_precision(wanted + guard + 2 * PARTING_BITS):
                phases, entries = [acb(0, ends[end[j]] + k[j]).exp() for j in batch], []
                for matrices, w in zip(terms(state, phases, wanted), weights[batch], strict=True):
                    weighted = (M * w for M in matrices)
                    entries += [acb(w), *(M[place] for M in weighted for place in places)]
                    bar.update()
            sums.append(_fourier(phases, entries, distances, exponent))
    total = sum(sums[1:], sums[0])
    tail = total.take(np.flatnonzero(np.tile(np.isin(distances, far), 2)), 0)
    fallen = total.top - scale_bits(state) * 2 - tail.top if tail.digits.any() else -exponent

    column = np.zeros((size, size), np.intp)
    column[upper] = column.T[upper] = np.arange(len(places))
    below = np.greater.outer(orbitals, orbitals)
    at = np.searchsorted(distances, np.abs(separations))
    at += len(distances) * ((separations < 0) != below)

    def part(j: int, mirror: int = 1) -> Limbs:
        found = total[at, 1 + j * len(places) + column[np.ix_(orbitals, orbitals)]]
        return Limbs(found.digits * np.where(below, mirror, 1).astype(np.int8), found.exponent)

    one = Limbs(total[at, 0].digits * np.equal.outer(orbitals, orbitals), total.exponent)
    noise = exponent + guard + state.size.bit_length() + 2
    return TwoPoint(state.statistics, assembled(state, part, one), noise, factored=False), fallen


def band_bits(state: Infinite, bits: int) -> int:
    """What the bands need, for correlators with so many bits."""
    # Near a zero mode or a band's edge, small eigenvalues cost bits twice: they are inverted.
    with working_precision(ROOT_BITS):
        seas = [NARROW * float(b - a) for a, b in pairwise(ends_of(state.singularities))]
    small = max(0, -math.frexp(min(nearest(state.singularities), *seas))[1])
    sizes = np.frexp(state.operator.floats[state.operator.floats != 0])[1]
    graded = max(0, int(np.ptp(sizes)) - GRADED_BITS) if len(sizes) else 0
    later = int(state.spread).bit_length() + TIME_BITS * isinstance(state, InfiniteQuench)
    flat = FLAT_BITS * state.operator.is_flat_at_zero(0)
    return bits + scale_bits(state) + 4 * small + graded + later + flat


def assembled(state: Infinite, part: Callable[..., Limbs], one: Limbs) -> list[Limbs]:
    """The matrices of a ``TwoPoint`` from the sums of the ``terms``, and that of the identity."""
    if isinstance(state.statistics, Fermions):
        real = [part(0), one - part(0)]
        if not state.operator.embedded:
            return real
        b = part(1, -1)
        return [Limbs.blocks([[a, -c], [c, a]]) for a, c in zip(real, (b, -b), strict=True)]
    X, P = part(0), part(1)
    if not isinstance(state, InfiniteQuench):
        return [Limbs.blocks([[X, one], [one, P]])]
    R, zero = part(2) + part(3, -1), Limbs.from_floats(np.zeros(X.shape), 0)
    rows = [[X, R, one, zero], [R.T, P, zero, one], [one, zero, P, -R.T], [zero, one, -R, X]]
    return [Limbs.blocks(rows)]


def cost(state: Infinite, bits: int) -> Cost:
    """An estimate for ``solve``, which takes two densities or more."""
    return sum(_costs(state, bits), Cost(0))


def remedy(state: Infinite, bits: int) -> str:
    """What makes ``solve`` slow, and what to do about it."""
    size, (bands, region) = len(state.operator.hoppings[0]), _costs(state, bits)
    if state.spread > state.span + SHORTEST:
        return "The cause is the time, which needs many momenta. Use a shorter one."
    if bands.seconds > region.seconds and size > 2:
        return (
            f"The cause is the cell: its {size} bands are found in many digits at each momentum. "
            "Use a smaller cell. For a cylinder, give Periodic pairs of offsets, and wavevector=."
        )
    return "The cause is the region. Use fewer sites, or sites that are less far apart."


def _costs(state: Infinite, bits: int) -> tuple[Cost, Cost]:
    """The cost of the bands, and that of the region."""
    operator = state.operator
    size, near = len(operator.hoppings[0]), 2 * operator.hoppings[1:, 0].size
    if near <= MOST_ROOTS:
        near = np.count_nonzero(abs(operator.float_roots(state.level).imag) < FAR) // 3
    count = (
        2 * (1 + near / (2 if np.isrealobj(operator.hoppings) else 1)) * nodes_between(state.zeros)
    )
    cube = size**3 * (1 + isinstance(state, InfiniteQuench)) * (1 + operator.embedded)
    each, limbs = costs.length(bits), bits / WIDTH
    phases = count * min(state.span, state.size**2) * limbs * each
    elimination = region_cost(state, bits)
    bands = costs.seconds(momentum=count * each, cell_cube=count * cube * each)
    return Cost(bands), Cost(costs.seconds(phase_limb=phases)) + elimination + elimination


def region_cost(state: Infinite, bits: int) -> Cost:
    """An estimate for K from the correlators. After a quench they have rows for both φ and π."""
    rows = state.size * (1 if isinstance(state.statistics, Fermions) else state.statistics.copies)
    return elimination_cost(state.statistics, rows, 2 * rows, bits)


def scale_bits(state: Infinite) -> int:
    """The bits by which the unit of frequency makes the bosons' X or P smaller than one."""
    if isinstance(state.statistics, Fermions):
        return 0
    power = math.frexp(np.abs(state.operator.floats).max())[1] / (2 * state.operator.power)
    return math.ceil(abs(power))


def terms(state: Infinite, phases: list[acb], bits: int) -> Iterator[list[acb_mat]]:
    """At each momentum, the symbols of real matrices on the chain.

    For fermions these are the real and imaginary parts of n. For bosons they are X and P, and
    after a quench the symmetric and antisymmetric parts of 2⟨φπ⟩. The bands are right to ``bits``,
    if the working precision has twice ``PARTING_BITS`` more.
    """
    operators = [state.operator, *([state.after] if isinstance(state, InfiniteQuench) else [])]
    T, t = ball(state.temperature), ball(getattr(state, "time", 0.0))
    power = ball(1 / (2 * state.operator.power))

    def occupation(sign: int, f: _Function, later: _Function | None = None) -> acb_mat:
        n = f(lambda E: fermi(E, T))
        U = None if later is None else later(lambda E: acb(0, -sign * E * t).exp())
        return n if U is None else U * n * U.conjugate().transpose()

    def variance(value: arb, sign: int) -> arb:
        if not value > 0:
            raise AccuracyError("The operator has a zero or a negative mode. Give mass=.")
        return (2 * bose(value**power, T) + 1) * value ** (sign * power)

    for functions in zip(*(_functions(h, phases, bits) for h in operators), strict=True):
        (f, *after), conjugates = zip(*functions, strict=True)
        if isinstance(state.statistics, Fermions):
            n = occupation(1, f, *after)
            other = occupation(-1, *conjugates) if state.operator.embedded else None
            yield [n] if other is None else [(n + other) / 2, (n - other) * acb(0, -0.5)]
            continue
        X, P = f(lambda value: variance(value, -1)), f(lambda value: variance(value, 1))
        if not after:
            yield [X, P]
            continue
        c, s = after[0](lambda square: cosine(square, t)), after[0](lambda square: sine(square, t))
        r = after[0](lambda square: -square * sine(square, t))
        R = (c * X * r + s * P * c) / 2
        mirrored = R.conjugate().transpose()
        yield [c * X * c + s * P * s, r * X * r + c * P * c, R + mirrored, R - mirrored]


def _functions(
    operator: Bloch, phases: list[acb], bits: int
) -> Iterator[tuple[_Function, _Function]]:
    """The map from f to f(h(k)) at each e^(ik), for h and for h with conjugated blocks."""
    exact, size = operator.blocks(bits + 2 * PARTING_BITS), len(operator.hoppings[0])
    real, imaginary = (
        [acb_mat([list(map(ball, row[:size])) for row in M[first : first + size]]) for M in exact]
        for first in (0, size * operator.embedded)
    )
    units = [acb(0)] if np.isrealobj(operator.hoppings) else [acb(0, 1), acb(0, -1)]
    chains = [[a + b * i for a, b in zip(real, imaginary, strict=True)] for i in units]
    least = ball(operator.slope(0) or 1.0) * arb((1, -bits))
    # The QR algorithm gives no basis for equal bands, so a tiny Hermitian matrix parts them.
    noise = np.random.default_rng(0).uniform(-1, 1, (size, size)) * 2.0**-PARTING_BITS
    parting = acb_mat((noise + noise.T).tolist()) * least

    def at(z: acb, blocks: list[acb_mat]) -> _Function:
        h = symbol(blocks, z)
        found = _refined(h, least, bits) if size >= REFINED_SIZE else None
        values, R = found or (h + parting).eig(right=True, algorithm="approx")
        L = R.solve(R**0, algorithm="approx")
        return lambda f: R * _diagonal([f(value.real.mid()) for value in values]) * L

    for z in phases:
        found = [at(z, blocks) for blocks in chains]
        yield found[0], found[-1]


def _refined(h: acb_mat, least: arb, bits: int) -> tuple[list[acb], acb_mat] | None:
    """Eigenpairs with a residual below ``least``, unless bands are nearly but not quite equal.

    Each round of first-order perturbation theory doubles the digits of those from float64. The
    first needs many digits only for its residual.
    """
    values, V = np.linalg.eigh(np.array(h.tolist(), complex))
    gaps, R = np.subtract.outer(values, values).T, acb_mat(V.tolist())
    apart = abs(gaps) > EQUAL * abs(values).max()
    first = V.conj().T @ np.array((h * R - R * _diagonal(values.tolist())).tolist(), complex)
    R += acb_mat((V @ np.divide(first, gaps, out=0 * first, where=apart)).tolist())
    pairs, sample = np.argwhere(apart).tolist(), acb_mat([[1 / (2 + j)] for j in range(len(V))])
    error = arb.pos_inf()
    for turn in range(bits.bit_length()):
        with working_precision(min(FIRST_BITS << turn, ctx.prec)):
            B, step = R.solve(h * R, algorithm="approx"), R**0
            found = [B[j, j] for j in range(len(V))]
            for i, j in pairs:
                step[i, j] = B[i, j] / (found[j] - found[i])
            R = (R * step).mid()
        residual = h * (R * sample) - R * (_diagonal(found) * sample)
        before, error = error, sum((abs(x.mid()) for x in residual.entries()), arb(0)).mid()
        if error < least:
            return found, R
        if not error < before / 2:
            break
    return None


def _diagonal(values: list[Any]) -> acb_mat:
    matrix = acb_mat(len(values), len(values))
    for j, value in enumerate(values):
        matrix[j, j] = value
    return matrix


def _fourier(phases: list[acb], entries: list[acb], distances: Indices, exponent: int) -> Limbs:
    """Σₖ Re(entry·e^(−ikd)) for each entry of a momentum: at the distances, then at minus them."""
    count = len(phases)
    real, imaginary = (
        Limbs.from_balls((getattr(x, part) for x in entries), exponent, count, -1)
        for part in ("real", "imag")
    )
    fine = exponent - max(0, real.top, imaginary.top)
    cos, sin = (
        Limbs.from_balls((getattr(z, part) for z in phases), fine, 1, count)
        for part in ("real", "imag")
    )
    cosines = Limbs.joined([Limbs.from_floats(np.ones((1, count)), 0), cos], 0)
    sines = Limbs.joined([Limbs.from_floats(np.zeros((1, count)), 0), sin], 0)

    def waves(d: Indices) -> tuple[Limbs, Limbs]:
        """cos kd and sin kd from those at half the distance: f(a + b) = 2f(a)cos b − f(a − b)."""
        if d.max() <= 1:
            return cosines.take(d, 0), sines.take(d, 0)
        halves = np.union1d((d + 1) // 2, d // 2)
        new, (c, s) = np.setdiff1d(d, halves), waves(halves)
        upper, lower = np.searchsorted(halves, [(new + 1) // 2, new // 2])
        twice, known = c.take(lower, 0).scaled(1), np.concatenate([halves, new])
        order = np.argsort(known)[np.searchsorted(np.sort(known), d)]

        def doubled(f: Limbs, first: Limbs) -> Limbs:
            more = f.take(upper, 0).times(twice, fine) - first.take(new % 2, 0)
            return Limbs.joined([f, more], 0).take(order, 0)

        return doubled(c, cosines), doubled(s, sines)

    even, odd = map(product, waves(distances), (real, imaginary), (exponent, exponent))
    return Limbs.joined([even + odd, even - odd], 0)
