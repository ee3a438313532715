"""Labelled results: the layout of the Dataset that ``solve`` returns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.theory import DIAGONAL, SCALAR, components_of
from pymodcone._gaussian.solution import ACCURACY, Levels, Solution
from pymodcone._results.checksum import BOUNDS, LABEL
from pymodcone._results.labels import QUANTITY, SITES, common, parse, stamp, statements
from pymodcone._support import inputs
from pymodcone._support.inputs import Axis
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, Mask
from pymodcone._support.version import FORMAT_VERSION, __version__

# One call holds all its matrices in memory; a sweep does not.
MAX_RESULT_BYTES = 4 * 2**30


class Matrix(NamedTuple):
    """A variable over x and y."""

    #: Its attribute ``component``, by which users choose it.
    component: str
    long_name: str
    #: For TeX and mathtext, without the dollars.
    symbol: str


#: The one list of them, by the variable's name. Plots show the first that a result has.
MATRICES = {
    "M_minus": Matrix("minus", "M₋", "M_-"),
    "M_plus": Matrix("plus", "M₊", "M_+"),
    "M_cross": Matrix("cross", "M×", r"M_\times"),
    "M_upper": Matrix("upper", "M₁₁", "M_{11}"),
    "M_lower": Matrix("lower", "M₂₂", "M_{22}"),
    "hopping": Matrix("hopping", "modular hopping", "k"),
    "pairing": Matrix("pairing", "modular pairing", "d"),
}
#: What ``correlators=True`` adds, under the names of the arguments of ``solve_correlators``.
CORRELATORS = {
    "normal": Matrix("normal", "⟨c†c⟩", r"\langle c^\dagger c\rangle"),
    "anomalous": Matrix("anomalous", "⟨cc⟩", r"\langle c c\rangle"),
    "field": Matrix("field", "⟨φφ⟩", r"\langle\phi\phi\rangle"),
    "momentum": Matrix("momentum", "⟨ππ⟩", r"\langle\pi\pi\rangle"),
    "cross": Matrix("field-momentum", "½⟨{φ, π}⟩", r"\frac{1}{2}\langle\{\phi,\pi\}\rangle"),
}
#: The variables that hold their relative error, and the part of it that may belong to no state.
CORRELATOR_ERROR, CORRELATOR_NOISE = "correlator_error", "correlator_noise"
#: The variable of each component.
VARIABLES = {matrix.component: name for name, matrix in MATRICES.items()}
LONG_NAMES = {name: m.long_name for name, m in (MATRICES | CORRELATORS).items()}
LONG_NAMES |= {"energy": "modular energy", "negativity": "logarithmic negativity"}
LONG_NAMES[CORRELATOR_ERROR] = "error of the correlators"
LONG_NAMES[CORRELATOR_NOISE] = "noise in the correlators"
#: The names that arrays get from pymodcone, as opposed to its users.
OWN_NAMES = {
    *LONG_NAMES,
    *BOUNDS,
    "value",
    "entanglement_entropy",
    "entanglement_contour",
    "fidelity",
}
OWN_NAMES |= {"mutual_information", "relative_entropy", "coherent_entropy", "local_weight"}
OWN_NAMES |= {"probability", "entropy", "parabola", "piecewise_linear", "wave_function", "hole"}


def read_component(component: Any, theory: str = SCALAR, geometry: Geometry | None = None) -> str:
    known = components_of(theory, geometry)
    if theory != SCALAR and component in DIAGONAL and component not in known:
        raise ValueError(f"component={component!r} vanishes in 1+1 dimensions. Use minus or plus.")
    return inputs.choice("component", component, known)


def long_name_of(data: xr.DataArray) -> str:
    """What the values are. After ``concat``, the attribute names the first part's quantity."""
    name = str(data.attrs.get("long_name", ""))
    if LABEL in data.coords and name == parse(data[LABEL].attrs.get("original")).get(QUANTITY):
        return str(common(statements(data)).get(QUANTITY, "value"))
    return name


def provenance() -> dict[str, Any]:
    return {"pymodcone_version": __version__, "format_version": FORMAT_VERSION}


