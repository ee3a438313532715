"""From a lattice result to its Gaussian states, and from a user's sites to their places in it."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._measures.gaussian_state import EPSILON, Bosonic, Fermionic, GaussianState
from pymodcone._results.cells import region_sites, tidy, unpadded, without_cells
from pymodcone._results.concatenation import map_parts
from pymodcone._results.labels import derived, geometry_of, is_fermionic, settings_of
from pymodcone._results.layout import CORRELATOR_ERROR, CORRELATORS, MATRICES
from pymodcone._results.spectrum import SAME_TRACE
from pymodcone._support import inputs
from pymodcone._support.types import Floats, Indices, Objects

#: The variables of a state, by whether it is of fermions and given as K. The last may be absent.
BLOCKS = {
    (True, False): ("normal", "anomalous"),
    (True, True): ("hopping", "pairing"),
    (False, False): ("field", "momentum", "cross"),
    (False, True): ("M_plus", "M_minus", "M_cross"),
}
SOLVERS = "solve_operator(), solve_fermions() or solve_correlators()"
SITES = "site numbers as in result.x, such as range(10), or a mask of True and False over x"


@dataclass(frozen=True, eq=False)
class ResultPoint:
    """One state of a result. Its matrices are read when they are asked for."""

    fermionic: bool
    sites: Indices
    #: Over (x, y) on the region, or over the modes. ``place`` selects along their other dims.
    variables: Mapping[Any, xr.Variable]
    place: Mapping[Any, int]

    def read(self, name: str) -> Objects | None:
        """None for what is absent. Concatenation pads that with NaN."""
        if name not in self.variables:
            return None
        values = self.variables[name].isel(self.place, missing_dims="ignore").values
        return None if np.isnan(values).all() else values

    def state(self, *, modular: bool) -> GaussianState | None:
        """From K or from the correlators, if these are there and finite."""
        blocks = [self.read(k) for k in BLOCKS[self.fermionic, modular]]
        found = [M for M in blocks if M is not None]
        if any(M is None for M in blocks[:-1]) or not all(np.isfinite(M).all() for M in found):
            return None
        join: Any = partial(_fermions, modular) if self.fermionic else _bosons
        matrix = join(*blocks)
        stored = max(float(np.finfo(M.dtype).eps) if M.dtype.kind in "fc" else 0 for M in found)
        if not modular and (error := self.read(CORRELATOR_ERROR)) is not None:
            stored = max(stored, float(error.max()))
        state = (Fermionic if self.fermionic else Bosonic)(
            matrix.astype(np.result_type(matrix, float), copy=False),
            self.sites,
            modular,
            max(EPSILON, stored),
            pure=(least := self.read("least_energy")) is not None and bool(np.isinf(least).all()),
        )
        if (energy := self.read("energy")) is not None:
            _check_energies(state, np.abs(energy[~np.isnan(energy)]).astype(float))
        return state


def _fermions(modular: bool, first: Objects, second: Objects | None) -> Objects:
    if modular:
        return first if second is None else np.block([[first, second], [second.conj().T, -first.T]])
    if second is None:
        return first.T
    return np.block([[first.T, second.T], [second.conj(), np.eye(len(first)) - first]])


def _bosons(first: Floats, second: Floats, cross: Floats | None) -> Floats:
    cross = np.zeros_like(first) if cross is None else cross
    return np.block([[first, cross], [cross.T, second]])


def _check_energies(state: GaussianState, energy: Floats) -> None:
    """The trace of the matrix's square is Σ ε², or for a correlator Σ (n ∓ ½)²."""
    M, n = state.matrix, len(state.sites)
    if state.sign > 0:
        centred = M if state.modular else M - np.eye(len(M)) / 2
        found = scale = np.vdot(centred, centred).real / state.halves
    else:
        terms = np.array([M[:n, :n] * M[n:, n:], -M[:n, n:] * M[n:, :n]])
        found, scale = terms.sum(), np.abs(terms).sum()
    if state.modular:
        expected = energy @ energy
    else:  # Modes that are not listed are pure.
        expected = (n + (np.tanh(energy / 2) ** (2 * state.sign) - 1).sum()) / 4
    if not abs(found - expected) <= SAME_TRACE * (scale + SAME_TRACE):
        raise ValueError(
            "The matrices do not fit the energies: one was dropped or changed, or they come from "
            "arithmetic or interpolation between results. Pass a result as it was computed; or, "
            "if you changed the matrices on purpose, pass result.drop_vars('energy')."
        )


def points_of(result: Any, caller: str, *, modular: bool = False) -> xr.DataArray:
    """The ``ResultPoint`` at each place along the result's other dims, with the result's labels.

    ``modular`` says that K is needed. Otherwise the correlators do, and of those even a slice.
    """
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"{caller} needs the whole Dataset that {SOLVERS} returned.")
    for dim in (dim for dim, size in result.sizes.items() if not size):
        raise ValueError(f"These data are empty along {dim!r}. Select at least one result.")
    return map_parts(partial(_points, caller=caller, modular=modular), result)


