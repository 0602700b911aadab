"""`check_information`: the observed information at the MLE, or a plan's expected information."""

import contextlib
import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case, doubted, gather
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry, on_samples
from jaxrel.checking.harness.reference import Reference, reference, remembered
from jaxrel.checking.harness.repair.search import Screen, no_screen
from jaxrel.checking.harness.truths import at_each_truth, beside
from jaxrel.checking.likelihoods.derivatives import (
    as_array,
    close_to,
    compare_derivatives,
    relative_error,
)
from jaxrel.checking.likelihoods.fisher import (
    Information,
    entry_scales,
    exact_information,
    simulated_information,
)
from jaxrel.checking.likelihoods.missing import complete_less_missing
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, Report, undecided
from jaxrel.data.checks import positive_number
from jaxrel.display.blocks import listed
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault
from jaxrel.runtime.numerics import Params, public

_SAMPLES = 12
_ERRORS = 5.0
"""Of a simulation: a right formula is further off once in millions of entries."""
_COARSEST = 0.1


@public
def check_information(
    formula: Callable[..., Any],
    data: Any,
    model: Model | str,
    *,
    expected: bool = False,
    truth: Mapping[str, float] | None = None,
    tolerance: float = 1e-6,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check the observed information at the MLE, or with `expected` a plan's Fisher information.

    Args:
        formula: `formula(params, data)`, or with `expected`, `formula(params, scheme)`. It returns
            a matrix for the whole sample, in any of the forms that `check_hessian` takes.
        data: As for `check_update`, which describes the other arguments too. With `expected`, one
            or more schemes.
        model: The model.
        expected: Check the mean over all samples of the plan, at `truth` and beside it.

    Returns:
        A `Report`. Where the plan had to be simulated, `resolution` is that of the simulation.

    Example:
        ```python
        def information(p, plan):
            return [[plan.r / p["scale"] ** 2]]

        jaxrel.check_information(information, schemes.TypeII(20, 12), "exponential", expected=True)
        ```
    """
    model, cases = gather(data, model, truth, seed)
    tolerance = positive_number("tolerance", tolerance)
    if expected and any(case.scheme is None for case in cases):
        raise DataError("expected information is that of a plan: give one, such as TypeII(20, 12)")
    if expected:
        cases = [
            doubted(model, x, beside(model, x.truth, seed), seed) if x.truth else x
            for x in at_each_truth(cases)
        ]
    judge, screen, recheck = (_expected if expected else _observed)(model, tolerance)
    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, recheck, "in relative terms")
    return replace(inquiry, needs_the_law=expected).report(formula, explain, repair)


def _observed(model: Model, tolerance: float) -> tuple[Any, Any, Any]:
    reference_of = remembered(reference, model)

    def examine(formula: Guarded, data: Any, _: Any = None) -> Finding:
        if isinstance(found := reference_of(data), str):
            return Finding.without_reference(found)
        finding = compare_derivatives(formula, 2, found, [found.params], tolerance, -1.0)
        if finding.failure == "wrong derivative":
            mine = as_array(formula(dict(found.params), data), model, 2)
            habit = _habit(mine, -found.derivatives(found.params)[1]) or _in_expectation(
                mine, found
            )
            finding.failure, finding.explanation = "wrong information", finding.explanation + habit
            finding.explainable = not habit
        return finding

    def screen(case: Case, _: Guarded) -> Screen:
        if isinstance(frame := reference_of(case.data), str):
            return no_screen
        return close_to(frame, frame.params, 2, -frame.derivatives(frame.params)[1], tolerance)

    return on_samples(model, examine, _SAMPLES), screen, examine


def _in_expectation(mine: Any, found: Reference) -> str:
    with contextlib.suppress(Exception):  # The verdict stands without it.
        other = complete_less_missing(found.model, found.params, found.data)
        true = -found.derivatives(found.params)[1]
        scale = entry_scales(true)
        gap, error = (np.abs((mine - x) / scale).max() for x in (other, true))
        if gap < min(1e-4, error / 100):
            return (
                ". It is exactly the complete less the missing information, both taken in "
                "expectation. That is right as such, but is a different quantity from the observed "
                "information, in which each failure counts at its own time"
            )
    return ""


def _habit(mine: Any, true: np.ndarray) -> str:
    """A sentence if it is the Hessian, the covariance or another multiple of the information."""
    if isinstance(mine, Fault) or not np.isfinite(mine).all():
        return ""
    scale = entry_scales(true)
    if np.allclose((mine * scale) @ (true / scale), np.eye(len(true)), 0, 1e-6):
        return ". It is exactly the inverse: the covariance"
    ratio = mine[0, 0] / true[0, 0]
    multiple = np.allclose(mine / scale, ratio * true / scale, 1e-6, 0)
    if multiple and (len(true) > 1 or abs(ratio + 1) < 1e-6):
        return f". It is exactly {ratio:.6g} times the information"
    return ""


def _expected(model: Model, tolerance: float) -> tuple[Any, Any, None]:
    known: dict[tuple[int, str, int], list[tuple[Params, Information]]] = {}

    def truths(case: Case, seed: int) -> list[tuple[Params, Information]]:
        """The information at the truth and beside it, since a round value such as 1 hides slips."""
        plan, truth = case.scheme, case.truth
        assert plan is not None and truth is not None
        if (key := (id(plan), repr(truth), seed)) not in known:
            known[key] = [
                (
                    x,
                    exact_information(plan, model, x)
                    or simulated_information(plan, model, x, seed),
                )
                for x in (truth, beside(model, truth, seed))
            ]
        return known[key]

    def judge(formula: Guarded, case: Case, seed: int) -> tuple[Case, Finding]:
        if model.kinked or model.underlying.free_ends:
            return case, Finding.without_reference("a threshold has no regular information")
        return case, _compare(formula, model, case, truths(case, seed), tolerance)

    def screen(case: Case, _: Guarded) -> Screen:
        first = next(
            x for key, x in known.items() if key[:2] == (id(case.scheme), repr(case.truth))
        )
        params, (true, error, _count) = first[1]
        allowed = tolerance * entry_scales(true) + _ERRORS * error

        def errors(formula: Guarded) -> np.ndarray | None:
            mine = as_array(formula(params, case.scheme), model, 2)
            return None if isinstance(mine, Fault) else ((mine - true) / allowed).ravel()

        return errors

    return judge, screen, None


def _compare(
    formula: Guarded,
    model: Model,
    case: Case,
    truths: list[tuple[Params, Information]],
    tolerance: float,
) -> Finding:
    finding, rows, sizes = Finding(arguments=(truths[0][0],)), [], []
    for params, (true, error, replicates) in truths:
        if not (np.isfinite(true + error).all() and (np.diag(true) > 0).all()):
            return Finding([undecided("reference", "the information is not finite and positive")])
        mine = as_array(formula(dict(params), case.scheme), model, 2)
        if isinstance(mine, Fault):
            return finding.add_fault(mine, f"at {listed(params)}")
        scale = entry_scales(true)
        gaps = np.nan_to_num(np.abs(mine - true) / scale, nan=np.inf, posinf=np.inf)
        allowed = tolerance + _ERRORS * error / scale
        sizes += [relative_error(mine, true, gaps > allowed)]
        by = f"the mean of {replicates} samples" if replicates else "quadrature"
        for i, j in itertools.product(range(len(true)), repeat=2):
            label = f"information[{model.free[i]}, {model.free[j]}]"
            message = f"by {by}"
            if gaps[i, j] > allowed[i, j]:
                message = (
                    f"{label} is {mine[i, j]:.8g} where {by} gives {true[i, j]:.8g}, "
                    f"at {listed(params)}{_habit(mine, true)}"
                )
            rows.append((Check(label, float(gaps[i, j]), float(allowed[i, j]), message), i))
    rows.sort(key=lambda row: row[0].value / row[0].tolerance)
    for check, i in sorted({x.name: (x, i) for x, i in rows}.values(), key=lambda x: x[0].passed):
        finding.add(check, "wrong information", model.free[i])
    finding.resolution = max(check.tolerance for check, _ in rows)
    finding.relative = max(sizes)
    if finding.resolution > max(_COARSEST, 2 * tolerance):
        finding.checks.append(undecided("resolution", "the simulation is too noisy to judge by"))
    return finding
