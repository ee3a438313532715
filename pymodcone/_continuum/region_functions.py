"""A user's functions, cut off at the boundary of a region on a line or in a radial sector."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from pymodcone._continuum.elements import GaussRule
from pymodcone._continuum.forms import NEXT_TO, Bundle, Form
from pymodcone._continuum.point_smearing import checked
from pymodcone._continuum.space import Space
from pymodcone._support.types import Floats

#: Of one coordinate, or of all those of a point.
Function: TypeAlias = Callable[..., Any]

# Data are first looked at on so many pieces of each part of the region. The pieces share so many
# probes, which take some 20 ms of a vectorised function.
PIECES, PROBES = 64, 2**18
# In the wedge, on these pieces of each octave from the first to the second power of two.
OCTAVE, LOWEST, HIGHEST = 2 ** (np.arange(9) / 8), -30, 30
# Data have died away where this part of ∫x f² is left in an octave.
DIED_AWAY = 1e-24
# Data vanish at a wall if they are below this part of their largest value there.
VANISHING = 1e-5


def form_of(space: Space, component: str, functions: Mapping[str, Function]) -> Form:
    """All products between these named functions."""
    bundles = [_bundle(space, component, *item) for item in functions.items()]
    return Form(space, component, bundles, lambda a, b: a @ b.T, alike=False)


def _bundle(space: Space, component: str, name: str, data: Function) -> Bundle:
    A, region = space.operator, space.physics.geometry.region

    def reduced(x: Floats) -> Floats:
        within = np.any([(a < x) & (x < b) for a, b in region], axis=0)
        values = np.zeros((1, len(x)))
        if within.any():
            with np.errstate(over="ignore"):
                values[0, within] = checked(name, data)(x[within])
            values[0, within] *= A.areal(x[within]) ** (A.dimension / 2 - 1)
        return values

    if math.isinf(region[-1][1]):
        cuts = _octaves(reduced)
    else:
        cuts = np.concatenate([np.linspace(a, b, PIECES + 1) for a, b in region])
    if component == "plus" and space.held_at_start:
        x = np.append(NEXT_TO * cuts[1], cuts[:-1] + np.diff(cuts) / 2)
        values = np.abs(reduced(x)[0]) / np.sqrt(space.measure(x))
        if values[0] > VANISHING * values.max():
            raise ValueError(
                f"M₊ is infinite on {name}, which does not vanish at the Dirichlet wall, or at "
                "the centre as its angular momentum demands. Multiply it by x, or by r^ell."
            )
    return Bundle.of(space, reduced, cuts, PROBES // (len(cuts) - 1))


def _octaves(function: Callable[[Floats], Floats]) -> Floats:
    """Cuts of the half line that reach as far as the function does, at whatever scale it lives."""
    weights: list[float] = []
    for power in range(LOWEST, HIGHEST):
        rule = GaussRule.on(2.0**power * OCTAVE[:-1], 2.0**power * np.diff(OCTAVE))
        try:
            weights.append(float((rule.of(function) ** 2 * rule.x * rule.weights).sum()))
        except (ValueError, OverflowError):
            # A formula may well overflow far beyond where it has died away.
            if not weights or weights[-1] >= DIED_AWAY * sum(weights):
                raise
            break
    (alive,) = np.nonzero(np.array(weights) >= DIED_AWAY * sum(weights))
    if not sum(weights):
        return np.array([0.0, 1.0])
    if alive[-1] == len(weights) - 1:
        raise ValueError(
            "A function does not die away in the wedge, or too slowly for a value to be found. "
            "Use one that falls faster than 1/x³."
        )
    first = int(alive[0])
    powers = 2.0 ** (LOWEST + np.arange(first, alive[-1] + 1))
    return np.array([0, *np.outer(powers, OCTAVE[:-1]).ravel(), 2 * powers[-1]])
