"""The picture that the command line draws of a result. It never opens a window."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pymodcone import plot
from pymodcone._analysis.smear import smear
from pymodcone._model.catalogue import from_attributes
from pymodcone._results.layout import read_component
from pymodcone._support import inputs
from pymodcone._support.paths import PathLike, replacing, writable

MAX_CURVES = 12


def check(image: PathLike) -> Path:
    formats = FigureCanvasBase.get_supported_filetypes()
    inputs.choice("image format", Path(image).suffix.removeprefix("."), formats)
    return writable(image)


def save(result: xr.Dataset, component: str | None, image: Path) -> None:
    """Draw what there is: the first kernel, and smeared values against μ and the mass."""
    data = _choose(result, component)
    panels: list[tuple[Callable[[xr.Dataset, Axes], Axes], xr.Dataset]] = []
    smeared = data
    if "x" in data.dims:
        panels.append((plot.kernel, data.isel({d: 0 for d in data.dims if d not in ("x", "y")})))
        if from_attributes(data.attrs) is not None:
            smeared = smear(data)
    by_mass = smeared.sizes.get("mass", 1) > 1
    if "mu" in smeared.coords and (smeared.sizes.get("mu", 1) > 1 or not by_mass):
        panels.append((plot.diagonal, _thin(smeared, "mu")))
    if by_mass:
        panels.append((plot.mass_dependence, _thin(smeared, "mass")))

    figure = Figure(figsize=(6.2 * len(panels), 4.6), layout="constrained")
    for place, (draw, values) in enumerate(panels, 1):
        draw(values, figure.add_subplot(1, len(panels), place))
    with replacing(image) as draft:
        figure.savefig(draft, format=image.suffix[1:].lower(), dpi=150)


def _choose(result: xr.Dataset, component: str | None) -> xr.Dataset:
    wanted = ["minus", "plus"] if component is None else [read_component(component)]
    if "value" in result and result.attrs["component"] in wanted:
        return result
    for name in (f"M_{sign}" for sign in wanted):
        if name in result:
            return result[[name]]
    raise ValueError(f"The file holds no M_{wanted[0]} to plot. Check --component, or use xarray.")


def _thin(data: xr.Dataset, along: str) -> xr.Dataset:
    """Keep evenly spread values of the other dims, few enough to tell the curves apart."""
    others = [dim for dim in data.dims if dim != along]
    counts = {dim: data.sizes[dim] for dim in others}
    for _ in range(sum(counts.values())):
        if np.prod(list(counts.values())) <= MAX_CURVES:
            break
        counts[max(counts, key=counts.__getitem__)] -= 1
    return data.isel(
        {
            dim: np.linspace(0, data.sizes[dim] - 1, k).round().astype(int)
            for dim, k in counts.items()
        }
    )
