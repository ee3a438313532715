"""The wave operator A."""

import math
from dataclasses import dataclass

NEUMANN, DIRICHLET = 0.0, math.inf


@dataclass(frozen=True)
class Helmholtz:
    """A = −∇² + m² on a line, a half line, or one angular momentum sector of space.

    ``dimension`` is that of space-time. ``wall`` is η of a boundary condition φ′(0) = ηφ(0).
    """

    mass: float
    dimension: int = 2
    ell: int = 0
    wall: float | None = None

    @property
    def radial(self) -> bool:
        return self.dimension > 2

    @property
    def order(self) -> float:
        """ν = ℓ + (d − 3)/2, the order of the radial Bessel functions."""
        return self.ell + (self.dimension - 3) / 2

    @property
    def infrared_length(self) -> float:
        """The length beyond which A⁻¹ falls off even without mass; infinite if it does not."""
        if self.radial:
            return 0.0 if self.order > 0 else math.inf
        return 1 / self.wall if self.wall is not None and self.wall > 0 else math.inf
