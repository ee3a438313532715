"""The Dataset of values and errors that every continuum function returns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import xarray as xr

from pymodcone._continuum.refine import Step
from pymodcone._model.physics import Family
from pymodcone._results.labels import stamp
from pymodcone._results.layout import provenance
from pymodcone._support.report import progress, warn


class Columns(Protocol):
    """The dims that the values of one ``Physics`` have."""

    @property
    def dims(self) -> tuple[str, ...]: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def coordinates(self) -> Mapping[str, Any]: ...


def tabulate(
    family: Family,
    jobs: Sequence[Callable[[], Step]],
    name: str,
    tolerance: float,
    columns: Columns | None = None,
    attributes: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Run the job of each member of the family, and warn if an error is above the tolerance."""
    steps = []
    with progress("continuum", len(jobs)) as bar:
        for job in jobs:
            steps.append(job())
            bar.update()
    value, error, n, cutoff = (np.array(column) for column in zip(*steps, strict=True))
    warn_if_missed(float(error.max()), tolerance)
    dims = family.dims + (columns.dims if columns else ())
    shape = family.shape + (columns.shape if columns else ())
    dataset = xr.Dataset(
        {
            "value": (dims, value.reshape(shape), {"long_name": name}),
            "error": (dims, error.reshape(shape)),
            "n": (family.dims, n.reshape(family.shape)),
            "cutoff": (family.dims, cutoff.reshape(family.shape)),
        },
        coords={**family.coordinates, **(columns.coordinates if columns else {})},
        attrs={
            **family.attributes,
            **(attributes or {}),
            "tolerance": tolerance,
            "backend": "embedded",
            **provenance(),
        },
    )
    return stamp(dataset)


def warn_if_missed(error: float, tolerance: float) -> None:
    if error > tolerance:
        warn(
            f"The tolerance {tolerance:g} was not reached: the error is up to {error:.1e}. Either "
            "float64 has no more digits, or the functions are too narrow or too rough for the "
            "finest mesh. Use a larger tolerance, or wider and smoother functions."
        )
