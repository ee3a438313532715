"""Smeared values on grids, against independent and exact ones."""

import numpy as np
import pytest
import xarray as xr
from helpers import REFERENCE, assert_close, coarse, solved
from scipy import integrate, special

import pymodcone
from pymodcone import Ball, HalfLine, exact, smear
from pymodcone._fields.profiles import Gaussian, LogGaussian
from pymodcone._results.checksum import LABEL

FIGURE_5_3 = {
    0.1: 3.63,
    0.25: 3.87,
    0.5: 4.17,
    0.75: 4.42,
    1: 4.62,
    2: 5.11,
    3: 5.36,
    4: 5.51,
    6: 5.65,
}


def gaussian(x, mu, sigma):
    return (np.pi * sigma**2) ** -0.25 * np.exp(-((x - mu) ** 2) / (2 * sigma**2))


def log_gaussian(r, mu, sigma, d=4):
    log_alpha = np.log(1 + sigma**2 / mu**2) / 2
    exponent = -((np.log(r / mu) + log_alpha) ** 2) / (4 * log_alpha)
    return (2 * np.pi * log_alpha) ** -0.25 * r ** (-(d - 1) / 2) * np.exp(exponent)


@pytest.mark.parametrize("case", REFERENCE["smeared"], ids=lambda case: case["geometry"])
def test_independent_smeared_values_with_the_default_widths(backend, case):
    options = {"n": 256, "grid": "linear", "backend": backend}
    M = solved(case["geometry"], case["mass"], ell=case["ell"], **options).M_minus
    value = smear(M, mu=case["mu"])
    assert value.sigma == case["sigma"]
    assert abs(value - case["minus"]) < 1e-9


def test_figure_5_3(backend):
    M = solved("interval", tuple(FIGURE_5_3), n=256, grid="linear", backend=backend).M_minus
    with coarse():
        assert abs(smear(M, 0, 6 / 32) - list(FIGURE_5_3.values())).max() < 0.04


def test_the_interval_lies_between_its_references_and_grows_with_the_mass(backend):
    mu = [-0.6, -0.3, 0, 0.2, 0.5]
    values = smear(solved("interval", tuple(FIGURE_5_3), backend=backend).M_minus, mu)
    curves = pymodcone.reference_curves("interval", mu=mu)
    assert ((curves.parabola < values) & (values < curves.piecewise_linear)).all()
    assert (values.diff("mass") > 0).all()


@pytest.mark.parametrize("dimension", [2, 3, 4, 7])
@pytest.mark.parametrize(("mu", "sigma"), [(0.05, 6 / 128), (0.5, 0.1), (2, 0.7)])
def test_unit_norm_and_the_formulas_of_the_test_functions(dimension, mu, sigma):
    profile = (Gaussian if dimension == 2 else LogGaussian)(sigma, dimension)
    low = mu - 10 * sigma if dimension == 2 else 0

    def value(x):
        return profile.values(x, np.array([mu]))[0]

    norm = integrate.quad(
        lambda x: value(x) ** 2, low, mu + 300 * sigma, points=[mu, mu + 9 * sigma]
    )
    assert abs(norm[0] - 1) < 1e-9
    x = mu + sigma / 2
    formula = gaussian(x, mu, sigma) if dimension == 2 else log_gaussian(x, mu, sigma, dimension)
    assert value(x) == pytest.approx(formula * x ** (dimension / 2 - 1), rel=1e-12)


@pytest.mark.parametrize(("geometry", "function"), [("wedge", gaussian), ("ball", log_gaussian)])
def test_a_users_function_by_quadrature_equals_the_closed_form(geometry, function):
    options = {"mu": [0.5, 0.7], "nu": [0.6], "sigma": 0.2}
    result = solved(geometry, 1)
    assert_close(
        smear(result.M_plus, function=function, **options), smear(result.M_plus, **options)
    )
    for component in ("minus", "plus"):
        own = exact(geometry, component=component, function=function, **options)
        assert_close(own, exact(geometry, component=component, **options), 1e-9)


def test_a_function_of_plain_numbers_with_a_jump():
    M = solved("interval", 1).M_minus
    value = smear(M, 0, 0.25, function=lambda x, mu, sigma: 1.0 if abs(x - mu) < sigma else 0.0)
    assert_close(value, M.sel(x=slice(-0.25, 0.25), y=slice(-0.25, 0.25)).sum() / 64)


