"""The lattice measures: known values, seeded properties, and what they refuse or warn of."""

import functools
import json

import numpy as np
import pytest
import xarray as xr
from check_lattices import told
from helpers import DATA, assert_close
from scipy import special

import pymodcone
from pymodcone import (
    AccuracyError,
    AccuracyWarning,
    charge_sectors,
    entanglement_contour,
    entanglement_entropy,
    fidelity,
    flow,
    mutual_information,
    negativity,
    relative_entropy,
    solve_fermions,
    solve_operator,
)

VALUES = json.loads((DATA / "lattice-measures.json").read_text())
HOPPING, HARMONIC = pymodcone.Periodic({1: -1}), pymodcone.Periodic({0: 2, 1: -1})
CHAIN = -np.eye(20, k=1) - np.eye(20, k=-1)


@functools.cache
def fermions(**options):
    return solve_fermions(HOPPING, range(8), chemical_potential=[0, 0.5], **options)


@functools.cache
def bosons(**options):
    return solve_operator(CHAIN + 2 * np.eye(20), range(3, 11), mass=[0.1, 1], **options)


@functools.cache
def two_fillings():
    return [solve_fermions(HOPPING, range(32), chemical_potential=mu) for mu in (0, 2**0.5)]


def options_of(name):
    kind, index = name.split()
    return {} if kind == "relative" else {"kind": kind, "renyi": float(index)}


def test_known_divergences():
    masses = [solve_operator(HARMONIC, range(16), mass=mass) for mass in (0.5, 2**-10)]
    for states, key in (
        (two_fillings(), "hopping chain, 32 sites, filling 1/2 against 3/4"),
        (masses, "harmonic chain, 16 sites, mass 1/2 against 2^-10"),
    ):
        for name, value in VALUES[key].items():
            if options_of(name).get("renyi", 1) <= 1:
                assert_close(relative_entropy(*states, **options_of(name)), value)
        assert_close(fidelity(*states), np.exp(-VALUES[key]["sandwiched 0.5"]))
    assert relative_entropy(*masses, renyi=[2, 5], kind="petz").values.tolist() == [np.inf] * 2


def test_a_divergence_that_k_does_not_determine_warns_or_is_refused():
    with pytest.warns(AccuracyWarning, match=r"354 is known only to about \de-0[56]"):
        assert abs(relative_entropy(*two_fillings(), renyi=2) - 354.0521150209) < 3e-6
    with pytest.raises(AccuracyError, match="does not determine"):
        relative_entropy(*two_fillings(), renyi=2, kind="petz")
    with pytest.warns(AccuracyWarning, match="NaN at 1 of 2"):
        found = relative_entropy(*two_fillings(), renyi=[0.5, 2], kind="petz")
    assert found.isnull().values.tolist() == [False, True]


