"""From the flags of `fit` and `check` to data, a model and the quantities asked for."""

import os
import sys
from types import SimpleNamespace
from typing import Any

from jaxrel.cli.advice import advice
from jaxrel.cli.choosing import check_flags, chosen_model
from jaxrel.cli.runtime import Notices
from jaxrel.cli.values import numeric_pairs, pairs
from jaxrel.data.life_data import LifeData
from jaxrel.display.blocks import Block, Notice, Paragraph, printable
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.laws import unit_doubts
from jaxrel.reading import attempt
from jaxrel.reading.advice.suggestions import Suggestion
from jaxrel.reading.examples import example
from jaxrel.reading.options import ROLES, Options
from jaxrel.results.special_schemes import with_pseudo_failures


def _data(
    options: SimpleNamespace, laws: dict[str, str]
) -> tuple[LifeData, Options, list[Suggestion]]:
    given = {name: value for name, value in options.reading.items() if value is not None}
    columns = {role: given.pop(role) for role in ROLES if role in given}
    if "status" in columns:  # It is `--failed` by another name.
        if "failed" in columns and columns["failed"] != columns["status"]:
            raise DataError("--failed and --status do not go together")
        columns["failed"] = columns.pop("status")
    each = getattr(options, "each", None) or ""
    stresses = [*([] if options.steps else laws), *filter(None, [options.by, each])]
    reading = Options.checked(given | {"columns": columns, "stresses": stresses})
    reading = reading.for_model(laws, each)
    if options.file.startswith("example:"):
        return example(options.file.removeprefix("example:")), reading, []
    data, messages, suggestions, options.notices.help = attempt(options.file, reading)
    if data is None:
        options.notices.advice = advice(options, suggestions, laws)
        raise DataError(messages[0])
    options.notices.warnings += messages
    return data, reading, suggestions


def load(options: SimpleNamespace) -> tuple[LifeData, Model]:
    laws = pairs("--stress", options.stress)
    check_flags(options)
    data, reading, suggestions = _data(options, laws)
    model = chosen_model(options, data)
    doubts = unit_doubts(laws, data).values()
    if doubts or suggestions:
        options.notices.advice = advice(options, suggestions or [Suggestion(reading, data)], laws)
    options.notices.warnings += [doubt.message for doubt in doubts if not doubt.strong]
    if options.notices.warnings:
        print(printable("\n".join(options.notices.lines())), end="\n\n", file=sys.stderr)
    if strong := [doubt.message for doubt in doubts if doubt.strong]:
        raise DataError("; ".join(strong))
    if options.pseudo_failures is not None:
        data = with_pseudo_failures(data, options.pseudo_failures)
    model.check_stress({} if options.steps else data.stress)
    return data, model


def title(options: SimpleNamespace) -> str:
    """The file's name without its folder, and its sheet."""
    name, sheet = os.path.basename(options.file).removeprefix("example:"), options.reading["sheet"]
    return printable(f"{name}, {sheet}" if sheet else name)


def use_stress(options: SimpleNamespace, model: Model) -> dict[str, Any]:
    """The stresses of `--use`. The level of a factor that holds text stays text."""
    given = pairs("--use", options.use)
    if given and not (model.stresses or model.laws):
        raise DataError("--use needs a model with stresses: add --stress COLUMN=LAW")
    worded = [name for name, levels in model.factors.items() if isinstance(levels[0], str)]
    return given | numeric_pairs("--use", [f"{k}={x}" for k, x in given.items() if k not in worded])


def echo(data: LifeData, model: Model, notices: Notices, groups: str = "") -> list[Block]:
    """Say what was read before any work, so that it is seen even where there is no MLE."""
    stress = {name: x for name, x in data.stress.items() if name != groups}
    lines = [data.source, f"Read {(data._but(stress=stress) if groups else data).describe()}."]
    if unused := [name for name in stress if name not in model.stresses]:
        lines.append(f"The model ignores {', '.join(unused)}; --stress COLUMN=LAW would use it.")
    if len(data.causes) > 1 and not model.modes:
        lines.append("The model ignores the causes; --competing would use them.")
    print(printable("\n".join(lines)), end="\n\n", flush=True)
    return [*[Notice(notices.lines())] * bool(notices.warnings), *map(Paragraph, lines)]


def counts(data: LifeData) -> dict[str, Any]:
    return {
        "failures": data.failures,
        "survivors": data.survivors,
        "rows": len(data),
        "causes": list(data.causes),
        "right_truncated": data.right_truncated,
    }
