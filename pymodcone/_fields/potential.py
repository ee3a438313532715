"""A potential V that is added to m², and what a result records of it."""

from __future__ import annotations

import hashlib
import math
import pickle
import reprlib
from collections.abc import Callable, Set
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from pymodcone._support import inputs
from pymodcone._support.lazy import np
from pymodcone._support.types import Floats

#: The attributes of a result that record its potential. The first is a name that identifies it.
RECORD = ("potential", "potential_x", "potential_values", "potential_breaks")
MAX_BREAKS = 10_000


@dataclass(frozen=True)
class Potential:
    """A function V of x, or of r, that is added to the scalar's m², or to a fermion's m.

    A plain function will do as ``potential=``. This class also tells where V is not smooth.

    Args:
        function: Takes an array of positions, or a single one, and gives float64 values. It must
            be defined on all of space, also beyond the cut-off. On a circle it must be periodic.
        breaks: Where V has steps or kinks.
        rows: Leave it out. ``Potential.table(x, values)``, which joins points by lines, sets it.

    Examples:
        >>> step = pymodcone.Potential(lambda x: 3.0 * (x > 2), breaks=[2])
        >>> result = pymodcone.continuum("wedge", 1, mu=0.5, sigma=0.3, potential=step)
        >>> print(f"{result.value:.3f}")
        3.107
    """

    function: Callable[[Any], Any]
    breaks: Any = ()
    #: The pairs (x, V), if it was made from a table.
    rows: tuple[tuple[float, float], ...] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(
                f"A Potential takes a function of position, not {reprlib.repr(self.function)}. "
                "For values, use Potential.table(x, values)."
            )
        none = self.breaks is None or (hasattr(self.breaks, "__len__") and not np.size(self.breaks))
        breaks = () if none else inputs.axis("breaks", self.breaks, inputs.real).values
        if len(breaks) > MAX_BREAKS:
            raise ValueError(
                f"A potential may have {MAX_BREAKS} steps and kinks. Use a shorter table, or a "
                "smooth function such as scipy.interpolate.CubicSpline."
            )
        object.__setattr__(self, "breaks", tuple(sorted(set(breaks))))

    @classmethod
    def table(cls, x: Any, values: Any) -> Potential:
        """Join the points (x, V) by straight lines, and go on beyond the ends with their values.

        A position that stands twice is a step. On a circle, the table repeats.
        """
        points = inputs.axis("the potential's x", x, inputs.real).values
        heights = inputs.axis("the potential's values", _paired(x, values), inputs.real).values
        if len(points) != len(heights):
            raise ValueError(
                f"The potential's table has {len(points)} positions and {len(heights)} values. "
                "Give one value for each."
            )
        if points[0] > points[-1]:
            points, heights = points[::-1], heights[::-1]
        gaps = np.diff(points)
        if (gaps < 0).any() or ((gaps[1:] == 0) & (gaps[:-1] == 0)).any():
            raise ValueError(
                "The positions in the potential's table must be in order, and none may stand more "
                "than twice (twice is a step). Sort the table."
            )
        line = partial(np.interp, xp=np.array(points), fp=np.array(heights))
        return cls(line, points, rows=tuple(zip(points, heights, strict=True)))

    def __call__(self, x: Any) -> Floats:
        """V at an array of positions. Raises where it is not finite."""
        values = self.sample(x)
        if not np.isfinite(values).all():
            where = np.flatnonzero(~np.isfinite(values))[0]
            raise not_finite(np.ravel(x)[where], values.ravel()[where])
        return values

    def sample(self, x: Any) -> Floats:
        """V at an array of positions, with NaN where the function fails on the number."""
        from pymodcone._support.user_functions import call_at  # It imports NumPy.

        points = np.array(x, dtype=float).ravel()
        with np.errstate(all="ignore"):
            found = call_at(self.function, [points], undefined=(ValueError, ArithmeticError))
        masked = np.ma.is_masked(found) or isinstance(found, list)
        values = np.array([_or_nan(value) for value in found]) if masked else np.asarray(found)
        if values.dtype.kind == "c" and not values.imag[np.isfinite(values)].any():
            values = values.real
        if values.dtype.kind not in "biufO" or values.shape != points.shape:
            raise ValueError(
                "The potential must give one real number for each position, but gives "
                f"{values.dtype} of shape {values.shape} for {points.size} positions."
            )
        return np.reshape(values.astype(float), np.shape(x))

    def record(self, probes: Floats) -> dict[str, Any]:
        """Attributes for NetCDF: a table whole, and a function by its values at the probes."""
        if self.rows is not None:
            kind, (x, values) = "table", np.array(self.rows).T
        else:
            kind, values = "function", self.sample(probes)
            kept = np.maximum(np.abs(values), np.abs(probes)) <= inputs.LARGEST
            x, values = probes[kept], values[kept]
        text = " ".join(f"{number + 0.0:.10g}" for number in [*x, *values])
        record = [f"{kind} {hashlib.sha256(text.encode()).hexdigest()[:12]}", x, values]
        if self.rows is None and self.breaks:
            record.append(np.array(self.breaks))
        return dict(zip(RECORD, record, strict=False))

    def __repr__(self) -> str:
        if self.rows is not None:
            return f"Potential.table({len(self.rows)} points)"
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return f"Potential({name}, breaks={reprlib.repr(self.breaks)})"

    def __reduce__(self) -> tuple[Any, ...]:
        """Plain pickle cannot send a lambda, or a notebook's function, to a worker."""
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(self.function), self.breaks, self.rows)


