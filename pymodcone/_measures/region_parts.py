"""The parts of a region that a user names, as site numbers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._measures.gaussian_state import GaussianState
from pymodcone._results.sites import read_sites
from pymodcone._support import inputs
from pymodcone._support.types import Indices


def read_each(name: str, parts: Iterable[Any], result: xr.Dataset) -> list[Indices]:
    """The site numbers of each part. A mask runs over the result's x."""
    # Results that were concatenated may each have their own sites.
    left, inside = result["x_left"], result["x_inside"] == 1
    left, inside = (c.max([dim for dim in c.dims if dim != "x"]) for c in (left, inside))
    sites = np.rint(left.values + 0.5).astype(np.intp)
    region, rows = sites[inside.values], result.indexes.get("x")
    return [read_sites(name, part, sites, region=region, rows=rows) for part in parts]


def read_parts(part: Any, result: xr.Dataset) -> tuple[list[Indices], inputs.Axis[Any]]:
    """One part, or a list or dict of them; and the labels along the dim ``part``."""
    labels: Any
    if isinstance(part, Mapping):
        plain = {np.asarray(key).dtype.kind if np.isscalar(key) else "O" for key in part}
        labels = list(part) if plain <= set("iuf") else list(map(str, part))
        parts = list(part.values())
    elif _is_flat(part := _listed(part)):
        return read_each("part", [part], result), inputs.Axis("part", (0,), scalar=True)
    else:
        labels, parts = range(len(part)), part
    if not len(parts):
        raise ValueError("part is an empty dict. Give at least one part.")
    return read_each("Each part", parts, result), inputs.Axis("part", tuple(labels), scalar=False)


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
