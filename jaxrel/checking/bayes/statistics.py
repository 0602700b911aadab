"""Bounded functions of the parameters, whose means a sampler must keep.

Each has the mean 0 and the deviation 1 under the posterior. They are bounded so that they have a
mean whatever the tails, and so that a test of it can be exact.
"""

import itertools
from typing import NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.reference import Reference, spread, weighted_quantiles
from jaxrel.uncertainty.bayes.survey import check_within_floats

_MOST_PAIRS = 28
"""With more than eight parameters, only the most correlated pairs are compared."""


class Statistic(NamedTuple):
    name: str
    kind: str
    parameter: str | None
    ways: tuple[str, str]
    """What is wrong if its mean is too low, and too high."""


class Statistics:
    def __init__(self, posterior: Reference) -> None:
        check_within_floats(posterior.density, posterior.survey)
        self.posterior, links, weights = posterior, posterior.links, posterior.weights
        names = posterior.density.model.free
        self.centres, self._widths = np.array([spread(x, weights) for x in links.T]).T
        gentle = np.clip((links - self.centres) / self._widths, -4, 4)
        covariance = np.atleast_2d(np.cov(gentle.T, aweights=weights, bias=True))
        precision = np.linalg.inv(covariance)
        self._residuals = (precision / np.sqrt(precision.diagonal()))[
            :, : len(names) * (len(names) > 1)
        ]
        pairs = itertools.combinations(range(len(names)), 2)
        closest = sorted(pairs, key=lambda pair: -abs(covariance[pair]))[:_MOST_PAIRS]
        self._pairs = np.array(closest, int).reshape(-1, 2).T
        heights = posterior.density(links)
        self._height = spread(heights, weights)
        self.floor = weighted_quantiles(heights, weights, [1e-5])[0] - 30
        """A log density so low that no run of a right sampler meets it."""
        self.each = _named(names, self._pairs.T)
        columns, ends = self._raw(links, heights)
        self._means, errors = posterior.means(columns)
        self._deviations = np.sqrt(weights @ (columns - self._means) ** 2) + 1e-12
        self.errors = errors / self._deviations
        """Standard errors of the reference."""
        self.bounds = (ends - self._means) / self._deviations
        """The least and the greatest value that each can take."""

    def _raw(self, links: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scaled = np.clip((links - self.centres) / self._widths, -1e6, 1e6)
        z = np.tanh(scaled / 2)
        level = (np.nan_to_num(heights, nan=-np.inf) - self._height[0]) / (self._height[1] or 1.0)
        parts = [
            (z, -1.0),
            (z**2, 0.0),
            (-np.sin(4.5 * z), -1.0),  # It has the zeros of Hermite's cubic.
            (np.tanh(scaled @ self._residuals / 2), -1.0),
            (z[..., self._pairs[0]] * z[..., self._pairs[1]], -1.0),
            (np.tanh(level / 3)[..., None], -1.0),
        ]
        least = np.concatenate([np.full(x.shape[-1], low) for x, low in parts])
        columns = np.concatenate([x for x, _ in parts], axis=-1)
        return columns, np.array([least, np.ones_like(least)])

    def distances(self, links: np.ndarray) -> np.ndarray:
        """The distances of these links from the medians, in posterior deviations."""
        return np.abs(links - self.centres) / self._widths

    def at(self, links: np.ndarray, heights: np.ndarray) -> np.ndarray:
        return (self._raw(links, heights)[0] - self._means) / self._deviations


def _named(names: tuple[str, ...], pairs: np.ndarray) -> list[Statistic]:
    def each(kind: str, low: str, high: str) -> list[Statistic]:
        return [
            Statistic(f"{kind} of {x}", kind, x, (low.format(x), high.format(x))) for x in names
        ]

    both = [f"{names[i]} and {names[j]}" for i, j in pairs]
    return [
        *each("location", "{} is too low", "{} is too high"),
        *each("spread", "the spread of {} is too narrow", "the spread of {} is too wide"),
        *each("skew", "{} is skewed too far to the left", "{} is skewed too far to the right"),
        *each("residual", "{} is too low given the others", "{} is too high given the others")
        * (len(names) > 1),
        *(
            Statistic(
                f"dependence of {x}",
                "dependence",
                None,
                (f"{x} have too low a correlation", f"{x} have too high a correlation"),
            )
            for x in both
        ),
        Statistic(
            "log density",
            "log density",
            None,
            ("the draws' log density is too low", "the draws' log density is too high"),
        ),
    ]
