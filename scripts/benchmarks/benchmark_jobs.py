"""What the benchmark times. Each job does its preparation, and returns the call to be timed.

Run as a script, this makes one measurement and prints it as JSON. It imports only public names, so
it serves for earlier releases too.
"""

import gc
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

#: Returns what the tables need: ``values`` to be compared with another job's, the highest
#: ``energy``, or the continuum's largest ``error`` and the ``n`` functions of its finest mesh.
Work: TypeAlias = Callable[[], dict[str, Any]]

#: The blocks of each infinite chain by offset, and those of its pairing.
CHAINS: dict[str, tuple[dict[int, Any], dict[int, Any] | None]] = {
    "hopping": ({0: 0, 1: -1}, None),
    "harmonic": ({0: 2 + 1 / 64, 1: -1}, None),
    "dimerised": ({0: [[0, -1.5], [-1.5, 0]], 1: [[0, 0], [-0.5, 0]]}, None),
    "Kitaev": ({0: -1, 1: -1}, {1: 0.5}),
}


def eigh(n: int) -> Work:
    matrix = np.random.default_rng(0).standard_normal((n, n))
    matrix = matrix + matrix.T
    return lambda: {"values": np.linalg.eigh(matrix)[0]}


def matrix(geometry: str, n: int, bump: bool = False, **options: Any) -> Work:
    if bump:
        options["potential"] = lambda x: np.exp(-(x**2) + x)
    compute, options = pymodcone.compute, {"backend": "embedded", "grid": "linear", **options}
    return lambda: {"values": compute(geometry, 1, n=n, **options).values}


def defining_formula(library: str, geometry: str, n: int, ell: int = 0) -> Work:
    import peers

    arithmetic = peers.LIBRARIES[library]()
    return lambda: {"values": peers.defining_formula(arithmetic, geometry, n, 1.0, ell)}


def continuum(geometry: str, mass: float = 1, bump: bool = False, **options: Any) -> Work:
    if bump:
        options["potential"] = lambda x: np.exp(-(x**2) + x)
    regions = {
        "ellipse": pymodcone.Ellipse(1.25, 0.8),
        "intervals": pymodcone.Intervals([(-1.5, -0.5), (0.5, 1.5)]),
    }
    region, function = regions.get(geometry, geometry), pymodcone.continuum

    def work() -> dict[str, Any]:
        result = function(region, mass, **options)
        return {"error": float(result["error"].max()), "n": int(result["n"])}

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


def _summary(result: Any, sites: Any = slice(None)) -> dict[str, Any]:
    matrix = result["hopping" if "hopping" in result else "M_minus"].values
    return {
        "values": matrix[..., sites, :][..., sites],
        "energy": abs(result["energy"].values).max(),
    }


def lattice(*arguments: Any) -> Work:
    (A, inside), solve = _lattice(*arguments), pymodcone.solve_operator
    return lambda: _summary(solve(A, inside, backend="embedded"), inside)


def correlators(bits: int, *arguments: Any) -> Work:
    import peers

    (A, inside), arithmetic = _lattice(*arguments), peers.on_flamp(bits)
    return lambda: {"values": peers.finite_vacuum(arithmetic, A.toarray(), inside)}


def radial(ells: list[int]) -> Work:
    """The entropy of 20 of 200 sites of Srednicki's radial lattice, summed over these ℓ."""
    j, solve, entropy = np.arange(1, 201), pymodcone.solve_operator, pymodcone.entanglement_entropy
    hops = np.diag((j[:-1] + 0.5) ** 2 / (j[:-1] * j[1:]), 1)
    A = np.diag(((j + 0.5) ** 2 + (j > 1) * (j - 0.5) ** 2) / j**2) - hops - hops.T

    def term(ell: int) -> float:
        result = solve(A + np.diag(ell * (ell + 1) / j**2), range(20), matrices=False)
        return (2 * ell + 1) * float(entropy(result))

    return lambda: {"values": sum(map(term, ells))}