PotentialLike: TypeAlias = Potential | Callable[[Any], Any] | Any


def as_potential(potential: PotentialLike) -> Potential | None:
    """Read None, a ``Potential``, a function, a DataArray over position, or pairs (x, V)."""
    if potential is None or isinstance(potential, Potential):
        return potential
    if callable(potential):
        return Potential(potential)
    if len(getattr(potential, "dims", ())) == 1 and potential.dims[0] in potential.coords:
        return Potential.table(potential[potential.dims[0]].values, potential.values)
    try:
        rows = inputs.pairs("potential", potential)
    except (TypeError, ValueError) as error:
        if "finite" in str(error) or "masked" in str(error):
            raise
        raise TypeError(
            "potential must be a function of position, a Potential, or a list of pairs (x, V), "
            f"not {reprlib.repr(potential)}. A constant belongs in the mass."
        ) from None
    return Potential.table(*zip(*rows, strict=True))


def not_finite(x: float, value: float) -> ValueError:
    if value == -math.inf:
        return unbounded_below(f"at x={x:g}")
    return ValueError(
        f"The potential is {'NaN' if math.isnan(value) else 'infinite'} at x={x:g}. It must be "
        "finite on all of space, also beyond the cut-off: define it there, or bound it."
    )


def unbounded_below(where: str) -> ValueError:
    return ValueError(
        f"The potential is unbounded below {where}, so A need not be positive. Give it a floor, "
        "as in np.maximum(V, -1), and a mass that keeps A positive."
    )


def _or_nan(value: Any) -> Any:
    return math.nan if np.ma.is_masked(value) else value


def _paired(x: Any, values: Any) -> Any:
    """The values in the order of x, if x has their labels, or consists of them."""
    if isinstance(x, Set) or isinstance(values, Set):
        raise TypeError("A set has no order. Give the potential's x and values as lists.")
    ours, theirs = ((inputs.labels_of(side) or [None])[0] for side in (values, x))
    if ours is not None and ours.dtype.kind == "f" and theirs is None and hasattr(x, "__len__"):
        theirs = np.ravel(x)
    if ours is None or theirs is None or not ours.is_unique or set(ours) != set(theirs):
        return values
    return np.asarray(values)[ours.get_indexer(theirs)]


def _unpickled(function: bytes, breaks: Any, rows: Any) -> Potential:
    return Potential(pickle.loads(function), breaks, rows=rows)
