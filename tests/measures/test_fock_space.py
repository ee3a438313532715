"""The lattice measures against their definitions, on density matrices of a few sites."""

import functools
import itertools

import numpy as np
import pytest
from helpers import assert_close
from scipy import linalg
from test_many_body import annihilators, fermion_hamiltonian, form, gibbs, on_each_site

import pymodcone

REGION = [1, 2, 4, 5]
KINDS = [(False, False), (True, False), (False, True), (True, True)]


def function(rho, f):
    values, vectors = linalg.eigh(rho)
    return (vectors * f(np.abs(values) + 1e-300)) @ vectors.conj().T


def entropy(rho, alpha=1):
    p = np.abs(linalg.eigvalsh(rho)) + 1e-300
    return -p @ np.log(p) if alpha == 1 else np.log((p**alpha).sum()) / (1 - alpha)


def halves(rho, size):
    """The states of the first ``size`` dimensions of a tensor product, and of the rest."""
    rho = rho.reshape(size, -1, size, len(rho) // size)
    return np.einsum("ajbj->ab", rho), np.einsum("jajb->ab", rho)


def assert_divergences(a, b, power_of_a, power_of_b, indices, tolerance):
    """``power_of_a(p)`` is the density matrix to that power."""
    for alpha in indices:
        petz = np.trace(power_of_a(alpha) @ power_of_b(1 - alpha)).real
        singular = linalg.svdvals(power_of_a(0.5) @ power_of_b((1 - alpha) / (2 * alpha)))
        for kind, trace in (("petz", petz), ("sandwiched", (singular ** (2 * alpha)).sum())):
            found = pymodcone.relative_entropy(a, b, renyi=alpha, kind=kind)
            assert_close(found, np.log(trace) / (alpha - 1), tolerance)
    overlap = linalg.svdvals(power_of_a(0.5) @ power_of_b(0.5)).sum()
    assert_close(pymodcone.fidelity(a, b), overlap**2, tolerance)


@functools.cache
def fermions(is_complex, paired, seed=0, temperature=0.0):
    """A result, its many-body K and its density matrix."""
    M = np.random.default_rng(seed).normal(size=(2, 11, 11, 2)) @ [1, 1j if is_complex else 0]
    result = pymodcone.solve_fermions(
        M[0] + M[0].conj().T,
        REGION,
        pairing=M[1] - M[1].T if paired else None,
        temperature=temperature,
        correlators=True,
    )
    pairing = result.pairing.values if paired else None
    K = fermion_hamiltonian(annihilators(4), result.hopping.values, pairing)
    return result, K, gibbs(K)


def each_source(result):
    K = {"hopping", "pairing", "M_minus", "M_plus", "M_cross"} & set(result)
    return [result[[*K, "energy"]], result.drop_vars(K)]


def time_reversed(rho, sites):
    """Each Majorana operator of those sites gains a factor i."""
    c = [each.toarray() for each in annihilators(4)]
    majoranas = [(k, m) for k, a in enumerate(c) for m in (a + a.T, 1j * (a - a.T))]
    total = 0
    for count in range(0, 9, 2):
        for chosen in itertools.combinations(majoranas, count):
            M = functools.reduce(np.matmul, [m for _, m in chosen], np.eye(16))
            total = total + np.vdot(M, rho) / 16 * 1j ** sum(k in sites for k, _ in chosen) * M
    return total


@pytest.mark.parametrize(("is_complex", "paired"), KINDS)
def test_two_parts_of_fermions(is_complex, paired):
    result, _, rho = fermions(is_complex, paired)
    first, second = halves(rho, 2)
    apart = np.log(linalg.svdvals(time_reversed(rho, [1, 3])).sum())
    for source in each_source(result):
        for alpha in (0.5, 1, 2):
            S = [entropy(each, alpha) for each in (first, second, rho)]
            parts = [[1], [2, 4, 5], REGION]
            assert_close(pymodcone.entanglement_entropy(source, part=parts, renyi=alpha), S)
            found = pymodcone.mutual_information(source, parts=parts[:2], renyi=alpha)
            assert_close(found, S[0] + S[1] - S[2])
        assert_close(pymodcone.negativity(source, parts=([1, 4], [5, 2])), apart)


@pytest.mark.parametrize(("is_complex", "paired"), KINDS)
@pytest.mark.parametrize("both_paired", [False, True])
def test_two_states_of_fermions(is_complex, paired, both_paired):
    a, _, rho = fermions(is_complex, paired, 1, 2.0)
    b, _, sigma = fermions(is_complex, both_paired, 2, 3.0)
    logs = function(rho, np.log) - function(sigma, np.log)
    assert_close(pymodcone.relative_entropy(a, b), np.trace(rho @ logs).real)
    powers = [lambda p, M=M: function(M, lambda x: x**p) for M in (rho, sigma)]
    assert_divergences(a, b, *powers, (0.3, 0.75, 2), 1e-10)
    largest = linalg.eigvalsh(powers[1](-0.5) @ rho @ powers[1](-0.5))[-1]
    assert_close(pymodcone.relative_entropy(a, b, renyi=np.inf), np.log(largest))


@pytest.mark.parametrize("is_complex", [False, True])
def test_charge_sectors(is_complex):
    result, _, rho = fermions(is_complex, False)
    charges = sum(c.T @ c for c in annihilators(4)).diagonal()
    blocks = [rho[np.ix_(charges == q, charges == q)] for q in range(5)]
    found = pymodcone.charge_sectors(result)
    assert_close(found.probability, [np.trace(M).real for M in blocks])
    assert_close(found.entropy, [entropy(M / np.trace(M)) for M in blocks])


@pytest.mark.parametrize(("is_complex", "paired"), KINDS)
def test_the_flow_of_a_wave_function(is_complex, paired):
    (result, K, _), c = fermions(is_complex, paired), annihilators(4)

    def operator(wave_function, hole=(0, 0, 0, 0)):
        terms = zip(np.array(wave_function), np.array(hole), c, strict=True)
        return sum(psi * a.T + chi * a for psi, chi, a in terms).toarray()

    start = {"wave_function": [1, 2j, 0, -1]} | ({"hole": [0, 1, 1j, 3]} if paired else {})
    U = linalg.expm(-0.7j * K)
    moved = pymodcone.flow(result, 0.7, **start)
    assert_close(operator(**moved), U @ operator(**start) @ U.conj().T)


LEVELS = 18


@functools.cache
def bosons(cross, seed, scale):
    """Two oscillators: a result, its density matrix, and powers of that. They end at 17 quanta."""
    rng = np.random.default_rng(seed)
    noise = rng.uniform(-0.15, 0.15, (4, 4)) * np.kron([[1, cross], [cross, 1]], np.ones((2, 2)))
    H, omega = scale * (np.eye(4) + noise + noise.T), np.kron([[0, 1], [-1, 0]], np.eye(2))
    gamma = (np.linalg.inv(linalg.tanhm(0.5j * omega @ H)) @ omega * 0.5j).real
    gamma = (gamma + gamma.T) / 2
    result = pymodcone.solve_correlators(
        field=gamma[:2, :2],
        momentum=gamma[2:, 2:],
        cross=gamma[:2, 2:] if cross else None,
        correlators=True,
    )
    a = on_each_site(np.diag(np.arange(1, LEVELS + 1) ** 0.5, 1), np.eye(LEVELS + 1), 2)
    xi = [*((b + b.T) / 2**0.5 for b in a), *(1j * (b.T - b) / 2**0.5 for b in a)]
    kept = np.flatnonzero(np.max(list(np.ndindex(LEVELS + 1, LEVELS + 1)), axis=1) < LEVELS)
    energy, U = linalg.eigh(form(xi, H / 2, xi).toarray()[np.ix_(kept, kept)])
    logs = -energy - np.log(np.exp(-energy).sum())
    return result, (U * logs) @ U.conj().T, lambda p: (U * np.exp(p * logs)) @ U.conj().T


@pytest.mark.parametrize("cross", [False, True])
def test_two_parts_of_bosons(cross):
    result, _, power = bosons(cross, 3, 5.0)
    rho = power(1)
    transposed = rho.reshape((LEVELS,) * 4).swapaxes(1, 3).reshape(rho.shape)
    negativity = np.log(np.abs(linalg.eigvalsh(transposed)).sum())
    first, second = map(entropy, halves(rho, LEVELS))
    assert negativity > 0.01
    for source in each_source(result):
        assert_close(pymodcone.negativity(source, parts=(0, 1)), negativity, 1e-8)
        assert_close(pymodcone.entanglement_entropy(source, part=[[0], [1]]), [first, second], 1e-8)
        found = pymodcone.mutual_information(source, parts=([0], [1]))
        assert_close(found, first + second - entropy(rho), 1e-8)


@pytest.mark.parametrize("cross", [False, True])
def test_two_states_of_bosons(cross):
    (a, log_a, power_a), (b, log_b, power_b) = bosons(cross, 3, 5.0), bosons(False, 4, 2.5)
    expected = np.trace(power_a(1) @ (log_a - log_b)).real
    assert_close(pymodcone.relative_entropy(a, b), expected, 1e-8)
    assert_divergences(a, b, power_a, power_b, (0.6, 1.1), 1e-7)
