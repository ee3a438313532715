"""Stored files under everyday use: reopened, rewritten, shared, and on awkward file systems."""

import errno
import os
import pickle
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pandas
import pytest
import xarray as xr
from helpers import DATA, assert_close, assert_same_solution, coarse, python, solved
from sweeping import SMALL, run_here

import pymodcone
from pymodcone import (
    Ball,
    Cap,
    Circle,
    HalfLine,
    Interval,
    Intervals,
    Wedge,
    load,
    save,
    smear,
    sweep,
)
from pymodcone._cli import main
from pymodcone._results import files

POSIX = pytest.mark.skipif(os.name == "nt", reason="Windows has other locks and names")


@pytest.fixture(autouse=True)
def computed(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return run_here(monkeypatch)


def scan(masses, **options):
    return sweep("interval", masses, **{"output": "scan.nc", **SMALL, **options})


def test_rerunning_a_cell_does_not_crash_in_either_format():
    scan([1, 2], matrices=True)
    outcome = python(
        "import pymodcone, xarray; from pymodcone._results import files; files.EAGER_BYTES = 0\n"
        f"for file in ('scan.nc', {str(DATA / 'sweep-format-1.nc')!r}):\n"
        "    held = xarray.open_dataset(file)\n"
        "    for _ in range(5):\n"
        "        group = pymodcone.load(file, pymodcone.load(file).group.values.flat[0])\n"
        "        print(group.M_minus.sel(mass=1).values.trace())"
    )
    assert (outcome.returncode, len(set(outcome.stdout.split()))) == (0, 2)
    with netCDF4.Dataset("scan.nc") as file:
        every = [v for group in (file, *file.groups.values()) for v in group.variables.values()]
        assert [variable.name for variable in every if variable.dtype is str] == []


@POSIX
def test_a_group_gives_the_matrices_that_it_was_loaded_with_or_raises(monkeypatch):
    name = scan([1, 2], matrices=True).group
    small = load("scan.nc", name)
    monkeypatch.setattr(files, "EAGER_BYTES", 0)
    held, closed, rewritten = (load("scan.nc", name) for _ in range(3))
    sent = pickle.dumps(held)
    assert_same_solution(pickle.loads(sent), small)
    for group in (small, closed):
        group.close()
    extended = scan([0.5, 1, 2], matrices=True)
    for group in (small, held):
        assert_same_solution(group.sel(mass=1), solved("interval", 1, n=32))
    rewritten = load("scan.nc", name)
    extended.to_netcdf("scan.nc")
    for group in (closed, pickle.loads(sent), rewritten):
        with pytest.raises(ValueError, match="Load them again"):
            group.M_minus.sel(mass=1).load()


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.sel(mu=[0.25]).assign(M_minus=lambda s: s.M_minus / np.pi),
        lambda s: s.assign_coords(mass=[2.0, 1.0]),
        lambda s: s.assign_attrs(note="mine"),
    ],
)
def test_a_sweep_that_was_changed_is_neither_trusted_nor_lost(change):
    change(scan([1, 2])).to_netcdf("scan.nc")
    before = Path("scan.nc").read_bytes()
    with pytest.raises(ValueError, match=r"has changed.*overwrite"):
        scan([0.5, 1, 2])
    assert Path("scan.nc").read_bytes() == before
    xr.testing.assert_equal(scan([0.5, 1, 2], overwrite=True), scan([0.5, 1, 2], output="new.nc"))


def test_a_copy_of_a_sweep_is_extended(computed):
    scan([1])
    shutil.copyfile("scan.nc", "copy.nc")
    assert scan([1, 2], output="copy.nc").done.all()
    assert [point.labels["mass"] for point in computed] == [1, 2]


def test_netcdf_3_opens_too():
    scan([1]).to_netcdf("three.nc", format="NETCDF3_64BIT")
    xr.testing.assert_equal(load("three.nc").M_minus, load("scan.nc").M_minus)


def test_a_sorted_tree_keeps_its_matrices():
    name = scan([1, 2], matrices=True).group.item()
    nodes = {"/": load("scan.nc"), name: load("scan.nc", name).sortby("x", ascending=False)}
    xr.DataTree.from_dict({k: v.isel(mass=[1, 0]) for k, v in nodes.items()}).to_netcdf("scan.nc")
    assert load("scan.nc", name).mass.values.tolist() == [2, 1]


