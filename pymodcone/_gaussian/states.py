"""What an engine is given: a Gaussian state, and the basis vectors in the region."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import acb, arb

from pymodcone._gaussian.bloch import FAR, LEAST_DISTANCE, RESOLUTION, ROOT_BITS, Bloch
from pymodcone._gaussian.operators import Block, Operator
from pymodcone._gaussian.statistics import Bosons, Fermions, Statistics
from pymodcone._linalg.fixed_point.fixed import working_precision
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Indices, Mask

# Heat keeps every singular value above about e^(−βω/2). The guess adds this part and so many bits.
HEAT_RESERVE, HEAT_BITS = 1.15, 16
# An eigenvalue below minus this part of the largest is negative beyond rounding.
NEGATIVE = 1e-14
# Up to this size of the cell times the range, a chain's exact roots take no time. Beyond it, those
# in float64 will do if they move K by less than this, and if gaps are so many times the noise.
FEW_ROOTS, FERMI_ERROR, CLEAR_GAP = 4, 1e-11, 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    inside: Mask
    statistics: Statistics = field(default_factory=Bosons)
    #: A guess at the bits that the singular values span: −log₂ e^(−ε/2) for the highest energy.
    dynamic_range: int = 0
    #: Whether the outer blocks are wanted. If not, they may be NaN.
    outside: bool = False

    @property
    def size(self) -> int:
        return len(self.inside)

    @property
    def parts(self) -> "tuple[State, ...]":
        """The smallest independent states."""
        return (self,)

    @property
    def uncoupled(self) -> int:
        """A lower bound on the number of modes that are not entangled. Counting can be slow."""
        return 0

    @property
    def mixed_modes(self) -> int:
        """At most so many modes of the whole system are not in a pure state."""
        return self.size


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium(State):
    """The thermal state of an operator, which at temperature 0 is its ground state."""

    operator: Operator
    temperature: float = 0.0
    #: If reversing the basis changes nothing: the even and odd states, on the second half.
    sectors: "tuple[Equilibrium, ...]" = ()

    @property
    def parts(self) -> "tuple[Equilibrium, ...]":
        return self.sectors or (self,)

    @cached_property
    def uncoupled(self) -> int:
        return 0 if self.temperature else self.operator.uncoupled(self.inside)

    @property
    def mixed_modes(self) -> int:
        return self.size if self.temperature else 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Ensemble(Equilibrium):
    """An excited state of fermions, or a generalised Gibbs ensemble."""

    #: For each eigenvalue of the operator, ascending. A complex operator counts each once.
    occupation: tuple[Fraction, ...]

    @property
    def uncoupled(self) -> int:
        return 0

    @cached_property
    def mixed_modes(self) -> int:
        pure = (0, 1) if isinstance(self.statistics, Fermions) else (0,)
        return sum(n not in pure for n in self.occupation)

    @cached_property
    def weights(self) -> list[Floats]:
        """√n, and √(1 − n) for fermions or √(1 + n) for bosons."""
        sign = -1 if isinstance(self.statistics, Fermions) else 1
        return [
            np.sqrt([float(a + b * n) for n in self.occupation]) for a, b in ((0, 1), (1, sign))
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Quench(State):
    """An equilibrium state that has evolved for a time under another operator."""

    initial: Equilibrium
    operator: Operator
    time: float

    @property
    def uncoupled(self) -> int:
        return 0 if self.time else self.initial.uncoupled

    @property
    def mixed_modes(self) -> int:
        return self.initial.mixed_modes


@dataclass(frozen=True, eq=False, kw_only=True)
class Infinite(State):
    """The thermal or ground state of an infinite chain. All its basis vectors are in the region."""

    operator: Bloch
    temperature: float
    #: For each basis vector, its cell and its row within the operator's blocks.
    cells: Indices
    orbitals: Indices

    @property
    def uncoupled(self) -> int:
        """Only a product state of single sites is recognised."""
        blocks = self.operator.floats
        coupled = np.count_nonzero(blocks) > np.count_nonzero(blocks[0].diagonal())
        return 0 if self.temperature or coupled else self.size

    @property
    def level(self) -> complex:
        """The energy of the nearest pole: iπT for the Fermi function, and 0 for bosons."""
        heat = math.pi * self.temperature * isinstance(self.statistics, Fermions)
        return 1j * heat if heat else 0

    @cached_property
    def roots(self) -> list[acb]:
        """The complex momenta with that energy, reflected into 0 ≤ Re k ≤ π and Im k ≥ 0."""
        operator = self.operator
        if not self.has_float_roots:
            return operator.roots(self.level.imag)
        k, points = (
            operator.float_roots(self.level),
            np.sort(abs(operator.fermi_points(self.level))),
        )
        k = k[(abs(k.imag) >= RESOLUTION) & (abs(k.real) <= math.pi + RESOLUTION)]
        points = points[np.diff(points, prepend=-1) > RESOLUTION]
        with working_precision(ROOT_BITS):
            ends = [
                arb.pi().mid() if math.pi - x < RESOLUTION else x * (x > RESOLUTION) for x in points
            ]
            return [*map(acb, ends), *(acb(min(abs(z.real), math.pi), abs(z.imag)) for z in k)]

    @cached_property
    def has_float_roots(self) -> bool:
        """Whether float64 pays, its Fermi points are sharp, and rounding cannot have hidden any."""
        operator, noise = self.operator, self.operator.noise(0)
        if operator.floats[1:, 0].size <= FEW_ROOTS:
            return False
        k = operator.float_roots(self.level)
        near = (abs(k.imag) >= RESOLUTION) & (abs(k.imag) < FAR) & (abs(k.real) < math.pi + FAR)
        gaps = (abs(np.linalg.eigvalsh(operator.at(x)) - self.level) for x in [1, *k.real[near]])
        errors, seas, _ = operator.probe(operator.fermi_points(self.level), noise)
        sharp = (errors * (self.span + 1 / seas) < FERMI_ERROR).all()
        return bool(sharp) and all(gap.min() > CLEAR_GAP * noise for gap in gaps)

    @cached_property
    def singularities(self) -> list[acb]:
        """The ``roots`` that are near the real axis, the nearest first."""
        found = sorted((k for k in self.roots if k.imag < FAR), key=lambda k: k.imag)
        if isinstance(self.statistics, Fermions):
            return found
        values = np.linalg.eigvalsh(self.operator.at(1))
        if (
            any(k.imag < LEAST_DISTANCE for k in found)
            or values[0] < -NEGATIVE * np.abs(values).max()
        ):
            raise AccuracyError(
                "The operator is not positive definite: at some momentum it has a zero or a "
                "negative mode. Check signs, or give mass=, which may be as small as 1e-30."
            )
        return found

    @cached_property
    def span(self) -> int:
        """The number of cells from the region's first to its last."""
        return int(np.ptp(self.cells)) + 1

    @property
    def spread(self) -> float:
        """The number of cells that the fastest wave has passed since a quench."""
        return 0.0

    @property
    def zeros(self) -> float:
        """About how many zeros a function of the momentum can have that the region picks out.

        Twice as many are left when two polynomials are mixed: those of two bands, or of φ and π.
        """
        mixed = len(self.operator.floats[0]) > 1 or isinstance(self.statistics, Bosons)
        return self.span / (1 if mixed else 2) + self.spread


