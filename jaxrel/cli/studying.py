"""`jaxrel study`."""

from concurrent.futures import Executor
from contextlib import ExitStack
from types import SimpleNamespace

from jaxrel.cli.runtime import Result, check_outputs, picture_format
from jaxrel.errors import DataError
from jaxrel.runtime.files import write_atomically
from jaxrel.runtime.workers import worker_pool
from jaxrel.studies.results import StudyResult
from jaxrel.studies.running import study
from jaxrel.studies.spec import read_spec


def _executor(options: SimpleNamespace, stack: ExitStack) -> Executor | None:
    if options.scheduler and options.workers:
        raise DataError("give --workers or --scheduler, not both")
    if options.workers:
        return stack.enter_context(worker_pool(options.workers))
    if not options.scheduler:
        return None
    try:
        from distributed import Client
    except ImportError as error:
        raise DataError("--scheduler needs Dask: install jaxrel with its [dask] extra") from error
    try:
        return stack.enter_context(Client(options.scheduler, timeout=10)).get_executor()
    except (OSError, RuntimeError, ValueError) as error:
        raise DataError(f"cannot reach a Dask scheduler at {options.scheduler}: {error}") from error


def _draw(result: StudyResult, picture: str, path: str) -> None:
    from jaxrel.plot.pictures import study_figure

    write_atomically(path, study_figure(result, picture))


def main(options: SimpleNamespace) -> Result:
    check_outputs(options.spec, options.checkpoint, options.csv, options.latex, options.plot)
    picture = picture_format(options.plot)
    arguments = read_spec(options.spec)
    if options.replicates is not None:
        arguments["replicates"] = options.replicates
    with ExitStack() as stack:
        result = study(
            **arguments, executor=_executor(options, stack), checkpoint=options.checkpoint
        )
    faults = []
    for path, write in (
        (options.csv, result.to_csv),
        (options.latex, result.to_latex),
        (options.plot, lambda path: _draw(result, picture, path)),
    ):
        try:
            if path:
                write(path)
        except DataError as error:
            faults.append(str(error))
    fields = {"format": 1, "rows": result._rows(), "errors": result._errors}
    return Result(True, result._view(), fields, "; ".join(faults))
