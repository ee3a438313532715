"""The modular flow on one side of the boundary, on plain arrays."""

from dataclasses import dataclass

import numpy as np

from pymodcone._measures.gaussian_state import LadderOperators, williamson
from pymodcone._support.types import Floats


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

    def apply(self, f: Floats, s: Floats) -> Floats:
        """f₊(s) and f₋(s) over (s, cell), from the two rows of ``f``."""
        (energy, F, G), (field, momentum) = self.modes, f
        a = 2 * (F @ field + 1j * (G @ momentum)) * np.exp(-1j * self.sign * np.outer(s, energy))
        return np.array([(a @ G.conj()).real, (a @ F.conj()).imag])
