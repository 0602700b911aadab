"""What an edit may use: the values, rows and functions that are at hand in a formula."""

import ast
import numbers
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from jaxrel.checking.harness.repair.pieces import Piece

_OF_DATA = {"lower", "upper", "count", "exact", "survived", "units", "failures", "survivors"}
_OF_PLAN = ("n", "r", "time")
_MOST_OF_SCRIPT = 12


def is_key(node: ast.AST) -> bool:
    """Whether the node is a look-up by name, such as `params["shape"]`."""
    return isinstance(node, ast.Subscript) and isinstance(getattr(node.slice, "value", 0), str)


def whole(node: ast.AST) -> str:
    return f"({ast.unparse(node)})"


class Vocabulary:
    def __init__(
        self, piece: Piece, home: dict[str, Any], helpers: set[str], parameters: Sequence[str]
    ) -> None:
        self.home, self.nodes = home, list(ast.walk(piece.tree))
        self.helpers = sorted(helpers)
        named = [x for x in self.nodes if isinstance(x, ast.Name)]
        self.module = "jnp" if any(x.id == "jnp" for x in named) else "np"
        arguments = [x.arg for x in self.nodes if isinstance(x, ast.arg)]
        holders = {
            x.value.id: x
            for x in self.nodes
            if isinstance(x, ast.Attribute | ast.Subscript) and isinstance(x.value, ast.Name)
            if is_key(x) or getattr(x, "attr", "") in _OF_DATA
        }
        data = [name for name, x in holders.items() if isinstance(x, ast.Attribute)]
        data += [name for name in arguments if name == "data"]
        plans = [ast.unparse(x.value) for x in self._attributes() if x.attr in _OF_PLAN]
        plans += [name for name in arguments if name in ("plan", "scheme")]
        self.totals = [
            f"{name}.{x}" for name in data[:1] for x in ("units", "failures", "survivors")
        ]
        self.totals += [f"{name}.{x}" for name in plans[:1] for x in _OF_PLAN]
        self.counts = [f"{name}.{x}" for name in data[:1] for x in ("count", "exact", "survived")]
        self._times = [f"{name}.{x}" for name in data[:1] for x in ("upper", "entry", "cutoff")]

        stored = [x for x in named if isinstance(x.ctx, ast.Store)]
        self._first_lines = {x.id: x.lineno for x in sorted(stored, key=lambda x: -x.lineno)}
        for name in arguments:
            self._first_lines.pop(name, None)
        keys = [x for x in self.nodes if isinstance(x, ast.Subscript) and is_key(x)]
        dicts = {ast.unparse(x.value) for x in keys if ast.literal_eval(x.slice) in parameters}
        names = [
            *(x.id for x in stored),
            *arguments,
            *piece.code.co_freevars,
            *self._of_script(named),
        ]
        names += [
            *map(ast.unparse, keys),
            *(f"{x}[{k!r}]" for x in sorted(dicts) for k in parameters),
        ]
        unusable = {*holders, *data, *helpers, "_"}
        self._variables = [x for x in dict.fromkeys(names) if x not in unusable]

        indices = [x.slice for x in self.nodes if isinstance(x, ast.Subscript)]
        masks = [x for x in indices if isinstance(x, ast.Name | ast.Attribute | ast.UnaryOp)]
        self.masks = sorted({f"[{ast.unparse(x)}]" for x in masks})
        """Indices that pick rows, with their brackets."""
        self._terms = [
            x
            for x in self.nodes
            if isinstance(x, ast.Call | ast.BinOp | ast.Subscript | ast.Attribute)
            and isinstance(getattr(x, "ctx", ast.Load()), ast.Load)
            and (not isinstance(x, ast.Attribute) or x.attr in _OF_DATA)
            and len(ast.unparse(x)) < 45
        ]

    def _attributes(self) -> list[ast.Attribute]:
        return [x for x in self.nodes if isinstance(x, ast.Attribute)]

    def _of_script(self, named: list[ast.Name]) -> list[str]:
        """Numbers and arrays of its file: those that it reads, and a few that it may have lost."""
        kinds = numbers.Real, np.ndarray
        found = [k for k, x in self.home.items() if isinstance(x, kinds) and not k.startswith("_")]
        read = {x.id for x in named}
        return [x for x in found if x in read or len(found) <= _MOST_OF_SCRIPT]

    def _is_known(self, name: str, line: int) -> bool:
        return self._first_lines.get(name, 0) <= line

    def variables(self, node: Any) -> list[str]:
        """The variables that have a value by this node's line."""
        return [x for x in self._variables if self._is_known(x, node.end_lineno)]

    def unused(self, node: Any) -> list[str]:
        """Variables and columns of times that nothing reads, as after the loss of a term."""
        read = {x.id for x in self.nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Load)}
        read |= {ast.unparse(x) for x in self.nodes if isinstance(x, ast.Attribute) or is_key(x)}
        return [x for x in (*self.variables(node), *self._times) if x not in read]

    def terms(self, node: Any) -> list[str]:
        """The short expressions that the function has elsewhere."""
        usable = [
            whole(term)
            for term in self._terms
            if all(self._is_known(getattr(x, "id", ""), node.end_lineno) for x in ast.walk(term))
        ]
        return list(dict.fromkeys(usable))

    def function(self, name: str, prefix: str = "") -> str | None:
        """How the user's file would call it; `prefix` is the module of the call to be replaced."""
        import scipy.special

        owner = self.home.get(prefix)
        is_module = isinstance(owner, ModuleType) or prefix == "np"
        if prefix and (not is_module or hasattr(owner or np, name)):
            return f"{prefix}.{name}"
        if callable(self.home.get(name)):
            return name
        for alias, module in self.home.items():
            if (module is np or module is scipy.special) and hasattr(module, name):
                return f"{alias}.{name}"
        if hasattr(np, name):
            return f"np.{name}"
        return f"scipy.special.{name}" if hasattr(scipy.special, name) else None
