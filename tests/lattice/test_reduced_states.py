"""Energies alone, correlators, and the choice of a state by particles, occupation or wavevector."""

import gc
import weakref
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from check_lattices import check_extreme, check_soft, told
from helpers import assert_close
from lattice_cases import laplacian
from lattices import chain, grid, ring

import pymodcone
from pymodcone import Periodic, solve_correlators, solve_fermions, solve_operator
from pymodcone import entanglement_entropy as S
from pymodcone._gaussian import routes
from pymodcone._gaussian.operators import Lattice

BOOKKEEPING = {"correlator_error", "correlator_noise", "checksum"}
HOPPING, HARMONIC = Periodic({1: -1}), Periodic({0: 2, 1: -1})
OPEN, PAIRS = chain(-np.ones(11)), np.eye(12, k=1) - np.eye(12, k=-1)
DIMERS = chain(-1 - 0.3 * (-1) ** np.arange(11))
CALLS = {
    "fermions": lambda **o: solve_fermions(DIMERS, [1, 2, 5], **o),
    "warm pairing": lambda **o: solve_fermions(
        OPEN, range(3), pairing=0.4j * PAIRS, temperature=0.3, **o
    ),
    "fermion quench": lambda **o: solve_fermions(DIMERS, range(4), quench=OPEN, time=1.7, **o),
    "excited": lambda **o: solve_fermions(OPEN, range(3), occupation=np.arange(12) % 3 == 0, **o),
    "chain": lambda **o: solve_fermions(Periodic({1: -1, 2: 0.3j}), [0, 1, 4], **o),
    "bosons": lambda **o: solve_operator(grid(12), [2, 3, 6], **o),
    "boson quench": lambda **o: solve_operator(
        grid(12), range(3), quench=grid(12, mass_squared=0), time=9, **o
    ),
    "ensemble": lambda **o: solve_operator(grid(12), range(3), occupation=np.arange(12) / 7, **o),
    "harmonic quench": lambda **o: solve_operator(
        HARMONIC, range(3), mass=1, quench=HARMONIC, time=1, **o
    ),
}
CORRELATORS = {"normal", "anomalous", "field", "momentum", "cross"}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@pytest.mark.parametrize("seed", [*range(21), 245, 268, 274, 371])
def test_random_extremes_agree_with_an_independent_reference(seed):
    assert check_extreme(seed).error < 1e-10


@pytest.mark.parametrize("seed", [*range(5), 60, 515, 1288, 2146, 2248])
def test_bosons_with_nearly_a_zero_mode_and_their_parts_agree_with_that_reference(seed):
    assert check_soft(seed).error < 1e-10


@pytest.mark.parametrize(("temperature", "mass"), [(0, 3e-3), (1.5, 3e-4)])
def test_k_in_float64_has_the_energy_of_a_soft_mode_to_its_own_size(temperature, mass):
    free = laplacian(np.array([0, 1, 1.5, 0.75, 2, 1.25, 0]))
    options = {"mass": mass, "temperature": temperature}
    quick = pymodcone.solve_operator(free, [4, 5], **options, backend="embedded")
    exact = pymodcone.solve_operator(free, [4, 5], **options, backend="mpmath")
    assert quick.precision == 53
    assert quick.energy.values == pytest.approx(exact.energy.values, rel=1e-13, abs=0)


@every_call
def test_entropies_take_float64_and_agree_with_those_of_k(call):
    alone, whole = call(matrices=False), call()
    assert (alone.precision, set(alone.data_vars)) == (53, {"energy", "checksum"})
    assert not CORRELATORS & set(whole)
    assert_close(*(S(result, renyi=[0.5, 1, 3]) for result in (alone, whole)))


@every_call
def test_the_correlators_give_the_state_back(call):
    found = call(correlators=True)
    region = found.isel(x=found.x_inside.values, y=found.y_inside.values)
    again = solve_correlators(
        **{k: region[k].values for k in CORRELATORS & set(found)}, correlators=True
    )
    assert set(again) == set(found)
    for name in again.keys() - BOOKKEEPING:
        assert_close(again[name], region[name], 1e-9 if name in CORRELATORS else 1e-7)


@every_call
def test_many_digits_give_the_same_where_float64_does_not_serve(call, monkeypatch):
    quick = call(matrices=False, correlators=True)
    monkeypatch.setattr(routes, "ROUTES", [r for r in routes.ROUTES if r.method != routes.FLOAT64])
    slow = call(matrices=False, correlators=True)
    assert slow.precision > 53
    assert_close(S(slow), S(quick))
    for name in CORRELATORS & set(quick):
        assert_close(slow[name].fillna(0), quick[name].fillna(0), 1e-11)


