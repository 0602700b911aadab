"""`jaxrel fit --each`."""

import math
from types import SimpleNamespace
from typing import Any

from jaxrel.cli import inputs
from jaxrel.cli.runtime import Result, check_outputs, warnings_into
from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, listed, number
from jaxrel.display.spreadsheets import as_csv
from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.models.laws import level_name
from jaxrel.results.groups import table_of_groups
from jaxrel.runtime.files import write_atomically
from jaxrel.runtime.numerics import public
from jaxrel.uncertainty.calibration import FEW_FAILURES
from jaxrel.uncertainty.options import Options

_FOR_ONE_FIT = [
    "at",
    "age",
    "forecast",
    "ship",
    "b_life",
    "compare",
    "compare_all",
    "test_fit",
    "plot",
    "save",
    "report",
    "pseudo_failures",
]
_MOST_SHOWN = 200


@public
def fit_each(options: SimpleNamespace, how: dict[str, Any]) -> Result:
    given = [name for name in _FOR_ONE_FIT if getattr(options, name)]
    given += ["method"] * (options.method != "newton") + ["maximum"] * (options.maximum != "earned")
    if given:
        raise DataError(
            f"--{given[0].replace('_', '-')} is for one fit, and does not go with --each; "
            "give it a file of one group's rows"
        )
    check_outputs(options.file, options.csv)
    data, model = inputs.load(options)
    use = inputs.use_stress(options, model)
    inputs.echo(data, model, options.notices, options.each)
    doubts: list[str] = []
    with warnings_into(doubts):
        columns = table_of_groups(data, model, options.each, use or None, how)
    rows = [dict(zip(columns, row)) for row in zip(*(x.tolist() for x in columns.values()))]
    by = next(iter(columns))
    fitted = [row for row in rows if not math.isnan(row["loglik"])]
    held = f" with {listed(model.fixed)}" * bool(model.fixed)
    title = f"The {model.title} model{held}, for each {options.each}"
    shown: list[Block] = [Heading(title), *_view(rows, by, model.free)]
    shown.append(Paragraph(_summary(rows, fitted, Options.checked(**how))))
    fields = {"format": 1, "model": str(model), "by": by, "groups": rows, "warnings": doubts}
    fields |= {key: how[key] for key in ("level", "side")} | {"interval": how["method"]}
    try:
        if options.csv:
            filled = [{k: "" if x != x else x for k, x in row.items()} for row in rows]
            write_atomically(options.csv, as_csv(filled, by))
    except DataError as error:
        return Result(bool(fitted), shown, fields, str(error))
    return Result(bool(fitted), shown, fields)


def _view(rows: list[dict[str, Any]], by: str, free: tuple[str, ...]) -> list[Block]:
    rows = rows if len(rows) <= _MOST_SHOWN else rows[: _MOST_SHOWN // 4]
    keys = [key for name in free for key in (name, f"{name}_se")]
    keys += [key for key in rows[0] if key.startswith("B10")]
    cells = [
        [level_name(row[by]), f"{row['failures']:.10g}", f"{row['survivors']:.10g}", row["status"]]
        + [number(row[key], 4) for key in keys]
        for row in rows
    ]
    reasons = [f"{level_name(row[by])}: {row['reason']}" for row in rows if row["reason"]]
    return [Grid([by, "failures", "survivors", "status", *keys], cells), *map(Paragraph, reasons)]


def _summary(rows: list[dict[str, Any]], fitted: list[dict[str, Any]], how: Options) -> str:
    verb = "has" if len(fitted) == 1 else "have"
    text = f"{len(fitted)} of {counted(len(rows), 'group')} {verb} an estimate."
    if len(rows) > _MOST_SHOWN:
        text += f" The first {_MOST_SHOWN // 4} are shown; --csv FILE and --json give them all."
    if "B10" not in rows[0]:
        return f"{text} For B10, give the stresses with --use."
    text += f" Bounds: {100 * how.level:g}% {how.method}."
    if how.method == "wald" and (few := sum(x["failures"] < FEW_FAILURES for x in fitted)):
        text += (
            f" In {counted(few, 'group')} of fewer than {FEW_FAILURES} failures they are too "
            "narrow; --interval profile or calibrated gives better ones."
        )
    return text
