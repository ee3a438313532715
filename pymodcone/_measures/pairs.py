"""The mutual information and the logarithmic negativity of two parts of a region."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._gaussian.fermion_negativity import time_reversed
from pymodcone._gaussian.renyi import read_renyi
from pymodcone._measures import accuracy
from pymodcone._measures.accuracy import Estimate
from pymodcone._measures.gaussian_state import OVERSHOOT, GaussianState
from pymodcone._measures.part_entropy import REMEDY, entropies
from pymodcone._measures.reading import points_of
from pymodcone._measures.region_parts import places_of, read_each
from pymodcone._measures.result_point import ResultPoint
from pymodcone._support.types import Indices, OneOrMany

# A negativity of bosons may have died, or may not, unless it is so many times its error.
TINY = 3
IN_MANY_DIGITS = (
    "If you have the Hamiltonian, solve_operator(matrix, both_parts, transpose=one_part) gives it "
    "to ten digits, however small or large."
)


def mutual_information(result: xr.Dataset, parts: Any, renyi: OneOrMany = 1) -> xr.DataArray:
    """S(A) + S(B) − S(A ∪ B) for the sites ``parts`` = (A, B) of a lattice result."""
    points, indices = points_of(result, "mutual_information"), read_renyi(renyi)
    measure = partial(_mutual, _read_pair(parts, result), indices.values)

    def at(point: ResultPoint) -> Estimate:
        """Von Neumann's is never negative. Raised to 0 any earlier, it would hide its error."""
        values, errors = accuracy.best(measure, point, factored=True)
        least = np.where(np.equal(indices.values, 1), 0, -np.inf)
        return np.maximum(values, least), np.maximum(errors, least - values)

    return accuracy.report(accuracy.tabulate(at, points, [indices], "mutual information"), REMEDY)


def negativity(result: xr.Dataset, parts: Any) -> xr.DataArray:
    """The logarithmic negativity between the sites ``parts`` = (A, B) of a lattice result.

    It is 0 only if it is known to be so within the tolerance, since 0 says that it has died.
    """
    points = points_of(result, "negativity")
    at = partial(accuracy.best, partial(_negativity, _read_pair(parts, result)), factored=False)
    table = accuracy.tabulate(at, points, [], "logarithmic negativity")
    bosonic = np.reshape([not point.fermionic for point in points.values.flat], points.shape)
    remedy = IN_MANY_DIGITS if bosonic.any() else "Give entries with more digits, or fewer sites."
    tiny = bosonic & (table.values.values < TINY * table.errors)
    table.values.values[(table.values.values == 0) & (table.errors > table.floors)] = np.nan
    return accuracy.report(table, remedy, tiny).rename("negativity")


def _read_pair(parts: Any, result: xr.Dataset) -> tuple[Indices, Indices]:
    if not isinstance(parts, list | tuple | np.ndarray) or len(parts) != 2:
        raise TypeError(
            f"parts must be two sets of sites, as in parts=(range(4), range(8, 12)), not "
            f"{reprlib.repr(parts)}."
        )
    first, second = read_each("Each of the parts", parts, result)
    if not (len(first) and len(second)):
        raise ValueError("One of the parts is empty. Give each at least one site.")
    for site in np.intersect1d(first, second)[:1]:
        raise ValueError(f"The parts overlap: both hold site {site}. Give it to one of them.")
    return first, second


def _mutual(pair: Sequence[Indices], indices: Sequence[float], state: GaussianState) -> Estimate:
    (first, second, both), errors = entropies([*pair, np.concatenate(pair)], indices, state)
    return first + second - both, np.linalg.norm(errors, axis=0)


def _negativity(pair: Sequence[Indices], state: GaussianState) -> Estimate:
    """Bosons reverse one part's momenta, and sum −log 2ν over symplectic eigenvalues below ½."""
    places, signs = places_of(np.concatenate(pair), state), np.repeat([1, -1], list(map(len, pair)))
    block, occupations = state.block(places), state.occupations(places).values
    overshoot = -OVERSHOOT * occupations.min(initial=0)
    if state.sign > 0:
        doubled = time_reversed(np.eye(len(block)) - 2 * block, np.tile(signs, state.halves))
        noise = max(state.noise(block, occupations).max(), overshoot) * (2 + len(places) / 4)
        return doubled / state.halves, noise + state.solver_error * math.sqrt(len(places))
    flip = np.append(np.ones(len(places)), signs)
    nu = state.spectrum(block := block * np.outer(flip, flip))
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.maximum(state.noise(block, nu) / nu, 2 * overshoot)
        terms, errors = np.log(0.5 / nu), -np.log1p(-relative.clip(max=1))
    below, errors = terms > errors, errors + state.solver_error
    near = ~(terms < -errors)
    return terms[below].sum(), np.linalg.norm(errors[near]) + terms[near & ~below].clip(0).sum()
