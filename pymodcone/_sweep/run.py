"""Carry out a plan: find what is missing, compute it, and write the file."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, SupportsFloat, SupportsInt

import xarray as xr

from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.potential import PotentialLike
from pymodcone._results import tables
from pymodcone._results.files import read_root
from pymodcone._results.layout import warn_of_rounding
from pymodcone._results.storage import Snapshot
from pymodcone._support import inputs
from pymodcone._support.errors import SweepError
from pymodcone._support.locks import only_writer
from pymodcone._support.paths import PathLike, as_path, is_table
from pymodcone._support.report import progress, ticking, warn
from pymodcone._support.types import OneOrMany
from pymodcone._support.writing import ANOTHER_NAME, intact_kind, replaceable, writing
from pymodcone._sweep import executors, netcdf, parts
from pymodcone._sweep.plan import Key, SweepPlan
from pymodcone._sweep.point import Record, SweepPoint, agrees
from pymodcone._sweep.request import check, read_arguments

MAX_WORKERS = 1024
NAMED_FAILURES = 20
HOW_TO_RUN = ("output", "workers", "client", "overwrite")


def sweep(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    output: PathLike,
    ell: OneOrMany = 0,
    n: OneOrMany | None = None,
    cutoff: OneOrMany | None = None,
    mu: OneOrMany | Iterable[OneOrMany] | None = None,
    sigma: OneOrMany | None = None,
    nu: OneOrMany | Iterable[OneOrMany] | None = None,
    component: str | Iterable[str] | None = None,
    matrices: bool = False,
    discretization: str | None = None,
    grid: str | None = None,
    backend: str = "auto",
    precision: SupportsInt | None = None,
    workers: SupportsInt | None = None,
    client: Any = None,
    overwrite: bool = False,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    continuum: bool = False,
    tolerance: SupportsFloat | None = None,
    theory: str = "scalar",
    **parameters: Any,
) -> xr.Dataset:
    """Compute ⟨h_μ, M± h_ν⟩ at every combination of the values given, in parallel, into a file.

    Each finished point is on disk at once. Called again, it computes only what is missing. All
    numbers but ``precision`` and ``tolerance`` may be sequences.

    Args:
        geometry: The region, such as ``Ball(radius=2)``, or its name for the default one.
        mass, ell, temperature: The field's mass, a ball's angular momentum, and the state's T.
        output: The NetCDF file. For "scan.csv" or "scan.tex" it is that name with ".nc" added,
            and the table is written too.
        mu, sigma, nu: The Gaussian test functions' centres, widths, and centres on the right of M.
            By default they lie across the region, and ν = μ.
        component: "minus", "plus", or a list of components; by default all. In the continuum M₊
            can take most of the time.
        potential: A function of position, or a ``Potential``, added to m² (for fermions, to m).
        continuum: Whether to take continuum values, with errors, rather than those of a grid.
        tolerance: In the continuum, the absolute error to aim for, as in ``continuum``.
        theory: "scalar"; in the continuum also "dirac" or "majorana".
        n, cutoff: A grid's number of cells, and where it ends. Left out, each point chooses them.
        discretization, grid, backend, precision: How a grid is solved, as in ``solve``.
        matrices: Whether to keep the matrices too, one group of the file for each grid.
        workers: The number of local processes; by default one for each core.
        client: A ``dask.distributed.Client`` or a scheduler's address, to run there instead.
        overwrite: Also replace a file that this sweep does not extend, or that has been changed.
        **parameters: Those of the geometry. Any number can be swept, as in ``radius=[1, 2]``.

    Returns:
        The file's Dataset, with ``M_minus`` and ``M_plus``, and for fermions in a ball ``M_upper``
        and ``M_lower``. In the continuum each has its error, as in ``M_minus_error``.

    Raises:
        SweepError: Some points failed. The others are in the file.

    Examples:
        >>> scan = pymodcone.sweep("ball", [1, 2], n=64, mu=0.5, sigma=0.1, output="scan.nc")
        >>> scan.M_minus.dims
        ('mass', 'mu')
    """
    given = {k: v for k, v in locals().items() if k not in (*HOW_TO_RUN, "parameters")}
    run(read_arguments(**given, **parameters), output, workers, client, overwrite)
    return read_root(store_of(output))


def store_of(output: PathLike) -> Path:
    """A table cannot be resumed, so it has a NetCDF file beside it."""
    file = as_path("output", output)
    return file.with_name(f"{file.name}.nc") if is_table(file) else file


def run(plan: SweepPlan, output: PathLike, workers: Any, client: Any, overwrite: bool) -> int:
    """Return how many points had to be computed."""
    count = _read_workers(plan, check(plan), workers, client)
    if is_table(output):
        replaceable(output, overwrite)
    file = replaceable(store_of(output), overwrite, "sweep")
    with only_writer(file), closing(Snapshot(file)) as snapshot:
        old, stored, kept = _earlier(snapshot, plan, overwrite)
        with parts.unfinished(file, plan, reused=kept.keys()) as folder:
            found = folder.records() | kept
            missing = {point: key for key, point in plan.points.items() if key not in found}
            failures = {}
            outcomes = executors.outcomes(list(missing), count, client)
            with closing(outcomes), progress("sweep", len(missing)) as bar, ticking(bar):
                for point, outcome in outcomes:
                    if isinstance(outcome, str):
                        failures[point] = outcome
                    else:
                        found[missing[point]] = folder.write(point, outcome)
                    bar.update()
            if {name for _, name in stored} & {point.name for point in failures}:
                raise _failed(failures, plan, f"{file} has other values of them: left as it is.")
            values = netcdf.root(plan, netcdf.attributes(plan), found)
            if old != plan.configuration() or len(kept) < len(plan.points):
                with writing(file, overwrite, "sweep") as draft:
                    netcdf.write(draft, values, plan, found)
                    snapshot.close()
    _warn_of_accuracy(values)
    if is_table(output):
        tables.export(values, output, overwrite=overwrite)
    if failures:
        raise _failed(failures, plan, f"The others are in {file}, as its variable 'done' tells.")
    return len(missing)


def _earlier(
    snapshot: Snapshot, plan: SweepPlan, overwrite: bool
) -> tuple[str, dict[Key, Record], dict[Key, Record]]:
    """The configuration of the file that is there, its points, and those that serve this plan.

    Raises if the plan would lose any of them unasked.
    """
    if not snapshot.file.exists() or intact_kind(snapshot.file) != "sweep":
        return "", {}, {}
    try:
        old, stored, samples = netcdf.read(snapshot)
    except ValueError as error:  # It is of a later release.
        if overwrite:
            return "", {}, {}
        raise ValueError(f"{error} {ANOTHER_NAME}") from None
    same_potential = not stored or agrees(plan.potential, samples)
    loss = plan.loss(old, stored) or (None if same_potential else "potential")
    if loss and not overwrite:
        raise ValueError(f"{snapshot.file} holds a sweep that differs in {loss}. {ANOTHER_NAME}")
    kept = {key: stored[key] for key in stored.keys() & plan.points.keys() if same_potential}
    return old.configuration(), stored, kept


def _read_workers(plan: SweepPlan, size: int, workers: Any, client: Any) -> int:
    if client is not None and not (isinstance(client, str) or hasattr(client, "nthreads")):
        raise TypeError("client must be a dask.distributed.Client or the address of a scheduler.")
    if workers is None:
        return executors.default_workers(size, plan.settings.get("backend", "auto"))
    if client is not None:
        raise ValueError("workers counts local processes. Leave it out when running on Dask.")
    count = inputs.whole("workers", workers, least=1)
    if count > MAX_WORKERS:
        raise ValueError(f"workers={count} is above {MAX_WORKERS}. Use a Dask cluster.")
    return count


def _failed(failures: dict[SweepPoint, str], plan: SweepPlan, outcome: str) -> SweepError:
    named = "".join(f"\n  {p}: {why}" for p, why in list(failures.items())[:NAMED_FAILURES])
    return SweepError(
        f"{len(failures)} of {len(plan.points)} points failed. {outcome} "
        f"The same command tries them again.{named}"
    )


def _warn_of_accuracy(values: xr.Dataset) -> None:
    """From the values, so that a run that computes nothing says it too."""
    if "rounding" in values:
        warn_of_rounding(float(values["rounding"].fillna(0).max()))
        return
    if missed := int((values["done"] & ~values["converged"]).sum()):
        names = (name for name in map(str, values) if name.endswith("_error"))
        errors = " and ".join(f"{name} is up to {float(values[name].max()):.1e}" for name in names)
        warn(
            f"The tolerance was not reached at {missed} of {values['done'].size} points, as the "
            f"variable 'converged' tells: {errors}. Use a larger tolerance, or a larger sigma."
        )
