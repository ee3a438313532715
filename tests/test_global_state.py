"""Results do not depend on the caller's settings of NumPy, FLINT, mpmath and decimal."""

import decimal
import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import flint
import mpmath
import numpy as np
import pytest
from helpers import assert_same_solution, coarse, python, solved
from matplotlib.figure import Figure

import pymodcone
import pymodcone as p
from pymodcone._support.threads import usual_arithmetic

HOP = np.eye(6, k=1)
H = np.diag([0.3, 0, 0, 0, 0, 0.7]) - HOP - HOP.T
A = 2.1 * np.eye(6) - HOP - HOP.T
BAND, CHAIN = p.Periodic({1: -1}), p.Periodic({0: 2, 1: -1})
LOOSE, AT = {"tolerance": 0.01}, {"mu": 0.3, "sigma": 0.1}
TWO = p.Intervals([(0, 1), (2.1, 3)])
THIRD = decimal.Decimal("0.33333333333333333333333333")


def bump(x):
    return np.exp(-3000 * (x - 0.3) ** 2)


def table():
    p.export(p.continuum("interval", 1.1, **AT, **LOOSE), "table.tex")
    return Path("table.tex").read_text()


def picture():
    ax = p.plot.diagonal(p.smear(p.compute("ball", 1.1, n=16)), Figure().add_subplot())
    return [line.get_xydata().tolist() for line in ax.lines]


def stored():
    p.save(
        p.sweep("wedge", 1.1, n=8, **AT, output="scan.nc", overwrite=True),
        "scan.nc",
        overwrite=True,
    )
    return p.load("scan.nc").M_minus


def measures():
    cold, warm = (p.solve_fermions(BAND, range(6), temperature=T) for T in (0.001, 0.3))
    halves = {"parts": (range(3), range(3, 6))}
    found = [
        p.entanglement_entropy(cold, part=[0, 2]),
        p.negativity(cold, **halves),
        p.mutual_information(cold, **halves, renyi=2),
        p.relative_entropy(cold, warm, renyi=[0.7, 1]),
        p.fidelity(cold, warm),
        p.entanglement_contour(cold),
        p.charge_sectors(cold).probability,
        p.flow(cold, 0.1, wave_function=np.cos).wave_function,
    ]
    return [values.values.tolist() for values in found]


CALLS = {
    "ball": lambda: p.solve("ball", 30.1, ell=2, n=16),
    "many digits": lambda: p.solve("ball", 1.1, ell=1, n=8, precision=300),
    "robin": lambda: p.solve(p.HalfLine(1, "robin", 0.3), 1.1, n=8, precision=300),
    "quarter": lambda: p.solve("wedge", 1.1, n=8, discretization="quarter"),
    "warm": lambda: p.solve("interval", 1.1, n=8, temperature=0.3, precision=300),
    "reference": lambda: p.solve("interval", 1.1, n=8, temperature=0.3, backend="mpmath"),
    "potential": lambda: p.solve("wedge", 1.1, n=8, potential=p.Potential(bump)),
    "circle": lambda: p.solve(p.Circle(6.1, (0, 2)), 1.1, n=8),
    "cap": lambda: p.compute(p.Cap(1.1), 1.1, n=8, precision=300),
    "bosons": lambda: p.solve_operator(A, [0, 1], power=0.25, precision=200),
    "boson quench": lambda: p.solve_operator(A, [0, 1], temperature=0.3, quench=2 * A, time=1000.7),
    "infinite bosons": lambda: p.solve_operator(CHAIN, range(3), mass=0.3, precision=200),
    "fermion quench": lambda: p.solve_fermions(H, [0, 1], quench=A, time=1000.7, precision=300),
    "warm fermions": lambda: p.solve_fermions(
        H, [0, 1], pairing=HOP - HOP.T, temperature=0.3, precision=300
    ),
    "infinite fermions": lambda: p.solve_fermions(
        BAND, range(3), chemical_potential=0.3, precision=200
    ),
    "infinite quench": lambda: p.solve_fermions(
        BAND, [0, 1], temperature=0.7, quench=CHAIN, time=0.7
    ),
    "lattice reference": lambda: p.solve_fermions(H, [0, 1], quench=A, time=0.7, backend="mpmath"),
    "correlators": lambda: p.solve_correlators(normal=[[THIRD]]),
    "entropy": lambda: p.entanglement_entropy(
        p.solve_fermions(BAND, range(40), matrices=False), renyi=[1, 50]
    ),
    "weight": lambda: p.local_weight(p.solve_fermions(BAND, range(8)), momentum=1.5),
    "flow": lambda: p.flow(p.solve("interval", 1.1, n=16), [0.1], field=bump),
    "relative entropy": lambda: p.coherent_entropy(p.solve("interval", 1.1, n=16), field=bump),
    "exact": lambda: p.exact("ball", mu=0.3, sigma=0.01),
    "limits": lambda: p.reference_curves("interval", mu=0.3, sigma=0.01),
    "dirac": lambda: p.continuum("interval", 1.1, **AT, **LOOSE, theory="dirac"),
    "sum": lambda: p.continuum("ball", 1.1, mu=[0, 0, 0.1], sigma=0.2, ell="all", **LOOSE),
    "plane": lambda: p.continuum(p.Ellipse(1.1, 1), 1.1, mu=[0, 0], sigma=0.3, tolerance=1),
    "coherent": lambda: p.continuum_coherent_entropy("interval", 1.1, momentum=np.cos, **LOOSE),
    "c": lambda: p.c_function("interval", 1.1, **LOOSE),
    "information": lambda: p.mutual_information(TWO, 1.1, **LOOSE),
    "lattice measures": measures,
    "distant bosons": lambda: p.solve_operator(CHAIN, [0, 1, 3, 4], mass=0.1, transpose=[0, 1]),
    "particles": lambda: p.solve_fermions(BAND, range(3), particles=0.3, temperature=[0, 0.01]),
    "plane lattice": lambda: p.solve_fermions(
        p.Periodic({(1, 0): -1, (0, 1): 0.3}), range(3), wavevector=0.7
    ),
    "occupation": lambda: p.solve_fermions(H, [0, 1], occupation=np.linspace(0.9, 0.1, 6)),
    "quick quench": lambda: p.solve_operator(
        A, [0, 1], quench=2 * A, time=0.7, matrices=False, correlators=True
    ),
    "negativity": lambda: p.negativity(TWO, 1.1, **LOOSE),
    "table": table,
    "picture": picture,
    "stored": stored,
}


