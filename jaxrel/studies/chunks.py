"""One chunk of replicates: simulated together, then fitted by every method."""

import functools
from typing import Any, NamedTuple

import cloudpickle

from jaxrel.fitting.batch import Fits, fit_singly
from jaxrel.runtime.numerics import Params, public
from jaxrel.studies.design import StudyDesign
from jaxrel.studies.estimators import Estimates, called
from jaxrel.studies.intervals import Bounds, Intervals
from jaxrel.studies.samples import Samples


class Task(NamedTuple):
    cell: int
    first: int
    size: int


class Chunk(NamedTuple):
    fits: dict[str, Fits]
    intervals: dict[str, Bounds]
    errors: dict[str, str]
    """The first exception of each user's function."""

    @classmethod
    def empty(cls, design: StudyDesign, count: int) -> "Chunk":
        size = len(design.domains)
        fits = {name: Fits.empty(count, size) for name in design.methods}
        return cls(fits, {name: Bounds.empty(count, size) for name in design.intervals}, {})

    @property
    def parts(self) -> list[Fits | Bounds]:
        return [*self.fits.values(), *self.intervals.values()]


def samples_of(design: StudyDesign, task: Task) -> Samples:
    truth, scheme = design.cells[task.cell]
    numbers = range(task.first, min(task.first + task.size, design.replicates))
    seed = (design.seed * len(design.cells) + task.cell) * design.replicates
    entropy = design.seed, task.cell
    return Samples(design.model, scheme, truth, entropy, numbers, task.size, design.start, seed)


@public
def refitted(
    design: StudyDesign, task: Task, row: int, name: str, start: Params | None = None
) -> Fits:
    """One method on one replicate of a chunk, by itself."""
    method, samples = design.methods[name], samples_of(design, task)
    if isinstance(method, str):
        fits = fit_singly(design.model, 1, lambda _: samples.fit(method, row, start))
        return design.functions.appended(*fits)
    estimates = Estimates(design, name, 1)
    estimates.add(0, lambda: called(method, samples, row))
    return estimates.fits


@public
def replicate(design: StudyDesign, cell: int, index: int) -> Any:
    size = design.chunk_sizes()[cell]
    return samples_of(design, Task(cell, index - index % size, size)).data(index % size)


@public
def run_chunk(design: StudyDesign, task: Task) -> Chunk:
    samples, chunk = samples_of(design, task), Chunk({}, {}, {})
    fitted = functools.cache(lambda method: design.functions.appended(*samples.fits(method)))
    for name, method in design.methods.items():
        if isinstance(method, str):
            chunk.fits[name] = fitted(method)
            continue
        estimates = Estimates(design, name, len(samples))
        estimates.add_all(samples)
        chunk.fits[name] = estimates.fits
        chunk.errors.update({name: estimates.error} if estimates.error else {})
    intervals = Intervals(design, samples, functools.partial(fitted, "newton"))
    chunk.intervals.update({name: intervals.bounds(name) for name in design.intervals})
    chunk.errors.update(intervals.errors)
    return chunk


_unpacked = functools.lru_cache(maxsize=4)(cloudpickle.loads)


def run_packed(packed: bytes, task: Task) -> Chunk:
    """Run a chunk in another process. The design is cached, to keep its compiled code in use."""
    return run_chunk(_unpacked(packed), task)
