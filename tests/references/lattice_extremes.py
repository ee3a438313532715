"""Seeded random lattices where rounding matters, and those with the less common options.

Each kind gives the state that is meant, which the reference solves, and what a user would pass.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from flint import acb, ctx
from lattice_cases import MODELS, Random, chain_of, generic, harmonic, laplacian, state
from lattice_reference import Array, Blocks, Case, Hamiltonian, on_region

import pymodcone


class Posed(NamedTuple):
    meant: Case
    #: The same with the entries that are given.
    given: Case
    #: Arguments that take the place of those that follow from it.
    options: dict[str, Any]


def some_state(rng: Random, infinite: bool, most: int = 6, models: Any = MODELS) -> Case:
    return state(rng, models[rng.integers(len(models))], infinite, most)


def mapped(case: Case, function: Callable[[Array], Array]) -> Case:
    def each(blocks: Blocks | None) -> Any:
        return blocks and {d: function(M) for d, M in blocks.items()}

    def of(H: Any) -> Any:
        return H and replace(H, blocks=each(H.blocks), pairing=each(H.pairing))

    return replace(case, first=of(case.first), later=of(case.later))


def bonds(t: Array) -> Blocks:
    return {0: np.diag(t, 1) + np.diag(t, -1).conj()}


def band_edge(rng: Random) -> Posed:
    """The Fermi energy just within a band, or beside a level of a finite chain."""
    distance, n = 10 ** -rng.uniform(1, 15), int(rng.integers(17, 30))
    t, sites = float(rng.choice([-1, 1, -0.75])), np.arange(rng.integers(2, 9))
    if rng.random() < 0.6:
        edge = Hamiltonian(chain_of(d1=t), shift=rng.choice([-2, 2]) * t * (1 - distance))
        case = Case(True, True, edge, sites, depth=60)
    else:
        T = distance * rng.uniform(0.1, 10) * rng.integers(2)
        # In the cold, a mode that only heat entangles is beyond the reference.
        level = rng.integers(8, n - 7) if T else rng.integers(1, n)
        mu = 2 * t * math.cos(math.pi * level / (n + 1)) + distance * rng.normal()
        case = Case(
            True, False, Hamiltonian(bonds(np.full(n - 1, t)), shift=mu), sites[:7], T, depth=60
        )
    return Posed(case, case, {})


def single_precision(rng: Random) -> Posed:
    """Any state, or a degenerate torus in a random gauge, with its entries rounded to 24 bits."""
    case = some_state(rng, rng.random() < 0.3)
    if not case.fermions:  # The rounding would cost a light chain its positivity.
        case = replace(case, first=replace(case.first, shift=max(case.first.shift, 0.25)))
    elif rng.random() < 0.2:
        ring = laplacian(np.ones(5), ring=True) - 2 * np.eye(4)
        gauge = np.exp(2j * np.pi * rng.random(16))
        h = (
            2.8
            * (np.kron(ring, np.eye(4)) + np.kron(np.eye(4), ring))
            * np.outer(gauge, gauge.conj())
        )
        case = Case(True, False, Hamiltonian({0: (h + h.conj().T) / 2}), np.arange(4))
    return Posed(case, mapped(case, lambda M: M.astype("c8" if np.iscomplexobj(M) else "f4")), {})


def graded(rng: Random) -> Posed:
    """Rainbow, random-singlet, dimerised and Ising chains, whose lowest level is tiny."""
    n, kind, pairing = 2 * int(rng.integers(5, 16)), rng.integers(5), None
    m, rate = np.abs(np.arange(1 - n // 2, n // 2)), rng.uniform(0.5, 4)
    sites = np.arange(rng.integers(2, n // 2 + 1))
    if kind == 0:
        blocks = bonds(np.exp(-rate * (m - 0.5).clip(0)))
    elif kind == 1:
        blocks = bonds(np.exp(-4 * rate * rng.random(n - 1)))
    elif kind == 2:
        blocks = bonds(np.where(np.arange(n - 1) % 2, 1, np.exp(-rate)))
    elif kind == 3:
        blocks = {0: bonds(-np.ones(n - 1))[0] + 2 * np.exp(-rate / 2) * np.eye(n)}
        pairing = {0: np.eye(n, k=1) - np.eye(n, k=-1)}
    else:  # Springs that are powers of two, so that their sums are exact.
        blocks = {0: laplacian(2.0 ** -rng.integers(0, round(6 * rate), n + 1))}
    case = Case(bool(kind < 4), False, Hamiltonian(blocks, pairing), sites, depth=250)
    return Posed(case, case, {})


def long_time(rng: Random) -> Posed:
    """A quench whose entries are the nearest floats to those that are meant."""
    n, fermions = int(rng.integers(5, 11)), rng.random() < 0.6

    def matrix() -> Blocks:
        a = rng.normal(size=(n, n)) * (np.abs(np.subtract.outer(range(n), range(n))) < 3)
        return {0: a + a.T + (0 if fermions else 12) * np.eye(n)}

    def unrounded(M: Array) -> Array:
        u = np.triu(rng.uniform(-0.5, 0.5, M.shape))
        with ctx.workprec(200):
            return np.asarray(
                M * acb(1) + (u + np.triu(u, 1).T) * np.spacing(np.abs(M)) * (M != 0) * acb(1)
            )

    first, later, time = Hamiltonian(matrix()), Hamiltonian(matrix()), 10 ** rng.uniform(1, 10.5)
    case = Case(fermions, False, first, np.arange(2), rng.choice([0, 0.5]), later, time, depth=20)
    return Posed(mapped(case, unrounded), case, {})


def particles(rng: Random) -> Posed:
    """The number that the reference counts at some chemical potential takes the place of that."""
    case = some_state(rng, rng.random() < 0.4, 5, [m for m in MODELS[:5] if m.__name__ != "kitaev"])
    case = replace(case, temperature=case.temperature and max(case.temperature, 0.3))
    everything = replace(
        case, sites=np.arange(len(next(iter(case.first.blocks.values())))), later=None
    )
    if not case.infinite and not case.temperature:
        count = (np.linalg.eigvalsh(case.first.blocks[0]) < case.first.shift - 1e-9).sum()
        case = replace(case, first=replace(case.first, shift=case.first.shift - 1e-9))
    else:
        count = float(np.trace(on_region(everything, 70)).real)
        count = count if abs(count - round(count)) > 1e-12 else round(count)
    return Posed(case, case, {"particles": count, "chemical_potential": 0})


def occupation(rng: Random) -> Posed:
    """Excited states and ensembles on a disordered lattice, perhaps followed by a quench."""
    case = replace(some_state(rng, False, 4), temperature=0.0)
    n, kind = len(case.first.blocks[0]), rng.integers(3)
    blocks = {0: case.first.blocks[0] + np.diag(rng.random(n))}
    first = replace(
        case.first,
        blocks=blocks,
        shift=case.first.shift * bool(case.first.pairing or not case.fermions),
    )
    numbers: Any = [rng.integers(2, size=n), rng.random(n), 10 ** rng.uniform(-12, 0, n)][kind]
    numbers = numbers * (1.0 if case.fermions else 10 ** rng.uniform(-1, 3))
    case = replace(
        case,
        first=first,
        later=case.later if case.halves == 1 or first.pairing or not case.fermions else None,
        occupation=numbers,
    )
    return Posed(case, case, {"occupation": numbers})


def wavevector(rng: Random) -> Posed:
    """A lattice in two or three dimensions, against the chain that it is at a wavevector."""
    q, fermions = rng.uniform(-4, 4, rng.integers(1, 3)), rng.random() < 0.7
    case = state(rng, generic if fermions else harmonic, True, 4)
    first = replace(case.first, pairing=None, shift=case.first.shift if fermions else 0.5)
    case, size = replace(case, first=first, later=None), len(first.blocks[0])
    lattice = {(d, *[0] * len(q)): M for d, M in first.blocks.items()}
    chain = dict(first.blocks)
    for axis, unit in enumerate(np.eye(len(q), dtype=int).tolist()):
        M = rng.normal(size=(size, size)) * (1j ** rng.integers(2) if fermions else 0.05)
        lattice[(0, *unit)], term = M, M * np.exp(1j * q[axis])
        chain[0] = chain[0] + (term + term.conj().T)
    case = replace(case, first=replace(first, blocks=chain))
    return Posed(
        case, case, {"matrix": pymodcone.Periodic(lattice), "wavevector": q if len(q) > 1 else q[0]}
    )


def edge_modes(rng: Random) -> Posed:
    """Topological chains whose ends and walls bind modes at several depths, perhaps quenched."""
    n, kind, pairing = 2 * int(rng.integers(6, 13)), rng.integers(4), None
    weak, rough = np.exp(-rng.uniform(1, 7)), 1 + rng.integers(2) * rng.uniform(-0.3, 0.3, n)
    t = rough[1:] * np.exp(2j * np.pi * rng.random(n - 1)) ** rng.integers(2)
    t = t if t.imag.any() else t.real
    if kind < 2:  # Dimers, perhaps with a trivial stretch, which has two more walls.
        j, (start, stop) = np.arange(n - 1), np.sort(rng.choice(np.arange(3, n - 4), 2, False))
        h = bonds(t * np.where((j + kind * ((start <= j) & (j < stop))) % 2, 1, weak))[0]
        # A potential as small as the splitting turns the edge modes.
        h = h + np.diag(rng.integers(2) * weak ** (n / 2) * rng.normal(size=n))
    else:  # A Kitaev chain, perhaps cut in two by a weak bond.
        t[rng.integers(3, n - 4)] *= weak ** (6 * (kind - 2))
        h, D = bonds(-abs(t))[0] + np.diag(2 * weak**0.5 * rough), np.diag(abs(t), 1)
        pairing = {0: (D - D.T) * (t[0] / abs(t[0])) * rng.choice([1, 0.9])}
    later = Hamiltonian(bonds(np.ones(n - 1))) if rng.random() < 0.2 else None
    sites = np.array([*range(rng.integers(1, 4)), *range(n - rng.integers(3), n)])
    case = Case(True, False, Hamiltonian({0: h}, pairing), sites, 0.0, later, 1.5, depth=250)
    return Posed(case, case, {})


def whole(rng: Random) -> Posed:
    """All sites of a small lattice, which is warm, so that K is finite."""
    case = some_state(rng, False, 2)
    sites = np.arange(len(case.first.blocks[0]))
    case = replace(case, sites=sites, temperature=10 ** rng.uniform(-0.5, 2))
    return Posed(case, case, {})


def distant(rng: Random) -> Posed:
    """Two blocks of the hopping chain at any distance, which the sine kernel tells."""
    hopping = Hamiltonian(chain_of(d1=rng.choice([-1, 0.75])), shift=rng.uniform(-1.5, 1.5))
    far = int(10 ** rng.uniform(3, 14.9)) + np.arange(rng.integers(1, 4))
    case = Case(True, True, hopping, np.append(np.arange(rng.integers(1, 4)), far), depth=60)
    return Posed(case, case, {})


def soft(rng: Random) -> Case:
    """Bosons with nearly a zero mode, from cold to hot. The springs' sums are exact."""
    n = int(rng.integers(5, 13))

    def chain(mass: float) -> Hamiltonian:
        springs = rng.integers(1, 33, n + 1) / 16
        springs[[0, -1]] *= rng.integers(2)  # A ring, or free ends.
        return Hamiltonian({0: laplacian(springs, ring=True)}, shift=mass)

    first, T = chain(10 ** rng.uniform(-4.5, -1.5)), rng.integers(2) * 10 ** rng.uniform(-2, 3)
    later = chain(rng.integers(1, 5) / 4) if rng.random() < 0.3 else None
    sites = np.sort(rng.choice(n, rng.integers(2, n // 2 + 1), replace=False))
    return Case(False, False, first, sites, T, later, rng.uniform(0.1, 5), depth=100)


EXTREMES = [band_edge, single_precision, graded, long_time, particles, occupation, wavevector]
