"""Check the error bars of regions in the plane against exact results and finer meshes.

    python scripts/checks/check_plane.py [number of random shapes] [seed]
    python scripts/checks/check_plane.py --fit [rounds]

Each line gives the largest true error over its bar. The script fails if one is above 1.
With --fit it looks for constants of _continuum/plane/rings.py that give the same on smaller meshes.
"""

import math
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import xarray as xr
from scipy import special

from pymodcone import (
    AccuracyWarning,
    Ball,
    Ellipse,
    Star,
    continuum,
    continuum_coherent_entropy,
)
from pymodcone._continuum.plane import rings

#: A name, a result, and what it should equal within its own error and a further one.
Case = tuple[str, xr.Dataset, Any, Any]

#: The constants of ``rings`` that were found by trial, on the disc seen from off its centre.
FITTED = (
    *("LEAST", "PER_ACCURACY", "FAR_LEAST", "FAR_PER_ACCURACY", "SPARE", "SLOW"),
    *("WINDING", "BESIDE_LAYERS", "SLACK", "SHAPE_ACCURACY", "MASS_SHARE"),
)

SIGMA = 0.15
POINTS = np.array([(0, 0), (0.3, 0.1), (-0.5, 0.4), (0.1, -0.9), (-1.05, 0)])
#: The offset, mass, σ, component and tolerance of each disc to which constants are fitted.
FIT_CASES = [
    (0.3, 0, 0.3, "minus", 1e-5),
    (0.15, 0, 0.15, "minus", 1e-3),
    (0.3, 0, 0.25, "plus", 1e-2),
    (0.3, 8, 0.3, "minus", 1e-3),
]
# A constant is tried larger and smaller by this factor, and changed if that saves this part of n.
FIT_STEP, WORTHWHILE = 1.25, 0.02


def unit_disc(offset: float, direction: float) -> Star:
    """The unit disc about the origin, seen from a point off its centre."""

    def radius(theta: Any) -> Any:
        turned = theta - direction
        return np.sqrt(1 - (offset * np.sin(turned)) ** 2) - offset * np.cos(turned)

    return Star(radius, centre=(offset * math.cos(direction), offset * math.sin(direction)))


def massless_disc(mu: Any, nu: Any, sigma: float, component: str) -> Any:
    """Between Gaussians, for M₋ = w = π(1 − r²) and M₊ = −∇·w∇ + π on the unit disc."""
    middle = (np.add(mu, nu) ** 2).sum(axis=-1) / 4
    apart = (np.subtract(mu, nu) ** 2).sum(axis=-1) / (4 * sigma**2)
    w = 1 - middle - sigma**2
    plus = (1 - apart) * w / sigma**2
    return math.pi * np.exp(-apart) * (w if component == "minus" else plus)


def massive_disc(mass: float, distance: float, sigma: float, component: str) -> tuple[float, float]:
    """The sum over ℓ for a Gaussian at this distance from the centre, and its error."""
    total = np.zeros(2)
    for ell in range(math.ceil(5 * distance / sigma) + 3):

        def radial(r: Any, mu: float, sigma: float, ell: int = ell) -> Any:
            bessel = special.ive(ell, r * mu / sigma**2)
            return math.sqrt(2) / sigma * np.exp(-((r - mu) ** 2) / (2 * sigma**2)) * bessel

        part = continuum(
            Ball(dimension=3),
            mass,
            mu=distance,
            sigma=sigma,
            ell=ell,
            function=radial,
            component=component,
            tolerance=1e-7,
        )
        total += (2 if ell else 1) * np.array([float(part.value), float(part.error)])
    return total[0], total[1]


def known_cases() -> Iterator[Case]:
    disc, ellipse = unit_disc(0.3, 1.0), Ellipse(1.25, 0.8)
    for component, tolerance in (("minus", 1e-3), ("plus", 0.1)):
        asked: Any = {"sigma": SIGMA, "component": component, "tolerance": tolerance}
        table = continuum(disc, 0, mu=POINTS, nu=POINTS, **asked)
        exact = massless_disc(POINTS[:, None], POINTS, SIGMA, component)
        yield f"massless disc, {component}", table, exact, 0
        result = continuum(disc, 2, mu=(0.24, 0.32), **asked)
        yield f"massive disc, {component}", result, *massive_disc(2, 0.4, SIGMA, component)
    result = continuum(disc, 0, mu=(0.1, 0.2), sigma=SIGMA, tolerance=1e-5)
    yield "massless disc, 1e-5", result, massless_disc((0.1, 0.2), (0.1, 0.2), SIGMA, "minus"), 0
    result = continuum_coherent_entropy(disc, 0, field=lambda x, y: 1 + x, tolerance=1e-4)
    yield "massless disc, field 1 + x", result, 7 * math.pi**2 / 8, 0

    plain = continuum(ellipse, 1, mu=POINTS[:3], sigma=SIGMA, tolerance=1e-5)
    yield "ellipse", plain.isel(mu=0), 3.474455, 2e-6
    turn = np.array([[math.cos(0.7), math.sin(0.7)], [-math.sin(0.7), math.cos(0.7)]])
    moved = Star(lambda theta: ellipse.radii(theta - 0.7), centre=(3, -2))
    result = continuum(moved, 1, mu=POINTS[:3] @ turn + (3, -2), sigma=SIGMA, tolerance=1e-4)
    yield "ellipse, turned and shifted", result, plain.value, plain.error


