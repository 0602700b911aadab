"""A plan's expected Fisher information: by quadrature where that serves, else by simulation.

Under any right censoring it is the integral of v v' y over the cumulative hazard H, where v is the
gradient of the log hazard rate and y(H) the expected number of units still on test. With
failure modes, it is the sum over them, each weighted by its share of the hazard rate.
"""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import likelihood, schemes
from jaxrel.checking.likelihoods.at_risk import Span, spans_of, still_on_test
from jaxrel.checking.likelihoods.quadrature import nodes, refined, summed
from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table, Times
from jaxrel.models.base import Model
from jaxrel.models.series import Series
from jaxrel.runtime.numerics import Array, Params, compiled
from jaxrel.schemes.random_times import random_times
from jaxrel.uncertainty.imitation.design import hazards_at

_MOST_REPLICATES = 4000
_MOST_WITHDRAWN_FROM = 2000
_MOST_PIECES = 600


class Information(NamedTuple):
    matrix: np.ndarray
    error: np.ndarray
    """Of each entry: a standard error, or 0 for a quadrature."""
    replicates: int = 0


@compiled
def _slopes(model: Model, params: Params, stress: Any, hazards: Array) -> tuple[Array, ...]:
    """The times; and for each mode, its share of the hazard rate and the gradient of its log."""
    t = Times.at(model.lifetime(params, stress).at_hazard(hazards))

    def log_rates(values: Array) -> tuple[Array, Array]:
        lifetime = model.lifetime({**params, **dict(zip(model.free, values))}, stress)
        modes = (
            cast(Series, lifetime.parts[0]).log_pdfs(t) if model.modes else [lifetime.log_pdf(t)]
        )
        return (jnp.stack([own - lifetime.log_sf(t) for own in modes]),) * 2

    values = jnp.stack([params[name] for name in model.free])
    slopes, rates = jax.jacfwd(log_rates, has_aux=True)(values)
    shares = jax.nn.softmax(rates, axis=0)
    return t.value, shares, jnp.where(shares[..., None] == 0, 0.0, slopes)


@compiled
def _log_chances(model: Model, params: Params, table: Table) -> Array:
    return likelihood.row_terms(model.lifetime(params, table.stress), table.rows())


def entry_scales(matrix: np.ndarray) -> np.ndarray:
    """sqrt(|m_ii m_jj|), against which an error in entry (i, j) is measured."""
    return np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))


def _while_watched(
    model: Model, params: Params, stress: Any, spans: list[Span]
) -> np.ndarray | None:
    """The information over these spans, by quadrature; None if that does not settle.

    A span that does not settle is halved, which closes in on any jump of the hazard rate.
    """

    def rule(start: float, end: float, at_risk: Any, shift: float) -> np.ndarray:
        hazard, chances = nodes(np.float64(start), np.float64(end), shift)  # type: ignore[arg-type]
        times, shares, v = map(np.asarray, _slopes(model, params, stress, hazard))
        weights = chances * np.exp(-start) * -np.expm1(start - end) * at_risk(hazard, times)
        return summed(np.einsum("k,mk,mki,mkj->kij", weights, shares, v, v), chances[:, None, None])

    pieces: list[Any] = [(*hazards_at(model, params, stress, [a, b]), y) for a, b, y in spans]
    pieces = [piece for piece in pieces if piece[0] < piece[1]]
    total = np.zeros((len(model.free),) * 2)
    allowed = 1e-9 * entry_scales(sum((rule(a, b, y, 0.0) for a, b, y in pieces), total))
    for _ in range(_MOST_PIECES):
        if not pieces:
            return total
        start, end, at_risk = piece = pieces.pop()
        means = list(itertools.islice(refined(functools.partial(rule, *piece)), 2))
        if not np.isfinite(means[-1][0]).all():
            break
        if (means[0][1] <= 10 * allowed).all() and (means[1][1] <= allowed).all():
            total += means[-1][0]
        else:
            middle = start - np.log1p(np.expm1(start - end) / 2)
            pieces += [(start, middle, at_risk), (middle, end, at_risk)]
    return None


