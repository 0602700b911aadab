"""What a user's formula returned, as parameters of a model or as a fault."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds
from jaxrel.models.vectors import flat_slopes, flat_values
from jaxrel.runtime.numerics import Params


class Fault(NamedTuple):
    kind: str
    """ "raises", "leaves the domain", "bad result" or "timeout"."""
    message: str
    exception: BaseException | None = None
    parameter: str | None = None


def as_numbers(result: Any, model: Model) -> Params | Fault:
    """A formula's derivatives as one float for each free parameter."""
    return _floats(result, model, flat_slopes)


def as_number(result: Any, hint: str = "") -> float | Fault:
    if isinstance(result, Fault):
        return result
    try:
        value = np.asarray(result)
    except ValueError:
        value = np.asarray(None)
    if value.size != 1 or value.dtype.kind not in "fiu":
        return Fault("bad result", f"its result is not one real number{hint}")
    return float(value.item())


def as_bounds(result: Any) -> tuple[float, float] | Fault:
    if isinstance(result, Fault):
        return result
    if hasattr(result, "lower_open"):  # An `Estimate`.
        result = result.lower, result.upper
    try:
        lower, upper = np.asarray(result, float).reshape(2).tolist()
    except (TypeError, ValueError):
        return Fault("bad result", "its result is not two numbers, (lower, upper)")
    if math.isnan(lower) or math.isnan(upper):
        return Fault("leaves the domain", f"it returned ({lower}, {upper})")
    return lower, upper


def _by_name(result: Any) -> Any:
    """The values of a `Fit`, a pandas Series or a named tuple, as a dict."""
    if isinstance(result, Mapping):
        return result
    if isinstance(params := getattr(result, "params", None), Mapping):
        return params
    if hasattr(result, "iloc") and result.ndim == 1:
        return dict(result.items())
    return result._asdict() if hasattr(result, "_asdict") else result


def _floats(result: Any, model: Model, flat: Callable[..., Params]) -> Params | Fault:
    if isinstance(result, Fault):
        return result
    if not isinstance(result := _by_name(result), Mapping):
        wanted = ", ".join(model.free)
        return Fault("bad result", f"it returned {type(result).__name__}, not a dict of {wanted}")
    try:
        result = flat(model.vectors, result) if model.vectors else result
    except DataError as error:
        return Fault("bad result", f"in its result, {error}")
    values = {}
    for name in model.free:
        if name not in result:
            return Fault("bad result", f"its result has no value for {name!r}", parameter=name)
        value = np.asarray(result[name])
        if value.size != 1 or value.dtype.kind not in "fiu":
            return Fault("bad result", f"its {name!r} is not one real number", parameter=name)
        values[name] = float(value.item())
    return values


def as_params(
    result: Any, model: Model, closed: bool = False, relabel: bool = True
) -> Params | Fault:
    """A formula's result as the model's parameters, or as the fault in it.

    With `closed`, a value may lie on the end of its range, as a mass of 0 does.
    """
    values = _floats(result, model, flat_values)
    if isinstance(values, Fault):
        return values
    params = {name: model.fixed.get(name, values.get(name)) for name in model.domains}
    if closed and not model.outside_domain({k: _inward(model, k, x) for k, x in params.items()}):
        return params
    if message := model.outside_domain(params):
        culprit = next(
            (name for name in values if model.outside_domain({name: values[name]})), None
        )
        return Fault("leaves the domain", message, parameter=culprit)
    return model.canonical(params) if relabel else params


def _inward(model: Model, name: str, value: Any) -> float:
    low, high = bounds(model.domains[name])
    if low == 0:
        return (value + 1e-12) * (1 - 1e-9)
    return (
        math.nextafter(value, high if value == low else low)
        if value in (low, high) and math.isfinite(value)
        else value
    )
