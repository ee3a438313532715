"""Compare the lattice solvers on seeded random cases with the correlator formula at many digits.

    python scripts/checks/check_lattices.py [--count 360] [--first 0] [--scale 1] [--part states]

"vacua" are larger lattices of bosons in the ground state. "states" cross both statistics with
infinite chains, temperatures, quenches and given correlators, with and without the matrices.
"extremes" are band edges, single precision, graded couplings and long times, and the options
``particles``, ``occupation`` and ``wavevector``. "soft" bosons have nearly a zero mode, and their
parts are measured too. "edges" have edge modes far below float64, "whole" regions are all of a warm
lattice, and "distant" sites lie up to 1e15 apart. "filon" sends any infinite chain along the route
for distant sites. A value may be off only as far as a warning says.
The reference shares no code with the package. The exit status is 1 if any case is off.
"""

import argparse
import functools
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import mpmath
import numpy as np
import xarray as xr
from flint import ctx

import pymodcone
from pymodcone._gaussian import routes
from pymodcone._gaussian.embedded.many_digits import distant as filon

sys.path.append(str(Path(__file__).parents[2] / "tests" / "references"))
from lattice_cases import MODELS, VACUA, state
from lattice_extremes import EXTREMES, distant, edge_modes, soft, whole
from lattice_reference import (
    Array,
    Blocks,
    Case,
    array,
    hamiltonian,
    matrix,
    newton,
    on_region,
    symbol,
    to_mpmath,
)

TOLERANCE = 1e-10
# The reference's smallest occupation stands this many bits above its rounding errors.
MARGIN_BITS = 80
# If the package finds infinite energies, the reference must find some beyond so many bits.
INFINITE_BITS = 300
# The K of fermions can vanish. As the manual says, its errors then count relative to this.
LEAST_K = 1e-3
# The Rényi indices, and what an entropy may be off by that vanishes.
INDICES, ZERO = (0.5, 1, 2), 1e-15
# The same for that of a part, and for the other measures.
ABSOLUTE = 1e-13


class Outcome(NamedTuple):
    kind: str
    size: int
    route: str
    error: float


