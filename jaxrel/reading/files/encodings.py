"""The encoding of a text file, decided from all of its bytes."""

import codecs
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from jaxrel.reading.words import ROLE_OF, STATUS_WORDS, simplified

CODE_PAGES = ("cp1252", "gb18030", "big5", "cp932", "cp1251", "cp1250", "latin-1")
"""Nothing in a file proves one of these."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 1 << 20


def encoding_of(file: BinaryIO, sample: bytes, names: Sequence[str]) -> str:
    """The file's encoding. `sample` is its beginning, and `names` are words that it should hold."""
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    if 0 in sample and sample.count(0) > len(sample) / 5:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    if all(block.isascii() or _decodes(block, "utf-8") for block in _blocks(file)):
        return "utf-8"
    cells = {x for y in _blocks(file) for x in re.split(rb"[,;\t\r\n]", y) if not x.isascii()}
    known = {*ROLE_OF, *STATUS_WORDS, *map(simplified, names)}

    def merit(encoding: str) -> tuple[int, bool]:
        """How many known words an encoding yields, and whether it loses no byte."""
        words = (x for cell in cells for x in cell.decode(encoding, "replace").split("|"))
        lossless = _decodes(b"\n".join(cells), encoding)
        return sum(simplified(word) in known for word in words), lossless

    # A stray byte in a file that is otherwise UTF-8 spoils only its own cell.
    mostly = 2 * sum(_decodes(cell, "utf-8") for cell in cells) > len(cells)
    return max(("utf-8",) * mostly + CODE_PAGES, key=lambda x: merit(x)[: 2 - mostly])


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """The file in blocks of whole lines."""
    file.seek(0)
    while block := file.read(_BLOCK):
        yield block + file.readline()


def _decodes(text: bytes, encoding: str) -> bool:
    try:
        text.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
