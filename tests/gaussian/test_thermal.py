"""Thermal states: many digits against the two-point functions, and float64 against many digits."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
from flint import fmpz
from helpers import assert_close, coarse
from lattices import larger_region

import pymodcone
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.embedded.many_digits import thermal
from pymodcone._gaussian.operators import Operator
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.failures import TooFewBits
from pymodcone._linalg.fixed_point.fixed import Fixed, objects
from pymodcone._linalg.semiseparable import Cells, Semiseparable


def dense(power, inside, matrix, temperature=0.0):
    """A state that has no float64 route."""
    operator = Operator(Fraction(power), matrix, lambda bits: 0)
    return Equilibrium(
        operator=operator, inside=inside, temperature=temperature, dynamic_range=40, outside=True
    )


def posed(matrix, region, temperature=0.0, power=1):
    """The floats of ``matrix`` are exact."""

    def fixed(bits):
        exponent = int(np.frexp(matrix.diagonal().min())[1]) - 1 - bits
        integers = (fmpz(round(Fraction(x) / Fraction(2) ** exponent)) for x in matrix.flat)
        return Fixed(objects(integers, *matrix.shape), exponent)

    inside = np.isin(np.arange(len(matrix)), region)
    return dense(power, inside, fixed, temperature)


def chain(n, mass_squared=0.25, ring=False):
    hops = np.eye(n, k=1) + ring * np.eye(n, k=n - 1)
    return (2 + mass_squared) * np.eye(n) - hops - hops.T


def layers(count, ratio, temperature):
    """Massive boxes that shrink towards a boundary from both sides."""
    h = ratio ** -np.abs(np.arange(2 * count) - count + 0.5)
    cells = Cells(1 / h, h / 2, h / 2, np.sqrt(h) / 2, np.sqrt(h) / 2, h * h / 12)
    matrix, inside = Semiseparable(cells, 1.0, 2.0).matrix, np.arange(2 * count) < count
    return dense(-1, inside, matrix, temperature)


def from_correlators(state, side, bits):
    """With X = F Fᵀ and Fᵀ P F = U ν² Uᵀ: M₋ = F U (ε/ν) Uᵀ Fᵀ and M₊ = F⁻ᵀ U εν Uᵀ F⁻¹."""
    mp = mpmath.MPContext()
    mp.prec = bits
    given = state.operator.matrix(bits)
    values, W = mp.eigsy(
        mp.matrix([[mp.ldexp(int(x), given.exponent) for x in row] for row in given.integers])
    )
    omega = [value ** (1 / mp.mpf(2 * float(state.operator.power))) for value in values]
    heat = [mp.coth(w / state.temperature / 2) if state.temperature else 1 for w in omega]
    rows = mp.matrix([W.tolist()[j] for j in np.flatnonzero(side)])
    X, P = (
        rows * mp.diag([c * w**sign for c, w in zip(heat, omega, strict=True)]) * rows.T
        for sign in (-1, 1)
    )
    F = mp.cholesky(X)
    squares, U = mp.eigsy(F.T * P * F)
    modes = [(2 * mp.acoth(mp.sqrt(square)), mp.sqrt(square)) for square in squares]
    minus = F * U * mp.diag([e / nu for e, nu in modes]) * (F * U).T
    plus = F.T**-1 * U * mp.diag([e * nu for e, nu in modes]) * U.T * F**-1
    minus, plus = (np.array(M.tolist(), float) for M in (minus, plus))
    return minus, plus, np.sort([float(e) for e, _ in modes])


def check(state, sides=(True, False), bits=700):
    """Each entry against the diagonal of its row and column, so that small cells count too."""
    found = dispatch.solve(state)
    for inner in sides:
        side = state.inside == inner
        *blocks, energy = from_correlators(state, side, bits)
        for M, expected in zip(
            (found.blocks["M_minus"], found.blocks["M_plus"]), blocks, strict=True
        ):
            scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
            assert_close(
                M[np.ix_(side, side)] * (1 if inner else -1) / scale, expected / scale, 1e-11
            )
        if inner:
            np.testing.assert_allclose(found.energy, energy, rtol=1e-11)
    return found


@pytest.mark.parametrize("temperature", [0.03, 1, 1e4, 1e30])
@pytest.mark.parametrize("region", [range(5), [3, 4, 5], [0, 1, 2, 3, 5, 6, 8], [0, 2, 4, 6, 8]])
def test_both_sides_of_a_chain(region, temperature):
    check(posed(chain(10), region, temperature))


@pytest.mark.parametrize("temperature", [0, 0.7])
@pytest.mark.parametrize("power", [-2, -1, -0.5, -0.25, 0.25, 0.5, 1, 2])
def test_every_power(power, temperature):
    j = np.arange(8)
    check(posed(np.eye(8) + 1 / (1 + np.add.outer(j, j)), range(4), temperature, power))


@pytest.mark.parametrize("temperature", [0, 0.5])
@pytest.mark.parametrize("mass_squared", [2.0**-20, 0.25, 2.0**40])
def test_a_ring_has_equal_frequencies(mass_squared, temperature):
    state = posed(
        chain(12, mass_squared, ring=True), range(4), temperature * (1 + mass_squared**0.5)
    )
    check(state, sides=[True], bits=900)


@pytest.mark.parametrize("temperature", [0, 0.01, 1, 1e4])
def test_cells_from_one_to_1e_minus_17(temperature):
    check(layers(9, 100.0, temperature), bits=900)


@pytest.mark.parametrize("temperature", [1e-3, 1e-30, 1e-300])
@pytest.mark.parametrize("region", [range(6), range(3), range(9)])
def test_the_cold_state_is_the_vacuum(region, temperature):
    vacuum, cold = (dispatch.solve(posed(chain(12, 4), region, T)) for T in (0, temperature))
    assert cold.bits < 300
    assert np.array_equal(np.isnan(cold.blocks["M_minus"]), np.isnan(vacuum.blocks["M_minus"]))
    assert cold.difference(vacuum) < 1e-12


def test_slight_heat_still_moves_the_highest_modes():
    """e^(−βω) is 1e-22 for the lowest mode: nothing in float64, but more than the smallest c²."""
    state = posed(chain(24, 1), range(12), 0.02)
    assert (
        check(state, [True]).energy[-1]
        < 0.9 * dispatch.solve(replace(state, temperature=0)).energy[-1]
    )


@larger_region
def test_a_cold_larger_region_keeps_the_modes_that_heat_reaches():
    A, T = np.diag([1e-4, 0.5, 9.0, 16.0, 25.0, 2.0]), 1e-3
    A[1, 5] = A[5, 1] = 1 / 8
    found = pymodcone.solve_operator(A, range(5), temperature=T)
    assert np.isclose(found.energy, 0.01 / T, rtol=1e-12, atol=0).sum() == 1
    alone = pymodcone.solve_operator(A, range(5), temperature=T, matrices=False)
    assert_close(*map(pymodcone.entanglement_entropy, (found, alone)))


def test_without_coupling_the_energies_are_those_of_gibbs():
    found = dispatch.solve(posed(np.diag([1.0, 4, 4, 9]), [1, 2, 3], 0.25))
    assert_close(found.energy, [8, 8, 12], 1e-14)
    assert_close(found.blocks["M_minus"], np.diag([-4, 4, 4, 4]), 1e-14)


def test_the_outer_block_can_be_left_out():
    state = posed(chain(8), range(4), 1)
    whole, part = dispatch.solve(state), dispatch.solve(replace(state, outside=False))
    assert np.isnan(part.blocks["M_minus"][4:, 4:]).all()
    assert_close(part.blocks["M_minus"][:4, :4], whole.blocks["M_minus"][:4, :4], 1e-14)


def test_any_precision_that_is_accepted_gives_the_right_result():
    state = posed(chain(24), range(4, 16), 0.05)
    expected, outcomes = dispatch.solve(state), set()
    for bits in range(66, 160, 7):
        try:
            assert thermal.solve(state, bits).difference(expected) < 1e-12
            outcomes.add("right")
        except TooFewBits:
            outcomes.add("refused")
    assert outcomes == {"right", "refused"}


@pytest.mark.parametrize("mass_squared", [0, -(2.0**-45)])
def test_a_zero_or_negative_mode_is_refused(mass_squared):
    with pytest.raises(pymodcone.AccuracyError, match="not positive definite"):
        dispatch.solve(posed(chain(8, mass_squared, ring=True), range(4), 1))


def random_field(rng):
    """A geometry with one boundary point in each sector, and its options."""
    height, width = 10 ** rng.uniform(-1, 2), rng.uniform(0.3, 2)
    options = {
        "mass": 10 ** rng.uniform(-2, 0.7),
        "n": 4 * int(rng.integers(3, 9)),
        "discretization": "green",
    }
    if rng.random() < 0.5:
        options["potential"] = lambda x: height * np.exp(-((x / width) ** 2))
    geometry = str(rng.choice(["wedge", "interval", "ball", "ball"]))
    if geometry == "ball":
        options["ell"] = int(rng.choice([0, 1, 2, 5, 20]))
    return partial(pymodcone.solve, geometry, **options)


def random_lattice(rng):
    """The end of a chain with springs and masses that vary, some enough to localise its modes."""
    n, disorder = int(rng.integers(6, 28)), rng.choice([0, 0.1, 1, 3])
    springs = np.rint(256 * np.exp(disorder * rng.uniform(-1, 1, n + 1))).astype(int)
    masses = np.rint(10 ** rng.uniform(0, 3) * np.exp(disorder * rng.uniform(0, 1, n))).astype(int)
    hops = np.diag(springs[1:-1], 1)
    A = (np.diag(springs[1:] + springs[:-1] + masses) - hops - hops.T) * Fraction(1, 256)
    return partial(pymodcone.solve_operator, A, range(rng.integers(1, n)))


def float64_beside_many_digits(draw, seed, temperature):
    """Return whether the result came from float64."""
    solve = draw(np.random.default_rng(seed))
    with coarse():
        found, expected = (
            solve(temperature=temperature, backend="embedded", precision=bits)
            for bits in (None, 1400)
        )
    for name in ("M_minus", "M_plus", "energy"):
        assert np.array_equal(found[name].isnull(), expected[name].isnull()), (seed, name)
        assert_close(found[name].fillna(0), expected[name].fillna(0), 1e-10)
    return found.precision == 53


@pytest.mark.parametrize("draw", [random_field, random_lattice])
@pytest.mark.parametrize("decade", [-6, -4, -2, 0, 2])
def test_random_thermal_states_in_float64_equal_many_digits(draw, decade):
    """Four temperatures over two decades each. The check may send some cases to many digits."""
    temperatures = enumerate(np.logspace(decade, decade + 2, 4), start=4 * (decade + 6))
    assert sum(float64_beside_many_digits(draw, seed, T) for seed, T in temperatures) >= 2


def radial(ell, size):
    """Srednicki's lattice for one angular momentum, with exact entries."""
    j = np.arange(1, size + 1).astype(object) * Fraction(1)
    outer, inner = (j + Fraction(1, 2)) ** 2, (j - Fraction(1, 2)) ** 2 * (j > 1)
    hops = np.diag(outer[:-1] / (j[:-1] * j[1:]), 1)
    return np.diag((outer + inner + ell * (ell + 1)) / j**2) - hops - hops.T


