"""From the arguments of a lattice solver to its models, at each transverse wavevector."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from pymodcone._gaussian.statistics import Bosons, Fermions, Statistics
from pymodcone._lattice.matrices import real_forms
from pymodcone._lattice.matrices.entries import Entries
from pymodcone._lattice.matrices.model import Model, first_values
from pymodcone._lattice.matrices.periodic import section
from pymodcone._lattice.matrices.triplets import is_function

#: The matrices of one Hamiltonian, by the names of their arguments.
Group = Mapping[str, Any]


class Hamiltonians(NamedTuple):
    statistics: Statistics
    #: The size of the cell, or None if they are finite.
    cell: int | None
    #: For each wavevector, the first Hamiltonian and any that follows a quench.
    models: list[list[Model]]

    @property
    def sites(self) -> int:
        """The number of sites of a finite lattice."""
        return self.models[0][0].entries().size // self.statistics.copies


def of_bosons(
    groups: Sequence[Group], wavevectors: Sequence[Sequence[float]], limit: int, power: Fraction
) -> Hamiltonians:
    sections = [[_at(q, group, even=True) for group in groups] for q in wavevectors]
    cell = real_forms.common_cell(_first_values(sections[0]))
    read = partial(real_forms.boson_entries, cell, limit)
    models = [[Model.read(read, power, *group.values()) for group in each] for each in sections]
    if not cell and len({model.entries().size for model in models[0]}) > 1:
        raise ValueError("quench must have as many rows as the first matrix.")
    return Hamiltonians(Bosons(), cell, models)


def of_fermions(
    groups: Sequence[Group], wavevectors: Sequence[Sequence[float]], limit: int
) -> Hamiltonians:
    pairing = any(len(group) > 1 for group in groups)
    sections = [[_at(q, group, even=pairing) for group in groups] for q in wavevectors]
    values = list(map(_first_values, sections))
    cell = real_forms.common_cell(values[0])
    tables = [table for each in values for table in real_forms.tables(each, cell, limit).values()]
    is_complex = any(table.imaginary.any() for table in tables) or bool(cell and len(groups) > 1)
    statistics = Fermions(pairing, is_complex)
    if not cell and tables[0].size * statistics.copies > limit:
        raise ValueError(
            f"The lattice has {tables[0].size} sites, and the limit is "
            f"{limit // statistics.copies}: pairing and complex entries each halve it. Use a "
            "smaller lattice."
        )

    def read(names: list[str], *given: Any) -> Entries:
        named = dict(zip(names, given, strict=True))
        return real_forms.fermion_entries(statistics, real_forms.tables(named, cell, limit))

    models = [
        [Model.read(partial(read, list(group)), Fraction(1), *group.values()) for group in each]
        for each in sections
    ]
    return Hamiltonians(statistics, cell, models)


def _at(wavevector: Sequence[float], group: Group, *, even: bool) -> Group:
    def chain(name: str, lattice: Any) -> Any:
        if is_function(lattice):
            return lambda bits: chain(name, lattice(bits))
        return section(lattice, name, wavevector, even=even)

    return {name: chain(name, M) for name, M in group.items()} if wavevector else group


def _first_values(groups: Sequence[Group]) -> dict[str, Any]:
    return first_values({name: M for group in groups for name, M in group.items()})
