"""From the flags of `fit` and `check` to data, a model and the quantities asked for."""

import sys
from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxrel.cli.advice import advice
from jaxrel.cli.runtime import Notices
from jaxrel.data.life_data import LifeData
from jaxrel.display.blocks import Block, Notice, Paragraph, printable
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.descriptions import build
from jaxrel.models.laws import unit_doubts
from jaxrel.reading import attempt
from jaxrel.reading.examples import example
from jaxrel.reading.options import ROLES, Options
from jaxrel.reading.suggestions import Suggestion
from jaxrel.results.special_schemes import with_pseudo_failures


def pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    found = {}
    for item in items or ():
        name, _, value = item.rpartition("=")
        if not name or not value:
            raise DataError(f"{flag} takes NAME=VALUE, not {item!r}")
        found[name.strip()] = value.strip()
    return found


def numeric_pairs(flag: str, items: list[str] | None) -> dict[str, float]:
    found = pairs(flag, items)
    try:
        return {name: float(value) for name, value in found.items()}
    except ValueError as error:
        raise DataError(f"{flag} needs a number: {error}") from error


def _data(
    options: SimpleNamespace, laws: dict[str, str]
) -> tuple[LifeData, Options, list[Suggestion]]:
    given = {name: value for name, value in options.reading.items() if value is not None}
    columns = {role: given.pop(role) for role in ROLES if role in given}
    stresses = [*laws, *filter(None, [options.by])]
    reading = Options.checked(given | {"columns": columns, "stresses": stresses})
    if options.file.startswith("example:"):
        return example(options.file.removeprefix("example:")), reading, []
    data, messages, suggestions = attempt(options.file, reading)
    if data is None:
        options.notices.advice = advice(options, suggestions, laws)
        raise DataError(messages[0])
    options.notices.warnings += messages
    return data, reading, suggestions


def _model(options: SimpleNamespace, data: LifeData, laws: dict[str, str]) -> Model:
    levels = np.unique(data.stress.get(options.by, [0.0])).tolist()
    fixed = numeric_pairs("--fix", options.fix)
    return build(options.model, fixed, laws, options.by, levels, options.shared_shapes)


def load(options: SimpleNamespace) -> tuple[LifeData, Model]:
    laws = pairs("--stress", options.stress)
    if options.shared_shapes and not options.by:
        raise DataError("--shared-shapes goes with --by")
    data, reading, suggestions = _data(options, laws)
    model = _model(options, data, laws)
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
    model.check_stress(data.stress)
    return data, model


def echo(data: LifeData, model: Model, notices: Notices) -> list[Block]:
    """Say what was read before any work, so that it is seen even where there is no MLE."""
    lines = [data.source, f"Read {data.describe()}."]
    if unused := [name for name in data.stress if name not in model.stresses]:
        lines.append(f"The model ignores {', '.join(unused)}; --stress COLUMN=LAW would use it.")
    print(printable("\n".join(lines)), end="\n\n", flush=True)
    return [*[Notice(notices.lines())] * bool(notices.warnings), *map(Paragraph, lines)]


def counts(data: LifeData) -> dict[str, Any]:
    return {"failures": data.failures, "survivors": data.survivors, "rows": len(data)}
