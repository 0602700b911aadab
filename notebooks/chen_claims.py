"""A derivation for the Chen (2000) family under adaptive progressive censoring, with three slips.

    jaxrel validate chen_claims.py --report referee.html

S(t) = exp(-rate (exp(t^shape) - 1)). With u = t^shape, H = exp(u) - 1 and m failures, the
log-likelihood is m ln(rate shape) + (the sum of ln u + u over failures) - rate A, up to a constant.
A is the sum of H over all units, and A1, A2 and A3 are its derivatives in the shape.
"""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy.optimize import brentq

import jaxrel
from jaxrel import Claim, LifeData, schemes

chen = jaxrel.Family(
    "Chen",
    lambda t, shape, rate: -rate * jnp.expm1(t**shape),
    {"shape": "positive", "rate": "positive"},
)
REMOVALS, TIME = [2, 0, 0, 1, 0] * 4, 1.0
plan = schemes.AdaptiveProgressive(REMOVALS, TIME)
truth = {"shape": 0.8, "rate": 0.4}
sample = plan.simulate(chen, truth, seed=1)
priors = {"shape": dist.Gamma(2.0, 2.0), "rate": dist.Gamma(2.0, 4.0)}
PRINTED = {"shape": "1.0594", "rate": "0.3861"}


def sums(data, shape):
    """A, A1, A2 and A3."""
    u, log = data.lower**shape, np.log(data.lower)
    first = data.count * u * np.exp(u) * log
    return (
        data.count @ np.expm1(u),
        first.sum(),
        first @ (log * (1 + u)),
        first @ (log**2 * (1 + 3 * u + u**2)),
    )


def failure_sum(data, shape, order):
    """The sum of ln u + u over failures, or its derivative of this order."""
    t, count = data.lower[data.exact], data.count[data.exact]
    log = np.log(t)
    return count @ (t**shape * log**order + {0: shape * log, 1: log}.get(order, 0))


def loglik(p, data):
    shape, rate = p["shape"], p["rate"]
    total = data.count @ np.expm1(data.lower**shape)
    return data.failures * np.log(rate * shape) + failure_sum(data, shape, 0) - rate * total


def score_root(data, rate_at):
    def score(shape):
        total, slope, *_ = sums(data, shape)
        return data.failures / shape + failure_sum(data, shape, 1) - rate_at(total) * slope

    return brentq(score, 0.01, min(20, 5 / max(np.log(data.lower.max()), 1e-9)))


def mle(data):
    shape = score_root(data, lambda total: data.failures / total)
    return {"shape": shape, "rate": data.failures / sums(data, shape)[0]}


def em(p, data):
    """H is exponential, so a withdrawn unit's is expected to grow by 1 / rate. That gives the rate;
    the shape then maximises the likelihood itself, as in ECME (Liu and Rubin 1994).
    """
    rate = data.units / (sums(data, p["shape"])[0] + data.survivors / p["rate"])
    return {"shape": score_root(data, lambda _: rate), "rate": rate}


def information(p, data):
    shape, rate = p["shape"], p["rate"]
    _, first, second, _ = sums(data, shape)
    corner = data.failures / shape**2 - failure_sum(data, shape, 2) + rate * second
    return np.array([[corner, first], [first, data.failures / rate**2]])


def printed_information(p, data):
    """Slip 1: all units are counted, and not the failures."""
    shape, rate = p["shape"], p["rate"]
    _, first, second, _ = sums(data, shape)
    corner = data.failures / shape**2 - failure_sum(data, shape, 2) + rate * second
    return np.array([[corner, first], [first, data.units / rate**2]])


def interval(data):
    """Wald's, for the shape."""
    p = mle(data)
    return p["shape"] + np.array([-1.96, 1.96]) * np.linalg.inv(information(p, data))[0, 0] ** 0.5


def lindley(data):
    """The posterior mean of the shape, after Lindley (1980)."""
    p, m = mle(data), data.failures
    shape, rate, sigma = p["shape"], p["rate"], np.linalg.inv(information(p, data))
    _, _, second, third = sums(data, shape)
    cubed = 2 * m / shape**3 + failure_sum(data, shape, 3) - rate * third
    skew = np.array(
        [
            cubed * sigma[0, 0] - 2 * second * sigma[0, 1],
            2 * m / rate**3 * sigma[1, 1] - second * sigma[0, 0],
        ]
    )
    return shape + sigma[0] @ (np.array([1 / shape - 2, 1 / rate - 4]) + skew / 2)


def sweep(p, data, rng, jacobian=1):
    """A gamma draw of the rate, and a Metropolis step in ln(shape)."""
    total = data.count @ np.expm1(data.lower ** p["shape"])
    old = {"shape": p["shape"], "rate": rng.gamma(data.failures + 2) / (total + 4)}
    move = 0.4 * rng.normal()
    new = old | {"shape": old["shape"] * np.exp(move)}
    gain = loglik(new, data) - loglik(old, data) + move - 2 * (new["shape"] - old["shape"])
    return new if np.log(rng.random()) < gain + jacobian * move else old


def printed_sweep(p, data, rng):
    """Slip 2: the walk is in ln(shape), and its Jacobian is lost."""
    return sweep(p, data, rng, jacobian=0)


def draw(p, rng, time=TIME):
    """From failure to failure: H grows by an exponential over the rate and the units at risk."""
    n = running = len(REMOVALS) + sum(REMOVALS)
    hazard, times = 0.0, []
    for removed in REMOVALS:
        hazard += rng.exponential() / (p["rate"] * running)
        times.append(np.log1p(hazard) ** (1 / p["shape"]))
        running -= 1 + removed * (times[-1] < time)
    withdrawn = np.array(REMOVALS) * (np.array(times) < time)
    withdrawn[-1] += n - len(times) - withdrawn.sum()
    return LifeData.progressive_type_ii(times, withdrawn)


def printed_draw(p, rng):
    """Slip 3: it goes on withdrawing units after the plan's time."""
    return draw(p, rng, time=np.inf)


def claim(name, check, formula, *given, expected="confirmed", **options):
    def run():
        return check(formula, *given, **options)

    return Claim(name, run, expected, formula.__doc__ if expected == "refuted" else "")


on_sample, on_plan = (sample, chen), (plan, chen)
claims = [
    claim("likelihood", jaxrel.check_loglik, loglik, *on_sample),
    claim("em", jaxrel.check_update, em, *on_sample, monotone=True),
    claim("estimates", jaxrel.check_printed, PRINTED, *on_sample),
    claim(
        "information/printed",
        jaxrel.check_information,
        printed_information,
        *on_sample,
        expected="refuted",
    ),
    claim("information/mended", jaxrel.check_information, information, *on_sample),
    claim(
        "interval",
        jaxrel.check_interval,
        interval,
        *on_plan,
        "shape",
        truth=truth,
        approximate=True,
        seconds=60,
    ),
    claim("lindley", jaxrel.check_bayes, lindley, *on_sample, priors, "shape", method="lindley"),
    claim(
        "sampler/printed",
        jaxrel.check_sampler,
        printed_sweep,
        *on_sample,
        priors,
        expected="refuted",
    ),
    claim("sampler/mended", jaxrel.check_sampler, sweep, *on_sample, priors),
    claim(
        "simulator/printed",
        jaxrel.check_simulator,
        printed_draw,
        *on_plan,
        truth,
        expected="refuted",
    ),
    claim("simulator/mended", jaxrel.check_simulator, draw, *on_plan, truth, seconds=8),
]
