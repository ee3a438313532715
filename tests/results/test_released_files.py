"""Files that release 0.4.0 wrote open whole."""

import os
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import DATA
from sweeping import read_table

from pymodcone import load, solve
from pymodcone._cli import main

RELEASE = DATA / "release-0.4.0"


def assert_whole(opened, file, group=None):
    """Every number that the file holds is there, with the same dims."""
    for name, stored in xr.load_dataset(file, group=group).variables.items():
        if stored.dtype.kind in "biuf":
            assert opened[name].variable.equals(stored), name


@pytest.mark.parametrize("name", ["grid", "lattice", "continuum", "wave-continuum", "sweep"])
def test_every_number_is_there(name):
    assert_whole(load(RELEASE / f"{name}.nc"), RELEASE / f"{name}.nc")


def test_a_stored_grid_has_the_label_of_a_new_one():
    stored = load(RELEASE / "grid.nc")
    new = solve("interval", stored.mass, n=8, grid="linear")
    assert abs(stored.M_minus - new.M_minus).result_label == new.result_label


def test_the_matrices_of_a_sweep_are_there():
    file = RELEASE / "sweep.nc"
    assert_whole(load(file, load(file).group), file, "n8_cutoff4")


def test_the_entropy_of_a_wave_on_a_grid_keeps_its_number():
    (value,) = load(RELEASE / "wave-grid.nc").values()
    with netCDF4.Dataset(RELEASE / "wave-grid.nc") as file:
        assert value.item() == file["relative_entropy"][...] == pytest.approx(12.87895155)


def test_an_unfinished_sweep_gives_the_points_of_its_file_and_of_its_parts(tmp_path, capsys):
    file = shutil.copytree(RELEASE, tmp_path / "copy") / "unfinished.nc"
    os.utime(file, (0, 0))  # A checkout forgets that the parts came later.
    assert main(["export", str(file)]) == 0
    assert "3 of 4 points" in capsys.readouterr().err
    parts = sorted(RELEASE.glob("unfinished.nc.parts/*/*.npz"))
    stored = [xr.load_dataset(file).M_minus.values, *(np.load(part)["M_minus"] for part in parts)]
    table = read_table(file.with_suffix(".csv"))
    assert table["mass"].tolist() == [1, 1, 2, 2, 3, 3]
    assert table["M_minus"].tolist() == np.ravel(stored).tolist()
