"""Slips of the pen, made one at a time in a function's syntax tree."""

import ast
import copy
import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple


class Mutant(NamedTuple):
    kind: str
    change: str
    function: Callable[..., Any]


def _slips(node: ast.AST) -> Iterator[tuple[str, str]]:
    """The kind of each slip that can be made in this expression, and the text that results."""
    if isinstance(node, ast.BinOp):
        left, right = f"({ast.unparse(node.left)})", f"({ast.unparse(node.right)})"
        if isinstance(node.op, ast.Add | ast.Sub):
            sign = "-" if isinstance(node.op, ast.Add) else "+"
            yield "flipped sign", f"{left} {sign} {right}"
            yield "dropped term", left
        elif isinstance(node.op, ast.Pow):
            yield "wrong power", f"{left} ** ({right} + 1)"
            yield "wrong power", f"{left} ** ({right} - 1)"
        elif isinstance(node.op, ast.Div):
            yield "inverted or lost factor", f"{left} * {right}"
        else:
            yield "inverted or lost factor", left
    elif isinstance(node, ast.UnaryOp):
        yield "flipped sign", ast.unparse(node.operand)
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
        if node.id in ("n", "r"):
            yield "n for r", "data.failures" if node.id == "n" else "data.units"
            yield "off by one", f"{node.id} - 1"
        elif node.id == "w":
            yield "ignored count", "1.0"
            yield "dropped censored term", "w * data.exact"
        elif node.id == "d":
            yield "censored read as failed", "1.0"


def mutants(function: Callable[..., Any]) -> Iterator[Mutant]:
    tree: Any = ast.parse(inspect.getsource(function))

    def nodes(module: Any) -> list[Any]:
        return [node for line in module.body[0].body for node in ast.walk(line)]

    for index, node in enumerate(nodes(tree)):
        for kind, text in _slips(node):
            twin = copy.deepcopy(tree)
            target, new = nodes(twin)[index], ast.parse(text, mode="eval").body
            target.__class__, target.__dict__ = type(new), vars(new)
            names = dict(function.__globals__)
            exec(compile(ast.unparse(twin), "<mutant>", "exec"), names)
            change = f"{function.__name__}: {ast.unparse(node)} -> {ast.unparse(new)}"
            yield Mutant(kind, change, names[function.__name__])
