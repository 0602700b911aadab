"""The expressions within a piece of a formula, and other ways to put the same parts together."""

import ast
import copy
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from jaxrel.checking.harness.repair.vocabulary import is_key, whole

VALUED = ast.BinOp | ast.Call | ast.Name | ast.Attribute | ast.Subscript | ast.UnaryOp


def expressions(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes that may stand for numbers: no annotation, error message, callee or container."""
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


def with_inner(node: ast.expr, change: Callable[[ast.expr], ast.expr | None]) -> Iterator[str]:
    """The node, with each expression inside it changed in turn."""
    for position, inner in enumerate(expressions(node)):
        if isinstance(inner, VALUED) and change(inner) is not None:
            twin = copy.deepcopy(node)
            target = list(expressions(twin))[position]

            class Swap(ast.NodeTransformer):
                def visit(self, x: Any, target: Any = target) -> Any:
                    return change(x) if x is target else self.generic_visit(x)

            yield whole(Swap().visit(twin))


def _named_in(node: ast.expr) -> list[str]:
    found = [x for x in expressions(node) if isinstance(x, ast.Name | ast.Attribute) or is_key(x)]
    return list(dict.fromkeys(map(ast.unparse, found)))


def _renamed(text: str, names: Mapping[str, str]) -> str:
    old = "|".join(map(re.escape, names))
    return re.sub(rf"(?<![\w.'])({old})(?![\w('])", lambda found: names[found[1]], text)


def distributed(node: ast.expr) -> Iterator[str]:
    """(a - b) ** k for a ** k - b ** k, f(a + b) for f(a) + f(b), and the reverse of each."""

    def operand(x: ast.expr) -> ast.expr | None:
        if isinstance(x, ast.Call) and len(x.args) == 1:
            return x.args[0]
        return x.left if isinstance(x, ast.BinOp) else None

    def applied(x: Any, to: ast.expr) -> ast.expr:
        if isinstance(x, ast.Call):
            return ast.Call(x.func, [to], x.keywords)
        return ast.BinOp(to, x.op, x.right)

    if isinstance(inner := operand(node), ast.BinOp):
        apart = ast.BinOp(applied(node, inner.left), inner.op, applied(node, inner.right))
        yield ast.unparse(apart)
    if isinstance(node, ast.BinOp) and (a := operand(node.left)) and (b := operand(node.right)):
        yield ast.unparse(applied(node.left, ast.BinOp(a, node.op, b)))


def exchanged(node: ast.expr) -> Iterator[str]:
    """The expression with each pair of its variables exchanged."""
    text = ast.unparse(node)
    for pair in itertools.combinations(_named_in(node), 2):
        yield _renamed(text, dict(zip(pair, pair[::-1])))


def lifted(node: ast.expr) -> Iterator[str]:
    """The expression with each inner operation moved outside it."""
    for inner in (x for x in expressions(node) if isinstance(x, ast.BinOp)):
        same = ast.dump(inner)
        for rest in with_inner(node, lambda x: x.left if ast.dump(x) == same else None):  # type: ignore[attr-defined]  # noqa: B023
            outer = ast.BinOp(ast.parse(rest, mode="eval").body, inner.op, inner.right)
            yield ast.unparse(outer)


def twins(node: ast.expr, names: Sequence[str]) -> list[str]:
    """The same expression at another value, as is the H(entry) that H(t) has lost."""
    return [_renamed(whole(node), {old: new}) for new in names for old in _named_in(node)]
