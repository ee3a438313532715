"""Edge modes far below float64, and sites far apart. Neither may cost more than it needs."""

import numpy as np
import pytest
from check_lattices import PARTS
from helpers import assert_close
from lattices import chain
from scipy import special

from pymodcone import Periodic, solve_fermions
from pymodcone import entanglement_entropy as S


@pytest.mark.parametrize(("g", "phase"), [(0.5, 1), (0.9, np.exp(1j))])
def test_a_long_ordered_ising_chain_needs_only_float64(g, phase):
    """Half of it has the levels 0, 2ε, 4ε, … of the corner transfer matrix."""
    pairing = phase * (np.eye(400, k=1) - np.eye(400, k=-1))
    found = solve_fermions(
        chain(-np.ones(399)), range(200), pairing=pairing, chemical_potential=2 * g, matrices=False
    )
    levels = 2 * np.pi * special.ellipk(1 - g * g) / special.ellipk(g * g) * np.arange(20)
    assert_close(S(found), np.sum(np.log1p(np.exp(-levels)) + levels * special.expit(-levels)))
    assert found.precision == 53


@pytest.mark.parametrize("n", [600, 602])
def test_the_ends_of_a_long_ssh_chain_share_one_particle_with_the_right_sign(n):
    """Its edge modes have the amplitudes √(1 − r²)(−r)ʲ, and are split by about 1e-181."""
    r = 0.25
    h = chain(-np.resize([r, 1], n - 1))
    found = solve_fermions(h, [0, n - 1], matrices=False, correlators=True)
    across = (-1) ** (n // 2 - 1) * (1 - r * r) / 2
    assert_close(found.normal, [[0.5, across], [across, 0.5]])
    assert found.precision == 53


@pytest.mark.parametrize("seed", range(4))
def test_detached_edge_modes_leave_k_to_float64(seed):
    """Odd seeds have disorder, and a potential as weak as the splitting, which biases the ends."""
    rng, n, r = np.random.default_rng(seed), 36, 0.01
    h = chain(np.resize([r, 1], n - 1) + seed % 2 * r * rng.uniform(-0.3, 0.3, n - 1))
    h = h + np.diag(seed % 2 * rng.normal(size=n) * r ** (n / 2) / 10)
    inside = range(18) if seed < 2 else range(19, n)
    found, exact = (solve_fermions(h, inside, backend=name) for name in ("embedded", "mpmath"))
    assert found.precision == 53
    assert_close(found.hopping, exact.hopping, 1e-12)
    assert_close(found.energy, exact.energy, 1e-12)


@pytest.mark.parametrize(("sites", "shift"), [(6, 0), (16, 1e-30)], ids=["near the cut", "full"])
def test_other_edge_modes_take_many_digits(sites, shift):
    h, options = chain(np.resize([0.01, 1], 35)), {"chemical_potential": shift}
    found = solve_fermions(h, range(sites), **options)
    assert found.precision > 53
    assert_close(
        found.hopping, solve_fermions(h, range(sites), backend="mpmath", **options).hopping
    )


def test_a_dense_matrix_has_its_edge_modes_resolved():
    """A Householder reflection within the middle, with exact entries, leaves the ends alone."""
    n, Q = 132, np.eye(132)
    Q[2:-2, 2:-2] -= 2 / 128
    h = Q @ chain(-np.resize([0.25, 1], n - 1)) @ Q
    found = solve_fermions(h, [0, n - 1], matrices=False, correlators=True)
    assert_close(found.normal[0, 1], -15 / 32)


@pytest.mark.parametrize("distance", [10**7 + 1, 10**14 + 1])
@pytest.mark.parametrize("matrices", [True, False])
def test_the_sine_kernel_holds_at_any_distance(distance, matrices):
    found = solve_fermions(Periodic({1: -1}), [0, distance], matrices=matrices, correlators=True)
    assert_close(found.normal[0, 1], 1 / (np.pi * distance))


@pytest.mark.parametrize(
    ("part", "seed"),
    [*(("edges", seed) for seed in range(4)), ("distant", 1), ("filon", 3), ("whole", 2)],
)
def test_random_cases_agree_with_an_independent_reference(part, seed):
    assert PARTS[part](seed, 1).error < 1e-10
