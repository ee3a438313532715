"""Solve the jobs of a lattice one by one, and gather them in a labelled result."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.catalogue import OPERATOR
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.solution import ACCURACY, HARMLESS, Levels, Solution, Unentangled
from pymodcone._gaussian.states import Equilibrium, Given, InfiniteQuench, Quench, State
from pymodcone._gaussian.statistics import Fermions
from pymodcone._lattice.filling import Ambiguous
from pymodcone._lattice.jobs import Job
from pymodcone._results.labels import FERMIONS, STATISTICS
from pymodcone._results.layout import (
    CORRELATOR_ERROR,
    CORRELATORS,
    cell_coordinates,
    check_size,
    label,
    site_coordinates,
)
from pymodcone._support import inputs
from pymodcone._support.errors import AccuracyError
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


def tabulate(
    jobs: list[Job],
    axes: Sequence[inputs.Axis[Any]],
    sites: Indices,
    attributes: Mapping[str, Any],
    settle: Callable[[Job], Job] = lambda job: job,
) -> xr.Dataset:
    """Refuse what is beyond the limits, and then ``settle`` and solve each job, which uses it up.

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
    # Among several states, one with infinite energies is no reason to lose the others.
    excused = count > 1 and (whole is None or type(first) is not Equilibrium)
    for job in jobs:
        if request.transposed is not None:
            dispatch.check_transposed(job.state)
        try:
            job.check()
        except AccuracyError as fault:
            if not (excused and isinstance(fault, Unentangled)):
                settle(job)  # What that finds is the deeper cause.
                raise
    size = first.size
    del first, job
    run = _JobRunner(settle, [axis.name for axis in axes if not axis.scalar], len(sites), excused)

    def solutions() -> Iterator[Solution]:
        jobs.reverse()
        large = size >= LONG_SIZE
        with progress("states", count, shown=count > 1 or large, at_once=large) as bar:
            while jobs:
                found = run.solve(jobs.pop())
                yield found if whole is None else run.on_all_sites(found, whole)
                bar.update()

    with blas_threads(size):  # Once, and not for each state again.
        result = label(solutions(), axes, coordinates, attributes)
    run.report(count)
    if request.correlators and not (result[CORRELATOR_ERROR].values > HARMLESS).any():
        del result[CORRELATOR_ERROR]
    return result


