"""For checks of a mean over a plan's samples: the truths and sizes at which it is taken."""

from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case
from jaxrel.checking.harness.endings import drawn
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params


def at_each_truth(cases: list[Case]) -> list[Case]:
    """One case for each plan and truth, which serves for a mean over all endings."""
    found: dict[Any, Case] = {}
    for case in cases:
        plan = case.label.partition(" where ")[0]
        if case.moved or case.truth is None:
            own = case._replace(label=f"{plan} where in many tests {case.ending}")
        else:
            label = plan + " at its own truth" * any(x.moved for x in cases)
            own = case._replace(label=label, ending="", by_chance=False)
        found.setdefault((id(case.scheme), repr(case.truth)), own._replace(averaged=True))
    return list(found.values())


def beside(model: Model, truth: Params, seed: int, side: int = 1) -> Params:
    """The truth with each parameter moved by a tenth to a third."""
    moves = side * np.random.default_rng(seed).uniform(0.1, 0.3, len(model.free))
    moves *= np.minimum(model.steps(truth), 1.0) * (-1) ** np.arange(len(moves))
    return {k: float(x) for k, x in model.unlink(model.link(truth) + moves).items()}


def growth_obstacle(model: Model, case: Case, seed: int) -> str:
    """A sentence if a user's own plan holds its sizes, so that more units tell no more."""
    assert case.scheme is not None and case.truth is not None
    if not case.scheme._in_python:
        return ""
    try:
        small, large = (
            np.mean([data.failures for data in drawn(model, plan, case.truth, "", seed, 10)])
            for plan in (case.scheme, case.scheme._resized(10))
        )
    except DataError as error:
        fault = str(error)
    else:
        if large > 5 * small:
            return ""
        fault = f"it has {large:.3g} failures, against {small:.3g}"
    return (
        f"an approximation is judged as n grows, but with ten times the units {fault}. In censor, "
        "take each size as a share of len(lifetimes)"
    )