@dataclass(frozen=True, eq=False, kw_only=True)
class InfiniteQuench(Infinite):
    """An infinite chain that has evolved for a time under the operator ``after``."""

    after: Bloch
    time: float

    @property
    def uncoupled(self) -> int:
        return 0 if self.time else super().uncoupled

    @property
    def spread(self) -> float:
        order = 1 if isinstance(self.statistics, Fermions) else 2
        return float(abs(self.time) * self.after.slope(order) ** (1 / order))


@dataclass(frozen=True, eq=False, kw_only=True)
class Given(State):
    """A state of the region alone, as ⟨cₖ†cⱼ⟩ for fermions, and as ½[[X, 1], [1, P]] for bosons."""

    correlators: Operator
    #: How far their eigenvalues may be off, once the diagonal of bosons is scaled to one.
    error: float


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockVacuum(State):
    """The vacuum of an A⁻¹ that is a row of blocks, known in float64 alone."""

    blocks: list[Block]
    #: So many of them, the first, are in the region.
    inner: int

    @classmethod
    def of(cls, blocks: list[Block], inner: int, outside: bool) -> "BlockVacuum":
        inside = np.repeat(np.arange(len(blocks)) < inner, [len(block.loads) for block in blocks])
        return cls(inside=inside, outside=outside, blocks=blocks, inner=inner)


def is_vacuum(state: State) -> bool:
    """Whether it is the ground state of finitely many bosons."""
    bosonic = isinstance(state.statistics, Bosons)
    return isinstance(state, Equilibrium) and bosonic and not state.temperature


def is_whole_gibbs(state: State) -> bool:
    """Whether it is the thermal state of all of a finite lattice, whose K is H/T."""
    return type(state) is Equilibrium and bool(state.temperature and state.inside.all())


def smaller_side(inside: Mask) -> Mask:
    """``inside`` itself, unless its complement is smaller."""
    return inside if 2 * np.count_nonzero(inside) <= len(inside) else ~inside


def thermal_range(beta_omega: float) -> float:
    """A bound on ``dynamic_range`` from the highest frequency ω."""
    return HEAT_RESERVE * beta_omega / math.log(4) + HEAT_BITS
