"""Fermions, infinite chains, quenches and given correlators: engines, refusals and limits."""

import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from check_lattices import check_state
from flint import acb
from helpers import assert_close
from lattices import grid
from scipy import linalg

import pymodcone
from pymodcone import Periodic, solve_correlators, solve_fermions, solve_operator
from pymodcone._gaussian.bloch import Bloch

HOPPING, HARMONIC = Periodic({1: -1}), Periodic({0: 2, 1: -1})


def chain(n, delta=0):
    h = np.diag(-1 - delta * (-1) ** np.arange(n - 1), 1)
    return h + h.T


def dimerised(delta):
    return Periodic({0: [[0, -1 - delta], [-1 - delta, 0]], 1: [[0, 0], [delta - 1, 0]]})


def pairs(n):
    return np.eye(n, k=1) - np.eye(n, k=-1)


def sine_kernel(n):
    return np.sinc(np.subtract.outer(range(n), range(n)) / 2) / 2


@pytest.mark.parametrize("seed", [*range(0, 19), 27, 31, 33, 35])
def test_random_states_agree_with_an_independent_reference(seed):
    outcome = check_state(seed, scale=0.35)
    assert outcome.error < 1e-10
    assert not outcome.route.startswith("refused")


CALLS = {
    "pairing": lambda **o: solve_fermions(
        chain(8), [1, 2, 4], pairing=0.5j * pairs(8), chemical_potential=3, **o
    ),
    "warm quench": lambda **o: solve_fermions(
        chain(8, 0.5), range(3), temperature=0.3, quench=chain(8), time=1.5, **o
    ),
    "boson quench": lambda **o: solve_operator(
        grid(8), range(3), quench=grid(8, mass_squared=0), time=2, **o
    ),
    "positive hopping": lambda **o: solve_fermions(
        Periodic({1: 1}), range(4), chemical_potential=0.7, **o
    ),
    "tiny mass": lambda **o: solve_operator(
        Periodic({0: 2, 1: 1}), range(2), mass=1e-8, temperature=0.4, **o
    ),
    "tiny mass, with a hole": lambda **o: solve_operator(HARMONIC, [-1, 1], mass=1e-8, **o),
    "given": lambda **o: solve_correlators(normal=sine_kernel(4), **o),
    "given bosons": lambda **o: solve_correlators(
        field=[[2, 1], [1, 2]], momentum=[[3, 0], [0, 1]], cross=[[0, 1], [0, 0]], **o
    ),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_mpmath_engine_agrees(call):
    found, expected = call(), call(backend="mpmath")
    assert (found.backend, expected.backend) == ("embedded", "mpmath")
    for name in set(expected) - {"checksum"}:
        assert_close(found[name].fillna(0), expected[name].fillna(0), 1e-12)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_julia_says_what_it_does_not_serve(call):
    with pytest.raises(ValueError, match="no fermions, whole or infinite lattices, quenches"):
        call(backend="julia")


def test_float_correlators_far_from_pure_give_their_energies():
    found = solve_correlators(normal=np.diag([0.3, 0.6]), matrices=False)
    assert_close(found.energy, np.log([0.4 / 0.6, 0.7 / 0.3]))
    found = solve_correlators(field=[[2.1]], momentum=[[2.1]], matrices=False)
    assert_close(found.energy, [np.log(2.6 / 1.6)])


def test_the_digits_that_correlators_are_said_to_need_suffice():
    with pytest.raises(pymodcone.PrecisionError, match="matrices=False") as refusal:
        solve_correlators(normal=sine_kernel(40))
    digits = int(re.search(r"About (\d+) digits", str(refusal.value))[1])
    with mpmath.workdps(digits):
        C = [[mpmath.sincpi(mpmath.mpf(j - k) / 2) / 2 for j in range(40)] for k in range(40)]
    expected = solve_fermions(HOPPING, range(40))
    assert_close(solve_correlators(normal=C).hopping, expected.hopping)
    assert digits < 2.5 * (expected.energy.max() / np.log(10) + 10)
    rounded = solve_correlators(normal=sine_kernel(40), matrices=False)
    assert_close(*map(pymodcone.entanglement_entropy, (rounded, expected)))


@pytest.mark.parametrize(
    ("hopping", "options"),
    [
        (chain(9), {}),
        (chain(12), {"pairing": pairs(12)}),
        (Periodic({0: [[0, 1, 1], [1, 0, 0], [1, 0, 0]], 1: np.eye(3, k=-1) * [1, 0, 0]}), {}),
    ],
    ids=["zero mode", "Majorana modes", "flat band"],
)
def test_an_ambiguous_ground_state_is_refused_with_advice_that_works(hopping, options):
    with pytest.raises(ValueError, match="ground state is ambiguous") as refusal:
        solve_fermions(hopping, range(2), **options)
    advice = re.findall(
        r"(chemical_potential|temperature)(?: by |=)([\d.e+-]*\d)", str(refusal.value)
    )
    assert len(advice) == 2 - len(options)
    for name, value in advice:
        found = solve_fermions(hopping, range(2), matrices=False, **options, **{name: float(value)})
        assert 0 < pymodcone.entanglement_entropy(found) <= 2 * np.log(2)


def test_energies_alone_take_the_float64_route_of_a_long_block():
    found = solve_fermions(HOPPING, range(300), matrices=False)
    assert found.precision == 53
    assert_close(pymodcone.entanglement_entropy(found), np.log(300) / 3 + 0.72607, 1e-5)


def test_too_few_equal_steps_are_noticed(monkeypatch):
    """A singularity that is put too far away gives too few momenta, so Gauss panels take over."""
    expected, roots = solve_fermions(dimerised(0.2), range(24)), Bloch.roots
    monkeypatch.setattr(Bloch, "roots", lambda *a: [acb(k.real, 20 * k.imag) for k in roots(*a)])
    assert_close(solve_fermions(dimerised(0.2), range(24)).hopping, expected.hopping)


def test_distant_blocks():
    sites = np.array([0, 1, 2, 300, 301, 313])
    N = np.sinc(np.subtract.outer(sites, sites) / 2) / 2
    assert_close(solve_fermions(HOPPING, sites).hopping, linalg.logm(np.linalg.inv(N) - np.eye(6)))


def test_a_product_state_at_the_start():
    neel = np.diag((-1.0) ** np.arange(12))
    with pytest.warns(pymodcone.AccuracyWarning, match="1 of the 2 states"):
        found = solve_fermions(neel, range(4), quench=chain(12), time=[0, 1e-3])
    assert found.hopping.sel(time=0).isnull().all()
    assert np.isinf(found.energy.sel(time=0)).all()
    expected = solve_fermions(neel, range(4), quench=chain(12), time=1e-3, backend="mpmath")
    assert_close(found.hopping.sel(time=1e-3), expected.hopping)


def test_floats_such_as_three_tenths_are_ordinary_input():
    found, exact = (solve_fermions(dimerised(d), range(30)) for d in (0.3, Fraction(3, 10)))
    assert_close(found.hopping, exact.hopping, 1e-13)
    assert_close(*(solve_fermions(t * chain(60), range(5, 30)).hopping for t in (0.3, 1)), 1e-13)


@pytest.mark.parametrize(("mass", "time"), [(1e-8, 0), (1, 1e4)])
def test_a_zero_mode_costs_a_quench_no_accuracy(mass, time):
    ring = grid(10, mass_squared=0, ring=True)
    found, expected = (
        solve_operator(ring, range(3), mass=mass, quench=ring, time=time, backend=backend)
        for backend in ("embedded", "mpmath")
    )
    for name in ("M_minus", "M_plus"):
        assert_close(found[name][:3, :3], expected[name][:3, :3], 1e-11)


@pytest.mark.parametrize("matrices", [True, False])
def test_a_runaway_mode_is_refused(matrices):
    unstable = grid(10, mass_squared=-1)
    with pytest.raises(pymodcone.AccuracyError, match="shorter time"):
        solve_operator(grid(10), range(3), quench=unstable, time=40, matrices=matrices)


def test_a_mass_is_added_exactly():
    exact = grid(12, mass_squared=0, ring=True).toarray().astype(int)
    found = solve_operator(exact, range(3), mass=[1e-9, 1]).M_minus.sel(mass=1e-9)
    expected = solve_operator(exact, range(3), mass=1e-9, backend="mpmath").M_minus
    assert_close(found[:3, :3], expected[:3, :3], 1e-13)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve_fermions(np.eye(4, k=1), [0]), "hopping is not Hermitian.*Add the"),
        (lambda: solve_fermions(1j * chain(4), [0]), "hopping is not Hermitian"),
        (lambda: solve_fermions(Periodic({1: 1, -1: 2}), [0]), "not Hermitian"),
        (lambda: solve_fermions(chain(4), [0], pairing=chain(4)), "not antisymmetric.*give Δ"),
        (lambda: solve_fermions(HOPPING, [0], pairing=Periodic({0: 1})), "not antisymmetric"),
        (lambda: solve_fermions(chain(4), [0], quench=np.eye(4, k=1), time=1), "quench is not"),
        (lambda: solve_fermions(chain(4), [0], quench=HOPPING, time=1), "both in one form"),
        (lambda: solve_fermions(chain(4), [0], quench=chain(6), time=1), "same number of rows"),
        (lambda: solve_fermions(chain(4), [0], time=1), "Give both or neither"),
        (lambda: solve_fermions(chain(4), [0], quench_pairing=pairs(4)), "needs quench="),
        (lambda: solve_fermions(chain(4), [0], quench=chain(4), time=1e13), "oscillations"),
        (lambda: solve_fermions(chain(8), range(6)), "infinite.*matrices=False"),
        (lambda: solve_fermions(HOPPING, range(4), chemical_potential=3), "infinite"),
        (lambda: solve_fermions(HOPPING, range(10**9)), "8192 sites"),
        (lambda: solve_fermions(dimerised(0.5), range(8000)), "would take"),
        (lambda: solve_fermions(HOPPING, [0], quench=HOPPING, time=1e9), "would take|limit"),
        (lambda: solve_fermions(HOPPING, [0], quench=dimerised(0.5), time=1e9), "would take"),
        (lambda: solve_operator(HARMONIC, range(4)), "give mass="),
        (lambda: solve_operator(Periodic({0: 2, 1: 1j}), [0], mass=1), "must be real"),
        (lambda: solve_correlators(field=[[0.1]], momentum=[[0.1]]), "uncertainty relation"),
        (lambda: solve_correlators(normal=[[1.5]]), "above 1"),
        (lambda: solve_correlators(field=[[1]]), "field= and momentum="),
        (lambda: Periodic({0.5: 1}), "whole numbers of cells"),
        (lambda: Periodic({0: np.eye(2), 1: -1}), "size of its cell"),
        (lambda: Periodic({1000: 1}), "limit"),
    ],
)
def test_bad_input_gets_cause_and_remedy(call, message):
    with pytest.raises((ValueError, TypeError, pymodcone.AccuracyError), match=message):
        call()
