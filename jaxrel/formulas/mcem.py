"""Monte Carlo EM for the Weibull mixture: the labels are drawn, and the draws grow in number.

With m draws of each label, the gradient of Q has variance I_mis / m. That leaves the estimate an
error of sqrt(trace(I_obs^-1 I_mis) / m) standard errors. Whenever the distance still to go is
within three times that error, m is quadrupled, until the error is below the target.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxrel.formulas import louis
from jaxrel.formulas.driver import Run, iterate
from jaxrel.formulas.mixture_em import MixtureEM
from jaxrel.runtime.numerics import Params

TARGET_ERROR = 0.002
"""In standard errors."""

FIRST_DRAWS = 50


def drawn_membership(
    em: MixtureEM, params: Params, draws: int, random: np.random.Generator
) -> np.ndarray:
    """The log share of each row's labels that fell on each component. Only tallies are drawn."""
    chances = np.exp(em.e_step(params).log_membership).T
    labels = np.minimum(draws * np.ceil(em.count), 2.0**62).astype(np.int64)
    tallies = random.multinomial(labels, chances / chances.sum(axis=1, keepdims=True))
    with np.errstate(divide="ignore"):
        return np.log(tallies.T / labels)


def update(em: MixtureEM, params: Params, log_membership: np.ndarray, accelerate: bool) -> Params:
    if accelerate:
        return louis.accelerated(em, params, log_membership)
    return em.m_step(params, log_membership)


class State(NamedTuple):
    params: Params
    draws: int
    error: float = math.inf
    done: bool = False


def run(em: MixtureEM, start: Params, accelerate: bool, random: np.random.Generator) -> Run:
    def step(state: State) -> State | None:
        if not np.isfinite(em.e_step(state.params).loglik):
            return None
        labels = drawn_membership(em, state.params, state.draws, random)
        params = update(em, state.params, labels, accelerate)
        if em.model.outside_domain(params):
            return None
        info = louis.information(em, state.params, labels)
        try:
            inverse = louis.inverse_observed(info)
        except np.linalg.LinAlgError:
            return None
        error = float(np.sqrt(np.trace(inverse @ info.missing) / state.draws))
        swamped = np.sqrt(info.gradient @ inverse @ info.gradient) < max(3 * error, 1e-8)
        draws = 4 * state.draws if swamped and state.draws < 2**50 else state.draws
        return State(params, draws, max(error, 1e-8), bool(swamped and error < TARGET_ERROR))

    return iterate(step, State(start, FIRST_DRAWS), lambda states: states[-1].done, limit=20_000)
