"""`check_bayes`: a Bayes estimate, held to the integral or to the approximation that it names."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxrel.checking.bayes import runs
from jaxrel.checking.bayes.references import UNIT, for_each_data_set, with_reason
from jaxrel.checking.bayes.targets import Target
from jaxrel.checking.harness.cases import Case, gather
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry, on_samples
from jaxrel.checking.harness.repair.search import Screen, no_screen
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Report
from jaxrel.data.checks import positive_number
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault
from jaxrel.runtime.numerics import public
from jaxrel.uncertainty.bayes.estimates import Posteriors, Question
from jaxrel.uncertainty.bayes.priors import Priors

_SAMPLES = {1: 12, 2: 6}
"""By the number of free parameters. With more, each reference takes seconds, and there are 3."""


@public
def check_bayes(
    formula: Callable[..., Any],
    data: Any,
    model: Model | str,
    priors: Priors,
    of: Any = None,
    loss: Any = "squared",
    method: str = "exact",
    *,
    truth: Mapping[str, float] | None = None,
    tolerance: float = 1e-6,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check a Bayes estimate: a closed form, an expansion or a Monte Carlo method.

    Args:
        formula: `formula(data)` returns one number. A random one takes a second argument named
            `rng`, `seed` or `key`, and is judged by its mean.
        data: As for `check_update`, which describes the other arguments too.
        model: A model or its name.
        priors: As for `bayes_estimate`, which describes `of` and `loss` too.
        method: "exact"; or "lindley" or "tierney-kadane", to hold it to that approximation.
        tolerance: In posterior deviations; under entropy loss, a share of any smaller estimate.

    Returns:
        A `Report`. For an approximation it says how far that lies from the exact value.

    Example:
        ```python
        def mean_life(data):
            return data.count @ data.lower / (data.failures - 1)

        fans = jaxrel.example("diesel_fan")
        jaxrel.check_bayes(mean_life, fans, "exponential", lambda p: -jnp.log(p["scale"]))
        ```
    """
    model, cases = gather(data, model, truth, seed)
    tolerance = positive_number("tolerance", tolerance)
    question = Question(Posteriors(model, priors), of, loss, method)
    target_of = for_each_data_set(question.posteriors, partial(Target, question, seed))

    @np.errstate(all="ignore")
    def examine(guarded: Guarded, data: Any, _: Any = None) -> Finding:
        if isinstance(target := target_of(data), str):
            return Finding.without_reference(target)
        finding = runs.compare(guarded, data, target, tolerance, seed)
        finding.warnings += target.warnings
        return finding

    def screen(case: Case, refuted: Guarded) -> Screen:
        target = target_of(case.data)
        return no_screen if isinstance(target, str) else _near(target, refuted, tolerance)

    judge = on_samples(model, examine, _SAMPLES.get(len(model.free), 3))
    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, examine, UNIT)
    pairs = inquiry.findings(inquiry.guarded(formula))
    report = inquiry.reported(formula, pairs, explain)
    shown = [case for case, finding in pairs if not finding.no_reference]
    if method != "exact" and shown and not isinstance(target := target_of(shown[0].data), str):
        with np.errstate(all="ignore"):
            remark, warnings = target.beside_the_exact_value()
        where = f"On {'one sample of ' * bool(shown[0].scheme)}{shown[0].label}, "
        remark = where * bool(remark and (len(cases) > 1 or shown[0].scheme)) + remark
        diagnosis = f"{report.diagnosis} {remark}".strip()
        report = replace(report, diagnosis=diagnosis, warnings=[*report.warnings, *warnings])
    return with_reason(inquiry.repaired(report, formula, pairs) if repair else report)


def _near(target: Target, refuted: Guarded, tolerance: float) -> Screen:
    """The screen of edits. That of a random formula allows as much error as its runs differ."""
    data = target.density.data
    values = [x for i in range(4) if not isinstance(x := runs.value_of(refuted, data, i), Fault)]
    allowed = target.allowed(tolerance) * target.deviation
    allowed += 3 * float(np.ptp(values or 0.0))

    def errors(formula: Guarded) -> np.ndarray | None:
        found = runs.value_of(formula, data, 0)
        return None if isinstance(found, Fault) else np.array([(found - target.value) / allowed])

    return errors
