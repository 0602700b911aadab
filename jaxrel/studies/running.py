"""`study`: chunks of replicates, sent to an executor and gathered as they finish."""

import functools
import itertools
import os
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, closing
from typing import Any

import cloudpickle

from jaxrel.data.checks import proportion, whole_number
from jaxrel.errors import DataError
from jaxrel.fitting.methods import chosen, named
from jaxrel.models.base import Model
from jaxrel.models.names import as_model
from jaxrel.runtime.numerics import public
from jaxrel.runtime.waiting import Wait
from jaxrel.runtime.workers import WorkerPool, worker_pool
from jaxrel.schemes import Scheme
from jaxrel.studies.checkpoint import Checkpoint
from jaxrel.studies.chunks import Chunk, Task, replicate, run_chunk, run_packed
from jaxrel.studies.design import (
    Estimator,
    StudyDesign,
    checked_intervals,
    checked_methods,
    grid,
    labelled,
    listed,
    suited,
)
from jaxrel.studies.estimands import checked_estimands
from jaxrel.studies.results import StudyResult

_IN_FLIGHT = 256


@public
def study(
    model: Model | str,
    truth: Mapping[str, float] | Sequence[Mapping[str, float]],
    scheme: Scheme | Sequence[Scheme],
    methods: Sequence[Estimator] | Mapping[str, Estimator] = ("newton",),
    replicates: int = 1000,
    seed: int = 0,
    *,
    sizes: Sequence[int] | None = None,
    start: Mapping[str, float] | None = None,
    level: float = 0.95,
    of: Sequence[Callable[..., Any]] | Mapping[str, Any] = (),
    intervals: Sequence[Estimator] | Mapping[str, Estimator] = (),
    resamples: int = 999,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> StudyResult:
    """Compare estimators on the same simulated data, over every truth, scheme and size.

    Args:
        model: A model or its name.
        truth: The parameters to simulate at, or a list of such dicts.
        scheme: A plan from `jaxrel.schemes`, or a list of them.
        methods: Names, or functions from `LifeData` to a dict of parameters or a `Fit`.
        replicates: The number of data sets for each truth, scheme and size.
        seed: The same seed gives the same data sets.
        sizes: Scale each scheme to these numbers of units.
        start: One starting value for every fit.
        level: Of the intervals whose coverage is reported.
        of: JAX functions of `params` to report too. In a dict, one may be paired with its domain.
        intervals: "wald", "plain-wald", "bootstrap-p", "bootstrap-t", "profile", "calibrated" or
            "bootstrap"; or functions from `LifeData` to a dict of `(lower, upper)`.
        resamples: For each replicate's bootstrap-p and bootstrap-t.
        executor: Any `concurrent.futures` executor. The results do not depend on it.
        checkpoint: A file that keeps each finished chunk; run again with it to resume.
        progress: Show how far it has got, in a terminal or a notebook.

    Returns:
        Every replicate's `estimates` and `outcomes`. `to_frame()` gives bias, RMSE, coverage
        and length.

    Example:
        ```python
        result = jaxrel.study("weibull", {"shape": 2, "scale": 100}, schemes.TypeII(50, 40))
        table = result.to_frame()
        ```
    """
    plans = listed(scheme)
    model = suited(as_model(model), plans)
    design = StudyDesign(
        model,
        grid(model, truth, plans, sizes),
        checked_methods(methods),
        whole_number("replicates", replicates),
        whole_number("seed", seed, 0),
        None if start is None else model.complete(start),
        proportion("level", level),
        checked_estimands(model, labelled(of, "function in of=")),
        checked_intervals(intervals),
        whole_number("resamples", resamples),
    )
    _check_methods_apply(design)
    result = StudyResult(design)
    with ExitStack() as stack:
        store = (
            None
            if checkpoint is None
            else stack.enter_context(closing(Checkpoint(checkpoint, design)))
        )
        total = len(design.cells) * design.replicates
        advance = stack.enter_context(Wait("replicates" * bool(progress), total)).advance
        tasks = dict.fromkeys(
            Task(cell, first, size)
            for cell, size in enumerate(store.chunk_sizes if store else design.chunk_sizes())
            for first in range(0, design.replicates, size)
        )
        for task, chunk in store.finished() if store else ():
            advance(result._add(task, chunk))
            del tasks[task]
        for task, chunk in stack.enter_context(closing(_completed(design, list(tasks), executor))):
            if store:
                store.add(task, chunk)
            advance(result._add(task, chunk))
    return result


def _check_methods_apply(design: StudyDesign) -> None:
    """Refuse at once a method that suits none of a cell's first samples."""
    names = [
        m for m in design.methods.values() if isinstance(m, str) and named(m).kind != "maximizer"
    ]
    for name, cell in itertools.product(names, range(len(design.cells))):
        samples = (replicate(design, cell, index) for index in range(min(5, design.replicates)))
        if all(named(name).obstacle(design.model, sample) for sample in samples):
            chosen(name, design.model, replicate(design, cell, 0))


def _completed(
    design: StudyDesign, tasks: list[Task], executor: Any
) -> Generator[tuple[Task, Chunk], None, None]:
    work: Callable[[Task], Chunk] = functools.partial(run_chunk, design)
    if executor is None and (not design.suits_threads or len(tasks) < 2):
        yield from ((task, work(task)) for task in tasks)
        return
    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(min(os.cpu_count() or 1, 8)))
        elif not isinstance(executor, Executor):
            raise DataError(
                "executor must be a concurrent.futures executor; for Dask, client.get_executor()"
            )
        elif not isinstance(executor, ThreadPoolExecutor):
            work = functools.partial(run_packed, cloudpickle.dumps(design))
            executor = _without_fork(executor, stack)
        yield from _gathered(executor, work, tasks)


def _gathered(
    executor: Executor, work: Callable[[Task], Chunk], tasks: list[Task]
) -> Generator[tuple[Task, Chunk], None, None]:
    waiting = iter(tasks)
    running: dict[Future[Chunk], Task] = {}
    try:
        while True:
            for task in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                try:
                    running[executor.submit(work, task)] = task
                except Exception as error:
                    raise _lost(error) from error
            if not running:
                return
            # `wait` does not see a future that was cancelled by its executor's shutdown.
            done = wait(running, 1.0, FIRST_COMPLETED).done
            for future in done or [future for future in running if future.cancelled()]:
                yield running.pop(future), _chunk_of(future)
    finally:
        for future in () if isinstance(executor, WorkerPool) else running:
            future.cancel()


def _chunk_of(future: Future[Chunk]) -> Chunk:
    try:
        return future.result()
    except Exception as error:
        from_dask = type(error).__module__.startswith("distributed")
        if from_dask or isinstance(error, BrokenExecutor | CancelledError | OSError):
            raise _lost(error) from error
        raise


def _lost(error: Exception) -> DataError:
    return DataError(
        f"the executor or its scheduler is closed, or lost a worker ({type(error).__name__}: "
        f"{error}). With a checkpoint, running again resumes from the finished chunks"
    )


def _without_fork(executor: Any, stack: ExitStack) -> Executor:
    """The executor, or for a forking pool one that spawns, since JAX deadlocks after a fork."""
    if isinstance(executor, ProcessPoolExecutor):
        pool: Any = executor
        if pool._mp_context.get_start_method() == "fork":
            return stack.enter_context(worker_pool(pool._max_workers))
    return executor
