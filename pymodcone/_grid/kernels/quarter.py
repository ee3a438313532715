"""The box matrix of A^(−1/4) in 1+1 dimensions, to any precision.

With F″ = f, the kernel, the integral over two cells is a second difference of F at the distances
between their edges. A wall adds or subtracts the same for the mirror image.
"""

import math
from functools import cached_property

import numpy as np
from flint import arb

from pymodcone._fields.box_basis import Basis
from pymodcone._grid.kernels.antiderivative import CLUSTER_SIZE, GUARD_BITS, antiderivative
from pymodcone._linalg.fixed_point.fixed import Fixed, last_bit, series_terms, working_precision
from pymodcone._linalg.fixed_point.limbs import CHUNK, Limbs
from pymodcone._support import costs
from pymodcone._support.types import Indices, Objects

# For the estimate: the octaves that distances span, the series that seed a cluster, and the bits
# beyond which the work for each bit of an entry has doubled.
OCTAVES, SERIES, LONG_BITS = 16, 8, 4000


class QuarterKernel:
    """Matrices on one basis at one mass. Those for different walls share the values of F."""

    def __init__(self, basis: Basis, mass: float, *, images: bool) -> None:
        self._basis, self._mass, self._images = basis, mass, images
        self._last: tuple[int, list[Limbs]] = (0, [])

    def matrix(self, bits: int, image_sign: int = 0) -> Limbs:
        """Sᵢⱼ = −Δᵢ Δⱼ [F(x − y) − image_sign·F(x + y)] / √(wᵢ wⱼ)."""
        if self._last[0] != bits:
            self._last = bits, self._second_differences(bits)
        direct, *images = self._last[1]
        if not image_sign:
            return direct
        return direct - images[0] if image_sign > 0 else direct + images[0]

    def seconds(self, bits: int) -> float:
        """Roughly the time of ``matrix``."""
        argument = self._mass * 2 * float(np.abs(self._basis.points).max())
        precision, pairs = bits + 2 * argument, self._basis.size**2
        distances = pairs / 2 if np.ptp(self._basis.widths) > 0 else 2 * self._basis.size
        clusters = OCTAVES + distances / CLUSTER_SIZE
        seeds, terms = clusters * SERIES * series_terms(argument, bits), bits / math.log2(clusters)
        return costs.seconds(
            series_term=distances * terms,
            series_bit=seeds * precision + distances * terms * bits,
            kernel_bit=distances * bits * (1 + bits / LONG_BITS),
        )

    def _second_differences(self, bits: int) -> list[Limbs]:
        """−Δᵢ Δⱼ F/√(wᵢ wⱼ) at x − y, and at x + y if there are images."""
        h, size = self._basis.widths.min(), self._basis.size
        smallest_diagonal = math.sqrt(h / (1 + self._mass * h)) / 2
        exponent = last_bit(smallest_diagonal, bits)
        F_exponent = exponent + math.floor(math.log2(h)) - 4
        distances, corners = self._distances()
        values = antiderivative(distances, self._denominator, self._mass, F_exponent)
        F = Limbs.of(Fixed(values, F_exponent))
        del values

        widths, kind = np.unique(np.diff(self._ticks), return_inverse=True)
        norms, pair = self._norms(widths, exponent)
        rows, columns = np.triu_indices(size)
        pair = pair[kind[rows], kind[columns]]
        matrices = []
        for where in corners:
            # One corner and the two widths fix an entry, so equal cells need few of them.
            keys = (where[rows, columns] * size + kind[rows]) * size + kind[columns]
            _, first, copies = np.unique(keys, return_index=True, return_inverse=True)
            entries = []
            for chunk in np.array_split(first, -(-len(first) // CHUNK)):
                i, j = rows[chunk], columns[chunk]
                integrals = F.take(where[i, j + 1], 0) - F.take(where[i, j], 0)
                integrals += F.take(where[i + 1, j], 0) - F.take(where[i + 1, j + 1], 0)
                entries.append(integrals.times(norms.take(pair[chunk], 0), exponent))
            index = np.empty((size, size), np.intp)
            index[rows, columns] = index[columns, rows] = copies
            matrices.append(Limbs.joined(entries, 0).take(index, 0))
        return matrices

    def _norms(self, widths: Objects, exponent: int) -> tuple[Limbs, Indices]:
        """1/√(w w′) for pairs of widths in ticks, and which of them each pair has."""
        # The integrals that these multiply are below w^(3/2).
        large, small = math.log2(self._basis.widths.max()), math.log2(self._basis.widths.min())
        exponent -= math.ceil(1.5 * large) + 2
        finer = exponent + math.floor(small / 2)
        with working_precision(math.ceil(-small / 2) - finer + GUARD_BITS):
            roots = [(arb(self._denominator) / int(w)).sqrt() for w in widths]
        single, (j, k) = Limbs.from_balls(roots, finer), np.triu_indices(len(widths))
        pair = np.empty((len(widths), len(widths)), np.intp)
        pair[j, k] = pair[k, j] = np.arange(len(j))
        return single.take(j, 0).times(single.take(k, 0), exponent), pair

    @cached_property
    def _denominator(self) -> int:
        return math.lcm(*(edge.denominator for edge in self._basis.edges))

    @cached_property
    def _ticks(self) -> Objects:
        """The edges times their common denominator."""
        ticks = [int(edge * self._denominator) for edge in self._basis.edges]
        return np.array(ticks, dtype=np.int64 if max(map(abs, ticks)) < 2**62 else object)

    def _distances(self) -> tuple[list[int], Indices]:
        """The distinct distances in ticks, ascending, and which one each pair of edges has."""
        pairs = [np.abs(np.subtract.outer(self._ticks, self._ticks))]
        if self._images:
            pairs.append(np.add.outer(self._ticks, self._ticks))
        distances, where = np.unique(pairs, return_inverse=True)
        return distances.tolist(), where.reshape(np.shape(pairs))
