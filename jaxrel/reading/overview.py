"""A file's columns in a small table, for the user to choose from."""

import numpy as np

from jaxrel.reading.files.column import Column
from jaxrel.reading.files.grid import CellGrid

_MOST_COLUMNS, _MOST_VALUES, _WIDEST = 25, 5, 30
_FLAGS = """Say what they hold:
  lives     --time, with --time-from for a difference; --lower and --upper; or --start-date
  status    --failed (1 = failure), --censored (1 = survivor), --censored-when VALUE, --all-failed
  counts    --count; or --failures with --at-risk, --survivors or --total, and --table
  a chart   --shipped, which the returns of each period follow, and --table
  others    --entry, --cutoff, --cause, --ignore"""


def overview(grid: CellGrid) -> str:
    rows = [("Column", "Kind", "Range or values")]
    rows += [(_cut(x.label), *_contents(x)) for x in grid.columns[:_MOST_COLUMNS]]
    width = max(len(row[0]) for row in rows)
    lines = [f"  {name:{width}}  {kind:7}  {values}".rstrip() for name, kind, values in rows]
    if more := [_cut(column.label) for column in grid.columns[_MOST_COLUMNS:]]:
        lines.append(f"  and {len(more)} more: {', '.join(more[:30])}")
    return "\n".join([*lines, _FLAGS])


def _contents(column: Column) -> tuple[str, str]:
    if column.blank.all():
        return "empty", ""
    kind = "dates" if column.dated else "text" if column.values is None else "numbers"
    if len(column.filled) and column.variety > _MOST_VALUES:
        text = f"{column.filled.min():.6g} to {column.filled.max():.6g}"
    else:
        tokens, rows = column.levels
        found = sorted(tokens[i] for i in np.unique(rows[~column.blank]))
        shown = found[: _MOST_VALUES if len(found) <= _MOST_VALUES else 3]
        text = ", ".join(map(_cut, shown)) + f", ... ({len(found)} values)" * (shown != found)
    blanks = int(column.blank.sum())
    return kind, text + f"; {blanks} blank" * bool(blanks)


def _cut(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."
