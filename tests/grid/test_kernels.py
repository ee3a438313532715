"""Kernel integrals against direct quadrature of the kernels."""

from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from helpers import assert_close

from pymodcone import Ball, Cap, Circle, HalfLine, Interval, Intervals, Potential, Wedge
from pymodcone._fields.box_basis import box_basis
from pymodcone._fields.physics import Physics
from pymodcone._grid.kernels.antiderivative import antiderivative
from pymodcone._grid.setup import Setup
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.resolvent import square_root

mp = mpmath.MPContext()
mp.dps = 20


def state_and_cells(geometry, mass, ell=0, n=8, potential=None, **options):
    setup = Setup.read(geometry, n, potential=potential, **options)
    edges = [mp.mpf(edge.numerator) / edge.denominator for edge in setup.basis.edges]
    return setup.state(Physics(geometry, mass, ell, 0, potential)), list(pairwise(edges))


def entry(state, row, column):
    fixed = state.operator.textbook.matrix(100)
    return mp.ldexp(int(fixed.integers[row, column]), fixed.exponent)


def convolution(f, first, second):
    """∬ f(|x − y|) as one integral over the distance, with d = t² to remove the singularity."""
    (a, b), (c, d) = first, second

    def length(shift):
        return max(0, min(b, d + shift) - max(a, c + shift))

    cuts = sorted({mp.sqrt(abs(x - y)) for x in first for y in second})
    return mp.quad(lambda t: 2 * t * f(t * t) * (length(t * t) + length(-t * t)), cuts)


@pytest.mark.parametrize(
    ("geometry", "mass", "sign", "row", "column"),
    [
        (Wedge(), 1.0, 0, 3, 3),
        (Interval(), 2.5, 0, 1, 2),
        (Interval(), 0.01, 0, 0, 7),
        (HalfLine(), 1.0, -1, 0, 5),
        (HalfLine(boundary="neumann"), 1.0, 1, 0, 0),
    ],
    ids=str,
)
def test_quarter(geometry, mass, sign, row, column):
    def f(x):
        return (2 * mass / x) ** 0.25 * mp.besselk(0.25, mass * x) / mp.sqrt(mp.pi) / mp.gamma(0.25)

    state, cells = state_and_cells(geometry, mass)
    (a, b), (c, d) = cells[row], cells[column]
    expected = convolution(f, (a, b), (c, d))
    if sign:
        expected += sign * convolution(f, (a, b), (-d, -c))
    assert abs(entry(state, row, column) * mp.sqrt((b - a) * (d - c)) / expected - 1) < 1e-15


@pytest.mark.parametrize("mass", [1e-3, 1.0, 40.0])
def test_every_digit_of_the_antiderivative_against_hypergeometric_functions(mass):
    values = antiderivative(list(range(3001)), 500, mass, -600)
    with mp.workprec(1200):
        for tick in (1, 2, 17, 499, 1234, 2999, 3000):
            x, m = mp.mpf(tick) / 500, mp.mpf(mass)
            z = (m * x / 2) ** 2
            first = 4 * x**1.5 / (3 * mp.gamma(0.75)) * mp.hyper([0.25], [1.25, 1.75], z)
            second = mp.hyper([0.5, 1], [1.25, 1.5, 2], z) * x**2 / (2 * mp.gamma(1.25))
            F = mp.sqrt(mp.pi) / mp.gamma(0.25) * (first - mp.sqrt(m / 2) * second)
            assert abs(mp.ldexp(F, 600) - int(values[tick])) < 4


def solutions(geometry, m, ell):
    """φ and ψ of the Green's function φ(min) ψ(max), each times the measure."""
    if isinstance(geometry, Ball):
        nu, lift = ell + (geometry.dimension - 3) / 2, (geometry.dimension - 1) / 2
        if m == 0:
            return (lambda r: r ** (lift + nu)), (lambda r: r ** (lift - nu) / (2 * nu))
        return (
            lambda r: r**lift * mp.besseli(nu, m * r),
            lambda r: r**lift * mp.besselk(nu, m * r),
        )
    if m == 0:
        return (lambda x: x + 1 / mp.mpf(geometry.eta)), (lambda x: 1)
    eta = getattr(geometry, "eta", m)
    image = (m - mp.mpf(eta)) / (m + eta)
    return (lambda x: mp.exp(m * x) + image * mp.exp(-m * x)), (lambda x: mp.exp(-m * x) / (2 * m))


@pytest.mark.parametrize(
    ("geometry", "mass", "ell"),
    [
        (Wedge(), 1.5, 0),
        (HalfLine(1, "robin", -0.5), 1.0, 0),
        (HalfLine(1, "robin", 2), 0.0, 0),
        (Ball(), 1.0, 0),
        (Ball(), 2.0, 2),
        (Ball(), 0.0, 2),
        (Ball(dimension=3), 1.0, 0),
        (Ball(dimension=3), 1.0, 2),
        (Ball(dimension=5), 1.0, 2),
    ],
    ids=str,
)
def test_green(geometry, mass, ell):
    state, cells = state_and_cells(geometry, mass, ell, discretization="green")
    phi, psi = solutions(geometry, mass, ell)
    power = geometry.spacetime_dimension - 1
    volume = [(b**power - a**power) / power for a, b in cells]

    def quad(f, cell):
        return mp.quad(f, cell, method="gauss-legendre", maxdegree=3)

    apart = quad(phi, cells[0]) * quad(psi, cells[5]) / mp.sqrt(volume[0] * volume[5])
    own = 2 * quad(lambda y: psi(y) * quad(phi, (cells[2][0], y)), cells[2]) / volume[2]
    assert abs(entry(state, 0, 5) / apart - 1) < 1e-15
    assert abs(entry(state, 2, 2) / own - 1) < 1e-15


