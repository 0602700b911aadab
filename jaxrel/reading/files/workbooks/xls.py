"""Excel 97-2003 workbooks, read by xlrd."""

import io
import struct

from jaxrel.reading.files.workbooks.sheet import Sheet
from jaxrel.reading.files.workbooks.values import UNNAMED_ERROR, number_text, writer_for

# The types of record that need attention before xlrd sees them ([MS-XLS], 2.3).
FORMULA, PASSWORD, AUTHOR, HYPERLINK, LINK_TIP = 0x0006, 0x002F, 0x005C, 0x01B8, 0x0800
UNUSED_TYPE = 0xFFFF

# xlwt calculates nothing, and gives every formula the empty string as its result. It is known by
# its author record. Those results are replaced by an error with a code that Excel does not use.
XLWT_AUTHOR = b"None    "
EMPTY_RESULT = b"\x03\x00\x00\x00\x00\x00\xff\xff"
NO_RESULT_CODE = 0xFF
NO_RESULT = bytes([2, 0, NO_RESULT_CODE, 0, 0, 0, 0xFF, 0xFF])


class Xls:
    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = book = xlrd.open_workbook(
            file_contents=_prepared(_workbook_stream(content)),
            logfile=io.StringIO(),
            formatting_info=True,  # without which merged ranges are not read
            on_demand=True,
            ragged_rows=True,
        )
        self.names: list[str] = book.sheet_names()
        self.hidden = {name for name, state in zip(self.names, book._sheet_visibility) if state}
        codes = {key: form.format_str for key, form in book.format_map.items() if form.format_str}
        self._writers = {
            style: writer_for(form.format_key, codes, bool(book.datemode))
            for style, form in enumerate(book.xf_list)
        }

    def fill(self, name: str, sheet: Sheet) -> None:
        import xlrd

        errors = {**xlrd.error_text_from_code, NO_RESULT_CODE: "=(formula)"}
        page = self._book.sheet_by_name(name)
        self._book.unload_sheet(name)
        for row in range(page.nrows):
            for column, (kind, value) in enumerate(zip(page.row_types(row), page.row_values(row))):
                if value == "":
                    continue
                if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    writer = self._writers.get(page.cell_xf_index(row, column), number_text)
                    value = writer(float(value))
                elif kind == xlrd.XL_CELL_BOOLEAN:
                    value = bool(value)
                elif kind == xlrd.XL_CELL_ERROR:
                    value = errors.get(value, UNNAMED_ERROR)
                sheet.put(row + 1, column, str(value))
        sheet.hidden = [range(row + 1, row + 2) for row, x in page.rowinfo_map.items() if x.hidden]
        for top, bottom, left, right in page.merged_cells:
            sheet.merge(range(top + 1, bottom + 1), range(left, right))


def _workbook_stream(content: bytes) -> bytes:
    """The workbook's records, out of the OLE compound file that holds them."""
    from xlrd.compdoc import CompDoc

    try:
        document = CompDoc(content, logfile=io.StringIO())
    except Exception as error:
        raise ValueError("its OLE container is cut short or damaged") from error
    entries = {entry.name.lower(): entry for entry in document.dirlist}
    if "encryptedpackage" in entries:
        raise ValueError("it is encrypted; remove the password")
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book") and (
            entry.tot_size < document.min_size_std_stream
        ):
            _refuse_loop(document.SSAT, entry.first_SID)
    for name in ("Workbook", "Book"):
        memory, start, size = document.locate_named_stream(name)
        if memory:
            if len(memory) < start + size:
                raise ValueError("it is cut short")
            return bytes(memory[start : start + size])
    raise ValueError("it is an OLE file with no workbook in it")


def _refuse_loop(successors: list[int], sector: int) -> None:
    """Refuse a circular chain of short sectors, which xlrd would follow until memory ran out."""
    for _ in range(len(successors) + 1):
        if not 0 <= sector < len(successors):
            return
        sector = successors[sector]
    raise ValueError("its sectors form a loop")


def _prepared(stream: bytes) -> bytes:
    """The records, less hyperlinks, and with formulas that were never calculated marked.

    xlrd makes an entry for every cell that a hyperlink covers, which can be billions.
    """
    records = bytearray(stream)
    position, by_xlwt = 0, False
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        body = position + 4
        if kind == PASSWORD:
            raise ValueError("it is encrypted; remove the password")
        if kind in (HYPERLINK, LINK_TIP):
            struct.pack_into("<H", records, position, UNUSED_TYPE)
        elif kind == AUTHOR:
            by_xlwt = stream.startswith(XLWT_AUTHOR, body)
        elif kind == FORMULA and by_xlwt and stream.startswith(EMPTY_RESULT, body + 6):
            records[body + 6 : body + 14] = NO_RESULT
        position = body + size
    return bytes(records)
