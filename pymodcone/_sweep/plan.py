"""What a sweep covers: its settings, its points, and the key under which each is stored."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from pymodcone._fields.geometries.catalogue import FIELDS, as_geometry, parameters_of
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import STATE
from pymodcone._fields.potential import Potential
from pymodcone._support.version import __version__
from pymodcone._sweep.point import SweepPoint
from pymodcone._sweep.rounded import Values, distinct, frozen, key_of

#: The parameters of geometries that can be swept.
NUMBERS = tuple(name for name, about in FIELDS.items() if about.kind in ("number", "whole"))
AXES = (*NUMBERS, "n", "cutoff", *STATE)
SMEAR = ("sigma", "mu", "nu")
#: All that decides a point's values, apart from those of a potential's function.
Key: TypeAlias = tuple[str, str]


@dataclass(frozen=True)
class SweepPlan:
    #: What all points share, as TOML would give it.
    settings: dict[str, Any]
    #: In the order of the dims.
    axes: dict[str, Values]
    #: Without sigma or mu, each geometry has its own default.
    smear: dict[str, Values]
    potential: Potential | None = None
    version: str = __version__

    @classmethod
    def parse(cls, attributes: Mapping[Any, Any]) -> "SweepPlan":
        """The plan that a file's attributes describe. It can find points, but not compute them."""
        settings = tomllib.loads(attributes["configuration"])
        smear = {name: frozen(values) for name, values in settings.pop("smear").items()}
        axes = {k: tuple(np.ravel(settings.pop(k)).tolist()) for k in [*settings] if k in AXES}
        return cls(settings, axes, smear, version=attributes["pymodcone_version"])

    def configuration(self) -> str:
        """A file for ``pymodcone sweep`` that describes this sweep."""
        axes = {k: v[0] if k in NUMBERS and len(v) == 1 else v for k, v in self.axes.items()}

        def lines(values: dict[str, Any]) -> str:
            return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())

        return f"{lines(self.settings | axes)}\n[smear]\n{lines(self.smear)}"

    @property
    def continuum(self) -> bool:
        return "continuum" in self.settings

    @cached_property
    def points(self) -> dict[Key, SweepPoint]:
        """The points by their keys, in the row-major order of the axes."""
        points, rest = {}, {k: v for k, v in self.axes.items() if k not in NUMBERS}
        fixed = {name: value for name, value in self.settings.items() if name in FIELDS}
        for numbers in combinations({k: v for k, v in self.axes.items() if k in NUMBERS}):
            geometry = as_geometry(self.settings["geometry"], **fixed, **numbers)
            table = default_smear(geometry) | self.smear
            shared = key_of([self.version, self.settings, table])
            for others in combinations(rest):
                point = SweepPoint(numbers | others, geometry, table, self.settings, self.potential)
                points[shared, point.name] = point
        return points

    @property
    def first(self) -> SweepPoint:
        return next(iter(self.points.values()))

    def loss(self, old: "SweepPlan", done: Iterable[Key]) -> str | None:
        """In what an old sweep differs, if this one lacks any of the values that it has."""
        names = (self.settings.keys() | old.settings.keys()) - {"matrices", "component"}
        differing = [
            k for k in names if key_of(self.settings.get(k)) != key_of(old.settings.get(k))
        ]
        differing += self.axes.keys() ^ old.axes.keys()
        if differing:
            return ", ".join(sorted(differing))
        if old.settings["matrices"] and not self.settings["matrices"]:
            return "matrices: it keeps them"
        if not {*old.first.components} <= {*self.first.components}:
            return "component: it has one that this sweep lacks"
        by_name = {name: point for (_, name), point in self.points.items()}
        for key in done:
            theirs, ours = old.points[key], by_name.get(key[1])
            if ours is None:
                other = (k for k, v in theirs.labels.items() if not _within([v], self.axes[k]))
                return f"{', '.join(other)}: it has points that this sweep lacks, such as {theirs}"
            if not _covers(ours.table, theirs.table):
                return "smear: it has a sigma, mu or nu that this one lacks"
        return None


def combinations(axes: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def numbers_of(geometry: Geometry) -> dict[str, Any]:
    return {name: value for name, value in parameters_of(geometry).items() if name in NUMBERS}


def default_smear(geometry: Geometry) -> dict[str, Values]:
    sigma = float(geometry.relative_sigma * geometry.scale)
    return {"sigma": (sigma,), "mu": distinct(geometry.default_mu.tolist())}


def _covers(ours: dict[str, Values], theirs: dict[str, Values]) -> bool:
    """A table without nu is the diagonal ν = μ, which a table with nu may hold too."""
    wanted = {"nu": theirs["mu"], **theirs} if "nu" in ours else theirs
    return ours == theirs or all(_within(v, ours.get(k, ())) for k, v in wanted.items())


def _within(some: Iterable[Any], values: Values) -> bool:
    return {*map(key_of, some)} <= {*map(key_of, values)}
