"""Relative entropy, mutual information and the c-function in the continuum."""

import mpmath
import numpy as np
import pytest
from helpers import CONTINUUM, assert_close, coarse, solved
from scipy import integrate

import pymodcone
from pymodcone import Circle, HalfLine, Interval, Intervals, c_function, mutual_information
from pymodcone import continuum_coherent_entropy as coherent_entropy

PAIR = Intervals([(-1.5, -0.5), (0.5, 1.5)])


def hat(x):
    return np.maximum(1 - np.abs(x - 1.3), 0)


@pytest.mark.parametrize(
    ("geometry", "mass", "data", "expected"),
    [
        ("wedge", 2, {"field": lambda x: np.exp(-x)}, 5 * np.pi / 2),
        ("wedge", 0.5, {"momentum": lambda x: x * np.exp(-(x**2) / 2)}, np.pi),
        ("halfline", 0, {"field": lambda x: x}, 2 * np.pi / 3),
        ("ball", 0, {"field": lambda r: 1.0, "momentum": lambda r: 1.0}, 4 * np.pi / 5),
        ("ball", 0, {"field": lambda r: r, "ell": 1}, 4 * np.pi / 5),
    ],
)
def test_coherent_entropy_also_of_data_that_reach_the_boundary(geometry, mass, data, expected):
    result = coherent_entropy(geometry, mass, tolerance=1e-8, **data)
    assert abs(result.value - expected / 2) <= result.error <= 1e-8


@pytest.mark.parametrize(
    ("geometry", "mass", "data", "expected"),
    [
        ("wedge", 1, {"momentum": hat}, 2 * np.pi * 1.3 * 2 / 3),
        ("wedge", 1, {"field": hat}, 2 * np.pi * 1.3 * 8 / 3),
        ("halfline", 0, {"momentum": lambda x: 1.0}, 2 * np.pi / 3),
    ],
)
def test_rough_data_get_an_honest_error(geometry, mass, data, expected):
    with coarse():
        result = coherent_entropy(geometry, mass, tolerance=0.015 * expected, **data)
    assert abs(result.value - expected / 2) <= result.error < 0.05 * expected


def test_boxes_approach_the_coherent_entropy_of_the_massive_interval():
    data = {"field": lambda x: np.cos(x) + x, "momentum": np.exp}
    limit, options = coherent_entropy("interval", 1, **data), {"cutoff": 40, "grid": "geometric"}
    grids = (solved("interval", 1, n=n, discretization="green", **options) for n in (256, 512))
    errors = [abs(pymodcone.coherent_entropy(grid, **data) / limit.value - 1) for grid in grids]
    assert 1.8 * errors[1] < errors[0] < 0.02


@pytest.mark.parametrize(
    ("geometry", "data", "error", "message"),
    [
        ("ball", {}, TypeError, "Give field"),
        ("ball", {"field": [1, 2]}, TypeError, "functions of position"),
        ("halfline", {"field": np.cos}, ValueError, "infinite"),
        ("wedge", {"field": np.cos}, ValueError, "die away"),
        ("interval", {"field": np.sign}, ValueError, "jump"),
        ("interval", {"field": lambda x: 1.0 * (x > 0.3)}, ValueError, "jump"),
        ("interval", {"momentum": lambda x: x * np.nan}, ValueError, "not finite"),
    ],
)
def test_coherent_entropy_refuses(geometry, data, error, message):
    with pytest.raises(error, match=message):
        coherent_entropy(geometry, 1, **data)


def test_data_on_another_turn_of_the_circle_are_noticed():
    with pytest.warns(pymodcone.AccuracyWarning, match="lies on another"):
        coherent_entropy(Circle(6, (5, 1)), 1, field=lambda x: np.exp(-20 * (x - 0.3) ** 2))


def test_vanishing_data_have_no_entropy():
    assert coherent_entropy("interval", 1, field=lambda x: 0).value == 0


def test_the_independent_mutual_information():
    (case,) = CONTINUUM["mutual_information"]
    result = mutual_information(PAIR, case["mass"], tolerance=1e-10)
    assert abs(result.value - case["value"]) <= result.error + case["good_to"] < 2 * case["good_to"]


