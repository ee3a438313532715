"""The float64 route for a semiseparable G: how its modes couple through the boundary points.

A solution of Aφ = 0 on one side is fixed by its values at the r boundary points. So G_io = u g vᵀ,
where g is K⁻¹ between those points, and column b of u or v holds the overlaps of the basis with
the solution that is 1 at point b and 0 at the others.
"""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from pymodcone._gaussian.embedded.float64.cauchy import Coupling, Wide
from pymodcone._gaussian.embedded.float64.split import Half, Split
from pymodcone._gaussian.embedded.float64.trapped import Side, boundary_overlaps
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.eigenbasis import Eigenbasis
from pymodcone._linalg.resolvent import square_root
from pymodcone._linalg.semiseparable import Semiseparable
from pymodcone._support.types import Floats, Indices, Mask


def boundary_of(green: Semiseparable, inside: Mask) -> Indices:
    """The edges between the sides. ``inside`` has an entry for each function."""
    cells = inside[green.firsts[:-1]]
    boundary = np.flatnonzero(cells != np.roll(cells, 1))
    return boundary if green.ring else boundary[boundary > 0]


def coupling(green: Semiseparable, inside: Mask) -> Coupling:
    """For the vacuum."""
    boundary = boundary_of(green, inside)
    X, u, g = square_root(green), _to_boundary(green, boundary), _between(green, boundary)
    inner, outer = (Eigenbasis.of(X[np.ix_(s, s)], graded=True) for s in (inside, ~inside))
    if len(boundary) > 1:
        u, v = u[inside] @ g, u[~inside]
        a, b = Wide.of(inner.vectors.T @ u), Wide.of(outer.vectors.T @ v)
        return Coupling(
            X, inside, inner, outer, a, b, inner.overlap_floor(u), outer.overlap_floor(v)
        )

    edge, k = int(boundary[0]), green.firsts[boundary[0]]
    left, right = (inner, outer) if inside[0] else (outer, inner)
    mirrored = Eigenbasis(right.values, right.vectors[::-1])
    near = Side(green, edge, left, u[:k, 0])
    far = Side(green.reversed(), len(green.counts) - edge, mirrored, u[k:, 0][::-1])
    found = [
        _vacuum_overlaps(near, far, X[:k, k:][:, ::-1], g.item()),
        _vacuum_overlaps(far, near, X[k:, :k][::-1], g.item()),
    ]
    (a, a_floor), (b, b_floor) = found if inside[0] else found[::-1]
    return Coupling(X, inside, inner, outer, a.times(g[0]), b, a_floor * g.item(), b_floor)


def _vacuum_overlaps(near: Side, far: Side, X_nf: Floats, g: float) -> tuple[Wide, Floats]:
    """For the modes of X_nn, whose source is z = g X_nf (α + X_ff)⁻¹ v."""
    values, vectors = far.modes

    def source(alpha: Floats) -> Floats:
        return g * (X_nf @ (vectors @ ((far.u @ vectors)[:, None] / (values[:, None] + alpha))))

    return boundary_overlaps(near, g, -g * far.green.slopes[far.edge], source)


def split(green: Semiseparable, state: Equilibrium) -> Split:
    """With one boundary point, G is that of both sides held at zero there, plus g (u, v)(u, v)ᵀ."""
    (edge,) = boundary_of(green, state.inside)
    pieces = green.piece(0, edge), green.piece(edge, len(green.counts)).reversed()
    root_g = sum(piece.slopes[-1] for piece in pieces) ** -0.5
    halves = []
    for piece, direction in zip(pieces, (1, -1), strict=True):
        x, vectors = modes = Eigenbasis.of(square_root(piece), graded=True)
        side = Side(piece, len(piece.counts), modes, piece.overlaps(piece.rising()))
        z, floor = boundary_overlaps(side, 0, -1, partial(np.outer, 0 * x))
        halves.append(Half(x, vectors[::direction], z.times(np.array([root_g])), floor * root_g))
    inner, outer = halves if state.inside[0] else halves[::-1]
    return Split(state, inner, outer)


def _to_boundary(green: Semiseparable, boundary: Indices) -> Floats:
    """u and v in one matrix, from the pieces between neighbouring boundary points."""
    count, r = len(green.counts), len(boundary)
    columns = np.zeros((len(green.owner), r))
    ends = [*boundary, boundary[0] + count if green.ring else count]
    pieces = [(ends[b], ends[b + 1], b, (b + 1) % r if green.ring else b + 1) for b in range(r)]
    for start, stop, left, right in pieces if green.ring else [(0, ends[0], -1, 0), *pieces]:
        piece, functions = green.piece(start, stop), green.functions(start, stop)
        if left >= 0:
            columns[functions, left] = piece.overlaps(piece.reversed().rising()[::-1])
        if right < r:
            columns[functions, right] = piece.overlaps(piece.rising())
    return columns


def _between(green: Semiseparable, boundary: Indices) -> Floats:
    """g, as products of positive numbers."""
    line = green.cut()
    on_edge = 1 / (line.slopes + line.reversed().slopes[::-1])
    decay = line.cells.coupling / line.pivots
    g = np.zeros((len(boundary), len(boundary)))
    for (j, e), (k, f) in combinations_with_replacement(enumerate(boundary), 2):
        g[j, k] = g[k, j] = on_edge[f] * decay[e:f].prod()
    if green.ring:
        phi, jump = green.seam()
        g += np.outer(phi[boundary], phi[boundary]) / jump
    return g