@pytest.mark.parametrize("seed", range(16))
@larger_region
def test_weakly_coupled_sides_need_no_more_digits_for_their_entropy(seed):
    """At large ℓ all s are small. Heat may reach none of the modes, the outer ones, or all."""
    rng = np.random.default_rng(seed)
    ell, size, power = int(10 ** (1.8 + seed / 5)), int(rng.integers(6, 16)), rng.choice([1, -1])
    sites = np.sort(rng.permutation(size)[: rng.integers(1, size)]) if seed % 2 else range(3)
    lowest = (ell / size) ** power if power > 0 else 1 / ell
    options = {
        "temperature": lowest / rng.uniform(5, 10 + 5 * seed) * (seed % 4 > 1),
        "power": power,
    }
    solve = partial(pymodcone.solve_operator, radial(ell, size), sites, **options)
    found, expected = solve(matrices=False), solve(precision=2500, backend="embedded")
    assert found.precision == 53
    count = expected.sizes["mode"]
    assert (found.least_energy.values[:count] <= expected.energy.values * (1 + 1e-14)).all()
    entropies = [float(pymodcone.entanglement_entropy(result)) for result in (found, expected)]
    assert entropies[0] == pytest.approx(entropies[1], rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("ell", "entropy"), [(3000, 3.22742341012e-9), (20_000, 2.15820638716e-12)]
)
def test_a_large_angular_momentum_stays_in_float64(ell, entropy):
    """The values are from many digits."""
    found = pymodcone.solve_operator(radial(ell, 200).astype(float), range(20), matrices=False)
    assert found.precision == 53
    assert float(pymodcone.entanglement_entropy(found)) == pytest.approx(entropy, rel=1e-10, abs=0)
