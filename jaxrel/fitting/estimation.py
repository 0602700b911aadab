"""`fit`: decide whether there is an MLE, run a method, and judge where it ended."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import whole_number
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied
from jaxrel.fitting import threshold
from jaxrel.fitting.components import Maximum
from jaxrel.fitting.existence import examine
from jaxrel.fitting.methods import chosen
from jaxrel.fitting.record import Record
from jaxrel.fitting.search import Attempt, attempt, search
from jaxrel.fitting.surface import Point, Surface
from jaxrel.likelihood import accepted
from jaxrel.models.base import Model
from jaxrel.models.custom import LogLikelihood, Reparameterized
from jaxrel.models.families import Exponential2
from jaxrel.models.mixture import Mixture
from jaxrel.runtime.numerics import Array, Params

_MEANINGS = {
    "global": "the global maximum, proved: the log-likelihood is concave and its score is zero",
    "local": "the highest strict local maximum that was found; not proved to be global",
    "boundary": "the maximum lies on a boundary or a kink, where the score is not zero",
    "approximate": "an approximation to the MLE",
    "not_converged": "the method stopped short of a maximum; these values are not an estimate",
}


def estimate(
    data: Any, model: Model | str, name: str, start: Mapping[str, float] | None, seed: int
) -> tuple[Record, Attempt]:
    model, data = accepted(model, data)
    seed = whole_number("seed", seed, 0)
    first = None if start is None else model.complete(start)
    if isinstance(model, Reparameterized):
        return _through_base(data, model, name, first, seed)
    method = chosen(name, model, data)
    rows = data if isinstance(model, LogLikelihood) else occupied(data)
    proved = examine(model, rows)
    surface = Surface(model, rows, concave=proved)
    status = "global" if proved else "local"
    others: list[Maximum] = []

    if not model.free:
        point = Point(
            model.fixed, surface.loglik(model.fixed), np.zeros((0, 0)), 0.0, True, 0, True
        )
        best, status = Attempt(model.fixed, point), "global"
    elif isinstance(model, Exponential2) and "threshold" in model.free:
        if method.run is None or method.kind == "maximizer":
            solution = threshold.maximize(surface, method)
        else:
            solution = method.run(surface, {}, seed)
        best, on_kink = threshold.judged(surface, solution, method.kind == "approximate")
        status = "boundary" if on_kink else status
    elif proved:
        best = attempt(surface, method, first or model.starts(surface.sample)[0], seed)
        if first and method.run is None and not best.point.converged:
            best = attempt(surface, method, model.starts(surface.sample)[0], seed)
    else:
        if method.run is not None and not (first and isinstance(model, Mixture)):
            search(surface, chosen("newton", model, data), first, seed)  # only to raise NoMLEError
        best, others = search(surface, method, first, seed)

    if method.kind in ("approximate", "random"):
        status = "approximate"
    return _result(surface, data, name, best, status, others), best


def _result(
    surface: Surface,
    data: LifeData,
    method: str,
    best: Attempt,
    status: str,
    others: Sequence[Maximum],
) -> Record:
    model, point, solution = surface.model, best.point, best.solution
    if not point.converged:
        status = "not_converged"
    elif (ordered := model.canonical(point.params)) != point.params:
        point = surface.measure(ordered)._replace(iterations=point.iterations)
    covariance = point.covariance
    if not (point.strict or status == "boundary"):
        covariance = np.full_like(covariance, np.nan)
    with np.errstate(all="ignore"):
        if isinstance(model, Mixture):
            jacobian = model.link_jacobian(point.params)
            covariance = jacobian @ covariance @ jacobian.T
        else:  # The Jacobian is diagonal; this way one NaN does not spread.
            slopes = np.array(model.link_slopes(point.params))
            covariance = covariance * slopes * slopes[:, None]
    note, remark = solution.message if solution else "", best.remark and f". {best.remark}"
    return Record(
        model=model,
        data=data,
        method=method,
        status=status,
        params=dict(point.params),
        covariance=covariance,
        loglik=point.loglik,
        iterations=point.iterations,
        message=_MEANINGS[status] + (f" ({note})" if note else "") + remark,
        other_maxima=tuple(others),
        monte_carlo_error=solution.monte_carlo_error if solution else None,
    )


def _through_base(
    data: LifeData, model: Reparameterized, method: str, start: Params | None, seed: int
) -> tuple[Record, Attempt]:
    """The MLE does not depend on the parameterisation, so the base model's proofs carry over."""
    base, best = estimate(data, model.base, method, start and model.to_base(start), seed)

    def converted(params: Params) -> Params:
        return {name: float(value) for name, value in model.from_base(params).items()}

    def vector(values: Array) -> Array:
        return jnp.stack(list(model.from_base(dict(zip(model.base.free, values))).values()))

    jacobian = np.asarray(jax.jacfwd(vector)(jnp.array([base.params[k] for k in model.base.free])))
    result = Record(
        **{
            **vars(base),
            "model": model,
            "params": converted(base.params),
            "covariance": jacobian @ base.covariance @ jacobian.T,
            "other_maxima": tuple(
                m._replace(params=converted(m.params)) for m in base.other_maxima
            ),
        }
    )
    return result, best
