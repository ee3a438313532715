"""The float64 routes where levels nearly meet, against many digits."""

import numpy as np
import pytest

import pymodcone
from pymodcone._linalg.failures import IllConditioned
from pymodcone._linalg.graded_svd import Factors
from pymodcone._linalg.secular import secular_modes


def springs(bonds):
    h = -np.diag(bonds, 1) - np.diag(bonds, -1)
    return h - np.diag(h.sum(axis=1))


def error_of(result, A, inside, temperature):
    """Relative to the largest entry of each block."""
    exact = pymodcone.solve_operator(A, inside, temperature=temperature, precision=900)
    names = "M_minus", "M_plus"
    return max(float(abs(result[k] - exact[k]).max() / abs(exact[k]).max()) for k in names)


@pytest.mark.parametrize("weight", [1e-4, 1e-7, 1e-10])
def test_the_modes_are_orthogonal_where_two_roots_nearly_meet(weight):
    """The third pole is a root of the others."""
    poles, z = np.array([0.3, 1.1, 0.0]), np.array([0.7, 0.6, weight])
    poles[2] = np.linalg.eigvalsh(np.diag(poles[:2]) + np.outer(z[:2], z[:2]))[0]
    modes = secular_modes(poles, np.log(z), squared=False)
    Phi = modes.entries(np.arange(3))
    assert abs(Phi.T @ Phi - np.eye(3)).max() < 1e-13
    assert abs(Phi * modes.roots @ Phi.T - np.diag(poles) - np.outer(z, z)).max() < 1e-13


def test_a_heavy_hot_chain_with_a_weak_link_is_right_in_float64():
    A = springs([1, 2**-23, *[1] * 10]) + 24_000 * np.eye(13)
    result = pymodcone.solve_operator(A, [0], temperature=1e5)
    assert result.precision == 53
    assert error_of(result, A, [0], 1e5) < 1e-12


@pytest.mark.parametrize("sites", range(14, 20))
def test_the_check_parts_equal_levels(sites):
    """Each of the four ends binds a mode, and the coldest block depends on their splitting."""
    A = springs([*[1] * 6, 2**-28, *[1] * (sites - 8)])
    A += np.diag(57.25 * A.diagonal())
    result = pymodcone.solve_operator(A, range(7), temperature=2**-8)
    assert error_of(result, A, range(7), 2**-8) < 1e-10


def test_a_singular_factor_is_not_inverted():
    with pytest.raises(IllConditioned, match="singular"):
        Factors(np.eye(2), np.zeros(2), np.diag([1.0, 0])).inverse(np.eye(2))
