"""What a reader needs in order to repeat a check: its formula, data, seed and versions."""

import functools
import platform
from importlib.metadata import version

from jaxrel.checking.verdicts.report import Report
from jaxrel.display.blocks import Block, Code, Paragraph


@functools.cache
def versions() -> str:
    packages = (f"{name} {version(name)}" for name in ("jaxrel", "jax", "numpy", "scipy"))
    return f"Python {platform.python_version()}, {', '.join(packages)}"


def evidence_view(report: Report, claim: str = "") -> list[Block]:
    """A report with all that repeats it. `claim` is the source of the function that made it."""
    blocks = report._view(every_check=True)
    data = report.data or (
        [report.fit.data.describe()] if report.fit and not report.fit.model.bare else []
    )
    facts = [f"Data: {'; '.join(data).rstrip('.')}."] * bool(data)
    facts += [f"Seed: {report.seed}."] * (report.seed is not None)
    blocks.append(Paragraph(" ".join([*facts, f"Versions: {versions()}."])))
    if source := report.source or claim:
        blocks += [Paragraph("The formula:" if report.source else "The check:"), Code(source)]
    return blocks
