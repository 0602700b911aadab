"""The oracle's profile likelihood of a parameter, quantile, reliability or mean."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from measurements.sweep.maxima import Surface
from measurements.sweep.models import Model, Params
from measurements.sweep.search import Objective, climb, project, shake
from measurements.sweep.tails import Array

_REAL = ("mu", "q", "growth", "threshold", "intercept", "x")


class Question(NamedTuple):
    """A quantity of a fit. `about` is a parameter's name, a quantile's fraction, or a time."""

    kind: str
    about: str | float = ""
    stress: float = 0.0
    level: float = 0.95

    def __str__(self) -> str:
        return f"{self.kind}({self.about})" + (f" at x={self.stress}" if self.stress else "")


class Link(NamedTuple):
    """Maps a quantity's range onto the real line. A real quantity is measured from `origin`."""

    range: str
    origin: float = 0.0
    unit: float = 1.0

    def forward(self, value: Array) -> Array:
        if self.range == "real":
            return np.arcsinh((value - self.origin) / self.unit)
        return np.log(value) if self.range == "positive" else special.logit(value)

    def back(self, z: Array) -> Array:
        if self.range == "real":
            return self.origin + self.unit * np.sinh(z)
        return np.exp(z) if self.range == "positive" else special.expit(z)


def link_of(model: Model, question: Question, estimate: Array) -> Link:
    """The link for a question's quantity. `estimate` is in coordinates."""
    stem = str(question.about).partition("_")[0]
    if question.kind == "reliability" or stem in ("fraction", "weight"):
        return Link("unit")
    if question.kind == "parameter":
        if stem not in _REAL:
            return Link("positive")
        if stem == "threshold":
            return Link("real", model.frame.first, model.frame.unit)
        near = np.r_[[estimate], estimate + 0.01 * np.eye(len(estimate))]
        values = model.params(near)[model.names.index(str(question.about))].ravel()
        return Link("real", values[0], 100 * np.nanmax(np.abs(values - values[0])))
    if "threshold" in model.names or {"normal", "logistic", "sev"} & {*model.spec.families}:
        return Link("real", model.frame.centre, model.frame.unit)
    return Link("positive")


class Profile:
    """The highest likelihood at which a quantity has a given value.

    One coordinate, the pivot, is solved from that constraint, and the others are searched.
    """

    def __init__(self, surface: Surface, question: Question, link: Link, start: Array) -> None:
        self.surface, self.model = surface, surface.model
        self.question, self.link, self.start = question, link, start

    def residual(self, p: Params, value: float) -> Array:
        kind, about, stress, _ = self.question
        if kind in ("quantile", "reliability"):
            t = value if kind == "quantile" else float(about)
            odds = special.logit(about) if kind == "quantile" else -special.logit(value)
            log_f, log_s = self.model.tails(np.array([t]), p, stress)
            return np.arcsinh(log_f - log_s - odds).ravel()
        ours = (
            self.model.mean(p, stress) if kind == "mean" else p[self.model.names.index(str(about))]
        )
        return (self.link.forward(ours) - self.link.forward(value)).ravel()

    def pivots(self, value: float) -> list[int]:
        """The coordinates that move the quantity, the most dependable first."""
        near = np.r_[[self.start], self.start + 0.01 * np.eye(len(self.start))]
        residuals = self.residual(self.model.params(near), value)
        effects = np.nan_to_num(np.abs(residuals[1:] - residuals[0]))
        if self.question.about == "threshold":
            return [len(effects) - 1]
        order = [int(i) for i in np.argsort(-effects, kind="stable")]
        if self.question.kind == "parameter":
            return [i for i in order if effects[i] > 0]
        return order if len(self.model.spec.families) > 1 else sorted(order, key=bool)

    def objective(self, value: float, pivot: int) -> Objective:
        def on_constraint(points: Array) -> tuple[Array, Array]:
            moved = project(lambda x: self.residual(self.model.params(x), value), points, pivot)
            return self.surface.objective(moved)[0], np.where(np.isnan(moved), points, moved)

        return on_constraint

    def follow(self, begin: float, value: float, pivot: int, stages: int) -> tuple[Array, Array]:
        """Search by continuation from the estimate, where the quantity is `begin`."""
        ends = self.link.forward(np.array([begin, value]))
        path = (
            self.link.back(np.linspace(ends[0], ends[1], stages + 1)[1:-1])
            if np.isfinite(ends).all()
            else []
        )
        points = self.start[None]
        for stage in path:
            points = climb(self.objective(stage, pivot), points, [pivot], steps=8)[1]
        return climb(self.objective(value, pivot), points, [pivot])

    def scatter(self, value: float, pivot: int, count: int) -> tuple[Array, Array]:
        """Search from random starts, half of them about the estimate."""
        starts = self.surface.starts(count)
        starts[::2] += self.start
        return climb(self.objective(value, pivot), starts, [pivot])

    def along_ridge(self, value: float, pivot: int) -> tuple[Array, Array]:
        """Search from the best few of many thresholds, each held in turn."""
        objective, last = self.objective(value, pivot), self.surface.size - 1
        starts = self.surface.ridge[1]
        heights, points = climb(
            objective, starts[self.surface.off_spike(starts)], [pivot, last], 15
        )
        return climb(objective, points[np.argsort(-heights)[:3]], [pivot])

    def quick(self, begin: float, value: float) -> Iterator[tuple[Array, Array]]:
        """The heights and points of a few searches, the continuation first."""
        for pivot in self.pivots(value)[:1]:
            yield self.follow(begin, value, pivot, 3)
            yield self.scatter(value, pivot, 2 * self.surface.size)
            ridged = self.surface.shifted or len(self.surface.kinks)
            if ridged and pivot != self.surface.size - 1 and self.surface.floor < np.inf:
                yield self.along_ridge(value, pivot)

    def thorough(self, begin: float, value: float) -> Iterator[tuple[Array, Array]]:
        """The heights and points of longer searches, with each coordinate as the pivot."""
        for pivot in self.pivots(value):
            objective = self.objective(value, pivot)
            for heights, points in (
                self.follow(begin, value, pivot, 12),
                self.scatter(value, pivot, 24),
            ):
                yield heights, points
                best = shake(objective, points[heights.argmax()], self.surface.rng)[1]
                yield climb(objective, best, [pivot], steps=120)
