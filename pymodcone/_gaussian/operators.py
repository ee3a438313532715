"""One-particle operators as real symmetric matrices. The type says what a route can count on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pymodcone._linalg.fixed_point.fixed import Fixed
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.sparse_solves import Sparse
from pymodcone._linalg.semiseparable import Semiseparable
from pymodcone._support import costs
from pymodcone._support.types import Floats, Mask

# Moving the diagonal by these fractions stands for rounding errors that share a sign. The true
# error may lie along one of them, and then the other shows it.
NUDGES = 2.0**-51, -(2.0**-50)
# Entropies hang on the relative error of the softest bosons. So the eigenvalues of a positive
# matrix that lie below this part of its largest are refined, up to so many.
SOFT, MAX_SOFT = 1e-4, 64


class Block(NamedTuple):
    """A cell's part of G = D + BᵀK⁻¹B, in a row of cells that are joined by r values on each edge.

    It has n functions. Its 2r values are those on its left edge, then on its right.
    """

    #: The cell's part of K, 2r × 2r.
    stiffness: Floats
    #: Its part of Bᵀ, n × 2r.
    loads: Floats
    #: Its part of the diagonal D.
    interior: Floats


@dataclass(frozen=True, eq=False)
class Operator:
    """A^``power`` for bosons, or h less the chemical potential for fermions, in any precision."""

    power: Fraction
    #: Builds the matrix with at least the given number of bits in every diagonal entry.
    matrix: Callable[[int], Fixed | Limbs]
    #: Roughly how many seconds that takes.
    seconds: Callable[[int], float]
    #: For a region, a lower bound on the modes of the ground state that are coupled to nothing.
    uncoupled: Callable[[Mask], int] = field(default=lambda inside: 0, kw_only=True)

    @property
    def textbook(self) -> "Operator":
        """This operator, from formulas that share next to nothing with the embedded engine."""
        return self


@dataclass(frozen=True, eq=False)
class Green(Operator):
    """A⁻¹ for a differential operator in one dimension, which is semiseparable."""

    semiseparable: Callable[[], Semiseparable]
    closed_form: Operator | None = None

    @classmethod
    def of(cls, green: Semiseparable) -> "Green":
        size = len(green.owner)
        return cls(
            Fraction(-1), green.matrix, lambda bits: green_seconds(size, bits), lambda: green
        )

    @property
    def textbook(self) -> Operator:
        return self.closed_form or self


def green_seconds(size: int, bits: int) -> float:
    """Roughly the time of ``Semiseparable.matrix``."""
    return costs.seconds(python_product=size**2 * costs.length(bits))


@dataclass(frozen=True, eq=False)
class Lattice(Operator):
    """A user's own matrix, which may be sparse."""

    #: Gives the entries that are not zero, with so many bits.
    nonzeros: Callable[[int], Sparse]
    floats: sparse.csr_array
    #: Whether it is [[a, −b], [b, a]], which stands for a + ib.
    complex: bool = False
    #: The ``nonzeros`` of a few copies that differ by the entries' errors, if there are any.
    perturbed: Sequence[Callable[[int], Sparse]] = ()
    #: What was added to the diagonal, as for a mass, and the matrix whose modes it then shares.
    shift: float = 0.0
    unshifted: "Lattice | None" = None

    def with_floats(self, floats: Any) -> "Lattice":
        return replace(self, floats=floats.tocsr(), unshifted=None)

    @cached_property
    def modes(self) -> tuple[Floats, Any]:
        """The eigenpairs in float64, ascending. If it is ``complex``, those of a + ib."""
        if self.unshifted:
            values, vectors = self.unshifted.modes
            return values + self.shift, vectors
        n = self.floats.shape[0] // 2
        matrix = self.floats[:n, :n] + 1j * self.floats[n:, :n] if self.complex else self.floats
        values, vectors = np.linalg.eigh(matrix.toarray())
        if not self.complex and abs(values[0]) < SOFT * values[-1]:
            soft = min(int(np.searchsorted(values, SOFT * values[-1])), MAX_SOFT)
            values[:soft] = _rayleigh_quotients(matrix, vectors[:, :soft])
        return np.sort(values), vectors

    @property
    def eigenpairs(self) -> tuple[Floats, Floats]:
        """The ``modes`` in the real form, where each vector is followed by i times it."""
        values, v = self.modes
        if not self.complex:
            return values, v
        both = np.stack([v, 1j * v], axis=2).reshape(len(v), -1)
        return np.repeat(values, 2), np.vstack([both.real, both.imag])

    @cached_property
    def scale(self) -> float:
        """The size beside which its eigenvalues are rounded."""
        return float(np.abs(self.modes[0]).max()) + abs(self.shift)

    @property
    def condition(self) -> float:
        """The ``scale`` over its lowest eigenvalue, which for bosons must be positive."""
        return self.scale / float(self.modes[0][0]) if self.modes[0][0] > 0 else np.inf

    def nudged(self, run: int) -> "Lattice":
        """For the runs 1 and 2, much the same matrix with other rounding errors."""
        return self._nudged[run - 1] if run else self

    @cached_property
    def _nudged(self) -> list["Lattice"]:
        """The steps vary along the diagonal, since equal ones could change no rounding error."""
        uneven = np.random.default_rng(0).uniform(0.5, 1.5, self.floats.shape[0])
        steps = sparse.diags_array(uneven * self.floats.diagonal())
        return [self.with_floats(self.floats + size * steps) for size in NUDGES]


def _rayleigh_quotients(matrix: sparse.csr_array, vectors: Floats) -> Floats:
    """vᵀAv for each column, where Av cancels. Products of the leading 19 bits add up exactly."""

    def leading(x: Floats) -> Floats:
        bits = 19 - np.frexp(np.abs(x).max())[1]
        return np.asarray(np.ldexp(np.rint(np.ldexp(x, bits)), -bits))

    A, v = matrix.copy(), leading(vectors)
    A.data = leading(A.data)
    product = A @ v + (A @ (vectors - v) + (matrix - A) @ vectors)
    return np.asarray((vectors * product).sum(axis=0))
