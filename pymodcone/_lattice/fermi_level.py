"""The chemical potential at which an infinite chain of fermions has a given density.

Let m be the whole number nearest to the particles per cell. The particles above the first m bands
and the holes within them are counted apart, so that a few of either keep their relative accuracy.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import scipy  # It loads scipy.optimize, which is slow to import, only on first use.
from flint import acb, acb_mat, arb

from pymodcone._gaussian.bloch import (
    FLAT,
    FLAT_BITS,
    GENERIC,
    LEAST_DISTANCE,
    ROOT_BITS,
    Bloch,
    Momenta,
    ends_of,
    momenta,
    symbol,
)
from pymodcone._gaussian.states import CLEAR_GAP, Infinite
from pymodcone._gaussian.statistics import Fermions
from pymodcone._lattice.filling import log_carriers, on_flat_band
from pymodcone._linalg.fixed_point.fixed import ball, in_units, working_precision
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats

# The search ends where the density is right to this part of the particles and holes, and at T = 0
# of the narrowest Fermi sea. Errors in the energies may move it by the second.
TOLERANCE, ENERGY_ERROR = 1e-14, 1e-12
# Fewer particles and holes than this can be the crossing of two bands, and nothing more.
CROSSING = 1e-14
# Each search gains the digits of float64. Finer fillings would need more, and are refused.
SEARCHES, LEAST_FILLING = 6, 1e-30
# The densities of momenta, in turn, until two agree.
DENSITIES = (1, 2, 4, 8, 16, 32, 64)
# The first guess takes so many momenta, and is rounded to so many bits to hit a symmetric point.
GRID, GUESS_BITS = 32, 30
# The edges of a flat band are sought so many rounding errors of the entries away from it.
EDGE_STEPS = 0, 1 / 4, 1, 4


def chemical_potential(state: Infinite, particles: Fraction, uncertainty: float = 0.0) -> Fraction:
    """What must be subtracted from the state's operator, which has no pairing.

    In a gap at temperature 0, this is about its middle. ``uncertainty`` is the entries'.
    """
    operator, T = state.operator, state.temperature
    size, width = len(operator.hoppings[0]), operator.slope(0) or 1.0
    if not (0 < particles < size or (particles in (0, size) and not T)):
        raise ValueError(
            f"particles={float(particles):g} counts per cell, and must lie between 0 and the "
            f"cell's size, {size}." + " At a temperature, it can be neither of these." * bool(T)
        )
    if particles in (0, size):
        return Fraction(2 * width if particles else -2 * width)
    if 0 < abs(particles - round(particles)) < LEAST_FILLING:
        raise ValueError(f"particles must be whole, or {LEAST_FILLING:g} or more from that.")
    state = replace(state, cells=0 * state.cells)
    grid = 2 * math.pi * (np.arange(GRID) + 0.5) / GRID
    levels = np.array([np.linalg.eigvalsh(operator.at(k)) for k in grid])
    guess = np.quantile(levels, float(particles / size), method="hazen")
    unit = Fraction(2) ** (math.frexp(width)[1] - GUESS_BITS)
    guess = round(Fraction(guess) / unit) * unit
    reach = Fraction(width + T * math.log(2 * size / min(particles, size - particles)))
    if not T:
        low, high = _between_flat_bands(state, particles, uncertainty, -2 * reach, 2 * reach)
        return low if low == high else _search(state, particles, 1, low, guess, high)
    for density, denser in pairwise(DENSITIES):
        guess = _search(state, particles, density, -2 * reach, guess, 2 * reach)
        if not _excess(state, particles, denser, guess, ENERGY_ERROR)[0]:
            return guess
    raise AccuracyError(
        "The number of particles does not settle at this low temperature. Use temperature=0, or "
        "give chemical_potential."
    )


def _between_flat_bands(
    state: Infinite, particles: Fraction, uncertainty: float, low: Fraction, high: Fraction
) -> tuple[Fraction, Fraction]:
    """Bounds on the chemical potential with no flat band between them, where the density jumps.

    They are equal if the last filled band touches the first empty one, and one of them is flat.
    """
    h = state.operator
    margin = Fraction(2 * FLAT * h.noise(uncertainty) + 10 * CLEAR_GAP * h.noise(0))
    for energy in map(Fraction, h.flat_bands(uncertainty)):
        if not low < energy < high:
            continue
        if _excess(state, particles, 1, energy + margin)[0] <= 0:
            low = energy + margin
        elif _excess(state, particles, 1, energy - margin)[0] >= 0:
            high = energy - margin
        else:
            # Where rounded entries leave it not quite flat, a parabola dips into it by the root of
            # their error. The runs with perturbed entries show what that costs.
            for mu in _edges(h, energy, margin, uncertainty) if particles.denominator == 1 else ():
                if abs(_excess(state, particles, 1, mu)[0]) <= FLAT * math.sqrt(uncertainty):
                    return mu, mu
            cause = (
                f"particles={float(particles):g} needs chemical_potential="
                f"{round(float(energy), 14) + 0}, where a flat band lies"
            )
            raise on_flat_band(cause, h, float(energy), uncertainty, Fermions())
    return low, high


def _edges(h: Bloch, energy: Fraction, margin: Fraction, uncertainty: float) -> Iterator[Fraction]:
    """Energies just below and above the flat band within that margin, the nearest first."""
    exponent = math.frexp(h.slope(0))[1] - FLAT_BITS
    with working_precision(2 * ROOT_BITS):
        bands = (E for values in _exact_bands(h, map(arb, GENERIC)) for E in values)
        units = [int(in_units(E, exponent)) for E in bands if abs(float(E) - energy) < margin]
    low, high = (n * Fraction(2) ** exponent for n in (min(units) - 2, max(units) + 2))
    for steps in EDGE_STEPS if uncertainty else EDGE_STEPS[:1]:
        spare = Fraction(steps * uncertainty * h.slope(0))
        yield from (low - spare, high + spare)


def _search(
    state: Infinite,
    particles: Fraction,
    density: float,
    low: Fraction,
    guess: Fraction,
    high: Fraction,
) -> Fraction:
    """The chemical potential between the bounds. Brent's method finds each step from the guess."""
    known: dict[Fraction, tuple[float, bool]] = {}

    def excess(distance: float | Fraction, origin: Fraction) -> float:
        if (mu := origin + Fraction(distance)) not in known:
            known[mu] = _excess(state, particles, density, mu)
        return known[mu][0]

    guess = guess if low < guess < high else (low + high) / 2
    for _ in range(SEARCHES):
        if not excess(0, guess):
            return guess
        low = max([low, *(mu for mu in known if known[mu][0] < 0)])
        high = min([high, *(mu for mu in known if known[mu][0] > 0)])
        a, b = float(low - guess), float(high - guess)
        step = scipy.optimize.brentq(
            excess, a, b, (guess,), (b - a) * 2.0**-53, maxiter=500, disp=False
        )
        guess += Fraction(step)
        if not known[guess][1]:
            return guess
    raise AccuracyError("No chemical potential gives these particles. Give chemical_potential.")


