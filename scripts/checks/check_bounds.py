"""Hold the continuum's estimates between the proven bounds, on seeded random cases.

    python scripts/checks/check_bounds.py [--cases 60] [--seed 0]

The two share no method. A case fails if the estimate lies outside the bounds by more than its own
error, or if the bounds miss their tolerance.
"""

import argparse
import time
import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

import pymodcone

X = Polynomial([0, 1])


def draw(rng: np.random.Generator) -> tuple[Any, float, Any, dict[str, Any], float]:
    """The geometry, the mass, f, the options of both methods, and the tolerance of the bounds."""
    radius, plus = float(rng.choice([1, 0.3, 2.5, 40])), rng.random() < 0.35
    size = 10 ** rng.uniform(-1.3, 0.9) if rng.random() < 0.85 else 10 ** rng.uniform(-5, -1.3)
    # Whole coefficients keep the zero at the boundary exact.
    factor = Polynomial(np.append(rng.integers(-5, 6, rng.integers(5)), 1))
    zero = (1 - X**2) ** int(rng.integers(plus, 4))
    geometry: Any
    f: Any
    if rng.random() < 0.4:
        geometry, ell, f = pymodcone.Interval(radius), 0, zero * factor
    else:
        ell = int(rng.choice([0, 0, 1, 2, 3, 8, 20]))
        geometry = pymodcone.Ball(radius, dimension=int(rng.choice([3, 4, 4, 5, 8])))
        f = X**ell * zero * factor(X**2)
    if not plus and ell == 0 and rng.random() < 0.3:
        # Rounded coefficients miss the zero by a little.
        f = Polynomial(f.coef * rng.uniform(0.5, 2))
    kind = Chebyshev if f.degree() < 6 and isinstance(geometry, pymodcone.Interval) else Polynomial
    f = kind(f.convert(kind=kind).coef, domain=[-radius, radius])
    options = {"component": "plus" if plus else "minus", "ell": ell}
    return geometry, size / radius, f, options, 10 ** rng.uniform(-7 if size < 2 else -4, -3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    arguments, outcomes = parser.parse_args(), Counter[str]()
    for case in range(arguments.cases):
        geometry, mass, f, options, tolerance = draw(np.random.default_rng([arguments.seed, case]))
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=pymodcone.AccuracyWarning):
            bounds = pymodcone.enclose(geometry, mass, f, tolerance=tolerance, **options)
            seconds = time.process_time() - start
            estimate = pymodcone.continuum_matrix(geometry, mass, [f], **options)
        lower, upper = float(bounds.lower_bound), float(bounds.upper_bound)
        value, error = estimate.value.item(), estimate.error.item()
        if not lower - error <= value <= upper + error:
            outcome = "FAILED: outside"
        elif upper - lower > tolerance * lower:
            outcome = "FAILED: too wide"
        else:
            outcome = "inside" if lower <= value <= upper else "outside, but within its own error"
        outcomes[outcome] += 1
        print(
            f"{case:3} {geometry}, mass {mass:.3g}, ell {options['ell']}, {options['component']}, "
            f"degree {f.degree()}: width {upper / lower - 1:.0e} of {tolerance:.0e} in "
            f"{seconds:.1f} s; estimate ±{error / value:.0e} at "
            f"{(value - lower) / (upper - lower):.2f} of the way up, {outcome}",
            flush=True,
        )
    print(dict(outcomes))
    if any(outcome.startswith("FAILED") for outcome in outcomes):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
