"""From a path to a grid: text, or the right sheet of a workbook."""

import io
from pathlib import Path

import numpy as np

from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.reading.files.grid import CellGrid, grid_from
from jaxrel.reading.files.header import HEADER_WITHIN, find_header
from jaxrel.reading.files.text import MAX_BYTES, text_grid
from jaxrel.reading.files.workbooks import is_workbook, open_workbook
from jaxrel.reading.obstacles import ObstacleError
from jaxrel.reading.options import Options


class FileGrids:
    """A file's grid under the user's options, or under these with a sheet or a skipped row more."""

    def __init__(self, path: Path, typed: Options) -> None:
        self._path, self._typed = path, typed
        self._found: dict[tuple[str | None, tuple[str, ...]], CellGrid | ObstacleError] = {}

    def __call__(self, options: Options) -> CellGrid:
        found = self._opened(options.sheet, self._typed.skip_row)
        if isinstance(found, ObstacleError):  # Only a row that cannot be split must go so early.
            found = self._opened(options.sheet, options.skip_row)
        if isinstance(found, ObstacleError):
            raise found
        return found

    def _opened(self, sheet: str | None, rows: tuple[str, ...]) -> CellGrid | ObstacleError:
        if (sheet, rows) not in self._found:
            if self._found and not self._path.is_file():
                raise DataError("a pipe can be read only once")
            try:
                found = file_grid(self._path, self._typed.but(sheet=sheet, skip_row=rows))
                self._found[sheet, rows] = found
            except ObstacleError as error:
                self._found[sheet, rows] = error
        return self._found[sheet, rows]


def file_grid(path: Path, options: Options) -> CellGrid:
    with path.open("rb") as opened:
        file = opened if opened.seekable() else io.BytesIO(opened.read(MAX_BYTES + 1))
        head = file.read(8)
        file.seek(0)
        if is_workbook(head):
            return _sheet_grid(file.read(), options)
        return text_grid(file, options)


def _sheet_grid(content: bytes, options: Options) -> CellGrid:
    book = open_workbook(content)
    visible = [name for name in book.names if name not in book.hidden] or book.names
    names = visible if options.sheet is None else [options.sheet]
    sheets = {name: book.records(name) for name in names}
    if book.hidden - {*names} and options.sheet is None and not any(sheets.values()):
        hidden = ", ".join(sorted(book.hidden))
        raise DataError(f"only the hidden sheets may hold data ({hidden}); choose with --sheet")
    headers = {name: find_header(rows[:HEADER_WITHIN], options) for name, rows in sheets.items()}
    found = [name for name in names if headers[name].timed]
    others = [name for name in names if headers[name].strength > 2 and name not in found]
    if len(found := found or others) > 1:
        message = f"the sheets {', '.join(found)} all hold lifetimes; choose with --sheet"
        raise ObstacleError(message, [{"sheet": name} for name in found])
    name = (found or [name for name in names if sheets[name]] or names)[0]
    grid = grid_from(iter(sheets[name]), options)
    grid.notes.append(f"sheet {name!r}")
    if unread := [other for other in names if other != name and sheets[other]]:
        grid.notes.append(f"sheets not read: {', '.join(unread)}")
    if options.sheet is None and (unseen := [x for x in book.names if x not in names]):
        grid.notes.append(f"hidden sheets not read: {', '.join(unseen)}")
    if count := int(np.isin(grid.rows, book.hidden_rows[name]).sum()):
        rows = counted(count, "hidden or filtered row was", "hidden or filtered rows were")
        grid.notes.append(f"{rows} read too")
    return grid
