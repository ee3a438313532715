"""The entanglement Hamiltonian of free fermions on a lattice."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import cache, partial
from typing import Any, SupportsInt

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymodcone._engines import door
from pymodcone._kernels.lattice import forms
from pymodcone._kernels.lattice.entries import Entries
from pymodcone._kernels.lattice.model import Model, first_values
from pymodcone._kernels.operators import Lattice
from pymodcone._kernels.states import Equilibrium, Infinite, Quench, State
from pymodcone._kernels.statistics import Fermions
from pymodcone._results import lattices
from pymodcone._results.jobs import Job
from pymodcone._results.sites import read_numbers, read_sites
from pymodcone._support.types import OneOrMany

# A level within this part of the band width lies at the Fermi energy.
AT_FERMI_ENERGY = 1e-12
# Two momenta at which only a flat band does.
GENERIC = (1.0, 2.0)
# The advice fills such a level by half at this part of the distance to the next.
COLD = 1e-4


def solve_fermions(
    hopping: Any,
    inside: ArrayLike | Iterable[int] | slice,
    *,
    pairing: Any = None,
    chemical_potential: OneOrMany = 0,
    temperature: OneOrMany = 0,
    quench: Any = None,
    quench_pairing: Any = None,
    time: OneOrMany | None = None,
    matrices: bool = True,
    backend: str = "auto",
    precision: SupportsInt | None = None,
) -> xr.Dataset:
    """Return the entanglement Hamiltonian of some sites of a lattice of free fermions.

    H = Σ hⱼₖ cⱼ†cₖ + ½Σ (Δⱼₖ cⱼ†cₖ† + h.c.) − μN. The reduced state is e^(−K), with K of the same
    form. The result has its ``hopping``, its ``pairing`` if H has any, and the single-particle
    ``energy``: one for each site, with its sign, or with pairing those above zero. x and y run over
    the region's sites. The matrices are complex if the input is, and after a quench.

    Args:
        hopping: h, real or complex and Hermitian: dense, sparse or ``Periodic``, or a function of
            the bits. Entries are read as by ``solve_operator``, and equal floats stay equal.
        inside: The sites in the region, as indices, or for a finite matrix as a mask.
        pairing: Δ, antisymmetric, in the form of ``hopping``.
        chemical_potential: μ. A sequence adds a dim.
        temperature: 0 is the ground state. A sequence adds a dim.
        quench: The whole h from time 0 on, in the form of ``hopping``. μ is not taken from it.
        quench_pairing: Δ from then on. Left out, there is none.
        time: The time since the quench. A sequence adds a dim.
        matrices: False returns ``energy`` alone, which is all that entropies need. Energies too
            high to resolve are ``±inf``; the coordinate ``least_energy`` bounds their sizes.
        backend: "auto", "embedded", or "mpmath" for the textbook formulas on small cases.
        precision: Bits. Left out, the engine finds what it needs.

    Raises:
        ValueError: A level lies at the Fermi energy, so that the ground state is ambiguous.
        PrecisionError: The entries have too few digits for K. The message says how many it needs.
        AccuracyError: A mode is surely full or empty, so that K is infinite.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(40))
        >>> print(f"{K.hopping.sel(x=19, y=20):.6f}")
        -33.702626
    """
    lattices.check_quench(quench, time)
    if quench is None and quench_pairing is not None:
        raise TypeError("quench_pairing needs quench=, the hopping afterwards, even if it stays.")
    axes = lattices.read_axes(
        temperature=temperature, chemical_potential=chemical_potential, time=time
    )
    engine = door.read_backend(backend), door.read_precision(precision)
    limit = lattices.size_limit(matrices)

    groups = [{"hopping": hopping, "pairing": pairing}]
    groups += [] if quench is None else [{"quench": quench, "quench_pairing": quench_pairing}]
    groups = [
        {k: M for k, M in group.items() if M is not None or "pairing" not in k} for group in groups
    ]
    values = first_values({name: M for group in groups for name, M in group.items()})
    cell = forms.common_cell(values)
    tables = forms.tables(values, cell, limit)
    is_complex = any(table.imaginary.any() for table in tables.values())
    statistics = Fermions(
        len(tables) > len(groups), is_complex or bool(cell and quench is not None)
    )
    if cell:
        sites = read_numbers(inside, door.MAX_SIZE // statistics.copies)
    else:
        size = tables["hopping"].size
        if size * statistics.copies > limit:
            raise ValueError(
                f"The lattice has {size} sites, and the limit is {limit // statistics.copies}: "
                "pairing and complex entries each halve it. Use a smaller lattice."
            )
        sites = np.flatnonzero(read_sites(inside, size, hopping))

    def read(names: list[str], *given: Any) -> Entries:
        named = dict(zip(names, given, strict=True))
        return forms.fermion_entries(statistics, forms.tables(named, cell, limit))

    first, *after = (Model.read(partial(read, list(g)), Fraction(1), *g.values()) for g in groups)
    shifted = cache(lambda mu: first.shifted(-Fraction(mu)))
    build = partial(partial, lattices.state_of, statistics, sites, cell)
    jobs = [
        Job([shifted(point["chemical_potential"]), *after], build(point), *engine)
        for point in lattices.points(axes)
    ]
    return lattices.tabulate(jobs, axes, sites, {}, matrices=matrices, examine=_check_unique)


def _check_unique(state: State) -> None:
    """Refuse a ground state that the Hamiltonian does not determine."""
    state = state.initial if isinstance(state, Quench) else state
    assert isinstance(state, Equilibrium | Infinite)
    if state.temperature:
        return
    if isinstance(state, Infinite):
        what = "A flat band lies"
        sizes = np.max([np.sort(abs(np.linalg.eigvalsh(state.operator.at(k)))) for k in GENERIC], 0)
    else:
        assert isinstance(state.operator, Lattice)
        what, sizes = "A level lies", np.sort(abs(state.operator.eigenpairs[0]))
    if sizes[0] > AT_FERMI_ENERGY * sizes[-1]:
        return
    gap = min(sizes[sizes > AT_FERMI_ENERGY * sizes[-1]], default=1.0)
    assert isinstance(state.statistics, Fermions)
    choice = f"raise chemical_potential by {gap / 2:.1g} to fill it, or lower it to leave it empty"
    if state.statistics.pairing:
        choice = "add a weak term that lifts it, such as a hopping between the two ends"
    raise ValueError(
        f"{what} at the Fermi energy, or within {AT_FERMI_ENERGY:g} of the band width as an edge "
        f"mode does, so the ground state is ambiguous. To choose one, {choice}. For the even "
        f"mixture of all, give temperature={COLD * gap:.0e}."
    )
