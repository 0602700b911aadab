"""`check_update`: does iterating a formula reach the MLE?"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case, gather, over_samples
from jaxrel.checking.harness.constants import flattened, held_times
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry
from jaxrel.checking.harness.reference import (
    Edge,
    Reference,
    reference,
    remembered,
    rival,
    update_reference,
)
from jaxrel.checking.harness.repair.search import Screen, no_screen
from jaxrel.checking.iterations.boundary import check_iteration
from jaxrel.checking.iterations.local import (
    Local,
    VectorMap,
    analyse,
    check_fixed_point,
    check_rate,
    is_random,
)
from jaxrel.checking.iterations.noise import analyse_random
from jaxrel.checking.iterations.q_function import check_q
from jaxrel.checking.iterations.runs import check_runs
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Report
from jaxrel.data.checks import positive_number
from jaxrel.data.life_data import LifeData
from jaxrel.fitting.components import is_cluster
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault, as_params
from jaxrel.runtime.numerics import Params, public

TOLERANCE = 3e-4
"""Standard errors: above what an ordinary inner solver leaves, and well below 1e-3."""

_SAMPLES = 12
_SEEN_LOCALLY = ("wrong fixed point", "stalled", "repelling")


@public
def check_update(
    update: Callable[..., Mapping[str, Any]],
    data: Any,
    model: Model | str,
    monotone: bool = False,
    *,
    q: Callable[..., Any] | None = None,
    truth: Mapping[str, float] | None = None,
    starts: Sequence[Mapping[str, float]] | None = None,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check that `update(params, data) -> params`, iterated, reaches the MLE.

    Args:
        update: One step of your iteration. A random one takes a third argument named `seed`, `key`
            or `rng`, or has its own generator.
        data: One data set or scheme, or a list or dict of them.
        model: A model or its name.
        monotone: Also check that no step lowers the log-likelihood, as EM promises.
        q: `q(params, current, data)`, to check the E step and the M step apart.
        truth: The parameters at which schemes simulate.
        starts: Replace the spread starts.
        tolerance: How far from the MLE the limit may be, in standard errors.
        seed: Repeats the check's random draws.
        timeout: Seconds that one call of the formula may take.
        explain: On a refutation, find where the fault begins and a small data set that shows it.
        repair: On a refutation, run altered copies of your code in search of one edit that mends
            it.

    Returns:
        A `Report`, with the verdict and, on a refutation, its diagnosis.

    Example:
        ```python
        def em(p, data):
            return {"scale": (data.count @ data.lower + data.survivors * p["scale"]) / data.units}

        jaxrel.check_update(em, jaxrel.example("diesel_fan"), "exponential", monotone=True)
        ```
    """
    model, cases = gather(data, model, truth, seed)
    own_q = q and Guarded(q, timeout, model.for_formula)
    tolerance = positive_number("tolerance", tolerance)
    given = [model.complete(start) for start in starts or ()]
    reference_of = remembered(update_reference, model)

    def examine(
        formula: Guarded, q_function: Any, data: Any, thorough: bool, units: bool = True
    ) -> Finding:
        found = _reference_for(formula, reference_of(data))
        if isinstance(found, str):
            return Finding.without_reference(found)
        if isinstance(found, Edge):
            return check_iteration(found, formula, given, tolerance, monotone)
        step, finding = VectorMap(formula, found, seed), Finding()
        points = ([found.vector(x) for x in given] or found.spread()) if thorough else []
        local = judge_update(finding, step, points, tolerance, monotone)
        if finding.failure == "raises" and is_cluster(found.surface, found.params):
            reason = "the only maximum is a tight cluster of a few failures, and "
            finding = Finding.without_reference(reason + finding.explanation)
        if local and q_function and points:
            check_q(finding, q_function, step, points[:2], local, tolerance)
        if local and thorough and units:
            refuted = bool(finding.failure)
            finding.warnings += _unit_warnings(formula, found, local, tolerance, refuted)
        if finding.failure:
            at_given = bool(given) and finding.failure not in _SEEN_LOCALLY
            finding.explainable, finding.arguments = (
                not at_given,
                (found.at(0.3 + 0 * found.origin),),
            )
            if local and finding.failure == "wrong fixed point":
                finding.relative = found.relative(found.at(local.residual * local.amplification))
        return finding

    def recheck(formula: Guarded, data: LifeData, failure: str) -> Finding:
        return examine(formula, own_q, data, failure not in _SEEN_LOCALLY, units=False)

    def judge(formula: Guarded, case: Case, seed: int, q_function: Any = own_q) -> Any:
        return over_samples(model, case, partial(examine, formula, q_function), seed, _SAMPLES)

    inquiry = Inquiry(
        model, cases, seed, timeout, judge, partial(_stays, reference_of, tolerance), recheck
    )
    with own_q.watched() if own_q else contextlib.nullcontext():
        pairs = inquiry.findings(formula := inquiry.guarded(update))
        report = inquiry.reported(update, pairs, explain)
        if not repair or q is None or report.failure != "wrong Q":
            return inquiry.repaired(report, update, pairs) if repair else report
    of_q = replace(
        inquiry,
        judge=lambda q_function, case, seed: judge(formula, case, seed, q_function),
        screen=partial(_has_the_score, reference_of),
        recheck=None,
    )
    return of_q.repaired(report, q, [(x, replace(y, arguments=y.arguments * 2)) for x, y in pairs])


