"""The single edits that undo a slip of the pen, by size."""

import ast
import copy
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from jaxrel.checking.harness.repair.vocabulary import Vocabulary, is_key, whole

SIGN, LIKE, VARIABLE, POWER, TERM, FACTOR, ADDITION, EXPRESSION, PRODUCT = range(9)
"""Sizes: the search goes from the smallest."""

_ALIKE = [
    set(group.split())
    for group in (
        "units failures survivors",
        "lower upper entry cutoff",
        "exact survived",
        "n r",
        "log exp log1p expm1 sqrt log10 log2",
        "sum mean cumsum prod",
        "min max",
        "minimum maximum",
        "pdf cdf sf logpdf logcdf logsf",
        "ppf isf cdf",
        "log gamma gammaln digamma",
        "lgamma psi gamma log",
        "gammainc gammaincc",
        "erf erfc",
        "ndtr log_ndtr ndtri",
        "exp1 expi",
        "std var",
        "expit logit exp",
        "median mean",
    )
]
_OPERATORS: dict[type, list[type]] = {
    ast.Add: [ast.Sub, ast.Mult],
    ast.Sub: [ast.Add, ast.Div, ast.Mult],
    ast.Mult: [ast.Div, ast.Pow, ast.Add, ast.Sub],
    ast.Div: [ast.Mult, ast.Sub],
    ast.Pow: [ast.Mult],
    ast.FloorDiv: [ast.Div],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
}
_VALUED = ast.BinOp | ast.Call | ast.Name | ast.Attribute | ast.Subscript | ast.UnaryOp

Options = Iterator[tuple[float, str]]


class Edits(NamedTuple):
    """Those of one size at one node."""

    size: float
    node: ast.expr | ast.AugAssign
    texts: Callable[[], list[str]]
    """What may stand in the node's place. The larger kinds are too many to list in advance."""


def _like(name: str) -> list[str]:
    return sorted({other for group in _ALIKE if name in group for other in group - {name}})


def _with_inner(node: ast.expr, change: Callable[[ast.expr], ast.expr | None]) -> Iterator[str]:
    """The node, with each expression inside it changed in turn."""
    for position, inner in enumerate(expressions(node)):
        if isinstance(inner, _VALUED) and change(inner) is not None:
            twin = copy.deepcopy(node)
            target = list(expressions(twin))[position]

            class Swap(ast.NodeTransformer):
                def visit(self, x: Any, target: Any = target) -> Any:
                    return change(x) if x is target else self.generic_visit(x)

            yield whole(Swap().visit(twin))


def _of_operator(node: ast.BinOp) -> Options:
    left, right = whole(node.left), whole(node.right)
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
    # The operation belongs further in, as in mean(z) ** 2 for mean(z ** 2).
    if len(left) < 80:
        inward = _with_inner(node.left, lambda x: ast.BinOp(x, node.op, node.right))
        yield from ((POWER + 0.5, text) for text in inward)


def _lifted(node: ast.expr) -> Options:
    """An operation inside the node belongs outside it."""
    for inner in (x for x in expressions(node) if isinstance(x, ast.BinOp)):
        same = ast.dump(inner)
        for rest in _with_inner(node, lambda x: x.left if ast.dump(x) == same else None):  # type: ignore[attr-defined]  # noqa: B023
            outer = ast.BinOp(ast.parse(rest, mode="eval").body, inner.op, inner.right)
            yield POWER + 0.5, ast.unparse(outer)


