"""The entropy of modes with given modular energies, on plain arrays."""

import math
from functools import partial
from typing import Any

import numpy as np

from pymodcone._support import inputs
from pymodcone._support.types import Floats


def read_renyi(renyi: Any) -> inputs.Axis[float]:
    """One Rényi index or several. Infinity gives the min-entropy."""

    def index(name: str, value: Any) -> float:
        return (
            math.inf if np.ndim(value) == 0 and value == math.inf else inputs.positive(name, value)
        )

    return inputs.axis("renyi", renyi, index)


def entropy(energy: Floats, renyi: float = 1.0, fermions: bool = False) -> Floats:
    """±Σ [α log(1 ± e^−ε) − log(1 ± e^−αε)]/(α − 1) over the last axis; + is for fermions.

    At α = 1 that is Σ ε/(e^ε ± 1) ± log(1 ± e^−ε). It is summed as two positive terms, so nothing
    cancels for large ε or for α near 1. The sign of a fermion's ε does not matter, and a mode of
    infinite energy adds nothing.
    """
    pure = np.isinf(energy)
    epsilon = np.where(pure, 1.0, np.abs(energy))

    def rest(index: float) -> Floats:
        """1 ± e^−αε."""
        return np.asarray(1 + np.exp(-index * epsilon) if fermions else -np.expm1(-index * epsilon))

    excess: Any = 0
    if renyi == 1:
        excess = epsilon * np.exp(-epsilon) / rest(1)
    elif renyi < math.inf:
        # e^−ε − e^−αε, up to its sign.
        gap = np.exp(-min(renyi, 1) * epsilon) * -np.expm1(-abs(renyi - 1) * epsilon)
        excess = np.log1p(gap / rest((max if fermions else min)(renyi, 1))) / abs(renyi - 1)
    least = np.log1p(np.exp(-epsilon)) if fermions else -_log_vacancy(epsilon)
    return np.asarray(np.where(pure, 0.0, excess + least).sum(axis=-1))


fermion_entropy = partial(entropy, fermions=True)


def _log_vacancy(epsilon: Floats) -> Floats:
    """log(1 − e^−ε), to full relative accuracy for small and for large ε."""
    large = np.log1p(-np.exp(-np.maximum(epsilon, 1)))
    return np.asarray(np.where(epsilon > 1, large, np.log(-np.expm1(-epsilon))))