def random_case(rng: np.random.Generator) -> Case:
    """A shape with or without symmetry, against a tolerance a hundred times as small."""
    fold = int(rng.choice([1, 1, 2, 3, 5]))
    terms = np.zeros((2, 3 * fold))
    terms[:, fold - 1 :: fold] = rng.normal(size=(2, 3)) * [0.1, 0.04, 0.01] / fold**0.5
    region: Any = Star(1, terms[0], terms[1] * rng.integers(2))
    if rng.random() < 0.25:
        region = Ellipse(rng.uniform(1, 1.6), rng.uniform(0.6, 1))
    region = replace(region, centre=rng.normal(size=2), angle=rng.uniform(0, 2 * math.pi))
    mass, sigma = rng.choice([0, 0.01, 1, 1, 3, 8]), rng.uniform(0.15, 0.4)
    component = str(rng.choice(["minus", "plus"]))
    tolerance = 10 ** rng.uniform(-2.3, -1.3) * (1 if component == "minus" else sigma**-2 + mass**2)
    points = region.default_mu[rng.choice(rng.choice([40, 397]), 4, replace=False)]
    asked: Any = {"mu": points, "nu": points, "sigma": sigma, "component": component}
    result = continuum(region, mass, tolerance=tolerance, **asked)
    fine = continuum(region, mass, tolerance=tolerance / 100, **asked)
    shape = f"star, fold {fold}" if isinstance(region, Star) else "ellipse"
    name = f"{shape}, m={mass:g}, σ={sigma:.2f}, {component}"
    return name, result, fine.value, fine.error


def fit(rounds: int = 1) -> int:
    """Lower the mean size of the finest mesh, one constant at a time, while all bars hold.

    Afterwards, run the check: it has cases that the fit has not seen.
    """
    mu = (0.4, 0.0)
    exact = [
        massive_disc(m, mu[0], sigma, part) if m else (massless_disc(mu, mu, sigma, part), 0.0)
        for _, m, sigma, part, _ in FIT_CASES
    ]

    def size(constants: dict[str, Any]) -> float:
        sizes = []
        with patch.multiple(rings, **constants), warnings.catch_warnings(action="ignore"):
            for (offset, m, sigma, part, goal), (value, doubt) in zip(
                FIT_CASES, exact, strict=True
            ):
                disc = unit_disc(offset, 0)
                found = continuum(disc, m, mu=mu, sigma=sigma, component=part, tolerance=goal)
                if not abs(found.value - value) - doubt <= found.error <= goal:
                    return math.inf
                sizes.append(int(found.n))
        return float(np.exp(np.log(sizes).mean()))

    best = {name: getattr(rings, name) for name in FITTED}
    least = size(best)
    print(f"as they are: n = {least:.0f}", flush=True)
    for name in rounds * FITTED:
        values = (float(f"{best[name] * factor:.2g}") for factor in (1 / FIT_STEP, FIT_STEP))
        n, value = min((size(best | {name: value}), value) for value in values)
        if n < (1 - WORTHWHILE) * least:
            least, best[name] = n, value
        print(f"{name} = {best[name]:g}: n = {least:.0f}", flush=True)
    return int(math.isinf(least))


def main(count: int = 20, seed: int = 0) -> int:
    def cases() -> Iterator[Case]:
        yield from known_cases()
        rng = np.random.default_rng(seed)
        yield from (random_case(rng) for _ in range(count))

    failures, start = 0, time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        for name, result, expected, doubt in cases():
            ratio = float((abs(result.value - expected) / (result.error + doubt)).max())
            failures += not ratio <= 1
            seconds, start = time.process_time() - start, time.process_time()
            bar = float(result.error.max())
            print(f"{name:44} bar {bar:.0e}  error/bar {ratio:.2f}  {seconds:4.0f} s", flush=True)
    print(f"{failures} outside their bars")
    return int(failures > 0)


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word != "--fit"]
    sys.exit(fit(*numbers) if "--fit" in sys.argv else main(*numbers))
