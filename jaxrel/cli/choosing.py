"""From the flags of `fit` and `check` to a model, and to its rivals."""

import contextlib
from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxrel.cli.values import numbers, numeric_pairs, pairs
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.descriptions import build
from jaxrel.models.families import FAMILIES
from jaxrel.models.laws import FACTOR
from jaxrel.results.comparison import DEFAULT_MODELS


def check_flags(options: SimpleNamespace) -> None:
    if options.shared_shapes and not options.by:
        raise DataError("--shared-shapes goes with --by")
    if (options.steps or options.levels) and not (
        options.steps and options.levels and options.stress
    ):
        raise DataError(
            "step stress needs three flags, as in --steps 0,250 --levels volts=2.2,2.4 "
            "--stress volts=power"
        )


def _stressing(options: SimpleNamespace, data: LifeData) -> dict[str, Any]:
    laws = pairs("--stress", options.stress)
    if options.steps:
        levels = {k: numbers("--levels", x) for k, x in pairs("--levels", options.levels).items()}
        return {
            "laws": laws,
            "steps": {"times": numbers("--steps", options.steps), "levels": levels},
        }
    grouping = [name for name, law in laws.items() if law == FACTOR and name in data.stress]
    return {"laws": laws, "factors": {k: np.unique(data.stress[k]).tolist() for k in grouping}}


def _modes(options: SimpleNamespace, data: LifeData) -> dict[str, str]:
    """Each mode's family. A mode that no failure names can only be among the masked."""
    if not options.competing and not options.mode:
        return {}
    modes = dict.fromkeys(data.causes, options.model) | pairs("--mode", options.mode)
    listed = ", ".join(data.causes) or "none"
    if len(modes) < 2:
        raise DataError(
            f"competing modes need two causes or more, but the data name {listed}; give their "
            "column with --cause, or if they are masked, each mode with --mode NAME=FAMILY"
        )
    if data.causes and (unseen := [name for name in modes if name not in data.causes]):
        message = f"no failure has the cause {unseen[0]!r}; the causes are {listed}"
        if not (~data.survived & (data.cause == "")).any():
            raise DataError(message)
        options.notices.warnings.append(f"{message}. It is fitted as a mode among the masked")
    return modes


def chosen_model(options: SimpleNamespace, data: LifeData) -> Model:
    levels = np.unique(data.stress.get(options.by, [0.0])).tolist()
    if isinstance(levels[0], str):
        raise DataError(f"--by needs numbers; for text, use --stress {options.by}=factor")
    stressing = _stressing(options, data)
    modes = {mode: {"name": name, **stressing} for mode, name in _modes(options, data).items()}
    return build(
        options.model,
        numeric_pairs("--fix", options.fix),
        by=options.by,
        levels=levels,
        shared_shapes=options.shared_shapes,
        limited=options.limited,
        modes=modes,
        **stressing,
    )


def rivals(options: SimpleNamespace, data: LifeData, model: Model) -> list[Model]:
    """The model, and its stresses and structure over each family that can take them."""
    stressing, found = _stressing(options, data), []
    for name in FAMILIES if options.compare_all else DEFAULT_MODELS:
        modes = {mode: {"name": name, **stressing} for mode in model.modes or ()}
        with contextlib.suppress(DataError):
            found.append(build(name, limited=options.limited, modes=modes, **stressing))
    return found + [model] * (str(model) not in map(str, found))
