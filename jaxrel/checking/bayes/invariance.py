"""Whether a step keeps the posterior: chains from exact draws must stay in its law.

The chains are independent, and under a right step each one's average Y of a statistic has the mean
0, however slowly it mixes. So a gambler who stakes the share b of his capital on each Y holds
prod(1 + b Y), whose mean is 1. By Ville's inequality the average capital of all such gamblers
reaches 1000 with a chance of at most 1 in 1000, however long we watch.

A chain remembers a share m of its start, and so shows only 1 - m of an error in the law to which
the step leads. The chains are made longer until m is small, and the resolution allows for it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from jaxrel.checking.bayes.chains import Chains, StepError
from jaxrel.checking.bayes.statistics import Statistics
from jaxrel.display.blocks import listed
from jaxrel.models.returned import Fault

FAILURE = "does not keep the posterior"
LEAST_IN_ROUND = 30
"""Chains."""
_STAKES = np.array([0.99, 0.6, 0.3, 0.1])
"""Of the most that can be staked without ruin."""
_REFERENCE_ERRORS = 4.0
_SURE = 3.1
"""Standard errors. An error beyond the resolution passes for a smaller one once in 1000."""
_KEPT = 24
"""States of each chain at which the statistics are taken."""
_MOST_MEMORY = 0.13


@dataclass
class _Round:
    length: int
    first: np.ndarray
    """The statistics at the start, by chain."""
    averages: np.ndarray
    moved: np.ndarray
    """The share of the steps that changed each parameter."""

    @property
    def memory(self) -> np.ndarray:
        centred = self.first - self.first.mean(axis=0)
        return (centred * self.averages).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-300)


class Trial:
    def __init__(self, chains: Chains, statistics: Statistics, random: np.random.Generator) -> None:
        self.chains, self.statistics, self._random = chains, statistics, random
        self.rounds: list[_Round] = []
        self.length, self.steps = 4, 0
        self._log_capital = np.zeros((2, len(_STAKES), len(statistics.each)))

    def values(self, starts: np.ndarray, length: int) -> np.ndarray:
        """The values of chains from these links, at the start and after each step."""
        first = self.statistics.posterior.density.coordinates.values(starts)[0]
        self.steps += len(starts) * length
        return np.concatenate([first[:, None], self.chains.run(first, length)], axis=1)

    def _averages(self, values: np.ndarray) -> np.ndarray:
        """The means of the statistics over evenly spaced states of each chain."""
        density, length = self.statistics.posterior.density, values.shape[1] - 1
        kept = values[:, np.unique(np.ceil(np.linspace(0, length, _KEPT + 1)[1:]).astype(int))]
        links = density.coordinates.links(kept)
        heights = density(np.clip(links, *density.coordinates.limits))
        for chain, step in np.argwhere(~(heights > self.statistics.floor))[:1]:
            raise self._astray(values[chain, 0], kept[chain, step])
        return self.statistics.at(links, heights).mean(axis=1)

    def _astray(self, start: np.ndarray, end: np.ndarray) -> StepError:
        posterior, names = self.statistics.posterior, self.statistics.posterior.density.model.free
        centres = posterior.density.coordinates.values(self.statistics.centres)[0]
        links = posterior.density.coordinates.links(end)
        j = int(np.argmax(np.where(np.isnan(links), np.inf, self.statistics.distances(links))))
        is_nil = np.isnan(links).any() or posterior.density.log_prior(end) == -np.inf
        message = (
            f"a chain reached {listed(dict(zip(names, end.tolist())))}, where the posterior is "
            f"{'all but ' * (not is_nil)}0: {names[j]} is too "
            + ("high" if end[j] > centres[j] else "low")
        )
        fault = Fault("leaves the domain" if is_nil else FAILURE, message, None, names[j])
        return StepError(fault, dict(zip(names, start.tolist())))

    def advance(self, steps: int, longest: int) -> None:
        """One more round of chains, of about so many steps in all."""
        posterior = self.statistics.posterior
        starts = posterior.draws(self._random, max(steps // self.length, LEAST_IN_ROUND))
        averages = self._averages(values := self.values(starts, self.length))
        first = self.statistics.at(starts, posterior.density(starts))
        moved = (np.diff(values, axis=1) != 0).mean(axis=(0, 1))
        self.rounds.append(_Round(self.length, first, averages, moved))
        margin = _REFERENCE_ERRORS * self.statistics.errors
        least, greatest = self.statistics.bounds
        for side, gains, worst in ((0, -averages, greatest), (1, averages, -least)):
            shares = (gains - margin) / (worst + margin)
            self._log_capital[side] += np.log1p(_STAKES[:, None, None] * shares).sum(axis=1)
        same = self._of_length(self.length)
        noise = np.sqrt(same.averages.var(axis=0) / len(same.first))
        if (memory := (same.memory - noise).max()) > _MOST_MEMORY:
            self.length = min(
                math.ceil(self.length * (3 if memory > 0.4 else 1.6)), max(longest, self.length)
            )

    def _of_length(self, length: int) -> _Round:
        same = [x for x in self.rounds if x.length == length]
        first, averages = (
            np.concatenate([getattr(x, name) for x in same]) for name in ("first", "averages")
        )
        return _Round(length, first, averages, np.mean([x.moved for x in same], axis=0))

    @property
    def log_evidence(self) -> np.ndarray:
        """The log of each statistic's part of the average capital."""
        return logsumexp(self._log_capital, axis=(0, 1)) - math.log(self._log_capital.size)

    @property
    def evidence(self) -> float:
        """The average capital."""
        return math.exp(min(logsumexp(self.log_evidence), 700.0))

    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Each statistic's mean under the law to which the step leads, and its standard error."""
        sums, precisions = np.zeros((2, len(self.statistics.each)))
        for same in map(self._of_length, {x.length for x in self.rounds}):
            count, variance = len(same.first), same.averages.var(axis=0, ddof=1) + 1e-6
            # An error may lie along another statistic than the one that shows it.
            shown = 1 - max(same.memory.max(), 0.0)
            shown = shown if shown > 0.1 + 3 / math.sqrt(count) else 0.0
            sums += shown * count * same.averages.mean(axis=0) / variance
            precisions += shown**2 * count / variance
        return np.nan_to_num(sums / precisions), np.hypot(precisions**-0.5, self.statistics.errors)

    def drifts(self) -> np.ndarray:
        """The statistics' means over all chains, for where too little has mixed to say more."""
        return np.concatenate([x.averages for x in self.rounds]).mean(axis=0)

    @property
    def resolution(self) -> float:
        errors, noise = self.errors()
        return float((np.abs(errors) + _SURE * noise).max())

    @property
    def last(self) -> _Round:
        return self._of_length(self.rounds[-1].length)
