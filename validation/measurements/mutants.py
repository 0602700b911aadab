"""Slips of the pen, made one at a time in a function's syntax tree."""

import ast
import copy
import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jaxrel import Report
from jaxrel.runtime.workers import worker_pool

VERDICTS = "refuted", "inconclusive", "confirmed"


class Mutant(NamedTuple):
    kind: str
    change: str
    function: Callable[..., Any]


class Slip(NamedTuple):
    kind: str
    old: Any
    new: ast.expr

    @property
    def change(self) -> str:
        return f"{ast.unparse(self.old)} -> {ast.unparse(self.new)}"


Slips = Iterator[tuple[str, str]]
"""The kind of each slip that can be made in an expression, and the text that results."""

_REVERSED = {ast.Lt: ">", ast.LtE: ">=", ast.Gt: "<", ast.GtE: "<=", ast.Eq: "!=", ast.NotEq: "=="}


def _arithmetic_slips(node: ast.AST) -> Slips:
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


def operator_slips(node: ast.AST) -> Slips:
    yield from _arithmetic_slips(node)
    if isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in _REVERSED:
        left, right = ast.unparse(node.left), ast.unparse(node.comparators[0])
        yield "reversed comparison", f"({left}) {_REVERSED[type(node.ops[0])]} ({right})"


def _slips(node: ast.AST) -> Slips:
    yield from _arithmetic_slips(node)
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
        if node.id in ("n", "r"):
            yield "n for r", "data.failures" if node.id == "n" else "data.units"
            yield "off by one", f"{node.id} - 1"
        elif node.id == "w":
            yield "ignored count", "1.0"
            yield "dropped censored term", "w * data.exact"
        elif node.id == "d":
            yield "censored read as failed", "1.0"


def _expressions(node: ast.AST) -> Iterator[ast.AST]:
    """All nodes below `node`, but for annotations and the wording of errors."""
    for child in ast.iter_child_nodes(node):
        hints = getattr(node, "annotation", None), getattr(node, "returns", None)
        if child not in hints and not isinstance(child, ast.Raise | ast.JoinedStr):
            yield child
            yield from _expressions(child)


def slips_in(function: Any, slips: Callable[[ast.AST], Slips]) -> Iterator[Slip]:
    for node in _expressions(ast.Module(function.body, [])):
        for kind, text in slips(node):
            yield Slip(kind, node, ast.parse(text, mode="eval").body)


def with_slip(tree: ast.Module, slip: Slip) -> str:
    return ast.unparse(copy.deepcopy(tree, {id(slip.old): slip.new}))


def mutants(
    function: Callable[..., Any], slips: Callable[[ast.AST], Slips] = _slips
) -> Iterator[Mutant]:
    tree = ast.parse(inspect.getsource(function))
    for slip in slips_in(tree.body[0], slips):
        names = dict(function.__globals__)
        exec(compile(with_slip(tree, slip), "<mutant>", "exec"), names)
        yield Mutant(slip.kind, f"{function.__name__}: {slip.change}", names[function.__name__])


def _small_factors(node: ast.AST) -> Slips:
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("np.sum", "np.exp", "np.log"):
        yield "small factor", f"{ast.unparse(node)} * (1 + EXCESS)"


def subtle_mutants(function: Callable[..., Any]) -> Iterator[Mutant]:
    """Mutants with one sum, exponential or logarithm too large by their global share EXCESS."""
    return mutants(function, _small_factors)


def how_wrong(error: float, report: Report) -> str:
    """The class of a mutant, by its error as measured without the check that made the report."""
    if error < 1e-6:
        return "not seen to be wrong"
    beyond = report.verdict != "confirmed" or error > (report.resolution or 0.0)
    return "wrong" if beyond else "within the resolution"


def on_workers(
    function: Callable[..., Any], jobs: list[tuple[int, int]], workers: int
) -> list[Any]:
    """Run the jobs on processes that are renewed, since each check leaves compiled programs."""
    found: list[Any] = []
    for first in range(0, len(jobs), 100 * workers):
        with worker_pool(workers) as pool:
            found += pool.map(function, *zip(*jobs[first : first + 100 * workers]))
    return found
