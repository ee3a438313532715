"""The float64 route for any equilibrium state whose modes form a Cauchy matrix.

Let Z hold the modes on the region, each times the root of its occupation. Its entries are
aⱼbₖ/(ξⱼ − ηₖ), and eliminating a pivot only rescales a and b, so nothing cancels.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pymodcone._gaussian.embedded import modes
from pymodcone._gaussian.embedded.float64.cauchy import MAX_ROOK_ROUNDS, ROOK_GAIN, counted
from pymodcone._gaussian.embedded.modes import NormalModes
from pymodcone._gaussian.solution import LEAST_SCALE, Solution
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.failures import beyond_float64
from pymodcone._linalg.graded_svd import Factors, graded_svd
from pymodcone._linalg.secular import Modes
from pymodcone._support.types import Floats, Indices

# Entries of L and R below e^this count for nothing, and would slow the processor as they underflow.
NEGLIGIBLE = -100.0


def bosons(Phi: Modes, rows: Indices, temperature: float) -> NormalModes:
    """The poles x and the roots y are inverse frequencies.

    Z has the rows (φⱼ/√xⱼ ± πⱼ√xⱼ)/√2 with ξ = ±x. Its columns have η = y and the weight n + 1,
    and at a temperature also η = −y and the weight n.
    """
    log_b = [log - Phi.log_norm for log in log_occupations(Phi.roots, temperature)]
    x = Phi.poles[rows]
    Z = _eliminate(Phi, rows, [Phi.log_z[rows] - np.log(2 * x) / 2] * 2, log_b)
    return normal_modes(Z, x, Phi.roots, Phi.entries(rows), temperature)


def log_occupations(y: Floats, temperature: float) -> list[Floats]:
    """log √((n + 1)/y), and at a temperature also log √(n/y)."""
    gap = over_temperature(1 / y, temperature)
    log = -np.log(-np.expm1(-gap) * y) / 2
    logs: list[Floats] = [log, log - gap / 2]
    return logs if temperature else logs[:1]


def normal_modes(
    Z: Factors, x: Floats, y: Floats, overlaps: Floats, temperature: float
) -> NormalModes:
    """From the Z of ``bosons``, and the overlaps of the region's modes with those of the whole."""
    entries = overlaps / np.sqrt(np.tanh(over_temperature(1 / y, temperature) / 2))
    field, momentum = entries * np.sqrt(y), entries / np.sqrt(y)
    combinations = np.tile(np.diag(1 / np.sqrt(2 * x)), 2)
    return modes.bosons(field @ field.T, modes.cholesky(momentum @ momentum.T), Z, combinations)


def fermions(Phi: Modes, rows: Indices, vectors: Floats, gap: Floats) -> Solution:
    """``gap`` is βE for each mode, and ±∞ in a ground state. ``vectors`` is the rows' basis."""

    def factors(sign: int) -> Factors:
        log_b = -Phi.log_norm - np.logaddexp(0, sign * gap) / 2
        return _eliminate(Phi, rows, [Phi.log_z[rows]], [log_b])

    filled = Phi.entries(rows) * np.sqrt(special.expit(-gap))
    k, energy, residual = by_occupation(factors, vectors, *np.linalg.eigh(filled @ filled.T))
    rounding = residual / max(np.abs(k).max(), LEAST_SCALE)
    return Solution.of(Fermions(), [(k + k.T) / 2], energy, rounding=rounding)


def by_occupation(
    factors: Callable[[int], Factors], vectors: Floats, occupations: Floats, natural: Floats
) -> tuple[Floats, Floats, float]:
    """The k of fermions, its energies, and a residual.

    In the basis of the ``vectors``, ⟨c†c⟩ = Z₋Z₋ᵀ and ⟨cc†⟩ = Z₊Z₊ᵀ have the ``factors`` of the
    signs 1 and −1, and ⟨c†c⟩ has these eigenpairs, with absolute accuracy. Z₋ gives the mostly
    empty modes, and Z₊ the others. Unlike Z, the factor of (ZZᵀ)⁻¹ = 1 + e^|k| keeps its relative
    accuracy on such a span of modes if that is rounded.
    """
    parts = []
    for sign, basis in ((1, natural[:, occupations < 0.5]), (-1, natural[:, occupations >= 0.5])):
        if basis.size:
            U, log_s, _ = graded_svd(factors(sign).inverse(basis.T))
            if not log_s.min() > 0:
                raise beyond_float64("an occupation is not below 1")
            parts.append((basis @ U, sign * (2 * log_s + np.log(-np.expm1(-2 * log_s)))))
    U, energy = (np.concatenate(pieces, axis=-1) for pieces in zip(*parts, strict=True))
    residual = np.abs(np.sort(special.expit(-energy)) - occupations).max()
    U = vectors @ U
    return (U * energy) @ U.T, energy, float(residual)


