"""What is shown of a study."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, listed


def study_view(rows: Sequence[Mapping[str, Any]], errors: Mapping[str, str]) -> list[Block]:
    def with_error(row: Mapping[str, Any], key: str) -> str:
        return "-" if math.isnan(row[key]) else f"{row[key]:.3g}±{row[f'{key}_mcse']:.1g}"

    blocks: list[Block] = []
    losses = ("no_mle", "not_converged", "not_applicable", "error")
    keys = ("bias", "rmse", "coverage", "iterations")
    for cell in dict.fromkeys(row["cell"] for row in rows):
        part = [row for row in rows if row["cell"] == cell]
        truth = listed({row["parameter"]: row["truth"] for row in part})
        cells = [
            [
                row["method"],
                row["parameter"],
                *(with_error(row, key) for key in keys),
                str(row["ok"]),
            ]
            for row in part
        ]
        blocks += [
            Heading(f"{part[0]['scheme']} at {truth}"),
            Grid(["method", "parameter", *keys, "used"], cells),
        ]
        for method, row in {row["method"]: row for row in part}.items():
            if lost := ", ".join(f"{row[key]} {key}" for key in losses if row[key]):
                blocks.append(Paragraph(f"{method} left out: {lost}"))
    return blocks + [Paragraph(f"{method} raised {text}") for method, text in errors.items()]
