"""The picture that the command line draws of a result. It never opens a window."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pymodcone import plot
from pymodcone._fields.physics import AXES
from pymodcone._grid.smear import smear
from pymodcone._results.cells import region_sites
from pymodcone._results.checksum import BOUNDS, LABEL
from pymodcone._results.labels import attributes_of, geometry_of, settings_of
from pymodcone._results.layout import CORRELATORS, MATRICES
from pymodcone._results.reader import select
from pymodcone._support import inputs
from pymodcone._support.paths import PathLike
from pymodcone._support.report import warn
from pymodcone._support.writing import replaceable, writing
from pymodcone.plot._curves import is_over_points_of_a_ball
from pymodcone.plot._heat import MOVED

Panel: TypeAlias = Callable[[Axes], Axes]

MAX_CURVES = 12
MAX_PANELS = 3
# What a panel is drawn against, in order of preference. Any other dim comes in the place of None.
AGAINST = (
    "mu",
    *(name for name in AXES if name != "ell"),
    None,
    "sigma",
    "nu",
    "ell",
    "n",
    "cutoff",
)


def check(image: PathLike, overwrite: bool) -> str:
    """Raise unless the picture can be written, and return its format."""
    formats = FigureCanvasBase.get_supported_filetypes()
    kind = inputs.choice("image format", Path(image).suffix.removeprefix("."), formats)
    replaceable(image, overwrite)
    return kind


def save(
    result: xr.Dataset, component: str | None, image: PathLike, overwrite: bool, against: str | None
) -> None:
    """Draw what there is, in up to three panels; or the one panel ``against`` a parameter."""
    kind, result = check(image, overwrite), result.assign_attrs(attributes_of(result))
    if against is None:
        panels = list(_panels(result, component))
    else:
        panels = [_chosen_panel(_choose(result, component), against)]
    if len(panels) > MAX_PANELS:
        _say_left_out(f"{MAX_PANELS} of {len(panels)} panels")
        del panels[MAX_PANELS:]
    figure = Figure(figsize=(6.6 * len(panels), 4.8), layout="constrained")
    for place, draw in enumerate(panels, 1):
        draw(figure.add_subplot(1, len(panels), place))
    with writing(image, overwrite) as draft:
        figure.savefig(draft, format=kind, dpi=150)


def _panels(result: xr.Dataset, component: str | None) -> Iterator[Panel]:
    if "s" in result.coords and "x" in result.dims:
        for name in (name for name in MOVED if name in result):
            yield partial(plot.flow, _first(result[[name]], "x", "s"), variable=name)
        return
    data = _choose(result, component)
    if "mode" in data.dims:
        yield partial(plot.spectrum, _thin(data, "mode", "wavevector"))
    elif not {"x", "y"} <= set(data.dims):
        yield from _of_values(data)
    else:
        yield partial(plot.kernel, matrix := _first(data, "x", "y"))
        if region_sites(matrix) and (abs(next(iter(matrix.values()))) > 0).any():
            yield partial(plot.couplings, matrix)
        if "negativity" in result and result["negativity"].size > 1:
            yield from _of_values(result[["negativity"]])
        if (smeared := _smeared(data)) is not None:
            yield from _of_values(smeared)
        elif "energy" in result and np.isfinite(result["energy"]).any():
            yield partial(plot.spectrum, _thin(result[["energy"]], "mode", "wavevector"))


def _of_values(data: xr.Dataset) -> Iterator[Panel]:
    main = next(iter(data.values()))
    dims = sorted(
        (dim for dim in main.dims if main.sizes[dim] > 1 and _is_an_axis(main, dim)),
        key=lambda dim: AGAINST.index(dim if dim in AGAINST else None),
    )
    if is_over_points_of_a_ball(data):
        yield _curves(data, "mu")
    elif "mu_x" in data.coords:
        points = "mu" if main.sizes.get("mu", 1) >= main.sizes.get("nu", 1) else "nu"
        yield partial(plot.region_map, _first(data, points))
    if {"mu", "nu"} <= set(dims):
        yield partial(plot.mu_nu_map, _first(data, "mu", "nu"))
        dims.remove("nu")
    if not dims and "mu_x" not in data.coords:
        dims = [next((key for key in ("mu", "mass") if key in data.coords), "n")]
    # The grid and ℓ tell curves apart. They get a panel only if nothing else does.
    for dim in [dim for dim in dims if dim not in AGAINST[-3:]] or dims:
        yield _curves(data, str(dim))


def _curves(data: xr.Dataset, against: str) -> Panel:
    """``against`` is a dim, or a coordinate along one."""
    along = data[against].dims if against in data.coords else ()
    name, values = next(iter(data)), _thin(data, along[0] if along else against)
    if name == "relative_error" and against in ("mu", "n", "cutoff"):
        return partial(plot.convergence, values[name], against=against)
    if against == "mu":
        return partial(plot.diagonal, values)
    return partial(plot.dependence, values, against=against)


def _chosen_panel(data: xr.Dataset, against: str) -> Panel:
    """Matrices are smeared first."""
    if {"x", "y"} <= set(data.dims) and (smeared := _smeared(data)) is not None:
        data = smeared
    main = next(iter(data.values()))
    known = [str(k) for k, c in main.coords.items() if c.ndim == 1 and k != LABEL]
    known = [] if {"x", "y"} <= set(data.dims) else known
    if against not in known:
        raise ValueError(
            f"There are no curves over {against}. --against takes one of the parameters that vary "
            f"in the values: {', '.join(known) or 'there is none'}."
        )
    return _curves(data, against)


def _is_an_axis(values: xr.DataArray, dim: Hashable) -> bool:
    """Regions of different sizes may have no default centre in common, and so give no curve."""
    joined = bool((values.notnull().sum([dim]) > 1).any())
    return joined and (dim in values.coords or dim not in ("mu", "nu"))


def _choose(result: xr.Dataset, component: str | None) -> xr.Dataset:
    """The variable to draw, first, and its errors if it has any."""
    known = {matrix.component: name for name, matrix in (MATRICES | CORRELATORS).items()}
    wanted = [*known] if component is None else [inputs.choice("component", component, known)]
    names = [known[each] for each in wanted]
    if component is None or settings_of(result).get("component") in wanted:
        if set(BOUNDS) <= set(result):
            return result
        numeric = [str(name) for name in result if result[name].dtype.kind in "fc"]
        names += ["value", "negativity", *(name for name in numeric if name != "rounding")]
    for name in (name for name in names if name in result):
        return select(result, name)
    raise ValueError(f"The file holds no {names[0]} to plot. Check --component, or use xarray.")


def _smeared(matrices: xr.Dataset) -> xr.Dataset | None:
    """The values at the default test functions, if the matrices have such in common."""
    with suppress(ValueError):
        if geometry_of(matrices) is not None:
            smeared = smear(matrices)
            if next(iter(smeared.values())).notnull().any():
                return smeared
    return None


def _first(data: xr.Dataset, *kept: str) -> xr.Dataset:
    """At the first values of the other dims that have been computed."""
    main = next(iter(data.values()))
    there = main.notnull().any([dim for dim in kept if dim in main.dims])
    index = np.unravel_index(there.values.argmax(), there.shape)
    if (count := int(there.sum())) > 1:
        along = " and ".join(str(dim) for dim, size in there.sizes.items() if size > 1)
        _say_left_out(f"the first of {count} maps along {along}")
    return data.isel(dict(zip(there.dims, index, strict=True)))


def _thin(data: xr.Dataset, *along: Hashable) -> xr.Dataset:
    """Keep evenly spread values of the other dims, few enough to tell the curves apart."""
    main = next(iter(data.values()))
    places = {
        dim: np.flatnonzero(main.notnull().any([d for d in main.dims if d != dim]))
        for dim in main.dims
        if dim not in along
    }
    if not main.notnull().any():
        return data.isel(dict.fromkeys(places, 0))
    counts = {dim: min(len(place), MAX_CURVES) for dim, place in places.items()}
    for _ in range(sum(counts.values())):
        if np.prod(list(counts.values())) <= MAX_CURVES:
            break
        counts[max(counts, key=counts.__getitem__)] -= 1
    if few := [
        f"{k} of {len(places[d])} values of {d}" for d, k in counts.items() if k < len(places[d])
    ]:
        _say_left_out(f"curves for {' and '.join(few)}")
    spread = {
        d: np.linspace(0, len(places[d]) - 1, k).round().astype(int) for d, k in counts.items()
    }
    return data.isel({dim: places[dim][chosen] for dim, chosen in spread.items()})


def _say_left_out(shown: str) -> None:
    remedy = "'pymodcone plot' with --select or --against draws the others."
    warn(f"The picture shows only {shown}. {remedy}", UserWarning)
