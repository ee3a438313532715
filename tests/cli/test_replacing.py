"""Every writer replaces only a file that pymodcone wrote, and that has not changed since."""

import os
import shutil
import stat
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.image
import netCDF4
import pytest
import xarray as xr
from helpers import DATA, python

import pymodcone
from pymodcone._cli import main

SOURCE = str(DATA / "release-0.4.0" / "continuum.nc")
NAMES = ["a.nc", "a.csv", "a.tex", "a.png", "a.pdf", "a.svg"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def written(name, overwrite=False):
    if name.endswith((".png", ".pdf", ".svg")):
        return main(["plot", SOURCE, "-o", name, *["--overwrite"] * overwrite]) == 0
    try:
        writer = pymodcone.save if name.endswith(".nc") else pymodcone.export
        writer(pymodcone.load(SOURCE), name, overwrite=overwrite)
    except ValueError as error:
        if "overwrite=True" not in str(error):
            raise
        return False
    return True


@pytest.mark.parametrize("name", NAMES)
def test_only_an_unchanged_output_is_replaced_and_keeps_its_permissions(name):
    file = Path(name)
    assert written(name)
    file.chmod(0o640)
    mode, ours = stat.S_IMODE(file.stat().st_mode), file.read_bytes()
    assert written(name)
    middle = len(ours) // 2
    edited = ours[:middle] + bytes([ours[middle] ^ 1]) + ours[middle + 1 :]
    for content in (b"my thesis", ours + b"%\n", b"% caption\n" + ours, edited):
        file.write_bytes(content)
        assert not written(name)
        assert file.read_bytes() == content
    assert written(name, overwrite=True)
    assert stat.S_IMODE(file.stat().st_mode) == mode
    assert list(Path().iterdir()) == [file]


def test_other_programs_pass_over_the_checksum():
    assert all(map(written, ("a.nc", "a.png", "a.svg")))
    assert xr.load_dataset("a.nc").value.equals(pymodcone.load(SOURCE).value)
    assert matplotlib.image.imread("a.png").ndim == 3
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")


def test_a_group_that_the_user_added_is_kept():
    assert written("a.nc")
    with netCDF4.Dataset("a.nc", "a") as file:
        file.createGroup("notes")
    assert not written("a.nc")


def test_a_picture_that_the_user_never_named_is_kept():
    shutil.copy(SOURCE, "m.nc")
    Path("m.png").write_text("a photograph")
    assert main(["plot", "m.nc"]) == 1
    assert main(["compute", "ball", "--mass", "1", "--plot", "m.png", "-o", "new.nc"]) == 1
    assert (Path("m.png").read_text(), Path("new.nc").exists()) == ("a photograph", False)


def test_the_draft_of_a_killed_write_is_removed():
    python(
        "import os, pymodcone; os.fsync = lambda _: os._exit(0)\n"
        f"pymodcone.save(pymodcone.load({SOURCE!r}), 'a.nc')",
        cwd=Path.cwd(),
    )
    (draft,) = os.listdir()  # noqa: PTH208
    assert draft.startswith(".draft")
    assert written("a.nc")
    assert list(Path().iterdir()) == [Path("a.nc")]
