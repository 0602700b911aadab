"""Which hand-derived formula serves each name, and where it applies.

A guard says what its formula needs and does not have here, or nothing.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from jaxrel.data.kinds import kinds
from jaxrel.data.life_data import LifeData
from jaxrel.fitting.attempts import Attempt
from jaxrel.fitting.derived import Derived
from jaxrel.formulas import (
    amle,
    amle_iterated,
    amle_progressive,
    censored_em,
    competing_em,
    incomplete,
    limited_em,
    louis,
    mcem,
    mixture_em,
    rank_regression,
    regression_em,
    step_stress,
    zero_failure,
)
from jaxrel.formulas.driver import Formula
from jaxrel.models.base import Model
from jaxrel.models.families import Weibull
from jaxrel.models.limited import Limited
from jaxrel.models.step_stress import StepStress
from jaxrel.runtime.loops import End

_MOST_RANKS = 5_000_000


def _one_family(model: Model) -> str:
    """The family's name, if the model is one family without stresses."""
    return "" if model.stresses else model.family


def _mixture_guard(model: Model, data: LifeData) -> str:
    families = {component.family for component in model.components}
    if model.kind != "mixture" or not families <= {"weibull", "exponential"}:
        return "a mixture of Weibull or exponential components"
    if not kinds(data) <= {"exact", "right"}:
        return "exact failure times and right censoring only, for a mixture"
    return ""


def _is_zero_failure_test(model: Model, data: LifeData) -> bool:
    scale_only = _one_family(model) in zero_failure.FAMILIES and model.free in (("scale",), ("mu",))
    return scale_only and zero_failure.has_the_form(data) and kinds(data) <= {"left", "right"}


def _is_lognormal_regression(model: Model) -> bool:
    return bool(model.stresses) and model.kind == "linear" and model.family == "lognormal"


def _competing_guard(model: Model, data: LifeData) -> str:
    if any(_one_family(mode) not in competing_em.FAMILIES for mode in model.modes.values()):
        return "exponential, Weibull or lognormal modes without stresses"
    if not kinds(data) <= {"exact", "right"}:
        return "exact failure times and right censoring only, for competing modes"
    return ""


def _untruncated_guard(data: LifeData) -> str:
    if not kinds(data) <= {"exact", "right", "left", "interval"}:
        return "data without truncation, for this model"
    return ""


def _em_guard(model: Model, data: LifeData) -> str:
    if model.kind == "competing":
        return _competing_guard(model, data)
    if isinstance(model, Limited):
        if _one_family(model.base) not in censored_em.FORMULAS:
            return "a limited exponential, Weibull or lognormal without stresses"
        return _untruncated_guard(data)
    if _is_lognormal_regression(model):
        return _untruncated_guard(data)
    if model.kind == "mixture":
        return _mixture_guard(model, data)
    if _one_family(model) not in censored_em.FORMULAS and not _is_zero_failure_test(model, data):
        return (
            "an exponential, Weibull or lognormal model (alone, limited or competing), "
            "a lognormal regression, or a Weibull mixture"
        )
    if not kinds(data) <= {"exact", "right", "left", "interval", "entry"}:
        return "censored or left-truncated rows only"
    return ""


def _em(model: Model, data: LifeData) -> Formula:
    if model.kind == "competing":
        return competing_em.FORMULA
    if isinstance(model, Limited):
        return limited_em.FORMULA
    if _is_lognormal_regression(model):
        return regression_em.AITKIN
    if model.kind == "mixture":
        return mixture_em.FORMULA
    if _is_zero_failure_test(model, data):
        return zero_failure.FORMULA
    return censored_em.FORMULAS[model.family]


def _descent_guard(model: Model, data: LifeData) -> str:
    if model != Weibull():
        return "a Weibull model with both parameters free"
    if not kinds(data) <= {"exact", "left", "right"}:
        return "exact, left-censored and right-censored rows only"
    return ""


def _one_schedule(data: LifeData) -> bool:
    """Whether no cell overlaps another: one set of inspections, and no withdrawals."""
    used = (data.count > 0) & ((data.lower > 0) | ~data.survived)
    order = np.argsort(data.lower[used])
    lower, upper = data.lower[used][order], data.upper[used][order]
    same = (lower[1:] == lower[:-1]) & (upper[1:] == upper[:-1])
    return bool((same | (upper[:-1] <= lower[1:])).all())


def _grouped_guard(model: Model, data: LifeData, one_schedule: bool) -> str:
    shifted = model.kind == "shifted"
    if _one_family(model) not in amle.FAMILIES or (shifted and model.fixed):
        return "an exponential, Weibull, lognormal or (with nothing fixed) exponential2 model"
    if not kinds(data) <= {"left", "interval", "right"}:
        return "grouped data: failures counted at inspections, without truncation"
    # Without failures, `fit` goes on to say that there is no MLE.
    if (one_schedule or shifted) and data.failures and not _one_schedule(data):
        return "one schedule of inspections for all units, without withdrawals"
    return ""


