"""The manual's recipes for other programs' models, on data recorded from those programs."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import DATA, ROOT
from test_project import code_of

import pymodcone

RECORDED = json.loads((DATA / "foreign-models.json").read_text())


@pytest.fixture(scope="module")
def recipes():
    names = {}
    exec(code_of(ROOT / "docs" / "models.md"), names)
    return SimpleNamespace(**names)


def array(parts):
    return np.array(parts[0]) + 1j * np.array(parts[1])


def assert_two_cells_have(blocks, hopping, **options):
    K = pymodcone.solve_fermions(pymodcone.Periodic(blocks), range(4), **options)
    assert abs(K.hopping - array(hopping)).max() < 1e-9


def test_pythtb(recipes):
    known = RECORDED["pythtb"]
    model = SimpleNamespace(
        **{f"_{name}": known[name] for name in ("dim_k", "per", "norb")},
        _site_energies=np.array(known["site_energies"]),
        _hoppings=[(array(t), i, j, np.array(R)) for t, i, j, R in known["hoppings"]],
        _nspin=1,
    )
    assert_two_cells_have(recipes.from_pythtb(model), known["hopping"])


def test_a_finite_pythtb_model_with_spin(recipes):
    """Its hoppings name no cell, and each amplitude is a matrix."""
    z, t = np.diag([1, -1]), np.array([[1, 2j], [3, 4]])
    fields = {"_norb": 2, "_nspin": 2, "_dim_k": 0, "_per": [], "_site_energies": [z, 2 * z]}
    h = recipes.from_pythtb(SimpleNamespace(**fields, _hoppings=[[t, 0, 1]]))
    assert (h == np.block([[z, t], [t.conj().T, 2 * z]])).all()


def test_tbmodels(recipes):
    known = RECORDED["tbmodels"]
    model = SimpleNamespace(hop={tuple(R): array(block) for R, block in known["hop"]})
    assert_two_cells_have(recipes.from_tbmodels(model), known["hopping"], wavevector=(0, 0))


def test_wannier90_with_degeneracy_weights(recipes, tmp_path):
    known, path = RECORDED["tbmodels"], tmp_path / "two_hr.dat"
    path.write_text("\n".join(known["hr"]))
    assert_two_cells_have(recipes.from_wannier90(path), known["hopping"], wavevector=(0, 0))


def test_openfermion(recipes):
    known = {name: array(x) for name, x in RECORDED["openfermion"].items() if name != "version"}
    K = recipes.from_openfermion(SimpleNamespace(**known), [0, 1])
    assert abs(K.hopping - known["hopping"]).max() < 1e-9
    assert abs(K.pairing.sel(x=0, y=1) - known["pairing"]) < 1e-9


@pytest.mark.parametrize("order", ["xxpp", "xpxp"])
def test_a_covariance_matrix(recipes, order):
    known = RECORDED["thewalrus"]
    levels = recipes.from_covariance(np.array(known[order]), [0, 2], xpxp=order == "xpxp")
    assert abs(pymodcone.entanglement_entropy(levels) - known["entropy"]) < 1e-10
