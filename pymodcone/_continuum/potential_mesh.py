"""What a potential asks of a mesh: edges where it is not smooth, and degrees where it varies.

On a cell of width h, a part δV that the quadrature misses changes a value by about δV·h·L of
itself, where L is the length on which the modes vary. A part that only the polynomials of degree p
cannot follow enters in second order, as δV²·h³·L/p².
"""

import math

import numpy as np

from pymodcone._continuum.elements import NOISE, PIECE_NODES, SPARE_NODES, GaussRule, knots
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.space import TINY, Space
from pymodcone._fields.wave_operator import Dirac
from pymodcone._linalg.quadrature import gauss
from pymodcone._support.types import Floats, Mask

# Between its knots a potential is a polynomial of this degree.
DEGREE = 20
# It is looked at between these distances from each boundary point, in units of L. They are no round
# numbers, so that no step lies on one and goes unnoticed.
OCTAVES = 2 ** (np.arange(-2, 70) - 1 / math.pi)
# The even steps at which it is probed in each of those stretches.
PROBES = 1024
# Where it overflows, the modes are long gone. It counts as this.
HIGHEST = 1e200
# Its level towards an open end is the mean over so many samples, which span an octave or so.
AVERAGED = 20
# The sign of a fermion's mass is looked at so many times between two of those samples.
FINER = 40
# Finer meshes show the error from a feature that spans more than this many radians of their waves.
SEEN_PHASE = 0.5


def edges(
    space: Space, ends: tuple[float, float], length: float, accuracy: float
) -> tuple[float, ...]:
    """The named breaks, the knots around all other features, and the ends of the skins."""
    A = space.operator
    if A.potential is None:
        return ()
    octaves = np.add.outer(space.boundary, length * np.append(OCTAVES, -OCTAVES)).ravel()
    cuts = np.unique(np.clip([*octaves, *A.breaks, *space.boundary], *ends))

    def allowed(sizes: Floats, widths: Floats) -> Floats:
        return np.asarray(math.exp(-accuracy) * np.maximum(sizes, 1 / (widths * length)))

    found = knots(lambda x: A.varying(x, length)[None], cuts, DEGREE, allowed, PROBES)
    beside_a_knot = np.convolve(~np.isin(found, cuts), [1, 1, 1])[1:-1] > 0
    kept = beside_a_knot | np.isin(found, A.breaks)
    return (*found[kept], *_skins(space, found, kept, accuracy))


def degrees(space: Space, length: float, starts: Floats, h: Floats, accuracy: Floats) -> Floats:
    """Enough for V's own series on each cell, and for the modes' decay under it.

    e^(−κx) leaves the error e^(−2p²/κh), and is gone beyond the skin, where 2κx > accuracy.
    """
    A = space.operator
    if A.potential is None:
        return np.zeros(len(h))
    rule = GaussRule.on(starts, h)
    series = rule.series(lambda x: A.varying(x, length)[None])[0]
    tails = np.sqrt(np.cumsum(series[:, ::-1] ** 2, axis=1)[:, ::-1])
    error, p = np.exp(-accuracy)[:, None], np.arange(1, PIECE_NODES + 1)
    tails *= tails > np.maximum(error, NOISE) * tails[:, :1]
    first_order = tails * (h * length)[:, None]
    second_order = first_order * tails * (h[:, None] / p) ** 2
    integrated = (first_order > error).sum(axis=1) / 2 - SPARE_NODES / 2
    decay = np.minimum((A.regular(rule.x) ** 2 @ gauss(PIECE_NODES)[1]) ** 0.25 * h, accuracy / 2)
    varying = np.maximum(integrated, (second_order > error).sum(axis=1))
    return np.asarray(np.hypot(varying, np.sqrt(decay * accuracy / 2)))


def hidden(space: Space, mesh: Mesh, wave_number: Floats) -> Floats:
    """For each cell, the part of ∫m that waves of these numbers are too long to feel.

    Of a thin barrier of a fermion's mass with ∫m = a, they feel about tanh a, whatever their
    length, so meshes agree on a wrong value. The rest is ∫m u², where u is the part of the
    antiderivative of m that varies faster than they do. For the scalar it falls with their length.
    """
    A = space.operator
    if A.potential is None or not isinstance(A, Dirac):
        return np.zeros(len(mesh.widths))
    rule, reach = GaussRule.on(mesh.starts, mesh.widths), SEEN_PHASE / wave_number
    terms = A.local_mass(rule.x) * rule.weights
    ends = np.array([mesh.starts, mesh.starts + mesh.widths])
    before, at, after = np.interp(
        [ends - reach, ends, ends + reach], mesh.edges, np.append(0, terms.sum(axis=1).cumsum())
    )
    u = np.abs(at - (before + after) / 2).max(axis=0)
    return np.asarray((mesh.widths < reach) * np.abs(terms).sum(axis=1) * np.minimum(u, 1) ** 2)


def lasting(space: Space, x: Floats, energy: float) -> Floats:
    """m² + V at positions that lead to an open end, but no more than its level further out.

    A barrier that ends is no place for a cut-off. M depends on the logarithms of tiny couplings,
    and so feels the space behind it far more than the tunnelling probability suggests. ``energy``
    is the highest modular energy that counts.
    """
    A = space.operator
    if A.potential is None:
        return A.regular(x)
    V = np.fmin(A.level(A.potential.sample(x)), HIGHEST)
    rates = np.convolve(np.sqrt(V.clip(0)), np.full(AVERAGED, 1 / AVERAGED), "valid")
    levels = np.pad(rates**2, (0, AVERAGED - 1), "edge")
    if isinstance(A, Dirac):
        levels[: _last_domain_wall(A, x, energy)] = 0
    return np.asarray(np.minimum(V, np.minimum.accumulate(levels[::-1])[::-1]))


def _last_domain_wall(h: Dirac, x: Floats, energy: float) -> int:
    """The number of positions before the last change in the sign of m that can be felt.

    It binds a mode that falls as exp(−∫m), and so changes all modular energies above 2∫m.
    """
    assert h.potential is not None
    places = np.arange(FINER * (len(x) - 1)) / FINER
    fine = np.interp(places, np.arange(len(x)), x)
    m = np.nan_to_num(h.mass + h.potential.sample(fine)).clip(-HIGHEST, HIGHEST)
    felt = 2 * np.maximum.accumulate(np.abs(np.cumsum(m * np.gradient(fine)))) < energy
    return int(np.ceil(places[1:][np.diff(m < 0) & felt[:-1]].max(initial=0)))


def _skins(space: Space, points: Floats, kept: Mask, accuracy: float) -> Floats:
    """Where the modes have died away beside each kept point, if that is well before the next."""
    widths = np.diff(points)
    V = space.operator.regular(GaussRule.on(points[:-1], widths).x[:, [0, -1]])
    skins = accuracy / 2 / np.sqrt(V.clip(TINY))
    thin = (skins < widths[:, None] / 2) & np.column_stack([kept[:-1], kept[1:]])
    return np.asarray(np.column_stack([points[:-1] + skins[:, 0], points[1:] - skins[:, 1]])[thin])
