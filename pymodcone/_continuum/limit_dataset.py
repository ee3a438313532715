"""The Dataset of values and errors that every continuum function returns."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
import xarray as xr

from pymodcone._continuum.refine import Step
from pymodcone._fields.physics import Family
from pymodcone._results.labels import stamp
from pymodcone._results.layout import provenance
from pymodcone._support import inputs
from pymodcone._support.report import progress, warn

T = TypeVar("T")

TOLERANCE = 1e-6


class Plan(Protocol):
    """The work for one ``Physics``, checked and ready."""

    @property
    def tolerance(self) -> float: ...
    def estimate(self) -> Step: ...


def read_tolerance(tolerance: Any, default: T) -> float | T:
    return default if tolerance is None else inputs.positive("tolerance", tolerance)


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
    plans: Sequence[Plan],
    name: str,
    columns: Columns | None = None,
    attributes: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Carry out the plan of each member of the family, and warn if a tolerance is missed."""
    steps, tolerance = [], plans[0].tolerance
    with progress("continuum", len(plans)) as bar:
        for plan in plans:
            steps.append(plan.estimate())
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
