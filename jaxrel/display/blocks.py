"""A few kinds of block, and their rendering. Users' text is never read as markup."""

import base64
import html
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text


class Heading(NamedTuple):
    text: str
    verdict: str = ""
    proviso: str = ""
    """What follows the verdict on its line."""


class Paragraph(NamedTuple):
    text: str


class Lead(NamedTuple):
    """The answer, with which a page opens."""

    text: str


class Notice(NamedTuple):
    """Warnings, set apart. An indented line is a command, and is never wrapped."""

    lines: Sequence[str]


class Code(NamedTuple):
    text: str


class Grid(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


class Picture(NamedTuple):
    png: bytes
    description: str


Block = Heading | Paragraph | Lead | Notice | Code | Grid | Picture

_TONES = {
    **dict.fromkeys(("confirmed", "global", "as expected"), "green"),
    **dict.fromkeys(("refuted", "error", "not_converged", "UNEXPECTED"), "red"),
    **dict.fromkeys(("inconclusive", "local", "boundary", "approximate"), "yellow"),
}
_NUMERIC = re.compile(r"-?[\d.]+(e[+-]?\d+)?|-?inf|open|fixed|-|")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def number(value: float, digits: int = 6) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def listed(params: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{name}={number(value, digits)}" for name, value in params.items())


def printable(text: str) -> str:
    return _CONTROL.sub("?", text)


def _numeric_columns(grid: Grid) -> list[bool]:
    return [all(_NUMERIC.fullmatch(row[i]) for row in grid.rows) for i in range(len(grid.columns))]


def _styled(text: str) -> Text:
    return Text(printable(text), style=_TONES.get(text, ""))


def show(blocks: Sequence[Block], console: Console) -> None:
    for before, block in zip([None, *blocks], blocks):
        if isinstance(block, Heading):
            console.line(int(isinstance(before, Paragraph) and bool(before.text)))
            title = Text(printable(block.text) + (": " if block.verdict else ""), style="bold")
            console.print(title + _styled(block.verdict) + block.proviso, soft_wrap=True)
        elif isinstance(block, Paragraph | Lead):
            console.print(Text(printable(block.text)))
        elif isinstance(block, Notice):
            console.print(Text(printable("\n".join(block.lines)), style="yellow"), soft_wrap=True)
        elif isinstance(block, Code):
            console.print(Text(printable(block.text)), soft_wrap=True)
        elif isinstance(block, Grid):
            console.line()
            _show_grid(block, console)
            console.line()


def _show_grid(grid: Grid, console: Console) -> None:
    """Print a table.

    Prose wraps, but a number is never cut: a table that cannot fit runs over the edge.
    """
    columns = list(zip(grid.columns, *grid.rows))
    widths = [max(map(cell_len, cells)) for cells in columns]
    least = [max(map(cell_len, " ".join(cells).split()), default=0) for cells in columns]
    gaps = 2 * (len(columns) - 1)
    while sum(widths) + gaps > console.width and widths != least:
        widths[max(range(len(widths)), key=lambda i: widths[i] - least[i])] -= 1
    table = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        padding=(0, 0, 0, 1),
        width=sum(widths) + gaps,
    )
    for name, numeric, width in zip(grid.columns, _numeric_columns(grid), widths):
        table.add_column(Text(printable(name)), justify="right" if numeric else "left", width=width)
    for row in grid.rows:
        table.add_row(*map(_styled, row))
    console.print(table, crop=False)


def as_text(blocks: Sequence[Block], width: int = 100) -> str:
    stream = io.StringIO()
    show(blocks, Console(file=stream, width=width, color_system=None, force_jupyter=False))
    text = "\n".join(line.rstrip() for line in stream.getvalue().splitlines())
    return re.sub(r"\n{3,}", "\n\n", text).strip()


_COLOURS = {"green": "#1a7f37", "red": "#cf222e", "yellow": "#9a6700"}


def _span(text: str) -> str:
    safe = html.escape(printable(text))
    if text not in _TONES:
        return safe
    return f'<span style="color:{_COLOURS[_TONES[text]]};white-space:nowrap">{safe}</span>'


def _grid_html(grid: Grid) -> str:
    sides = ["right" if numeric else "left" for numeric in _numeric_columns(grid)]

    def line(cells: Sequence[str], tag: str) -> str:
        parts = (
            f'<{tag} style="text-align:{side}">{_span(x)}</{tag}>' for x, side in zip(cells, sides)
        )
        return f"<tr>{''.join(parts)}</tr>"

    body = "\n".join(line(row, "td") for row in grid.rows)
    return f"<table><thead>{line(grid.columns, 'th')}</thead><tbody>\n{body}\n</tbody></table>"


def as_html(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            verdict = f": {_span(block.verdict)}" if block.verdict else ""
            parts.append(f"<h3>{_span(block.text)}{verdict}{_span(block.proviso)}</h3>")
        elif isinstance(block, Paragraph):
            parts.append(f"<p>{_span(block.text)}</p>")
        elif isinstance(block, Lead):
            parts.append(f'<p class="lead">{_span(block.text)}</p>')
        elif isinstance(block, Notice):
            lines = (
                f"<pre>{_span(x.strip())}</pre>" if x.startswith(" ") else f"<p>{_span(x)}</p>"
                for x in block.lines
            )
            parts.append(f'<div class="notice" role="alert">{"".join(lines)}</div>')
        elif isinstance(block, Code):
            parts.append(f"<pre><code>{_span(block.text)}</code></pre>")
        elif isinstance(block, Grid):
            parts.append(_grid_html(block))
        else:
            source = "data:image/png;base64," + base64.b64encode(block.png).decode()
            parts.append(f'<img alt="{html.escape(block.description)}" src="{source}">')
    return '<div class="jaxrel">' + "\n".join(parts) + "</div>"


_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1f2328; max-width: 96rem; margin: 2rem auto;
       padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums;
        display: block; overflow-x: auto }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #d8dee4; vertical-align: top }
th { border-bottom: 2px solid #8c959f }
.notice { background: #fff8c5; border-left: 4px solid #9a6700; padding: .1rem 1rem }
pre:has(code) { background: #f6f8fa; padding: .7rem 1rem; font-size: 13px; white-space: pre-wrap }
.notice pre { white-space: pre-wrap; font-size: 13px }
p, .notice { max-width: 62rem }
h3 { margin: 1.6rem 0 .4rem; break-after: avoid }
.lead { font-size: 20px; line-height: 1.4 }
img { width: 32.5%; vertical-align: top; margin-top: 1rem; break-inside: avoid }
@media (max-width: 80rem) { img { width: 49% } }
@media screen and (max-width: 48rem) { img { width: 100% } }
@media print { body { font-size: 10pt; margin: 0 } .lead { font-size: 13pt } img { width: 49% }
               table { display: table } tr { break-inside: avoid } }
"""


def as_page(title: str, blocks: Sequence[Block]) -> str:
    """One self-contained page: no script, and nothing fetched."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{html.escape(title)}</h1>\n{as_html(blocks)}\n</body></html>\n"
    )
