"""Carry out a plan: find what is missing, compute it, and write the file."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, SupportsFloat, SupportsInt

import xarray as xr

from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.potential import PotentialLike
from pymodcone._grid.setup import DEFAULT_N
from pymodcone._results import storage, tables
from pymodcone._results.files import read_root, replaceable
from pymodcone._results.layout import warn_of_rounding
from pymodcone._support import inputs
from pymodcone._support.errors import SweepError
from pymodcone._support.locks import only_writer
from pymodcone._support.paths import PathLike, as_path, is_table, writable
from pymodcone._support.report import progress, warn
from pymodcone._support.types import OneOrMany
from pymodcone._sweep import executors, netcdf
from pymodcone._sweep.earlier import Earlier
from pymodcone._sweep.held import Held, usable
from pymodcone._sweep.parts import Parts, earlier_parts
from pymodcone._sweep.plan import Sweep
from pymodcone._sweep.request import read_arguments
from pymodcone._sweep.scope import Point

MAX_WORKERS = 1024
NAMED_FAILURES = 20
# For a worker's memory, the finest mesh of a continuum value counts as a grid of this n.
CONTINUUM_SIZE = 4096


def sweep(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    output: PathLike,
    ell: OneOrMany = 0,
    n: OneOrMany = DEFAULT_N,
    cutoff: OneOrMany | None = None,
    mu: OneOrMany | Iterable[OneOrMany] | None = None,
    sigma: OneOrMany | None = None,
    nu: OneOrMany | Iterable[OneOrMany] | None = None,
    matrices: bool = False,
    discretization: str | None = None,
    grid: str = "linear",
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
        potential: A function of position, or a ``Potential``, added to m² (for fermions, to m).
        continuum: Whether to take continuum values, with errors, rather than those of a grid.
        tolerance: In the continuum, the absolute error to aim for; by default 1e-6.
        theory: "scalar"; in the continuum also "dirac" or "majorana".
        n, cutoff: A grid's number of cells, and where it ends.
        discretization, grid, backend, precision: How a grid is solved, as in ``solve``.
        matrices: Whether to keep the matrices too, one group of the file for each grid.
        workers: The number of local processes; by default one for each core.
        client: A ``dask.distributed.Client`` or a scheduler's address, to run there instead.
        overwrite: Allow replacing a file whose contents would otherwise be lost.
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
    plan = read_arguments(
        geometry,
        mass=mass,
        ell=ell,
        temperature=temperature,
        potential=potential,
        n=n,
        cutoff=cutoff,
        mu=mu,
        sigma=sigma,
        nu=nu,
        matrices=matrices,
        discretization=discretization,
        grid=grid,
        backend=backend,
        precision=precision,
        continuum=continuum,
        tolerance=tolerance,
        theory=theory,
        **parameters,
    )
    run(plan, output, workers, client, overwrite)
    return read_root(store_of(output))


def store_of(output: PathLike) -> Path:
    """A table cannot be resumed, so it has a NetCDF file beside it."""
    file = as_path("output", output)
    return file.with_name(f"{file.name}.nc") if is_table(file) else file


def run(plan: Sweep, output: PathLike, workers: Any, client: Any, overwrite: bool) -> int:
    """Return how many points had to be computed."""
    count, scope = _read_workers(plan, workers, client), plan.scope
    if is_table(output):
        replaceable(output, overwrite)
    file = writable(store_of(output))
    with ExitStack() as stack:
        stack.enter_context(only_writer(file))
        earlier = stack.enter_context(closing(Earlier(file, plan, overwrite)))
        own = Parts.of(file, plan)
        others = [parts for parts in earlier_parts(file, plan) if parts.folder != own.folder]
        elsewhere = [held for parts in others for held in parts.holdings().values()]
        mine = usable(scope, own.holdings().values())
        in_the_file = usable(scope, earlier.holdings)
        found = usable(scope, elsewhere) | mine | in_the_file
        missing = [point for point in scope.points() if point not in found]

        stack.callback(own.tidy)
        own.begin(reused=len(found) - len(mine))
        failures = _compute(plan, missing, own, found, count, client) if missing else {}
        if not earlier.points.isdisjoint(failures):
            raise _failed(failures, plan, f"{file} has other values of them, and is left as it is.")
        values = netcdf.root(scope, plan.attributes, found).assign_attrs(earlier.notes)
        if len(in_the_file) < scope.size or not earlier.is_the_same(values):
            groups = netcdf.groups(plan, found) if scope.matrices else []
            with storage.replacing_netcdf(file, own.folder) as write:
                write(netcdf.write, values, groups)
                earlier.close()
        for parts in (own, *others):
            parts.discard(scope, failures)
    _warn_of_accuracy(values)
    if is_table(output):
        tables.export(values, output)
    if failures:
        raise _failed(failures, plan, f"The others are in {file}, as its variable 'done' tells.")
    return len(missing)


def _read_workers(plan: Sweep, workers: Any, client: Any) -> int:
    if client is not None and not (isinstance(client, str) or hasattr(client, "nthreads")):
        raise TypeError("client must be a dask.distributed.Client or the address of a scheduler.")
    if workers is None:
        size = max(plan.scope.axes.get("n", [CONTINUUM_SIZE]))
        return executors.default_workers(size, plan.scope.settings.get("backend", "auto"))
    if client is not None:
        raise ValueError("workers counts local processes. Leave it out when running on Dask.")
    count = inputs.whole("workers", workers, least=1)
    if count > MAX_WORKERS:
        raise ValueError(f"workers={count} is above {MAX_WORKERS}. Use a Dask cluster.")
    return count


def _compute(
    plan: Sweep,
    missing: list[Point],
    parts: Parts,
    found: dict[Point, Held],
    workers: int,
    client: Any,
) -> dict[Point, str]:
    """Add the missing points to ``found``, and return the failures."""
    tasks = map(plan.task, missing)
    if client is None:
        outcomes = executors.run_locally(tasks, min(workers, len(missing)))
    else:
        outcomes = executors.run_on_dask(tasks, client)
    failures = {}
    with closing(outcomes), progress("sweep", len(missing)) as bar:
        for point, outcome in outcomes:
            if isinstance(outcome, str):
                failures[point] = outcome
            else:
                found[point] = parts.write(point, outcome)
            bar.update()
    return failures


def _failed(failures: dict[Point, str], plan: Sweep, outcome: str) -> SweepError:
    named = "".join(f"\n  {p}: {why}" for p, why in list(failures.items())[:NAMED_FAILURES])
    return SweepError(
        f"{len(failures)} of {plan.scope.size} points failed. {outcome} "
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
