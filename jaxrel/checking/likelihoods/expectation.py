"""`check_expectation`: a printed E step against quadrature."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case, gather
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry, on_samples
from jaxrel.checking.harness.reference import remembered, some_frame
from jaxrel.checking.harness.repair.search import Screen, no_screen
from jaxrel.checking.likelihoods.conditional import expectations
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, Report, undecided
from jaxrel.data.checks import positive_number
from jaxrel.data.kinds import row_kinds
from jaxrel.data.life_data import LifeData
from jaxrel.display.blocks import listed
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault
from jaxrel.runtime.numerics import Params, public

_SAMPLES = 4
_KINDS = {
    "exact": "exact failures",
    "right": "right-censored rows (survivors)",
    "left": "left-censored rows",
    "interval": "interval-censored rows",
    "late": "left-censored rows with late entry",
}

Truth = tuple[Params, np.ndarray]


@public
def check_expectation(
    formula: Callable[..., Any],
    data: Any,
    model: Model | str,
    *,
    of: Callable[..., Any] = np.positive,
    truth: Mapping[str, float] | None = None,
    tolerance: float = 1e-6,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check a conditional expectation, such as E[ln T | T > t], at points about the MLE.

    Args:
        formula: `formula(params, data)` returns E[g(T) | row] of one unit, for each row.
        data: As for `check_update`, which describes the other arguments too.
        model: The model of T.
        of: `g(t, params)`, or `g(t)`. By default it is T itself.
        tolerance: Relative to E[|g(T)| | row].

    Returns:
        A `Report`, with one check for each kind of row.

    Example:
        ```python
        def memoryless(p, data):
            return data.lower + data.survived * p["scale"]

        jaxrel.check_expectation(memoryless, jaxrel.example("diesel_fan"), "exponential")
        ```
    """
    model, cases = gather(data, model, truth, seed)
    if model.bare:
        raise DataError("a bare log-likelihood has no lifetimes to integrate over; use a Family")
    tolerance, g = positive_number("tolerance", tolerance), _on_arrays(of)

    @partial(remembered, model=model)
    def truths(model: Model, data: LifeData) -> list[Truth] | str:
        if isinstance(frame := some_frame(model, data), str):
            return frame
        points = [*map(frame.at, frame.spread()), frame.params]
        return [(x, expectations(model, x, data, g(x), tolerance / 30)) for x in points]

    def examine(guarded: Guarded, data: LifeData, _: Any = None) -> Finding:
        if isinstance(found := truths(data), str):
            return Finding.without_reference(found)
        return _compare(guarded, data, found, tolerance, explain)

    def screen(case: Case, _: Guarded) -> Screen:
        if isinstance(found := truths(case.data), str):
            return no_screen
        params, (true, size, doubt) = found[0]
        known = np.isfinite(true + size + doubt) & (case.data.count > 0)
        allowed = (tolerance + 5 * doubt) * (size + 1e-6 * np.median(size[known])) + 1e-300

        def errors(guarded: Guarded) -> np.ndarray | None:
            mine = _by_row(guarded(params, case.data), len(case.data))
            return None if isinstance(mine, Fault) else ((mine - true) / allowed)[known]

        return errors

    judge = on_samples(model, examine, _SAMPLES)
    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, None, "in relative terms")
    return inquiry.report(formula, explain, repair)


def _takes_params(of: Callable[..., Any]) -> bool:
    """Whether `of` takes the parameters as its second argument.

    A second argument with a default is the user's own constant, unless it is named for them.
    """
    try:
        bound = inspect.signature(of).bind(1.0, {})
    except (TypeError, ValueError):
        return False
    if isinstance(of, np.ufunc) or inspect.isbuiltin(of):
        return False
    second = bound.signature.parameters[list(bound.arguments)[-1]]
    named = second.default is None and second.name in ("p", "par", "params", "parameters", "theta")
    return named or (second.default is second.empty and second.kind != second.VAR_POSITIONAL)


