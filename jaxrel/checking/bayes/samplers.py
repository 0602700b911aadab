"""`check_sampler`: one sweep of a Gibbs, Metropolis or data-augmentation sampler."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxrel.checking.bayes import arrival, faults
from jaxrel.checking.bayes.chains import Chains, StepError, randomness_of
from jaxrel.checking.bayes.invariance import LEAST_IN_ROUND, Trial
from jaxrel.checking.bayes.references import COARSEST, UNIT, for_each_data_set, with_reason
from jaxrel.checking.bayes.statistics import Statistics
from jaxrel.checking.harness.cases import Case, gather, over_samples
from jaxrel.checking.harness.conclusion import Pair
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry
from jaxrel.checking.harness.repair.search import Screen
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import REFUTED, Report
from jaxrel.data.checks import positive_number
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import public
from jaxrel.runtime.waiting import Wait
from jaxrel.uncertainty.bayes.estimates import Posteriors, reference
from jaxrel.uncertainty.bayes.priors import Priors

_FALSE_ALARM = 1e-3
_SUSPECT = 3.0
"""Standard errors. While a statistic is so far off, the chains go on."""
_FIRST_ROUND, _ROUND, _LONGEST = 400, 8000, 20_000
"""Steps; the last, of one chain."""
_LEAST_CHAINS = 300
_PATIENCE = 300_000
"""Steps without a move. A right step with far too wide a proposal moves seldom."""
_SCREENS = (120, 500, 1500, 4000, 8000, 16_000, 32_000)
_REPAIR_SECONDS = 150.0


@public
def check_sampler(
    step: Callable[..., Any],
    data: Any,
    model: Model | str,
    priors: Priors,
    *,
    truth: Mapping[str, float] | None = None,
    resolution: float = 0.03,
    seconds: float = 27.0,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check that a sampler's step keeps the posterior, and reaches it from dispersed starts.

    A right step is refuted at most once in 1000 checks.

    Args:
        step: `step(params, data, rng)` makes one sweep, and returns the new parameters. `rng` is a
            NumPy Generator. Name it `key` for a JAX key, or `seed` for an integer.
        data: As for `check_update`, which describes the other arguments too.
        model: A model or its name.
        priors: As for `bayes_estimate`.
        resolution: It stops once no error of so many posterior deviations can be left.
        seconds: Or after so much CPU time, for each data set.

    Returns:
        A `Report`, which says how the sampler mixes; or which parameter is off, and which way.

    Example:
        ```python
        def step(p, data, rng):
            return {"scale": data.count @ data.lower / rng.gamma(data.failures)}

        fans = jaxrel.example("diesel_fan")
        jaxrel.check_sampler(step, fans, "exponential", lambda p: -jnp.log(p["scale"]))
        ```
    """
    model, cases = gather(data, model, truth, seed)
    wanted, seconds = positive_number("resolution", resolution), positive_number("seconds", seconds)
    randomness_of(step)
    posteriors = Posteriors(model, priors)
    statistics_of = for_each_data_set(posteriors, lambda x: Statistics(reference(x, seed)))

    def trial_of(formula: Guarded, data: Any, seed: int) -> Trial | str:
        if isinstance(statistics := statistics_of(data), str):
            return statistics
        own, users = np.random.default_rng(seed).spawn(2)
        return Trial(Chains(formula, model, data, users), statistics, own)

    def examine(formula: Guarded, seed: int, data: Any, _: bool) -> Finding:
        began = time.thread_time()
        if isinstance(trial := trial_of(formula, data, seed), str):
            return Finding.without_reference(trial)
        deadline = max(began + seconds, time.thread_time() + 0.8 * seconds)
        try:
            finding = _judged(trial, wanted, deadline, len(cases) / _FALSE_ALARM)
        except StepError as error:
            finding = Finding(random=True).add_fault(error.fault, error.where)
        finding.warnings += trial.statistics.posterior.warnings
        return finding

    def judge(formula: Guarded, case: Case, seed: int) -> Pair:
        return over_samples(model, case, partial(examine, formula, seed), seed, 1)

    def screen(case: Case, refuted: Guarded) -> Screen:
        return _screen(lambda formula: trial_of(formula, case.data, seed + 1))

    inquiry = Inquiry(
        model, cases, seed, timeout, judge, screen, unit=UNIT, repair_seconds=_REPAIR_SECONDS
    )
    pairs = inquiry.findings(inquiry.guarded(step))
    report = inquiry.reported(step, pairs, explain)
    if report.verdict != REFUTED:
        mixing = [finding.explanation for _, finding in pairs if finding.explanation]
        where = " That is on the first data set." * (len(mixing) > 1)
        return with_reason(replace(report, diagnosis="".join(mixing[:1]) + where))
    return inquiry.repaired(report, step, pairs) if repair else report


