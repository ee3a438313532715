"""What the tests of sweeps and tables share."""

from contextlib import suppress

import pandas
import pytest

from pymodcone._sweep import executors
from pymodcone._sweep.point import evaluate

SMALL = {"n": 32, "mu": [0.0, 0.25], "sigma": 0.55}


def read_table(file):
    """With every digit, which the parser of older pandas does not keep."""
    table = pandas.read_csv(file, dtype=object)
    for name in table:
        with suppress(ValueError):
            table[name] = table[name].map(float)
    return table


def run_here(monkeypatch):
    """Run points in this process, and list them."""
    points = []

    def run(tasks, count):
        for task in tasks:
            points.append(task)
            yield task, evaluate(task)

    monkeypatch.setattr(executors, "run_locally", run)
    return points


def interrupt(after, call):
    """Press Ctrl-C once that many points are finished."""
    run = executors.run_locally

    def cut_short(tasks, count):
        yield from run((task for _, task in zip(range(after), tasks, strict=False)), count)
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(executors, "run_locally", cut_short)
        with pytest.raises(KeyboardInterrupt):
            call()
