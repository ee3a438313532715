"""The fast engines against the defining formula, and against independent values."""

import numpy as np
import pytest
from helpers import REFERENCE, assert_close, assert_same_solution, coarse, solved

import pymodcone
from pymodcone import Ball, HalfLine, Interval, Intervals, Wedge
from pymodcone._gaussian.embedded import modes
from pymodcone._gaussian.embedded.float64 import perturbation, trapped
from pymodcone._gaussian.embedded.float64.cauchy import Wide, eliminate
from pymodcone._linalg.graded_svd import Factors, graded_svd

LINES = [
    (geometry, discretization)
    for geometry in (
        Wedge(),
        Interval(),
        HalfLine(),
        HalfLine(boundary="neumann"),
        HalfLine(2, "robin", 0.7),
        Intervals([(-2, -1), (-0.5, 1.25)]),
    )
    for discretization in geometry.discretizations
]


def agree(backend, geometry, mass, n=16, **options):
    found = solved(geometry, mass, n=n, backend=backend, **options)
    assert found.backend == backend
    assert_same_solution(found, solved(geometry, mass, n=n, backend="mpmath", **options))


@pytest.mark.parametrize("mass", [1e-3, 1, 20])
@pytest.mark.parametrize(("geometry", "discretization"), LINES, ids=str)
def test_one_plus_one_equals_the_defining_formula(backend, geometry, discretization, mass):
    agree(backend, geometry, mass, discretization=discretization)


@pytest.mark.parametrize("mass", [0, 1e-3, 1, 20])
@pytest.mark.parametrize("ell", [0, 1, 5, 30])
def test_ball_equals_the_defining_formula(backend, ell, mass):
    agree(backend, Ball(), mass, ell=ell)


@pytest.mark.parametrize(
    ("geometry", "mass", "options"),
    [
        (Ball(dimension=3), 1, {}),
        (Ball(dimension=3), 0, {"ell": 1}),
        (Ball(dimension=5), 0, {}),
        (Ball(0.3, dimension=7), 2, {"ell": 2}),
        (Ball(dimension=40), 1, {}),
        (HalfLine(), 0, {}),
        (HalfLine(), 0, {"discretization": "green"}),
        (HalfLine(1, "robin", 2), 0, {}),
        (HalfLine(1, "robin", -0.9), 1, {}),
        (Wedge(), 1, {"grid": "geometric", "cutoff": 9}),
        (Interval(), 0.1, {"grid": "geometric", "cutoff": 50}),
        (Interval(np.pi), 1, {"cutoff": np.exp(3)}),
        (Interval(np.pi), 1, {"cutoff": np.nextafter(2 * np.pi, 0), "grid": "geometric"}),
        (Ball(np.e), 1, {"cutoff": np.nextafter(2 * np.e, 0)}),
        (Ball(), 0, {"grid": "geometric", "cutoff": 4096}),
        (Interval(1e-20), 1e20, {}),
        (Ball(1e20), 1e-20, {"ell": 1}),
    ],
    ids=str,
)
def test_other_spaces_and_grids(backend, geometry, mass, options):
    agree(backend, geometry, mass, **options)


@pytest.mark.parametrize(
    ("geometry", "mass", "options"),
    [
        ("wedge", 300, {}),
        ("wedge", 300, {"discretization": "green"}),
        ("interval", 300, {}),
        ("interval", 1e-9, {}),
        ("interval", 1e-9, {"discretization": "green"}),
        ("ball", 1e-9, {}),
        ("ball", 300, {"ell": 1}),
        ("ball", 1, {"ell": 150}),
    ],
    ids=str,
)
def test_extreme_input_is_right(backend, geometry, mass, options):
    agree(backend, geometry, mass, n=8, **options)


@pytest.mark.parametrize("case", REFERENCE["matrices"], ids=lambda case: case["geometry"])
def test_independent_matrices(backend, case):
    options = {key: case[key] for key in ("n", "cutoff", "ell", "discretization")}
    result = solved(case["geometry"], case["mass"], backend=backend, **options)
    for component in ("minus", "plus"):
        found = [result[f"M_{component}"].values[e["row"], e["column"]] for e in case["entries"]]
        assert_close(found, [entry[component] for entry in case["entries"]])
    assert_close(result.energy[[0, -1]], [case["lowest_energy"], case["highest_energy"]])


