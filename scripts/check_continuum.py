"""Hold the error bars of ``continuum`` against exactly known values, and print a Markdown table."""

import sys
import warnings
from typing import Any, NamedTuple

import pymodcone
from pymodcone import Ball, HalfLine, Wedge

TOLERANCES = {"minus": 1e-6, "plus": 1e-3}


class Case(NamedTuple):
    geometry: Any
    mass: float
    ell: int
    sigma: float
    mu: list[float]


CASES = [
    Case(Wedge(), 1, 0, 0.1875, [-0.7, 0.1, 0.5, 1]),
    Case(Wedge(), 0.05, 0, 0.4, [0.3, 2]),
    Case(Wedge(), 8, 0, 0.08, [0.2, 0.6]),
    Case(Ball(), 0, 0, 6 / 128, [0.25, 0.5, 0.75, 1.05]),
    Case(Ball(), 0, 1, 0.1, [0.3, 0.9, 1.5]),
    Case(Ball(), 0, 6, 0.15, [0.5, 0.8]),
    Case(Ball(radius=2.5), 0, 0, 0.4, [1, 2]),
    Case(Ball(dimension=3), 0, 1, 0.08, [0.4, 0.7]),
    Case(Ball(dimension=5), 0, 0, 0.12, [0.35, 0.85]),
    Case(Ball(dimension=8), 0, 2, 0.1, [0.6, 1.2]),
    Case(HalfLine(), 0, 0, 0.06, [0.4, 0.7, 0.98]),
    Case(HalfLine(length=3), 0, 0, 0.3, [1.8, 3.6]),
]


def main() -> int:
    # The table shows any error that is above its tolerance.
    warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
    print("| geometry | m | ℓ | σ | μ | component | finest n | reported error | true error |")
    print("| --- " * 9 + "|")
    shares: list[float] = []
    for geometry, mass, ell, sigma, mu in CASES:
        for component, tolerance in TOLERANCES.items():
            options: dict[str, Any] = {"mu": mu, "sigma": sigma, "ell": ell, "component": component}
            result = pymodcone.continuum(geometry, mass, tolerance=tolerance, **options)
            missed = abs(result["value"] - pymodcone.exact(geometry, mass, **options))
            for centre, reported, true in zip(
                mu, result["error"].values, missed.values, strict=True
            ):
                cells = (geometry, mass, ell, sigma, centre, component, int(result["n"]))
                print("|", " | ".join(map(str, cells)), f"| {reported:.1e} | {true:.1e} |")
                shares.append(true / reported)
    outside = sum(not share <= 1 for share in shares)
    print(f"\n{len(shares)} cases, {outside} outside their error bar.")
    print(f"The true error is at most {max(shares):.2f} of the reported one.")
    return 1 if outside else 0


if __name__ == "__main__":
    sys.exit(main())
