"""Hold the sums over ℓ, and the mutual information of sets of intervals, against what is known.

    python scripts/checks/check_sums.py disc sphere dirac    # the universal terms of the entropy
    python scripts/checks/check_sums.py --seeds 0 160        # random cases, for the error bars

The script fails if a constant is missed, or if a case lies outside its bar.
"""

import argparse
import math
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

import pymodcone
from pymodcone import Ball, continuum, mutual_information
from pymodcone import continuum_coherent_entropy as coherent_entropy

sys.path.append(str(Path(__file__).parents[2] / "tests" / "references"))
import sums_reference as known

Random = np.random.Generator
#: A result, its reference, and the error of that.
Case = tuple[Any, Any, Any]


def across_shells(dimension: int, delta: Any, tolerance: float, theory: str = "scalar") -> Any:
    options: dict[str, Any] = {"ell": "all", "tolerance": tolerance, "theory": theory}
    result = mutual_information(Ball(dimension=dimension), 0, outside=np.exp(delta), **options)
    return result["value"].values


def reported(name: str, found: float, exact: float, allowed: float) -> bool:
    print(f"{name}: {found:.9f}, exactly {exact:.9f}, off by {found - exact:.1e}")
    return abs(found - exact) <= allowed


def disc() -> bool:
    delta, powers = np.array([0.35, 0.25, 0.18, 0.13, 0.1, 0.07]), (-1, 1, 2, 3, 4)
    found = across_shells(3, delta, 1e-8)
    reported(
        "F without the slow term", known.disc_constant(delta, found, powers), known.F_SCALAR, 0
    )
    found -= [known.slow_term(each, 3) for each in delta]
    return reported("F", known.disc_constant(delta, found, powers), known.F_SCALAR, 1e-6)


def sphere() -> bool:
    delta, powers = np.array([0.55, 0.4, 0.28, 0.2, 0.14]), (-2, 0, 2, 4)
    found = across_shells(4, delta, 1e-7)
    reported("without the slow term", known.sphere_logarithm(delta, found, powers), -1 / 90, 0)
    found -= [known.slow_term(each, 4) for each in delta]
    return reported("the sphere", known.sphere_logarithm(delta, found, powers), -1 / 90, 1e-2 / 90)


def dirac() -> bool:
    delta = np.array([0.55, 0.4, 0.28, 0.2])
    F = known.disc_constant(delta, across_shells(3, delta, 1e-5, "dirac"), (-1, 1, 3))
    s = known.sphere_logarithm(delta, across_shells(4, delta, 1e-5, "dirac"), (-2, 0, 2))
    return reported("F", F, known.F_DIRAC, 1e-3) & reported("the sphere", s, -11 / 90, 11e-2 / 90)


def points(random: Random, count: int, D: int, reach: float) -> Any:
    directions = random.normal(size=(count, D))
    lengths = reach * random.uniform(size=(count, 1)) ** random.choice([0.5, 3])
    return directions * lengths / np.linalg.norm(directions, axis=1, keepdims=True)


def request(random: Random, least: float = -8) -> dict[str, Any]:
    return {"ell": "all", "tolerance": 10 ** random.uniform(least, -2)}


def state(random: Random, R: float) -> dict[str, Any]:
    """A mass, and perhaps a temperature, and a well or a barrier."""
    height, place = random.choice([-1, 4, 30]) / R**2, random.uniform(0, 1.5) * R
    found: dict[str, Any] = {"mass": 10 ** random.uniform(-1, 1) / R}
    if random.uniform() < 0.5:
        found["temperature"] = 10 ** random.uniform(-1, 0.3) / R
    if random.uniform() < 0.5:
        found["potential"] = lambda r: height * np.exp(-4 * ((r / R) ** 2 - (place / R) ** 2) ** 2)
        found["mass"] = max(found["mass"], (height < 0) / R)
    return found


