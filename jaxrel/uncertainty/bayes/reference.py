"""The reference posterior, as weighted points: the nodes of a quadrature, or the draws of NUTS."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.density import Batched, Density, Function, NoAnswerError
from jaxrel.uncertainty.bayes.growth import outgrowth
from jaxrel.uncertainty.bayes.long_tails import LONG_TAIL, Averaged, on_long_tails
from jaxrel.uncertainty.bayes.losses import Estimand, Loss
from jaxrel.uncertainty.bayes.modes import higher_far_off, joined
from jaxrel.uncertainty.bayes.peaks import climb
from jaxrel.uncertainty.bayes.poles import pole_of
from jaxrel.uncertainty.bayes.rounding import REMEDY, Rounding
from jaxrel.uncertainty.bayes.survey import Survey, course, surveyed
from jaxrel.uncertainty.bayes.tails import Tail

Quantiles = Callable[[float], float]
_NEGLIGIBLE = math.log(1e-8)
_FAR_OUT = math.log(1e6)
"""Of the size of g, in deviations. Under squared loss, a g that is lost sooner is taken as tame."""
_TOO_DEEP = 1e9
"""Further below the log density's peak, rounding may end a rise, as it does that of f / R."""


class Value(NamedTuple):
    value: float
    error: float
    """It is off by no more."""


class Tilt(NamedTuple):
    exponent: Batched
    survey: Survey
    """Of the density times exp(exponent)."""


class BayesEstimate(NamedTuple):
    value: float
    error: float
    deviation: float
    """Of the estimand."""
    warnings: list[str]
    """The posterior's, and its own."""


