"""What only real Julia can show. Without it these are skipped, or fail with --require-julia."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import psutil
import pytest
from helpers import alive, assert_close, assert_same_solution, coarse, solved, wait_until

import pymodcone
from pymodcone._cli import main
from pymodcone._cli.trial_states import trial_states
from pymodcone._fields.physics import Physics
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.julia import bridge
from pymodcone._gaussian.julia import julia_engine as julia
from pymodcone._gaussian.reference import mpmath_engine as reference
from pymodcone._grid.setup import Setup
from pymodcone._lattice.matrices.entries import Entries
from pymodcone._lattice.matrices.model import Model
from pymodcone._linalg.failures import TooFewBits

pytestmark = pytest.mark.usefixtures("real_julia")


def on_julia(geometry, mass, **options):
    with coarse():
        return pymodcone.solve(geometry, mass, backend="julia", **options)


def julia_process(parent=None):
    """The worker is the one that has loaded Julia, and so by far the largest."""
    return max(psutil.Process(parent).children(), key=lambda child: child.memory_info().rss)


def wait_until_busy(process):
    start = process.cpu_times().user
    wait_until(lambda: process.cpu_times().user > start + 2, 300)


def test_setup_takes_a_project_that_has_the_packages(tmp_path, monkeypatch, capsys):
    installation = julia.require()
    for name, value in zip(bridge.OWN_JULIA, installation[:2], strict=True):
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert not julia.is_ready()
    assert main(["julia", "setup"]) == 0
    said = capsys.readouterr().out
    assert all(f"  {name}: " in said for name in trial_states())
    assert julia.require() == installation


@pytest.mark.parametrize(("geometry", "ell"), [("interval", 0), ("ball", 1)])
def test_the_papers_matrices_at_2200_bits(geometry, ell):
    found = solved(geometry, 1, ell=ell, grid="linear", backend="julia")
    assert (found.backend, found.precision, found.n) == ("julia", 2200, 256)
    for name in ("M_minus", "M_plus", "energy"):
        assert_close(found[name], solved(geometry, 1, ell=ell, grid="linear")[name], 1e-12)


@pytest.mark.parametrize("temperature", [0, 1e-300, 1e-12, 0.02, 100])
@pytest.mark.parametrize("sites", [[0], [0, 1, 2, 3], [2, 3, 5], [0, 1, 2, 3, 4, 5]], ids=str)
def test_unequal_sides_and_thermal_states(sites, temperature):
    whole = Setup.read("halfline", 8).state(Physics(pymodcone.HalfLine(), 1.0))
    state = replace(whole, inside=np.isin(np.arange(8), sites), temperature=temperature)
    expected, found = (dispatch.solve(state, backend) for backend in ("embedded", "julia"))
    assert found.engine == "julia"
    assert np.array_equal(*(np.isnan(x.blocks["M_plus"]) for x in (found, expected)))
    assert expected.difference(found) < 1e-10


@pytest.mark.parametrize("temperature", [0, 0.3, 1e6])
@pytest.mark.parametrize("shape", [(20,), (4, 4), (2, 2, 2, 2)], ids=str)
def test_periodic_lattices_whose_eigenvalues_repeat(shape, temperature):
    sites = np.arange(np.prod(shape)).reshape(shape)
    A = np.eye(sites.size, dtype=int) * (2 * len(shape) + 1)
    for axis in range(len(shape)):
        for step in (1, -1):
            A[sites.ravel(), np.roll(sites, step, axis).ravel()] -= 1
    found, expected = (
        pymodcone.solve_operator(A, range(len(A) // 2), temperature=temperature, backend=backend)
        for backend in ("julia", "mpmath")
    )
    for name in ("M_minus", "M_plus", "energy"):
        assert_close(found[name].fillna(0), expected[name].fillna(0), 1e-14)


@pytest.mark.parametrize("seed", [*range(30), 67])
def test_the_least_precision_that_is_accepted_gives_the_right_result(seed):
    """Dense matrices, some nearly singular, badly scaled or weakly coupled.

    The last is too ill-conditioned for the embedded engine.
    """
    rng = np.random.default_rng(seed)
    n, weak = int(rng.integers(2, 10)), 2 ** int(rng.choice([0, 0, 60]))
    B = rng.integers(-99, 100, (n, n - seed % 2)).astype(object)
    A = B @ B.T * 2 ** int(rng.choice([0, 20])) + np.diag(
        rng.integers(1, 9, n).astype(object) * weak
    )
    scales = 2 ** rng.integers(0, rng.choice([1, 12]), n).astype(object)
    power = Fraction(str(rng.choice(["1", "2", "1/2", "1/4", "-1/4", "-1/2", "-1"])))
    inside = rng.permutation(n) < rng.choice([n // 2, rng.integers(1, n)])
    frequency = float(A[0, 0]) ** float(1 / (2 * power))
    temperature = frequency * float(rng.choice([0, 0, 0.1, 1, 1e8]))
    model = Model.read(Entries.read, power, A * np.outer(scales, scales), n)
    state = model.bosons(inside, temperature)
    for bits in range(70, 4000, 10):
        with suppress(TooFewBits):
            found = julia.solve(state, bits)
            break
    expected = reference.solve(state, 2 * bits + 400)
    assert bits > 70
    assert found.difference(expected) < 1e-14


@pytest.mark.parametrize(
    ("geometry", "mass", "options"),
    [
        ("ball", 0, {"ell": 200}),
        ("ball", 60, {}),
        ("ball", 1e-8, {"temperature": 0.5}),
        ("interval", 1e-8, {}),
        ("circle", 1, {}),
    ],
)
def test_greens_matrices_far_from_the_papers(geometry, mass, options):
    options = {"n": 40, "discretization": "green", **options}
    assert_same_solution(on_julia(geometry, mass, **options), solved(geometry, mass, **options))


def test_more_than_2200_bits_are_taken_where_needed(monkeypatch):
    expected = solved("wedge", 300, n=8, cutoff=4, backend="mpmath")
    guess = "pymodcone._grid.kernels.discretize._vacuum_range"
    monkeypatch.setattr(guess, lambda basis, operator: 0)
    found = on_julia("wedge", 300, n=8, cutoff=4)
    assert 2200 < found.precision < 2 * expected.precision
    assert_same_solution(found, expected)


def test_any_number_of_julia_threads_gives_the_same_bits(monkeypatch):
    results = []
    for threads in ("1", "4"):
        monkeypatch.setenv("JULIA_NUM_THREADS", threads)
        results.append(on_julia("interval", 1, n=64, discretization="green"))
    assert results[0].equals(results[1])


def test_two_python_threads_share_one_julia():
    masses = [0.5, 1, 1.5, 2]
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda m: pymodcone.solve("ball", m, n=24, backend="julia"), masses)
    for mass, result in zip(masses, found, strict=True):
        assert_same_solution(result, solved("ball", mass, n=24))


def test_a_killed_julia_is_one_error_and_the_next_call_starts_another():
    on_julia("wedge", 1, n=8)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(pymodcone.solve, "wedge", 1, n=512, backend="julia")
        wait_until_busy(julia_process())
        julia_process().kill()
        with pytest.raises(pymodcone.EngineError, match="killed"):
            call.result()
    assert_same_solution(on_julia("wedge", 1, n=8), solved("wedge", 1, n=8))


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_ends_a_long_solve_and_the_session_goes_on():
    code = (
        "import signal, pymodcone\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def solve(n): print(pymodcone.compute('wedge', 1, n=n, backend='julia').n, flush=True)\n"
        "solve(8)\n"
        "try: solve(512)\n"
        "except KeyboardInterrupt: print('interrupted', flush=True)\n"
        "solve(12)\n"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as user:
        try:
            assert user.stdout.readline() == "8\n"
            busy = julia_process(user.pid)
            wait_until_busy(busy)
            user.send_signal(signal.SIGINT)
            assert user.stdout.readline() == "interrupted\n"
            assert not alive(busy)
            assert user.stdout.readline() == "12\n"
        finally:
            user.kill()


def test_a_sweep_on_several_workers_leaves_no_julia_behind(tmp_path):
    options, family = {"n": 32, "mu": [0, 0.5], "sigma": 0.3}, set()
    before = set(psutil.Process().children(recursive=True))
    with coarse(), ThreadPoolExecutor(1) as pool:
        call = pool.submit(
            pymodcone.sweep,
            "interval",
            [1, 2, 3],
            backend="julia",
            workers=2,
            output=tmp_path / "julia.nc",
            **options,
        )
        while not call.done():
            family |= set(psutil.Process().children(recursive=True)) - before
            time.sleep(0.2)
        expected = pymodcone.sweep(
            "interval", [1, 2, 3], workers=1, output=tmp_path / "own.nc", **options
        )
    found = call.result()
    assert set(found.backend.values.flat) == {"julia"}
    assert_close(found.M_minus, expected.M_minus)
    assert len(family) >= 8  # Two workers and their two Julias, each with its watcher.
    wait_until(lambda: not any(map(alive, family)), 30)


def test_a_sweep_under_dask(tmp_path):
    """Dask runs its tasks off the main thread, where juliacall itself could hang."""
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    sweep = partial(pymodcone.sweep, "ball", [1, 2], n=32, mu=[0.5], sigma=0.15)
    with coarse(), cluster, distributed.Client(cluster, set_as_default=False) as client:
        found = sweep(backend="julia", client=client, output=tmp_path / "julia.nc")
        expected = sweep(workers=1, output=tmp_path / "own.nc")
        (worker,) = client.run(os.getpid).values()
        family = psutil.Process(worker).children(recursive=True)
    assert set(found.backend.values.flat) == {"julia"}
    assert_close(found.M_minus, expected.M_minus, 1e-12)
    assert family
    wait_until(lambda: not any(map(alive, family)), 30)
