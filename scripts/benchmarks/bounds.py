"""Time the proven bounds, for easy and for hard polynomials.

    python scripts/benchmarks/bounds.py [--tolerance 1e-5 ...]

Times are CPU seconds: use one BLAS thread. All cases together take about two minutes.
"""

import argparse
import time

from numpy.polynomial import Legendre, Polynomial

import pymodcone

X = Polynomial([0, 1])
SMOOTH, JUMP = (1 - X**2) ** 4, Polynomial([1])
#: The hardest of degree 8: a simple zero at the boundary, six more inside, and both parities.
WAVY = (1 - X**2) * Legendre([0, 0, 0, 0, 0, 1, 1])(X)
#: The tolerance, the geometry, the mass, ℓ, the component, and f with its name.
CASES = [
    (1e-5, "ball", 1, 0, "minus", SMOOTH, "(1 - r^2)^4"),
    (1e-5, "ball", 2, 0, "plus", 1 - X**2, "1 - r^2"),
    (1e-5, "interval", 2, 0, "minus", WAVY, "(1 - x^2)(P5 + P6)"),
    (1e-5, "interval", 2, 0, "minus", JUMP, "1"),
    (1e-9, "ball", 1, 0, "minus", SMOOTH, "(1 - r^2)^4"),
    (1e-9, "interval", 2, 0, "minus", WAVY, "(1 - x^2)(P5 + P6)"),
    (1e-3, "interval", 10, 0, "minus", JUMP, "1"),
    (1e-3, "interval", 10, 0, "minus", WAVY, "(1 - x^2)(P5 + P6)"),
    (1e-3, "ball", 2, 20, "minus", X**20 * (1 - X**2), "r^20 (1 - r^2)"),
    (1e-3, "ball", 10, 20, "minus", X**20, "r^20"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tolerance", type=float, nargs="+", help="only the cases with these")
    chosen, enclose = parser.parse_args().tolerance, pymodcone.enclose
    print("| region | mass | ell | M | f | tolerance | width | seconds |\n" + "| --- " * 8 + "|")
    for tolerance, geometry, mass, ell, component, f, name in CASES:
        if chosen is None or tolerance in chosen:
            start = time.process_time()
            bounds = enclose(geometry, mass, f, component=component, ell=ell, tolerance=tolerance)
            seconds = time.process_time() - start
            width = float(bounds.upper_bound / bounds.lower_bound) - 1
            print(
                f"| {geometry} | {mass} | {ell} | {component} | {name} | {tolerance:.0e} | "
                f"{width:.0e} | {seconds:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
