"""Time pymodcone beside its peers, in one run, and print Markdown tables.

Every measurement is made in a new process, so caches are cold and the peak memory is its own. It
includes the kernel integrals and the labelling, but not the imports. Needs the extra [benchmark].
"""

import argparse
import functools
import json
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median_high
from typing import Any, NamedTuple

import numpy as np

from pymodcone._engines.julia import engine as julia

PAPER = (("interval", 0), ("wedge", 0), ("ball", 1))
#: Shape, first and last site of the block, and m².
HALF_CHAIN, HARD_CHAIN = ([200], 100, 199, 1 / 64), ([200], 5, 54, 1 / 64)
CENTRES: dict[str, Any] = {"mu": [0, 0.5], "sigma": 6 / 64}
ACCURACY = 1e-10
# A measurement shorter than this is made three times, or five if below a second.
# The median counts.
SHORT_SECONDS = 10


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    result: Any

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:.0f} MB"

    def over(self, other: "Measurement") -> str:
        ratio = self.seconds / other.seconds
        return f"{ratio:.0f}×" if ratio >= 10 else f"{ratio:.2f}×"

    def agreement(self, other: "Measurement") -> str:
        """The difference of the results over the largest entry. Raises if it is not small."""
        difference = np.abs(self.result - other.result).max() / np.abs(self.result).max()
        if not difference <= ACCURACY:
            raise SystemExit(f"Two results differ by {difference:.1e}.")
        return f"{difference:.0e}"


def once(job: str, *arguments: Any, source: Path | None = None, **options: Any) -> Measurement:
    """``source`` is a folder with another version of the package."""
    script, request = Path(__file__).with_name("benchmark_jobs.py"), [job, arguments, options]
    environment = {**os.environ, "PYTHONPATH": str(source)} if source else None
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "result.npy"
        said = subprocess.check_output(
            [sys.executable, script, json.dumps(request), file], env=environment
        )
        seconds, megabytes = json.loads(said)
        return Measurement(seconds, megabytes, np.load(file))


def samples(*arguments: Any, **options: Any) -> list[Measurement]:
    first = once(*arguments, **options)
    repeats = 4 if first.seconds < 1 else 2 if first.seconds < SHORT_SECONDS else 0
    return [first, *(once(*arguments, **options) for _ in range(repeats))]


