"""The float64 route for a row of blocks: that of ``resolvent``, with matrices for numbers."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from pymodcone._gaussian.embedded.float64.cauchy import Coupling, Wide
from pymodcone._gaussian.operators import Block
from pymodcone._linalg.eigenbasis import Eigenbasis
from pymodcone._linalg.resolvent import NEGLIGIBLE, quadrature
from pymodcone._support.types import Floats

# For the sake of BLAS, nodes are taken together until they have this many columns.
COLUMNS = 512


class BlockGenerators(NamedTuple):
    """For one cell. The block (k, l) of G is outgoingₖ·Π decayⱼ·incomingₗᵀ, with k < j < l."""

    diagonal: Floats
    outgoing: Floats
    decay: Floats
    incoming: Floats


def coupling(blocks: list[Block], inner: int) -> Coupling:
    """X and G_io = u vᵀ, where the first ``inner`` blocks are inside."""
    cells = _generators([(b.stiffness[None], b.loads[None]) for b in blocks])
    u, v = cells[0].outgoing[0], cells[-1].incoming[0]
    for cell in cells[1:inner]:
        u = np.vstack([u @ cell.decay[0], cell.outgoing[0]])
    for cell in cells[-2 : inner - 1 : -1]:
        v = np.vstack([cell.incoming[0], v @ cell.decay[0].T])
    interior = np.concatenate([block.interior for block in blocks])
    trace = interior.sum() + sum(
        np.sum(cell.diagonal[0] * b.loads) for cell, b in zip(cells, blocks, strict=True)
    )
    X = _square_root(blocks, interior, trace)
    k = len(u)
    inner_modes, outer_modes = (Eigenbasis.of(M, graded=True) for M in (X[:k, :k], X[k:, k:]))
    a, b = Wide.of(inner_modes.vectors.T @ u), Wide.of(outer_modes.vectors.T @ v)
    # Far cells dominate ‖v‖, but X_oo is graded: its small eigenvectors have next to nothing there.
    near = X.diagonal()[k:] <= inner_modes.values.max()
    b_floor = np.abs(outer_modes.vectors.T) @ np.abs(v) + np.linalg.norm(v[near], axis=0)
    inside = np.arange(len(X)) < k
    return Coupling(X, inside, inner_modes, outer_modes, a, b, np.linalg.norm(u, axis=0), b_floor)


def _generators(cells: Sequence[tuple[Floats, Floats]]) -> list[BlockGenerators]:
    """BᵀK⁻¹B from the cells' parts of K and Bᵀ, with a first axis for many at once.

    The edges are eliminated from the left; K⁻¹ on each edge then follows from the right.
    ``diagonal`` is the cell's own part of BᵀK⁻¹, which lacks the last factor B.
    """
    r = cells[0][0].shape[-1] // 2
    left, right = slice(r), slice(r, None)
    behind: Any = 0.0
    steps = []
    for K, _ in cells:
        inverse = np.linalg.inv(K[:, left, left] + behind)
        decay = -inverse @ K[:, left, right]
        behind = K[:, right, right] + K[:, right, left] @ decay
        steps.append((inverse, decay))

    on_edge, generators = np.linalg.inv(behind), []
    for (_, loads), (inverse, decay) in zip(cells[::-1], steps[::-1], strict=True):
        outgoing = loads[..., right] + loads[..., left] @ decay
        at_right = outgoing @ on_edge
        incoming = loads[..., left] @ inverse + at_right @ _transposed(decay)
        generators.append(
            BlockGenerators(np.dstack([incoming, at_right]), outgoing, decay, incoming)
        )
        on_edge = inverse + decay @ on_edge @ _transposed(decay)
    return generators[::-1]


def _square_root(blocks: list[Block], interior: Floats, trace: float) -> Floats:
    """(2/π)∫ [DE + s² E Bᵀ(K + B E Bᵀ)⁻¹B E] ds, with E = (D + s²)⁻¹."""
    nodes, weights = quadrature(interior.min(), trace)
    X = np.diag(interior[:, None] / (interior[:, None] + nodes**2) @ weights)
    batches = -(-len(nodes) * len(blocks[0].stiffness) // (2 * COLUMNS))
    for batch in np.array_split(np.arange(len(nodes)), min(batches, len(nodes))):
        s, w = nodes[batch, None, None], weights[batch, None, None]
        shifted = []
        for stiffness, loads, diagonal in blocks:
            damped = loads / (diagonal[:, None] + s**2)
            shifted.append((stiffness + loads.T @ damped, s * np.sqrt(w) * damped))
        _add_lower(X, _generators(shifted), [loads for _, loads in shifted])
    return np.tril(X) + np.tril(X, -1).T


def _add_lower(X: Floats, cells: list[BlockGenerators], loads: list[Floats]) -> None:
    """Add the blocks on and below the diagonal, summed over the first axis."""
    count, _, r = cells[0].outgoing.shape
    carried, start = np.empty((count, r, len(X))), 0
    ends = accumulate(len(load[0]) for load in loads)
    for cell, load, end in zip(cells, loads, ends, strict=True):
        earlier = carried[:, :, :start]
        X[start:end, :start] += np.hstack(list(cell.incoming)) @ earlier.reshape(count * r, start)
        X[start:end, start:end] += np.tensordot(cell.diagonal, load, ([0, 2], [0, 2]))
        earlier[:] = _transposed(cell.decay) @ earlier
        earlier[np.abs(earlier) < NEGLIGIBLE] = 0
        carried[:, :, start:end] = _transposed(cell.outgoing)
        start = end


def _transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)
