"""Tables and plots claim no more than is known, and say what they leave out."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from helpers import solved
from matplotlib.figure import Figure

import pymodcone
from pymodcone import AccuracyWarning, Ball, export, plot, smear
from pymodcone._cli import main


def last_column(data, folder):
    export(data, folder / "table.tex")
    rows = (folder / "table.tex").read_text().split("\\hline\n")[2].splitlines()
    return [row.removesuffix(" \\\\").split(" & ")[-1] for row in rows]


def test_a_table_for_print_has_no_rounding_noise(tmp_path):
    M = solved("wedge", 20).M_minus
    assert last_column(smear(M, 0), tmp_path) == ["$0$"]
    values = smear(M, np.arange(-0.3, 0.35, 0.1))
    printed = [float(cell.strip("$")) for cell in last_column(values, tmp_path)]
    assert printed[3] == 0
    assert printed == pytest.approx(values.values, abs=1e-9)
    assert "times" not in (tmp_path / "table.tex").read_text()
    error = pymodcone.relative_error(values[4:] * (1 + 1e-15), values[4:])
    assert last_column(error, tmp_path) == ["$0$"] * 3
    assert last_column(M[130, [130, 250]], tmp_path)[1] == "$0$"


def test_a_small_value_keeps_its_digits_beside_a_large_one_of_another_state(tmp_path):
    values = smear(solved("interval", 1, n=64).M_minus, 0, 0.2) * xr.DataArray([1, 1e12], dims="k")
    assert abs(float(last_column(values, tmp_path)[0].strip("$")) - values[0]) < 1e-9


def test_the_command_says_that_it_draws_only_some_curves(tmp_path, capsys):
    masses = np.linspace(1, 3, 14)
    values = pymodcone.exact("wedge", masses, mu=[0.5, 1])
    values.to_netcdf(tmp_path / "many.nc")
    assert main(["plot", str(tmp_path / "many.nc")]) == 0
    assert "12 of 14 values of mass" in capsys.readouterr().err


def test_plots_say_or_show_what_is_off_their_axes():
    values = pymodcone.exact("wedge", [1, 2], mu=[0.5, 1])
    with pytest.warns(UserWarning, match="1 of 2 curves"):
        plot.diagonal(values.where(values.mass == 1), Figure().add_subplot())
    with pytest.warns(UserWarning, match="2 errors that are 0"):
        plot.convergence(values * (values.mu > 0.5), Figure().add_subplot(), against="mu")
    ax = Figure().add_subplot()
    for masses in ([0, 1], [0.01, 1, 100]):
        plot.mass_dependence(pymodcone.exact("wedge", masses, mu=1), ax)
    assert ax.get_xscale() == "linear"
    ax = plot.kernel(solved("interval", 1, n=64), Figure().add_subplot(), vmin=-1e9, vmax=1)
    assert ax.collections[0].colorbar.extend == "max"


def test_one_s_of_a_flow_has_its_scale():
    moved = pymodcone.flow(solved("interval", 1), 0.01, field=lambda x: np.exp(-20 * x**2))
    assert plot.flow(moved, Figure().add_subplot(), scale="symlog").get_yscale() == "symlog"


@pytest.fixture
def balls():
    return [solved(Ball(), 1, n=64), solved(Ball(dimension=10), 2, n=64)]


def test_results_joined_along_mass_under_the_coming_defaults(balls, tmp_path, monkeypatch):
    """The option that announces them is gone by then."""
    monkeypatch.setattr(xr, "concat", partial(xr.concat, coords="minimal", compat="override"))
    values = xr.concat([smear(ball.M_minus, 0.5, 0.1) for ball in balls], "mass")
    for use in (
        lambda: smear(xr.concat([ball.M_minus for ball in balls], "mass"), 0.5, 0.1),
        lambda: export(values, tmp_path / "table.csv"),
        lambda: plot.mass_dependence(values, Figure().add_subplot()),
    ):
        with pytest.warns(AccuracyWarning, match="coords='all'"):
            use()
    kept = smear(xr.concat([ball.M_minus for ball in balls], "mass", coords="all"), 0.5, 0.1)
    assert kept[1] == pytest.approx(2.42108, abs=1e-5)
    export(kept, tmp_path / "table.csv")
    fields = xr.DataArray(np.ones((2, 64)), dims=("k", "x"))
    assert pymodcone.relative_entropy(balls[0], momentum=fields).dims == ("k",)
    with pytest.warns(AccuracyWarning, match="coords='all'"):
        pymodcone.relative_entropy(xr.concat(balls, "mass", data_vars="all"), momentum=fields)
    whole = solved("interval", (1, 2), ell=(0,), n=64)
    export(smear(whole.stack(state=("mass", "ell")), [0, 0.5], 0.2), tmp_path / "table.csv")


def test_spectra_show_that_labels_were_dropped(balls):
    joined = xr.concat(balls, "d", data_vars="all", coords="minimal", compat="override")
    with pytest.warns(AccuracyWarning, match="coords='all'"):
        smear(joined, 0.5, 0.1)


def test_the_note_on_the_labels_does_not_disturb_xarray(balls, tmp_path):
    result = balls[0]
    result.to_netcdf(tmp_path / "a.nc", encoding={k: result[k].encoding for k in result.coords})
    with xr.open_dataset(tmp_path / "a.nc") as opened:
        xr.testing.assert_equal(smear(opened, 0.5, 0.1), smear(result, 0.5, 0.1))
