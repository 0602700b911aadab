"""The reference posterior of up to three parameters."""

import math
from collections.abc import Sequence

import numpy as np

from jaxrel.runtime.waiting import Wait
from jaxrel.uncertainty.bayes import panels, quadrature
from jaxrel.uncertainty.bayes.density import Batched, Density, NoPosteriorError
from jaxrel.uncertainty.bayes.losses import Estimand
from jaxrel.uncertainty.bayes.quadrature import Cuts, Integral
from jaxrel.uncertainty.bayes.reference import (
    Quantiles,
    Reference,
    UnsettledError,
    Value,
    weighted_quantiles,
)
from jaxrel.uncertainty.bayes.survey import (
    Survey,
    on_modes,
)

_TOLERANCE = 1e-8
"""For each panel, relative to the whole integral."""
_FINE, _USELESS = 1e-6, 1e-3


class ByQuadrature(Reference):
    method, usual_error = "quadrature", 1e-5

    def __init__(self, density: Density, survey: Survey) -> None:
        self.density = density
        try:
            self._whole, shares = self._integral(density, survey)
        except UnsettledError as fault:
            raise NoPosteriorError(f"the posterior's mass {fault}") from None
        super().__init__(density, survey, self._whole.points, self._whole.weights)
        self.warnings = list(filter(None, [on_modes(density, survey, shares)]))

    def _integral(
        self, function: Batched, survey: Survey, inner: int = -1, cuts: Cuts | None = None
    ) -> tuple[Integral, np.ndarray]:
        """Where the survey's extent or mass proves to be off, again with the range of floats."""
        size, limits = len(self.density.model.free), self.density.coordinates.limits
        order = sorted(range(size), key=lambda j: j == inner)
        box, log_mass = survey.box(), survey.log_mass
        tolerance = _TOLERANCE * (10 if cuts else 1) * (3 if size == 3 else 1)
        with Wait("quadrature"):
            first = quadrature.integral(
                function, survey.modes, box, log_mass, tolerance, order, cuts
            )
            if not first[0].error < (30 if cuts else 0) * tolerance + _FINE / 3:
                margin = np.maximum(box[1] - box[0], 10.0 * ~self.density.coordinates.is_real)
                box = np.clip(box + np.outer([-5, 5], margin), *limits)
                log_mass = first[0].log_value if math.isfinite(first[0].log_value) else log_mass
                again = quadrature.integral(
                    function, survey.modes, box, log_mass, tolerance, order, cuts
                )
                first = again if not first[0].error < again[0].error else first
        if not first[0].error < _USELESS:
            raise UnsettledError(
                "cannot be integrated: it may be infinite, or the density may be NaN where it is "
                "not negligible"
            )
        return first

    def means(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.weights @ columns, np.full(columns.shape[1], max(self._whole.error, 1e-4))

    def _mean(self, of: Estimand, centre: float, deviation: float) -> Value:
        size = self._size(of, centre, deviation)
        found = self._integral(self._times(size), self._tilted(size))[0]
        weights = np.nan_to_num(found.weights * np.exp(-size(found.points)))
        gaps = np.where(weights > 0, self.at_links(of)(found.points) - centre, 0.0)
        mass = math.exp(self._whole.log_value - found.log_value)
        self._compare_masses(weights.sum() / mass, found.error / mass)
        mean = float((weights * gaps).sum() / mass)
        error = (found.error + self._whole.error) * (
            deviation + float((weights * abs(gaps)).sum()) / mass
        )
        return Value(centre + mean, error)

    def _compare_masses(self, ratio: float, error: float) -> None:
        """Two quadratures on different nodes have each found the posterior's mass."""
        if not abs(ratio - 1) < _FINE + 10 * (error + self._whole.error):
            raise UnsettledError(f"cannot be integrated: two quadratures differ by {ratio - 1:.2g}")

    def _log_mean(self, exponent: Batched, survey: Survey) -> Value:
        found = self._integral(self._times(exponent), survey)[0]
        error, spread = found.error + self._whole.error, self.spread(exponent(self.links))[1]
        log_mean = found.log_value - self._whole.log_value
        if spread < 0.1:  # The errors of the two integrals would be large beside their ratio.
            excess = self.weights @ np.nan_to_num(np.expm1(exponent(self.links)), posinf=0.0)
            if abs(math.log1p(excess) - log_mean) < error:
                return Value(math.log1p(excess), min(error, 10 * spread * error))
        return Value(log_mean, error)

    @np.errstate(all="ignore")
    def quantile_function(self, of: Estimand, near: Sequence[float]) -> Quantiles:
        """The innermost lines run along the coordinate that moves g most, and are cut by it."""
        from scipy.optimize import brentq

        g, modes = self.at_links(of), self.survey.modes
        centre, deviation = self.spread(column := g(self.links))

        def level(links: np.ndarray) -> np.ndarray:
            return np.clip(np.nan_to_num(np.arcsinh((g(links) - centre) / deviation)), -700, 700)

        steps = np.diag(1 / np.linalg.norm(np.linalg.inv(modes.axes[0]), axis=0))
        moves = np.abs(level(modes.points[0] + steps) - level(modes.points[0] - steps))
        rough = np.arcsinh(
            (np.array(weighted_quantiles(column, self.weights, near)) - centre) / deviation
        )
        cuts = Cuts(level, np.clip(np.nan_to_num(rough), -700, 700).tolist())
        try:
            found = self._integral(self.density, self.survey, int(moves.argmax()), cuts)[0]
        except UnsettledError as fault:
            raise NoPosteriorError(f"the distribution of {of.name} {fault}") from None
        levels = level(found.points)
        lowest, highest = levels.min(axis=1), levels.max(axis=1)
        masses = found.weights.sum(axis=1)

        def excess(cut: float, probability: float) -> float:
            cut_through = (lowest <= cut) & (cut < highest) & (masses > 1e-14)
            parts = panels.integrals_below(found.values[cut_through], levels[cut_through], cut)
            return masses[highest <= cut].sum() + parts.sum() - probability

        def quantile(probability: float) -> float:
            cut = brentq(excess, lowest.min() - 1e-9, highest.max(), (probability,), xtol=1e-11)
            return centre + deviation * math.sinh(cut)

        return quantile