class Reference:
    method: str
    usual_error: float
    """Of an estimate, at most, in posterior deviations."""

    def __init__(
        self, density: Density, survey: Survey, links: np.ndarray, weights: np.ndarray
    ) -> None:
        self.density, self.survey = density, survey
        self.links = links.reshape(-1, links.shape[-1])
        self.weights = weights.ravel() / weights.sum()
        self.warnings = [] if density.prior.is_proper else on_long_tails(density, survey)

    def means(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means of smooth, bounded functions of `links`, with their standard errors."""
        raise NotImplementedError

    def _mean(self, of: Estimand, tilt: Tilt, centre: float, deviation: float) -> Value:
        raise NotImplementedError

    def _log_mean(self, of: Estimand, tilt: Tilt) -> Value:
        raise NotImplementedError

    def quantile_function(self, of: Estimand, near: Sequence[float]) -> Quantiles:
        """The quantile function of g, which is most exact near these probabilities."""
        raise NotImplementedError

    def at_links(self, of: Function) -> Batched:
        return partial(of.at_links, self.density.coordinates)

    def _log_size(self, of: Function, links: np.ndarray) -> np.ndarray:
        return of.log_size(self.density.coordinates, links)

    def points_for(self, of: Estimand) -> tuple[np.ndarray, np.ndarray]:
        """Links and weights that show all that this function does."""
        return self.links, self.weights

    @np.errstate(all="ignore")
    def estimate(self, of: Estimand, loss: Loss) -> BayesEstimate:
        g = self.at_links(of)
        what = loss.expectation(of.name)
        try:
            links, weights = self.points_for(of)
        except UnsettledError as fault:
            raise NoAnswerError(f"{what} {fault}") from None
        column = g(links)
        unknown = np.isnan(column) & self.density.coordinates.are_beyond_floats(links)
        if (chance := weights[unknown].sum()) > 1e-9:
            raise NoAnswerError(
                f"{what} cannot be found: {chance:.2g} of the posterior's mass lies beyond the "
                f"range of floats, where {of.name} cannot be followed. Give a narrower prior"
            )
        if (infinite := np.isinf(column)).any():
            infinite[infinite] = np.isinf(self._log_size(of, links[infinite]))
        rounding = Rounding(of, self.density, self.survey.modes.heights.max())
        centre, deviation = spread(column, weights)
        for bad, flaw in (
            (np.isnan(column), "is NaN"),
            (infinite, "is infinite"),
            ((column < 0) & (loss.name == "entropy"), "is negative"),
        ):
            if (chance := weights[bad].sum()) > 1e-9:
                is_slight = of.nudged and np.abs(column[bad]).max() < 1e-5 * deviation
                if is_slight or rounding.is_lost(links[bad]).mean() > 0.1:
                    raise NoAnswerError(
                        f"{what} cannot be found: with a probability of {chance:.2g}, {of.name} "
                        f"{flaw} as it is written, which may be by rounding alone; {REMEDY}"
                    )
                raise NoAnswerError(
                    f"{what} does not exist: {of.name} {flaw} with a probability of {chance:.2g}"
                )
        if not deviation:
            raise NoAnswerError(
                f"{of.name} is {centre:g} at every point of the {self.method}: it is constant, or "
                "differs from that too rarely to be seen"
            )
        try:
            if loss.name == "squared":
                tilt = self._tilt(self._size(of, centre, deviation, rounding))
                found = self._mean(of, tilt, centre, deviation)
                deviation = max(deviation, abs(found.value - centre))
            else:
                offset = loss.exponent(centre or deviation)
                tilt, found = self._under_loss(of, loss, offset, rounding)
            if not math.isfinite(found.value + found.error):
                raise UnsettledError("is infinite, or beyond the range of floats")
        except _PoleError as fault:
            raise NoAnswerError(f"{what} {fault}") from None
        except UnsettledError as fault:
            rounding.note_mass(links, weights)
            why = f"may be infinite: {lost}" if (lost := rounding.in_words()) else fault
            raise NoAnswerError(f"{what} {why}") from None
        averaged = g if loss.name == "squared" else lambda x: np.exp(tilt.exponent(x))
        own = on_long_tails(self.density, tilt.survey, Averaged(averaged, tilt.exponent))
        warnings = [x for x in self.warnings if not (own and x.startswith(LONG_TAIL))] + own
        if lost := rounding.in_words():
            warnings.append(f"{what} is taken to be finite, but part of it cannot be seen: {lost}")
        return BayesEstimate(float(found.value), float(found.error), deviation, warnings)

    def _under_loss(
        self, of: Estimand, loss: Loss, offset: float, rounding: Rounding
    ) -> tuple[Tilt, Value]:
        """A LINEX or entropy estimate. `offset` is a usual value of the loss's exponent."""
        zeros = []

        def exponent(links: np.ndarray) -> np.ndarray:
            found = loss.exponent(self.at_links(of)(links))
            if loss.name == "entropy" and np.isinf(found).any():
                logs = -loss.constant * self._log_size(of, links)
                found = np.where(np.isinf(found), logs, found)
                zeros.append(links[(found == np.inf) & (loss.constant > 0)])
            return found - offset

        def felt(g: np.ndarray) -> np.ndarray:
            """The exponent, but level where what is averaged is too small to count."""
            return np.maximum(loss.exponent(g) - offset, _NEGLIGIBLE)

        try:
            tilt = self._tilt(rounding.masked(exponent, felt, grown=0.0))
            log_mean, error = self._log_mean(of, tilt)
        except UnsettledError:
            rounding.places += zeros
            raise
        value = loss.estimate(log_mean + offset)
        return tilt, Value(value, error * loss.slope(value))

    def _times(self, exponent: Batched) -> Batched:
        """The log of the density times exp(exponent)."""

        def tilted(links: np.ndarray) -> np.ndarray:
            height, tilt = self.density(links), exponent(links)
            found = np.where(height == -np.inf, height, height + tilt)
            cancels = 1e-12 * np.abs(tilt) > np.maximum(np.abs(found), 1.0)
            return np.where((found == np.inf) | cancels, np.nan, found)

        return tilted

    def _endless_tail(self, tilted: Survey) -> Tail | None:
        return tilted.endless_tail()

    def _tilt(self, exponent: Batched) -> Tilt:
        density, tilted, modes = self.density, self._times(exponent), self.survey.modes
        if (pole := pole_of(exponent, density, self.survey.tails)) is not None:
            raise _PoleError(
                f"is infinite, or undefined: there is a pole at {density.place(pole)}, where the "
                "posterior is not 0. Give a prior that keeps away from it"
            )
        peaks = climb(tilted, modes.points, modes.axes, 200)
        if not np.isfinite(peaks.heights).any():
            raise UnsettledError("is infinite, or beyond the range of floats")
        flaws = [density.cancellation(x) for x in peaks.points[np.isfinite(peaks.heights)]]
        if all(flaws):
            top = density.place(peaks.points[np.nanargmax(peaks.heights)])
            raise UnsettledError(f"may be infinite: its integrand rises to {top}, where {flaws[0]}")
        survey, beyond = surveyed(tilted, density, peaks), ""
        far = higher_far_off(tilted, density, modes, survey.modes)
        if len(far) and not self._endless_tail(survey):
            peaks = joined(peaks, climb(tilted, far, modes.axes[:1], 100))
            survey = surveyed(tilted, density, peaks)
            beyond = f", somewhere beyond {density.place(far[0])}"
        if tail := self._endless_tail(survey):
            raise UnsettledError.along(tail, course(density, modes.points[0], tail) + beyond)
        top = survey.modes.points[survey.modes.heights.argmax()]
        if density(top[None])[0] < modes.heights.max() - _TOO_DEEP:
            raise UnsettledError(
                f"cannot be integrated: it rises to {density.place(top)}, far out in the "
                "posterior's tail, and may be infinite"
            )
        if how := outgrowth(exponent, density, self.survey):
            raise UnsettledError(
                f"may be infinite: what is averaged {how}. A prior that ends sooner avoids that"
            )
        return Tilt(exponent, survey)

    def _size(self, of: Estimand, centre: float, deviation: float, rounding: Rounding) -> Batched:
        """The log of a smooth, positive function that grows as |g| does, and jumps where g does."""
        g = self.at_links(of)

        def of_g(values: np.ndarray) -> np.ndarray:
            y = (values - centre) / (4 * deviation)
            return np.log(2 * np.hypot(y, 1.0) + y)

        def size(links: np.ndarray) -> np.ndarray:
            found = of_g(values := g(links))
            if (huge := np.abs(values - centre) / deviation > 4e300).any():
                factor = (2 + np.sign(values - centre)) / (4 * deviation)
                return np.where(huge, self._log_size(of, links) + np.log(factor), found)
            return found

        return rounding.masked(size, of_g, grown=_FAR_OUT)

    def draws(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Draws of points by their weights. Metropolis steps then part equal ones."""
        are_beyond = self.density.coordinates.are_beyond_floats
        below = np.cumsum(np.where(are_beyond(self.links), 0.0, self.weights))
        chosen = np.searchsorted(below[:-1], below[-1] * random.random(count))
        points, axes = self.links[chosen], self.survey.modes.axes[0]
        heights = self.density(points)
        for length in (1.0, 0.3) * 3:
            moves = length * random.normal(size=points.shape) @ axes.T / math.sqrt(len(axes))
            tried = self.density(points + moves)
            taken = tried - heights > -random.exponential(size=count)
            taken &= ~are_beyond(points + moves)
            points, heights = points + moves * taken[:, None], np.where(taken, tried, heights)
        return points


class UnsettledError(Exception):
    """What is wrong with an expectation, as the rest of a sentence."""

    @classmethod
    def along(cls, tail: Tail, where: str) -> "UnsettledError":
        if tail.flaw:
            return cls(
                f"cannot be found, and may be infinite: it has not settled {where} when {tail.flaw}"
            )
        if tail.surely_falls:
            return cls(
                f"may be infinite: the posterior falls too slowly {where} for it to be found"
            )
        what = "is infinite" + ", or undefined" * bool(tail.by_power)
        return cls(f"{what}: the posterior does not fall off fast enough {where}")


class _PoleError(UnsettledError):
    """A pole is found only where g is known, so rounding elsewhere cannot explain it."""


def spread(column: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The median, and the posterior deviation: half the width of the middle 68%.

    For a function with steps, such as an indicator, they are the mean and the standard deviation.
    """
    column = np.nan_to_num(column, nan=1e300, posinf=1e300, neginf=-1e300)
    if np.bincount(np.unique(column, return_inverse=True)[1], weights).max() > 0.3:
        mean = float(weights @ column)
        return mean, math.sqrt(weights @ (column - mean) ** 2) * bool(np.ptp(column[weights > 0]))
    low, middle, high = weighted_quantiles(column, weights, [0.1587, 0.5, 0.8413])
    return middle, (high - low) / 2


def weighted_quantiles(
    column: np.ndarray, weights: np.ndarray, levels: Sequence[float]
) -> list[float]:
    """Quantiles in which each distinct value stands at the middle of its weight."""
    values, index = np.unique(
        np.nan_to_num(column, nan=1e300, posinf=1e300, neginf=-1e300), return_inverse=True
    )
    masses = np.bincount(index, weights)
    return np.interp(levels, np.cumsum(masses) - masses / 2, values).tolist()