@POSIX
def test_a_file_that_is_open_for_writing_is_not_called_damaged(capsys):
    first = scan([1])
    code = "import netCDF4; file = netCDF4.Dataset('scan.nc', 'a'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as writer:
        writer.stdout.readline()
        for attempt in (lambda: load("scan.nc"), lambda: scan([1, 2], overwrite=True)):
            with pytest.raises(ValueError, match=r"open for writing.*try again\.$"):
                attempt()
        assert main(["compute", "ball", "--mass", "1", "-o", "scan.nc", "--overwrite"]) == 1
        assert "open for writing" in capsys.readouterr().err
        writer.communicate(b"\n", timeout=60)
    xr.testing.assert_identical(load("scan.nc"), first)


def test_a_sweep_runs_on_a_file_system_without_locks(monkeypatch):
    def flock(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with warnings.catch_warnings(action="ignore"):
        assert scan([1]).done.all()
        assert scan([1, 2]).done.all()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_names_need_not_be_utf_8(capsys, monkeypatch):
    name = os.fsdecode(b"caf\xe9 \\#")
    Path(name).mkdir()
    monkeypatch.chdir(name)
    Path(f"{name}.toml").write_text(
        'geometry = "interval"\nmass = 1\nn = 32\nmatrices = true\n[smear]\nmu = 0\nsigma = 0.3'
    )
    for words in (
        ["sweep", f"{name}.toml", "-o", f"{name}.nc"],
        ["smear", f"{name}.nc", "--mu", "0", "--sigma", "0.3", "-o", f"{name}-smeared.nc"],
        ["export", f"{name}.nc"],
        ["plot", f"{name}.nc"],
    ):
        assert main(words) == 0
    assert main(["export", f"{name}-missing.nc"]) == 1
    assert "udce9 \\#-missing.nc" in capsys.readouterr().err
    assert_close(
        load(os.fsencode(f"{name}.nc")).M_minus[0, 0], load(f"{name}-smeared.nc").M_minus[0]
    )


def test_the_stored_sweep_of_format_2_still_opens():
    shutil.copy(DATA / "sweep-format-2.nc", "scan.nc")
    stored, rows = load("scan.nc"), ((0, 2), (1, 0))
    expected = solved(Ball(1.5), (1,), n=8, temperature=(0, 0.5), potential=rows)
    assert_same_solution(load("scan.nc", stored.group.sel(radius=1.5)), expected)
    with coarse():
        assert_close(stored.M_plus.sel(radius=1.5), smear(expected.M_plus, [0.5]))


def test_a_truncated_file_is_refused():
    shutil.copy(DATA / "sweep-format-1.nc", "scan.nc")
    os.truncate("scan.nc", 20_000)
    with pytest.raises(ValueError, match="damaged"):
        load("scan.nc")


def quenched():
    return load(DATA / "lattices-0.3.0" / "fermion-quench.nc")


@pytest.mark.parametrize(
    "derive",
    [
        lambda K: K,
        lambda K: K.isel(time=1, x=[1]),
        lambda K: K[["energy"]],
        lambda K: K.reset_coords(),
        lambda K: K.hopping,
        lambda K: pymodcone.entanglement_entropy(K, renyi=[1, np.inf]),
        lambda K: xr.concat([K, K], xr.Variable("run", ["ψ", "=1"]), coords="all"),
        lambda K: K.assign(energy=K.energy.copy(data=1j * K.energy.values)),
    ],
)
def test_what_is_saved_is_loaded(derive):
    result = derive(quenched())
    for _ in range(2):
        save(result, "K.nc")
        stored = load("K.nc")
        xr.testing.assert_identical(
            stored[result.name] if hasattr(result, "name") else stored, result
        )
    save(stored, "K.nc")
    xr.testing.assert_identical(load("K.nc"), stored)


def test_values_without_a_name_or_attributes_and_stacked_ones_are_saved():
    values = quenched().hopping.drop_attrs().rename(None)
    save(values, "K.nc")
    xr.testing.assert_equal(load("K.nc").value, values)
    save(values.stack(pair=["x", "y"]), "K.nc")
    assert_close(load("K.nc").value.set_index(pair=["x", "y"]).unstack(), values, 0)


def test_categories_are_saved_as_their_values():
    K = quenched()
    for runs in (["b", "a"], [2, 1]):
        both = xr.concat([K, K], pandas.CategoricalIndex(runs, name="run"), coords="all")
        save(both, "K.nc")
        assert load("K.nc").run.values.tolist() == runs
        assert_close(load("K.nc").hopping.sel(run=runs[1]), K.hopping, 0)


@pytest.mark.parametrize("dim", ["r", "c"])
def test_a_dim_of_length_two_is_not_taken_for_complex_numbers(dim):
    K = quenched()
    save(energies := xr.concat([K.energy, K.energy], dim), "K.nc")
    xr.testing.assert_equal(load("K.nc").energy, energies)
    with pytest.raises(ValueError, match="rename"):
        save(both := xr.concat([K, K], dim, data_vars="all"), "K.nc")
    save(both.rename({dim: "run"}), "K.nc")
    assert load("K.nc").equals(both.rename({dim: "run"}))


def test_a_save_that_fails_leaves_the_earlier_file_and_nothing_else():
    K = quenched()
    save(K, "K.nc")
    for result, name, message in (
        (K.assign_attrs(note={}), "K.nc", "note"),
        (K.assign(note=("time", [object(), 1])), "K.nc", "note"),
        (K[[]], "K.nc", "no values"),
        ("K.nc", K, "before the path"),
        (K, "K.csv", "export"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            save(result, name)
    assert [file.name for file in Path().iterdir()] == ["K.nc"]
    assert load("K.nc").identical(K)


def test_only_an_earlier_result_is_replaced_unasked():
    K = quenched()
    scan([1])
    Path("notes.nc").write_text("notes")
    xr.Dataset({"measured": 1.0}).to_netcdf("foreign.nc")
    for name in ("scan.nc", "notes.nc", "foreign.nc"):
        before = Path(name).read_bytes()
        with pytest.raises(ValueError, match="overwrite=True"):
            save(K, name)
        assert Path(name).read_bytes() == before
        save(K, name, overwrite=True)
        assert load(name).identical(K)


@pytest.mark.parametrize(
    "derive",
    [
        lambda K: K,
        lambda K: K[["energy", "hopping"]],
        lambda K: K.hopping,
        lambda K: K.hopping.to_dataset().assign_attrs(K.attrs),
    ],
)
def test_the_stub_of_a_failed_to_netcdf_is_refused(derive):
    K = quenched()
    with pytest.raises(ValueError, match="complex"):
        derive(K).to_netcdf("K.nc", engine="netcdf4")
    with pytest.raises(ValueError, match=r"lacks its variables.*pymodcone\.save"):
        load("K.nc")


@pytest.mark.parametrize(
    "geometry",
    [
        Wedge(),
        Interval(2),
        Ball(0.5, 5),
        HalfLine(),
        HalfLine(1, "robin", 0),
        Intervals([(0, 1), (2, 3)]),
        HalfLine(distance=0.5),
        Ball(1, 3, 0.5),
        Circle(5, (4, 1)),
        Cap(2, 3, "minimal", 0.5),
    ],
    ids=str,
)
def test_a_stored_result_is_whole_and_can_be_redone_from_itself(backend, geometry, tmp_path):
    result = solved(geometry, (0.5, 1), n=16, grid="geometric", backend=backend)
    result.to_netcdf(tmp_path / "first.nc")
    pymodcone.load(tmp_path / "first.nc").to_netcdf(tmp_path / "second.nc")
    stored = xr.load_dataset(tmp_path / "second.nc")
    xr.testing.assert_identical(stored, result)
    assert stored.x_inside.dtype == bool

    keys = ("n", "cutoff", "discretization", "grid", "backend", "precision")
    again = solved(
        pymodcone._fields.geometries.catalogue.from_attributes(stored.attrs),
        tuple(stored.mass.values),
        **{key: stored.attrs[key] for key in keys},
    )
    assert_same_solution(again, result)


def test_the_stored_result_of_format_1_still_opens():
    stored = pymodcone.load(DATA / "result-format-1.nc")
    fresh = solved("ball", (0.5, 1), ell=1, n=8, grid="linear")
    assert_same_solution(stored, fresh)
    for name in stored.coords:
        assert stored[name].variable.equals(fresh[name].variable)
    assert stored.attrs.keys() <= fresh.attrs.keys()


def test_load_refuses_what_it_cannot_read(tmp_path):
    solved("wedge", 1, n=8).assign_attrs(format_version=99).to_netcdf(tmp_path / "new.nc")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc")
    (tmp_path / "text.nc").write_text("notes")
    for name, cause in [
        ("new", "version 99.*Upgrade"),
        ("other", "not written by"),
        ("text", "not a"),
    ]:
        with pytest.raises(ValueError, match=cause):
            pymodcone.load(tmp_path / f"{name}.nc")