class _JobRunner:
    """Solves one job after another, and remembers what the user must be told."""

    def __init__(
        self, settle: Callable[[Job], Job], dims: list[str], sites: int, excused: bool
    ) -> None:
        self._settle, self._dims, self._sites, self._excused = settle, dims, sites, excused
        #: The dynamic range at one time is the guess for the next.
        self._guess: int | None = None
        self._faults: dict[type, list[tuple[str, Exception]]] = defaultdict(list)
        #: For each warning, with a place for it, the largest error.
        self._errors: dict[str, float] = defaultdict(float)

    def solve(self, job: Job) -> Solution:
        try:
            job = self._settle(job)
        except Ambiguous as fault:
            self._note(job, fault)
            nothing = np.full(self._sites, np.nan)
            blocks = self._blank(job.state, job.request.matrices, job.request.correlators)
            if job.request.transposed is not None:
                blocks["negativity"] = np.array(np.nan)
            if job.request.matrices:
                return Solution(blocks, nothing)
            return Levels(blocks, nothing, least=nothing)
        found = self._matrices(job) if job.request.matrices else job.levels()
        if job.request.correlators:
            blocks, error = job.correlators()
            self._doubt(
                "The correlators are known only to about {:.0e}. Give exact entries, or a lattice "
                "small enough for many digits.",
                error,
            )
            # A solver's smaller errors leave a state of nearly the same Hamiltonian.
            error = job.state.error if isinstance(job.state, Given) else error * (error > ACCURACY)
            blocks[CORRELATOR_ERROR] = np.array(float(error))
            found = replace(found, blocks={**found.blocks, **blocks})
        if job.request.transposed is not None:
            value, error = job.negativity(job.request.transposed)
            self._doubt(
                "The entries' digits give the negativity only to about {:.0e} of itself. Give "
                "exact entries, such as Fractions, and the mass as mass=.",
                error,
            )
            found = replace(found, blocks={**found.blocks, "negativity": np.array(value)})
        return found

    def on_all_sites(self, found: Solution, inside: Mask) -> Solution:
        """Pad the blocks that cover only the region. K does not couple it to the rest."""
        blocks = dict(found.blocks)
        for name, block in blocks.items():
            if block.ndim > 0 and len(block) < len(inside):
                unknown = np.outer(~inside, ~inside) | (name in CORRELATORS)
                blocks[name] = np.where(unknown, np.nan, 0.0)
                blocks[name][np.ix_(inside, inside)] = block
            elif name == "M_minus" and np.isnan(block.diagonal()[inside]).all():
                self._doubt(
                    "The region is larger than the rest, so in or near the vacuum its K is "
                    "infinite and its blocks are NaN. Its finite energies are given. Take the "
                    "rest as the region, or pass matrices=False for the entropy.",
                    np.inf,
                )
        return replace(found, blocks=blocks)

    def report(self, count: int) -> None:
        """Raise if no state is left."""
        if sum(map(len, self._faults.values())) == count and Ambiguous in self._faults:
            raise self._faults[Ambiguous][0][1] from None
        for kind, faults in self._faults.items():
            if len(faults) == count:
                raise faults[0][1] from None
            points = "; ".join(
                [point for point, _ in faults[:NAMED]] + ["…"] * (len(faults) > NAMED)
            )
            what = (
                f"are ambiguous, and all their values are NaN. At the first: {faults[0][1]}"
                if kind is Ambiguous
                else "have modes that are not entangled at all, as a product state has. Their "
                "highest energies are infinite, and their matrices are NaN."
            )
            warn(f"{len(faults)} of the {count} states, at {points}, {what}")
        for message, error in self._errors.items():
            if error > ACCURACY:
                warn(message.format(error))

    def _matrices(self, job: Job) -> Solution:
        state = job.state
        try:
            found = job.solution(self._guess)
        except Unentangled as fault:
            if not self._excused:
                raise
            self._note(job, fault)
            levels = job.levels()
            return Solution(self._blank(state, True, False), levels.energy, levels.bits)
        if isinstance(state, Quench | InfiniteQuench):
            self._guess = found.dynamic_range + LATER_RANGE
        error = found.rounding
        if "hopping" in found.blocks and found.engine == "embedded":
            heat = job.point.get("temperature", 0) / (
                abs(job.models[0].entries().floats).max() or np.inf
            )
            error = max(error, FERMION_NOISE * heat)
        self._doubt(
            "Rounding errors reach about {:.0e} of the largest entry. For more digits, use "
            "backend='mpmath' on a small matrix.",
            error,
        )
        return replace(found, rounding=error)

    def _blank(self, state: State, matrices: bool, correlators: bool) -> dict[str, Any]:
        statistics = state.statistics
        nothing = np.full((self._sites * statistics.copies,) * 2, np.nan)
        blocks = statistics.blocks([nothing] * 2) if matrices else {}
        if correlators:
            both = nothing if isinstance(statistics, Fermions) else np.tile(nothing, (2, 2))
            blocks |= statistics.correlators(statistics.two_point(both))
            blocks[CORRELATOR_ERROR] = np.array(np.nan)
        return blocks

    def _note(self, job: Job, fault: Exception) -> None:
        point = ", ".join(f"{dim}={job.point[dim]:g}" for dim in self._dims)
        self._faults[type(fault)].append((point, fault.with_traceback(None)))

    def _doubt(self, message: str, error: float) -> None:
        self._errors[message] = max(self._errors[message], error)
