"""Fit the numbers of pymodcone/_support/costs.py to this machine, and print them.

    python scripts/benchmarks/fit_costs.py

Each case runs in a process of its own. Its estimates are sums over kinds of work, and the fit finds
a factor for each kind that brings them near the measurements. A kind that the cases barely feel
keeps its number. The constants of the plane's meshes are fitted by ``check_plane.py --fit``.
"""

import multiprocessing
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import benchmark_jobs as jobs
import numpy as np
from scipy import optimize

import pymodcone
from pymodcone._gaussian import precision
from pymodcone._support import costs

CASES: list["partial[jobs.Work]"] = [
    *(partial(jobs.matrix, "wedge", n, discretization="green") for n in (512, 3072)),
    *(partial(jobs.matrix, "wedge", n) for n in (256, 512, 768)),
    partial(jobs.matrix, "interval", 768),
    partial(jobs.matrix, "ball", 1024, temperature=0.5),
    *(partial(jobs.matrix, "wedge", n, temperature=0.5) for n in (128, 384)),
    partial(jobs.matrix, "ball", 128, precision=1500),
    partial(jobs.matrix, "wedge", 32, backend="mpmath"),
    partial(jobs.lattice, [200], 5, 54, 1 / 64),
    partial(jobs.lattice, [1000], 250, 499, 1 / 64),
    partial(jobs.lattice, [30, 30], 8, 19, 1 / 16),
    *(partial(jobs.infinite, "dimerised", sites) for sites in (60, 200)),
    partial(jobs.infinite, "hopping", 1000),
    *(partial(jobs.quench, statistics, 300, 1) for statistics in ("fermions", "bosons")),
    partial(jobs.chern, 6),
]
# Estimates aim at this multiple of what is measured, so that a limit is rather met than passed.
HIGH_SIDE = 1.5
# The weight of keeping one number as it is, beside that of getting one case right.
INERTIA = 0.3
# Less memory than this is mostly that of the labels and the allocator.
LEAST_BYTES = 5e7


class Sample(NamedTuple):
    measured: float
    #: What each kind of work adds to the estimate.
    terms: list[float]


def terms(table: dict[str, float], estimate: Callable[[], float]) -> list[float]:
    """A small step keeps the estimate on the same route, where it is linear."""
    base, step, found = estimate(), 1e-6, []
    for kind, cost in list(table.items()):
        with mock.patch.dict(table, {kind: cost * (1 + step)}):
            found.append((estimate() - base) / step)
    return found


def measure(case: "partial[jobs.Work]") -> tuple[Sample, Sample]:
    """The seconds and bytes of the engine's longest run that succeeds."""
    warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
    work, runs, run, before = case(), [], precision.run, jobs.peak_bytes()

    def timed(route: Any, state: Any, bits: int) -> Any:
        start = time.process_time()
        solution = run(route, state, bits)
        runs.append((time.process_time() - start, route, state, bits))
        return solution

    with mock.patch.object(precision, "run", timed):
        work()
    seconds, route, state, bits = max(runs, key=lambda each: each[0])
    peak = jobs.peak_bytes() - before
    return (
        Sample(seconds, terms(costs.SECONDS, lambda: route.cost(state, bits).seconds)),
        Sample(peak, terms(costs.BYTES, lambda: route.cost(state, bits).memory)),
    )


def fit(table: dict[str, float], samples: list[Sample]) -> None:
    """Least squares in the logarithms."""
    measured, parts = map(np.array, zip(*samples, strict=True))

    def residuals(logs: Any) -> Any:
        return np.append(np.log(parts @ np.exp(logs) / (HIGH_SIDE * measured)), INERTIA * logs)

    factors = np.exp(optimize.least_squares(residuals, np.zeros(len(table))).x)
    for (kind, cost), factor in zip(table.items(), factors, strict=True):
        print(f'    "{kind}": {cost * factor:.2g},  # now {cost:g}')
    for label, ratios in (("now", parts.sum(1) / measured), ("fitted", parts @ factors / measured)):
        print(f"Estimate over measurement, {label}: {ratios.min():.2f} to {ratios.max():.2f}")


def main() -> None:
    found = []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case, (seconds, memory) in zip(CASES, pool.imap(measure, CASES), strict=True):
            print(
                f"{case.func.__name__}{case.args} {case.keywords or ''}: "
                f"{seconds.measured:.2g} s for {sum(seconds.terms):.2g} estimated, "
                f"{memory.measured / 1e6:.0f} MB for {sum(memory.terms) / 1e6:.0f}",
                flush=True,
            )
            found.append((seconds, memory))
    print("\nSECONDS")
    fit(costs.SECONDS, [seconds for seconds, _ in found])
    print("\nBYTES")
    fit(costs.BYTES, [memory for _, memory in found if memory.measured > LEAST_BYTES])


if __name__ == "__main__":
    main()
