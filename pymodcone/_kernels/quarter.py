"""The box matrix of A^(−1/4) in 1+1 dimensions, to any precision.

With F″ = f, the kernel, the integral over two cells is a second difference of F at the distances
between their edges. A wall adds or subtracts the same for the mirror image.
"""

import math
from functools import cached_property

import numpy as np
from flint import arb

from pymodcone._basis import Basis
from pymodcone._kernels.antiderivative import GUARD_BITS, antiderivative, cluster_bits
from pymodcone._kernels.fixed import (
    Fixed,
    in_units,
    objects,
    series_terms,
    working_precision,
)
from pymodcone._types import Indices, Objects


class QuarterKernel:
    """Matrices on one basis at one mass. Those for different walls share the values of F."""

    def __init__(self, basis: Basis, mass: float, *, images: bool) -> None:
        self._basis, self._mass, self._images = basis, mass, images
        self._tables: dict[int, list[Objects]] = {}

    def matrix(self, bits: int, image_sign: int = 0) -> Fixed:
        """Sᵢⱼ = −Δᵢ Δⱼ [F(x − y) − image_sign·F(x + y)] / √(wᵢ wⱼ)."""
        h = self._basis.widths.min()
        smallest_diagonal = math.sqrt(h / (1 + self._mass * h)) / 2
        exponent = math.floor(math.log2(smallest_diagonal)) - bits
        table_exponent = exponent + math.floor(math.log2(h)) - 4
        if bits not in self._tables:
            distances, where = self._distances
            values = antiderivative(distances, self._denominator, self._mass, table_exponent)
            self._tables = {bits: [values[index] for index in where]}
        corners, *images = self._tables[bits]
        if image_sign:
            corners = corners - images[0] if image_sign > 0 else corners + images[0]

        rows, columns = np.triu_indices(self._basis.size)
        across = corners[:-1] - corners[1:]
        integrals = across[rows, columns + 1] - across[rows, columns]

        norm_bits = bits + 2 * math.ceil(math.log2(self._basis.widths.max() / h)) + GUARD_BITS
        norm_exponent = -math.ceil(math.log2(h)) - norm_bits
        upper = integrals * self._norms(rows, columns, norm_exponent, norm_bits)
        integers = np.empty((self._basis.size,) * 2, dtype=object)
        integers[rows, columns] = upper >> (exponent - table_exponent - norm_exponent)
        integers[columns, rows] = integers[rows, columns]
        return Fixed(integers, exponent)

    def seconds(self, bits: int) -> float:
        """Roughly the time of ``matrix``."""
        argument = self._mass * 2 * float(np.abs(self._basis.points).max())
        precision, pairs = bits + 2 * argument, self._basis.size**2
        distances = pairs / 2 if np.ptp(self._basis.widths) > 0 else 2 * self._basis.size
        shift = cluster_bits(distances)
        seeds = min(distances, 4 * 2**shift) * 8 * series_terms(argument, bits) * precision / 2e10
        taylor = distances * (bits / shift) * (5e-8 + bits / 5e9)
        return seeds + taylor + pairs * bits / 1e9

    def _norms(self, rows: Indices, columns: Indices, exponent: int, bits: int) -> Objects:
        """1/√(wᵢ wⱼ) in units of 2^exponent, formed once for each pair of distinct widths."""
        widths, kind = np.unique(np.diff(self._ticks), return_inverse=True)
        half = exponent // 2 - GUARD_BITS
        with working_precision(bits + 2 * GUARD_BITS):
            single = objects(
                in_units((arb(self._denominator) / int(w)).sqrt(), half) for w in widths
            )
        pairs = np.outer(single, single) >> (exponent - 2 * half)
        return np.asarray(pairs[kind[rows], kind[columns]])

    @cached_property
    def _denominator(self) -> int:
        return math.lcm(*(edge.denominator for edge in self._basis.edges))

    @cached_property
    def _ticks(self) -> Objects:
        """The edges times their common denominator."""
        ticks = [int(edge * self._denominator) for edge in self._basis.edges]
        return np.array(ticks, dtype=np.int64 if max(map(abs, ticks)) < 2**62 else object)

    @cached_property
    def _distances(self) -> tuple[list[int], Indices]:
        """The distinct distances in ticks, ascending, and which one each pair of edges has."""
        pairs = [np.abs(np.subtract.outer(self._ticks, self._ticks))]
        if self._images:
            pairs.append(np.add.outer(self._ticks, self._ticks))
        distances, where = np.unique(pairs, return_inverse=True)
        return distances.tolist(), where.reshape(np.shape(pairs))