@pytest.mark.parametrize("name", ["excited", "ensemble"])
def test_the_mpmath_engine_takes_occupations(name):
    found, expected = CALLS[name](), CALLS[name](backend="mpmath")
    for key in expected.keys() - BOOKKEEPING:
        assert_close(found[key].fillna(0), expected[key].fillna(0), 1e-12)


@pytest.mark.parametrize(
    ("solve", "matrix"), [(solve_fermions, DIMERS), (solve_operator, grid(12))]
)
def test_every_cut_of_a_whole_lattice(solve, matrix):
    state = solve(matrix, range(12), matrices=False, correlators=True, precision=300)
    assert S(state) == 0
    cuts = S(state, part=[range(k) for k in (2, 5, 9)])
    assert_close(cuts, [S(solve(matrix, range(k), matrices=False)) for k in (2, 5, 9)])


def test_two_sites_are_not_taken_for_a_mask():
    dimer, options = chain([-1.0]), {"matrices": False, "correlators": True}
    for both in (range(2), slice(2), {0, 1}):
        assert_close(solve_fermions(dimer, both, **options).normal, np.full((2, 2), 0.5))
    with pytest.raises(ValueError, match=r"range\(2\)"):
        solve_fermions(dimer, [0, 1], **options)
    assert_close(S(solve_fermions(dimer, [1, 0], matrices=False)), np.log(2))


def test_a_cold_whole_lattice_does_not_pass_for_a_pure_one():
    h, T = chain(-np.ones(3)), 0.009
    state = solve_fermions(h, range(4), temperature=T, matrices=False, correlators=True)
    gaps = np.abs(np.linalg.eigvalsh(h)) / T
    exact = np.log1p(np.exp(-0.1 * gaps)).sum() / 0.9
    found, bar = told(lambda: S(state, renyi=0.1))
    assert exact > 2e-3
    assert abs(found - exact) <= bar + 1e-10 * exact


def test_a_light_ring_has_correlators_that_float64_alone_would_miss():
    A = (ring(12) + 2 * np.eye(12)).astype(int)
    state = solve_operator(A, range(12), mass=1e-6, matrices=False, correlators=True)
    omega = np.sqrt(1e-12 + 4 * np.sin(np.pi * np.arange(12) / 12) ** 2)
    assert_close(state.field[0], np.fft.ifft(0.5 / omega).real, 1e-13)


def test_a_larger_region_of_bosons_has_correlators_and_nothing_beyond_it():
    with pytest.warns(pymodcone.AccuracyWarning, match="larger than the rest"):
        found = solve_operator(grid(8), range(6), correlators=True)
    assert (found.field.notnull() == (found.x_inside & found.y_inside)).all()


def test_a_product_state_among_the_times_stays_in_float64():
    neel = np.diag((-1.0) ** np.arange(12))
    found = solve_fermions(neel, range(4), quench=OPEN, time=[0, 0.5], matrices=False)
    assert found.precision == 53
    assert S(found).values[0] == 0


def test_a_scan_diagonalises_once_and_lets_go_of_what_it_cannot_share(monkeypatch):
    sizes, eigh, alive = [], np.linalg.eigh, weakref.WeakSet()
    monkeypatch.setattr(np.linalg, "eigh", lambda M: sizes.append(len(M)) or eigh(M))
    solve_fermions(
        OPEN, range(3), chemical_potential=[0, 0.1, 1], temperature=[0, 1], matrices=False
    )
    assert sizes == [12]
    modes, most = Lattice.modes.func, []
    monkeypatch.setattr(
        Lattice.modes, "func", lambda h: alive.add(h) or most.append(len(alive)) or modes(h)
    )
    gc.disable()
    try:
        solve_fermions(
            OPEN,
            range(3),
            pairing=PAIRS,
            chemical_potential=np.linspace(2.5, 4, 20),
            matrices=False,
        )
    finally:
        gc.enable()
    assert len(most) == 20
    assert max(most) <= 5


def test_particles_fill_the_lowest_levels():
    levels = np.linalg.eigvalsh(OPEN)
    found = solve_fermions(OPEN, range(3), particles=[4, 7])
    expected = solve_fermions(OPEN, range(3), chemical_potential=levels[[3, 6]] + 0.01)
    assert found.hopping.dims == ("particles", "x", "y")
    assert_close(found.hopping, expected.hopping)
    third = solve_fermions(HOPPING, range(6), particles=1 / 3)
    assert_close(third.hopping, solve_fermions(HOPPING, range(6), chemical_potential=-1).hopping)


