"""The "mpmath" engine: the textbook formulas on full matrices, with no reduction.

For the vacuum and two halves it is the paper's definition,

    B = S⁻¹χS + SχS⁻¹ − 1,   M₋ = 2 S arcoth(B) S,   M₊ = 2 S⁻¹ arcoth(B) S⁻¹,   S = A^(−1/4).

Otherwise each side has the quadratic Hamiltonian whose Gibbs state has its two-point functions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymodcone._engines.solution import MARGIN_BITS, Solution, TooFewBits, from_blocks
from pymodcone._kernels.states import Equilibrium
from pymodcone._kernels.statistics import Bosons
from pymodcone._support import costs
from pymodcone._support.types import Floats, Mask


@dataclass(frozen=True)
class _Frequencies:
    """The eigenpairs of ω = √A in the mpmath context ``mp``, and the noise that they leave."""

    mp: Any
    values: list[Any]
    vectors: Any
    noise: Any

    def matrix(self, function: Callable[[Any], Any], side: Mask | None = None) -> Any:
        """function(ω), or its block on one side."""
        rows = self.vectors
        if side is not None:
            rows = self.mp.matrix(np.array(rows.tolist())[side].tolist())
        return rows * self.mp.diag([function(omega) for omega in self.values]) * rows.T

    def require_above_one(self, values: Any, scale: Any = 1) -> None:
        if min(abs(value) for value in values) - 1 < scale * self.noise * 2**MARGIN_BITS:
            raise TooFewBits(2 * self.mp.prec)


def solve(state: Equilibrium, bits: int) -> Solution:
    omega, inside = _frequencies(state, bits), state.inside
    surplus = 2 * int(inside.sum()) - state.size
    if not surplus and not state.temperature:
        return _from_definition(omega, inside)
    absent = (np.nan, np.nan, np.empty(0))
    inner, outer = (
        _from_correlators(omega, side, state.temperature) if wanted else absent
        for side, wanted in (
            (inside, state.temperature or surplus < 0),
            (~inside, state.outside if state.temperature else surplus > 0),
        )
    )
    minus, plus = (from_blocks(inside, inner[j], -outer[j]) for j in (0, 1))
    return Solution.of(Bosons(), [minus, plus], outer[2] if inner is absent else inner[2], bits)


def seconds(state: Equilibrium, bits: int) -> float:
    """Roughly the time of ``solve``."""
    return state.operator.textbook.seconds(bits) + costs.seconds(
        mpmath_cube=state.size**3 * costs.length(bits / 2)
    )


def _frequencies(state: Equilibrium, bits: int) -> _Frequencies:
    import mpmath  # The other engines start faster without it.

    mp = mpmath.MPContext()
    mp.prec = bits
    fixed = state.operator.textbook.matrix(bits)
    kernel = mp.matrix([[mp.ldexp(int(k), fixed.exponent) for k in row] for row in fixed.integers])
    values, vectors = mp.eigsy(kernel)
    if min(values) <= 0:
        raise TooFewBits(2 * bits)
    exponent = mp.mpf(state.operator.power.denominator) / (2 * state.operator.power.numerator)
    noise = state.size * (max(values) / min(values)) ** max(1, abs(exponent)) * mp.eps
    return _Frequencies(mp, [value**exponent for value in values], vectors, noise)


def _from_definition(omega: _Frequencies, inside: Mask) -> Solution:
    mp = omega.mp
    S, S_inverse = omega.matrix(lambda w: 1 / mp.sqrt(w)), omega.matrix(mp.sqrt)
    chi = mp.diag([int(flag) for flag in inside])
    spectrum, modes = mp.eigsy(S_inverse * chi * S + S * chi * S_inverse - mp.eye(len(inside)))
    omega.require_above_one(spectrum)
    energies = [2 * mp.acoth(b) for b in spectrum]
    twice_arcoth = modes * mp.diag(energies) * modes.T
    matrices = [_floats(root * twice_arcoth * root) for root in (S, S_inverse)]
    energy = np.array([float(energy) for energy in energies if energy > 0])
    return Solution.of(Bosons(), matrices, energy, mp.prec)


def _from_correlators(
    omega: _Frequencies, side: Mask, temperature: float
) -> tuple[Floats, Floats, Floats]:
    """M₋, M₊ and ε of one side, from X = 2⟨φφ⟩ = coth(βω/2)/ω and P = 2⟨ππ⟩ = ω coth(βω/2).

    With X = FFᵀ and FᵀPF = U ν² Uᵀ on that side, ε = 2 arcoth ν and

        M₋ = FU (ε/ν) UᵀFᵀ,    M₊ = F⁻ᵀU εν UᵀF⁻¹.
    """
    mp = omega.mp

    def filling(w: Any) -> Any:
        return mp.coth(w / (2 * mp.mpf(temperature))) if temperature else 1

    X = omega.matrix(lambda w: filling(w) / w, side)
    P = omega.matrix(lambda w: filling(w) * w, side)
    F = mp.cholesky(X, tol=0)
    squares, U = mp.eigsy(F.T * P * F)
    omega.require_above_one(squares, max(squares))
    nu = [mp.sqrt(square) for square in squares]
    left, right = F * U, F.T**-1 * U
    return (
        _floats(left * mp.diag([2 * mp.acoth(x) / x for x in nu]) * left.T),
        _floats(right * mp.diag([2 * mp.acoth(x) * x for x in nu]) * right.T),
        np.sort([float(2 * mp.acoth(x)) for x in nu]),
    )


def _floats(matrix: Any) -> Floats:
    return np.array(matrix.tolist(), dtype=float)
