"""`check_score` and `check_hessian`: hand-derived derivatives against autodiff."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case, gather
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry, on_samples
from jaxrel.checking.harness.reference import Frame, Reference, remembered, some_frame
from jaxrel.checking.harness.repair.search import Screen, no_screen
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import CONFIRMED, Check, Report, undecided
from jaxrel.data.checks import positive_number
from jaxrel.display.blocks import listed
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault, as_numbers
from jaxrel.runtime.numerics import Params, public

_SAMPLES = 12


@public
def check_score(
    score: Callable[..., Mapping[str, Any]],
    data: Any,
    model: Model | str,
    *,
    truth: Mapping[str, float] | None = None,
    at: Sequence[Mapping[str, float]] | None = None,
    tolerance: float = 1e-6,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check the first derivatives of the log-likelihood against autodiff.

    Args:
        score: `score(params, data)` returns a dict from each free parameter to its derivative.
        data: As for `check_update`, which describes the other arguments too.
        model: A model or its name.
        at: The points to check, in place of those spread about the MLE.
        tolerance: Relative, with each parameter measured in its standard errors.

    Returns:
        A `Report`, with the verdict and, on a refutation, its diagnosis.

    Example:
        ```python
        def score(p, data):
            return {"scale": (data.count @ data.lower / p["scale"] - data.failures) / p["scale"]}

        jaxrel.check_score(score, jaxrel.example("diesel_fan"), "exponential")
        ```
    """
    return _inquiry(1, data, model, truth, at, tolerance, seed, timeout).report(
        score, explain, repair
    )


