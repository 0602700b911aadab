"""The single edits that undo a slip of the pen, each with its size."""

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxrel.checking.harness.repair.pieces import Definition

SIGN, LIKE, VARIABLE, POWER, TERM, FACTOR, ADDITION = range(7)
"""Sizes: the search goes from the smallest."""

_ALIKE = [
    set(group.split())
    for group in (
        "units failures survivors",
        "lower upper entry cutoff",
        "exact survived",
        "log exp log1p expm1 sqrt log10 log2",
        "sum mean cumsum prod",
        "min max",
        "minimum maximum",
        "pdf cdf sf logpdf logcdf logsf",
        "ppf isf",
        "gamma gammaln lgamma digamma psi",
        "gammainc gammaincc",
        "erf erfc",
        "ndtr log_ndtr ndtri",
        "exp1 expi",
        "std var",
    )
]
_OPERATORS: dict[type, list[type]] = {
    ast.Add: [ast.Sub, ast.Mult],
    ast.Sub: [ast.Add, ast.Div],
    ast.Mult: [ast.Div, ast.Pow, ast.Add],
    ast.Div: [ast.Mult, ast.Sub],
    ast.Pow: [ast.Mult],
    ast.FloorDiv: [ast.Div],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
}
_OF_DATA = {"lower", "upper", "count", "exact", "survived", "units", "failures", "survivors"}
_OF_PLAN = ("n", "r", "time")


class Edit(NamedTuple):
    size: float
    node: ast.expr | ast.AugAssign
    text: str
    """What stands in the node's place."""


class _Vocabulary(NamedTuple):
    variables: list[str]
    """Local names and keyed values, such as `params["shape"]`."""
    totals: list[str]
    counts: list[str]
    called: set[str]
    module: str
    masks: list[str]
    """Indices that pick rows, with their brackets."""


def _vocabulary(tree: Definition, outer: set[str]) -> _Vocabulary:
    nodes = list(ast.walk(tree))
    holders = {
        x.value.id: x
        for x in nodes
        if isinstance(x, ast.Attribute | ast.Subscript) and isinstance(x.value, ast.Name)
        if _is_key(x) or getattr(x, "attr", "") in _OF_DATA
    }
    data = [name for name, x in holders.items() if isinstance(x, ast.Attribute)]
    data += [x.arg for x in nodes if isinstance(x, ast.arg) and x.arg == "data"]
    names = [x.id for x in nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)]
    names += [x.arg for x in nodes if isinstance(x, ast.arg)] + sorted(outer)
    names += [ast.unparse(x) for x in nodes if _is_key(x)]
    variables = [x for x in dict.fromkeys(names) if x not in holders and x not in data and x != "_"]
    module = "jnp" if any(getattr(x, "id", "") == "jnp" for x in nodes) else "np"
    plans = [ast.unparse(x.value) for x in nodes if getattr(x, "attr", "") in _OF_PLAN]  # type: ignore[attr-defined]
    plans += [x.arg for x in nodes if isinstance(x, ast.arg) and x.arg in ("plan", "scheme")]
    totals = [f"{name}.{x}" for name in data[:1] for x in ("units", "failures", "survivors")]
    indices = [x.slice for x in nodes if isinstance(x, ast.Subscript)]
    masks = [x for x in indices if isinstance(x, ast.Name | ast.Attribute | ast.UnaryOp)]
    return _Vocabulary(
        variables,
        totals + [f"{name}.{x}" for name in plans[:1] for x in _OF_PLAN],
        [f"{name}.{column}" for name in data[:1] for column in ("count", "exact", "survived")],
        outer | {x.func.id for x in nodes if isinstance(getattr(x, "func", 0), ast.Name)},  # type: ignore[attr-defined]
        module,
        sorted({f"[{ast.unparse(x)}]" for x in masks}),
    )


def _is_key(node: ast.AST) -> bool:
    return isinstance(node, ast.Subscript) and isinstance(getattr(node.slice, "value", 0), str)


def _like(name: str) -> list[str]:
    return sorted(other for group in _ALIKE if name in group for other in group - {name})


def _whole(node: ast.AST) -> str:
    return f"({ast.unparse(node)})"


Options = Iterator[tuple[float, str]]


def _of_operator(node: ast.BinOp) -> Options:
    left, right = _whole(node.left), _whole(node.right)
    for rank, kind in enumerate(_OPERATORS.get(type(node.op), [])):
        yield POWER if rank else SIGN, ast.unparse(ast.BinOp(node.left, kind(), node.right))
    if isinstance(node.op, ast.Sub | ast.Div | ast.Pow):
        yield LIKE, ast.unparse(ast.BinOp(node.right, node.op, node.left))
    if isinstance(node.op, ast.Pow):
        for power in (f"({right} + 1)", f"({right} - 1)", f"(1 / {right})", f"-{right}"):
            yield POWER, f"{left} ** {power}"
    for side, other in ((left, node.right), (right, node.left)):  # `n` comes before `n - 0`.
        yield SIGN - 0.5 if isinstance(other, ast.Constant) else VARIABLE + 0.5, side
    if isinstance(node.left, ast.BinOp):  # Brackets that were lost, or are in the wrong place.
        moved = ast.BinOp(node.left.right, node.op, node.right)
        yield POWER, ast.unparse(ast.BinOp(node.left.left, node.left.op, moved))
    if isinstance(node.right, ast.BinOp):
        moved = ast.BinOp(node.left, node.op, node.right.left)
        yield POWER, ast.unparse(ast.BinOp(moved, node.right.op, node.right.right))


