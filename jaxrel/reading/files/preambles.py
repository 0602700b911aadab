"""Comments and descriptions above the header of a text file."""

import io
import itertools
import re

from jaxrel.reading.files.header import HEADER_WITHIN, is_unit_row, is_value

_COMMENT = re.compile(r"\s*(#+|%+|!+|//)(?!\d)")
_RULE = re.compile(r"[\s|+]*[-=]{4,}[-=\s|+]*")


def preamble(head: str) -> list[str]:
    """What is to stand in place of the first lines: empty ones, and the header if it is there."""
    return _above_a_rule(head) or _comments(head)


def _above_a_rule(head: str) -> list[str]:
    """The `preamble` of a description that ends in names above a row of dashes.

    No line of the description may be like the data.
    """

    def shape(line: str) -> list[bool]:
        return [is_value(cell) for cell in re.split(r"[\s,;|]+", line.strip())]

    top = list(itertools.islice(io.StringIO(head, newline=""), HEADER_WITHIN))
    for i, (line, below) in enumerate(itertools.pairwise(top)):
        if i and _RULE.fullmatch(line) and any(data := shape(below)):
            names = top[i - 1]
            if any(shape(names)) or data in map(shape, top[:i]):
                return []
            fits = len(names.split()) == len(below.split()) or re.search(r"[,;|\t]", names)
            return ["\n"] * (i - 1) + [names if fits else "\n", "\n"]
    return []


def _comments(head: str) -> list[str]:
    """The `preamble` of comment lines.

    The last is the header if data follow it at once, as in `# of units,time`.
    """
    found: list[str] = []
    for line in itertools.chain(io.StringIO(head, newline=""), [""]):
        if not _COMMENT.match(line) and not (found and line and not line.strip()):
            break
        found.append(line)
    if not found:
        return []
    last, blanked = max(i for i, x in enumerate(found) if x.strip()), ["\n"] * len(found)
    mark = next((mark for mark in ";\t|," if mark in line), None)
    names, below = found[last].split(mark), line.split(mark)
    if any(map(is_value, below)) or is_unit_row(below, names):
        bare = _COMMENT.sub("", found[last], 1).lstrip(" ")
        if mark and mark in bare:
            blanked[last] = found[last]
        elif len(bare.split()) == len(line.split()):
            blanked[last] = bare
    return blanked
