"""Where a density's mass lies: its modes, its extent, and whether it is finite at all."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from jaxrel.display.blocks import number
from jaxrel.uncertainty.bayes.coordinates import FAR
from jaxrel.uncertainty.bayes.density import Batched, Density, NoAnswerError
from jaxrel.uncertainty.bayes.modes import MOST_MODES, NEGLIGIBLE, distinct, first_peaks, joined
from jaxrel.uncertainty.bayes.peaks import Peaks, climb
from jaxrel.uncertainty.bayes.tails import Tail, tails

_MOST_LOST = math.log(1e-3)
LEAST_LONG = math.log(1e-8)
"""The share of the mass beyond a tail's end from which that is summed, if it can be, and said."""
_MOST_BEYOND = 1e-4
_SECOND_MODE = 1e-3
"""The share of the mass from which another mode is said."""


class Survey(NamedTuple):
    modes: Peaks
    """The heaviest first."""
    tails: list[Tail]

    @property
    def log_mass(self) -> float:
        """The logarithm of the whole mass, roughly."""
        if self.modes.settled.all():
            return float(logsumexp(self.modes.log_masses))
        walked = np.full(self.modes.points.shape[1], -np.inf)
        for tail in self.tails:
            np.logaddexp.at(walked, np.full(len(tail.log_masses), tail.coordinate), tail.log_masses)
        return float(walked.max() if walked.max() > -np.inf else self.modes.log_masses.max())

    def box(self) -> np.ndarray:
        """The least and the greatest of each coordinate, beyond which there is next to no mass."""
        least, kept = self.log_mass - NEGLIGIBLE, [self.modes.points]
        for tail in self.tails:
            heavy = np.flatnonzero(tail.log_masses > least)
            kept.append(tail.points[: heavy.max(initial=0) + 3])
        points = np.concatenate(kept)
        return np.array([points.min(axis=0), points.max(axis=0)])

    def limits(self, of_floats: np.ndarray) -> np.ndarray:
        """The box beyond which the density is not to be trusted."""
        found, box = of_floats.copy(), self.box()
        for tail in self.tails:
            if tail.flaw:
                j, (end, further) = tail.coordinate, (1, max) if tail.side > 0 else (0, min)
                found[end, j] = further(box[end, j], tail.points[-1, j])
        return found

    def share_outside(self, box: np.ndarray) -> float:
        """The share of the mass outside a box, roughly."""
        found = [self.modes.log_masses[_is_outside(self.modes.points, box)]]
        for tail in self.tails:
            j = [tail.coordinate]
            found.append(tail.log_masses[_is_outside(tail.points[:-1, j], box[:, j])])
        return math.exp(min(logsumexp([-np.inf, *np.concatenate(found)]) - self.log_mass, 0.0))

    @property
    def log_lost(self) -> float:
        """The mass beyond the ends of the tails, which is taken to be finite."""
        beyond = [min(x.log_remainder, x.log_rough_remainder) for x in self.tails]
        return float(logsumexp([-np.inf, *beyond]))

    def leaves_in_doubt(self, tail: Tail) -> bool:
        """Whether floats end it while there may be more mass, and no rounding error does."""
        is_far = np.abs(tail.points[-1]).max() > FAR
        is_rising = tail.log_densities[-1] > self.modes.heights[0] + NEGLIGIBLE
        is_heavy = tail.log_remainder > self.log_mass - NEGLIGIBLE
        return bool(tail.may_turn or (is_far and is_heavy and not (tail.flaw or is_rising)))

    def without_slow_tails(self, reach: np.ndarray) -> tuple["Survey", list[Tail]]:
        """The survey less what lies beyond its slow tails; and those tails, the heaviest first.

        They belong to one coordinate, and still fall where its reach ends them.
        """
        least = self.log_mass + LEAST_LONG
        slow = [x for x in self.tails if x.ends_at(reach) and least < x.log_remainder < math.inf]
        slow.sort(key=lambda x: -x.log_remainder)
        slow = [x for x in slow if x.coordinate == slow[0].coordinate]
        tails = [x._replace(is_open=False) if any(x is y for y in slow) else x for x in self.tails]
        return self._replace(tails=tails), slow

    def endless_tail(self, is_proper: bool = False) -> Tail | None:
        """A tail that does not fall off, or does so too slowly for floats to reach its mass."""
        for tail in sorted(self.tails, key=lambda x: -x.log_densities[-1]):
            beyond = tail.log_remainder
            if is_proper and beyond == math.inf:
                beyond = tail.log_rough_remainder
            if beyond > self.log_mass + _MOST_LOST:
                return tail
        return None


