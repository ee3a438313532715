"""The modular flow of a wave on ever finer meshes, read at points of the region.

Factor M₋ = H₋H₋ᵀ and M₊ = H₊H₊ᵀ so that H₋ᵀH₊ = diag ε. The flow turns each amplitude
z = H₊ᵀf₊ + iH₋ᵀf₋ by exp(−iεs), and then f₊ = H₋ Re z/ε and f₋ = H₊ Im z/ε.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice

import numpy as np

from pymodcone._continuum.design import Resolution, meshes
from pymodcone._continuum.forms import Form
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.mesh_products import BITS_PER_FUNCTION
from pymodcone._continuum.refine import MESHES, Step, converge
from pymodcone._continuum.space import Space
from pymodcone._continuum.survey import Densities, resolution_for
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.solution import Solution
from pymodcone._linalg.quadrature import polynomials
from pymodcone._support.threads import blas_threads
from pymodcone._support.types import Floats, Mask

# The default tolerance, in parts of the wave's size.
OF_THE_WAVE = 1e-6
# In one parity sector, with one boundary point and with several. Such a mesh takes some 10 s.
MAX_FUNCTIONS, MAX_WITH_SEVERAL = 4000, 2400
# The first mesh is designed for e^−RESERVE of the tolerance in ⟨f, M f⟩, within the two limits.
# Values at points need more than that, so its wave numbers are higher by the factor.
RESERVE, LEAST_ACCURACY, MOST_ACCURACY, FIRST_FACTOR = 5.0, 12.0, 26.0, 1.4
# From one mesh to the next, −log of that error rises by this, and the wave numbers by that factor.
ACCURACY_STEP, GROWTH, MAX_MESHES = 2.0, 1.18, 7
# However smooth the wave, the layers begin within 1/ANY_WAVE times the least distance from the
# boundary that the flow can bring to a point.
ANY_WAVE = 0.01
# An error oscillates in x and s, and can vanish by chance. So each value also takes the errors of
# its neighbours at these phases of the shortest wave: all in x, and the first two in s.
PHASES = np.array([0.0, -1.5, 1.5])
# The rounding error of a sum over the modes, over the sum of the sizes of its terms.
SUM_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class FlowLimit:
    """The plan for one wave. Making it refuses what is beyond the limits."""

    #: The field, the momentum or both, each as the one function of its form.
    forms: Sequence[Form]
    #: Each over (neighbour, value). The first row has those that were asked for.
    s: Floats
    x: Floats
    #: That of the first mesh.
    resolution: Resolution
    #: The sizes of the field and of the momentum at s = 0.
    sizes: Floats
    #: An absolute one, or None for the default.
    tolerance: float | None

    @classmethod
    def plan(
        cls, forms: Sequence[Form], s: Floats, x: Floats, tolerance: float | None
    ) -> "FlowLimit":
        space, sizes = forms[0].space, _sizes(forms)
        relative = tolerance / sizes.max() if tolerance else OF_THE_WAVE
        accuracy = float(np.clip(RESERVE - math.log(relative), LEAST_ACCURACY, MOST_ACCURACY))
        resolution = _following(space, resolution_for(forms, accuracy), float(abs(s).max()), x)
        plan = cls(forms, *_with_neighbours(space, resolution, s, x), resolution, sizes, tolerance)
        if len(first := list(islice(plan._meshes(), MESHES))) < MESHES:
            raise ValueError(
                f"At mass={space.physics.mass:g} this flow needs over {plan._budget} functions. "
                "Use a wider or smoother wave, a smaller mass, ell or |s|, points farther from the "
                "boundary, or a larger tolerance."
            )
        space.check_operator(first[0])
        return plan

    def estimate(self) -> tuple[Step, Floats]:
        """Values over (field or momentum, s, point), and the tolerance of each of the two."""
        steps = map(self._on, self._meshes())
        first = next(steps)
        sizes = np.maximum(self.sizes, np.abs(first.value).reshape(2, -1).max(axis=1))
        allowed = np.full(2, self.tolerance) if self.tolerance else OF_THE_WAVE * sizes
        best = converge(chain([first], steps), allowed.reshape(2, 1, 1, 1, 1))
        value, error = best.value[:, 0, :, 0], best.error.max(axis=(1, 3))
        rounding = np.max(best.rounding, axis=(1, 3))
        return Step(value, error, best.n, best.cutoff, rounding), allowed.reshape(2, 1, 1)

    @property
    def _budget(self) -> int:
        return MAX_WITH_SEVERAL if self.forms[0].space.boundary[1:] else MAX_FUNCTIONS

    def _meshes(self) -> Iterator[Mesh]:
        levels = (self.resolution.finer(k * ACCURACY_STEP, GROWTH**k) for k in range(MAX_MESHES))
        for _, mesh in meshes(self.forms[0].space, levels):
            if mesh.size > self._budget:
                return
            yield mesh

    def _on(self, mesh: Mesh) -> Step:
        space = self.forms[0].space
        states, turns = space.states(mesh)
        wave = np.zeros((len(states), 2, mesh.size))
        for form in self.forms:
            wave[:, int(form.component == "minus")] = form.overlaps(mesh, turns)[:, 0]
        elements = _elements_at(space, mesh, turns, self.x.ravel())
        tolerance, found = self.tolerance or OF_THE_WAVE * self.sizes.min(), np.zeros(())
        with blas_threads(mesh.size):
            for state, part, at_points in zip(states, wave, elements, strict=True):
                read = partial(_moved, part, self.s.ravel(), at_points, state.inside)
                state = replace(state, dynamic_range=math.ceil(BITS_PER_FUNCTION * state.size))
                found = found + dispatch.measure(state, read, tolerance)[0]
        value, error = found.reshape(2, 2, *self.s.shape, *self.x.shape)
        return Step(value, error, len(states) * mesh.size, float(np.abs(mesh.edges).max()), error)


def _moved(wave: Floats, s: Floats, elements: Floats, inside: Mask, solution: Solution) -> Floats:
    """The field and momentum over (s, point) in one sector, and their rounding errors."""
    minus, plus = (
        np.linalg.cholesky(solution.blocks[name][np.ix_(inside, inside)])
        for name in ("M_minus", "M_plus")
    )
    left, energy, right = np.linalg.svd(minus.T @ plus)
    H_minus, H_plus = minus @ left, plus @ right.T
    z = (wave[0, inside] @ H_plus + 1j * (wave[1, inside] @ H_minus)) / energy
    turned = z * np.exp(-1j * np.outer(s, energy))
    modes = np.array([(elements[:, inside] @ H).T for H in (H_minus, H_plus)])
    values = np.array([turned.real, turned.imag]) @ modes
    return np.array([values, SUM_ROUNDING * np.abs(turned) @ np.abs(modes)])


def _elements_at(space: Space, mesh: Mesh, turns: Sequence[Floats], x: Floats) -> Floats:
    """The mesh's functions as waves in the user's convention, over (sector, point, function)."""
    at = space.centre + np.abs(x - space.centre) if space.folded else x
    cells = np.searchsorted(mesh.starts, at, side="right") - 1
    values, firsts = np.zeros((len(x), mesh.size)), np.cumsum(mesh.degrees) - mesh.degrees
    for cell in np.unique(cells):
        degree, width, here = mesh.degrees[cell], mesh.widths[cell], cells == cell
        series = polynomials((at[here] - mesh.starts[cell]) / width, degree) / math.sqrt(width)
        values[here, firsts[cell] : firsts[cell] + degree] = series @ turns[cell]
    values *= (np.sqrt(space.measure(at)) / _radial_factor(space, at))[:, None]
    if not space.folded:
        return values[None]
    parity = np.where(x < space.centre, -1, 1)[:, None]
    return np.asarray(np.array([values, parity * values]) / math.sqrt(2))


def _radial_factor(space: Space, x: Floats) -> Floats:
    """What turns a user's wave into the function u of the sector."""
    return np.asarray(space.operator.areal(x) ** (space.operator.dimension / 2 - 1))