def settings():
    return np.geterr(), flint.ctx.prec, mpmath.mp.prec, repr(decimal.getcontext())


@contextmanager
def unusual(bits):
    """Every signal of decimal is trapped, and every fault of NumPy raises."""
    context = decimal.Context(2, decimal.ROUND_UP, -5, 5, traps=[*decimal.getcontext().traps])
    with (
        np.errstate(all="raise"),
        flint.ctx.workprec(bits),
        mpmath.workprec(bits),
        decimal.localcontext(context),
    ):
        yield


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_unusual_settings_change_no_bit_and_stay(call, tmp_path, monkeypatch):
    """They come first, or the caches would be filled under the usual ones."""
    monkeypatch.chdir(tmp_path)
    with coarse():
        with unusual(4):
            before, found = settings(), call()
            assert settings() == before
        expected = call()
    assert found.identical(expected) if hasattr(found, "identical") else found == expected


def test_importing_works_under_them_too():
    outcome = python("import numpy; numpy.seterr(all='raise'); from pymodcone import *")
    assert (outcome.returncode, outcome.stderr) == (0, "")


def test_real_faults_still_warn_unless_the_caller_has_silenced_them():
    invert = usual_arithmetic(np.reciprocal)
    with np.errstate(all="raise"), pytest.warns(RuntimeWarning, match="divide"):
        invert(0.0)
    with np.errstate(divide="ignore"):
        assert usual_arithmetic(np.geterr)()["divide"] == "ignore"


def test_public_functions_keep_their_signatures_and_can_be_sent_to_other_processes():
    for function in (p.solve, p.plot.kernel):
        assert pickle.loads(pickle.dumps(function)) is function
        assert not {"arguments", "keywords"} & inspect.signature(function).parameters.keys()


def test_threads_do_not_disturb_each_other():
    before, masses = flint.ctx.prec, [0.2, 0.5, 1, 2] * 2
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda m: pymodcone.solve("interval", m, n=32), masses))
    assert flint.ctx.prec == before
    for mass, result in zip(masses, results, strict=True):
        assert_same_solution(result, solved("interval", mass, n=32))


def test_global_state_is_left_as_it_was():
    outcome = python("""
import logging, multiprocessing, os, sys, warnings
import flint, gmpy2, matplotlib, mpmath, numpy, scipy.linalg, threadpoolctl
from matplotlib.figure import Figure
import pymodcone

def state():
    return (
        flint.ctx.prec, mpmath.mp.prec, gmpy2.get_context().precision, numpy.geterr(),
        dict(os.environ), list(logging.root.handlers), dict(dict.items(matplotlib.rcParams)),
        multiprocessing.get_start_method(allow_none=True), numpy.random.get_state()[2],
        [pool["num_threads"] for pool in threadpoolctl.threadpool_info()],
    )

flint.ctx.prec, mpmath.mp.prec = 20, 30
before = state()
for backend in ("embedded", "mpmath"):
    M = pymodcone.compute("interval", 1, n=8, backend=backend)
    assert abs(M[3, 3] - pymodcone.compute("interval", 1, n=8, precision=300)[3, 3]) < 1e-13
pymodcone.solve_operator(lambda bits: [[2, -1], [-1, 2]], [True, False])
pymodcone.plot.kernel(M, Figure().add_subplot())
assert state() == before
assert not {"juliacall", "matplotlib.pyplot"} & sys.modules.keys()
""")
    assert outcome.returncode == 0, outcome.stderr
