"""What one unit of each kind of work costs. ``scripts/benchmarks/fit_costs.py`` fits them again.

The estimates choose between routes and refuse what is beyond the limits, so a factor of two does
no harm. They are for one core of a current server, and on the high side.
"""

import math
from dataclasses import dataclass

# Limits for one state.
MAX_SECONDS = {"embedded": 1800, "julia": 7200, "mpmath": 7200}
MAX_BYTES = 8e9

SECONDS = {
    # In float64: each n³ of dense algebra, each pivot, and each n³ of a Sylvester equation.
    "dense_cube": 3e-10,
    "pivot": 3e-4,
    "sylvester_cube": 2e-10,
    # Each n³ of an SVD in which half of the singular values are alike.
    "jacobi_cube": 3e-9,
    # One product of two long numbers that are Python objects, for each unit of ``length``.
    "python_product": 1e-6,
    # Reading one entry of a user's matrix.
    "entry": 3e-6,
    # Eigenvectors in many digits: each entry, each bit of one, and each bit of n³.
    "eigen_entry": 4e-6,
    "eigen_bit": 2.8e-8,
    "eigen_cube": 6e-11,
    # Limbs: carrying one, multiplying two within BLAS, and the calls that make a pass over them.
    "limb_carry": 8e-9,
    "limb_product": 3e-11,
    "limb_pass": 6e-5,
    # Sparse solves in many digits: correcting one unknown, each of its bits, each entry in its row
    # of the factors, and the set-up.
    "correction": 1.5e-7,
    "correction_bit": 8e-11,
    "correction_entry": 1e-9,
    "sparse_setup": 0.05,
    # An invariant subspace: each n³ and each entry, for each pair of corrections.
    "subspace_cube": 1.5e-10,
    "subspace_entry": 1e-7,
    # Each bit of each term of a long sum of products.
    "residue_bit": 6e-12,
    # An infinite chain in many digits: one momentum, each n³ of its cell, and one limb of a phase.
    "momentum": 3e-4,
    "cell_cube": 3e-6,
    "phase_limb": 1e-7,
    # The kernel of A^(−1/4): a term of a series, a bit of one, and a bit of a matrix entry.
    "series_term": 5e-8,
    "series_bit": 5e-11,
    "kernel_bit": 4e-9,
    # Each n³ of the textbook formulas in mpmath, for each unit of ``length``.
    "mpmath_cube": 1e-4,
}
BYTES = {
    # Each entry of the matrix, in float64 routes.
    "float_entry": 96.0,
    # Each entry and each bit of one in many digits: without eigenvectors, and with them.
    "fixed_entry": 300.0,
    "fixed_bit": 0.8,
    "eigen_entry": 800.0,
    "eigen_bit": 2.2,
    # Each bit of the columns that the sparse route holds.
    "column_bit": 1.5,
    # The engines that work on full matrices of objects.
    "object_entry": 780.0,
    "object_bit": 0.975,
}
# Up to so many bits, a product of two Python objects takes a constant time. Then it grows as this
# power, as in Karatsuba's method.
SHORT_BITS, KARATSUBA = 1500, 1.6


@dataclass(frozen=True)
class Cost:
    """The time of a step, and its bytes at the peak. The sum of two is one after the other."""

    seconds: float
    memory: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, max(self.memory, other.memory))


def seconds(**work: float) -> float:
    return float(sum(SECONDS[kind] * count for kind, count in work.items()))


def memory(**held: float) -> float:
    return float(sum(BYTES[kind] * count for kind, count in held.items()))


def excess(cost: Cost, engine: str = "embedded") -> str:
    """What of that cost is beyond the limits, in words."""
    time = cost.seconds / 60, MAX_SECONDS[engine] / 60, "minutes"
    costs = time, (cost.memory / 1e9, MAX_BYTES / 1e9, "GB")
    return " and ".join(
        f"about {math.ceil(amount)} {unit} (the limit is {limit:g})"
        for amount, limit, unit in costs
        if amount > limit
    )


def length(bits: float) -> float:
    """The time of a product of two numbers with so many bits, over that of two short ones."""
    return float(1 + (bits / SHORT_BITS) ** KARATSUBA)