def test_dims_are_kept_and_the_table_has_the_diagonal(tmp_path):
    M, mu = solved("ball", (0.5, 1), ell=(0, 1, 2), n=64).M_minus, [0.4, 0.6]
    M.to_netcdf(tmp_path / "M.nc")
    table = smear(xr.load_dataarray(tmp_path / "M.nc"), mu, 0.15, nu=mu)
    assert table.dims == ("mass", "ell", "mu", "nu")
    assert_close(table, table.values.swapaxes(2, 3))
    assert_close(table.values.diagonal(axis1=2, axis2=3), smear(M, mu, 0.15))
    for stored in (xr.load_dataset(tmp_path / "M.nc"), pymodcone.load(tmp_path / "M.nc")):
        assert_close(smear(stored, mu, 0.15, nu=mu).M_minus, table)
    table.to_netcdf(tmp_path / "table.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "table.nc"), table)


@pytest.mark.parametrize(
    ("geometry", "options", "message"),
    [
        ("wedge", {"mu": 0, "sigma": 0.03}, "under-resolved"),
        ("wedge", {"mu": 0, "nu": 3.8}, "reaches the cut-off"),
        ("wedge", {"mu": 1000}, "reaches the cut-off"),
        ("wedge", {"mu": 0.01, "sigma": 1e-3, "function": gaussian}, "under-resolved"),
        ("ball", {"mu": 3.5, "sigma": 0.3}, "reaches the cut-off"),
    ],
)
def test_smear_warns(geometry, options, message):
    with pytest.warns(pymodcone.AccuracyWarning) as caught:
        smear(solved(geometry, 1, cutoff=4).M_minus, **options)
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda M: smear(M.values, 0.5), TypeError, "compute"),
        (
            lambda M: smear(M.drop_attrs().drop_vars(LABEL, errors="ignore"), 0.5),
            ValueError,
            "no geometry",
        ),
        (lambda M: smear(M.isel(x=0), 0.5), ValueError, "no dim 'x'"),
        (lambda M: smear(M, 0), ValueError, "mu must be positive"),
        (lambda M: smear(M, 0.5, -1), ValueError, "sigma must be positive"),
        (lambda M: smear(M, 0.5, function=lambda x, m, s: x * 1j), ValueError, "real numbers"),
        (lambda M: smear(M, 0.5, function=lambda x, m, s: x * np.nan), ValueError, "not finite"),
        (lambda M: exact("ball", 1, mu=0.5), ValueError, "No exact result"),
        (lambda M: exact("wedge", mu=0.5, ell=1), ValueError, "use the ball"),
        (lambda M: exact("wedge", mu=0, function=lambda x, m, s: 1.0), ValueError, "died away"),
        (lambda M: exact("halfline", mu=0.1, component="plus"), ValueError, "Dirichlet wall"),
        (lambda M: pymodcone.relative_error(smear(M, 0.5), smear(M, 0.6)), ValueError, "in mu"),
        (lambda M: pymodcone.coherent_entropy(M, field=np.sin), TypeError, "solve"),
        (lambda M: pymodcone.entanglement_entropy(M), TypeError, "solve"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call(solved("ball", 1).M_minus)


def test_exact_values_against_the_papers_closed_forms():
    mu, sigma = np.array([-1.3, 0, 0.05, 0.6]), 0.2
    assert_close(exact("wedge", mu=mu, sigma=sigma), 2 * np.pi * mu)
    plus = exact("wedge", 3, mu=mu, sigma=sigma, component="plus")
    assert_close(plus, 2 * np.pi * mu * (9 + 1 / (2 * sigma**2)))
    curves = pymodcone.reference_curves("interval", mu=mu, sigma=sigma)
    assert_close(curves.parabola, np.pi * (1 - sigma**2 / 2 - mu**2))
    corner = 2 * sigma * np.sqrt(np.pi) * np.exp(-(mu**2) / sigma**2)
    assert_close(curves.piecewise_linear, 2 * np.pi * (1 - mu * special.erf(mu / sigma)) - corner)
    # Under the log-Gaussian, ⟨r²⟩ = μ² and ⟨r⟩ = μ/√α.
    assert_close(exact(Ball(2), mu=0.7, sigma=sigma), np.pi * (4 - 0.7**2) / 2)
    linear = pymodcone.reference_curves(Ball(2), mu=0.7, sigma=sigma).piecewise_linear
    assert_close(linear, 2 * np.pi * (2 - 0.7 / (1 + (sigma / 0.7) ** 2) ** 0.25))


def test_the_wedge_is_mass_independent_and_its_error_falls_with_n(backend):
    mu = [-0.8, 0, 0.3, 0.5]
    reference = exact("wedge", mu=mu)
    values = smear(solved("wedge", (0.5, 1, 4), backend=backend).M_minus, mu)
    error = pymodcone.relative_error(values, reference)
    assert error.max() < 0.01
    assert error.sel(mu=0).isnull().all()
    with coarse():
        values = [
            smear(solved("wedge", 1, n=n, backend=backend).M_minus, mu) for n in (64, 128, 256)
        ]
    errors = [pymodcone.relative_error(value, reference).max() for value in values]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]


def test_the_ball_approaches_the_parabola_at_small_mass():
    M = solved("ball", (1, 0.3, 0.01), cutoff=64, grid="geometric").M_minus
    mu = [0.3, 0.5, 0.7]
    error = pymodcone.relative_error(smear(M, mu, 0.1), exact("ball", mu=mu, sigma=0.1)).max("mu")
    assert (error.diff("mass") < 0).all()
    assert error[-1] < 2e-3 < 0.05 < error[0]


@pytest.mark.parametrize(("geometry", "ell"), [(Ball(dimension=6), 1), (HalfLine(), 0)], ids=str)
def test_massless_geometries_approach_their_exact_results(backend, geometry, ell):
    result = solved(geometry, 0, ell=ell, cutoff=64, grid="geometric", backend=backend)
    for component in ("minus", "plus"):
        expected = exact(geometry, mu=0.6, sigma=0.1, ell=ell, component=component)
        assert_close(smear(result[f"M_{component}"], 0.6, 0.1), expected, 5e-3)


def test_several_widths_add_a_dim():
    result, mu = solved("interval", (1, 2), n=128, discretization="green"), [0, 0.3]
    table = smear(result, mu, [0.1, 0.15, 0.2], nu=mu)
    assert table.M_plus.dims == ("mass", "sigma", "mu", "nu")
    xr.testing.assert_identical(table.sel(sigma=0.15), smear(result, mu, 0.15, nu=mu))
