"""Solve the jobs of a lattice one by one, and gather them in a labelled result."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.catalogue import OPERATOR
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.solution import ACCURACY, Levels, Solution, Unentangled
from pymodcone._gaussian.states import (
    Equilibrium,
    Given,
    Infinite,
    InfiniteQuench,
    Quench,
    State,
    is_whole_gibbs,
)
from pymodcone._gaussian.statistics import Fermions
from pymodcone._lattice.jobs import Job
from pymodcone._results.labels import FERMIONS, STATISTICS
from pymodcone._results.layout import (
    CORRELATOR_ERROR,
    CORRELATOR_NOISE,
    CORRELATORS,
    cell_coordinates,
    check_size,
    label,
    site_coordinates,
)
from pymodcone._support import inputs
from pymodcone._support.report import progress, warn
from pymodcone._support.threads import blas_threads
from pymodcone._support.types import Indices, Mask

# From this many sites on, a single step may take seconds, so progress shows at once.
LONG_SIZE = 2000

# What the dynamic range may gain from one time to the next, for a first guess.
LATER_RANGE = 16
# The K of fermions has this absolute error, which matters where the heat makes all of it small.
FERMION_NOISE = 4e-15
# A warning names so many points of a sequence.
NAMED = 5
FAILED = "have no result, and all their values are NaN. At the first: {}"
INFINITE = (
    "have modes that are not entangled at all, as a product state has. Their highest energies are "
    "infinite, and their matrices are NaN."
)


def tabulate(
    jobs: list[Job],
    axes: Sequence[inputs.Axis[Any]],
    sites: Indices,
    attributes: Mapping[str, Any],
    prepare: Callable[[Job], Job] = lambda job: job,
) -> xr.Dataset:
    """Solve the jobs, and empty their list to free their matrices.

    ``prepare`` raises if a job has no definite state, and else may set its chemical potential.
    Finitely many bosons have x and y over the whole lattice, and all else over the region.
    """
    first, request, count = jobs[0].state, jobs[0].request, len(jobs)
    fermionic = isinstance(first.statistics, Fermions)
    whole = first.inside if isinstance(first, Equilibrium | Quench) and not fermionic else None
    n, coordinates = len(sites), site_coordinates(sites)
    if whole is not None:
        n, coordinates = len(whole), cell_coordinates(np.arange(len(whole) + 1) - 0.5, whole)
    attributes = {"geometry": OPERATOR, "n": n, **attributes}
    attributes |= {STATISTICS: FERMIONS} if fermionic else {}
    pairs = (request.matrices + request.correlators) * first.statistics.copies
    check_size(
        count, n, pairs, "Ask for fewer at a time, or pass matrices=False without correlators."
    )
    size, dims = first.size, [axis.name for axis in axes if not axis.scalar]
    del first
    run = _JobRunner(prepare, dims, len(sites), whole, count)

    def solutions() -> Iterator[Solution]:
        jobs.reverse()
        large = size >= LONG_SIZE
        with progress("states", count, shown=count > 1 or large, at_once=large) as bar:
            while jobs:
                yield run.solve(jobs.pop())
                bar.update()

    with blas_threads(size):  # Once, and not for each state again.
        result = label(solutions(), axes, coordinates, attributes)
    run.report()
    return result


class _JobRunner:
    """Solves one job after another, and remembers what the user must be told."""

    def __init__(
        self,
        prepare: Callable[[Job], Job],
        dims: list[str],
        sites: int,
        whole: Mask | None,
        count: int,
    ) -> None:
        """``whole`` marks the region's ``sites``, if the result covers all of the lattice."""
        self._prepare, self._dims, self._sites = prepare, dims, sites
        self._whole, self._count = whole, count
        #: The dynamic range at one time is the guess for the next.
        self._guess: int | None = None
        #: The points that have no values at all, and those that have energies but no K.
        self._failed: list[tuple[str, Exception]] = []
        self._infinite: list[tuple[str, Exception]] = []
        #: The largest error for each warning, whose text has a field for that number.
        self._errors: dict[str, float] = defaultdict(float)

    def solve(self, job: Job) -> Solution:
        """A point that fails is NaN, whatever its axis and the cause, and costs no other point."""
        try:
            found = self._solve(job)
        except ValueError as error:
            fault = job.advised(error)
            if self._count == 1:
                raise fault from None
            self._failed.append((self._name(job), fault.with_traceback(None)))
            request, nothing = job.request, np.full(self._sites, np.nan)
            n = self._sites if self._whole is None else len(self._whole)
            blocks = _blank(job.state, n, request.matrices, request.correlators)
            if request.transposed is not None:
                blocks["negativity"] = np.array(np.nan)
            if request.matrices:
                return Solution(blocks, nothing)
            return Levels(blocks, nothing, least=nothing)
        return found if self._whole is None else self._on_all_sites(found, self._whole)

    def _solve(self, job: Job) -> Solution:
        if job.request.transposed is not None:
            dispatch.check_transposed(job.state)
        try:
            with suppress(Unentangled):  # The solve raises this again, if the state is definite.
                job.check()
        except ValueError:
            if isinstance(job.state, Infinite):  # This is quick, and may find a deeper cause.
                self._prepare(job)
            raise
        job = self._prepare(job)
        found = self._matrices(job) if job.request.matrices else job.levels()
        if job.request.correlators:
            blocks, error = job.reduction.correlators()
            self._record(
                "The correlators are known only to about {:.0e}. Give exact entries, or a lattice "
                "small enough for many digits.",
                error,
            )
            # A solver's errors leave a nearby state, and those of given entries need not.
            noise = job.state.error if isinstance(job.state, Given) else 0.0
            blocks[CORRELATOR_ERROR] = np.array(float(max(error, noise)))
            blocks[CORRELATOR_NOISE] = np.array(noise)
            found = replace(found, blocks={**found.blocks, **blocks})
        if job.request.transposed is not None:
            value, error = job.negativity(job.request.transposed)
            self._record(
                "The entries' digits give the negativity only to about {:.0e} of itself. Give "
                "exact entries, such as Fractions, and the mass as mass=.",
                error,
            )
            found = replace(found, blocks={**found.blocks, "negativity": np.array(value)})
        return found

    def _on_all_sites(self, found: Solution, inside: Mask) -> Solution:
        """Pad the blocks that cover only the region. K does not couple it to the rest."""
        blocks = dict(found.blocks)
        for name, block in blocks.items():
            if block.ndim > 0 and len(block) < len(inside):
                unknown = np.outer(~inside, ~inside) | (name in CORRELATORS)
                blocks[name] = np.where(unknown, np.nan, 0.0)
                blocks[name][np.ix_(inside, inside)] = block
            elif (
                name == "M_minus" and not inside.all() and np.isnan(block.diagonal()[inside]).all()
            ):
                self._record(
                    "The region is larger than the rest, so in or near the vacuum its K is "
                    "infinite and its blocks are NaN. Its finite energies are given. Take the "
                    "rest as the region, or pass matrices=False for the entropy.",
                    np.inf,
                )
        return replace(found, blocks=blocks)

    def report(self) -> None:
        """Warn of the points that failed or are inaccurate. Raise if no point has a full result."""
        if len(self._failed) + len(self._infinite) >= self._count:
            raise (self._failed + self._infinite)[0][1] from None
        for faults, what in ((self._failed, FAILED), (self._infinite, INFINITE)):
            if faults:
                points = [point for point, _ in faults[:NAMED]] + ["…"] * (len(faults) > NAMED)
                which = f"{len(faults)} of the {self._count} states, at {'; '.join(points)}"
                warn(f"{which}, {what.format(faults[0][1])}")
        for message, error in self._errors.items():
            if error > ACCURACY:
                warn(message.format(error))

    def _matrices(self, job: Job) -> Solution:
        state = job.state
        try:
            found = job.solution(self._guess)
        except Unentangled as fault:
            if self._count == 1:
                raise
            levels, blocks = job.levels(), _blank(state, self._sites, True, False)
            self._infinite.append((self._name(job), job.advised(fault)))
            return replace(levels, blocks=blocks)
        if isinstance(state, Quench | InfiniteQuench):
            self._guess = found.dynamic_range + LATER_RANGE
        error = found.rounding
        if "hopping" in found.blocks and found.engine == "embedded" and not is_whole_gibbs(state):
            heat = job.point.get("temperature", 0) / (
                abs(job.models[0].entries().floats).max() or np.inf
            )
            error = max(error, FERMION_NOISE * heat)
        self._record(
            "Rounding errors reach about {:.0e} of the largest entry. For more digits, use "
            "backend='mpmath' on a small matrix.",
            error,
        )
        return replace(found, rounding=error)

    def _name(self, job: Job) -> str:
        return ", ".join(f"{dim}={job.point[dim]:g}" for dim in self._dims)

    def _record(self, message: str, error: float) -> None:
        self._errors[message] = max(self._errors[message], error)


def _blank(state: State, sites: int, matrices: bool, correlators: bool) -> dict[str, Any]:
    """The blocks that were asked for, filled with NaN."""
    statistics = state.statistics
    nothing = np.full((sites * statistics.copies,) * 2, np.nan)
    blocks = statistics.blocks([nothing] * 2) if matrices else {}
    if correlators:
        both = nothing if isinstance(statistics, Fermions) else np.tile(nothing, (2, 2))
        blocks |= statistics.correlators(statistics.two_point(both))
        blocks[CORRELATOR_ERROR] = blocks[CORRELATOR_NOISE] = np.array(np.nan)
    return blocks