def _of_call(node: ast.Call, words: Vocabulary) -> Options:
    callee = ast.unparse(node.func)
    prefix, _, name = callee.rpartition(".")
    rest = ast.unparse(node)[len(callee) :]
    others = [words.function(other, prefix) for other in _like(name)]
    others += [] if prefix else words.helpers
    yield from ((LIKE, other + rest) for other in others if other)
    if name == "len":
        yield from ((LIKE, total) for total in words.totals)
    if len(node.args) == 1:
        yield VARIABLE + 0.5, whole(node.args[0])
    if len(node.args) == 2:
        yield LIKE, f"{callee}({whole(node.args[1])}, {whole(node.args[0])})"
    if name in ("digamma", "psi", "log") and node.args:
        yield LIKE, f"{words.function('polygamma')}(1, {whole(node.args[0])})"
    if name == "polygamma" and len(node.args) == 2:
        yield LIKE, f"{words.function('digamma')}({whole(node.args[1])})"
    if name in ("sum", "mean") and not node.keywords:
        terms = whole(node.args[0] if node.args else getattr(node.func, "value", node))
        for weight in (*words.counts[:1], *words.variables(node)):
            if name == "mean":
                yield TERM, f"{words.module}.average({terms}, weights={weight})"
            elif isinstance(inner := ast.parse(terms, mode="eval").body, ast.Subscript):
                yield TERM, f"({weight}[{ast.unparse(inner.slice)}] * {terms}).sum()"
        if name == "mean":
            divisors = (*words.totals, *words.variables(node))
            yield from ((TERM, f"{words.module}.sum({terms}) / {x}") for x in divisors)
    if name == "average" and node.args and not node.keywords:
        weights = (*words.counts[:1], *words.variables(node))
        yield from ((TERM, f"{callee}({whole(node.args[0])}, weights={x})") for x in weights)


def _of_form(node: ast.expr, words: Vocabulary) -> Options:
    variables = words.variables(node)
    if isinstance(node, ast.BinOp):
        yield from _of_operator(node)
    elif isinstance(node, ast.Call):
        yield from _of_call(node, words)
    elif isinstance(node, ast.UnaryOp):
        yield SIGN, ast.unparse(node.operand)
    elif isinstance(node, ast.Compare) and len(node.ops) == 1:
        for sign in ("<", "<=", ">", ">=", "==", "!="):
            yield LIKE, f"{whole(node.left)} {sign} {whole(node.comparators[0])}"
    elif isinstance(node, ast.Constant) and isinstance(x := node.value, int | float):
        near = [x + 1, x - 1, 2 * x, x / 2, *([1 / x] if x else []), 1, 2, 3, 4, 6, 12]
        yield from ((LIKE + (i > 6), f"{value:.15g}") for i, value in enumerate(near))
        yield from ((POWER, name) for name in (*words.counts, *words.totals, *variables))
    elif isinstance(node, ast.Attribute):
        yield from ((LIKE, f"{whole(node.value)}.{other}") for other in _like(node.attr))
    elif isinstance(node, ast.Subscript) and not is_key(node):
        yield VARIABLE, whole(node.value)
    if isinstance(node, ast.BinOp | ast.Call) and len(ast.unparse(node)) < 80:
        yield from _lifted(node)
    if isinstance(node, ast.Name | ast.Attribute) or is_key(node):
        stem = re.sub(r"[\d_]", "", ast.unparse(node))
        for name in (*variables, *words.totals, *words.counts):
            yield LIKE if re.sub(r"[\d_]", "", name) == stem else VARIABLE, name
    elif isinstance(node, _VALUED):
        yield from ((TERM, name) for name in (*variables, *words.totals))


def _of_value(x: str, words: Vocabulary) -> Options:
    """What any expression may have lost, of itself or of a number."""
    yield from ((LIKE, text) for text in (f"-{x}", f"~{x}"))
    yield from ((POWER, text) for text in (f"{x} ** 2", f"{x} - 1", f"{x} + 1", f"1 / {x}"))
    yield from ((TERM, text) for text in (f"1 - {x}", f"2 * {x}", f"{x} / 2", f"{x} ** 3"))
    for other in (f"(1 - {x})", f"(1 + {x})", f"({x} - 1)", f"{words.module}.log({x})"):
        yield from ((TERM, text) for text in (f"{x} * {other}", f"{x} / {other}"))
    for name in ("sqrt", "log", "exp", "sum", "mean", "log1p", "gamma", "gammaln", "digamma"):
        yield TERM, f"{words.function(name, words.module)}({x})"
    yield from ((TERM, f"{x}{mask}") for mask in words.masks)
    for number in (3, 4, 6, 12):
        yield from ((ADDITION, text) for text in (f"{number} * {x}", f"{x} / {number}"))
    yield from ((ADDITION, f"{x} {sign} {y}") for sign in "+-" for y in (0.5, 2))


