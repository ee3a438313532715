"""Users write their functions for arrays, or for one point at a time."""

import math

import numpy as np
import pytest
from helpers import assert_close, few_cells, solved

import pymodcone
from pymodcone import AccuracyWarning, Potential, Star, coherent_entropy, smear, solve_operator
from pymodcone._continuum.point_smearing import checked
from pymodcone._support.user_functions import evaluate


def _shifting_in_place(x):
    x -= 0.25
    return 1 / (1 + (x + 0.25) ** 2)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1 / (1 + math.pow(x, 2)),
        lambda x: 1 / (1 + np.linalg.norm(x) ** 2),
        lambda x: 1 / (1 + np.dot(x, x)),
        _shifting_in_place,
    ],
)
def test_every_way_to_write_a_function_gives_its_values(function):
    x = np.linspace(-1, 1, 9)
    assert evaluate(function, x) == pytest.approx(1 / (1 + x**2), rel=1e-14)
    assert (x == np.linspace(-1, 1, 9)).all()


def test_a_norm_is_no_constant_in_an_entropy():
    result = pymodcone.solve("interval", 1, n=64)
    by_norm, by_square = (
        float(pymodcone.coherent_entropy(result, momentum=f))
        for f in (lambda x: np.exp(-5 * np.linalg.norm(x) ** 2), lambda x: np.exp(-5 * x**2))
    )
    assert by_norm == pytest.approx(by_square, rel=1e-12)


def test_a_norm_in_the_plane_and_a_constant():
    x, y = np.random.default_rng(0).normal(size=(2, 3, 4))
    radius = checked("field", lambda x, y: np.linalg.norm([x, y]))
    assert radius(x, y) == pytest.approx(np.hypot(x, y), rel=1e-14)
    assert (checked("field", lambda x, y: 2)(x, y) == np.full((3, 4), 2.0)).all()


def chain(n=8):
    return 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


def bump(x):
    return 0.9 * np.maximum(1 - x * x, 0) ** 2


VECTORIZED = np.vectorize(lambda x: 0 if abs(x) > 1 else 0.9 * (1 - x * x) ** 2)


@pytest.mark.parametrize(
    "function",
    [VECTORIZED, lambda x: VECTORIZED(np.abs(x)), lambda x: (VECTORIZED(x) + 0.5 * x) - 0.5 * x],
)
def test_vectorize_does_not_round_to_the_type_of_the_first_value(function):
    x = np.linspace(-4, 4, 41)
    assert_close(evaluate(function, x), bump(x), 1e-14)
    assert_close(Potential(function)(x), bump(x), 1e-14)


def test_vectorize_in_an_entropy_and_an_outline():
    result = solved("interval", 1, n=64)
    found, expected = (
        coherent_entropy(result, momentum=lambda x, f=f: f(2 * x)) for f in (VECTORIZED, bump)
    )
    assert_close(found, expected)
    star = Star(np.vectorize(lambda t: 1 if t == 0 else 1 + 0.2 * math.sin(t)))
    assert star.sines == pytest.approx([0.2])


@pytest.mark.parametrize("function", [lambda x: bump(x) / bump(x).sum(), lambda x: x - x.mean()])
def test_a_function_of_the_whole_array_is_refused(function):
    with pytest.raises(ValueError, match="depends on the other points"):
        evaluate(function, np.linspace(-1, 1, 41))


def test_masked_values_are_refused():
    result, hidden = solved("interval", 1, n=64), np.ma.masked_equal([1.0, 999.0, 1.0], 999)
    for call in (
        lambda: Potential.table([-1, 0, 1], hidden),
        lambda: pymodcone.solve("interval", hidden, n=16),
        lambda: pymodcone.solve("interval", 1, potential=np.ma.column_stack([[-1, 0, 1], hidden])),
        lambda: solve_operator(list(np.ma.masked_equal(chain(), -1)), [0]),
        lambda: Star(1, cosines=hidden / 10),
        lambda: smear(result, hidden, 0.2),
        lambda: smear(result, 0, 0.2, function=lambda x, mu, sigma: np.ma.sqrt(x)),
        lambda: coherent_entropy(result, field=np.ma.masked_greater(result.x.values, 0.5)),
        lambda: coherent_entropy(result, field=np.ma.sqrt),
        lambda: coherent_entropy(result, field=lambda x: np.ma.masked if x > 0 else 1.0),
    ):
        with pytest.raises(ValueError, match="masked"):
            call()
    with pytest.raises(ValueError, match="NaN at x=-1"):
        Potential(np.ma.sqrt)([1, -1])
    assert Potential.table([0, 1], np.ma.array([2, 3])).rows == ((0, 2), (1, 3))


def test_on_a_lattice_a_function_counts_at_the_sites():
    result = solve_operator(chain(12), range(3, 7))
    entry = result.M_minus.values[4, 4]
    assert_close(coherent_entropy(result, momentum=lambda j: 1.0 * (j == 4)), entry / 2)
    assert_close(smear(result.M_minus, 4, 1, function=lambda j, mu, _: 1.0 * (j == mu)), entry)
    by_function, by_values = (
        pymodcone.flow(result, 0.1, field=f).field[3:7]
        for f in (lambda j: j**2 * (abs(j - 4.5) < 2), np.r_[0, 0, 0, 9, 16, 25, 36, np.zeros(5)])
    )
    assert_close(by_function, by_values)


@pytest.mark.parametrize("centre", np.random.default_rng(0).uniform(-0.9, 0.9, 3))
@few_cells
def test_a_narrow_spike_is_seen(centre):
    result, width = solved("interval", 1), 1e-5

    def spike(x, mu=centre, sigma=width):
        return np.exp(-(((x - mu) / sigma) ** 2)) / (sigma * math.sqrt(math.pi))

    means = 64.0 * ((result.x_left < centre) & (centre < result.x_right)).values
    with pytest.warns(AccuracyWarning, match="under-resolved"):
        found = coherent_entropy(result, momentum=lambda x: 1 + spike(x))
    assert_close(found, coherent_entropy(result, momentum=1 + means), 1e-8)
    with pytest.warns(AccuracyWarning, match="under-resolved"):
        found = smear(result.M_minus, centre, width, function=spike)
    assert_close(found / 2, coherent_entropy(result, momentum=means), 1e-8)
