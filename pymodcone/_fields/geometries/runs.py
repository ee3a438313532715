"""Runs of cells, from which the geometries lay out their grids."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise


@dataclass(frozen=True)
class Run:
    """Neighbouring cells from ``start`` to ``end``, in either direction.

    They are equal, or they grow from the width ``first`` at ``start``.
    """

    start: Fraction
    end: Fraction
    cells: int
    inside: bool
    first: Fraction | None = None


def into_gap(start: Fraction, end: Fraction, most: int, first: Fraction) -> Run:
    """Outer cells that grow from the width ``first``: ``most``, or as many as there is room for."""
    return Run(start, end, min(most, max(1, abs(end - start) // first)), False, first)


def shares(weights: Sequence[Fraction], total: int) -> list[int]:
    """Whole numbers in proportion to the weights, with that total."""
    marks = [round(part / sum(weights) * total) for part in accumulate(weights)]
    return [b - a for a, b in pairwise([0, *marks])]


def meeting(point: Fraction, *sides: tuple[Fraction, int, bool]) -> list[Run]:
    """The runs (end, cells, inside) on both sides of a boundary point, equally fine there."""
    first = min(abs(end - point) / cells for end, cells, _ in sides)
    return [Run(point, end, cells, inside, first) for end, cells, inside in sides]
