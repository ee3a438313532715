"""Thermal states in many digits.

The field has the covariance f = coth(βω/2)/ω, and the momentum the inverse of D = tanh(βω/2)/ω.
Purify the state on a second copy of the space, and take from the outside what that copy tells about
it. Then a side is coupled to the other through D, and to the copy through H = W·diag(h), where
h² = f − D = 2/(ω sinh βω). With the Cholesky factor [[Fₒ, 0], [·, F]] of D, outside first,

    F⁻¹ [D_io Fₒ⁻ᵀ, Hᵢ] = U diag(s) Vᵀ,   s = 1/sinh(ε/2).

Nothing cancels at high temperature, where s is large. At low temperature H sinks below the
rounding noise, of which every s must be clear, and D is the vacuum's X.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import arb

from pymodcone._gaussian.embedded import modes
from pymodcone._gaussian.embedded.many_digits import powers
from pymodcone._gaussian.embedded.many_digits.powers import Frequencies, boltzmann
from pymodcone._gaussian.embedded.modes import MAX_COLD_BITS, NormalModes, below
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg import pivots
from pymodcone._linalg.equilibration import even_scales, rescaled
from pymodcone._linalg.failures import MARGIN_BITS, TooFewBits
from pymodcone._linalg.fixed_point.fixed import ball
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.graded_svd import Factors, graded_svd
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.types import Floats, Mask


class _Couplings(NamedTuple):
    """f, D and H in the basis whose field is ``scales`` times the given one, and so is even."""

    inside: Mask
    f: Floats
    D: Floats
    D_io: Limbs
    H: Limbs
    scales: Floats


def solve(state: Equilibrium, bits: int) -> Solution:
    frequencies = Frequencies.of(state.operator, bits)
    omega = np.array(frequencies.omega, float)
    inner, outer = modes.heat_ranges(state, omega)
    ranges = outer if outer.size and state.outside and modes.is_warm(outer) else inner
    needed = ranges[ranges <= MAX_COLD_BITS].max(initial=0)
    if bits < needed + MARGIN_BITS:
        raise TooFewBits(math.ceil(needed) + bits + MARGIN_BITS)
    modes_of = partial(_side, _couplings(frequencies, state), bits)
    return modes.both_sides(state.inside, modes.thermal_sides(state, omega, modes_of), bits)


def cost(state: Equilibrium, bits: int) -> Cost:
    n, k = state.size, int(max(state.inside.sum(), (~state.inside).sum()))
    sides = 2 * pivots.seconds(k, 2 * n - k, bits) + costs.seconds(dense_cube=n**3)
    return Cost(state.operator.seconds(bits) + sides) + powers.cost(n, bits)


def _csch(x: arb) -> arb:
    return -2 * boltzmann(x) / (-2 * x).expm1()


def _couplings(frequencies: Frequencies, state: Equilibrium) -> _Couplings:
    T, inside, exponent = ball(state.temperature), state.inside, -frequencies.bits
    values = frequencies.values(lambda omega: (omega / (2 * T)).tanh() / omega)
    D = frequencies.floats(values)
    f = frequencies.floats(frequencies.values(lambda omega: 1 / (omega * (omega / (2 * T)).tanh())))
    scales, power = even_scales(D.diagonal()), math.floor(math.log2(D.diagonal().min()) / 2)
    unit = 4.0**power

    values = frequencies.values(lambda omega: (omega / (2 * T)).tanh() / omega / unit)
    D_io = frequencies.block(values, inside, ~inside, exponent)
    h = frequencies.values(lambda omega: (2 * _csch(omega / T) / omega / unit).sqrt())
    H = frequencies.eigen.columns(h, np.arange(len(inside)), exponent)
    H = H.take(np.flatnonzero(H.digits.any(axis=(0, 1))), 1)
    return _Couplings(
        inside,
        f * np.outer(scales, scales) / unit,
        D * np.outer(scales, scales) / unit,
        rescaled(D_io, np.outer(scales[inside], scales[~inside]), exponent),
        rescaled(H, scales[:, None], exponent),
        scales / 2.0**power,
    )


def _side(couplings: _Couplings, bits: int, side: Mask, count: int) -> NormalModes:
    rows, other = np.flatnonzero(side), np.flatnonzero(~side)
    across = couplings.D_io if side is couplings.inside else couplings.D_io.T
    Y = Limbs.joined([across, couplings.H.take(rows, 0)], 1)
    L, log_d, R = pivots.eliminate(
        Y, max(0, Y.top) - bits + len(side).bit_length() + 2, bits, count
    )

    order, o = np.append(other, rows), len(other)
    factor = modes.cholesky(couplings.D[np.ix_(order, order)])
    F_o, F = factor[:o, :o], factor[o:, o:]
    R[:o] = below(F_o, R[:o])
    U, log_s, _ = graded_svd(Factors(below(F, L), log_d, R))
    found = modes.mixed_bosons(
        couplings.f[np.ix_(rows, rows)], F @ U, below(F, U, transposed=True), log_s
    )
    return found.scaled(couplings.scales[rows])
