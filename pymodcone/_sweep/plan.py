"""A sweep's configuration, checked as a whole before any work."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from pymodcone._analysis.smearing import Smearing
from pymodcone._bases.boxes import Boxes
from pymodcone._model.catalogue import as_geometry
from pymodcone._model.physics import Physics
from pymodcone._results.setup import DEFAULT_N, Setup
from pymodcone._support import inputs
from pymodcone._support.report import warn
from pymodcone._sweep.task import Point, Task

MAX_POINTS = 100_000
MAX_GRIDS = 1000


@dataclass(frozen=True)
class Plan:
    #: The values of n, cutoff, mass and ell, in the order of ``Point``.
    axes: dict[str, tuple[Any, ...]]
    #: By (n, cutoff).
    setups: dict[tuple[int, float], Setup]
    #: One for each sigma.
    smearings: tuple[Smearing, ...]
    matrices: bool

    @classmethod
    def read(
        cls,
        geometry: Any,
        mass: Any,
        *,
        ell: Any = 0,
        n: Any = DEFAULT_N,
        cutoff: Any = None,
        mu: Any = None,
        sigma: Any = None,
        nu: Any = None,
        matrices: Any = False,
        **settings: Any,
    ) -> "Plan":
        geometry = as_geometry(geometry)
        if not isinstance(matrices, bool | np.bool_):
            raise TypeError(f"matrices must be true or false, not {matrices!r}.")
        cutoff = geometry.default_cutoff if cutoff is None else cutoff
        axes = {
            "n": _distinct("n", n, inputs.whole),
            "cutoff": _distinct("cutoff", cutoff, inputs.positive),
            "mass": _distinct("mass", mass, inputs.non_negative),
            "ell": _distinct("ell", ell, inputs.whole),
        }
        grids = len(axes["n"]) * len(axes["cutoff"])
        if grids > MAX_GRIDS or math.prod(map(len, axes.values())) > MAX_POINTS:
            raise ValueError(
                f"A sweep may have {MAX_POINTS} points on {MAX_GRIDS} grids. Split this one."
            )
        centres = [
            c if c is None else _distinct(k, c, inputs.real) for k, c in [("mu", mu), ("nu", nu)]
        ]
        widths = (None,) if sigma is None else _distinct("sigma", sigma, inputs.positive)
        plan = cls(
            axes,
            {g: Setup.read(geometry, *g, **settings) for g in product(axes["n"], axes["cutoff"])},
            tuple(Smearing.read(geometry, centres[0], width, centres[1]) for width in widths),
            bool(matrices),
        )
        plan._check()
        return plan

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    @property
    def setup(self) -> Setup:
        """Any one setup, for what they all share."""
        return next(iter(self.setups.values()))

    @property
    def smear_axes(self) -> dict[str, tuple[float, ...]]:
        sigmas = tuple(smearing.profile.sigma for smearing in self.smearings)
        return {"sigma": sigmas, **{axis.name: axis.values for axis in self.smearings[0].axes}}

    def points(self) -> Iterator[Point]:
        return map(Point._make, product(*self.axes.values()))

    def task(self, point: Point) -> Task:
        return Task(point, self.setups[point.n, point.cutoff], self.smearings, self.matrices)

    def settings(self) -> dict[str, Any]:
        """All that a point's record depends on, apart from the point, as TOML would give it."""
        setup = self.setup
        settings = {
            "geometry": setup.geometry.name,
            **vars(setup.geometry),
            **{key: getattr(setup, key) for key in ("discretization", "grid", "backend")},
            "precision": setup.precision,
            "matrices": self.matrices,
            "smear": self.smear_axes,
        }
        return {k: json.loads(json.dumps(v)) for k, v in settings.items() if v is not None}

    def configuration(self) -> str:
        """A file for ``pymodcone sweep`` that describes this plan."""
        table = {**self.settings(), **self.axes}
        smear = table.pop("smear")

        def lines(values: dict[str, Any]) -> str:
            return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())

        return f"{lines(table)}\n[smear]\n{lines(smear)}"

    def _check(self) -> None:
        for point in self.points():
            self.setups[point.n, point.cutoff].problem(
                Physics(self.setup.geometry, point.mass, point.ell)
            )
        coarsest = max(self.setups.values(), key=lambda setup: setup.basis.resolution)
        coarsest.warn_if_unresolved(max(self.axes["mass"]))
        doubts: dict[str, str] = {}
        for setup, smearing in product(self.setups.values(), self.smearings):
            boxes = Boxes.between(setup.basis.points, setup.geometry)
            for kind, text in smearing.overlaps(boxes, boxes)[1].items():
                doubts.setdefault(kind, f"At n={setup.n}, cutoff={setup.cutoff:g}: {text}")
        for text in doubts.values():
            warn(text)


def _distinct(name: str, value: Any, convert: Any) -> tuple[Any, ...]:
    """The values in ascending order, each once, as a coordinate should be."""
    return tuple(sorted(set(inputs.axis(name, value, convert).values)))