@pytest.mark.parametrize("particles", [1e-9, 2.5, 6, 11.9])
@pytest.mark.parametrize("temperature", [0.01, 50])
def test_at_a_temperature_particles_is_the_mean(particles, temperature):
    state = solve_fermions(
        DIMERS,
        range(12),
        particles=particles,
        temperature=temperature,
        matrices=False,
        correlators=True,
    )
    assert_close(state.normal.values.trace(), particles, 1e-12)


def test_a_cold_insulator_has_its_chemical_potential_amid_the_gap():
    found, expected = (
        solve_fermions(DIMERS, range(8), temperature=0.01, **choice)
        for choice in ({"particles": 6}, {})
    )
    assert_close(found.hopping, expected.hopping)


def test_thermal_occupations_are_the_thermal_state_for_any_power():
    A = grid(8).toarray()
    omega = np.sqrt(np.linalg.eigvalsh(A))
    for power, w in ((1, omega), (-1, 1 / omega[::-1])):
        found = solve_operator(A, range(3), power=power, occupation=1 / np.expm1(w / 0.7))
        expected = solve_operator(A, range(3), power=power, temperature=0.7)
        assert_close(found.M_plus[:3, :3], expected.M_plus[:3, :3])


def test_the_empty_quasiparticles_are_the_ground_state():
    options = {"pairing": PAIRS / 2, "chemical_potential": 3}
    found = solve_fermions(OPEN, range(3), occupation=[Fraction(0)] * 12, **options)
    assert_close(found.pairing, solve_fermions(OPEN, range(3), **options).pairing)


def test_the_wavevectors_of_a_cylinder_add_up_to_its_entropy():
    square = Periodic({(1, 0): -1, (0, 1): -0.5})
    found = solve_fermions(
        square, range(3), wavevector=2 * np.pi * np.arange(5) / 5, matrices=False
    )
    cylinder = solve_fermions(Periodic({0: ring(5) / 2, 1: -np.eye(5)}), range(15), matrices=False)
    assert_close(S(found).sum("wavevector"), S(cylinder))


def test_three_dimensions_label_their_wavevectors(tmp_path):
    cube = Periodic({(0, 0, 0): 6, (1, 0, 0): -1, (0, 1, 0): -1, (0, 0, 1): -1})
    found = solve_operator(cube, range(3), wavevector=[(np.pi, 0), (np.pi, np.pi / 2)], mass=0.5)
    assert found.wavevector_z.values.tolist() == [0, np.pi / 2]
    single = solve_operator(cube, range(3), wavevector=(np.pi, 0), mass=0.5)
    assert "wavevector" not in single.coords
    assert_close(
        single.M_minus, solve_operator(Periodic({0: 6, 1: -1}), range(3), mass=0.5).M_minus
    )
    assert_close(found.M_minus[0], single.M_minus)
    pymodcone.save(found, tmp_path / "cube.nc")
    xr.testing.assert_identical(pymodcone.load(tmp_path / "cube.nc"), found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"particles": 3, "chemical_potential": 1}, "Give one of them"),
        ({"particles": 3, "occupation": [0] * 12}, "Give one of them"),
        ({"occupation": [0] * 12, "chemical_potential": [0, 1]}, "Give one of them"),
        ({"particles": 3, "pairing": PAIRS}, "quasiparticles"),
        ({"occupation": [0] * 12, "quench": OPEN, "quench_pairing": PAIRS, "time": 1}, "quasipart"),
        ({"particles": 2.5}, "no whole number"),
        ({"particles": 13}, "does not fit 12 sites"),
        ({"particles": 0, "temperature": 1}, "neither of these"),
        ({"occupation": [0] * 11}, "each of the 12 levels"),
        ({"occupation": [2] * 12}, "from 0 to 1"),
        ({"occupation": [0] * 12, "temperature": 1}, "Leave temperature out"),
        ({"wavevector": 1}, "two or three dimensions"),
        ({"correlators": "yes"}, "True or False"),
        ({"inside": slice(0, 4, 0)}, "step 0"),
        ({"hopping": HOPPING, "inside": slice(0, 4, 0)}, "step 0"),
        ({"hopping": HOPPING, "occupation": [1]}, "finite ring"),
    ],
)
def test_conflicting_choices_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve_fermions(**{"hopping": OPEN, "inside": range(3)} | options)


@pytest.mark.parametrize("transpose", [[7], range(3), [], [[0], [1, 2]]], ids=str)
@pytest.mark.parametrize("matrix", [grid(12), HARMONIC], ids=["finite", "infinite"])
def test_transpose_names_a_part_of_the_region(matrix, transpose):
    with pytest.raises(ValueError, match="transpose"):
        solve_operator(matrix, range(3), mass=1, transpose=transpose)
