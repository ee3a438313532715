"""Infinite chains: their reduced states in float64, band edges, fillings and more dimensions."""

import re
from dataclasses import replace
from fractions import Fraction

import lattice_cases as cases
import mpmath
import numpy as np
import pytest
from flint import ctx
from helpers import assert_close
from lattice_reference import Case, Hamiltonian, hamiltonian, on_region, to_mpmath

from pymodcone import Periodic, entanglement_entropy, solve_fermions, solve_operator
from pymodcone._gaussian.bloch import Bloch
from pymodcone._gaussian.embedded.float64 import momenta, single_band
from pymodcone._gaussian.embedded.many_digits import infinite_chain
from pymodcone._gaussian.states import Infinite, InfiniteQuench
from pymodcone._gaussian.statistics import Bosons, Fermions
from pymodcone._lattice.fermi_level import chemical_potential
from pymodcone._lattice.matrices.periodic import section
from pymodcone._linalg.failures import IllConditioned

BITS = 100


def state_of(case, dtype=complex):
    """With the entries rounded to that type."""
    n, paired = len(next(iter(case.first.blocks.values()))), case.fermions and case.halves == 2

    def operator(H):
        offsets, zero = range(1 + max([*H.blocks, *(H.pairing or [])])), np.zeros((n, n))
        h, D = (
            np.array([M.get(d, zero) for d in offsets], dtype) for M in (H.blocks, H.pairing or {})
        )
        given = (np.block([[h, D], [-D.conj(), -h.conj()]]) if paired else h).astype(complex)
        shifted = given.copy()
        shifted[0] += np.diag(np.repeat([1, -1][: 1 + paired], n)) * (
            -H.shift if case.fermions else H.shift**2
        )
        forms = (np.block([[M.real, -M.imag], [M.imag, M.real]]) for M in (shifted, given))
        floats, given = forms
        exact = np.vectorize(Fraction, otypes=[object])
        return Bloch(Fraction(1), lambda bits: exact(floats), floats, given, embedded=True)

    copies, (cells, orbitals) = 2 + 2 * paired, np.divmod(case.sites, n)
    fields = {
        "statistics": Fermions(paired, True) if case.fermions else Bosons(),
        "inside": np.ones(copies * len(cells), bool),
        "operator": operator(case.first),
        "temperature": case.temperature,
        "cells": np.tile(cells, copies),
        "orbitals": np.add.outer(n * np.arange(copies), orbitals).ravel(),
    }
    if case.later:
        return InfiniteQuench(**fields, after=operator(case.later), time=case.time)
    return Infinite(**fields)


def error_of(found, case, G):
    """That of the singular values, or a third of that of the two-point function."""
    mp, n = mpmath.MPContext(), len(case.sites)
    mp.prec = BITS + 20
    G = to_mpmath(mp, G)
    truth, basis = [G, mp.eye(len(G)) - G], np.eye(len(G))
    if not case.fermions:
        basis = np.linalg.inv(np.linalg.cholesky(np.array(G.tolist(), complex).real))
        W, form = mp.matrix(basis.tolist()), np.kron([[0, 0.5j], [-0.5j, 0]], np.eye(n))
        truth = [W * (G + mp.matrix(form.tolist())) * W.T]
    errors = []
    for Z, M in zip(found.factors, truth, strict=True):
        values, V = mp.eigh(M)
        true = np.array((V * mp.diag([abs(x) ** 0.5 for x in values])).tolist(), complex)
        sizes = [np.linalg.svd(A, compute_uv=False) for A in (true, basis @ Z)]
        grams = [A @ A.conj().T for A in (true, basis @ Z)]
        errors += [abs(sizes[0] - sizes[1]).max(), np.linalg.norm(grams[0] - grams[1], 2) / 3]
    return max(errors)


@pytest.mark.parametrize(
    ("model", "seed"),
    [
        (cases.hopping, 55),
        (cases.kitaev, 13),
        (cases.flux, 3),
        (cases.flux, 47),
        (cases.flat_band, 59),
        (cases.harmonic, 28),
        (cases.diatomic, 18),
    ],
)
def test_the_error_of_a_reduced_state_is_honest_and_small(model, seed):
    case = cases.state(np.random.default_rng(seed), model, True, 10)
    G = on_region(case, BITS)
    for dtype, uncertainty, most in ((complex, 0, 1e-12), (np.complex64, 2**-24, 1e-4)):
        found = momenta.reduced(state_of(case, dtype), uncertainty)
        assert error_of(found, case, G) < found.error < most


