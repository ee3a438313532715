"""Geometries check their parameters, and load quickly."""

import pytest
from helpers import python

from pymodcone import Ball, Cap, Circle, HalfLine, Interval, Intervals, Potential


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Interval(0), "positive"),
        (lambda: Ball(dimension=2), "3 or more"),
        (lambda: HalfLine(boundary="neuman"), "Did you mean 'neumann'"),
        (lambda: HalfLine(boundary="robin"), "go together"),
        (lambda: HalfLine(eta=1), "go together"),
        (lambda: Intervals([(0, 2), (1, 3)]), "overlap"),
        (lambda: Intervals([(1, 0)]), "a < b"),
        (lambda: Intervals([0, 1]), "pairs"),
        (lambda: HalfLine(distance=-1), "negative"),
        (lambda: Ball(inner_radius=1), "no shell"),
        (lambda: Circle(6, [(0, 2), (1, 3)]), "overlap"),
        (lambda: Circle(6, [(5, 1), (0.5, 2)]), "overlap"),
        (lambda: Circle(6, [(0, 1), (6.5, 8)]), "overlap"),
        (lambda: Circle(6, [(0, 6)]), "leave a gap"),
        (lambda: Circle(6, [(1, 1)]), "empty"),
        (lambda: Cap(60), "radians"),
        (lambda: Cap(dimension=2), "Use Circle"),
        (lambda: Cap(coupling="conformall"), "Did you mean 'conformal'"),
        (lambda: Potential.table([0, 1], [1]), "one value for each"),
    ],
)
def test_bad_geometries(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_the_geometries_can_be_read_without_a_numerical_library():
    outcome = python("""
import re
import sys
from pymodcone._fields.geometries.catalogue import FIELDS
assert FIELDS["arcs"].kind == "pairs" and "ball: " in FIELDS["radius"].help
assert not {"numpy", "scipy", "xarray"} & sys.modules.keys()
""")
    assert outcome.returncode == 0, outcome.stderr
