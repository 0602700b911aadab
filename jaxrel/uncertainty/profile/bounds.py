"""Where a quantity's profile falls to a critical depth, with a second search to certify it.

The profile is followed outward from the estimate, one ascent a step. At the value where it is deep
enough, ascents from all of the region's starts must find nothing higher. If one does, the search
goes on from there. A search that cannot finish leaves the bound open, and says why.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxrel.data.summaries import end_times
from jaxrel.models import domains
from jaxrel.uncertainty.profile.region import Region, Top
from jaxrel.uncertainty.quantities import Quantity, linearised_at

_TOLERANCE, _NEARLY, _ROUGH = 2e-7, 1e-4, 0.05
"""On the root of the deviance: at a bound, where the next step should be the last, and roughly."""
_MOST_STEPS = 150
_FAR = 600.0
"""Beyond exp(600) or below exp(-600), a bound is as good as open."""
_SPIKE = "the likelihood runs into a spike before it has fallen far enough"
_LOST = "the search for it did not settle"


class Trial(NamedTuple):
    """The profile at one value."""

    at: float
    """The value, on a scale on which it is unbounded."""
    depth: float
    """The root of the deviance."""
    top: Top

    @property
    def lost(self) -> bool:
        return self.depth == math.inf


class Bound(NamedTuple):
    value: float
    """The end of the quantity's range, if there is no bound."""
    top: Top
    """The constrained maximum there, or the furthest that was found."""
    doubt: str = ""
    """Why a bound that may exist was left open."""


