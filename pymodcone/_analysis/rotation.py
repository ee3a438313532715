"""The modular flow on one side of the boundary, on plain arrays."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pymodcone._bases.boxes import Boxes
from pymodcone._support.types import Floats, Objects


@dataclass(frozen=True, eq=False)
class Rotation:
    """The solution of df₊/ds = M₋f₋ and df₋/ds = −M₊f₊, for definite M± of one sign.

    With ±M₊ = KKᵀ, ±M₋ = LLᵀ and KᵀL = U ε Vᵀ, each mode's z = UᵀKᵀf₊ + iVᵀLᵀf₋ turns as
    exp(∓iεs). No error grows with s, and Σ|z|², the relative entropy, is conserved.
    """

    frequencies: Floats
    #: KU and LV, which take f₊ and f₋ to the real and the imaginary part of z.
    of_field: Floats
    of_momentum: Floats

    @classmethod
    def of(cls, minus: Floats, plus: Floats, sign: int) -> "Rotation":
        """Raises ``LinAlgError`` unless both matrices are definite with this sign."""
        K, L = np.linalg.cholesky(sign * plus), np.linalg.cholesky(sign * minus)
        U, energy, Vt = linalg.svd(K.T @ L)
        return cls(sign * energy, K @ U, L @ Vt.T)

    def amplitudes(self, field: Floats, momentum: Floats) -> Objects:
        """The z of each mode."""
        return field @ self.of_field + 1j * (momentum @ self.of_momentum)

    def speed(self, field: Floats, momentum: Floats) -> float:
        """‖dz/ds‖/‖z‖, which is the same at all s."""
        z = self.amplitudes(field, momentum)
        return float(np.linalg.norm(self.frequencies * z) / np.linalg.norm(z))

    def apply(self, field: Floats, momentum: Floats, s: Floats) -> tuple[Floats, Floats]:
        """f₊(s) and f₋(s) over (s, cell). As (KU)ᵀLV = ε, each map inverts the other."""
        z = self.amplitudes(field, momentum)
        turned = z * np.exp(-1j * np.outer(s, self.frequencies)) / np.abs(self.frequencies)
        return turned.real @ self.of_momentum.T, turned.imag @ self.of_field.T


def mean_square_kh(boxes: Boxes, field: Floats, momentum: Floats, mass: float) -> Floats:
    """The mean (kh)² in the energy f₋² + f₊′² + m²f₊², from overlaps with boxes of width h.

    Differences are taken between boxes that touch, so a jump at the boundary does not count.
    """
    volumes, centres = boxes.norms**2, (boxes.left + boxes.right) / 2
    touching = boxes.left[1:] == boxes.right[:-1]
    f, p = field / boxes.norms, momentum / boxes.norms
    slopes = np.diff(f) / np.diff(centres)
    between = np.minimum(volumes[1:], volumes[:-1]) * touching
    energy = (p**2 + (mass * f) ** 2) @ volumes + slopes**2 @ between
    steps = (np.diff(p) ** 2 + (mass * np.diff(f)) ** 2) @ between
    steps += np.diff(slopes) ** 2 @ np.minimum(between[1:], between[:-1])
    return np.asarray(steps / np.where(energy > 0, energy, 1))
