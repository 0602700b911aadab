"""Models as plain data, for saved fits, study specs and the command line."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxrel.errors import DataError
from jaxrel.models.accelerated import Accelerated
from jaxrel.models.base import Model
from jaxrel.models.competing import Competing
from jaxrel.models.limited import Limited
from jaxrel.models.mixture import ConstantStressMixture, Mixture
from jaxrel.models.names import as_model
from jaxrel.models.step_stress import StepStress


def describe(model: Model) -> dict[str, Any]:
    """The arguments of `build`. A model that holds users' code is only named, under "custom"."""
    custom = {"custom": model.name, "parameters": list(model.domains), "fixed": model.fixed}
    return model.definition() or custom


def build(
    name: str,
    fixed: Mapping[str, float] | None = None,
    laws: Mapping[str, str] | None = None,
    by: str | None = None,
    levels: Sequence[float] = (),
    shared_shapes: bool = False,
    **structure: Any,
) -> Model:
    """The model that this description gives. `name` may join families with +, for a mixture.

    The `structure` may have `factors`, `steps` (with `times` and `levels`), `limited` or `modes`.
    """
    if strangers := structure.keys() - {"factors", "steps", "limited", "modes"}:
        raise DataError(f"a model has no {strangers.pop()}")
    if modes := structure.get("modes"):
        if structure.get("limited") or by:
            raise DataError("competing modes cannot also be limited, or a mixture across levels")
        common = {"laws": laws, "steps": structure.get("steps")}
        parts = {k: {"name": x, **common} if isinstance(x, str) else x for k, x in modes.items()}
        return Competing({mode: build(**part) for mode, part in parts.items()}).fix(**fixed or {})
    joined = isinstance(name, str) and "+" in name
    model = Mixture(*name.removesuffix("-mixture").split("+")) if joined else as_model(name)
    held = dict(fixed or {})
    if by is not None:
        # A value fixed under its plain name, such as shape_1, is fixed at every level.
        shared = {key: held.pop(key) for key in list(held) if key in model.domains}
        model = ConstantStressMixture(model.fix(**shared), by, levels, shared_shapes=shared_shapes)
    if steps := structure.get("steps"):
        model = StepStress(model, laws or {}, **steps)
    elif laws:
        model = Accelerated(model, laws, factors=structure.get("factors"))
    if structure.get("limited"):
        model = Limited(model)
    return model.fix(**held) if held else model


def rebuild(fields: Mapping[str, Any], own: Model | None) -> Model:
    if "custom" not in fields:
        return build(**fields)
    if not isinstance(own, Model) or list(own.domains) != fields["parameters"]:
        raise DataError(
            f"it was made with your own model {fields['custom']!r}, with the parameters "
            f"{', '.join(fields['parameters'])}; pass that as model="
        )
    return own if own.fixed == fields["fixed"] else own.fix(**fields["fixed"])
