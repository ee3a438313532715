"""The entanglement Hamiltonian of free fermions on a lattice."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, SupportsInt

import xarray as xr
from numpy.typing import ArrayLike

from pymodcone._lattice import scan
from pymodcone._lattice.jobs import Request
from pymodcone._lattice.matrices import hamiltonians
from pymodcone._support.types import OneOrMany


def solve_fermions(
    hopping: Any,
    inside: ArrayLike | Iterable[int] | slice,
    *,
    pairing: Any = None,
    wavevector: ArrayLike | None = None,
    chemical_potential: OneOrMany = 0,
    particles: OneOrMany | None = None,
    occupation: ArrayLike | None = None,
    temperature: OneOrMany = 0,
    quench: Any = None,
    quench_pairing: Any = None,
    time: OneOrMany | None = None,
    matrices: bool = True,
    correlators: bool = False,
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
        wavevector: For a ``Periodic`` in two dimensions, the momentum across the region's axis; in
            three, a pair of them. A sequence adds a dim.
        chemical_potential: μ. A sequence adds a dim.
        particles: In place of μ, fills so many of the lowest levels; for ``Periodic`` per cell and
            wavevector, and at a temperature on average. Not with pairing. A sequence adds a dim.
        occupation: In place of these and a temperature, a number from 0 to 1 for each level of a
            finite lattice, from the lowest up. With pairing, the levels are the quasiparticles'.
        temperature: 0 is the ground state. A sequence adds a dim.
        quench: The whole h from time 0 on, in the form of ``hopping``. μ is not taken from it.
        quench_pairing: Δ from then on. Left out, there is none.
        time: The time since the quench. A sequence adds a dim.
        matrices: False returns ``energy`` alone, which is all that entropies need. Energies too
            high to resolve are ``±inf``; the coordinate ``least_energy`` bounds their sizes.
        correlators: True adds the region's ``normal`` ⟨cⱼ†cₖ⟩, and with pairing ``anomalous``
            ⟨cⱼcₖ⟩.
        backend: "auto", "embedded", or "mpmath" for the textbook formulas on small cases.
        precision: Bits. Left out, the engine finds what it needs.

    Raises:
        ValueError: A level lies at the Fermi energy, so that the ground state is ambiguous.
            In a sequence, such a point is NaN, with a warning.
        PrecisionError: The entries have too few digits for K. The message says how many it needs.
        AccuracyError: A mode is surely full or empty, so that K is infinite.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(40))
        >>> print(f"{K.hopping.sel(x=19, y=20):.6f}")
        -33.702626
    """
    if quench is None and quench_pairing is not None:
        raise TypeError("quench_pairing needs quench=, the hopping afterwards, even if it stays.")
    axes = scan.read_axes(
        quench,
        chemical_potential=chemical_potential,
        particles=particles,
        temperature=temperature,
        time=time,
    )
    if particles is not None or (occupation is not None and pairing is None):
        if (particles is not None and occupation is not None) or axes[0].values != (0,):
            raise TypeError(
                "chemical_potential=, particles= and occupation= each say which levels are filled. "
                "Give one of them."
            )
        if not (pairing is None and quench_pairing is None):
            raise TypeError(
                "With pairing, before or after a quench, the levels are those of quasiparticles, "
                "whose number is not that of the particles. Give chemical_potential=, or give "
                "their occupation= together with pairing=, even if that is zero."
            )
        del axes[0]
    request = Request.read(matrices, correlators, backend, precision)
    groups = [{"hopping": hopping, "pairing": pairing}]
    groups += [] if quench is None else [{"quench": quench, "quench_pairing": quench_pairing}]
    groups = [
        {k: M for k, M in group.items() if M is not None or "pairing" not in k} for group in groups
    ]
    options = {"wavevector": wavevector, "occupation": occupation}
    return scan.solve(hamiltonians.of_fermions, groups, inside, axes, request, **options)
