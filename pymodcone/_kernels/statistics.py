"""Bosons and fermions: how the real symmetric matrices of an engine hold their Hamiltonians."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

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
        """Each once, from an engine's in ascending order."""
        return energy[:: self.copies]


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
        k: Any = matrices[0]
        if self.complex:
            n = len(k) // 2
            k = (k[:n, :n] + k[n:, n:] + 1j * (k[n:, :n] - k[:n, n:])) / 2
        if not self.pairing:
            return {"hopping": k}
        n = len(k) // 2
        return {"hopping": (k[:n, :n] - k[n:, n:].T) / 2, "pairing": (k[:n, n:] - k[:n, n:].T) / 2}

    def levels(self, energy: Floats) -> Floats:
        """Each once, from an engine's in ascending order. With pairing, those above zero."""
        energy = energy[:: 1 + self.complex]
        return np.abs(energy[len(energy) // 2 :]) if self.pairing else energy


Statistics: TypeAlias = Bosons | Fermions
