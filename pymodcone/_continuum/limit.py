"""The limit of some forms on a line or in a radial sector: which meshes to solve on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pymodcone._continuum import potential_mesh
from pymodcone._continuum.design import Resolution, design, meshes
from pymodcone._continuum.forms import Form
from pymodcone._continuum.jumps import jumps, layer_error
from pymodcone._continuum.limit_dataset import RELATIVE_TOLERANCE
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.mesh_products import Products
from pymodcone._continuum.refine import MESHES, Step, converge
from pymodcone._continuum.survey import Sizes, resolution_for
from pymodcone._support.types import Floats

# Functions that need far more than their width suggests converge too slowly to be worth more than
# so many, or that multiple of the planned number.
ROUGH_FUNCTIONS, ROUGH_MULTIPLE = 2500, 3
# A mesh has more functions than the highest modular energy over this.
ENERGY_PER_FUNCTION = 10
# From one mesh to the next, −log of the error rises by this, and the wave numbers by that factor.
ACCURACY_STEP, GROWTH = 2.3, 1.1
# The factor for the last step. It shows errors that fall only as the inverse of the wave number, as
# where a function does not fit the condition at a wall.
FASTER_GROWTH = 1.35
# −log of the relative error that the finest mesh is designed for: at least, at most, and at least
# if the limits allow no more.
LEAST_ACCURACY, MOST_ACCURACY, LAST_RESORT = 11.0, 35.0, 8.0
# Beyond even that, a large ℓ still gets a value, whose error is as large as itself: the mesh then
# follows only a part of the barrier, which falls by the first factor down to the second.
SHARE_STEP, LEAST_SHARE = 4, 1e-6
# While a mesh is too large, its accuracy is lowered in steps between these.
RETREATS = 0.5, 4.0
# The finest mesh is this much more accurate than asked, since the error is that of the one before.
RESERVE = 5.0
# The true M may exceed the local guess by this factor.
LOCAL_SAFETY = 4.0
# What is below this part of the tolerance is not worked out, but added to the error.
NEGLECTED = 0.02
# A mesh that misses more than this part of a function gives nothing worth having.
UNRESOLVED = 0.05
MAX_SEARCH, MAX_EXTRA_MESHES = 60, 8


@dataclass(frozen=True, eq=False)
class Limit:
    """The plan for some forms on one ``Space``. Making it refuses what is beyond the limits."""

    forms: Sequence[Form]
    sizes: Sequence[Sizes]
    #: For each product.
    tolerance: Floats
    #: What the tolerance calls for, or the budget allows. The third mesh has this accuracy.
    resolution: Resolution
    #: The most functions that a mesh may have.
    budget: int
    #: Whether that mesh holds the functions as accurately as it is meant to.
    resolved: bool

    @classmethod
    def plan(cls, forms: Sequence[Form], tolerance: float | None, harder: float = 0) -> "Limit":
        """Without a ``tolerance``, each product gets one in proportion to its functions' size.

        The caller may know that errors will be e^``harder`` times the usual ones.
        """
        sizes = [Sizes.of(form) for form in forms]
        allowed = [
            np.full_like(size.whole, tolerance or RELATIVE_TOLERANCE * size.scales(form))
            for form, size in zip(forms, sizes, strict=True)
        ]
        each = np.concatenate([*map(Form.bounds, forms, allowed)])
        each = np.full_like(each, tolerance or each)
        shares = Sizes(*np.hstack([*map(np.divide, sizes, allowed)]))
        space = forms[0].space
        budget = space.most_functions
        resolution, mesh = _affordable(forms, shares, each, RESERVE + harder, budget)
        space.check_operator(mesh)
        budget = min(budget, max(ROUGH_FUNCTIONS, ROUGH_MULTIPLE * mesh.size))
        resolution, resolved = _resolve(forms, shares, np.hstack(allowed), resolution, budget)
        return cls(forms, sizes, each, resolution, budget, resolved and resolution.barrier == 1)

    def estimate(self) -> Step:
        """The values of all forms in one flat array."""
        return converge(self._steps(), self.tolerance)

    def _steps(self) -> Iterator[Step]:
        products = Products(self.forms, self.resolution.outside, self.tolerance)
        space, resolutions = self.forms[0].space, _resolutions(self.resolution, self.resolved)
        for level, (resolution, mesh) in enumerate(meshes(space, resolutions), 1 - MESHES):
            if level > 0 and mesh.size > self.budget:
                return
            step = self._without_jumps(products.on(mesh, level >= 0), mesh)
            if level >= 0:
                step = step._replace(error=step.error + self._left_out(mesh, resolution))
            yield step

    def _without_jumps(self, step: Step, mesh: Mesh) -> Step:
        """Small jumps are left to the error, since |κ| < 1."""
        value, error, outside = step.value, step.error, self.resolution.outside
        for index, point in enumerate(self.forms[0].space.boundary):
            jump = np.concatenate([jumps(form, point, outside) for form in self.forms])
            if self.resolution.order == 1:
                value = value - layer_error(mesh, index, self.resolution.length) * jump
            else:
                error = error + np.abs(jump)
        return step._replace(value=value, error=error)

    def _left_out(self, mesh: Mesh, resolution: Resolution) -> Floats:
        """The error that the mesh is designed for, and that of the parts that it does not hold."""
        errors, space, x = [], self.forms[0].space, mesh.starts + mesh.widths / 2
        followed = resolution.wave_number(space, x).clip(resolution.frequency[0])
        hidden = potential_mesh.hidden(space, mesh, followed) * space.modular_weight(x)
        for form, sizes in zip(self.forms, self.sizes, strict=True):
            rest = form.missed(mesh).sum(axis=1) + (0 if self.resolution.outside else sizes.outside)
            if hidden.any():
                rest += form.squares(x) @ hidden
            unsure = sizes.whole * (1 if resolution.barrier < 1 else math.exp(-resolution.accuracy))
            errors.append(form.bounds(LOCAL_SAFETY * rest + unsure))
        return np.concatenate(errors)


def _resolutions(planned: Resolution, resolved: bool) -> Iterator[Resolution]:
    """Those that lead up to the planned accuracy; and finer ones, if the functions are resolved."""
    for level in range(1 - MESHES, MAX_EXTRA_MESHES if resolved else 1):
        factor = FASTER_GROWTH**level
        if resolved:
            factor = FASTER_GROWTH ** (level + 1) if level >= -1 else 1 / GROWTH
        gain = min(level * ACCURACY_STEP, MOST_ACCURACY + level - planned.accuracy)
        yield planned.finer(gain, factor)


def _affordable(
    forms: Sequence[Form], shares: Sizes, tolerance: Floats, reserve: float, budget: int
) -> tuple[Resolution, Mesh]:
    """The resolution that the tolerance calls for, or the best below it that the budget allows.

    ``shares`` are the sizes of the functions, each over the error that it is allowed.
    """
    space, outside = forms[0].space, bool(LOCAL_SAFETY * shares.outside.max() > NEGLECTED)
    steps = [np.hstack([jumps(form, x, outside) for form in forms]) for x in space.boundary]
    jump = bool((np.abs(steps) > NEGLECTED * tolerance).any())
    wanted = math.log(max(shares.whole.max(), 1)) + reserve
    accuracy = min(max(wanted, LEAST_ACCURACY), MOST_ACCURACY)
    share = 1.0
    for _ in range(MAX_SEARCH):
        resolution = resolution_for(forms, accuracy, share)._replace(
            outside=outside, order=2 - jump
        )
        # A mesh that is far too large need not be built to be refused.
        size = (
            float(np.hypot(resolution.energy, resolution.rest_energy).max()) / ENERGY_PER_FUNCTION
        )
        if size <= budget:
            *_, (_, mesh) = islice(meshes(space, _resolutions(resolution, True)), MESHES)
            if (size := mesh.size) <= budget:
                return resolution, mesh
        if accuracy > LAST_RESORT:
            less = np.clip(accuracy * (1 - (budget / size) ** 0.5), *RETREATS)
            accuracy = max(accuracy - float(less), LAST_RESORT)
        elif space.operator.radial and share > LEAST_SHARE:
            share /= SHARE_STEP
        else:
            break
    raise ValueError(
        f"The finest mesh, of {budget} functions, cannot resolve these functions at mass="
        f"{space.physics.mass:g}: they reach the frequency {resolution.frequency[-1]:.3g} "
        f"at a distance of about {resolution.length / 2:.2g} from the boundary. Use a larger "
        "sigma, a smaller mass or ell, or positions nearer to the boundary"
        f"{', or a potential with fewer kinks' if space.physics.potential else ''}."
    )


def _resolve(
    forms: Sequence[Form], shares: Sizes, units: Floats, resolution: Resolution, budget: int
) -> tuple[Resolution, bool]:
    """Raise the wave numbers until the mesh holds the functions; say whether it does."""
    whole = shares.whole
    allowed, factor = whole.max() * math.exp(RESERVE / 2 - resolution.accuracy), GROWTH
    mesh = design(forms[0].space, resolution)
    for _ in range(MAX_SEARCH):
        missed = np.concatenate([form.missed(mesh) for form in forms])
        missed = missed @ (mesh.inside | resolution.outside) / units
        if missed.max() <= allowed:
            return resolution, True
        candidate = resolution.finer(0, factor)
        mesh, factor = design(forms[0].space, candidate), min(factor * GROWTH, FASTER_GROWTH)
        if mesh.size > budget:
            break
        resolution = candidate
    if (missed > UNRESOLVED * whole + allowed).any():
        raise ValueError(
            "The finest mesh cannot resolve these functions. Use smoother or wider ones."
        )
    return resolution, False
