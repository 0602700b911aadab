"""The workbook reader.

LibreOffice calculated one workbook and saved it as workbooks/sample.xlsx, .xls and .ods.
xlwt wrote workbooks/uncalculated.xls, whose cells are 20 and =A1*2, and workbooks/hidden.xls.
"""

import datetime as dt
import io
import random
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import jaxrel
from jaxrel.errors import DataError
from jaxrel.reading.files.workbooks import archive, is_workbook, open_workbook

FOLDER = Path(__file__).parent / "workbooks"
SAMPLES = {kind: (FOLDER / f"sample.{kind}").read_bytes() for kind in ("xlsx", "xls", "ods")}
OASIS = "urn:oasis:names:tc:opendocument:xmlns:"
ONE = '<t:table-cell o:value-type="float" o:value="1" {}/>'


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in parts.items():
            packed.writestr(name, content)
    return file.getvalue()


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def xlsx(rows, merged=None, prolog=""):
    merges = f'<mergeCells><mergeCell ref="{merged}"/></mergeCells>' if merged else ""
    page = f"{prolog}<worksheet><sheetData>{rows}</sheetData>{merges}</worksheet>"
    return zipped(parts_of(saved(openpyxl.Workbook())) | {"xl/worksheets/sheet1.xml": page})


def ods(*rows):
    """Each row is the number of times that it repeats, and its cells."""
    spaces = " ".join(
        f'xmlns:{prefix}="{OASIS}{name}:1.0"'
        for prefix, name in [("o", "office"), ("t", "table"), ("x", "text")]
    )
    body = "".join(
        f'<t:table-row t:number-rows-repeated="{count}">{cells}</t:table-row>'
        for count, cells in rows
    )
    table = f'<o:spreadsheet><t:table t:name="data">{body}</t:table></o:spreadsheet>'
    page = f"<o:document-content {spaces}><o:body>{table}</o:body></o:document-content>"
    return zipped({"content.xml": page})


def sheets(content):
    book = open_workbook(content)
    return [book.records(name) for name in book.names]


def outcome(content):
    """The records of every sheet, or None after a refusal in the proper words."""
    try:
        return sheets(content)
    except DataError as error:
        assert "not a readable" in str(error) or "1 GiB" in str(error)
        return None


def assert_refused(content, cause):
    with pytest.raises(DataError, match=f"not a readable.*{cause}"):
        sheets(content)


def test_workbooks_are_recognised_by_their_first_bytes():
    assert all(is_workbook(content[:8]) for content in SAMPLES.values())
    assert not any(map(is_workbook, [b"", b"PK,time\n", b"time,n\n1"]))


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_format_gives_the_same_text(kind):
    book = open_workbook(SAMPLES[kind])
    assert book.names == ["values", "merged", "empty"]
    assert book.records("values") == [
        (1, ["Time", "two  words", "Größe"]),
        (3, ["20", "1.50000000000000000e+00", "-3", "1.00000000000000000e+15"]),
        (4, ["True", "False"]),
        (5, ["2024-06-30", "2024-06-30 13:05:00"]),
        (6, ["26:30:00", "13:05:00"]),
        (7, ["#DIV/0!", "#N/A"]),
        (8, ["40", "", "ab"]),  # formulas, of which the second and fourth give ""
        (9, ["", "7", "2.50000000000000000e-01"]),  # shown as "7 hours" and "25%"
    ]
    assert book.records("empty") == []
    assert book.records("values") == sheets(SAMPLES[kind])[0]
    with pytest.raises(DataError, match="the sheets are values, merged, empty"):
        book.records("other")


@pytest.mark.parametrize("kind", SAMPLES)
def test_merged_values_fill_their_rows_and_all_but_words_fill_their_columns(kind):
    assert open_workbook(SAMPLES[kind]).records("merged") == [
        (1, ["Fan test"]),
        (2, ["lot A", "10", "10", "1"]),
        (3, ["lot A", "10", "10", "2"]),
        (4, ["2024-06-30", "2024-06-30"]),
        (5, ["#DIV/0!", "#DIV/0!"]),
    ]


def test_a_formula_without_a_result_is_not_empty():
    book = openpyxl.Workbook()
    book.active.append([20, "=A1*2"])
    assert sheets(saved(book)) == [[(1, ["20", "=A1*2"])]]
    assert sheets(xlsx('<row><c t="str"><f>B1</f></c></row>')) == [[(1, ["=B1"])]]
    assert sheets(ods((1, '<t:table-cell t:formula="of:=1+1"/>'))) == [[(1, ["=1+1"])]]
    assert sheets((FOLDER / "uncalculated.xls").read_bytes()) == [[(1, ["20", "=(formula)"])]]


