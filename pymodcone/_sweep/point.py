"""One point of a sweep, as a worker computes it. It needs no files, and on a grid no xarray."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from pymodcone._fields.boxes import Boxes
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar
from pymodcone._fields.physics import STATE, Physics, is_implied
from pymodcone._fields.potential import Potential
from pymodcone._fields.smearing import Smearing
from pymodcone._fields.theory import SCALAR, THEORY, components_of
from pymodcone._grid.setup import Setup
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import quiet
from pymodcone._support.types import Floats
from pymodcone._sweep.rounded import Values, key_of

#: What is kept of one point, by name.
Record: TypeAlias = dict[str, Any]

#: What defines a grid. Each point chooses those that the user left out.
GRID = ("n", "cutoff", "grid", "discretization")
ENGINE = ("discretization", "grid", "backend", "precision")
#: The names of the matrices and their energies in a group of the file, and in a record.
KEPT = {"M_minus": "matrix_minus", "M_plus": "matrix_plus", "energy": "energy"}
#: In a record, two rows: each x at which the solver read a potential's function, and V there.
SAMPLED = "potential_samples"
# Libraries and processors differ in the last digits of a function's values, and near its zeros.
SAME_VALUE, SAME_NEAR_ZERO = 1e-11, 1e-14


@dataclass(frozen=True, eq=False)
class SweepPoint:
    #: Its value on each axis of the sweep.
    labels: dict[str, Any]
    geometry: Geometry
    #: The test functions' sigma, mu and perhaps nu, in that order.
    table: dict[str, Values]
    settings: dict[str, Any]
    potential: Potential | None

    def __str__(self) -> str:
        return ", ".join(f"{k}={v!r}" for k, v in self.labels.items() if not is_implied(k, v))

    @property
    def name(self) -> str:
        return key_of(self.labels)

    @property
    def physics(self) -> Physics:
        state, theory = {k: self.labels[k] for k in STATE}, self.settings.get(THEORY, SCALAR)
        return Physics(self.geometry, potential=self.potential, theory=theory, **state)

    @property
    def components(self) -> tuple[str, ...]:
        every = components_of(self.physics.theory, self.geometry)
        return tuple(self.settings.get("component", every))

    @property
    def variables(self) -> list[str]:
        """The arrays of its record that run over the test functions."""
        endings = ("", "_error") if "continuum" in self.settings else ("",)
        return [f"M_{component}{ending}" for ending in endings for component in self.components]

    @property
    def smearing(self) -> Any:
        mu, sigma, nu = map(self.table.get, ("mu", "sigma", "nu"))
        if isinstance(self.geometry, Planar):
            from pymodcone._continuum.smeared import read_smearing

            return read_smearing(self.geometry, mu, sigma, nu)
        return Smearing.read(self.geometry, mu, sigma, nu)

    def setup(self) -> Setup:
        given = {k: v for k, v in (self.settings | self.labels).items() if k in GRID + ENGINE}
        return Setup.read(self.geometry, **given, potential=self.potential, states=[self.physics])

    def continuum_plans(self) -> list[Any]:
        """M₋ and M₊ share their meshes, but not in the plane, where M₊ needs far costlier ones."""
        from pymodcone._continuum.smeared import plan

        apart = isinstance(self.geometry, Planar)
        batches = [(one,) for one in self.components] if apart else [self.components]
        tolerance = self.settings.get("tolerance")
        return [plan(self.physics, self.smearing, batch, tolerance) for batch in batches]


def evaluate(point: SweepPoint) -> Record | str:
    """Return the point's record, or the reason why there is none."""
    given, samples = point.potential, []

    def noting(x: Floats) -> Floats:
        assert given is not None
        values = given.sample(x)
        samples.append(np.array([np.ravel(x), values.ravel()]))
        return values

    if given is not None and given.rows is None:
        point = replace(point, potential=Potential(noting, given.breaks))
    try:
        with quiet():
            record = (_in_the_continuum if "continuum" in point.settings else _on_a_grid)(point)
    except Exception as error:
        kind = AccuracyError if isinstance(error, AccuracyError) else type(error)
        return f"{kind.__name__}: {error}"
    return record | ({SAMPLED: joined(samples)} if samples else {})


def joined(samples: list[Floats]) -> Floats:
    """Samples of one potential, with each position once."""
    every = np.hstack(samples)
    return every[:, np.unique(every[0], return_index=True)[1]]


def agrees(potential: Potential | None, samples: Floats | None) -> bool:
    """Whether a function has the values that a solver saw. A table is compared as a setting."""
    if potential is None or potential.rows is not None:
        return True
    if samples is None:
        return False
    x, values = samples
    floor = SAME_NEAR_ZERO * min(1, np.median(np.abs(values[np.isfinite(values)])))
    return np.allclose(potential.sample(x), values, SAME_VALUE, floor, equal_nan=True)


def _on_a_grid(point: SweepPoint) -> Record:
    setup = point.setup()
    solution = setup.solve(point.physics)
    record: Record = {name: getattr(setup, name) for name in GRID}
    record.update(backend=solution.engine, precision=solution.bits, rounding=solution.rounding)
    boxes = Boxes.between(setup.basis.points, setup.geometry)
    widths = [(one, *one.overlaps(boxes, boxes)[0]) for one in point.smearing.each]
    for name in point.variables:
        M = solution.blocks[name]
        record[name] = np.array([one.pair(left @ M, right) for one, left, right in widths])
        if point.settings["matrices"]:
            record |= {KEPT[name]: M, "energy": solution.energy}
    return record


def _in_the_continuum(point: SweepPoint) -> Record:
    plans = point.continuum_plans()
    steps = [plan.estimate() for plan in plans]
    shape = (-1, *map(len, point.table.values()))
    tables = np.reshape([[step.value for step in steps], [step.error for step in steps]], shape)
    return {
        **dict(zip(point.variables, tables, strict=True)),
        "n": max(step.n for step in steps),
        "cutoff": max(step.cutoff for step in steps),
        "converged": all(np.all(s.error <= p.tolerance) for s, p in zip(steps, plans, strict=True)),
    }