def smooth_data(random: Random, D: int, R: float) -> Callable[..., Any]:
    """A wave with a bump."""
    k, centre = random.normal(size=D) * random.choice([1, 3]) / R, points(random, 1, D, R)[0]
    width, phase = random.uniform(0.25, 0.8) * R, random.uniform(0, 6)

    def function(*x: Any) -> Any:
        square = sum((xi - c) ** 2 for xi, c in zip(x, centre, strict=True))
        wave = np.cos(phase + sum(ki * xi for ki, xi in zip(k, x, strict=True)))
        return wave + 2 * np.exp(-square / (2 * width**2))

    return function


def massless_gaussians(random: Random) -> Case:
    d, R = int(random.choice([3, 3, 4, 4, 5, 6, 9])), 10 ** random.uniform(-1, 1)
    mu, nu = (points(random, 2, d - 1, 1.3 * R) for _ in range(2))
    sigma, component = random.uniform(0.15, 0.5) * R, str(random.choice(["minus", "plus"]))
    nu[0] = mu[0]
    options = {"sigma": sigma, "component": component, **request(random)}
    result = continuum(Ball(R, d), 0, mu=mu, nu=nu, **options)
    return result, known.gaussians(mu[:, None], nu, sigma, component, R), 0


def massless_data(random: Random) -> Case:
    D, R = int(random.choice([2, 3])), 10 ** random.uniform(-1, 1)
    names = [["field"], ["momentum"], ["field", "momentum"]][random.integers(3)]
    data: dict[str, Any] = {name: smooth_data(random, D, R) for name in names}
    result = coherent_entropy(Ball(R, D + 1), 0, **data, **request(random))
    exact = sum(known.entropy(f, name, D, R) for name, f in data.items()) / 2
    return result, exact, 1e-13 * exact


def massless_matrix(random: Random) -> Case:
    """Functions of unlike size, one of them with few harmonics, and often the default tolerance."""
    D, R = int(random.choice([2, 3])), 10 ** random.uniform(-1, 1)
    component, name = [("plus", "field"), ("minus", "momentum")][random.integers(2)]
    f, size = smooth_data(random, D, R), 10 ** random.uniform(-4, 0)

    def g(*x: Any) -> Any:
        return 1 + x[0] / R - x[1] * x[-1] / R**2

    options = request(random) if random.uniform() < 0.5 else {"ell": "all"}
    functions = [f, lambda *x: size * g(*x)]
    result = pymodcone.continuum_matrix(
        Ball(R, D + 1), 0, functions, component=component, **options
    )
    ff, gg, both = (known.entropy(h, name, D, R) for h in (f, g, lambda *x: f(*x) + g(*x)))
    units, fg = np.outer([1, size], [1, size]), (both - ff - gg) / 2
    return result, units * [[ff, fg], [fg, gg]], 1e-13 * units * (ff + gg)


def thermal_data(random: Random) -> Case:
    """In 3+1 dimensions, r·f of a radial f lives on the Dirichlet half line."""
    T, k = 10 ** random.uniform(-1, 0.5), random.uniform(0, 5)
    t, weights = np.polynomial.legendre.leggauss(200)
    r = (t + 1) / 2
    w = 2 / T * np.sinh(np.pi * T * (1 - r)) * np.sinh(np.pi * T * (1 + r)) / np.sinh(2 * np.pi * T)
    u, slope = r * np.cos(k * r * r), np.cos(k * r * r) - 2 * k * r * r * np.sin(k * r * r)
    name = str(random.choice(["field", "momentum"]))
    data: dict[str, Any] = {name: lambda x, y, z: np.cos(k * (x * x + y * y + z * z))}
    result = coherent_entropy("ball", 0, temperature=T, **data, **request(random))
    return result, np.pi * weights @ (w * (slope if name == "field" else u) ** 2), 1e-13


