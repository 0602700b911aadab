"""The one log-likelihood, for every model under every censoring scheme.

A row contributes its count times

    log f(t)                    for a failure at t
    log S(lower)                for a survivor
    log(S(lower) - S(upper))    for a failure in an interval, where S(0) = 1

less log(F(cutoff) - F(entry)) if it is truncated, which without a cutoff is log S(entry). Where a
failure names its mode, f and the interval's probability are those of failing by that mode. There
are no combinatorial constants.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.copies import snapshot
from jaxrel.data.life_data import LifeData
from jaxrel.data.opaque import Opaque
from jaxrel.data.table import NARROW, Intervals, Rows, Table, Times
from jaxrel.errors import warn
from jaxrel.models.base import Model
from jaxrel.models.custom import LogLikelihood
from jaxrel.models.distributions import Distribution, log_one_minus_exp, log_sum_exp
from jaxrel.models.laws import unit_doubts
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.names import as_model
from jaxrel.models.series import Series, written_out
from jaxrel.reading import as_life_data
from jaxrel.runtime.numerics import Array, Params, compiled, compiled_anywhere, is_tracing, public

_GAUSS_LEGENDRE = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))


def _log_interval(part: Distribution, rows: Rows, intervals: Intervals) -> tuple[Array, Array]:
    """log S(lower), and log(S(lower) - S(upper)) as a difference in whichever tail is nearer."""
    lower, upper, bounded = rows.lower, intervals.upper, intervals.bounded_below
    ends = jax.tree.map(lambda *pair: jnp.stack(pair), lower, upper)
    (sf_lower, sf_upper), (cdf_lower, cdf_upper) = jax.vmap(part.log_tails)(ends)
    cdf_lower = jnp.where(bounded, cdf_lower, -jnp.inf)
    late = bounded & (sf_lower < cdf_upper)
    larger, smaller = jnp.where(late, sf_lower, cdf_upper), jnp.where(late, sf_upper, cdf_lower)
    gap = jnp.where(intervals.where & (larger > -jnp.inf), smaller - larger, -1.0)
    if not rows.narrow:
        return sf_lower, larger + log_one_minus_exp(gap)
    # The difference loses its digits on a narrow interval, where three Gauss-Legendre points
    # integrate the density to rounding error.
    width = upper.value - lower.value
    narrow = intervals.where & bounded & (width < NARROW * lower.value) & (gap > -0.02)
    width = jnp.where(narrow, width, 0.0)
    integral = jnp.log(jnp.where(narrow, width, 1.0)) + log_sum_exp(
        [math.log(w) + part.log_pdf(Times.at(lower.value + x * width)) for x, w in _GAUSS_LEGENDRE]
    )
    difference = larger + log_one_minus_exp(jnp.where(narrow, -1.0, gap))
    return sf_lower, jnp.where(narrow, integral, difference)


def log_observed(part: Distribution, rows: Rows) -> Array:
    """The log density or probability of what was seen of one unit of each row."""
    if rows.only == "exact":
        return part.log_pdf(rows.lower)
    if rows.intervals is None:
        censored = part.log_sf(rows.lower)
    else:
        survival, interval = _log_interval(part, rows, rows.intervals)
        censored = jnp.where(rows.intervals.where, interval, survival)
    return censored if rows.only else jnp.where(rows.exact, part.log_pdf(rows.lower), censored)


def _with_causes(series: Series, rows: Rows) -> Array:
    cause = cast(Array, rows.cause)
    terms = series.log_joint(rows.lower, cause)
    if rows.intervals is not None and rows.spans_have_causes:
        spans, bounded, upper = rows.intervals
        masses = jnp.asarray(series.log_masses(rows.lower, upper, bounded))
        named = cause[None] == 1.0 + np.arange(len(masses))[:, None]
        terms = jnp.where(spans, jnp.where(named, masses, 0.0).sum(axis=0), terms)
    return terms if rows.none_masked else jnp.where(cause > 0, terms, log_observed(series, rows))


def log_seen(lifetime: Lifetime, rows: Rows) -> Array:
    """The log chance of being in the data at all."""
    entries, cutoffs = rows.entries, rows.cutoffs
    late = 0.0 if entries is None else jnp.where(entries.where, lifetime.log_sf(entries.time), 0.0)
    if cutoffs is None:
        return late
    window = replace(rows, lower=rows.lower if entries is None else entries.time, narrow=False)
    between = log_sum_exp(lifetime.weighted(lambda part: _log_interval(part, window, cutoffs)[1]))
    return jnp.where(cutoffs.where, between, late)


def row_terms(lifetime: Lifetime, rows: Rows) -> Array:
    if not (rows.none_masked or rows.only == "survivors"):
        lifetime = written_out(lifetime)
    if rows.cause is None:
        terms = log_sum_exp(lifetime.weighted(lambda part: log_observed(part, rows)))
    else:
        terms = _with_causes(cast(Series, lifetime.parts[0]), rows)
    if rows.entries is not None or rows.cutoffs is not None:
        terms -= log_seen(lifetime, rows)
    return rows.count * jnp.where(rows.count > 0, terms, 0.0)


def total(model: Model, params: Params, rows: Rows | Opaque) -> Array:
    if isinstance(rows, Opaque):
        return jnp.sum(cast(LogLikelihood, model).function(params, rows.data))
    return row_terms(model.lifetime(params, rows.stress), rows).sum()


def accepted(model: Model | str, data: Any) -> tuple[Model, LifeData]:
    """What a user passed, as a model and data that suit each other."""
    model = as_model(model)
    if model.bare:
        return model, snapshot(data)
    data = as_life_data(data, model.stresses, model.laws)
    model = model.suited_to(data.stress, data.causes)
    model.check_stress(data.stress if model.stresses else {})
    for doubt in unit_doubts(model.laws, data).values():
        warn(f"{doubt.message}; to say which is meant, use the law {' or '.join(doubt.laws)}")
    return model, data


def tabulate(model: Model, data: LifeData) -> Table | Opaque:
    if not model.bare:
        return model.table(data).final()
    function = cast(LogLikelihood, model).function
    point = dict.fromkeys(model.domains, np.float64(0.5))
    traced = Opaque.traced(function, point, data)
    if traced is not None and _computes_the_same(cast(LogLikelihood, model), traced, data):
        return traced
    return Opaque.concrete(function, point, data)


@np.errstate(all="ignore")
def _computes_the_same(model: LogLikelihood, table: Opaque, data: Any) -> bool:
    """Whether the user's function gives the same value on the traced table as on the data.

    Code may treat a tracer otherwise than an array, and raise no error: `sort` does.
    """
    if is_tracing():
        return any(isinstance(x, jax.core.Tracer) for x in table.arrays)
    points = [{name: np.float64(x) for name, x in start.items()} for start in model.starts(None)]
    heights = np.array([evaluate(model, point, table) for point in points])
    best = int(np.where(np.isfinite(heights), -np.abs(heights), -np.inf).argmax())
    try:
        direct = float(np.sum(np.asarray(model.function(points[best], snapshot(data)))))
    except Exception:
        return False
    return math.isfinite(direct) and math.isclose(direct, heights[best], rel_tol=1e-11)


@compiled_anywhere
def evaluate(model: Model, params: Params, table: Table | Opaque) -> Array:
    return total(model, params, table.rows())


@public
def log_likelihood(model: Model | str, params: Mapping[str, Any], data: Any) -> Any:
    """The log-likelihood, in float64. It works under `jax.grad`, `jax.jit` and `jax.vmap`.

    Args:
        model: A model or its name.
        params: A value for each parameter. Those that the model holds fixed may be left out.
        data: A `LifeData`, or for a `LogLikelihood` whatever its function takes.

    Returns:
        The log-likelihood of all the rows, as one number.

    Example:
        ```python
        jaxrel.log_likelihood("weibull", {"shape": 1, "scale": 3e4}, jaxrel.example("diesel_fan"))
        ```
    """
    model, data = accepted(model, data)
    params = model.scalars(params)
    model.check_names(params, model.free)
    if any(isinstance(value, jax.core.Tracer) for value in params.values()):
        values = {name: jnp.asarray(params[name], dtype=jnp.float64) for name in model.free}
        return evaluate(model, {**values, **model.fixed}, tabulate(model, data))
    value = evaluate(model, model.complete(params), tabulate(model, data))
    return value if isinstance(value, jax.core.Tracer) else np.float64(value)


def _score(model: Model, params: Params, rows: Rows | Opaque, values: Array) -> Array:
    return jax.jacfwd(lambda x: total(model, {**params, **dict(zip(model.free, x))}, rows))(values)


@compiled
def score(model: Model, params: Params, table: Table | Opaque) -> Array:
    """The gradient alone, since the Hessian's cost grows with the square of its length."""
    return _score(model, params, table.rows(), jnp.stack([params[k] for k in model.free]))


@compiled
def score_and_hessian(model: Model, params: Params, table: Table | Opaque) -> tuple[Array, Array]:
    """Derivatives with respect to the free parameters themselves, by autodiff."""
    rows = table.rows()

    def slope(values: Array) -> tuple[Array, Array]:
        return (_score(model, params, rows, values),) * 2

    hessian, first = jax.jacfwd(slope, has_aux=True)(jnp.stack([params[k] for k in model.free]))
    return first, hessian


def membership_of(model: Model, params: Params, table: Table) -> Array:
    """For each row, the probability that its units belong to each component."""
    rows = table.rows()
    terms = model.lifetime(params, rows.stress).weighted(lambda part: log_observed(part, rows))
    return jax.nn.softmax(jnp.stack(terms, axis=-1))


membership = compiled(membership_of)
