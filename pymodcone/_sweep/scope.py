"""What a sweep covers: its settings, its points, and the test functions at each."""

import json
import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pymodcone._fields.geometries.catalogue import FIELDS, as_geometry, parameters_of
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import AXES, STATE, is_implied
from pymodcone._sweep import axis
from pymodcone._sweep.axis import Values

#: The parameters of geometries that can be swept.
NUMBERS = tuple(name for name, about in FIELDS.items() if about.kind in ("number", "whole"))
GRID = ("n", "cutoff")
#: Parameters by name.
Labels = dict[str, Any]


class Point(NamedTuple):
    """One calculation. In the continuum it has no n and no cutoff."""

    geometry: Geometry
    #: The values of ``STATE``.
    state: Values
    n: int | None = None
    cutoff: float | None = None

    @property
    def labels(self) -> Labels:
        rest = {"n": self.n, "cutoff": self.cutoff, **dict(zip(STATE, self.state, strict=True))}
        return numbers_of(self.geometry) | {k: v for k, v in rest.items() if v is not None}

    def __str__(self) -> str:
        return describe(self.labels)


class SmearAxes(NamedTuple):
    """The widths and centres of test functions. Without ``nu``, the diagonal ν = μ."""

    sigma: Values
    mu: Values
    nu: Values = ()

    def locate(self, wanted: "SmearAxes") -> tuple[Any, ...] | None:
        """The index that takes the wanted values from an array of these, if all are there."""
        if wanted.nu and not self.nu:
            return None
        pairs = zip(self, (wanted.sigma, wanted.mu, wanted.nu or wanted.mu), strict=True)
        found: list[Any] = [axis.positions(mine, theirs) for mine, theirs in pairs if mine]
        if None in found:
            return None
        return np.ix_(*found) if wanted.nu else (np.c_[found[0]], *found[1:])


@dataclass(frozen=True)
class Scope:
    #: What all points share, as TOML would give it.
    settings: dict[str, Any]
    #: In the order of the dims. Without cutoff, each geometry has its own default.
    axes: dict[str, Values]
    #: Without sigma or mu, each geometry has its own default.
    smear: dict[str, Values]
    matrices: bool

    @classmethod
    def parse(cls, configuration: str) -> "Scope":
        """Undo ``configuration``, also that of a release that had fewer parameters."""
        settings: dict[str, Any] = {
            k: AXES[k].default for k in STATE if AXES[k].default is not None
        }
        settings |= tomllib.loads(configuration)
        smear = {name: _frozen(values) for name, values in settings.pop("smear").items()}
        matrices = settings.pop("matrices")
        given = (name for name in (*NUMBERS, *GRID, *STATE) if name in settings)
        axes = {name: tuple(np.ravel(settings.pop(name)).tolist()) for name in given}
        geometry = _geometry(settings, {name: values[0] for name, values in axes.items()})
        defaults = {name: (value,) for name, value in numbers_of(geometry).items()}
        return cls(settings, defaults | axes, smear, matrices)

    def configuration(self) -> str:
        """A file for ``pymodcone sweep`` that describes this sweep."""
        axes = {k: v[0] if k in NUMBERS and len(v) == 1 else v for k, v in self.axes.items()}

        def lines(values: dict[str, Any]) -> str:
            return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())

        top = {**self.settings, "matrices": self.matrices, **axes}
        return f"{lines(top)}\n[smear]\n{lines(self.smear)}"

    @property
    def continuum(self) -> bool:
        return "continuum" in self.settings

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def geometries(self) -> dict[Values, Geometry]:
        """By the values of their parameters."""
        names = [name for name in self.axes if name in NUMBERS]
        return {
            values: _geometry(self.settings, dict(zip(names, values, strict=True)))
            for values in product(*(self.axes[name] for name in names))
        }

    @cached_property
    def tables(self) -> dict[Geometry, SmearAxes]:
        def table(geometry: Geometry) -> SmearAxes:
            return SmearAxes(**default_smear(geometry) | self.smear)

        return {geometry: table(geometry) for geometry in self.geometries.values()}

    def points(self) -> Iterator[Point]:
        """In the row-major order of the axes."""
        return map(self._point, product(*self.axes.values()))

    def has(self, name: str, value: Any) -> bool:
        return name in self.axes and self._finders[name](value) is not None

    def find(self, labels: Labels) -> Point | None:
        """The point that has these labels, up to rounding."""
        if not self.axes.keys() <= labels.keys():
            return None
        index = [find(labels[name]) for name, find in self._finders.items()]
        if None in index:
            return None
        point = self._point(tuple(v[k] for v, k in zip(self.axes.values(), index, strict=True)))
        own = point.labels
        others = labels.keys() - self.axes.keys()
        return point if all(axis.same(labels[k], own.get(k)) for k in others) else None

    def differences(self, other: "Scope") -> list[str]:
        """The settings that keep two sweeps from sharing points, apart from the potential."""
        keys = (self.settings.keys() | other.settings.keys()) - {"potential"}
        return sorted(k for k in keys if not axis.same(self.settings.get(k), other.settings.get(k)))

    @cached_property
    def _finders(self) -> dict[str, Any]:
        return {name: axis.finder(values) for name, values in self.axes.items()}

    def _point(self, values: Values) -> Point:
        labels = dict(zip(self.axes, values, strict=True))
        geometry = self.geometries[tuple(labels.pop(k) for k in self.axes if k in NUMBERS)]
        if not self.continuum:
            labels.setdefault("cutoff", float(geometry.default_cutoff))
        return Point(geometry, tuple(labels.pop(name) for name in STATE), **labels)


def numbers_of(geometry: Geometry) -> Labels:
    return {name: value for name, value in parameters_of(geometry).items() if name in NUMBERS}


def default_smear(geometry: Geometry) -> dict[str, Values]:
    mu = axis.merged(_frozen(geometry.default_mu.tolist()))
    return {"sigma": (float(geometry.relative_sigma * geometry.scale),), "mu": mu}


def describe(labels: Labels) -> str:
    told = {k: v for k, v in labels.items() if not is_implied(k, v)}
    return ", ".join(f"{name}={value!r}" for name, value in told.items())


def _geometry(settings: Mapping[str, Any], labels: Labels) -> Geometry:
    given = {name: value for name, value in {**settings, **labels}.items() if name in FIELDS}
    return as_geometry(settings["geometry"], **given)


def _frozen(values: list[Any]) -> Values:
    return tuple(tuple(value) if isinstance(value, list) else value for value in values)