def test_a_long_block_has_small_singular_values_to_absolute_accuracy():
    """Those of the sine kernel fall below any rounding error, and pair up at half filling."""
    case = Case(True, True, Hamiltonian(cases.chain_of(d1=-1.0)), np.arange(300))
    found = momenta.reduced(state_of(case), 0)
    F, E = found.factors
    assert abs(F @ F.T - np.sinc(np.subtract.outer(*[case.sites] * 2) / 2) / 2).max() < 1e-13
    filled, empty = (np.linalg.svd(Z, compute_uv=False) for Z in (F, E))
    assert max(abs(filled - empty).max(), filled[-100]) < found.error < 1e-12


def test_a_singularity_that_no_root_foretells_is_found():
    """The bands of this tilted cone are far closer to each other than to the Fermi energy."""
    blocks = {0: np.array([[0, 1e-3], [1e-3, 0]]), 1: np.diag([1e-4j, -1j])}
    case = Case(True, True, Hamiltonian(blocks), np.arange(4), temperature=0.0)
    found = momenta.reduced(state_of(case), 0)
    assert error_of(found, case, on_region(case, BITS)) < found.error < 1e-9


@pytest.mark.parametrize(
    "case",
    [
        Case(True, True, replace(cases.flat_band(np.random.default_rng(0)), shift=0), np.arange(3)),
        Case(True, True, Hamiltonian(cases.chain_of(d0=2e-16, d1=-1), shift=2**-51 - 2), np.r_[0]),
        Case(False, True, Hamiltonian(cases.chain_of(d0=2, d1=-1), shift=1e-9), np.arange(3)),
        Case(False, True, Hamiltonian(cases.chain_of(d0=-3, d1=-1)), np.arange(3)),
    ],
    ids=["flat band", "band edge", "light bosons", "negative bosons"],
)
def test_float64_declines_what_it_cannot_tell(case):
    with pytest.raises(IllConditioned):
        momenta.reduced(state_of(case), 0)


def sine_kernel_hamiltonian(sites, fermi_momentum):
    """``fermi_momentum`` takes an mpmath context."""
    mp = mpmath.MPContext()
    mp.prec = 1000
    k = fermi_momentum(mp)
    rows = [[k * mp.sinc(k * (x - y)) / mp.pi for x in range(sites)] for y in range(sites)]
    values, U = mp.eigsy(mp.matrix(rows))
    return np.array((U * mp.diag([mp.log(1 / n - 1) for n in values]) * U.T).tolist(), float)


@pytest.mark.parametrize("bits", [12, 18, 24, 50])
@pytest.mark.parametrize("side", [1, -1])
def test_near_the_edge_of_a_band(side, bits):
    """At the upper edge, the holes of the opposite hopping take the particles' place."""
    mu = 2.0**-bits - 2
    found = solve_fermions(Periodic({1: -side}), range(8), chemical_potential=side * mu)
    assert_close(side * found.hopping, sine_kernel_hamiltonian(8, lambda mp: mp.acos(-mu / 2)))
    assert (found.precision == 53) == (bits < 20)


def test_a_fermi_sea_far_below_the_first_bits():
    depth = Fraction(1, 2**400)
    expected = sine_kernel_hamiltonian(2, lambda mp: mp.mpf(2) ** -200)
    found = solve_fermions(Periodic({0: 2 - depth, 1: -1}), [0, 1])
    assert_close(found.hopping, expected)


def test_a_cold_band_edge():
    found = solve_fermions(Periodic({1: -1}), range(3), chemical_potential=-2, temperature=1e-12)
    assert abs(found.hopping[0, 0] - 38.48994025) < 1e-8


@pytest.mark.parametrize("mass", [300.0, 1e4])
def test_heavy_bosons_have_a_narrow_band(mass):
    case = Case(False, True, Hamiltonian(cases.chain_of(d0=2.0, d1=-1.0), shift=mass), np.r_[:3])
    found = solve_operator(Periodic({0: 2, 1: -1}), range(3), mass=mass)
    assert_close(found.M_minus, hamiltonian(case, on_region(case, 250), 250)["M_minus"].real)


