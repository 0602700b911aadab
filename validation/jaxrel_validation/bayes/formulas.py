"""Bayesian formulas for right-censored data, derived by hand.

There are r failures, at times whose logarithms sum to Y, and T(a) is the sum of t^a over all units.
The Weibull is S(t) = exp(-rate t^shape), and the exponential is that of shape 1. Each parameter has
a gamma prior, given as its shape and its rate. So the posterior is proportional to

    rate^(r + a - 1) exp(-rate (b + T(shape))) shape^(r + c - 1) exp(shape (Y - d)).
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln

from jaxrel import LifeData

Params = dict[str, Any]
Gamma = tuple[float, float]


def _power_sum(data: LifeData, shape: Any, logs: int = 0) -> Any:
    """T(shape), or its derivative of this order."""
    return jnp.sum(data.count * data.lower**shape * jnp.log(data.lower) ** logs)


def _log_sum(data: LifeData) -> Any:
    return jnp.sum(jnp.where(data.exact, data.count * jnp.log(data.lower), 0.0))


def exponential_rate(data: LifeData, prior: Gamma, loss: Any) -> Any:
    """The posterior is gamma, of shape A = r + a and rate B = T(1) + b.

    squared: A / B.   LINEX: A ln(1 + c / B) / c.   Entropy: (Gamma(A) / Gamma(A - q))^(1/q) / B.
    """
    shape, rate = data.failures + prior[0], _power_sum(data, 1.0) + prior[1]
    if loss == "squared":
        return shape / rate
    name, constant = loss
    if name == "linex":
        return shape * jnp.log1p(constant / rate) / constant
    return jnp.exp((gammaln(shape) - gammaln(shape - constant)) / constant) / rate


def shape_conditional(params: Params, data: LifeData, prior: Gamma) -> Any:
    shape, rate = params["shape"], params["rate"]
    powers = (data.failures + prior[0] - 1) * jnp.log(shape)
    return powers + shape * (_log_sum(data) - prior[1]) - rate * _power_sum(data, shape)


def rate_draw(params: Params, data: LifeData, key: Any, prior: Gamma) -> Any:
    """Given the shape, the rate is gamma."""
    draw = jax.random.gamma(key, data.failures + prior[0])
    return draw / (prior[1] + _power_sum(data, params["shape"]))


def shape_draw(params: Params, data: LifeData, key: Any, prior: Gamma, power: float = 1.0) -> Any:
    """A Metropolis step, by a normal walk in ln(shape). Its Jacobian is (new / old)^power."""
    move_key, accept_key = jax.random.split(key)
    move = 1.8 / data.failures**0.5 * jax.random.normal(move_key)
    new = params | {"shape": params["shape"] * jnp.exp(move)}
    gain = shape_conditional(new, data, prior) - shape_conditional(params, data, prior)
    accepted = jnp.log(jax.random.uniform(accept_key)) < gain + power * move
    return jnp.where(accepted, new["shape"], params["shape"])


def weibull_sweep(params: Params, data: LifeData, key: Any, priors: dict[str, Gamma]) -> Params:
    first, second = jax.random.split(key)
    params = params | {"rate": rate_draw(params, data, first, priors["rate"])}
    return params | {"shape": shape_draw(params, data, second, priors["shape"])}


def weibull_mle(data: LifeData) -> tuple[Any, Any]:
    """The shape solves r / shape + Y = r T'(shape) / T(shape), whose two sides cross once."""
    r = data.failures

    def halve(_: Any, ends: Any) -> Any:
        shape = jnp.sqrt(ends[0] * ends[1])
        rising = r / shape + _log_sum(data) > r * _power_sum(data, shape, 1) / _power_sum(
            data, shape
        )
        return jnp.where(rising, ends.at[0].set(shape), ends.at[1].set(shape))

    shape = jax.lax.fori_loop(0, 64, halve, jnp.array([1e-3, 60.0]))[0]
    return shape, r / _power_sum(data, shape)


def lindley_terms(data: LifeData, priors: dict[str, Gamma]) -> tuple[Any, Any, Any]:
    """For (shape, rate): the MLE, the prior's term and the skewness term of Lindley (1980).

    Their sum is the posterior mean, to O(1/r^2). With
    L = r ln(shape rate) + shape Y - rate T(shape),

        L11 = -r / shape^2 - rate T'',   L12 = -T',   L22 = -r / rate^2,
        L111 = 2 r / shape^3 - rate T''',   L112 = -T'',   L122 = 0,   L222 = 2 r / rate^3.
    """
    r, (shape, rate) = data.failures, weibull_mle(data)
    t1, t2, t3 = (_power_sum(data, shape, order) for order in (1, 2, 3))
    i11, i22 = r / shape**2 + rate * t2, r / rate**2
    sigma = jnp.array([[i22, -t1], [-t1, i11]]) / (i11 * i22 - t1**2)
    (c, d), (a, b) = priors["shape"], priors["rate"]
    rho = jnp.array([(c - 1) / shape - d, (a - 1) / rate - b])
    skew = jnp.array(
        [
            (2 * r / shape**3 - rate * t3) * sigma[0, 0] - 2 * t2 * sigma[0, 1],
            -t2 * sigma[0, 0] + 2 * r / rate**3 * sigma[1, 1],
        ]
    )
    return jnp.array([shape, rate]), sigma @ rho, sigma @ skew / 2
