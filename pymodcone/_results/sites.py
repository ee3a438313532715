"""Sites of a lattice as a user names them, in ``inside``, ``transpose``, ``part`` or ``parts``."""

import reprlib
from collections.abc import Iterator, Set
from itertools import islice
from typing import Any

import numpy as np

from pymodcone._support import inputs
from pymodcone._support.types import Indices, Mask, Objects

# One row of up to so many numbers may be the coordinates of a site, or the ends of an interval.
MAX_COORDINATES = 4
# Sites are stored as floats, with the edges half way between them.
MAX_NUMBER = 1e15


def read_sites(
    name: str, given: Any, known: Indices | None, *, region: Indices | None = None, rows: Any = None
) -> Indices:
    """The numbers of the ``given`` sites, in ascending order.

    ``known`` lists the sites that a mask runs over; an infinite chain has none. If those are 0 to
    n − 1, negative numbers count from the end. The open ends of a slice are those of the
    ``region``. A mask with labels is matched with the labels ``rows``, or else with ``known``.
    """
    counted = known is not None and np.array_equal(np.sort(known), np.arange(len(known)))
    size = len(known) if counted and known is not None else None
    if isinstance(given, slice):
        given = _from_slice(name, given, size, known if region is None else region)
    may_be_mask = not isinstance(given, range | Set)
    limit = max(inputs.MAX_VALUES, size or 0) + 1
    if isinstance(given, range):
        given = np.arange(given.start, given[:limit].stop, given.step)
    elif isinstance(given, Set | Iterator):
        given = list(islice(given, limit))
    if isinstance(given, tuple) and len(given) == 1 and isinstance(given[0], np.ndarray):
        given = given[0]  # From np.nonzero.
    try:
        values = np.asarray(given)
    except ValueError:
        raise _not_sites(name, given) from None
    if values.dtype.kind not in "biuf":
        raise _not_sites(name, given)
    inputs.unmasked(name, given)

    # As site numbers, more than two zeros and ones would repeat.
    binary = may_be_mask and values.size > 2 and np.isin(values, (0, 1)).all()
    if values.dtype == bool or (binary and not _may_be_coordinates(given, values)):
        return _from_mask(name, given, values, known, rows)
    one_row = values.ndim == 2 and len(values) == 1 and not 1 < values.size <= MAX_COORDINATES
    ends = values.dtype.kind == "f" and isinstance(given, tuple) and len(given) == 2
    if (values.ndim > 1 and not one_row) or ends or not (values == values.round()).all():
        raise _not_sites(name, given)
    least, most = (-MAX_NUMBER, MAX_NUMBER) if size is None else (-size, size - 1)
    for site in values[(values < least) | (values > most)][:1]:
        raise ValueError(f"{name} holds {site:g}, but site numbers end at {most:g}.")
    numbers = values.astype(np.intp)
    sites, counts = np.unique(numbers if size is None else numbers % size, return_counts=True)
    for site in sites[counts > 1][:1]:
        raise ValueError(f"{name} repeats {site}. Name each site once.")
    return sites


def read_region(inside: Any, size: int | None, matrix: Any, limit: int) -> Indices:
    """The sites of a lattice of that ``size``, or up to ``limit`` sites of an infinite chain."""
    known = None if size is None else np.arange(size)
    if size == 2 and not isinstance(inside, range | Set | Iterator | slice):
        pair = [] if np.asarray(inside).dtype == bool else np.ravel(inside).tolist()
        if pair == [0, 1]:
            raise ValueError(
                "[0, 1] may be both of the two sites, or a mask for one. Give range(2) for both, "
                "or [1] for the second."
            )
        inside = np.flatnonzero(pair) if pair in ([1, 0], [1, 1]) else inside
    if isinstance(inside, int | float | np.number):
        raise ValueError(f"inside must list the sites, as in range({inside!r}) or [{inside!r}].")
    sites = read_sites("inside", inside, known, rows=_row_labels(matrix))
    if not len(sites):
        raise ValueError("inside holds no site. Give at least one.")
    if size is None and len(sites) > limit:
        raise ValueError(f"The region may have {limit} sites. Use fewer.")
    return sites


