"""The negativity in the continuum, and the two measures' way to lattice results."""

import importlib

import numpy as np
import pytest
from helpers import ROOT

import pymodcone
from pymodcone import AccuracyWarning, Interval, Intervals, Periodic, mutual_information, negativity


def pair(gap):
    return Intervals([(0, 1), (1 + gap, 2 + gap)])


def test_the_scalar_has_the_independent_value():
    result = negativity(pair(0.25), 1)
    assert abs(result.value - 0.057967) < 1e-6
    assert result.error < result.tolerance == 1e-6
    assert result.value.long_name == "logarithmic negativity"


def test_fermions_have_the_exact_value_and_that_of_extrapolated_lattices():
    result = negativity(pair(0.5), [0, 1], theory="majorana", tolerance=1e-3)
    assert (abs(result.value - [np.log(1.8) / 8, 0.08952151 / 2]) < result.error).all()
    assert (result.error < 3e-5).all()


def test_warm_lattices_confirm_two_digits_for_the_scalar():
    limit = negativity(pymodcone.Circle(4, [(0, 1), (1.125, 2)]), 1, temperature=1, tolerance=1e-4)
    omega = np.hypot(1, 512 * np.sin(np.pi * np.arange(1024) / 1024))
    sites = np.r_[0:256, 288:512]
    flip, apart = np.where(sites < 256, 1, -1), sites[:, None] - sites
    X, P = (np.fft.ifft(omega**power / np.tanh(omega / 2)).real[apart] for power in (-1, 1))
    squares = np.linalg.eigvals(X @ (P * np.outer(flip, flip))).real
    assert limit.value == pytest.approx(-np.log(squares[squares < 1]).sum() / 2, rel=0.02)


def test_a_value_below_its_error_is_reported_and_the_advice_works():
    with pytest.warns(AccuracyWarning, match="below its error in 1 of 2 cases.*between 0 and"):
        result = negativity(pair(2), [1e-4, 2], tolerance=1e-3)
    assert list(result.where(result.value > result.error).value.isnull()) == [False, True]
    assert (result.value >= 0).all()
    finer = negativity(pair(2), 2, tolerance=1e-6)
    assert finer.error < finer.value < (result.value + result.error)[1]


def test_rounding_does_not_pile_up_at_a_light_mass_and_a_wide_gap():
    """Hundreds of symplectic eigenvalues are ½ but for their last digits."""
    with pytest.warns(AccuracyWarning, match="below its error"):
        assert negativity(pair(20), 1e-5, tolerance=1e-5).value < 1e-12


@pytest.mark.parametrize("seed", [2, 4, 6])
def test_seeded_cases_lie_within_their_bars(monkeypatch, seed):
    monkeypatch.syspath_prepend(ROOT / "scripts" / "checks")
    script = importlib.import_module("check_negativity")
    monkeypatch.setattr(script, "MOST_UNKNOWNS", (400, 400))
    outcome = script.outcome_of(script.random_case(seed))
    assert outcome["met"]
    assert outcome["share"] <= 1


@pytest.mark.parametrize(
    ("geometry", "options", "message"),
    [
        (Interval(), {"other": (1, 2)}, "touch have infinite logarithmic negativity"),
        ("ball", {"outside": 1}, "touch have infinite logarithmic negativity"),
        (Interval(), {}, "negativity needs two regions"),
        ("ball", {}, "negativity needs two regions"),
        (pair(1), {"temperature": 1000}, "lower temperature"),
    ],
)
def test_refusals(geometry, options, message):
    with pytest.raises(ValueError, match=message):
        negativity(geometry, 1, **options)


PARTS = range(12), range(28, 40)


@pytest.fixture(scope="module")
def chain():
    return pymodcone.solve_fermions(Periodic({1: -1}), [*PARTS[0], *PARTS[1]])


def test_a_result_goes_to_the_measures_of_lattices(chain):
    for found in (
        negativity(chain, PARTS),
        negativity(chain, parts=PARTS),
        negativity(geometry=chain, parts=PARTS),
    ):
        assert found == pytest.approx(0.054282900299856, rel=1e-10)
    found = mutual_information(chain, PARTS, renyi=[1, 2])
    assert found.sel(renyi=1) == pytest.approx(0.067279, abs=1e-6)


@pytest.mark.parametrize("measure", [negativity, mutual_information])
def test_arguments_of_lattices_and_of_the_continuum_do_not_mix(chain, measure):
    for arguments, options, message in [
        ([chain], {"parts": PARTS, "temperature": 0, "theory": "dirac"}, "no temperature or theo"),
        ([chain], {"mass": 1}, "no mass"),
        ([chain, 1], {"parts": PARTS}, "no mass"),
        ([chain, 1], {}, "parts must be two sets"),
        ([chain], {}, "parts must be two sets"),
        ([pair(1), 1], {"parts": PARTS}, "parts is for the result of a lattice"),
        ([pair(1)], {}, "needs a mass"),
    ]:
        with pytest.raises(TypeError, match=message):
            measure(*arguments, **options)
