"""A STAND-IN for juliacall, written in Python. It tests the Python side of the Julia engine only.

It speaks the protocol of ModCone.solve but computes from the two-point functions, so it says
nothing about whether the Julia module is right. The file named by STAND_IN_MODE tells it how to
misbehave.
"""

import ctypes
import os
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np

MODE = Path(os.environ["STAND_IN_MODE"])
CONFIG = {"exepath": MODE.with_name("julia"), "project": MODE.with_name("project")}


def hold_the_gil(seconds):
    """As Julia does."""
    if os.name == "nt":
        ctypes.PyDLL("kernel32").Sleep(1000 * seconds)
    else:
        ctypes.PyDLL(None).sleep(seconds)


def solve(matrix, sides, p, q, bits, margin):
    mode = MODE.read_text()
    with MODE.with_name("calls").open("a") as calls:
        print(os.getpid(), len(sides), bits, "PYTHON_JULIACALL_EXE" in os.environ, file=calls)
    print("chatter on standard output")
    if mode == "crash":
        os.abort()
    if mode == "hang":
        hold_the_gil(100)
    if mode == "exception":
        raise RuntimeError("DomainError with 0.5\nStacktrace: ...")

    mp = mpmath.MPContext()
    mp.prec, n = bits, len(sides)
    numbers = [mp.ldexp(int(m, 16), int(e)) for m, e in (w.split("p") for w in matrix.split())]
    assert len(numbers) == n * n
    K = mp.matrix([numbers[row::n] for row in range(n)])
    values, vectors = mp.eigsy(K)
    X, P = (
        np.array(
            (vectors * mp.diag([v ** (mp.mpf(e) / (2 * p)) for v in values]) * vectors.T).tolist()
        )
        for e in (-q, q)
    )
    minus, plus, energy = np.zeros((n, n)), np.zeros((n, n)), np.zeros(0)
    for letter, sign in (("o", -1), ("i", 1)):
        side = [k for k, flag in enumerate(sides) if flag == letter]
        assert 2 * len(side) <= n, "the larger side has no finite modular Hamiltonian"
        if side:
            block = np.ix_(side, side)
            found = from_correlators(mp, mp.matrix(X[block]), mp.matrix(P[block]), margin)
            if found is None:
                return "too few bits", "", "", ""
            minus[block], plus[block], energy = sign * found[0], sign * found[1], found[2]
    parts = (minus * (1 + 1e-8 * (mode == "wrong")), plus, energy)
    return "ok", *(" ".join(map(repr, part.ravel("F").tolist())) for part in parts)


def from_correlators(mp, X, P, margin):
    """With X = F Fᵀ and FᵀPF = U b² Uᵀ: M₋ = FU (ε/b) (FU)ᵀ and M₊ = F⁻ᵀU εb (F⁻ᵀU)ᵀ."""
    F = mp.cholesky(X, tol=0)
    squares, U = mp.eigsy(F.T * P * F)
    if min(squares) - 1 < mp.ldexp(mp.eps, margin + 16):
        return None
    b = [mp.sqrt(square) for square in squares]
    energy = np.array([float(2 * mp.acoth(value)) for value in b])
    b, left, right = (np.array(x, float) for x in (b, (F * U).tolist(), (F.T**-1 * U).tolist()))
    return left * energy / b @ left.T, right * energy * b @ right.T, np.sort(energy)


Base = SimpleNamespace(include=lambda module, path: Path(path).read_bytes())
Main = SimpleNamespace(seval={"ModCone.solve": solve, "string(VERSION)": "(stand-in)"}.__getitem__)
