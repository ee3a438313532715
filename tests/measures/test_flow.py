"""The modular flow, against the boost and the conformal flow."""

import re
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest
import xarray as xr
from helpers import assert_close, coarse, solved
from scipy import linalg

import pymodcone
from pymodcone import (
    AccuracyWarning,
    Ball,
    Cap,
    Circle,
    HalfLine,
    Intervals,
    coherent_entropy,
    flow,
)
from pymodcone._results.cells import boxes_of

FAR = {"cutoff": 200, "grid": "geometric"}


def bump(x, centre=0.4, width=0.16):
    return np.exp(-(((x - centre) / width) ** 2))


def boosted(x, s, mass, centre, width):
    """φ and ∂φ/∂n on the boosted line, for φ = bump and ∂φ/∂t = 0, from plane waves."""
    k = np.linspace(-12 / width, 12 / width, 2001)[:, None]
    omega, cosh, sinh = np.hypot(k, mass), np.cosh(2 * np.pi * s), np.sinh(2 * np.pi * s)
    weight = width / (2 * np.sqrt(np.pi)) * np.exp(-((k * width / 2) ** 2)) * (k[1] - k[0])
    phase = k * (x * cosh - centre) - omega * x * sinh
    return (weight * np.cos(phase)).sum(0), (
        weight * (omega * cosh - k * sinh) * np.sin(phase)
    ).sum(0)


@pytest.mark.parametrize("centre", [1.0, -1.0])
def test_on_the_wedge_it_is_the_boost(centre):
    errors = []
    for n in (256, 512):
        result = solved("wedge", 2, n=n, cutoff=6, discretization="green")
        with coarse() if n == 256 else nullcontext():
            moved = flow(result, 0.05, field=lambda x: bump(x, centre, 0.3))
        expected = boosted(result.x.values, 0.05, 2, centre, 0.3)
        pairs = zip((moved.field, moved.momentum), expected, strict=True)
        errors.append(max(float(abs(a - b).max() / abs(b).max()) for a, b in pairs))
    assert errors[0] > 3 * errors[1]
    assert errors[1] < 0.01


def test_in_the_massless_ball_it_is_the_conformal_flow():
    """r·φ is a free wave, whose null coordinates u = r ± t move as artanh u ± πs."""

    def wave(r):
        return bump(r) - bump(-r)

    s, errors = xr.DataArray([-0.1, 0, 0.1, 0.2], dims="s"), []
    for n in (256, 512):
        moved = flow(solved("ball", 0, n=n, **FAR), s, field=lambda r: wave(r) / r)
        field = moved.field.sel(x=slice(0, 1))
        r, t = field.x, np.tanh(np.pi * s)
        expected = (wave((r + t) / (1 + r * t)) + wave((r - t) / (1 - r * t))) / 2
        errors.append(abs(r * field - expected).max())
    assert errors[0] > 3 * errors[1]
    assert errors[1] < 1e-3


def test_the_effect_of_the_cut_off_is_stated():
    """Against the conformal flow. A far cut-off leaves nothing beyond the fronts."""

    def wave(r):
        return np.clip(1 - ((r - 0.5) / 0.15) ** 2, 0, None) ** 4

    with pytest.warns(AccuracyWarning, match="cut-off spoils the flow"):
        near = flow(solved("ball", 0, n=512, cutoff=4), 0.1, field=lambda r: wave(r) / r)
    far = flow(solved("ball", 0, n=512, **FAR), 0.1, field=lambda r: wave(r) / r)
    r, t = near.x[:256], np.tanh(np.pi * 0.1)
    expected = (wave((r + t) / (1 + r * t)) + wave((r - t) / (1 - r * t))) / 2
    error = np.linalg.norm(r * near.field[:256] - expected) / np.linalg.norm(expected)
    assert 1 / 3 < near.field.attrs["cutoff_error"] / error < 3
    assert far.attrs["cutoff_error"] < near.attrs["cutoff_error"] / 100
    assert ((r * far.field[:256]) ** 2).where((r < 0.04) | (r > 0.81)).sum() < 1e-6


