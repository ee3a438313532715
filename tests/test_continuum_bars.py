"""The error bars of the continuum, where the design of the meshes is easily misled."""

import importlib
from itertools import pairwise

import numpy as np
import pytest
from helpers import ROOT, coarse

from pymodcone import Interval, Potential, continuum
from pymodcone._continuum.design import Resolution, meshes
from pymodcone._continuum.space import Space
from pymodcone._model.physics import Physics


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module("check_continuum")


@pytest.mark.parametrize("seed", [4, 7, 16, 17, 18, 23, 24, 28, 36, 37])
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


def test_meshes_differ_in_every_cell_even_if_their_design_does_not():
    space = Space.of(Physics(Interval(), 1, potential=Potential(well, [0.3, 2.95, 3.05])))
    one = np.ones(1)
    resolution = Resolution(12, 12 * one, 20 * one, 50 * one, 5 * one, 1, (-1, 1))
    for (_, coarser), (_, finer) in pairwise(meshes(space, [resolution] * 3)):
        assert (finer.starts == coarser.starts).all()
        assert (finer.degrees > coarser.degrees).all()
