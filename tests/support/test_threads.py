"""Files from several threads, and forks at a bad moment. A crash must not take pytest along."""

import os
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from helpers import python
from threadpoolctl import threadpool_info, threadpool_limits

from pymodcone._support.threads import THREADED_SIZE, Precision, blas_threads


def blas_limits():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_blas_limit_keeps_no_thread_waiting_and_is_lifted_in_any_order():
    second = blas_threads(8)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        if blas_limits() != {2}:
            pytest.skip("this BLAS has no threads to limit")
        with blas_threads(THREADED_SIZE):
            assert blas_limits() == {2}
        with blas_threads(8):
            with blas_threads(8):
                other.submit(second.__enter__).result(timeout=60)
            assert blas_limits() == {1}
        other.submit(second.__exit__, None, None, None).result(timeout=60)
        assert blas_limits() == {2}
        with pytest.raises(KeyError), blas_threads(8):
            raise KeyError
        assert blas_limits() == {2}


def test_threads_take_turns_with_a_precision():
    context = SimpleNamespace(prec=53)
    precision = Precision(context)

    def seen():
        with precision(300):
            return context.prec

    with ThreadPoolExecutor(1) as other:
        with precision(100):
            waiting = other.submit(seen)
            assert seen() == 300
            with pytest.raises(TimeoutError):
                waiting.result(timeout=0.1)
            assert context.prec == 100
        assert waiting.result(timeout=60) == 300
    assert context.prec == 53


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_child_that_is_forked_during_a_solve_has_its_settings_back():
    outcome = python(
        """
import os, signal, threading, flint, mpmath, pymodcone
from threadpoolctl import threadpool_info, threadpool_limits
from pymodcone._linalg.fixed_point.fixed import working_precision
from pymodcone._lattice.matrices.model import _mpmath_precision
from pymodcone._support.threads import blas_threads

def settings():
    return flint.ctx.prec, mpmath.mp.prec, [pool["num_threads"] for pool in threadpool_info()]

def hold():
    with blas_threads(8), working_precision(999), working_precision(77), _mpmath_precision(999):
        held.set()
        done.wait()

def energy():
    return pymodcone.solve_operator(lambda bits: [[2, -1], [-1, 2]], [0], precision=200).energy

expected = energy()
threadpool_limits(2, "blas")
before, held, done = settings(), threading.Event(), threading.Event()
threading.Thread(target=hold).start()
held.wait()
if not (child := os.fork()):
    signal.alarm(30)
    os._exit(not (settings() == before and energy().equals(expected) and settings() == before))
done.set()
assert os.waitpid(child, 0)[1] == 0
"""
    )
    assert outcome.returncode == 0, outcome.stderr


def test_threads_load_and_write_files(tmp_path):
    outcome = python(
        """
from concurrent.futures import ThreadPoolExecutor
import pickle, pymodcone
from pymodcone._results import files

files.EAGER_BYTES = 0
scan = pymodcone.sweep("interval", 1, n=16, sigma=0.4, mu=0, matrices=True, output="scan.nc")
result = pymodcone.solve("interval", 1, n=16)

def use(k):
    pymodcone.save(result, f"{k}.nc")
    pymodcone.save(result, "shared.nc")
    group = pickle.loads(pickle.dumps(pymodcone.load("scan.nc", scan.group)))
    assert abs(group.M_minus[0] - result.M_minus).max() < 1e-10
    assert pymodcone.load("scan.nc").equals(scan)
    assert pymodcone.load(f"{k}.nc").equals(result)

with ThreadPoolExecutor(4) as pool:
    list(pool.map(use, range(16)))
""",
        cwd=tmp_path,
    )
    assert outcome.returncode == 0, outcome.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_child_that_is_forked_while_locks_are_held_can_work(tmp_path):
    outcome = python(
        """
import os, signal, threading, time, pymodcone
from pymodcone._results.storage import NETCDF_LOCK
from pymodcone._support import report
from pymodcone._support.worker import Worker

pymodcone.solve("interval", 1, n=16).to_netcdf("a.nc")
worker, held = Worker("The worker", {}), threading.Event()
first = worker.call(os.getpid, timeout=60)

def hold():
    with report._Bar.get_lock(), worker._lock:
        with NETCDF_LOCK:
            held.set()
            time.sleep(0.2)
        time.sleep(0.5)

threading.Thread(target=hold).start()
held.wait()
if not (child := os.fork()):
    signal.alarm(30)
    pymodcone.load("a.nc")
    report.progress("bar", 1).close()
    own = worker.call(os.getpid, timeout=60)
    worker.close()
    os._exit(own == first)
assert os.waitpid(child, 0)[1] == 0
assert worker.call(os.getpid, timeout=60) == first
""",
        cwd=tmp_path,
    )
    assert outcome.returncode == 0, outcome.stderr
