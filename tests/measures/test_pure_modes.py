"""The fidelity and the divergences of states that have pure modes, and so have no K."""

import numpy as np
import pytest
from check_measures import check_light, check_whole
from helpers import assert_close

from pymodcone import (
    AccuracyError,
    AccuracyWarning,
    Periodic,
    fidelity,
    relative_entropy,
    solve_correlators,
    solve_fermions,
    solve_operator,
)

C = {"matrices": False, "correlators": True}
CHAIN = -np.eye(8, k=1) - np.eye(8, k=-1)
STAGGERED = CHAIN + np.diag(0.3 * (-1.0) ** np.arange(8))


@pytest.mark.parametrize("options", [C, {}], ids=["correlators", "K"])
def test_the_vacuum_and_a_thermal_state_of_one_boson(options):
    warm = solve_correlators(field=[[1.5]], momentum=[[1.5]], **options)
    given = solve_correlators(field=[[0.5]], momentum=[[0.5]], **C)
    for vacuum in (given, solve_operator([[1.0]], [0], **C)):
        assert_close([fidelity(vacuum, warm), fidelity(warm, vacuum)], [0.5, 0.5])
        assert_close(relative_entropy(vacuum, warm, renyi=[0.3, 1, 2, np.inf]), [np.log(2)] * 4)
        reverse = relative_entropy(warm, vacuum, renyi=[0.5, 1, 2]).values
        assert reverse.tolist() == [pytest.approx(np.log(2), 1e-12), np.inf, np.inf]
        assert relative_entropy(vacuum, vacuum, renyi=[0.5, 1, 2]).max() < 1e-14


def test_rounded_correlators_cannot_tell_that_a_mode_is_pure():
    squeezed = solve_correlators(field=[[np.e / 2]], momentum=[[1 / np.e / 2]], **C)
    warm = solve_correlators(field=[[1.5]], momentum=[[1.5]])
    with pytest.warns(AccuracyWarning, match=r"about \de-08"):
        assert_close(fidelity(squeezed, warm), ((np.e + 3) * (1 / np.e + 3) / 4) ** -0.5)
    with pytest.raises(AccuracyError, match="nearly pure"):
        relative_entropy(warm, squeezed)


def test_whole_chains():
    a, b = (solve_fermions(h, range(8), temperature=[0.5, 0], **C) for h in (CHAIN, STAGGERED))
    assert_close(fidelity(a, b), [0.9348245581693, 0.8465184340175])
    with_k = [solve_fermions(h, range(8), temperature=0.5) for h in (CHAIN, STAGGERED)]
    assert_close(fidelity(*with_k), 0.9348245581693)
    assert relative_entropy(a, b).values.tolist() == [
        pytest.approx(float(relative_entropy(*with_k)), 1e-12),
        np.inf,
    ]


def test_a_pure_point_among_warm_ones_stays_pure():
    with pytest.warns(AccuracyWarning, match="not entangled"):
        K = solve_fermions(CHAIN, range(8), temperature=[0.5, 0], correlators=True)
    warm, pure = K.sel(temperature=0.5), K.sel(temperature=0)
    weight = np.prod(1 / (1 + np.exp(-abs(np.linalg.eigvalsh(CHAIN)) / 0.5)))
    assert_close(fidelity(warm, pure), weight)
    assert_close(relative_entropy(pure, warm), -np.log(weight))
    assert relative_entropy(warm, pure) == np.inf


def test_different_numbers_of_particles_are_orthogonal():
    three, four = (solve_fermions(CHAIN, range(8), particles=n, **C) for n in (3, 4))
    assert fidelity(three, four) < 1e-14
    assert relative_entropy(three, four, renyi=0.5) == np.inf


def test_the_echo_of_a_neel_state_is_a_determinant_of_the_evolution():
    times, (energy, U) = np.array([0, 0.3, 1]), np.linalg.eigh(CHAIN)
    later = solve_fermions(STAGGERED - CHAIN, range(8), quench=CHAIN, time=times, **C)
    overlaps = [np.linalg.det(U[1::2] * np.exp(-1j * energy * t) @ U[1::2].T) for t in times]
    assert_close(fidelity(later, later.isel(time=0)), np.abs(overlaps) ** 2)
    rate = relative_entropy(later, later.isel(time=0), renyi=0.5)
    assert_close(rate, -2 * np.log(np.abs(overlaps)))


def test_the_larger_side_of_a_ground_state_has_pure_modes():
    cold, warm = (solve_fermions(CHAIN, range(6), temperature=T, **C) for T in (0, 1))
    assert relative_entropy(warm, cold) == np.inf
    assert relative_entropy(cold, cold) < 1e-13


def test_correlators_warn_of_the_modes_that_they_do_not_resolve():
    def blocks(sites, **options):
        chain = Periodic({1: -1})
        return [solve_fermions(chain, range(sites), temperature=T, **options) for T in (1, 0)]

    assert_close(relative_entropy(*blocks(6, **C)), relative_entropy(*blocks(6)))
    with pytest.raises(AccuracyError, match="matrices=True"):
        relative_entropy(*blocks(60, **C))


@pytest.mark.parametrize("seed", [0, 1, 9])
def test_random_whole_lattices_against_many_digits(seed):
    assert not [outcome for outcome in check_whole(seed, 5) if outcome.verdict.isupper()]


@pytest.mark.parametrize("seed", [92, 132, 162])
def test_nearly_massless_bosons_against_many_digits(seed):
    """One side of 132 and 162 is strongly squeezed. In 92, the first perturbation hardly shows."""
    assert not [outcome for outcome in check_light(seed, 10) if outcome.verdict.isupper()]
