"""The modular flow on one side of the boundary, on plain arrays."""

from dataclasses import dataclass

import numpy as np

from pymodcone._fields.boxes import Boxes
from pymodcone._measures.gaussian_state import LadderOperators, williamson
from pymodcone._support.types import Floats, Objects


@dataclass(frozen=True, eq=False)
class Rotation:
    """The solution of dξ/ds = ΩHξ for ξ = (f₊, f₋), where H is definite with this ``sign``.

    Each normal mode's amplitude a turns as exp(∓iεs). No error grows with s, and Σ ε|a|², the
    relative entropy, is conserved.
    """

    modes: LadderOperators
    sign: int

    @classmethod
    def of(cls, H: Floats, sign: int) -> "Rotation":
        """Raises ``LinAlgError`` unless H is definite with this sign."""
        return cls(williamson(sign * H), sign)

    def amplitudes(self, field: Floats, momentum: Floats) -> Objects:
        return np.asarray(self.modes.F @ field + 1j * (self.modes.G @ momentum))

    def speed(self, field: Floats, momentum: Floats) -> float:
        """‖dξ/ds‖/‖ξ‖ in the norm of the relative entropy, which is the same at all s."""
        z = np.sqrt(self.modes.values) * self.amplitudes(field, momentum)
        return float(np.linalg.norm(self.modes.values * z) / np.linalg.norm(z))

    def apply(self, field: Floats, momentum: Floats, s: Floats) -> tuple[Floats, Floats]:
        """f₊(s) and f₋(s) over (s, cell)."""
        energy, F, G = self.modes
        a = 2 * self.amplitudes(field, momentum) * np.exp(-1j * self.sign * np.outer(s, energy))
        return (a @ G.conj()).real, (a @ F.conj()).imag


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
