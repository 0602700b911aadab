"""The usual reasons why printed estimates are not the maximum. One is named only if they pass."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from jaxrel.checking.harness.reference import Edge, Reference, any_maximum
from jaxrel.checking.sampling.digits import Convert, Printed, distance
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params

POWERS_OF_TEN = [10.0 ** (sign * k) for k in range(1, 7) for sign in (1, -1)]
_UNITS = (7, 12, 24, 30, 30.4375, 60, 365, 365.25, 3600, 8760)
"""The ratios of the usual units of time."""
_FORMS: dict[str, Callable[[Any], Any]] = {
    "1 / {}, a rate for a scale or the reverse": np.reciprocal,
    "{}^2": np.square,
    "ln {}": np.log,
    "exp({})": np.exp,
    "-{}": np.negative,
}
_MOST_SWAPPED = 6


def cause(peak: Reference | Edge, printed: Mapping[str, Printed], tolerance: float) -> str:
    """A sentence on the misprint that explains these estimates, or nothing."""
    model, data = peak.fit.model, peak.fit.data
    for text, convert in _conversions(model, list(printed)):
        if distance(peak, printed, convert) <= tolerance:
            return f"They are the maximum if {text}."
    cut = {
        name: x._replace(value=x.value + np.sign(x.value) * x.rounding)
        for name, x in printed.items()
    }
    if distance(peak, cut) <= tolerance:
        return "They are the maximum if their digits were cut off, and not rounded."
    start = peak.fit.scalars | {name: x.value for name, x in printed.items()}
    starts = [x.params for x in peak.fit.other_maxima] + [start] * (not model.outside_domain(start))
    for params in starts if peak.fit.status != "global" else ():
        if other := _passing(model, data, params, printed, tolerance):
            lower = peak.fit.loglik - other.fit.loglik
            return f"They are a lower maximum, whose log-likelihood is {lower:.4g} less."
    for text, columns in _misreadings(data) if isinstance(data, LifeData) else ():
        with contextlib.suppress(DataError):
            if _passing(model, data._but(**columns), None, printed, tolerance):
                return f"They are the maximum if {text}."
    return ""


def _passing(
    model: Model, data: Any, start: Params | None, printed: Mapping[str, Printed], tolerance: float
) -> Reference | Edge | None:
    with contextlib.suppress(DataError):
        found = any_maximum(model, data, start)
        if not isinstance(found, str) and distance(found, printed) <= tolerance:
            return found
    return None


def _swapped(first: str, second: str, params: Params) -> Params:
    return params | {first: params[second], second: params[first]}


def _through(function: Callable[[Any], Any], name: str, params: Params) -> Params:
    return params | {name: function(params[name])}


def _negated(model: Model, params: Params) -> Params:
    return {name: -x if model.domains[name] == "real" else x for name, x in params.items()}


def _to_the_shape(sign: int, params: Params) -> Params:
    return params | {"scale": params["scale"] ** (sign * params["shape"])}


def _in_another_unit(model: Model, factor: float, params: Params) -> Params:
    return model.rescaled(params, factor) or params


def _by(factor: float) -> str:
    return f"multiplied by {factor:g}" if factor > 1 else f"divided by {1 / factor:g}"


def _conversions(model: Model, names: list[str]) -> Iterator[tuple[str, Convert]]:
    for pair in itertools.combinations(model.free[:_MOST_SWAPPED], 2):
        yield f"the labels {' and '.join(pair)} are swapped", partial(_swapped, *pair)
    for name, factor in itertools.product(names, POWERS_OF_TEN):
        scaled = partial(_through, partial(np.multiply, factor), name)
        yield f"the printed {name} is {_by(1 / factor)}", scaled
    for name, (form, function) in itertools.product(names, _FORMS.items()):
        yield f"the printed {name} is {form.format(name)}", partial(_through, function, name)
    if model.stresses:
        yield "every coefficient has the other sign", partial(_negated, model)
    if {"scale", "shape"} <= model.domains.keys():
        yield "the printed scale is the rate scale^-shape", partial(_to_the_shape, -1)
        yield "the printed scale is scale^shape", partial(_to_the_shape, 1)
    for factor in (*POWERS_OF_TEN, *_UNITS, *(1 / x for x in _UNITS)):
        yield f"the times are {_by(factor)}", partial(_in_another_unit, model, factor)


def _misreadings(data: LifeData) -> Iterator[tuple[str, dict[str, Any]]]:
    """The usual misreadings of the data, each with the columns that it changes."""
    survived, spans = data.survived & (data.lower > 0), ~data.survived & ~data.exact
    if survived.any():
        ignored = "the censoring is ignored, and the survivors"
        yield f"{ignored} are left out", {"count": data.count * ~data.survived}
        yield f"{ignored} count as failures", {"upper": np.where(survived, data.lower, data.upper)}
    if (data.count > 1).any():
        yield "each row counts as one unit", {"count": np.sign(data.count)}
    for place, share in {"middle": 0.5, "end": 1.0}.items() if spans.any() else ():
        times = np.where(spans, share * data.upper + (1 - share) * data.lower, data.lower)
        ends = {"lower": times, "upper": np.where(spans, times, data.upper)}
        yield f"each failure is put at the {place} of its interval", ends
    if data.truncated or data.right_truncated:
        yield "the truncation is ignored", {"entry": None, "cutoff": None}