def _on_arrays(of: Callable[..., Any]) -> Callable[[Params], Callable[[np.ndarray], np.ndarray]]:
    if not callable(of):
        raise DataError("of must be a function, such as lambda t, params: np.log(t)")
    takes_params = _takes_params(of)

    def at(params: Params) -> Callable[[np.ndarray], np.ndarray]:
        rest = [dict(params)] * takes_params

        def one(t: float) -> float:
            try:
                return of(t, *rest)
            except (ArithmeticError, ValueError):
                return np.nan

        def g(times: np.ndarray) -> np.ndarray:
            try:
                try:
                    values = np.broadcast_to(
                        np.asarray(of(times.ravel(), *rest), float), times.size
                    )
                except (TypeError, ValueError):
                    values = np.array(list(map(one, times.ravel())), float)
            except Exception as error:
                raise DataError(f"of(t, params) raised {type(error).__name__}: {error}") from error
            return values.reshape(times.shape)

        return g

    return at


def _by_row(result: Any, rows: int) -> np.ndarray | Fault:
    if isinstance(result, Fault):
        return result
    try:
        values = np.asarray(result)
    except ValueError:
        values = np.empty(0)
    if values.shape != (rows,) or values.dtype.kind not in "fiub":
        each = "the one row" if rows == 1 else f"each of the {rows} rows"
        return Fault("bad result", f"its result is not one number for {each}")
    return values.astype(float)


def _compare(
    formula: Guarded, data: LifeData, truths: Sequence[Truth], tolerance: float, explain: bool
) -> Finding:
    results = []
    for params, _ in truths:
        if isinstance(values := _by_row(formula(dict(params), data), len(data)), Fault):
            return Finding(arguments=(params,)).add_fault(values, f"at {listed(params)}")
        results.append(values)
    mine, (true, size, doubt) = np.array(results), np.stack([x for _, x in truths], axis=1)
    # A value near 0, such as ln t at t = 1, is judged on the scale of the other rows.
    known = np.isfinite(true + size + doubt)
    floor = 1e-6 * np.median(size[known]) + 1e-300 if known.any() else 1.0
    errors = np.nan_to_num(np.abs(mine - true) / (size + floor), nan=np.inf, posinf=np.inf)
    errors = np.where(known, errors - 5 * doubt * (5 * doubt > tolerance), -1.0)
    masks = row_kinds(data)
    masks |= {"late": masks["left"] & masks["entry"], "left": masks["left"] & ~masks["entry"]}
    finding, wrong = Finding(resolution=tolerance, arguments=(truths[0][0],)), []
    finding.relative = float(errors.max())
    for kind, name in _KINDS.items():
        if not (rows := masks[kind] & (data.count > 0)).any():
            continue
        point, row = np.unravel_index(np.where(rows, errors, -2.0).argmax(), errors.shape)
        error = max(0.0, float(errors[point, row]))
        blur = 5 * np.where(known, doubt, np.inf)[:, rows].min(axis=0).max()
        if error <= tolerance and not blur < max(1e-3, tolerance):
            finding.checks.append(undecided(name, "the integral is infinite, or does not settle"))
            continue
        finding.resolution = max(finding.resolution or 0.0, blur if blur < np.inf else 0.0)
        message = (
            f"on {name} it gives {mine[point, row]:.8g} where quadrature gives "
            f"{true[point, row]:.8g}, for row {row}, ({data.lower[row]:g}, {data.upper[row]:g}), "
            f"at {listed(truths[int(point)][0])}"
        ) * (error > tolerance)
        finding.add(Check(name, error, tolerance, message), "wrong expectation")
        wrong += [name] * bool(message)
    if wrong and explain:
        finding.explanation += f". It is wrong on {' and '.join(wrong)}"
    if not wrong and (data.exact | (data.count == 0)).all():
        reason = "every row is an exact failure, which leaves nothing to expect"
        return Finding.without_reference(reason)
    return finding
