import os
import pty
import shlex
import subprocess
import sys
import termios

import pytest
import xarray as xr
from helpers import DATA, assert_same_solution, python, solved

import pymodcone
from pymodcone import Ball, HalfLine, Intervals
from pymodcone._cli import main

PNG = b"\x89PNG"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as end:
            status = end.code
        return status, *capsys.readouterr()

    return command


def test_compute_prints_saves_and_draws(run, tmp_path):
    status, out, err = run("compute interval --mass 1 -o m.nc --plot m.png")
    expected = solved("interval", 1)
    assert (status, err) == (0, "")
    assert f"{float(expected.energy[0]):.6g}" in out
    assert len(out.splitlines()) < 8
    xr.testing.assert_identical(xr.load_dataset("m.nc"), expected)
    assert (tmp_path / "m.png").read_bytes().startswith(PNG)


@pytest.mark.filterwarnings("default::pymodcone.AccuracyWarning")
@pytest.mark.parametrize(
    ("flags", "geometry", "options"),
    [
        ("ball --radius 2 --dimension 5 --ell 0 1", Ball(2, 5), {"ell": (0, 1)}),
        ("halfline --boundary robin --eta -1/4", HalfLine(1, "robin", -0.25), {}),
        ("intervals --intervals -1 -1e-1 0.1 1", Intervals([(-1, -0.1), (0.1, 1)]), {}),
    ],
)
def test_every_geometry(run, tmp_path, flags, geometry, options):
    assert run(f"compute {flags} --mass 1/2 1 -n 112 -o m.nc --plot m.png")[0] == 0
    assert_same_solution(pymodcone.load("m.nc"), solved(geometry, (0.5, 1), n=112, **options))
    assert (tmp_path / "m.png").read_bytes().startswith(PNG)


def test_continuum_and_plots_of_every_kind_of_file(run, tmp_path):
    status, out, _ = run("continuum wedge --mass 1 --mu 0.5 --sigma 1/4 --tolerance 1e-4 -o c.nc")
    assert status == 0
    assert "3.14159" in out
    solved("wedge", 1).M_plus.to_netcdf("plus.nc")
    for name in ("c.nc", "plus.nc", DATA / "sweep-format-1.nc"):
        assert run(f"plot {shlex.quote(str(name))} -o out.png")[0] == 0
        assert (tmp_path / "out.png").read_bytes().startswith(PNG)
        (tmp_path / "out.png").unlink()
    assert run("plot c.nc")[0] == 0
    assert (tmp_path / "c.png").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compute intervall --mass 1", "Did you mean 'interval'"),
        ("compute interval", "--mass"),
        ("compute interval --mass -1", "negative"),
        ("compute interval --mass nan", "finite"),
        ("compute interval --mass 0,5", "decimal comma"),
        ("compute interval --mass 1 -n 30", "multiple of 4"),
        ("compute wedge --mass 1 --radius 2", "does not apply"),
        ("compute intervals --mass 1 --intervals 0 1 2", "two ends"),
        ("compute interval --mass 1 -n 16 --precision 70", "needs about"),
        ("compute interval --mass 1 -o missing/m.nc", "Cannot write"),
        ("compute interval --mass 1 --plot m.pgn", "Did you mean"),
        ("plot missing.nc", "no file"),
        ("sweep missing.toml -o scan.nc", "missing.toml"),
    ],
)
def test_an_error_is_one_line(run, line, message):
    status, out, err = run(line)
    assert status != 0
    assert (out, len(err.splitlines())) == ("", 1)
    assert message in err


@pytest.mark.filterwarnings("default::pymodcone.AccuracyWarning")
def test_a_warning_is_one_line(run):
    status, _, err = run("compute interval --mass 20 -n 16")
    assert (status, len(err.splitlines())) == (0, 1)
    assert err.startswith("pymodcone: warning: The grid cannot resolve")


def test_only_an_earlier_result_is_replaced_unasked(run, tmp_path):
    line = "compute ball --mass 1 -n 8 -o m.nc"
    (tmp_path / "m.nc").write_text("my thesis")
    assert run(line)[0] == 1
    assert (tmp_path / "m.nc").read_text() == "my thesis"
    assert run(f"{line} --overwrite")[0] == run(line)[0] == 0


def test_help_imports_nothing_numerical_and_survives_a_legacy_code_page():
    outcome = python(
        "import atexit, sys; from pymodcone._cli import main; sys.argv[1:] = ['--help'];"
        "heavy = {'numpy', 'scipy', 'flint', 'mpmath', 'xarray', 'matplotlib', 'juliacall'};"
        "atexit.register(lambda: print(sorted(heavy & sys.modules.keys()))); main()",
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    assert outcome.returncode == 0
    assert outcome.stdout.startswith("usage")
    assert outcome.stdout.endswith("[]\n")


def test_progress_shows_on_a_terminal_only():
    code = (
        "from pymodcone._support import report; report.DELAY_SECONDS = 0;"
        "import pymodcone; pymodcone.compute('wedge', 1, n=8)"
    )
    assert python(code).stderr == ""
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run([sys.executable, "-c", code], stderr=terminal, check=True, timeout=120)
    os.close(terminal)
    with os.fdopen(reader, "rb") as screen:
        assert b"kernel integrals" in screen.read1()