def median(found: list[Measurement]) -> Measurement:
    return sorted(found, key=lambda measurement: measurement.seconds)[len(found) // 2]


def measure(*arguments: Any, **options: Any) -> Measurement:
    return median(samples(*arguments, **options))


@functools.cache
def eigh(n: int) -> Measurement:
    return measure("eigh", n)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(title: str, *header: str) -> None:
    print(f"\n### {title}\n")
    row(*header)
    row(*["---"] * len(header))


def paper_size(quick: bool) -> None:
    table("n=256, m=1", "case", "embedded", "flamp", "ratio", "difference", "mpmath", "Julia")

    def peer(library: str, geometry: str, n: int, ell: int) -> tuple[Measurement, str, str]:
        found = once("defining_formula", library, geometry, n, ell)
        difference = found.agreement(once("matrix", geometry, n, ell=ell))
        scaled = found._replace(seconds=found.seconds * (256 / n) ** 3)
        return scaled, str(found) if n == 256 else f"{scaled.seconds:.0f} s, from n={n}", difference

    for geometry, ell in PAPER:
        # Sampling before and after the peer evens out a machine whose speed drifts.
        before = samples("matrix", geometry, 256, ell=ell)
        flamp, text, difference = peer("flamp", geometry, 64 if quick else 128 if ell else 256, ell)
        ours = median(before + samples("matrix", geometry, 256, ell=ell))
        mpmath = peer("mpmath", geometry, 32, ell)[1]
        on_julia = (
            measure("matrix", geometry, 256, ell=ell, backend="julia")
            if julia.is_ready()
            else "not run"
        )
        name = geometry + (f", ℓ={ell}" if ell else "")
        row(name, ours, text, flamp.over(ours), difference, mpmath, on_julia)


def float64_route(quick: bool) -> None:
    table('"green" beside one `numpy.linalg.eigh`', "n", "`eigh`", "interval", "wedge", "ball, ℓ=1")
    for n in (256, 1024) if quick else (256, 1024, 4096):
        found = [measure("matrix", g, n, ell=ell, discretization="green") for g, ell in PAPER]
        row(n, eigh(n), *(f"{m} ({m.over(eigh(n))})" for m in found))


def many_digit_route(quick: bool) -> None:
    table('"quarter"', "n", "interval", "wedge")
    for n in (256, 512) if quick else (256, 512, 1024):
        row(n, measure("matrix", "interval", n), measure("matrix", "wedge", n))


def continuum(quick: bool) -> None:
    table("The continuum", "case", "tolerance", "time, memory", "error", "functions")

    def case(name: str, geometry: str, tolerance: float, **options: Any) -> None:
        found = measure("continuum", geometry, tolerance=tolerance, **options)
        row(name, f"{tolerance:.0e}", found, f"{found.result[0]:.0e}", f"{found.result[1]:.0f}")

    for tolerance in (1e-6, 1e-10, 1e-12):
        case("interval, σ=6/64, μ = 0 and 0.5", "interval", tolerance, **CENTRES)
    for sigma in (0.016,) if quick else (0.016, 0.008, 0.004, 0.002):
        case(f"interval, σ={sigma}, μ=0", "interval", 1e-6, mu=0, sigma=sigma)
    if not quick:
        case("interval, m=380, μ=0.5", "interval", 1e-6, mass=380, mu=0.5)
    wall: dict[str, Any] = {"mu": 0.45, "sigma": 0.08}
    case("half line, σ=0.08, μ=0.45", "halfline", 1e-8, **wall)
    case("the same with a potential", "halfline", 1e-8, bump=True, **wall)
    case("the same at T=0.5", "halfline", 1e-8, temperature=0.5, **wall)
    case("ellipse 1.25 × 0.8, σ=0.15, centre", "ellipse", 1e-4, mu=[0, 0], sigma=0.15)
    if not quick:
        case("the same, a map of 400 points", "ellipse", 1e-4, sigma=0.15)
        case("the same at (1.2, 0.2) alone", "ellipse", 1e-4, mu=[1.2, 0.2], sigma=0.15)
        case("the same at the centre", "ellipse", 1e-6, mu=[0, 0], sigma=0.15)


def states(quick: bool) -> None:
    table(
        "Temperature and potential, n=256",
        "geometry",
        "T=0.5",
        '"green"',
        '"green" with a potential',
    )
    for geometry, _ in PAPER:
        green = (
            measure("matrix", geometry, 256, bump=b, discretization="green") for b in (False, True)
        )
        row(geometry, measure("matrix", geometry, 256, temperature=0.5), *green)


def lattices(quick: bool) -> None:
    table("Lattices", "case", "time, memory", "beside")
    row("200-site chain cut in half", measure("lattice", *HALF_CHAIN), "")
    ours = measure("lattice", [2000], 800, 1199, 1 / 64)
    row("400 sites amid a 2000-chain", ours, f"{ours.over(eigh(2000))} `eigh` at n=2000")
    ours, peer = measure("lattice", *HARD_CHAIN), measure("correlators", 560, *HARD_CHAIN)
    beside = f"the correlator formula on gmpy2: {peer}, difference {ours.agreement(peer)}"
    row("sites 5…54 of a 200-chain", ours, beside)
    if not quick:
        row("20×20 sites amid 60×60", measure("lattice", [60, 60], 20, 39, 1 / 16), "")


def sweeps(quick: bool) -> None:
    table("Sweeps of the interval", "case", "time, memory of the main process")
    points = 10 if quick else 80
    # Taking turns keeps a drift in the machine's speed from favouring either side.
    pairs = [
        (once("sweep", points, one_core=True, workers=1), once("sweep", points, workers=2))
        for _ in range(3)
    ]
    one, two = (median(list(found)) for found in zip(*pairs, strict=True))
    gain = median_high(a.seconds / b.seconds for a, b in pairs)
    row(f"{points} masses, n=256, one core", one)
    row(f"{points} masses, n=256, two cores", f"{two} ({gain:.2f}× as fast)")
    for points in (100,) if quick else (100, 1000):
        found = once("sweep", points, n=128, discretization="green", matrices=True)
        row(f'{points} masses, n=128, "green", matrices kept', found)


def against(commit: str) -> None:
    table(f"Beside commit {commit}", "case", "this checkout", commit, "ratio")
    cases: dict[str, tuple[tuple[Any, ...], dict[str, Any]]] = {
        "continuum at 1e-6": (("continuum", "interval"), {"tolerance": 1e-6, **CENTRES}),
        "continuum at 1e-10": (("continuum", "interval"), {"tolerance": 1e-10, **CENTRES}),
        "200-site chain cut in half": (("lattice", *HALF_CHAIN), {}),
        'interval, "quarter", n=1024': (("matrix", "interval", 1024), {}),
    }
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name, (arguments, options) in cases.items():
            ours = measure(*arguments, **options)
            theirs = measure(*arguments, source=Path(folder), **options)
            row(name, ours, theirs, theirs.over(ours))


PARTS = {
    "paper": paper_size,
    "green": float64_route,
    "quarter": many_digit_route,
    "continuum": continuum,
    "states": states,
    "lattice": lattices,
    "sweep": sweeps,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes; peers scaled by n³")
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--against", metavar="COMMIT", help="also time some cases at that commit")
    options = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    if options.against:
        against(options.against)
    for name in options.only:
        PARTS[name](options.quick)


if __name__ == "__main__":
    main()
