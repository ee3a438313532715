"""The semiseparable G of spectral elements, for A = −(1/w) ∂ w ∂ + V in the measure w dx.

Each cell solves Aφ = source with its two hats and its bubbles, and the bubbles are eliminated.
The cell's polynomials are then turned so that its interior block of G is diagonal.
"""

from collections.abc import Callable

import numpy as np

from pymodcone._continuum.elements import shapes
from pymodcone._continuum.mesh import Mesh
from pymodcone._linalg.semiseparable import Cells
from pymodcone._support.types import Floats


def element_cells(
    mesh: Mesh, weight: Callable[[Floats], Floats], potential: Callable[[Floats], Floats]
) -> tuple[Cells, list[Floats]]:
    """The cells, and for each the coefficients of its functions in the orthonormal polynomials."""
    firsts = np.cumsum(mesh.degrees) - mesh.degrees
    edge_terms, loads = np.empty((3, len(firsts))), np.empty((3, mesh.degrees.sum()))
    turns: dict[int, Floats] = {}
    for p in np.unique(mesh.degrees).tolist():
        chosen = np.flatnonzero(mesh.degrees == p)
        h = mesh.widths[chosen, None]
        x = mesh.starts[chosen, None] + h * shapes(p).nodes
        cells, turn = _condense(p, h, weight(x), potential(x))
        edge_terms[:, chosen] = cells[:3]
        loads[:, firsts[chosen, None] + np.arange(p)] = cells[3:]
        turns.update(zip(chosen.tolist(), turn, strict=True))
    return Cells._make([*edge_terms, *loads]), [turns[cell] for cell in range(len(firsts))]


def _condense(p: int, h: Floats, w: Floats, V: Floats) -> tuple[Cells, Floats]:
    """Cells of one degree, with widths h, and w and V at their nodes.

    The row sums of the stiffness are ∫ w V φ, for the solutions φ that extend the hats. So they
    come from V alone, and are no differences of numbers of size 1/h.
    """
    _, weights, P, N, slopes = shapes(p)

    def products(left: Floats, density: Floats, right: Floats) -> Floats:
        return np.asarray(left.T @ ((density * weights)[:, :, None] * right))

    energy = products(slopes, w, slopes) + products(N, h * h * w * V, N)
    np.linalg.cholesky(energy[:, 2:, 2:])  # Raises unless A is positive within the cell.
    whiten = np.linalg.inv(np.linalg.cholesky(products(P, w, P))).mT
    overlaps = products(N, w, P) @ whiten
    solved = np.linalg.solve(
        energy[:, 2:, 2:], np.concatenate([energy[:, 2:, :2], overlaps[:, 2:]], 2)
    )
    phi = np.concatenate([np.broadcast_to(np.eye(2), (len(h), 2, 2)), -solved[:, :, :2]], 1).mT
    interior, turn = np.linalg.eigh(overlaps[:, 2:].mT @ solved[:, :, 2:])
    kappa = -(phi[:, 1] * energy[:, 0]).sum(axis=1) / h[:, 0]
    l0, l1 = (phi @ ((h * w * V * weights) @ N)[:, :, None])[:, :, 0].T
    b0, b1 = (phi @ overlaps @ turn).transpose(1, 0, 2) * np.sqrt(h)
    return Cells(kappa, l0, l1, b0, b1, interior * h * h), whiten @ turn
