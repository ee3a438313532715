"""Entanglement entropies, and the relative entropy of a wave, on grids."""

import mpmath
import numpy as np
import pytest
import xarray as xr
from helpers import assert_close, solved
from lattices import larger_region
from scipy import integrate

import pymodcone
from pymodcone import flow, smear


def gaussian(x, mu, sigma):
    return (np.pi * sigma**2) ** -0.25 * np.exp(-((x - mu) ** 2) / (2 * sigma**2))


@pytest.mark.parametrize(("data", "expected"), [({"field": [1, 0]}, 4), ({"momentum": [3, 0]}, 9)])
def test_a_displaced_thermal_oscillator_has_its_added_energy_over_the_temperature(data, expected):
    result = pymodcone.solve_operator([[4, 0], [0, 1]], [True, False], temperature=0.5)
    assert_close(pymodcone.coherent_entropy(result, **data), expected)
    with pytest.raises(TypeError, match="unexpected keyword"):
        pymodcone.relative_entropy(result, **data)


@pytest.mark.parametrize("centre", [1.0, 0.1])
def test_coherent_entropy_approaches_the_energy_density_formula(centre):
    def field(x):
        return np.exp(-(((x - centre) / 0.4) ** 2))

    def momentum(x):
        return np.sin(3 * x) * field(x)

    def boost_energy(x):
        slope = -2 * (x - centre) / 0.16 * field(x)
        return np.pi * x * (momentum(x) ** 2 + slope**2 + 4 * field(x) ** 2)

    expected = integrate.quad(boost_energy, 0, 5)[0]
    errors = []
    for n in (256, 512, 1024):
        result = solved("wedge", 2, n=n, cutoff=12, grid="geometric", discretization="green")
        found = pymodcone.coherent_entropy(result, field=field, momentum=momentum)
        errors.append(abs(found / expected - 1))
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 1e-3


def test_coherent_entropy_from_cell_means_keeps_dims_and_ignores_the_outside(backend):
    result = solved("ball", (0, 1), n=64, backend=backend)
    a, b = result.x_left.values, result.x_right.values
    means = np.where(result.x_inside, 0.75 * (b**4 - a**4) / (b**3 - a**3), 1e6)
    from_array = pymodcone.coherent_entropy(result, momentum=means)
    assert from_array.dims == ("mass",)
    assert_close(from_array, pymodcone.coherent_entropy(result, momentum=lambda r: r))
    with pytest.raises(ValueError, match="64 real numbers"):
        pymodcone.coherent_entropy(result, field=[1, 2])
    with pytest.warns(pymodcone.AccuracyWarning, match="under-resolved"):
        pymodcone.coherent_entropy(result, field=lambda r: np.sin(200 * r))


def test_entanglement_entropy_of_two_oscillators(backend):
    # A has the eigenvalues 1 and 9, so ⟨φ²⟩⟨π²⟩ = (1/3)·1 on either site.
    nu = np.sqrt(1 / 3)
    expected = (nu + 0.5) * np.log(nu + 0.5) - (nu - 0.5) * np.log(nu - 0.5)
    result = pymodcone.solve_operator([[5, -4], [-4, 5]], [True, False], backend=backend)
    assert_close(pymodcone.entanglement_entropy(result), expected)


def test_entanglement_entropy_of_the_wedge_grows_as_a_sixth_of_log_n():
    results = (solved("wedge", 1, n=n, discretization="green") for n in (256, 512))
    coarser, finer = map(pymodcone.entanglement_entropy, results)
    assert_close(finer - coarser, np.log(2) / 6, 0.02)


@pytest.mark.parametrize("energy", [1e-9, 0.5, 3, 40, 600])
def test_renyi_entropies_against_many_digits(energy):
    indices = [0.01, 0.5, 1 - 1e-9, 1, 2, 50, np.inf]
    found = pymodcone.entanglement_entropy(
        xr.DataArray([energy, np.inf], dims="mode"), renyi=indices
    )
    assert found.dims == ("renyi",)
    with mpmath.workdps(400):
        q = mpmath.exp(-mpmath.mpf(energy))
        for index, value in zip(indices, found.values, strict=True):
            a = mpmath.mpf(min(index, 1e30)) + mpmath.mpf(10) ** -50
            expected = mpmath.log((1 - q) ** a / (1 - q**a)) / (1 - a)
            assert abs(value / expected - 1) < 1e-13


def test_the_entropy_of_a_very_heavy_chain():
    # To first order in the hopping, the two sites at the cut are a pair with e^−ε = (4m²)^−2.
    A = (
        (10**8 + 2) * np.eye(16, dtype=int)
        - np.eye(16, k=1, dtype=int)
        - np.eye(16, k=-1, dtype=int)
    )
    q = (4 * (1e8 + 2)) ** -2
    found = pymodcone.entanglement_entropy(pymodcone.solve_operator(A, np.arange(16) < 8))
    assert_close(found, q * (1 - np.log(q)), 1e-9)


@larger_region
def test_the_side_without_a_finite_matrix_gives_nan_only_where_data_reach_it():
    A = 3 * np.eye(70, dtype=int) - np.eye(70, k=1, dtype=int) - np.eye(70, k=-1, dtype=int)
    small, large = (
        pymodcone.solve_operator(A, mask) for mask in (np.arange(70) < 30, np.arange(70) >= 30)
    )
    h = gaussian(np.arange(70), 15, 2.5)
    value = smear(small.M_minus, 15, 2.5)
    assert_close(value / 2, pymodcone.coherent_entropy(small, momentum=h), 0.02)
    assert_close(smear(large.M_minus, 15, 2.5), -value)
    with pytest.warns(pymodcone.AccuracyWarning, match="no finite M"):
        values = smear(small.M_minus, [15, 28, 50], 2.5)
    assert values.isnull().values.tolist() == [False, True, True]
    assert np.isfinite(pymodcone.coherent_entropy(small, field=np.ones(70)))
    with pytest.warns(pymodcone.AccuracyWarning, match="no finite M"):
        assert pymodcone.coherent_entropy(large, field=np.ones(70)).isnull()
    assert np.isfinite(flow(small, 1, field=h).field).all()
    with pytest.warns(pymodcone.AccuracyWarning, match="no finite M"):
        assert (flow(small, 1, field=np.ones(70)).field.notnull() == small.x_inside).all()
    entropies = [pymodcone.entanglement_entropy(result) for result in (small, large)]
    assert_close(*entropies)
    with pytest.raises(ValueError, match="whole spectrum"):
        pymodcone.entanglement_entropy(small.energy[1:])


def test_a_result_without_matrices_has_an_entropy_and_nothing_else():
    A = 3 * np.eye(12, dtype=int) - np.eye(12, k=1, dtype=int) - np.eye(12, k=-1, dtype=int)
    full, bare = (pymodcone.solve_operator(A, [4, 5, 6], matrices=m) for m in (True, False))
    assert_close(*(pymodcone.entanglement_entropy(r, renyi=[1, 2]) for r in (bare, full)))
    with pytest.raises(TypeError, match="matrices=True"):
        pymodcone.coherent_entropy(bare, field=np.cos)
    with pytest.raises(ValueError, match="matrices=True"):
        smear(bare, 5, 2)
    with pytest.warns(pymodcone.AccuracyWarning, match="known only to"):
        pymodcone.entanglement_entropy(bare.assign_coords(least_energy=bare.energy - 1e-3))
