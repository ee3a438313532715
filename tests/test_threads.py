"""Files from several threads, and forks at a bad moment. A crash must not take pytest along."""

import os

import pytest
from helpers import python


def test_threads_load_and_write_files(tmp_path):
    outcome = python(
        """
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import pickle, pymodcone
from pymodcone._results import files, storage

files.EAGER_BYTES = 0
scan = pymodcone.sweep("interval", 1, n=16, sigma=0.4, mu=0, matrices=True, output="scan.nc")
result = pymodcone.solve("interval", 1, n=16)

def use(k):
    with storage.replacing_netcdf(Path(f"{k}.nc")) as write:
        write(storage.to_netcdf, result)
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
