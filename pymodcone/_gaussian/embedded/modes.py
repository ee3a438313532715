"""From a graded SVD to the modular Hamiltonian, with the checks on the way.

For bosons, X = 2⟨φφ⟩ and P = 2⟨ππ⟩ on the region, and t = tanh(ε/2). All that float64 lacks is
the small factor Y of X − P⁻¹ = YYᵀ. Fermions have two, with ⟨c†c⟩ = Z₋Z₋ᵀ and ⟨cc†⟩ = Z₊Z₊ᵀ.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg

from pymodcone._gaussian.solution import LEAST_SCALE, Solution, from_blocks
from pymodcone._gaussian.states import Equilibrium
from pymodcone._gaussian.statistics import Bosons, Statistics
from pymodcone._linalg.eigenbasis import Eigenbasis
from pymodcone._linalg.failures import FLOAT64_BITS, beyond_float64
from pymodcone._linalg.graded_svd import Factors, graded_svd
from pymodcone._support.types import Floats, Mask

# The residual is an estimate of the relative error; that may be some ten times as large.
MAX_RESIDUAL = 1e-8
PROBES = 4
# Beyond this log x, arsinh x is log 2x to the last bit.
ASYMPTOTIC = 40
# The larger of two sides has modes that only the heat excites, with s about e^(−βω/2). One that
# takes more bits than this counts as empty, and the side's block is then NaN, as in the vacuum.
MAX_COLD_BITS = 1000


class NormalModes(NamedTuple):
    """Williamson's normal modes A and B of one side, with AᵀB = 1, M₋ = AεAᵀ and M₊ = BεBᵀ."""

    field: Floats
    momentum: Floats
    energy: Floats
    residual: float

    def swapped(self) -> "NormalModes":
        """The modes with field and momentum exchanged, which turns A into A⁻¹."""
        return self._replace(field=self.momentum, momentum=self.field)

    def scaled(self, factors: Floats) -> "NormalModes":
        """The modes in the original basis, if its field was multiplied by these factors."""
        scales = factors[:, None]
        return self._replace(field=self.field / scales, momentum=self.momentum * scales)

    def turned(self, vectors: Floats) -> "NormalModes":
        """The modes in the original basis, if they were found in that of these columns."""
        return self._replace(field=vectors @ self.field, momentum=vectors @ self.momentum)

    def lowest(self, count: int) -> "NormalModes":
        """A side that has only so many finite energies, and so no finite blocks."""
        nothing = np.full((1, count), np.nan)
        return NormalModes(nothing, nothing, np.sort(self.energy)[:count], self.residual)

    def matrices(self) -> list[Floats]:
        halves = (modes * np.sqrt(self.energy) for modes in (self.field, self.momentum))
        return [half @ half.T for half in halves]


#: Those of the region and of its complement, unless a side's blocks are infinite or not wanted.
Sides: TypeAlias = tuple[NormalModes | None, NormalModes | None]


def both_sides(inside: Mask, sides: Sides, bits: int = FLOAT64_BITS) -> Solution:
    """The outer block is minus the complement's modular Hamiltonian."""
    found = [side for side in sides if side]
    inner, outer = (side.matrices() if side else [np.array(np.nan)] * 2 for side in sides)
    matrices = [from_blocks(inside, M, -other) for M, other in zip(inner, outer, strict=True)]
    residual = max(side.residual for side in found)
    return Solution.of(Bosons(), matrices, found[0].energy, bits, residual)


def thermal_sides(
    state: Equilibrium, frequencies: Floats, modes_of: Callable[[Mask, int], NormalModes]
) -> Sides:
    """``modes_of(side, count)`` has at least so many energies right, the lowest."""
    k, (inner, outer) = int(state.inside.sum()), heat_ranges(state, frequencies)
    count = k - int((inner > MAX_COLD_BITS).sum())
    region, wanted = modes_of(state.inside, count), state.outside and is_warm(outer)
    return (
        region if count == k else region.lowest(count),
        modes_of(~state.inside, state.size - k) if wanted else None,
    )


def heat_ranges(state: Equilibrium, frequencies: Floats) -> tuple[Floats, Floats]:
    """For each side, about −log₂ s of each mode that it has in excess of the other."""
    excess = 2 * int(state.inside.sum()) - state.size
    with np.errstate(over="ignore"):
        bits = np.sort(frequencies) / state.temperature / math.log(4)
    return bits[: max(excess, 0)], bits[: max(-excess, 0)]


def is_warm(ranges: Floats) -> bool:
    """Whether a side with these ``heat_ranges`` has a finite block."""
    return bool((ranges <= MAX_COLD_BITS).all())


