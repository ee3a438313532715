"""Any region of a lattice: unequal parts, the check of float64, temperatures, entropies alone."""

import tracemalloc
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import xarray as xr
from helpers import CONTINUUM, assert_close
from lattices import SCRIPT, assert_same_blocks, grid, larger_region
from scipy import sparse

import pymodcone
from pymodcone import entanglement_entropy, solve_operator
from pymodcone._gaussian.embedded.float64 import perturbation
from pymodcone._lattice.matrices.entries import Entries
from pymodcone._lattice.matrices.uncoupled import count_uncoupled


def region(case):
    mask = np.zeros(case["shape"], dtype=bool)
    ends = [side.split("..") for side in case["region"].split(" x ")]
    mask[tuple(slice(int(first), int(last) + 1) for first, last in ends)] = True
    return mask


def checkerboard(side):
    return np.add.outer(range(side), range(side)) % 2 == 0


def correlator_entropy(A, inside):
    values, vectors = np.linalg.eigh(A.toarray())
    X, P = (vectors[inside] * values**p @ vectors[inside].T for p in (-0.5, 0.5))
    nu = np.sqrt(np.linalg.eigvals(X @ P).real) / 2
    nu = nu[nu > 0.5]
    return np.sum((nu + 0.5) * np.log(nu + 0.5) - (nu - 0.5) * np.log(nu - 0.5))


@pytest.mark.parametrize("case", CONTINUUM["lattices"]["cases"], ids=lambda case: case["region"])
def test_independent_values(case):
    A, inside = grid(*case["shape"], mass_squared=case["mass_squared"]), region(case)
    result = solve_operator(A, inside)
    assert result.energy.size == inside.sum()
    assert_close(result.energy[0], case["lowest"])
    assert_close(result.energy[-1], case["highest"])
    for name in ("minus", "plus"):
        assert_close(
            result[f"M_{name}"].values.diagonal()[inside.ravel()].sum(), case[f"trace_{name}"]
        )
    for energies in (result, solve_operator(A, inside, matrices=False)):
        assert_close(entanglement_entropy(energies), case["entropy"])


@pytest.mark.parametrize("seed", range(12))
def test_seeded_lattices_equal_the_correlator_formula(seed):
    outcome = SCRIPT["check"](seed, scale=0.6)
    assert outcome.route in ("float64", "many digits")
    assert outcome.error < 1e-10


def test_a_block_near_a_wall_defeats_float64_and_the_check_notices(monkeypatch):
    A, sites = grid(70), range(2, 30)
    right = solve_operator(A, sites)
    monkeypatch.setattr(perturbation, "perturbed_solutions", lambda *arguments: ())
    wrong = solve_operator(A, sites)
    assert wrong.precision == 53 < right.precision
    assert wrong.rounding < 1e-12
    assert abs(wrong.M_minus - right.M_minus).max() > 1e-3 * abs(right.M_minus).max()


@pytest.mark.parametrize(
    ("A", "sites"),
    [
        (grid(200), range(100)),
        (grid(200, mass_squared=0.01).toarray(), range(80, 120)),
        (grid(201, mass_squared=0).toarray().astype(int), range(80, 120)),
        (grid(100, ring=True), range(10, 50)),
    ],
)
def test_ordinary_blocks_stay_in_float64(A, sites):
    assert solve_operator(A, sites).precision == 53


def test_a_mass_that_float64_rounds_away_is_noticed():
    A = grid(24, mass_squared=0, ring=True).toarray().astype(int) + np.diag(
        [Fraction(1, 10**9)] * 24
    )
    assert_same_blocks(solve_operator(A, range(5)), solve_operator(A, range(5), backend="mpmath"))


