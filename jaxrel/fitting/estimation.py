"""Decide whether there is an MLE, run the model's strategy, and build the record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import whole_number
from jaxrel.data.summaries import occupied
from jaxrel.errors import NoMLEError, warn
from jaxrel.fitting.attempts import Attempt, Method, Solved
from jaxrel.fitting.existence import examine
from jaxrel.fitting.methods import chosen
from jaxrel.fitting.record import Record
from jaxrel.fitting.soundness import check_runs, faults
from jaxrel.fitting.strategies import strategy_for
from jaxrel.fitting.surface import Surface
from jaxrel.likelihood import accepted
from jaxrel.models.base import Model
from jaxrel.models.walls import check_inside
from jaxrel.runtime.numerics import Array, Params

_MEANINGS = {
    "global": "the global maximum, proved: the log-likelihood is concave and its score is zero",
    "local": "the best strict local maximum that was found; not proved to be global",
    "boundary": "the maximum lies on a boundary or a kink, where the score is not zero",
    "approximate": "an approximation to the MLE",
    "not_converged": "the method stopped short of a maximum; these values are not an estimate",
}


class Estimation(NamedTuple):
    record: Record
    attempt: Attempt
    surface: Surface


def estimate(
    data: Any,
    model: Model | str,
    name: str,
    start: Mapping[str, float] | None,
    seed: int,
    highest: bool = False,
) -> Estimation:
    model, data = accepted(model, data)
    underlying, seed = model.underlying, whole_number("seed", seed, 0)
    first = None if start is None else underlying.complete(model.to_base(model.complete(start)))
    method, rows = chosen(name, underlying, data), data if underlying.bare else occupied(data)
    surface = Surface(underlying, rows, concave=examine(underlying, rows))
    if underlying.bare:
        check_runs(surface)
    check_inside(underlying, rows)
    solved = _with_faults(surface, strategy_for(surface, highest)(surface, method, first, seed))
    record = _record(surface, data, name, method, solved)
    return Estimation(
        record if model is underlying else _renamed(record, model), solved.best, surface
    )


def _with_faults(surface: Surface, solved: Solved) -> Solved:
    found = [] if surface.concave else faults(surface, solved.best.point.params)
    for text in found:
        warn(f"{surface.model.name}: {text}")
    remarks = [solved.remark, *(f"Beware: {text}" for text in found)]
    return solved._replace(remark=". ".join(filter(None, remarks)))


def _record(surface: Surface, data: Any, name: str, method: Method, solved: Solved) -> Record:
    model, (_, point, note, monte_carlo_error) = surface.model, solved.best
    status = "approximate" if method.kind in ("approximate", "random") else solved.status
    if not point.converged:
        status = "not_converged"
    elif (ordered := model.canonical(point.params)) != point.params:
        point = surface.measure(ordered)._replace(iterations=point.iterations)
    covariance = point.covariance
    if not (point.strict or status == "boundary"):
        covariance = np.full_like(covariance, np.nan)
    with np.errstate(all="ignore"):
        covariance = model.covariance_from_links(point.params, covariance)
    # A parameter near 1e-200 or 1e200 has a variance that no float can hold.
    for i, variance in enumerate(covariance.diagonal().tolist() if point.strict else ()):
        if variance < 1e-300 or variance == np.inf:
            covariance[i, i] = np.nan
    message = _MEANINGS[status] + (f" ({note})" if note else "")
    return Record(
        model=model,
        data=data,
        method=name,
        status=status,
        params=dict(point.params),
        covariance=covariance,
        loglik=point.loglik,
        iterations=point.iterations,
        message=". ".join(filter(None, [message, solved.remark])),
        other_maxima=tuple(solved.others),
        monte_carlo_error=monte_carlo_error,
    )


def _renamed(base: Record, model: Model) -> Record:
    """The base model's record, in the parameters of `model`.

    The MLE does not depend on the parameterisation, so the base model's proofs carry over.
    """

    def converted(params: Params) -> Params:
        """The values in the new parameters, in which a spike's may overflow."""
        with np.errstate(all="ignore"):
            values = model.from_base({name: np.float64(x) for name, x in params.items()})
        return {name: float(value) for name, value in values.items()}

    if base.status != "not_converged" and (fault := model.outside_interval(converted(base.params))):
        raise NoMLEError(f"the maximum of {base.model} is outside the given domain: {fault}")

    def vector(values: Array) -> Array:
        return jnp.stack(list(model.from_base(dict(zip(base.model.free, values))).values()))

    jacobian = np.asarray(jax.jacfwd(vector)(jnp.array([base.params[k] for k in base.model.free])))
    return replace(
        base,
        model=model,
        params=converted(base.params),
        covariance=jacobian @ base.covariance @ jacobian.T,
        other_maxima=tuple(m._replace(params=converted(m.params)) for m in base.other_maxima),
    )
