"""Names for the kinds of array and argument that all stages share."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, SupportsFloat, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats: TypeAlias = NDArray[np.floating[Any]]
    Mask: TypeAlias = NDArray[np.bool_]
    Indices: TypeAlias = NDArray[np.intp]
    Objects: TypeAlias = NDArray[Any]
else:
    # Importing this module must not import NumPy.
    Floats = Mask = Indices = Objects = Any

OneOrMany: TypeAlias = SupportsFloat | Iterable[SupportsFloat]
