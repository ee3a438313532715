"""Hold the error bars of ``continuum`` against exactly known values and against far finer meshes.

Prints the cases that lie outside their bars or are refused, and a Markdown table of the counts.
"""

import argparse
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import pymodcone
from pymodcone import Ball, Cap, Circle, HalfLine, Interval, Intervals, Wedge

# ``exact`` is a quadrature in float64, and good to this part of the largest value that M can give.
EXACT_ERROR = 3e-14
# A reference mesh is asked for this part of the tolerance.
FINER = 1e-4

#: Geometry, mass, ℓ, σ and the centres.
EXACT_CASES: list[tuple[Any, float, int, float, list[float]]] = [
    (Wedge(), 1, 0, 0.1875, [-0.7, 0.1, 0.5, 1]),
    (Wedge(), 0.05, 0, 0.4, [0.3, 2]),
    (Wedge(), 8, 0, 0.08, [0.2, 0.6]),
    (Ball(), 0, 0, 6 / 128, [0.25, 0.5, 0.75, 1.05]),
    (Ball(), 0, 1, 0.1, [0.3, 0.9, 1.5]),
    (Ball(), 0, 6, 0.15, [0.5, 0.8]),
    (Ball(radius=2.5), 0, 0, 0.4, [1, 2]),
    (Ball(dimension=3), 0, 1, 0.08, [0.4, 0.7]),
    (Ball(dimension=5), 0, 0, 0.12, [0.35, 0.85]),
    (Ball(dimension=8), 0, 2, 0.1, [0.6, 1.2]),
    (HalfLine(), 0, 0, 0.06, [0.4, 0.7, 0.98]),
    (HalfLine(length=3), 0, 0, 0.3, [1.8, 3.6]),
]


class Case(NamedTuple):
    kind: str
    geometry: Any
    mass: float
    #: The other arguments that ``continuum`` and ``exact`` share.
    options: dict[str, Any]
    tolerance: float


def fixed_cases() -> Iterator[Case]:
    """M₋ to 1e-10, and M₊ to 1e-10 of its value."""
    for geometry, mass, ell, sigma, centres in EXACT_CASES:
        for component in ("minus", "plus"):
            for mu in centres:
                options: dict[str, Any] = {
                    "mu": mu,
                    "sigma": sigma,
                    "ell": ell,
                    "component": component,
                }
                unit = abs(float(pymodcone.exact(geometry, mass, **options)))
                tolerance = 1e-10 * (unit if component == "plus" else 1)
                yield Case(f"fixed, {component}", geometry, mass, options, tolerance)


def random_case(seed: int) -> Case:
    rng = np.random.default_rng(seed)

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    R = log_uniform(0.1, 10)
    mass = (log_uniform(1e-6, 0.1) if rng.random() < 0.2 else log_uniform(0.1, 30)) / R
    sigma, ell = log_uniform(0.04, 0.2) * R, int(rng.choice([0, 0, 1, 2, 5, 20]))
    dimension, mu = int(rng.choice([3, 4, 4, 5, 8, 21])), rng.uniform(0.3, 1.6, 2) * R
    ends = np.cumsum(rng.uniform(0.3, 1.2, 4)) * R
    off_wall = np.maximum(mu, 7 * sigma)
    kinds: dict[str, tuple[Any, float, Any, int]] = {
        "wedge": (Wedge(), mass, mu - R / 2, 0),
        "interval": (Interval(R), mass, mu - R / 3, 0),
        "massless ball": (Ball(R, dimension), 0, mu, ell or int(dimension == 3)),
        "ball": (Ball(R, dimension), mass, mu, ell),
        "massless half line": (HalfLine(R), 0, off_wall, 0),
        "Robin wall": (HalfLine(R, "robin", rng.uniform(-0.9, 5) * mass), mass, mu, 0),
        "cap": (Cap(rng.uniform(0.7, 2), dimension, radius=R), 0, mu, ell),
        "circle": (Circle(5 * R, [(0, ends[1])]), mass, mu, 0),
        "two intervals": (Intervals((ends - ends[0]).reshape(2, 2)), mass, mu, 0),
        "shell": (Ball(1.7 * R, dimension, 0.7 * R), mass, mu + 0.4 * R, min(ell, 2)),
    }
    kind = list(kinds)[seed % len(kinds)]
    geometry, mass, mu, ell = kinds[kind]
    component = str(rng.choice(["minus", "plus"]))
    options = {"mu": mu[0], "sigma": sigma, "ell": ell, "component": component}
    if rng.random() < 0.3:
        options["nu"] = mu[1]
    unit = R if component == "minus" else R * (sigma**-2 + mass**2 + (ell / R) ** 2)
    least = 1e-7 if kind in ("two intervals", "shell") else 1e-12
    return Case(kind, geometry, mass, options, log_uniform(least, 1e-3) * unit)


def reference(case: Case) -> tuple[xr.DataArray, float]:
    """The value to compare with, and its own error."""
    _, geometry, mass, options, tolerance = case
    try:
        value = pymodcone.exact(geometry, mass, **options)
    except ValueError:
        finer = pymodcone.continuum(geometry, mass, tolerance=FINER * tolerance, **options)
        return finer["value"], float(finer["error"])
    nearby = {**options, "mu": options["mu"] + options["sigma"] * np.array([0, 1]), "nu": None}
    return value, EXACT_ERROR * float(abs(pymodcone.exact(geometry, mass, **nearby)).max())


def check(case: Case) -> tuple[float, bool]:
    """The true error over the reported one, and whether the tolerance was met."""
    result = pymodcone.continuum(case.geometry, case.mass, tolerance=case.tolerance, **case.options)
    value, uncertainty = reference(case)
    error = float(result["error"])
    return abs(float(result["value"]) - float(value)) / (
        error + uncertainty
    ), error <= case.tolerance


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 400), metavar=("FIRST", "END"))
    parser.add_argument("--no-fixed", action="store_true", help="only the random cases")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
    cases = [] if options.no_fixed else [("fixed", case) for case in fixed_cases()]
    cases += [(f"seed {seed}", random_case(seed)) for seed in range(*options.seeds)]
    outcomes, refused = defaultdict(list), 0
    for name, case in cases:
        try:
            share, met = check(case)
        except ValueError as error:
            print(f"{name} is refused: {case}: {error}", flush=True)
            refused += 1
            continue
        outcomes[case.kind].append((share, met))
        if not (share <= 1 and met):
            print(f"{name}: true over reported error {share:.2g}, met: {met}: {case}", flush=True)

    print("\n| cases | number | outside their bars | true over reported error | tolerance missed |")
    print("| --- " * 5 + "|")
    for kind, found in outcomes.items():
        shares, met_flags = np.array(found).T
        cells = (
            kind,
            len(shares),
            np.sum(~(shares <= 1)),
            f"{shares.max():.2f}",
            np.sum(met_flags == 0),
        )
        print("|", " | ".join(map(str, cells)), "|")
    print(f"\n{refused} refused.")
    return int(any(not share <= 1 for found in outcomes.values() for share, _ in found))


if __name__ == "__main__":
    sys.exit(main())