@pytest.mark.parametrize(
    ("geometry", "options"),
    [
        ("interval", {}),
        ("interval", {"temperature": 0.5}),
        (Ball(dimension=5), {"ell": 2}),
        (HalfLine(distance=0.2), {}),
        (Intervals([(-2, -1), (0, 1)]), {}),
        (Cap(), {"ell": 1}),
        (Circle(), {}),
    ],
    ids=str,
)
def test_the_equations_the_group_law_and_the_conserved_entropy(geometry, options):
    result = solved(geometry, (1, 2), n=32, **options)
    data = {"field": bump, "momentum": np.cos}
    with coarse():
        step = flow(result, 0.3, **data)
        moved = flow(result, [0, 0.3 - 1e-6, 0.3 + 1e-6, 1, -1e4], **data)
        assert moved.field.dims == ("mass", "s", "x")
        twice = flow(result, 0.7, field=step.field, momentum=step.momentum)
        for name in data:
            assert_close(twice[name], moved[name].sel(s=1), 1e-9)
        entropy = coherent_entropy(result, field=moved.field, momentum=moved.momentum)
        assert_close(entropy, coherent_entropy(result, **data).broadcast_like(entropy))
        # In the symplectic form, ⟨f₋, df₊/ds⟩ − ⟨f₊, df₋/ds⟩ is twice the relative entropy.
        rate = (moved.isel(s=2, drop=True) - moved.isel(s=1, drop=True)) / 2e-6
        volumes = boxes_of(result, "x").norms ** 2 * result.x_inside
        form = ((step.momentum * rate.field - step.field * rate.momentum) * volumes).sum("x")
    assert_close(form / 2, entropy.isel(s=0), 1e-6)


def test_it_agrees_with_the_matrix_exponential_and_works_on_a_stored_result(tmp_path):
    solved("interval", 1, n=16).to_netcdf(tmp_path / "result.nc")
    result = pymodcone.load(tmp_path / "result.nc")
    norms, start = np.sqrt(result.x_right - result.x_left).values, np.cos(np.arange(32.0))
    generator = np.block(
        [[0 * result.M_minus, result.M_minus], [-result.M_plus, 0 * result.M_plus]]
    )
    expected = linalg.expm(0.4 * generator) @ (start * np.tile(norms, 2))
    with coarse():
        moved = flow(result, 0.4, field=start[:16], momentum=start[16:])
    assert_close(np.append(moved.field * norms, moved.momentum * norms), expected)
    moved.to_netcdf(tmp_path / "flow.nc")
    xr.testing.assert_identical(pymodcone.load(tmp_path / "flow.nc"), moved)


@pytest.mark.parametrize(
    ("geometry", "s", "field", "message"),
    [
        ("interval", [0, 0.01, 0.6], bump, "from s=0.6 on"),
        ("interval", 1000, bump, "from s=1e.03 on"),
        ("wedge", 0.1, lambda x: bump(x, 2, 0.5), "cut-off spoils the flow from s=0.1"),
        ("wedge", 0, lambda x: bump(x, 0.7, 0.3) + bump(x, 7), "cut-off spoils the field"),
    ],
)
def test_it_warns_at_the_limits_of_the_grid(geometry, s, field, message):
    with pytest.warns(AccuracyWarning) as caught:
        flow(solved(geometry, 1, cutoff=4, discretization="green"), s, field=field)
    assert any(re.search(message, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda r: flow(r.M_minus, 1, field=bump), TypeError, "both matrices"),
        (lambda r: flow(r, 1), TypeError, "Give field"),
        (lambda r: flow(r, np.nan, field=bump), ValueError, "finite"),
        (lambda r: flow(r, 1e9, field=bump), ValueError, "scrambled"),
        (lambda r: flow(r.interp(mass=1.5), 1, field=bump), ValueError, "not one result"),
        (lambda r: flow(r.diff("mass"), 1, field=bump), ValueError, "not one result"),
        (lambda r: flow(-r.drop_vars("energy"), 1, field=bump), ValueError, "not definite"),
        (lambda r: flow(r.sel(x=slice(0, 4), y=slice(0, 4)), 1, field=bump), ValueError, "whole"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call(solved("interval", (1, 2), n=32))


@pytest.mark.parametrize("analyse", [pymodcone.coherent_entropy, partial(pymodcone.flow, s=0.0)])
def test_data_on_another_turn_of_the_circle_get_a_warning(analyse):
    def bump(x):
        return np.exp(-4 * (x - 0.2) ** 2)

    result = pymodcone.solve(pymodcone.Circle(6, (5, 1)), 1, n=128)
    with pytest.warns(pymodcone.AccuracyWarning) as caught:
        analyse(result, momentum=bump)
    assert any("momentum(x -6)" in str(warning.message) for warning in caught)
    analyse(result, momentum=lambda x: bump(x - 6))
    analyse(result, momentum=lambda x: np.cos(np.pi * x / 3))


def test_after_a_quench_the_flow_has_the_cross_block():
    chain = 2 * np.eye(12) - np.eye(12, k=1) - np.eye(12, k=-1)
    K = pymodcone.solve_operator(chain, range(4), mass=1, quench=chain, time=1.5)
    plus, minus, cross = (K[f"M_{k}"].values[:4, :4] for k in ("plus", "minus", "cross"))
    start = np.random.default_rng(0).normal(size=(2, 4))
    expected = linalg.expm(0.3 * np.block([[cross.T, minus], [-plus, -cross]])) @ start.ravel()
    field, momentum = np.pad(start, ((0, 0), (0, 8)))
    moved = pymodcone.flow(K, 0.3, field=field, momentum=momentum)
    assert_close(np.append(moved.field[:4], moved.momentum[:4]), expected)
