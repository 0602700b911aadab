"""The XML of an xlsx worksheet and of its shared strings, read as a stream."""

import functools
import re

from jaxrel.reading.files.workbooks.archive import Attributes, local
from jaxrel.reading.files.workbooks.sheet import Sheet
from jaxrel.reading.files.workbooks.values import UNNAMED_ERROR, Writer, iso_text, number_text

RANGE = re.compile(r"\$?([A-Za-z]+)\$?(\d+)(?::\$?([A-Za-z]+)\$?(\d+))?")
LETTERS = re.compile("[A-Za-z]{1,3}")
ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")  # ST_Xstring: ECMA-376, part 1, 22.9.2.19
TRUE = ("1", "true")


class Content:
    """Collects the text within an element by tag: value `v`, formula `f` and string `t`."""

    def __init__(self) -> None:
        self._found: dict[str, list[str]] = {}
        self._open: list[str] | None = None
        self._phonetic = False  # within a guide to pronunciation, which is not part of the string

    def text(self, text: str) -> None:
        if self._open is not None:
            self._open.append(text)

    def _enter(self, tag: str) -> None:
        if tag == "rPh":
            self._phonetic = True
        elif tag in ("v", "f", "t") and not self._phonetic:
            self._open = self._found.setdefault(tag, [])

    def _leave(self, tag: str) -> None:
        self._open = None
        if tag == "rPh":
            self._phonetic = False

    def _joined(self, tag: str) -> str:
        return "".join(self._found.get(tag, ()))


class SharedStrings(Content):
    def __init__(self) -> None:
        super().__init__()
        self.strings: list[str] = []

    def start(self, tag: str, attributes: Attributes) -> None:
        self._enter(local(tag))

    def end(self, tag: str) -> None:
        tag = local(tag)
        self._leave(tag)
        if tag == "si":
            self.strings.append(_unescaped(self._joined("t")))
            self._found = {}


class Cells(Content):
    def __init__(self, sheet: Sheet, strings: list[str], writers: dict[int, Writer]) -> None:
        super().__init__()
        self._sheet = sheet
        self._strings = strings
        self._writers = writers
        self._row = 0
        self._column = -1
        self._cell: Attributes = {}
        self._zero_results: list[tuple[int, int, str]] = []
        self._calculated: set[int] = set()

    def mark_placeholders(self) -> None:
        """Replace results that were never calculated by their formulas.

        A writer that calculates nothing stores 0. Any other result in a column clears it.
        """
        for row, column, formula in self._zero_results:
            if column not in self._calculated:
                self._sheet.put(row, column, "=" + formula)

    def start(self, tag: str, attributes: Attributes) -> None:
        if ":" in tag:
            tag = local(tag)
        if tag == "c":
            place = attributes.get("r")
            self._column = _column(place.rstrip("0123456789")) if place else self._column + 1
            self._cell = attributes
            self._found = {}
        elif tag == "row":
            self._row = int(float(attributes["r"])) if "r" in attributes else self._row + 1
            self._column = -1
            if self._row < 1:
                raise ValueError(f"it has a row numbered {self._row}")
            if attributes.get("hidden") in TRUE:
                self._sheet.hidden.append(range(self._row, self._row + 1))
        elif tag == "mergeCell":
            self._sheet.merge(*_rectangle(attributes["ref"]))
        else:
            self._enter(tag)

    def end(self, tag: str) -> None:
        if ":" in tag:
            tag = local(tag)
        if tag != "c":
            self._leave(tag)
        elif self._found:
            self._sheet.put(self._row, self._column, self._cell_text())

    def _cell_text(self) -> str:
        kind = self._cell.get("t", "n")
        tag = "t" if kind == "inlineStr" and "t" in self._found else "v"
        if value := self._joined(tag):
            if "f" in self._found and value == "0":
                self._zero_results.append((self._row, self._column, self._joined("f")))
            elif "f" in self._found:
                self._calculated.add(self._column)
            return self._value_text(kind, value)
        is_empty_string = kind in ("str", "inlineStr") and tag in self._found
        if "f" in self._found and not is_empty_string:
            return "=" + self._joined("f")
        return UNNAMED_ERROR if kind == "e" else ""

    def _value_text(self, kind: str, value: str) -> str:
        if kind == "n":
            return self._writers.get(int(self._cell.get("s") or 0), number_text)(float(value))
        if kind == "s":
            if not 0 <= int(value) < len(self._strings):
                raise ValueError(f"the text of a cell in row {self._row} is missing")
            return self._strings[int(value)]
        if kind == "b":
            return str(value == "true" or (value != "false" and int(value) != 0))
        return iso_text(value) if kind == "d" else _unescaped(value)


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    units = ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


@functools.cache
def _column(letters: str) -> int:
    letters = letters.strip("$")
    if not LETTERS.fullmatch(letters):
        raise ValueError(f"it has a column named {letters!r}")
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _rectangle(reference: str) -> tuple[range, range]:
    """The rows and columns of a range such as B2:C5."""
    if not (match := RANGE.fullmatch(reference)):
        raise ValueError(f"it has a merged range named {reference!r}")
    left, top = match[1], match[2]
    right, bottom = match[3] or left, match[4] or top
    return range(int(top), int(bottom) + 1), range(_column(left), _column(right) + 1)
