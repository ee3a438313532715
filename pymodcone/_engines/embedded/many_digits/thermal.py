"""Thermal states in many digits.

The field has the covariance f = coth(βω/2)/ω, and the momentum the inverse of D = tanh(βω/2)/ω.
Purify the state on a second copy of the space, and take from the outside what that copy tells about
it. Then a side is coupled to the other through D, and to the copy through H = W·diag(h), where
h² = f − D = 2/(ω sinh βω). With the Cholesky factor [[Fₒ, 0], [·, F]] of D, outside first,

    F⁻¹ [D_io Fₒ⁻ᵀ, Hᵢ] = U diag(s) Vᵀ,   s = 1/sinh(ε/2),   ρ = tanh(ε/2),
    M₋,ii = (F U) (ε/ρ) (F U)ᵀ,            M₊,ii = (F⁻ᵀ U) ερ (F⁻ᵀ U)ᵀ.

Nothing cancels at high temperature, where s is large. At low temperature H sinks below the
rounding noise, of which every s must be clear, and D is the vacuum's X.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy import linalg

from pymodcone._digits.fixed import Fixed, ball, last_bit
from pymodcone._digits.limbs import Limbs
from pymodcone._engines.embedded.graded import Factors, graded_svd
from pymodcone._engines.embedded.many_digits.pivots import eliminate
from pymodcone._engines.embedded.many_digits.powers import Spectrum
from pymodcone._engines.embedded.many_digits.scales import even_scales, rescaled
from pymodcone._engines.embedded.modes import MAX_RESIDUAL, PROBES
from pymodcone._engines.solution import (
    MARGIN_BITS,
    Solution,
    TooFewBits,
    beyond_float64,
    from_blocks,
)
from pymodcone._kernels.problem import Problem
from pymodcone._support.types import Floats, Mask

# The larger of two sides has modes that only the heat excites, with s about e^(−βω/2). If that
# takes more bits than this, the side is as good as in the vacuum, and its block is NaN as there.
MAX_COLD_BITS = 1000
# Beyond this βω, e^(−βω/2) is below the last of the most bits that any engine accepts.
FROZEN = 1e6
# Beyond this log x, arsinh x is log 2x to the last bit.
ASYMPTOTIC = 40


class _State(NamedTuple):
    """D and H in the basis with an even diagonal, divided by ``unit`` and by its root."""

    D: Floats
    D_io: Limbs
    H: Limbs
    scales: Floats
    unit: float


class _Side(NamedTuple):
    minus: Floats | float
    plus: Floats | float
    energy: Floats
    residual: float


def solve(problem: Problem, bits: int) -> Solution:
    """Each side has the M of its own reduced state, the outer one with a minus sign."""
    inside, spectrum = problem.inside, Spectrum.of(problem, bits)
    depths = [_cold_depth(spectrum, problem.temperature, side) for side in (inside, ~inside)]
    finite = depths[0] <= MAX_COLD_BITS, problem.outside and depths[1] <= MAX_COLD_BITS
    depth = max((d for d, wanted in zip(depths, finite, strict=True) if wanted), default=0)
    if bits < depth + MARGIN_BITS:
        raise TooFewBits(math.ceil(depth) + bits + MARGIN_BITS)

    state = _state(spectrum, problem.temperature, inside)
    inner = _side(state, inside, state.D_io, bits, finite[0])
    outer = _Side(np.nan, np.nan, np.empty(0), 0)
    if finite[1]:
        outer = _side(state, ~inside, state.D_io.T, bits, True)
    minus = from_blocks(inside, inner.minus, -outer.minus)
    plus = from_blocks(inside, inner.plus, -outer.plus)
    return Solution(minus, plus, inner.energy, bits, max(inner.residual, outer.residual))


def purified(problem: Problem, bits: int) -> Fixed:
    """[[coth, csch], [csch, coth]](βω/2)/ω, the X of the pure state on two copies of the space."""
    spectrum, T = Spectrum.of(problem, bits), ball(problem.temperature)
    own = spectrum.values(lambda omega: 1 / (omega * (omega / (2 * T)).tanh()))
    cross = spectrum.values(lambda omega: _csch(omega / (2 * T)) / omega)
    exponent = last_bit(spectrum.rough(own).diagonal(), bits)
    everything = np.ones(problem.size, bool)
    f, g = (spectrum.block(v, everything, everything, exponent - 1) for v in (own, cross))
    half = Limbs.joined([Limbs.joined([f, g], 1), Limbs.joined([g, f], 1)], 0)
    X = (half + half.T).scaled(-1)
    return Fixed(X.integers, X.exponent)


def _csch(x: arb) -> arb:
    return arb(0) if x > FROZEN else 1 / x.sinh()


def _cold_depth(spectrum: Spectrum, temperature: float, side: Mask) -> float:
    """About −log₂ of the smallest s among the modes that a larger side has in excess."""
    excess = 2 * np.count_nonzero(side) - len(side)
    if excess <= 0:
        return 0.0
    return sorted(map(float, spectrum.frequencies))[excess - 1] / temperature / math.log(4)


def _state(spectrum: Spectrum, temperature: float, inside: Mask) -> _State:
    T = ball(temperature)
    values = spectrum.values(lambda omega: (omega / (2 * T)).tanh() / omega)
    D = spectrum.rough(values)
    scales, power = even_scales(D.diagonal()), math.floor(math.log2(D.diagonal().min()) / 2)
    unit, exponent = 4.0**power, -spectrum.bits

    values = spectrum.values(lambda omega: (omega / (2 * T)).tanh() / omega / unit)
    D_io = spectrum.block(values, inside, ~inside, exponent)
    h = spectrum.values(lambda omega: (2 * _csch(omega / T) / omega / unit).sqrt())
    H = spectrum.eigen.columns(h, np.arange(len(inside)), exponent)
    H = H.take(np.flatnonzero(H.digits.any(axis=(0, 1))), 1)
    return _State(
        D * np.outer(scales, scales) / unit,
        rescaled(D_io, np.outer(scales[inside], scales[~inside]), exponent),
        rescaled(H, scales[:, None], exponent),
        scales,
        unit,
    )


def _side(state: _State, side: Mask, coupling: Limbs, bits: int, finite: bool) -> _Side:
    """Unless ``finite``, only as many energies as the vacuum has."""
    own, other = np.flatnonzero(side), np.flatnonzero(~side)
    Y = Limbs.joined([coupling, state.H.take(own, 0)], 1)
    count = len(own) if finite else len(other)
    noise = max(0, Y.top) - bits + len(side).bit_length() + 2
    if Y.shape[1] < count:
        raise TooFewBits(2 * bits)
    L, log_d, R = eliminate(Y, noise, bits, count)

    order, o = np.append(other, own), len(other)
    factor, residual = _cholesky(state.D[np.ix_(order, order)])
    F_o, F = factor[:o, :o], factor[o:, o:]
    R[:o] = _below(F_o, R[:o])
    U, log_s, V = graded_svd(Factors(_below(F, L), log_d, R))
    residual = max(residual, _residual(Y, F, F_o, Factors(U, log_s, V)))
    if not residual <= MAX_RESIDUAL:
        raise beyond_float64(f"rounding errors reach {residual:.0e} of the result")

    energy = _energies(log_s)
    if not finite:
        return _Side(np.nan, np.nan, np.sort(energy)[:count], residual)
    rho, scales = np.tanh(energy / 2), state.scales[own, None] / math.sqrt(state.unit)
    minus = F @ U * np.sqrt(energy / rho) / scales
    plus = _below(F, U, transposed=True) * np.sqrt(energy * rho) * scales
    return _Side(minus @ minus.T, plus @ plus.T, np.sort(energy), residual)


def _energies(log_s: Floats) -> Floats:
    """ε = 2 arsinh(1/s), also where 1/s would overflow."""
    within = np.minimum(-log_s, ASYMPTOTIC)
    return np.asarray(2 * (np.arcsinh(np.exp(within)) + (-log_s - within)))


def _below(F: Floats, columns: Floats, *, transposed: bool = False) -> Floats:
    """F⁻¹·columns or F⁻ᵀ·columns, for lower triangular F."""
    return np.asarray(
        linalg.solve_triangular(F, columns, lower=True, trans="T" if transposed else "N")
    )


def _cholesky(D: Floats) -> tuple[Floats, float]:
    """F, and how far F⁻¹ D F⁻ᵀ is from 1 on a few fixed probes."""
    try:
        F = np.linalg.cholesky(D)
    except np.linalg.LinAlgError:
        raise beyond_float64("the thermal covariance is not positive") from None
    probes = np.random.default_rng(0).standard_normal((len(D), PROBES))
    return F, float(np.abs(_below(F, D @ _below(F, probes, transposed=True)) - probes).max())


def _residual(Y: Limbs, F: Floats, F_o: Floats, svd: Factors) -> float:
    """How far U diag(s) Vᵀ is from the whitened coupling, relative to the largest s or to 1."""
    probes = np.random.default_rng(0).standard_normal((Y.shape[1], PROBES))
    s = np.exp(svd.log_scale)
    expected = svd.left * s @ (svd.right.T @ probes)
    probes[: len(F_o)] = _below(F_o, probes[: len(F_o)], transposed=True)
    return float(np.abs(_below(F, Y.floats() @ probes) - expected).max() / max(1, s.max()))
