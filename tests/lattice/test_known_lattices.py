"""Chains against independent values, exact results and large rings."""

import json

import mpmath
import numpy as np
import pytest
from helpers import DATA, assert_close
from scipy import special

from pymodcone import Periodic, entanglement_entropy, local_weight, solve_fermions, solve_operator

VALUES = json.loads((DATA / "lattice-values.json").read_text())
HOPPING, HARMONIC = Periodic({1: -1}), Periodic({0: 2, 1: -1})


def chain(n, diagonal=0.0, dimerisation=0.0):
    h = np.diag(-(1 + dimerisation * (-1) ** np.arange(n - 1)), 1)
    return h + h.T + diagonal * np.eye(n)


SOLVERS = {
    "hopping 40": lambda: solve_fermions(HOPPING, range(40)),
    "hopping 400": lambda: solve_fermions(HOPPING, range(400)),
    "kitaev": lambda: solve_fermions(
        chain(40, -1), range(10, 22), pairing=(np.eye(40, k=1) - np.eye(40, k=-1)) / 2
    ),
    "fermion quench": lambda: solve_fermions(
        chain(32, 0, 0.5), range(10, 20), quench=chain(32), time=1
    ),
    "light harmonic": lambda: solve_operator(HARMONIC, range(24), mass=1e-4),
    "heavy harmonic": lambda: solve_operator(HARMONIC, range(24), mass=1),
    "boson quench": lambda: solve_operator(
        chain(24, 3), range(8, 16), quench=chain(24, 2.25), time=1
    ),
}


@pytest.mark.parametrize("name", SOLVERS)
def test_independent_values(name):
    K = SOLVERS[name]()
    for key, expected in VALUES[name].items():
        if key == "highest":
            assert_close(K.energy.max(), expected)
        elif key.startswith("trace"):
            assert_close(K[key.replace("trace", "M")].values.trace(), expected)
        else:
            found = [K[key].sel(x=x, y=y) for x, y, *_ in expected]
            assert_close(found, [complex(*entry[2:]) for entry in expected])


def spacing(k):
    """π K(k′)/K(k), from the corner transfer matrix."""
    return np.pi * special.ellipkm1(k**2) / special.ellipk(k**2)


@pytest.mark.parametrize(("half", "ladder"), [(40, [-5, -3, -1, 1, 3, 5]), (41, [-4, -2, 0, 2, 4])])
def test_the_levels_of_half_a_dimerised_chain_form_a_ladder(half, ladder):
    """A cut through a weak bond gives the odd multiples, and through a strong one the even ones."""
    K = solve_fermions(chain(2 * half, 0, 0.5), range(half))
    found = np.sort(K.energy.values[np.argsort(abs(K.energy.values))[: len(ladder)]])
    assert_close(found, spacing(1 / 3) * np.array(ladder))


def test_a_block_of_the_infinite_dimerised_chain_has_that_ladder_at_each_end():
    dimerised = Periodic({0: [[0, -1.75], [-1.75, 0]], 1: [[0, 0], [-0.25, 0]]})
    energy = solve_fermions(dimerised, range(-20, 20)).energy.values
    assert_close(energy[16:24], spacing(1 / 7) * np.repeat([-3, -1, 1, 3], 2))


def test_the_levels_of_a_massive_harmonic_block_form_the_ladder_at_each_end():
    k = (3 - 5**0.5) / 2  # k + 1/k = 2 + m²
    energy = solve_operator(HARMONIC, range(60), mass=1).energy.values
    assert_close(energy[:6], spacing(k) * np.repeat([1, 3, 5], 2))


def off_the_parabola(weight):
    x, length = weight.x - weight.x[0] + 0.5, weight.size
    return float(abs(weight - 2 * np.pi * x * (length - x) / length).max() / (np.pi * length / 2))


