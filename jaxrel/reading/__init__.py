"""Reading lifetimes from files as people keep them, from data frames and from SciPy."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError, warn
from jaxrel.reading.assemble import assemble
from jaxrel.reading.doubts import refuse_strong
from jaxrel.reading.grid import CellGrid
from jaxrel.reading.objects import frame_grid, from_censored_data
from jaxrel.reading.options import OpenQuestionError, Options, ReadOptions
from jaxrel.reading.sources import file_grid
from jaxrel.reading.suggestions import MOST, Suggestion, suggest


class Result(NamedTuple):
    """Data with warnings, or the reason for a refusal; and in either case the ways on."""

    data: LifeData | None
    messages: list[str]
    suggestions: list[Suggestion]


def read(source: Any, **options: Unpack[ReadOptions]) -> LifeData:
    """Read lifetimes from a file, a pandas frame or a `scipy.stats.CensoredData`.

    Every column that could change the answer is used, or named in a `DataWarning` or a
    `DataError`. Both list the calls that would read the source in each likely way.

    Args:
        source: The path of a CSV, TSV, xlsx, xls or ods file, or the object to read.
        **options: The command's reading flags, with `_` for `-`: `failed_when`, `censored_when`,
            `left_when`, `all_failed`, `table`, `as_of`, `unit`, `date_order`, `ignore`,
            `skip_row`, `encoding`, `decimal`, `sheet`, `cause` and `cutoff`. Other flags that
            name a column go in `columns`, a dict from role to column. Columns named in
            `stresses` must be there, and may hold text.

    Returns:
        The data. Other numeric columns become stresses, and `source` says what was understood.

    Example:
        ```python
        data = jaxrel.read("bars.csv", columns={"status": "Mode"}, censored_when="Cen")
        ```
    """
    checked = Options.checked(options)
    if hasattr(source, "num_censored"):
        return from_censored_data(source)
    data, messages, suggestions = attempt(source, checked)
    shown = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "frame"
    lines = [f"  jaxrel.read({shown}, {x.options.keywords()})  # {x.summary}" for x in suggestions]
    text = "\n".join(messages + ["Likely readings:"] * bool(lines) + lines)
    if data is None:
        raise DataError(text)
    if messages:
        warn(text)
    return data


def attempt(source: Any, options: Options) -> Result:
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return _attempt(frame_grid(source), options)
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"cannot read lifetimes from a {type(source).__name__}; give a LifeData, a path, a "
            "pandas frame or a SciPy CensoredData (for plain times, use LifeData.complete)"
        )
    path = Path(source)
    try:
        result = _attempt(file_grid(path, options), options)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror or error}") from error
    except OpenQuestionError as error:
        result = Result(None, [str(error)], _by_sheet(path, options, error.answers))
    except DataError as error:
        result = Result(None, [str(error)], [])
    if result.data is not None:
        result.data.source = f"{path.name}: {result.data.source}"
    return result._replace(messages=[f"{path.name}: {text}" for text in result.messages])


def _attempt(grid: CellGrid, options: Options) -> Result:
    try:
        reading = assemble(grid, options)
        refuse_strong(reading.doubts)
    except DataError as error:
        return Result(None, [str(error)], suggest(grid, options))
    messages = [doubt.message for doubt in reading.doubts]
    return Result(reading.data, messages, suggest(grid, options, True) if messages else [])


def _by_sheet(path: Path, options: Options, sheets: Sequence[str]) -> list[Suggestion]:
    found = []
    for sheet in sheets[:MOST]:
        with contextlib.suppress(DataError):
            chosen = options.but(sheet=sheet)
            data, messages, suggestions = _attempt(file_grid(path, chosen), chosen)
            found += suggestions[:1] if messages or data is None else [Suggestion(chosen, data)]
    return found


def as_life_data(data: Any) -> LifeData:
    return data if isinstance(data, LifeData) else read(data)
