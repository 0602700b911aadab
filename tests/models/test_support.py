"""A family that states its support, and stresses on a parameter that the user names."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxrel
from helpers import PARETO
from jaxrel import DataError, Family, LifeData, schemes

INF = np.inf
POWER = Family(
    "power",
    lambda t, most, a: jnp.log1p(-((t / most) ** a)),
    {"most": "positive", "a": "positive"},
    support=(0, "most"),
)
KUMARASWAMY = Family(
    "kumaraswamy",
    lambda t, a, b: b * jnp.log1p(-(t**a)),
    {"a": "positive", "b": "positive"},
    support=(0, 1),
)
SHIFTED = Family(
    "shifted",
    lambda t, start, shape, scale: -(((t - start) / scale) ** shape),
    {"start": "real", "shape": "positive", "scale": "positive"},
    support=("start", INF),
)
SHARES = (np.arange(30) + 0.5) / 30


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e6])
def test_a_pareto_ends_at_the_first_failure(unit):
    data = schemes.TypeII(30, 20).simulate(PARETO, {"least": 3 * unit, "alpha": 2})
    fit, least = jaxrel.fit(data, PARETO), data.lower.min()
    alpha = 20 / (data.count @ np.log(data.lower / least))
    assert (fit.status, fit.params["least"]) == ("boundary", least)
    assert (fit.params["alpha"], fit.se["alpha"]) == pytest.approx((alpha, alpha / 20**0.5))
    assert np.isnan(fit.se["least"]) and least > 3 * unit


def test_an_end_that_its_link_rounds_off_the_wall_still_has_its_bound():
    data = schemes.TypeII(30, 20).simulate(PARETO, {"least": 3, "alpha": 2}, 114)
    fit, total = jaxrel.fit(data, PARETO), data.count @ np.log(data.lower / data.lower.min())
    assert np.exp(np.log(fit.params["least"])) < data.lower.min()
    # The profile falls by r ln(1 + n ln(x1 / least) / total), and the level asks for ln 10.
    wanted = data.lower.min() * np.exp(-total / 30 * (10 ** (1 / 20) - 1))
    assert fit.interval("least", level=0.9).lower == pytest.approx(wanted)


def test_bounds_on_a_paretos_end_shape_and_median():
    x = stats.pareto(2, scale=3).ppf(SHARES)
    fit, total = jaxrel.fit(LifeData.complete(x), PARETO), np.log(x / x[0]).sum()
    end = fit.interval("least")
    deviance = 60 * np.log1p(30 * np.log(x[0] / end.lower) / total)
    assert (deviance, end.upper) == pytest.approx((stats.chi2.ppf(0.95, 2), x[0]), rel=1e-5)
    shape = fit.interval("alpha", method="bootstrap")
    for alpha in (shape.lower, shape.upper):
        loglik = stats.pareto(alpha, scale=x[0]).logpdf(x).sum()
        assert 2 * (fit.loglik - loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-4)
    median, law = fit.quantile(0.5), stats.pareto(30 / total, scale=x[0])
    assert median.lower < median.value == pytest.approx(law.median())
    leasts = x[0] * np.linspace(0.8, 1, 4001)[:, None]
    best = stats.pareto(np.log(2) / np.log(median.upper / leasts), scale=leasts).logpdf(x)
    assert 2 * (fit.loglik - best.sum(axis=1).max()) == pytest.approx(5.9915, rel=1e-3)
    assert fit.mean().value == pytest.approx(law.mean())
    with pytest.raises(DataError, match="threshold"):
        fit.mean(method="calibrated")


@pytest.mark.slow
def test_an_upper_end_lies_at_the_last_failure_or_beyond_a_survivor():
    x = 7 * SHARES ** (1 / 1.5)
    fit = jaxrel.fit(LifeData.complete(x), POWER)
    assert fit.params == pytest.approx({"most": x[-1], "a": -1 / np.log(x / x[-1]).mean()})
    end = fit.interval("most")
    deviance = 60 * np.log(np.log(x / end.upper).sum() / np.log(x / x[-1]).sum())
    assert (end.lower, deviance) == pytest.approx((x[-1], stats.chi2.ppf(0.95, 2)), rel=1e-5)
    assert fit.mean().value == pytest.approx(x[-1] * fit.params["a"] / (1 + fit.params["a"]))
    stopped = jaxrel.fit(LifeData.right_censored(np.minimum(x, 5), x < 5), POWER)
    a = -1 / np.log(x[x < 5] / 5).mean()
    assert stopped.status == "local"
    assert stopped.params == pytest.approx({"most": 5 / (x < 5).mean() ** (1 / a), "a": a})


def test_both_ends_of_a_uniform():
    uniform = Family(
        "uniform",
        lambda t, a, b: jnp.log((b - t) / (b - a)),
        {"a": "real", "b": "real"},
        support=("a", "b"),
    )
    fit = jaxrel.fit(LifeData.complete([4, 5, 6.5, 9]), uniform)
    assert (fit.params, fit.loglik) == ({"a": 4, "b": 9}, pytest.approx(-4 * np.log(5)))


def test_a_shifted_law_has_the_maximum_of_the_built_in_one_and_no_spike():
    data = LifeData.complete(stats.weibull_min(2.5, 1e4, 50).ppf(SHARES))
    ours, theirs = jaxrel.fit(data, SHIFTED), jaxrel.fit(data, "weibull3")
    assert (ours.status, ours.loglik) == ("local", pytest.approx(theirs.loglik, abs=1e-8))
    steep = LifeData.complete(stats.weibull_min(0.6, 10, 5).ppf(SHARES))
    with pytest.raises(jaxrel.NoMLEError, match=r"start nears 10\.0"):
        jaxrel.fit(steep, SHIFTED)


@pytest.mark.parametrize("counts", [[9, 8, 4, 9], [0, 14, 6, 10]])
def test_grouped_data_have_the_maximum_of_the_built_in_one(counts):
    data = LifeData([0, 5, 7, 9], [5, 7, 9, INF], counts)
    ours = jaxrel.fit(data, SHIFTED.fix(shape=1))
    assert ours.loglik == pytest.approx(jaxrel.fit(data, "exponential2").loglik, abs=1e-8)


def test_known_ends():
    x = (1 - (1 - SHARES) ** (1 / 3)) ** (1 / 2)
    fit = jaxrel.fit(LifeData.complete(x), KUMARASWAMY)
    assert fit.params["b"] == pytest.approx(-1 / np.log1p(-(x ** fit.params["a"])).mean())
    assert fit.quantile(0.9999).upper <= 1 and fit.reliability(1.5).value == 0
    with pytest.raises(DataError, match=r"alive at 1.3, outside the support of kumaraswamy"):
        jaxrel.fit(LifeData.complete([0.2, 0.5, 1.3]), KUMARASWAMY)
    with pytest.warns(jaxrel.DataWarning, match="an end of its support"):
        jaxrel.fit(LifeData.complete([0.2, 0.5, 0.7, 1.0]), KUMARASWAMY)


@pytest.mark.slow
def test_formulas_for_a_pareto_and_a_bounded_law_are_judged():
    def mle(data, divisor="failures"):
        least = np.exp(np.log(data.lower).min())
        total = data.count @ np.log(data.lower / least)
        return {"least": least, "alpha": getattr(data, divisor) / total}

    def loglik(p, data, extra=1):
        logs = np.log(data.lower)
        terms = data.exact * (np.log(p["alpha"]) - logs) - p["alpha"] * logs
        return data.count @ terms + extra * data.units * p["alpha"] * np.log(p["least"])

    plan = schemes.HybridTypeI(20, 12, 4.0)
    assert jaxrel.check_estimator(mle, plan, PARETO).verdict == "confirmed"
    assert jaxrel.check_estimator(lambda d: mle(d, "units"), plan, PARETO).verdict == "refuted"
    assert jaxrel.check_loglik(loglik, plan, PARETO).verdict == "confirmed"
    assert jaxrel.check_loglik(lambda p, d: loglik(p, d, 0.99), plan, PARETO).verdict == "refuted"

    def second_shape(data):
        assert data.lower.max() < 1
        return {"b": -data.failures / (data.count @ np.log1p(-(data.lower**2)))}

    plan = schemes.HybridTypeII(20, 12, 0.8)
    for truth in (None, {"b": 0.4}, {"b": 9}):
        report = jaxrel.check_estimator(second_shape, plan, KUMARASWAMY.fix(a=2), truth=truth)
        assert report.verdict == "confirmed" and len({x.data for x in report.checks}) >= 2
    # Here a sixth of the lives round to 1, and most samples have one.
    report = jaxrel.check_estimator(second_shape, plan, KUMARASWAMY.fix(a=2), truth={"b": 0.05})
    assert report.verdict == "confirmed"
    report = jaxrel.check_estimator(
        second_shape, schemes.Complete(50), KUMARASWAMY.fix(a=2), truth={"b": 0.01}
    )
    assert report.verdict == "inconclusive" and "rounds onto an end" in report.checks[0].message


@pytest.mark.slow
def test_stresses_on_a_named_parameter():
    x, volts = stats.pareto(2, scale=3).ppf(SHARES), 1.0 + np.arange(30) % 3
    x = 3 * (x / 3) ** (1 / volts)
    data = LifeData(x, x, stress={"volts": volts})
    fit = jaxrel.fit(data, jaxrel.Accelerated(PARETO, {"volts": "power"}, parameter="alpha"))
    best = optimize.minimize(
        lambda c: -stats.pareto(np.exp(c[0]) * volts ** c[1], scale=x.min()).logpdf(x).sum(), [0, 0]
    )
    assert list(fit.params.values()) == pytest.approx([*best.x, x.min()], abs=1e-4)
    by_level = jaxrel.Accelerated(PARETO.fix(least=3), {"volts": "factor"}, parameter="alpha")
    fit, rates = jaxrel.fit(data, by_level), [1 / np.log(x[k::3] / 3).mean() for k in range(3)]
    assert fit.params["volts[3]"] == pytest.approx(np.log(rates[2] / rates[0]))
    (test,) = fit.likelihood_ratio_tests(replicates=39)
    assert test.statistic == pytest.approx(
        20 * np.log(np.array(rates) * np.log(x / 3).mean()).sum()
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Family("f", PARETO.log_survival, PARETO.domains), "give those as support="),
        (
            lambda: Family("f", PARETO.log_survival, PARETO.domains, support=("x", 1)),
            "least, alpha",
        ),
        (lambda: Family("f", PARETO.log_survival, PARETO.domains, support=(2, 1)), "low < high"),
        (
            lambda: Family("f", PARETO.log_survival, PARETO.domains, support=("least", 2)),
            "fall to 0",
        ),
        (lambda: jaxrel.Limited(PARETO), "least, an end of its support, is free"),
        (lambda: jaxrel.Mixture(PARETO, "weibull"), "is free"),
        (lambda: jaxrel.Competing({"a": PARETO, "b": "weibull"}), "is free"),
        (lambda: jaxrel.Accelerated(PARETO, {"v": "power"}), "parameter="),
        (lambda: jaxrel.Accelerated(PARETO, {"v": "power"}, parameter="least"), "an end"),
        (lambda: jaxrel.Accelerated(PARETO, {"v": "power"}, parameter="b"), "unknown parameter"),
        (lambda: jaxrel.Accelerated("weibull", {"v": "power"}, parameter="shape"), "as a Family"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(DataError, match=message):
        build()


@pytest.mark.parametrize("alpha", [0.4, 0.55, 0.7, 0.9])
def test_the_lower_bound_of_an_infinite_mean(alpha):
    """The end stays on the first failure, so the bound is the mean at the shape's upper bound."""
    times = stats.pareto(alpha, scale=3).ppf((np.arange(15) + 0.5) / 15)
    total, critical = np.log(times / times[0]).sum(), stats.chi2.ppf(0.9, 2)

    def depth(least, shape):
        def height(least, shape):
            return np.log(shape * least**shape / times ** (shape + 1)).sum()

        return 2 * (height(times[0], 15 / total) - height(least, shape)) - critical

    def least_mean(least):
        shape = optimize.brentq(lambda x: depth(least, x), 15 / total, 50)
        return least * shape / (shape - 1) if shape > 1 else np.inf

    expected = min(least_mean(times[0] * x) for x in np.linspace(0.9, 1, 2001))
    mean = jaxrel.fit(LifeData.complete(times), PARETO).mean(level=0.9)
    assert (mean.value, mean.upper, mean.note) == (np.inf, np.inf, "")
    assert mean.lower == pytest.approx(expected, rel=1e-4)