def _stays(
    reference_of: Callable[[Any], Any], tolerance: float, case: Case, refuted: Guarded
) -> Screen:
    """The screen of edits: one step must stay at the maximum, within the update's noise."""
    found = reference_of(case.data)
    if isinstance(found, str):
        return no_screen

    def step(formula: Guarded, start: Params, seed: int = 0) -> np.ndarray | None:
        landed = as_params(formula(start, case.data, seed=seed), found.fit.model, closed=True)
        return None if isinstance(landed, Fault) else found.gaps(landed)

    top = found.fit.scalars
    own = [x for seed in range(8) if (x := step(refuted, top, seed)) is not None]
    allowed = 3 * tolerance + (6 * np.std(own, axis=0).max() if own else 0.0)
    if isinstance(found, Edge):
        allowed, beside = 0.05, found.inner_points()[0]
    else:
        beside = found.at(0.7 + 0 * found.origin)
    from_beside = step(refuted, beside)

    def screen(formula: Guarded) -> np.ndarray | None:
        if (gaps := step(formula, top)) is None or np.abs(gaps).max() > allowed:
            return None if gaps is None else gaps / allowed
        # An update that repels has the right point too, and so has each edit that changes nothing.
        again = step(formula, beside)
        same = (
            from_beside is not None
            and again is not None
            and np.allclose(again, from_beside, 1e-9, 0)
        )
        return None if same else gaps / allowed

    return screen


def _has_the_score(reference_of: Callable[[Any], Any], case: Case, _: Guarded) -> Screen:
    """The screen of edits to Q: at the MLE, it must be level along a slanted line."""
    found = reference_of(case.data)
    move = 1e-3 * np.linspace(1, 0.4, len(found.origin))

    def screen(q_function: Guarded) -> np.ndarray | None:
        ends = [flattened(q_function(found.at(x), found.params, case.data)) for x in (move, -move)]
        return None if ends[0] is None or ends[1] is None else (ends[0] - ends[1]) / 1e-5

    return screen


def _reference_for(formula: Guarded, found: Reference | Edge | str) -> Reference | Edge | str:
    """The reference, or a maximum as good to which the update leaps, as by ordering labels."""
    if not isinstance(found, Reference):
        return found
    landed = as_params(formula(dict(found.params), found.data), found.model)
    other = None if isinstance(landed, Fault) else rival(found, landed)
    return found if other is None else other


def judge_update(
    finding: Finding, step: VectorMap, starts: list[np.ndarray], tolerance: float, monotone: bool
) -> Local | None:
    finding.random = is_random(step)
    local = analyse_random(step, tolerance) if finding.random else analyse(step)
    if local is None:
        assert step.fault is not None
        finding.add_fault(step.fault, "at or next to the MLE")
        return None
    check_fixed_point(finding, step, local, tolerance)
    check_rate(finding, step.reference, local)
    if starts and not (finding.random and finding.failure):
        check_runs(finding, step, starts, local, tolerance, monotone)
    return local


def _unit_warnings(
    formula: Guarded, found: Reference, local: Local, tolerance: float, refuted: bool
) -> list[str]:
    """A warning if one step depends on the unit of time."""
    model, factor = found.model, 100.0
    if local.random or not isinstance(found.data, LifeData):
        return []
    if model.underlying.support != Model.support or held_times(formula.function, found.data):
        return []  # In another unit, the data would no longer be those of the model or the formula.
    start = found.at(np.full(len(found.origin), 0.3))
    moved = model.rescaled(start, factor)
    allowed = tolerance + 20 * local.noise
    if moved is None:  # The model cannot convert its parameters, so only compare fixed points.
        other = None if refuted or model.fixed else reference(model, found.data.rescaled(factor))
        if not isinstance(other, Reference):
            return []
        landed = VectorMap(formula, other, 0)(0 * found.origin)
        gap = np.inf if landed is None else float(np.linalg.norm(landed))
    else:
        here = as_params(formula(start, found.data), model)
        if isinstance(here, Fault) or any(
            moved[name] != value for name, value in model.fixed.items()
        ):
            return []
        there = as_params(
            formula({k: float(v) for k, v in moved.items()}, found.data.rescaled(factor)), model
        )
        back = None if isinstance(there, Fault) else model.rescaled(there, 1 / factor)
        valid = back is not None and not model.outside_domain(back)
        gap = (
            float(np.linalg.norm(found.vector(back) - found.vector(here)))
            if back and valid
            else np.inf
        )
    if gap <= allowed:
        return []
    change = f"lands {gap:.2g} standard errors elsewhere" if np.isfinite(gap) else "fails"
    return [f"the update depends on the unit of time: with times x{factor:g}, a step {change}"]
