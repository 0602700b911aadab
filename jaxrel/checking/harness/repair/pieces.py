"""The syntax trees of a formula and its helpers, and how to compile them once they are edited."""

import ast
import dis
import linecache
from types import CodeType
from typing import Any, NamedTuple

from jaxrel.checking.verdicts.source import Source
from jaxrel.runtime.definitions import Definition, definitions


class Piece(NamedTuple):
    """One function that may be edited."""

    code: CodeType
    tree: Definition
    text: str
    """Of its whole file, or notebook cell."""

    def compiled(self) -> CodeType:
        """The code of the tree as it now stands, with its closure's names supplied."""
        names = [ast.arg(name, **_ORIGIN) for name in self.code.co_freevars]
        inner = ast.Expr(self.tree, **_ORIGIN) if isinstance(self.tree, ast.Lambda) else self.tree
        outer: Any = ast.parse("def _(): pass")
        outer.body[0].args.args, outer.body[0].body = names, [inner]
        if isinstance(self.tree, ast.FunctionDef) and self.tree.name not in self.code.co_freevars:
            outer.body[0].body.insert(0, ast.Global([self.tree.name], **_ORIGIN))
        code = compile(outer, self.code.co_filename, "exec")
        for _ in range(2):
            code = [x for x in code.co_consts if isinstance(x, CodeType)][-1]
        return code


_ORIGIN: dict[str, Any] = {"lineno": 1, "col_offset": 0}


def pieces_of(source: Source) -> list[Piece]:
    return [piece for code in source.codes if (piece := _piece(code, source.home))]


def _outline(code: CodeType) -> list[Any]:
    kept = ("BINARY_OP", "COMPARE_OP", "UNARY_NEGATIVE")
    steps = [(x.opname, x.argval) for x in dis.get_instructions(code) if x.opname in kept]
    numbers = [x for x in code.co_consts if isinstance(x, int | float)]
    return [steps, numbers, sorted(code.co_names), code.co_varnames]


def _piece(code: CodeType, home: Any) -> Piece | None:
    """The piece for this code; None if it has no source, or that has changed since."""
    text = "".join(linecache.getlines(code.co_filename, home))
    pieces = (Piece(code, node, text) for node in definitions(code, text))
    return next((x for x in pieces if _outline(x.compiled()) == _outline(code)), None)
