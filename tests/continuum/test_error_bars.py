"""The error bars of the continuum, where the design of the meshes is easily misled."""

import importlib
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from helpers import ROOT, coarse

from pymodcone import (
    AccuracyWarning,
    Ball,
    Circle,
    Ellipse,
    HalfLine,
    Interval,
    Intervals,
    Potential,
    Star,
    Wedge,
    continuum,
    continuum_coherent_entropy,
)
from pymodcone._continuum import limit, smeared
from pymodcone._continuum.design import Resolution, meshes
from pymodcone._continuum.space import Space
from pymodcone._fields.physics import Physics
from pymodcone._gaussian import precision
from pymodcone._gaussian.embedded.float64 import boundaries


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts" / "checks")
    return importlib.import_module("check_continuum")


@pytest.mark.parametrize("seed", [4, 7, 16, 17, 18, 24, 36, 55])
def test_seeded_cases_lie_within_their_bars(script, seed):
    with coarse():
        assert script.check(script.random_case(seed))["share"] <= 1


def well(x):
    return -35 * np.maximum(1 - ((x - 3) / 0.05) ** 2, 0) ** 4


@pytest.mark.parametrize(
    ("potential", "tolerance", "expected", "good_to"),
    [
        (Potential(well, [2.95, 3.05]), 1e-10, 4.531606543161, 1e-12),
        (well, 1e-7, 4.531606543161, 1e-12),
        ([(1.4, 0), (1.4, 5000), (1.6, 5000), (1.6, 0)], 1e-6, 5.207288034, 5e-10),
    ],
    ids=["named well", "unnamed well", "barrier"],
)
def test_a_narrow_well_and_the_space_behind_a_barrier(potential, tolerance, expected, good_to):
    result = continuum("interval", 1, mu=0, sigma=0.2, potential=potential, tolerance=tolerance)
    assert abs(result.value - expected) <= result.error + good_to
    assert result.error <= tolerance


@pytest.mark.parametrize(
    ("geometry", "options", "tolerance"),
    [
        (HalfLine(), {"mu": 1.2, "sigma": 0.1, "temperature": 0.1}, 1e-7),
        (
            Wedge(),
            {"mu": 0.2, "nu": 0.3, "sigma": 0.1, "temperature": 0.2, "theory": "dirac"},
            1e-5,
        ),
    ],
    ids=["outside", "inside"],
)
def test_thermal_modes_are_followed_far_from_the_function(script, geometry, options, tolerance):
    case = script.Case(continuum, "", geometry, 0, options, tolerance, detail=0.1, energy=30)
    outcome = script.check(case)
    assert outcome["met"]
    assert outcome["share"] <= 1


def test_two_warm_intervals_need_no_further_digits(monkeypatch):
    """The value is that of many digits."""
    monkeypatch.delattr(precision, "in_many_digits")
    result = continuum(Intervals([(-1.5, -0.5), (0.5, 1.5)]), 1, temperature=0.5)
    assert abs(result.value.min() + 1.43456859117) <= result.error.max() < 1e-6


def test_narrow_functions_in_a_hot_state_are_within_the_limits():
    physics = Physics(
        Interval(), 1, temperature=5, potential=Potential(lambda x: np.exp(x - x * x))
    )
    smearing = smeared.read_smearing(physics.geometry, 0.9, 0.011, None)
    assert smeared.plan(physics, smearing, ["minus"], 1e-2).resolved


def test_meshes_differ_in_every_cell_even_if_their_design_does_not():
    space = Space.of(Physics(Interval(), 1, potential=Potential(well, [0.3, 2.95, 3.05])))
    one = np.ones(1)
    resolution = Resolution(12, 12 * one, 20 * one, 50 * one, 5 * one, 1, (-1, 1))
    for (_, coarser), (_, finer) in pairwise(meshes(space, [resolution] * 3)):
        assert (finer.starts == coarser.starts).all()
        assert (finer.degrees > coarser.degrees).all()


