"""Users write their functions for arrays, or for one point at a time."""

import math

import numpy as np
import pytest

import pymodcone
from pymodcone._continuum.plane.overlaps import checked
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
        float(pymodcone.relative_entropy(result, momentum=f))
        for f in (lambda x: np.exp(-5 * np.linalg.norm(x) ** 2), lambda x: np.exp(-5 * x**2))
    )
    assert by_norm == pytest.approx(by_square, rel=1e-12)


def test_a_norm_in_the_plane_and_a_constant():
    x, y = np.random.default_rng(0).normal(size=(2, 3, 4))
    radius = checked("field", "x, y", lambda x, y: np.linalg.norm([x, y]))
    assert radius(x, y) == pytest.approx(np.hypot(x, y), rel=1e-14)
    assert (checked("field", "x, y", lambda x, y: 2)(x, y) == np.full((3, 4), 2.0)).all()
