"""Users' own matrices."""

import array
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_close, assert_same_solution, solved
from lattices import grid, larger_region
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import pymodcone
from pymodcone import solve_operator
from pymodcone._fields.physics import Physics
from pymodcone._grid.setup import Setup
from pymodcone._linalg.fixed_point.limbs import Limbs

N = 12
MIDDLE = [3 <= site < 9 for site in range(N)]
WEDGE = Setup.read("wedge", 48).state(Physics(pymodcone.Wedge(), 1.0))


def chain(mass_squared=Fraction(1, 10), n=N):
    neighbours = np.eye(n, k=1, dtype=int) + np.eye(n, k=-1, dtype=int)
    return (2 + mass_squared) * np.eye(n, dtype=int).astype(object) - neighbours


def wedge_matrix(bits):
    fixed = WEDGE.operator.matrix(bits + 64)
    with mpmath.workprec(bits):
        return [
            [mpmath.ldexp(mpmath.mpf(int(k)), fixed.exponent) for k in r] for r in fixed.integers
        ]


@pytest.mark.parametrize("power", [0.25, -0.25, 0.5, -0.5, 1, -1, 2, Fraction(-2)])
def test_every_power_equals_the_defining_formula(backend, power):
    # A banded X = A^(-1/2) would leave the inner sites uncoupled.
    K = chain() + np.array([[Fraction(1, j + k + 1) for k in range(N)] for j in range(N)])
    found = solve_operator(K, MIDDLE, power=power, backend=backend)
    assert_same_solution(found, solve_operator(K, MIDDLE, power=power, backend="mpmath"))


def test_the_stated_power_is_honoured(backend):
    A = chain()
    squared = solve_operator(A @ A, MIDDLE, power=2, backend=backend)
    assert_same_solution(squared, solve_operator(A, MIDDLE, backend=backend))


