"""What is shown of a study."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any

from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, listed
from jaxrel.fitting.batch import OUTCOMES
from jaxrel.studies.summary import OF_INTERVALS, OF_METHODS


def study_view(
    rows: Sequence[Mapping[str, Any]], errors: Mapping[str, str], intervals: Container[str]
) -> list[Block]:
    blocks: list[Block] = []
    for cell in dict.fromkeys(row["cell"] for row in rows):
        part = [row for row in rows if row["cell"] == cell]
        truth = listed({row["parameter"]: row["truth"] for row in part})
        blocks.append(Heading(f"{part[0]['scheme']} at {truth}"))
        for kind, keys in (("method", OF_METHODS), ("interval", OF_INTERVALS)):
            cells = [
                [x["method"], x["parameter"], *(_with_error(x, key) for key in keys), str(x["ok"])]
                for x in part
                if (x["method"] in intervals) == (kind == "interval")
            ]
            blocks += [Grid([kind, "parameter", *keys, "used"], cells)] if cells else []
        for method, row in {row["method"]: row for row in part}.items():
            if lost := ", ".join(f"{row[key]} {key}" for key in OUTCOMES[1:] if row[key]):
                blocks.append(Paragraph(f"{method} left out: {lost}"))
    return blocks + [Paragraph(f"{method} raised {text}") for method, text in errors.items()]


def _with_error(row: Mapping[str, Any], key: str) -> str:
    if not math.isfinite(row[key]):
        return "-" if math.isnan(row[key]) else f"{row[key]}"
    return f"{row[key]:.3g}±{row[f'{key}_mcse']:.1g}"
