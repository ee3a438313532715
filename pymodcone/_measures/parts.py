"""The parts of a region that a user names, as site numbers."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._measures.gaussian_state import GaussianState
from pymodcone._support import inputs
from pymodcone._support.types import Indices

SITES = "site numbers as in result.x, such as range(10), or a mask of True and False over x"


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
