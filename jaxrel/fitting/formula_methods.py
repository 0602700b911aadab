"""The hand-derived formulas as methods of `fit`."""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import merged, occupied
from jaxrel.errors import NotApplicableError
from jaxrel.fitting.methods import Method, Update, coordinates
from jaxrel.fitting.surface import Surface
from jaxrel.formulas import amle, amle_iterated, censored_em, incomplete, louis, mcem, zero_failure
from jaxrel.formulas.driver import to_fixed_point
from jaxrel.formulas.mixture_em import MixtureEM
from jaxrel.maximizers.problem import Solution
from jaxrel.models.base import Model
from jaxrel.models.families import Exponential, Exponential2, LogFamily, Weibull
from jaxrel.models.mixture import Mixture
from jaxrel.runtime.numerics import Params

TOLERANCE = 1e-9
"""On the estimated distance to the limit, relative to the distribution's own spread."""

PATIENCE = 5000


def _iterated(
    updater: Callable[[Model, LifeData], Update], patience: int
) -> Callable[[Surface, Params, int], Solution]:
    def run(surface: Surface, start: Params, seed: int) -> Solution:
        update = updater(surface.model, surface.data)
        to_vector, to_params = coordinates(surface, start)

        def step(vector: np.ndarray) -> np.ndarray | None:
            params = to_params(vector)
            return None if surface.model.outside_domain(params) else to_vector(update(params))

        run = to_fixed_point(step, to_vector(start), TOLERANCE, patience)
        path = tuple({k: float(v) for k, v in to_params(vector).items()} for vector in run.states)
        note = (
            f"slow: after {patience} plain steps, {run.leaps} extrapolated ones"
            if run.leaps
            else ""
        )
        return Solution(path[-1], len(path) - 1, run.converged, path, note)

    return run


def _mixture_obstacle(model: Model, data: LifeData) -> str:
    if not isinstance(model, Mixture) or not all(
        isinstance(component, Weibull | Exponential) for component in model.components
    ):
        return "a mixture of Weibull or exponential components"
    data = occupied(data)
    if data.truncated or not (data.exact | data.survived).all():
        return "exact failure times and right censoring only, for a mixture"
    return ""


def _zero_failure_test(model: Model, data: LifeData) -> zero_failure.ZeroFailureTest | None:
    scale_only = isinstance(model, LogFamily) and model.free == model.coefficients
    return zero_failure.ZeroFailureTest.of(occupied(data)) if scale_only else None


def _em_obstacle(model: Model, data: LifeData) -> str:
    if isinstance(model, Mixture):
        return _mixture_obstacle(model, data)
    if isinstance(model, LogFamily) and (
        model.name in censored_em.UPDATES or _zero_failure_test(model, data)
    ):
        return ""
    return "an exponential, Weibull or lognormal model, or a Weibull mixture"


def mixture_em(model: Model, data: LifeData) -> MixtureEM:
    assert isinstance(model, Mixture)
    return MixtureEM(model, occupied(data))


def _em_updater(model: Model, data: LifeData) -> Update:
    if isinstance(model, Mixture):
        return mixture_em(model, data).update
    assert isinstance(model, LogFamily)
    if test := _zero_failure_test(model, data):
        return lambda params: zero_failure.update(model, params, test)
    rows, _ = merged(occupied(data))
    return lambda params: censored_em.UPDATES[model.name](model, params, rows)


def _louis_updater(model: Model, data: LifeData) -> Update:
    return functools.partial(louis.update, mixture_em(model, data))


def _monte_carlo(accelerate: bool) -> Method:
    def run(surface: Surface, start: Params, seed: int) -> Solution:
        em = mixture_em(surface.model, surface.data)
        run = mcem.run(em, start, accelerate, np.random.default_rng(seed))
        path = tuple({k: float(v) for k, v in state.params.items()} for state in run.states)
        error = run.states[-1].error
        note = f"Monte Carlo error {error:.2g} standard errors"
        return Solution(path[-1], len(path) - 1, run.converged, path, note, error)

    return Method(run, _mixture_obstacle, kind="random")


def _descent_obstacle(model: Model, data: LifeData) -> str:
    if model != Weibull():
        return "a Weibull model with both parameters free"
    data = occupied(data)
    if data.truncated or not (data.exact | data.survived | (data.lower == 0)).all():
        return "exact, left-censored and right-censored rows only"
    return ""


def _descent_updater(model: Model, data: LifeData) -> Update:
    sample = incomplete.Sample.of(occupied(data))
    return lambda params: incomplete.descent_update(params, sample)


def _grouped_obstacle(model: Model, data: LifeData, one_schedule: bool) -> str:
    built_in = isinstance(model, LogFamily | Exponential2) and model.name in amle.FAMILIES
    if not built_in or (isinstance(model, Exponential2) and model.fixed):
        return "an exponential, Weibull, lognormal or (with nothing fixed) exponential2 model"
    data = occupied(data)
    if data.truncated or data.exact.any():
        return "grouped data: failures counted at inspections, without truncation"
    if not data.failures:
        return ""  # `fit` goes on to say that there is no MLE.
    if (one_schedule or isinstance(model, Exponential2)) and not amle.Groups.of(
        model, data
    ).one_schedule:
        return "one schedule of inspections for all units, without withdrawals"
    return ""


def _amle_run(surface: Surface, start: Params, seed: int) -> Solution:
    params = amle.estimate(surface.model, surface.data)
    return Solution(params, 0, True, (params,))


def _amle_updater(model: Model, data: LifeData) -> Update:
    return functools.partial(amle_iterated.update, amle.Groups.of(model, data))


def _amle_iterated_run(surface: Surface, start: Params, seed: int) -> Solution:
    model, data = surface.model, surface.data
    if isinstance(model, Exponential2):
        params, steps = amle_iterated.exact_exponential2(model, data)
        return Solution(params, steps, True, (params,))
    if amle.Groups.of(model, data).one_schedule:
        with contextlib.suppress(NotApplicableError), np.errstate(over="ignore"):
            closed = amle.estimate(model, data)
            if not model.outside_domain(closed) and surface.loglik(closed) > surface.loglik(start):
                start = closed
    return _iterated(_amle_updater, 200)(surface, start, seed)


FORMULAS = {
    "score-descent": Method(
        _iterated(_descent_updater, 200), _descent_obstacle, _descent_updater, kind="exact"
    ),
    "em": Method(_iterated(_em_updater, PATIENCE), _em_obstacle, _em_updater, True, "exact"),
    "em-louis": Method(
        _iterated(_louis_updater, 200), _mixture_obstacle, _louis_updater, True, "exact"
    ),
    "mcem": _monte_carlo(accelerate=False),
    "mcem-louis": _monte_carlo(accelerate=True),
    "amle": Method(
        _amle_run, functools.partial(_grouped_obstacle, one_schedule=True), kind="approximate"
    ),
    "amle-iterated": Method(
        _amle_iterated_run,
        functools.partial(_grouped_obstacle, one_schedule=False),
        _amle_updater,
        True,
        "exact",
    ),
}


def scout(surface: Surface, start: Params) -> Params | None:
    """Where Louis's method ends within a few steps; it tells the formulas which starts are good."""
    update = _louis_updater(surface.model, surface.data)
    to_vector, to_params = coordinates(surface, start)
    run = to_fixed_point(
        lambda v: to_vector(update(to_params(v))), to_vector(start), 1e-6, 60, leaps=0
    )
    return {k: float(v) for k, v in to_params(run.states[-1]).items()} if run.converged else None
