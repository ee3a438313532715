"""Hold the error bars of the continuum's negativity against exact values and plain, finer meshes.

    python scripts/checks/check_negativity.py --seeds 0 150

The massless Dirac field has an exact value. Other cases are solved again on a plain mesh: in many
digits if that takes seconds, and otherwise in float64. The script fails if one is outside its bar.
"""

import argparse
import math
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from check_continuum import Outcome, check, describe, line, summary

import pymodcone
from pymodcone import Circle, Intervals
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.states import Equilibrium
from pymodcone._support.types import Mask

sys.path.append(str(Path(__file__).parents[2] / "tests" / "references"))
from continuum_cases import EXACT_ERROR, Case, Draw, log_cross_ratio
from negativity_reference import in_many_digits

# Up to so many unknowns, many digits take some ten seconds for bosons, and for fermions.
MOST_UNKNOWNS = 800, 1300
# The error of a plain mesh is about this part of its thinnest layer over the gap.
LAYER_ERROR = 0.01


def random_case(seed: int) -> Case:
    """Gaps from 1/100 to 30 lengths, m·R from 1e-6 to 10, and every option."""
    draw = Draw(seed, fermions=seed % 5 >= 3)
    regions = "two intervals", "two intervals", "two arcs", "ball", "massless ball"
    case, R = draw.case(pymodcone.negativity, *regions), draw.R
    if draw.chance(0.3):
        case = replace(case, mass=case.mass and draw.spread(1e-6, 1e-2) / R)
    gap = R * (draw.spread(2, 30) if draw.chance(0.25) else draw.spread(0.01, 2))
    case = (_of_ball if "ball" in case.region else _of_intervals)(draw, case, gap)
    if draw.fermions and "outside" not in case.options and draw.chance(0.55):
        case = _massless_fermions(case)
    elif draw.chance(0.5):
        case = draw.with_potential(case)
    tight = case.exact or "ball" in case.region or draw.chance(0.15)
    least = (1e-6 if draw.fermions else 1e-8) if tight else (3e-4 if draw.fermions else 2e-5)
    if case.options.get("ell") == "all":
        least = 1e-4
    return replace(case, tolerance=draw.spread(least, 1e-4 if case.exact else 3e-3), order=1)


def _of_ball(draw: Draw, case: Case, gap: float) -> Case:
    options = {**case.options, "outside": draw.R + gap}
    massless_disc = case.geometry.dimension == 3 and not case.mass
    if gap > 0.7 * draw.R and case.geometry.dimension < 6 and not massless_disc:
        return replace(case, region="all harmonics", options={**options, "ell": "all"})
    return replace(case, options=options)


def _of_intervals(draw: Draw, case: Case, gap: float) -> Case:
    """Sometimes B is given as ``other``, and may lie between two parts of A."""
    count = 3 if draw.chance(0.1) else 2
    steps = [x for _ in range(count) for x in (gap, draw.R * draw.spread(0.3, 3))]
    parts = np.cumsum(steps).reshape(count, 2).tolist()
    length = parts[-1][1] + draw.spread(0.4, 4) * draw.R
    if count == 3 or draw.chance(0.2):
        case = replace(case, options={**case.options, "other": parts[1:2]})
        parts = parts[::2]
    if case.geometry.period:
        return replace(case, geometry=Circle(length, parts, case.geometry.boundary))
    return replace(case, geometry=Intervals(parts), region=f"{count} intervals")


def _massless_fermions(case: Case) -> Case:
    """A quarter of the logarithm of the cross ratio, for each Dirac field."""
    geometry, options = case.geometry, case.options
    if geometry.period:
        geometry = replace(geometry, boundary="antiperiodic")
        options = {**options, "temperature": 0}
    case = replace(case, geometry=geometry, mass=0, options=options)
    if len(parts := _parts(case)) > 2:
        return case
    value = log_cross_ratio(parts, options.get("temperature", 0), geometry.period) / 4
    value /= 1 + (options["theory"] == "majorana")
    return replace(case, exact=(value, EXACT_ERROR))


def _parts(case: Case) -> list[tuple[float, float]]:
    beyond = [(case.options["outside"], math.inf)] if "outside" in case.options else []
    return sorted([*case.geometry.region, *map(tuple, case.options.get("other", [])), *beyond])


def outcome_of(case: Case) -> Outcome:
    """With the ``reference`` that had the last word."""
    in_float64, used = dispatch.negativity, ["exact"]
    most = MOST_UNKNOWNS["theory" in case.options] * (case.options.get("ell") != "all")

    def solve(state: Equilibrium, first: Mask, second: Mask) -> tuple[float, float]:
        used.append("many digits" if state.size <= most else "float64")
        return (in_many_digits if state.size <= most else in_float64)(state, first, second)

    (_, end), (start, _), *_ = _parts(case)
    unit = LAYER_ERROR * max(1, case.geometry.scale / (start - end) / 3)
    outcome = check(case, unit, mock.patch.object(dispatch, "negativity", solve))
    theory = case.options.get("theory", "scalar")
    return {**describe(case), **outcome, "reference": used[-1], "theory": theory}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, nargs=2, required=True, metavar=("FIRST", "END"))
    seeds = range(*parser.parse_args().seeds)
    warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
    outcomes = []
    for seed in seeds:
        start = time.process_time()
        outcome = outcome_of(random_case(seed))
        outcomes.append({"case": seed, **outcome, "seconds": time.process_time() - start})
        print(line(outcomes[-1]), outcome["theory"], outcome["reference"], flush=True)
    for keys in (["theory", "reference"], ["region", "state"]):
        print(f"\n{summary(outcomes, keys)}")
    return int(any(not outcome.get("share", 0) <= 1 for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
