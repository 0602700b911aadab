"""Where a formula switches to a series or to another form, no digit is lost on either side."""

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

from jaxrel.data.table import Times
from jaxrel.models import distributions
from jaxrel.models.distributions import EXTREME_VALUE, LOGISTIC, NORMAL, LogLocationScale
from jaxrel.models.names import as_model
from jaxrel.models.series import Series

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(
    ("standard", "cdf", "places"),
    [
        (EXTREME_VALUE, lambda z: -mp.expm1(-mp.exp(z)), [-800, -9, -3.001, -2.999, -0.4, 3.5]),
        (NORMAL, mp.ncdf, [-90, -20.001, -19.999, -1, 0.5]),
        (LOGISTIC, lambda z: 1 / (1 + mp.exp(-z)), [-800, -1, 1, 30]),
    ],
)
def test_a_standard_laws_log_cdf(standard, cdf, places):
    with mp.workdps(60):
        wanted = [float(mp.log(cdf(mp.mpf(z)))) for z in places]
    found = np.asarray(standard.log_tails(jnp.array(places, float))[1])
    assert found == pytest.approx(wanted, rel=8e-15, abs=0)


def test_mills_ratio():
    places = [0, 5, 19.999, 20.001, 1e6]
    with mp.workdps(60):
        wanted = [float(mp.log(mp.ncdf(-mp.mpf(z)) / mp.npdf(z))) for z in places]
    assert np.asarray(distributions.log_mills(jnp.array(places))) == pytest.approx(
        wanted, rel=1e-13
    )


def test_the_first_of_two_lives_keeps_both_tails():
    """Two like Weibulls make one whose cumulative hazard is twice as large."""
    mode, logs = LogLocationScale(EXTREME_VALUE, 0.0, 10.0), jnp.array([-90, -2, -0.1, 0.1, 0.35])
    found = Series([mode, mode]).log_tails(Times.at(jnp.exp(logs)))
    wanted = EXTREME_VALUE.log_tails(10 * logs + np.log(2))
    assert np.array(found) == pytest.approx(np.array(wanted), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("generalized-gamma", {"mu": 1.0, "sigma": 0.6, "q": -0.4}),
        ("burr12", {"shape": 2.0, "power": 0.7, "scale": 3.0}),
        ("frechet", {"shape": 2.5, "scale": 3.0}),
        ("loglogistic", {"shape": 2.5, "scale": 3.0}),
    ],
)
def test_a_tail_index_is_the_slope_of_log_s_against_log_t(family, params):
    (part,) = as_model(family).lifetime(params, {}).parts
    slope = -np.diff(part.log_sf(Times.at(jnp.exp(jnp.array([60.0, 61])))))[0]
    assert float(distributions.tail_index(part)) == pytest.approx(slope)
