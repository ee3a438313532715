"""States that rounding fixes or leaves open, and the remedies that their errors give."""

import inspect
import re
from fractions import Fraction

import numpy as np
import pytest
from helpers import assert_close
from lattices import chain, grid, ring
from scipy import linalg, special

import pymodcone
from pymodcone import AccuracyWarning, Periodic, solve_correlators, solve_fermions, solve_operator
from pymodcone import entanglement_entropy as S

SINC = np.sinc(np.subtract.outer(range(20), range(20)) / 2) / 2
BLOCK = 1.7246024606788


def pairs(n):
    return np.eye(n, k=1) - np.eye(n, k=-1)


def refusal(function, *arguments, **options):
    """Its text, which may name only arguments that the function has."""
    with pytest.raises((ValueError, TypeError)) as caught:
        function(*arguments, **options)
    named = set(re.findall(r"\b([a-z_]{2,})=", str(caught.value)))
    assert named <= set(inspect.signature(function).parameters)
    return str(caught.value)


def number_after(words, text):
    return float(re.search(words + r"([\d.e+-]*\d)", text)[1])


@pytest.mark.parametrize("options", [{}, {"matrices": False}, {"particles": 20}], ids=str)
def test_the_rainbow_chain_has_one_ground_state(options):
    rainbow = chain(np.exp(-2 * (abs(np.arange(-19, 20)) - 0.5).clip(0)))
    assert_close(S(solve_fermions(rainbow, range(20), **options)), 7.424558211412, 1e-12)


@pytest.mark.parametrize("g", [0.5, 0.3])
def test_an_ordered_ising_chain_is_a_cat_state(g):
    h = chain(-np.ones(47)) + 2 * g * np.eye(48)
    levels = np.pi * special.ellipk(1 - g * g) / special.ellipk(g * g)
    energy = solve_fermions(h, range(24), pairing=pairs(48), matrices=False).energy
    assert np.abs(energy[:3] - 2 * levels * np.arange(3)).max() < 1e-5


def test_edge_modes_split_by_1e_minus_29_form_one_bond():
    found = solve_fermions(chain(-1 + 0.8 * (-1) ** np.arange(59)), range(2), correlators=True)
    assert_close(found.normal.values.diagonal(), [0.5, 0.5])


@pytest.mark.parametrize("dtype", ["c8", "c16"])
@pytest.mark.parametrize("temperature", [0, 1e-18])
def test_a_state_that_only_rounding_picks_is_refused_in_any_precision(dtype, temperature):
    torus = 2.8 * (np.kron(ring(4), np.eye(4)) + np.kron(np.eye(4), ring(4)))
    for seed in range(60):
        gauge = np.exp(2j * np.pi * np.random.default_rng(seed).random(16))
        h = (gauge[:, None] * torus * gauge.conj()).astype(dtype)
        options = {"matrices": False, "temperature": temperature}
        assert "ambiguous" in refusal(solve_fermions, h, range(4), **options)


def test_the_remedies_for_a_level_at_the_fermi_energy_give_their_states():
    h = chain(np.ones(8))
    text, V = refusal(solve_fermions, h, range(3)), np.linalg.eigh(h)[1][:3]
    step = number_after("chemical_potential by ", text)
    remedies = (
        {"chemical_potential": [step, -step]},
        {"temperature": [number_after("temperature=", text)]},
    )
    found = np.concatenate(
        [solve_fermions(h, range(3), correlators=True, **o).normal for o in remedies]
    )
    assert_close(found, [V * [1, 1, 1, 1, n, 0, 0, 0, 0] @ V.T for n in (1, 0, 0.5)])


def test_the_remedies_for_majorana_modes():
    h, D = chain(np.ones(5)), 1j * pairs(6)
    text = refusal(solve_fermions, h, range(3), pairing=D)
    for T in (number_after("temperature=", text), 2e-4):
        energy = solve_fermions(h, range(3), pairing=D, temperature=T).energy
        assert_close(energy, [0, 2 / T, 2 / T])
    assert "a hopping between the two ends" in text
    h[0, 5] = h[5, 0] = 1e-6
    assert_close(S(solve_fermions(h, range(3), pairing=D, matrices=False)), np.log(2), 1e-9)