def test_the_float64_check_sees_the_error_at_a_band_edge():
    """Such a state is not given to that route, whose check is the second line of defence."""
    case = Case(True, True, Hamiltonian(cases.chain_of(d1=-1.0), shift=2.0**-40 - 2), np.r_[:8])
    state = state_of(case)
    blocks = state.operator.blocks(0)[:, :1, :1]
    operator = Bloch(Fraction(1), lambda bits: blocks, *[blocks.astype(float)] * 2, embedded=False)
    fields = {"inside": state.inside[:8], "cells": case.sites, "orbitals": 0 * case.sites}
    route = single_band.SingleBand(
        replace(state, statistics=Fermions(), operator=operator, **fields)
    )
    found = route.solve(False)
    expected = sine_kernel_hamiltonian(8, lambda mp: mp.acos(-case.first.shift / 2))
    error = abs(found.blocks["hopping"] - expected).max() / abs(expected).max()
    assert 1e-10 < error < found.difference(route.perturbed(1e-14, 0).solve(False))


def cylinder(blocks, width):
    """The chain whose cell is a ring of so many cells across."""
    turn, found = np.roll(np.eye(width), 1, axis=1), {}
    for (d, e), block in blocks.items():
        term = np.kron(np.linalg.matrix_power(turn, e % width), block)
        found[d] = found.get(d, 0) + term + (term.conj().T if e and not d else 0)
    return found


X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
CHERN = {(0, 0): 1.25 * Z, (1, 0): (Z + 1j * X) / 2, (0, 1): (Z + 1j * Y) / 2, (1, -1): X / 8}
SQUARE = {(0, 0): 4, (1, 0): -1, (0, 1): -1}


@pytest.mark.parametrize(
    ("solve", "blocks", "options"),
    [
        (solve_fermions, CHERN, {}),
        (solve_fermions, CHERN, {"chemical_potential": 1.125}),
        (solve_operator, SQUARE, {"mass": 0.25}),
    ],
    ids=["insulator", "metal", "bosons"],
)
def test_a_cylinder_is_the_sum_of_its_wavevectors(solve, blocks, options):
    """That also crosses the routes for large cells, and their roots, with those for small ones."""
    lattice, width, bosons = Periodic(blocks), 3, solve is solve_operator
    name, n = "M_minus" if bosons else "hopping", lattice.size
    expected = 0
    for q in 2 * np.pi * np.arange(width) / width:
        K = solve(section(lattice, "matrix", [q], even=bosons), range(2 * n), **options)[name]
        wave = np.exp(1j * q * np.subtract.outer(range(width), range(width))) / width
        expected += np.einsum("yz,xaub->xyauzb", wave, K.values.reshape(2, n, 2, n))
    found = solve(Periodic(cylinder(blocks, width)), range(2 * n * width), **options)[name]
    assert_close(found, expected.reshape(found.shape))


@pytest.mark.parametrize("splitting", [0, 2.0**-60, 2.0**-36])
def test_bands_that_are_equal_or_nearly_so(splitting):
    """Two copies of a chain, shifted against each other and mixed by a rotation."""
    blocks = {0: -1.5 * X, 1: np.diag([-0.5], -1)}
    doubled = {d: np.kron(block.real, np.eye(2)) for d, block in blocks.items()}
    doubled[0] += splitting * np.kron(Z.real, X.real)
    plus, minus = (
        solve_fermions(Periodic(blocks | {0: blocks[0] + s * splitting * Z}), range(6)).hopping
        for s in (1, -1)
    )
    expected = (np.kron(plus + minus, np.eye(2)) + np.kron(plus - minus, X)) / 2
    assert_close(solve_fermions(Periodic(doubled), range(12)).hopping, expected, 1e-13)


def test_three_dimensions_and_a_tiny_wavevector():
    """The mass of this chain is far below the rounding error of its diagonal."""
    cubic = Periodic({(0, 0, 0): 6, (1, 0, 0): -1, (0, 1, 0): -1, (0, 0, 1): -1})
    found = solve_operator(section(cubic, "matrix", [3e-9, -4e-9], even=True), range(6))
    assert_close(found.M_plus, solve_operator(Periodic({0: 2, 1: -1}), range(6), mass=5e-9).M_plus)
    assert repr(cubic).startswith("Periodic({(0, 0, 0): 6, ")