def disc_in_the_plane(random: Random) -> Case:
    """``Ellipse`` has its own meshes, and solves all harmonics at once."""
    mass, options = 10 ** random.uniform(-1, 0.7), request(random, -5)
    function: Any = continuum
    asked = {"mu": points(random, 2, 2, 0.9), "sigma": random.uniform(0.2, 0.3)}
    asked["component"] = str(random.choice(["minus", "plus"]))
    if random.uniform() < 0.5:
        function, name = coherent_entropy, str(random.choice(["field", "momentum"]))
        asked = {name: smooth_data(random, 2, 1)}
    plane = function(pymodcone.Ellipse(1, 1), mass, tolerance=options["tolerance"] / 300, **asked)
    return function(Ball(1, 3), mass, **asked, **options), plane["value"], plane["error"]


def harmonics(d: int, ell: int) -> int:
    return (2 * ell + d - 3) * math.comb(ell + d - 3, ell) // (ell + d - 3) if ell else 1


def gaussian_by_hand(random: Random) -> Case:
    """Each sector on its own, for radial functions from a quadrature over the angle."""
    d, R = int(random.choice([3, 4, 5])), 10 ** random.uniform(-0.5, 0.5)
    physics, options = state(random, R), request(random, -5)
    ball = Ball(R, d, 0 if "temperature" in physics else random.choice([0, 0.3]) * R)
    mu, sigma = points(random, 1, d - 1, 0.9 * R)[0], random.uniform(0.25, 0.4) * R
    physics |= {"sigma": sigma, "component": str(random.choice(["minus", "plus"]))}
    result = continuum(ball, mu=mu, **physics, **options)
    _, weights = special.roots_jacobi(64, d / 2 - 2, d / 2 - 2)
    area = 2 * np.pi ** ((d - 1) / 2) / math.gamma((d - 1) / 2)
    value = error = 0.0
    for ell in range(40):

        def radial(r: Any, a: float, s: float, ell: int = ell) -> Any:
            """By Rodrigues' formula, so that a small coefficient is no difference of large ones."""
            nodes, w = special.roots_jacobi(64, ell + d / 2 - 2, ell + d / 2 - 2)
            r = np.asarray(r)[..., None]
            terms = (r * a / s**2) ** ell * np.exp((2 * r * a * nodes - r**2 - a**2) / (2 * s**2))
            front = math.sqrt(area * harmonics(d, ell)) / (2**ell * special.poch((d - 2) / 2, ell))
            return front * (terms @ w) / weights.sum() * (np.pi * s**2) ** ((1 - d) / 4)

        tolerance, a = options["tolerance"] / 1000, float(np.linalg.norm(mu))
        term = continuum(ball, mu=a, ell=ell, function=radial, tolerance=tolerance, **physics)
        value, error = value + float(term["value"]), error + float(term["error"])
        if ell > 2 + 2 * a / sigma and abs(term["value"]) < tolerance:
            break
    return result, value, error + tolerance


def turned_data(random: Random) -> Case:
    """A rotation and a change of units, with part of m² moved into the potential."""
    D, name = int(random.choice([2, 3])), str(random.choice(["field", "momentum"]))
    f, physics, options = smooth_data(random, D, 1), state(random, 1), request(random, -5)
    inner = 0 if "temperature" in physics else random.choice([0, 0.4])
    physics[name] = f
    result = coherent_entropy(Ball(1, D + 1, inner), **physics, **options)
    turn, R = np.linalg.qr(random.normal(size=(D, D)))[0], 10 ** random.uniform(-0.5, 0.5)
    m, V = physics["mass"], physics.get("potential", lambda r: 0 * r)
    height = R ** ((1 - D) / 2 - (name == "momentum"))
    moved: dict[str, Any] = {
        name: lambda *x: height * f(*np.tensordot(turn, x, 1) / R),
        "potential": lambda r: (V(r / R) + 0.75 * m**2) / R**2,
        "temperature": physics.get("temperature", 0) / R,
        "tolerance": options["tolerance"] / 100,
    }
    other = coherent_entropy(Ball(R, D + 1, inner * R), m / (2 * R), ell="all", **moved)
    return result, other["value"], other["error"]


