"""The errors and the warning that are particular to this package."""


class AccuracyError(ValueError):
    """The result failed a check of its accuracy, or is infinite, and is withheld.

    Examples:
        A full band is not entangled, so its modular energies are infinite:

        >>> try:
        ...     pymodcone.solve_fermions(-np.eye(4), [0, 1])
        ... except pymodcone.AccuracyError as error:
        ...     print("infinite" in str(error))
        True
    """


class PrecisionError(AccuracyError):
    """``precision`` is too low, or the entries of a matrix have too few digits for the result.

    Attributes:
        needed_bits: A precision that should do, for ``precision=`` or for the entries.

    Examples:
        >>> distance = np.subtract.outer(range(20), range(20))
        >>> try:
        ...     pymodcone.solve_correlators(normal=np.sinc(distance / 2) / 2)
        ... except pymodcone.PrecisionError as error:
        ...     print(error.needed_bits > 53)
        True
    """

    def __init__(self, message: str, needed_bits: int) -> None:
        super().__init__(message, needed_bits)
        self.needed_bits = needed_bits

    def __str__(self) -> str:
        return str(self.args[0])


class EngineError(RuntimeError):
    """Julia, Dask or a worker process is not available, or broke down. The input may be valid.

    Examples:
        >>> try:
        ...     M = pymodcone.compute("interval", 1, n=32)
        ... except pymodcone.EngineError:
        ...     M = pymodcone.compute("interval", 1, n=32, backend="embedded")
    """


class SweepError(RuntimeError):
    """Some points of a sweep failed. The message names them, and the others are in its file.

    Examples:
        >>> def finished_points(masses, path):
        ...     try:
        ...         return pymodcone.sweep("interval", masses, output=path)
        ...     except pymodcone.SweepError:
        ...         return pymodcone.load(path)
    """


class AccuracyWarning(UserWarning):
    """The result is returned, but is less accurate than it may seem, or is partly NaN.

    The message gives the cause, such as a grid that is too coarse or too short, and a remedy.

    Examples:
        To stop at such a result:

        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=pymodcone.AccuracyWarning):
        ...     M = pymodcone.compute("interval", 1, n=64)
    """
