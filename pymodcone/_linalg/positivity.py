"""Whether the A of a semiseparable G is positive, and by what margin."""

from dataclasses import replace

import numpy as np

from pymodcone._linalg.semiseparable import Cells, Semiseparable
from pymodcone._support.report import warn
from pymodcone._support.types import Floats

# If lowering V by such a part of |V| ends the positivity of A, its lowest eigenvalue is known only
# to 1e-16 divided by that part, and M, which depends on it weakly, some hundred times better. The
# first is refused as a zero mode; the second gives a warning.
ZERO_MODE, SOFT_MODE = 1e-11, 1e-9
# Within this part, the cancellation between V's two signs is too much for the float64 route.
DELICATE = 1e-3


def check_positive(green: Semiseparable) -> None:
    """Refuse a negative mode or a zero mode of A, and warn of one that costs digits."""
    if _lowered(green, SOFT_MODE).positive:
        return
    if not _lowered(green, -ZERO_MODE).positive and np.any(green.cells.left_sum):
        raise not_positive()
    if not _lowered(green, ZERO_MODE).positive:
        raise ValueError(
            "A has a zero mode, or one that rounding cannot tell from it, and so has no inverse. "
            "Use a larger mass."
        )
    warn(
        "A is so near to a zero mode that rounding errors may reach 1e-7 of the result. "
        "For more digits, use a larger mass."
    )


def is_delicate(green: Semiseparable) -> bool:
    """Whether A is positive only by a small margin of V's positive part over its negative part.

    The end cells are left as they are: at the centre of a disc, large row sums cancel harmlessly.
    """
    return not _lowered(green, np.pad(np.full(len(green.counts) - 2, DELICATE), 1)).positive


def not_positive() -> ValueError:
    return ValueError(
        "A = −∇² + m² + V is not positive with this mass and potential, so the field is unstable "
        "and has neither a vacuum nor a thermal state. Use a larger mass, or a shallower potential."
    )


def _lowered(green: Semiseparable, part: float | Floats) -> Semiseparable:
    """Each cell's row sums less that part of their size."""
    kappa, l0, l1, *loads = green.cells
    cells = Cells(kappa, l0 - part * np.abs(l0), l1 - part * np.abs(l1), *loads)
    return replace(green, cells=cells)
