"""Describe the public interface: names, signatures, flags, and the layout of results.

``python tests/public_interface.py`` rewrites ``tests/data/interface.json``. Do that only together
with an entry in ``CHANGELOG.md``, which states the fingerprint that this prints.
"""

import contextlib
import hashlib
import inspect
import io
import json
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import pymodcone
from pymodcone._cli import main

SNAPSHOT = Path(__file__).parent / "data" / "interface.json"


def parameters(function):
    """Name, kind and default of each, in order."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def callables():
    named = {name: getattr(pymodcone, name) for name in pymodcone.__all__}
    named |= {f"plot.{name}": getattr(pymodcone.plot, name) for name in pymodcone.plot.__all__}
    errors = {k: v for k, v in named.items() if inspect.isclass(v) and issubclass(v, Exception)}
    return {
        "names": {k: type(v).__name__ for k, v in named.items()},
        "bases": {k: [base.__name__ for base in v.__mro__] for k, v in errors.items()},
        "signatures": {
            k: parameters(v) for k, v in named.items() if callable(v) and k not in errors
        },
    }


def help_text(command):
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        main([*command.split(), "--help"])
    return text.getvalue()


def flags():
    commands = ["", *re.findall(r"^    ([a-z][a-z-]+)(?:  |$)", help_text(""), re.M)]
    return {c: sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", help_text(c)))) for c in commands}


def layout(data):
    """The dims of every variable and coordinate, and the names of the attributes."""
    variables = dict(data.data_vars) if isinstance(data, xr.Dataset) else {data.name: data}
    return {
        "variables": {str(k): " ".join(v.dims) for k, v in variables.items()},
        "coordinates": {k: " ".join(v.dims) for k, v in data.coords.items()},
        "attributes": sorted(data.attrs),
    }


def results(folder):
    p, file = pymodcone, folder / "scan.nc"
    ball = p.solve("ball", [1, 2], ell=[0, 1], n=16)
    smeared = p.smear(ball.M_minus, [0.4, 0.5], 0.2)
    scan = p.sweep("interval", [1, 2], n=[8, 12], mu=[0], sigma=0.5, matrices=True, output=file)
    return {
        "solve": ball,
        "compute": p.compute("wedge", 1, n=8, component="plus"),
        "robin": p.compute(p.HalfLine(1, "robin", 2), 1, n=8),
        "intervals": p.compute(p.Intervals([(-2, -1), (1, 2)]), 1, n=8),
        "operator": p.solve_operator([[5, -4], [-4, 5]], [True, False]),
        "smear": smeared,
        "table": p.smear(ball, [0.4], 0.2, nu=[0.5]),
        "exact": p.exact("ball", mu=[0.4, 0.5], sigma=0.2),
        "reference_curves": p.reference_curves("interval", mu=[0.5]),
        "relative_error": p.relative_error(smeared, smeared),
        "coherent_entropy": p.coherent_entropy(ball, field=np.cos),
        "entanglement_entropy": p.entanglement_entropy(ball),
        "continuum": p.continuum("interval", [1], mu=[0], sigma=0.2, tolerance=1e-2),
        "sweep": scan,
        "group": p.load(file, group=scan.group.sel(n=8)),
    }


def field_results():
    p, chain = pymodcone, [[3, -1, 0], [-1, 3, -1], [0, -1, 3]]
    warm, loose = p.solve("interval", 1, n=16, temperature=[0, 1]), {"tolerance": 1e-2}
    return {
        "thermal": warm,
        "potential": p.compute("interval", 1, n=8, potential=[(0, 0), (1, 1)]),
        "circle": p.compute(p.Circle(6, (0, 2)), 1, n=8),
        "cap": p.compute(p.Cap(1.0), 1, n=8),
        "warm operator": p.solve_operator(chain, [0], temperature=[1, 2]),
        "energies": p.solve_operator(chain, [0], matrices=False),
        "Rényi": p.entanglement_entropy(warm, renyi=[1, 2]),
        "flow": p.flow(p.solve("interval", 1, n=16), [0, 0.1], field=np.cos),
        "difference": p.difference(*[p.continuum("ball", 1, mu=0.5, sigma=0.2, **loose)] * 2),
        "ellipse": p.continuum(p.Ellipse(1.1, 1), 1, mu=[0, 0], sigma=0.3, **loose),
        "continuum_flow": p.continuum_flow("interval", 1, [0.1], x=[0.5], field=np.cos, **loose),
        "continuum_matrix": p.continuum_matrix("interval", 1, [np.cos, np.sin], **loose),
        "enclose": p.enclose("interval", [1], [1, 0, -1], **loose),
        "coherent": p.continuum_coherent_entropy("interval", 1, momentum=np.cos, **loose),
        "c_function": p.c_function("interval", [1], **loose),
        "mutual_information": p.mutual_information(p.Intervals([(0, 1), (2, 3)]), [1], **loose),
    }


def lattices():
    p, hop = pymodcone, np.eye(6, k=1)
    h, A = np.diag([0.25, 0, 0, 0, 0, 0.5]) - hop - hop.T, 3 * np.eye(6) - hop - hop.T
    return {
        "pairing": p.solve_fermions(h, [0, 1], pairing=(hop - hop.T) / 2, temperature=[0, 0.5]),
        "fermion-quench": p.solve_fermions(h, [1, 3], quench=1j * (hop - hop.T), time=[0, 1.5]),
        "boson-quench": p.solve_operator(A, [0, 1], quench=A + np.eye(6), time=[0.5, 2]),
        "energies": p.solve_fermions(p.Periodic({1: -1}), range(40), matrices=False),
        "periodic": p.solve_fermions(p.Periodic({1: -1}), range(3), chemical_potential=[0, 0.5]),
        "correlators": p.solve_correlators(field=[[1, 0.25], [0.25, 1]], momentum=np.eye(2)),
    }


def lattice_results():
    p, loose = pymodcone, {"tolerance": 1e-2, "theory": "dirac"}
    found = {f"lattice {name}": result for name, result in lattices().items()}
    chain = p.solve_operator(p.Periodic({0: 2, 1: -1}), range(3), mass=[0.5, 1])
    return found | {
        "infinite bosons": chain,
        "lattice entropy": p.entanglement_entropy(found["lattice energies"], renyi=[1, 2]),
        "local_weight": p.local_weight(found["lattice periodic"].hopping, momentum=1.5),
        "bosons' local_weight": p.local_weight(chain.M_minus),
        "dirac": p.continuum("interval", [1], mu=[0], sigma=0.2, **loose),
        "dirac c_function": p.c_function("interval", [1], **loose),
    }


def layouts():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
        found = results(Path(folder)) | field_results() | lattice_results()
        described = {name: layout(data) for name, data in found.items()}
        found["group"].close()
    return described


def described():
    return json.loads(json.dumps({**callables(), "flags": flags(), "layouts": layouts()}))


def fingerprint():
    return hashlib.sha256(SNAPSHOT.read_text("utf-8").encode()).hexdigest()[:8]


if __name__ == "__main__":
    sections = (
        f' "{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n }"
        for name, part in described().items()
    )
    SNAPSHOT.write_text("{\n" + ",\n".join(sections) + "\n}\n", "utf-8")
    print(f"<!-- interface {fingerprint()} -->")