def test_rounding_does_not_pass_for_an_infinite_divergence():
    """Thermal states of uncoupled oscillators, in which 2/T₁ − 1/T₂ decides."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    A = np.kron(np.eye(2), turn * [1, 4, 900] @ turn.T)
    K = solve_operator((A + A.T) / 2, range(3), temperature=[0.2, 0.25, 1])
    assert relative_entropy(K.sel(temperature=1), K.sel(temperature=0.25), renyi=2) == np.inf
    with pytest.raises(AccuracyError, match="does not determine"):
        relative_entropy(K.sel(temperature=0.2), K.sel(temperature=0.25), renyi=2, kind="petz")


def test_known_negativities():
    options = {"matrices": False, "correlators": True}
    key = "negativity, half-filled hopping chain, two blocks of 12, by the sites between them"
    for gap, value in VALUES[key].items():
        A, B = range(12), range(12 + int(gap), 24 + int(gap))
        found = negativity(solve_fermions(HOPPING, [*A, *B], **options), parts=(A, B))
        assert abs(found - value) < 1e-13
    A, B, C = range(16), range(32, 48), range(176, 192)
    K = solve_operator(HARMONIC, [*A, *B, *C], mass=2**-30)
    assert_close(negativity(K, parts=(A, B)), 0.009300064429782)
    with pytest.warns(AccuracyWarning, match="transpose="):
        assert abs(negativity(K, parts=(A, C)) - 6.4695453893758e-14) < 1e-13


def test_hot_bosons_keep_their_digits():
    """Thermal states of one oscillator commute, and have tr ρ^α σ^(1−α) in closed form."""
    K, alpha = solve_operator(np.eye(3), [0], temperature=[1e6, 1.5e6]), np.array([0.5, 0.8, 1.5])
    e, f = K.energy.values.ravel()
    logs = [np.log(-np.expm1(-x)) for x in (e, f, alpha * e + (1 - alpha) * f)]
    for kind in ("petz", "sandwiched"):
        found = relative_entropy(*(K.isel(temperature=k) for k in (0, 1)), renyi=alpha, kind=kind)
        assert_close(found, (alpha * logs[0] + (1 - alpha) * logs[1] - logs[2]) / (alpha - 1))


@pytest.mark.parametrize("matrices", [False, True])
def test_known_charge_sectors(matrices):
    known = VALUES[next(key for key in VALUES if key.startswith("antiperiodic"))]
    ring = np.eye(200, k=199) - np.eye(200, k=1)
    found = charge_sectors(solve_fermions(ring + ring.T, range(100), matrices=matrices))
    mean = (found.probability * found.entropy).sum()
    assert_close(found.probability.sel(charge=50), known["probability of 50"])
    assert_close(mean, known["mean entropy of the sectors"])
    assert_close(mean + special.entr(found.probability).sum(), known["entropy"])
    assert found.entropy.notnull().sel(charge=slice(46, 54)).all()


def test_the_tails_of_the_charge_keep_their_digits():
    """Thermal sites that are all alike, so that each sector is an even mixture."""
    found = charge_sectors(solve_fermions(3 * np.eye(201), range(200), temperature=1))
    logs, n = np.log(special.binom(200, found.charge.values)), special.expit(-3)
    exact = np.exp(logs + found.charge * np.log(n) + (200 - found.charge) * np.log1p(-n))
    assert_close(found.entropy, logs)
    assert_close(found.probability / exact, np.ones(201))


def random_solver(seed):
    """Bosons and fermions in turn; with pairing or a quench at every other turn."""
    rng, fermionic, richer = np.random.default_rng(seed), seed % 2, seed // 2 % 2
    M, N = rng.normal(size=(2, 12, 12)) + 1j * rng.normal(size=(2, 12, 12))

    def solve(sites, step=0.0, **options):
        if fermionic:
            options |= {"pairing": N - N.T if richer else None, "chemical_potential": step}
            return solve_fermions(M + M.conj().T, sites, **options)
        A, B = (np.rint(4 * X.real) @ np.rint(4 * X.real).T / 128 for X in (M, N))
        options |= {"quench": B, "time": 0.5} if richer else {}
        return solve_operator(A, sites, mass=0.5 + step, **options)

    return solve


@pytest.mark.parametrize("seed", range(4))
def test_divergences_grow_with_the_index_and_the_region(seed):
    solve, indices = random_solver(seed), [0.5, 0.7, 0.95, 1, 1.02]
    a, b = (solve(range(4), step, temperature=0.7) for step in (0, 0.5))
    fewer = [solve(range(3), step, temperature=0.7) for step in (0, 0.5)]
    found = {
        kind: relative_entropy(a, b, renyi=indices, kind=kind) for kind in ("petz", "sandwiched")
    }
    for kind, values in found.items():
        assert (values.diff("renyi") > 0).all()
        assert (values > relative_entropy(*fewer, renyi=indices, kind=kind)).all()
        assert 0 <= relative_entropy(a, a, renyi=[0.5, 1], kind=kind).max() < 1e-13
    assert 0 < found["sandwiched"][0] < found["petz"][0]
    assert_close(fidelity(a, b), fidelity(b, a))


@pytest.mark.parametrize("seed", range(8))
def test_a_pure_state_has_the_entropies_of_its_parts(seed):
    solve, A, B = random_solver(seed), [0, 2, 3, 7], [1, 4, 5, 6, 8, 9, 10, 11]
    whole, S = solve(range(12), matrices=False, correlators=True), entanglement_entropy
    assert_close(negativity(whole, parts=(A, B)), S(solve(A), renyi=0.5))
    assert_close(mutual_information(whole, parts=(A, B)), 2 * S(solve(A)))
    assert_close(S(whole, part=[A, B], renyi=[1, 3]), [S(solve(A), renyi=[1, 3])] * 2)
    assert S(whole, part=range(12), renyi=0.25) == 0
    assert negativity(whole, parts=(A, B[:4])) < negativity(whole, parts=(A, B))


@pytest.mark.parametrize("seed", range(4))
def test_the_contour_is_positive_and_sums_to_the_entropy(seed):
    K = random_solver(seed)([0, 2, 3, 7], correlators=True)
    given = entanglement_contour(K, renyi=[1, 2])
    assert given.x.values.tolist() == [0, 2, 3, 7]
    assert (given > 0).all()
    assert_close(given.sum("x"), entanglement_entropy(K, renyi=[1, 2]))
    assert_close(entanglement_contour(K.drop_vars(["normal", "field"], errors="ignore")), given[0])


@pytest.mark.parametrize("solve", [solve_fermions, functools.partial(solve_operator, mass=2)])
def test_the_contour_of_uncoupled_pairs_gives_each_site_its_own_entropy(solve):
    K = solve(np.kron([[0, 1], [1, 0]], np.diag([1, 2, 3])) + np.diag([1, 0, 0, 0, 1, 0]), range(3))
    assert_close(entanglement_contour(K), entanglement_entropy(K, part=[[0], [1], [2]]))


def test_a_small_index_needs_k_or_warns():
    indices, cuts = [0.5, 0.75], [range(n) for n in (20, 30)]
    K = solve_fermions(HOPPING, range(40), correlators=True)
    exact = [entanglement_entropy(solve_fermions(HOPPING, cut), renyi=indices) for cut in cuts]
    assert_close(entanglement_entropy(K, part=cuts, renyi=indices), exact)
    with pytest.warns(AccuracyWarning, match="known only to about"):
        entanglement_entropy(K.drop_vars("hopping"), part=cuts, renyi=0.5)
    heavy = [solve_operator(HARMONIC, range(n), mass=1) for n in (20, 10)]
    found = entanglement_entropy(heavy[0], part=range(5, 15), renyi=indices)
    assert_close(found, entanglement_entropy(heavy[1], renyi=indices))


@pytest.mark.parametrize("name", ["hopping", "normal"])
def test_single_precision_is_refused(name):
    K = fermions(correlators=True)[[name, "energy"]]
    with pytest.raises(ValueError, match="cast to float32"):
        entanglement_entropy(K.assign({name: K[name].astype("float32")}), part=range(4))


@pytest.mark.parametrize("rounded", [np.float32, lambda C: C.round(6)], ids=["single", "decimals"])
def test_the_measures_know_the_error_of_given_correlators(rounded, tmp_path):
    exact = fermions(correlators=True).isel(chemical_potential=1)
    assert exact.correlator_noise == 0 < exact.correlator_error < 1e-13
    N = rounded(exact.normal.values)
    given = pymodcone.solve_correlators(normal=N, matrices=False, correlators=True)
    pymodcone.save(given, tmp_path / "given.nc")
    for measure in (
        lambda K: entanglement_entropy(K, part=range(4)),
        lambda K: mutual_information(K, parts=([0, 1], [4, 5])),
        lambda K: negativity(K, parts=([0, 1], [2, 3])),
    ):
        found, bar = told(functools.partial(measure, pymodcone.load(tmp_path / "given.nc")))
        assert 1e-10 < abs(found - measure(exact)) < bar < 1e-3


def test_the_error_of_a_late_quench_is_carried():
    A, options = CHAIN[:4, :4] + 27 * np.eye(4), {"matrices": False, "correlators": True}
    still = solve_operator(A, range(4), quench=A, time=1e4, **options)
    assert_close(entanglement_entropy(still, part=[0, 1]), 8.9140277562e-4)
    K = solve_operator(A - 21 * np.eye(4), range(4), **options)
    assert 0 < K.correlator_error < 1e-12
    unsure = K.assign(correlator_error=K.correlator_error + 9e-11)
    with pytest.warns(AccuracyWarning, match="known only to about"):
        entanglement_entropy(unsure, part=[0, 1])


def test_k_is_used_before_the_correlators():
    K = solve_operator(HARMONIC, range(8), mass=3, correlators=True)
    alone = solve_operator(HARMONIC, range(8), mass=3)
    for measure in MEASURES[:4]:
        assert (measure(K) == measure(alone)).all()


@pytest.mark.parametrize(("r", "bar"), [(3, 0), (4, 2e-8), (6, 1e-4)])
def test_a_large_negativity(r, bar):
    X = np.array([[np.cosh(2 * r), np.sinh(2 * r)], [np.sinh(2 * r), np.cosh(2 * r)]]) / 2
    P = X * [[1, -1], [-1, 1]]
    state = pymodcone.solve_correlators(field=X, momentum=P, matrices=False, correlators=True)
    found, stated = told(lambda: negativity(state, parts=([0], [1])))
    assert abs(found - 2 * r) <= max(stated, 2e-10 * r)
    assert stated <= bar


def test_an_unknown_negativity_is_nan_and_not_a_sudden_death():
    quench = {"quench": [[1, 2], [2, 1]], "time": [1, 8, 10, 12, 14]}
    with pytest.warns(AccuracyWarning):
        found = negativity(
            solve_operator(np.eye(2), range(2), **quench, matrices=False, correlators=True),
            parts=([0], [1]),
        )
    assert found[1] == pytest.approx(8.32691885, abs=0.01)
    assert found.isnull().values.tolist() == [False, False, True, True, True]


def test_ordinary_values_come_without_a_warning():
    options = {"matrices": False, "correlators": True}
    neel = solve_fermions(np.diag([1, -1] * 10), range(20), quench=CHAIN, time=[0, 1], **options)
    assert entanglement_entropy(neel, part=range(10))[0] == 0
    heavy = solve_operator(HARMONIC, range(20), mass=3, **options)
    exact = [entanglement_entropy(solve_operator(HARMONIC, range(n), mass=3)) for n in (1, 10, 19)]
    assert_close(entanglement_entropy(heavy, part=[range(n) for n in (1, 10, 19)]), exact)
    long = -np.eye(80, k=1) - np.eye(80, k=-1)
    sectors = charge_sectors(solve_fermions(long, range(34, 46), particles=20, **options))
    assert (sectors.entropy.notnull() | (sectors.probability < 1e-6)).all()


def test_a_nearly_massless_chain_keeps_its_divergences():
    warm = solve_operator(HARMONIC, range(12), mass=1e-6, temperature=0.25)
    cold = solve_operator(HARMONIC, range(12), mass=1e-6)
    assert_close(relative_entropy(cold, warm), 5.800701920374)
    assert_close(relative_entropy(warm, cold), 31584.05230193)


def test_the_fidelity_of_a_hot_and_strongly_squeezed_mode():
    """One oscillator has the closed form 1/(√(Δ + δ) − √δ)."""
    a, b = (solve_operator([[m * m]], [0], temperature=1) for m in (2**-20, 1.0))
    X, P, Y, Q = (m**k / 2 / np.tanh(m / 2) for m in (2**-20, 1.0) for k in (-1, 1))
    large, small = (X + Y) * (P + Q), 4 * (X * P - 0.25) * (Y * Q - 0.25)
    for pair in ((a, b), (b, a)):
        found = np.exp(-relative_entropy(*pair, renyi=0.5))
        assert_close(found, (np.sqrt(large + small) + np.sqrt(small)) / large)


def test_the_ways_to_name_a_part():
    K = bosons().isel(mass=0, x=slice(None, None, -1))
    expected, mask = entanglement_entropy(K, part=[3, 4, 5]), K.x_inside & (K.x < 6)
    for part in (range(3, 6), {5, 4, 3}, slice(6), iter([3, 4, 5]), K.x[mask], mask.values):
        assert_close(entanglement_entropy(K, part=part), expected)
    assert_close(entanglement_entropy(K, part=mask.sortby("x")), expected)
    assert_close(entanglement_entropy(K.assign_coords(x=K.x / 10), part=mask.values), expected)
    many = entanglement_entropy(K, part={"none": [], "some": mask, ("one", 1): 4})
    assert many.part.values.tolist() == ["none", "some", "('one', 1)"]
    assert_close(many, [0, expected, entanglement_entropy(K, part=[4])])
    cuts = entanglement_entropy(bosons(), part=(range(3, n) for n in (4, 6)), renyi=[1, 2])
    assert cuts.dims == ("mass", "part", "renyi")
    assert_close(cuts[0, 1, 0], expected)


MEASURES = [
    lambda K: entanglement_entropy(K, part=[[3, 4], [5]]),
    lambda K: negativity(K, parts=([3, 4], [5, 6])),
    lambda K: mutual_information(K, parts=([3, 4], [6])),
    lambda K: entanglement_contour(K),
    lambda K: fidelity(K, K.isel({next(d for d in K.dims if d not in ("x", "y", "mode")): 0})),
]


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("solved", [fermions, bosons])
def test_results_may_be_stored_and_rearranged(measure, solved, tmp_path):
    K, expected = solved(), measure(solved())
    pymodcone.save(K, tmp_path / "K.nc")
    assert_close(measure(pymodcone.load(tmp_path / "K.nc")), expected)
    shuffled = K.isel(x=slice(None, None, -1), y=np.roll(np.arange(K.sizes["y"]), 3)).transpose()
    assert_close(measure(shuffled), expected)
    assert_close(measure(solved(correlators=True)), expected)
    pymodcone.save(expected, tmp_path / "values.nc")
    assert pymodcone.load(tmp_path / "values.nc")[expected.name].identical(expected)
    pymodcone.export(expected, tmp_path / "values.csv")
    assert len((tmp_path / "values.csv").read_text("utf-8").splitlines()) > 2


def test_results_of_different_regions_may_be_concatenated():
    sizes, paired = (4, 6), pymodcone.Periodic({1: 0.5})
    each = [
        solve_fermions(HOPPING, range(4)),
        solve_fermions(HOPPING, range(6), pairing=paired, chemical_potential=1),
    ]
    K = xr.concat(each, xr.DataArray(list(sizes), dims="size"), "all", "all", join="outer")
    found = negativity(K, parts=([0, 1], [2, 3]))
    assert_close(found, [negativity(one, parts=([0, 1], [2, 3])) for one in each])
    assert_close(entanglement_contour(K).sum("x"), [entanglement_entropy(one) for one in each])
    assert relative_entropy(K, K).dims == ("size",)


def test_two_results_are_broadcast_by_their_labels():
    K = fermions()
    table = relative_entropy(K, K.rename(chemical_potential="other"))
    assert table.dims == ("chemical_potential", "other")
    assert (
        table[0, 0]
        < 1e-13
        < table[0, 1]
        == relative_entropy(*(K.isel(chemical_potential=k) for k in (0, 1)))
    )
    assert relative_entropy(K, K.isel(chemical_potential=[1, 0])).max() < 1e-13


def test_a_slice_of_the_correlators_is_a_state_and_k_may_be_changed_on_purpose():
    K = fermions(correlators=True).isel(chemical_potential=0)
    sliced = K.isel(x=slice(5), y=slice(5))
    assert_close(entanglement_contour(sliced).sum(), entanglement_entropy(K, part=range(5)))
    with pytest.raises(ValueError, match="name the sites with part="):
        entanglement_entropy(sliced)
    local = K.assign(hopping=K.hopping.where(abs(K.x - K.y) == 1, 0))
    with pytest.raises(ValueError, match="drop_vars"):
        relative_entropy(K, local)
    assert 0 < relative_entropy(K, local.drop_vars("energy")) < 1e-3


def test_the_block_of_finitely_many_bosons_may_be_cut_out():
    K = solve_operator(CHAIN + 2 * np.eye(20), sites := [0, 1, 3, 19])
    assert_close(entanglement_contour(K.sel(x=sites, y=sites)), entanglement_contour(K))
    with pytest.raises(ValueError, match="sliced"):
        entanglement_contour(K.drop_vars("energy").drop_sel(x=3, y=3))


def test_a_point_without_k_is_nan_with_a_warning():
    with pytest.warns(AccuracyWarning, match="not entangled"):
        K = solve_fermions(
            np.diag([1, -1] * 10), range(3), quench=CHAIN, time=[0, 2], correlators=True
        )
    with pytest.warns(AccuracyWarning, match="NaN at 1 of 2 points.*correlators=True"):
        found = entanglement_entropy(K.drop_vars("normal"), part=[0])
    assert found.isnull().values.tolist() == [True, False]
    assert_close(entanglement_entropy(K, part=[0]), found.fillna(0))


def test_the_flow_of_fermions_is_a_group_and_keeps_the_other_dims():
    K = fermions()
    moved = flow(K, [0.5, 1.25], wave_function=lambda x: np.exp(1j * x - (x - 3) ** 2))
    assert moved.wave_function.dims == ("chemical_potential", "s", "x")
    later = flow(K.transpose(), 0.75, wave_function=moved.wave_function[:, 0].sortby(-K.x))
    assert_close(later.wave_function, moved.wave_function[:, 1])
    with pytest.warns(AccuracyWarning, match="smaller"):
        flow(K, 1e6, wave_function=np.arange(8))


def kitaev(**options):
    pairing = pymodcone.Periodic({1: 0.5})
    return solve_fermions(HOPPING, range(4), pairing=pairing, chemical_potential=1, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: negativity(fermions(), parts=([0, 1], [1, 2])), "overlap"),
        (lambda: negativity(fermions(), parts=([0], [8])), "site numbers end at 7"),
        (lambda: negativity(fermions(), parts=([0], [])), "empty"),
        (lambda: negativity(fermions(), parts=[range(3)]), "two sets of sites"),
        (lambda: negativity(fermions(matrices=False), parts=(0, 1)), "correlators=True"),
        (lambda: negativity(bosons().isel(x=slice(9), y=slice(9)), parts=(3, 4)), "sliced"),
        (lambda: entanglement_entropy(bosons(), part=[0]), "Site 0 is not in the region"),
        (lambda: entanglement_entropy(fermions(), part=[0, 1, 1, 0]), "repeats"),
        (lambda: entanglement_entropy(fermions(), part=[0.5]), "site numbers"),
        (lambda: entanglement_entropy(fermions(), part="left"), "site numbers"),
        (lambda: entanglement_entropy(fermions(), part=[[[0], [1]]]), "site numbers"),
        (lambda: entanglement_entropy(fermions(), part=np.arange(9) < 3), "flatnonzero"),
        (lambda: entanglement_entropy(fermions().energy, part=[0]), "whole Dataset"),
        (lambda: entanglement_entropy(kitaev().drop_vars("pairing"), part=[0]), "dropped"),
        (lambda: entanglement_contour(fermions().mean("chemical_potential")), "arithmetic"),
        (lambda: entanglement_contour(2 * fermions(correlators=True)[["normal"]]), "no state"),
        (lambda: entanglement_contour(pymodcone.solve("interval", 1, n=16)), "lattice"),
        (lambda: relative_entropy(fermions(), bosons()), "one kind"),
        (lambda: relative_entropy(fermions().isel(chemical_potential=0), kitaev()), "site 4"),
        (lambda: relative_entropy(fermions(), fermions().isel(chemical_potential=[0])), "rename"),
        (lambda: relative_entropy(fermions(), fermions(), kind="pets"), "Did you mean 'petz'"),
        (lambda: relative_entropy(kitaev(), kitaev(), kind="petz", renyi=np.inf), "finite"),
        (lambda: fidelity(kitaev(), kitaev(matrices=False)), "correlators=True"),
        (lambda: charge_sectors(kitaev()), "With pairing"),
        (lambda: charge_sectors(kitaev(matrices=False)), "may have pairing"),
        (lambda: charge_sectors(bosons()), "fermions"),
        (lambda: charge_sectors(fermions().isel(mode=slice(1, None))), "missing"),
        (lambda: flow(bosons(), 1, wave_function=np.cos), "field="),
        (lambda: flow(fermions(), 1, hole=np.cos), "Without pairing"),
        (lambda: flow(fermions(), 1, wave_function=[1, 2]), "8 .*numbers"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