@public
def check_hessian(
    hessian: Callable[..., Any],
    data: Any,
    model: Model | str,
    *,
    truth: Mapping[str, float] | None = None,
    at: Sequence[Mapping[str, float]] | None = None,
    tolerance: float = 1e-6,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check the second derivatives of the log-likelihood, as `check_score` does the first.

    Args:
        hessian: `hessian(params, data)` returns a matrix in the order of `model.free`, a dict of
            dicts, or a dict keyed by pairs of names. In a dict, one of two symmetric entries is
            enough.
        data: As for `check_update`, which describes the other arguments too.
        model: A model or its name.
        at: The points to check, in place of those spread about the MLE.

    Returns:
        A `Report`, with the verdict and, on a refutation, its diagnosis.

    Example:
        ```python
        def hessian(p, data):
            return [[(data.failures - 2 * data.count @ data.lower / p["scale"]) / p["scale"] ** 2]]

        jaxrel.check_hessian(hessian, jaxrel.example("diesel_fan"), "exponential")
        ```
    """
    inquiry = _inquiry(2, data, model, truth, at, tolerance, seed, timeout)
    return inquiry.report(hessian, explain, repair)


def as_array(result: Any, model: Model, order: int) -> np.ndarray | Fault:
    if order == 1 or isinstance(result, Fault):
        values = as_numbers(result, model)
        return values if isinstance(values, Fault) else np.array(list(values.values()))
    names = model.free
    try:
        if isinstance(result, Mapping):
            flat = {key: value for key, value in result.items() if isinstance(key, tuple)}
            for row in result.keys() - flat.keys():
                flat.update({(row, column): value for column, value in result[row].items()})
            result = [
                flat[pair if pair in flat else pair[::-1]]
                for pair in itertools.product(names, names)
            ]
        return np.asarray(result, dtype=float).reshape(len(names), len(names))
    except KeyError as error:
        return Fault("bad result", f"its result has no entry for {error}")
    except (AttributeError, TypeError, ValueError):
        return Fault("bad result", f"its result is not a square matrix over {', '.join(names)}")


def _inquiry(
    order: int,
    data: Any,
    model: Model | str,
    truth: Mapping[str, float] | None,
    at: Sequence[Mapping[str, float]] | None,
    tolerance: float,
    seed: int,
    timeout: float,
) -> Inquiry:
    resolved, cases = gather(data, model, truth, seed)
    tolerance = positive_number("tolerance", tolerance)
    given = [resolved.complete(point) for point in at or ()]

    frame_of = remembered(some_frame, resolved)

    def examine(formula: Guarded, data: Any, _: Any = None) -> Finding:
        if isinstance(frame := frame_of(data), str):
            return Finding.without_reference(frame)
        points = given or [frame.at(point) for point in frame.spread()]
        finding = compare_derivatives(formula, order, frame, points, tolerance)
        if finding.failure == "wrong derivative":
            finding.explanation += (habit := _near_miss(formula, order, frame, points, tolerance))
            # Given points may suit only these data, as their MLE does.
            finding.explainable = not given and not habit
        return finding

    def screen(case: Case, _: Guarded) -> Screen:
        if isinstance(frame := frame_of(case.data), str):
            return no_screen
        point = (given or [frame.at(x) for x in frame.spread()] or [frame.params])[0]
        return close_to(frame, point, order, frame.derivatives(point)[order - 1], tolerance)

    judge = on_samples(resolved, examine, _SAMPLES)
    return Inquiry(resolved, cases, seed, timeout, judge, screen, examine, "in relative terms")


def close_to(frame: Frame, params: Params, order: int, true: Any, tolerance: float) -> Screen:
    scale = frame.errors if order == 1 else np.outer(frame.errors, frame.errors)

    def screen(formula: Guarded) -> np.ndarray | None:
        mine = as_array(formula(dict(params), frame.data), frame.model, order)
        allowed = tolerance * (1 / scale + np.abs(true))
        return None if isinstance(mine, Fault) else ((mine - true) / allowed).ravel()

    return screen


def relative_error(mine: np.ndarray, true: np.ndarray, wrong: np.ndarray) -> float:
    """The largest error among the wrong entries, each relative to its own size."""
    return float(np.nan_to_num(np.abs(mine / true - 1), nan=np.inf)[wrong].max(initial=0.0))


def compare_derivatives(
    formula: Callable[..., Any],
    order: int,
    frame: Frame,
    points: Sequence[Params],
    tolerance: float,
    sign: float = 1.0,
) -> Finding:
    """The formula against `sign` times the score or the Hessian."""
    model, finding = frame.model, Finding(resolution=tolerance, arguments=tuple(points[:1]))
    scale = frame.errors if order == 1 else np.outer(frame.errors, frame.errors)
    title, rows = "score" if order == 1 else "Hessian" if sign > 0 else "information", []
    for params in points:
        true = sign * frame.derivatives(params)[order - 1]
        if np.isfinite(true).all():
            mine = as_array(formula(dict(params), frame.data), model, order)
            if isinstance(mine, Fault):
                return finding.add_fault(mine, f"at {listed(params)}")
            rows.append((params, mine, true))
    if not rows:
        return Finding([undecided("reference", "autodiff is not finite at any point")])
    errors = np.array([np.abs(a - b) * scale / (1 + np.abs(b) * scale) for _, a, b in rows])
    errors = np.where(np.isnan(errors), np.inf, errors)
    largest = errors.max(axis=0)
    finding.relative = max(
        relative_error(mine, true, error > tolerance)
        for (_, mine, true), error in zip(rows, errors)
    )
    for entry in sorted(
        np.ndindex(scale.shape), key=lambda x: -largest[x] * (largest[x] > tolerance)
    ):
        names = [model.free[i] for i in entry]
        label = f"{title}[{', '.join(names)}]"
        params, mine, true = rows[int(errors[(slice(None), *entry)].argmax())]
        message = (
            f"{label} is {mine[entry]:.8g} where autodiff gives {true[entry]:.8g}, "
            f"at {listed(params)}"
        )
        wrong = bool(largest[entry] > tolerance)
        check = Check(label, float(largest[entry]), tolerance, message * wrong)
        finding.add(check, "wrong derivative", names[0])
    return finding


def _near_miss(
    formula: Guarded, order: int, frame: Frame, points: Sequence[Params], tolerance: float
) -> str:
    """A sentence if it has the opposite sign, or has dropped terms because the score is 0."""

    def holds(where: Sequence[Params], sign: float) -> bool:
        return (
            compare_derivatives(formula, order, frame, where, tolerance, sign).verdict == CONFIRMED
        )

    if holds(points, -1.0):
        return ". It is exactly the negative" + " of the Hessian: the information" * (order == 2)
    if order == 2 and isinstance(frame, Reference):
        if holds([frame.params], 1.0):
            return ". It is right only at the MLE, where the score is 0; check it with at=[MLE]"
        if holds([frame.params], -1.0):
            return ". It is exactly the negative at the MLE, and only there: the information"
    return ""
