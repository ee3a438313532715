"""Test the default grid, and the warnings on grids that a user chose, against ``continuum``.

Usage: python scripts/checks/check_grids.py [number of cases] [seed]

Each seeded case is solved on its default grid, where every value must come within 2% without a
warning, and on a random one. The exit status is 1 if that fails, or a bad value gets no warning.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import pymodcone
from pymodcone import AccuracyWarning, Ball, Cap, Circle, HalfLine, Interval, Intervals, Wedge
from pymodcone._fields.geometries.geometry import Geometry

PROMISE = 0.02
# A value this far off must get a warning, and one this close should not.
BAD, GOOD = 0.03, 0.01
# The tolerance of the reference, relative to the value.
REFERENCE = 2e-3
# Beyond this ℓ, continuum takes minutes near the centre. Only exact results are compared there.
SLOW_ELL = 20
GEOMETRIES = (
    Wedge(),
    Interval(),
    Interval(30),
    Intervals([(-1.5, -0.5), (0.5, 1.5)]),
    Intervals([(0, 1), (3, 5)]),
    HalfLine(),
    HalfLine(0.1, "neumann"),
    HalfLine(boundary="robin", eta=1),
    HalfLine(distance=0.5),
    Ball(),
    Ball(0.2),
    Ball(dimension=3),
    Ball(dimension=7),
    Ball(1.5, inner_radius=0.5),
    Circle(),
    Circle(arcs=[(0, 0.5)]),
    Circle(arcs=[(0, 1), (2, 4)]),
    Cap(),
    Cap(0.2, coupling="minimal"),
    Cap(2, dimension=3),
)


class Value(NamedTuple):
    case: str
    error: float
    warned: bool


def draw(random: np.random.Generator) -> tuple[Geometry, dict[str, Any], str]:
    """A geometry, a state, and the name of its potential."""
    geometry = GEOMETRIES[random.integers(len(GEOMETRIES))]
    R, edge = geometry.scale, geometry.boundary_points[-1]
    state: dict[str, Any] = {"mass": 10 ** random.uniform(random.choice([-8, -1]), 2) / R}
    if geometry.spacetime_dimension > 2 and random.random() < 0.6:
        state["ell"] = int(500 ** random.random())
        if state["ell"] > SLOW_ELL and random.random() < 0.5:
            return geometry, state | {"mass": 0}, ""
    if random.random() < 0.3:
        state["temperature"] = 10 ** random.uniform(-2, 0.5) / R
    height = 10 ** random.uniform(0, 2.5) / R**2
    potentials = {
        "step": [(edge + R / 3, 0), (edge + R / 3, height)],
        "barrier": lambda x: height * np.exp(-((4 * (x - edge + R / 2) / R) ** 2)),
        "trap": lambda x: height * (x / R) ** 2 / 20,
    }
    if geometry.period or random.random() < 0.7:
        return geometry, state, ""
    name = str(random.choice(list(potentials)))
    return geometry, state | {"potential": potentials[name]}, f"{name} of {height:.3g}"


def draw_grid(random: np.random.Generator, geometry: Geometry) -> dict[str, Any]:
    grid = {"n": int(random.choice([128, 256])), "grid": random.choice(["linear", "geometric"])}
    if np.isinf(geometry.space[1]):
        grid["cutoff"] = geometry.default_cutoff * random.choice([0.8, 1, 1, 4])
    return grid


def is_exact(geometry: Geometry, state: dict[str, Any]) -> bool:
    return state["mass"] == 0 and geometry.exact_form(0, state["ell"]) is not None


def reference(geometry: Geometry, state: dict[str, Any], M: xr.DataArray, mu: float) -> Any:
    """The true value, and the size of which errors are parts: both sides' shares, added."""
    size = abs(float(pymodcone.smear(M * np.where(M.x_inside, 1, -1), mu)))
    options = {**state, "mu": mu, "component": M.attrs["component"]}
    if is_exact(geometry, state):
        true = float(pymodcone.exact(geometry, **options))
    else:
        limit = pymodcone.continuum(geometry, **options, tolerance=REFERENCE * size)
        if limit.error > 2 * REFERENCE * size:
            raise ArithmeticError(f"continuum is good only to {float(limit.error) / size:.0e}")
        true = float(limit.value)
    return true, size - abs(float(pymodcone.smear(M, mu))) + abs(true)


def values(random: np.random.Generator) -> Iterator[tuple[Value, Value]]:
    """On the default grid and on a random one: at the outermost centres, and at two others."""
    geometry, state, potential = draw(random)
    grid, mu = draw_grid(random, geometry), geometry.default_mu
    if state.get("ell", 0) > SLOW_ELL and not is_exact(geometry, state):
        mu = mu[len(mu) // 2 :]
    centres = [mu[0], mu[-1], mu[len(mu) // 2], random.choice(mu)]
    case = f"{geometry} " + " ".join(f"{k}={v:.3g}" for k, v in state.items() if k != "potential")
    print(case, potential, end=": ", flush=True)
    start = time.process_time()
    default = pymodcone.solve(geometry, **state)
    chosen = [default.attrs[name] for name in ("n", "cutoff", "grid")]
    print(*chosen, f"{time.process_time() - start:.1f} s", end=" ", flush=True)
    results = default, pymodcone.solve(geometry, **state, **grid)
    for name in ("M_minus", "M_plus"):
        for centre in centres:
            true, size = reference(geometry, state, default[name], centre)
            pair = []
            for result, where in zip(results, (chosen, grid), strict=True):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    error = abs(float(pymodcone.smear(result[name], centre)) - true) / size
                text = f"{case} {potential} {where} {name} at {centre:.3g}"
                pair.append(Value(text, error, bool(caught)))
            yield pair[0], pair[1]


def main(count: int = 100, seed: int = 0) -> int:
    warnings.simplefilter("ignore", AccuracyWarning)
    pairs: list[tuple[Value, Value]] = []
    for case in range(count):
        try:
            pairs += (found := list(values(np.random.default_rng([seed, case]))))
            print(f"{max(pair[0].error for pair in found):.1%}")
        except (ValueError, ArithmeticError, pymodcone.AccuracyError) as refusal:
            print("not compared:", str(refusal)[:70])
    default, chosen = zip(*pairs, strict=True)
    bad, good = [v for v in chosen if v.error > BAD], [v for v in chosen if v.error < GOOD]
    faults = {
        "default grid, off or warned": [v for v in default if v.error > PROMISE or v.warned],
        "missed": [v for v in bad if not v.warned],
        "false alarm": [v for v in good if v.warned],
    }
    for title, listed in faults.items():
        for value in listed:
            print(f"{title}: {value.error:.1%} for {value.case}")
    print(f"{len(pairs)} values. Default grids are off by {max(v.error for v in default):.2%}.")
    print(f"On other grids {len(bad)} are off by over {BAD:.0%}, {len(good)} within {GOOD:.0%}.")
    print({title: len(listed) for title, listed in faults.items()})
    return int(any(list(faults.values())[:2]))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
