"""What the perturbation of a float64 route's own numbers cannot show, against many digits."""

import numpy as np
import pytest
from helpers import coarse

import pymodcone


def error_of(result, exact, names=("M_minus", "M_plus")):
    return max(float(abs(result[k] - exact[k]).max() / abs(exact[k]).max()) for k in names)


def test_noise_does_not_tunnel_between_equal_wells():
    options = {"n": 24, "potential": lambda x: 4.6e5 * np.sin(2 * np.pi * x) ** 2}
    with coarse():
        result = pymodcone.solve("halfline", 13, **options)
        exact = pymodcone.solve("halfline", 13, precision=900, **options)
    assert error_of(result, exact) < 1e-10


@pytest.mark.parametrize("seed", range(8))
def test_light_modes_beside_heavy_sites(seed):
    heavy = np.zeros(9)
    heavy[[0, 2, 3]] = np.random.default_rng(seed).integers(1, [200, 2**24, 2**17])
    A = np.diag(2 + heavy) - np.eye(9, k=1) - np.eye(9, k=-1)
    result, exact = (pymodcone.solve_operator(A, [1], precision=p) for p in (None, 400))
    assert error_of(result, exact) < 1e-10
