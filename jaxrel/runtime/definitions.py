"""Where a user's function is written in the text of its file or notebook cell."""

import ast
from types import CodeType

Definition = ast.FunctionDef | ast.Lambda


def definitions(code: CodeType, text: str) -> list[Definition]:
    """The definitions of the code's name on its line. Lambdas may share a line."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return []
    return [
        node
        for node in nodes
        if isinstance(node, Definition)
        and getattr(node, "name", "<lambda>") == code.co_name
        and min(x.lineno for x in (node, *getattr(node, "decorator_list", ())))
        == code.co_firstlineno
    ]
