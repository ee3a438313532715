"""Several disjoint intervals on the line."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import ClassVar

from pymodcone._fields.geometries.geometry import Geometry, about
from pymodcone._fields.geometries.runs import Run, into_gap, shares
from pymodcone._support import inputs


@dataclass(frozen=True)
class Intervals(Geometry):
    """A union of intervals of the line, in 1+1 dimensions.

    Args:
        intervals: Their ends, as [(a, b), ...]. They must not touch. A grid's cut-off is measured
            from the point midway between the two outermost ends.

    Examples:
        >>> pair = pymodcone.Intervals([(-1.5, -0.5), (0.5, 1.5)])
        >>> print(f"{pymodcone.mutual_information(pair, mass=1, tolerance=1e-4).value:.4f}")
        0.0133
    """

    intervals: Sequence[Sequence[float]] = field(metadata=about("their ends", "pairs"))

    name: ClassVar[str] = "intervals"

    def __post_init__(self) -> None:
        pairs = sorted(inputs.pairs("intervals", self.intervals))
        ends = [end for pair in pairs for end in pair]
        if any(a >= b for a, b in pairwise(ends)):
            raise ValueError(
                f"The intervals {reprlib.repr(pairs)} touch or overlap, or one has a ≥ b. "
                "Give each as (a, b) with a < b, and join those that meet. Two regions that "
                "touch have infinite mutual information and negativity."
            )
        for a, b in pairwise(ends):
            inputs.positive("the distance between two ends", b - a)
        object.__setattr__(self, "intervals", tuple(pairs))

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return tuple((a, b) for a, b in self.intervals)

    @property
    def scale(self) -> float:
        """Half the total length, which sets the cell width as a single interval's radius does."""
        return float(sum(b - a for a, b in self._exact) / 2)

    @property
    def default_cutoff(self) -> float:
        return float((self._exact[-1][1] - self._exact[0][0]) / 2) + 3 * self.scale

    @property
    def window(self) -> tuple[float, float]:
        centre = (self.region[0][0] + self.region[-1][1]) / 2
        return centre - self.default_cutoff, centre + self.default_cutoff

    @property
    def _exact(self) -> list[tuple[Fraction, Fraction]]:
        return [(inputs.rational(a), inputs.rational(b)) for a, b in self.region]

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        """Share the inside cells by length; each end gets half its interval's number outside.

        Outer cells start at the interval's own width and grow to the middle of the gap. Those
        for which a gap has no room go beyond the outermost ends.
        """
        ends = self._exact
        halves = self._share(n)
        widths = [(b - a) / (2 * half) for (a, b), half in zip(ends, halves, strict=True)]

        runs = [Run(*ends[0], 2 * halves[0], inside=True)]
        for index in range(1, len(ends)):
            before, after = ends[index - 1][1], ends[index][0]
            middle = (before + after) / 2
            runs.append(into_gap(before, middle, halves[index - 1], widths[index - 1]))
            runs.append(into_gap(after, middle, halves[index], widths[index]))
            runs.append(Run(*ends[index], 2 * halves[index], inside=True))

        spare = n - sum(run.cells for run in runs) - halves[0] - halves[-1]
        left, right = halves[0] + spare // 2, halves[-1] + spare - spare // 2
        low, high = ends[0][0], ends[-1][1]
        self._check_cutoff(cutoff, (high - low) / 2 + max(left * widths[0], right * widths[-1]))
        centre = (low + high) / 2
        return [
            Run(low, centre - cutoff, left, inside=False, first=widths[0]),
            *runs,
            Run(high, centre + cutoff, right, inside=False, first=widths[-1]),
        ]

    def _share(self, n: int) -> list[int]:
        """Half the number of cells in each interval."""
        self._check_cells(n, 4)
        lengths = [b - a for a, b in self._exact]
        halves = shares(lengths, n // 4)
        if min(halves) < 1:
            raise ValueError(
                f"n={n} leaves the shortest interval without cells. "
                f"Use n={4 * (sum(lengths) // min(lengths) + 1)} or more."
            )
        return halves
