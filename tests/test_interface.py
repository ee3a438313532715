"""The public interface changes only together with the changelog."""

import json

import numpy as np
import public_interface as interface
import xarray as xr
from helpers import DATA, ROOT

import pymodcone


def test_the_interface_is_that_of_the_snapshot():
    recorded, found = json.loads(interface.SNAPSHOT.read_text("utf-8")), interface.described()
    for section in recorded:
        assert found[section] == recorded[section], section


def test_the_newest_entry_of_the_changelog_belongs_to_this_snapshot():
    newest = (ROOT / "CHANGELOG.md").read_text("utf-8").split("\n## ")[1]
    assert newest.startswith(pymodcone.__version__)
    assert f"<!-- interface {interface.fingerprint()} -->" in newest


def test_stored_lattices_open_whole_and_agree_with_the_results_of_today():
    for name, today in interface.lattices().items():
        file = DATA / "lattices-0.3.0" / f"{name}.nc"
        stored = pymodcone.load(file)
        with xr.open_dataset(file, auto_complex=True) as raw:
            for variable in raw:
                np.testing.assert_array_equal(stored[variable], raw[variable])
            assert raw.attrs.keys() <= stored.attrs.keys()
        entropies = [pymodcone.entanglement_entropy(result) for result in (stored, today)]
        np.testing.assert_allclose(*entropies, rtol=1e-10)
        if "least_energy" not in stored.coords:  # Which energies are resolved may change.
            for variable in raw:
                xr.testing.assert_allclose(stored[variable], today[variable], rtol=1e-9, atol=1e-9)
