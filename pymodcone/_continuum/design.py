"""Choose a mesh from what has to be resolved.

A mode of modular energy ε has the wave number ε/w where the modular weight is w, on both sides of
the boundary. That grows without bound towards it. If the mesh stops following at a wave number k,
a test function of frequency ω is off by about (ω/k)²; so weak frequencies need not be followed far.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pymodcone._bases.mesh import RATIO, Mesh, Target, graded_mesh
from pymodcone._continuum import potentials
from pymodcone._continuum.space import Space
from pymodcone._support.types import Floats

# The error is (ω/k)² times e^−HEADROOM, as fitted on exactly known cases.
HEADROOM = 2.0
# The layers begin within this many 1/ω of the boundary.
LAYERS_BEGIN = 2.5
# Distances at which the decay towards an open end is sampled, in units of the shortest length.
DISTANCES = np.geomspace(1e-2, 1e20, 1400)


class Resolution(NamedTuple):
    """Errors of about e^−``accuracy`` for test functions with this spectrum.

    All but e^−``exponents[i]`` of them lies below ``frequency[i]`` and the two energies [i].
    """

    accuracy: float
    exponents: Floats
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
    #: Whether thermal modes are followed all over a side whose M is wanted. Otherwise the mesh is
    #: smaller, but the error falls only as a power.
    far: bool = True

    def finer(self, accuracy: float, factor: float) -> "Resolution":
        """With more accuracy, and the highest frequencies higher by a factor."""
        factors = factor ** (self.exponents / self.exponents[-1])
        return self._replace(
            accuracy=self.accuracy + accuracy,
            frequency=self.frequency * factors,
            energy=self.energy * factors,
            rest_energy=self.rest_energy * np.sqrt(factors),
        )

    def wave_number(self, space: Space, x: Floats) -> Floats:
        followed = np.exp(np.maximum(self.accuracy - self.exponents - HEADROOM, 0) / 2)
        local = np.hypot(
            self.energy / space.modular_weight(x)[..., None],
            self.rest_energy / space.wedge_weight(x)[..., None],
        )
        # On a side whose M is not wanted, heat red-shifts the modes to nothing within a few β. On
        # the others they run on, and would come back from where the mesh stopped following them.
        low, high = (
            min(self.support[0], space.boundary[0]),
            max(self.support[1], space.boundary[-1]),
        )
        whole = (space.inside(x) | self.outside) & self.far
        beyond = np.maximum(np.maximum(low - x, x - high), 0) * ~whole
        local *= np.exp(-2 * math.pi * space.physics.temperature * beyond)[..., None]
        return np.asarray(np.minimum(local, self.frequency * followed).max(axis=-1))


class Tail(NamedTuple):
    """Towards an open end: ascending positions, and twice the decay of the modes up to each."""

    x: Floats
    decay: Floats


def meshes(space: Space, resolutions: Iterable[Resolution]) -> Iterator[tuple[Resolution, Mesh]]:
    """Each resolution with its mesh, which is finer in every cell than the one before.

    An error estimate compares them. It would be blind to the error of a cell that they shared.
    """
    mesh = None
    for resolution in resolutions:
        mesh = design(space, resolution, mesh)
        yield resolution, mesh


def design(space: Space, resolution: Resolution, coarser: Mesh | None = None) -> Mesh:
    """The mesh, with no more functions on a side whose M is wanted than on the other."""
    accuracy = resolution.accuracy
    left, right = (_tail(space, resolution, side) for side in (-1, 1))
    ends = float(left.x[0]), float(right.x[-1])
    breaks = potentials.edges(space, ends, resolution.length, accuracy)

    def attenuation(x: Floats) -> Floats:
        return np.interp(x, *left) + np.interp(x, *right)

    def wave_number(x: Floats) -> Floats:
        return resolution.wave_number(space, x) * (attenuation(x) < accuracy / 2)

    layer_scale = min(resolution.length / RATIO, LAYERS_BEGIN / resolution.frequency[0])
    degrees = partial(potentials.degrees, space, resolution.length)
    target = Target(
        accuracy, layer_scale, resolution.order, wave_number, attenuation, breaks, degrees, coarser
    )
    mesh = graded_mesh(ends, space.boundary, space.starts_inside, target).padded(inside=False)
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
    highest = np.hypot(resolution.energy, resolution.rest_energy).max() + resolution.accuracy
    V = A.barrier(x) + potentials.lasting(space, x, highest)
    rate = np.sqrt(np.maximum(V - resolution.wave_number(space, x) ** 2, 0))
    reach = side * (resolution.support[index] - start)
    far = max(
        reach, np.ptp(space.boundary), resolution.length, 0 if A.potential else A.infrared_length
    )
    power, heat = space.tail_power, 2 * math.pi * space.physics.temperature
    rate = np.maximum(
        np.maximum(2 * rate, heat) * (distance > reach), power / distance * (distance > RATIO * far)
    )
    decay = np.cumsum(rate * np.gradient(distance))
    count = int(np.searchsorted(decay, resolution.accuracy))
    end = np.interp(resolution.accuracy, decay[: count + 1], x[: count + 1])
    x, decay = np.append(x[:count], end), np.append(decay[:count], resolution.accuracy)
    return Tail(x[::side], decay[::side])