def test_the_remedies_for_equal_levels_of_a_ring():
    text = refusal(solve_fermions, ring(12), range(3), particles=6)
    T = number_after("temperature=", text)
    mixture = solve_fermions(ring(12), range(3), occupation=[1] * 5 + [0.5] * 2 + [0] * 5)
    assert_close(
        solve_fermions(ring(12), range(3), particles=6, temperature=T).hopping, mixture.hopping
    )
    cold = refusal(solve_fermions, ring(12), range(3), particles=6, temperature=1e-9)
    warm = solve_fermions(ring(12), range(3), particles=6, temperature=number_after("Use ", cold))
    assert_close(warm.hopping, mixture.hopping)

    filled, twisted = np.arange(12) < 6, ring(12) * np.exp(1e-3j * np.sign(pairs(12)))
    assert "small flux" in text
    assert re.search(
        "Levels 5 and 6.*small flux", refusal(solve_fermions, ring(12), range(3), occupation=filled)
    )
    kernel = np.sin(np.pi * np.arange(1, 3) / 2) / (12 * np.sin(np.pi * np.arange(1, 3) / 12))
    for choice in ({"particles": 6}, {"occupation": filled}):
        found = solve_fermions(twisted, range(3), correlators=True, **choice)
        assert_close(abs(found.normal[0]), [0.5, *abs(kernel)])


@pytest.mark.parametrize("matrices", [True, False])
def test_a_degenerate_point_of_a_sequence_is_named_and_costs_no_other(matrices):
    h, options = chain(np.ones(8)), {"matrices": matrices, "correlators": True}
    with pytest.warns(AccuracyWarning, match="1 of the 3 states, at chemical_potential=0, .* amb"):
        found = solve_fermions(h, range(3), chemical_potential=[-0.3, 0, 0.3], **options)
    assert found.sel(chemical_potential=0).drop_vars("checksum").to_dataarray().isnull().all()
    assert_close(S(found)[2], S(solve_fermions(h, range(3), chemical_potential=0.3)))
    assert np.isnan(S(found)[1])


SQUARE = Periodic({(0, 0): 4, (1, 0): -1, (0, 1): -1})
DIAMOND = Periodic(
    {0: [[0, -1, -1], [-1, 0, 0], [-1, 0, 0]], 1: [[0, 0, 0], [-1, 0, 0], [-1, 0, 0]]}
)


@pytest.mark.parametrize("matrices", [True, False])
@pytest.mark.parametrize(
    ("solve", "matrix", "options", "axis", "bad", "good"),
    [
        (solve_fermions, DIAMOND, {}, "particles", 1.5, 0.5),
        (solve_operator, SQUARE, {}, "wavevector", 0, 1),
        (solve_operator, Periodic({0: 2, 1: -1}), {}, "mass", 0, 1),
        (solve_operator, 2 * np.eye(4) - abs(ring(4)), {}, "mass", 0, 1),
        (solve_operator, grid(4), {"quench": -grid(4)}, "time", 1e3, 1),
        (solve_fermions, ring(12), {"particles": 6}, "temperature", 1e-9, 1),
    ],
)
def test_a_failed_point_of_any_axis_is_nan(solve, matrix, options, axis, bad, good, matrices):
    options = options | {"inside": [0, 1], "matrices": matrices, "correlators": True}
    with pytest.warns(AccuracyWarning, match=f"1 of the 2 states, at {axis}={bad:g}, .* NaN"):
        found = solve(matrix, **options, **{axis: [bad, good]})
    assert found.sel({axis: bad}).drop_vars("checksum").to_dataarray().isnull().all()
    assert_close(S(found)[1], S(solve(matrix, **options, **{axis: good})))
    assert np.isnan(S(found)[0])
    assert refusal(solve, matrix, **options, **{axis: bad})


@pytest.mark.parametrize("hopping", [Periodic({1: -1}), chain(np.ones(9))], ids=["chain", "finite"])
def test_a_full_band_is_not_told_to_check_its_couplings(hopping):
    text = refusal(solve_fermions, hopping, range(4), chemical_potential=3)
    assert "coupled" not in text
    assert "matrices=False" in text
    assert S(solve_fermions(hopping, range(4), chemical_potential=3, matrices=False)) == 0


