"""Carry out a plan: find what is missing, compute it, and write the file."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, SupportsInt

import filelock
import xarray as xr

from pymodcone._model.geometry import Geometry
from pymodcone._results.files import load, stored_attributes
from pymodcone._results.layout import warn_of_rounding
from pymodcone._results.setup import DEFAULT_N
from pymodcone._support import inputs
from pymodcone._support.errors import SweepError
from pymodcone._support.paths import PathLike, replacing, writable
from pymodcone._support.report import progress
from pymodcone._support.types import OneOrMany
from pymodcone._sweep import executors, netcdf
from pymodcone._sweep.parts import Parts
from pymodcone._sweep.plan import Plan
from pymodcone._sweep.task import Point, Record

MAX_WORKERS = 1024
NAMED_FAILURES = 20


def sweep(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    output: PathLike,
    ell: OneOrMany = 0,
    n: OneOrMany = DEFAULT_N,
    cutoff: OneOrMany | None = None,
    mu: OneOrMany | None = None,
    sigma: OneOrMany | None = None,
    nu: OneOrMany | None = None,
    matrices: bool = False,
    discretization: str | None = None,
    grid: str = "linear",
    backend: str = "auto",
    precision: SupportsInt | None = None,
    workers: SupportsInt | None = None,
    client: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Smear M₋ and M₊ at every combination of mass, ell, n and cutoff; store and return the values.

    Each finished point is on disk at once. Called again, it computes only what is missing.

    Args:
        output: The NetCDF file.
        matrices: Whether to keep the matrices too, one group for each grid.
        workers: The number of local processes; by default one for each core.
        client: A ``dask.distributed.Client`` or a scheduler's address, to run there instead.
        overwrite: Allow replacing a file whose contents would otherwise be lost.

    The other arguments are those of ``solve`` and ``smear``.

    Raises:
        SweepError: Some points failed. The others are in the file.
    """
    plan = Plan.read(
        geometry,
        mass,
        ell=ell,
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
    )
    run(plan, output, workers, client, overwrite)
    return load(output)


def run(plan: Plan, output: PathLike, workers: Any, client: Any, overwrite: bool) -> int:
    """Return how many points had to be computed."""
    count = _read_workers(plan, workers, client)
    file = writable(output)
    with ExitStack() as stack:
        _lock(file, stack)
        stored = _earlier_run(file, plan, overwrite, stack)
        parts = Parts(file, plan.settings())
        stack.callback(parts.tidy)
        missing = [p for p in plan.points() if not (stored and stored.has(p)) and not parts.has(p)]
        failures = _compute(plan, missing, parts, count, client) if missing else {}

        def fetch(point: Point) -> Record | None:
            if stored and stored.has(point):
                return stored.read(point)
            return None if point in failures else parts.read(point)

        complete = stored and all(map(stored.has, plan.points()))
        if not (complete and stored and stored.configuration == plan.configuration()):
            with replacing(file, parts.folder) as draft:
                netcdf.write(draft, plan, fetch)
                if stored:
                    stored.close()
        for point in plan.points():
            parts.discard(point)
        with closing(netcdf.Stored(file)) as written:
            rounding = written.largest_rounding()
    warn_of_rounding(rounding)
    if failures:
        named = "".join(f"\n  {p}: {why}" for p, why in list(failures.items())[:NAMED_FAILURES])
        raise SweepError(
            f"{len(failures)} of {plan.size} points failed. The others are in {output}, whose "
            f"variable 'done' tells them apart. The same command tries these again.{named}"
        )
    return len(missing)


def _read_workers(plan: Plan, workers: Any, client: Any) -> int:
    if client is not None and not (isinstance(client, str) or hasattr(client, "nthreads")):
        raise TypeError("client must be a dask.distributed.Client or the address of a scheduler.")
    if workers is None:
        return executors.default_workers(max(plan.axes["n"]))
    if client is not None:
        raise ValueError("workers counts local processes. Leave it out when running on Dask.")
    count = inputs.whole("workers", workers, least=1)
    if count > MAX_WORKERS:
        raise ValueError(f"workers={count} is above {MAX_WORKERS}. Use a Dask cluster.")
    return count


def _lock(file: Path, stack: ExitStack) -> None:
    """The system releases the lock however the process ends."""
    try:
        stack.enter_context(filelock.FileLock(file.with_name(f".{file.name}.lock"), timeout=0))
    except filelock.Timeout:
        raise ValueError(
            f"Another sweep is writing {file}. Wait for it, or choose another output."
        ) from None


def _earlier_run(file: Path, plan: Plan, overwrite: bool, stack: ExitStack) -> netcdf.Stored | None:
    """The file's points, if they can be used. Raise if going on would lose anything unasked."""
    if not file.exists() or file.stat().st_size == 0:
        return None
    stored = None
    try:
        if "configuration" not in stored_attributes(file):
            raise ValueError(f"{file} holds a result that is not a sweep.")
        found, settings = stack.enter_context(closing(netcdf.Stored(file))), plan.settings()
        keys = sorted(settings.keys() | found.settings.keys())
        if differing := [key for key in keys if settings.get(key) != found.settings.get(key)]:
            found.close()
            raise ValueError(f"{file} holds a sweep that differs in {', '.join(differing)}.")
        stored, layout = found, netcdf.Layout(plan.axes, plan.smear_axes)
        for point in found.points():
            if not layout.holds(point):
                raise ValueError(f"{file} holds points that this sweep lacks, such as {point}.")
    except ValueError as error:
        if not overwrite:
            raise ValueError(
                f"{error} Choose another output, or allow replacing it with overwrite=True "
                "(--overwrite)."
            ) from None
    return stored


def _compute(
    plan: Plan, missing: list[Point], parts: Parts, workers: int, client: Any
) -> dict[Point, str]:
    """Return the failures."""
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
                parts.write(point, outcome)
            bar.update()
    return failures
