"""Sweeps: their values, their file, and what they survive."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import netCDF4
import numpy as np
import psutil
import pytest
import xarray as xr
from helpers import (
    COMMAND,
    DATA,
    alive,
    assert_close,
    assert_same_solution,
    python,
    solved,
    wait_until,
)
from sweeping import SMALL, run_here

import pymodcone
from pymodcone import Ball, HalfLine, Intervals, smear, sweep
from pymodcone._cli import main
from pymodcone._support.version import FORMAT_VERSION
from pymodcone._sweep import executors, netcdf

POSIX = pytest.mark.skipif(os.name == "nt", reason="needs signals")
LONG = """geometry = "interval"
mass = {start = 0.1, stop = 4, num = 14}
n = 320
[smear]
mu = 0
"""


@pytest.fixture
def output(tmp_path):
    return tmp_path / "scan.nc"


@pytest.fixture
def computed(monkeypatch):
    return run_here(monkeypatch)


@pytest.fixture
def long_sweep(output):
    """The command for a sweep that lasts long enough to be interrupted."""
    output.with_suffix(".toml").write_text(LONG)
    return [*COMMAND, "sweep", output.with_suffix(".toml"), "-o", output]


def parts(output):
    return list(output.parent.glob("*.parts/*/*.npz"))


@contextmanager
def start(command):
    def take_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": take_interrupts}
    with subprocess.Popen(command, **options) as run:
        try:
            yield run
        finally:
            run.kill()


def finish(command, output, kept):
    """Run the command again, and check that it does just what is missing, and does it right."""
    outcome = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert f"14 points, {14 - kept} computed now" in outcome.stdout
    assert_whole(output)


def assert_whole(output):
    result = pymodcone.load(output)
    assert result.done.all()
    assert (result.M_minus.diff("mass") > 0).all()
    assert_close(result.M_minus.sel(mass=1, mu=0), smear(solved("interval", 1, n=320).M_minus, 0))
    assert not list(output.parent.glob("*.parts"))


def test_values_and_groups_equal_those_of_solve(backend, output):
    smearing = {"mu": [0.4, 0.6], "nu": [0.5], "sigma": 0.25}
    swept = {"ell": [0, 1], "n": [48, 64], "cutoff": [4, 4.5], "backend": backend}
    result = sweep(Ball(), [1, 0], output=output, matrices=True, **swept, **smearing)
    assert result.M_plus.dims == ("n", "cutoff", "mass", "ell", "mu", "nu")
    xr.testing.assert_identical(xr.load_dataset(output), result)
    expected = solved("ball", (0, 1), ell=(0, 1), n=48, cutoff=4.5)
    here = result.sel(n=48, cutoff=4.5)
    assert (here.backend == backend).all()
    for name in ("M_minus", "M_plus"):
        assert_close(here[name], smear(expected[name], **smearing))
    with pymodcone.load(output, here.group) as group:
        assert_same_solution(group, expected)
        assert_close(smear(group.M_minus, **smearing), here.M_minus)
        assert group.M_minus.encoding["zlib"]
    with pytest.raises(ValueError, match="Choose from n48_cutoff4,"):
        pymodcone.load(output, "n48")


@pytest.mark.parametrize(
    "geometry", [HalfLine(1, "robin", 1), Intervals([(0, 1.2), (2, 3)]), Ball(1, 5)], ids=str
)
def test_other_geometries_and_the_stored_configuration_redoes_the_sweep(geometry, output, computed):
    result = sweep(geometry, 1, n=96, mu=0.7, sigma=[0.15, 0.17], output=output)
    expected = smear(solved(geometry, 1, n=96).M_minus, 0.7, 0.17)
    assert_close(result.M_minus.sel(mass=1, mu=0.7, sigma=0.17), expected)
    output.with_suffix(".toml").write_text(result.configuration)
    again = output.with_name("again.nc")
    assert main(["sweep", str(output.with_suffix(".toml")), "-o", str(again)]) == 0
    xr.testing.assert_identical(pymodcone.load(again), result)


@pytest.mark.filterwarnings("ignore:.*cut-off spoils")
def test_the_stored_sweep_of_format_1_still_opens(output):
    shutil.copy(DATA / "sweep-format-1.nc", output)
    stored, expected = pymodcone.load(output), solved("interval", (0.5, 1), n=16)
    assert_close(stored.M_plus.sel(n=16), smear(expected.M_plus, [0, 0.25], 0.8))
    with pymodcone.load(output, "n16_cutoff4") as group:
        assert_same_solution(group, expected)


def test_ncdump_reads_the_file(output, computed):
    if shutil.which("ncdump") is None:
        pytest.skip("ncdump is not installed")
    sweep("interval", [0.5, 1], cutoff=4, matrices=True, output=output, **SMALL)
    text = subprocess.check_output(["ncdump", output], text=True)
    assert "mass = 0.5, 1 ;" in text
    assert "group: n32_cutoff4" in text


@pytest.mark.filterwarnings("ignore:.*cut-off spoils")
def test_added_values_are_all_that_is_computed(output, computed):
    sweep("interval", [1, 2], cutoff=4, output=output, matrices=True, **SMALL)
    computed.clear()
    result = sweep("interval", [0.5, 1, 2], cutoff=[3, 4], output=output, matrices=True, **SMALL)
    new = [(3, 0.5), (3, 1), (3, 2), (4, 0.5)]
    assert [(p.labels["cutoff"], p.labels["mass"]) for p in computed] == new
    expected = solved("interval", (0.5, 1, 2), n=32)
    assert_close(result.M_minus.sel(cutoff=4), smear(expected.M_minus, SMALL["mu"], SMALL["sigma"]))
    with pymodcone.load(output, "n32_cutoff4") as group:
        assert_same_solution(group, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": 0.35}, "differs in smear"),
        ({"discretization": "green"}, "differs in discretization"),
        ({"geometry": pymodcone.Interval(1.01)}, "differs in radius"),
        ({"component": "minus"}, "differs in component"),
        ({"mass": 1}, "this sweep lacks"),
        ({"mu": 0.25}, "differs in smear"),
        ({"nu": 0.5}, "differs in smear"),
    ],
    ids=str,
)
def test_another_sweep_is_neither_mixed_in_nor_lost(output, computed, change, message):
    first = {"geometry": "interval", "mass": [1, 2], **SMALL}
    sweep(output=output, **first)
    before = output.read_bytes()
    with pytest.raises(ValueError, match=message):
        sweep(output=output, **first | change)
    assert output.read_bytes() == before
    replaced = sweep(output=output, overwrite=True, **first | change)
    fresh = sweep(output=output.with_name("new.nc"), **first | change)
    assert replaced.configuration == fresh.configuration
    # Values that are kept were summed as part of a larger product.
    xr.testing.assert_allclose(replaced, fresh, rtol=1e-14, atol=0)


@pytest.mark.parametrize("kind", ["text", "result", "newer"])
def test_an_unrelated_file_is_not_overwritten(output, computed, kind):
    if kind == "text":
        output.write_text("my thesis")
    else:
        shutil.copy(DATA / f"{'result' if kind == 'result' else 'sweep'}-format-1.nc", output)
    if kind == "newer":
        with netCDF4.Dataset(output, "a") as file:
            file.format_version = FORMAT_VERSION + 1
    before = output.read_bytes()
    with pytest.raises(ValueError, match="overwrite"):
        sweep("interval", 1, output=output, **SMALL)
    assert (output.read_bytes(), computed) == (before, [])


def test_leftover_points_are_used_only_if_whole_and_of_the_same_settings(
    output, computed, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(netcdf, "write", None)
        with pytest.raises(TypeError):
            sweep("interval", [1, 2], output=output, **SMALL)
    assert (len(parts(output)), output.exists()) == (2, False)
    damaged = parts(output)[0]
    damaged.write_bytes(damaged.read_bytes()[:200])
    sweep("interval", [1, 2], output=output, grid="geometric", **SMALL)
    assert len(computed) == 4
    sweep("interval", [1, 2], output=output, overwrite=True, **SMALL)
    assert len(computed) == 5


def test_a_failing_point_is_named_and_loses_no_other(output, capsys):
    config = output.with_suffix(".toml")
    config.write_text(
        'geometry = "wedge"\nmass = [1e-20, 1]\ndiscretization = "green"\n[smear]\nmu = 1\n'
    )
    assert main(["sweep", str(config), "-o", str(output)]) == 1
    assert "mass=1e-20, ell=0: AccuracyError" in capsys.readouterr().err
    result = pymodcone.load(output)
    assert result.done.values.tolist() == [False, True]
    assert np.isnan(result.M_minus[0, 0])
    assert_close(result.M_minus[1, 0], 2 * np.pi, 0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mass": [1, 0]}, "no inverse"),
        ({"n": [32, 30]}, "does not fit"),
        ({"cutoff": [4, 1]}, "too small"),
        ({"mass": np.arange(1, 2000) / 2000, "cutoff": range(4, 100)}, "Split"),
        ({"workers": 0}, "1 or more"),
        ({"output": "missing/scan.nc"}, "Cannot write"),
        ({"output": "."}, "folder"),
    ],
)
def test_everything_is_checked_before_any_work(tmp_path, monkeypatch, computed, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        sweep(**{"geometry": "interval", "mass": 1, "output": "scan.nc", **SMALL, **options})
    assert (computed, list(tmp_path.iterdir())) == ([], [])


@POSIX
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
def test_after_a_kill_only_the_missing_points_are_computed(long_sweep, output, ending):
    with start(long_sweep) as run:
        wait_until(lambda: len(parts(output)) >= 2)
        family = psutil.Process(run.pid).children()
        os.kill(run.pid, getattr(signal, ending))
        said = run.communicate(timeout=60)[1]
    if ending == "SIGINT":
        assert (run.returncode, len(said.splitlines())) == (130, 1)
    wait_until(lambda: not any(map(alive, family)))
    assert not output.exists()
    finish(long_sweep, output, kept=len(parts(output)))


def test_after_a_full_disk_nothing_is_computed_again(long_sweep, output):
    resource = pytest.importorskip("resource")

    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))

    outcome = subprocess.run(long_sweep, capture_output=True, text=True, preexec_fn=fill_up)
    assert (outcome.returncode, output.exists()) == (1, False)
    assert "Finished points are kept" in outcome.stderr
    finish(long_sweep, output, kept=14)


@POSIX
def test_a_second_run_is_turned_away_and_a_dead_worker_costs_one_point(long_sweep, output, capsys):
    with start([*long_sweep, "--workers", "2"]) as run:
        wait_until(lambda: parts(output))
        run.send_signal(signal.SIGSTOP)
        assert main([str(word) for word in long_sweep[len(COMMAND) :]]) == 1
        assert "Another sweep" in capsys.readouterr().err
        children = psutil.Process(run.pid).children()
        worker = next(child for child in children if "serve()" in " ".join(child.cmdline()))
        threads = int(worker.environ()["OPENBLAS_NUM_THREADS"])
        worker.suspend()
        run.send_signal(signal.SIGCONT)
        wait_until(lambda: len(parts(output)) == 13)
        worker.kill()
        said = run.communicate(timeout=120)[1]
    assert threads == max(1, executors.cores() // 2)
    assert "1 of 14 points failed" in said
    finish(long_sweep, output, kept=13)


def test_a_script_needs_no_main_guard(output):
    script = output.with_suffix(".py")
    script.write_text(
        f"import pymodcone\nprint('once')\npymodcone.sweep('ball', [1, 2], output={str(output)!r})"
    )
    outcome = python(f"import runpy; runpy.run_path({str(script)!r}, run_name='__main__')")
    assert (outcome.stdout, outcome.stderr) == ("once\n", "")
    assert pymodcone.load(output).done.all()


@POSIX
def test_on_a_dask_cluster_that_loses_a_worker(long_sweep, output):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        victim = next(iter(client.run(os.getpid).values()))
        with start([*long_sweep, "--scheduler", cluster.scheduler_address]) as run:
            wait_until(lambda: parts(output))
            os.kill(victim, signal.SIGKILL)
            assert len(parts(output)) < 14
            said = run.communicate(timeout=120)[1]
        assert run.returncode == 0, said
        assert_whole(output)

        other = output.with_name("client.nc")
        sweep("interval", [1, 2], output=other, matrices=True, client=client, **SMALL)
        assert client.status == "running"
        with pymodcone.load(other, "n32_cutoff4") as group:
            assert_same_solution(group, solved("interval", (1, 2), n=32))

        # A constant potential is a mass: 1² + 3 = 2².
        options = {"mu": [0.0], "sigma": 0.2, "tolerance": 1e-5}
        shifted = {"potential": lambda x: 3 + 0 * x, "continuum": True, "client": client}
        found = sweep("interval", 1, output=output.with_name("c.nc"), **shifted, **options)
        expected = pymodcone.continuum("interval", [2], **options)
        assert abs(found.M_minus.item() - expected.value.item()) < 2e-5


def test_rounding_above_the_usual_accuracy_is_told_on_every_run(output):
    options = {"n": 128, "discretization": "green", "mu": 0, "sigma": 0.8, "workers": 1}
    for _ in ("computed", "found in the file"):
        with pytest.warns(pymodcone.AccuracyWarning, match="Rounding errors reach"):
            result = sweep("wedge", [1e-11, 0.1], output=output, **options)
        assert result.rounding.max() > 1e-10 > result.rounding.min()


@pytest.mark.parametrize(("limit", "threads"), [("", 8), ("0", 8), ("1", 1), ("3", 3), ("64", 8)])
def test_workers_keep_to_the_users_limit_on_threads(monkeypatch, limit, threads):
    monkeypatch.setattr(executors, "cores", lambda: 16)
    for name in executors.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert executors.threads_for_each(2) == threads
