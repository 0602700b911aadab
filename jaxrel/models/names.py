"""A name serves wherever a model does."""

from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.families import FAMILIES

_NAMED: dict[str, Model] = {name: family() for name, family in FAMILIES.items()}


def name_model(model: Model) -> None:
    _NAMED[model.name] = model


def as_model(model: Model | str) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, str) and model.lower() in _NAMED:
        return _NAMED[model.lower()]
    raise DataError(f"unknown model {model!r}; use one of {', '.join(_NAMED)}, or a model object")