@pytest.mark.parametrize("temperature", [0, 0.7])
def test_a_lattice_approaches_the_mutual_information(temperature):
    options = {"renyi": [0.5, 1, 2], "temperature": temperature}
    limit = mutual_information(Circle(6, [(0, 1), (2, 3.5)]), 1, tolerance=1e-6, **options)

    def on_lattice(per_unit):
        x = (np.arange(6 * per_unit) + 0.5) / per_unit
        shift = np.roll(np.eye(len(x)), 1, axis=0)
        A = per_unit**2 * (2 * np.eye(len(x)) - shift - shift.T) + np.eye(len(x))
        a, b = x < 1, (x > 2) & (x < 3.5)
        found = [
            pymodcone.solve_operator(A, mask, temperature=temperature, matrices=False)
            for mask in (a, b, a | b)
        ]
        S = [pymodcone.entanglement_entropy(f, renyi=options["renyi"]).values for f in found]
        return S[0] + S[1] - S[2]

    # The lattice's errors are of first and second order in its spacing.
    assert_close((8 * on_lattice(40) - 6 * on_lattice(20) + on_lattice(10)) / 3, limit.value, 1e-3)


def painleve_c(t):
    """Casini and Huerta, cond-mat/0511014, integrated inwards from where u is a Bessel function."""
    b, far = np.arange(0.02, 4.5, 0.04), 22.0
    front = 2 / np.pi * np.cosh(np.pi * b)
    u = front * [float(mpmath.besselk(2j * k, far).real) for k in b]
    slope = -front * [float(mpmath.besselk(2j * k + 1, far).real) for k in b]

    def equation(y, state):
        u, v, _ = state.reshape(3, -1)
        return np.ravel(
            [v, -v / y + u * (v**2 - 4 * b**2 / y**2) / (1 + u**2) + u * (1 + u**2), -y * u**2]
        )

    start = np.ravel([u, slope, 0 * u])
    end = integrate.solve_ivp(equation, (far, t), start, "DOP853", rtol=1e-12, atol=1e-24).y[:, -1]
    return 0.04 * np.sum(np.pi / np.cosh(np.pi * b) ** 2 * end.reshape(3, -1)[2]) / 2


@pytest.mark.parametrize("case", CONTINUUM["c_function_from_painleve"], ids=str)
def test_the_c_function_against_the_painleve_equation(case):
    result = c_function(Interval(2), case["mass_times_length"] / 4, tolerance=1e-9)
    assert abs(result.value - painleve_c(case["mass_times_length"])) < 1e-8
    assert abs(result.value - case["value"]) < 1e-8


def test_the_c_function_of_the_massless_half_line_is_conformal():
    result = c_function(HalfLine(), 0, renyi=[0.5, 1, 3])
    assert (abs(result.value - (1 + 1 / result.renyi) / 12) <= result.error).all()


@pytest.mark.parametrize("temperature", [2, 20])
def test_the_c_function_of_the_hot_half_line(temperature):
    result = c_function("halfline", 0, temperature=temperature, tolerance=1e-3)
    x = 2 * np.pi * temperature
    assert abs(result.value - x / np.tanh(x) / 6) <= result.error <= 1e-3


def test_the_c_function_at_a_high_temperature_is_the_thermal_entropy_of_the_interval():
    k = np.linspace(0, 60, 2001)
    energy = np.hypot(k, 4.0) / 1.5
    density = integrate.trapezoid(energy / np.expm1(energy) - np.log(-np.expm1(-energy)), k) / np.pi
    result = c_function(Interval(2), 4, temperature=1.5)
    assert abs(result.value - 4 * density) <= result.error <= 1e-8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mutual_information(Interval(), 1), "two parts"),
        (lambda: mutual_information(PAIR, 0), "no inverse"),
        (lambda: mutual_information(PAIR, 1, renyi=-1), "renyi"),
        (lambda: c_function("interval", 1, renyi=50), "too slowly"),
        (lambda: c_function("interval", 1, temperature=1000), "lower temperature, or a larger tol"),
        (lambda: c_function("wedge", 1), "one interval"),
        (lambda: c_function("ball", 1), "one interval"),
        (lambda: c_function(PAIR, 1), "one interval"),
        (lambda: c_function(HalfLine(distance=1), 1), "one interval"),
    ],
)
def test_entropies_refuse(call, message):
    with pytest.raises(ValueError, match=message):
        call()
