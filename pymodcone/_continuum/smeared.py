"""The limit of infinite resolution and cut-off, with an estimate of its error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._analysis.smearing import REACHES_END, UNDER_RESOLVED, Smearing
from pymodcone._bases.boxes import Boxes
from pymodcone._model.catalogue import as_geometry, to_attributes
from pymodcone._model.geometry import Geometry
from pymodcone._model.physics import Physics
from pymodcone._results.layout import LONG_NAMES, provenance, read_component
from pymodcone._results.setup import Setup
from pymodcone._support import inputs
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import progress, warn
from pymodcone._support.types import Floats, OneOrMany

# Cells in each parity sector. The cost grows with their cube, so the steps are small.
LADDER = (64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096)
# On geometric grids, the error of "green" is a series in these powers of the cell width.
POWERS = (2, 3, 4, 5)
WINDOW = len(POWERS) + 1
# The change from one step to the next is (√2^p − 1) times an error that falls as the p-th power.
# This factor covers p ≥ 1, where p = 6 is expected.
SAFETY = 3.0
# A test function has nothing left beyond this many σ from its centre, or 1/σ in momentum.
REACH = 6.0
# Beyond the turning point of the fastest mode, the grid goes on for this many times 1/m.
DECAY_LENGTHS = 20.0
# Without mass the error of M₋ is about (R/cutoff)², so this cut-off leaves 7e-8.
FAR = 4096.0
# In units of the region. Finer grids that reach further run out of float64.
MAX_CUTOFF = 1e8


class Estimate(NamedTuple):
    value: Floats
    error: Floats
    n: int
    cutoff: float


def continuum(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    mu: OneOrMany,
    sigma: SupportsFloat | None = None,
    nu: OneOrMany | None = None,
    ell: OneOrMany = 0,
    component: str = "minus",
    tolerance: SupportsFloat = 1e-6,
) -> xr.Dataset:
    """Return ⟨h_μ, M h_ν⟩ in the continuum as ``value``, with its absolute ``error``.

    Grids are refined until the error, from resolution, cut-off and rounding together, is below
    ``tolerance``. If it stays above, there is a warning and the larger error is reported. ``n`` and
    ``cutoff`` tell the finest grid. The other arguments are those of ``compute`` and ``smear``.
    """
    geometry, component = as_geometry(geometry), read_component(component)
    if "green" not in geometry.discretizations:
        raise ValueError(
            f"continuum() needs the 'green' discretization, which the geometry {geometry.name!r} "
            "lacks. Compare smeared results at several n instead."
        )
    smearing = Smearing.read(geometry, mu, sigma, nu)
    tolerance = inputs.positive("tolerance", tolerance)
    masses = inputs.axis("mass", mass, inputs.non_negative)
    ells = inputs.axis("ell", ell, inputs.whole)
    points = product(masses.values, ells.values)
    ladders = [_Ladder.plan(geometry, m, k, smearing, component) for m, k in points]

    estimates = []
    with progress("continuum", len(ladders)) as bar:
        for ladder in ladders:
            estimates.append(_estimate(ladder, tolerance))
            bar.update()

    dims, shape = masses.dims + ells.dims, masses.shape + ells.shape
    value, error, n, cutoff = (np.array(column) for column in zip(*estimates, strict=True))
    if error.max() > tolerance:
        warn(
            f"The tolerance {tolerance:g} was not reached: the error is up to {error.max():.1e}. "
            "Use a larger tolerance, or a larger sigma."
        )
    table = dims + smearing.dims, shape + smearing.shape
    name = f"smeared {LONG_NAMES[f'M_{component}']}"
    return xr.Dataset(
        {
            "value": (table[0], value.reshape(table[1]), {"long_name": name}),
            "error": (table[0], error.reshape(table[1])),
            "n": (dims, n.reshape(shape)),
            "cutoff": (dims, cutoff.reshape(shape)),
        },
        coords={"mass": masses.coordinate, "ell": ells.coordinate, **smearing.coordinates},
        attrs={
            **to_attributes(geometry),
            **smearing.attributes,
            "component": component,
            "tolerance": tolerance,
            "backend": "embedded",
            **provenance(),
        },
    )


@dataclass(frozen=True)
class _Ladder:
    """Ever finer grids with one cut-off. Mass and cut-off are in units of ``unit``."""

    geometry: Geometry
    mass: float
    ell: int
    smearing: Smearing
    component: str
    unit: float
    cutoff: float
    sizes: tuple[int, ...]

    @classmethod
    def plan(
        cls, geometry: Geometry, mass: float, ell: int, smearing: Smearing, component: str
    ) -> "_Ladder":
        """Choose the cut-off, and the grids that resolve both the mass and the test functions."""
        operator, sigma = geometry.operator(mass, ell), smearing.profile.sigma
        extent = float(np.abs(np.concatenate(smearing.centres)).max()) + REACH * sigma
        # The wedge has no length of its own, so the test functions provide one.
        unit = 1.0 if np.isfinite(geometry.region).all() else extent / 4
        extent = max(extent, geometry.scale * unit)

        # The boost brings a mode of frequency ω at distance x to rest at x·ω/m.
        frequency = math.hypot(mass, REACH / sigma)
        massive = (extent * frequency + DECAY_LENGTHS) / mass if mass else math.inf
        massless = FAR * max(geometry.scale, extent / 2, operator.infrared_length)
        cutoff = max(min(2 * massive, massless), 4 * extent)
        if cutoff > MAX_CUTOFF * geometry.scale * unit:
            raise _too_far(mass)

        sizes = tuple(size * (2 if geometry.mirrored else 1) for size in LADDER)
        ladder = cls(geometry, mass * unit, ell, smearing, component, unit, cutoff / unit, sizes)
        first = next((k for k, n in enumerate(sizes) if ladder._resolves(n)), len(sizes))
        if len(sizes) - first <= WINDOW:
            raise ValueError(
                f"The finest grids cannot resolve sigma={sigma:g} and mass={mass:g} at these "
                "positions. Use a larger sigma, a smaller mass, or a mu nearer to the region."
            )
        ladder._setup(sizes[-1]).problem(Physics(geometry, ladder.mass, ell))
        return replace(ladder, sizes=sizes[first:])

    def climb(self) -> Iterator[tuple[Floats, Floats]]:
        """The smeared values on each grid, and their rounding errors."""
        for n in self.sizes:
            setup = self._setup(n)
            (left, right), doubts = self._overlaps(setup)
            if REACHES_END in doubts:
                raise ValueError(
                    "A test function reaches the wall or the cut-off, and so has no smooth limit. "
                    "Use a mu of 5 sigma or more."
                )
            _, solution = setup.solve(Physics(self.geometry, self.mass, self.ell))
            M = getattr(solution, self.component)
            factor = self.unit if self.component == "minus" else 1 / self.unit
            values = factor * self.smearing.pair(left @ M, right)
            terms = factor * self.smearing.pair(np.abs(left) @ np.abs(M), np.abs(right))
            yield values, solution.rounding * np.abs(values).max() + np.finfo(float).eps * terms

    def _setup(self, n: int) -> Setup:
        return Setup(self.geometry, n, self.cutoff, "green", "geometric", "embedded", None)

    def _overlaps(self, setup: Setup) -> tuple[list[Floats], dict[str, str]]:
        boxes = Boxes.between(setup.basis.points * self.unit, self.geometry)
        return self.smearing.overlaps(boxes, boxes)

    def _resolves(self, n: int) -> bool:
        setup = self._setup(n)
        fine = self.mass * setup.basis.resolution <= 1
        return fine and UNDER_RESOLVED not in self._overlaps(setup)[1]


def _estimate(ladder: _Ladder, tolerance: float) -> Estimate:
    """Extrapolate, then do so again with half the cut-off, which also changes every outer cell."""
    best = None
    nearer = replace(ladder, cutoff=ladder.cutoff / 2).climb()
    checks: list[tuple[Floats, Floats]] = []
    steps: list[tuple[Floats, Floats]] = []
    for step in _while_accurate(ladder.climb()):
        steps.append(step)
        if len(steps) <= WINDOW:
            continue
        sizes = ladder.sizes[: len(steps)]
        value, error = _extrapolate(sizes, steps)
        if error.max() > tolerance and len(steps) < len(ladder.sizes) and best is not None:
            continue
        for _, check in zip(sizes[len(checks) :], _while_accurate(nearer), strict=False):
            checks.append(check)
        if len(checks) < len(steps):
            break
        # An error that falls at least as 1/cutoff is below this change.
        error = error + np.abs(value - _extrapolate(sizes, checks)[0])
        if best is None or error.max() < best.error.max():
            best = Estimate(value, error, sizes[-1], ladder.cutoff * ladder.unit)
        if error.max() <= tolerance:
            break
    if best is None:
        raise _too_far(ladder.mass / ladder.unit)
    return best


def _too_far(mass: float) -> AccuracyError:
    return AccuracyError(
        f"At mass={mass:g} these test functions need so far a cut-off that rounding errors spoil "
        "the extrapolation. Use a larger mass or sigma."
    )


def _while_accurate(steps: Iterator[tuple[Floats, Floats]]) -> Iterator[tuple[Floats, Floats]]:
    """End the ladder at the first grid whose result the engine withholds."""
    try:
        for step in steps:  # noqa: UP028 - "yield from" would close ``steps`` along with this.
            yield step
    except AccuracyError:
        return


def _extrapolate(
    sizes: tuple[int, ...], steps: list[tuple[Floats, Floats]]
) -> tuple[Floats, Floats]:
    """Fit the last steps; compare with the fit one step earlier, and with that of lower order."""
    values, roundings = (np.array(column) for column in zip(*steps, strict=True))

    def fit(window: slice) -> tuple[Floats, Floats]:
        h = sizes[-1] / np.array(sizes[window])
        weights = np.linalg.inv(h[:, None] ** np.array([0, *POWERS[: len(h) - 1]]))[0]
        return (
            np.tensordot(weights, values[window], 1),
            np.tensordot(np.abs(weights), roundings[window], 1),
        )

    value, rounding = fit(slice(-WINDOW, None))
    earlier, lower = fit(slice(-WINDOW - 1, -1))[0], fit(slice(1 - WINDOW, None))[0]
    return value, SAFETY * np.maximum(np.abs(value - earlier), np.abs(value - lower)) + rounding
