"""Verdicts on profile bounds."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import stats

from measurements.sweep.charts import WEIBULL3_OVER_1
from measurements.sweep.judges import Verdict
from measurements.sweep.maxima import Surface
from measurements.sweep.models import Params
from measurements.sweep.profiles import Profile, Question, link_of
from measurements.sweep.tails import Array

SHORT, WIDE = 0.01, 0.05
"""How far a deviance must be below or above the critical one for an error."""


class Bound(NamedTuple):
    """The lower (`side` -1) or upper (1) end of an interval about `estimate`."""

    side: int
    value: float
    estimate: float
    open: bool = False
    note: str = ""
    claimed: Callable[[], Params] | None = None
    """The parameters at which jaxrel says that it is reached. The oracle verifies them."""


class Witness(NamedTuple):
    """A point that meets the constraint. It is not `sound` if it may be on a spike."""

    deviance: float
    sound: bool
    where: str


class Region:
    """The likelihood region of one fit, as seen through one quantity."""

    def __init__(self, surface: Surface, params: Params, loglik: float, question: Question) -> None:
        model = surface.model
        self.over_1 = model.spec.name == "weibull3" and surface.spiked and params[1] > 1
        if self.over_1:
            model = copy(model)
            model.chart = WEIBULL3_OVER_1
            surface = Surface(model)
            surface.spiked = False
        self.model, self.loglik, self.question = model, loglik, question
        self.start = model.coordinates(params)
        self.link = link_of(model, question, self.start)
        self.mixed = model.spec.structure == "mixture"
        joint = model.spec.name == "exponential2" and model.rows.exact.any()
        self.critical = stats.chi2.ppf(question.level, 1 + (joint and question.about != "scale"))
        self.surface = surface.walled(loglik - (self.critical + WIDE) / 2)

    def judge(self, bound: Bound) -> Verdict:
        name = "lower" if bound.side < 0 else "upper"
        label = f"{name} {self.question.level:.0%} bound of {self.question}"
        ours = f"{bound.value:.10g}" + " (open)" * bound.open
        outcome, fault, theirs = self._decide(bound)
        return Verdict(outcome, f"{fault}: {label}" if fault else label, ours, theirs)

    def _decide(self, bound: Bound) -> tuple[str, str, str]:
        """The outcome, the fault if any, and the evidence."""
        frame, value = self.model.frame, bound.value
        threshold = self.question.about == "threshold"
        if np.isnan(value) or bound.side * (value - bound.estimate) < -1e-9 * abs(value):
            return "wrong", "misplaced", f"the estimate is {bound.estimate:.10g}"
        if threshold and value > frame.first:
            return "wrong", "past the first failure", f"{frame.first:.10g}"
        if (
            bound.open
            and "left open" in bound.note
            and (self.mixed or self.model.spec.name == "lognormal3")
        ):
            return "unsettled", "", bound.note
        if threshold and value == frame.first:
            near = frame.first - max(1e-9 * frame.unit, 1e-14 * frame.first)
            return self._inside(bound, near, "too wide")
        if value == np.inf and bound.side < 0:
            return self._outside(bound, self._far(bound._replace(side=1)))
        if bound.open or np.isinf(value):
            if value == bound.estimate or self._runs_away(bound):
                return "right", "", "it holds at the estimate or at a limit"
            return self._inside(bound, self._far(bound), "falsely open")
        if self.link.range != "real" and not 1e-290 < value < self.link.back(np.inf) - 1e-11:
            return "unsettled", "", "the bound has rounded to the end of its range"
        if self._runs_away(bound, connected=True):
            return "wrong", "stops short", "a growth of 0 is inside, and below it the mean is inf"
        return self._inside(bound, value, "too wide", exact=True)

    def _far(self, bound: Bound) -> float:
        """A value far out on the side of an open bound."""
        frame, link = self.model.frame, self.link
        if self.over_1 and self.question.about == "shape" and bound.side < 0:
            return 1 + 1e-6
        begin = bound.estimate if np.isfinite(bound.estimate) else frame.centre
        reach = 9.0 if link.range != "real" else 6.0 if link.unit == frame.unit else 4.0
        if self.question.kind in ("quantile", "mean") and link.range == "positive":
            reach *= min(1.0, 5 * frame.width)
        return float(link.back(link.forward(begin) + bound.side * reach))

    def _runs_away(self, bound: Bound, connected: bool = False) -> bool:
        """Whether the region holds a limit at which the quantity is at the end of its range.

        A limit may be an island of the region, so `connected` leaves those out. A Gompertz mean
        jumps to infinity as the growth passes 0, with no large values on the way.
        """
        if (self.model.spec.name, self.question.kind, bound.side) == ("gompertz", "mean", 1):
            growth = Question("parameter", "growth")
            link = link_of(self.model, growth, self.start)
            heights = Profile(self.surface, growth, link, self.start).scatter(0.0, 1, 3)[0]
            margin = -SHORT if connected else SHORT
            return bool(2 * (self.loglik - heights.max()) < self.critical + margin)
        return not connected and any(
            limit.runaway.get(str(self.question.about)) == bound.side
            and 2 * (self.loglik - surface.top) < self.critical + SHORT
            for limit, surface in self.surface.limits
        )

    def _outside(self, bound: Bound, value: float) -> tuple[str, str, str]:
        for one in self._witnesses(bound, value, thorough=False):
            if one.sound and one.deviance < self.critical - SHORT:
                return "wrong", "stops short", self._evidence(one, value)
        return "right", "", ""

    def _inside(
        self, bound: Bound, value: float, fault: str, exact: bool = False
    ) -> tuple[str, str, str]:
        """Whether the deviance at `value` is at most critical, or if `exact` just critical."""
        best = Witness(np.inf, False, "no point")
        for thorough in (False, True):
            for one in self._witnesses(bound, value, thorough):
                if exact and one.sound and one.deviance < self.critical - SHORT:
                    return "wrong", "stops short", self._evidence(one, value)
                if self._agrees(one) or (one.deviance < best.deviance and not self._agrees(best)):
                    best = one
                if (thorough or not exact) and self._agrees(best):
                    break
            if self._agrees(best):
                return "right", "", self._evidence(best, value)
        if (
            exact
            and bound.claimed
            and self._agrees(claimed := self._verified(bound.claimed(), value))
        ):
            return "right", "", self._evidence(claimed, value)
        if self.critical + WIDE < best.deviance < np.inf:
            return "wrong", fault, self._evidence(best, value)
        return "unsettled", "", self._evidence(best, value)

    def _verified(self, params: Params, value: float) -> Witness:
        """The witness at jaxrel's own point, which may show that a bound is not too wide."""
        columns = [np.full((1, 1), x) for x in params]
        missed = Profile(self.surface, self.question, self.link, self.start).residual(
            columns, value
        )
        deviance = 2 * (self.loglik - self.model.loglik(columns).item())
        return Witness(deviance if abs(missed.item()) < 1e-5 else np.inf, False, f"at {params}")

    def _agrees(self, one: Witness) -> bool:
        excess = one.deviance - self.critical
        return excess < SHORT and (one.sound or excess > -SHORT)

    def _evidence(self, one: Witness, value: float) -> str:
        return f"deviance {one.deviance:.3f} for {self.critical:.3f} at {value:.10g}, {one.where}"

    def _witnesses(self, bound: Bound, value: float, thorough: bool) -> Iterator[Witness]:
        """The ends of the constrained searches, in the model and in its limits."""
        profiles = [Profile(self.surface, self.question, self.link, self.start)]
        profiles += [
            Profile(surface, self.question, self.link, surface.ends[1][0])
            for limit, surface in self.surface.limits
            if (self.question.kind != "parameter" or self.question.about in limit.shared)
            and 2 * (self.loglik - surface.top) < self.critical + WIDE
        ]
        for profile in profiles:
            searches = (profile.thorough if thorough else profile.quick)(bound.estimate, value)
            for number, (heights, points) in enumerate(searches):
                sound = profile.surface.off_spike(points)
                if self.mixed:
                    collapsed = (points[:, [1, 3]] < self.start[[1, 3]] - 8).any(1)
                    heights = np.where(collapsed, -np.inf, heights)
                    sound &= self._same_mode(heights, points) & (number == 0)
                for group in (sound, ~sound):
                    if group.any():
                        i = np.flatnonzero(group)[heights[group].argmax()]
                        where = profile.surface.describe(points[i])
                        yield Witness(2 * (self.loglik - heights[i]), bool(sound[i]), where)

    def _same_mode(self, heights: Array, points: Array) -> Array:
        """Whether a mixture's components keep their order, 3 failures and much of their spread."""
        rows, start = self.model.rows, self.start
        failures = rows.count[~rows.survived].sum() / (1 + np.exp(np.abs(points[:, 4])))
        ordered = (points[:, 0] < points[:, 2]) == (start[0] < start[2])
        wide = (points[:, [1, 3]] > start[[1, 3]] - 1).all(1)
        return ordered & wide & (failures >= 3) & (heights <= self.loglik)
