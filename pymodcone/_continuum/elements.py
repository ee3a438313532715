"""Spectral elements: polynomials on each cell of a mesh, times the root of a weight."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from pymodcone._continuum.mesh import Mesh
from pymodcone._linalg.quadrature import gauss, polynomials
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Indices, Mask

# Gauss nodes beyond those that integrate the product of two shape functions exactly.
SPARE_NODES = 8
# These integrate a polynomial of the highest degree times a function that is resolved by ``knots``.
PIECE_NODES = 60
# Pieces are split off their middle, so that no kink at a round number goes unnoticed.
SPLIT = 0.4857
# After this many splits, the piece with a jump is as narrow as float64 allows.
MAX_HALVINGS = 42
MAX_KNOTS = 5000
# The part of a function's size that is taken for rounding errors. Those of the weights reach 5e-14.
NOISE = 3e-13
# Values are smooth if the end of their series is below this part of their variation.
SMOOTH = 1e-6
# The ends of a piece are probed from this far inside, in parts of its width and its position.
JUST_INSIDE = 1e-13
# A knot nearer to an edge than this part of the cell is that edge.
SLIVER = 1e-13

#: Several functions at once: from a flat array of positions to values over (function, position).
Functions: TypeAlias = Callable[[Floats], Floats]


class Shapes(NamedTuple):
    """Functions of t in [0, 1] at Gauss nodes, one in each column.

    ``legendre`` are the orthonormal polynomials below some degree p. ``values`` and ``slopes`` are
    those of the hats 1 − t and t, followed by the bubbles up to degree p + 2.
    """

    nodes: Floats
    weights: Floats
    legendre: Floats
    values: Floats
    slopes: Floats


@functools.cache
def shapes(p: int) -> Shapes:
    """The bubbles are the integrals of the orthonormal polynomials from the first degree on."""
    t, weights = gauss(p + 3 + SPARE_NODES)
    P, plain = polynomials(t, p + 2), legendre.legvander(2 * t - 1, p + 2)
    bubbles = (plain[:, 2:] - plain[:, :-2]) / (2 * np.sqrt(2 * np.arange(1, p + 2) + 1))
    values = np.column_stack([1 - t, t, bubbles])
    return Shapes(t, weights, P[:, :p], values, np.column_stack([-P[:, 0], P]))


@functools.cache
def _to_series(count: int) -> Floats:
    """Takes values at Gauss nodes to the coefficients of the orthonormal polynomials."""
    t, weights = gauss(count)
    return weights[:, None] * polynomials(t, count)


@functools.cache
def _to_slopes(count: int) -> Floats:
    """Takes values at Gauss nodes to those of the derivative in t."""
    scaled = np.diag(2 * np.sqrt(2 * np.arange(count) + 1.0))
    slopes = legendre.legval(2 * gauss(count)[0] - 1, legendre.legder(scaled))
    return np.asarray(_to_series(count) @ slopes)


class GaussRule(NamedTuple):
    """Gauss nodes and weights over (piece, node), on the pieces between some cuts."""

    x: Floats
    weights: Floats

    @classmethod
    def on(cls, starts: Floats, widths: Floats) -> "GaussRule":
        t, weights = gauss(PIECE_NODES)
        return cls(starts[:, None] + np.outer(widths, t), np.outer(widths, weights))

    def of(self, functions: Functions) -> Floats:
        """Their values over (function, piece, node)."""
        return functions(self.x.ravel()).reshape(-1, *self.x.shape)

    def series(self, functions: Functions) -> Floats:
        """Their coefficients over (function, piece, degree), as for a piece of unit width."""
        return self.of(functions) @ _to_series(PIECE_NODES)

    def smooth(self, values: Floats) -> Mask:
        """Over (function, piece), whether the values are free of jumps and of noise."""
        series = values @ _to_series(PIECE_NODES)
        variation, tail = (
            np.linalg.norm(series[:, :, k:], axis=2) for k in (1, PIECE_NODES - SPARE_NODES)
        )
        return np.asarray(tail < SMOOTH * variation)

    def slopes(self, values: Floats) -> Floats:
        return np.asarray(values @ _to_slopes(PIECE_NODES) / self.weights.sum(axis=1)[:, None])


def knots(
    functions: Functions,
    cuts: Floats,
    degree: int,
    allowed: Callable[[Floats, Floats], Floats],
    probes: int = 0,
) -> Floats:
    """Add cuts until the functions are polynomials of that degree between them.

    ``allowed(sizes, widths)`` gives the error that may remain over (function, piece), from the root
    mean squares of the functions there. ``probes`` even steps between each two cuts find what is
    too narrow for the Gauss nodes.
    """
    found, starts, widths = [cuts], cuts[:-1], np.diff(cuts)
    for halvings in range(MAX_HALVINGS):
        series = GaussRule.on(starts, widths).series(functions)
        sizes, tails = (np.linalg.norm(part, axis=2) for part in (series, series[:, :, degree:]))
        if probes:
            count = max(probes >> halvings, PIECE_NODES)
            tails = np.maximum(tails, _misfit(functions, starts, widths, series, count))
        # The positions are rounded, and so the values are not known better than this.
        noise = np.abs(series[:, :, 1]) * (np.abs(starts) / widths) + sizes
        unresolved = (tails > np.maximum(allowed(sizes, widths), NOISE * noise)).any(axis=0)
        starts, widths = starts[unresolved], widths[unresolved]
        found.append(starts + SPLIT * widths)
        if not len(starts):
            break
        if sum(map(len, found)) > len(cuts) + MAX_KNOTS:
            raise AccuracyError(
                "A function is too noisy or too wiggly to be integrated. Use a smoother one, "
                "computed in float64."
            )
        starts, widths = np.append(starts, found[-1]), np.outer([SPLIT, 1 - SPLIT], widths).ravel()
    return np.unique(np.concatenate(found))


def _misfit(
    functions: Functions, starts: Floats, widths: Floats, series: Floats, count: int
) -> Floats:
    """The mean distance of the functions from their series, at even steps from end to end."""
    t = np.linspace(0, 1, count + 1)
    x = starts[:, None] + np.outer(widths, t)
    margins = np.minimum(JUST_INSIDE * (widths + np.abs(starts)), widths / count)
    x[:, [0, -1]] += np.outer(margins, [1, -1])
    values = functions(x.ravel()).reshape(-1, *x.shape)
    return np.asarray(np.abs(values - series @ polynomials(t, PIECE_NODES).T).mean(axis=2))


class Pieces(NamedTuple):
    """The cells of a mesh, cut further at knots, with each cell's polynomials on its pieces."""

    rule: GaussRule
    #: The cell of each piece.
    cell: Indices
    #: The nodes' places within their cells, from 0 to 1.
    t: Floats
    #: Over (piece, node, degree), orthonormal on the cell, and zero from the cell's degree on.
    basis: Floats

    @classmethod
    def of(cls, mesh: Mesh, cuts: Floats) -> "Pieces":
        owner = np.searchsorted(mesh.starts, cuts, side="right") - 1
        places = (cuts - mesh.starts[owner]) / mesh.widths[owner]
        kept = (owner >= 0) & (places > SLIVER) & (places < 1 - SLIVER)
        cell = np.append(np.arange(len(mesh.starts)), owner[kept])
        low = np.append(np.zeros(len(mesh.starts)), places[kept])
        order = np.lexsort((low, cell))
        cell, low = cell[order], low[order]
        high = np.where(np.diff(cell, append=-1) == 0, np.roll(low, -1), 1)
        t, weights = GaussRule.on(low, high - low)
        h, degrees = mesh.widths[cell, None], mesh.degrees[cell, None]
        top = int(degrees.max())
        basis = polynomials(t, top) * ((np.arange(top) < degrees) / np.sqrt(h))[:, None]
        return cls(GaussRule(mesh.starts[cell, None] + h * t, h * weights), cell, t, basis)

    def apart_from(self, mesh: Mesh, boundary: tuple[float, ...]) -> "Pieces":
        """With each node on its own side of the boundary, however thin its cell.

        Rounding could otherwise put it across, where a function that ends there is 0.
        """
        stretch, stops = mesh.stretches[self.cell, None], np.array([-np.inf, *boundary, np.inf])
        margin = 4 * np.spacing(np.abs(boundary).max())
        x = self.rule.x.clip(stops[stretch] + margin, stops[stretch + 1] - margin)
        return self._replace(rule=self.rule._replace(x=x))

    def by_cell(self, values: Floats) -> Floats:
        """Sum the first axis over the pieces of each cell."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.cell, prepend=-1)))

    def moments(self, values: Floats) -> Floats:
        """The overlaps with the polynomials, over (cell, function, degree)."""
        return self.by_cell((values * self.rule.weights).transpose(1, 0, 2) @ self.basis)

    def remainder(self, values: Floats) -> Floats:
        """What the polynomials miss."""
        return values - (self.moments(values)[self.cell] @ self.basis.mT).transpose(1, 0, 2)
