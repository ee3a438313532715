"""Check that each lattice measure is right to 1e-10, or to 1e-13 absolutely, or says otherwise.

    python scripts/checks/check_measures.py [--count 180] [--first 0] [--sites 10] [--part states]

The seeded cases cross both statistics with pairing, infinite chains, temperatures and quenches.
"states" takes the measures of one state from K, from the solver's correlators, and from the exact
ones rounded. "pairs" takes divergences, and "distant" the bosons' negativity to relative accuracy.
The reference shares no code with the package. The exit status is 1 if any value is silently off.
"""

import argparse
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from check_lattices import ABSOLUTE, solver
from flint import ctx

import pymodcone

sys.path.append(str(Path(__file__).parents[2] / "tests" / "references"))
from lattice_cases import FERMIONS, MODELS, chern, harmonic, state
from lattice_reference import Array, Case, on_region
from measures_reference import State, divergences

RELATIVE = 1e-10
INDICES = [0.1, 0.3, 0.5, 0.75, 0.999, 1, 1.2, 2, 3]
# Enough for the root of an occupation, and to be added to what two states need.
BITS = 200
# A warning says "about", which may be so many times too little.
ABOUT = 3
# This part of the cases is far hotter than the band is wide.
HOT = 0.1


class Outcome(NamedTuple):
    measure: str
    verdict: str
    #: Over the tolerance, or if there was a warning, over the error that it states.
    error: float


def judge(measure: str, call: Callable[[], Any], exact: Any, floor: float = ABSOLUTE) -> Outcome:
    exact = np.asarray(exact, float)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pymodcone.AccuracyWarning)
        try:
            found = np.asarray(call())
        except pymodcone.AccuracyError:
            return Outcome(measure, "refused", 0.0)
    with np.errstate(invalid="ignore"):
        error = np.nan_to_num(np.where(found == exact, 0, abs(found - exact)), nan=np.inf)
    excess = float((error / np.maximum(RELATIVE * abs(exact), floor).clip(max=1e300)).max())
    if not caught:
        return Outcome(measure, "silent" if excess <= 1 else "WRONG", excess)
    stated = re.search(r"to about (\S+\d)", str(caught[0].message))
    ratio = float(error.max() / float(stated[1])) if stated and not exact.ndim else 0.0
    verdict = "warned" if excess > 1 else "warned, though right"
    return Outcome(measure, verdict if ratio <= ABOUT else "UNDERSTATED", ratio)


