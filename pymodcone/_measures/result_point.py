"""One point of a lattice result, and the Gaussian state that its matrices describe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._measures.gaussian_state import EPSILON, Bosonic, Energies, Fermionic, GaussianState
from pymodcone._results.layout import CORRELATOR_ERROR, CORRELATOR_NOISE
from pymodcone._support.types import Floats, Indices, Objects

#: The variables of a state, by whether it is of fermions and given as K. The last may be absent.
BLOCKS = {
    (True, False): ("normal", "anomalous"),
    (True, True): ("hopping", "pairing"),
    (False, False): ("field", "momentum", "cross"),
    (False, True): ("M_plus", "M_minus", "M_cross"),
}


@dataclass(frozen=True, eq=False)
class ResultPoint:
    """One state of a result. Its matrices are read when they are asked for."""

    fermionic: bool
    sites: Indices
    #: The solver's estimate of the relative error of K.
    rounding: float
    #: Over (x, y) on the region, or over the modes. ``place`` selects along their other dims.
    variables: Mapping[Any, xr.Variable]
    place: Mapping[Any, int]

    def read(self, name: str) -> Objects | None:
        """None for what is absent. Concatenation pads that with NaN."""
        if name not in self.variables:
            return None
        values = self.variables[name].isel(self.place, missing_dims="ignore").values
        return None if np.isnan(values).all() else values

    def state(self, *, modular: bool, k_share: float = 0) -> GaussianState | None:
        """From K or from the correlators, if these are there and finite.

        K counts as rounded once, or as off by ``k_share`` of the solver's cautious estimate.
        """
        blocks = [self.read(k) for k in BLOCKS[self.fermionic, modular]]
        found = [M for M in blocks if M is not None]
        if any(M is None for M in blocks[:-1]) or not all(np.isfinite(M).all() for M in found):
            return None
        join: Any = partial(_fermions, modular) if self.fermionic else _bosons
        matrix = join(*blocks)
        stored = max(float(np.finfo(M.dtype).eps) if M.dtype.kind in "fc" else 0 for M in found)
        error = k_share * self.rounding if modular else self._number(CORRELATOR_ERROR, 0.0)
        # Files of format 2 do not tell the two kinds of error apart.
        noise = error if modular else self._number(CORRELATOR_NOISE, error)
        return (Fermionic if self.fermionic else Bosonic)(
            matrix.astype(np.result_type(matrix, float), copy=False),
            self.sites,
            modular,
            max(EPSILON, stored),
            entry_noise=noise,
            solver_error=error - noise,
            solved=self._energies(),
        )

    @property
    def has_k(self) -> bool:
        first = self.read(BLOCKS[self.fermionic, True][0])
        return first is not None and bool(np.isfinite(first).all())

    def _number(self, name: str, default: float) -> float:
        return default if (value := self.read(name)) is None else float(value.max())

    def _energies(self) -> Energies | None:
        """One for each site, ascending. Modes that are not listed are pure."""
        if (energy := self.read("energy")) is None:
            return None
        if (least := self.read("least_energy")) is None:
            if np.isinf(energy).any():  # Nothing says how high those are.
                return None
            least = np.abs(energy)
        n = len(self.sites)
        listed = np.argsort(energy)[: min(n, np.count_nonzero(~np.isnan(energy)))]
        pure = np.full(n - len(listed), np.inf)
        return Energies(np.append(energy[listed], pure), np.append(least[listed], pure))


def _fermions(modular: bool, first: Objects, second: Objects | None) -> Objects:
    if modular:
        return first if second is None else np.block([[first, second], [second.conj().T, -first.T]])
    if second is None:
        return first.T
    return np.block([[first.T, second.T], [second.conj(), np.eye(len(first)) - first]])


def _bosons(first: Floats, second: Floats, cross: Floats | None) -> Floats:
    cross = np.zeros_like(first) if cross is None else cross
    return np.block([[first, cross], [cross.T, second]])
