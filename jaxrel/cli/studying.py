"""`jaxrel study`."""

import multiprocessing
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

from jaxrel.cli.runtime import Result, check_outputs, keep_compiled_code
from jaxrel.errors import DataError
from jaxrel.runtime.files import write_atomically
from jaxrel.studies.running import study
from jaxrel.studies.spec import read_spec


def _executor(options: SimpleNamespace, stack: ExitStack) -> Executor | None:
    if options.scheduler and options.workers:
        raise DataError("give --workers or --scheduler, not both")
    if options.workers:
        spawn = multiprocessing.get_context("spawn")
        return stack.enter_context(ProcessPoolExecutor(options.workers, spawn, keep_compiled_code))
    if not options.scheduler:
        return None
    try:
        from distributed import Client
    except ImportError as error:
        raise DataError("--scheduler needs Dask: install jaxrel with its [dask] extra") from error
    try:
        return stack.enter_context(Client(options.scheduler, timeout=10)).get_executor()
    except (OSError, ValueError) as error:
        raise DataError(f"cannot reach a Dask scheduler at {options.scheduler}: {error}") from error


def main(options: SimpleNamespace) -> Result:
    keep_compiled_code()
    check_outputs(options.spec, options.checkpoint, options.csv, options.latex, options.plot)
    picture = Path(options.plot or ".png").name.rpartition(".")[2].lower()
    if picture not in ("png", "pdf", "svg"):
        raise DataError(f"--plot writes .png, .pdf or .svg, not {options.plot}")
    arguments = read_spec(options.spec)
    if options.replicates is not None:
        arguments["replicates"] = options.replicates
    with ExitStack() as stack:
        result = study(
            **arguments, executor=_executor(options, stack), checkpoint=options.checkpoint
        )
    result.to_csv(options.csv)
    result.to_latex(options.latex)
    if options.plot:
        from jaxrel.plot.pictures import study_figure

        write_atomically(options.plot, study_figure(result, picture))
    return Result(
        True, result._view(), {"format": 1, "rows": result._rows(), "errors": result._errors}
    )