@pytest.mark.parametrize("style", ["1900", "1904", "iso"])
def test_dates_do_not_depend_on_how_they_are_stored(style):
    book = openpyxl.Workbook(iso_dates=style == "iso")
    if style == "1904":
        book.epoch = CALENDAR_MAC_1904
    book.active.append([dt.date(2024, 6, 30), dt.datetime(2024, 6, 30, 13, 5), dt.time(6, 1)])
    assert sheets(saved(book)) == [[(1, ["2024-06-30", "2024-06-30 13:05:00", "06:01:00"])]]


def test_a_chart_is_not_a_worksheet():
    book = openpyxl.Workbook()
    book.create_chartsheet("plot", 0).add_chart(BarChart())
    assert open_workbook(saved(book)).names == ["Sheet"]


def test_prefixed_tags_and_rich_text():
    runs = "<x:r><x:t>Ti</x:t></x:r><x:r><x:t>me</x:t></x:r><x:rPh><x:t>taimu</x:t></x:rPh>"
    row = f'<x:row><x:c/><x:c t="inlineStr"><x:is>{runs}</x:is></x:c></x:row>'
    assert sheets(xlsx(row)) == [[(1, ["", "Time"])]]


def test_an_error_stored_as_zero_is_an_error():
    cell = '<t:table-cell t:formula="of:=1/0" o:value-type="float" o:value="0">'
    assert sheets(ods((1, f"{cell}<x:p>#DIV/0!</x:p></t:table-cell>"))) == [[(1, ["#DIV/0!"])]]


def test_far_away_cells_and_empty_expanses_are_read():
    assert sheets(xlsx('<row r="999999999"><c><v>1</v></c></row>')) == [[(999_999_999, ["1"])]]
    rows = "".join(f'<row><c><v>1</v></c><c r="XFD{n}"/></row>' for n in range(1, 1001))
    assert sheets(xlsx(rows)) == [[(n, ["1"]) for n in range(1, 1001)]]
    assert sheets(xlsx("<row><c><v>1</v></c></row>", "B1:XFD1048576")) == [[(1, ["1"])]]
    blank = '<t:table-cell t:number-columns-repeated="999999999"/>'
    content = ods((10**9, blank), (2, ONE.format('t:number-columns-repeated="2"') + blank))
    assert sheets(content) == [[(10**9 + 1, ["1", "1"]), (10**9 + 2, ["1", "1"])]]


def test_a_small_file_that_fills_millions_of_cells_is_refused():
    for content in [
        xlsx("".join(f'<row><c r="XFD{n}"><v>1</v></c></row>' for n in range(1, 1001))),
        xlsx("<row><c><v>1</v></c></row>", "A1:XFD1048576"),
        ods((10**9, ONE.format(""))),
        ods((1, ONE.format('t:number-columns-repeated="999999999"'))),
        ods((1, ONE.format('t:number-rows-spanned="999999999"'))),
    ]:
        assert_refused(content, "millions")


