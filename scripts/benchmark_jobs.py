"""What the benchmark times. Each job does its preparation, and returns the call to be timed.

Run as a script, this makes one measurement and prints it as JSON. It imports only public names, so
it serves for earlier releases too.
"""

import json
import os
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

import pymodcone

#: Returns what is to be compared with another job's result, if anything.
Work: TypeAlias = Callable[[], Any]


def eigh(n: int) -> Work:
    matrix = np.random.default_rng(0).standard_normal((n, n))
    matrix = matrix + matrix.T
    return lambda: np.linalg.eigh(matrix)[0][:1]


def matrix(geometry: str, n: int, bump: bool = False, **options: Any) -> Work:
    if bump:
        options["potential"] = lambda x: np.exp(-(x**2) + x)
    compute = pymodcone.compute
    return lambda: compute(geometry, 1, n=n, **{"backend": "embedded", **options}).values


def defining_formula(library: str, geometry: str, n: int, ell: int = 0) -> Work:
    import peers

    arithmetic = peers.LIBRARIES[library]()
    return lambda: peers.defining_formula(arithmetic, geometry, n, 1.0, ell)


def continuum(geometry: str, mass: float = 1, bump: bool = False, **options: Any) -> Work:
    """The result is the largest error, and the functions of the finest mesh."""
    if bump:
        options["potential"] = lambda x: np.exp(-(x**2) + x)
    region = pymodcone.Ellipse(1.25, 0.8) if geometry == "ellipse" else geometry
    function = pymodcone.continuum

    def work() -> list[float]:
        result = function(region, mass, **options)
        return [float(result["error"].max()), float(result["n"])]

    return work


def _lattice(shape: list[int], low: int, high: int, mass_squared: float) -> tuple[Any, Any]:
    """A with fixed ends, and the mask of the sites from ``low`` to ``high`` along every axis."""
    A: Any = sparse.csr_array([[mass_squared]])
    for n in shape:
        A = sparse.kronsum(
            A, sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
        )
    sites = np.indices(shape)
    return sparse.csr_array(A), ((low <= sites) & (sites <= high)).all(axis=0).ravel()


def lattice(*arguments: Any) -> Work:
    (A, inside), solve = _lattice(*arguments), pymodcone.solve_operator
    return lambda: solve(A, inside, backend="embedded")["M_minus"].values[np.ix_(inside, inside)]


def correlators(bits: int, *arguments: Any) -> Work:
    import peers

    (A, inside), arithmetic = _lattice(*arguments), peers.on_flamp(bits)
    return lambda: peers.correlator_formula(arithmetic, A.toarray(), inside)


def sweep(points: int, one_core: bool = False, **options: Any) -> Work:
    if one_core and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    masses, function = np.geomspace(0.1, 5, points), pymodcone.sweep

    def work() -> int:
        with tempfile.TemporaryDirectory() as folder:
            function(
                "interval", masses, backend="embedded", output=Path(folder) / "s.nc", **options
            )
        return points

    return work


JOBS: dict[str, Callable[..., Work]] = {
    job.__name__: job
    for job in (eigh, matrix, defining_formula, continuum, lattice, correlators, sweep)
}


def peak_bytes() -> int:
    """On Linux, ``getrusage`` would count the peak of the parent process too."""
    if sys.platform == "linux":
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main(request: str, result_file: str) -> None:
    name, arguments, options = json.loads(request)
    warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
    with tempfile.TemporaryDirectory() as folder:  # xarray finishes its imports on first use.
        pymodcone.compute("wedge", 0.1, n=4, backend="embedded").to_netcdf(
            Path(folder) / "first.nc"
        )
    work = JOBS[name](*arguments, **options)
    start = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    peak = peak_bytes()
    np.save(result_file, result)
    print(json.dumps([seconds, peak / 1e6]))


if __name__ == "__main__":
    main(*sys.argv[1:])
