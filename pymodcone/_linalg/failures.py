"""The precision of float64, and the ways in which a step of linear algebra can fall short."""

from pymodcone._support.errors import AccuracyError

FLOAT64_BITS = 53
ULP = 2.0**-FLOAT64_BITS
# The smallest quantity that matters must stand this far above the rounding noise. That leaves
# it right to float64 accuracy, with ten bits to spare.
MARGIN_BITS = 64


class TooFewBits(Exception):
    """The smallest pivot or eigenvalue is lost in rounding noise. ``guess`` may be enough."""

    def __init__(self, guess: int) -> None:
        super().__init__(guess)
        self.guess = guess


class IllConditioned(AccuracyError):
    """A check failed in one of the embedded engine's float64 steps."""

    def __init__(self, symptom: str, remedy: str) -> None:
        super().__init__(symptom, remedy)
        self.symptom, self.remedy = symptom, remedy

    def __str__(self) -> str:
        cause = "This problem is too ill-conditioned for the embedded engine"
        return f"{cause}: {self.symptom}. {self.remedy}"


def beyond_float64(symptom: str) -> IllConditioned:
    """The error with the remedy for a grid. Other callers raise it again with their own."""
    return IllConditioned(
        symptom,
        "Use a larger mass or a smaller cutoff, discretization='quarter', or backend='mpmath' at "
        "small n.",
    )
