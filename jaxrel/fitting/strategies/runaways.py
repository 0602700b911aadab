"""What it means when Newton's method climbs but reaches no strict maximum."""

from typing import NamedTuple

import numpy as np

from jaxrel import likelihood
from jaxrel.fitting.attempts import Attempt
from jaxrel.fitting.surface import Surface
from jaxrel.models.domains import bounds
from jaxrel.models.laws import level_name

REMEDY = "Fix a parameter at a known value, or use a family with fewer parameters"


class Runaway(NamedTuple):
    attempt: Attempt
    moves: dict[str, float]
    """How far each free parameter's link went, in units that change the distribution."""
    level: bool
    """The likelihood has stopped rising: this is a plateau, and no spike or wall."""
    errors: np.ndarray
    """In the units of `moves`. On a ridge they are huge for the parameters that it involves."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, surface: Surface, attempt: Attempt, own: bool) -> "Runaway":
        model, end = surface.model, attempt.point.params
        scales = np.linalg.norm(surface.chart(attempt.start).basis, axis=1)
        moves = (model.link(end) - model.link(attempt.start)) / scales
        level = attempt.point.distance < 1e-2
        if own or not (level or np.abs(moves).max() > 6):  # The score costs a compilation.
            score = likelihood.score(model, end, surface.table)
            slopes = np.nan_to_num(np.asarray(score), nan=0.0) @ model.link_jacobian(end) * scales
            level = np.isfinite(score).any() and np.abs(slopes).max() < 1e-4
        moves = dict(zip(model.free, np.nan_to_num(moves, nan=np.inf)))
        return cls(attempt, moves, bool(level), attempt.point.covariance.diagonal() ** 0.5 / scales)

    @property
    def far(self) -> bool:
        return max(map(abs, self.moves.values())) > 6

    def reason(self, surface: Surface) -> str:
        """Why there is no MLE, if this run is evidence of that."""
        if known := surface.model.limit(self.moves, self.attempt.point.params):
            return known
        later = max(self.moves.get(name, 0.0) for name in ("scale", "mu", "mean", "intercept"))
        if not surface.model.bare and surface.data.right_truncated and later > 6:
            return (
                f"the likelihood keeps rising as life{self._at_levels(surface)} grows without "
                "limit: below their cutoffs the failures follow a power law, and nothing shows "
                "what share they are of all units. Add the number of units that have not failed, "
                "or fix the " + ("intercept" if "intercept" in self.moves else "scale")
            )
        if self.far:
            runaways = [
                f"{name} {'grows' if move > 0 else 'falls'}"
                for name, move in self.moves.items()
                if abs(move) > 2
            ]
            return (
                f"the likelihood keeps rising, or levels off, as {' and '.join(runaways)} without "
                f"limit. {REMEDY}"
            )
        if not self.level:
            return ""
        pinned = self.errors < min(10.0, 1e-3 * self.errors.max())
        names = [name for name, known in zip(self.moves, pinned) if not known]
        lacking = f"{'separate' if names[1:] else 'determine'} {', '.join(names)}"
        return f"the likelihood is flat along a ridge: the data cannot {lacking}. {REMEDY}"

    def _at_levels(self, surface: Surface) -> str:
        """Names the levels whose life grew with the intercept, unless all did."""
        start, end = self.attempt.start, self.attempt.point.params
        moved, grown = {name: end[name] - start[name] for name in end}, []
        for factor, levels in surface.model.factors.items():
            names = [f"{factor}[{level_name(level)}]" for level in levels]
            kept = [x for x in names if moved.get(x, 0.0) > -moved.get("intercept", np.inf) / 2]
            grown += kept if len(kept) < len(names) else []
        return f" at {', '.join(grown)}" if grown else ""


def on_boundary(surface: Surface, run: Runaway) -> Attempt | None:
    """The maximum, if the run only took parameters to ends of their ranges that make sense.

    A mass or a rate of 0 is such an end. The likelihood is still finite and smooth there.
    """
    model, point = surface.model, run.attempt.point
    ends, rest = {}, 1 - sum(x for k, x in point.params.items() if model.domains[k] == "weight")
    for name, move in run.moves.items():
        low, high = bounds(model.domains[name])
        value = point.params[name]
        at_high = move > 12 if np.isinf(low) else high - value < 1e-7 * (high - low)
        if (np.isfinite(low) and move < -12) or (np.isfinite(high) and at_high):
            ends[name] = high if high - value < value - low else low
        elif abs(move) > 12 and model.domains[name] != "weight":
            return None
    if not run.level or not (ends or rest < 1e-7):
        return None
    params = point.params | ends
    score = likelihood.score(model, params, surface.table)
    if not (abs(surface.loglik(params) - point.loglik) < 1e-6 and np.isfinite(score).all()):
        return None
    inside = np.array([name not in ends for name in model.free])
    covariance = np.where(np.outer(inside, inside) & (rest >= 1e-7), point.covariance, np.nan)
    point = point._replace(params=params, covariance=covariance, converged=True)
    return run.attempt._replace(point=point)
