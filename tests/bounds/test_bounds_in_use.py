"""Proven bounds stay bounds in files, tables, plots and on the command line."""

import csv
import re
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pymodcone
from pymodcone._cli import main


@pytest.fixture(scope="module")
def result():
    return pymodcone.enclose("ball", [0.3, 1, 2], [-1, 0, 1], tolerance=0.05)


def assert_outwards(rows, result):
    """The last two numbers of each row lie just outside the bounds."""
    pairs = zip(rows, result.lower_bound.values, result.upper_bound.values, strict=True)
    for (*_, low, high), lower, upper in pairs:
        margin = (upper - lower) / 10
        assert lower - margin < Fraction(low) <= lower < upper <= Fraction(high) < upper + margin


def test_a_saved_result_is_exported_outwards(result, tmp_path):
    pymodcone.save(result, tmp_path / "a.nc")
    stored = pymodcone.load(tmp_path / "a.nc")
    xr.testing.assert_identical(stored, result)
    for name in ("a.csv", "a.tex"):
        pymodcone.export(stored, tmp_path / name)
    table = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert_outwards([(row["lower_bound"], row["upper_bound"]) for row in table], result)
    assert_outwards(re.findall(r"& \$(.*)\$ & \$(.*)\$", (tmp_path / "a.tex").read_text()), result)


@pytest.mark.parametrize("change", [np.negative, lambda data: data.astype("float32")])
def test_changed_bounds_are_neither_exported_nor_drawn(result, tmp_path, change):
    with pytest.raises(ValueError, match="bounds"):
        pymodcone.export(change(result), tmp_path / "a.csv")
    with pytest.raises(ValueError, match="bounds"):
        pymodcone.plot.mass_dependence(change(result), Figure().add_subplot())


def test_bars_run_from_bound_to_bound_and_name_what_they_bound(result):
    other = pymodcone.enclose("ball", result.mass, [2, 0, -2], component="plus", tolerance=0.1)
    ax = pymodcone.plot.mass_dependence(xr.concat([result, other], "case"), Figure().add_subplot())
    labels = ax.get_legend_handles_labels()[1]
    for bars, label, data, symbol in zip(
        ax.collections, labels, (result, other), "-+", strict=True
    ):
        ends = np.array(bars.get_segments())[:, :, 1].T
        np.testing.assert_allclose(ends, [data.lower_bound, data.upper_bound], rtol=1e-14)
        assert f"M_{symbol}" in label
        assert data.polynomial in label


def test_the_command_reads_exactly_and_prints_outwards(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    problem = "interval --radius 2 --mass 0.2 1 --polynomial 0.4 0 -1/10 --component plus"
    assert main(f"enclose {problem} --tolerance 0.05 -o a.nc --plot a.png".split()) == 0
    title, _, *rows = capsys.readouterr().out.splitlines()
    assert title.endswith("⟨f, M₊f⟩ for f = 2/5 - 1/10*x^2")
    assert_outwards([row.split() for row in rows[:2]], pymodcone.load("a.nc"))
    assert (tmp_path / "a.png").stat().st_size > 10_000
