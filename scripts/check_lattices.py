"""Compare solve_operator on seeded random lattices with the correlator formula at many digits.

    python scripts/check_lattices.py [--count 360] [--first 0] [--scale 1]

The reference shares no code with the package. The exit status is 1 if any case is off.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import mpmath
import numpy as np
from flint import arb, arb_mat, ctx
from numpy.typing import NDArray

import pymodcone

Array = NDArray[Any]
Case = tuple[Array, Array]

TOLERANCE = 1e-10
# The reference's smallest ν² − 1 stands this many bits above its rounding errors.
MARGIN_BITS = 120


class Outcome(NamedTuple):
    kind: str
    size: int
    route: str
    error: float


def laplacian(springs: Array, ring: bool = False) -> Array:
    """Spring j joins sites j − 1 and j. Without a ring, the first and last end on a wall."""
    n = len(springs) - 1
    stretch = np.eye(n + 1, n) - np.eye(n + 1, n, k=-1)
    if ring:
        stretch[0, -1], stretch[-1] = -1, 0
    A = stretch.T @ (springs[:, None] * stretch)
    return np.asarray((A + A.T) / 2)


def block(n: int, start: int, length: int) -> Array:
    return np.asarray((np.arange(n) - start) % n < length)


def chain(rng: np.random.Generator, n: int) -> Case:
    """Fixed or free ends, and a block anywhere: at an end, in the middle, or more than half."""
    springs, length = np.ones(n + 1), int(rng.integers(1, n))
    springs[[0, -1]] = rng.integers(0, 2, 2)
    start = rng.choice([0, (n - length) // 2, int(rng.integers(n - length + 1))])
    return laplacian(springs), block(n, start, length)


def ring(rng: np.random.Generator, n: int) -> Case:
    length = int(rng.integers(1, n // 2))
    return laplacian(np.ones(n + 1), ring=True), block(n, int(rng.integers(n)), length)


def disorder(rng: np.random.Generator, n: int) -> Case:
    strength = 10 ** rng.uniform(-6, 0.3)
    A = laplacian(np.exp(strength * rng.uniform(-1, 1, n + 1)), ring=rng.random() < 0.3)
    start = rng.choice([0, int(rng.integers(n // 2))])
    return A + np.diag(strength * rng.random(n)), block(n, start, int(rng.integers(2, n // 2 + 1)))


def near_wall(rng: np.random.Generator, n: int) -> Case:
    length = int(rng.integers(4, n // 2))
    return laplacian(np.ones(n + 1)), block(n, int(rng.integers(1, length // 2 + 2)), length)


def blocks(rng: np.random.Generator, n: int) -> Case:
    edges = np.sort(rng.choice(n, 2 * rng.integers(2, 4), replace=False))
    inside = np.searchsorted(edges, np.arange(n), side="right") % 2 == 1
    return laplacian(np.ones(n + 1), ring=rng.random() < 0.3), inside


def plane(rng: np.random.Generator, n: int) -> Case:
    """A rectangle, a disc or an L, on a rectangle or a cylinder."""
    height = int(rng.integers(4, round(n**0.5) + 2))
    width = max(5, 5 * n // (4 * height))
    across, along = (
        laplacian(np.ones(height + 1)),
        laplacian(np.ones(width + 1), rng.random() < 0.3),
    )
    A = np.kron(across, np.eye(width)) + np.kron(np.eye(height), along)
    y, x = np.mgrid[:height, :width]
    y, x = y - rng.uniform(0.3, 0.7) * (height - 1), x - rng.uniform(0.3, 0.7) * (width - 1)
    rectangle = (abs(y) < height / 3.3) & (abs(x) < width / 3.3)
    shapes = rectangle, np.hypot(x, y) < min(height, width) / 2.7, rectangle & ((x < 0.5) | (y < 0))
    return A, shapes[rng.integers(3)].ravel()


KINDS: list[Callable[[np.random.Generator, int], Case]]
KINDS = [chain, ring, disorder, near_wall, blocks, plane]


def check(seed: int, scale: float = 1) -> Outcome:
    """The largest error in M₋, M₊ or the energies, each relative to its largest entry."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    A, inside = kind(rng, round(scale * rng.integers(16, 72)))
    A = A + 10 ** rng.uniform(-6, 2) * np.eye(len(A))
    small, sign = (inside, 1) if 2 * inside.sum() <= len(A) else (~inside, -1)
    try:
        result = pymodcone.solve_operator(A, inside, backend="embedded")
    except pymodcone.AccuracyError as error:
        return Outcome(kind.__name__, len(A), f"refused ({type(error).__name__})", 0.0)
    energy = result.energy.values
    expected = reference(A, small, round(energy[-1] / np.log(2)) + MARGIN_BITS + 20)
    found = [sign * result[name].values[np.ix_(small, small)] for name in ("M_minus", "M_plus")]
    errors = [
        abs(a - b).max() / abs(b).max() for a, b in zip([*found, energy], expected, strict=True)
    ]
    route = "float64" if result.precision == 53 else "many digits"
    return Outcome(kind.__name__, len(A), route, float(np.max(errors)))