def pure_bosons(
    X: Floats, inside: Mask, inner: Eigenbasis, outer: Eigenbasis, C: Factors, outside: bool
) -> Sides:
    """With X_ii = FᵢFᵢᵀ and C = Fᵢ⁻¹ X_io Fₒ⁻ᵀ = U diag(c) Vᵀ, c is 1/cosh(ε/2).

    The modes are A = FᵢU√t and B = Fᵢ⁻ᵀU/√t, and outside the same with Fₒ and V. A larger side is
    absent, and so is the outer one unless it is the smaller or wanted as ``outside``.
    """
    U, log_c, V = svd = graded_svd(C)
    if not log_c.max() < -MAX_RESIDUAL:
        raise beyond_float64("a singular value c is not clearly below 1")
    t = np.sqrt(-np.expm1(2 * log_c))
    energy, residual = 2 * (np.log1p(t) - log_c), _pure_residual(X, inside, inner, outer, svd)

    def side(F: Eigenbasis, directions: Floats) -> NormalModes:
        field, momentum = (F.times(directions * t**power, power) for power in (0.5, -0.5))
        return NormalModes(field, momentum, energy, residual)

    excess = len(U) - len(V)
    return (
        side(inner, U) if excess <= 0 else None,
        side(outer, V) if excess > 0 or (outside and not excess) else None,
    )


def _pure_residual(
    X: Floats, inside: Mask, inner: Eigenbasis, outer: Eigenbasis, svd: Factors
) -> float:
    """How far X is from [[1, c], [c, 1]] in the basis Fᵢ⁻ᵀU, Fₒ⁻ᵀV, on a few fixed probes."""
    a, b = np.split(_probes(2 * len(svd.log_scale)), 2)
    c = np.exp(svd.log_scale)[:, None]
    sides = ((inside, inner, svd.left, a, b), (~inside, outer, svd.right, b, a))
    probes = np.empty((len(X), PROBES))
    for cells, F, directions, near, _ in sides:
        probes[cells] = F.times(directions @ near, -0.5)
    images = X @ probes
    errors = [
        np.abs(F.whiten(images[cells]) - directions @ (near + c * far)).max()
        for cells, F, directions, near, far in sides
    ]
    return float(np.max(errors))


def mixed_bosons(X: Floats, field: Floats, momentum: Floats, log_s: Floats) -> NormalModes:
    """With P⁻¹ = FFᵀ and F⁻¹Y = U diag(s) Vᵀ, s is 1/sinh(ε/2), in which nothing cancels.

    Given ``field`` = FU and ``momentum`` = F⁻ᵀU, the modes are A = FU/√t and B = F⁻ᵀU√t. The
    residual tests BᵀXB = 1/t, allowing for the rounding of X where some modes are far hotter.
    """
    within = np.minimum(-log_s, ASYMPTOTIC)
    energy = 2 * (np.arcsinh(np.exp(within)) + (-log_s - within))
    t, probes = np.tanh(energy / 2), _probes(len(energy))
    images = t[:, None] * (momentum.T @ (X @ (momentum @ (t[:, None] * probes))))
    residual = float(np.abs(images - probes).max() * (t.min() / t.max()) ** 2)
    return NormalModes(field / np.sqrt(t), momentum * np.sqrt(t), energy, residual)


def bosons(X: Floats, C: Floats, Z: Factors, field_rows: Floats) -> NormalModes:
    """From [[X, 1], [1, P]] = ZZᵀ, given in a basis that ``field_rows`` takes to the field's.

    C is the Cholesky factor of P. The first block of the inverse of ZZᵀ is (YYᵀ)⁻¹.
    """
    left, log_d, right = Z.inverse(field_rows)
    U, log_sinh, _ = graded_svd(Factors(below(C, left), log_d, right))
    return mixed_bosons(X, below(C, U, transposed=True), C @ U, -log_sinh)


def fermions(
    statistics: Statistics, filled: Factors, empty: Factors, bits: int = FLOAT64_BITS
) -> Solution:
    """k = log Z₊Z₊ᵀ − log Z₋Z₋ᵀ, from the SVDs of Z₋ and Z₊.

    The residual tests that the two products add up to 1.
    """
    logarithms = [2 * (U * log_s) @ U.T for U, log_s, _ in (filled, empty)]
    energy = 2 * (empty.log_scale[::-1] - filled.log_scale)
    probes = _probes(len(energy))
    total = sum(U * np.exp(2 * log_s) @ (U.T @ probes) for U, log_s, _ in (filled, empty))
    k = logarithms[1] - logarithms[0]
    residual = np.abs(total - probes).max() / max(np.abs(k).max(), LEAST_SCALE)
    return Solution.of(statistics, [(k + k.T) / 2], energy, bits, float(residual))


def check_residual(solution: Solution) -> Solution:
    if not solution.rounding <= MAX_RESIDUAL:
        raise beyond_float64(f"rounding errors reach {solution.rounding:.0e} of the result")
    return solution


def cholesky(matrix: Floats) -> Floats:
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise beyond_float64("a covariance matrix is not positive") from None


def below(F: Floats, columns: Floats, *, transposed: bool = False) -> Floats:
    """F⁻¹·columns or F⁻ᵀ·columns, for lower triangular F."""
    return np.asarray(
        linalg.solve_triangular(F, columns, lower=True, trans="T" if transposed else "N")
    )


def _probes(size: int) -> Floats:
    return np.random.default_rng(0).standard_normal((size, PROBES))