def over_temperature(energy: Floats, temperature: float) -> Floats:
    return energy / temperature if temperature else np.copysign(np.inf, energy)


class _Nodes(NamedTuple):
    """The rows or the columns: nodes base + offset, and the signs and logarithms of their scales.

    The difference of a node from its ``partner`` on the other side is e^``excess`` times as large.
    """

    base: Floats
    offset: Floats
    log: Floats
    sign: Floats
    partner: Indices
    excess: Floats

    def against(self, other: "_Nodes", q: int) -> tuple[Floats, Floats]:
        """The differences from the other side's node q, and log(scale/difference)."""
        gaps = (self.base - other.base[q]) + (self.offset - other.offset[q])
        logs = self.log - np.log(np.abs(gaps))
        logs[other.partner[q]] -= other.excess[q]
        return gaps, logs

    def remove(self, p: int, gaps: Floats, logs: Floats) -> Floats:
        """Return the pivot's line over the pivot's size, without the other side's sign.

        Then aⱼ gains the factor (ξⱼ − ξₚ)/(ξⱼ − η).
        """
        np.multiply(self.sign, np.sign(gaps), out=self.sign)
        line = np.exp(np.maximum(logs - logs[p], NEGLIGIBLE)) * self.sign
        own = (self.base - self.base[p]) + (self.offset - self.offset[p])
        np.add(logs, np.log(np.abs(own)), out=self.log)
        np.multiply(self.sign, np.sign(own), out=self.sign)
        return np.asarray(line)


def _eliminate(
    Phi: Modes, rows: Indices, log_a: Sequence[Floats], log_b: Sequence[Floats]
) -> Factors:
    """Factor Z with rook pivoting, up to the signs of its columns.

    A second set of scales goes with the negative nodes.
    """
    kept = np.flatnonzero(np.isfinite(log_b[0]))
    places = np.full(len(Phi.poles), -1)
    places[rows] = np.arange(len(rows))
    paired = np.flatnonzero((places[Phi.origin[kept]] >= 0) & (Phi.excess[kept] < 0))
    a = _nodes(Phi.poles[rows], np.zeros(len(rows)), log_a)
    b = _nodes(Phi.poles[Phi.origin[kept]], Phi.offset[kept], [log[kept] for log in log_b])
    for half in range(len(log_b)):
        j, k = places[Phi.origin[kept[paired]]] + half * len(rows), paired + half * len(kept)
        a.partner[j], b.partner[k] = k, j
        a.excess[j] = b.excess[k] = Phi.excess[kept[paired]]

    size, gain = len(a.base), np.log(ROOK_GAIN)
    if len(b.base) < size:
        raise beyond_float64("the region has more sites than there are modes to fill it")
    L, R, log_d = np.empty((size, size)), np.empty((size, len(b.base))), np.empty(size)
    with np.errstate(divide="ignore"):
        for step in counted(size):
            p = int(a.log.argmax())
            for _ in range(MAX_ROOK_ROUNDS):
                row = b.against(a, p)
                q = int(row[1].argmax())
                column = a.against(b, q)
                best = int(column[1].argmax())
                if column[1][best] <= column[1][p] + gain:
                    break
                p = best
            log_d[step] = column[1][p] + b.log[q]
            if not np.isfinite(log_d[step]):
                raise beyond_float64("two modes cannot be told apart")
            sign = -np.sign(column[0][p])
            L[step], R[step] = sign * a.remove(p, *column), b.remove(q, *row)
    return Factors(L.T, log_d, R.T)


def _nodes(base: Floats, offset: Floats, logs: Sequence[Floats]) -> _Nodes:
    signs, size = [1, -1][: len(logs)], len(base) * len(logs)
    base, offset = np.outer(signs, base).ravel(), np.outer(signs, offset).ravel()
    return _Nodes(
        base, offset, np.concatenate(logs), np.ones(size), np.zeros(size, np.intp), np.zeros(size)
    )