def test_energies_against_the_correlation_matrix_method(backend):
    values, vectors = np.linalg.eigh(chain().astype(float))
    X, P = ((vectors * values**p @ vectors.T)[3:9, 3:9] / 2 for p in (-0.5, 0.5))
    nu = np.sqrt(np.sort(np.linalg.eigvals(X @ P).real)[::-1][:3])
    energy = solve_operator(chain(), MIDDLE, backend=backend).energy
    assert_close(energy[:3], np.log((nu + 0.5) / (nu - 0.5)), 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_dense_matrices_with_scattered_masks(backend, seed):
    rng = np.random.default_rng(seed)
    root, mask = rng.integers(-5, 6, (8, 20)), rng.permutation(8) < 4
    found = solve_operator(root @ root.T, mask, backend=backend)
    assert_same_solution(found, solve_operator(root @ root.T, mask, backend="mpmath"))


@pytest.mark.parametrize(
    "matrix",
    [
        chain().tolist(),
        chain().astype(float),
        sparse.csr_array(chain().astype(float)),
        chain(Decimal("0.1000000000000000000")),
        mpmath.matrix(chain().astype(float).tolist()),
        lambda bits: mpmath.matrix(chain(mpmath.mpf(1) / 10).tolist()),
        chain().astype(float).astype(complex),
        sparse.coo_matrix(chain().astype(float).astype(complex)),
        [[mpmath.mpc(float(x)) for x in row] for row in chain()],
        pd.DataFrame(chain().astype(float)),
        chain().astype(float).astype(np.longdouble),
    ],
    ids=lambda matrix: type(matrix).__name__,
)
def test_kinds_of_entries_that_determine_the_answer(matrix):
    assert_same_solution(solve_operator(matrix, MIDDLE), solve_operator(chain(), MIDDLE))


def test_a_function_of_the_precision_reproduces_the_wedge(backend):
    found = solve_operator(wedge_matrix, WEDGE.inside, power=-0.25, backend=backend)
    assert_same_solution(found, solved("wedge", 1, n=48, grid="linear"))


@pytest.mark.parametrize(
    "matrix",
    [
        lambda: Limbs.of(WEDGE.operator.matrix(100)).floats(),
        lambda: Limbs.of(WEDGE.operator.matrix(100)).floats().astype(np.float32),
        lambda: wedge_matrix(80),
        lambda: wedge_matrix(115),
        lambda: lambda bits: wedge_matrix(60),
    ],
    ids=["float64", "float32", "80 bits", "115 bits", "a function that ignores its bits"],
)
def test_too_few_digits_are_refused_with_a_number_that_suffices(matrix):
    with pytest.raises(pymodcone.PrecisionError, match=r"About \d+ digits are needed") as caught:
        solve_operator(matrix(), WEDGE.inside, power=-0.25)
    enough = wedge_matrix(caught.value.needed_bits)
    assert_same_solution(
        solve_operator(enough, WEDGE.inside, power=-0.25), solved("wedge", 1, n=48, grid="linear")
    )


SINGLE = chain().astype(np.float32)


@pytest.mark.parametrize(
    "matrix",
    [
        SINGLE,
        pd.DataFrame(SINGLE),
        pd.DataFrame(SINGLE).astype({0: float}),
        pd.DataFrame(SINGLE).astype("Float32"),
        xr.DataArray(SINGLE),
        sparse.csr_array(SINGLE),
        SINGLE.astype(np.complex64),
        memoryview(SINGLE),
        list(SINGLE),
        [list(row) for row in SINGLE],
        [array.array("f", row) for row in SINGLE],
        lambda bits: SINGLE,
    ],
    ids=lambda matrix: type(matrix).__name__,
)
def test_float32_does_not_pass_for_float64_in_any_container(matrix):
    with pytest.raises(pymodcone.PrecisionError, match="7 digits"):
        solve_operator(matrix, MIDDLE)


def test_floats_that_are_all_round_are_exact():
    A = chain(Fraction(1, 4))
    assert_same_solution(solve_operator(A.astype(np.float32), MIDDLE), solve_operator(A, MIDDLE))


def test_the_callers_sparse_matrix_is_left_alone():
    A = sparse.csr_array(([1.0, 1, 0, -1, -1, 2], [0, 0, 1, 1, 0, 1], [0, 4, 6]))
    assert_same_solution(
        solve_operator(A, [0]).isel(x=[0]), solve_operator(chain(0, 2), [0]).isel(x=[0])
    )
    assert A.data.tolist() == [1, 1, 0, -1, -1, 2]


def test_functions_called_from_threads_get_their_precision_and_leave_none_behind():
    before, surprises = mpmath.mp.prec, []

    def matrix(bits):
        time.sleep(0.01)
        surprises.append(mpmath.mp.prec != bits)
        return chain(mpmath.mpf(1) / 10)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda bits: solve_operator(matrix, MIDDLE, precision=bits), range(200, 208)))
    assert surprises
    assert not any(surprises)
    assert mpmath.mp.prec == before


@pytest.mark.parametrize(
    "inside",
    [
        [5, 3, 4, 6, 7, 8],
        range(3, 9),
        slice(3, -3),
        {3, 4, 5, 6, 7, -4},
        np.nonzero(MIDDLE),
        np.arange(3, 9, dtype=np.uint8),
        np.array(MIDDLE, dtype=int),
        np.array(MIDDLE, dtype=float),
        np.reshape(MIDDLE, (3, 4)),
    ],
    ids=str,
)
def test_ways_to_name_the_region(inside):
    assert solve_operator(chain(), inside).x_inside.values.tolist() == MIDDLE


@larger_region
def test_zeros_and_ones_are_a_mask_exactly_if_there_is_one_for_each_site():
    assert solve_operator(chain(n=2), [1, 0]).x_inside.values.tolist() == [True, False]
    assert solve_operator(chain(n=3), [0, 1]).x_inside.values.tolist() == [True, True, False]