def test_the_unpacked_size_is_limited(monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED", 1000)
    with pytest.raises(DataError, match="1 GiB"):
        open_workbook(SAMPLES["xlsx"])


def test_refusals_name_their_cause():
    assert_refused(zipped({}), "no workbook")
    assert_refused(zipped({"data.csv": "1,2"}), "no workbook")
    assert_refused(xlsx("", prolog='<!DOCTYPE a [<!ENTITY b "c">]>'), "entities")
    assert_refused(xlsx('<row><c t="s"><v>-1</v></c></row>'), "row 1 is missing")
    locked = {"META-INF/manifest.xml": "<m><encryption-data/></m>"}
    assert_refused(zipped(parts_of(SAMPLES["ods"]) | locked), "encrypted")

    xls = SAMPLES["xls"]
    entry = xls.index("Workbook".encode("utf-16-le"))
    for name, cause in [("WordDocument", "no workbook"), ("EncryptedPackage", "encrypted")]:
        field = struct.pack("<64sH", name.encode("utf-16-le"), 2 * len(name) + 2)
        assert_refused(xls[:entry] + field + xls[entry + 66 :], cause)
    second_record = xls.index(b"\x09\x08\x10\x00") + 20
    assert_refused(xls[:second_record] + b"\x2f\x00" + xls[second_record + 2 :], "encrypted")


def test_a_circular_chain_of_sectors_is_refused():
    content = bytearray(SAMPLES["xls"])
    entry = content.index("Workbook".encode("utf-16-le"))
    struct.pack_into("<ii", content, entry + 116, 0, 100)  # 100 bytes, from short sector 0
    (table,) = struct.unpack_from("<i", content, 60)  # the sector that chains the short sectors
    struct.pack_into("<i", content, 512 * (table + 1), 0)
    assert_refused(bytes(content), "loop")


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_truncated_file_is_refused(kind):
    spare = 512 if kind == "xls" else 0  # its last sector ends in entries that are not needed
    for length in range(8, len(SAMPLES[kind]) - spare, 97):
        assert_refused(SAMPLES[kind][:length], "")


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_lost_or_halved_part_never_changes_a_value(kind):
    parts, right = parts_of(SAMPLES[kind]), sheets(SAMPLES[kind])
    for name, content in parts.items():
        others = {key: value for key, value in parts.items() if key != name}
        assert outcome(zipped(others)) in (None, right)
        assert outcome(zipped(others | {name: content[: len(content) // 2]})) in (None, right)


@pytest.mark.parametrize("kind", SAMPLES)
def test_changed_bytes_are_read_or_refused(kind):
    chance, outcomes = random.Random(1), []
    for _ in range(300):
        content = bytearray(SAMPLES[kind])
        for _ in range(3):
            content[chance.randrange(8, len(content))] = chance.randrange(256)
        outcomes.append(outcome(bytes(content)))
    assert None in outcomes
    if kind != "xls":  # which has no checksum
        right = sheets(SAMPLES[kind])
        assert all(result in (None, right) for result in outcomes)


def read(tmp_path, content, **options):
    (tmp_path / "book").write_bytes(content)
    return jaxrel.read(tmp_path / "book", **options)


def text_cell(text):
    return f'<c t="inlineStr"><is><t>{text}</t></is></c>'


@pytest.mark.parametrize(
    ("recalculated", "results", "survivors"), [(1, (0, 0), None), (1, (0, 1), 1), (0, (0, 0), 0)]
)
def test_a_placeholder_is_no_result(tmp_path, recalculated, results, survivors):
    rows = f"<row>{text_cell('time')}{text_cell('censored')}</row>"
    rows += "".join(f"<row><c><v>5</v></c><c><f>A1</f><v>{x}</v></c></row>" for x in results)
    parts = parts_of(xlsx(rows))
    assert b'fullCalcOnLoad="1"' in parts["xl/workbook.xml"]
    setting = f'fullCalcOnLoad="{recalculated}"'.encode()
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'fullCalcOnLoad="1"', setting)
    if survivors is None:
        with pytest.raises(DataError, match="so that formulas have values"):
            read(tmp_path, zipped(parts))
    else:
        assert read(tmp_path, zipped(parts)).survivors == survivors


def test_escapes_are_decoded_once():
    cells = "".join(map(text_cell, ["a_x000D_b", "_x005F_x000D_", "_xD83D__xDE00_"]))
    assert sheets(xlsx(f"<row>{cells}</row>")) == [[(1, ["a\rb", "_x000D_", "\U0001f600"])]]


@pytest.mark.parametrize(
    ("code", "text"), [('0" [h]"', "2"), ('0";d"', "2"), ("[h]:mm", "48:00:00"), ("[Red]0", "2")]
)
def test_quoted_parts_of_a_format_are_text(code, text):
    book = openpyxl.Workbook()
    book.active.cell(1, 1, 2).number_format = code
    assert sheets(saved(book)) == [[(1, [text])]]


HIDING = {"example": ["time", 7, 14], "results": ["Km to failure", 120, 340, 410]}


def hiding_xlsx():
    book = openpyxl.Workbook()
    for name, cells in HIDING.items():
        sheet = book.create_sheet(name)
        for cell in cells:
            sheet.append([cell])
    book["example"].sheet_state, sheet.row_dimensions[3].hidden = "veryHidden", True
    return saved(book)


def hiding_ods():
    def row(cell):
        seen = ' t:visibility="filter"' * (cell == 340)
        return f"<t:table-row{seen}><t:table-cell><x:p>{cell}</x:p></t:table-cell></t:table-row>"

    tables = "".join(
        f'<t:table t:name="{name}" t:style-name="{name}">{"".join(map(row, cells))}</t:table>'
        for name, cells in HIDING.items()
    )
    styles = "".join(
        f'<s:style s:name="{name}"><s:table-properties t:display="{shown}"/></s:style>'
        for name, shown in zip(HIDING, ("false", "true"))
    )
    styles = f'<o:automatic-styles xmlns:s="{OASIS}style:1.0">{styles}</o:automatic-styles>'
    page = parts_of(ods())["content.xml"].decode().replace("<o:body>", styles + "<o:body>")
    return zipped({"content.xml": page.replace('<t:table t:name="data"></t:table>', tables)})


@pytest.mark.parametrize("made", [hiding_xlsx, hiding_ods, (FOLDER / "hidden.xls").read_bytes])
def test_hidden_sheets_and_rows(tmp_path, made):
    content = made()
    data = read(tmp_path, content)
    assert data.lower.tolist() == [120, 340, 410]
    assert "hidden sheets not read: example; 1 hidden or filtered row was read too" in data.source
    assert read(tmp_path, content, sheet="example").lower.tolist() == [7, 14]
