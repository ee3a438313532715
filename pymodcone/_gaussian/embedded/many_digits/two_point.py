"""From a two-point function in many digits to the modular Hamiltonian, for either statistics."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from pymodcone._gaussian.embedded import modes
from pymodcone._gaussian.embedded.levels import Spectrum
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.solution import Indefinite, Solution, Unentangled
from pymodcone._gaussian.states import Ensemble, Equilibrium, Quench, State
from pymodcone._gaussian.statistics import Fermions, Statistics
from pymodcone._linalg import pivots
from pymodcone._linalg.equilibration import rescaled
from pymodcone._linalg.failures import MARGIN_BITS, ULP
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.graded_svd import Factors, graded_svd
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.types import Floats

# A floor under the singular values stands so many bits above the entries' noise, and its own
# noise so many more than ``MARGIN_BITS`` below it.
FLOOR_BITS = 12
# Within this part of the band width, rounding may have put a level on the wrong side of zero.
UNSURE = 1e-9


class TwoPoint(NamedTuple):
    """⟨cₖ†cⱼ⟩ and ⟨cⱼcₖ†⟩ on the region, or [[X, 1], [1, P]]. The entries are right to 2^noise."""

    statistics: Statistics
    matrices: list[Limbs]
    noise: int
    #: Whether each is given as a factor Z of ZZᵀ, which takes half the digits.
    factored: bool

    def solve(self, bits: int) -> Solution:
        """K. Raises ``TooFewBits`` unless all singular values are clear of the noise."""
        even, scales = self._even()
        return even._solve(scales, bits)

    def normal_modes(self, bits: int) -> modes.NormalModes:
        """The normal modes of bosons, from which ``solve`` forms K."""
        even, scales = self._even()
        return _bosons(even._factor(even.matrices[0], bits), scales)

    def correlators(self) -> tuple[Any, float]:
        """What ``Spectrum.correlators`` gives."""
        M = self.matrices[0].floats()
        G = M @ M.T if self.factored else M
        return self.statistics.two_point(G if isinstance(self.statistics, Fermions) else G / 2), ULP

    def with_floor(self, bits: int, least: float, times: int) -> Spectrum:
        """The spectrum, with ``times`` a floor of ``least`` or more added to all eigenvalues."""
        even, scales = self._even()
        size = even.matrices[0].shape[0]
        power = max(even.noise + FLOOR_BITS, math.frexp(least)[1] if least else even.noise)
        floor = np.eye(size) * (math.sqrt(times) if self.factored else times)
        floor_matrix = Limbs.from_floats(floor, power - MARGIN_BITS, power)
        matrices = [
            Limbs.joined([M, floor_matrix], 1) if self.factored else M + floor_matrix
            for M in even.matrices
        ]
        noise = power - MARGIN_BITS - FLOOR_BITS - size.bit_length()
        found = modes.check_residual(
            even._replace(matrices=matrices, noise=noise)._solve(scales, bits)
        )
        amplitude = self.statistics.amplitude(found.energy)
        return Spectrum(self.statistics, amplitude, 0 * amplitude, self.correlators, bits)

    def _even(self) -> tuple["TwoPoint", Floats]:
        """For bosons, in the basis with a diagonal of about one; and the scales that give it."""
        if isinstance(self.statistics, Fermions):
            return self, np.ones(1)
        (M,) = self.matrices
        diagonal = (M.floats() ** 2).sum(axis=1) if self.factored else M.diagonal().floats()
        scales = 2 ** np.rint(-np.log2(diagonal) / 2)
        factors = scales[:, None] if self.factored else np.outer(scales, scales)
        noise = self.noise + math.ceil(math.log2(factors.max()))
        return self._replace(matrices=[rescaled(M, factors, noise - 2)], noise=noise), scales

    def _solve(self, scales: Floats, bits: int) -> Solution:
        if isinstance(self.statistics, Fermions):
            filled, empty = (self._factor(M, bits) for M in self.matrices)
            if self.factored:
                filled, empty = graded_svd(filled), graded_svd(empty)
            return modes.fermions(self.statistics, filled, empty, bits=bits)
        found = _bosons(self._factor(self.matrices[0], bits), scales)
        return Solution.of(self.statistics, found.matrices(), found.energy, bits, found.residual)

    def _factor(self, matrix: Limbs, bits: int) -> Factors:
        """The factor Z of the matrix. If ZZᵀ is given, Z comes as its SVD."""
        if self.factored:
            matrix = matrix.take(np.flatnonzero(matrix.digits.any(axis=(0, 1))), 1)
            return pivots.eliminate(matrix, self.noise, bits, needed=matrix.shape[0])
        U, log_values, V = graded_svd(pivots.eliminate(matrix, self.noise, bits))
        if not ((U * V).sum(axis=0) > 1 / 2).all():
            raise Indefinite(
                "These correlators belong to no state: in many digits, an occupation lies below 0, "
                "or that of a fermion above 1. Check how they were computed."
            )
        return Factors(U, log_values / 2, np.eye(len(U)))


def _bosons(Z: Factors, scales: Floats) -> modes.NormalModes:
    """Near a zero mode, factoring P from Z loses half the digits that P itself would.

    That loss counts as residual. The rows of Z are multiplied by ``scales``.
    """
    n, root = len(scales) // 2, Z.left * np.exp(Z.log_scale) @ Z.right.T
    even, field = linalg.qr(root[n:].T, mode="r")[0][:n], root[:n] / scales[:n, None]
    found = modes.bosons(field @ field.T, even.T / scales[n:, None], Z, np.eye(n, 2 * n) * scales)
    loss = np.finfo(float).eps * np.linalg.cond(even)
    return found._replace(residual=max(found.residual, float(loss)))


def elimination_cost(statistics: Statistics, rows: int, columns: int, bits: int) -> Cost:
    """An estimate for ``TwoPoint.solve``, with so many basis vectors and columns of Z."""
    count, rows = (2, rows) if isinstance(statistics, Fermions) else (1, 2 * rows)
    seconds = pivots.seconds(rows, columns // count, bits) + costs.seconds(jacobi_cube=rows**3)
    entries = count * rows**2
    return Cost(count * seconds, costs.memory(fixed_entry=entries, fixed_bit=entries * bits))


def check_rank(state: State) -> None:
    """Raise if a finite lattice has too few modes to mix all of the region's.

    Each mixed mode of bosons takes a mode of the rest, or a mixed one of the whole. Each of
    fermions takes a filled level and an empty one.
    """
    state = state.initial if isinstance(state, Quench) else state
    if not isinstance(state, Equilibrium) or state.temperature:
        return
    h, size, copies = state.operator, int(state.inside.sum()), state.statistics.copies
    filled = empty = state.size - size + state.mixed_modes
    if isinstance(state.statistics, Fermions):
        if not isinstance(h, Lattice):
            return
        if isinstance(state, Ensemble):
            counts = [np.count_nonzero(weights) for weights in state.weights]
        else:
            counts = [(sign * h.modes[0] < UNSURE * h.scale).sum() for sign in (1, -1)]
        filled, empty = (int(count) * state.size // len(h.modes[0]) for count in counts)
    if min(filled, empty) >= size:
        return
    if filled == empty:
        raise Unentangled(
            "The region is larger than the rest, which cannot be entangled with all of its modes. "
            "So some modular energies are infinite. Use at most half of the sites."
        )
    raise Unentangled(
        f"The state has {filled // copies} filled and {empty // copies} empty levels, and the "
        f"region's size is {size // copies}, so some modular energies are infinite. "
        f"Use a smaller region, or fill the levels more evenly."
    )
