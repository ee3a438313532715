"""X = A^(−1/2) in high precision, from a matrix that is A to the power ±1/4, ±1/2, ±1 or ±2."""

import math

import numpy as np
from flint import arb, arb_mat

from pymodcone._digits.fixed import Fixed, ball, in_units, objects, working_precision
from pymodcone._kernels.problem import Problem
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import progress
from pymodcone._support.types import Floats

GUARD_BITS = 32
# The iteration converges quadratically, and scaling makes its start a matter of a few steps.
MAX_ITERATIONS = 40


def inverse_square_root(problem: Problem, bits: int) -> Fixed:
    """Return X with ``bits`` bits in its smallest diagonal entry."""
    spectrum = np.linalg.eigvalsh(problem.matrix(128).floats())
    # Below n·eps of the largest eigenvalue, the smallest is noise; twice the bits cover that.
    lowest = max(spectrum[0], spectrum[-1] * 2.0**-106)
    precision = bits + 2 * math.ceil(math.log2(spectrum[-1] / lowest)) + GUARD_BITS
    given = problem.matrix(precision)
    with working_precision(precision):
        matrix = arb_mat(given.integers.tolist()) * arb(2) ** given.exponent
        power, extremes = problem.power, np.array([lowest, spectrum[-1]])
        if abs(power) < 0.5:
            matrix, power = (matrix * matrix).mid(), 2 * power
        for _ in range(int(math.log2(2 * abs(power)))):
            matrix, extremes = _square_root(matrix, extremes, precision), np.sqrt(extremes)
        if power > 0:
            matrix = _solve(matrix, _identity(problem.size))
        smallest = min(float(matrix[k, k]) for k in range(problem.size))
        exponent = math.floor(math.log2(smallest)) - bits
        integers = objects((in_units(x, exponent) for x in matrix.entries()), *given.integers.shape)
    return Fixed(integers, exponent)


def _square_root(matrix: arb_mat, extremes: Floats, bits: int) -> arb_mat:
    """The product form of the Denman-Beavers iteration, in which M → 1 and Y → √matrix.

    ``extremes`` are the ends of the spectrum of M. Scaling it to [1/κ, κ] speeds up the start.
    """
    one = _identity(matrix.nrows())
    M, Y = matrix, matrix
    low, high = extremes
    with progress("matrix root", bits) as bar:
        for _ in range(MAX_ITERATIONS):
            scale = ball(float((low * high) ** -0.25))
            M, Y = (M * (scale * scale)).mid(), (Y * scale).mid()
            error = max(abs(x).upper() for x in (M - one).entries()) * matrix.nrows()
            if error < arb(2) ** -(bits // 2):
                return (Y * (3 * one - M) / 2).mid()
            inverse = _solve(M, one)
            M, Y = ((M + inverse + 2 * one) / 4).mid(), (Y * (one + inverse) / 2).mid()
            kappa = math.sqrt(high / low)
            low, high = 1.0, (kappa + 1 / kappa + 2) / 4
            bar.update(max(0, int(-float(error.log()) / math.log(2)) * 2 - bar.n))
    raise AccuracyError(
        "The square root of the matrix did not converge. Check that it is positive definite."
    )


def _identity(size: int) -> arb_mat:
    return arb_mat(np.eye(size, dtype=int).tolist())


def _solve(matrix: arb_mat, right: arb_mat) -> arb_mat:
    return matrix.solve(right, algorithm="approx").mid()
