"""The float64 route for a chain: X, and the coupling of its modes through the boundary points.

A solution of Aφ = 0 on one side is fixed by its values at the r boundary points. So G_io = u g vᵀ,
where g is K⁻¹ between those points, and column b of u or v holds the overlaps of the basis with
the solution that is 1 at point b and 0 at the others.
"""

from itertools import combinations_with_replacement

import numpy as np

from pymodcone._engines.embedded.float64.cauchy import Coupling, Wide
from pymodcone._engines.embedded.float64.eigen import graded_root, overlap_floor
from pymodcone._engines.embedded.float64.resolvent import square_root
from pymodcone._engines.embedded.float64.trapped import Side, boundary_overlaps
from pymodcone._engines.embedded.modes import Root
from pymodcone._kernels.chain import Chain
from pymodcone._support.types import Floats, Indices, Mask


def coupling(chain: Chain, inside: Mask) -> Coupling:
    """``inside`` has an entry for each function, and is the same within a cell."""
    cells = inside[chain.firsts[:-1]]
    boundary = np.flatnonzero(cells != np.roll(cells, 1))
    boundary = boundary if chain.ring else boundary[boundary > 0]
    X, u, g = square_root(chain), _to_boundary(chain, boundary), _between(chain, boundary)
    if len(boundary) > 1:
        return _several(X, inside, u[inside] @ g, u[~inside])

    edge, k = int(boundary[0]), chain.firsts[boundary[0]]
    left, right = graded_root(X[:k, :k]), graded_root(X[k:, k:])
    mirrored = Root(right.values, right.vectors[::-1])
    near = Side(chain, edge, left, u[:k, 0])
    far = Side(chain.reversed(), len(cells) - edge, mirrored, u[k:, 0][::-1])
    on_left = boundary_overlaps(near, far, X[:k, k:][:, ::-1], g.item())
    on_right = boundary_overlaps(far, near, X[k:, :k][::-1], g.item())
    sides = [(left, *on_left), (right, *on_right)]
    (inner, a, a_floor), (outer, b, b_floor) = sides if inside[0] else sides[::-1]
    return Coupling(X, inside, inner, outer, a.times(g[0]), b, a_floor * g.item(), b_floor)


def _several(X: Floats, inside: Mask, u: Floats, v: Floats) -> Coupling:
    """As ``Coupling.of``, for graded blocks."""
    inner, outer = (graded_root(X[np.ix_(side, side)]) for side in (inside, ~inside))
    a, b = Wide.of(inner.vectors.T @ u), Wide.of(outer.vectors.T @ v)
    floors = overlap_floor(inner, u), overlap_floor(outer, v)
    return Coupling(X, inside, inner, outer, a, b, *floors)


def _to_boundary(chain: Chain, boundary: Indices) -> Floats:
    """u and v in one matrix, from the pieces between neighbouring boundary points."""
    count, r = len(chain.counts), len(boundary)
    columns = np.zeros((len(chain.owner), r))
    ends = [*boundary, boundary[0] + count if chain.ring else count]
    pieces = [(ends[b], ends[b + 1], b, (b + 1) % r if chain.ring else b + 1) for b in range(r)]
    for start, stop, left, right in pieces if chain.ring else [(0, ends[0], -1, 0), *pieces]:
        piece, functions = chain.piece(start, stop), chain.functions(start, stop)
        if left >= 0:
            columns[functions, left] = piece.overlaps(piece.reversed().rising()[::-1])
        if right < r:
            columns[functions, right] = piece.overlaps(piece.rising())
    return columns


def _between(chain: Chain, boundary: Indices) -> Floats:
    """g, as products of positive numbers."""
    line = chain.cut()
    on_edge = 1 / (line.slopes + line.reversed().slopes[::-1])
    decay = line.cells.coupling / line.pivots
    g = np.zeros((len(boundary), len(boundary)))
    for (j, e), (k, f) in combinations_with_replacement(enumerate(boundary), 2):
        g[j, k] = g[k, j] = on_edge[f] * decay[e:f].prod()
    if chain.ring:
        phi, jump = chain.seam()
        g += np.outer(phi[boundary], phi[boundary]) / jump
    return g
