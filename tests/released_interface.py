"""Describe the public interface of whichever pymodcone is imported.

``tests/data/interface-*.json`` is what this printed for the releases 0.1.0 (commit 003bf71),
0.2.0 (commit 8018d96) and 0.3.0 (commit e2c54bb). Given a folder, it also stores there the results
of ``lattices``, as 0.3.0 did for ``tests/data/lattices-0.3.0``.
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import pymodcone
from pymodcone._cli import main

COMMANDS = ["", "compute", "continuum", "mutual-information", "c-function", "smear", "sweep"]
COMMANDS += ["export", "plot", "julia"]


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
        "names": sorted(named),
        "bases": {k: [base.__name__ for base in v.__mro__] for k, v in errors.items()},
        "signatures": {
            k: parameters(v) for k, v in named.items() if callable(v) and k not in errors
        },
    }


def flags(command):
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        main([*command.split(), "--help"])
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text.getvalue())))


def layout(data):
    """The dims of every variable and coordinate, and the kind of every attribute."""

    def kinds(attributes):
        return {k: [np.asarray(v).dtype.kind, np.ndim(v)] for k, v in attributes.items()}

    variables = dict(data.data_vars) if isinstance(data, xr.Dataset) else {data.name: data}
    return {
        "variables": {k: " ".join(v.dims) for k, v in variables.items()},
        "coordinates": {k: " ".join(v.dims) for k, v in data.coords.items()},
        # Read as users do, since a coordinate of the same name would hide an attribute.
        "attributes": kinds({k: getattr(data, k) for k in data.attrs if k not in data.coords}),
        "plain": {k: not isinstance(getattr(data, k), xr.DataArray) for k in data.attrs},
        "of variables": {k: dict.fromkeys(v.attrs, True) for k, v in variables.items()},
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
        "relative_entropy": p.coherent_entropy(ball, field=np.cos),
        "entanglement_entropy": p.entanglement_entropy(ball),
        "continuum": p.continuum("interval", [1], mu=[0], sigma=0.2, tolerance=1e-2),
        "sweep": scan,
        "group": p.load(file, group=scan.group.sel(n=8)),
    }


def results_since_0_2():
    p, chain = pymodcone, [[3, -1, 0], [-1, 3, -1], [0, -1, 3]]
    if p.__version__ == "0.1.0":
        return {}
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
        "coherent": p.continuum_relative_entropy("interval", 1, momentum=np.cos, **loose),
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


def results_since_0_3():
    p, loose = pymodcone, {"tolerance": 1e-2, "theory": "dirac"}
    if p.__version__ in ("0.1.0", "0.2.0"):
        return {}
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
        found = results(Path(folder)) | results_since_0_2() | results_since_0_3()
        described = {name: layout(data) for name, data in found.items()}
        found["group"].close()
    return described


if __name__ == "__main__":
    for name, result in lattices().items() if sys.argv[1:] else ():
        is_complex = name == "fermion-quench"
        result.to_netcdf(Path(sys.argv[1], f"{name}.nc"), auto_complex=is_complex)
    described = {**callables(), "flags": {c: flags(c) for c in COMMANDS}, "layouts": layouts()}
    lines = [
        f" {json.dumps(key)}: {json.dumps(value)}"
        if isinstance(value, list)
        else f" {json.dumps(key)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in value.items())
        + "\n }"
        for key, value in described.items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
