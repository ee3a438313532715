"""The many-digit arithmetic against exact integers, and the routes that are built on it."""

import random
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpz_mat
from lattices import assert_same_blocks, grid, larger_region
from scipy import linalg, sparse

import pymodcone
from pymodcone._gaussian.embedded.many_digits import sparse_root, vacuum
from pymodcone._linalg import pivots
from pymodcone._linalg.failures import TooFewBits
from pymodcone._linalg.fixed_point import carries, eigen, products, residues, sparse_solves
from pymodcone._linalg.fixed_point.fixed import Fixed, objects
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.sparse_solves import Sparse
from pymodcone._linalg.graded_svd import graded_svd

METHODS = [products.product, products.by_convolution, products.by_flint, residues.product]


def limbs(integers, exponent=0):
    return Limbs.of(Fixed(np.asarray(integers, dtype=object), exponent))


def drawn(rng, *shape):
    """Integers of mixed lengths, among them those next to a power of two, and an exponent."""
    bits = rng.choice([1, 19, 20, 21, 40, 100, 700])

    def one():
        edge = 2 ** rng.randint(0, bits) + rng.randint(-1, 1)
        return rng.choice([-1, 1]) * rng.choice([0, edge, *[rng.getrandbits(bits)] * 3])

    return objects((one() for _ in range(np.prod(shape))), *shape), rng.randint(-800, 100)


def exact(integers, exponent):
    return integers * Fraction(2) ** exponent


def value(array):
    assert np.abs(array.digits).max() <= carries.LARGEST
    assert array.exponent % carries.WIDTH == 0
    return exact(array.ints(), array.exponent)


def assert_within(found, expected, exponent):
    assert np.abs(value(found) - expected).max() <= 2 * Fraction(2) ** exponent


@pytest.mark.parametrize("seed", range(40))
def test_arithmetic_entry_by_entry(seed):
    rng = random.Random(seed)
    given = drawn(rng, 3, 4), drawn(rng, rng.choice([1, 3]), 4)
    (a, b), (x, y) = (limbs(*pair) for pair in given), (exact(*pair) for pair in given)
    power = rng.randint(-50, 50)
    for found, expected in [
        (a, x),
        (-a + b, y - x),
        (a - b, x - y),
        (a.scaled(power), exact(x, power)),
    ]:
        assert (value(found) == expected).all()
    assert (value(Limbs.joined([a, b], 0)) == np.concatenate([x, y])).all()
    assert Fraction(2) ** (a.top - 4) <= np.abs(x).max() < Fraction(2) ** a.top
    np.testing.assert_allclose(a.floats(a.top), exact(x, -a.top).astype(float), rtol=1e-15)
    exponent = a.top + b.top - rng.choice([-60, 5, 90, 2000])
    assert_within(a.times(b, exponent), x * y, exponent)
    assert_within(a.rounded(exponent - b.top), x, exponent - b.top)


def test_floats_are_taken_exactly():
    rng = np.random.default_rng(0)
    numbers = np.append(rng.normal(size=50) * 2.0 ** rng.integers(-200, 200, 50), [0, 2**19, 0.5])
    assert (
        value(Limbs.from_floats(numbers, -1000, 7)) == [128 * Fraction(x) for x in numbers]
    ).all()


def test_a_carry_that_runs_through_every_limb():
    digits = np.full((41, 2), 2**19 - 1, np.float32)
    digits[0] = 2**19, -5
    assert carries.to_integers(digits) == [
        sum(int(digit) << 20 * place for place, digit in enumerate(column)) for column in digits.T
    ]


@pytest.mark.parametrize("method", METHODS, ids=lambda f: f"{f.__module__}.{f.__name__}")
@pytest.mark.parametrize("seed", range(15))
def test_products(method, seed):
    rng = random.Random(seed)
    rows, inner, columns = (rng.choice([1, 2, 9]) for _ in range(3))
    left, right = drawn(rng, rows, inner), drawn(rng, columns, inner)
    a, b = limbs(*left), limbs(*right).T
    exponent = a.top + b.top - rng.choice([-60, 5, 90, 2000])
    assert_within(method(a, b, exponent), exact(*left) @ exact(*right).T, exponent)