def _sizes(forms: Sequence[Form]) -> Floats:
    """Those of the field and the momentum. Each turns into the other, by the wave's frequency."""
    space, sizes = forms[0].space, np.full(2, np.finfo(float).tiny ** 0.25)
    for form in forms:
        (bundle,) = form.bundles
        x, shares, _, variance, _ = Densities.of(form, bundle)
        squared = variance.item() + (shares @ sum(space.squared_gaps(x))).item()
        frequency = max(math.sqrt(squared), 1 / space.physics.geometry.scale)
        # The mean under the wave's own weight is not misled by a singular point.
        size = (shares @ (np.sqrt(form.squares(x)[0]) / _radial_factor(space, x))).item()
        factors = [1, frequency] if form.component == "plus" else [1 / frequency, 1]
        sizes = np.maximum(sizes, size * np.array(factors))
    return sizes


def _with_neighbours(
    space: Space, resolution: Resolution, s: Floats, x: Floats
) -> tuple[Floats, Floats]:
    """No neighbour has a larger |s|, or is more than a quarter of the way to an end.

    Near the centre of a ball the waves stand, so that only the neighbour in s tells.
    """
    energy = np.hypot(resolution.energy, resolution.rest_energy).max()
    room = np.abs(np.subtract.outer(x, np.ravel(space.physics.geometry.region))).min(axis=1)
    steps = np.clip(s / 2, -1 / energy, 1 / energy), space.modular_weight(x) / energy
    return s + np.outer(PHASES[:2], steps[0]), x + np.outer(PHASES, np.minimum(steps[1], room / 6))


def _following(space: Space, resolution: Resolution, s: float, x: Floats) -> Resolution:
    """The resolution of the wave, carried as near to the boundary as the points x can feel.

    The flow keeps modular energies, and changes a distance from the boundary by up to e^(2πs).
    What is reflected where the mesh stops following must not be back at a point in time.
    """
    resolution, (low, high) = resolution.finer(0, FIRST_FACTOR), resolution.support
    nearest, stretch = space.wedge_weight(x).min() / (2 * math.pi), math.exp(2 * math.pi * s)
    squeeze = math.sqrt(stretch * np.clip(resolution.length / nearest, 1, stretch))
    return resolution._replace(
        frequency=np.maximum(resolution.frequency * squeeze, ANY_WAVE * stretch / nearest),
        support=(min(low, x.min()), max(high, x.max())),
    )