def _points(part: xr.Dataset, caller: str, modular: bool) -> xr.DataArray:
    if geometry_of(part) is not None:
        raise TypeError(
            f"{caller} serves the sites of a lattice, and these are the cells of a field. Pass "
            f"what {SOLVERS} returned."
        )
    fermionic, settings = is_fermionic(part), settings_of(part)
    kinds = [k for k in (False, True)[modular:] if set(BLOCKS[fermionic, k][:-1]) <= set(part)]
    if not kinds:
        needs = "K. Solve with matrices=True"
        needs = needs if modular else "the correlators or K. Solve with correlators=True"
        raise TypeError(f"{caller} needs {needs}, and pass the whole result.")
    part = tidy(unpadded(part), sites=True)
    region = {dim: np.flatnonzero(part[f"{dim}_inside"].values) for dim in "xy"}
    sites, columns = (np.rint(part[f"{d}_left"].values[k] + 0.5) for d, k in region.items())
    modes = settings.get("modes", settings.get("n", 0) // 2)
    whole = part.sizes["x"] == settings.get("n") or 0 < (region_sites(part) or modes) <= len(sites)
    if not (len(sites) and np.array_equal(sites, columns) and (whole or kinds[0] is False)):
        raise ValueError(
            f"Sites of the region were sliced away, and a slice of K is not the K of fewer sites. "
            f"Pass {caller} the whole result, or solve for the smaller region."
        )
    names = [name for kind in kinds if whole or not kind for name in BLOCKS[fermionic, kind]]
    window = {dim: _as_slice(places) for dim, places in region.items()}
    variables = {name: part[name].variable.isel(window) for name in names if name in part}
    if CORRELATOR_ERROR in part:
        variables[CORRELATOR_ERROR] = part[CORRELATOR_ERROR].variable
    if whole and "energy" in part and 0 < modes <= part.sizes.get("mode", 0):
        variables |= {k: part[k].variable for k in ("energy", "least_energy") if k in part}
    used = {dim for name in part.keys() & {*MATRICES, *CORRELATORS} for dim in part[name].dims}
    dims = [dim for dim in part.dims if dim in used - {"x", "y"}]
    points = np.empty([part.sizes[dim] for dim in dims], object)
    common = partial(ResultPoint, fermionic, sites.astype(np.intp), variables)
    for index in np.ndindex(points.shape):
        points[index] = common(dict(zip(dims, index, strict=True)))
    return derived(without_cells(xr.Variable(dims, points), part, None), part)


def _as_slice(places: Indices) -> slice | Indices:
    """Neighbours need no copy."""
    return slice(places[0], places[-1] + 1) if np.ptp(places) == len(places) - 1 else places


def read_part(name: str, part: Any, result: xr.Dataset) -> Indices:
    """Its site numbers. The open ends of a slice are those of the region."""
    if isinstance(part, slice):
        region = result["x_left"].where(result["x_inside"] == 1) + 0.5
        first = int(region.min()) if part.start is None else part.start
        end = int(region.max()) + 1 if part.stop is None else part.stop
        part = range(first, end, part.step or 1)
    if isinstance(part, range):
        part = part[: inputs.MAX_VALUES]
        return np.arange(part.start, part.stop, part.step)
    sites = inputs.unmasked(name, part).ravel() if _is_flat(part := _listed(part)) else None
    if sites is not None and sites.dtype == bool:
        # A mask follows its own labels, or else the order of the result's x.
        labels = next(iter(inputs.labels_of(part)), None)
        x = np.asarray(result["x"] if labels is None else labels)
        if len(sites) != len(x):
            raise ValueError(
                f"The mask has {len(sites)} entries, and the result's x has {len(x)}. For a mask "
                "over the whole lattice, pass np.flatnonzero(mask)."
            )
        sites = x[sites]
    if sites is None or sites.dtype.kind not in "iuf" or not (np.mod(sites, 1) == 0).all():
        raise ValueError(f"{name} must be {SITES}, not {reprlib.repr(part)}.")
    if len(np.unique(sites)) < len(sites):
        raise ValueError(f"{name} repeats a site. It must be {SITES}.")
    return np.asarray(sites, np.intp)


def read_parts(part: Any, result: xr.Dataset) -> tuple[list[Indices], inputs.Axis[Any]]:
    """One part, or a list or dict of them; and the labels along the dim ``part``."""
    labels: Any
    if isinstance(part, Mapping):
        plain = {np.asarray(key).dtype.kind if np.isscalar(key) else "O" for key in part}
        labels = list(part) if plain <= set("iuf") else list(map(str, part))
        parts = list(part.values())
    elif _is_flat(part := _listed(part)):
        return [read_part("part", part, result)], inputs.Axis("part", (0,), scalar=True)
    else:
        labels, parts = range(len(part)), part
    if not len(parts):
        raise ValueError("part is an empty dict. Give at least one part.")
    sites = [read_part("Each part", each, result) for each in parts]
    return sites, inputs.Axis("part", tuple(labels), scalar=False)


def _listed(part: Any) -> Any:
    if isinstance(part, Iterable) and not hasattr(part, "__getitem__"):
        return list(islice(part, inputs.MAX_VALUES))
    return part


def _is_flat(part: Any) -> bool:
    if not isinstance(part, list | tuple):
        return isinstance(part, range) or np.ndim(part) <= 1
    return not any(isinstance(k, Iterable | slice) and getattr(k, "ndim", 1) for k in part)


def places_of(part: Indices, state: GaussianState) -> Indices:
    places = np.searchsorted(state.sites, part)
    for site in part[state.sites.take(places, mode="clip") != part][:1]:
        raise ValueError(
            f"Site {site} is not in the region, whose {len(state.sites)} sites lie between "
            f"{state.sites[0]} and {state.sites[-1]}. Name sites as result.x does, or solve for a "
            "region that holds all parts."
        )
    return places
