"""From the flags of `fit` and `check` to data, a model and the quantities asked for."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.display.blocks import Paragraph, printable
from jaxrel.errors import DataError
from jaxrel.inference.special_schemes import with_pseudo_failures
from jaxrel.models.base import Model
from jaxrel.models.descriptions import build
from jaxrel.reading import read
from jaxrel.reading.examples import example

_ROLES = ("lower", "upper", "time", "failed", "censored", "count", "entry")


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


def load(options: SimpleNamespace) -> tuple[LifeData, Model]:
    laws = pairs("--stress", options.stress)
    if options.shared_shapes and not options.by:
        raise DataError("--shared-shapes goes with --by")
    if options.file.startswith("example:"):
        data = example(options.file.removeprefix("example:"))
    else:
        data = read(
            options.file,
            columns={role: name for role in _ROLES if (name := getattr(options, role))},
            stresses=[*laws, *filter(None, [options.by])],
            encoding=options.encoding,
            decimal=options.decimal,
            sheet=options.sheet,
        )
    if options.pseudo_failures is not None:
        data = with_pseudo_failures(data, options.pseudo_failures)
    levels = np.unique(data.stress.get(options.by, [0.0])).tolist()
    fixed = numeric_pairs("--fix", options.fix)
    model = build(options.model, fixed, laws, options.by, levels, options.shared_shapes)
    model.check_stress(data.stress)
    return data, model


def echo(data: LifeData, model: Model) -> list[Paragraph]:
    """Say what was read before any work, so that it is seen even where there is no MLE."""
    lines = [data.source, f"Read {data.describe()}."]
    if unused := [name for name in data.stress if name not in model.stresses]:
        lines.append(f"The model ignores {', '.join(unused)}; --stress COLUMN=LAW would use it.")
    print(printable("\n".join(lines)), end="\n\n", flush=True)
    return [Paragraph(line) for line in lines]


def counts(data: LifeData) -> dict[str, Any]:
    return {"failures": data.failures, "survivors": data.survivors, "rows": len(data)}