@pytest.mark.parametrize(
    ("method", "inner", "count"),
    [
        (products.by_convolution, carries.MAX_TERMS // 8, 8),
        (residues.product, residues.MAX_INNER, 5),
        (residues.product, 2, residues.MAX_LIMBS // 2),
        (products.product, 3 * residues.MAX_INNER, 5),
    ],
)
def test_the_largest_limbs_do_not_overflow(method, inner, count):
    digits = np.full((count, 2, inner), carries.LARGEST - 1, np.float32)
    digits[:, 1] *= -1
    a = Limbs(digits, 0)
    assert (method(a, a.T, 0).ints() == a.ints() @ a.ints().T).all()


@pytest.mark.parametrize("inner", [2047, 2048, residues.MAX_INNER])
def test_the_largest_residues_do_not_overflow(inner, monkeypatch):
    """All entries have the residue (p − 1)/2 for the largest prime p."""
    seen, tables = [], residues._tables
    monkeypatch.setattr(residues, "_tables", lambda *key: seen.append(tables(*key)) or seen[0])
    residues.product(limbs([[2**99] * inner]), limbs([[2**99]] * inner), 0)
    p, weight = int(seen[0].primes[0]), int(seen[0].weighted[0, 0])
    x, y = (2**99 + (r - 2**99) % p for r in (p // 2 * pow(weight, -1, p), p // 2))
    found = residues.product(limbs([[x] * inner]), limbs([[y]] * inner), 0)
    assert found.ints()[0, 0] == inner * x * y


def with_spectrum(values):
    """Q·diag(values)·Qᵀ exactly, with Q = H/4 for the Hadamard matrix H of order 16."""
    H = linalg.hadamard(16).astype(object)
    return limbs((H * np.array(values, object)) @ H.T, -4)


SPECTRA = {
    "spread": [2**300 + 3**180 * k * k * 2**10 for k in range(16)],
    "equal": [2**300] * 7 + [3 * 2**299] * 9,
    "scalar": [2**300] * 16,
    "nested": [2**300 + 2 ** (290 - 19 * k) for k in range(16)],
    "pairs": [k * 2**297 + sign * 3 ** (22 * k) for k in range(1, 9) for sign in (1, -1)],
    "graded": [5 ** (130 - 7 * k) for k in range(16)],
    "indefinite": [(k - 8) * 7**105 for k in range(16)],
}


@pytest.mark.parametrize(
    ("name", "bits"), [*((name, bits) for name in SPECTRA for bits in (60, 330)), ("pairs", 2500)]
)
def test_eigenvectors(name, bits):
    A = with_spectrum(SPECTRA[name])
    values, vectors = eigen.diagonalise(A, bits)
    assert np.abs(np.sort(value(values)) - sorted(SPECTRA[name])).max() < Fraction(2) ** (
        A.top - bits
    )
    W = fmpz_mat(vectors.ints().tolist())
    for left, right, top in [
        (limbs(np.eye(16, dtype=int)), np.eye(16, dtype=int), 0),
        (A, np.diag(value(values)), A.top),
    ]:
        turned = objects(
            map(int, (W.transpose() * fmpz_mat(left.ints().tolist()) * W).entries()), 16, 16
        )
        assert_within(limbs(turned, left.exponent + 2 * vectors.exponent), right, top - bits)


def test_eigenvectors_that_do_not_settle_are_refused(monkeypatch):
    monkeypatch.setattr(eigen, "_corrected", lambda A, given, aim, work: given)
    with pytest.raises(pymodcone.AccuracyError, match="did not settle"):
        eigen.diagonalise(with_spectrum([3**k for k in range(16)]) + limbs(np.diag(range(16))), 100)


def chain_with_long_entries(rng, diagonal):
    places = sparse.coo_array(grid(9))
    hops = [-(2**300) - rng.getrandbits(290) for _ in range(9)]
    values = [diagonal if j == k else hops[min(j, k)] for j, k in zip(*places.coords, strict=True)]
    dense = np.zeros((9, 9), object)
    dense[places.coords] = values
    return Sparse(9, *places.coords, limbs(values, -300)), exact(dense, -300)


@pytest.mark.parametrize("seed", range(12))
def test_sparse_solutions(seed, monkeypatch):
    """With shifts and columns in one batch or several, and sums that are carried early or late."""
    rng = random.Random(seed)
    monkeypatch.setattr(sparse_solves, "CHUNK", rng.choice([1, 3000, sparse_solves.CHUNK]))
    monkeypatch.setattr(sparse_solves, "MAX_TERMS", rng.choice([1, sparse_solves.MAX_TERMS]))
    A, dense = chain_with_long_entries(rng, 2**301)
    right = limbs(*drawn(rng, 9, 6))
    shifts = limbs([0, *(rng.getrandbits(rng.randint(470, 515)) for _ in range(4))], -500)
    exponent = right.top - 400
    found = value(A.resolvents(shifts, right, exponent)).reshape(5, 6, 9)
    for s, x in zip(value(shifts), found, strict=True):
        assert_within(right, dense @ x.T + s * x.T, exponent)


def test_sparse_solutions_that_gain_few_bits_in_a_pass():
    """A dense matrix of condition 2^44, whose many passes put many terms into each sum."""
    rng, size = random.Random(0), 40
    hops = np.triu(objects((rng.getrandbits(200) for _ in range(size**2)), size, size), 1)
    dense = np.diag((hops + hops.T).sum(axis=1)) - hops - hops.T
    A = Sparse(size, *np.indices(dense.shape).reshape(2, -1), limbs(dense.ravel(), -204))
    right, shift = limbs(np.eye(size, 1, dtype=int)), limbs([3**290], -504)
    x = value(A.resolvents(shift, right, -600)).T
    assert_within(right, exact(dense, -204) @ x + value(shift) * x, -600)


def test_a_sparse_matrix_beyond_float64_is_refused():
    values = limbs([2**100, 2**100 - 2**47 - 2**20, 2**100 - 2**47 - 2**20, 2**100 - 2**48], -100)
    A = Sparse(
        2, np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), values + limbs([0, 0, 0, 2**40], -100)
    )
    with pytest.raises(pymodcone.AccuracyError, match="nearly singular"):
        A.resolvents(limbs([0]), limbs([[1], [0]]), -200)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (40, 40), (70, 45), (45, 70)])
def test_pivots_multiply_to_the_determinant(shape, monkeypatch):
    """Of a Cauchy matrix's Gram matrix, which the smallest pivot enters like the largest."""
    monkeypatch.setattr(pivots, "LEAST_ENTRIES", 2000)
    integers = 2**900 // (1 + np.add.outer(*(np.arange(n).astype(object) for n in shape)))
    L, log_d, R = pivots.eliminate(limbs(integers, -900), -890, 900)
    np.testing.assert_allclose(L * np.exp(log_d) @ R.T, (integers / 2**900).astype(float), 1e-13)
    narrow = fmpz_mat((integers if shape[0] <= shape[1] else integers.T).tolist())
    expected = (narrow * narrow.transpose()).det()
    shift = max(0, expected.bit_length() - 60)
    expected = np.log(float(expected >> shift)) + (shift - 1800 * len(log_d)) * np.log(2)
    found = 2 * log_d.sum() + sum(np.linalg.slogdet(F.T @ F)[1] for F in (L, R))
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_pivots_found_on_the_leading_bits_are_those_found_on_all(seed, monkeypatch):
    """With runs of alike pivots, long gaps between them, and a last one just clear of the noise."""
    rng, size, noise = np.random.default_rng(seed), 90, -1000
    falls = rng.exponential(1, size) * (rng.random(size) < [1, 0.3, 0.05][seed % 3])
    powers = (falls.cumsum() * (noise + 90) / falls.sum()).astype(int) - noise
    left, right = (rng.integers(-(2**30), 2**30, (n, size)).astype(object) for n in (size, 110))
    matrix, found = limbs((left << powers.astype(object)) @ right.T, noise - 60), []
    for least_entries in (0, np.inf):
        monkeypatch.setattr(pivots, "LEAST_ENTRIES", least_entries)
        found.append(graded_svd(pivots.eliminate(matrix, noise, 1000)))
    np.testing.assert_allclose(found[0].log_scale, found[1].log_scale, rtol=0, atol=1e-11)
    logarithms = [U * log_s @ U.T for U, log_s, _ in found]
    np.testing.assert_allclose(*logarithms, rtol=0, atol=1e-10)


def test_a_pivot_in_the_noise_asks_for_more_bits():
    matrix = limbs([[2**200, 0, 0], [0, 2**150, 0], [0, 0, 2**60]])
    with pytest.raises(TooFewBits):
        pivots.eliminate(matrix, 0, 200)
    assert len(pivots.eliminate(matrix, 0, 200, needed=2).log_scale) == 3


def by_both_roots(monkeypatch, matrix, region):
    """From the sparse root, which must have served, and from the dense one."""
    served, covariance, results = [], sparse_root.covariance, []
    monkeypatch.setattr(
        sparse_root, "covariance", lambda *given: served.append(covariance(*given)) or served[-1]
    )
    for choice in (True, False):
        monkeypatch.setattr(vacuum, "_is_sparse", lambda state, bits, c=choice: c)
        results.append(pymodcone.solve_operator(matrix, region, precision=300, backend="embedded"))
    assert served
    assert all(found is not None for found in served)
    return results


def disordered():
    hops = sparse.diags_array(np.random.default_rng(0).uniform(0.5, 2, 29), offsets=1)
    return (sparse.diags_array(4.1 * np.ones(30)) - hops - hops.T).tocsr()


@pytest.mark.parametrize(
    ("matrix", "region"),
    [
        (grid(30), range(2, 12)),
        (grid(30) * 2.0**-90, range(8, 30)),
        (grid(24, mass_squared=2.0**-24, ring=True), [0, 1, 2, 9, 10]),
        (grid(6, 7, mass_squared=0), [8, 9, 10, 15, 16, 22]),
        (disordered().toarray().astype(object) * Fraction(1, 3), range(15)),
    ],
    ids=["wall", "larger", "ring", "plane", "thirds"],
)
@larger_region
def test_the_sparse_root_equals_the_dense_one(matrix, region, monkeypatch):
    if not sparse.issparse(matrix):
        matrix = np.vectorize(lambda x: Fraction(x).limit_denominator(999))(matrix)
    assert_same_blocks(*by_both_roots(monkeypatch, matrix, region))


def test_the_sparse_root_keeps_the_digits_of_a_light_mode(monkeypatch):
    """LAPACK alone has the lowest eigenvalue, 1e-9 of the highest, to seven digits."""
    A = (grid(24, mass_squared=2.0**-28, ring=True) * 2**28).astype(int).toarray()
    lowest = [result.energy.values[0] for result in by_both_roots(monkeypatch, A, range(5))]
    assert lowest[0] == pytest.approx(lowest[1], rel=1e-11)
