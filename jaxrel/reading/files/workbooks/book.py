"""Recognising a workbook by its content, and stating every failure as a `DataError`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from jaxrel.errors import DataError
from jaxrel.reading.files.workbooks.archive import Archive
from jaxrel.reading.files.workbooks.ods import Ods
from jaxrel.reading.files.workbooks.sheet import Sheet, SheetRow
from jaxrel.reading.files.workbooks.xls import Xls
from jaxrel.reading.files.workbooks.xlsx import Xlsx

ZIP = (b"PK\x03\x04", b"PK\x05\x06")  # the second begins an empty archive
OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


class Format(Protocol):
    names: list[str]
    hidden: set[str]

    def fill(self, name: str, sheet: Sheet) -> None:
        """Put the cells and merged ranges of the worksheet `name` into `sheet`."""


class Workbook:
    """An open workbook. `names` lists its worksheets in order."""

    def __init__(self, source: Format, file_size: int) -> None:
        self.names = list(source.names)
        self.hidden = source.hidden
        self.hidden_rows: dict[str, list[int]] = {}
        """Of each sheet that has been read."""
        self._source = source
        self._file_size = file_size

    def records(self, name: str) -> list[SheetRow]:
        """The rows that are not empty: each row's number from 1, and its cells from column A."""
        if name not in self.names:
            raise DataError(f"no sheet named {name!r}; the sheets are {', '.join(self.names)}")
        with _refusing_damage():
            sheet = Sheet(name, self._file_size)
            self._source.fill(name, sheet)
            records = sheet.records()
        self.hidden_rows[name] = sheet.hidden_rows()
        return records


def is_workbook(head: bytes) -> bool:
    """Whether a file's first 8 bytes are those of a zip archive or an OLE compound file."""
    return head.startswith((*ZIP, OLE))


def open_workbook(content: bytes) -> Workbook:
    with _refusing_damage():
        source = _recognise(content)
        if not source.names:
            raise ValueError("it holds no worksheet")
        if len(set(source.names)) < len(source.names):
            raise ValueError("two of its sheets have the same name")
        return Workbook(source, len(content))


def _recognise(content: bytes) -> Format:
    if content.startswith(OLE):
        return Xls(content)
    archive = Archive(content)
    return Ods(archive) if "mimetype" in archive or "content.xml" in archive else Xlsx(archive)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Restate any exception as a `DataError`.

    On damaged input, zipfile, zlib, expat and xlrd raise exceptions of almost every class.
    """
    try:
        yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        cause = str(error)[:200] or "it is damaged"
        raise DataError(
            f"this is not a readable xlsx, xls or ods workbook ({cause}); "
            "save it again as xlsx or CSV"
        ) from error