def _is_outside(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    return ((points < box[0]) | (points > box[1])).any(axis=1)


def towards(density: Density, tail: Tail) -> str:
    return direction(density, tail.coordinate, tail.side)


def course(density: Density, mode: np.ndarray, tail: Tail) -> str:
    """The same, with each other parameter that has run far from the mode at the tail's end."""
    moves = (tail.points[-1] - mode) / density.coordinates.units(mode)
    others = [int(j) for j in np.flatnonzero(np.abs(moves) > FAR / 4) if j != tail.coordinate]
    return towards(density, tail) + "".join(
        direction(density, j, int(np.sign(moves[j]))).replace("as", " and", 1) for j in others
    )


def direction(density: Density, coordinate: int, side: int) -> str:
    """In words, such as "as scale grows"."""
    name, end = density.model.free[coordinate], density.coordinates.ranges[coordinate][side > 0]
    if math.isinf(end):
        return f"as {name} {'grows' if side > 0 else 'falls'}"
    return f"as {name} nears {number(end)}"


@np.errstate(all="ignore")
def surveyed(function: Batched, density: Density, peaks: Peaks) -> Survey:
    """The survey of the density, or of a product with it; beyond floats, if that may matter."""
    survey = _within_reach(function, density, peaks)
    if density.coordinates.is_extended or not any(map(survey.leaves_in_doubt, survey.tails)):
        return survey
    density.coordinates.extend()
    return _within_reach(function, density, peaks)


def _within_reach(function: Batched, density: Density, peaks: Peaks) -> Survey:
    """The survey within the coordinates' reach. A tail that rises leads to another mode."""
    flaws = [density.cancellation(x) for x in peaks.points]
    if not np.isfinite(peaks.heights[sound := np.array(flaws) == ""]).any():
        raise NoAnswerError(f"at the posterior's peak, {max(flaws)}")
    modes, walked = distinct(function, density, peaks.taken(sound)), dict[bytes, list[Tail]]()
    while new := [i for i, x in enumerate(modes.points) if x.tobytes() not in walked]:
        mode = modes.taken(np.array(new[:1]))
        units = 0 if density.model.bare else density.data.units
        walks = [
            _with_turn(function, density, _sound_part(density, x))
            for x in tails(function, density.coordinates, mode, units)
        ]
        walked[mode.points[0].tobytes()] = walks
        if any(
            x.log_remainder == math.inf and x.log_densities[-1] > x.log_densities[0] - 5
            for x in walks
        ):
            return Survey(mode, walks)
        rises = [x.points[1:][_tops(x.log_densities)] for x in walks if len(x.points) > 1]
        if len(starts := np.concatenate([mode.points[:0], *rises])) and len(walked) < MOST_MODES:
            others = climb(function, starts, np.repeat(mode.axes, len(starts), axis=0), 100)
            modes = distinct(function, density, joined(modes, others.taken(others.settled)))
    return Survey(modes, [x for walks in walked.values() for x in walks])


def _sound_part(density: Density, tail: Tail) -> Tail:
    """The tail, up to a sixteenth of a step before a user's log S loses its digits."""
    for end in range(2, len(tail.points)):
        if flaw := density.cancellation(tail.points[end]):
            shares = np.linspace(0, 1, 17)[1:]
            points = tail.points[end - 1] + shares[:, None] * np.diff(tail.points, axis=0)[end - 1]
            sound = next((i for i, x in enumerate(points) if density.cancellation(x)), 0)
            fall = np.diff(tail.log_densities)[end - 2] / np.diff(tail.distances)[end - 2]
            more = tail.log_densities[end - 1] + fall * shares * np.diff(tail.distances)[end - 1]
            return tail._replace(
                points=np.concatenate([tail.points[:end], points[:sound]]),
                log_densities=np.concatenate([tail.log_densities[:end], more[:sound]]),
                is_open=True,
                flaw=flaw,
            )
    return tail


def _with_turn(function: Batched, density: Density, tail: Tail) -> Tail:
    """The tail, marked if it seems set to rise again beyond its end.

    A prior, or a g, that grows as a power of a parameter wins in the end over a likelihood that
    falls as a power of its logarithm.
    """
    if tail.by_power or tail.distances[-1] < FAR or tail.log_remainder == math.inf:
        return tail
    ends = np.repeat(tail.points[-1:], 2, axis=0)
    ends[0, tail.coordinate] -= tail.side
    coordinates = density.coordinates
    is_beyond = coordinates.are_beyond_floats(ends).any()
    logliks = density.loglik(
        coordinates.extended(ends) if is_beyond else coordinates.values(ends)[0]
    )
    growth = np.diff(function(ends) - logliks)[0]
    if growth > 0.02 and tail.slows(growth):
        return tail._replace(flaw=tail.flaw or "it can be followed no further", may_turn=True)
    return tail


def _tops(heights: np.ndarray) -> np.ndarray:
    """The mask of the heights, after the first, that a rise leads to and a fall follows."""
    rises = np.diff(heights)
    return (rises > 0) & np.append(rises[1:] <= 0, False)


def survey_of(density: Density) -> Survey:
    """The posterior's survey. An improper one raises `NoAnswerError`."""
    survey = surveyed(density, density, first_peaks(density))
    if tail := survey.endless_tail(density.prior.is_proper):
        where = towards(density, tail)
        if tail.flaw:
            raise NoAnswerError(
                f"the posterior may be improper: it has not fallen off {where} when {tail.flaw}"
            )
        end = tail.points[-1]
        if np.abs(end).max() < FAR and not tail.ends_at(density.coordinates.reach):
            raise NoAnswerError(
                f"the posterior's density is NaN just beyond {density.place(end)}, where it has "
                "not fallen off. Either a term leaves the range of floats, or the density is 0 "
                "there; then write its logarithm as -inf"
            )
        if density.prior.is_proper:
            raise NoAnswerError(
                f"the posterior is all but improper: much of its mass lies beyond the range of "
                f"floats, {where}. Give a narrower prior"
            )
        if tail.log_remainder < math.inf:
            raise NoAnswerError(
                f"the posterior is improper, or all but so: its density falls too slowly {where} "
                "for floats to reach its mass. Give a proper prior"
            )
        raise NoAnswerError(
            f"the posterior is improper: its density does not fall off {where}, or not within "
            "the range of floats. Give a proper prior"
        )
    return survey


def check_within_floats(density: Density, survey: Survey) -> Survey:
    """Refuse a posterior with mass beyond floats, where a chain cannot go."""
    if (share := survey.share_outside(density.coordinates.limits)) > _MOST_BEYOND:
        raise NoAnswerError(
            f"about {share:.0e} of the posterior's mass lies beyond the range of floats, where no "
            "chain can go. Give a narrower prior"
        )
    return survey


def on_modes(density: Density, survey: Survey, shares: np.ndarray) -> str:
    """A sentence on the modes, if there are several."""
    found = [
        f"{share:.2%} near {density.place(x)}"
        for share, x in zip(shares, survey.modes.points)
        if share > _SECOND_MODE
    ]
    return f"the posterior has a second mode: of its mass, {'; '.join(found)}" * (len(found) > 1)


def rough_shares(survey: Survey) -> np.ndarray:
    return np.exp(survey.modes.log_masses - logsumexp(survey.modes.log_masses))
