"""The relative entropy, Rényi divergences and fidelity of two states of the same sites."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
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
from pymodcone._measures.traces import BosonPair, FermionPair, Powers
from pymodcone._support import inputs
from pymodcone._support.types import OneOrMany

KINDS = ("sandwiched", "petz")
# If rounding moves a Rényi divergence by more than this, it has taken over the trace under the
# logarithm, and tells nothing about the error. The relative entropy is measured by its own size.
LINEAR = 1e-2
REMEDY = (
    "Rounding in K counts more for an index above 1, for a sandwiched one below ½, and for a "
    "larger region. Use an index from ½ to 1, or fewer sites."
)


def divergence(first: Any, second: Any, renyi: OneOrMany, kind: str) -> xr.DataArray:
    indices, sandwiched = read_renyi(renyi), inputs.choice("kind", kind, KINDS) == KINDS[0]
    if math.inf in indices.values and not sandwiched:
        raise ValueError("Petz's divergence needs a finite index. Use kind='sandwiched'.")

    def at(pair: Callable[[], tuple[ResultPoint, ResultPoint]]) -> Estimate:
        values, errors = _estimate(indices.values, sandwiched, *pair())
        scale = np.where(np.equal(indices.values, 1), np.fmax(values, 1), 1)
        return np.where(errors > LINEAR * scale, np.nan, values), errors

    pairs = _pairs(first, second, "relative_entropy")
    values, errors = accuracy.tabulate(at, pairs, [indices], "relative entropy")
    if indices.values != (1,):
        values.attrs.update(long_name=f"{'sandwiched' if sandwiched else 'Petz'} Rényi divergence")
    return accuracy.report(values, errors, REMEDY)


def fidelity(first: xr.Dataset, second: xr.Dataset) -> xr.DataArray:
    """Return the fidelity (tr √(√ρ σ √ρ))² of two states of the same sites of a lattice.

    It is right to 1e-10, or 1e-13 absolutely, or warns. For the logarithm of a tiny one, take minus
    ``relative_entropy(first, second, renyi=0.5)``.

    Args:
        first, second: What ``solve_operator``, ``solve_fermions`` or ``solve_correlators``
            returned, with matrices. Their other dims are broadcast against each other.

    Examples:
        >>> chain = pymodcone.Periodic({1: -1})
        >>> K = pymodcone.solve_fermions(chain, range(10), temperature=[0, 0.1, 1])
        >>> print(pymodcone.fidelity(K, K.sel(temperature=0)).values.round(4))
        [1.     0.9964 0.2304]
    """

    def at(pair: Callable[[], tuple[ResultPoint, ResultPoint]]) -> Estimate:
        values, errors = _estimate([0.5], True, *pair())
        with np.errstate(over="ignore"):
            return np.exp(-values).item(), (np.exp(errors - values) - np.exp(-values)).item()

    found = accuracy.tabulate(at, _pairs(first, second, "fidelity"), [], "fidelity")
    return accuracy.report(
        *found, "Rounding in K counts more for a larger region. Use fewer sites."
    )


def _pairs(first: Any, second: Any, caller: str) -> xr.DataArray:
    """At each point, a function that gives those of both results. Their labels join as in a sum."""
    both = [points_of(result, caller, modular=True) for result in (first, second)]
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
        np.frompyfunc(_pair, 2, 1), *aligned, keep_attrs="drop_conflicts"
    )
    return pairs


def _pair(first: ResultPoint, second: ResultPoint) -> Callable[[], tuple[ResultPoint, ResultPoint]]:
    if first.fermionic != second.fermionic:
        raise ValueError(
            "One result is of bosons, and the other of fermions. Pass two of one kind."
        )
    for site in np.setxor1d(first.sites, second.sites)[:1]:
        raise ValueError(
            f"The two results are of different sites: only one has site {site}. Solve both for "
            "the same region."
        )
    return lambda: (first, second)


def _estimate(indices: Sequence[float], sandwiched: bool, *points: ResultPoint) -> Estimate:
    rho, sigma = (point.state(modular=True) for point in points)
    if rho is None or sigma is None:
        return np.array(np.nan), np.array(np.nan)
    values, errors = accuracy.estimate(partial(_divergences, indices, sandwiched), rho, sigma)
    return np.maximum(values, 0), np.where(np.isnan(values), np.inf, errors)


def _divergences(indices: Sequence[float], sandwiched: bool, *states: GaussianState) -> Estimate:
    kind: Any = FermionPair if states[0].sign > 0 else BosonPair
    pair = kind.of(*states)
    found = [
        pair.renyi(Powers.of(alpha, sandwiched=sandwiched))
        if alpha != 1
        else pair.relative_entropy()
        for alpha in indices
    ]
    values, errors = np.transpose(found)
    return values, errors
