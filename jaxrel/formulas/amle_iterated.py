"""From Gu's (2001) AMLE to the exact MLE, by expanding again at the latest estimate."""

import math

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.formulas.amle import Groups, solve
from jaxrel.formulas.cells import Cells
from jaxrel.formulas.driver import to_fixed_point
from jaxrel.models.base import Model
from jaxrel.models.families import Exponential
from jaxrel.runtime.numerics import Params


def _newton_step(groups: Groups, at: Cells) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and Newton's step in (shift, stretch), where Z = (1 + stretch) xi - shift.

    The log-likelihood is concave in these, so the step always climbs.
    """
    _, low, high = at
    r = groups.count
    by_low, by_high = (np.stack([-np.ones_like(end.z), end.z]) for end in (low, high))
    scores = by_high * high.ratio - by_low * low.ratio
    hessian = (by_high * r * high.slope) @ by_high.T - (by_low * r * low.slope) @ by_low.T
    hessian -= (scores * r) @ scores.T
    free = np.array([known is None for known in groups.location_scale(groups.model.fixed)])
    gradient, step = scores @ r, np.zeros(2)
    if np.isfinite(hessian).all():
        step[free] = np.linalg.lstsq(-hessian[np.ix_(free, free)], gradient[free], rcond=1e-15)[0]
    return gradient, step


def update(groups: Groups, params: Params) -> Params:
    """The closed form at xi = (X - mu) / sigma, with a line search on the log-likelihood.

    Far from the MLE the quadratic may have no root or point downhill. Then the fully linear
    expansion, which is Newton's step, takes its place.
    """
    mu, sigma = groups.location_scale(params)
    assert mu is not None and sigma is not None
    at = groups.at(mu, sigma)
    height = groups.count @ at.log_probability
    gradient, newton = _newton_step(groups, at)
    new_mu, new_sigma = solve(groups, at)
    closed = np.array([(new_mu - mu) / new_sigma, sigma / new_sigma - 1])
    for step, tries in ((closed, 3), (newton, 60)):
        if not step @ gradient >= 0.3 * (newton @ gradient):
            continue
        for fraction in 0.5 ** np.arange(tries):
            shift, stretch = fraction * step
            if stretch > -1:
                point = mu + shift * sigma / (1 + stretch), sigma / (1 + stretch)
                gain = groups.count @ groups.at(*point).log_probability - height
                if gain >= 0.2 * fraction * (step @ gradient) - 1e-13 * abs(height):
                    return groups.named(*point)
    return dict(params)


def _exponential_scale(data: LifeData, origin: float) -> tuple[float, int]:
    """The grouped exponential MLE with time measured from `origin`, and the steps it took."""
    if not data.failures:
        return math.inf, 0
    shifted = LifeData(np.maximum(data.lower - origin, 0.0), data.upper - origin, data.count)
    groups = Groups.of(Exponential(), shifted)
    run = to_fixed_point(
        lambda x: np.log([update(groups, {"scale": math.exp(x[0])})["scale"]]),
        np.log([groups.model.starts(shifted)[0]["scale"]]),
        tolerance=1e-10,
        patience=200,
    )
    return math.exp(run.states[-1][0]), len(run.states) - 1


def exact_exponential2(model: Model, data: LifeData) -> tuple[Params, int]:
    """The two-parameter exponential MLE for one schedule of inspections, and the steps it took.

    The exponential has no memory, so the cells after the first occupied one, (t_{j-1}, t_j], fix
    the scale alone. That cell's share then gives threshold = t_j + scale ln(1 - r_j / n). If this
    is before an inspection t_{j-1} that found nothing, the maximum is on the kink at t_{j-1}.
    """
    groups = Groups.of(model, data)
    rows = LifeData(np.maximum(groups.low, 0.0), groups.high, groups.count)
    scale, steps = _exponential_scale(rows[1:], rows.upper[0])
    threshold = rows.upper[0] + scale * math.log1p(-rows.count[0] / rows.units)
    if threshold < groups.low[0]:
        threshold = groups.low[0]
        scale, more = _exponential_scale(rows, threshold)
        steps += more
    return {"threshold": float(threshold), "scale": scale}, steps