def _of_call(node: ast.Call, words: _Vocabulary) -> Options:
    callee, rest = ast.unparse(node.func), ast.unparse(node)[len(ast.unparse(node.func)) :]
    name = getattr(node.func, "attr", callee)
    if isinstance(node.func, ast.Name):
        others = _like(name) + sorted(words.called - {name})
        yield from ((LIKE, other + rest) for other in others)
    else:
        yield from ((LIKE, callee.removesuffix(name) + other + rest) for other in _like(name))
    if name == "len":
        yield from ((LIKE, total) for total in words.totals)
    if len(node.args) == 1:
        yield VARIABLE + 0.5, _whole(node.args[0])
    if name in ("sum", "mean") and not node.keywords:
        terms = _whole(node.args[0] if node.args else getattr(node.func, "value", node))
        for weight in (*words.counts[:1], *words.variables):
            if name == "mean":
                yield TERM, f"{words.module}.average({terms}, weights={weight})"
            elif isinstance(inner := ast.parse(terms, mode="eval").body, ast.Subscript):
                yield TERM, f"({weight}[{ast.unparse(inner.slice)}] * {terms}).sum()"


def _of_form(node: ast.expr, words: _Vocabulary) -> Options:
    if isinstance(node, ast.BinOp):
        yield from _of_operator(node)
    elif isinstance(node, ast.Call):
        yield from _of_call(node, words)
    elif isinstance(node, ast.UnaryOp):
        yield SIGN, ast.unparse(node.operand)
    elif isinstance(node, ast.Compare) and len(node.ops) == 1:
        for sign in ("<", "<=", ">", ">=", "==", "!="):
            yield LIKE, f"{_whole(node.left)} {sign} {_whole(node.comparators[0])}"
    elif isinstance(node, ast.Constant) and isinstance(x := node.value, int | float):
        near = [x + 1, x - 1, 2 * x, x / 2, *([1 / x] if x else []), 1, 2]
        yield from ((LIKE, f"{value:.15g}") for value in near)
        yield from ((POWER, name) for name in (*words.counts, *words.variables))
    elif isinstance(node, ast.Attribute):
        yield from ((LIKE, f"{_whole(node.value)}.{other}") for other in _like(node.attr))
    if isinstance(node, ast.Name | ast.Attribute) or _is_key(node):
        stem = re.sub(r"[\d_]", "", ast.unparse(node))
        for name in (*words.variables, *words.totals, *words.counts):
            yield LIKE if re.sub(r"[\d_]", "", name) == stem else VARIABLE, name


def _of_value(x: str, words: _Vocabulary) -> Options:
    """What any expression may have lost."""
    yield from ((LIKE, text) for text in (f"-{x}", f"~{x}"))
    yield from ((POWER, text) for text in (f"{x} ** 2", f"{x} - 1", f"{x} + 1", f"1 / {x}"))
    yield from ((TERM, text) for text in (f"1 - {x}", f"2 * {x}", f"{x} / 2"))
    yield from ((TERM, f"{words.module}.{name}({x})") for name in ("sqrt", "log", "exp"))
    yield from ((TERM, f"{name} * {x}") for name in words.counts)
    for mask in (mask for mask in words.masks if mask in x):
        yield from ((FACTOR, f"{name}{mask} * {x}") for name in (*words.variables, *words.counts))
    for number in (3, 4, 6, 12):
        yield from ((ADDITION, text) for text in (f"{number} * {x}", f"{x} / {number}"))
    for name in (*words.variables, *words.totals):
        yield from ((FACTOR, text) for text in (f"{name} * {x}", f"{x} / {name}"))
        yield from ((ADDITION, text) for text in (f"{x} + {name}", f"{x} - {name}"))
        yield from ((ADDITION + 0.5, text) for text in (f"{x} ** {name}", f"(1 - {name}) * {x}"))


def _expressions(node: ast.AST) -> Iterator[ast.AST]:
    """Those that may stand for numbers: no annotation, error message, callee or container."""
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            skipped = field in ("annotation", "returns", "decorator_list", "keys", "defaults")
            if not isinstance(child, ast.AST) or skipped:
                continue
            if isinstance(child, ast.Raise | ast.Assert | ast.JoinedStr):
                continue
            holder = field == "value" and (isinstance(node, ast.Attribute) or _is_key(node))
            method = isinstance(node, ast.Attribute) and node.attr in ("sum", "mean")
            bare = holder and isinstance(child, ast.Name) and not method
            if field != "func" and not bare:
                yield child
            yield from _expressions(child)


def edits_of(tree: Definition, outer: set[str]) -> Iterator[Edit]:
    """`outer` holds the names of its closure, and of the helpers that it could call."""
    words = _vocabulary(tree, outer)
    valued = ast.BinOp | ast.Call | ast.Name | ast.Attribute | ast.Subscript | ast.UnaryOp
    for node in _expressions(tree):
        if isinstance(node, ast.AugAssign):
            for kind in _OPERATORS.get(type(node.op), [])[:1]:
                statement = ast.AugAssign(node.target, kind(), node.value)
                yield Edit(SIGN, node, ast.unparse(statement))
        elif isinstance(node, ast.expr) and not isinstance(getattr(node, "ctx", None), ast.Store):
            options = list(_of_form(node, words))
            options += _of_value(_whole(node), words) if isinstance(node, valued) else ()
            yield from (Edit(size, node, text) for size, text in options)
