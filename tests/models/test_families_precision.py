"""log f, log S and log F, with their gradients and Hessians, against textbook forms in mpmath."""

import functools
import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from mpmath.calculus.quadrature import GaussLegendre

from jaxrel.data.table import Times
from jaxrel.models.names import as_model
from jaxrel.runtime.numerics import compiled_lightly, float64

DIGITS, STEP = 90, mp.mpf(10) ** -15
TOLERANCES = (1e-11, 1e-9, 1e-8)
"""Of the value, the gradient and the Hessian, each relative to its largest entry."""

# Each reference gives f, S and F. Only the smaller of S and F need have all its digits.


def by_hazard(rate, total):
    return rate * mp.exp(-total), mp.exp(-total), -mp.expm1(-total)


def gaussian(z, slope):
    return mp.npdf(z) * slope, mp.ncdf(-z), mp.ncdf(z)


def frechet(t, shape, scale):
    u = (t / scale) ** -shape
    f, cdf, sf = by_hazard(shape * u / t, u)
    return f, sf, cdf


def logistic(t, mu, sigma):
    u = mp.exp((t - mu) / sigma)
    return u / (1 + u) ** 2 / sigma, 1 / (1 + u), u / (1 + u)


def sev(t, mu, sigma):
    u = mp.exp((t - mu) / sigma)
    return by_hazard(u / sigma, u)


def gamma(t, shape, scale):
    x = t / scale
    front = mp.exp(shape * mp.log(x) - x - mp.loggamma(shape))
    with mp.workdps(DIGITS + int(max(0, -mp.log10(front)) if x > shape else 0)):
        front = mp.exp(shape * mp.log(x) - x - mp.loggamma(shape))
        cdf = front / shape * mp.hyp1f1(1, shape + 1, x, maxterms=10**6)
        return front / t, 1 - cdf, cdf


@functools.cache
def nodes():
    return GaussLegendre(mp.mp).calc_nodes(6, 200)


@functools.cache
def nearly_normal(w, q):
    """The density of W, and its tail beyond w by quadrature, where 1 / q^2 is too large to sum."""
    if q == 0:
        return mp.npdf(w), mp.ncdf(-abs(w))
    with mp.workdps(2 * DIGITS):
        a = q**-2
        constant = mp.log(abs(q)) + a * mp.log(a) - a - mp.loggamma(a)

    def density(x):
        return mp.exp(constant - (mp.exp(q * x) - 1 - q * x) * a)

    half = mp.sign(w) * (mp.sqrt(w**2 + 300) - abs(w)) / 2
    return density(w), abs(half) * mp.fsum(k * density(w + half * (1 + x)) for x, k in nodes())


def generalized_gamma(t, mu, sigma, q):
    w = (mp.log(t) - mu) / sigma
    if abs(q) < 0.02:
        f, tail = nearly_normal(w, q)
        return f / (sigma * t), *((tail, 1 - tail) if w > 0 else (1 - tail, tail))
    x = mp.exp(q * w) / q**2
    f, *tails = gamma(x, q**-2, 1)
    return f * x * abs(q) / (sigma * t), *(tails if q > 0 else tails[::-1])


def inverse_gaussian(t, mean, shape):
    a, b = (mp.sqrt(shape / t) * (t / mean + sign) for sign in (-1, 1))
    second = mp.exp(2 * shape / mean) * mp.ncdf(-b)
    return mp.npdf(a) * mp.sqrt(shape / t**3), mp.ncdf(-a) - second, mp.ncdf(a) + second


def birnbaum_saunders(t, shape, scale):
    root = mp.sqrt(t / scale)
    return gaussian((root - 1 / root) / shape, (root + 1 / root) / (2 * shape * t))


def gompertz(t, rate, growth):
    total = rate * (mp.expm1(growth * t) / growth if growth else t)
    return by_hazard(rate * mp.exp(growth * t), total)


def generalized_exponential(t, shape, scale):
    log_one = mp.log1p(-mp.exp(-t / scale))
    f = shape / scale * mp.exp((shape - 1) * log_one - t / scale)
    return f, -mp.expm1(shape * log_one), mp.exp(shape * log_one)


def burr12(t, shape, power, scale):
    u = (t / scale) ** shape
    return by_hazard(power * shape * u / (t * (1 + u)), power * mp.log1p(u))


def weibull3(t, threshold, shape, scale):
    u = ((t - threshold) / scale) ** shape
    return by_hazard(shape * u / (t - threshold), u)


def lognormal3(t, threshold, mu, sigma):
    return gaussian((mp.log(t - threshold) - mu) / sigma, 1 / (sigma * (t - threshold)))


WIDE = (1e-12, 1e-3, 0.7, 2.0, 3.1, 45.0, 1e3)
ON_TIME = (1e-3, 60.0, 97.0, 100.0, 101.0, 112.0, 160.0, 300.0)

