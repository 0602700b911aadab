"""Tables as CSV, in which text stays text when a spreadsheet opens them."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_FORMULA = re.compile(r"\s*[=+\-@].*", re.DOTALL)
_CONVERTED = re.compile(
    rf"[($€£]?[\d.,][\d.,:/%)\s+-]*(e[+-]?\d+|[ap]m?)?|{_MONTH}[\s./-]*\d[\d\s,/-]*|"
    rf"\d+[\s./-]*{_MONTH}[\d\s./-]*|true|false|'.*",
    re.IGNORECASE | re.DOTALL,
)
_SHOWN_AS_WRITTEN = re.compile(r"0|[1-9]\d{0,10}")


def as_csv(rows: Sequence[Mapping[str, Any]], *labels: str) -> str:
    """The rows as CSV.

    Text that would run as a formula gets a leading quote. In the columns of `labels`, so does what
    would become another number or a date, as 007, 1E5 and 3-4 would.
    """

    def inert(cell: Any, is_label: bool = False) -> Any:
        if not isinstance(cell, str):
            return cell
        changes = is_label and _CONVERTED.fullmatch(cell) and not _SHOWN_AS_WRITTEN.fullmatch(cell)
        return f"'{cell}" if changes or _FORMULA.fullmatch(cell) else cell

    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(inert, rows[0]))
    writer.writerows([inert(x, key in labels) for key, x in row.items()] for row in rows)
    return stream.getvalue()
