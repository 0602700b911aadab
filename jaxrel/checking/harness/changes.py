"""A formula that is right up to a constant, judged by how it changes between points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.repair.search import Screen
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, undecided
from jaxrel.display.blocks import listed
from jaxrel.models.returned import Fault, as_number
from jaxrel.runtime.numerics import Params

_ROUNDING = 1e-14
"""Of a sum, relative to its size."""


class Move(NamedTuple):
    parameter: str
    """The one that moves, or "" for several."""
    start: Params
    end: Params
    height: float
    """The true value at the start."""
    change: float


def _value(formula: Guarded, params: Params, data: Any) -> float | Fault:
    return as_number(formula(dict(params), data), "; sum over the rows")


def screen_of(move: Move, data: Any, tolerance: float) -> Screen:
    def errors(formula: Guarded) -> np.ndarray | None:
        if isinstance(start := _value(formula, move.start, data), Fault):
            return None
        if isinstance(end := _value(formula, move.end, data), Fault):
            return None
        allowed = tolerance * (1 + abs(move.change)) + _ROUNDING * min(abs(start), 1e9)
        return np.array([(end - start - move.change) / allowed])

    return errors


def compare(
    formula: Guarded, data: Any, moves: Sequence[Move], tolerance: float, what: str
) -> tuple[Finding, np.ndarray]:
    """The finding on these moves, and the formula's values at the start and the end of each.

    `what` names the quantity that the formula should be.
    """
    values: dict[int, float] = {}
    if not moves:
        return Finding(
            [undecided("reference", f"the {what} is finite at no two points")]
        ), np.zeros((2, 0))
    for params in (point for move in moves for point in (move.start, move.end)):
        if id(params) not in values:
            if isinstance(value := _value(formula, params, data), Fault):
                finding = Finding(arguments=(params,)).add_fault(value, f"at {listed(params)}")
                return finding, np.zeros((2, 0))
            values[id(params)] = value
    ends = np.array([[values[id(move.start)], values[id(move.end)]] for move in moves]).T
    mine, true = ends[1] - ends[0], np.array([move.change for move in moves])
    sizes = np.abs(ends[0]) + np.abs([move.height for move in moves])
    allowed = tolerance + _ROUNDING * np.nan_to_num(sizes, posinf=0.0).max()
    if allowed > max(1e-3, 2 * tolerance):
        return Finding([undecided(what, "its constant is so large that it hides all")]), ends
    errors = np.nan_to_num(np.abs(mine - true) / (1 + np.abs(true)), nan=np.inf, posinf=np.inf)
    finding = Finding(resolution=allowed, arguments=(moves[0].start,), relative=float(errors.max()))
    worst = {moves[i].parameter: i for i in np.argsort(errors)}
    for name, i in sorted(worst.items(), key=lambda item: (not item[0], -errors[item[1]])):
        message = (
            f"from {listed(moves[i].start)} to {listed(moves[i].end)} it changes by {mine[i]:.8g}, "
            f"and the {what} by {true[i]:.8g}"
        ) * bool(errors[i] > allowed)
        check = Check(f"change with {name or 'all'}", float(errors[i]), allowed, message)
        finding.add(check, f"wrong {what}", name or None)
    ratio = mine @ true / (true @ true)
    if (
        finding.failure
        and np.allclose(mine, ratio * true, 1e-6, 1e-9 * abs(ratio))
        and np.isfinite(ratio)
    ):
        finding.explanation += f". It is exactly {ratio:.6g} times the {what}"
        finding.explainable = False
    return finding, ends
