"""From values on ever finer meshes to their limit, with an estimate of its error."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import progress, ticking
from pymodcone._support.types import Floats

# Two meshes can agree by chance, so an error comes from the two changes between three.
MESHES = 3
# The last change counts this many times. That covers a part of the error that falls slowly, as
# the inverse of the resolution, behind a part that falls fast.
SAFETY = 6.0
# The change before it counts this much, in case the last one is small by chance.
EARLIER_SHARE = 0.1
# Where the changes hardly fall, their sum is taken as that of a series with this ratio.
SLOWEST = 0.6
# A search ends after this many meshes in a row that did not bring the error down by that factor.
PATIENCE, PROGRESS = 2, 0.85


class Step(NamedTuple):
    """Values from a mesh of ``n`` functions that ends at ``cutoff``.

    From one mesh, ``error`` is what that mesh can tell alone, such as rounding.
    """

    value: Floats
    error: Floats
    n: int
    cutoff: float
    #: The part of the error that one mesh ascribes to rounding.
    rounding: Floats | float = 0.0

    def mapped(self, linear: Callable[[Floats], Floats]) -> "Step":
        """After a map whose results each have terms of one sign, such as a sum or a scaling."""
        errors = np.broadcast_arrays(self.error, self.rounding)
        error, rounding = (np.abs(linear(part)) for part in errors)
        return Step(linear(self.value), error, self.n, self.cutoff, rounding)


def converge(steps: Iterable[Step], tolerance: float | Floats) -> Step:
    """Take steps, at least ``MESHES``, until the error is within the tolerance; return the best."""
    values: list[Floats] = []
    best, least, idle = None, np.inf, 0
    with progress("meshes", MESHES) as bar, ticking(bar):
        for step in _until_spoilt(steps):
            bar.update()
            values = [*values[1 - MESHES :], step.value]
            if len(values) < MESHES:
                continue
            error = step.error + _truncation(*values)
            excess = float((error / tolerance).max())
            idle = 0 if excess < PROGRESS * least else idle + 1
            if best is None or excess < least:
                best, least = step._replace(error=error), excess
            # Where most of the error is rounding, a finer mesh would only add to it.
            if least <= 1 or idle == PATIENCE or 2 * np.max(step.rounding / tolerance) > excess:
                break
            bar.total = bar.n + 1
    assert best is not None
    return best


def _until_spoilt(steps: Iterable[Step]) -> Iterator[Step]:
    """A mesh that rounding spoils ends the search, if there is a result without it."""
    steps = iter(steps)
    yield from islice(steps, MESHES)
    with suppress(AccuracyError):
        yield from steps


def _truncation(coarse: Floats, middle: Floats, fine: Floats) -> Floats:
    earlier, last = np.abs(middle - coarse), np.abs(fine - middle)
    ratio = np.divide(last, earlier, out=np.ones_like(last), where=last < earlier)
    change = np.maximum(SAFETY * last, EARLIER_SHARE * earlier)
    return np.asarray(change / (1 - np.minimum(ratio, SLOWEST)))
