"""√A for a large sparse A, with many digits only in the block between the two sides.

A quadrature turns √A = (2/π)∫ A/(A + t²) dt into Σ w·A/(A + s). Only the r sites of the region
that touch the outside couple the sides, so the block of each term has rank r:

    (√A)_oi = Σ w s·[(A + s)⁻¹ A_o∂]ₒ·[(A_ii + s)⁻¹]_∂i
"""

import math
from typing import Any

import numpy as np
from flint import acb, arb

from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.states import Equilibrium, smaller_side
from pymodcone._linalg.fixed_point.fixed import WORD_BITS, ball, last_bit, working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._linalg.fixed_point.sparse_solves import Sparse, batches
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Mask

# Beyond this condition, float64 corrections gain too little.
MAX_CONDITION = 2.0**40
# Eigenvalues so far below the largest are computed once more, among themselves.
LOW = 2.0**-10
# The quadrature holds this far beyond the ends of the spectrum, which are known only in float64.
LEEWAY = 0.01
# For the sum over the nodes, whose weights grow with their number.
GUARD_BITS = 20
# Nodes are summed together until they have so many columns: fewer leave the time to conversions.
BATCH_COLUMNS = 600
# Rows with more entries make the matrix dense for this purpose.
MAX_ROW = 200
# For the estimates: a typical condition, and the bits that a correction gains.
TYPICAL_CONDITION, GAIN_BITS = 1e4, 40


def cost(state: Equilibrium, bits: int) -> Cost:
    """An estimate for ``covariance``; infinite if that does not serve the state."""
    lattice, small = state.operator, smaller_side(state.inside)
    if not isinstance(lattice, Lattice) or lattice.power != 1:
        return Cost(math.inf)
    if np.diff(lattice.floats.indptr).max() > MAX_ROW:
        return Cost(math.inf)
    n, k, bits = state.size, int(small.sum()), bits + 2 * GUARD_BITS
    rank = int(np.count_nonzero(abs(lattice.floats) @ ~small * small))
    columns = _node_count(bits, TYPICAL_CONDITION) * rank
    corrections = columns * (n + k) * bits / GAIN_BITS
    seconds = costs.seconds(
        sparse_setup=1,
        dense_cube=n**3,
        correction=corrections,
        correction_bit=corrections * bits,
        correction_entry=corrections * lattice.floats.nnz / n * math.log2(n),
        residue_bit=columns * n * k * bits,
    )
    held = n * (k + BATCH_COLUMNS) * bits
    return Cost(seconds, costs.memory(float_entry=n * n, column_bit=held))


def covariance(state: Equilibrium, bits: int) -> tuple[Floats, Limbs, int] | None:
    """√A in float64, its block (i, o), and the exponent to which that is right.

    None if A is too nearly singular for corrections in float64.
    """
    lattice = state.operator
    assert isinstance(lattice, Lattice)
    values, vectors = map(np.copy, lattice.eigenpairs)
    if not values[0] * MAX_CONDITION > values[-1]:
        return None
    precision = bits + math.ceil(math.log2(values[-1] / values[0])) + GUARD_BITS
    # In units of 4^power, the largest eigenvalue is about 1.
    power = round(math.log2(values[-1]) / 2)
    A, values = lattice.nonzeros(precision).scaled(-2 * power), values / 4.0**power
    _mend_low_modes(A, values, vectors)
    half = vectors * (values * 4.0**power) ** 0.25
    X = half @ half.T
    del vectors, half

    small = smaller_side(state.inside)
    lowest, highest = (1 - LEEWAY) * values.min(), (1 + LEEWAY) * values.max()
    block = _block(A, small, lowest, highest, precision).scaled(power)
    exponent = last_bit(X.diagonal(), bits)
    return X, block if small is state.inside else block.T, exponent


def _mend_low_modes(A: Sparse, values: Floats, vectors: Floats) -> None:
    """LAPACK's errors are relative to the largest eigenvalue. Those of an exact A·W are not."""
    for level in range(1, math.ceil(math.log(MAX_CONDITION, 1 / LOW)) + 1):
        low = np.flatnonzero(values < LOW**level)
        if low.size:
            W = vectors[:, low]
            images = A.times(Limbs.from_floats(W, -WORD_BITS), -2 * WORD_BITS).floats()
            values[low], turn = np.linalg.eigh(W.T @ images)
            vectors[:, low] = W @ turn


def _block(A: Sparse, inside: Mask, lowest: float, highest: float, bits: int) -> Limbs:
    """(√A)_io, for a spectrum between the given bounds."""
    i, o = np.flatnonzero(inside), np.flatnonzero(~inside)
    crossing = np.flatnonzero(~inside[A.rows] & inside[A.columns])
    edge, column = np.unique(A.columns[crossing], return_inverse=True)
    digits = np.zeros((len(A.values.digits), A.size, len(edge)), np.float32)
    digits[:, A.rows[crossing], column] = A.values.digits[:, crossing]
    couplings, ones = (
        Limbs(digits, A.values.exponent),
        Limbs.from_floats(1.0 * (i[:, None] == edge), 0),
    )

    shifts, weights = _nodes(lowest, highest, bits)
    total = Limbs.from_floats(np.zeros((len(i), len(o))), -bits)
    if not edge.size:
        return total
    with progress("matrix root", shifts.shape[0]) as bar:
        for nodes in batches(shifts.shape[0], BATCH_COLUMNS // len(edge)):
            Z = A.resolvents(shifts.take(nodes, 0), couplings, -bits).rounded(-bits).take(o, 1)
            V = A.block(i).resolvents(shifts.take(nodes, 0), ones, -bits)
            V = V.times(weights.take(nodes.repeat(len(edge)), 0)[:, None], -bits)
            total += product(V.T, Z, -bits)
            bar.update(len(nodes))
    return total


def _node_count(bits: int, condition: float) -> int:
    """The relative error of N nodes is 4 exp(−2π²N/log 16κ)."""
    return math.ceil((bits + 2) * math.log(2) * math.log(16 * condition) / (2 * math.pi**2))


def _thetas(z: arb, period: arb) -> tuple[acb, ...]:
    """θ₁ to θ₄ at iz, for τ = i·period."""
    point: Any = acb(0, z)  # The stubs lack ``self`` in this method.
    return tuple(point.modular_theta(acb(0, period)))


def _nodes(lowest: float, highest: float, bits: int) -> tuple[Limbs, Limbs]:
    """The shifts s = t² and the weights w·s of Zolotarev's rational approximation to the root.

    It is the midpoint rule in z, for t = (ab)^(1/4) θ₁(iz)/(i θ₄(iz)) with the nome a/(16b).
    """
    count, shifts, weights = _node_count(bits, highest / lowest), [], []
    with working_precision(bits + 2 * GUARD_BITS):
        period = ball(math.log(16 * highest / lowest) / math.pi)
        step, centre = period / (2 * count), ball((lowest * highest) ** 0.25)
        front = 2 * step * centre * _thetas(arb(0), period)[3].real ** 2
        for j in range(count):
            one, two, three, four = _thetas(step * (j + 0.5), period)
            shifts.append((centre * one.imag / four.real) ** 2)
            weights.append(shifts[-1] * front * two.real * three.real / four.real**2)
    return Limbs.from_balls(shifts, -bits), Limbs.from_balls(weights, -bits)