@pytest.mark.parametrize(
    ("solve", "matrix", "options"),
    [
        (solve_fermions, chain(-np.ones(6)), {"pairing": pairs(7), "chemical_potential": 3}),
        (solve_operator, grid(7), {"quench": grid(7, mass_squared=1), "time": 1}),
        (solve_operator, grid(7), {"occupation": [1, 0, 0, 0, 0, 0, 0]}),
    ],
)
def test_a_region_larger_than_the_rest_is_told_so(solve, matrix, options):
    assert "larger than the rest" in refusal(solve, matrix, range(5), **options)
    found = S(solve(matrix, range(5), matrices=False, **options))
    whole = solve(matrix, range(7), matrices=False, correlators=True, **options)
    assert_close(found, S(whole, part=range(5)))
    assert np.isfinite(solve(matrix, range(3), **options).energy).all()


@pytest.mark.parametrize("options", [{}, {"precision": 200}, {"backend": "mpmath"}], ids=str)
def test_a_whole_warm_lattice_has_its_hamiltonian_over_the_temperature(options):
    h, D, A = chain(np.exp(1j * np.arange(3))), pairs(4), grid(4).toarray()
    found = solve_fermions(h, range(4), pairing=D, chemical_potential=1, temperature=2, **options)
    assert_close([found.hopping, found.pairing], [(h - np.eye(4)) / 2, D / 2])
    levels = np.linalg.eigvalsh(np.block([[h - np.eye(4), D], [-D, np.eye(4) - h.conj()]]))
    assert_close(found.energy, levels[4:] / 2)
    for matrix, power in ((A, 1), (A @ A, 2)):
        found = solve_operator(matrix, range(4), power=power, temperature=2, **options)
        assert_close([found.M_minus, found.M_plus], [np.eye(4) / 2, A / 2])
        assert_close(found.energy, np.sqrt(np.linalg.eigvalsh(A)) / 2)


def test_a_whole_ring_keeps_the_energy_of_its_soft_mode():
    found = solve_operator(2 * np.eye(4) - abs(ring(4)), range(4), mass=1e-9, temperature=2)
    assert_close(found.energy[0], 5e-10)


@pytest.mark.parametrize(
    ("solve", "matrix"), [(solve_fermions, ring(6)), (solve_operator, grid(6))]
)
def test_a_whole_pure_lattice_is_told_what_works(solve, matrix):
    assert re.search("pure.*matrices=False.*correlators=True", refusal(solve, matrix, range(6)))
    for correlators in (False, True):
        assert S(solve(matrix, range(6), matrices=False, correlators=correlators)) == 0


@pytest.mark.parametrize("seed", range(8))
def test_an_entropy_that_rounding_leaves_open_is_off_by_no_more_than_its_warning(seed):
    digits = np.random.default_rng(seed).integers(100, 999, (2, 5))
    meant = [chain(row.astype(object) * Fraction(1, 777)) for row in digits]
    true, found = (
        solve_fermions(h, range(2), quench=later, time=1.585e9, matrices=False)
        for h, later in (meant, [M.astype(float) for M in meant])
    )
    with pytest.warns(AccuracyWarning, match="known only to") as log:
        error = abs(S(found) - S(true))
    assert error < 1.5 * number_after("about ", str(log[0].message))


@pytest.mark.parametrize(
    "rounded",
    [lambda M: M.astype("f4"), lambda M: M.round(8), lambda M: M.round(6)],
    ids=["float32", "8 decimals", "6 decimals"],
)
@pytest.mark.parametrize("n", [4, 20])
def test_correlators_from_files_give_their_entropy_and_its_error(rounded, n):
    omega = np.sqrt(0.01 + 4 * np.sin(np.pi * np.arange(512) / 512) ** 2)
    X, P = (linalg.circulant(np.fft.ifft(omega**p / 2))[:n, :n] for p in (-1, 1))
    bosons = S(solve_operator(Periodic({0: 2, 1: -1}), range(n), mass=0.1))
    assert np.iscomplexobj(X)
    assert_close(S(solve_correlators(field=X, momentum=P, matrices=False)), bosons)
    cases = [
        ({"normal": SINC[:n, :n]}, S(solve_fermions(Periodic({1: -1}), range(n)))),
        ({"field": X.real, "momentum": P.real}, bosons),
    ]
    for given, true in cases:
        found = solve_correlators(**{k: rounded(M) for k, M in given.items()}, matrices=False)
        with pytest.warns(AccuracyWarning, match="known only to") as log:
            error = abs(S(found) - true)
        assert error < number_after("about ", str(log[0].message)) < 0.01


