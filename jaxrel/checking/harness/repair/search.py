"""Trying each edit, from the smallest: first by a quick test, and then by the whole check."""

import ast
import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jaxrel.checking.harness.repair.edits import Edit, edits_of
from jaxrel.checking.harness.repair.pieces import Piece, pieces_of
from jaxrel.checking.verdicts.report import Repair
from jaxrel.checking.verdicts.source import Source

SECONDS = 25.0
_MOST = 3
_SECONDS_FOR_MORE = 2.0

Function = Callable[..., Any]


class Found(NamedTuple):
    repairs: list[Repair]
    note: str = ""


def search(
    function: Function,
    promising: Callable[[Function], bool],
    confirmed: Callable[[Function], bool],
    confirmed_afresh: Callable[[Function], bool],
    deadline: float,
) -> Found:
    formula = Source(function)
    if not (pieces := pieces_of(formula)):
        return Found([], "No repair was tried: there is no source of the formula as it now runs.")
    helpers = {piece.code.co_name for piece in pieces[1:]} - {"<lambda>"}
    edits = [
        (edit, piece, parents)
        for piece in pieces
        for parents in [{c: x for x in ast.walk(piece.tree) for c in ast.iter_child_nodes(x)}]
        for edit in edits_of(piece.tree, {*piece.code.co_freevars, *helpers})
    ]
    edits.sort(key=lambda entry: entry[0].size)
    repairs: list[Repair] = []
    seen, tried, by_chance, largest = {piece.code for piece in pieces}, 0, 0, float("inf")
    for edit, piece, parents in edits:
        if time.monotonic() > deadline or edit.size > largest or len(repairs) == _MOST:
            break
        tried += 1
        try:
            with _applied(edit, parents[edit.node]):
                code = piece.compiled()
        except (SyntaxError, ValueError, TypeError):
            continue
        if code in seen:
            continue
        seen.add(code)
        candidate = formula.with_code(piece.code, code)
        if promising(candidate) and confirmed(candidate):
            if confirmed_afresh(candidate):
                repairs.append(_described(edit, piece, parents, candidate))
                largest, deadline = edit.size, min(deadline, time.monotonic() + _SECONDS_FOR_MORE)
            else:
                by_chance += 1
    if repairs:
        return Found(repairs)
    scope = f"the {tried} single edits"
    if tried < len(edits):
        scope = f"the {tried} smallest of {len(edits)} single edits, all that there was time for,"
    chance = f" {by_chance} passed on these data but not on fresh ones." * bool(by_chance)
    return Found([], f"No repair was found: none of {scope} is confirmed.{chance}")


@contextlib.contextmanager
def _applied(edit: Edit, parent: ast.AST) -> Iterator[ast.AST]:
    statement: Any = ast.parse(edit.text).body[0]
    new = statement if isinstance(edit.node, ast.stmt) else statement.value

    def exchange(old: ast.AST, other: ast.AST) -> None:
        for field, value in ast.iter_fields(parent):
            if value is old:
                setattr(parent, field, other)
            elif isinstance(value, list):
                value[:] = [other if item is old else item for item in value]

    exchange(edit.node, new)
    try:
        yield new
    finally:
        exchange(new, edit.node)


def _described(edit: Edit, piece: Piece, parents: dict[Any, Any], function: Function) -> Repair:
    """`before` is the user's own text, widened until it is plain where in its line it stands."""
    lines, shown = piece.text.splitlines(), edit.node

    def text(node: ast.AST) -> str:
        return ast.get_source_segment(piece.text, node) or ast.unparse(node)

    while isinstance(outer := parents[shown], ast.expr) and outer.lineno == outer.end_lineno:
        small = isinstance(shown, ast.Name | ast.Constant) and not isinstance(outer, ast.Dict)
        if outer is piece.tree or not (small or lines[shown.lineno - 1].count(text(shown)) > 1):
            break
        shown = outer
    with _applied(edit, parents[edit.node]) as new:
        after, wanted = ast.unparse(new if shown is edit.node else shown), ast.dump(piece.tree)
    if "'" not in text(shown):
        after = after.replace("'", '"')
    if wanted not in ast.dump(ast.parse(_substituted(piece.text, shown, after))):
        after = f"({after})"
    return Repair(shown.lineno, text(shown), after, function, piece.code.co_name.strip("<>"))


def _substituted(text: str, node: Any, new: str) -> bytes:
    lines = text.encode().splitlines(keepends=True)
    head = [*lines[: node.lineno - 1], lines[node.lineno - 1][: node.col_offset]]
    tail = [lines[node.end_lineno - 1][node.end_col_offset :], *lines[node.end_lineno :]]
    return b"".join([*head, new.encode(), *tail])
