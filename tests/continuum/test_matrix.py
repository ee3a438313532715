"""The matrix of M between a user's functions, and tolerances that follow their size."""

import numpy as np
import pytest
import sums_reference as known
from numpy.polynomial import Legendre, Polynomial

import pymodcone
from pymodcone import Ball, Ellipse, Intervals, continuum_coherent_entropy, continuum_matrix

# ⟨f, M₊f⟩ for f = cos 3x on the interval at mass 1, and the rounding of that figure.
COSINE, ROUNDED = 31.130137948, 5e-10


def cosine(x):
    return np.cos(3 * x)


def assert_within_bars(result, exact):
    assert (abs(result.value - exact) <= result.error + 1e-13 * np.abs(exact)).all()


@pytest.mark.parametrize("component", ["minus", "plus"])
def test_the_massless_ball_with_functions_of_any_size(component):
    """On u = r·f, M₋ = w = π(1 − r²) and M₊ = −∂w∂."""
    functions = [Polynomial([1.0]), Polynomial([1e-6, 0, -3e-6]), Polynomial([0, 0, 0, 0, 1e4])]
    u = [(f * Polynomial([0, 1])).deriv(component == "plus") for f in functions]
    exact = np.array([[(a * b * Polynomial([np.pi, 0, -np.pi])).integ()(1) for a in u] for b in u])
    result = continuum_matrix("ball", 0, functions, component=component)
    assert_within_bars(result, exact)
    assert (result.error < 1e-6 * np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))).all()


@pytest.mark.parametrize("component", ["minus", "plus"])
@pytest.mark.parametrize("disc", [{"ell": "all"}, {"tolerance": 0.02}], ids=["sum", "plane"])
def test_functions_on_the_massless_disc(component, disc):
    functions = [lambda x, y: 1 + x, lambda x, y: x - 2 * y + x * y, lambda x, y: y - x * x]
    name = "field" if component == "plus" else "momentum"

    def square(f, g, sign):
        return known.entropy(lambda x, y: f(x, y) + sign * g(x, y), name, 2, 1)

    exact = [[(square(f, g, 1) - square(f, g, -1)) / 4 for f in functions] for g in functions]
    region = Ball(dimension=3) if "ell" in disc else Ellipse(1, 1)
    result = continuum_matrix(region, 0, functions, component=component, **disc)
    assert_within_bars(result, np.array(exact))


def test_labels_survive_a_file(tmp_path):
    result = continuum_matrix("interval", [1, 2], {"φ₀": np.cos, "odd one": np.sin}, tolerance=1e-3)
    assert result.value.dims == ("mass", "row", "column")
    pymodcone.save(result, tmp_path / "m.nc")
    entry = pymodcone.load(tmp_path / "m.nc").sel(mass=2, row="φ₀", column="odd one")
    assert abs(entry.value) <= entry.error


def test_the_entropy_is_half_the_two_forms():
    wave = {"field": cosine, "momentum": Legendre.basis(2)}
    S = continuum_coherent_entropy("interval", 1, **wave)
    minus = continuum_matrix("interval", 1, wave["momentum"]).squeeze()
    assert abs(2 * S.value - COSINE - minus.value) <= 2 * S.error + minus.error + ROUNDED


@pytest.mark.parametrize("height", [1e-4, 1000])
def test_the_default_tolerance_follows_the_size_of_a_wave(height):
    S = continuum_coherent_entropy("interval", 1, field=lambda x: height * cosine(x)) / height**2
    assert abs(S.value - COSINE / 2) <= S.error + ROUNDED < 1e-6 * COSINE / 2


@pytest.mark.parametrize("centre", [0, 1000])
def test_the_thinnest_layers_do_not_spoil_a_value(centre):
    region, f = Intervals([(centre - 1, centre + 1)]), lambda x: cosine(x - centre)
    with pytest.warns(pymodcone.AccuracyWarning, match="Rounding in float64"):
        M = continuum_matrix(region, 1, [f], component="plus", tolerance=1e-12).squeeze()
    assert abs(M.value - COSINE) <= M.error + ROUNDED < 2e-9


@pytest.mark.parametrize(
    ("functions", "options", "error", "message"),
    [
        ([], {}, ValueError, "empty"),
        ([[1, 2]], {}, TypeError, "functions of position"),
        ([np.cos] * 201, {}, ValueError, "the limit is 200"),
        ({1: np.cos, "1": np.sin}, {}, ValueError, "same as text"),
        ([np.cos], {"component": "upper"}, ValueError, "component"),
        ({"c": np.cos}, {"component": "plus"}, ValueError, r"infinite on functions\['c"),
    ],
)
def test_refusals(functions, options, error, message):
    with pytest.raises(error, match=message):
        continuum_matrix("halfline", 1, functions, **options)


def test_polynomials_of_high_degree_need_no_huge_mesh():
    """On the massless half line, M₋ = π(1 − x²)."""
    u = Legendre.basis(29)
    result = continuum_matrix("halfline", 0, [u]).squeeze()
    exact = (u * u * Legendre.fromroots([-1, 1]) * -np.pi).integ(lbnd=0)(1)
    assert_within_bars(result, exact)
    assert result.n < 1500
