import functools
import json
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

import pymodcone

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).with_name("data")
REFERENCE = json.loads((DATA / "reference-values.json").read_text())
CONTINUUM = json.loads((DATA / "continuum-values.json").read_text())
COMMAND = [sys.executable, "-m", "pymodcone"]


@contextmanager
def coarse():
    """For tests that use grids too coarse for the continuum on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
        yield


#: For tests whose grids have too few cells for 2%. Every other warning stays an error.
few_cells = pytest.mark.filterwarnings("ignore:.* cells leave .* under-resolved")


@functools.cache
def solved(geometry, mass, **options):
    with coarse():
        return pymodcone.solve(geometry, mass, **options)


def assert_close(found, expected, tolerance=1e-10):
    """Relative to the largest entry."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def assert_same_solution(found, expected):
    for name in ("M_minus", "M_plus", "energy"):
        assert_close(found[name], expected[name])


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=120, **options
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