def _at_inspections(plan: schemes.Grouped, model: Model, params: Params, stress: Any) -> np.ndarray:
    """The observed information of the expected counts."""
    edges, modes = np.array([0.0, *plan.inspections]), list(model.modes) or [""]
    hazards = hazards_at(model, params, model.coded(stress), edges)
    begin, leave = still_on_test(plan, np.exp(-np.nan_to_num(np.diff(hazards), nan=np.inf)))
    rows = LifeData(
        np.append(np.repeat(edges[:-1], len(modes)), edges[1:]),
        np.append(np.repeat(edges[1:], len(modes)), np.inf + leave),
        stress=stress,
        cause=[*modes * len(begin), *[""] * len(leave)],
    )
    failing = np.asarray(_log_chances(model, params, model.table(rows)))[: -len(leave)]
    failed = np.repeat(begin, len(modes)) * np.exp(failing + np.repeat(hazards[:-1], len(modes)))
    table = likelihood.tabulate(model, rows._but(count=np.append(np.nan_to_num(failed), leave)))
    return -np.asarray(likelihood.score_and_hessian(model, params, table)[1])


@compiled
def _random_times(source: Any, hazards: Array) -> Array:
    return random_times(source, hazards)


def _mean_over(source: Any, given: Callable[[float], np.ndarray | None]) -> np.ndarray | None:
    """The mean, over each unit's own random time, of its information given that time."""

    def rule(shift: float) -> np.ndarray:
        hazards, chances = nodes(np.zeros(()), np.full((), np.inf), shift)
        total = np.zeros(())
        for time, chance in zip(np.asarray(_random_times(source, hazards)).tolist(), chances):
            if chance > 1e-13 and time > 0:
                matrix = given(time)
                total = total + chance * (np.nan if matrix is None else matrix)
        return total

    for matrix, change in itertools.islice(refined(rule), 3):
        if not matrix.ndim or not np.isfinite(matrix).all():
            break
        if (change <= 1e-8 * entry_scales(matrix)).all():
            return matrix
    return None


def _exact(plan: Any, model: Model, params: Params, stress: Mapping[str, Any]) -> np.ndarray | None:
    coded = model.coded(stress)

    def after_entry(age: float) -> np.ndarray | None:
        seen = plan.n * np.exp(hazards_at(model, params, coded, age))
        span = age, age + (plan.follow_up or np.inf), lambda *_: seen
        return _while_watched(model, params, coded, [span])

    match plan:
        case schemes.AtStresses():
            settings = [
                dict(zip(plan.stress, map(np.array, x))) for x in zip(*plan.stress.values())
            ]
            parts = [_exact(plan.scheme, model, params, setting) for setting in settings]
            return None if any(x is None for x in parts) else np.sum(np.array(parts), axis=0)
        case schemes.Grouped() if not plan.withdrawals or plan.n <= _MOST_WITHDRAWN_FROM:
            return _at_inspections(plan, model, params, stress)
        case schemes.CurrentStatus():
            return _mean_over(
                plan.inspection,
                lambda t: _exact(schemes.Grouped(plan.n, [t]), model, params, stress),
            )
        case schemes.LeftTruncated() if not model.laws or model.stresses:  # Steps take too long.
            return _mean_over(plan.entry, after_entry)
    spans = spans_of(plan, lambda time: float(hazards_at(model, params, coded, [time])[0]))
    return _while_watched(model, params, coded, spans) if spans else None


@np.errstate(all="ignore")
def exact_information(plan: schemes.Scheme, model: Model, params: Params) -> Information | None:
    matrix = None if model.bare else _exact(plan, model, params, {})
    return None if matrix is None else Information(matrix, 0 * matrix)


def simulated_information(
    plan: schemes.Scheme, model: Model, params: Params, seed: int
) -> Information:
    """The mean of the observed information, at the truth."""
    replicates = int(np.clip(2_000_000 // plan.n, 200, _MOST_REPLICATES))
    samples = (plan._simulated(model, params, seed + i) for i in range(replicates))
    tables = (likelihood.tabulate(model, sample) for sample in samples)
    found = -np.array([likelihood.score_and_hessian(model, params, table)[1] for table in tables])
    return Information(found.mean(axis=0), found.std(axis=0) / np.sqrt(replicates), replicates)
