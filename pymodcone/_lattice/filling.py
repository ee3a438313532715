"""Which levels of a lattice are filled, and whether the entries are precise enough to tell."""

import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
import scipy  # It loads scipy.optimize, which is slow to import, only on first use.

from pymodcone._gaussian import dispatch
from pymodcone._gaussian.bloch import FLAT, Bloch
from pymodcone._gaussian.solution import ACCURACY
from pymodcone._gaussian.statistics import Fermions, Statistics
from pymodcone._lattice.matrices.model import Model
from pymodcone._lattice.matrices.uncoupled import is_singular
from pymodcone._linalg.failures import ULP
from pymodcone._support import inputs
from pymodcone._support.types import Floats

# Entries that were computed are off by several roundings. So a level counts as known if one
# rounding moves it by less than this power of a rounding, relative to itself: 1/1500 in float64.
SURE = 0.2
# The advice fills a level at the Fermi energy by half at this part of the distance to the next.
COLD = 1e-2
# The gap around a flat band is sought at these momenta. If another band touches or crosses it, the
# advice moves the Fermi energy, and so that band's filling, by this part of the band width.
GAP_MOMENTA, TOUCHING = 2 * math.pi * (np.arange(2048) + 0.5) / 2048, 1e-10


class Ambiguous(ValueError):
    """The Hamiltonian does not determine the state."""


def check_chain(h: Bloch, model: Model, statistics: Fermions, temperature: float) -> None:
    """Raise if a flat band lies at the Fermi energy."""
    uncertainty = model.entries().uncertainty
    if not temperature and h.is_flat_at_zero(uncertainty):
        raise on_flat_band("A flat band lies at the Fermi energy", h, 0, uncertainty, statistics)


def on_flat_band(
    cause: str, h: Bloch, energy: float, uncertainty: float, statistics: Fermions
) -> Ambiguous:
    """The error for a Fermi energy on that flat band, with advice from the gap to the others."""
    levels = np.array([np.linalg.eigvalsh(h.at(k)) for k in GAP_MOMENTA]) - energy
    flat = np.sum(np.abs(h.flat_bands(uncertainty) - energy) <= 2 * FLAT * h.noise(uncertainty))
    others = np.take_along_axis(levels, np.abs(levels).argsort(axis=1)[:, flat:], axis=1)
    width, below = h.slope(0) or 1, (others < 0).sum(axis=1)
    # Between two momenta, a band moves by no more than its slope allows.
    gap = np.abs(others).min(initial=width) - h.slope(1) * math.pi / len(levels)
    if gap > 0 or np.ptp(below):
        return _ambiguous(cause, max(gap, TOUCHING * width), statistics)
    choice = f"give particles={below[0]} to leave it empty, or {below[0] + flat} to fill it"
    return _ambiguous(cause, TOUCHING * width, statistics, choice)


def check_lattice(model: Model, statistics: Fermions, temperature: float) -> None:
    """Raise unless each level lies on its side of the Fermi energy, whatever the rounding."""
    h = model.operator
    if temperature > _resolution(model) * (abs(h.floats).sum(axis=1).max() + abs(h.shift)):
        return
    sizes, near = np.abs(h.modes[0]), _resolution(model) * h.scale
    if sizes.min() > near:
        return
    try:
        _count_filled(model, temperature)
    except Ambiguous as cause:
        raise _ambiguous(str(cause), min(sizes[sizes > near], default=1.0), statistics) from None


def with_particles(model: Model, particles: float, temperature: float) -> Model:
    """The model less the chemical potential at which a finite lattice has so many particles."""
    h = model.operator
    levels, near = h.modes[0], _resolution(model) * h.scale
    if temperature:
        return model.shifted(-Fraction(_mean_potential(levels, particles, temperature, h.scale)))
    count = int(particles)
    low, high = np.pad(levels, 1, constant_values=[-1 - 2 * h.scale, 1 + 2 * h.scale])[count:][:2]
    if high - low > 2 * near:
        return model.shifted(-Fraction((low + high) / 2))
    with suppress(Ambiguous):  # The two may be edge modes, split about 0.
        if abs(low) <= near and _count_filled(model, 0) == count:
            return model
    distances = np.abs(levels - low)
    raise Ambiguous(
        f"Of {np.count_nonzero(distances <= 2 * near)} equal levels, {count} particles fill only "
        "some, so the ground state is ambiguous. To choose one, part them by a weak term, such as "
        "a small flux through a ring. For the even mixture of all, give "
        f"temperature={COLD * min(distances[distances > 2 * near], default=1.0):.0e}."
    )


def check_particles(values: Iterable[float], temperatures: Iterable[float], size: int) -> None:
    """Raise unless each number of particles fits a finite lattice of that size."""
    for count in values:
        if count > size or (any(temperatures) and count in (0, size)):
            raise ValueError(
                f"particles={count:g} does not fit {size} sites. Give from 0 to {size}, and at a "
                "temperature neither of these two."
            )
        if not (all(temperatures) or count.is_integer()):
            raise ValueError(
                f"particles={count:g} is no whole number, which it must be on a finite lattice in "
                "the ground state. Give a temperature, or occupation= for a level partly filled."
            )