def test_pairing_along_the_chain_and_a_real_chain_at_pi():
    hopping, pairing = Periodic({(1, 0): -1, (0, 1): -0.25}), Periodic({(1, 0): 0.5})
    chains = [section(M, n, [np.pi], even=True) for M, n in ((hopping, "h"), (pairing, "pairing"))]
    found = solve_fermions(chains[0], range(4), pairing=chains[1])
    expected = solve_fermions(Periodic({0: 0.5, 1: -1}), range(4), pairing=Periodic({1: 0.5}))
    assert_close(found.pairing, expected.pairing)
    triangular = section(Periodic({(1, 0): -1, (1, 1): 0.5}), "h", [np.pi], even=False)
    assert np.isrealobj(solve_fermions(triangular, [0, 1]).hopping)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Periodic({0: 2, (1, 0): -1}), "tuples of one length"),
        (lambda: Periodic({(0, 0, 0, 1): 1}), "two or three"),
        (lambda: Periodic({(0, 1000): 1}), "limit"),
        (lambda: solve_fermions(Periodic(SQUARE), [0]), "Give wavevector="),
        (lambda: section(Periodic({1: 1}), "h", [1.0], even=False), "leave wavevector out"),
        (lambda: section(Periodic(SQUARE), "h", [1.0, 2.0], even=False), "a number"),
        (lambda: section(Periodic({(0, 1): 1}), "pairing", [1.0], even=True), "Use a cylinder"),
        (lambda: section(Periodic({(1, 1): 1}), "matrix", [1.0], even=True), "Use a cylinder"),
    ],
)
def test_bad_lattices_are_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def filled(blocks, particles, temperature=0.0):
    case = Case(True, True, Hamiltonian(blocks), np.r_[0], temperature)
    return chemical_potential(state_of(case), Fraction(particles))


@pytest.mark.parametrize("particles", [0.5, 0.3, 1e-9])
def test_the_filling_of_one_band(particles):
    mu = filled(cases.chain_of(d1=-1.0), particles)
    found = solve_fermions(Periodic({0: -mu, 1: -1}), range(4)).hopping
    assert_close(found, sine_kernel_hamiltonian(4, lambda mp: mp.pi * particles))


@pytest.mark.parametrize(("seed", "temperature"), [(0, 0.0), (1, 0.0), (2, 0.02), (3, 3.0)])
def test_the_filling_of_several_bands(seed, temperature):
    rng = np.random.default_rng(seed)
    blocks, particles = cases.flux(rng).blocks, rng.uniform(0, 2)
    H = Hamiltonian(blocks, shift=float(filled(blocks, particles, temperature)))
    density = on_region(Case(True, True, H, np.r_[:2], temperature), 50).trace()
    assert abs(float(density.real) - particles) < 1e-13


def test_a_cold_insulator_has_as_many_particles_as_holes():
    """Those are e⁻¹⁰⁰ each. The edges' curvatures differ, which moves μ off the gap's middle."""
    T, blocks = 0.01, {0: np.diag([-3.0, 2.0]), 1: np.diag([1.0, 0.5])}
    mu = T / 2 * mpmath.log(mpmath.besseli(0, 2 / T) / mpmath.besseli(0, 1 / T)) - 0.5
    assert abs(filled(blocks, 1, T) - float(mu)) < 1e-13


def test_impossible_fillings_are_refused_with_advice_that_works():
    stub = cases.flat_band(np.random.default_rng(0)).blocks
    for particles, temperature in ((-1, 0.0), (3.5, 0.0), (3, 0.1)):
        with pytest.raises(ValueError, match="between 0 and"):
            filled(stub, particles, temperature)
    with pytest.raises(ValueError, match="flat band") as refusal:
        filled(stub, 1.25)
    T = float(re.findall(r"temperature=(.*)\.", str(refusal.value))[0])
    assert abs(filled(stub, 1.25, T) / T + np.log(3)) < 1e-10
    assert filled(stub, 1) < -0.1 < 0.1 < filled(stub, 2)


def three_sites(*bonds):
    """A lattice with the hopping −1 from site j of a cell to site k of the cell at each offset."""
    blocks = {offset: np.zeros((3, 3)) for offset, _, _ in bonds}
    for offset, j, k in bonds:
        blocks[offset][j, k] = -1
    blocks[0, 0] += blocks[0, 0].T.copy()
    return blocks


