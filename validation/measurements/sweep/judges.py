"""Verdicts on an estimate, a refusal, and the value of a quantile, reliability or mean."""

from typing import NamedTuple

import numpy as np

from measurements.sweep.maxima import Surface
from measurements.sweep.models import Model, Params
from measurements.sweep.profiles import Question
from measurements.sweep.search import climb


class Verdict(NamedTuple):
    """One verdict. `ours` is what jaxrel said, and `theirs` what the oracle found."""

    outcome: str
    """One of "right", "wrong" and "unsettled"."""
    what: str = ""
    ours: str = ""
    theirs: str = ""


RIGHT = Verdict("right")


def judge_estimate(surface: Surface, params: Params, loglik: float) -> Verdict:
    model, ours = surface.model, f"{loglik:.6f}"
    there = float(model.loglik(params))
    if not abs(there - loglik) <= 1e-5 + 1e-8 * abs(loglik):
        beyond_floats = np.isinf(there) and np.isfinite(loglik) and model.rows.entry.any()
        return Verdict("unsettled" if beyond_floats else "wrong", "loglik", ours, f"{there:.6f}")
    start = model.coordinates(params)[None]
    if model.spec.structure == "mixture":
        heights, points = climb(surface.objective, start, steps=3)
        found = [("not a local maximum", heights[0], surface.describe(points[0]))]
    else:
        found = [("higher point", surface.top, surface.describe(surface.ends[1][0]))]
        found += [("higher limit", s.top, s.describe(s.ends[1][0])) for _, s in surface.limits]
    what, height, where = max(found, key=lambda one: one[1] + 1e-3 * (one[0] == "higher limit"))
    if height <= loglik + 1e-4:
        what, height, where = max(found, key=lambda one: one[1])
    if height > loglik + 1e-4:
        return Verdict("wrong", what, ours, f"{height:.6f} at {where}")
    return RIGHT


def judge_refusal(surface: Surface, reason: str) -> Verdict:
    if surface.model.spec.structure == "mixture":
        return Verdict("unsettled", "a mixture's refusal", reason)
    if surface.is_clear():
        theirs = f"{surface.top:.6f} at {surface.describe(surface.ends[1][0])}"
        return Verdict("wrong", "false refusal", reason, theirs)
    return RIGHT


def judge_value(model: Model, params: Params, question: Question, value: float) -> Verdict:
    """The verdict on a value. A quantile is right if it is close in time or in probability."""
    kind, about, stress, _ = question
    if kind == "quantile":
        theirs = model.quantile(float(about), params, stress)
        log_f, log_s = model.tails(np.float64(value), params, stress)
        if abs(log_f - log_s - np.log(float(about) / (1 - float(about)))) < 1e-6:
            return RIGHT
        slack = 1e-6 * min(abs(theirs), model.frame.unit) + 1e-10 * abs(theirs) + 1e-290
    elif kind == "reliability":
        theirs = float(np.exp(model.tails(np.float64(about), params, stress)[1]))
        slack = 1e-6 * min(theirs, 1 - theirs) + 1e-8 * theirs + 1e-12
    else:
        theirs = float(model.mean(params, stress))
        slack = 1e-6 * max(abs(theirs), model.frame.unit)
    if min(value, theirs) > 1e280 or (np.isfinite(theirs) and abs(value - theirs) <= slack):
        return RIGHT
    outcome = "unsettled" if np.isnan(theirs) else "wrong"
    return Verdict(outcome, str(question), f"{value:.10g}", f"{theirs:.10g}")
