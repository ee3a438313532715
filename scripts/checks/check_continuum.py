"""Hold the error bars of the continuum functions against exact values and plain meshes.

    python scripts/checks/check_continuum.py --seeds 0 600
    python scripts/checks/check_continuum.py --theory dirac --seeds 0 200 --fixed --log OTHER_LOG
    python scripts/checks/check_continuum.py --log LOG    # only the summary

Prints a line for each case as it goes, and then a Markdown table. Cases in the log are not run
again. The script fails if one lies outside its bar.
"""

import argparse
import json
import sys
import time
import warnings
from collections import defaultdict
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import pymodcone

sys.path.append(str(Path(__file__).parents[2] / "tests" / "references"))
from continuum_cases import FUNCTIONS, Case, fixed_cases, random_case
from continuum_reference import references

#: The true error over the reported one is ``share``. A refused case has ``refused`` instead.
Outcome = dict[str, Any]


def check(
    case: Case, unit: float = 1, solver: AbstractContextManager[Any] | None = None
) -> Outcome:
    """A plain mesh that agrees with the value confirms it. One that does not is refined.

    Only its rounding error is added to the bar, so a reference that has not converged fails a case.
    The plain meshes are finer by the factor ``unit``, and are solved within the context ``solver``.
    """
    try:
        result = case.run()
    except ValueError as refusal:
        return {"refused": str(refusal)}
    value, error = float(result["value"]), float(result["error"])
    size = unit * max(abs(value), 1e3 * error, 0 if case.energy else 1)
    tried, share, rounding = [], float("inf"), 0.0
    try:
        with solver or nullcontext():
            found = [case.exact] if case.exact else references(case, error, size)
            for reference, rounding in found:
                tried.append(reference - value)
                share = abs(reference - value) / (error + rounding)
                if share <= 1 / 2:
                    break
    except ValueError as refusal:
        if not tried:
            return {"refused": f"The reference: {refusal}"}
    return {
        "value": value,
        "error": error,
        "share": share,
        "met": error <= result.attrs["tolerance"],
        "sharp": rounding <= error,
        "differences": tried,
    }


def describe(case: Case) -> dict[str, str]:
    return {
        "function": case.function.__name__,
        "mass": "massive" if case.mass else "massless",
        "state": "thermal" if case.options.get("temperature") else "vacuum",
        "region": case.region,
        "boundaries": "several" if case.several_boundaries else "one",
        "potential": case.background,
        "reference": "exact" if case.exact else "plain mesh",
    }


def line(outcome: Outcome) -> str:
    labels = "{case:>9} {function:26} {state:7} {region:18} {potential:16} {seconds:5.1f} s  "
    if "refused" in outcome:
        return (labels + "refused: {refused}").format(**outcome)
    verdict = "" if outcome["share"] <= 1 else "  OUTSIDE"
    return (labels + "bar {error:.0e}  true/bar {share:.2f}").format(**outcome) + verdict


def summary(outcomes: list[Outcome], keys: list[str]) -> str:
    """The last column counts references that round worse than the bar, and so test it less."""
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[", ".join(outcome[key] for key in keys)].append(outcome)
    heads = "checked | outside | largest true error/bar | tolerance missed | refused | blunt"
    rows = [f"| cases | {heads} |", "| --- " * 7 + "|"]
    for name, group in [*sorted(groups.items()), ("all", outcomes)]:
        done = [outcome for outcome in group if "share" in outcome]
        cells = (
            name,
            len(done),
            sum(not outcome["share"] <= 1 for outcome in done),
            f"{max((outcome['share'] for outcome in done), default=0):.2f}",
            sum(not outcome["met"] for outcome in done),
            len(group) - len(done),
            sum(not outcome["sharp"] for outcome in done),
        )
        rows.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(rows)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 0), metavar=("FIRST", "END"))
    parser.add_argument("--fixed", action="store_true", help="also a fixed list of exact cases")
    parser.add_argument("--theory", choices=FUNCTIONS, default="scalar")
    parser.add_argument("--log", type=Path, help="a file of JSON lines, which is read and added to")
    parser.add_argument(
        "--skip", nargs="+", default=[], help="labels that rule a case out together"
    )
    parser.add_argument("--by", nargs="+", default=["function", "state"], help="the table's rows")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
    logged = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    outcomes = {outcome["case"]: outcome for outcome in map(json.loads, logged)}
    theory = options.theory
    prefix = "" if theory == "scalar" else f"{theory} "
    fixed = fixed_cases(theory) if options.fixed else ()
    cases = {f"{prefix}fixed {k}": case for k, case in enumerate(fixed)}
    for name in [*cases, *(f"{prefix}{seed}" for seed in range(*options.seeds))]:
        if name in outcomes:
            continue
        case = cases.get(name) or random_case(int(name.removeprefix(prefix)), theory)
        start = time.process_time()
        labels = describe(case)
        if options.skip and all(word in " ".join(labels.values()) for word in options.skip):
            continue
        outcome = {"case": name, **labels, **check(case), "seconds": time.process_time() - start}
        outcomes[name] = outcome
        print(line(outcome), flush=True)
        if options.log:
            with options.log.open("a") as log:
                print(json.dumps(outcome), file=log)
    if not outcomes:
        parser.error("There are no cases. Give --seeds, --fixed, or the --log of an earlier run.")
    print(f"\n{summary(list(outcomes.values()), options.by)}")
    return int(any(not outcome.get("share", 0) <= 1 for outcome in outcomes.values()))


if __name__ == "__main__":
    sys.exit(main())