def _excess(
    state: Infinite, particles: Fraction, density: float, mu: Fraction, tolerance: float = TOLERANCE
) -> tuple[float, bool]:
    """A measure of the surplus of particles, 0 within the tolerance; and if it has many digits."""
    operator, T, whole = state.operator, state.temperature, round(particles)
    one = np.zeros(operator.floats.shape, int)
    one[0] = np.eye(len(one[0]), dtype=int)

    def blocks(bits: int) -> Floats:
        return np.asarray(operator.blocks(bits) - one * mu)

    shifted = replace(operator, blocks=blocks, floats=operator.floats - one * float(mu))
    state, noise = replace(state, operator=shifted), shifted.noise(0)
    if not T:
        with working_precision(ROOT_BITS):
            ends = ends_of([k for k in state.singularities if k.imag < LEAST_DISTANCE])
            seas = [(b - a) / ends[-1] for a, b in pairwise(ends)]
            widths = np.array([float(sea) for sea in seas])
            rule = Momenta(ends, np.arange(len(seas)), widths * math.pi / 2, widths)
            energies = _energies(state, rule, exact=False)
            if abs(energies).min() < FLAT * noise:
                energies = _energies(state, rule, exact=True)
            filled = (energies < 0).sum(axis=1) / 2
            surplus = float(
                sum(sea * n for sea, n in zip(seas, filled, strict=True)) - ball(particles)
            )
        few = widths @ abs(filled - whole)
        if particles == whole and few < CROSSING:
            return 0.0, False
        exact = not state.has_float_roots
        least = tolerance * (min(few, widths.min()) if exact else few)
        return surplus * (abs(surplus) > max(least, LEAST_DISTANCE)), exact

    rule = momenta(state.singularities, 1, density)
    for exact in (False, True):
        x = _energies(state, rule, exact) / T
        weights = np.log(rule.weights / 2)[:, None]
        above, below = log_carriers(x, weights, 2 * whole, float(particles - whole))
        slope = scipy.special.logsumexp(weights - np.logaddexp(0, x) - np.logaddexp(0, -x))
        size = 1 + abs(max(above, below))
        if math.exp(slope - max(above, below)) * noise / T < ENERGY_ERROR * size:
            break
    return float(above - below) * (abs(above - below) > tolerance * size), exact


def _energies(state: Infinite, rule: Momenta, exact: bool) -> Floats:
    """The band energies at k and −k together, in ascending order, for each node k."""
    operator = state.operator
    if not exact:
        signs = (1,) if np.isrealobj(operator.hoppings) else (1, -1)
        batches = np.array_split(rule.floats(), len(rule.offset) // GRID + 1)
        found = [
            np.vstack([np.linalg.eigvalsh(operator.at(s * k)) for k in batches]) for s in signs
        ]
        return np.sort(np.hstack([found[0], found[-1]]))
    with working_precision(2 * ROOT_BITS):
        k = (rule.ends[end] + offset for end, offset in zip(rule.end, rule.offset, strict=True))
        bands = [list(map(float, values)) for values in _exact_bands(operator, k)]
    return np.sort(np.repeat(bands, 2 - operator.embedded, axis=1))


def _exact_bands(h: Bloch, ks: Iterable[arb]) -> Iterator[list[arb]]:
    """The eigenvalues of h's real form at each momentum, to the working precision."""
    blocks = [acb_mat([list(map(ball, row)) for row in M]) for M in h.blocks(ROOT_BITS)]
    for k in ks:
        yield [E.real for E in symbol(blocks, acb(0, k).exp()).eig(algorithm="approx")]
