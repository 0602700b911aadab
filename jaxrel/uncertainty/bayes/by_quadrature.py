"""The reference posterior of up to three parameters."""

import math
from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np

from jaxrel.runtime.waiting import Wait
from jaxrel.uncertainty.bayes import panels, quadrature
from jaxrel.uncertainty.bayes.density import Batched, Density, NoAnswerError
from jaxrel.uncertainty.bayes.losses import Estimand
from jaxrel.uncertainty.bayes.modes import NEGLIGIBLE
from jaxrel.uncertainty.bayes.peaks import Peaks
from jaxrel.uncertainty.bayes.quadrature import Cuts, Integral
from jaxrel.uncertainty.bayes.reference import (
    Quantiles,
    Reference,
    Tilt,
    UnsettledError,
    Value,
    spread,
    weighted_quantiles,
)
from jaxrel.uncertainty.bayes.remainders import SlowTails
from jaxrel.uncertainty.bayes.survey import Survey, on_modes, towards
from jaxrel.uncertainty.bayes.tails import Tail

_TOLERANCE = 1e-8
"""For each panel, relative to the whole integral."""
_FINE, _USELESS = 1e-6, 1e-3
_DRAWS = 20_000


def _lost(survey: Survey, found: Integral) -> float:
    """The share beyond the ends of the tails, allowing that they may go on to fall more slowly."""
    return 10 * math.exp(min(survey.log_lost - found.log_value, 0.0))


