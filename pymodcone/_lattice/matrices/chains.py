"""The states of an infinite chain, from the model of a window of it."""

import functools
import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pymodcone._gaussian.bloch import Bloch
from pymodcone._gaussian.states import Infinite, thermal_range
from pymodcone._gaussian.statistics import Fermions, Statistics
from pymodcone._lattice.matrices.entries import Entries
from pymodcone._lattice.matrices.model import FERMION_BITS, Model, heavy
from pymodcone._support.types import Indices, Objects

# What pairing adds to the dynamic range for each site.
PAIRING_BITS = 0.6


@functools.lru_cache(maxsize=4)
def bloch(model: Model, copies: int, cell: int) -> Bloch:
    """The chain whose first cells the model holds, with that many ``copies`` of each site."""

    def of_first_cell(window: Any) -> Any:
        window = window.reshape(copies, -1, cell, copies, len(window) // copies // cell, cell)
        return window[:, 0].transpose(3, 0, 1, 2, 4).reshape(-1, copies * cell, copies * cell)

    @functools.lru_cache(maxsize=2)
    def blocks(entries: Entries) -> Objects:
        return np.asarray(of_first_cell(entries.fractions()))

    entries = model.entries()
    given = of_first_cell(replace(entries, shift=Fraction(0)).floats.toarray())
    floats = of_first_cell(entries.floats.toarray())
    return Bloch(
        model.power, lambda bits: blocks(model.entries(bits)), floats, given, entries.complex
    )


def infinite(
    model: Model, statistics: Statistics, cell: int, sites: Indices, temperature: float
) -> Infinite:
    """The equilibrium state, with the sites of the region."""
    operator, copies = bloch(model, statistics.copies, cell), statistics.copies
    cells, orbitals = np.divmod(sites, cell)
    paired = isinstance(statistics, Fermions) and statistics.pairing
    each = FERMION_BITS + PAIRING_BITS * paired + heavy(model.entries().floats) / 2
    guess = each * len(sites)
    if temperature and model.power == 1:
        highest = operator.slope(0) ** (1 if isinstance(statistics, Fermions) else 0.5)
        guess = min(guess, thermal_range(highest / temperature))
    return Infinite(
        statistics=statistics,
        inside=np.ones(copies * len(sites), bool),
        dynamic_range=math.ceil(guess),
        operator=operator,
        temperature=temperature,
        cells=np.tile(cells - cells[0], copies),
        orbitals=np.add.outer(cell * np.arange(copies), orbitals).ravel(),
    )