class Profile:
    def __init__(self, region: Region, quantity: Quantity) -> None:
        self.region, self.quantity = region, quantity
        low, high = domains.bounds(quantity.domain)
        self.name = ""
        if quantity.kind == "parameter" and not region.renamed:
            self.name = region.model.parameters[int(quantity.argument)]
        high = next((x.wall for x in region.thresholds if x.name == self.name), high)
        high = next((x.at for x in region.walls if x.name == self.name and x.side > 0), high)
        self.ends, self.real = (low, high), math.isinf(low) and math.isinf(high)
        self.domain = repr((region.floors.get(self.name, low), high))
        self.centre, gradient = self._measured(region.estimate)
        self.constant = math.isfinite(self.centre) and not gradient.any()
        self.unit = self._unit(gradient)
        self.trials = [Trial(self.centre, 0.0, region.estimate)]

    def _measured(self, top: Top) -> tuple[float, np.ndarray]:
        """The quantity's place on the search's scale, and its slopes by the fit's own links."""
        region, quantity = self.region, self.quantity
        value, _, gradient = linearised_at(quantity, region.fit.model, region.fit_link(top.link))
        low, high = domains.bounds(self.domain)
        # An estimate on a wall may come back from its link a last digit short of it.
        walls = [x for x in (low, high) if self.name and math.isclose(value, x, rel_tol=1e-14)]
        inside = np.float64(walls[0]) if walls and region.walls else np.clip(value, low, high)
        stretch = domains.slope(quantity.domain, inside) / domains.slope(self.domain, inside)
        return float(domains.linked(self.domain, inside)), gradient * stretch

    def place_of(self, top: Top) -> float:
        return self._measured(top)[0]

    def value_at(self, top: Top) -> float:
        return self._value(self.place_of(top))

    def _unit(self, gradient: np.ndarray) -> float:
        """The first step: a standard error, or else a guess at one."""
        region, fit = self.region, self.region.fit
        error = float(np.sqrt(gradient @ fit.link_covariance @ gradient))
        if not 0 < error < math.inf:
            moves = gradient @ fit.model.basis(fit.scalars, region.surface.sample)
            error = float(np.linalg.norm(moves)) / math.sqrt(region.failures)
        if not self.real:
            return min(error, 1.0) if error > 0 else 0.3
        return error if 0 < error < math.inf else 0.1 * self._typical()

    def _typical(self) -> float:
        """A value of the quantity that the data bear on."""
        data = self.region.surface.data
        if self.quantity.kind in ("parameter", "acceleration"):
            return 1.0
        if self.quantity.kind in ("hazard", "fleet"):
            return 1 / data.units
        longest = float(end_times(data).max())
        return 1 / (data.units * longest) if self.quantity.kind == "rate" else longest

    def _value(self, at: float) -> float:
        if math.isinf(at):
            return self.ends[at > 0]
        return float(domains.unlinked(self.domain, at))

    def _trial(self, at: float, start: Top, thorough: bool = False) -> Trial:
        search = self.region.best if thorough else self.region.near
        top = search(self.region.constraint(self.quantity, self._value(at)), start)
        return Trial(at, self._depth(top), top)

    def _depth(self, top: Top) -> float:
        return math.sqrt(2 * max(self.region.estimate.height - top.height, 0.0))

    def bound(self, critical: float, rough: bool = False) -> Bound:
        """Where the signed root of the deviance is `critical`: a lower bound if it is negative.

        A `rough` one is only near that, and is not certified.
        """
        side, depth = math.copysign(1.0, critical), abs(critical)
        if self.constant or not depth:
            return Bound(self._value(self.centre), self.region.estimate)
        inside = self._furthest(side, depth)
        if side * inside.at >= (math.inf if self.real else _FAR):
            return self._open(side, inside)
        if math.isfinite(inside.at):
            return self._outward(side, depth, inside, rough)
        return self._from_infinity(side, depth)

    def _furthest(self, side: float, depth: float) -> Trial:
        """The furthest point known to lie inside, which may be near another maximum."""
        known = [x for x in self.trials if x.depth < depth]
        for way in self.region.approaches:
            top = Top(self.region.model.link(way.path[-1].params), way.path[-1].loglik, True)
            if way.reached and way.ends.get(self.name) == side and self._depth(top) < depth:
                known.append(Trial(side * math.inf, self._depth(top), top))
        for top in self.region.landmarks:
            if self._depth(top) < depth and not math.isnan(at := self.place_of(top)):
                known.append(Trial(at, self._depth(top), top))
        return max(known, key=lambda x: side * x.at)

    def _from_infinity(self, side: float, depth: float) -> Bound:
        """The bound of an estimate at the other end of the range, from a finite value inside."""
        typical = self._typical()
        origin, step = (typical, typical) if self.real else (math.log(typical), 1.0)
        origin = next(
            (-math.log(x.width) for x in self.region.thresholds if x.name == self.name), origin
        )
        first = self.region.estimate
        if (last := self._trial(origin, first, thorough=True)).lost:
            first = self._nearest_finite()
            last = self._trial(origin, first, thorough=True)
        while not last.depth < depth:
            start = first if last.lost else last.top
            new = self._trial(last.at - side * step, start, thorough=True)
            if not new.depth < depth and self._is_final(last, new, origin, depth):
                if new.top.settled:
                    return Bound(self._value(self.centre), new.top)
                return self._open(side, self.trials[0], _LOST)
            last, step = new, 2 * step
        return self._outward(side, depth, last)

    def _nearest_finite(self) -> Top:
        """A start where the quantity has a slope to follow, as an infinite mean has not."""
        finite = (top for top in self.region.outward() if math.isfinite(self.place_of(top)))
        return next(finite, self.region.estimate)

    def _is_final(self, last: Trial, new: Trial, origin: float, depth: float) -> bool:
        """Whether the profile has levelled off short of `depth`, or the numbers have run out."""
        distance = abs(new.at - origin)
        far = distance / self.unit > 3e3 if self.real else distance > 9
        rise = np.divide((new.depth**2 - last.depth**2) * distance, abs(new.at - last.at))
        level = rise / (depth**2 - new.depth**2) < 0.01 and new.top.settled and last.top.settled
        level &= rise <= new.depth**2 + 1e-7  # Otherwise it is steepening, however slowly yet.
        if self.real:
            return bool(far and level) or distance > 1e12 * self.unit
        beyond = self._value(new.at + math.copysign(3, new.at - origin))
        return bool(far and level) or abs(new.at) > _FAR or beyond in domains.bounds(self.domain)

    def _open(self, side: float, last: Trial, doubt: str = "") -> Bound:
        return Bound(self._value(side * math.inf), last.top, doubt)

    def _outward(self, side: float, depth: float, inside: Trial, rough: bool = False) -> Bound:
        origin = self.centre if math.isfinite(self.centre) else inside.at
        beyond = [x for x in self.trials if x.depth > depth and side * (x.at - inside.at) > 0]
        outside = min(beyond, key=lambda x: side * x.at, default=None)
        search = _Search(side, depth, origin, self.unit, inside, outside)
        for _ in range(_MOST_STEPS):
            at, last = search.next(), search.inside
            at = at if self.real else float(np.clip(at, -1.1 * _FAR, 1.1 * _FAR))
            final = search.is_closed or search.miss < _NEARLY
            new = self._trial(at, search.nearest.top if final else last.top, final)
            if new.top.settled:
                self.trials.append(new)
            if rough and abs(new.depth - depth) < _ROUGH:
                return Bound(self._value(at), new.top)
            if final and new.depth > depth - _TOLERANCE:
                if search.is_closed or new.depth < depth + _TOLERANCE:
                    return self._certified(side, depth, last, new)
            elif final and new.depth < depth - _NEARLY:  # It is higher than the path that led here.
                self.trials = [x for x in self.trials if x.depth < depth]
                search = _Search(side, depth, origin, self.unit, new, None)
            if (
                new.depth < depth
                and not search.outside
                and self._is_final(last, new, origin, depth)
            ):
                return self._open(side, new)
            search.note(new)
        return self._open(side, search.inside, _LOST)

    def _certified(self, side: float, depth: float, inside: Trial, edge: Trial) -> Bound:
        if edge.top.settled and edge.depth < depth + 1e-3:
            return Bound(self._value(edge.at), edge.top)
        if edge.lost and self._is_level_up_to(inside):  # Only the numbers have run out.
            return self._open(side, inside)
        on_spike = self.region.has_spikes and (edge.lost or not inside.depth)
        return self._open(side, inside, _SPIKE if on_spike else _LOST)

    def _is_level_up_to(self, last: Trial) -> bool:
        """Whether the profile is level over most of a way of many standard errors to `last`.

        Any late trial may show it, since underflow can spoil those at the very edge of floats.
        """
        if not abs(way := last.at - self.centre) > 100 * self.unit:
            return False
        shares = [((x.at - self.centre) / way, x.depth) for x in (*self.trials, last)]
        early = [depth for share, depth in shares if 0 < share < 0.5]
        late = [depth for share, depth in shares if 0.8 < share <= 1]
        return any(abs(x - y) < 1e-5 for x in early for y in late)


