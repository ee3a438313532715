"""Smeared values in the continuum, against exact results and independent values."""

import numpy as np
import pytest
import xarray as xr
from helpers import CONTINUUM, assert_close, solved

import pymodcone
from pymodcone import Ball, Cap, Circle, HalfLine, Interval, Intervals, Potential, continuum, exact
from pymodcone._continuum import space
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.embedded.float64.cauchy import Coupling

GEOMETRIES = {
    "interval": Interval(),
    "ball, dimension 4, ell 0": Ball(),
    "[0.25, 1.25] on a Dirichlet half line": HalfLine(distance=0.25),
    "[0.0625, 1.0625] on a Dirichlet half line": HalfLine(distance=0.0625),
    "[-1.5, -0.5] and [0.5, 1.5]": Intervals([(-1.5, -0.5), (0.5, 1.5)]),
    "[0, 1] on a Dirichlet half line": HalfLine(),
}
HAWKING = 1 / (2 * np.pi)


def gaussian(x, mu, sigma):
    return (np.pi * sigma**2) ** -0.25 * np.exp(-((x - mu) ** 2) / (2 * sigma**2))


def rindler(mass):
    return {"temperature": HAWKING, "potential": lambda xi: mass**2 * np.exp(2 * xi)}


def assert_within(result, expected, tolerance):
    """``exact`` and the like are themselves rounded."""
    assert (abs(result.value - expected) <= result.error + 3e-14 * np.abs(expected).max()).all()
    assert result.error.max() <= tolerance


@pytest.mark.parametrize(
    "case", [c for c in CONTINUUM["continuum"] if "mu" in c], ids=lambda case: case["geometry"]
)
def test_independent_values(case):
    options = {key: case[key] for key in ("mu", "nu", "sigma", "temperature") if key in case}
    for component, good_to in zip(("minus", "plus"), np.ravel(case["good_to"]), strict=False):
        geometry, tolerance = GEOMETRIES[case["geometry"]], 10 * good_to
        result = continuum(
            geometry, case["mass"], component=component, tolerance=tolerance, **options
        )
        assert abs(result.value - case[component]) <= result.error + good_to
        assert result.error <= tolerance


@pytest.mark.parametrize(("component", "tolerance"), [("minus", 1e-10), ("plus", 1e-8)])
@pytest.mark.parametrize(
    ("geometry", "mass", "options"),
    [
        ("wedge", 2, {"mu": [-0.2, 0.5], "sigma": 0.25}),
        ("wedge", 12, {"mu": 0.5, "sigma": 0.2}),
        ("ball", 0, {"mu": [0.5, 0.95], "sigma": 0.1}),
        (Ball(2, dimension=3), 0, {"mu": 1.1, "nu": [1.1, 1.4], "sigma": 0.3, "ell": 2}),
        (Ball(dimension=31), 0, {"mu": 0.8, "sigma": 0.1, "ell": 5}),
        (HalfLine(), 0, {"mu": [0.7, 1.2], "sigma": 0.1}),
        (Cap(), 0, {"mu": [0.5, 1.1], "sigma": 0.1, "ell": 1}),
        (Cap(2, 3, radius=0.5), 0, {"mu": 0.6, "sigma": 0.1}),
    ],
    ids=str,
)
def test_the_true_error_lies_within_the_reported(geometry, mass, options, component, tolerance):
    result = continuum(geometry, mass, component=component, tolerance=tolerance, **options)
    assert_within(result, exact(geometry, mass, component=component, **options), tolerance)


def test_the_odd_functions_of_the_circle():
    def odd(x, mu, sigma):
        return gaussian(x, mu, sigma) - gaussian(x, -mu, sigma)

    circle, options = Circle(5, [(-1, 1)]), {"mu": 0.4, "sigma": 0.12, "function": odd}
    assert_within(
        continuum(circle, 1e-6, tolerance=1e-9, **options), exact(circle, **options), 1e-9
    )


def test_a_ring_agrees_with_its_parity_sectors():
    circle, options = Circle(5, [(1, 3)]), {"mu": 2.2, "nu": [1.8, 2.2], "sigma": 0.15}
    ring = continuum(circle, 0, potential=lambda x: 0.25, tolerance=1e-7, **options)
    assert_within(ring, continuum(circle, 0.5, tolerance=1e-11, **options).value, 1e-7)


def test_the_thermal_half_line():
    options = {"mu": 0.5, "sigma": 0.08, "temperature": [1, 10]}
    assert_within(
        continuum("halfline", 0, tolerance=1e-8, **options), exact("halfline", **options), 1e-8
    )


@pytest.mark.parametrize("mass", [0.5, 1])
def test_rindler_space_at_the_unruh_temperature(mass):
    options = {"mu": 1, "sigma": 0.18, **rindler(mass)}
    assert_within(continuum("wedge", 0, tolerance=1e-8, **options), exact("wedge", **options), 1e-8)


