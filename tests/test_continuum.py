import pytest
import xarray as xr

import pymodcone
from pymodcone import Ball, HalfLine, Intervals, continuum
from pymodcone._continuum import smeared as module


@pytest.mark.parametrize(("component", "tolerance"), [("minus", 1e-6), ("plus", 1e-3)])
@pytest.mark.parametrize(
    ("geometry", "mass", "options"),
    [
        ("wedge", 2, {"mu": [-0.2, 0.5], "sigma": 0.25}),
        ("ball", 0, {"mu": [0.5, 0.95], "sigma": 0.1}),
        (Ball(2, dimension=3), 0, {"mu": 1.1, "nu": [1.1, 1.4], "sigma": 0.3, "ell": 2}),
        (HalfLine(), 0, {"mu": [0.6, 0.8], "sigma": 0.1}),
    ],
    ids=str,
)
def test_the_true_error_lies_within_the_reported(geometry, mass, options, component, tolerance):
    result = continuum(geometry, mass, component=component, tolerance=tolerance, **options)
    expected = pymodcone.exact(geometry, mass, component=component, **options)
    assert (abs(result.value - expected) <= result.error).all()
    assert result.error.max() <= tolerance


def test_independent_values_for_the_interval():
    result = continuum("interval", 1, mu=[0, 0.5], nu=[-0.5, 0, 0.5], sigma=6 / 64)
    for mu, nu, expected in [(0, 0, 4.216683), (0.5, 0.5, 2.795372), (0.5, -0.5, 0.191514)]:
        assert abs(result.value.sel(mu=mu, nu=nu) - expected) < 1e-6


def test_sequences_add_dims_and_the_result_can_be_stored(tmp_path):
    result = continuum("ball", [0], ell=[0, 1], mu=0.6, sigma=0.2, tolerance=1e-3)
    assert result.value.dims == result.n.dims == ("mass", "ell")
    result.to_netcdf(tmp_path / "c.nc")
    xr.testing.assert_identical(pymodcone.load(tmp_path / "c.nc"), result)


def test_a_tolerance_out_of_reach_warns_and_reports_the_larger_error(monkeypatch):
    monkeypatch.setattr(module, "LADDER", module.LADDER[:8])
    with pytest.warns(pymodcone.AccuracyWarning, match="not reached"):
        result = continuum("ball", 0, mu=0.5, sigma=0.15, tolerance=1e-13)
    assert result.error >= abs(result.value - pymodcone.exact("ball", mu=0.5, sigma=0.15)) > 1e-13


def test_the_error_covers_too_near_a_cutoff(monkeypatch):
    monkeypatch.setattr(module, "FAR", 32)
    result = continuum("ball", 0, mu=0.5, sigma=0.15, tolerance=0.01)
    assert result.error >= abs(result.value - pymodcone.exact("ball", mu=0.5, sigma=0.15)) > 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"geometry": Intervals([(0, 1)])}, "lacks"),
        ({"sigma": 1e-4}, "cannot resolve"),
        ({"mass": 1e4}, "cannot resolve"),
        ({"mass": 0}, "no inverse"),
        ({"mass": 1e-12}, "larger mass"),
        ({"tolerance": 0}, "positive"),
        ({"geometry": "halfline", "mu": 0.1}, "wall"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        continuum(**{"geometry": "interval", "mass": 1, "mu": 0, **options})
