"""The docs' code, the scripts, and the one-way flow between the stages."""

import ast
import re
import runpy
import subprocess
import sys

import pytest
from helpers import ROOT
from matplotlib import pyplot

import pymodcone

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


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/operators.md"])
def test_the_code_in_the_docs_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    printed = []
    exec("\n".join(blocks), {"print": lambda value: printed.append(str(value))})
    pyplot.close("all")
    promised = re.findall(r"^print\(.*\)  # (.*)$", "\n".join(blocks), re.MULTILINE)
    assert printed == promised != []
    for name in re.findall(r'savefig\("(.*?)"', "\n".join(blocks)):
        assert (tmp_path / name).stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_docs_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_papers_figures_are_reproduced(tmp_path):
    runpy.run_path(str(ROOT / "scripts" / "reproduce_paper.py"))["main"]([str(tmp_path)])
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.nc"))) == 12
    stored = pymodcone.load(tmp_path / "ball_mass.nc").M_minus
    assert abs(stored.sel(mass=1, ell=1, mu=0.5) - 2.447071508734762) < 1e-9


def test_a_ready_made_sweep(tmp_path):
    script = ROOT / "scripts" / "sweep_angular_momentum.py"
    subprocess.run([sys.executable, script, tmp_path / "a.nc"], check=True, timeout=120)
    values = pymodcone.load(tmp_path / "a.nc").M_minus.sel(mass=1, mu=0.5)
    assert (values.diff("ell") < 0).all()
