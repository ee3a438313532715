"""Functions on the plane: what they ask of a mesh, and their overlaps with its basis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymodcone._continuum.plane.angles import Outline, spectrum
from pymodcone._continuum.plane.ring_green import Radial
from pymodcone._continuum.plane.rings import Demand
from pymodcone._continuum.point_smearing import Function
from pymodcone._linalg.quadrature import gauss, polynomials
from pymodcone._support.types import Floats

# The survey's grid shows about twice the detail of the finest mesh.
SURVEY_RADII, SURVEY_ANGLES = 192, 512
# The ρ at which a function that ends on the boundary is read for its limit from inside.
JUST_INSIDE = 1 - 1e-12


class Moments(NamedTuple):
    """Integrals of some functions, in units of the region's scale."""

    #: For each ring, the overlaps over (function, polynomial, wave).
    overlaps: list[Floats]
    #: ‖f‖².
    squares: Floats


class Survey(NamedTuple):
    demand: Demand
    #: ‖f‖² of each function.
    squares: Floats


def survey(outline: Outline, functions: Sequence[Function], extent: float) -> Survey | None:
    """Sample the functions for ρ < extent. None if they all vanish there."""
    t, weights = gauss(SURVEY_RADII)
    rho, (R, q) = extent * t, outline.sample(SURVEY_ANGLES)
    to_degrees = polynomials(t, len(t)).T * weights
    measure, (x, y) = (weights * rho)[:, None], outline.points(rho, SURVEY_ANGLES)
    widths, shares, squares = [], [], []
    for f in (function(x, y) for function in functions):
        squares.append(np.sum((measure * f**2) @ R**2))
        if not squares[-1]:
            continue
        f = f / np.abs(f).max()
        along = np.gradient(f, rho, axis=0)
        around = (np.roll(f, -1, 1) - np.roll(f, 1, 1)) * (SURVEY_ANGLES / (4 * math.pi))
        slopes = np.sum(measure * (along**2 + (around / rho[:, None] - q * along) ** 2))
        density = (measure * f**2) @ R**2
        widths.append(math.sqrt(density.sum() / max(slopes, density.sum())))
        degrees = ((to_degrees @ f) ** 2).sum(axis=1)
        shares.append([_beyond(p) for p in (density, spectrum(f * np.sqrt(measure)), degrees)])
    if not widths:
        return None
    beyond = (np.max(kind, axis=0) for kind in zip(*shares, strict=True))
    area = outline.geometry.scale**2 * extent * 2 * math.pi / SURVEY_ANGLES
    return Survey(Demand(min(widths), rho, *beyond), area * np.array(squares))


def gradient_tails(outline: Outline, function: Function) -> tuple[Floats, Floats]:
    """∫2π(1 − ρ)|∇f|² as on a unit disc, of the part of f beyond each order and each degree."""
    rho, weights = gauss(SURVEY_RADII)
    f, n = function(*outline.points(rho, SURVEY_ANGLES)), np.arange(SURVEY_RADII)
    waves = np.abs(np.fft.rfft(f) / SURVEY_ANGLES) ** 2
    around = 2 * np.arange(waves.shape[1]) ** 2 * ((weights * (1 - rho) / rho) @ waves)
    along = n * (n + 1) * (((polynomials(rho, len(n)).T * weights) @ f) ** 2).mean(axis=1)
    orders, degrees = (np.append(np.cumsum(terms[:0:-1])[::-1], 0) for terms in (around, along))
    return (2 * math.pi) ** 2 * orders, (2 * math.pi) ** 2 * degrees


def moments(
    outline: Outline, functions: Sequence[Function], radials: list[Radial], duals: Floats
) -> Moments:
    """The overlaps with P·e on these rings, for the waves with the rows of ``duals``."""
    count, scale = duals.shape[1], outline.geometry.scale
    x, y = outline.points(np.concatenate([radial.rho for radial in radials]), count)
    over_rho = linalg.block_diag(*(radial.dual for radial in radials))
    measure = np.concatenate([radial.measure for radial in radials])
    area = outline.sample(count)[0] ** 2 * (2 * math.pi / count)
    overlaps = np.empty((len(functions), len(over_rho), len(duals)))
    squares = np.empty(len(functions))
    for k, function in enumerate(functions):
        f = scale * function(x, y)
        overlaps[k], squares[k] = over_rho @ f @ duals.T, measure @ f**2 @ area
    cuts = np.cumsum([len(radial.dual) for radial in radials[:-1]])
    return Moments(np.split(overlaps, cuts, axis=1), squares)


def on_boundary(outline: Outline, function: Function) -> Floats:
    """Weighted values just inside the boundary, whose products add up to ∮fg ds."""
    R, q = outline.sample(4 * SURVEY_ANGLES)
    f = function(*outline.points(np.array([JUST_INSIDE]), len(R)))[0]
    return np.asarray(
        f * np.sqrt(2 * math.pi * outline.geometry.scale * R * np.hypot(1, q) / len(R))
    )


def in_region(outline: Outline, function: Function) -> Floats:
    """Weighted values on the survey's grid, whose products add up to ∫fg over the region."""
    (rho, weights), R = (
        gauss(SURVEY_RADII),
        outline.geometry.scale * outline.sample(SURVEY_ANGLES)[0],
    )
    area = np.outer(weights * rho, R**2 * 2 * math.pi / SURVEY_ANGLES)
    return np.ravel(function(*outline.points(rho, SURVEY_ANGLES)) * np.sqrt(area))


def _beyond(parts: Floats) -> Floats:
    """The share of all that come after each."""
    return np.append(np.cumsum(parts[:0:-1])[::-1] / parts.sum(), 0)