def infinite(model: str, sites: int) -> Work:
    (blocks, pairing), Periodic = CHAINS[model], pymodcone.Periodic
    solve: Any = pymodcone.solve_operator if model == "harmonic" else pymodcone.solve_fermions
    options = {"pairing": Periodic(pairing)} if pairing else {}
    return lambda: _summary(solve(Periodic(blocks), range(sites), backend="embedded", **options))


def infinite_formula(model: str, sites: int, bits: int) -> Work:
    """The correlators are ready before the clock starts."""
    import peers

    (blocks, pairing), arithmetic = CHAINS[model], peers.on_flamp(bits)
    if model == "harmonic":
        X, P = peers.harmonic_chain(blocks, sites, bits)
        return lambda: {"values": peers.vacuum_formula(arithmetic, X, P)}
    step = 2 if pairing else 1
    if pairing:
        blocks = {d: [[h, pairing.get(d, 0)], [-pairing.get(d, 0), -h]] for d, h in blocks.items()}
    N = (
        peers.sine_kernel(sites)
        if model == "hopping"
        else peers.two_bands(blocks, step * sites, bits)
    )
    return lambda: {"values": peers.fermion_formula(arithmetic, N)[::step, ::step]}


def _quench(statistics: str, n: int, count: int) -> tuple[Any, Any, Any, Any]:
    """The matrices before and after, the middle quarter of the sites, and the times.

    Fermions lose their dimerisation, and the m² of bosons falls from 1 to 1/16.
    """
    hops = np.eye(n, k=1)
    if statistics == "fermions":
        strengths = np.resize([1.5, 0.5], (n, 1))
        before, after = -hops * strengths - (hops * strengths).T, -hops - hops.T
    else:
        before, after = ((2 + square) * np.eye(n) - hops - hops.T for square in (1, 1 / 16))
    return before, after, np.arange(n // 4) + 3 * n // 8, np.arange(1.0, count + 1)


def quench(statistics: str, n: int, count: int) -> Work:
    before, after, sites, times = _quench(statistics, n, count)
    solve = pymodcone.solve_fermions if statistics == "fermions" else pymodcone.solve_operator
    return lambda: _summary(
        solve(before, sites, quench=after, time=times, backend="embedded"),
        slice(None) if statistics == "fermions" else sites,
    )


def quench_formula(statistics: str, n: int, count: int, bits: int) -> Work:
    import peers

    formula = peers.fermion_quench if statistics == "fermions" else peers.boson_quench
    arithmetic = peers.on_flamp(bits)
    return lambda: {"values": list(formula(arithmetic, *_quench(statistics, n, count)))}


def chern(k: int) -> Work:
    """k×k sites of sin p σ₁ + sin q σ₂ + (1 + cos p + cos q) σ₃ on a torus of 3k×3k."""
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    step, one = sparse.csr_array(np.roll(np.eye(3 * k), 1, axis=1)), sparse.eye_array(3 * k)
    half: Any = sparse.kron(sparse.kron(one, one), pauli[2] / 2)
    for shift, sigma in ((sparse.kron(step, one), pauli[0]), (sparse.kron(one, step), pauli[1])):
        half = half + sparse.kron(shift, (pauli[2] - 1j * sigma) / 2)
    h, solve = sparse.csr_array(half + half.conj().T), pymodcone.solve_fermions
    inside = (np.indices((3 * k, 3 * k, 2))[:2] < k).all(axis=0).ravel()
    return lambda: _summary(solve(h, inside, backend="embedded"))


def sweep(points: int, one_core: bool = False, **options: Any) -> Work:
    if one_core and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    masses, function = np.geomspace(0.1, 5, points), pymodcone.sweep

    def work() -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            function(
                "interval", masses, backend="embedded", output=Path(folder) / "s.nc", **options
            )
        return {}

    return work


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
    work = globals()[name](*arguments, **options)
    gc.collect()  # After the imports a full collection is due, and takes a tenth of a second.
    start = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    peak = peak_bytes()
    np.savez(result_file, **result)
    print(json.dumps([seconds, peak / 1e6]))


if __name__ == "__main__":
    main(*sys.argv[1:])
