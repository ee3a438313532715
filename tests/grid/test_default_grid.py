"""What is left out of n, cutoff and grid is chosen so that smeared values come within 2%."""

import numpy as np
import pytest
from helpers import solved

import pymodcone
from pymodcone import Ball, Cap, Interval, Wedge, smear
from pymodcone._fields.physics import Physics
from pymodcone._fields.smearing import Smearing
from pymodcone._grid import grid_error
from pymodcone._grid.box_grid import Grid


def shape(result):
    return result.n, result.cutoff, result.grid


@pytest.mark.parametrize(("mass", "true"), [(60, 5.988), (1e-4, 3.183), ((1e-4, 20), 3.183)])
def test_the_middle_of_a_heavy_and_of_a_light_interval(mass, true):
    assert abs(np.ravel(smear(solved("interval", mass).M_minus, 0))[0] / true - 1) < 0.02


@pytest.mark.parametrize(
    ("geometry", "mass", "ell"),
    [
        ("wedge", 0.1, 0),
        ("wedge", 1, 0),
        ("ball", 0, 0),
        ("ball", 0, 200),
        (Ball(0.01, 6), 0, 12),
        (Cap(0.1), 0, 10),
    ],
    ids=str,
)
def test_all_default_centres_against_exact_results(geometry, mass, ell):
    """M vanishes on the boundary itself, so that centre is left out."""
    smeared = smear(pymodcone.solve(geometry, mass, ell=ell))
    for component in ("minus", "plus"):
        true = pymodcone.exact(geometry, mass, mu=smeared.mu, ell=ell, component=component)
        errors = abs(smeared[f"M_{component}"] / true - 1).drop_isel(
            mu=abs(true).argmin("mu").item()
        )
        assert errors.max() < 0.02


@pytest.mark.parametrize(
    ("geometry", "mass"), [("interval", 1), ("ball", 1), ("interval", 0.5), ("wedge", 5)]
)
def test_the_papers_grid_stays_where_it_is_that_good(geometry, mass):
    result = solved(geometry, mass)
    assert shape(result) == (256, 4, "linear")
    smear(result)


@pytest.mark.parametrize(
    ("region", "ell"), [(Interval(2), 0), (Wedge(), 0), *((Ball(0.5), ell) for ell in range(3))]
)
def test_the_papers_grid_serves_where_that_is_taken_for_granted(region, ell, monkeypatch):
    least, greatest = np.divide(grid_error.PAPER_MASSES[type(region)], region.scale)
    grid = Grid(region, 256, region.default_cutoff, region.discretizations[0], "linear")
    states = [Physics(region, m, ell) for m in (0.499 * least, *np.geomspace(least, greatest, 3))]
    assert [grid_error.is_known_to_serve(grid, one) for one in states] == [False, True, True, True]
    monkeypatch.setattr(grid_error, "is_known_to_serve", lambda *_: None)
    smearing = Smearing.read(region, np.linspace(*region.default_mu[[0, -1]], 301), None, None)
    found = [grid_error.GridError(grid, s).of_smearing(smearing, ["minus", "plus"]) for s in states]
    assert found[0].total.max() > 0.018 > max(errors.total.max() for errors in found[1:])


def test_what_is_given_is_kept():
    green = {"discretization": "green"}
    assert shape(solved("interval", 60, n=256, grid="linear", **green)) == (256, 4, "linear")
    assert shape(solved("interval", 1e-4, cutoff=6, **green))[1:] == (6, "linear")
    assert solved("interval", 60, cutoff=4, **green).n > 256
    assert len({shape(solved("ball", 0, n=n))[1:] for n in (16, 64, None)}) == 1


def test_a_potential_counts_as_a_mass():
    with_potential = solved("interval", 0, potential=((0, 3600), (1, 3600)))
    assert shape(with_potential) == shape(solved("interval", 60))


def test_beyond_ten_seconds_it_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("pymodcone._gaussian.dispatch.solve", None)
    with pytest.raises(ValueError, match=r"continuum\(\)"):
        pymodcone.compute("ball", 0, ell=500)
