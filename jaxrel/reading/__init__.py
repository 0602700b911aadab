"""Reading lifetimes from files as people save them, from data frames and from SciPy."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.reading.assemble import assemble
from jaxrel.reading.columns import Wanted
from jaxrel.reading.objects import frame_grid, from_censored_data
from jaxrel.reading.text import text_grid
from jaxrel.reading.workbook import workbook_grid


def read(
    source: Any,
    *,
    columns: dict[str, str] | None = None,
    stresses: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> LifeData:
    """Read a CSV, TSV or xlsx file, a pandas frame or a `scipy.stats.CensoredData`.

    `columns` maps a role to a column whose name is not recognised. The roles are lower, upper,
    time, failed (1 = failure), censored (1 = survivor), count and entry. Other numeric columns
    become stresses; those named in `stresses` must be there. `decimal` is "." or ",".
    The result's `source` says how the input was understood.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal must be '.' or ',', not {decimal!r}")
    wanted = Wanted(columns or {}, [stresses] if isinstance(stresses, str) else list(stresses))
    if hasattr(source, "num_censored"):
        return from_censored_data(source)
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return assemble(frame_grid(source), wanted, decimal)
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"cannot read lifetimes from a {type(source).__name__}; give a LifeData, a path, a "
            "pandas frame or a SciPy CensoredData (for plain times, use LifeData.complete)"
        )
    path = Path(source)
    try:
        with path.open("rb") as file:
            zipped = file.seekable() and file.read(4) == b"PK\x03\x04"
            if file.seekable():
                file.seek(0)
            grid = (
                workbook_grid(path, wanted, sheet) if zipped else text_grid(file, wanted, encoding)
            )
            data = assemble(grid, wanted, decimal)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror or error}") from error
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from None
    data.source = f"{path.name}: {data.source}"
    return data


def as_life_data(data: Any) -> LifeData:
    return data if isinstance(data, LifeData) else read(data)
