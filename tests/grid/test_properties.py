"""Seeded properties that hold on every grid, and limits that tie the geometries together."""

import numpy as np
import pytest
from helpers import assert_close, assert_same_solution, coarse, solved

import pymodcone
from pymodcone import Ball, HalfLine, Interval, Intervals, Wedge

SEEDS = range(6)


def draw(seed, kinds):
    """A kind of geometry, a mass, and options."""
    rng = np.random.default_rng(seed)
    kind = kinds[seed % len(kinds)]
    options = {
        "n": 4 * int(rng.integers(2, 9)),
        "cutoff": rng.uniform(2, 7),
        "grid": str(rng.choice(["linear", "geometric"])),
        "discretization": str(rng.choice(kind().discretizations)),
        "ell": int(rng.integers(0, 6)) if kind is Ball else 0,
    }
    return kind, 10 ** rng.uniform(-2, 0.7), options


@pytest.mark.parametrize("seed", range(12))
def test_symmetric_block_diagonal_positive_inside_and_negative_outside(backend, seed):
    kind, mass, options = draw(seed, [Wedge, Interval, Ball, HalfLine])
    result = solved(kind(), mass, backend=backend, **options)
    inside = result.x_inside.values
    for M in (result.M_minus.values, result.M_plus.values):
        assert_close(M, M.T, 1e-14)
        assert not M[np.ix_(inside, ~inside)].any()
        assert np.linalg.eigvalsh(M[np.ix_(inside, inside)]).min() > 0
        assert np.linalg.eigvalsh(M[np.ix_(~inside, ~inside)]).max() < 0
    squares = np.linalg.eigvals(result.M_minus.values @ result.M_plus.values).real
    assert_close(np.sqrt(np.sort(squares)), np.repeat(result.energy.values, 2))


@pytest.mark.parametrize("seed", SEEDS)
def test_reflection(backend, seed):
    kind, mass, options = draw(seed, [Wedge, Interval])
    result = solved(kind(), mass, backend=backend, **options)
    for M in (result.M_minus.values, result.M_plus.values):
        assert_close(M[::-1, ::-1], -M if kind is Wedge else M)


@pytest.mark.parametrize("seed", SEEDS)
def test_scaling_with_the_radius(backend, seed):
    kind, mass, options = draw(seed, [Interval, Ball, HalfLine])
    R = 10 ** np.random.default_rng(seed).uniform(-3, 3)
    unit = solved(kind(), mass, backend=backend, **options)
    options["cutoff"] *= R
    scaled = solved(kind(R), mass / R, backend=backend, **options)
    assert_close(scaled.M_minus, R * unit.M_minus)
    assert_close(scaled.M_plus, unit.M_plus / R)
    assert_close(scaled.x, R * unit.x)


@pytest.mark.parametrize("discretization", ["quarter", "green"])
@pytest.mark.parametrize(("boundary", "sign"), [("neumann", 1), ("dirichlet", -1)])
def test_half_lines_are_the_parity_sectors_of_the_interval(backend, boundary, sign, discretization):
    # mpmath does not use the parity.
    whole = solved("interval", 1, n=16, discretization=discretization, backend="mpmath")
    half = solved(HalfLine(1, boundary), 1, n=8, discretization=discretization, backend=backend)
    for name in ("M_minus", "M_plus"):
        M = whole[name].values
        assert_close(half[name], M[8:, 8:] + sign * M[8:, 7::-1])


@pytest.mark.parametrize(("eta", "boundary"), [(0, "neumann"), (1e13, "dirichlet")])
def test_robin_has_neumann_and_dirichlet_as_limits(backend, eta, boundary):
    options = {"n": 16, "discretization": "green", "backend": backend}
    robin = solved(HalfLine(1, "robin", eta), 1, **options)
    assert_same_solution(robin, solved(HalfLine(1, boundary), 1, **options))


def test_one_interval_of_several_is_the_interval_wherever_it_lies(backend):
    found = solved(Intervals([(4, 6)]), 1, n=32, backend=backend)
    assert_same_solution(found, solved("interval", 1, n=32, backend=backend))


def test_intervals_far_apart_approach_single_ones(backend):
    def distance(centre):
        geometry = Intervals([(-centre - 1, -centre + 1), (centre - 1, centre + 1)])
        pair = solved(geometry, 1, n=128, cutoff=2 * centre, backend=backend).M_minus
        single = solved("interval", 1, n=64, cutoff=centre, backend=backend).M_minus
        with coarse():
            return abs(pymodcone.smear(pair, centre, 0.25) / pymodcone.smear(single, 0, 0.25) - 1)

    assert distance(16) < 1e-6 < 1e-3 < distance(2)
