import csv
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DATA, assert_close, assert_same_solution, few_cells, python, solved
from sweeping import read_table

import pymodcone
from pymodcone import Ball, HalfLine, Intervals, smear
from pymodcone._cli import main
from pymodcone._fields.geometries.catalogue import FIELDS
from pymodcone._support.report import progress

PNG = b"\x89PNG"
SWEEP = shlex.quote(str(DATA / "sweep-format-1.nc"))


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


@pytest.mark.filterwarnings("ignore:.*cut-off spoils")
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
        ("compute interval --mass -1", "negative"),
        ("compute interval --mass nan", "finite"),
        ("compute interval --mass 0,5", "decimal comma"),
        ("compute interval --mass 1 -n 30", "multiple of 4"),
        ("compute wedge --mass 1 --radius 2", "does not apply"),
        ("compute intervals --mass 1 --intervals 0 1 2", "two ends"),
        ("compute interval --mass 1 -n 16 --precision 70", "needs about"),
        ("compute interval --mass 1 -o missing/m.nc", "Cannot write"),
        ("compute interval --mass 1 --plot m.pgn", "Did you mean"),
        ("compute interval --mass 1 -o a.png --plot ./a.png", "both name"),
        ("compute interval --mass 1 --temperature -1", "negative"),
        ("compute interval --mass 1 --potential x**2", "never evaluated"),
        ("compute interval --mass 1 --potential 0 1 2", "in pairs"),
        ("plot missing.nc", "no file"),
        ("smear missing.nc", "no file"),
        (f"smear {SWEEP}", "--group n16_cutoff4"),
        (f"export {SWEEP} -o scan.xlsx", ".csv or .tex"),
        (f"export {SWEEP} -o scan.csv --variable M_minsu", "holds no M_minsu"),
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
    assert err.startswith("pymodcone: warning: The 16 cells leave")


def test_only_an_earlier_result_is_replaced_unasked(run, tmp_path):
    line = "compute ball --mass 1 -n 8 -o m.nc"
    (tmp_path / "m.nc").write_text("my thesis")
    assert run(line)[0] == 1
    assert (tmp_path / "m.nc").read_text() == "my thesis"
    assert run(f"{line} --overwrite")[0] == run(line)[0] == 0


def test_the_summary_shows_a_smeared_value(run):
    status, out, _ = run("compute interval -n 112 --mass 0.5 1")
    expected = smear(solved("interval", (0.5, 1), n=112).M_minus, 0)
    assert status == 0
    assert [line.split()[-1] for line in out.splitlines()[2:]] == [f"{v:.6g}" for v in expected]


def test_continuum_takes_several_widths_and_prints_the_digits_that_it_has(run):
    status, out, _ = run(
        "continuum wedge --mass 1 --mu 1 --sigma .2 .25 --tolerance 1e-10 -o c.tex"
    )
    rows = [dict(zip(out.splitlines()[1].split(), line.split())) for line in out.splitlines()[2:4]]  # noqa: B905
    assert (status, [row["sigma"] for row in rows]) == (0, ["0.2", "0.25"])
    for row in rows:
        assert abs(float(row["value"]) - 2 * np.pi) <= 1.1 * float(row["error"]) < 1.2e-10
    assert Path("c.tex").read_text().count("$6.283185307") == 2
    assert r"$\sigma$ & smeared M$_-$" in Path("c.tex").read_text()


@pytest.mark.filterwarnings("ignore:.*cut-off spoils")
def test_smear_reads_a_result_or_a_sweeps_group_and_keeps_its_input(run):
    matrices = solved("interval", (0.5, 1), n=16)
    matrices.to_netcdf("m.nc")
    expected = smear(matrices, [0, 0.25], 0.8)
    for source in ("m.nc", f"{SWEEP} --group n16_cutoff4"):
        status, out, _ = run(f"smear {source} --sigma 0.8 --mu 0 0.25 -o s.nc")
        assert status == 0
        assert f"{float(expected.M_plus[1, 1]):.8g}"[:-1] in out
        assert_close(pymodcone.load("s.nc").M_minus, expected.M_minus)
    assert "holds no matrices" in run("smear s.nc")[2]
    pymodcone.save(matrices, "m.nc", overwrite=True)
    assert "to be smeared" in run("smear m.nc -o m.nc")[2]


def test_a_table_replaces_only_a_table(run):
    line = "compute ball --mass 1 -n 8 -o m.csv"
    assert run(line)[::2] == run(line)[::2] == (0, "")
    table = read_table("m.csv")
    assert table["M_plus"].tolist() == solved("ball", 1, n=8).M_plus.values.ravel().tolist()
    Path("paper.tex").write_text("my thesis")
    assert "--overwrite" in run(f"export {SWEEP} -o paper.tex")[2]
    assert Path("paper.tex").read_text() == "my thesis"
    assert run(f"export {SWEEP} -o paper.tex --overwrite")[0] == 0
    assert run(f"export {SWEEP} --group n16_cutoff4 --variable energy -o e.csv")[0] == 0
    assert len(read_table("e.csv")) == 2 * 8


