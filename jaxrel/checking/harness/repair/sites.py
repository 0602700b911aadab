"""One place in a formula's source: copies of the formula with edits there, and their wording."""

import ast
import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrel.checking.harness.guard import Function
from jaxrel.checking.harness.repair.pieces import Piece
from jaxrel.checking.harness.repair.vocabulary import whole
from jaxrel.checking.verdicts.report import Repair
from jaxrel.checking.verdicts.source import Source


def _switch(texts: Sequence[str], first: int = 0) -> str:
    """An expression whose value is that of the text which `_chosen_` names."""
    if len(texts) == 1:
        return f"({texts[0]})"
    half = len(texts) // 2
    lower, upper = _switch(texts[:half], first), _switch(texts[half:], first + half)
    return f"({lower} if _chosen_[0] < {first + half} else {upper})"


class Site(NamedTuple):
    source: Source
    piece: Piece
    node: Any
    parents: dict[Any, Any]

    def edited(self, text: str, **added: Any) -> Function | None:
        """A copy of the formula with this text here, or None if that is no Python."""
        import scipy.special

        try:
            with self._applied(text):
                code = self.piece.compiled()
        except (SyntaxError, ValueError, TypeError):
            return None
        return self.source.with_code(self.piece.code, code, {"np": np, "scipy": scipy, **added})

    def with_each(self, texts: Sequence[str]) -> Iterator[tuple[str, Function]]:
        """Each text with its formula. One copy switches between all, since compiling is slow."""
        chosen, own = [0], whole(self.node)
        cases = _switch([text.replace(own, "(_own_())") for text in texts])
        switching = None
        if isinstance(self.node, ast.expr):
            switching = self.edited(f"(lambda _own_: {cases})(lambda: {own})", _chosen_=chosen)
        for chosen[0], text in enumerate(texts):
            if function := switching or self.edited(text):
                yield text, function

    @contextlib.contextmanager
    def _applied(self, text: str) -> Iterator[ast.AST]:
        statement: Any = ast.parse(text).body[0]
        new, parent = (
            statement if isinstance(self.node, ast.stmt) else statement.value,
            self.parents[self.node],
        )

        def exchange(old: ast.AST, other: ast.AST) -> None:
            for field, value in ast.iter_fields(parent):
                if value is old:
                    setattr(parent, field, other)
                elif isinstance(value, list):
                    value[:] = [other if item is old else item for item in value]

        exchange(self.node, new)
        try:
            yield new
        finally:
            exchange(new, self.node)

    def described(self, edit: str, function: Function) -> Repair:
        """The repair, whose `before` is the user's own text, widened until its place is clear."""
        piece, shown = self.piece, self.node
        lines = piece.text.splitlines()

        def text(node: ast.AST) -> str:
            return ast.get_source_segment(piece.text, node) or ast.unparse(node)

        while (
            isinstance(outer := self.parents[shown], ast.expr) and outer.lineno == outer.end_lineno
        ):
            small = isinstance(shown, ast.Name | ast.Constant) and not isinstance(outer, ast.Dict)
            if outer is piece.tree or not (small or lines[shown.lineno - 1].count(text(shown)) > 1):
                break
            shown = outer
        with self._applied(edit) as new:
            after, wanted = ast.unparse(new if shown is self.node else shown), ast.dump(piece.tree)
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
