"""A fit's likelihood, prepared for finding its highest point at any value of a quantity."""

import copy
import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from jaxrel.data.summaries import occupied
from jaxrel.fitting.levels import level_starts
from jaxrel.fitting.limits import Approach, approaches
from jaxrel.fitting.record import Record
from jaxrel.fitting.surface import Surface
from jaxrel.fitting.thresholds import Threshold, thresholds
from jaxrel.maximizers.ranges import Ranges
from jaxrel.models import domains
from jaxrel.models.walls import walls
from jaxrel.runtime.numerics import Params
from jaxrel.uncertainty.profile.ascent import along_profile, ascend
from jaxrel.uncertainty.profile.constraints import Constraint
from jaxrel.uncertainty.profile.evaluation import Evaluator
from jaxrel.uncertainty.quantities import Quantity

_MARGIN = 1e-4
"""Nearer to the end of a range, a start would not feel the slope that leads away from it."""
_MOST_STARTS = 12
_MOST_KINKS = 8


class Top(NamedTuple):
    """The highest point that a search found."""

    link: np.ndarray
    height: float
    """-inf if it found none."""
    settled: bool


class Region:
    """The parameter values over which a profile is maximised.

    Spikes are left out, as they are from the estimate: an ascent that never settles is taken to be
    on one. A three-parameter Weibull has no spike at a shape of 1 or more, so that is its floor.
    With late entry it may peak below 1 too, and `parts` then has a region for each.
    """

    def __init__(self, fit: Record, finite_mean: bool = False) -> None:
        # Only a renamed model's own parameters can keep to the intervals that it gives them.
        bounded = any(domain not in domains.NAMED for domain in fit.model.domains.values())
        self.fit, self.model = fit, fit.model if bounded else fit.model.underlying
        self.renamed = self.model is not fit.model
        model, data = self.model, fit.data if fit.model.bare else occupied(fit.data)
        self.surface = Surface(model, data)
        self.concave = model.kind == "linear" and fit.status == "global"
        self.params = self.own(fit.scalars)
        self.failures = 9.0 if model.bare else max(data.failures, 1.0)
        self.thresholds = thresholds(model, data)
        self.walls = walls(model, data)
        self._other_floors = dict(self.floors_of_mean) if finite_mean else {}
        self._other_floors |= {wall.name: wall.at for wall in self.walls if wall.side < 0}
        self._shapes = [x.member.names.get("shape", "") for x in self.thresholds if x.spike]
        self._keep_above_one([name for name in self._shapes if self.params.get(name, 0.0) > 1])
        self.estimate = Top(model.link(self.params), fit.loglik, True)
        if fit.status == "approximate":
            self.estimate = self._highest(None, [self.estimate.link])

    def _keep_above_one(self, shapes: list[str]) -> None:
        model = self.model
        self.floors = dict.fromkeys(shapes, 1.0) | self._other_floors
        self.has_spikes = (
            model.definition() is None
            or bool(model.components or getattr(model, "unseen", ()))
            or not (shapes == self._shapes or model.kinked)
        )
        self.ranges = self._ranges()
        self.evaluator = Evaluator.of_surface(self.surface, self.ranges)

    @cached_property
    def parts(self) -> list["Region"]:
        """Itself, and the region with the floors that it lacks, or else without those it has."""
        free = [name for name in self._shapes if name in self.model.free]
        floored = self.floors.keys() >= set(free)
        if not free or (floored and not self.surface.data.truncated):
            return [self]
        other = copy.copy(self)
        held = [name for name in self._shapes if name in self.floors and name not in free]
        other._keep_above_one([x for x in self._shapes if x in held or (x in free and not floored)])
        return [self, other]

    def own(self, params: Params) -> Params:
        found = self.fit.model.to_base(params) if self.renamed else params
        return {name: float(value) for name, value in found.items()}

    def fit_link(self, link: np.ndarray) -> np.ndarray:
        """The same point, as a link of the fit's own model."""
        model = self.fit.model
        return model.link(model.from_base(self.model.unlink(link))) if self.renamed else link

    @cached_property
    def floors_of_mean(self) -> dict[str, float]:
        """The values below which the mean is infinite; competing modes make up for one another."""
        members = [] if self.model.modes else self.model.members()
        found = {x.names[k]: end for x in members for k, end in x.family.finite_mean.items()}
        return {name: end for name, end in found.items() if name in self.model.free}

    def _ranges(self) -> Ranges:
        model, ranges = self.model, Ranges.none(len(self.model.free))
        sizes = np.linalg.norm(model.basis(self.params, self.surface.sample), axis=1)
        for threshold in self.thresholds:
            at = model.free.index(threshold.name)
            ranges.wall[at], ranges.unit[at] = threshold.wall, threshold.width
        for wall in (wall for wall in self.walls if wall.side > 0):
            at, domain = model.free.index(wall.name), model.domains[wall.name]
            ranges.wall[at] = domains.linked(domain, wall.at)
            ranges.unit[at] = wall.width / domains.slope(domain, wall.at)
        for name in self.floors.keys() & set(model.free):
            at = model.free.index(name)
            ranges.floor[at] = domains.linked(model.domains[name], self.floors[name])
            ranges.unit[at] = sizes[at]
        return ranges

    @cached_property
    def approaches(self) -> list[Approach]:
        if self.model.bare or self.model.components:
            return []
        return approaches(self.surface, self.params, self.estimate.height)

    @cached_property
    def landmarks(self) -> list[Top]:
        """Other high points: the other maxima, the way to each limit, and the edge of a spike."""
        climb, top = self.surface.climb, self.estimate.height
        others = [
            (self.own(self.fit.model.scalars(x.params)), x.loglik)
            for x in self.fit.other_maxima
            if not x.spike and x.loglik <= top
        ]
        ends = [x for start in level_starts(self.surface, self.params) for x in climb([start])]
        others += [(x.params, x.loglik) for x in ends if x.converged and x.loglik <= top]
        others += [(x.params, x.loglik) for way in self.approaches for x in way.path]
        edges = [
            x._highest(None, [x._corner]) for x in self.parts if x.floors.keys() & self._shapes
        ]
        found = [Top(self.model.link(params), height, True) for params, height in others]
        return found + [edge for edge in edges if edge.settled]

    @cached_property
    def _starts(self) -> list[np.ndarray]:
        model, centre = self.model, self.estimate.link
        if self.surface.long and self.concave:
            return [centre]
        moves = np.random.default_rng(0).normal(size=(2 - self.concave, len(centre)))
        moves = (
            moves
            @ model.basis(self.params, self.surface.sample).T
            / max(self.failures / 9, 1) ** 0.5
        )
        found = [centre, *(centre + moves), *(centre - moves)]
        found += [x.link for x in self.landmarks if x.height > self.estimate.height - 30]
        if not (self.concave or model.components):
            rough = self.surface.usable_starts()
            found += [model.link(x) for x in rough[:: math.ceil(len(rough) / _MOST_STARTS) or 1]]
        found += [x._corner for x in self.parts if x.ranges.limited.any()]
        return found

    def outward(self) -> Iterator[Top]:
        """Points ever further from the estimate, along each axis and each way, with no height."""
        centre = self.estimate.link
        axes = self.model.basis(self.params, self.surface.sample).T
        for distance, axis, side in product(2.0 ** np.arange(-2, 7), axes, (1, -1)):
            yield Top(centre + side * distance * axis, -np.inf, False)

    @property
    def _corner(self) -> np.ndarray:
        """The estimate, with each parameter that has a wall or a floor next to it."""
        near = self.ranges.link(np.where(self.ranges.wall < np.inf, 6.0, -4.0))
        return np.where(self.ranges.limited, near, self.estimate.link)

    def constraint(self, quantity: Quantity, value: float) -> Constraint:
        by_time = bool(self.thresholds or self.walls) and self.model.kind in ("general", "shifted")
        return Constraint.of(quantity, value, by_time, self.renamed)

    def near(self, constraint: Constraint, start: Top) -> Top:
        """The constrained maximum by one ascent in each part; or `best`, if one does not settle."""
        found = [x._highest(constraint, [start.link]) for x in self.parts]
        settled = all(top.settled for top in found)
        return max(found, key=_merit) if settled else self.best(constraint, start)

    def best(self, constraint: Constraint, start: Top) -> Top:
        """The constrained maximum from all starts, and with a threshold on each kink nearby."""
        return max((x._best_from(self._starts, constraint, start) for x in self.parts), key=_merit)

    def _best_from(self, links: list[np.ndarray], constraint: Constraint, start: Top) -> Top:
        found = self._highest(constraint, [start.link, *links])
        for threshold in self.thresholds:
            around = found if found.height > -np.inf else start
            found = max([found, *self._at_kinks(constraint, threshold, around)], key=_merit)
        return self._with_other_levels(constraint, found)

    def _with_other_levels(self, constraint: Constraint, found: Top) -> Top:
        """Climb on from the levels' other peaks, which they may have lacked at the estimate."""
        while found.height > -np.inf:
            starts = level_starts(self.surface, self.model.unlink(found.link))
            links = [self.model.link(start) for start in starts]
            if not links or (new := self._highest(constraint, links)).height < found.height + 1e-6:
                break
            found = new
        return found

    def _at_kinks(self, constraint: Constraint, threshold: Threshold, start: Top) -> list[Top]:
        at, kinks = self.model.free.index(threshold.name), threshold.kinks
        if not len(kinks):
            return []
        nearest = np.argsort(np.abs(kinks - start.link[at]))[:_MOST_KINKS]
        middles = (kinks + np.append(kinks[1:], threshold.wall)) / 2
        middles = np.append(middles[nearest], kinks[0] - 0.05 * threshold.width)

        def at_each(places: np.ndarray) -> list[np.ndarray]:
            return [np.where(np.arange(len(start.link)) == at, x, start.link) for x in places]

        return [
            self._highest(constraint, at_each(kinks[nearest]), held=at),
            self._highest(constraint, at_each(middles)),
        ]

    def _basis(self, link: np.ndarray, held: int | None) -> np.ndarray:
        basis = self.model.basis(self.model.unlink(link), self.surface.sample)
        limited = self.ranges.limited[:, None]
        moving = np.arange(len(link))[:, None] != held
        return np.where(limited, np.sign(basis), basis) * moving

    def _highest(
        self, constraint: Constraint | None, links: list[np.ndarray], held: int | None = None
    ) -> Top:
        margin = _MARGIN if held is None else 0.0
        points = np.stack([self.ranges.point(link, margin) for link in links], axis=-1)
        bases = np.stack([self._basis(link, held) for link in links], axis=-1)
        asked = None if constraint is None else (self.fit.model, constraint)
        if asked is not None:
            points = along_profile(self.evaluator, asked, points, bases)
        ends, heights, settled = ascend(self.evaluator, asked, points, bases)
        if self.has_spikes:
            passed_over = bool(self.model.components) & (heights > self.fit.loglik + 1e-3)
            heights = np.where(settled & ~passed_over, heights, -np.inf)
        found = zip(ends.T, heights.tolist(), (settled & (heights > -np.inf)).tolist())
        return max((Top(self.ranges.link(end), *rest) for end, *rest in found), key=_merit)


def _merit(top: Top) -> float:
    return top.height + 1e-4 * top.settled