def information_by_hand(random: Random) -> Case:
    """The sum is carried on until its terms are a ten-thousandth of the tolerance."""
    d, R = int(random.choice([3, 4, 4, 5, 7])), 10 ** random.uniform(-0.5, 0.5)
    physics, options = state(random, R), request(random, -5)
    physics |= {"outside": random.uniform(1.4, 3) * R, "renyi": random.choice([0.6, 1, 1, 2])}
    physics["theory"] = "dirac" if d < 5 and random.uniform() < 0.25 else "scalar"
    result = mutual_information(Ball(R, d), **physics, **options)
    value = error = 0.0
    small, quiet = options["tolerance"] / 1e4, 0
    for ell in range(100):
        count = harmonics(d, ell) if physics["theory"] == "scalar" else [2, 4 * ell + 4][d - 3]
        term = mutual_information(Ball(R, d), ell=ell, tolerance=30 * small / count, **physics)
        value, error = value + count * float(term["value"]), error + count * float(term["error"])
        quiet = quiet + 1 if abs(term["value"]) < max(small / count, term["error"]) else 0
        if quiet == 4:
            break
    return result, value, error + 10 * small


def dirac_intervals(random: Random) -> Case:
    ends = np.cumsum(random.uniform(0.3, 1.5, 2 * random.integers(2, 5))).reshape(-1, 2)
    first, second = np.split(random.permutation(ends), [random.integers(1, len(ends))])
    T, tolerance = random.choice([0, 0.2]), 10 ** random.uniform(-6, -2)
    result = mutual_information(
        pymodcone.Intervals(first.tolist()),
        0,
        other=second,
        temperature=T,
        theory="dirac",
        tolerance=tolerance,
    )
    return result, known.dirac_information(first, second, T), 1e-14


KINDS = [
    massless_gaussians,
    massless_data,
    thermal_data,
    disc_in_the_plane,
    gaussian_by_hand,
    turned_data,
    information_by_hand,
    dirac_intervals,
    massless_matrix,
]
CONSTANTS = {check.__name__: check for check in (disc, sphere, dirac)}


def random_cases(seeds: range) -> bool:
    """Print the true error over the reported one, with the reference's own error added to that."""
    shares: dict[str, list[float]] = defaultdict(list)
    for seed in seeds:
        kind, start = KINDS[seed % len(KINDS)], time.process_time()
        try:
            result, reference, doubt = kind(np.random.default_rng(seed))
        except ValueError as refusal:
            print(seed, kind.__name__, "refused:", refusal, flush=True)
            continue
        error, doubt = result["error"].values, np.asarray(doubt)
        share = float(
            (np.abs(result["value"].values - np.asarray(reference)) / (error + doubt)).max()
        )
        shares[kind.__name__].append(share)
        notes = " missed" * bool(error.max() > result.tolerance) + " blunt" * bool(
            (doubt > error).any()
        )
        seconds = time.process_time() - start
        print(
            seed,
            kind.__name__,
            f"{share:.3f} of {error.max():.0e}{notes}, {seconds:.0f} s",
            flush=True,
        )
    for name, found in shares.items():
        print(f"{name}: {len(found)} cases, at most {max(found):.2f} of the bar")
    return all(share <= 1 for found in shares.values() for share in found)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("constants", nargs="*", help=", ".join(CONSTANTS))
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 0), metavar=("FIRST", "END"))
    options = parser.parse_args()
    if options.constants - CONSTANTS.keys() or not (options.constants or range(*options.seeds)):
        parser.error(f"name some of {', '.join(CONSTANTS)}, or give --seeds")
    warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
    passed = [CONSTANTS[name]() for name in options.constants]
    return int(not all([*passed, random_cases(range(*options.seeds))]))


if __name__ == "__main__":
    sys.exit(main())