def read_transposed(transpose: Any, region: Indices, size: int | None, matrix: Any) -> Mask:
    """Which of the region's sites are named. ``size`` is that of the lattice, if it is finite."""
    known = region if size is None else np.arange(size)
    named = read_sites("transpose", transpose, known, region=region, rows=_row_labels(matrix))
    if not (0 < len(named) < len(region) and np.isin(named, region).all()):
        raise ValueError(
            "transpose must name some of the region's sites, but not all. Let inside hold both "
            "parts, and transpose one of them."
        )
    return np.isin(region, named)


def _row_labels(matrix: Any) -> Any:
    return next(iter(inputs.labels_of(matrix)), None)


def _not_sites(name: str, given: Any) -> ValueError:
    return ValueError(
        f"{name} must be a flat list of site numbers, such as range(10), or a mask of True and "
        f"False, not {reprlib.repr(given)}. np.ravel_multi_index makes numbers from coordinates, "
        "and range from the ends of an interval. In a Periodic, a site is cell × size + orbital."
    )


def _from_slice(name: str, given: slice, size: int | None, region: Indices | None) -> range:
    """With a ``size``, the ends count as in a list. Otherwise they are site numbers."""
    start, stop, step = given.start, given.stop, 1 if given.step is None else given.step
    if step <= 0:
        raise ValueError(f"The slice for {name} has the step {step}. Use a positive one, or none.")
    if region is not None:
        start = int(region.min()) if start is None else start
        stop = int(region.max()) + 1 if stop is None else stop
    if size is not None:
        return range(size)[start:stop:step]
    if start is None or stop is None or stop < 0 <= start:
        raise ValueError(
            f"These sites have no end to count from. Give {name} by site numbers, as in "
            "range(first, last + 1)."
        )
    return range(start, stop, step)


def _from_mask(name: str, given: Any, mask: Objects, known: Indices | None, rows: Any) -> Indices:
    if known is None or mask.size != len(known):
        there = "infinitely many" if known is None else len(known)
        raise ValueError(
            f"{name} repeats sites, or is a mask with {mask.size} entries for {there} sites. Give "
            "one entry for each site, or site numbers, as from np.flatnonzero(mask)."
        )
    for axis, labels in enumerate(inputs.labels_of(given)):
        orders = (rows, known) if mask.ndim == 1 else (np.arange(mask.shape[axis]),)
        mask = mask.take(_places(labels, orders, mask.shape[axis]), axis)
    return np.sort(known[mask.ravel().astype(bool)])


def _may_be_coordinates(inside: Any, given: Objects) -> bool:
    """Whether zeros and ones list the sites in a corner, as np.argwhere or np.nonzero do."""
    if given.ndim != 2 or given.dtype.kind not in "iu" or inputs.labels_of(inside):
        return False
    points = given.T if isinstance(inside, tuple) and isinstance(inside[0], np.ndarray) else given
    ascending = np.array_equal(np.unique(points, axis=0), points)
    return ascending and points.shape[1] > 1 and given.size % 2 ** points.shape[1] == 0


def _places(labels: Any, orders: tuple[Any, ...], count: int) -> Any:
    """Each site's place in a mask with these labels, by the first order that has them all."""
    if labels is None or labels.equals(orders[0]):
        return np.arange(count)
    for wanted in orders:
        if wanted is not None and labels.is_unique and set(labels) == set(wanted):
            return labels.get_indexer(wanted)
    if labels.is_monotonic_increasing or labels.inferred_type == "string":
        return np.arange(count)
    raise ValueError(
        "The labels of the mask are out of order, and are not those of the sites. Sort it, or "
        "pass its .values to have it read by position."
    )