@pytest.mark.parametrize("residue", [[[1j, 0], [0, 0]], [[0, 1], [0, 0]]], ids=str)
@pytest.mark.parametrize("matrices", [True, False])
def test_a_rounding_residue_beside_short_floats_is_no_asymmetry(residue, matrices):
    N = np.array([[0.5, 0.25], [0.25, 0.5]]) + np.array(residue) * 2.0**-54
    found = solve_correlators(normal=N, matrices=matrices)
    assert_close(found.energy, [-np.log(3), np.log(3)])
    found = solve_correlators(normal=N.real + 2.0**-300 * 1j * np.eye(2), matrices=matrices)
    assert_close(found.energy, [-np.log(3), np.log(3)])


def test_correlators_with_too_few_digits_are_told_what_works():
    assert "six decimals" in refusal(solve_correlators, normal=SINC.round(2), matrices=False)
    assert "matrices=False" in refusal(solve_correlators, normal=SINC.round(8))
    assert_close(S(solve_correlators(normal=SINC, matrices=False)), BLOCK)


@pytest.mark.parametrize(
    ("function", "name", "matrix"),
    [
        (solve_fermions, "hopping", chain(np.exp(1j * np.arange(5)))),
        (solve_fermions, "pairing", pairs(6) / 3),
        (solve_operator, "matrix", grid(6).toarray()),
    ],
)
def test_a_small_mismatch_is_measured_and_mended_by_the_mean(function, name, matrix):
    others = {"inside": [0, 1]} | ({"hopping": ring(6)} if name == "pairing" else {})
    M = matrix + 1e-9 * np.eye(6, k=1)
    text = refusal(function, **{name: M}, **others)
    assert "by 1.0e-09" in text
    mean = eval(re.search(r"give the mean (.*)\.$", text)[1])
    assert_close(*(S(function(**{name: each}, **others)) for each in (mean, matrix)), 1e-8)
    assert "mean" not in refusal(function, **{name: np.triu(matrix)}, **others)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("time", [1e3, -1e9])
def test_a_runaway_quench_is_refused_at_once_with_a_time_that_works(periodic, time):
    a, unstable = grid(8, mass_squared=0.5), -grid(8, mass_squared=0.5)
    if periodic:
        a, unstable = Periodic({0: 2.5, 1: -1}), Periodic({0: -2.5, 1: 1})
    short = number_after("such as ", refusal(solve_operator, a, [0], quench=unstable, time=time))
    found = solve_operator(a, [0], quench=unstable, time=short, matrices=False)
    assert_close(S(found), S(solve_operator(a, [0], quench=unstable, time=short, backend="mpmath")))


def test_an_unstable_quench_is_right_or_refused_at_every_time():
    a = grid(8, mass_squared=0.5)
    for time in (45, 100):
        try:
            found = S(solve_operator(a, [0], quench=-a, time=time, matrices=False))
        except pymodcone.AccuracyError:
            assert time == 100
        else:
            exact = solve_operator(a, [0], quench=-a, time=time, backend="mpmath", precision=1500)
            assert_close(found, S(exact))


def test_hot_fermions_are_told_that_their_k_is_near_the_rounding():
    h = chain(np.ones(7))
    with pytest.warns(AccuracyWarning, match="backend='mpmath'"):
        found = solve_fermions(h, range(3), temperature=1e9)
    assert abs(found.hopping * 1e9 - h[:3, :3]).max() < found.rounding
    assert_close(
        solve_fermions(h, range(3), temperature=1e9, backend="mpmath").hopping * 1e9, h[:3, :3]
    )


def test_a_labelled_hamiltonian_is_read_by_its_labels():
    h = solve_fermions(chain(np.exp(1j * np.arange(3))), range(4), temperature=1).hopping
    for given in (h.T, h.isel(y=[2, 0, 3, 1]), h.to_pandas().iloc[:, ::-1]):
        assert_close(solve_fermions(given, range(4), temperature=1).hopping, h)
