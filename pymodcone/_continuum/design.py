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

from pymodcone._continuum import potential_mesh
from pymodcone._continuum.mesh import RATIO, Mesh, Target, graded_mesh
from pymodcone._continuum.space import Space
from pymodcone._support.types import Floats

# The error is (ω/k)² times e^−HEADROOM, as fitted on exactly known cases.
HEADROOM = 2.0
# The same for a space that is ``scale_free``. There it also holds for the distance up to which a
# mode is followed outwards, in place of k/ω, in units of this part of the functions' own.
SCALE_FREE_HEADROOM, OUTWARDS = 0.5, 0.7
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
        headroom = SCALE_FREE_HEADROOM if space.scale_free else HEADROOM
        followed = np.exp(np.maximum(self.accuracy - self.exponents - headroom, 0) / 2)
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
        whole = space.inside(x) | self.outside
        beyond = np.maximum(np.maximum(low - x, x - high), 0)
        local *= np.exp(-2 * math.pi * space.physics.temperature * beyond * ~whole)[..., None]
        if space.scale_free:
            local *= beyond[..., None] < OUTWARDS * self.length * followed
        return np.asarray(np.minimum(local, self.frequency * followed).max(axis=-1))


class Tail(NamedTuple):
    """Towards an open end: ascending positions, and twice the decay of the modes up to each."""

    x: Floats
    decay: Floats
    #: The part of it that ends the following of waves.
    damping: Floats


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
    breaks = potential_mesh.edges(space, ends, resolution.length, accuracy)

    def attenuation(x: Floats) -> Floats:
        return np.interp(x, left.x, left.decay) + np.interp(x, right.x, right.decay)

    def wave_number(x: Floats) -> Floats:
        damping = np.interp(x, left.x, left.damping) + np.interp(x, right.x, right.damping)
        return resolution.wave_number(space, x) * (damping < accuracy / 2)

    layer_scale = min(resolution.length / RATIO, LAYERS_BEGIN / resolution.frequency[0])
    degrees = partial(potential_mesh.degrees, space, resolution.length)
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
        return Tail(np.array([space.ends[index]]), np.zeros(1), np.zeros(1))
    start = space.boundary[-index]
    distance = min(resolution.length, 1 / resolution.frequency[0]) * DISTANCES
    x = start + side * distance
    highest = np.hypot(resolution.energy, resolution.rest_energy).max() + resolution.accuracy
    V = A.barrier(x) + potential_mesh.lasting(space, x, highest)
    rate = np.sqrt(np.maximum(V - resolution.wave_number(space, x) ** 2, 0))
    reach = side * (resolution.support[index] - start)
    # Without a scale, both ends must be equally far, or the error falls only as 1/cutoff.
    mirror = side * (start - resolution.support[1 - index]) if space.scale_free else 0
    lengths = np.ptp(space.boundary), resolution.length, 0 if A.potential else A.infrared_length
    far = max(reach, mirror, *lengths)
    power, heat = space.tail_power, 2 * math.pi * space.physics.temperature
    rate = np.maximum(2 * rate, heat) * (distance > reach)
    rates = [rate, np.maximum(rate, power / distance * (distance > RATIO * far))]
    exponential, decay = np.cumsum(rates * np.gradient(distance), axis=1)
    count = int(np.searchsorted(decay, resolution.accuracy))
    end = np.interp(resolution.accuracy, decay[: count + 1], x[: count + 1])
    damping = np.append(exponential[:count], exponential[: count + 1][-1])
    x, decay = np.append(x[:count], end), np.append(decay[:count], resolution.accuracy)
    return Tail(x[::side], decay[::side], (damping if space.scale_free else decay)[::side])