def _judged(trial: Trial, wanted: float, deadline: float, most_evidence: float) -> Finding:
    """Rounds of chains, until one refutes the step, no error can be left, or the time is up."""
    began, size, arrived = time.thread_time(), _FIRST_ROUND, None

    def advanced(size: int) -> float:
        """Run one round, and return how many more steps there is time for."""
        before, since = trial.steps, time.thread_time()
        in_all = trial.steps / (since - began + 1e-9) * (deadline - began)
        trial.advance(size, min(int(in_all / _LEAST_CHAINS), _LONGEST))
        wait.advance(trial.steps - before)
        now = time.thread_time()
        return (deadline - now) * (trial.steps - before) / (now - since + 1e-9)

    with Wait("steps") as wait:
        while True:
            left = advanced(size) - (0 if arrived else arrival.cost(trial))
            if trial.evidence > most_evidence:
                break
            errors, noise = trial.errors()
            is_fine = trial.resolution <= wanted and (np.abs(errors) < _SUSPECT * noise).all()
            is_over = is_fine or left < LEAST_IN_ROUND * trial.length
            is_still = not np.sum([x.moved for x in trial.rounds], axis=0).all()
            # A last round that runs a little late must not cost a cheap check its turn.
            is_late = left < -arrival.cost(trial) and 4 * arrival.cost(trial) > trial.steps
            if is_over and is_late and not (trial.resolution <= COARSEST or is_still):
                return faults.unrefuted(trial, most_evidence)
            if is_over or (is_still and trial.steps > _PATIENCE):
                arrived = arrived or arrival.from_dispersed_starts(trial)
                if arrived.failure:
                    return arrived
                if is_over:
                    finding = faults.unrefuted(trial, most_evidence)
                    return replace(finding, checks=finding.checks + arrived.checks)
            size = int(min(2 * size, _ROUND * (16 if trial.chains.is_compiled else 1), left))
        # It runs on a little, to measure the error.
        evidence, enough = trial.evidence, min(3 * trial.steps, trial.steps + 5 * _ROUND)
        while trial.steps < enough and left > LEAST_IN_ROUND * trial.length:
            left = advanced(int(min(size, left)))
    return faults.refuted(trial, max(evidence, trial.evidence), most_evidence)


def _screen(trial_of: Callable[[Guarded], Trial | str]) -> Screen:
    """The screen of edits, by ever longer rounds. Most edits fail in the first."""

    def errors(formula: Guarded) -> np.ndarray | None:
        if isinstance(trial := trial_of(formula), str):
            return np.zeros(1)
        for size in _SCREENS:
            try:
                trial.advance(size, 100)
            except StepError:
                return None
            averages = np.concatenate([x.averages for x in trial.rounds])
            noise = averages.std(axis=0) / math.sqrt(len(averages)) + trial.statistics.errors
            found = np.append(averages.mean(axis=0) / noise / 3.6, 2.0 * (trial.last.moved == 0))
            if np.abs(found).max() > 1:
                break
        return found

    return errors
