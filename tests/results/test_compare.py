"""Relative errors of like with like, and differences whose errors add."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_close, solved

import pymodcone
from pymodcone import Ball, exact, smear
from pymodcone._results.compare import difference, relative_error
from pymodcone._results.reader import check_errors

AT = {"mu": [0.4, 0.6], "sigma": 0.1}


def ball(mass=0, ell=0, component="minus", geometry="ball", at=None, **options):
    result = solved(geometry, mass, ell=ell, n=128, **options)
    return smear(result[f"M_{component}"], **(at or AT))


def errors_of(data):
    check_errors(data)
    return data.error


def both_dimensions():
    return xr.concat(
        [ball(geometry=Ball(dimension=d)) for d in (4, 5)], "d", coords="different", compat="equals"
    )


@pytest.mark.parametrize(
    ("sides", "name"),
    [
        (lambda: (ball(ell=3), exact("ball", **AT)), "ℓ"),
        (lambda: (ball(ell=(0, 3)), exact("ball", **AT)), "ℓ"),
        (lambda: (ball(), exact("ball", component="plus", **AT)), "component"),
        (lambda: (ball(), exact(Ball(2), **AT)), "radius"),
        (lambda: (ball(), exact("halfline", **AT)), "geometry"),
        (lambda: (both_dimensions(), exact("ball", **AT)), "dimension"),
        (lambda: (both_dimensions()[1], exact("ball", **AT)), "dimension"),
        (lambda: (ball(1), ball(2)), "mass"),
        (lambda: (ball((1, 2)), ball((1, 3))), "mass"),
        (lambda: (ball(1, potential=np.tanh), ball(1)), "potential"),
        (lambda: (ball().assign_coords(temperature=0.1), ball()), "temperature"),
        (lambda: (ball(), exact("ball", mu=[0.4, 0.6], sigma=0.2)), "sigma"),
        (lambda: (ball(), exact("ball", nu=0.5, **AT)), "nu"),
        (
            lambda: (
                ball(),
                exact("ball", function=lambda r, m, s: np.exp(-(((r - m) / s) ** 2)), **AT),
            ),
            "test_function",
        ),
    ],
)
def test_unlike_sides_are_refused_by_name(sides, name):
    with pytest.raises(ValueError, match=f"differ in {name}"):
        relative_error(*sides())


def test_only_the_wedges_minus_component_serves_for_every_mass():
    values = smear(solved("wedge", 2, discretization="green"), 0.5)
    assert relative_error(values.M_minus, exact("wedge", 1, mu=0.5)) < 0.01
    assert relative_error(values.M_plus, exact("wedge", [1, 2], mu=0.5, component="plus")) < 0.02
    with pytest.raises(ValueError, match="differ in mass"):
        relative_error(values.M_plus, exact("wedge", mu=0.5, component="plus"))


def test_like_sides_are_matched_by_label_and_the_error_keeps_its_grid():
    values, reference = ball((0, 0.1)), exact("ball", **AT)
    expected = abs(1 - values.values / reference.values)
    rounded = reference.assign_coords(mu=[0.4, 0.2 + 0.4])
    for other in (reference, reference[::-1], rounded, xr.DataArray(reference.values, dims="mu")):
        assert_close(relative_error(values, other), expected)
    error = relative_error(ball(), ball(cutoff=8))
    assert (error.mass, error.result_label) == (0, ball().result_label)


@pytest.fixture(scope="module")
def limits():
    return pymodcone.continuum("interval", [1, 2], mu=[0, 0.3], sigma=0.2, tolerance=1e-3)


def test_a_difference_adds_the_errors(limits, tmp_path):
    a, b = limits.sel(mass=1), limits.sel(mass=2)
    change = difference(a, b.sortby("mu", ascending=False))
    assert_close(change.value, a.value - b.value)
    assert_close(errors_of(change), a.error + b.error)
    assert "mass" not in change.coords
    assert_close(difference(limits, a).error, limits.error + a.error.variable)
    parabola = pymodcone.reference_curves("interval", mu=[0, 0.3], sigma=0.2).parabola
    assert_close(difference(parabola, a).error, a.error)
    assert_close(difference(change, change).error, 2 * change.error)
    change.to_netcdf(tmp_path / "change.nc")
    assert_close(errors_of(pymodcone.load(tmp_path / "change.nc")), change.error)
    with pytest.raises(ValueError, match="differ in mu"):
        difference(a, b.assign_coords(mu=[0, 0.4]))
    with pytest.raises(TypeError, match="a value and an error"):
        difference(a.value, b.value)


def test_plain_subtraction_does_not_pass_for_errors(limits):
    a, b = limits.sel(mass=1), limits.sel(mass=2)
    for spoilt in (a - b, b - a, limits - a, limits.diff("mass"), -a, 2 * a):
        with pytest.raises(ValueError, match=r"difference\(a, b\)"):
            errors_of(spoilt)


def at_points(x, y, values):
    coordinates = {"mu_x": ("mu", x), "mu_y": ("mu", y)}
    return xr.Dataset({"value": ("mu", values), "error": ("mu", np.divide(values, 8))}, coordinates)


def test_points_of_the_plane_are_paired_by_where_they_lie():
    a = at_points([0.0, 0.3, 0.0], [0.3, 0.3, 0.0], [1.0, 2.0, 4.0])
    b = at_points([0.3, 0.0, 0.0], [0.3, 0.0, 0.3], [2.0, 4.0, 1.0])
    change = difference(a, b)
    assert change.value.values.tolist() == [0, 0, 0]
    assert change.error.values.tolist() == [0.25, 0.5, 1]
    assert change.mu_x.variable.equals(a.mu_x.variable)
    assert not relative_error(a.value, b.value).any()
    with pytest.raises(ValueError, match="differ in mu_x"):
        difference(a, b.assign_coords(mu_x=b.mu_x + 0.1))


def test_a_sweep_of_regions_compares_with_a_single_run_of_its_potential(tmp_path):
    at = {"mu": [0.4], "sigma": 0.1}
    scan = pymodcone.sweep(
        "ball", 1, radius=[0.8, 1, 1.1], n=128, potential=np.tanh, output=tmp_path / "s.nc", **at
    )
    swept = scan.M_minus.sel(radius=1, mass=1)
    assert relative_error(swept, ball(1, potential=np.tanh, at=at)) < 1e-12
    with pytest.raises(ValueError, match="differ in potential"):
        relative_error(swept, ball(1, potential=np.arctan, at=at))


def test_a_sweep_is_subtracted_in_the_component_of_the_other_side(tmp_path):
    at = {"mu": [0.5], "sigma": 0.2}
    scan = pymodcone.sweep(
        "wedge", 1, continuum=True, tolerance=1e-3, output=tmp_path / "s.nc", **at
    )
    for component in ("minus", "plus"):
        limit = pymodcone.continuum("wedge", 1, component=component, tolerance=1e-3, **at)
        for other in (limit, exact("wedge", 1, component=component, **at)):
            for change in (difference(scan, other), difference(other, scan)):
                assert list(change) == ["value", "error", "checksum"]
                assert abs(change.value) <= change.error < 2e-3
    with pytest.raises(ValueError, match="does not say which"):
        difference(scan, xr.DataArray(1.0))
