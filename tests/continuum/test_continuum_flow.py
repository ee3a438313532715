"""The modular flow in the continuum. ``scripts/checks/check_flow.py`` has many more cases."""

import numpy as np
import pytest
import xarray as xr
from flow_reference import random_case

import pymodcone
from pymodcone import AccuracyWarning, Ellipse, Interval, continuum_flow


def pulse(x):
    return np.exp(-(((x - 0.4) / 0.1) ** 2))


@pytest.mark.parametrize("seed", [0, 2, 6, 7, 8, 11, 76])
def test_the_bars_hold_against_boosts_conformal_flows_and_finer_meshes(seed):
    assert random_case(seed).outcome()[1] < 1


@pytest.mark.parametrize("size", [1e-4, 1e3])
def test_the_default_tolerance_follows_the_size_of_the_wave(size):
    moved = continuum_flow("ball", 4, [0, 1], field=lambda r: size * pulse(r))
    assert abs(moved.field.sel(s=0) - size * pulse(moved.x)).max() < 1e-7 * size
    for name in ("field", "momentum"):
        assert moved[f"{name}_error"].max() <= 1e-6 * abs(moved[name]).max()


def test_the_wave_begins_to_move_as_the_matrix_says():
    """⟨g, df₊/ds⟩ = ⟨g, M₋f₋⟩, on both sides of an interval that is folded in the middle."""
    x, weights = np.polynomial.legendre.leggauss(120)
    f, g = (lambda x, mu=mu: np.exp(-((x - mu) ** 2) / 0.02) for mu in (0.3, -0.3))
    moved = continuum_flow(Interval(), 2, 1e-5, x=x, momentum=f, tolerance=1e-7)
    smeared = pymodcone.continuum("interval", 2, mu=-0.3, nu=0.3, sigma=0.1, tolerance=1e-8)
    rate = weights * g(x) @ moved.field.values / 1e-5 / np.sqrt(np.pi * 0.01)
    assert rate == pytest.approx(smeared.value.item(), rel=1e-5)


def test_sequences_add_dims_and_the_result_is_stored_and_exported(tmp_path):
    moved = continuum_flow("ball", [0, 1], 0.1, x=[0.5, 0.2], ell=[1], field=pulse, tolerance=1e-2)
    assert moved.field_error.dims == ("mass", "ell", "x")
    pymodcone.save(moved, tmp_path / "flow.nc")
    xr.testing.assert_equal(pymodcone.load(tmp_path / "flow.nc"), moved)
    pymodcone.export(moved, tmp_path / "flow.csv")
    assert "momentum_error" in (tmp_path / "flow.csv").read_text()


def test_a_wave_with_a_kink_warns():
    with pytest.warns(AccuracyWarning, match="kink"):
        continuum_flow("halfline", 1, 0.1, x=0.3, momentum=lambda x: abs(x - 0.5) * x)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"s": 3}, ValueError, r"\|s\| up to 2"),
        ({"x": np.linspace(-1, 1)}, ValueError, "x=-1 is not inside"),
        ({"x": np.linspace(0, 0.5, 3000)}, ValueError, "up to 2000 points"),
        ({"field": None}, TypeError, "Give field"),
        ({"field": [1, 2]}, TypeError, "functions of position"),
        ({"field": np.sign}, ValueError, "jump"),
        ({"field": lambda x: np.sin(3000 * x)}, ValueError, "needs over 4000 functions"),
        ({"geometry": Ellipse(1, 2)}, ValueError, "not available in the plane"),
    ],
)
def test_what_is_beyond_the_limits_is_refused_before_any_solve(change, error, message, monkeypatch):
    monkeypatch.setattr("pymodcone._gaussian.dispatch.measure", None)
    with pytest.raises(error, match=message):
        continuum_flow(**{"geometry": "interval", "mass": 1, "s": 0.1, "field": pulse} | change)
