"""Choose a mesh from what has to be resolved.

A mode of modular energy ε has the wave number ε/w where the modular weight is w, on both sides of
the boundary. That grows without bound towards it. If the mesh stops following at a wave number k,
a test function of frequency ω is off by about (ω/k)²; so rare frequencies need not be followed far.
"""

import math
from typing import NamedTuple

import numpy as np

from pymodcone._bases.elements import knots
from pymodcone._bases.mesh import RATIO, Demand, Mesh, graded_mesh
from pymodcone._continuum.space import Space
from pymodcone._support.types import Floats

# The error is (ω/k)² times e^−HEADROOM, as fitted on exactly known cases.
HEADROOM = 2.0
# The layers begin within this many 1/ω of the boundary.
LAYERS_BEGIN = 2.5
# Distances at which the decay towards an open end is sampled, in units of the shortest length.
DISTANCES = np.geomspace(1e-2, 1e20, 1400)
# Between its knots a potential is a polynomial of this degree.
POTENTIAL_DEGREE = 20


class Resolution(NamedTuple):
    """Errors of about e^−``accuracy`` for test functions with this spectrum.

    All but e^−``rarity[i]`` of them lies below ``frequency[i]`` and the two energies [i].
    """

    accuracy: float
    rarity: Floats
    frequency: Floats
    #: The modular energies that the motion gives, as without mass, and the mass, as in a wedge.
    energy: Floats
    rest_energy: Floats
    #: Their distance from the boundary, or their width if that is more.
    length: float
    #: The range in which they live.
    support: tuple[float, float]
    #: Whether M is wanted outside the region too.
    outside: bool = False
    #: The power of the thinnest layer as which the error falls: 1 if M₊ meets a jump there.
    order: float = 2
    #: The part of the centrifugal barrier that the spectrum takes in. Below 1, no digit is sure.
    barrier: float = 1.0

    def finer(self, accuracy: float, factor: float) -> "Resolution":
        """With more accuracy, and the rarest frequencies higher by a factor."""
        factors = factor ** (self.rarity / self.rarity[-1])
        return self._replace(
            accuracy=self.accuracy + accuracy,
            frequency=self.frequency * factors,
            energy=self.energy * factors,
            rest_energy=self.rest_energy * np.sqrt(factors),
        )

    def wave_number(self, space: Space, x: Floats) -> Floats:
        followed = np.exp(np.maximum(self.accuracy - self.rarity - HEADROOM, 0) / 2)
        local = np.hypot(
            self.energy / space.modular_weight(x)[..., None],
            self.rest_energy / space.wedge_weight(x)[..., None],
        )
        # In a thermal state, modes are red-shifted to nothing within a few β of where they live.
        low, high = (
            min(self.support[0], space.boundary[0]),
            max(self.support[1], space.boundary[-1]),
        )
        beyond = np.maximum(np.maximum(low - x, x - high), 0)[..., None]
        local *= np.exp(-2 * math.pi * space.physics.temperature * beyond)
        return np.asarray(np.minimum(local, self.frequency * followed).max(axis=-1))


class Tail(NamedTuple):
    """Towards an open end: ascending positions, and twice the decay of the modes up to each."""

    x: Floats
    decay: Floats


def design(space: Space, resolution: Resolution) -> Mesh:
    """The mesh, with no more functions on a side whose M is wanted than on the other."""
    accuracy = resolution.accuracy
    left, right = (_tail(space, resolution, side) for side in (-1, 1))
    ends = float(left.x[0]), float(right.x[-1])
    breaks, wiggles = _features(space, resolution, ends)

    def discount(x: Floats) -> Floats:
        return np.interp(x, *left) + np.interp(x, *right)

    def wave_number(x: Floats) -> Floats:
        waves = resolution.wave_number(space, x) * (discount(x) < accuracy / 2)
        return np.maximum(waves, wiggles[np.searchsorted(breaks, x)])

    depth = min(resolution.length / RATIO, LAYERS_BEGIN / resolution.frequency[0])
    demand = Demand(accuracy, depth, resolution.order, wave_number, discount, tuple(breaks))
    mesh = graded_mesh(ends, space.boundary, space.starts_inside, demand).padded(inside=False)
    return mesh.padded(inside=True) if resolution.outside else mesh


def _tail(space: Space, resolution: Resolution, side: int) -> Tail:
    """Beyond the test functions and their turning point, modes decay at the rate √(V − k²).

    The end conditions are exact at zero frequency, so where there is no V the error still falls:
    as 1/cutoff², as 1/cutoff with a potential, and as e^(−2πT·cutoff) at a temperature T.
    """
    index, A = int(side > 0), space.operator
    if math.isfinite(space.ends[index]):
        return Tail(np.array([space.ends[index]]), np.zeros(1))
    start = space.boundary[-index]
    distance = min(resolution.length, 1 / resolution.frequency[0]) * DISTANCES
    x = start + side * distance
    V = A.barrier(x) + A.mass**2 + (0 if A.potential is None else A.potential.sample(x))
    # Where a potential overflows, the modes are long gone.
    rate = np.sqrt(np.clip(np.nan_to_num(V) - resolution.wave_number(space, x) ** 2, 0, 1e200))
    reach = side * (resolution.support[index] - start)
    far = max(
        reach, np.ptp(space.boundary), resolution.length, 0 if A.potential else A.infrared_length
    )
    power, heat = 1 if A.potential else 2, 2 * math.pi * space.physics.temperature
    rate = np.maximum(
        np.maximum(2 * rate, heat) * (distance > reach), power / distance * (distance > RATIO * far)
    )
    decay = np.cumsum(rate * np.gradient(distance))
    count = int(np.searchsorted(decay, resolution.accuracy))
    end = np.interp(resolution.accuracy, decay[: count + 1], x[: count + 1])
    x, decay = np.append(x[:count], end), np.append(decay[:count], resolution.accuracy)
    return Tail(x[::side], decay[::side])


def _features(
    space: Space, resolution: Resolution, ends: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Edges that the potential needs, and the wave number that it has before each and after all."""
    A = space.operator
    if A.potential is None:
        return np.zeros(0), np.zeros(1)
    offsets = resolution.length * 2 ** np.arange(-2.0, 70)
    rungs = np.add.outer(space.boundary, [*offsets, *-offsets]).ravel()
    cuts = np.unique(np.clip([*rungs, *A.breaks, *space.boundary], *ends))
    error = math.exp(-resolution.accuracy)

    def allowed(sizes: Floats, widths: Floats) -> Floats:
        return np.asarray(error * np.maximum(sizes, 1 / (widths * resolution.length)))

    found = knots(lambda x: A.regular(x)[None], cuts, POTENTIAL_DEGREE, allowed)
    added = ~np.isin(found, cuts)
    busy = np.append(added, False) | np.append(False, added)
    wiggles = np.where(busy, POTENTIAL_DEGREE / np.diff(found, prepend=-np.inf, append=np.inf), 0)
    kept = busy[1:] | busy[:-1] | np.isin(found, A.breaks)
    return found[kept], np.append(wiggles[:-1][kept], 0)
