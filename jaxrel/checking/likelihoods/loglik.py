"""`check_loglik`: a printed log-likelihood against ours, up to a constant."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from jaxrel.checking.harness import changes
from jaxrel.checking.harness.cases import Case, gather
from jaxrel.checking.harness.changes import Move
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry, on_samples
from jaxrel.checking.harness.reference import Frame, remembered, some_frame
from jaxrel.checking.harness.repair.search import Screen, no_screen
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Report
from jaxrel.data.checks import positive_number
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import public

_SAMPLES = 12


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
        return changes.compare(guarded, found[0].data, found[1], tolerance, "log-likelihood")[0]

    def screen(case: Case, refuted: Guarded) -> Screen:
        if isinstance(found := moves_of(case.data), str):
            return no_screen
        return changes.screen_of(found[1][-1], found[0].data, tolerance)

    judge = on_samples(model, examine, _SAMPLES)
    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, examine, "in log-likelihood")
    return inquiry.report(formula, explain, repair)


def _moves(frame: Frame) -> list[Move]:
    """Moves of each parameter alone, up and down, and then of all together."""
    model, widths = frame.model, 1 / np.linalg.norm(frame.inverse, axis=0)
    points = [
        (name, frame.at(frame.inverse[:, i] * side * min(widths[i], _reach(model, name))))
        for i, name in enumerate(model.free)
        for side in (1.5, -1.0)
    ]
    points += [("", frame.at(vector)) for vector in frame.spread()]
    valid = [(name, params) for name, params in points if not model.outside_domain(params)]
    moves = [
        Move(name, frame.params, x, frame.loglik, frame.surface.loglik(x) - frame.loglik)
        for name, x in valid
    ]
    return [move for move in moves if np.isfinite(move.change)]


def _reach(model: Model, name: str) -> float:
    return np.inf if model.domains[name] == "real" else 1.0