class ByQuadrature(Reference):
    method, usual_error = "quadrature", 1e-5

    def __init__(self, density: Density, survey: Survey) -> None:
        self.density, self.survey = density, survey
        self._has_steps, self._nodes_for = cache(self._is_flat_somewhere), cache(self._nodes)
        try:
            self._whole, shares = self._integral(density, survey)
        except UnsettledError as fault:
            raise NoAnswerError(f"the posterior's mass {fault}") from None
        super().__init__(density, survey, self._whole.points, self._whole.weights)
        self.warnings += filter(None, [on_modes(density, survey, self._shares(shares))])

    def _shares(self, integrated: np.ndarray) -> np.ndarray:
        """Each mode's share of the mass; under a prior with steps, that of its piece."""
        if not self.density.on_steps:
            return integrated
        nodes, modes = (self.density.pieces(x) for x in (self.links, self.survey.modes.points))
        return np.array([self.weights @ (nodes == x).all(axis=1) for x in modes])

    def _integral(
        self,
        function: Batched,
        survey: Survey,
        inner: int = -1,
        cuts: Cuts | None = None,
        finer: float = 1.0,
        slow: SlowTails | None = None,
    ) -> tuple[Integral, np.ndarray]:
        """The integral and its modes' shares; in a wider box, if the survey's proves too small."""
        coordinates, box = self.density.coordinates, survey.box()
        if self.density.on_steps:  # A climb on this function may have left one of the pieces.
            box = np.array(
                [np.minimum(box, self.survey.box())[0], np.maximum(box, self.survey.box())[1]]
            )
        order, steps = sorted(range(box.shape[1]), key=lambda j: j == inner), self.density.steps
        if slow:
            function, steps = slow.cut_off(function), slow.among(steps)
            order.sort(key=lambda j: j != slow.coordinate)
        tolerance = _TOLERANCE * (10 if cuts else 1) * (3 if len(order) == 3 else 1) / finer
        modes = self._integrated_modes(survey)
        attempt = partial(quadrature.integral, function, modes, steps, tolerance, order, cuts)
        with Wait("quadrature"):
            found = attempt(box, survey.log_mass)
            if not found[0].error < _FINE * (10 if cuts else 0.3):
                margin = np.maximum(box[1] - box[0], 10.0 * ~coordinates.is_real)
                wider = np.clip(box + np.outer([-5, 5], margin), *survey.limits(coordinates.reach))
                log_mass = found[0].log_value
                again = attempt(wider, log_mass if math.isfinite(log_mass) else survey.log_mass)
                found = found if found[0].error < again[0].error else again
        found = found[0]._replace(error=found[0].error + _lost(survey, found[0])), found[1]
        if not found[0].error < _USELESS:
            raise UnsettledError(f"cannot be integrated: {self._flaw(function, survey, found[0])}")
        return found

    def _flaw(self, function: Batched, survey: Survey, found: Integral) -> str:
        """Where an integral has not settled, as nearly as can be told."""
        nodes = found.points.reshape(-1, found.points.shape[-1])
        if not len(nodes):
            return f"it has no value near {self.density.place(survey.modes.points[0])}"
        if _lost(survey, found) > found.error / 2:
            tail = max(survey.tails, key=lambda x: x.log_remainder)
            return f"it falls too slowly {towards(self.density, tail)}, and may be infinite"
        heights = np.nan_to_num(function(nodes), nan=-np.inf, neginf=-np.inf)
        for shift in 1e-3 * np.vstack([survey.modes.axes[0].T, -survey.modes.axes[0].T]):
            at_edge = np.isnan(function(nodes + shift)) & (heights > heights.max() - NEGLIGIBLE)
            if at_edge.any():
                edge = nodes[at_edge][heights[at_edge].argmax()]
                return f"it is NaN just beyond {self.density.place(edge)}, where there is mass"
        peak = self.density.place(nodes[heights.argmax()])
        return f"it is too rough to settle, and may be infinite; it is greatest near {peak}"

    def _to_the_ends(self, function: Batched, survey: Survey, finer: float) -> Integral:
        """The integral, with the rest of its slow tails if that makes it more exact."""
        rest, tails = survey.without_slow_tails(self.density.coordinates.reach)
        if tails:
            slow = SlowTails.of(tails)
            found = slow.continued(self._integral(function, rest, finer=finer, slow=slow)[0])
            if found.error < min(lost := _lost(survey, found), _USELESS):
                return found
            if lost > _USELESS or (found.error == math.inf and tails[0].ends_far_out):
                raise UnsettledError.along(tails[0], towards(self.density, tails[0]))
        return self._integral(function, survey, finer=finer)[0]

    def _endless_tail(self, tilted: Survey) -> Tail | None:
        return tilted.without_slow_tails(self.density.coordinates.reach)[0].endless_tail()

    def _integrated_modes(self, survey: Survey) -> Peaks:
        """The modes that get a centre. A prior's pieces need none, as panels end at its steps."""
        smooth = survey.modes.settled | (not self.density.on_steps)
        return survey.modes.taken(smooth if smooth.any() else np.zeros(1, int))

    def _weighted(
        self, of: Estimand, tilt: Tilt | None, inner: int = -1, cuts: Cuts | None = None
    ) -> Integral:
        """The integral of the density, tilted or not, with a panel's end at g's jumps."""
        function = self._times(tilt.exponent) if tilt else self.density

        def integral(function: Batched, finer: float) -> Integral:
            if tilt:
                return self._to_the_ends(function, tilt.survey, finer)
            return self._integral(function, self.survey, inner, cuts, finer)[0]

        if not self._has_steps(of):
            return integral(function, 1)

        def steps(links: np.ndarray) -> np.ndarray:
            return np.nan_to_num(self.at_links(of.switches)(links))

        found = integral(lambda x: function(x) + steps(x), 1 if cuts else 50)
        values = found.values * np.exp(-steps(found.points))
        mass = float((values @ panels.WEIGHTS).sum())
        # At a jump, the last terms of a series understate the error.
        return Integral(
            found.log_value + math.log(mass), 10 * found.error, found.points, values / mass
        )

    @cached_property
    def _draws(self) -> np.ndarray:
        """Draws from the posterior, of which no two are equal."""
        random = np.random.default_rng(0)
        draws = self.draws(random, _DRAWS)
        return draws + 1e-4 * random.normal(size=draws.shape) @ self.survey.modes.axes[0].T

    def _is_flat_somewhere(self, of: Estimand) -> bool:
        """Whether g is constant on part of the posterior, as an indicator is."""
        return (
            not of.is_parameter and len(np.unique(self.at_links(of)(self._draws))) < 0.99 * _DRAWS
        )

    def _nodes(self, of: Estimand) -> Integral:
        return self._weighted(of, None) if self._has_steps(of) else self._whole

    def points_for(self, of: Estimand) -> tuple[np.ndarray, np.ndarray]:
        found = self._nodes_for(of)
        return found.points.reshape(-1, self.links.shape[1]), found.weights.ravel()

    def _check_peaks(self, of: Estimand, found: Integral) -> None:
        """Refuse a g with a peak between the nodes, which shows among random draws."""
        if not of.is_parameter:
            heavy = np.concatenate([x.points[x.values > 1e-12] for x in (found, self._whole)])
            known, drawn = (self.at_links(of)(x) for x in (heavy, self._draws))
            low, high = np.nanmin(known), np.nanmax(known)
            if np.count_nonzero(np.abs(drawn - (low + high) / 2) > 0.6 * (high - low)) > 1:
                raise UnsettledError(f"cannot be integrated: {of.name} has too narrow a peak")

    def means(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.weights @ columns, np.full(columns.shape[1], max(self._whole.error, 1e-4))

    def _mean(self, of: Estimand, tilt: Tilt, centre: float, deviation: float) -> Value:
        self._check_peaks(of, found := self._weighted(of, tilt))
        sizes, gaps = tilt.exponent(found.points), self.at_links(of)(found.points) - centre
        log_growth = found.log_value - self._whole.log_value
        logs = np.log(found.weights) + log_growth
        self._compare_masses(np.nansum(np.exp(logs - sizes)), found.error * np.exp(log_growth))
        # Where g overflows, its ratio to its size is the limit of that ratio.
        limits = 4 * deviation * np.sign(gaps) / (2 + np.sign(gaps))
        ratios = np.where(sizes > 600, limits, gaps * np.exp(-sizes))
        terms = (np.sign(ratios) * np.exp(logs + np.log(np.abs(ratios))))[found.weights > 0]
        mean = float(terms.sum())
        error = (found.error + self._whole.error) * (deviation + float(abs(terms).sum()))
        return Value(centre + mean, error)

    def _compare_masses(self, ratio: float, error: float) -> None:
        """Refuse if two quadratures, on different nodes, disagree on the posterior's mass."""
        if not abs(ratio - 1) < _FINE + 10 * (error + self._whole.error):
            raise UnsettledError(f"cannot be integrated: two quadratures differ by {ratio - 1:.2g}")

    def _log_mean(self, of: Estimand, tilt: Tilt) -> Value:
        exponent, found = tilt.exponent, self._weighted(of, tilt)
        self._check_peaks(of, found)
        error = found.error + self._whole.error
        width = spread(exponent(self.links), self.weights)[1]
        log_mean = found.log_value - self._whole.log_value
        # For a small constant, the two integrals' errors would be large beside their log ratio.
        if 0 < width < 0.1 and not self._has_steps(of):
            excess = self.weights @ np.nan_to_num(np.expm1(exponent(self.links)), posinf=0.0)
            if abs(math.log1p(excess) - log_mean) < error:
                return Value(math.log1p(excess), min(error, 10 * width * error))
        return Value(log_mean, error)

    @np.errstate(all="ignore")
    def quantile_function(self, of: Estimand, near: Sequence[float]) -> Quantiles:
        """The quantiles of g. The innermost lines run along the coordinate that moves it most."""
        from scipy.optimize import brentq

        g, modes = self.at_links(of), self.survey.modes
        links, weights = self.points_for(of)
        centre, deviation = spread(column := g(links), weights)

        rough = np.array(weighted_quantiles(column, weights, near))
        # A bound of 1e-30 is lost beside a deviation of 1, unless it is sought in logarithms.
        in_logs = (
            np.nanmin(column) >= 0 and rough.min() < 1e-2 * deviation and not self._has_steps(of)
        )

        def scaled(values: np.ndarray) -> np.ndarray:
            found = np.log(values) if in_logs else np.arcsinh((values - centre) / deviation)
            return np.clip(np.nan_to_num(found), -700, 700)

        def level(links: np.ndarray) -> np.ndarray:
            return scaled(g(links))

        steps = np.diag(1 / np.linalg.norm(np.linalg.inv(modes.axes[0]), axis=0))
        moves = np.abs(level(modes.points[0] + steps) - level(modes.points[0] - steps))
        cuts = Cuts(level, scaled(rough).tolist())
        try:
            found = self._weighted(of, None, int(moves.argmax()), cuts)
        except UnsettledError as fault:
            raise NoAnswerError(f"the distribution of {of.name} {fault}") from None
        levels = level(found.points)
        lowest, highest = levels.min(axis=1), levels.max(axis=1)
        masses = found.weights.sum(axis=1)
        extremes = np.nanpercentile(g(found.points), [0, 100], method="nearest")

        def excess(cut: float, probability: float) -> float:
            cut_through = (lowest <= cut) & (cut < highest) & (masses > 1e-14)
            parts = panels.integrals_below(found.values[cut_through], levels[cut_through], cut)
            return masses[highest <= cut].sum() + parts.sum() - probability

        def quantile(probability: float) -> float:
            cut = brentq(excess, lowest.min() - 1e-9, highest.max(), (probability,), xtol=1e-11)
            value = math.exp(cut) if in_logs else centre + deviation * math.sinh(cut)
            return float(np.clip(value, *extremes))

        return quantile
