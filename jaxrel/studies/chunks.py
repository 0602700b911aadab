"""One chunk of replicates: simulated together, then fitted by every method."""

import copy
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from jaxrel.data.copies import snapshot
from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table, padded_length
from jaxrel.errors import DataError, NoMLEError, NotApplicableError
from jaxrel.fitting.batch import ERROR, NO_MLE, NOT_CONVERGED, Fits, fit_many
from jaxrel.fitting.estimation import estimate
from jaxrel.fitting.methods import named
from jaxrel.fitting.record import Record
from jaxrel.fitting.stack import Stack
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault, as_params
from jaxrel.results.fit import Fit
from jaxrel.runtime.numerics import Params, public
from jaxrel.schemes.base import Draw, draws_of
from jaxrel.schemes.support import FOREVER
from jaxrel.studies.design import StudyDesign


class Task(NamedTuple):
    cell: int
    first: int
    size: int


class Chunk(NamedTuple):
    fits: dict[str, Fits]
    errors: dict[str, str]
    """The first exception of each user's function."""


def _draws(design: StudyDesign, task: Task) -> Draw:
    truth, scheme = design.cells[task.cell]
    words = np.random.SeedSequence([design.seed, task.cell]).generate_state(2)
    return draws_of(scheme, design.model, truth, words, task.first, task.size)


def _life_data(design: StudyDesign, task: Task, draws: Draw, row: int) -> LifeData:
    return design.cells[task.cell].scheme._life_data(draws.one(row), design.model)


def _own_seeds(design: StudyDesign, cell: int, index: int) -> list[int]:
    """For a user's simulator, and for the fit. No two replicates of a cell share one."""
    firsts = np.random.SeedSequence([design.seed, cell]).generate_state(2).tolist()
    return [(first + index) % 2**32 for first in firsts]


def _fit_seed(design: StudyDesign, cell: int, index: int) -> int:
    if design.model.bare:
        return _own_seeds(design, cell, index)[1]
    return ((design.seed * len(design.cells) + cell) * design.replicates + index) % 2**62


def _fitted(
    design: StudyDesign, cell: int, index: int, data: Any, method: str, start: Params | None = None
) -> Record:
    seed = _fit_seed(design, cell, index)
    return estimate(data, design.model, method, start or design.start, seed).record


@public
def refitted(
    design: StudyDesign, task: Task, row: int, name: str, start: Params | None = None
) -> Fits:
    """One method on one replicate of a chunk, by itself."""
    model, method, index = design.model, design.methods[name], task.first + row
    data, fits = replicate(design, task.cell, index), Fits.empty(1, len(model.free))
    if isinstance(method, str):
        fits.record(0, lambda: _fitted(design, task.cell, index, data, method, start))
    else:
        _users(fits, 0, method, data, model)
    return fits


def _one_by_one(design: StudyDesign, task: Task) -> Chunk:
    """The data of a bare log-likelihood are of any type, and so cannot be stacked."""
    model, count = design.model, min(task.size, design.replicates - task.first)
    chunk = Chunk({name: Fits.empty(count, len(model.free)) for name in design.methods}, {})
    for row, index in enumerate(range(task.first, task.first + count)):
        data = replicate(design, task.cell, index)
        for name, method in design.methods.items():
            if isinstance(method, str):
                fit = functools.partial(_fitted, design, task.cell, index, data, method)
                chunk.fits[name].record(row, fit)
            elif error := _users(chunk.fits[name], row, method, copy.deepcopy(data), model):
                chunk.errors.setdefault(name, error)
    return chunk


@public
def replicate(design: StudyDesign, cell: int, index: int) -> LifeData:
    if design.model.bare:
        truth, scheme = design.cells[cell]
        return scheme.simulate(design.model, truth, _own_seeds(design, cell, index)[0])
    size = design.chunk_sizes()[cell]
    task = Task(cell, index - index % size, size)
    return _life_data(design, task, _draws(design, task), index % size)


@public
def run_chunk(design: StudyDesign, task: Task) -> Chunk:
    """The last chunk of a cell is simulated at full size too, so that nothing is recompiled."""
    if design.model.bare:
        return _one_by_one(design, task)
    model, draws = design.model, _draws(design, task)
    count = min(task.size, design.replicates - task.first)
    data = functools.cache(functools.partial(_life_data, design, task, draws))
    seeds = _fit_seed(design, task.cell, task.first) + np.arange(task.size)

    def fit_one(method: str, row: int) -> Record:
        if row >= count:
            raise NotApplicableError("past the last replicate")
        return _fitted(design, task.cell, task.first + row, data(row), method)

    if design.cells[task.cell].scheme._in_python:
        tables = _stacked([model.table(data(min(row, count - 1))) for row in range(task.size)])
    else:
        possible = ((draws.lower >= 0) & (draws.lower < FOREVER)).all(axis=1)
        for row in np.flatnonzero(~possible[:count]).tolist():
            data(row)  # which refuses it, and says why
        stress = {key: (draws.stress or {})[key] for key in model.stresses}
        tables = Table.of_columns(*draws[:4], stress, draws.cause, draws.cutoff)
    near = design.start or design.cells[task.cell].truth
    stack, chunk = Stack(model, tables, data(0), near, bool(design.start), seeds), Chunk({}, {})
    for name, method in design.methods.items():
        if isinstance(method, str):
            whole = fit_many(stack, named(method), functools.partial(fit_one, method))
            chunk.fits[name] = Fits(*(field[:count] for field in whole))
            continue
        fits = chunk.fits[name] = Fits.empty(count, len(model.free))
        for row in range(count):
            if error := _users(fits, row, method, data(row), model):
                chunk.errors.setdefault(name, error)
    return chunk


def _stacked(tables: list[Table]) -> Table:
    """Of any lengths. A column that only some have is filled in for the rest."""
    size = padded_length(max(len(table.lower) for table in tables))
    tables = [table.padded(size) for table in tables]

    def column(name: str, absent: float = 0.0) -> Any:
        parts = [getattr(table, name) for table in tables]
        if all(x is None for x in parts):
            return None
        return np.stack([np.broadcast_to(absent if x is None else x, size) for x in parts])

    stress = {key: np.stack([table.stress[key] for table in tables]) for key in tables[0].stress}
    lower, upper, count, entry = map(column, ("lower", "upper", "count", "entry"))
    return Table.of_columns(
        lower, upper, count, entry, stress, column("cause"), column("cutoff", np.inf)
    )


def _users(fits: Fits, row: int, method: Callable[..., Any], data: LifeData, model: Model) -> str:
    try:
        with np.errstate(all="ignore"):
            result = method(snapshot(data, writeable=True))
        if isinstance(result, Fit) and result.model == model:
            fits.record(row, lambda: result)
            return ""
        params = as_params(result, model)
        if isinstance(params, Fault) and params.kind == "bad result":
            raise DataError(params.message)
    except NoMLEError:
        fits.outcome[row] = NO_MLE
    except Exception as error:
        fits.outcome[row] = ERROR
        return f"{type(error).__name__}: {error}"
    else:
        if isinstance(params, Fault):
            fits.outcome[row] = NOT_CONVERGED
        else:
            fits.estimates[row] = [params[name] for name in model.free]
    return ""


_unpacked = functools.lru_cache(maxsize=4)(cloudpickle.loads)


def run_packed(packed: bytes, task: Task) -> Chunk:
    """For other processes. cloudpickle carries lambdas; the cache keeps compiled code in use."""
    return run_chunk(_unpacked(packed), task)
