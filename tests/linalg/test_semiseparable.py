"""Semiseparable matrices of any cells, open or closed, against dense algebra."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from helpers import assert_close

from pymodcone._gaussian.embedded.float64 import boundaries
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.resolvent import square_root
from pymodcone._linalg.semiseparable import Cells, Semiseparable


def random_green(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, 7)
    cells = Cells(
        *rng.uniform([[3], [0.1], [0.1]], [[9], [1], [1]], (3, 7)),
        *rng.uniform(0.1, 0.3, (3, sizes.sum())),
    )
    ends = [(0.0, 1.0), (math.inf, 0.5), (2.0, math.inf)][seed % 3]
    return Semiseparable(cells, *ends, ring=seed % 2 == 1, sizes=sizes)


def exact_matrix(green):
    """D + Bᵀ K⁻¹ B in rationals."""
    kappa, l0, l1, b0, b1, interior = ([Fraction(v) for v in values] for values in green.cells)
    edges = len(kappa) + (not green.ring)
    K, B = np.full((edges, edges), Fraction(0)), np.full((edges, len(interior)), Fraction(0))
    for c, k in enumerate(kappa):
        pair = [c, (c + 1) % edges]
        K[np.ix_(pair, pair)] += [[k + l0[c], -k], [-k, k + l1[c]]]
    for j, c in enumerate(green.owner):
        B[[c, (c + 1) % edges], j] = b0[j], b1[j]
    free = list(range(edges))
    for edge, slope in [] if green.ring else [(0, green.left_end), (edges - 1, green.right_end)]:
        if math.isinf(slope):
            free.remove(edge)
        else:
            K[edge, edge] += Fraction(slope)
    K, B, D = (
        fmpq_mat([[fmpq(*Fraction(v).as_integer_ratio()) for v in row] for row in part])
        for part in (K[np.ix_(free, free)], B[free], np.diag(interior))
    )
    return np.array((D + B.transpose() * K.solve(B)).tolist())


@pytest.mark.parametrize("seed", range(6))
def test_every_digit_of_the_matrix_and_the_square_of_its_root(seed):
    green = random_green(seed)
    found = green.matrix(300)
    assert abs(exact_matrix(green) * 2**-found.exponent - found.integers).max() < 2
    X = square_root(green)
    assert_close(X @ X, Limbs.of(found).floats(), 1e-14)
    assert green.positive


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("cells", ["1110000", "0011111", "0011000", "1001101", "1100110"])
def test_the_coupling_is_the_block_between_the_sides(seed, cells):
    green = random_green(seed)
    inside = np.repeat([flag == "1" for flag in cells], green.sizes)
    found = boundaries.coupling(green, inside)
    a, b = (np.ldexp(w.mantissa, w.exponent[:, None]) for w in (found.a, found.b))
    (alpha, U), (beta, V) = found.inner, found.outer
    assert_close(
        U @ (a @ b.T / np.add.outer(alpha, beta)) @ V.T, found.X[inside][:, ~inside], 1e-12
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_negative_mode_is_noticed(seed):
    green = random_green(seed)
    green.cells.left_sum[3] = -7
    assert (
        np.linalg.eigvalsh(exact_matrix(green).astype(float) - np.diag(green.cells.interior))[0]
        < -1e-6
    )
    assert not green.positive
