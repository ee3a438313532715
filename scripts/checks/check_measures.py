"""Check that each lattice measure is as accurate as it promises, or says otherwise.

    python scripts/checks/check_measures.py [--count 180] [--first 0] [--sites 10] [--part states]

The seeded cases cross both statistics with pairing, infinite chains, temperatures and quenches.
"states" takes the measures of one state from K, from the solver's correlators, and from the exact
ones rounded; "late" does so long after a quench, which may be unstable. "pairs" takes divergences
from K and from correlators, "heavy" and "light" those of such bosons, and "whole" those of whole
lattices and larger sides, which have pure modes. "distant" takes the bosons' negativity to relative
accuracy.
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
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import xarray as xr
from check_lattices import solver
from flint import ctx

import pymodcone
from pymodcone._measures import accuracy

sys.path.append(str(Path(__file__).parents[2] / "tests" / "references"))
from lattice_cases import FERMIONS, MODELS, chern, harmonic, state
from lattice_reference import Array, Case, Hamiltonian, on_region
from measures_reference import State, divergences

RELATIVE, FLOORS = 1e-10, {"K": 1e-13, "correlators": 1e-11, "rounded": 1e-11}
BOSONS = [model for model in MODELS if model not in FERMIONS]
# An estimate is compared with a true error that is at least this.
VISIBLE = 1e-14
# Below this probability, a sector may lack its entropy.
IMPROBABLE = 1e-6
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
    #: The package's estimate of the error over the true one, if that is more than a rounding.
    margin: float = np.nan


def judge(measure: str, call: Callable[[], Any], exact: Any, floor: float) -> Outcome:
    exact = np.asarray(exact, float)
    with (
        warnings.catch_warnings(record=True) as caught,
        mock.patch.object(accuracy, "report", wraps=accuracy.report) as report,
    ):
        warnings.simplefilter("always", pymodcone.AccuracyWarning)
        try:
            found = np.asarray(call())
        except pymodcone.AccuracyError:
            return Outcome(measure, "refused", 0.0)
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.nan_to_num(np.where(found == exact, 0, abs(found - exact)), nan=np.inf)
        excess = float((error / np.maximum(RELATIVE * abs(exact), floor).clip(max=1e300)).max())
    if np.isinf(exact).any() and error.any():
        excess = np.inf
    margin = np.nan
    if report.called and error.max() > VISIBLE * max(abs(exact).max(), 1):
        margin = float(report.call_args.args[0].errors.max() / error.max())
    if not caught:
        return Outcome(measure, "silent" if excess <= 1 else "WRONG", excess, margin)
    stated = re.search(r"to about (\S+\d)", str(caught[0].message))
    ratio = float(error.max() / float(stated[1])) if stated and not exact.ndim else 0.0
    verdict = "warned" if excess > 1 else "warned, though right"
    return Outcome(measure, verdict if ratio <= ABOUT else "UNDERSTATED", ratio, margin)


def sources(case: Case) -> dict[str, xr.Dataset]:
    """The result with correlators, and that with K if it exists."""
    solve = solver(case)
    results = {"correlators": solve(matrices=False, correlators=True)}
    with suppress(pymodcone.AccuracyError):
        results["K"] = solve()
    return results


def random_case(seed: int, sites: int, models: Any = MODELS) -> tuple[Any, Case]:
    """The reference's integrals would take too long for the large cell of the Chern insulator."""
    rng, model = np.random.default_rng(seed), models[seed % len(models)]
    case = state(rng, model, seed // len(models) % 4 == 0 and model is not chern, sites)
    return rng, replace(case, temperature=10 ** rng.uniform(1, 5)) if rng.random() < HOT else case


def exact_state(case: Case, bits: int) -> State:
    return State(case.fermions, case.halves, on_region(case, bits))


def rounded(exact: State) -> xr.Dataset:
    """The result for the exact correlators, rounded once. Its sites count from 0."""
    G, n = exact.G.astype(complex), len(exact.G) // exact.halves
    G = (G + G.conj().T) / 2
    blocks = {"field": G[:n, :n].real, "momentum": G[n:, n:].real, "cross": G[:n, n:].real}
    if exact.fermions:
        blocks = {"normal": G[:n, :n].T, "anomalous": G[:n, n:].T}
        if len(G) > n:
            blocks["anomalous"] = (G[:n, n:].T - G[:n, n:]) / 2
    given: dict[str, Any] = {name: M for name, M in blocks.items() if M.size}
    return pymodcone.solve_correlators(**given, matrices=False, correlators=True)


def check_state(seed: int, sites: int) -> Iterator[Outcome]:
    return of_one_state(*random_case(seed, sites))


def check_late(seed: int, sites: int) -> Iterator[Outcome]:
    """Bosons may be heavy, or unstable. The quench may change little or nothing."""
    rng, model = np.random.default_rng(seed), [*MODELS, *BOSONS * 3][seed % (len(MODELS) + 6)]
    case = state(rng, model, False, max(sites // 2, 2))
    first, time = case.first, 10 ** rng.uniform(1, 5.5)
    if not case.fermions and rng.random() < 0.5:
        first = replace(first, shift=10 ** rng.uniform(0, 1.2))
    shift = first.shift + (rng.random() < 0.7) * 10 ** rng.uniform(-4, 0)
    shift = -shift if case.fermions else shift**2
    if not case.fermions and rng.random() < 0.3:
        shift, time = -1, rng.uniform(1, 9)
    later = Hamiltonian({0: first.blocks[0] + shift * np.eye(len(first.blocks[0]))}, first.pairing)
    return of_one_state(rng, replace(case, first=first, later=later, time=time))


def of_one_state(rng: Any, case: Case) -> Iterator[Outcome]:
    results, n = sources(case), len(case.sites)
    order = rng.permutation(n) if rng.random() < 0.3 else np.arange(n)
    cut, alpha = rng.integers(1, n), float(rng.choice([*INDICES[1:], np.inf]))
    places = order[:cut], order[rng.integers(cut, n) if rng.random() < 0.6 else cut :]
    both = np.concatenate(places)
    with ctx.workprec(BITS + 60):
        exact = exact_state(case, BITS)
        S = [exact.part(each).entropies([1, alpha]) for each in (*places, both)]
        negativity = exact.part(both).negativity(np.arange(len(both)) >= cut)
        mutual, contour = S[0] + S[1] - S[2], exact.contour(1)
        sectors = exact.sectors() if case.halves == 1 else None
    with suppress(pymodcone.AccuracyError):
        results["rounded"] = rounded(exact)
    for source, result in results.items():
        parts = places if source == "rounded" else tuple(case.sites[each] for each in places)
        entropy = partial(pymodcone.entanglement_entropy, result, part=np.concatenate(parts))
        information = partial(pymodcone.mutual_information, result, parts=parts)
        calls = {
            "entropy": (entropy, S[2][0]),
            "entropy (Rényi)": (partial(entropy, renyi=alpha), S[2][1]),
            "mutual": (information, mutual[0]),
            "mutual (Rényi)": (partial(information, renyi=alpha), mutual[1]),
            "negativity": (partial(pymodcone.negativity, result, parts=parts), negativity),
            "contour": (partial(pymodcone.entanglement_contour, result), contour),
        }
        if sectors is not None and source != "rounded":
            calls["sectors"] = partial(filled_sectors, result, sectors), sectors
        for name, (call, value) in calls.items():
            yield judge(f"{name}, {source}", call, value, FLOORS[source])


def filled_sectors(result: xr.Dataset, exact: Array) -> Array:
    """An entropy may be NaN in an improbable sector."""
    found = pymodcone.charge_sectors(result)[["probability", "entropy"]].to_dataarray().values
    return np.where(np.isnan(found) & (exact[0] < IMPROBABLE), exact, found)


def neighbours(rng: Any, case: Case) -> list[Case]:
    """It and one that differs by anything from 1e-7 up in its temperature, shift or time."""
    step = 10 ** rng.uniform(-7, 0) if rng.random() < 0.4 else rng.uniform(0.1, 1.5)
    others = [
        replace(case, temperature=case.temperature + max(step, 0.05 * (not case.temperature))),
        replace(case, first=replace(case.first, shift=case.first.shift + step / 2)),
        *[replace(case, time=case.time + step)] * bool(case.later),
    ]
    return [case, others[rng.integers(len(others))]][:: rng.choice([1, -1])]


def check_pair(seed: int, sites: int) -> Iterator[Outcome]:
    rng, case = random_case(seed, sites)
    return of_two_states(rng, neighbours(rng, case), INDICES)


def check_heavy(seed: int, sites: int) -> Iterator[Outcome]:
    rng, case = random_case(seed, sites, BOSONS)
    heavy = replace(case, first=replace(case.first, shift=10 ** rng.uniform(0, 1)))
    return of_two_states(rng, neighbours(rng, heavy), [2])


def check_light(seed: int, sites: int) -> Iterator[Outcome]:
    """Only the mass keeps these bosons from a zero mode."""
    rng, case = random_case(seed, sites, BOSONS)
    blocks = case.first.blocks
    if not case.infinite:
        springs = -abs(blocks[0] - np.diag(blocks[0].diagonal()))
        blocks = {0: springs - np.diag(springs.sum(axis=1))}
    first, temperature = (
        Hamiltonian(blocks, shift=10 ** rng.uniform(-7, -2)),
        rng.choice([0, 0.3, 2]),
    )
    light = replace(case, first=first, temperature=float(temperature))
    return of_two_states(rng, neighbours(rng, light), INDICES[2:])


def check_whole(seed: int, sites: int) -> Iterator[Outcome]:
    rng, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
    case = state(rng, model, False, max(sites // 5, 2))
    case = replace(case, sites=np.arange(len(case.first.blocks[0]) - rng.choice([0, 0, 1, 3])))
    return of_two_states(rng, neighbours(rng, case), [0.3, 0.5, 0.75, 2])


def of_two_states(rng: Any, cases: list[Case], indices: list[float]) -> Iterator[Outcome]:
    """A state without K is taken as the limit of mixed ones. If that does not settle, it is inf."""
    results = [sources(case) for case in cases]
    kinds = [(1.0, True), (0.5, True), *((float(rng.choice(indices)), k) for k in (True, False))]
    powers = max(max(2 * a - 1, 1 / a if sandwiched else 1) for a, sandwiched in kinds)
    # The larger side of bosons lists only its mixed modes.
    n = len(cases[0].sites)
    finite = ["K" in r and np.isfinite(r["K"].energy.values).sum() == n for r in results]
    highest = [float(abs(r["K"].energy).max()) for r, k in zip(results, finite, strict=True) if k]
    span = round(max(highest, default=0) / np.log(2) + (not all(finite)) * 2 * BITS)
    limits = []
    with ctx.workprec(round((1 + 2 * powers) * span) + 2 * BITS):
        states = [exact_state(case, span + BITS // 2) for case in cases]
        for bits in [span - BITS // 4, span][all(finite) :]:
            rho, sigma = (s if k else s.mixed(bits) for s, k in zip(states, finite, strict=True))
            limits.append(divergences(rho, sigma, kinds))
    exact = np.where(np.isclose(limits[0], limits[-1], 1e-14, 1e-25), limits[-1], np.inf)
    for pair in product(*results):
        both = [each[source] for each, source in zip(results, pair, strict=True)]
        source = "K" if all(finite) and pair == ("K", "K") else "correlators"
        call = partial(pymodcone.fidelity, *both)
        yield judge(f"fidelity, {source}", call, np.exp(-exact[1]), FLOORS[source])
        for (alpha, sandwiched), value in zip(kinds, exact, strict=True):
            kind = "sandwiched" if sandwiched else "petz"
            call = partial(pymodcone.relative_entropy, *both, renyi=alpha, kind=kind)
            span_of = "above 1" if alpha > 1 else "below ½" if alpha < 0.5 else "from ½ to 1"
            name = "relative entropy" if alpha == 1 else f"{kind} {span_of}"
            name += ", inf" * bool(value == np.inf)
            yield judge(f"{name}, {source}", call, value, FLOORS[source])


def check_distant(seed: int, sites: int) -> Iterator[Outcome]:
    """Every other case has two distant blocks in the vacuum, whose negativity is tiny or 0."""
    rng, case = random_case(seed // 2, sites, BOSONS)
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


CHECKS = {
    "states": check_state,
    "late": check_late,
    "pairs": check_pair,
    "heavy": check_heavy,
    "light": check_light,
    "whole": check_whole,
    "distant": check_distant,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=180)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--sites", type=int, default=10, help="the most in a region")
    parser.add_argument("--part", choices=list(CHECKS), default="states")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pymodcone.AccuracyWarning)  # Those of the solvers.
    counts: Counter[tuple[str, str]] = Counter()
    worst: dict[tuple[str, str], float] = {}
    margins: list[float] = []
    for seed in range(options.first, options.first + options.count):
        try:
            outcomes = list(CHECKS[options.part](seed, options.sites))
        except ValueError as refusal:
            if not (isinstance(refusal, pymodcone.AccuracyError) or "ambiguous" in str(refusal)):
                raise
            outcomes = [Outcome("solver", "refused", 0.0)]
        for measure, verdict, error, margin in outcomes:
            margins += [margin] * bool(np.isfinite(margin))
            counts[measure, verdict] += 1
            worst[measure, verdict] = max(worst.get((measure, verdict), 0), error)
            if verdict.isupper():
                print(f"seed {seed}: {measure} is {verdict}, by a factor {error:.1g}", flush=True)
    print("The largest error is given over the tolerance, or over the error that a warning states.")
    for key, count in sorted(counts.items()):
        print(f"{key[0]:42} {key[1]:21} {count:4} {worst[key]:8.1e}")
    if margins:
        least, low, median, high = np.quantile(margins, [0, 0.1, 0.5, 0.9])
        print(
            f"In {len(margins)} values the estimate is {median:.3g} times the true error; from "
            f"{low:.3g} to {high:.3g} in four of five, and at least {least:.2g}."
        )
    return int(any(verdict.isupper() for _, verdict in counts))


if __name__ == "__main__":
    sys.exit(main())