class _Search:
    """Chooses the values to try: by the secant, kept inside the bracket once there is one."""

    def __init__(
        self,
        side: float,
        depth: float,
        origin: float,
        unit: float,
        inside: Trial,
        outside: Trial | None,
    ) -> None:
        self.side, self.depth, self.origin, self.unit = side, depth, origin, unit
        self.inside, self.outside = inside, outside
        self.recent = [outside or inside, inside]
        self.inside_runs = self.steps = 0

    @property
    def nearest(self) -> Trial:
        ends = [self.inside, self.outside or self.inside]
        return min(ends, key=lambda x: abs(x.depth - self.depth))

    @property
    def miss(self) -> float:
        return abs(self.nearest.depth - self.depth)

    @property
    def is_closed(self) -> bool:
        """Whether the bracket has shrunk onto a jump of the profile, or onto a rounding error."""
        if self.outside is None:
            return False
        scale = abs(self.inside.at - self.origin) + self.unit
        tolerance = 1e-3 if self.outside.lost else 1e-7
        return abs(self.outside.at - self.inside.at) < tolerance * scale + 1e-15 * abs(self.origin)

    def next(self) -> float:
        if self.miss < _TOLERANCE:
            return self.nearest.at
        inside, outside, (older, newer) = self.inside, self.outside, self.recent
        slope = self.side * np.divide(newer.depth - older.depth, newer.at - older.at)
        aim = newer.at + self.side * (self.depth - newer.depth) / slope if slope > 0 else math.nan
        ahead = self.side * (aim - inside.at)
        if outside is None:
            most = max(1.5 * abs(inside.at - self.origin), self.depth * self.unit)
            return inside.at + self.side * (ahead if 0 < ahead < most else most)
        # An ascent from far away may have missed the top, so a lasting end is tried again.
        if self.is_closed or self.inside_runs % 4 == 3:
            return outside.at
        width = abs(outside.at - inside.at)
        trusted = 0 < ahead < width and (self.steps < 8 or self.steps % 2 or self.miss < _NEARLY)
        return inside.at + self.side * (ahead if trusted else width / 2)

    def note(self, trial: Trial) -> None:
        if trial.at != self.recent[1].at:
            self.recent = [self.recent[1], trial]
        self.steps += self.outside is not None
        if trial.depth >= self.depth:
            self.outside, self.inside_runs = trial, 0
        elif self.outside is None or trial.at == self.outside.at:
            self.inside, self.outside, self.inside_runs = trial, None, 0
        else:
            self.inside, self.inside_runs = trial, self.inside_runs + 1