def check(seed: int, scale: float = 1) -> Outcome:
    """The largest error in M₋, M₊ or the energies, each relative to its largest entry."""
    rng, kind = np.random.default_rng(seed), VACUA[seed % len(VACUA)]
    A, inside = kind(rng, round(scale * rng.integers(16, 72)))
    A = A + 10 ** rng.uniform(-6, 2) * np.eye(len(A))
    small, sign = (inside, 1) if 2 * inside.sum() <= len(A) else (~inside, -1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The region is larger than the rest")
            result = pymodcone.solve_operator(A, inside, backend="embedded")
    except pymodcone.AccuracyError as error:
        return Outcome(kind.__name__, len(A), f"refused ({type(error).__name__})", 0.0)
    energy = result.energy.values
    expected = reference(A, small, round(energy[-1] / np.log(2)) + MARGIN_BITS + 40)
    found = [sign * result[name].values[np.ix_(small, small)] for name in ("M_minus", "M_plus")]
    errors = [
        abs(a - b).max() / abs(b).max() for a, b in zip([*found, energy], expected, strict=True)
    ]
    route = "float64" if result.precision == 53 else "many digits"
    return Outcome(kind.__name__, len(A), route, float(np.max(errors)))


def reference(A: Array, side: Array, bits: int) -> list[Array]:
    """M₋ = FU (ε/ν) UᵀFᵀ, M₊ = F⁻ᵀU εν UᵀF⁻¹ and ε = 2 arcoth ν, where X = FFᵀ, FᵀPF = Uν²Uᵀ."""
    mp = mpmath.MPContext()
    for mp.prec in (bits, 2 * bits, 4 * bits):
        X, P = (
            mp.matrix([[mp.ldexp(*map(int, x.mid().man_exp())) for x in row] for row in rows])
            for rows in (whole[np.ix_(side, side)] for whole in correlators(A, mp.prec))
        )
        F = mp.cholesky(X)
        squares, U = mp.eigsy(F.T * P * F)
        if min(squares) - 1 > mp.ldexp(1, MARGIN_BITS - mp.prec):
            nu = [mp.sqrt(square) for square in squares]
            left, right = F * U, F.T**-1 * U
            minus = left * mp.diag([2 * mp.acoth(x) / x for x in nu]) * left.T
            plus = right * mp.diag([2 * mp.acoth(x) * x for x in nu]) * right.T
            energy = sorted(2 * mp.acoth(x) for x in nu)
            return [np.array(x, dtype=float) for x in (minus.tolist(), plus.tolist(), energy)]
    raise RuntimeError("The reference finds a mode far deeper than any in the result.")


def correlators(A: Array, bits: int) -> tuple[Array, Array]:
    """X = A^(−1/2) and P = A^(1/2)."""
    with ctx.workprec(bits):
        P, X = newton(matrix(A), matrix(np.eye(len(A))))
        return array(X.real), array(P.real)


def check_state(seed: int, scale: float = 1) -> Outcome:
    rng, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
    form = ("finite", "infinite", "finite", "given")[seed // len(MODELS) % 4]
    case = state(rng, model, form == "infinite", round(12 * scale))
    solve = given(case) if form == "given" else solver(case)
    return Outcome(f"{model.__name__}, {form}", len(case.sites), *compared(case, solve))


def check_extreme(seed: int, scale: float = 1, kind: Any = None) -> Outcome:
    kind = kind or EXTREMES[seed % len(EXTREMES)]
    meant, posed, options = kind(np.random.default_rng(seed))
    solve = functools.partial(solver(posed), **options)
    return Outcome(kind.__name__, len(meant.sites), *compared(meant, solve))


def check_filon(seed: int, scale: float = 1) -> Outcome:
    """The reference cannot follow the phases of several bands over large distances."""
    model = MODELS[seed % len(MODELS)]
    case = state(np.random.default_rng(seed), model, True, round(4 * scale))
    with mock.patch.object(filon, "FAR", -np.inf), mock.patch.object(routes, "FLOAT64_SPAN", 0):
        return Outcome(model.__name__, len(case.sites), *compared(case, solver(case)))


def check_soft(seed: int, scale: float = 1) -> Outcome:
    case = soft(np.random.default_rng(seed))
    solve, part = solver(case), replace(case, sites=case.sites[1:])
    route, error = compared(case, solve)
    energy = hamiltonian(part, on_region(part, INFINITE_BITS), INFINITE_BITS)["energy"]
    true, sources = entropy(part, energy, 1), [{"matrices": False, "correlators": True}]
    if "refused" not in route:
        sources.append({"matrices": True})
    for options in sources:
        result = told(functools.partial(solve, **options))[0]
        S, bar = told(functools.partial(pymodcone.entanglement_entropy, result, part=part.sites))
        error = max(error, (abs(float(S) - true) - bar) / max(true, ABSOLUTE / TOLERANCE))
    return Outcome("soft", len(case.sites), route, error)


def compared(case: Case, solve: Callable[..., xr.Dataset]) -> tuple[str, float]:
    """What happened, and the largest error that no warning covers.

    Entropies count relative to themselves; K, the energies and the correlators relative to their
    largest entry. A refusal is an error unless the reference bears it out, or the input's digits
    are its cause.
    """
    try:
        levels, doubt = told(lambda: solve(matrices=False, correlators=True))
    except ValueError as refusal:
        if "ambiguous" not in str(refusal):
            raise
        return "refused (ambiguous)", float(not is_ambiguous(case))
    try:
        result, rounding = told(solve)
        bits = round(abs(result.energy.values).max() / np.log(2)) + MARGIN_BITS
        route = "float64" if result.precision == 53 else "many digits"
    except pymodcone.AccuracyError as refusal:
        result, bits, route = None, INFINITE_BITS, f"refused ({type(refusal).__name__})"
    G = on_region(case, bits)
    expected = hamiltonian(case, G, bits)
    energy, errors = abs(expected["energy"]), [0.0]
    resolved = np.sort(energy) < (bits - MARGIN_BITS / 2) * np.log(2)
    alone = solve(matrices=False)
    route += "; entropies in " + ("float64" if alone.precision == 53 else "many digits")
    for each in (levels, alone):
        least = np.sort(each.least_energy.values)
        errors.append(
            (least - np.sort(energy)[: len(least)])[resolved[: len(least)]].max(initial=0)
        )
        for index in INDICES:
            S, bar = told(functools.partial(pymodcone.entanglement_entropy, each, renyi=index))
            true = entropy(case, energy[np.argsort(energy)[resolved]], index)
            errors.append((abs(float(S) - true) - bar) / max(true, ZERO / TOLERANCE))
            route += ", warned" * bool(bar and index == 1 and each is alone)
    region = levels.isel(x=levels.x_inside.values, y=levels.y_inside.values)
    for name, value in named(case, G.astype(complex)).items():
        if name in region:
            size = 1 if case.fermions else abs(G.astype(complex)).max()
            errors.append(abs(region[name].values - value).max() / size - doubt)
    if result is None:
        errors.append(float(resolved.all() and "Precision" not in route))
    else:
        result = result.isel(x=result.x_inside.values, y=result.y_inside.values)
        largest = max(abs(value).max() for name, value in expected.items() if name != "energy")
        for name, value in expected.items():
            size = largest if name in ("pairing", "hopping", "M_cross") else abs(value).max()
            size = max(size, LEAST_K * case.fermions)
            errors.append(abs(result[name].values - value).max() / size - rounding)
    return route, float(np.max(errors))


def told(call: Callable[[], Any]) -> tuple[Any, float]:
    """The value, and the error that a warning gives. Its one digit may be rounded down."""
    with warnings.catch_warnings(
        record=True, action="always", category=pymodcone.AccuracyWarning
    ) as log:
        value = call()
    figures = [re.search(r"about (\de[-+]\d+)", str(each.message)) for each in log or ()]
    return value, 1.5 * max((float(found[1]) for found in figures if found), default=0)


def named(case: Case, G: Array) -> dict[str, Array]:
    """The correlators, as ``solve_correlators`` takes them."""
    n = len(case.sites)
    if case.fermions:
        return {"normal": G[:n, :n].T} | ({"anomalous": G[:n, n:].T} if len(G) > n else {})
    return {"field": G[:n, :n], "momentum": G[n:, n:]} | (
        {"cross": G[:n, n:]} if case.later else {}
    )


def solver(case: Case) -> Callable[..., xr.Dataset]:
    def form(blocks: Blocks | None) -> Any:
        return blocks and (pymodcone.Periodic(blocks) if case.infinite else blocks[0])

    first, later = case.first, case.later
    common: dict[str, Any] = {"temperature": case.temperature, "backend": "embedded"}
    if later:
        blocks = dict(later.blocks)
        if not case.fermions:  # These masses are quarters, so that the sum is exact.
            blocks[0] = blocks[0] + later.shift**2 * np.eye(len(blocks[0]))
        common |= {"quench": form(blocks), "time": case.time}
    if not case.fermions:
        solve: Any = pymodcone.solve_operator
        common["mass"] = first.shift
    else:
        solve = pymodcone.solve_fermions
        common |= {"pairing": form(first.pairing), "chemical_potential": first.shift}
        common["quench_pairing"] = later and form(later.pairing)
    return lambda matrix=None, **options: solve(
        matrix or form(first.blocks), case.sites, **common | options
    )


def given(case: Case) -> Callable[..., xr.Dataset]:
    """The reference's correlators go in: as functions of the bits, and for entropies as floats."""
    n, known = len(case.sites), functools.cache(lambda bits: on_region(case, bits))
    places = {"normal": (0, 0), "anomalous": (0, n)}
    if not case.fermions:
        places = {"field": (0, 0), "momentum": (n, n)} | ({"cross": (0, n)} if case.later else {})

    def block(name: str, bits: int) -> Array:
        with mpmath.workprec(bits):
            G, (j, k) = np.array(to_mpmath(mpmath.mp, known(bits)).tolist()), places[name]
            M = G[j : j + n, k : k + n]
            if name != "cross":
                M = (M - M.T if name == "anomalous" else M + M.conj().T) / 2
            return M.T if case.fermions else np.vectorize(mpmath.re)(M)

    def solve(matrices: bool = True, **options: Any) -> xr.Dataset:
        solver(case)(matrices=False)  # This refuses an ambiguous ground state.
        entries: dict[str, Any] = {}
        for name in list(places)[: 1 if case.halves == 1 else None]:
            entries[name] = functools.partial(block, name)
            if not matrices:
                entries[name] = entries[name](53).astype(complex if case.fermions else float)
        return pymodcone.solve_correlators(
            **entries, matrices=matrices, backend="embedded", **options
        )

    return solve


def is_ambiguous(case: Case) -> bool:
    """Whether a level lies at the Fermi energy to within some rounding errors of the entries."""
    with ctx.workprec(200):
        levels = np.linalg.eigvalsh(array(symbol(case, case.first)(1)).astype(complex))
    return bool(abs(levels).min() < 1e-11 * abs(levels).max())


def entropy(case: Case, energy: Array, index: float) -> float:
    """From the occupation n of each mode."""
    with mpmath.workprec(400):
        sign, total = 1 if case.fermions else -1, 0
        for n in (1 / (mpmath.exp(e) + sign) for e in energy):
            rest = 1 - sign * n
            if index == 1:
                total -= n * mpmath.log(n) + sign * rest * mpmath.log(rest)
            else:
                total += sign * mpmath.log(rest**index + sign * n**index) / (1 - index)
        return float(total)


PARTS: dict[str, Callable[[int, float], Outcome]] = {
    "vacua": check,
    "states": check_state,
    "extremes": check_extreme,
    "soft": check_soft,
    "edges": functools.partial(check_extreme, kind=edge_modes),
    "whole": functools.partial(check_extreme, kind=whole),
    "distant": functools.partial(check_extreme, kind=distant),
    "filon": check_filon,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=360)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the number of sites")
    parser.add_argument("--part", choices=PARTS, default="states")
    options = parser.parse_args()
    counts: Counter[tuple[str, str]] = Counter()
    worst: dict[tuple[str, str], float] = {}
    failures = 0
    for seed in range(options.first, options.first + options.count):
        kind, size, route, error = PARTS[options.part](seed, options.scale)
        counts[kind, route] += 1
        worst[kind, route] = max(worst.get((kind, route), 0), error)
        failures += not error <= TOLERANCE
        if not error <= TOLERANCE:
            print(f"seed {seed}: {kind}, {size} sites, {route}, error {error:.1e}", flush=True)
    for (kind, route), count in sorted(counts.items()):
        print(f"{kind:20} {route:60} {count:4} cases, largest error {worst[kind, route]:.1e}")
    print(f"{failures} of {options.count} are off by more than {TOLERANCE:g}.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