def test_the_result_is_labelled_like_any_other(tmp_path):
    result = solve_operator(chain(n=40), np.arange(40) >= 20)
    assert set(result.variables) == set(solved("wedge", 1, n=8).variables) - {"mass", "ell"}
    result.to_netcdf(tmp_path / "chain.nc")
    xr.testing.assert_identical(pymodcone.load(tmp_path / "chain.nc"), result)
    # Near the boundary, a chain is a wedge.
    assert_close(pymodcone.smear(result.M_minus, 23, 2.5), 2 * np.pi * 3.5, 0.1)


@pytest.mark.parametrize(
    ("matrix", "inside", "options", "error", "message"),
    [
        ([[2, 1], [0, 2]], [1, 0], {}, ValueError, "not symmetric"),
        ([[2.0, 1.0], [1.00001, 2.0]], [1, 0], {}, ValueError, "not symmetric"),
        ([[1, 2], [2, 1]], [1, 0], {}, ValueError, "not positive definite"),
        ([[1, 1], [1, 1]], [1, 0], {}, ValueError, "not positive definite"),
        ([[2, np.nan], [np.nan, 2]], [1, 0], {}, ValueError, "NaN"),
        ([[2, 1j], [-1j, 2]], [1, 0], {}, TypeError, "real"),
        ([[2, "1"], ["1", 2]], [1, 0], {}, TypeError, "Use ints"),
        ([[2, 1], [1]], [1, 0], {}, ValueError, "must be square"),
        (aslinearoperator(np.eye(2)), [1, 0], {}, TypeError, "does not tell its entries"),
        (None, [1, 0], {}, ValueError, "must be square"),
        (np.eye(2, dtype=bool), [1, 0], {}, TypeError, "Use ints"),
        ([[2, None], [None, 2]], [1, 0], {}, TypeError, "Use ints"),
        (np.array([[2, 1j], [-1j, 2]]), [1, 0], {}, TypeError, "real"),
        (np.zeros((2, 2)), [1, 0], {}, ValueError, "not positive definite"),
        (np.ma.masked_equal([[2, 1], [1, 2]], 1), [1, 0], {}, ValueError, "masked"),
        (sparse.csr_array([[2.0, 1], [0, 2]]), [1, 0], {}, ValueError, "not symmetric"),
        (sparse.csr_array([[2, np.inf], [np.inf, 2]]), [1, 0], {}, ValueError, "NaN or beyond"),
        ([[2, 1], [1, 2]], [0, 1], {}, ValueError, "or a mask for one"),
        (chain(), [], {}, ValueError, "holds no site"),
        (chain(), [True, False], {}, ValueError, "2 entries for 12"),
        (chain(), [0, 1, 1, 0], {}, ValueError, "4 entries for 12"),
        (chain(), [3, 4, -9], {}, ValueError, "repeats 3"),
        (chain(), [3.5, 4], {}, ValueError, "site numbers"),
        (chain(), [[2, 3], [4, 5]], {}, ValueError, "ravel_multi_index"),
        (chain(), "345", {}, ValueError, "site numbers"),
        (chain(), MIDDLE, {"temperature": -1}, ValueError, "must not be negative"),
        (chain(), MIDDLE, {"matrices": "no"}, TypeError, "True or False"),
        ([[2, 1], [1, 2]], [0, 2], {}, ValueError, "site numbers"),
        ([[2, 1], [1, 2]], [1, 0], {"power": 0}, ValueError, "not supported"),
        ([[2, 0], [0, 2]], [1, 0], {}, pymodcone.AccuracyError, "coupled"),
        (sparse.eye_array(10**6), [0], {}, ValueError, "the limit is 8192"),
        (grid(4000), [5], {"temperature": range(40)}, ValueError, "more than 4 GiB"),
        (grid(8000), [5], {"precision": 9000}, ValueError, r"minutes \(the limit.*smaller lattice"),
    ],
)
def test_refusals(matrix, inside, options, error, message):
    with pytest.raises(error, match=message):
        solve_operator(matrix, inside, **options)
