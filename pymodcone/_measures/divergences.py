"""The relative entropy, Rényi divergences and fidelity of two states of the same sites."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._gaussian.renyi import read_renyi
from pymodcone._measures import accuracy
from pymodcone._measures.accuracy import Estimate
from pymodcone._measures.gaussian_state import GaussianState
from pymodcone._measures.reading import points_of
from pymodcone._measures.result_point import ResultPoint
from pymodcone._measures.traces import divergences_of
from pymodcone._support import inputs
from pymodcone._support.types import OneOrMany

KINDS = ("sandwiched", "petz")
# If rounding moves a Rényi divergence by more than this, it has taken over the trace under the
# logarithm, and tells nothing about the error. The relative entropy is measured by its own size.
LINEAR = 1e-2
# Above the index 1, an error of K counts with its square and a large weight. Then this part of the
# solver's estimate of it is tried, and not only its last bits.
K_SHARE = 1 / 4
REMEDY_WITH_K = (
    "Rounding in K counts more for an index above 1, for a sandwiched one below ½, and for a "
    "larger region. Use an index from ½ to 1, or fewer sites."
)
REMEDY = (
    "Correlators do not tell a nearly pure mode from a pure one, which may even make a divergence "
    "infinite. If the states have a finite K, solve with matrices=True. Give entries exactly."
)


@dataclass(frozen=True)
class PointPair:
    """One state of each of two results."""

    first: ResultPoint
    second: ResultPoint

    def __post_init__(self) -> None:
        if self.first.fermionic != self.second.fermionic:
            raise ValueError(
                "One result is of bosons, and the other of fermions. Pass two of one kind."
            )
        for site in np.setxor1d(self.first.sites, self.second.sites)[:1]:
            raise ValueError(
                f"The two results are of different sites: only one has site {site}. Solve both "
                "for the same region."
            )

    @property
    def has_k(self) -> bool:
        return self.first.has_k and self.second.has_k

    def estimate(self, measure: Callable[..., Estimate], k_share: float = 0) -> Estimate:
        """Each state comes from its K, or else from its correlators."""
        rho, sigma = (
            point.state(modular=True, k_share=k_share) or point.state(modular=False)
            for point in (self.first, self.second)
        )
        if rho is None or sigma is None:
            return np.array(np.nan), np.array(np.nan)
        values, errors = accuracy.estimate(measure, rho, sigma)
        return values, np.where(np.isnan(values), np.inf, errors)


def divergence(first: Any, second: Any, renyi: OneOrMany, kind: str) -> xr.DataArray:
    indices, sandwiched = read_renyi(renyi), inputs.choice("kind", kind, KINDS) == KINDS[0]
    if math.inf in indices.values and not sandwiched:
        raise ValueError("Petz's divergence needs a finite index. Use kind='sandwiched'.")

    measure = partial(divergences_of, indices.values, sandwiched)

    def at(pair: PointPair) -> Estimate:
        values, errors = pair.estimate(measure, K_SHARE * (max(indices.values) > 1))
        scale = np.where(np.equal(indices.values, 1) & np.isfinite(values), np.fmax(values, 1), 1)
        return np.where(errors > LINEAR * scale, np.nan, np.maximum(values, 0)), errors

    pairs = _pairs(first, second, "relative_entropy")
    table = accuracy.tabulate(at, pairs, [indices], "relative entropy")
    if indices.values != (1,):
        name = f"{'sandwiched' if sandwiched else 'Petz'} Rényi divergence"
        table.values.attrs.update(long_name=name)
    with_k = (table.floors == accuracy.WITH_K).all()
    return accuracy.report(table, REMEDY_WITH_K if with_k else REMEDY)


def fidelity(first: xr.Dataset, second: xr.Dataset) -> xr.DataArray:
    """Return the fidelity (tr √(√ρ σ √ρ))² of two states of the same sites of a lattice.

    For pure states that is the square of their overlap. It is right to 1e-10 of itself, or to
    1e-13 absolutely (from correlators 1e-11), or warns. For the logarithm of a tiny one, take minus
    ``relative_entropy(first, second, renyi=0.5)``.

    Args:
        first, second: What ``solve_operator``, ``solve_fermions`` or ``solve_correlators``
            returned, with K or the correlators. Their other dims are broadcast against each other.

    Examples:
        >>> chain = pymodcone.Periodic({1: -1})
        >>> K = pymodcone.solve_fermions(chain, range(10), temperature=[0, 0.1, 1])
        >>> print(pymodcone.fidelity(K, K.sel(temperature=0)).values.round(4))
        [1.     0.9964 0.2304]
    """
    pairs = _pairs(first, second, "fidelity")
    table = accuracy.tabulate(lambda pair: pair.estimate(_fidelity), pairs, [], "fidelity")
    table.values.values.clip(max=1, out=table.values.values)
    with_k = (table.floors == accuracy.WITH_K).all()
    return accuracy.report(table, "Use fewer sites, whose K is smaller." if with_k else REMEDY)


def _fidelity(rho: GaussianState, sigma: GaussianState) -> Estimate:
    """With a pure state it is tr ρσ, which is one determinant."""
    if (rho.pure or sigma.pure) and rho.halves == sigma.halves:
        A, B = rho.correlator, sigma.correlator
        M = np.eye(len(A)) - A - B + 2 * A @ B if rho.sign > 0 else A + B
        return np.exp(rho.sign * np.linalg.slogdet(M)[1] / rho.halves), 0.0
    (value,), (error,) = divergences_of([0.5], True, rho, sigma)
    return np.exp(-value), np.exp(-value) * error


def _pairs(first: Any, second: Any, caller: str) -> xr.DataArray:
    """The ``PointPair`` at each place. The labels of both results join as in a sum."""
    both = [points_of(result, caller) for result in (first, second)]
    try:
        aligned = xr.align(*both)
    except ValueError:
        aligned = ()
    if [each.shape for each in aligned] != [each.shape for each in both]:
        shared = sorted(map(str, set(both[0].dims) & set(both[1].dims)))
        raise ValueError(
            f"The two results differ in their values of {' or '.join(shared)}. Select the same in "
            f"both, or for all pairs rename one, as in .rename({shared[0]}='other')."
        )
    pairs: xr.DataArray = xr.apply_ufunc(
        np.frompyfunc(PointPair, 2, 1), *aligned, keep_attrs="drop_conflicts"
    )
    return pairs