def test_a_narrow_unnamed_barrier_is_found():
    def barrier(x):
        return 300.0 * (abs(x + 1.2345) < 1e-3)

    named, unnamed, free = (
        continuum("wedge", 1, mu=0.5, sigma=0.3, potential=V)
        for V in (Potential(barrier, [-1.2355, -1.2335]), barrier, None)
    )
    assert abs(unnamed.value - named.value) <= unnamed.error + named.error < 2e-6
    assert abs(named.value - free.value) > 1e-4


def test_a_periodic_potential_keeps_the_cut_off_near():
    result = continuum("wedge", 1, mu=0.5, sigma=0.2, potential=lambda x: 2 * np.cos(3 * x))
    assert abs(result.value - 3.3712085048) <= result.error <= 1e-6


@pytest.mark.parametrize("centre", [0.3123, 0.77])
def test_a_spike_of_the_field_counts_in_the_error(monkeypatch, centre):
    """On the massless half line, M₊ = −∂w∂ with w = π(1 − x²)."""
    monkeypatch.setattr(limit, "ROUGH_FUNCTIONS", 0)
    height, width = 3e-5, 3e-6

    def field(x):
        return x + height * np.maximum(1 - ((x - centre) / width) ** 2, 0) ** 2

    added = np.pi * (1 - centre**2) * height**2 / width * 256 / 105
    with pytest.warns(AccuracyWarning, match="not reached"):
        result = continuum_coherent_entropy("halfline", 0, field=field, tolerance=1e-5)
    assert abs(result.value - np.pi / 3 - added / 2) <= result.error < 5 * added


def test_a_spike_alone_is_refused():
    with pytest.raises(ValueError, match="cannot resolve"):
        continuum_coherent_entropy("interval", 1, momentum=lambda x: 1.0 * (abs(x - 0.3123) < 5e-6))


@pytest.mark.parametrize(
    ("name", "smooth", "added"), [("field", np.pi**2, 9.3e-4), ("momentum", np.pi**2 / 2, 6.8e-5)]
)
def test_a_faint_spike_on_the_disc_counts_in_the_error(name, smooth, added):
    """There M₋ = w = π(1 − r²) and M₊ = −∇·w∇ + π."""

    def data(x, y):
        return 1 + 0.01 * np.exp(-((x - 0.31) ** 2 + (y - 0.2) ** 2) / 0.02**2)

    with coarse():
        result = continuum_coherent_entropy(Ellipse(1, 1), 0, tolerance=5e-5, **{name: data})
    assert abs(result.value - (smooth + added) / 2) <= result.error < 2.5 * added


def test_a_faint_ripple_of_an_outline_is_resolved():
    """It changes the value by about its squared height times its order, which is 1e-7."""
    options = {"mass": 1, "mu": (0, 0), "sigma": 0.4, "tolerance": 4e-6}
    smooth, rippled = (
        continuum(Star(1, [0] * 5 + [0.003] + [0] * 35 + [height]), **options)
        for height in (0, 6e-5)
    )
    assert abs(rippled.value - smooth.value) <= rippled.error <= 4e-6


@pytest.mark.parametrize(
    ("geometry", "mass", "ell"),
    [
        (Intervals([(0, 1), (2, 3)]), 1, 0),
        (Circle(6, [(0, 1), (2, 3.5)]), 0.3, 0),
        (HalfLine(distance=0.5), 0, 0),
        (Ball(2, 3, 1), 1, 2),
    ],
)
def test_warm_regions_with_several_boundary_points_in_float64(geometry, mass, ell):
    """Round lengths give the pieces and the whole equal frequencies."""
    space = Space.of(Physics(geometry, mass, ell, temperature=0.7), fold=False)
    steps = np.linspace(0.5, 5, 10)
    resolution = Resolution(5, steps, 2 * steps, steps, 0 * steps, 1, (0, 3), outside=True)
    ((_, mesh),) = meshes(space, [resolution])
    (state,), _ = space.states(mesh, outside=True)
    found = boundaries.split(state.operator.semiseparable(), state).solve(outside=True)
    exact = precision.in_many_digits(replace(state, dynamic_range=state.size))
    for name, block in exact.blocks.items():
        scale = np.sqrt(np.abs(block.diagonal()))
        assert np.abs((found.blocks[name] - block) / np.outer(scale, scale)).max() < 1e-9
