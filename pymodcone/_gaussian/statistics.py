"""Bosons and fermions: how the real symmetric matrices of an engine hold their Hamiltonians."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg

from pymodcone._gaussian import renyi
from pymodcone._support.types import Floats


@dataclass(frozen=True)
class Bosons:
    """K = ½(πM₋π + φM₊φ) + φ M_cross π. An engine gives M₋ and M₊.

    A state with ``cross`` correlations ⟨φπ⟩ goes as one without them on twice the sites, whose
    field is (φ, π). Its M₊ is [[M₊, M_cross], [M_crossᵀ, M₋]], and it has each energy twice.
    """

    cross: bool = False

    @property
    def copies(self) -> int:
        """An engine's basis has this many vectors for each site."""
        return 1 + self.cross

    def blocks(self, matrices: Sequence[Floats]) -> dict[str, Any]:
        minus, plus = matrices
        if not self.cross:
            return {"M_minus": minus, "M_plus": plus}
        n = len(plus) // 2
        return {"M_minus": plus[n:, n:], "M_plus": plus[:n, :n], "M_cross": plus[:n, n:]}

    def levels(self, energy: Floats) -> Floats:
        """Each energy once, from an engine's ascending list."""
        return energy[:: self.copies]

    def energy(self, amplitude: Floats) -> Floats:
        """ε, from √n."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.logaddexp(0, -2 * np.log(amplitude)))

    def amplitude(self, energy: Floats) -> Floats:
        """√n, from ε."""
        return np.asarray(np.exp(-energy / 2) / np.sqrt(-np.expm1(-energy)))

    def response(self, amplitude: Floats) -> Floats:
        """How √n changes with the singular value √(n/(2n + 1)) that gives it."""
        return np.asarray((1 + 2 * amplitude**2) ** 1.5)

    def entropy(self, energy: Floats) -> Floats:
        return renyi.entropy(energy)

    def two_point(self, matrix: Floats) -> Floats:
        """Γ = ½⟨{ξ, ξᵀ}⟩ for ξ = (φ, π), from an engine's ½[[X, 1], [1, P]]."""
        n = len(matrix) // 2
        return matrix[:n, :n] if self.cross else linalg.block_diag(matrix[:n, :n], matrix[n:, n:])

    def correlators(self, G: Any) -> dict[str, Any]:
        """The result's correlators by name, from Γ or from ⟨ξξᵀ⟩."""
        n, G = len(G) // 2, (G.real + G.real.T) / 2
        return {"field": G[:n, :n], "momentum": G[n:, n:]} | (
            {"cross": G[:n, n:]} if self.cross else {}
        )

    def scales(self, G: Any) -> Floats:
        """What the errors of its entries are measured by."""
        roots = np.sqrt(G.diagonal().real)
        return np.outer(roots, roots)


@dataclass(frozen=True)
class Fermions:
    """K = Σ kⱼₖ cⱼ†cₖ + ½Σ (dⱼₖ cⱼ†cₖ† + h.c.). An engine gives one matrix.

    With ``pairing`` that is [[k, d], [−d*, −k*]], whose energies come with both signs. If it is
    ``complex``, a + ib goes as [[a, −b], [b, a]], which has each energy twice.
    """

    pairing: bool = False
    complex: bool = False

    @property
    def copies(self) -> int:
        """An engine's basis has this many vectors for each site."""
        return (1 + self.pairing) * (1 + self.complex)

    def blocks(self, matrices: Sequence[Floats]) -> dict[str, Any]:
        k = self.two_point(matrices[0])
        if not self.pairing:
            return {"hopping": k}
        n = len(k) // 2
        return {"hopping": (k[:n, :n] - k[n:, n:].T) / 2, "pairing": (k[:n, n:] - k[:n, n:].T) / 2}

    def levels(self, energy: Floats) -> Floats:
        """Each energy once, from an engine's ascending list. With pairing, those above zero."""
        energy = energy[:: 1 + self.complex]
        return np.abs(energy[len(energy) // 2 :]) if self.pairing else energy

    def energy(self, amplitude: Floats) -> Floats:
        """|ε|, from the smaller of √n and √(1 − n)."""
        square = np.minimum(amplitude, 1) ** 2
        with np.errstate(divide="ignore"):
            return np.asarray((np.log1p(-square) - 2 * np.log(amplitude)).clip(0))

    def amplitude(self, energy: Floats) -> Floats:
        """The smaller of √n and √(1 − n), with the sign of ε."""
        return np.asarray(np.copysign(np.exp(-np.logaddexp(0, np.abs(energy)) / 2), energy))

    def response(self, amplitude: Floats) -> Floats:
        """How the amplitude changes with the singular value that gives it: they are equal."""
        return np.ones(len(amplitude))

    def entropy(self, energy: Floats) -> Floats:
        return renyi.fermion_entropy(energy)

    def two_point(self, matrix: Floats) -> Any:
        """The matrix that one of an engine stands for, such as Nⱼₖ = ⟨cₖ†cⱼ⟩."""
        if not self.complex:
            return matrix
        (a, upper), (b, lower) = (np.hsplit(half, 2) for half in np.vsplit(matrix, 2))
        return (a + lower + 1j * (b - upper)) / 2

    def correlators(self, N: Any) -> dict[str, Any]:
        """The result's correlators by name, from N."""
        N = (N.T + N.conj()) / 2
        N = N.astype(complex) if self.complex else N.real
        if not self.pairing:
            return {"normal": N}
        n = len(N) // 2
        return {"normal": N[:n, :n], "anomalous": (N[n:, :n] - N[n:, :n].T) / 2}

    def scales(self, N: Any) -> float:
        """What the errors of its entries are measured by."""
        return 1.0


Statistics: TypeAlias = Bosons | Fermions
