"""The products of some forms on one mesh: in float64 where a check allows, else in many digits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pymodcone._bases.mesh import Mesh
from pymodcone._continuum.forms import Form
from pymodcone._continuum.refine import Step
from pymodcone._engines import choice
from pymodcone._engines.embedded.engine import blas_threads
from pymodcone._engines.embedded.float64 import cauchy, chains
from pymodcone._engines.embedded.many_digits import elimination
from pymodcone._engines.solution import IllConditioned, Solution
from pymodcone._kernels.chain import Chain
from pymodcone._kernels.problem import Problem
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Mask

# Every solution is shaken by rounding errors of this size, which tell equal eigenvalues apart.
ROUNDING = 2e-16
# With several boundaries, noise can take the place of a channel that has run out. The change under
# ``cauchy.JITTER`` shows it, and counts this many times.
JITTER_SAFETY = 3.0
# The rounding error of a product, over the sum of the sizes of its terms.
PRODUCT_ROUNDING = 2e-15
# Many digits take over where the noise exceeds this part of the tolerance,
NOISE_SHARE = 0.3
# but only if the estimate of their time for one mesh is below this. Graded matrices take longer.
MAX_SECONDS = 30
# A first guess at −log₂ of the smallest c, for each function of the mesh.
BITS_PER_FUNCTION = 0.8


@dataclass(eq=False)
class Products:
    """Solves mesh after mesh, and learns from each what the next will need."""

    forms: Sequence[Form]
    outside: bool
    tolerance: float
    #: The bits that the many-digit route needed for each function, once it has been taken.
    _depth: float | None = None

    def on(self, mesh: Mesh) -> Step:
        """The values of all forms in one flat array, and their rounding errors."""
        sectors, turns = self.forms[0].space.chains(mesh)
        overlaps = zip(*(form.overlaps(mesh, turns) for form in self.forms), strict=True)
        with blas_threads(mesh.size):
            found = [self._solve(*part, mesh.mask) for part in zip(sectors, overlaps, strict=True)]
        value, error = np.sum(found, axis=0)
        return Step(value, error, len(sectors) * mesh.size, float(np.abs(mesh.edges).max()))

    def _solve(self, chain: Chain, overlaps: Sequence[Floats], inside: Mask) -> Floats:
        temperature, size = self.forms[0].space.physics.temperature, len(inside)
        depth = math.ceil((self._depth or BITS_PER_FUNCTION) * size)
        if not temperature:
            found, settled, seen = self._in_float64(chain, overlaps, inside)
            depth = max(depth, seen)
        problem = Problem(
            power=Fraction(-1),
            inside=inside,
            matrix=chain.matrix,
            seconds=lambda bits: 1e-9 * bits * size**2,
            depth=depth,
            temperature=temperature,
            outside=self.outside,
        )
        if not temperature and (settled or elimination.seconds(problem, depth) > MAX_SECONDS):
            return found
        solution = choice.run(problem, "embedded", None)[1]
        self._depth = solution.depth / size
        return self._read(solution, overlaps, inside)

    def _in_float64(
        self, chain: Chain, overlaps: Sequence[Floats], inside: Mask
    ) -> tuple[Floats, bool, int]:
        """Values and errors, whether they will do, and the depth of the smallest c."""

        def shaken(size: float, seed: int) -> Solution:
            return cauchy.solve(coupling.jittered(size, seed), strict=False, outside=self.outside)

        try:
            coupling = chains.coupling(chain, inside)
            solution = shaken(ROUNDING, 0)
            other = shaken(cauchy.JITTER, 1) if coupling.rank > 1 else None
        except IllConditioned as failure:
            raise AccuracyError(
                f"Rounding errors spoil the finest mesh: {failure.symptom}. Use a larger mass, "
                "sigma or tolerance."
            ) from None
        value, error = self._read(solution, overlaps, inside)
        noise = JITTER_SAFETY * abs(self._read(other, overlaps, inside)[0] - value) if other else 0
        harmless = np.maximum(NOISE_SHARE * self.tolerance, cauchy.JITTER / ROUNDING * error)
        return np.array([value, error + noise]), bool((noise <= harmless).all()), solution.depth

    def _read(self, solution: Solution, overlaps: Sequence[Floats], inside: Mask) -> Floats:
        """Values and their rounding errors."""
        found = []
        for form, rows in zip(self.forms, overlaps, strict=True):
            value = size = np.zeros(())
            for side in (inside, ~inside)[: 1 + self.outside]:
                f, M = rows[:, side], getattr(solution, form.component)[np.ix_(side, side)]
                value = value + form.pair(f @ M, f)
                size = size + form.pair(np.abs(f) @ np.abs(M), np.abs(f))
            found.append([value.ravel(), PRODUCT_ROUNDING * size.ravel()])
        return np.concatenate(found, axis=1)
