"""Excel workbooks."""

import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from jaxrel.errors import DataError
from jaxrel.reading.columns import Wanted
from jaxrel.reading.grid import HEADER_WITHIN, Grid, Record, find_header, grid_from

MAX_UNPACKED = 2**30


def workbook_grid(path: Path, wanted: Wanted, sheet: str | None) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED:
                raise DataError("the workbook unpacks to more than 1 GiB; save the sheet as CSV")
        with path.open("rb") as first, path.open("rb") as second, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            values = openpyxl.load_workbook(first, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(second, read_only=True)
            name = _choose_sheet(values, formulas, wanted, sheet)
            records = list(_records(values[name], formulas[name]))
    except (zipfile.BadZipFile, KeyError, ParseError) as error:
        raise DataError(f"this is not a readable xlsx workbook ({error})") from error
    grid = grid_from(iter(records), wanted)
    grid.notes.append(f"sheet {name!r}")
    return grid


def _choose_sheet(values: Any, formulas: Any, wanted: Wanted, sheet: str | None) -> str:
    names = [page.title for page in values.worksheets]
    if sheet is not None:
        if sheet not in names:
            raise DataError(f"no sheet named {sheet!r}; the sheets are {', '.join(names)}")
        return sheet

    def has_header(name: str) -> bool:
        top = itertools.islice(_records(values[name], formulas[name]), HEADER_WITHIN)
        return find_header(list(top), wanted)[0] > 0

    found = [name for name in names if has_header(name)]
    if len(found) > 1:
        raise DataError(f"the sheets {', '.join(found)} all hold lifetimes; choose with --sheet")
    return (found or names)[0]


def _records(values: Any, formulas: Any) -> Iterator[Record]:
    """A formula without a stored result is passed on as its text, lest it read as an open end."""
    values.reset_dimensions()
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(values_only=True), formulas.iter_rows(values_only=True))
    for number, (results, sources) in enumerate(pairs, start=1):
        cells = [source if result is None else result for result, source in zip(results, sources)]
        yield number, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.17e}"  # exact, and in a form that cannot pass for grouped thousands
    return "" if cell is None else str(cell)
