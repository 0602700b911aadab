"""Models as plain data, for saved fits, study specs and the command line."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxrel.errors import DataError
from jaxrel.models.accelerated import Accelerated
from jaxrel.models.base import Model
from jaxrel.models.mixture import ConstantStressMixture, Mixture
from jaxrel.models.names import as_model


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
) -> Model:
    """`name` may join families with +, for a mixture of them."""
    joined = isinstance(name, str) and "+" in name
    model = Mixture(*name.removesuffix("-mixture").split("+")) if joined else as_model(name)
    held = dict(fixed or {})
    if by is not None:
        # A value fixed under its plain name, such as shape_1, is fixed at every level.
        plain = {key: held.pop(key) for key in list(held) if key in model.domains}
        model = ConstantStressMixture(model.fix(**plain), by, levels, shared_shapes=shared_shapes)
    if laws:
        model = Accelerated(model, laws)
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
