import os

import matplotlib
import numpy as np
import pytest

from pymodcone._gaussian.julia import julia_engine

matplotlib.use("Agg")


def pytest_configure(config):
    if config.getoption("numprocesses", None):
        # The workers inherit this. Several BLAS threads in each would fight over the cores.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    # On Apple's Accelerate, matmul raises floating-point flags for no reason (numpy#28687).
    if "accelerate" in np.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"].lower():
        config.addinivalue_line("filterwarnings", "ignore:.* encountered in matmul:RuntimeWarning")


def pytest_addoption(parser):
    parser.addoption(
        "--require-julia", action="store_true", help="fail, rather than skip, without Julia"
    )


@pytest.fixture(autouse=True)
def _embedded_unless_named(monkeypatch):
    """Tests that name no engine get the same one, whether or not Julia is set up."""
    monkeypatch.setenv("PYMODCONE_BACKEND", "embedded")


@pytest.fixture
def real_julia(request):
    if not julia_engine.is_ready():
        refuse = pytest.fail if request.config.getoption("--require-julia") else pytest.skip
        refuse("Julia is not set up; 'pymodcone julia setup' does that")


@pytest.fixture(params=["embedded", "julia"])
def backend(request):
    if request.param == "julia":
        request.getfixturevalue("real_julia")
    return request.param