HUB = ((0, 0), 0, 1), ((0, 0), 0, 2), ((1, 0), 1, 0)
DIAMOND, LIEB = three_sites(*HUB, ((1, 0), 2, 0)), three_sites(*HUB, ((0, 1), 2, 0))
KAGOME = three_sites(*HUB, ((0, 1), 2, 0), ((0, 0), 1, 2), ((1, -1), 1, 2))


def lowest_bands(blocks, q, count, sites):
    """⟨c†c⟩, by Gauss's rule on each side of k = 0. Bands touch only there and at ±π."""
    t, weights = np.polynomial.legendre.leggauss(60)
    k, weights = np.pi * np.append(t - 1, t + 1) / 2, np.tile(weights, 2) / 4
    half = sum(
        np.multiply.outer(np.exp(1j * (k * x + q * y)), block) / (1 if x or y else 2)
        for (x, y), block in blocks.items()
    )
    cells, orbitals = np.divmod(sites, 3)
    waves = np.linalg.eigh(half + half.conj().swapaxes(1, 2))[1][:, orbitals, :count]
    waves = waves * np.exp(1j * np.outer(k, cells))[..., None]
    return np.einsum("k,kib,kjb->ij", weights, waves.conj(), waves)


@pytest.mark.parametrize(
    ("blocks", "q", "count", "scale"),
    [(DIAMOND, 0, 1, 1), (LIEB, np.pi, 2, 0.3), (KAGOME, 0, 2, 0.3)],
    ids=["diamond", "Lieb", "kagome"],
)
def test_a_flat_band_that_another_touches_can_be_empty_or_full(blocks, q, count, scale):
    lattice, sites = Periodic({R: scale * block for R, block in blocks.items()}), np.arange(9)
    options = {"wavevector": q, "particles": count, "matrices": False, "correlators": True}
    found = solve_fermions(lattice, sites, **options)
    assert_close(found.normal, lowest_bands(blocks, q, count, sites))
    if blocks is DIAMOND:
        assert_close(entanglement_entropy(found), 1.32281628934, 1e-11)


@pytest.mark.parametrize(("blocks", "q"), [(DIAMOND, 0), (LIEB, 3)], ids=["touching", "small gap"])
def test_the_advice_on_a_flat_band_leaves_the_other_bands_alone(blocks, q):
    options = {"wavevector": q, "matrices": False, "correlators": True}
    with pytest.raises(ValueError, match="flat band") as refusal:
        solve_fermions(Periodic(blocks), range(6), **options)
    text, sites = str(refusal.value), np.arange(6)
    empty, full = (lowest_bands(blocks, q, count, sites) for count in (1, 2))
    if q:
        step = float(re.search(r"by ([\d.]+) to fill", text)[1])
        choice = {"chemical_potential": [-step, step]}
    else:
        choice = {
            "particles": [*map(int, re.search(r"=(\d) to leave.*(\d) to fill", text).groups())]
        }
    assert_close(solve_fermions(Periodic(blocks), sites, **options | choice).normal, [empty, full])
    options["temperature"] = float(re.search(r"temperature=(.*)\.", text)[1])
    assert_close(solve_fermions(Periodic(blocks), sites, **options).normal, (empty + full) / 2)


@pytest.mark.parametrize("scale", [2.0**200, 2.0**-200])
@pytest.mark.parametrize("blocks", [cylinder(CHERN, 1), cylinder(CHERN, 2)], ids=["2", "4"])
def test_neither_the_units_nor_the_caller_s_precision_matter(blocks, scale):
    sites = range(len(blocks[0]) + 1)
    expected = solve_fermions(Periodic(blocks), sites)
    with ctx.workprec(10):
        chain = Periodic({d: block * scale for d, block in blocks.items()})
        found = solve_fermions(chain, sites)
    assert_close(found.hopping, expected.hopping)


def test_the_estimate_for_a_wide_strip_needs_no_exact_roots(monkeypatch):
    monkeypatch.delattr(Bloch, "roots")
    blocks = {0: -np.eye(64, k=1) - np.eye(64, k=-1), 1: -np.eye(64)}
    state = state_of(Case(True, True, Hamiltonian(blocks, shift=0.3), np.arange(128)))
    assert infinite_chain.cost(state, 1000).seconds > 1800
    assert "the cell" in infinite_chain.remedy(state, 1000)
    long = state_of(Case(True, True, Hamiltonian(cases.chain_of(d2=1.0)), np.arange(4000)))
    assert "the region" in infinite_chain.remedy(long, 10_000)