def rindler(x, y):
    return mp.besseli(0, mp.exp(x)) * mp.besselk(0, mp.exp(y))


def circle(x, y):
    return mp.cosh(2 * (y - x - 2.5)) / (4 * mp.sinh(5))


def sphere(k):
    """ℓ=0 in dimension 4, where A = −∂² + k² on sin(x)·f; times that measure."""
    return lambda x, y: (
        mp.re(mp.sinh(k * x) * mp.sinh(k * (mp.pi - y)) / (k * mp.sinh(k * mp.pi)))
        * mp.sin(x)
        * mp.sin(y)
    )


def reflectionless(x, y):
    """V = −2/cosh² at m=2."""
    return mp.exp(2 * (x - y)) * (2 - mp.tanh(x)) * (2 + mp.tanh(y)) / 12


@pytest.mark.parametrize(
    ("geometry", "mass", "potential", "kernel"),
    [
        (Circle(5, (0, 1)), 2, None, circle),
        (Cap(2), 1.5, None, sphere(1.5)),
        (Cap(coupling="minimal"), 0.5, None, sphere(mp.sqrt(-0.75))),
        (Wedge(), 2, Potential(lambda x: -2 / np.cosh(x) ** 2), reflectionless),
        (Intervals([(-0.25, 0.25)]), 0, Potential(lambda x: np.exp(2 * x)), rindler),
    ],
    ids=["circle", "conformal", "minimal", "reflectionless", "rindler"],
)
def test_panels_against_known_greens_functions(geometry, mass, potential, kernel):
    state, cells = state_and_cells(geometry, mass, potential=potential)

    def quad(f, cell):
        return mp.quad(f, cell, method="gauss-legendre", maxdegree=3)

    volume = [quad(lambda x: mp.sin(x) ** 2 if geometry.sphere else 1, cell) for cell in cells]
    apart = quad(lambda x: quad(lambda y: kernel(x, y), cells[7]), cells[0])
    own = 2 * quad(lambda y: quad(lambda x: kernel(x, y), (cells[5][0], y)), cells[5])
    assert abs(entry(state, 0, 7) * mp.sqrt(volume[0] * volume[7]) / apart - 1) < 1e-13
    assert abs(entry(state, 5, 5) * volume[5] / own - 1) < 1e-13


@pytest.mark.parametrize("seed", range(8))
def test_the_square_of_the_float64_root_is_the_many_digit_matrix(seed):
    rng = np.random.default_rng(seed)
    geometry = Ball(rng.uniform(0.5, 2), rng.integers(3, 9))
    state, _ = state_and_cells(geometry, 10 ** rng.uniform(-3, 1.3), rng.integers(0, 30), n=12)
    X = square_root(state.operator.semiseparable())
    assert_close(X @ X, Limbs.of(state.operator.textbook.matrix(100)).floats(), 1e-13)


def test_the_grids_of_the_paper():
    widths = np.diff(box_basis(Interval(), 16, 4.0, "linear").edges)
    outer = [Fraction(1, 4) + k * Fraction(1, 3) for k in range(4)]
    assert list(widths) == outer[::-1] + [Fraction(1, 4)] * 8 + outer
    assert set(np.diff(box_basis(Ball(), 16, 2.0, "linear").edges)) == {Fraction(1, 8)}
    wedge = box_basis(Wedge(), 4, 3.0, "linear")
    assert (wedge.points.tolist(), wedge.inside.tolist()) == ([-3, -1.5, 0, 1.5, 3], [0, 0, 1, 1])


def test_geometric_cells_grow_by_one_ratio_from_the_inner_width():
    basis = box_basis(Ball(), 64, 1000.0, "geometric")
    outer = basis.widths[32:]
    assert (outer[0], basis.points[-1]) == (1 / 32, 1000)
    assert np.ptp(outer[1:] / outer[:-1]) < 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_any_intervals_get_half_the_cells_and_their_own_ends(seed):
    rng = np.random.default_rng(seed)
    ends = np.cumsum(10 ** rng.uniform(-1, 0.5, (rng.integers(1, 5), 2))).reshape(-1, 2)
    geometry = Intervals(ends)
    basis = box_basis(geometry, 512, geometry.default_cutoff, "linear")
    assert (basis.size, basis.inside.sum()) == (512, 256)
    assert basis.widths.min() > 0
    assert basis.points[1:-1][np.diff(basis.inside)].tolist() == ends.ravel().tolist()


@pytest.mark.parametrize("seed", range(20))
def test_any_arcs_get_half_the_cells_and_equal_ones_at_their_ends(seed):
    rng = np.random.default_rng(seed)
    lengths = 10 ** rng.uniform(-1.5, 1, 2 * rng.integers(1, 5))
    ends = (np.cumsum(lengths) + rng.uniform(-9, 9)) % lengths.sum()
    geometry = Circle(lengths.sum(), rng.permutation(ends.reshape(-1, 2)))
    basis = box_basis(geometry, 512, geometry.default_cutoff, "linear")
    assert (basis.size, basis.inside.sum()) == (512, 256)
    assert basis.widths.min() > 0
    assert_close(basis.widths[basis.inside].sum(), lengths[1::2].sum())
    assert_close(basis.points[[0, -1]], geometry.space)
    before = np.flatnonzero(np.diff(basis.inside))
    assert basis.points[before + 1].tolist() == list(geometry.boundary_points)
    assert_close(np.median(basis.widths[before] / basis.widths[before + 1]), 1)
