"""The products of some forms on one mesh: in float64 where a check allows, else in many digits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pymodcone._continuum.forms import Form
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.refine import Step
from pymodcone._fields.theory import SCALAR
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.failures import IllConditioned
from pymodcone._support.errors import AccuracyError
from pymodcone._support.threads import blas_threads
from pymodcone._support.types import Floats

# The rounding error of a product, over the sum of the sizes of its terms.
PRODUCT_ROUNDING = 2e-15
# A first guess at the dynamic range, for each function of the mesh.
BITS_PER_FUNCTION = 0.8


@dataclass(eq=False)
class Products:
    """Solves mesh after mesh, and learns from each what the next will need."""

    forms: Sequence[Form]
    outside: bool
    #: For each product.
    tolerance: Floats
    #: The dynamic range for each function, as last seen.
    _range: float = BITS_PER_FUNCTION

    def on(self, mesh: Mesh, final: bool = True) -> Step:
        """The values of all forms in one flat array, and their rounding errors.

        Those of fermions are checked only on a mesh that may be the ``final`` one. Bosons need the
        check on each, since it decides whether many digits take over.
        """
        space = self.forms[0].space
        states, turns = space.states(mesh, self.outside)
        overlaps = [form.overlaps(mesh, turns) for form in self.forms]
        with blas_threads(states[0].size):
            checked = final or space.physics.theory == SCALAR
            found = [self._solve(state, overlaps, k, checked) for k, state in enumerate(states)]
        value, error = np.sum(found, axis=0)
        size, cutoff = (1 + space.folded) * mesh.size, float(np.abs(mesh.edges).max())
        return Step(value, error, size, cutoff, error)

    def _solve(
        self, state: Equilibrium, overlaps: Sequence[Floats], index: int, checked: bool
    ) -> Floats:
        state = replace(state, dynamic_range=math.ceil(self._range * state.size))
        read, unit = partial(self._read, overlaps, index, state), self.tolerance
        try:
            found, seen = dispatch.measure(state, lambda s: read(s) / unit, 1 if checked else None)
        except IllConditioned as failure:
            raise AccuracyError(
                f"Rounding errors spoil the finest mesh: {failure.symptom}. Use a larger mass, "
                "sigma or tolerance."
            ) from None
        self._range = seen / state.size
        return found * unit

    def _read(
        self, overlaps: Sequence[Floats], index: int, state: Equilibrium, solution: Solution
    ) -> Floats:
        """Values and their rounding errors."""
        found = []
        for form, rows in zip(self.forms, overlaps, strict=True):
            value = size = np.zeros(())
            for f, M, g in form.space.terms(form.component, rows, index, state, solution):
                value = value + form.pair(f @ M, g)
                size = size + form.pair(np.abs(f) @ np.abs(M), np.abs(g))
            found.append([value.ravel(), PRODUCT_ROUNDING * size.ravel()])
        return np.concatenate(found, axis=1)