def reference(A: Array, side: Array, bits: int) -> list[Array]:
    """M₋ = FU (ε/ν) UᵀFᵀ, M₊ = F⁻ᵀU εν UᵀF⁻¹ and ε = 2 arcoth ν, where X = FFᵀ, FᵀPF = Uν²Uᵀ."""
    mp = mpmath.MPContext()
    for mp.prec in (bits, 2 * bits, 4 * bits):
        X, P = (
            mp.matrix([[mp.ldexp(*map(int, x.mid().man_exp())) for x in row] for row in rows])
            for rows in (whole[np.ix_(side, side)] for whole in correlators(A, mp.prec))
        )
        F = mp.cholesky(X)
        squares, U = mp.eigsy(F.T * P * F)
        if min(squares) - 1 > mp.ldexp(1, MARGIN_BITS - mp.prec):
            nu = [mp.sqrt(square) for square in squares]
            left, right = F * U, F.T**-1 * U
            minus = left * mp.diag([2 * mp.acoth(x) / x for x in nu]) * left.T
            plus = right * mp.diag([2 * mp.acoth(x) * x for x in nu]) * right.T
            energy = sorted(2 * mp.acoth(x) for x in nu)
            return [np.array(x, dtype=float) for x in (minus.tolist(), plus.tolist(), energy)]
    raise RuntimeError("The reference finds a mode far deeper than any in the result.")


def correlators(A: Array, bits: int) -> tuple[Array, Array]:
    """X = A^(−1/2) and P = A^(1/2), by Denman and Beavers' iteration."""
    extremes = np.linalg.eigvalsh(A)[[0, -1]]
    with ctx.workprec(bits):
        one, unit = arb_mat(np.eye(len(A)).tolist()), arb(float(extremes.prod() ** 0.25))
        P, X = arb_mat(A.tolist()) / unit, one / unit
        for _ in range(60):
            error = max(abs(x.mid()) for x in (P * X - one).entries())
            inverses = [M.mid().solve(one, algorithm="approx") for M in (X, P)]
            P, X = ((P + inverses[0]) / 2).mid(), ((X + inverses[1]) / 2).mid()
            if error < arb(2) ** -(bits // 2):
                return np.array(X.tolist()), np.array(P.tolist())
    raise RuntimeError("The square root did not converge.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=360)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the number of sites")
    options = parser.parse_args()
    counts: Counter[tuple[str, str]] = Counter()
    worst: dict[tuple[str, str], float] = {}
    failures = 0
    for seed in range(options.first, options.first + options.count):
        kind, size, route, error = check(seed, options.scale)
        counts[kind, route] += 1
        worst[kind, route] = max(worst.get((kind, route), 0), error)
        failures += not error <= TOLERANCE
        if not error <= TOLERANCE or route.startswith("refused"):
            print(f"seed {seed}: {kind}, {size} sites, {route}, error {error:.1e}", flush=True)
    for (kind, route), count in sorted(counts.items()):
        print(f"{kind:10} {route:26} {count:4} cases, largest error {worst[kind, route]:.1e}")
    print(f"{failures} of {options.count} are off by more than {TOLERANCE:g}.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
