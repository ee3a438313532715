"""The negativity of bosons to relative accuracy: ``solve_operator(..., transpose=sites)``."""

import json

import numpy as np
import pytest
from helpers import DATA, assert_close
from scipy import special

import pymodcone

KEY = "negativity, harmonic chain of mass 2^-30, two blocks of 16, by the sites between them"
KNOWN = json.loads((DATA / "lattice-measures.json").read_text())[KEY]
HARMONIC = pymodcone.Periodic({0: 2, 1: -1})
DIATOMIC = pymodcone.Periodic({0: [[3, -1], [-1, 3]], 1: [[0, 0], [-2, 0]]})
CHAIN = 2 * np.eye(16) - np.eye(16, k=1) - np.eye(16, k=-1)


def solved(matrix, A, B, **options):
    return pymodcone.solve_operator(matrix, [*A, *B], transpose=B, matrices=False, **options)


def test_a_tiny_value():
    B = range(272, 288)
    K = pymodcone.solve_operator(HARMONIC, [*range(16), *B], mass=2**-30, transpose=B)
    assert_close(K.negativity, KNOWN["256"])


def test_sites_at_any_distance():
    """Far apart, the massless field has ⟨φφ⟩ = K₀(md)/2π, and nothing is entangled."""
    mass, far = 2.0**-20, 10**6
    K = pymodcone.solve_operator(
        HARMONIC, [0, 1, far], mass=mass, transpose=[far], correlators=True
    )
    assert K.negativity == 0
    assert_close(K.field.sel(x=0, y=far), special.k0(mass * far) / (2 * np.pi))
    near = pymodcone.solve_operator(HARMONIC, [0, 1], mass=mass)
    assert_close(
        pymodcone.entanglement_entropy(K, part=[0, 1]), pymodcone.entanglement_entropy(near)
    )


@pytest.mark.parametrize(
    ("matrix", "options"),
    [
        (CHAIN, {"temperature": [0, 0.1]}),
        (CHAIN, {"mass": 1, "quench": CHAIN, "time": 2, "temperature": 0.2}),
        (HARMONIC, {"mass": 0.01, "temperature": 0.02}),
        (DIATOMIC, {"mass": 1, "quench": DIATOMIC, "time": 2}),
    ],
)
def test_a_large_value_is_that_of_the_correlators(matrix, options):
    A, B = [1, 2, 3], [5, 6, 7, 8]
    result = solved(matrix, A, B, correlators=True, **options)
    assert result.negativity.min() > 1e-3
    assert_close(result.negativity, pymodcone.negativity(result, parts=(A, B)))


def test_a_weak_spring_gives_a_value_in_proportion():
    """Two oscillators with A = [[1, −g], [−g, 1]] have the negativity artanh(g)/2."""
    for g in (2.0**-10, 2.0**-400):
        A = np.kron(np.eye(2), [[1, -g], [-g, 1]])
        assert_close(solved(A, [0], [1]).negativity, np.arctanh(g) / 2)


def test_a_product_state_has_none():
    assert solved(np.eye(5), [0, 1], [2]).negativity == 0


def test_too_much_work_is_refused_at_once():
    with pytest.raises(ValueError, match="minutes"):
        solved(HARMONIC, [0], [1], mass=1, quench=HARMONIC, time=1e8)