@pytest.mark.parametrize(("ell", "mass"), [(1, 1), (5, 0), (30, 1), (150, 20)])
def test_float64_route_equals_the_many_digit_route_with_trapped_modes(ell, mass):
    options = {"n": 64, "ell": ell, "backend": "embedded"}
    fast, slow = solved("ball", mass, **options), solved("ball", mass, precision=1100, **options)
    assert (fast.precision, slow.precision) == (53, 1100)
    assert_same_solution(fast, slow)


@pytest.mark.parametrize("seed", range(12))
def test_modes_trapped_one_cell_from_the_boundary(backend, seed):
    rng = np.random.default_rng(seed)
    ball, ell = Ball(1, rng.choice([12, 50, 100])), int(rng.choice([0, 10, 400]))
    options = {"cutoff": 10 ** rng.uniform(1, 3), "grid": ["linear", "geometric"][seed % 2]}
    agree(backend, ball, 0, n=int(rng.choice([4, 8, 12])), ell=ell, **options)


def test_those_cases_do_have_trapped_modes(monkeypatch):
    expected = solved("ball", 1, n=64, ell=30, backend="embedded").M_minus
    monkeypatch.setattr(trapped, "TRAPPED", 0)
    assert abs(pymodcone.compute("ball", 1, n=64, ell=30) - expected).max() > 1e-4


@pytest.mark.parametrize(
    ("geometry", "mass"), [(Wedge(), 1e-20), (HalfLine(1, "robin", -1 + 1e-8), 1)], ids=str
)
def test_what_float64_cannot_deliver_is_refused(geometry, mass):
    with pytest.raises(pymodcone.AccuracyError, match="ill-conditioned"):
        pymodcone.solve(geometry, mass, n=64, discretization="green")


def test_a_coupling_that_underflows_is_refused():
    with pytest.raises(pymodcone.AccuracyError, match="underflows"):
        pymodcone.solve(Ball(1, 600), 0, n=12, ell=60, cutoff=1280)


@pytest.mark.parametrize(
    ("geometry", "mass", "n"), [("wedge", 1e-11, 24), ("interval", 1e-8, 128), ("circle", 1e-5, 32)]
)
def test_rounding_above_the_usual_accuracy_is_told_and_recorded(geometry, mass, n):
    options = {"n": n, "grid": "linear", "discretization": "green"}
    with pytest.warns(pymodcone.AccuracyWarning, match="Rounding errors reach"):
        result = pymodcone.solve(geometry, mass, **options)
    exactly = {"backend": "mpmath"} if n < 100 else {"precision": 1000}
    expected = solved(geometry, mass, **exactly, **options)
    assert_close(result.M_plus, expected.M_plus, result.rounding)


def test_a_faulty_decomposition_is_caught(monkeypatch):
    def faulty(factors):
        U, log_c, V = graded_svd(factors)
        return Factors(U, log_c - 1e-6, V)

    monkeypatch.setattr(modes, "graded_svd", faulty)
    with pytest.raises(pymodcone.AccuracyError, match="rounding errors reach"):
        pymodcone.solve("interval", 1, n=16)


def test_rook_pivoting_ends_on_a_nearly_flat_matrix():
    result = solved(
        "wedge", 0.0095, n=384, cutoff=20210.5, grid="geometric", discretization="green"
    )
    assert_close(result.M_minus, -result.M_minus.values[::-1, ::-1])


@pytest.mark.parametrize("seed", range(3))
def test_graded_svd_keeps_degenerate_groups_far_outside_float64(seed):
    rng = np.random.default_rng(seed)
    log_c = -np.repeat(np.cumsum(rng.uniform(1, 120, 40)), 3)
    U, V = (np.linalg.qr(rng.standard_normal((120, 120)))[0] for _ in range(2))
    order = rng.permutation(120)
    found = graded_svd(Factors(U[:, order], log_c[order], V[:, order]))
    assert log_c.min() < -2000
    assert np.abs(found.log_scale - log_c).max() < 1e-11
    assert_close(found.left @ found.right.T, U @ V.T)


@pytest.mark.parametrize("geometry", ["wedge", "interval", "ball"])
@pytest.mark.parametrize("precision", [20, 70])
def test_too_low_a_precision_says_how_much_is_enough(backend, geometry, precision):
    options = {"n": 16, "backend": backend}
    with pytest.raises(pymodcone.PrecisionError, match=r"needs about \d+ bits") as caught:
        pymodcone.solve(geometry, 1, precision=precision, **options)
    result = pymodcone.solve(geometry, 1, precision=caught.value.needed_bits, **options)
    assert result.precision == caught.value.needed_bits < 400
    assert_same_solution(result, solved(geometry, 1, n=16, backend="mpmath"))


