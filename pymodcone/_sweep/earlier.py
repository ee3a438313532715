"""What earlier runs have left under a sweep's name."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from pymodcone._fields.geometries.catalogue import FIELDS
from pymodcone._results.files import load, unfinished_run
from pymodcone._results.storage import Snapshot
from pymodcone._support.locks import FileInUse
from pymodcone._support.paths import PathLike, as_path
from pymodcone._sweep import netcdf
from pymodcone._sweep.held import Held, usable
from pymodcone._sweep.parts import Parts
from pymodcone._sweep.plan import Sweep
from pymodcone._sweep.scope import Point, Scope
from pymodcone._sweep.stored import Stored


class Earlier:
    """The file that a plan is to replace. Raises if that would lose anything unasked."""

    def __init__(self, file: Path, plan: Sweep, overwrite: bool) -> None:
        self.holdings: list[Held] = []
        #: The points of the plan that the file has in any form.
        self.points: set[Point | None] = set()
        #: Attributes that the user has added.
        self.notes: dict[str, Any] = {}
        self._snapshot = Snapshot(file)
        self._stored: Stored | None = None
        try:
            if file.exists() and file.stat().st_size:
                self._read(Stored(self._snapshot), plan)
        except ValueError as error:
            if overwrite and not isinstance(error, FileInUse):
                return
            self.close()
            if isinstance(error, FileInUse):
                raise
            raise ValueError(
                f"{error} Choose another output, or allow replacing it with overwrite=True "
                "(--overwrite)."
            ) from None

    def is_the_same(self, values: xr.Dataset) -> bool:
        """Whether writing these values would change nothing."""
        stored = self._stored
        if stored is None or stored.scope != Scope.parse(values.attrs["configuration"]):
            return False
        dims = stored.root["M_minus"].dims == values["M_minus"].dims
        return dims and stored.root.equals(values)

    def close(self) -> None:
        self._snapshot.close()

    def _read(self, stored: Stored, plan: Sweep) -> None:
        differing = plan.scope.differences(stored.scope)
        differing += [] if plan.shares_potential(stored.root.attrs) else ["potential"]
        if differing:
            raise ValueError(f"{stored.file} holds a sweep that differs in {', '.join(differing)}.")
        self.holdings = stored.holdings()
        blank = netcdf.root(plan.scope, plan.attributes, {})
        ours = {*blank.attrs, *FIELDS}
        self.notes = {key: value for key, value in stored.root.attrs.items() if key not in ours}
        for held in self.holdings:
            if loss := held.loss(plan.scope):
                raise ValueError(f"{stored.file} holds {loss}.")
        if added := stored.root.variables.keys() - {*blank.variables, *FIELDS, "group"}:
            names = ", ".join(sorted(map(str, added)))
            raise ValueError(f"{stored.file} also holds {names}, which this sweep would drop.")
        self._stored = stored
        self.points = {plan.scope.find(held.labels) for held in self.holdings}


def load_so_far(path: PathLike) -> xr.Dataset:
    """As ``load``; but of an interrupted sweep, the points that it has finished."""
    file = as_path("path", path)
    folder = unfinished_run(file)
    parts = Parts.open(folder) if folder else None
    if parts is None:
        return load(file)
    scope, holdings = parts.scope, list(parts.holdings().values())

    def alike(other: Parts | Stored) -> bool:
        potential = other.scope.settings.get("potential") == scope.settings.get("potential")
        return potential and not scope.differences(other.scope)

    for other in map(Parts.open, parts.folder.parent.glob("*/")):
        if other is not None and other.folder != parts.folder and alike(other):
            holdings += other.holdings().values()
    with closing(Snapshot(file)) as snapshot:
        with suppress(ValueError, FileNotFoundError):
            stored = Stored(snapshot)
            holdings += stored.holdings() if alike(stored) else []
        return netcdf.root(scope, parts.attributes, usable(scope, holdings))
