"""The set-up that the solvers for users' own matrices share: from models and axes to their jobs."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymodcone._fields.physics import AXES
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.solution import SEEDS
from pymodcone._gaussian.states import (
    Ensemble,
    Equilibrium,
    Infinite,
    InfiniteQuench,
    Quench,
    State,
)
from pymodcone._gaussian.statistics import Bosons, Fermions, Statistics
from pymodcone._lattice import filling
from pymodcone._lattice.chain_order import chain_attributes
from pymodcone._lattice.fermi_level import chemical_potential
from pymodcone._lattice.jobs import Job, Request
from pymodcone._lattice.matrices import chains
from pymodcone._lattice.matrices.entries import check_positive
from pymodcone._lattice.matrices.hamiltonians import Group, Hamiltonians
from pymodcone._lattice.matrices.model import Model, first_values
from pymodcone._lattice.tabulate import tabulate
from pymodcone._results.sites import read_region, read_transposed
from pymodcone._support import inputs
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Indices

# The time, in units of the inverse of the later Hamiltonian's norm.
MAX_PHASE = 1e12
# After a quench, an unstable mode may grow by e to the first power. Its square must fit float64.
MAX_GROWTH, SAFE_GROWTH = 250, 5
# The momenta at which a chain is searched for such a mode.
MOMENTA = np.linspace(0, np.pi, 65)
# A zero mode comes out negative by up to this part of the norm.
NOISE = 1e-14

# Enough for a state and its perturbations.
_recent = functools.lru_cache(maxsize=1 + len(SEEDS))


def read_axes(quench: Any, **values: Any) -> list[inputs.Axis[Any]]:
    """An axis for each of the ``values`` that was given, in the order of a result's dims."""
    if (quench is None) != (values["time"] is None):
        raise TypeError(
            "A quench needs both quench=, the Hamiltonian afterwards, and time=, a number or a "
            "sequence. Give both or neither."
        )
    given = (name for name in AXES if values.get(name) is not None)
    return [inputs.axis(name, values[name], AXES[name].read) for name in given]


