"""The float64 route for a semiseparable G: how its modes couple through the boundary points.

A solution of Aφ = 0 on one side is fixed by its values at the r boundary points. So G_io = u g vᵀ,
where g is K⁻¹ between those points, and column b of u or v holds the overlaps of the basis with
the solution that is 1 at point b and 0 at the others.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from pymodcone._gaussian.embedded.float64 import occupied
from pymodcone._gaussian.embedded.float64.cauchy import Coupling, Wide
from pymodcone._gaussian.embedded.float64.split import Half, Split
from pymodcone._gaussian.embedded.float64.trapped import Side, boundary_overlaps
from pymodcone._gaussian.embedded.float64.walled import BoundaryModes, Walled, weighted_factors
from pymodcone._gaussian.embedded.modes import NormalModes, both_sides, thermal_sides
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.eigenbasis import Eigenbasis
from pymodcone._linalg.failures import beyond_float64
from pymodcone._linalg.resolvent import square_root
from pymodcone._linalg.semiseparable import Semiseparable
from pymodcone._support.types import Floats, Indices, Mask

# A wall's slope |φ′/φ|, over the static solution's plus 1/length. These are no round numbers, so
# that no mode between walls shares its frequency with one of the whole, as between Dirichlet's.
WALLS = np.array([2.718, 4.669])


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


def split(green: Semiseparable, state: Equilibrium) -> "Split | WarmSides":
    """G is that of both sides held at zero on the boundary, plus (u, v) g (u, v)ᵀ."""
    edge, *others = boundary_of(green, state.inside)
    if others:
        return WarmSides.of(green, state)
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


@dataclass(frozen=True, eq=False)
class WarmSides:
    """A thermal state with several boundary points: the region, and its complement if wanted."""

    state: Equilibrium
    #: The modes between walls on the boundary, and their overlaps with those of the whole.
    vectors: Floats
    overlaps: Floats
    walled: list[Walled]
    perturbations: int = 1

    @classmethod
    def of(cls, green: Semiseparable, state: Equilibrium) -> "WarmSides":
        """With walls, G is G_ii − u(g − g′)uᵀ, where g′ is the g of each piece alone."""
        boundary = boundary_of(green, state.inside)
        u, (y, Phi) = _to_boundary(green, boundary), Eigenbasis.of(square_root(green), graded=True)
        x, Y, u_g = np.empty(len(y)), np.zeros_like(Phi), np.zeros_like(u)
        for start, stop, *ends in _pieces(green, boundary):
            own, walls = green.functions(start, stop), np.isin(ends, range(len(boundary)))
            piece, points = _with_walls(green.piece(start, stop), walls), np.compress(walls, ends)
            x[own], Y[np.ix_(own, own)] = Eigenbasis.of(square_root(piece), graded=True)
            g = _between(piece, np.compress(walls, [0, stop - start]))
            u_g[np.ix_(own, points)] = u[np.ix_(own, points)] @ g
        overlaps, sources, walled = Y.T @ Phi, u @ _between(green, boundary), []
        for side in (state.inside, ~state.inside)[: 1 + state.outside]:
            region = BoundaryModes.of(x[side] ** 2, Y[:, side], u)
            whole = BoundaryModes.of(y**2, Phi, u_g * side[:, None] - sources)
            walled.append(Walled.of(region, whole, overlaps[side]))
        return cls(state, Y, overlaps, walled)

    def perturbed(self, size: float, seed: int) -> "WarmSides":
        rng = np.random.default_rng(seed)
        return replace(self, walled=[side.perturbed(size, rng) for side in self.walled])

    def solve(self, outside: bool) -> Solution:
        state, frequencies = (
            replace(self.state, outside=outside),
            self.walled[0].whole.values ** -0.5,
        )
        return both_sides(state.inside, thermal_sides(state, frequencies, self._modes))

    def _modes(self, side: Mask, _: int) -> NormalModes:
        """Z is that of ``occupied.bosons``, whose nodes are ± the roots of the eigenvalues."""
        k, T = int(side is not self.state.inside), self.state.temperature
        region, whole = self.walled[k].region, self.walled[k].whole
        base, offsets = self.walled[k].nodes()
        x, y, base = np.sqrt(region.values), np.sqrt(whole.values), np.sqrt(base)
        a, b = region.amplitudes / np.sqrt(2 * x[:, None]), whole.amplitudes
        d, base, offsets = (np.append(v, -v) for v in (x, base, offsets / (base + y)))
        log_weights = np.concatenate(occupied.log_occupations(y, T))
        Z = weighted_factors(np.vstack([a, a]), d, np.vstack([b, b]), log_weights, base, offsets)
        modes = occupied.normal_modes(Z, x, y, self.overlaps[side], T)
        return modes.turned(self.vectors[np.ix_(side, side)])


def _with_walls(piece: Semiseparable, walls: Mask) -> Semiseparable:
    """With Robin's condition in place of Dirichlet's, at the ends that have ``walls``."""
    static = np.abs([piece.reversed().slopes[-1], piece.slopes[-1]])
    slopes = WALLS * (static + 1 / np.sum(1 / piece.cells.coupling))
    left, right = np.where(walls, slopes, [piece.left_end, piece.right_end])
    if not (piece := replace(piece, left_end=left, right_end=right)).positive:
        raise beyond_float64("a well binds a mode between two walls")
    return piece


def _pieces(green: Semiseparable, boundary: Indices) -> list[tuple[int, int, int, int]]:
    """Between neighbouring boundary points: the two edges, and the numbers of those points."""
    count, r = len(green.counts), len(boundary)
    ends = [*boundary, boundary[0] + count if green.ring else count]
    pieces = [(ends[b], ends[b + 1], b, (b + 1) % r if green.ring else b + 1) for b in range(r)]
    return pieces if green.ring else [(0, ends[0], -1, 0), *pieces]


def _to_boundary(green: Semiseparable, boundary: Indices) -> Floats:
    """u and v in one matrix."""
    columns = np.zeros((len(green.owner), len(boundary)))
    for start, stop, left, right in _pieces(green, boundary):
        piece, functions = green.piece(start, stop), green.functions(start, stop)
        if left >= 0:
            columns[functions, left] = piece.overlaps(piece.reversed().rising()[::-1])
        if right < len(boundary):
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