def test_sparse_input_is_read_without_a_dense_copy():
    A = grid(80, 80, mass_squared=0.1)
    tracemalloc.start()
    Entries.read(A, 8192).nonzeros(200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.shape[0] ** 2 / 4


@pytest.mark.parametrize("temperature", [0, 0.3])
@pytest.mark.parametrize("power", [1, -1, -0.5, 0.25, 2])
@pytest.mark.parametrize("sites", [[4], [3, 4, 5, 6], [0, 2, 3, 4, 7, 8, 9], range(5)], ids=str)
@larger_region
def test_any_region_power_and_temperature(backend, sites, power, temperature):
    K = grid(10).toarray() + np.array(
        [[Fraction(1, 1 + abs(j - k)) for k in range(10)] for j in range(10)]
    )
    options = {"power": power, "temperature": temperature}
    expected = solve_operator(K, sites, backend="mpmath", **options)
    assert_same_blocks(solve_operator(K, sites, backend=backend, **options), expected)
    alone = solve_operator(K, sites, matrices=False, **options)
    assert_close(entanglement_entropy(alone), entanglement_entropy(expected))
    assert (alone.least_energy.values <= expected.energy.values).all()


def test_the_larger_side_is_nan_whichever_it_is():
    inside = np.isin(range(16), [5, 6, 7])
    small = solve_operator(grid(16), inside)
    with pytest.warns(pymodcone.AccuracyWarning, match="larger than the rest.*matrices=False"):
        large = solve_operator(grid(16), ~inside)
    alone = solve_operator(grid(16), ~inside, matrices=False)
    assert_close(entanglement_entropy(alone), entanglement_entropy(small))
    assert (small.M_minus.isnull().values == np.outer(~inside, ~inside)).all()
    assert not small.M_minus.values[np.ix_(inside, ~inside)].any()
    assert_close(large.M_minus.fillna(0), -small.M_minus.fillna(0))
    assert_close(large.energy, small.energy)


def test_a_hot_region_has_the_hamiltonian_for_its_modular_hamiltonian_away_from_its_ends():
    A, T = grid(24, mass_squared=1), 50
    result = solve_operator(A, range(4, 20), temperature=T, backend="embedded")
    assert_close(result.M_minus[11, 9:15], np.eye(24)[11, 9:15] / T, 1e-6)
    assert_close(result.M_plus[11, 9:15], A.toarray()[11, 9:15] / T, 1e-6)


@pytest.mark.parametrize("matrices", [True, False])
@larger_region
def test_temperatures_are_a_dim(matrices, tmp_path):
    result = solve_operator(grid(8), range(5), temperature=[0, 0.5], matrices=matrices)
    assert result.energy.dims == ("temperature", "mode")
    for temperature in (0, 0.5):
        alone = solve_operator(grid(8), range(5), temperature=temperature)
        entropy = entanglement_entropy(result).sel(temperature=temperature)
        assert_close(entropy, entanglement_entropy(alone))
    result.to_netcdf(tmp_path / "warm.nc")
    xr.testing.assert_identical(pymodcone.load(tmp_path / "warm.nc"), result)


def covariance(n):
    values, vectors = np.linalg.eigh(grid(n).toarray())
    return vectors * values**-0.5 @ vectors.T


@pytest.mark.parametrize("n", [12, 60])
def test_a_covariance_matrix_gives_its_entropy_though_not_its_matrices(n):
    with pytest.raises(pymodcone.PrecisionError, match="matrices=False"):
        solve_operator(covariance(n), range(n // 2), power=-0.5)
    found = solve_operator(covariance(n), range(n // 2), power=-0.5, matrices=False)
    exact = solve_operator(grid(n), range(n // 2))
    assert set(found.data_vars) == {"energy", "checksum"}
    assert_close(entanglement_entropy(found), entanglement_entropy(exact), 1e-12)
    assert (found.least_energy.values <= exact.energy.values).all()


def test_an_entropy_that_the_digits_do_not_determine_comes_with_a_warning():
    rough = solve_operator(covariance(12).astype("f4"), range(6), power=-0.5, matrices=False)
    with pytest.warns(pymodcone.AccuracyWarning, match="known only to"):
        entropy = entanglement_entropy(rough)
    assert_close(entropy, entanglement_entropy(solve_operator(grid(12), range(6))), 1e-5)


@pytest.mark.parametrize("matrices", [True, False])
def test_a_tiny_entropy_keeps_its_digits(matrices):
    A = grid(16, mass_squared=1e8)
    energy = [mpmath.mpf(e) for e in SCRIPT["reference"](A.toarray(), np.arange(16) < 8, 1200)[2]]
    expected = sum(e / mpmath.expm1(e) - mpmath.log1p(-mpmath.exp(-e)) for e in energy)
    assert f"{float(expected):.4e}" == "2.5384e-16"
    assert_close(
        entanglement_entropy(solve_operator(A, range(8), matrices=matrices)), float(expected)
    )


@pytest.mark.parametrize(
    ("A", "inside", "message"),
    [
        (grid(8, ring=True), np.arange(8) % 2 == 0, "1 mode is"),
        (grid(10, 10, mass_squared=0.1), checkerboard(10).ravel(), "5 modes are"),
        (sparse.block_diag([grid(30), grid(2)]), np.arange(32) >= 25, "2 modes are"),
        (sparse.block_diag([grid(4), grid(4)]), np.isin(range(8), [0, 1, 2, 4]), "2 modes are"),
    ],
)
def test_infinite_energies_are_named_and_have_an_entropy(A, inside, message):
    with pytest.raises(pymodcone.AccuracyError, match=f"{message} not coupled.*matrices=False"):
        solve_operator(A, inside)
    result = solve_operator(A, inside, matrices=False)
    assert np.isinf(result.energy).sum() == int(message.split()[0])
    assert_close(entanglement_entropy(result), correlator_entropy(A, inside))


@pytest.mark.parametrize("seed", range(30))
def test_a_channel_that_opens_late_is_not_called_uncoupled(seed):
    # The long block sees a few sites of gap, and the rest of the chain only through the short one.
    short, gap, long = np.random.default_rng(seed).integers([1, 1, 6], [9, 3, 14])
    inside = np.repeat([False, True, False, True], [30, short, gap, long])
    entries = Entries.read(grid(len(inside)), 100)
    assert count_uncoupled(entries, inside, Fraction(1)) == 0


def test_a_region_coupled_to_nothing_has_no_entropy():
    assert entanglement_entropy(solve_operator(np.eye(4), [0, 1], matrices=False)) == 0


def test_a_coupling_far_below_rounding_is_not_called_infinite():
    A = np.diag([2, 3, 4, 5]) + Fraction(1, 10**40) * (
        np.eye(4, k=1, dtype=int) + np.eye(4, k=-1, dtype=int)
    )
    assert_same_blocks(solve_operator(A, [0, 1]), solve_operator(A, [0, 1], backend="mpmath"))


def test_a_link_that_underflows_float64_still_counts():
    A = grid(24, mass_squared=0).toarray().astype(int) + np.diag([Fraction(10**20)] * 24)
    linked = A.copy()
    linked[0, -1] = linked[-1, 0] = -Fraction(1, 10**330)
    highest = [solve_operator(matrix, range(12)).energy[-1] for matrix in (A, linked)]
    assert highest[1] < 0.9 * highest[0]
