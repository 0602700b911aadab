"""The single edits that undo a slip of the pen, by size."""

import ast
import builtins
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from jaxrel.checking.harness.repair.rearrangements import (
    VALUED,
    distributed,
    exchanged,
    lifted,
    twins,
    with_inner,
)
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
_DERIVED = ("1 - {}", "{} ** 2", "{} - 1", "{} + 1", "2 * {}", "len({})", "np.exp(-{})")
_LOST_FUNCTIONS = ("sum", "log", "exp", "sqrt", "gamma", "gammaln", "digamma")

Options = Iterator[tuple[float, str]]


class Edits(NamedTuple):
    """The edits of one size at one node."""

    size: float
    node: ast.expr | ast.AugAssign | ast.Assign
    texts: Callable[[], list[str]]
    """What may stand in the node's place. The larger kinds are too many to list in advance."""


def _like(name: str) -> list[str]:
    return sorted({other for group in _ALIKE if name in group for other in group - {name}})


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
        inward = with_inner(node.left, lambda x: ast.BinOp(x, node.op, node.right))
        yield from ((POWER + 0.5, text) for text in inward)


def _of_call(node: ast.Call, words: Vocabulary) -> Options:
    callee = ast.unparse(node.func)
    prefix, _, name = callee.rpartition(".")
    rest = ast.unparse(node)[len(callee) :]
    others = [words.function(other, prefix) for other in _like(name)]
    others += [] if prefix else [*words.helpers, *(x for x in _like(name) if hasattr(builtins, x))]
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
        # A 0 drops a whole term, which often leaves another iteration with the same limit.
        yield from ((LIKE + (i > 6) if y else TERM, f"{y:.15g}") for i, y in enumerate(near))
        yield from ((POWER, name) for name in (*words.counts, *words.totals, *variables))
    elif isinstance(node, ast.Attribute):
        yield from ((LIKE, f"{whole(node.value)}.{other}") for other in _like(node.attr))
    elif isinstance(node, ast.Subscript) and not is_key(node):
        yield VARIABLE, whole(node.value)
        if (index := ast.unparse(node.slice)) in ("0", "-1"):
            yield SIGN, f"{whole(node.value)}[{-1 - int(index)}]"
    if isinstance(node, ast.BinOp | ast.Call) and len(ast.unparse(node)) < 80:
        rearranged = (*lifted(node), *distributed(node), *exchanged(node))
        yield from ((POWER + 0.5, text) for text in rearranged)
    if isinstance(node, ast.Name | ast.Attribute) or is_key(node):
        stem = re.sub(r"[\d_]", "", ast.unparse(node))
        for name in (*variables, *words.totals, *words.counts):
            yield LIKE if re.sub(r"[\d_]", "", name) == stem else VARIABLE, name
    elif isinstance(node, VALUED):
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
    """Edits that restore a lost factor or term, once on a whole product or sum, not each part."""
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

    functions = [words.function(name) for name in _LOST_FUNCTIONS]

    def derived() -> list[str]:
        shapes = [*_DERIVED, *(f"{function}({{}})" for function in functions)]
        return [f"({shape.format(name)})" for shape in shapes for name in names()]

    def of_terms() -> list[str]:
        return [f"{function}{term}" for function in functions for term in words.terms(node)]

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
        yield Edits(PRODUCT + extra, node, partial(texts, form, of_terms))
        yield Edits(PRODUCT + 2 - extra, node, partial(texts, form, products))
    if isinstance(node, ast.Call | ast.BinOp) and len(x) < 80:
        unused = partial(twins, node, words.unused(node))
        yield Edits(TERM, node, partial(texts, "{x} - {q}", unused))
        for form in ("{x} - {q}", "{x} + {q}", "{x} / {q}"):
            yield Edits(PRODUCT, node, partial(texts, form, partial(twins, node, names())))
    yield Edits(ADDITION, node, partial(texts, "{x} ** {q}", names))
    yield Edits(ADDITION, node, partial(texts, "{q} - {x}", names))
    yield Edits(EXPRESSION, node, partial(texts, "{q}", terms))
    yield Edits(EXPRESSION + 0.5, node, partial(texts, "{q}", derived))


def edits_at(node: ast.AST, parent: ast.AST, words: Vocabulary) -> Iterator[Edits]:
    if isinstance(node, ast.AugAssign):
        for kind in _OPERATORS.get(type(node.op), [])[:1]:
            yield Edits(
                SIGN, node, [ast.unparse(ast.AugAssign(node.target, kind(), node.value))].copy
            )
    elif isinstance(node, ast.Assign) and isinstance(parent, ast.For | ast.While | ast.If):
        yield Edits(LIKE, node, [f"{ast.unparse(node.targets[0])} += {whole(node.value)}"].copy)
    elif isinstance(node, ast.expr) and not isinstance(getattr(node, "ctx", None), ast.Store):
        options = list(_of_form(node, words))
        if isinstance(node, VALUED):
            options += _of_value(whole(node), words)
            yield from _of_quantities(node, parent, words)
        for size in sorted({size for size, _ in options}):
            yield Edits(size, node, [text for own, text in options if own == size].copy)
