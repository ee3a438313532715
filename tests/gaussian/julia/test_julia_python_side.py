"""The Julia engine's setup and failures, with a stand-in that computes nothing in Julia's place.

The module is tested by julia/runtests.jl, by test_julia_running.py and with the "julia" backend.
"""

import json
import os
import re
import runpy
import shutil
import signal
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import psutil
import pytest
from helpers import ROOT, alive, python, wait_until

import pymodcone
from pymodcone._cli import main, trial_states
from pymodcone._fields.physics import Physics
from pymodcone._gaussian import precision
from pymodcone._gaussian.julia import bridge, readiness
from pymodcone._gaussian.julia import julia_engine as julia
from pymodcone._grid.setup import Setup
from pymodcone._sweep import executors

STAND_IN = Path(__file__).with_name("julia_stand_in")


class StandIn:
    def __init__(self, folder):
        self.folder = folder
        self.installation = readiness.Installation(
            str(folder / "julia"), str(folder / "project"), "0"
        )
        (folder / "project").mkdir()
        for name in ("julia", "project/Manifest.toml", "mode", "calls"):
            (folder / name).touch()

    def behave(self, mode):
        (self.folder / "mode").write_text(mode)

    @property
    def calls(self):
        """Process id, sides, bits, and whether the installation was named, for each call."""
        return [line.split() for line in (self.folder / "calls").read_text().splitlines()]


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    julia.stop()
    monkeypatch.syspath_prepend(STAND_IN)
    monkeypatch.setenv("PYTHONPATH", str(STAND_IN), prepend=os.pathsep)
    monkeypatch.setenv("STAND_IN_MODE", str(tmp_path / "mode"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("PYMODCONE_BACKEND")
    for name in (*bridge.OWN_JULIA, "PYTHON_JULIAPKG_PROJECT"):
        monkeypatch.delenv(name, raising=False)
    yield StandIn(tmp_path)
    julia.stop()


@pytest.fixture
def ready(stand_in):
    readiness.write(stand_in.installation)
    return stand_in


def test_the_project_lists_what_the_module_loads():
    packages = tomllib.loads(bridge.REQUIREMENTS.read_text("utf-8"))["deps"]
    source = "".join(file.read_text("utf-8") for file in bridge.sources() if file.suffix == ".jl")
    loaded = set(re.findall(r"^(?:using|import) (\w+)", source, re.MULTILINE))
    assert loaded - {"Base"} == set(packages)


def test_the_real_juliapkg_keeps_our_requirements_apart_from_a_neighbours(tmp_path, monkeypatch):
    """Nothing is resolved here, so nothing is downloaded."""
    (tmp_path / "neighbour").mkdir()
    theirs = {"packages": {"Theirs": {"uuid": "00000000-0000-0000-0000-000000000001"}}}
    (tmp_path / "neighbour" / "juliapkg.json").write_text(json.dumps(theirs))
    listing = (
        f"import sys; sys.path += {[str(tmp_path), str(ROOT)]!r}; import juliapkg.deps; {{}};"
        "print(*sorted(package.name for package in juliapkg.deps.find_requirements()[1]))"
    )

    def required(step):
        return set(python(listing.format(step), check=True).stdout.splitlines()[-1].split())

    monkeypatch.setenv("PYTHON_JULIAPKG_PROJECT", str(tmp_path / "shared"))
    with monkeypatch.context() as patch:
        for name, value in julia.new_worker(None).environment.items():
            patch.setenv(name, value)
        ours = required("from pymodcone._gaussian.julia import bridge; bridge.declare()")
    assert ours - {"OpenSSL_jll", "LinearAlgebra", "Random"} == {
        "GenericLinearAlgebra",
        "PythonCall",
    }
    assert [path.name for path in (tmp_path / "shared").iterdir()] == ["pymodcone"]
    assert "Theirs" in required("pass")
    assert not list((ROOT / "pymodcone").rglob("juliapkg.json"))


@pytest.mark.skipif(os.name == "nt", reason="the Julia here is a shell script")
@pytest.mark.parametrize(
    ("version", "openssl", "fits"),
    [("1.12.5", (3, 0, 0), False), ("1.12.5", (3, 5, 0), True), ("1.11.7", (3, 0, 0), True)],
)
def test_a_julia_that_the_real_juliapkg_cannot_resolve_for_is_refused_with_the_cause(
    tmp_path, monkeypatch, version, openssl, fits
):
    """That happens before any download."""
    executable = tmp_path / "julia"
    executable.write_text(f"#!/bin/sh\necho julia version {version}\n")
    executable.chmod(0o755)
    monkeypatch.setenv("PYTHON_JULIAPKG_EXE", str(executable))
    monkeypatch.setenv("PYTHON_JULIAPKG_PROJECT", str(tmp_path))
    outcome = python(
        f"import ssl; ssl.OPENSSL_VERSION_INFO = {openssl};"
        "from pymodcone._gaussian.julia import bridge; bridge.declare()"
    )
    assert (outcome.returncode == 0) == fits, outcome.stderr
    assert fits or re.search(r"is Julia 1.12.5.*only.*1\.11.*OpenSSL 3.5", outcome.stderr)


def test_without_julia_auto_is_embedded_and_julia_is_an_error(stand_in, capsys):
    assert pymodcone.compute("wedge", 1, n=8).backend == "embedded"
    with pytest.raises(pymodcone.EngineError, match="pymodcone julia setup"):
        pymodcone.compute("wedge", 1, n=8, backend="julia")
    assert main(["julia", "status"]) == 0
    assert "not set up" in capsys.readouterr().out


@pytest.mark.parametrize(
    "script", ["reproduce_paper", "sweep_mass", "sweep_resolution", "sweep_angular_momentum"]
)
def test_the_scripts_can_ask_for_julia(stand_in, monkeypatch, script):
    monkeypatch.setattr(sys, "argv", ["", str(stand_in.folder / "out.nc"), "--backend", "julia"])
    with pytest.raises(pymodcone.EngineError, match="Julia is not set up"):
        runpy.run_path(str(ROOT / "scripts" / f"{script}.py"), run_name="__main__")


def test_setup_installs_into_a_project_of_its_own_and_marks(stand_in, monkeypatch, capsys):
    monkeypatch.setattr(trial_states, "trial_states", dict)
    assert main(["julia", "setup"]) == 0
    assert "PYMODCONE_BACKEND" in capsys.readouterr().out
    assert julia.is_ready()
    assert (stand_in.folder / "state") in Path((stand_in.folder / "resolved").read_text()).parents


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ("no network", "name resolution.*PYTHON_JULIACALL_EXE.*PYTHON_JULIACALL_PROJECT"),
        ("", "does not agree"),
        ("too few bits", "does not agree"),
        ("crash", "crashed"),
    ],
)
def test_a_failed_setup_is_one_line_and_leaves_no_mark(ready, mode, message, capsys):
    ready.behave(mode)
    assert main(["julia", "setup"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line)
    assert not julia.is_ready()


@pytest.mark.parametrize("variable", bridge.OWN_JULIA)
def test_a_users_own_julia_is_never_a_reason_to_download(stand_in, monkeypatch, variable, capsys):
    monkeypatch.setenv(variable, str(stand_in.folder))
    stand_in.behave("no package")
    assert main(["julia", "setup"]) == 1
    assert re.search("Your Julia project.*not found.*PythonCall 0", capsys.readouterr().err)
    assert not (stand_in.folder / "resolved").exists()


@pytest.mark.parametrize(
    "changed",
    ["julia", "project/Manifest.toml", "package/julia/ModCone.jl", "package/julia/steps/blocks.jl"],
)
def test_a_change_voids_the_mark(stand_in, monkeypatch, changed):
    shutil.copytree(bridge.PACKAGE / "julia", stand_in.folder / "package" / "julia")
    monkeypatch.setattr(bridge, "PACKAGE", stand_in.folder / "package")
    readiness.write(stand_in.installation)
    assert julia.is_ready()
    (stand_in.folder / changed).write_text("changed")
    assert not julia.is_ready()
    assert "have changed" in readiness.status().text


def test_the_mark_of_an_earlier_release_says_what_to_do(ready, capsys):
    earlier = {"installation": ready.installation._asdict(), "fingerprint": "0" * 64}
    next((ready.folder / "state").rglob("*.json")).write_text(json.dumps(earlier))
    advice = "pymodcone.*have changed.*Run 'pymodcone julia setup'"
    with pytest.raises(pymodcone.EngineError, match=advice):
        pymodcone.compute("wedge", 1, n=8, backend="julia")
    assert main(["julia", "status"]) == 0
    assert re.search(advice, capsys.readouterr().out)
    assert pymodcone.compute("wedge", 1, n=8).backend == "embedded"


def test_a_damaged_mark_is_no_mark(ready):
    next((ready.folder / "state").rglob("*.json")).write_text("[1")
    assert not julia.is_ready()


def test_status_starts_nothing_and_imports_nothing_heavy(ready):
    outcome = python(
        "import sys; from pymodcone._cli import main; main(['julia', 'status']);"
        "assert not {'juliacall', 'juliapkg', 'numpy'} & sys.modules.keys()"
    )
    assert (outcome.returncode, ready.calls) == (0, [])
    assert "is ready" in outcome.stdout


def test_the_sectors_go_together_at_2200_bits_and_no_other_engine_runs(ready, monkeypatch):
    monkeypatch.setattr(precision, "on_embedded", lambda *_: pytest.fail("it has run"))
    result = pymodcone.solve("interval", [1, 2], n=8, temperature=[0, 1], backend="julia")
    assert (result.backend, result.precision) == ("julia", 2200)
    assert ready.calls == [[ready.calls[0][0], "iioo,iioo", "2200", "True"]] * 4
    assert "juliacall" not in sys.modules


def test_what_cannot_succeed_is_refused_before_julia_starts(ready):
    with pytest.raises(ValueError, match=r"minutes.*GB"):
        pymodcone.compute("ball", 1, n=2048, backend="julia")
    with pytest.raises(pymodcone.PrecisionError) as caught:
        pymodcone.compute("ball", 1, n=512, backend="julia", precision=2200)
    assert 2700 < caught.value.needed_bits < 3300
    assert ready.calls == []


@pytest.mark.parametrize(
    ("variables", "threads"),
    [({}, "6"), ({"OMP_NUM_THREADS": "2"}, "2"), ({"JULIA_NUM_THREADS": "12"}, "12")],
)
def test_threads_follow_the_cores_and_the_users_limits(monkeypatch, variables, threads):
    monkeypatch.setattr(julia, "cores", lambda: 6)
    monkeypatch.setattr(os, "environ", variables)
    assert (
        julia.new_worker(readiness.Installation("", "", "")).environment["PYTHON_JULIACALL_THREADS"]
        == threads
    )


def test_a_sweep_starts_no_more_julias_than_the_memory_holds(monkeypatch):
    monkeypatch.setattr(executors, "cores", lambda: 64)
    sizes = {"SC_PAGE_SIZE": 4096, "SC_PHYS_PAGES": 4_000_000}
    monkeypatch.setattr(os, "sysconf", sizes.get, raising=False)
    state = Setup.read("ball", 256).state(Physics(pymodcone.Ball(), 1.0))
    assert executors.default_workers(256, "auto") == 64
    assert 8e9 < executors.default_workers(256, "julia") * julia.cost(state, 2200).memory < 16e9


def test_a_bar_moves_while_julia_is_silent(ready, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(julia, "TIMEOUT", 3.5)
    ready.behave("hang")
    before = threading.active_count()
    with pytest.raises(pymodcone.EngineError, match="ran out of time"):
        pymodcone.compute("wedge", 1, n=8, backend="julia")
    assert re.search(r"Julia needs about \d+ s; so far 00:0[23]", capsys.readouterr().err)
    wait_until(lambda: threading.active_count() <= before)


def test_auto_never_waits_for_julia(ready):
    assert pymodcone.compute("ball", 1, n=16).backend == "embedded"
    assert ready.calls == []


def test_the_argument_overrides_the_variable_and_that_overrides_auto(ready, monkeypatch):
    monkeypatch.setenv("PYMODCONE_BACKEND", "mpmath")
    assert pymodcone.compute("wedge", 1, n=8).backend == "mpmath"
    assert pymodcone.compute("wedge", 1, n=8, backend="julia").backend == "julia"
    monkeypatch.setenv("PYMODCONE_BACKEND", "jula")
    with pytest.raises(ValueError, match=r"PYMODCONE_BACKEND.*Did you mean 'julia'"):
        pymodcone.compute("wedge", 1, n=8)


@pytest.mark.parametrize(
    ("mode", "message"), [("crash", "crashed"), ("exception", "DomainError"), ("hang", "time")]
)
def test_a_failure_is_one_error_and_the_next_call_gets_a_new_worker(
    ready, monkeypatch, mode, message
):
    pymodcone.compute("wedge", 1, n=8, backend="julia")
    ready.behave(mode)
    with monkeypatch.context() as patch:
        patch.setattr(julia, "TIMEOUT", 3)
        with pytest.raises(pymodcone.EngineError, match=message) as caught:
            pymodcone.compute("wedge", 1, n=8, backend="julia")
    assert "\n" not in str(caught.value)
    ready.behave("")
    assert pymodcone.compute("wedge", 1, n=8, backend="julia").backend == "julia"
    first, failed, fresh = (call[0] for call in ready.calls)
    assert first == failed != fresh


@pytest.mark.parametrize("ending", ["interrupt", "kill"])
def test_a_script_without_main_guard_takes_its_busy_worker_with_it(ready, ending):
    if ending == "interrupt" and os.name == "nt":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    ready.behave("hang")
    script = ready.folder / "script.py"
    script.write_text(
        "import signal, time, pymodcone\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try:\n    pymodcone.compute('wedge', 1, n=8, backend='julia')\n"
        "except KeyboardInterrupt:\n    print('interrupted', flush=True)\n    time.sleep(100)\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, text=True) as parent:
        try:
            wait_until(lambda: ready.calls)
            family = psutil.Process(parent.pid).children(recursive=True)
            assert int(ready.calls[0][0]) in {process.pid for process in family}
            if ending == "interrupt":
                parent.send_signal(signal.SIGINT)
            else:
                parent.kill()
            assert parent.stdout.readline() == ("interrupted\n" if ending == "interrupt" else "")
            wait_until(lambda: not any(map(alive, family)), 30)
        finally:
            parent.kill()