@pytest.mark.parametrize("q", [np.pi / 2, np.pi / 4])
def test_the_weight_of_a_hopping_block_tends_to_the_parabola_as_one_over_length_squared(q):
    blocks = (
        solve_fermions(HOPPING, range(n), chemical_potential=round(-2 * np.cos(q), 15))
        for n in (40, 160)
    )
    short, long = (off_the_parabola(local_weight(K, momentum=q)) for K in blocks)
    assert long < 4 / 160**2
    assert 15 < short / long < 17


def test_nearest_neighbours_alone_miss_the_parabola_by_a_known_factor():
    """In the middle it is ₃F₂(¼, ½, ¾; 1, 2; 1): Eisler and Peschel, arXiv:1703.08126."""
    short, long = (
        -solve_fermions(HOPPING, range(-n, n)).hopping.sel(x=-1, y=0) / (np.pi * n / 2)
        for n in (20, 40)
    )
    extrapolated = long + (long - short) / (2**1.5 - 1)  # The error falls as length^(-3/2).
    assert_close(extrapolated, float(mpmath.hyp3f2(0.25, 0.5, 0.75, 1, 2, 1)), 1e-4)


@pytest.mark.parametrize("name", ["M_minus", "M_plus"])
def test_the_weights_of_a_harmonic_block_tend_to_the_parabola_as_one_over_log_mass(name):
    K = solve_operator(HARMONIC, range(80), mass=[1e-10, 1e-20, 1e-30])
    errors = np.array([off_the_parabola(weight) for weight in local_weight(K[name])])
    assert errors[-1] < 0.016
    first, second = np.diff(1 / errors)
    assert first > 0
    assert_close(first, second, 0.1)


def test_the_entropy_of_a_hopping_block_has_the_constant_of_jin_and_korepin():
    K = solve_fermions(HOPPING, range(200))
    assert abs(entanglement_entropy(K) - np.log(2 * 200) / 3 - 0.4950179) < 1e-6


def ring(blocks, cells, antisymmetric=False):
    def term(offset):
        M = np.kron(np.roll(np.eye(cells), offset, axis=1), blocks[offset])
        return M if not offset else M - M.T if antisymmetric else M + M.conj().T

    return sum(map(term, blocks))


DIMERISED = {0: [[0.25, -1.75], [-1.75, -0.25]], 1: [[0, 0], [-0.25, 0]]}
FLUX = {0: [[2, 0.5j], [-0.5j, -2]], 1: [[0.25j, 0.25], [-0.5, 0.125]]}
DIATOMIC = {0: [[6, -1], [-1, 8]], 1: [[0, 0], [-2, 0.25]]}


@pytest.mark.parametrize(
    ("solver", "chains", "options"),
    [
        (solve_fermions, {"hopping": DIMERISED}, {}),
        (solve_fermions, {"hopping": FLUX}, {"chemical_potential": 0.25}),
        (solve_fermions, {"hopping": {0: 4, 1: -1}, "pairing": {1: 0.5, 2: 0.25j}}, {}),
        (solve_fermions, {"hopping": {1: -1, 2: 0.25j}}, {"temperature": 2}),
        (solve_fermions, {"hopping": DIMERISED, "quench": FLUX}, {"time": 0.75}),
        (solve_operator, {"matrix": {0: 2, 1: -1}}, {"mass": 1}),
        (solve_operator, {"matrix": DIATOMIC}, {"temperature": 0.5}),
        (solve_operator, {"matrix": {0: 4, 1: -1}, "quench": {0: 2, 1: -1}}, {"time": 1}),
    ],
)
def test_an_infinite_chain_with_a_gap_is_a_large_ring(solver, chains, options):
    sites, size = np.array([-3, -2, -1, 0, 3, 4]), 64
    infinite = {name: Periodic(blocks) for name, blocks in chains.items()}
    cells = size // next(iter(infinite.values())).size
    rings = {name: ring(blocks, cells, name == "pairing") for name, blocks in chains.items()}
    found = solver(inside=sites, **infinite, **options)
    expected = solver(inside=sites + 10, **rings, **options).sel(x=sites + 10, y=sites + 10)
    assert set(found) == set(expected)
    for name in set(found) - {"checksum"}:
        assert_close(found[name], expected[name])