def _why_no_amle(model: Model, data: LifeData) -> str:
    remedy, present = "method='amle-iterated' gives the exact MLE", kinds(data)
    if model.kind == "shifted" and "left" not in present:
        return (
            "the closed form divides by the failures before the first inspection, and there are "
            f"none; {remedy}"
        )
    cause = "" if "interval" in present else ", as no unit failed between two inspections"
    return f"the closed form's quadratic has no positive root{cause}; {remedy}"


def _amle_iterated(model: Model, data: LifeData) -> Formula:
    return amle_iterated.EXPONENTIAL2 if model.kind == "shifted" else amle_iterated.FORMULA


def _progressive_guard(model: Model, data: LifeData) -> str:
    if model != Weibull():
        return "a Weibull model with both parameters free"
    seen = (data.count > 0) & (data.lower > 0)
    at_failures = np.isin(data.lower[seen], data.lower[seen & data.exact]).all()
    if not (kinds(data) <= {"exact", "right"} and at_failures):
        return "exact failure times without truncation, and withdrawals only at those times"
    return ""


def _step_stress_guard(model: Model, data: LifeData) -> str:
    if not isinstance(model, StepStress) or model.constant.family != "exponential":
        return "an exponential step-stress model"
    if not kinds(data) <= {"exact", "right", "entry"}:
        return "exact failure times, right censoring and late entry only"
    if not step_stress.prepare(model, model.table(data)).saturated:
        return "a test that reached just one level of stress for each free coefficient"
    return ""


def _schmee_hahn_guard(model: Model, data: LifeData) -> str:
    if not _is_lognormal_regression(model):
        return "a lognormal model with stresses"
    if not kinds(data) <= {"exact", "right"}:
        return "exact failure times and right censoring only"
    return ""


def _ranks_guard(model: Model, data: LifeData) -> str:
    if model.kind != "linear" or model.stresses:
        return "a location-scale family without stresses, such as the Weibull or lognormal"
    if not kinds(data) <= {"exact", "right"}:
        return "exact failure times and right censoring only"
    if (data.count[data.exact] % 1).any() or data.failures > _MOST_RANKS:
        return f"whole counts of failures, and at most {_MOST_RANKS:,} of them"
    return ""


def _why_no_line(model: Model, data: LifeData) -> str:
    cause = "it needs failures at two different times"
    if len(np.unique(data.lower[data.exact])) > 1:
        cause = "through the fixed value it does not rise"
    return f"rank regression finds no line: {cause}; method='newton' gives the MLE"


@dataclass(frozen=True)
class OnRequest(Derived):
    """An estimator that a cross-check runs only when it is named, with a caveat for its fits."""

    caveat: str = ""

    def noted(self, attempt: Attempt, end: End) -> Attempt:
        return attempt._replace(note=self.caveat)


def _monte_carlo(formula: Formula) -> Derived:
    return Derived(_mixture_guard, lambda *_: formula, "random", limit=20_000, leaps=False)


def _by_ranks(formula: Formula, axis: str) -> Derived:
    caveat = f"not the MLE: rank regression on {axis}, with Johnson's ranks and Benard's positions"
    return OnRequest(
        _ranks_guard, lambda *_: formula, "approximate", why_none=_why_no_line, caveat=caveat
    )


FORMULAS = {
    "score-descent": Derived(_descent_guard, lambda *_: incomplete.DESCENT),
    "em": Derived(_em_guard, _em, monotone=True, limit=5000),
    "em-louis": Derived(_mixture_guard, lambda *_: louis.FORMULA, monotone=True),
    "mcem": _monte_carlo(mcem.FORMULA),
    "mcem-louis": _monte_carlo(mcem.LOUIS),
    "amle": Derived(
        functools.partial(_grouped_guard, one_schedule=True),
        lambda *_: amle.FORMULA,
        "approximate",
        why_none=_why_no_amle,
    ),
    "amle-iterated": Derived(
        functools.partial(_grouped_guard, one_schedule=False), _amle_iterated, monotone=True
    ),
    "amle-progressive": OnRequest(
        _progressive_guard, lambda *_: amle_progressive.FORMULA, "approximate"
    ),
    "closed-form": Derived(_step_stress_guard, lambda *_: step_stress.FORMULA),
    "schmee-hahn": OnRequest(
        _schmee_hahn_guard,
        lambda *_: regression_em.SCHMEE_HAHN,
        "approximate",
        limit=20_000,
        leaps=False,
        caveat="not the MLE: under censoring its sigma is too small, however large the sample",
    ),
    "rrx": _by_ranks(rank_regression.ON_X, "X"),
    "rry": _by_ranks(rank_regression.ON_Y, "Y"),
}

SHORT_RUN = replace(FORMULAS["em-louis"], limit=60, tolerance=1e-3, leaps=False)
"""Louis's method for a few steps. It tells the formulas which of a mixture's starts are good."""
