"""Points that an earlier run has finished, and what this sweep can make of them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from pymodcone._sweep.scope import Labels, Point, Scope, SmearAxes, describe
from pymodcone._sweep.task import KEPT, Record, Task, tabled


class Held(NamedTuple):
    labels: Labels
    table: SmearAxes
    #: Each reads that part of the record.
    values: Callable[[], Record]
    matrices: Callable[[], Record] | None

    def loss(self, scope: Scope) -> str | None:
        """What would be gone if the sweep's file took the place of this."""
        point = scope.find(self.labels)
        if point is None:
            other = [k for k, v in self.labels.items() if not scope.has(k, v)] or ["the defaults"]
            return (
                f"a sweep that differs in {', '.join(other)}: it has points that this sweep lacks, "
                f"such as {describe(self.labels)}"
            )
        if self.matrices and not scope.matrices:
            return "a sweep that differs in matrices: it keeps them"
        table = scope.tables[point.geometry]
        if self.matrices and not self.table.nu:
            # Adding nu turns the diagonal into a table, but the matrices still have it.
            table = table._replace(nu=())
        if table.locate(self.table) is None:
            return "a sweep that differs in smear: it has a sigma, mu or nu that this one lacks"
        return None

    def record(self, scope: Scope, point: Point) -> Record:
        """The point's values for the sweep's test functions, smeared anew if need be."""
        record, table = self.values(), scope.tables[point.geometry]
        if (index := self.table.locate(table)) is not None:
            return record | {name: record[name][index] for name in tabled(scope)}
        assert self.matrices is not None
        task, kept = Task(point, table, scope.settings), self.matrices()
        return record | task.smear(task.setup, kept[KEPT["M_minus"]], kept[KEPT["M_plus"]])


def usable(scope: Scope, holdings: Iterable[Held]) -> dict[Point, Held]:
    """The points of the sweep that need no calculation."""
    found: dict[Point, Held] = {}
    for held in holdings:
        point = scope.find(held.labels)
        if point is None or (scope.matrices and not held.matrices):
            continue
        if held.matrices or held.table.locate(scope.tables[point.geometry]) is not None:
            found.setdefault(point, held)
    return found
