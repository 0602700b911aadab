"""The reference posterior, as weighted points: the nodes of a quadrature, or the draws of NUTS."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.density import Batched, Density, NoPosteriorError
from jaxrel.uncertainty.bayes.losses import Estimand, Loss
from jaxrel.uncertainty.bayes.peaks import climb
from jaxrel.uncertainty.bayes.survey import Survey, surveyed, towards

Quantiles = Callable[[float], float]


class Value(NamedTuple):
    value: float
    error: float
    """It is off by no more."""


class Reference:
    method: str
    usual_error: float
    """Of an estimate, at most, in posterior deviations."""
    warnings: list[str]

    def __init__(
        self, density: Density, survey: Survey, links: np.ndarray, weights: np.ndarray
    ) -> None:
        self.density, self.survey = density, survey
        self.links, self.weights = (
            links.reshape(-1, links.shape[-1]),
            weights.ravel() / weights.sum(),
        )

    def means(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of smooth, bounded functions of `links`; with their standard errors."""
        raise NotImplementedError

    def _mean(self, of: Estimand, centre: float, deviation: float) -> Value:
        raise NotImplementedError

    def _log_mean(self, exponent: Batched, survey: Survey) -> Value:
        raise NotImplementedError

    def quantile_function(self, of: Estimand, near: Sequence[float]) -> Quantiles:
        """It is most exact near these probabilities."""
        raise NotImplementedError

    def at_links(self, of: Estimand) -> Batched:
        return lambda links: of.at(self.density.coordinates.values(links)[0])

    def spread(self, column: np.ndarray) -> tuple[float, float]:
        """The median, and the posterior deviation: half the width of the middle 68%."""
        low, middle, high = weighted_quantiles(column, self.weights, [0.1587, 0.5, 0.8413])
        if high > low:
            return middle, (high - low) / 2
        return middle, math.sqrt(self.weights @ np.nan_to_num(column - middle) ** 2)

    def deviation(self, of: Estimand) -> float:
        return self.spread(self.at_links(of)(self.links))[1]

    @np.errstate(all="ignore")
    def estimate(self, of: Estimand, loss: Loss) -> Value:
        g = self.at_links(of)
        column, what = g(self.links), loss.expectation(of.name)
        for bad, fault in (
            (np.isnan(column), "is NaN"),
            (np.isinf(column), "is infinite"),
            ((column < 0) & (loss.name == "entropy"), "is negative"),
        ):
            if (chance := self.weights[bad].sum()) > 1e-9:
                raise NoPosteriorError(
                    f"{what} does not exist: {of.name} {fault} with a probability of {chance:.2g}"
                )
        centre, deviation = self.spread(column)
        if not deviation:
            raise NoPosteriorError(f"{of.name} is {centre:g} wherever the posterior has mass")
        try:
            if loss.name == "squared":
                found = self._mean(of, centre, deviation)
            else:
                offset = loss.exponent(centre or deviation)

                def exponent(links: np.ndarray) -> np.ndarray:
                    return loss.exponent(g(links)) - offset

                log_mean, error = self._log_mean(exponent, self._tilted(exponent))
                value = loss.estimate(log_mean + offset)
                found = Value(value, error * loss.slope(value))
        except UnsettledError as fault:
            raise NoPosteriorError(f"{what} {fault}") from None
        if not math.isfinite(found.value + found.error):
            raise NoPosteriorError(f"{what} is infinite, or beyond the range of floats")
        return Value(float(found.value), float(found.error))

    def _times(self, exponent: Batched) -> Batched:
        """The log of the density times exp(exponent)."""

        def tilted(links: np.ndarray) -> np.ndarray:
            height = self.density(links)
            found = np.where(height == -np.inf, height, height + exponent(links))
            return np.where(found == np.inf, np.nan, found)

        return tilted

    def _tilted(self, exponent: Batched) -> Survey:
        tilted, modes = self._times(exponent), self.survey.modes
        peaks = climb(tilted, modes.points, modes.axes, 200)
        if not np.isfinite(peaks.heights).any():
            raise UnsettledError("is infinite, or beyond the range of floats")
        survey = surveyed(tilted, self.density, peaks)
        if tail := survey.endless_tail():
            where = towards(self.density, tail)
            raise UnsettledError(
                f"is infinite: the posterior does not fall off fast enough {where}"
            )
        return survey

    def _size(self, of: Estimand, centre: float, deviation: float) -> Batched:
        """The log of a smooth, positive function that grows as |g| does, and jumps where g does."""
        g = self.at_links(of)

        def size(links: np.ndarray) -> np.ndarray:
            y = (g(links) - centre) / (4 * deviation)
            return np.log(2 * np.hypot(y, 1.0) + y)

        return size

    def draws(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Points by their weights. Metropolis steps, which keep the law, then part equal ones."""
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], random.random(count))
        points, axes = self.links[chosen], self.survey.modes.axes[0]
        heights = self.density(points)
        for length in (1.0, 0.3) * 3:
            moves = length * random.normal(size=points.shape) @ axes.T / math.sqrt(len(axes))
            tried = self.density(points + moves)
            taken = tried - heights > -random.exponential(size=count)
            points, heights = points + moves * taken[:, None], np.where(taken, tried, heights)
        return points


class UnsettledError(Exception):
    """What is wrong with an expectation, as the rest of a sentence."""


def weighted_quantiles(
    column: np.ndarray, weights: np.ndarray, levels: Sequence[float]
) -> list[float]:
    """Each distinct value stands at the middle of its weight."""
    values, index = np.unique(
        np.nan_to_num(column, nan=1e300, posinf=1e300, neginf=-1e300), return_inverse=True
    )
    masses = np.bincount(index, weights)
    return np.interp(levels, np.cumsum(masses) - masses / 2, values).tolist()