def random_case(seed: int, sites: int, models: Any = MODELS) -> tuple[Any, Case]:
    """The reference's integrals would take too long for the large cell of the Chern insulator."""
    rng, model = np.random.default_rng(seed), models[seed % len(models)]
    case = state(rng, model, seed // len(models) % 4 == 0 and model is not chern, sites)
    return rng, replace(case, temperature=10 ** rng.uniform(1, 5)) if rng.random() < HOT else case


def exact_state(case: Case, bits: int) -> State:
    return State(case.fermions, case.halves, on_region(case, bits))


def rounded(result: xr.Dataset, exact: State) -> xr.Dataset:
    """The result with the exact correlators, rounded once."""
    G, n = exact.G.astype(complex), len(exact.G) // exact.halves
    blocks = {"field": G[:n, :n].real, "momentum": G[n:, n:].real, "cross": G[:n, n:].real}
    if exact.fermions:
        blocks = {"normal": G[:n, :n].T, "anomalous": G[:n, n:].T}
    result = result.isel(x=result.x_inside.values, y=result.y_inside.values)
    return result.assign({k: (("x", "y"), M) for k, M in blocks.items() if M.size})


def check_state(seed: int, sites: int) -> Iterator[Outcome]:
    rng, case = random_case(seed, sites)
    solve, n = solver(case), len(case.sites)
    results = {"correlators": solve(matrices=False, correlators=True)}
    with suppress(pymodcone.AccuracyError):
        results["K"] = solve()
    order = rng.permutation(n) if rng.random() < 0.3 else np.arange(n)
    cut, alpha = rng.integers(1, n), float(rng.choice([*INDICES[1:], np.inf]))
    places = order[:cut], order[rng.integers(cut, n) if rng.random() < 0.6 else cut :]
    both, parts = np.concatenate(places), tuple(case.sites[each] for each in places)
    with ctx.workprec(BITS + 60):
        exact = exact_state(case, BITS)
        S = [exact.part(each).entropies([1, alpha]) for each in (*places, both)]
        negativity = exact.part(both).negativity(np.arange(len(both)) >= cut)
        mutual, contour = S[0] + S[1] - S[2], exact.contour(1)
        sectors = exact.sectors() if case.halves == 1 else None
    results["rounded"] = rounded(results["correlators"], exact)
    for source, result in results.items():
        entropy = partial(pymodcone.entanglement_entropy, result, part=case.sites[both])
        information = partial(pymodcone.mutual_information, result, parts=parts)
        for k, (name, index) in enumerate((("", 1), (" (Rényi)", alpha))):
            yield judge(f"entropy{name}, {source}", partial(entropy, renyi=index), S[2][k])
            yield judge(f"mutual{name}, {source}", partial(information, renyi=index), mutual[k])
        call = partial(pymodcone.negativity, result, parts=parts)
        yield judge(f"negativity, {source}", call, negativity)
        yield judge(f"contour, {source}", partial(pymodcone.entanglement_contour, result), contour)
        if sectors is not None and source != "rounded":
            yield judge(f"sectors, {source}", partial(filled_sectors, result, sectors), sectors)


def filled_sectors(result: xr.Dataset, exact: Array) -> Array:
    """An entropy may be NaN in a sector that does not count."""
    found = pymodcone.charge_sectors(result).to_dataarray().values
    return np.where(np.isnan(found) & (exact[0] < ABSOLUTE), exact, found)


def check_pair(seed: int, sites: int) -> Iterator[Outcome]:
    """The second state differs by anything from 1e-7 up in its temperature, shift or time."""
    rng, case = random_case(seed, sites)
    step = 10 ** rng.uniform(-7, 0) if rng.random() < 0.4 else rng.uniform(0.1, 1.5)
    others = [
        replace(case, temperature=case.temperature + max(step, 0.05 * (not case.temperature))),
        replace(case, first=replace(case.first, shift=case.first.shift + step / 2)),
        *[replace(case, time=case.time + step)] * bool(case.later),
    ]
    cases = [case, others[rng.integers(len(others))]][:: rng.choice([1, -1])]
    results = [solver(each)() for each in cases]
    kinds = [(1.0, True), (0.5, True), *((float(rng.choice(INDICES)), k) for k in (True, False))]
    powers = max(max(2 * a - 1, 1 / a if sandwiched else 1) for a, sandwiched in kinds)
    span = max(float(abs(result.energy).max()) for result in results) / np.log(2)
    with ctx.workprec(round((1 + 2 * powers) * span) + 2 * BITS):
        states = (exact_state(each, round(span) + BITS // 2) for each in cases)
        exact = divergences(next(states), next(states), kinds)
    yield judge("fidelity", partial(pymodcone.fidelity, *results), np.exp(-exact[1]))
    for (alpha, sandwiched), value in zip(kinds, exact, strict=True):
        kind = "sandwiched" if sandwiched else "petz"
        call = partial(pymodcone.relative_entropy, *results, renyi=alpha, kind=kind)
        span_of = "above 1" if alpha > 1 else "below ½" if alpha < 0.5 else "from ½ to 1"
        name = "relative entropy" if alpha == 1 else f"{kind}, {span_of}"
        yield judge(name + ", infinite" * (value == np.inf), call, value)


def check_distant(seed: int, sites: int) -> Iterator[Outcome]:
    """Every other case has two distant blocks in the vacuum, whose negativity is tiny or 0."""
    rng, case = random_case(seed // 2, sites, [model for model in MODELS if model not in FERMIONS])
    if seed % 2:
        block, light = np.arange(sites), replace(harmonic(rng), shift=10 ** rng.uniform(-9, -2))
        gap = round(sites**2 * rng.uniform(0.3, 1.1))
        case = Case(False, True, light, np.append(block, block + sites + gap))
    second = np.arange(len(case.sites)) >= len(case.sites) // 2
    with ctx.workprec(BITS + 60):
        exact = float(exact_state(case, BITS).negativity(second))
    solve = partial(solver(case), matrices=False, transpose=case.sites[second])
    name = "distant, " + ("0" if not exact else "below 1e-6" if exact < 1e-6 else "larger")
    yield judge(name, lambda: solve().negativity, exact, 2.0 ** -(BITS - 40))


CHECKS = {"states": check_state, "pairs": check_pair, "distant": check_distant}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=180)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--sites", type=int, default=10, help="the most in a region")
    parser.add_argument("--part", choices=list(CHECKS), default="states")
    options = parser.parse_args()
    counts: Counter[tuple[str, str]] = Counter()
    worst: dict[tuple[str, str], float] = {}
    for seed in range(options.first, options.first + options.count):
        try:
            outcomes = list(CHECKS[options.part](seed, options.sites))
        except ValueError as refusal:
            if not (isinstance(refusal, pymodcone.AccuracyError) or "ambiguous" in str(refusal)):
                raise
            outcomes = [Outcome("solver", "refused", 0.0)]
        for measure, verdict, error in outcomes:
            counts[measure, verdict] += 1
            worst[measure, verdict] = max(worst.get((measure, verdict), 0), error)
            if verdict.isupper():
                print(f"seed {seed}: {measure} is {verdict}, by a factor {error:.1g}", flush=True)
    print("The largest error is given over the tolerance, or over the error that a warning states.")
    for key, count in sorted(counts.items()):
        print(f"{key[0]:34} {key[1]:21} {count:4} {worst[key]:8.1e}")
    return int(any(verdict.isupper() for _, verdict in counts))


if __name__ == "__main__":
    sys.exit(main())
