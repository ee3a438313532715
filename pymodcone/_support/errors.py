"""The errors and the warning that are particular to this package."""


class AccuracyError(ValueError):
    """The input is valid, but the result failed a check of its accuracy and is withheld."""


class PrecisionError(AccuracyError):
    """There are too few bits or digits. ``needed_bits`` is a number that should do."""

    def __init__(self, message: str, needed_bits: int) -> None:
        super().__init__(message, needed_bits)
        self.needed_bits = needed_bits

    def __str__(self) -> str:
        return str(self.args[0])


class EngineError(RuntimeError):
    """An engine is not available, or it broke down."""


class SweepError(RuntimeError):
    """Some points of a sweep failed. The message names them; the others are stored."""


class AccuracyWarning(UserWarning):
    """The result is returned, but it is further from the continuum than one might think."""
