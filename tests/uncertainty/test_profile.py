"""Profile bounds where the likelihood is awkward, each against a SciPy profile of its own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

import jaxrel
from jaxrel import DataWarning, LifeData
from jaxrel.uncertainty.profile import bounds, region
from listed import MODELS, sample_for

CRITICAL = stats.chi2.ppf(0.95, 1)


def highest(loglik, *starts):
    def loss(x):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-loglik(*x), nan=1e9, posinf=1e9)

    how = {"method": "Nelder-Mead", "options": {"fatol": 1e-11, "xatol": 1e-8}}
    return -min(optimize.minimize(loss, start, **how).fun for start in starts)


def spaced(law, n):
    return law.ppf((np.arange(n) + 0.5) / n)


FAILED, RUNNING = spaced(stats.weibull_min(2, scale=40), 11), np.linspace(35, 130, 14)


@pytest.fixture(scope="module")
def cured():
    data = LifeData(np.r_[FAILED, RUNNING], np.r_[FAILED, RUNNING * np.inf])
    return jaxrel.fit(data, jaxrel.Limited("weibull"))


def cured_deviance(fit, p, time):
    def loglik(log_shape, odds):
        shape, fraction = np.exp(log_shape), p + (1 - p) * special.expit(odds)
        law = stats.weibull_min(shape, scale=time / (-np.log1p(-p / fraction)) ** (1 / shape))
        alive = np.log1p(-fraction * law.cdf(RUNNING)).sum()
        return alive + np.log(fraction * law.pdf(FAILED)).sum()

    return 2 * (fit.loglik - highest(loglik, [0.7, -2], [0, 2]))


@pytest.mark.slow
def test_a_quantile_that_some_likely_fraction_never_reaches_is_open(cured):
    assert cured.interval("fraction", method="profile").lower < 0.4 < cured.params["fraction"]
    life = cured.quantile(0.4, method="profile")
    assert life.upper_open and life.upper == np.inf and not life.note
    assert cured_deviance(cured, 0.4, life.lower) == pytest.approx(CRITICAL, abs=1e-5)


def test_an_infinite_quantile_keeps_its_lower_bound(cured):
    life = cured.quantile([0.6, 0.95], method="profile")
    assert (life.value == np.inf).all() and not life.lower_open.any()
    assert cured_deviance(cured, 0.6, life.lower[0]) == pytest.approx(CRITICAL, abs=1e-5)
    assert cured.interval("fraction", method="profile").upper < 0.95 and life.lower[1] == np.inf


LATE = 10 + spaced(stats.weibull_min(1.25, scale=5), 40)


@pytest.fixture(scope="module")
def late():
    return jaxrel.fit(LifeData.complete(LATE), "weibull3")


def test_a_threshold_family_is_followed_to_the_edge_of_its_spike(late):
    def loglik(life, excess, gap):
        shape, start = 1 + np.exp(excess), LATE.min() - np.exp(gap)
        scale = (life - start) / np.log(10) ** (1 / shape)
        return stats.weibull_min.logpdf(LATE, shape, start, scale).sum()

    life = late.quantile(0.9, method="profile")
    for end in (life.lower, life.upper):
        top = highest(lambda *x, end=end: loglik(end, *x), [-1, -1], [-5, -8])
        assert 2 * (late.loglik - top) == pytest.approx(CRITICAL, abs=1e-4)
    assert late.interval("shape", method="profile").lower_open


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_a_threshold_ends_at_the_first_failure(late, method):
    assert late.interval("threshold", method=method).upper == LATE.min()


def test_survival_before_the_estimated_threshold_is_not_certain(late):
    time = late.params["threshold"] - 0.05
    alive = late.reliability(time, method="profile")
    assert alive.value == alive.upper == 1 > alive.lower
    assert late.quantile(1 - alive.lower, method="profile").lower == pytest.approx(time)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not the highest point")
@pytest.mark.parametrize(("seed", "p"), [(373, 0.1), (352, 0.5)])
def test_an_estimate_below_a_shape_of_one_has_the_shapes_above_it_in_its_region(seed, p):
    """With late entry the likelihood may peak there, and be as high again by the first failure."""
    random = np.random.default_rng(seed)
    _, times, _ = random.random(30), 1 + random.exponential(6, 30), random.weibull(1.3, 30)
    data = LifeData(times, times, entry=times * random.uniform(0, 0.9, 30))
    fit = jaxrel.fit(data, "weibull3")
    with pytest.warns(jaxrel.DataWarning, match="also allow a shifted Pareto"):
        life = fit.quantile(p, method="profile", side="upper", level=0.975).upper

    def loglik(excess, gap):
        shape, start = 1 + np.exp(excess), data.lower.min() - np.exp(gap)
        law = stats.weibull_min(shape, start, (life - start) / (-np.log1p(-p)) ** (1 / shape))
        return (law.logpdf(data.lower) - law.logsf(data.entry)).sum()

    assert fit.params["shape"] < 1
    assert 2 * (fit.loglik - highest(loglik, [-5, -8], [-1, -1])) == pytest.approx(
        CRITICAL, abs=1e-3
    )


def test_only_late_entry_opens_the_shapes_below_one(late, x64):
    assert [x.floors for x in region.Region(late).parts] == [{"shape": 1}]
    entered = replace(late, data=late.data._but(entry=1.0))
    found = [(x.floors, x.has_spikes) for x in region.Region(entered).parts]
    assert found == [({"shape": 1}, False), ({}, True)]


HEAVY = np.array([10.4, 11.5, 12.1, 13.0, 14.2, 15.5, 17.9, 19.0, 24.6, 33.0, 9.0, 12.6])


def test_a_bound_may_lie_at_a_limit_of_the_family():
    fit = jaxrel.fit(LifeData.complete(HEAVY), "burr12")
    power, life = fit.interval("power", method="profile"), fit.quantile(0.99, method="profile")
    assert power.lower_open and not power.note
    index = -np.log(0.01) / np.log(life.upper / HEAVY.min())
    pareto = stats.pareto.logpdf(HEAVY, index, scale=HEAVY.min()).sum()
    assert 2 * (fit.loglik - pareto) == pytest.approx(CRITICAL, abs=1e-3)


@pytest.mark.parametrize(("shape", "n"), [(1.3, 12), (0.9, 20)])
def test_a_mean_that_may_be_infinite(shape, n):
    times = spaced(stats.fisk(shape), n)
    fit = jaxrel.fit(LifeData.complete(times), "loglogistic")
    mean = fit.mean(method="profile")

    def loglik(excess):
        shape = 1 + np.exp(excess)
        return stats.fisk.logpdf(times, shape, scale=mean.lower / stats.fisk.mean(shape)).sum()

    assert mean.upper == np.inf and (mean.value == np.inf) == (shape < 1)
    assert 2 * (fit.loglik - highest(loglik, [-1])) == pytest.approx(CRITICAL, abs=1e-5)


@pytest.mark.slow
def test_a_gompertz_mean_is_open_if_the_growth_may_be_negative():
    fit = jaxrel.fit(LifeData.complete(spaced(stats.weibull_min(1.2), 20)), "gompertz")
    assert fit.interval("growth", method="profile").lower < 0 < fit.params["growth"]
    mean = fit.mean(method="profile")
    assert mean.upper_open and 0 < mean.lower < mean.value < np.inf and not mean.note


def test_the_second_search_corrects_a_path_that_missed_the_top(monkeypatch):
    fit = jaxrel.fit(jaxrel.example("diesel_fan"))
    right, near = fit.quantile(0.1, method="profile"), region.Region.near

    def too_low(self, constraint, start):
        top = near(self, constraint, start)
        return top._replace(height=top.height - 0.3 * (top.height > self.estimate.height - 1.7))

    monkeypatch.setattr(region.Region, "near", too_low)
    found = fit.quantile(0.1, method="profile")
    assert (found.lower, found.upper) == pytest.approx((right.lower, right.upper))


def test_a_search_that_does_not_finish_warns_and_claims_nothing(monkeypatch):
    monkeypatch.setattr(bounds, "_MOST_STEPS", 1)
    with pytest.warns(DataWarning, match="left open, since the search for it did not settle"):
        life = jaxrel.fit(jaxrel.example("diesel_fan")).quantile(0.1, method="profile")
    assert life.lower_open and life.upper_open and "left open" in life.note


@pytest.mark.slow
def test_a_profile_that_stays_level_until_the_numbers_overflow_is_open_without_a_doubt():
    """As its intercept grows a Lomax becomes an exponential, which these data allow."""
    data, steps = sample_for("stepped", "own"), {"times": [0, 60], "levels": {"volts": [1, 2]}}
    fit = jaxrel.fit(data, MODELS["stepped", "own"])
    limit = jaxrel.fit(data, jaxrel.StepStress("exponential", {"volts": "power"}, **steps))
    assert 2 * (fit.loglik - limit.loglik) < 3.84
    bounds = fit.interval("intercept", method="profile")
    assert (bounds.upper_open, bounds.note) == (True, "")