def read_occupation(
    occupation: Any, statistics: Statistics, size: int, power: Fraction
) -> tuple[Fraction, ...]:
    """The occupation of each eigenvalue, ascending. With pairing, the holes' come first."""
    fermionic = isinstance(statistics, Fermions)
    given = inputs.unmasked("occupation", occupation)
    if given.shape != (size,):
        raise ValueError(
            f"occupation takes one number for each of the {size} levels, from the lowest up, but "
            f"has the shape {given.shape}."
        )
    numbers = [
        x
        if isinstance(x, Fraction)
        else Fraction(inputs.real("occupation", x + 0 if isinstance(x, bool) else x))
        for x in given.tolist()
    ]
    if min(numbers) < 0 or (fermionic and max(numbers) > 1):
        allowed = "from 0 to 1 for fermions" if fermionic else "0 or more"
        raise ValueError(
            f"occupation must be {allowed}, but runs from {float(min(numbers)):g} to "
            f"{float(max(numbers)):g}."
        )
    if isinstance(statistics, Fermions) and statistics.pairing:
        return (*(1 - n for n in numbers[::-1]), *numbers)
    return tuple(numbers if power > 0 else numbers[::-1])


def check_occupation(model: Model, occupation: tuple[Fraction, ...], size: int) -> None:
    """Raise if equal levels, whose modes only rounding tells apart, get unequal numbers."""
    h, numbers = model.operator, np.array(occupation)
    equal = np.diff(h.modes[0]) <= _resolution(model) * h.scale
    for j in np.flatnonzero(equal & (numbers[1:] != numbers[:-1]))[::-1][:1]:
        j = j - (len(numbers) - size) if model.power > 0 else size - 2 - j
        levels = f"Levels {j} and {j + 1}, counted from 0, are equal but have unequal occupations"
        raise Ambiguous(
            f"{levels if j >= 0 else 'The lowest level is 0 but is not filled by half'}, so the "
            "state is ambiguous. Make the numbers equal, or part the levels by a weak term, such "
            "as a small flux through a ring of fermions or a defect."
        )


def _resolution(model: Model) -> float:
    """The least distance between levels that float64 tells apart, as a part of the norm."""
    return float(4 * max(model.entries().uncertainty, ULP) ** (1 - SURE))


def _count_filled(model: Model, temperature: float) -> int:
    """The number of levels below the Fermi energy. Raises if rounding decides on one of them.

    Errors of the entries are relative, and so they may be for a level that is far smaller.
    """
    h, entries, near = model.operator, model.entries(), _resolution(model) * model.operator.scale
    if temperature and not entries.uncertainty:
        return int((h.modes[0] < 0).sum())
    zero = Ambiguous("A level lies at the Fermi energy, as far as the entries tell")
    limit, moved = max(entries.uncertainty, ULP) ** SURE, model.perturbed(0).entries().floats
    # Most ambiguous states show at first order, or by an exact zero.
    values, vectors = h.eigenpairs
    values, vectors = values[np.abs(values) <= near], vectors[:, np.abs(values) <= near]
    shifts = vectors.T @ ((moved - h.floats) @ vectors)
    most = max(np.abs(values).max() + 16 * ULP * h.scale, temperature)
    if not h.floats.count_nonzero() or np.abs(shifts).max() > limit * most:
        raise zero
    if not temperature and is_singular(entries):
        raise zero
    if not dispatch.edge_modes.near_zero(h)[0].any():
        return int((h.modes[0] < 0).sum())
    try:
        edges = dispatch.edge_modes.resolve(h, temperature)
    except dispatch.edge_modes.TooNear:
        raise Ambiguous(
            f"A level lies within {near:.0e} of the Fermi energy, too near to follow here"
        ) from None
    if edges.level_error > limit:
        raise zero
    return int((h.modes[0][~edges.near] < 0).sum()) + edges.filled


def log_carriers(x: Floats, log_weights: Any, whole: int, surplus: float) -> tuple[float, float]:
    """The logarithms of the particles above the first ``whole`` levels, and of the holes in these.

    ``x`` is (E − μ)/T along the last axis. The two are equal if μ gives ``surplus`` particles more
    than fill those levels. Logarithms still tell in a wide gap, where both numbers are tiny.
    """
    above, below = (
        scipy.special.logsumexp(
            np.append(log_weights - np.logaddexp(0, y), math.log(extra) if extra > 0 else -np.inf)
        )
        for y, extra in ((x[..., whole:], -surplus), (-x[..., :whole], surplus))
    )
    return float(above), float(below)


def _mean_potential(levels: Floats, particles: float, temperature: float, scale: float) -> float:
    """The chemical potential at which those levels hold so many particles on average."""
    n, count, T = len(levels), round(particles), temperature

    def excess(mu: float) -> float:
        above, below = log_carriers((levels - mu) / T, 0, count, particles - count)
        return above - below

    low, high = (
        T * (1 + math.log(n / rest)) + 8 * ULP * scale for rest in (particles, n - particles)
    )
    mu = scipy.optimize.brentq(
        excess, levels[0] - low, levels[-1] + high, xtol=ULP * (scale + T), maxiter=500
    )
    if 2 * ULP * scale * math.exp(-np.abs(levels - mu).min() / T) > ACCURACY * T:
        raise ValueError(
            f"At temperature={T:g}, rounding decides how the particles share the levels at the "
            f"Fermi energy. Use {4 * ULP * scale / ACCURACY:.0e} or more, or give occupation=."
        )
    return float(mu)


def _ambiguous(
    cause: str, gap: float, statistics: Fermions, choice: str | None = None
) -> Ambiguous:
    """``gap`` is the distance to the next level."""
    if choice is None:
        choice = (
            f"raise chemical_potential by {gap / 2:.1g} to fill it, or lower it to leave it empty"
        )
    if statistics.pairing:
        choice = "add a weak term that lifts it, such as a hopping between the two ends"
    return Ambiguous(
        f"{cause}, so the ground state is ambiguous. To choose one, {choice}. For the even "
        f"mixture of all, give temperature={COLD * gap:.0e}."
    )