def test_the_thermal_rindler_interval_is_the_vacuum_interval():
    def density(xi, mu, sigma):
        return np.exp(xi) * gaussian(np.exp(xi), mu, sigma)

    options = {"mu": 2.0, "sigma": 0.17, "tolerance": 1e-8}
    found = continuum(Intervals([(0, np.log(3))]), 0, function=density, **rindler(0.5), **options)
    assert_within(found, continuum("interval", 0.5, mu=0, sigma=0.17, tolerance=1e-12).value, 1e-8)


def test_a_step_of_the_potential_against_boxes():
    step = Potential(lambda x: 3.0 * (x > 0.5), breaks=[0.5])
    found = continuum("interval", 1, mu=0.25, sigma=0.15, potential=step, tolerance=1e-4)
    options = {"cutoff": 40, "grid": "geometric", "potential": step}
    errors = [
        abs(
            pymodcone.smear(solved("interval", 1, n=n, **options).M_minus, 0.25, 0.15) - found.value
        )
        for n in (128, 256)
    ]
    assert 3 * errors[1] < errors[0] < 0.02


def test_the_check_of_float64_sends_a_block_near_a_wall_to_many_digits(monkeypatch):
    options = {"geometry": HalfLine(distance=1 / 16), "mass": 4, "mu": 0.4625, "sigma": 0.06}
    monkeypatch.setattr(dispatch, "WORTH_SECONDS", 0)
    with pytest.warns(pymodcone.AccuracyWarning, match="not reached"):
        in_float64 = continuum(**options)
    assert 1e-6 < abs(in_float64.value - 3.1751043) < in_float64.error


def test_a_users_function_and_sequences_of_everything(tmp_path):
    options = {"mu": [0.6, 0.2], "nu": [0.2], "sigma": [0.2, 0.3], "tolerance": 1e-8}
    result = continuum("interval", [1, 2], **options)
    assert (result.value.dims, result.n.dims) == (("mass", "sigma", "mu", "nu"), ("mass",))
    own = continuum("interval", 2, mu=0.2, nu=0.6, sigma=0.3, function=gaussian, tolerance=1e-8)
    assert abs(own.value - result.value.sel(mass=2, sigma=0.3, mu=0.6, nu=0.2)) < 1e-8
    result.to_netcdf(tmp_path / "c.nc")
    xr.testing.assert_identical(pymodcone.load(tmp_path / "c.nc"), result)


def test_a_table_costs_one_solve_for_each_mesh(monkeypatch):
    calls, solve = [], Coupling.solve
    monkeypatch.setattr(Coupling, "solve", lambda *a, **k: calls.append(1) or solve(*a, **k))
    mu = np.linspace(0.2, 0.8, 70)
    table = continuum("ball", 1, mu=mu, nu=mu, sigma=0.05, tolerance=1e-4).value
    assert len(calls) <= 4
    assert_close(table, table.T, 1e-13)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_do_not_matter(unit):
    options = {"mu": 0.5 * unit, "sigma": 6 / 64 * unit, "tolerance": 1e-9 * unit}
    assert abs(continuum(Interval(unit), 1 / unit, **options).value / unit - 2.79537237607) < 1e-9
    assert abs(continuum("wedge", 1 / unit, **options).value / unit - np.pi) < 1e-9


def test_an_ell_beyond_the_finest_mesh_gets_a_value_with_an_honest_error(monkeypatch):
    monkeypatch.setattr(space.Space, "most_functions", 600)
    with pytest.warns(pymodcone.AccuracyWarning, match="not reached"):
        result = continuum("ball", 0, mu=0.5, ell=500)
    assert 0.1 < abs(result.value - exact("ball", mu=0.5)) < result.error


def test_a_tolerance_out_of_reach_warns_and_reports_the_larger_error():
    with pytest.warns(pymodcone.AccuracyWarning, match="not reached"):
        result = continuum("wedge", 1, mu=0.5, sigma=0.4, tolerance=1e-17)
    assert 1e-11 > result.error >= abs(result.value - np.pi)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": 1e-4}, "cannot resolve"),
        ({"mass": 1e4}, "cannot resolve"),
        ({"mu": 1e6}, "cannot resolve"),
        ({"mass": 0}, "no inverse"),
        ({"mass": 1e-12}, "larger mass"),
        ({"tolerance": 0}, "positive"),
        ({"temperature": -1}, "negative"),
        ({"potential": lambda x: -5 * np.exp(-(x**2))}, "not positive"),
        ({"potential": lambda x: np.nan * x}, "NaN"),
        ({"geometry": "halfline", "mu": 0.1}, "wall"),
        ({"geometry": "halfline", "mu": -9}, "outside"),
        ({"function": lambda x, mu, sigma: 1.0}, "died away"),
        ({"geometry": Circle(6, (5, 1)), "function": gaussian}, "periodic"),
        ({"function": lambda x, mu, sigma: 1.0 * (abs(x) < 0.3), "component": "plus"}, "jump"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        continuum(**{"geometry": "interval", "mass": 1, "mu": 0, **options})
