"""From Gu's (2001) AMLE to the exact MLE, by expanding again at the latest estimate."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.formulas.amle import Groups, estimate, location_scale, named, prepare, solve
from jaxrel.formulas.cells import Cells
from jaxrel.formulas.driver import Formula, to_fixed_point
from jaxrel.formulas.rows import total
from jaxrel.models.base import Model
from jaxrel.models.families import Exponential
from jaxrel.runtime.algebra import positive_inverse, times
from jaxrel.runtime.loops import CONVERGED, End, Job, choose
from jaxrel.runtime.numerics import Array, Params

_CLOSED_TRIES, _TRIES = 3, 63


def _newton_step(model: Model, groups: Groups, at: Cells) -> tuple[Array, Array]:
    """The gradient and Newton's step in (shift, stretch), where Z = (1 + stretch) xi - shift.

    The log-likelihood is concave in these, so the step always climbs.
    """
    _, low, high = at
    by_low, by_high = ([-1.0, end.z] for end in (low, high))
    scores = [above * high.ratio - below * low.ratio for below, above in zip(by_low, by_high)]

    def bend(i: int, j: int) -> Array:
        own = by_high[i] * by_high[j] * high.slope - by_low[i] * by_low[j] * low.slope
        return total(groups.units, scores[i] * scores[j] - own)

    free = np.flatnonzero([known is None for known in location_scale(model, model.fixed)])
    gradient = jnp.stack([total(groups.units, score) for score in scores])
    information = jnp.array([[bend(i, j) for j in free.tolist()] for i in free.tolist()])
    inverse, _ = positive_inverse(information, 1e-15 * jnp.diagonal(information) + 1e-300)
    return gradient, jnp.zeros(2).at[free].set(times(inverse, gradient[free]))


def _height(model: Model, groups: Groups, mu: Array, sigma: Array) -> Array:
    return total(groups.units, groups.at(model, mu, sigma).log_probability)


def update(model: Model, params: Params, groups: Groups) -> Params:
    """The closed form at xi = (X - mu) / sigma, with a line search on the cells' probabilities.

    Far from the MLE the quadratic may have no root or point downhill. Then the fully linear
    expansion, which is Newton's step, takes its place.
    """
    mu, sigma = location_scale(model, params)
    assert mu is not None and sigma is not None
    at = groups.at(model, mu, sigma)
    height = total(groups.units, at.log_probability)
    gradient, newton = _newton_step(model, groups, at)
    new_mu, new_sigma = solve(model, groups, at)
    closed = jnp.stack([(new_mu - mu) / new_sigma, sigma / new_sigma - 1])

    def trial(index: Array) -> tuple[Array, tuple[Array, Array]]:
        first = index < _CLOSED_TRIES
        step = jnp.where(first, closed, newton) * 0.5 ** jnp.where(
            first, index, index - _CLOSED_TRIES
        )
        return step, (mu + step[0] * sigma / (1 + step[1]), sigma / (1 + step[1]))

    def fails(index: Array) -> Array:
        step, point = trial(index)
        gain = _height(model, groups, *point) - height
        enough = gain >= 0.2 * (step * gradient).sum() - 1e-13 * jnp.abs(height)
        return (index < _TRIES) & ~(enough & (step[1] > -1))

    uphill = (closed * gradient).sum() >= 0.3 * (newton * gradient).sum() - 1e-20
    index = lax.while_loop(fails, lambda i: i + 1, jnp.where(uphill, 0.0, float(_CLOSED_TRIES)))
    return named(model, *choose(index < _TRIES, trial(index)[1], (mu, sigma)))


def _from_the_closed_form(model: Model, start: Params, groups: Groups) -> Params:
    """Where it exists, and is the better start."""
    closed = estimate(model, start, groups)
    points = jnp.array([location_scale(model, x) for x in (closed, start)])
    ours, theirs = jax.vmap(lambda point: _height(model, groups, *point))(points)
    return choose(ours > theirs, closed, start)


def _exponential2(
    step: Callable[..., Params], model: Model, start: Params, groups: Groups, job: Job, path: Array
) -> End:
    """The two-parameter exponential MLE for one schedule of inspections.

    The exponential has no memory, so the cells after the first occupied one, (t_{j-1}, t_j], fix
    the scale alone. That cell's share then gives threshold = t_j + scale ln(1 - r_j / n). If this
    is before an inspection t_{j-1} that found nothing, the maximum is on the kink at t_{j-1}.
    """
    first, (low, high, units) = groups.low == groups.low[0], groups

    def scale_from(origin: Array, count: Array) -> tuple[Array, Array]:
        """The grouped exponential MLE with time measured from `origin`, and the steps it took."""
        shifted = Groups(jnp.where(low > origin, low - origin, -jnp.inf), high - origin, count)
        failures = total(count, jnp.where(high < jnp.inf, 1.0, 0.0))
        ages = jnp.where(high < jnp.inf, high, low) - origin
        rough = {"scale": total(count, ages) / failures}
        end = to_fixed_point(update, Exponential(), rough, shifted, job, None)
        return jnp.where(failures > 0, end.values[0], jnp.inf), end.iterations

    scale, steps = scale_from(high[0], jnp.where(first, 0.0, units))
    threshold = high[0] + scale * jnp.log1p(-jnp.where(first, units, 0.0).sum() / units.sum())
    kinked, (held, more) = threshold < low[0], scale_from(jnp.maximum(low[0], 0.0), units)
    values = jnp.where(kinked, jnp.stack([low[0], held]), jnp.stack([threshold, scale]))
    return End(values, steps + jnp.where(kinked, more, 0), CONVERGED, path)


def _exponential2_step(model: Model, params: Params, groups: Groups) -> Params:
    job = Job(None, None, None, 200.0, 1e-10)
    return dict(zip(model.free, _exponential2(update, model, params, groups, job, None).values))


FORMULA = Formula(prepare, update, to_fixed_point, _from_the_closed_form)
EXPONENTIAL2 = Formula(prepare, _exponential2_step, _exponential2)
