"""`check_loglik`: a printed log-likelihood against ours, up to a constant."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case, gather
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry, on_samples
from jaxrel.checking.harness.reference import Frame, remembered, some_frame
from jaxrel.checking.harness.repair.search import Screen
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, Report, undecided
from jaxrel.data.checks import positive_number
from jaxrel.display.blocks import listed
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault
from jaxrel.runtime.numerics import Params, public

_SAMPLES = 12
_ROUNDING = 1e-14
"""Of a sum, relative to its size."""

Move = tuple[str, Params, float]
"""The parameter that moves, or "" for all; where to; and the true change of the log-likelihood."""


@public
def check_loglik(
    formula: Callable[..., Any],
    data: Any,
    model: Model | str,
    *,
    truth: Mapping[str, float] | None = None,
    tolerance: float = 1e-6,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check a log-likelihood, up to a constant that does not depend on the parameters.

    Args:
        formula: `formula(params, data)`, in plain NumPy if you like. It returns one number.
        data: As for `check_update`, which describes the other arguments too.
        model: The model whose likelihood it should be.
        tolerance: On the change of the log-likelihood between two points, relative to 1 + that.

    Returns:
        A `Report`. Its `parameter` is one on which the formula depends wrongly.

    Example:
        ```python
        def printed(p, data):
            return -data.failures * np.log(p["scale"]) - data.count @ data.lower / p["scale"]

        jaxrel.check_loglik(printed, jaxrel.example("diesel_fan"), "exponential")
        ```
    """
    model, cases = gather(data, model, truth, seed)
    tolerance = positive_number("tolerance", tolerance)

    @partial(remembered, model=model)
    def moves_of(model: Model, data: Any) -> tuple[Frame, list[Move]] | str:
        frame = some_frame(model, data)
        return frame if isinstance(frame, str) else (frame, _moves(frame))

    def examine(guarded: Guarded, data: Any, _: Any = None) -> Finding:
        if isinstance(found := moves_of(data), str):
            return Finding.without_reference(found)
        return _compare(guarded, *found, tolerance)

    def screen(case: Case, refuted: Guarded) -> Screen:
        if isinstance(found := moves_of(case.data), str):
            return lambda _: np.zeros(1)
        frame, (_, point, change) = found[0], found[1][-1]

        def errors(guarded: Guarded) -> np.ndarray | None:
            if isinstance(start := _value(guarded, frame.params, frame.data), Fault):
                return None
            end = _value(guarded, point, frame.data)
            allowed = tolerance * (1 + abs(change)) + _ROUNDING * min(abs(start), 1e9)
            return None if isinstance(end, Fault) else np.array([(end - start - change) / allowed])

        return errors

    judge = on_samples(model, examine, _SAMPLES)
    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, examine, "in log-likelihood")
    return inquiry.report(formula, explain, repair)


def _moves(frame: Frame) -> list[Move]:
    """Each parameter alone, up and down, and then all together."""
    model, widths = frame.model, 1 / np.linalg.norm(frame.inverse, axis=0)
    points = [
        (name, frame.at(frame.inverse[:, i] * side * min(widths[i], _reach(model, name))))
        for i, name in enumerate(model.free)
        for side in (1.5, -1.0)
    ]
    points += [("", frame.at(vector)) for vector in frame.spread()]
    valid = [(name, params) for name, params in points if not model.outside_domain(params)]
    moves = [(name, x, frame.surface.loglik(x) - frame.loglik) for name, x in valid]
    return [move for move in moves if np.isfinite(move[2])]


def _reach(model: Model, name: str) -> float:
    return np.inf if model.domains[name] == "real" else 1.0


def _value(formula: Guarded, params: Params, data: Any) -> float | Fault:
    result = formula(dict(params), data)
    if isinstance(result, Fault):
        return result
    value = np.asarray(result)
    if value.size != 1 or value.dtype.kind not in "fiu":
        return Fault("bad result", "its result is not one real number; sum over the rows")
    return float(value.item())


def _compare(formula: Guarded, frame: Frame, moves: Sequence[Move], tolerance: float) -> Finding:
    if not moves:
        return Finding([undecided("reference", "the likelihood is finite at no two points")])
    values = []
    for params in (frame.params, *(move[1] for move in moves)):
        if isinstance(value := _value(formula, params, frame.data), Fault):
            return Finding(arguments=(params,)).add_fault(value, f"at {listed(params)}")
        values.append(value)
    mine, true = np.array(values[1:]) - values[0], np.array([move[2] for move in moves])
    allowed = tolerance + _ROUNDING * np.nan_to_num(abs(values[0]) + abs(frame.loglik), posinf=0.0)
    if allowed > max(1e-3, 2 * tolerance):
        return Finding([undecided("log-likelihood", "its constant is so large that it hides all")])
    errors = np.nan_to_num(np.abs(mine - true) / (1 + np.abs(true)), nan=np.inf, posinf=np.inf)
    finding = Finding(resolution=allowed, arguments=(frame.params,), relative=float(errors.max()))
    worst = {moves[i][0]: i for i in np.argsort(errors)}
    for name, i in sorted(worst.items(), key=lambda item: (not item[0], -errors[item[1]])):
        message = (
            f"from {listed(frame.params)} to {listed(moves[i][1])} it changes by {mine[i]:.8g}, "
            f"and the log-likelihood by {true[i]:.8g}"
        ) * bool(errors[i] > allowed)
        check = Check(f"change with {name or 'all'}", float(errors[i]), allowed, message)
        finding.add(check, "wrong log-likelihood", name or None)
    ratio = mine @ true / (true @ true)
    if finding.failure and np.isfinite(ratio) and np.allclose(mine, ratio * true, 1e-6, 1e-9):
        finding.explanation += f". It is exactly {ratio:.6g} times the log-likelihood"
        finding.explainable = False
    return finding
