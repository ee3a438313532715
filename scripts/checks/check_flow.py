"""Hold the error bars of ``continuum_flow`` against boosts, conformal flows and finer meshes.

    python scripts/checks/check_flow.py 0 150

The arguments are the range of seeds. The script fails if a value lies outside its bar.
"""

import sys
import time
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests" / "references"))
from flow_reference import random_case


def main(first: str = "0", last: str = "150") -> int:
    ratios, missed, refused = [], 0, 0
    for seed in range(int(first), int(last)):
        case, start = random_case(seed), time.process_time()
        shown = ("geometry", "mass", "ell", "temperature", "tolerance")
        about = " ".join(f"{key}={case.arguments[key]}" for key in shown if key in case.arguments)
        about += " with a potential" * ("potential" in case.arguments)
        try:
            with warnings.catch_warnings(record=True, action="always") as heard:
                found, ratio = case.outcome()
        except ValueError as error:
            refused += 1
            print(f"{seed:4} refused: {about}: {error}", flush=True)
            continue
        ratios.append(ratio)
        missed += bool(heard)
        print(
            f"{seed:4} true/bar {ratio:5.2f} n={int(found.n):5} "
            f"{time.process_time() - start:5.1f} s |s|={abs(case.arguments['s']).max():.2f} "
            f"{'warned ' * bool(heard)}{about}",
            flush=True,
        )
    outside = sum(ratio > 1 for ratio in ratios)
    print(
        f"{len(ratios)} cases: {outside} outside their bars, worst {max(ratios):.2f}; "
        f"{missed} warned, and {refused} more were refused."
    )
    return int(outside > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
