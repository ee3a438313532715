"""The docs' code, the scripts and the layout of the package."""

import ast
import doctest
import inspect
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from helpers import DATA, ROOT, python
from matplotlib import pyplot

import pymodcone
from pymodcone._cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = ROOT / "scripts" / "README.md"


def test_no_two_files_or_classes_share_a_name():
    files = list((ROOT / "pymodcone").rglob("*.py"))
    names = [file.stem.lstrip("_") for file in files if file.stem != "__init__"]
    names += [c for f in files for c in re.findall(r"^class _?(\w+)", f.read_text("utf-8"), re.M)]
    assert [name for name in set(names) if names.count(name) > 1] == []


def test_an_init_file_only_re_exports():
    """That of the package itself does so lazily, and may have what that takes."""
    for file in (ROOT / "pymodcone").glob("*/**/__init__.py"):
        for node in ast.parse(file.read_text("utf-8")).body[1:]:
            assert ast.unparse(node).startswith(("from pymodcone.", "__all__ = ")), file


def test_the_tests_can_be_collected_without_what_windows_lacks():
    outcome = python(
        "import signal, sys, distributed, filelock, psutil, pytest;"
        "sys.modules.update(resource=None, fcntl=None, pwd=None); del signal.SIGKILL;"
        "sys.exit(pytest.main(['--collect-only', '-qq', '-p', 'no:cacheprovider']))",
        cwd=ROOT,
    )
    assert outcome.returncode == 0, outcome.stdout


def code_of(page):
    """Its Python blocks on their own lines, but for those under '<!-- not run: reason -->'."""
    text, code = page.read_text("utf-8"), ""
    for block in re.finditer(r"(<!-- not run: .+ -->\s+)?```python\n((?s:.*?))```", text):
        if not block[1]:
            code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n")) + block[2]
    return code


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_the_code_in_the_docs_runs_and_prints_what_it_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, printed = code_of(page), {}

    def record(*values):
        printed[sys._getframe(1).f_lineno] = " ".join(map(str, values))

    exec(compile(code, page, "exec"), {"print": record})
    pyplot.close("all")
    lines = enumerate((re.match(r" *print\(.*\)  # (.*)", line) for line in code.split("\n")), 1)
    promised = {number: match[1] for number, match in lines if match}
    assert {number: printed.get(number) for number in promised} == promised
    for name in re.findall(r'savefig\("(.*?)"', code):
        assert (tmp_path / name).stat().st_size > 10_000


PUBLIC = {name: getattr(pymodcone, name) for name in pymodcone.__all__}
PUBLIC |= {f"plot.{name}": getattr(pymodcone.plot, name) for name in pymodcone.plot.__all__}


@pytest.mark.parametrize("name", [name for name in PUBLIC if callable(PUBLIC[name])])
def test_a_public_docstring_names_each_argument_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, known = PUBLIC[name], {"np": np, "pymodcone": pymodcone}
    text = inspect.getdoc(thing)
    test = doctest.DocTestParser().get_doctest(text, known, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    pyplot.close("all")
    assert attempted > failed == 0
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        arguments = inspect.signature(thing).parameters
        assert not re.search(r"\w\.\w+\.\w|typing\.", str(inspect.signature(thing)))
        assert [
            a for a in arguments if not re.search(rf"^ +[*\w, ]*\b{a}\b[\w, ]*:", text, re.M)
        ] == []


def anchors_of(page):
    prose = re.sub(r"```(?s:.*?)```", "", page.read_text("utf-8"))
    headings = re.findall(r"^#+ (.+)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, SCRIPTS], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_in_the_docs_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"


def test_the_papers_figures_are_reproduced(tmp_path):
    runpy.run_path(str(ROOT / "scripts" / "reproduce_paper.py"))["main"]([str(tmp_path)])
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.nc"))) == 12
    for name in ("wedge_cutoff", "wedge_error", "ball_kernel", "ball_position"):
        assert main(["plot", str(tmp_path / f"{name}.nc"), "-o", str(tmp_path / "again.png")]) == 0
    stored = pymodcone.load(tmp_path / "ball_mass.nc").M_minus
    assert abs(stored.sel(mass=1, ell=1, mu=0.5) - 2.447071508734762) < 1e-9


def test_a_ready_made_sweep(tmp_path):
    script = ROOT / "scripts" / "sweep_angular_momentum.py"
    subprocess.run([sys.executable, script, tmp_path / "a.nc"], check=True, timeout=120)
    values = pymodcone.load(tmp_path / "a.nc").M_minus.sel(mass=1, mu=0.5)
    assert (values.diff("ell") < 0).all()


def test_every_exported_name_exists_and_is_documented():
    manual = "".join(page.read_text("utf-8") for page in (DATA.parents[1] / "docs").glob("*.md"))
    for name in pymodcone.__all__:
        assert getattr(pymodcone, name)
        assert re.search(rf"(`|pymodcone\.){name}[`(.]", manual), name
