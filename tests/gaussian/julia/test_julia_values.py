"""The values against which julia/runtests.jl tests the module, and the text that goes with them.

Each case has a request as Python writes it, and the answer from mpmath. So the two ends of the
exchange are held to the same file, even where they cannot be run together.
"""

import tomllib
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
from helpers import DATA, assert_close

import pymodcone
from pymodcone._fields.physics import Physics
from pymodcone._gaussian.julia import transfer
from pymodcone._grid.setup import Setup
from pymodcone._lattice.matrices.entries import Entries
from pymodcone._lattice.matrices.model import Model
from pymodcone._linalg.failures import TooFewBits

CASES = tomllib.loads((DATA / "julia-values.toml").read_text("utf-8"))["case"]


def exact(words):
    """As MPFR reads them, which is what Julia uses."""
    return [Fraction(*map(int, gmpy2.mpfr(w, 5000, 0).as_integer_ratio())) for w in words.split()]


def read(request):
    header, sides, upper = request.split("\n")
    _, _, p, q, temperature = header.split()
    matrix = np.empty((len(sides), len(sides)), object)
    rows, columns = np.tril_indices(len(sides))
    matrix[rows, columns] = matrix[columns, rows] = exact(upper)
    return matrix, sides, Fraction(int(p), int(q)), float(temperature)


def from_correlators(request):
    """X and P on each side give M₋ = R g(RPR) R with R = √X and g(b²) = 2 arcoth(b)/b."""
    (matrix, sides, power, T), mp = read(request), mpmath.MPContext()
    mp.prec = 4000

    def of(f, A):
        values, vectors = mp.eigsy(A)
        return vectors * mp.diag([f(value) for value in values]) * vectors.T

    def heat(w):
        return mp.coth(w / (2 * mp.mpf(T))) if T else 1

    def block(X, P):
        R = of(mp.sqrt, X)
        M = R * of(lambda x: 2 * mp.acoth(mp.sqrt(x)) / mp.sqrt(x), R * P * R) * R
        return np.array(M.tolist(), float), mp.eigsy(R * P * R)[0]

    K = mp.matrix([[mp.mpf(int(entry)) for entry in row] for row in matrix])
    omega = of(lambda x: x ** (mp.mpf(power.denominator) / (2 * power.numerator)), K)
    X, P = (np.array(of(lambda w, e=e: heat(w) * w**e, omega).tolist()) for e in (-1, 1))
    minus, plus = np.zeros((2, *matrix.shape))
    for letter, sign in (("o", -1), ("i", 1)):
        if k := [j for j, flag in enumerate(sides) if flag == letter]:
            x, p = (mp.matrix(whole[np.ix_(k, k)].tolist()) for whole in (X, P))
            (own, squares), (dual, _) = block(x, p), block(p, x)
            minus[np.ix_(k, k)], plus[np.ix_(k, k)] = sign * own, sign * dual
    energy = sorted(2 * mp.acoth(mp.sqrt(square)) for square in squares)
    return {
        "minus": minus.ravel().tolist(),
        "plus": plus.ravel().tolist(),
        "energy": list(map(float, energy)),
        "highest": mp.nstr(energy[-1], 200),
    }


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_values_are_those_of_mpmath_and_python_writes_and_reads_them(case):
    expected = from_correlators(case["request"])
    assert case["highest"] == expected.pop("highest")
    for name, values in expected.items():
        assert_close(case[name], values, 1e-16)

    matrix, sides, power, temperature = read(case["request"])
    flags = np.array(list(sides))
    inside = flags == "i" if "i" in sides else flags != "o"
    state = Model.read(Entries.read, power, matrix, len(sides)).bosons(inside, temperature)
    written, stored = (
        r.split("\n") for r in (transfer.request(state, [flags != "-"], 2200), case["request"])
    )
    assert (written[:2], exact(written[2])) == (stored[:2], exact(stored[2]))

    answer = "\n".join(" ".join(map(repr, case[name])) for name in ("minus", "plus", "energy"))
    (found,) = transfer.solutions(answer, state, [flags != "-"], 2200)
    assert np.array_equal(np.isnan(found.blocks["M_plus"].diagonal()), flags == "-")
    assert np.nan_to_num(found.blocks["M_plus"]).ravel().tolist() == case["plus"]
    assert found.energy.tolist() == case["energy"]
    with pytest.raises(TooFewBits):
        transfer.solutions("too few bits", state, [flags != "-"], 2200)


def test_mpfr_reads_a_kernel_without_loss():
    state = Setup.read("interval", 8).state(Physics(pymodcone.Interval(), 1.0))
    fixed = state.operator.matrix(2200)
    upper = [fixed.integers[j, k] for k in range(8) for j in range(k + 1)]
    assert exact(transfer.encode(fixed)) == [int(k) * Fraction(2) ** fixed.exponent for k in upper]
