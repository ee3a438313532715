"""Time the Julia engine beside the defining formula on gmpy2, or fit its costs. Linux only.

It needs 'pymodcone julia setup', and the extras [benchmark] and [test]. CPU seconds count Python
and all of Julia's threads.
"""

import argparse
import re
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import peers
import psutil
from scipy.optimize import nnls

import pymodcone
from pymodcone._fields.physics import Physics
from pymodcone._gaussian.julia import julia_engine as julia
from pymodcone._gaussian.julia import timings
from pymodcone._grid.setup import Setup

#: Geometry, n, temperature and bits, from small to large.
FITTED = [
    ("ball", 48, 0, 2200),
    ("wedge", 32, 0.5, 2200),
    ("wedge", 96, 0, 2200),
    ("ball", 96, 0, 900),
    ("ball", 64, 0, 8000),
    ("interval", 128, 0.5, 2200),
    ("ball", 128, 0, 2200),
    ("wedge", 192, 0, 4000),
    ("ball", 256, 0, 2200),
    ("ball", 128, 0.5, 2200),
    ("interval", 512, 0, 2200),
    ("ball", 384, 0, 3200),
]


class Measured(NamedTuple):
    result: Any
    wall: float
    #: CPU seconds, and the bytes at the peak, of this process and of the others.
    own: float
    worker: float
    memory: tuple[float, float]


def measure(call: Callable[[], Any]) -> Measured:
    def workers() -> float:
        return float(sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children()))

    def peak(process: psutil.Process) -> float:
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * float(re.findall(r"VmHWM:\s*(\d+)", status)[0])

    before = np.array([time.perf_counter(), time.process_time(), workers()])
    result = call()
    wall, own, worker = np.array([time.perf_counter(), time.process_time(), workers()]) - before
    memory = peak(psutil.Process()), sum(map(peak, psutil.Process().children()))
    return Measured(result, wall, own, worker, memory)


def start() -> Measured:
    julia.stop()
    return measure(partial(pymodcone.compute, "wedge", 1, n=4, backend="julia"))


def compare(sizes: list[int], formula_n: int) -> None:
    print("| case | CPU s | wall s | GB | off the embedded engine by | formula on gmpy2, CPU s |")
    print("| --- | --- | --- | --- | --- | --- |")
    begun = start()
    print(f"| start | {begun.own + begun.worker:.1f} | {begun.wall:.1f} | | | |")
    for size in sizes:
        for geometry in ("interval", "ball"):
            compute = partial(pymodcone.compute, geometry, 1, n=size, grid="linear")
            expected = compute(backend="embedded").values
            run, beside = measure(partial(compute, backend="julia")), ""
            cpu, scale = run.own + run.worker, np.abs(expected).max()
            if size == formula_n:
                peer = measure(
                    partial(peers.defining_formula, peers.on_flamp(), geometry, size, 1, 0)
                )
                assert np.abs(peer.result - run.result.values).max() < 1e-10 * scale
                beside = f"{peer.own:.0f}, or {peer.own / cpu:.0f} times"
            print(
                f"| {geometry}, n={size} | {cpu:.1f} | {run.wall:.1f} "
                f"| {sum(run.memory) / 1e9:.1f} "
                f"| {np.abs(run.result.values - expected).max() / scale:.0e} | {beside} |",
                flush=True,
            )


def fit() -> None:
    """The kernels' time is Python's, and has its own estimate."""
    work, held, runs, begun = [], [], [], start()
    for geometry, n, temperature, bits in FITTED:
        setup = Setup.read(geometry, n, backend="julia")
        state = setup.state(Physics(setup.geometry, 1.0, temperature=temperature))
        run = measure(partial(julia.solve, state, bits))
        work.append([timings.work(state, bits)[kind] for kind in timings.SECONDS])
        held.append(timings.held(state, bits))
        runs.append(run)
        cost = timings.cost(state, bits)
        print(
            f"{geometry}, n={n}, T={temperature}, {bits} bits: Julia {run.worker:.1f} s, estimated "
            f"{np.dot(work[-1], list(timings.SECONDS.values())):.1f}; with Python "
            f"{run.worker + run.own:.1f} s, estimated {cost.seconds:.1f}; "
            f"{sum(run.memory) / 1e9:.2f} GB, estimated {cost.memory / 1e9:.2f}",
            flush=True,
        )
    units, _ = nnls(np.array(work) / [[run.worker] for run in runs], np.ones(len(runs)))
    slope, base = np.polyfit(np.maximum.accumulate(held), [sum(run.memory) for run in runs], 1)
    print("SECONDS =", {k: float(f"{u:.2g}") for k, u in zip(timings.SECONDS, units, strict=True)})
    print(f"START_SECONDS = {begun.worker:.0f}, START_BYTES = {base:.2g}, COPIES = {slope:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, nargs="+", default=[128, 256])
    parser.add_argument(
        "--formula-n", type=int, default=128, help="the n that also gets the formula"
    )
    parser.add_argument("--fit", action="store_true", help="fit _gaussian/julia/timings.py instead")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
    if options.fit:
        fit()
    else:
        compare(options.n, options.formula_n)