def test_too_low_a_precision_on_mpmath():
    with pytest.raises(pymodcone.PrecisionError, match=r"needs about \d+ bits"):
        pymodcone.solve("wedge", 1, n=16, backend="mpmath", precision=100)


def test_any_precision_that_is_accepted_gives_the_right_result():
    expected, outcomes = solved("wedge", 1, n=32), set()
    for precision in range(120, 170, 3):
        try:
            assert_same_solution(pymodcone.solve("wedge", 1, n=32, precision=precision), expected)
            outcomes.add("right")
        except pymodcone.PrecisionError:
            outcomes.add("refused")
    assert outcomes == {"right", "refused"}


def test_a_poor_first_guess_of_the_bits_is_corrected(monkeypatch):
    expected = solved("wedge", 20, n=32)
    monkeypatch.setattr(
        "pymodcone._grid.kernels.discretize._vacuum_range", lambda basis, operator: 0
    )
    with coarse():
        assert_same_solution(pymodcone.solve("wedge", 20, n=32), expected)


@pytest.mark.parametrize("temperature", [0.02, 0.7, 30])
@pytest.mark.parametrize(
    ("geometry", "options"),
    [
        (Wedge(), {}),
        (Interval(), {"discretization": "green"}),
        (HalfLine(distance=0.5), {}),
        (Ball(), {"ell": 2}),
    ],
    ids=str,
)
def test_thermal_states_equal_the_two_point_functions(backend, geometry, options, temperature):
    agree(backend, geometry, 1, n=12, temperature=temperature, **options)


@pytest.mark.parametrize(("n", "in_float64"), [(16, True), (96, False)])
def test_several_boundaries_leave_float64_when_its_check_fails(n, in_float64):
    region, options = HalfLine(distance=0.25), {"n": n, "discretization": "green"}
    found = solved(region, 1, **options)
    assert (found.precision == 53) == in_float64
    assert_same_solution(found, solved(region, 1, precision=900, **options))


def test_modes_trapped_beyond_a_shell_do_not_pass_the_check():
    # Their overlaps are the eigensolver's error, which is the same in every run.
    shell = Ball(1, 6, inner_radius=0.7389387394597253)
    options = {"n": 64, "ell": 30, "grid": "geometric"}
    expected = solved(shell, 0.0033, precision=400, **options)
    assert_same_solution(solved(shell, 0.0033, **options), expected)


def test_a_second_run_clears_a_result_that_only_the_perturbation_itself_moves(monkeypatch):
    options = {"n": 96, "potential": lambda x: 1 + np.tanh(x)}
    expected = pymodcone.solve("interval", 1e-3, precision=600, **options)
    monkeypatch.setattr(perturbation, "SAFETY", np.inf)
    cleared = pymodcone.solve("interval", 1e-3, **options)
    assert cleared.precision == 53
    assert_same_solution(cleared, expected)
    monkeypatch.setattr(perturbation, "MAX_DRIFT", 0)
    assert pymodcone.solve("interval", 1e-3, **options).precision > 53


@pytest.mark.parametrize("rank", [1, 2, 5])
@pytest.mark.parametrize("sizes", [(9, 14), (14, 9), (1, 3)])
def test_elimination_reproduces_a_cauchy_matrix_far_outside_float64(rank, sizes):
    rng = np.random.default_rng(rank)
    a, b = (rng.standard_normal((size, rank)) for size in sizes)
    alpha, beta = (rng.uniform(0.5, 2, size) for size in sizes)
    tiny = Wide(Wide.of(a).mantissa, Wide.of(a).exponent - 5000)
    L, log_d, R = eliminate(tiny, Wide.of(b), alpha, beta)
    found = L * np.exp(log_d + 5000 * np.log(2)) @ R.T
    assert_close(found, a @ b.T / np.add.outer(alpha, beta), 1e-11)
    assert max(abs(L).max(), abs(R).max()) <= 1.25


def test_a_perturbation_is_absolute_only_where_there_is_a_floor():
    rows = Wide(np.array([[0.5, 0.75], [0, 0], [0.5, 0]]), np.array([-3000, 0, -3000]))
    moved = rows.perturbed(1e-14, np.array([[0.0], [1], [1]]), np.random.default_rng(0))
    assert moved.exponent[0] == -3000
    assert 0 < abs(moved.mantissa[0] / rows.mantissa[0] - 1).max() < 1e-13
    sizes = abs(np.ldexp(moved.mantissa[1:], moved.exponent[1:, None]))
    assert ((sizes > 1e-17) & (sizes < 1e-13)).all()