def _of_quantities(node: ast.expr, parent: Any, words: Vocabulary) -> Iterator[Edits]:
    """A lost factor or term. It is tried once on a whole product or sum, and not on each part."""
    x, operator = whole(node), getattr(parent, "op", None)
    in_expression = isinstance(parent, ast.BinOp | ast.UnaryOp)
    forms = []
    if not (in_expression and isinstance(operator, ast.Mult | ast.Div | ast.USub)):
        forms += [(0, "{q} * {x}"), (0, "{x} / {q}")]
    if not (in_expression and isinstance(operator, ast.Add | ast.Sub)):
        forms += [(1, "{x} + {q}"), (1, "{x} - {q}")]

    def names() -> list[str]:
        return [*words.counts, *words.variables(node), *words.totals]

    def masked() -> list[str]:
        return [name + mask for mask in words.masks for name in names()]

    def derived() -> list[str]:
        shapes = (
            "(1 - {})",
            "{} ** 2",
            "np.sum({})",
            "np.log({})",
            "({} - 1)",
            "({} + 1)",
            "len({})",
        )
        shapes += ("np.exp({})", "np.exp(-{})", "np.sqrt({})", "(2 * {})")  # type: ignore[assignment]
        return [f"({shape.format(name)})" for shape in shapes for name in names()]

    def products() -> list[str]:
        seconds = [*names(), *words.terms(node), *(f"np.log({name})" for name in names())]
        return [f"({a} {by} {b})" for by in "*/" for b in seconds for a in names()]

    def texts(form: str, quantities: Callable[[], list[str]]) -> list[str]:
        return [form.format(x=x, q=q) for q in quantities()]

    terms = partial(words.terms, node)
    for extra, form in forms:
        yield Edits(ADDITION if extra else TERM + 0.5, node, partial(texts, form, names))
        yield Edits(FACTOR + extra, node, partial(texts, form, masked))
        yield Edits(ADDITION + extra, node, partial(texts, form, terms))
        yield Edits(ADDITION + 0.5 + extra, node, partial(texts, form, derived))
        yield Edits(PRODUCT + 2 - extra, node, partial(texts, form, products))
    yield Edits(ADDITION, node, partial(texts, "{x} ** {q}", names))
    yield Edits(ADDITION, node, partial(texts, "{q} - {x}", names))
    yield Edits(EXPRESSION, node, partial(texts, "{q}", terms))
    yield Edits(EXPRESSION + 0.5, node, partial(texts, "{q}", derived))


def expressions(node: ast.AST) -> Iterator[ast.AST]:
    """Those that may stand for numbers: no annotation, error message, callee or container."""
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            skipped = field in ("annotation", "returns", "decorator_list", "keys", "defaults")
            if not isinstance(child, ast.AST) or skipped:
                continue
            if isinstance(child, ast.Raise | ast.Assert | ast.JoinedStr):
                continue
            holder = field == "value" and (isinstance(node, ast.Attribute) or is_key(node))
            method = isinstance(node, ast.Attribute) and node.attr in ("sum", "mean")
            bare = holder and isinstance(child, ast.Name) and not method
            if field != "func" and not bare:
                yield child
            yield from expressions(child)


def edits_at(node: ast.AST, parent: ast.AST, words: Vocabulary) -> Iterator[Edits]:
    if isinstance(node, ast.AugAssign):
        for kind in _OPERATORS.get(type(node.op), [])[:1]:
            yield Edits(
                SIGN, node, [ast.unparse(ast.AugAssign(node.target, kind(), node.value))].copy
            )
    elif isinstance(node, ast.expr) and not isinstance(getattr(node, "ctx", None), ast.Store):
        options = list(_of_form(node, words))
        if isinstance(node, _VALUED):
            options += _of_value(whole(node), words)
            yield from _of_quantities(node, parent, words)
        for size in sorted({size for size, _ in options}):
            yield Edits(size, node, [text for own, text in options if own == size].copy)
