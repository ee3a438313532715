"""A STAND-IN for juliacall, written in Python. It tests the Python side of the Julia engine only.

It speaks the protocol of ModCone.solve and computes with the mpmath reference, so it says nothing
about whether the Julia module is right. The file named by STAND_IN_MODE tells it how to misbehave.
"""

import ctypes
import os
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from flint import fmpz

from pymodcone._digits.fixed import Fixed, objects
from pymodcone._engines import reference
from pymodcone._engines.solution import TooFewBits
from pymodcone._kernels.problem import Problem

MODE = Path(os.environ["STAND_IN_MODE"])
CONFIG = {"exepath": MODE.with_name("julia"), "project": MODE.with_name("project")}


def hold_the_gil(seconds):
    """As Julia does."""
    if os.name == "nt":
        ctypes.PyDLL("kernel32").Sleep(1000 * seconds)
    else:
        ctypes.PyDLL(None).sleep(seconds)


def solve(matrix, mask, p, q, bits, margin):
    mode = MODE.read_text()
    with MODE.with_name("calls").open("a") as calls:
        print(os.getpid(), len(mask), bits, "PYTHON_JULIACALL_EXE" in os.environ, file=calls)
    print("chatter on standard output")
    if mode == "crash":
        os.abort()
    if mode == "hang":
        hold_the_gil(100)
    if mode == "exception":
        raise RuntimeError("DomainError with 0.5\nStacktrace: ...")

    mantissas, exponents = zip(*(word.split("p") for word in matrix.split()), strict=True)
    integers = objects((fmpz(int(word, 16)) for word in mantissas), len(mask), len(mask)).T
    fixed, inside = Fixed(integers, int(exponents[0])), np.array([c == "1" for c in mask])
    try:
        solution = reference.solve(Problem(Fraction(p, q), inside, lambda _: fixed, None, 0), bits)
    except TooFewBits:
        return "too few bits", "", "", ""
    factor = 1 + 1e-8 * (mode == "wrong")
    parts = (solution.minus * factor, solution.plus, solution.energy)
    return "ok", *(" ".join(map(repr, part.ravel("F").tolist())) for part in parts)


Base = SimpleNamespace(include=lambda module, path: Path(path).read_bytes())
Main = SimpleNamespace(seval={"ModCone.solve": solve, "string(VERSION)": "(stand-in)"}.__getitem__)
