"""The docs' code, the scripts, the layout, and the one-way flow between the stages."""

import ast
import doctest
import inspect
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, python
from matplotlib import pyplot

import pymodcone
from pymodcone._cli import main

# A module may import only from its own stage and those before it.
STAGES = [
    "_support",
    "_digits",
    "_model",
    "_bases",
    "_kernels",
    "_engines",
    "_results",
    "_analysis",
    "_continuum",
    "plot _sweep",
    "_cli __main__ __init__",
]
RANK = {name: rank for rank, stage in enumerate(STAGES) for name in stage.split()}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = ROOT / "scripts" / "README.md"


def imported_names(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pymodcone"):
            yield from (f"{node.module}.{alias.name}".split(".")[1] for alias in node.names)


def test_data_flows_one_way_and_engines_see_no_geometry():
    for file in (ROOT / "pymodcone").rglob("*.py"):
        stage = file.relative_to(ROOT / "pymodcone").parts[0].removesuffix(".py")
        for name in imported_names(file):
            assert RANK[name] <= RANK[stage], f"{file} imports {name}"
            assert stage != "_engines" or name not in ("_model", "_bases"), file


def test_only_the_door_leads_into_the_engines():
    """Besides it, other stages may know what it returns. The command line also sets up Julia."""
    package, used = ROOT / "pymodcone", set()
    for file in set(package.rglob("*.py")) - set((package / "_engines").rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    name = f"{getattr(node, 'module', 'import')}.{alias.name}"
                    if found := re.search(r"\b_engines\b\.?(\w*)", name):
                        used.add((found[1], file.relative_to(package).as_posix()))
    assert {"door", "solution"} < {module for module, _ in used}
    others = {pair for pair in used if pair[0] not in ("door", "solution")}
    assert others == {("julia", "_cli/julia_commands.py")}


def test_each_stage_is_a_folder():
    package = ROOT / "pymodcone"
    assert {file.stem for file in package.glob("*.py")} == {"__init__", "__main__"}
    folders = {file.parent.name for file in package.glob("*/__init__.py")}
    assert folders == RANK.keys() - {"__init__", "__main__"}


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
