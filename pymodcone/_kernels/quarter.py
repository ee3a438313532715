"""The box matrix of A^(−1/4) in 1+1 dimensions, to any precision.

With F″ = f, the kernel, the integral over two cells is a second difference of F at the distances
between their edges. A wall adds or subtracts the same for the mirror image.
"""

import math
from functools import cached_property

import numpy as np
from flint import arb

from pymodcone._bases.grid import Basis
from pymodcone._digits.fixed import (
    Fixed,
    in_units,
    objects,
    series_terms,
    working_precision,
)
from pymodcone._kernels.antiderivative import CLUSTER_SIZE, GUARD_BITS, antiderivative
from pymodcone._support.types import Indices, Objects


class QuarterKernel:
    """Matrices on one basis at one mass. Those for different walls share the values of F."""

    def __init__(self, basis: Basis, mass: float, *, images: bool) -> None:
        self._basis, self._mass, self._images = basis, mass, images
        self._last: tuple[int, list[Fixed]] = (0, [])

    def matrix(self, bits: int, image_sign: int = 0) -> Fixed:
        """Sᵢⱼ = −Δᵢ Δⱼ [F(x − y) − image_sign·F(x + y)] / √(wᵢ wⱼ)."""
        if self._last[0] != bits:
            self._last = bits, self._second_differences(bits)
        direct, *images = self._last[1]
        if not image_sign:
            return direct
        combine = np.subtract if image_sign > 0 else np.add
        return Fixed(combine(direct.integers, images[0].integers), direct.exponent)

    def seconds(self, bits: int) -> float:
        """Roughly the time of ``matrix``."""
        argument = self._mass * 2 * float(np.abs(self._basis.points).max())
        precision, pairs = bits + 2 * argument, self._basis.size**2
        distances = pairs / 2 if np.ptp(self._basis.widths) > 0 else 2 * self._basis.size
        clusters = 16 + distances / CLUSTER_SIZE
        seeds = clusters * 8 * series_terms(argument, bits) * precision / 2e10
        taylor = distances * (bits / math.log2(clusters)) * (5e-8 + bits / 5e9)
        return seeds + taylor + pairs * bits / 1e9

    def _second_differences(self, bits: int) -> list[Fixed]:
        """−Δᵢ Δⱼ F/√(wᵢ wⱼ) at x − y, and at x + y if there are images."""
        h, size = self._basis.widths.min(), self._basis.size
        smallest_diagonal = math.sqrt(h / (1 + self._mass * h)) / 2
        exponent = math.floor(math.log2(smallest_diagonal)) - bits
        F_exponent = exponent + math.floor(math.log2(h)) - 4
        distances, corners = self._distances()
        F = antiderivative(distances, self._denominator, self._mass, F_exponent)

        widths, kind = np.unique(np.diff(self._ticks), return_inverse=True)
        norms, norm_exponent = self._norms(widths, bits)
        rows, columns = np.triu_indices(size)
        matrices = []
        for where in corners:
            # One corner and the two widths fix an entry, so equal cells need few of them.
            keys = (where[rows, columns] * size + kind[rows]) * size + kind[columns]
            _, first, copies = np.unique(keys, return_index=True, return_inverse=True)
            i, j = rows[first], columns[first]
            integrals = F[where[i, j + 1]] + F[where[i + 1, j]]
            integrals -= F[where[i, j]] + F[where[i + 1, j + 1]]
            entries = integrals * norms[kind[i], kind[j]] >> exponent - F_exponent - norm_exponent
            integers = np.empty((size, size), dtype=object)
            integers[rows, columns] = integers[columns, rows] = entries[copies]
            matrices.append(Fixed(integers, exponent))
        return matrices

    def _norms(self, widths: Objects, bits: int) -> tuple[Objects, int]:
        """1/√(w w′) for widths in ticks, as integers and their exponent."""
        bits += 2 * int(widths[-1] // widths[0]).bit_length() + GUARD_BITS
        exponent = -math.ceil(math.log2(self._basis.widths.min()) / 2) - bits
        with working_precision(bits + GUARD_BITS):
            roots = ((arb(self._denominator) / int(w)).sqrt() for w in widths)
            single = objects(in_units(root, exponent) for root in roots)
        return np.outer(single, single) >> bits, 2 * exponent + bits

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
