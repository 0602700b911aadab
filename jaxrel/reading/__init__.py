"""Reading lifetimes from files as people keep them, from data frames and from SciPy."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError, warn
from jaxrel.reading.advice.examination import examine
from jaxrel.reading.advice.suggestions import Search, Suggestion
from jaxrel.reading.files.grid import CellGrid
from jaxrel.reading.files.objects import frame_grid, from_censored_data
from jaxrel.reading.files.sources import FileGrids
from jaxrel.reading.obstacles import Doubt, ObstacleError
from jaxrel.reading.options import Options, ReadOptions
from jaxrel.reading.overview import overview

_OTHERWISE = "If not, name the columns, set one aside with --ignore, or say --all-failed."


class Result(NamedTuple):
    """Data with warnings, or the reason for a refusal; and in either case the ways on."""

    data: LifeData | None
    messages: list[str]
    suggestions: list[Suggestion]
    help: str = ""
    """What else the user can say. Where nothing is suggested, it shows the columns."""


def read(source: Any, **options: Unpack[ReadOptions]) -> LifeData:
    """Read lifetimes from a file, a pandas frame or a `scipy.stats.CensoredData`.

    Every column that could change the answer is used, or named in a `DataWarning` or a
    `DataError`. Both list up to three calls that would read it, or else show the columns.

    Args:
        source: The path of a CSV, TSV, xlsx, xls or ods file, or the object to read.
        **options: The command's reading flags, with `_` for `-`: `failed_when`, `censored_when`,
            `left_when`, `all_failed`, `zero_within`, `drop_missing`, `total`, `table`, `as_of`,
            `unit`, `date_order`, `ignore`, `skip_row`, `encoding`, `decimal`, `sheet`, `cause`
            and `cutoff`. Other flags that name a column go in `columns`, a dict from role to
            column. Columns named in `stresses` must be there, and may hold text.

    Returns:
        The data. Other numeric columns become stresses, and `source` says what was understood.

    Example:
        ```python
        data = jaxrel.read("bars.csv", columns={"status": "Mode"}, censored_when="Cen")
        ```
    """
    return _read(source, Options.checked(options))


def as_life_data(
    data: Any, stresses: Sequence[str] = (), laws: Mapping[str, str] = {}, groups: str = ""
) -> LifeData:
    """The data as a `LifeData`, read if need be, with the columns that a model names."""
    if isinstance(data, LifeData):
        return data
    return _read(data, Options(stresses=tuple(stresses)).for_model(laws, groups))


def _read(source: Any, options: Options) -> LifeData:
    if hasattr(source, "num_censored"):
        return from_censored_data(source)
    data, messages, suggestions, help_ = attempt(source, options)
    shown = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "frame"
    lines = [f"  jaxrel.read({shown}, {x.options.keywords()})  # {x.summary}" for x in suggestions]
    text = "\n".join(messages + ["Likely readings:"] * bool(lines) + lines + [help_] * bool(help_))
    if data is None:
        raise DataError(text)
    if messages:
        warn(text)
    return data


def attempt(source: Any, options: Options) -> Result:
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        grid = frame_grid(source, options)
        return _attempt(lambda _: grid, options)
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"cannot read lifetimes from a {type(source).__name__}; give a LifeData, a path, a "
            "pandas frame or a SciPy CensoredData (for plain times, use LifeData.complete)"
        )
    path = Path(source)

    try:
        result = _attempt(FileGrids(path, options), options)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror or error}") from error
    if result.data is not None:
        result.data.source = f"{path.name}: {result.data.source}"
    return result._replace(messages=[f"{path.name}: {text}" for text in result.messages])


def _attempt(grid_for: Callable[[Options], CellGrid], options: Options) -> Result:
    data = grid = None
    doubts: list[Doubt] = []
    try:
        data, doubts = examine(grid := grid_for(options), options)
    except DataError as error:
        messages = [str(error)]
        if grid is None and not isinstance(error, ObstacleError):
            return Result(None, messages, [])
    else:
        if not doubts:
            return Result(data, [], [])
        messages = [doubt.message for doubt in doubts]
        if strong := [doubt.message for doubt in doubts if doubt.strong]:
            data, messages = None, ["; ".join(strong[:3])]
    search = Search(grid_for, options)
    suggestions, help_ = search.suggestions(), ""
    if not suggestions and search.unstated:
        help_ = f"One value is not in the file. With it, this would read it: {search.unstated}"
    elif "shipped" not in options.columns and grid is not None:  # A chart's columns are known.
        help_ = _OTHERWISE * bool(doubts) if suggestions else overview(grid)
    if grid and grid.guessed_code_page and not f"{messages}{help_}".isascii():
        messages[-1] += f" (decoded as {grid.guessed_code_page}, a guess that --encoding overrides)"
    return Result(data, messages, suggestions, help_)