def cell_coordinates(edges: Floats, inside: Mask) -> dict[str, Any]:
    return _coordinates(edges[:-1], edges[1:], inside)


def site_coordinates(sites: Any) -> dict[str, Any]:
    """For x and y that run over the region's sites alone, which ascend and may have gaps."""
    centres = np.asarray(sites, dtype=float)
    return _coordinates(centres - 0.5, centres + 0.5, np.ones(len(centres), dtype=bool))


def _coordinates(left: Floats, right: Floats, inside: Mask) -> dict[str, Any]:
    coordinates: dict[str, Any] = {}
    for dim in ("x", "y"):
        coordinates[dim] = (dim, (left + right) / 2, {"long_name": "cell centre"})
        coordinates[f"{dim}_left"] = (dim, left.copy())
        coordinates[f"{dim}_right"] = (dim, right.copy())
        coordinates[f"{dim}_inside"] = (dim, inside.copy())
    return coordinates


def _count_of_sites(coordinates: Mapping[str, Any]) -> dict[str, int]:
    """Where x covers the region alone, this tells a gap in it from a slice."""
    inside = coordinates["x_inside"][1]
    return {SITES: len(inside)} if inside.all() else {}


def warn_of_rounding(rounding: float) -> None:
    if rounding > ACCURACY:
        warn(
            f"Rounding errors reach about {rounding:.0e} of the largest entry. For more digits, "
            "use a larger mass, a smaller cutoff, or discretization='quarter'."
        )


def check_size(count: int, n: int, pairs: int, remedy: str) -> None:
    """Refuse so many results, each with so many pairs of real matrices."""
    if 16 * count * pairs * n**2 > MAX_RESULT_BYTES:
        raise ValueError(
            f"{count} results at n={n} would take more than {MAX_RESULT_BYTES >> 30} GiB of "
            f"memory. {remedy}"
        )


def label(
    solutions: Iterable[Solution],
    axes: Sequence[Axis[Any]],
    coordinates: Mapping[str, Any],
    attributes: Mapping[str, Any],
) -> xr.Dataset:
    """Collect the solutions, which come in the row-major order of the axes.

    Every variable carries all attributes, so that it can stand alone.
    """
    dims = tuple(dim for axis in axes for dim in axis.dims)
    shape = tuple(size for axis in axes for size in axis.shape)
    blocks: dict[str, Any] = {}
    energies, least, engines, bits, rounding, bounded = [], [], set(), 0, 0.0, False
    for index, solution in zip(np.ndindex(shape), solutions, strict=True):
        for name, block in solution.blocks.items():
            if name not in blocks:
                blocks[name] = np.empty((*shape, *block.shape), block.dtype)
            blocks[name][index] = block
        energies.append(solution.energy)
        least.append(solution.least if isinstance(solution, Levels) else np.abs(solution.energy))
        bounded |= isinstance(solution, Levels)
        engines.add(solution.engine)
        bits, rounding = max(bits, solution.bits), max(rounding, solution.rounding)

    def over_modes(rows: list[Floats]) -> tuple[tuple[str, ...], Floats]:
        """A thermal state can have more modes than the vacuum. The rest are empty: ε = ∞."""
        padded = [np.pad(row, (0, modes - len(row)), constant_values=np.inf) for row in rows]
        return (*dims, "mode"), np.reshape(padded, (*shape, modes))

    modes, known = max(map(len, energies)), MATRICES | CORRELATORS
    attrs = {
        **attributes,
        **_count_of_sites(coordinates),
        "backend": ", ".join(sorted(engines)),
        "precision": bits,
        "rounding": rounding,
        **provenance(),
    }
    dataset = xr.Dataset(
        {
            **{
                name: ((*dims, "x", "y"), block, {"component": known[name].component})
                if name in known
                else (dims, block)
                for name, block in blocks.items()
            },
            "energy": over_modes(energies),
        },
        coords={
            **{axis.name: axis.coordinate for axis in axes},
            **coordinates,
            "mode": np.arange(modes),
            **({"least_energy": over_modes(least)} if bounded else {}),
        },
        attrs=attrs,
    )
    for key, variable in dataset.items():
        variable.attrs.update(attrs, long_name=LONG_NAMES[str(key)])
    return stamp(dataset)
