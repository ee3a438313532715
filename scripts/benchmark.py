"""Time pymodcone beside its peers, in one run, and print Markdown tables.

Every measurement is made in a new process, so caches are cold and the peak memory is its own. It
includes the kernel integrals and the labelling, but not the imports. Needs the extra [benchmark].
"""

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median_high
from typing import Any, NamedTuple

import numpy as np
import peers

import pymodcone
from pymodcone._engines.julia import engine as julia

PAPER = (("interval", 0, 500), ("wedge", 0, 300), ("ball", 1, 4000))
ACCURACY = 1e-10
# A measurement shorter than this is made three times, or seven if below a second.
# The median counts.
SHORT_SECONDS = 20


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    #: The difference from the embedded engine's M₋, relative to its largest entry.
    difference: float

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:.0f} MB"


def job(kind: str, geometry: str, n: int, ell: int, options: dict[str, Any]) -> Callable[[], Any]:
    """Do the imports and the preparation, and return what is to be timed."""
    compute, sweep = pymodcone.compute, pymodcone.sweep
    with tempfile.TemporaryDirectory() as folder:  # xarray finishes its imports on first use.
        compute("wedge", 0.1, n=4, backend="embedded").to_netcdf(Path(folder) / "first.nc")
    if kind == "eigh":
        matrix = np.random.default_rng(0).standard_normal((n, n))
        matrix = matrix + matrix.T
        return lambda: np.linalg.eigh(matrix)
    if kind in peers.LIBRARIES:
        library = peers.LIBRARIES[kind]()
        return lambda: peers.defining_formula(library, geometry, n, 1.0, ell)
    if kind == "sweep":
        masses = np.geomspace(0.1, 5, options.pop("points"))

        def run() -> None:
            with tempfile.TemporaryDirectory() as folder:
                output = Path(folder) / "scan.nc"
                sweep(geometry, masses, n=n, backend="embedded", output=output, **options)

        return run
    return lambda: compute(geometry, 1, n=n, ell=ell, backend=kind, **options).values


def child(kind: str, geometry: str, n: int, ell: int, options: dict[str, Any]) -> None:
    if options.pop("one_core", False) and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    work = job(kind, geometry, n, ell, options)
    start = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    difference = 0.0
    if kind in (*peers.LIBRARIES, "julia"):
        ours = pymodcone.compute(geometry, 1, n=n, ell=ell, backend="embedded").values
        difference = float(np.abs(ours - result).max() / np.abs(ours).max())
    print(json.dumps([seconds, peak / 1e6, difference]))


def once(kind: str, geometry: str, n: int, ell: int = 0, **options: Any) -> Measurement:
    command = [sys.executable, __file__, "--child", json.dumps([kind, geometry, n, ell, options])]
    found = Measurement(*json.loads(subprocess.check_output(command)))
    if not found.difference <= ACCURACY:
        raise SystemExit(f"{kind} differs by {found.difference:.1e} for the {geometry}, n={n}.")
    return found


def samples(kind: str, geometry: str, n: int, ell: int = 0, **options: Any) -> list[Measurement]:
    first = once(kind, geometry, n, ell, **options)
    repeats = 6 if first.seconds < 1 else 2 if first.seconds < SHORT_SECONDS else 0
    return [first, *(once(kind, geometry, n, ell, **options) for _ in range(repeats))]


def measure(kind: str, geometry: str, n: int, ell: int = 0, **options: Any) -> Measurement:
    return median_high(samples(kind, geometry, n, ell, **options))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(title: str, *header: str) -> None:
    print(f"\n### {title}\n")
    row(*header)
    row(*["---"] * len(header))


def paper_size(quick: bool) -> None:
    header = ("embedded", "flamp", "ratio", "target", "difference", "mpmath", "Julia")
    table("n=256, m=1", "case", *header)

    def peer(kind: str, geometry: str, n: int, ell: int) -> tuple[float, str, float]:
        found = measure(kind, geometry, n, ell)
        seconds = found.seconds * (256 / n) ** 3
        text = str(found) if n == 256 else f"{seconds:.0f} s, scaled by n³ from n={n}"
        return seconds, text, found.difference

    for geometry, ell, target in PAPER:
        # Sampling before and after the peer evens out a machine whose speed drifts.
        before = samples("embedded", geometry, 256, ell)
        seconds, flamp, difference = peer("flamp", geometry, 64 if quick else 256, ell)
        ours = median_high(before + samples("embedded", geometry, 256, ell))
        mpmath = peer("mpmath", geometry, 32 if quick else 64, ell)[1]
        on_julia = measure("julia", geometry, 256, ell) if julia.is_ready() else "not run"
        ratio = f"{seconds / ours.seconds:.0f}×"
        name = geometry + (f", ℓ={ell}" if ell else "")
        row(name, ours, flamp, ratio, f"{target}×", f"{difference:.0e}", mpmath, on_julia)


def float64_route(quick: bool) -> None:
    table('"green" beside one `numpy.linalg.eigh`', "n", "`eigh`", "interval", "wedge", "ball, ℓ=1")
    for n in (256, 1024, 2048) if quick else (256, 512, 1024, 2048, 2560, 4096):
        floor = measure("eigh", "", n)
        found = [measure("embedded", g, n, ell, discretization="green") for g, ell, _ in PAPER]
        row(n, floor, *(f"{m} ({m.seconds / floor.seconds:.2f}×)" for m in found))


def many_digit_route(quick: bool) -> None:
    table('"quarter"', "n", "interval", "wedge")
    for n in (256, 512) if quick else (256, 512, 1024, 2560):
        wedge = measure("embedded", "wedge", n) if n <= 1024 else "not run"
        row(n, measure("embedded", "interval", n), wedge)
    if not quick:
        row("flamp, n=128", measure("flamp", "interval", 128), measure("flamp", "wedge", 128))


def sweeps(quick: bool) -> None:
    table("Sweeps of the interval", "case", "time, memory of the main process")
    points = 10 if quick else 40
    # Taking turns keeps a drift in the machine's speed from favouring either side.
    one, two = [], []
    for _ in range(3 if quick else 9):
        one.append(once("sweep", "interval", 256, points=points, workers=1, one_core=True))
        two.append(once("sweep", "interval", 256, points=points, workers=2))
    gains = [a.seconds / b.seconds for a, b in zip(one, two, strict=True)]
    gain = f"{median_high(gains):.2f}× as fast, from {min(gains):.2f}× to {max(gains):.2f}×"
    row(f"{points} masses, n=256, one core", median_high(one))
    row(f"{points} masses, n=256, two cores", f"{median_high(two)} ({gain})")
    for points in (100,) if quick else (100, 1000):
        options: dict[str, Any] = {"points": points, "discretization": "green", "matrices": True}
        found = measure("sweep", "interval", 128, **options)
        row(f'{points} masses, n=128, "green", matrices kept', found)


PARTS = {"paper": paper_size, "green": float64_route, "quarter": many_digit_route, "sweep": sweeps}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes; peers scaled by n³")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        child(*json.loads(options.child))
        return
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in options.only:
        PARTS[name](options.quick)


if __name__ == "__main__":
    main()