@few_cells
def test_temperature_and_a_potential_from_numbers_or_from_a_file(run):
    Path("V.csv").write_text("x;V\r\n-1;0\r\n0;2,5\r\n1;0\r\n", "utf-16")
    expected = solved("wedge", 1, n=16, temperature=0.5, potential=((-1, 0), (0, 2.5), (1, 0)))
    for table in ("V.csv", "-1 0 0 5/2 1 0"):
        assert (
            run(f"compute wedge --mass 1 -n 16 --temperature .5 --potential {table} -o m.nc")[0]
            == 0
        )
        assert_same_solution(pymodcone.load("m.nc"), expected)


def test_a_broken_pipe_loses_no_result(run, monkeypatch):
    def write(text):
        raise BrokenPipeError

    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "write", write)
        assert main(shlex.split("compute ball --mass 1 -n 8 -o m.nc")) == 141
    assert_same_solution(pymodcone.load("m.nc"), solved("ball", 1, n=8))


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe as EINVAL")
def test_a_closed_pipe_ends_a_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "pymodcone", "compute", "ball", "--mass", "1", "-n", "8"]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    with os.fdopen(writer, "wb") as pipe:
        ended = subprocess.run(
            command, stdout=pipe, stderr=subprocess.PIPE, env=buffered, timeout=60, check=False
        )
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_help_imports_nothing_numerical_and_survives_a_legacy_code_page():
    outcome = python(
        "import atexit, sys; from pymodcone._cli import main; sys.argv[1:] = ['compute', '--help'];"
        "heavy = {'numpy', 'scipy', 'flint', 'mpmath', 'xarray', 'matplotlib', 'juliacall'};"
        "atexit.register(lambda: print(sorted(heavy & sys.modules.keys()))); main()",
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    assert outcome.returncode == 0
    assert outcome.stdout.startswith("usage")
    assert outcome.stdout.endswith("[]\n")
    assert all(f"--{name} " in outcome.stdout for name in FIELDS)


def test_a_log_gets_whole_lines_now_and_then(monkeypatch, capsys):
    clock = iter(range(0, 10**6, 2))
    monkeypatch.setattr("tqdm.std.time", lambda: next(clock))
    with progress("sweep", 1000) as bar:
        for _ in range(1000):
            bar.update()
    lines = capsys.readouterr().err.split("\n")
    assert 20 < len(lines) < 100
    assert all(re.fullmatch(r"sweep: +\d+% \d+/1000 \[.*\]", line) for line in lines[:-1])


def test_a_short_stage_shows_on_a_terminal_only():
    termios, pty = pytest.importorskip("termios"), pytest.importorskip("pty")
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


@pytest.mark.parametrize(
    ("line", "function", "options"),
    [
        ("c-function interval --renyi 1 2", "c_function", {"renyi": [1, 2]}),
        ("mutual-information interval --other 2 3", "mutual_information", {"other": [(2, 3)]}),
        (
            "mutual-information ball --outside 3 4",
            "mutual_information",
            {"outside": [3, 4], "ell": "all"},
        ),
        (
            "continuum ball --ell all --mu 0 0 0 0 0.1 0 --sigma 0.5",
            "continuum",
            {"mu": [(0, 0, 0), (0, 0.1, 0)], "sigma": 0.5, "ell": "all"},
        ),
    ],
)
def test_entropies_and_sums(run, tmp_path, line, function, options):
    status, out, err = run(f"{line} --mass 1 --tolerance 0.01 -o v.csv --plot v.png")
    expected = getattr(pymodcone, function)(line.split()[1], 1, tolerance=0.01, **options)
    assert (status, err) == (0, "")
    assert expected.value.long_name in out
    rows = csv.DictReader((tmp_path / "v.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["value"]) for row in rows] == list(expected.value.values.flat)
    assert f"{expected.value.values.flat[0]:.4f}"[:-2] in out
    assert (tmp_path / "v.png").read_bytes().startswith(PNG)


def test_plot_draws_the_chosen_panel(run, monkeypatch):
    values = smear(solved("interval", (0.5, 1, 2), n=64), mu=[0, 0.1 + 0.2], sigma=0.2)
    values.to_netcdf("v.nc")
    drawn = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda f, to, **_: drawn.append(f))
    assert run("plot v.nc --against mass --select mu=0.3 --select mass=1/2,2")[0] == 0
    (ax,) = drawn[0].axes
    assert list(ax.lines[0].get_ydata()) == list(values.M_minus.values[[0, 2], 1])
    assert "nearest is 2" in run("plot v.nc --select mass=3")[2]
    for flag in ("--against radius", "--select radius=1"):
        assert "mass, mu" in run(f"plot v.nc {flag}")[2]


def test_the_command_says_that_it_draws_only_some_curves(tmp_path, capsys):
    masses = np.linspace(1, 3, 14)
    values = pymodcone.exact("wedge", masses, mu=[0.5, 1])
    values.to_netcdf(tmp_path / "many.nc")
    assert main(["plot", str(tmp_path / "many.nc")]) == 0
    assert "12 of 14 values of mass" in capsys.readouterr().err