def solve(
    read: Callable[[Sequence[Group], Sequence[Sequence[float]], int], Hamiltonians],
    groups: Sequence[Group],
    inside: Any,
    axes: Sequence[inputs.Axis[Any]],
    request: Request,
    *,
    wavevector: Any,
    occupation: Any,
    transpose: Any = None,
    **attributes: Any,
) -> xr.Dataset:
    """Solve all states. ``read`` makes models of the ``groups``: H, and any H after a quench."""
    matrix = next(iter(groups[0].values()))
    across, wavevectors = _read_wavevector(wavevector, matrix)
    axes = [*across, *axes]
    values = {axis.name: axis.values for axis in axes}
    if math.prod(map(len, values.values())) > inputs.MAX_VALUES:
        raise ValueError(
            f"These are more than {inputs.MAX_VALUES} states. Ask for fewer at a time."
        )
    statistics, cell, models = found = read(groups, wavevectors, request.limit)
    size = None if cell else found.sites
    sites = read_region(inside, size, matrix, dispatch.MAX_SIZE // statistics.copies)
    if size is not None:
        filling.check_particles(values.get("particles", ()), values["temperature"], size)
    if transpose is not None:
        request = replace(request, transposed=read_transposed(transpose, sites, size, matrix))
    if occupation is not None:
        if size is None or any(values["temperature"]):
            raise ValueError(
                "occupation= fills the levels of a finite lattice, in place of a temperature. "
                + ("Give a finite ring." if cell else "Leave temperature out.")
            )
        numbers = filling.read_occupation(occupation, statistics, size, models[0][0].power)
        occupation, attributes["occupation"] = numbers, np.array(occupation, float)
    setting = _Setting(statistics, sites, cell, occupation)
    by_wavevector = dict(zip(values.get("wavevector", [0]), models, strict=True))
    jobs = list(_jobs(setting, by_wavevector, values, request))
    attributes |= chain_attributes(models[0], size, sites, inside)
    result = tabulate(jobs, axes, sites, attributes, _preparer(setting))
    if len(wavevectors[0]) < 2:
        return result
    dims, columns = across[0].dims, np.reshape(np.transpose(wavevectors), (2, *across[0].shape))
    result = result.assign_coords(wavevector_y=(dims, columns[0]), wavevector_z=(dims, columns[1]))
    return result if dims else result.drop_vars("wavevector")


def _read_wavevector(
    wavevector: Any, matrix: Any
) -> tuple[list[inputs.Axis[Any]], Sequence[Sequence[float]]]:
    """The wavevectors' axis, if any, and their values. In three dimensions it numbers them."""
    if wavevector is None:
        return [], [()]
    if getattr(first_values({"": matrix})[""], "dimensions", 2) < 3:
        axis = inputs.axis("wavevector", wavevector, inputs.real)
        return [axis], [(q,) for q in axis.values]
    single = np.ndim(np.array(wavevector, object)) < 2
    pairs = inputs.pairs("wavevector", [wavevector] if single else wavevector)
    return [inputs.Axis("wavevector", tuple(range(len(pairs))), single)], pairs


def _jobs(
    setting: "_Setting",
    models: Mapping[float, Sequence[Model]],
    values: Mapping[str, Sequence[Any]],
    request: Request,
) -> Iterator[Job]:
    """A job for each combination of the values. Neighbouring jobs share their work."""
    shifted, initial = _recent(Model.shifted), _recent(setting.initial)

    def build(point: Mapping[str, Any], model: Model, after: Model | None = None) -> State:
        state = initial(model, point["temperature"])
        return setting.evolved(state, after, point["time"]) if after else state

    for combination in itertools.product(*values.values()):
        point = dict(zip(values, combination, strict=True))
        first, *after = models[point.get("wavevector", 0)]
        shift = Fraction(point.get("mass", 0)) ** 2 - Fraction(point.get("chemical_potential", 0))
        yield Job([shifted(first, shift), *after], functools.partial(build, point), request, point)


def _preparer(setting: "_Setting") -> Callable[[Job], Job]:
    """The function that checks a job's state, and sets the chemical potential for its particles."""

    @_recent
    def outcome(model: Model, particles: float | None, T: float) -> Model | ValueError:
        """All times after a quench share it, even if it is a failure."""
        try:
            return setting.filled(model, particles, T)
        except ValueError as fault:
            return fault

    def prepare(job: Job) -> Job:
        def filled(model: Model) -> Model:
            found = outcome(model, job.point.get("particles"), job.point["temperature"])
            if isinstance(found, ValueError):
                raise found
            return found

        unchanged = filled(job.models[0]) is job.models[0]
        for after in job.models[1:]:
            setting.check_time(after, abs(job.point["time"]))
        if unchanged:
            return job
        return replace(job, build=lambda model, *after: job.build(filled(model), *after))

    return prepare


class _Setting(NamedTuple):
    """What the states of one call have in common, and the steps from a model to each."""

    statistics: Statistics
    sites: Indices
    cell: int | None
    occupation: tuple[Fraction, ...] | None

    def filled(self, model: Model, particles: float | None, T: float) -> Model:
        """The model less the chemical potential for the particles. Raises if there is no state."""
        statistics = self.statistics
        if isinstance(statistics, Bosons) and not self.cell:
            check_positive(model.entries())
        if self.occupation is not None:
            size = model.entries().size // statistics.copies
            filling.check_occupation(model, self.occupation, size)
        elif isinstance(statistics, Bosons):
            pass
        elif self.cell and particles is not None:
            state = chains.infinite(model, statistics, self.cell, self.sites, T)
            mu = chemical_potential(state, inputs.rational(particles), model.entries().uncertainty)
            return model.shifted(-mu)
        elif self.cell:
            h = chains.bloch(model, statistics.copies, self.cell)
            filling.check_chain(h, model, statistics, T)
        elif particles is None:
            filling.check_lattice(model, statistics, T)
        else:
            return filling.with_particles(model, particles, T)
        return model

    def initial(self, model: Model, T: float) -> Equilibrium | Infinite:
        statistics = self.statistics
        if self.cell:
            return chains.infinite(model, statistics, self.cell, self.sites, T)
        inside = np.isin(np.arange(model.entries().size // statistics.copies), self.sites)
        if isinstance(statistics, Fermions):
            state = model.fermions(statistics, inside, T)
        else:
            state = model.bosons(inside, T)
        if self.occupation is None:
            return state
        return Ensemble(**vars(replace(state, sectors=())), occupation=self.occupation)

    def evolved(self, initial: Equilibrium | Infinite, after: Model, time: float) -> State:
        first = self.statistics
        later = Fermions(first.pairing, True) if isinstance(first, Fermions) else Bosons(True)
        if isinstance(initial, Infinite):
            assert self.cell
            afterwards = chains.bloch(after, first.copies, self.cell)
            fields = vars(replace(initial, statistics=later))
            return InfiniteQuench(**fields, after=afterwards, time=time)
        return Quench(
            statistics=later,
            inside=initial.inside,
            dynamic_range=initial.dynamic_range,
            initial=initial,
            operator=after.operator,
            time=time,
        )

    def check_time(self, after: Model, time: float) -> None:
        A, fermionic = after.entries().floats, isinstance(self.statistics, Fermions)
        sums = abs(A).sum(axis=1)
        if time * sums.max() ** (1 if fermionic else 0.5) > MAX_PHASE:
            raise ValueError(
                f"time={time:g} is beyond {MAX_PHASE:g} oscillations. Use a shorter one."
            )
        if fermionic or time**2 * sums.max() <= MAX_GROWTH**2:
            return
        if self.cell:
            lowest = np.linalg.eigvalsh(chains.bloch(after, 1, self.cell).at(MOMENTA)).min()
        elif (lowest := (2 * A.diagonal() - sums).min()) < 0:  # Gershgorin's discs settle most.
            lowest = after.operator.modes[0][0]
        rate = max(-lowest - NOISE * sums.max(), 0) ** 0.5
        if rate * time > MAX_GROWTH:
            raise AccuracyError(
                f"quench has a negative mode, which grows by e^{rate * time:.0f} until "
                f"time={time:g}. Check its signs, or use a shorter time, such as "
                f"{SAFE_GROWTH / rate:.1g}."
            )
