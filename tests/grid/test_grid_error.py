"""The warning comes where the grid spoils a value, and not where it does no harm."""

import re
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from helpers import coarse, solved

import pymodcone
from pymodcone import AccuracyWarning, Ball, HalfLine, smear

FAR = {"n": 768, "cutoff": 30, "grid": "geometric", "discretization": "green"}
SHORT = {"n": 256, "cutoff": 4, "discretization": "green"}


def warns(function, *arguments, **options):
    """The value, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = function(*arguments, **options)
    return float(value), bool(caught)


def test_the_papers_wedge():
    result = solved("wedge", 1, n=256, grid="linear")
    with pytest.warns(AccuracyWarning, match="value at 3 by roughly 1.%.*larger cutoff"):
        assert abs(smear(result.M_minus, [0.5, 3])[1] - 15.90) < 0.01
    for name in ("field", "momentum"):
        for centre, expected in [(0.6, False), (3, True), (6, True)]:
            data = {name: lambda x, c=centre: np.clip(1 - ((x - c) / 0.6) ** 2, 0, None) ** 3}
            assert warns(pymodcone.coherent_entropy, result, **data)[1] == expected
    assert not warns(
        smear, solved("wedge", 1, n=512, cutoff=16, discretization="green").M_minus, 3
    )[1]


@pytest.mark.parametrize("component", ["minus", "plus"])
@pytest.mark.parametrize(
    ("geometry", "mass", "options"),
    [
        ("wedge", 0.01, {}),
        ("wedge", 2, {}),
        ("interval", 0.1, {}),
        ("interval", 1, {"cutoff": 2}),
        ("ball", 0, {}),
        (Ball(dimension=3), 1, {"ell": 2}),
        (HalfLine(boundary="neumann"), 0.1, {}),
    ],
    ids=str,
)
def test_against_a_far_cut_off(geometry, mass, options, component):
    result = solved(geometry, mass, n=384, grid="linear", discretization="green", **options)
    mu = [m for m in (0.3, 0.6, 1.3, 1.6, 2, 2.5, 3, 3.4) if m < result.cutoff - 0.35]
    far = solved(geometry, mass, **{**options, **FAR})
    with coarse():
        true = smear(far[f"M_{component}"], mu, 0.12)
    found, warned = np.array([warns(smear, result[f"M_{component}"], m, 0.12) for m in mu]).T
    error = abs(found / true.values - 1)
    assert warned[error > 0.03].all()
    assert not warned[error < 0.01].any()
    assert warned.any()


def test_an_almost_massless_disc_feels_the_cut_off_inside():
    disc, expected = Ball(dimension=3), pymodcone.exact(Ball(dimension=3), mu=0.6, sigma=0.12)
    near, far = (
        warns(smear, solved(disc, 1e-9, cutoff=cutoff, grid="geometric").M_minus, 0.6, 0.12)
        for cutoff in (4, 200)
    )
    assert (near[1], far[1]) == (True, False)
    assert abs(near[0] - far[0]) > 0.06 * expected


def test_a_temperature_hides_the_cut_off():
    """Far from the boundary, the thermal M₋ of a massless field is β(1 − e^(−2πx/β))."""
    for temperature, spoilt in [(0.02, True), (0.5, False)]:
        M = solved("wedge", 1e-3, temperature=temperature, **SHORT).M_minus
        found, warned = warns(smear, M, 3, 0.2)
        error = abs(found * temperature / (1 - np.exp(-6 * np.pi * temperature)) - 1)
        assert warned == spoilt
        assert error > 0.06 if spoilt else error < 0.01


def test_closed_spaces_have_no_cut_off():
    assert not warns(smear, solved(pymodcone.Circle(), 0.1, n=128).M_minus, 3, 0.3)[1]
    assert not warns(smear, solved(pymodcone.Cap(), 0, n=128).M_minus, 2.5, 0.2)[1]


@pytest.mark.parametrize(
    ("geometry", "mass", "options", "mu", "true"),
    [("interval", 60, {}, 0, 5.988), ("ball", 0, {"ell": 200}, 0.5, 2.356)],
)
def test_the_warning_of_coarse_cells_states_their_error(geometry, mass, options, mu, true):
    M = solved(geometry, mass, n=256, grid="linear", discretization="green", **options).M_minus
    with pytest.warns(AccuracyWarning, match="under-resolved") as caught:
        error = abs(float(smear(M, mu)) / true - 1)
    stated = float(re.search(r"roughly (\d+)%", str(caught[0].message))[1]) / 100
    assert 2 / 3 < stated / error < 3 / 2


@pytest.mark.parametrize(("n", "spoilt"), [(128, True), (1024, False)])
def test_a_wave_and_its_flow_are_warned_of_a_heavy_mass(n, spoilt):
    result = solved("interval", 60, n=n, cutoff=3, discretization="green")
    wave = {"momentum": lambda x: np.exp(-16 * x**2)}
    assert warns(pymodcone.coherent_entropy, result, **wave)[1] == spoilt
    assert warns(lambda: pymodcone.flow(result, 0.002, **wave).field.max())[1] == spoilt


@pytest.mark.parametrize(
    ("mass", "n", "cutoff", "cause"),
    [
        (1, 64, 4, None),
        (60, 1024, 3, None),
        (60, 128, 3, "under-resolved"),
        (1e-4, 256, 4, "cut-off"),
    ],
)
def test_the_entropy_is_warned_where_its_finite_part_is_off(mass, n, cutoff, cause):
    result = solved("interval", mass, n=n, cutoff=cutoff, discretization="green")
    with pytest.warns(AccuracyWarning, match=cause) if cause else nullcontext():
        pymodcone.entanglement_entropy(result)