# For each family: its reference, and pairs of parameters and the times at which to try them.
CASES = {
    "frechet": (frechet, [((2.5, 2.0), (0.01, 0.7, 2.0, 6.7, 1e3, 1e200))]),
    "normal": (
        lambda t, mu, sigma: gaussian((t - mu) / sigma, 1 / sigma),
        [((100.0, 2.0), ON_TIME)],
    ),
    "logistic": (logistic, [((100.0, 2.0), ON_TIME), ((100.0, 0.1), ON_TIME)]),
    "sev": (sev, [((100.0, 2.0), ON_TIME), ((100.0, 0.1), ON_TIME[:-2])]),
    "gamma": (
        gamma,
        [
            ((0.05, 2.0), WIDE),
            ((2.5, 2.0), WIDE),
            ((3324.0, 0.01), (10.0, 30.0, 33.2, 34.0, 50.0)),
            ((0.2, 1e22), (1.0, 1e4)),
        ],
    ),
    "generalized-gamma": (
        generalized_gamma,
        [
            *(((0.5, 0.4, q), (1e-4, 1.2, 2.5, 2e4)) for q in (0.0, 1e-8, -1e-4, 1e-3, 0.01)),
            *(((0.5, 0.4, q), (1e-3, 1.2, 2.5, 300.0)) for q in (0.05, -0.2)),
            ((0.5, 0.4, 2.0), (1e-30, 0.1, 1.5, 3.0, 7.0)),
            ((0.5, 0.4, -1.0), (0.15, 1.5, 3.0, 1e30)),
        ],
    ),
    "inverse-gaussian": (
        inverse_gaussian,
        [
            ((2.0, 3.0), (*WIDE[1:], 1e5)),
            ((2.0, 0.01), (1e-6, *WIDE[1:], 1e6)),
            ((2.0, 6613.0), (0.5, 1.9, 2.0, 2.02, 2.5, 20.0)),
        ],
    ),
    "birnbaum-saunders": (birnbaum_saunders, [((0.5, 2.0), WIDE), ((8.0, 2.0), (*WIDE, 1e8))]),
    "gompertz": (
        gompertz,
        [
            *(((0.3, growth), WIDE) for growth in (0.0, 1e-12, -1e-7, 1e-4, -0.5)),
            ((1e-5, 0.5), WIDE[:-1]),
        ],
    ),
    "generalized-exponential": (
        generalized_exponential,
        [((shape, 2.0), (*WIDE, 39.0, 1e4)) for shape in (0.1, 2.5, 1e6)],
    ),
    "burr12": (
        burr12,
        [((2.5, power, 2.0), (1e-200, 6e-4, *WIDE, 1e200)) for power in (0.01, 1.7, 1e6)],
    ),
    "weibull3": (
        weibull3,
        [((1.0, 2.5, 2.0), (1 + 1e-9, 1.1, 3.0, 1e3)), ((-500.0, 300.0, 510.0), WIDE[1:-1])],
    ),
    "lognormal3": (
        lognormal3,
        [((1.0, 0.5, 0.4), (1 + 1e-9, 1.1, 3.0, 1e12)), ((-500.0, 6.25, 0.003), WIDE[1:])],
    ),
}


def exact(reference, time, values, units):
    """By central differences, in moves of each parameter by its unit."""

    @functools.cache
    def at(*move):
        params = [mp.mpf(x) + STEP * int(k) * unit for x, k, unit in zip(values, move, units)]
        f, sf, cdf = reference(mp.mpf(time), *params)
        tails = (mp.log(sf), mp.log1p(-sf)) if sf < cdf else (mp.log1p(-cdf), mp.log(cdf))
        return np.array([mp.log(f), *tails])

    moves = np.eye(len(values), dtype=int)
    gradient = [(at(*a) - at(*-a)) / (2 * STEP) for a in moves]
    hessian = [
        (at(*a + b) - at(*a - b) - at(*b - a) + at(*-a - b)) / (2 * STEP) ** 2
        for a, b in itertools.product(moves, moves)
    ]
    return [np.array(x, float).T for x in ([at(*0 * moves[0])], gradient, hessian)]


@compiled_lightly
def computed(model, times, values, units):
    def one(time, centre, unit):
        def logs(move):
            (part,) = model.lifetime(dict(zip(model.domains, centre + move * unit)), {}).parts
            t = Times.at(time)
            found = jnp.stack([part.log_pdf(t), *part.log_tails(t), part.log_sf(t)])
            return found, found

        def slopes(move):
            gradient, value = jax.jacfwd(logs, has_aux=True)(move)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(slopes, has_aux=True)(jnp.zeros_like(centre))
        return value[:, None], gradient, hessian.reshape(4, -1)

    return jax.vmap(one)(times, values, units)


@pytest.mark.slow
@pytest.mark.parametrize("family", CASES)
def test_values_and_two_derivatives_match_mpmath(family):
    model, (reference, cases) = as_model(family), CASES[family]
    points = [(time, values) for values, times in cases for time in times]
    times, values = map(np.array, zip(*points))
    units = np.where([domain == "real" for domain in model.domains.values()], 1.0, values)
    found = jax.device_get(float64(computed)(model, times, values, units))
    faults = []
    for row, point in enumerate(points):
        with mp.workdps(DIGITS):
            wanted = exact(reference, *point, units[row].tolist())
        for order, tolerance in enumerate(TOLERANCES):
            right = wanted[order][[0, 1, 2, 1]]
            errors = np.abs(found[order][row] - right).max(1) / (np.abs(right).max(1) + 1e-280)
            faults += [
                f"{name}, derivative {order}, at {point}: {error:.1e}"
                for name, error in zip(("log f", "log S", "log F", "log S alone"), errors)
                if not error < tolerance
            ]
    assert not faults, "\n".join(faults)
