"""The conventions of the lattice solvers, against partial traces of many-body states."""

import functools

import numpy as np
import pytest
from helpers import assert_close
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg

import pymodcone

SITES, REGION = 8, [1, 2, 5]


def on_each_site(operator, string, count):
    """The operator at each site of a tensor product, with ``string`` on the sites before it."""
    one = np.eye(len(operator))
    factors = ([*[string] * k, operator, *[one] * (count - 1 - k)] for k in range(count))
    return [sparse.csr_array(functools.reduce(sparse.kron, each)) for each in factors]


@functools.cache
def annihilators(count):
    return on_each_site(np.eye(2, k=1), np.diag([1, -1]), count)


def form(left, matrix, right):
    return sum(matrix[j, k] * (left[j] @ right[k]) for j, k in np.ndindex(matrix.shape))


def fermion_hamiltonian(c, hopping, pairing=None):
    """Σ hⱼₖ cⱼ†cₖ + ½Σ (Δⱼₖ cⱼ†cₖ† + h.c.)."""
    created = [each.T for each in c]
    pairs = form(created, 0 * hopping if pairing is None else pairing, created) / 2
    return (form(created, hopping, c) + pairs + pairs.conj().T).toarray()


def gibbs(H, temperature=1.0):
    levels, states = linalg.eigh(H)
    weights = np.exp((levels[0] - levels) / temperature) if temperature else levels == levels[0]
    return (states * weights / weights.sum()) @ states.conj().T


def reduced_fermions(rng, is_complex, paired, temperature, quenched):
    """The solver's result, and the region's density matrix."""

    def random(sign):
        M = rng.normal(size=(SITES, SITES, 2)) @ [1, 1j if is_complex else 0]
        return M + M.conj().T if sign > 0 else M - M.T

    h, after = random(1), random(1)
    pairing, pairing_after = (random(-1) if each else None for each in paired)
    # With the region first along the Jordan-Wigner string, its trace is that of a tensor product.
    order = [*REGION, *sorted(set(range(SITES)) - set(REGION))]
    c = [annihilators(SITES)[place] for place in np.argsort(order)]
    rho = gibbs(fermion_hamiltonian(c, h - 0.3 * np.eye(SITES), pairing), temperature)
    options = {"pairing": pairing, "chemical_potential": 0.3, "temperature": temperature}
    if quenched:
        U = linalg.expm(-0.7j * fermion_hamiltonian(c, after, pairing_after))
        rho = U @ rho @ U.conj().T
        options |= {"quench": after, "quench_pairing": pairing_after, "time": 0.7}
    size = 2 ** len(REGION)
    rho = np.einsum("ajbj->ab", rho.reshape(size, -1, size, len(rho) // size))
    return pymodcone.solve_fermions(h, REGION, **options), rho


def assert_is_the_state(K, rho):
    pairing = K.pairing.values if "pairing" in K else None
    many_body = fermion_hamiltonian(annihilators(len(REGION)), K.hopping.values, pairing)
    assert_close(gibbs(many_body), rho)
    p = linalg.eigvalsh(rho)
    # Each level of the many-body spectrum is a sum of single-particle energies.
    occupied = np.array(list(np.ndindex((2,) * len(REGION))))
    weights = np.exp(-np.sort(occupied @ K.energy.values)[::-1])
    assert_close(weights / weights.sum(), p)
    entropies = [2 * np.log(np.sqrt(p).sum()), -p @ np.log(p), -np.log(p @ p), -np.log(p.max())]
    assert_close(pymodcone.entanglement_entropy(K, renyi=[0.5, 1, 2, np.inf]), entropies)


@pytest.mark.parametrize(
    ("is_complex", "paired", "temperature", "quenched"),
    [
        (False, (False, False), 0, False),
        (True, (False, False), 0, False),
        (False, (True, False), 0, False),
        (True, (True, False), 0, False),
        (True, (True, False), 1.5, False),
        (False, (False, False), 0, True),
        (True, (False, False), 1.5, True),
        (True, (True, True), 0, True),
        (False, (False, True), 0, True),
        (True, (True, False), 0, True),
    ],
)
def test_fermions(is_complex, paired, temperature, quenched):
    rng = np.random.default_rng(1)
    assert_is_the_state(*reduced_fermions(rng, is_complex, paired, temperature, quenched))


@pytest.mark.parametrize("paired", [False, True])
def test_given_correlators_of_fermions(paired):
    _, rho = reduced_fermions(np.random.default_rng(2), True, (paired, False), 3.0, False)
    c = annihilators(len(REGION))
    normal = np.array([[np.trace(a.T @ b @ rho) for b in c] for a in c])
    anomalous = np.array([[np.trace(a @ b @ rho) for b in c] for a in c]) if paired else None
    assert_is_the_state(pymodcone.solve_correlators(normal=normal, anomalous=anomalous), rho)


def test_bosons_after_a_quench():
    """Four oscillators, whose Fock spaces end at 11 quanta. That leaves errors of 1e-6."""
    levels, rng = 12, np.random.default_rng(3)
    before, after = (np.eye(4) + (M + M.T) / 8 for M in rng.uniform(-1, 1, size=(2, 4, 4)))

    def oscillators(count):
        a = on_each_site(np.diag(np.arange(1, levels) ** 0.5, 1), np.eye(levels), count)
        return [(b + b.T) / 2**0.5 for b in a], [1j * (b.T - b) / 2**0.5 for b in a]

    def hamiltonian(phi, pi, plus, minus):
        """The last term makes up for what truncation takes from the highest level."""
        top = on_each_site(np.diag(np.arange(levels) == levels - 1), np.eye(levels), len(phi))
        return (form(pi, minus, pi) + form(phi, plus, phi)) / 2 + levels * np.trace(plus) * sum(top)

    H, later = (hamiltonian(*oscillators(4), A, np.eye(4)).real for A in (before, after))
    ground = sparse_linalg.eigsh(H, 1, which="SA", v0=np.eye(1, levels**4)[0])[1]
    state = sparse_linalg.expm_multiply(-0.7j * later, ground).reshape(levels**2, -1)
    rho, (phi, pi) = state @ state.conj().T, oscillators(2)

    def means(left, right):
        return np.array([[np.trace(a @ b @ rho).real for b in right] for a in left])

    solved = pymodcone.solve_operator(before, [0, 1], quench=after, time=0.7)
    given = pymodcone.solve_correlators(
        field=means(phi, phi), momentum=means(pi, pi), cross=means(phi, pi)
    )
    for K in (solved, given):
        plus, minus, cross = (K[f"M_{name}"].values[:2, :2] for name in ("plus", "minus", "cross"))
        mixed = form(phi, cross, pi)
        many_body = hamiltonian(phi, pi, plus, minus) + (mixed + mixed.conj().T) / 2
        assert_close(gibbs(many_body.toarray()), rho, 1e-6)
