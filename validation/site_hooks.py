"""MkDocs hooks that make a site, which needs no network, of pages written for a repository."""

import html
import posixpath
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

PACKAGE = Path(__file__).parents[1] / "jaxrel"


def _reference() -> str:
    """One entry for each public name."""
    names = re.findall(r"^from (\.\S+) import (\w+)", (PACKAGE / "__init__.pyi").read_text(), re.M)
    lines = [
        "# API reference",
        "The examples assume `import jaxrel`, `from jaxrel import LifeData, schemes`, "
        "`import numpy as np` and `import jax.numpy as jnp`.",
        "## jaxrel",
    ]
    for module, name in sorted(names, key=lambda pair: pair[1].lower()):
        # A model's methods serve the fitter, and are not public.
        options = "members: false" if module.startswith(".models") else "inherited_members: true"
        lines.append(f"::: jaxrel{module}.{name}\n    options: {{{options}}}")
    for module in ("schemes", "plot", "special"):
        lines.append(f"::: jaxrel.{module}\n    options: {{heading_level: 2}}")
    return "\n\n".join(lines)


def on_files(files: Any, config: Any) -> None:
    files.append(File.generated(config, "reference.md", content=_reference()))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """A link to a file outside the manual becomes that file's path in the repository."""

    def rewritten(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join("docs", page.file.src_uri, "..", link[2]))
        if path.startswith("docs/") or not (PACKAGE.parent / path).exists():
            return link[0]
        return f"{link[1]} (`{path}` in the repository)"

    return re.sub(r"\[([^\]]+)\]\((\.\./[^)#]+)[^)]*\)", rewritten, markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Formulas become MathML, which browsers typeset without a script."""

    def typeset(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        mathml = convert(html.unescape(formula[2]), display=display)
        mathml = re.sub(
            r"<mi>(ln|exp|max)</mi>", r'<mo lspace=".17em" rspace=".17em">\1</mo>', mathml
        )
        return f'<{formula[1]} class="arithmatex">{mathml}</{formula[1]}>'

    pattern = r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    return re.sub(pattern, typeset, content, flags=re.DOTALL)
