"""Seeded random lattices: finite ones in the vacuum, and Gaussian states of every kind."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from lattice_reference import Array, Blocks, Case, Hamiltonian

Random = np.random.Generator
#: A matrix and the mask of a region.
Lattice = tuple[Array, Array]


def laplacian(springs: Array, ring: bool = False) -> Array:
    """Spring j joins sites j − 1 and j. Without a ring, the first and last end on a wall."""
    n = len(springs) - 1
    stretch = np.eye(n + 1, n) - np.eye(n + 1, n, k=-1)
    if ring:
        stretch[0, -1], stretch[-1] = -1, 0
    A = stretch.T @ (springs[:, None] * stretch)
    return np.asarray((A + A.T) / 2)


def block(n: int, start: int, length: int) -> Array:
    return np.asarray((np.arange(n) - start) % n < length)


def chain(rng: Random, n: int) -> Lattice:
    """Fixed or free ends, and a block anywhere: at an end, in the middle, or more than half."""
    springs, length = np.ones(n + 1), int(rng.integers(1, n))
    springs[[0, -1]] = rng.integers(0, 2, 2)
    start = rng.choice([0, (n - length) // 2, int(rng.integers(n - length + 1))])
    return laplacian(springs), block(n, start, length)


def ring(rng: Random, n: int) -> Lattice:
    length = int(rng.integers(1, n // 2))
    return laplacian(np.ones(n + 1), ring=True), block(n, int(rng.integers(n)), length)


def disorder(rng: Random, n: int) -> Lattice:
    strength = 10 ** rng.uniform(-6, 0.3)
    A = laplacian(np.exp(strength * rng.uniform(-1, 1, n + 1)), ring=rng.random() < 0.3)
    start = rng.choice([0, int(rng.integers(n // 2))])
    return A + np.diag(strength * rng.random(n)), block(n, start, int(rng.integers(2, n // 2 + 1)))


def near_wall(rng: Random, n: int) -> Lattice:
    length = int(rng.integers(4, n // 2))
    return laplacian(np.ones(n + 1)), block(n, int(rng.integers(1, length // 2 + 2)), length)


def blocks(rng: Random, n: int) -> Lattice:
    edges = np.sort(rng.choice(n, 2 * rng.integers(2, 4), replace=False))
    inside = np.searchsorted(edges, np.arange(n), side="right") % 2 == 1
    return laplacian(np.ones(n + 1), ring=rng.random() < 0.3), inside


def plane(rng: Random, n: int) -> Lattice:
    """A rectangle, a disc or an L, on a rectangle or a cylinder."""
    height = int(rng.integers(4, round(n**0.5) + 2))
    width = max(5, 5 * n // (4 * height))
    across, along = (
        laplacian(np.ones(height + 1)),
        laplacian(np.ones(width + 1), rng.random() < 0.3),
    )
    A = np.kron(across, np.eye(width)) + np.kron(np.eye(height), along)
    y, x = np.mgrid[:height, :width]
    y, x = y - rng.uniform(0.3, 0.7) * (height - 1), x - rng.uniform(0.3, 0.7) * (width - 1)
    rectangle = (abs(y) < height / 3.3) & (abs(x) < width / 3.3)
    shapes = rectangle, np.hypot(x, y) < min(height, width) / 2.7, rectangle & ((x < 0.5) | (y < 0))
    return A, shapes[rng.integers(3)].ravel()


VACUA: list[Callable[[Random, int], Lattice]] = [chain, ring, disorder, near_wall, blocks, plane]


def finite(H: Hamiltonian, cells: int, closed: bool) -> Hamiltonian:
    """So many cells of a chain."""

    def laid_out(blocks: Blocks, mirror: Callable[[Array], Array]) -> Blocks:
        shift = np.roll(np.eye(cells), 1, axis=1) if closed else np.eye(cells, k=1)
        parts = (
            np.kron(np.linalg.matrix_power(shift, d), M) / (1 + (not d)) for d, M in blocks.items()
        )
        upper = np.sum(list(parts), axis=0)
        return {0: upper + mirror(upper)}

    pairing = H.pairing and laid_out(H.pairing, lambda M: -M.T)
    return Hamiltonian(laid_out(H.blocks, lambda M: M.conj().T), pairing, H.shift)


def number(rng: Random, low: float, high: float) -> float:
    """As a user would type it."""
    return round(float(rng.uniform(low, high)), 2)


def chain_of(**blocks: float) -> Blocks:
    return {int(name[1:]): np.array([[value]]) for name, value in blocks.items()}


def hopping(rng: Random) -> Hamiltonian:
    """One band, perhaps with next neighbours, which can give two Fermi seas."""
    blocks = chain_of(d1=float(rng.choice([-1, 1, -0.3])))
    blocks |= chain_of(d2=number(rng, -1, 1)) if rng.random() < 0.4 else {}
    return Hamiltonian(blocks, shift=number(rng, -0.5, 0.5) * rng.integers(2))


def dimerised(rng: Random) -> Hamiltonian:
    """Trivial or topological, perhaps with a staggered potential, or doped."""
    delta, mass = rng.choice([-1, 1]) * number(rng, 0.02, 0.9), number(rng, -1, 1) * rng.integers(2)
    onsite = np.array([[mass, -1 - delta], [-1 - delta, -mass]])
    shift = number(rng, 0, 1.9) * (rng.random() < 0.3)
    return Hamiltonian({0: onsite, 1: np.array([[0, 0], [delta - 1, 0]])}, shift=shift)


def kitaev(rng: Random) -> Hamiltonian:
    gap = number(rng, 0.1, 1.5) * (1 if rng.random() < 0.6 else np.exp(1j * number(rng, 0, 3)))
    return Hamiltonian(chain_of(d1=-1.0), chain_of(d1=gap), number(rng, -3, 3) + 0.005)


def flux(rng: Random) -> Hamiltonian:
    """A ladder in a magnetic field."""
    phase, rung = np.exp(1j * number(rng, 0.1, 3)), number(rng, 0.3, 2)
    blocks = {0: rung * (np.eye(2) - 1), 1: -np.diag([phase, phase.conjugate()])}
    return Hamiltonian(blocks, shift=number(rng, -1.5, 1.5))


def flat_band(rng: Random) -> Hamiltonian:
    """The stub lattice, with the Fermi energy in a gap or in another band."""
    stub, along = number(rng, 0.4, 1.5), np.zeros((3, 3))
    along[1, 0] = -1
    onsite = -np.array([[0, 1, stub], [1, 0, 0], [stub, 0, 0]])
    return Hamiltonian({0: onsite, 1: along}, shift=rng.choice([-1, 1]) * number(rng, 0.1, 1.9))


def generic(rng: Random) -> Hamiltonian:
    """Two orbitals with any couplings, perhaps complex, perhaps with pairing."""
    unit = 1j * rng.integers(2) or 0
    a, b, c, d = rng.normal(size=(4, 2, 2)) + unit * rng.normal(size=(4, 2, 2))
    pairing = {0: c - c.T, 1: d} if rng.random() < 0.5 else None
    return Hamiltonian({0: a + a.conj().T, 1: b}, pairing, number(rng, -1, 1))


def chern(rng: Random) -> Hamiltonian:
    """A cylinder of the Chern insulator of Qi, Wu and Zhang, with a ring of three in each cell."""
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    onsite = (number(rng, -3, 3) + 0.005) * z
    around = finite(Hamiltonian({0: onsite, 1: (z + 1j * y) / 2}), 3, closed=True)
    return Hamiltonian(around.blocks | {1: np.kron(np.eye(3), (z + 1j * x) / 2)}, shift=0.003)


def harmonic(rng: Random) -> Hamiltonian:
    far = float(rng.choice([0, 0, 0.25]))
    blocks = chain_of(d0=2 + 2 * far, d1=float(rng.choice([-1, -1, 1])))
    return Hamiltonian(
        blocks | (chain_of(d2=-far) if far else {}), shift=10 ** rng.uniform(-8, 0.7)
    )


def diatomic(rng: Random) -> Hamiltonian:
    a, b = rng.integers(1, 17, 2) / 8
    blocks = {0: np.array([[a + b, -a], [-a, a + b]]), 1: np.array([[0, 0], [-b, 0]])}
    return Hamiltonian(blocks, shift=10 ** rng.uniform(-3, 0.5))


FERMIONS = [hopping, dimerised, kitaev, flux, flat_band, generic, chern]
MODELS = [*FERMIONS, harmonic, diatomic]


def state(rng: Random, model: Callable[[Random], Hamiltonian], infinite: bool, most: int) -> Case:
    """One block or two of up to ``most`` sites; perhaps warm, perhaps after a quench.

    A finite lattice is open or closed, and perhaps disordered, up to localisation.
    """
    fermions, first = model in FERMIONS, model(rng)
    later = model(rng) if rng.random() < 0.35 else None
    temperature = 10 ** rng.uniform(-1.3, 1) * (rng.random() < 0.3)
    n, length = len(next(iter(first.blocks.values()))), int(rng.integers(2, most + 1))
    sites = np.arange(length)
    sites += rng.integers(1, 5) * (sites >= rng.integers(1, length)) * (rng.random() < 0.35)
    if later:
        massless = rng.random() < 0.3
        later = replace(later, shift=0.0 if fermions or massless else round(4 * later.shift) / 4)
    if infinite:
        sites += rng.integers(-9, 9)
    else:
        cells, closed = int(rng.integers(3 * most + 4, 4 * most + 9)) // n, rng.random() < 0.5
        first, later = finite(first, cells, closed), later and finite(later, cells, closed)
        sites += rng.integers(cells * n - sites[-1]) * rng.integers(2)
        strength = 10 ** rng.uniform(-4, 1) * rng.integers(2)
        noise = np.diag(strength * (rng.random(cells * n) - fermions / 2))
        first = replace(first, blocks={0: first.blocks[0] + noise})
    time = 10 ** rng.uniform(-2, 1) if later else 0.0
    return Case(fermions, infinite, first, sites, temperature, later, time)
