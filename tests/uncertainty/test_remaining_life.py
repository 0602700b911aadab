"""Life given the present age, and the hazard rate, against SciPy and closed forms."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxrel
from helpers import PARETO
from jaxrel import DataError, LifeData

FANS = jaxrel.example("diesel_fan")
SHIFTED = LifeData.type_ii([104, 111, 119, 131, 150, 177, 203, 260], 12)


def held(model, **params):
    model = jaxrel.models.names.as_model(model)
    return jaxrel.fit(LifeData.complete([1.0, 2.0]), model.fix(**params))


def further_mean(law, age):
    return integrate.quad(lambda t: np.exp(law.logsf(age + t) - law.logsf(age)), 0, np.inf)[0]


def weibull_mean(shape, scale, age):
    hazard = (age / scale) ** shape
    tail = special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, hazard)
    return scale * tail * np.exp(hazard)


QUESTIONS = {
    "reliability": lambda x, **how: x.reliability(2000, age=5000, **how),
    "quantile": lambda x, **how: x.quantile(0.1, age=5000, **how),
    "mean": lambda x, **how: x.mean(age=5000, **how),
    "hazard": lambda x, **how: x.hazard(5000, **how),
}
BY_SCIPY = {
    "reliability": lambda law: law.sf(7000) / law.sf(5000),
    "quantile": lambda law: law.isf(0.9 * law.sf(5000)) - 5000,
    "mean": lambda law: weibull_mean(law.args[0], law.kwds["scale"], 5000),
    "hazard": lambda law: law.pdf(5000) / law.sf(5000),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_profile_bounds_are_the_extremes_over_the_likelihood_region(name):
    fit, ask = jaxrel.fit(FANS), QUESTIONS[name]
    found, failed = ask(fit, method="profile"), FANS.exact

    def law_at(shape, log_scale):
        return stats.weibull_min(shape, scale=np.exp(log_scale))

    def depth(shape, log_scale):
        law = law_at(shape, log_scale)
        terms = np.where(failed, law.logpdf(FANS.lower), law.logsf(FANS.lower))
        return 2 * (fit.loglik - FANS.count @ terms) - stats.chi2.ppf(0.95, 1)

    def on_edge(angle):
        move = np.linalg.cholesky(fit.link_covariance) @ [np.cos(angle), np.sin(angle)]

        def point(r):
            log_shape, log_scale = np.log([fit.params["shape"], fit.params["scale"]]) + r * move
            return np.exp(log_shape), log_scale

        return BY_SCIPY[name](law_at(*point(optimize.brentq(lambda r: depth(*point(r)), 0, 6))))

    assert found.value == pytest.approx(
        BY_SCIPY[name](law_at(fit.params["shape"], np.log(fit.params["scale"]))), rel=1e-7
    )
    angles = np.linspace(0, 2 * np.pi, 13)
    for side, bound in ((1, found.lower), (-1, found.upper)):
        near = min(angles, key=lambda x, side=side: side * on_edge(x))
        best = optimize.minimize_scalar(
            lambda x, side=side: side * on_edge(x), bounds=(near - 0.6, near + 0.6)
        )
        assert bound == pytest.approx(side * best.fun, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wald", "profile", "calibrated", "bootstrap"])
def test_an_exponential_life_has_no_memory(method):
    fit, how = jaxrel.fit(FANS, "exponential"), {"method": method, "replicates": 199}

    def ends(x):
        return pytest.approx([x.value, x.lower, x.upper], rel=1e-5)

    for ask in (fit.mean, lambda **x: fit.quantile(0.3, **x), lambda **x: fit.reliability(9, **x)):
        old = ask(age=80_000, **how)
        assert [old.value, old.lower, old.upper] == ends(ask(**how))
    rate = fit.hazard(123, **how)
    assert [1 / rate.value, 1 / rate.upper, 1 / rate.lower] == ends(fit.mean(**how))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "params", "law", "age"),
    [
        ("weibull", {"shape": 3, "scale": 10}, stats.weibull_min(3, scale=10), 200),
        ("lognormal", {"mu": 0, "sigma": 0.1}, stats.lognorm(0.1), 200),
        ("normal", {"mu": 1, "sigma": 2}, stats.norm(1, 2), 0),
        ("normal", {"mu": 1, "sigma": 2}, stats.norm(1, 2), 150),
    ],
)
def test_ages_at_the_ends(model, params, law, age):
    fit = held(model, **params)
    life = fit.quantile(0.5, age=age).value
    assert law.logsf(age + life) - law.logsf(age) == pytest.approx(np.log(0.5), rel=1e-8)
    assert fit.reliability([0, life], age=age).value == pytest.approx([1, 0.5])
    assert fit.mean(age=age).value == pytest.approx(further_mean(law, age), rel=1e-7)


@pytest.mark.slow
def test_a_rate_keeps_its_digits_far_in_the_tail():
    rates = held("weibull", shape=10, scale=2).hazard([1e-9, 500]).value
    assert rates == pytest.approx(5 * (np.array([1e-9, 500]) / 2) ** 9, rel=1e-11, abs=0)
    exact = 1e5**2 * mpmath.exp(-1e5) / mpmath.gammainc(3, 1e5)
    assert held("gamma", shape=3, scale=1).hazard(1e5).value == pytest.approx(float(exact), 1e-9)


def test_a_mixture_outlives_its_weak_component():
    model = jaxrel.Mixture("weibull", "weibull")
    fit = held(model, weight_1=0.3, shape_1=40, scale_1=1, shape_2=2, scale_2=1e8)
    ages = np.array([30, 1e7])
    assert fit.mean(age=ages).value == pytest.approx(weibull_mean(2, 1e8, ages))


def test_the_survivors_of_a_limited_population_become_safe():
    fit = held(jaxrel.Limited("exponential"), fraction=0.5, scale=10)
    assert fit.quantile(0.1, age=[0, 30]).value == pytest.approx([-10 * np.log(0.8), np.inf])
    assert 1 - fit.reliability(1e6, age=30).value == pytest.approx(1 / (1 + np.exp(3)))


def test_past_its_threshold_only_the_scale_of_an_exponential2_counts():
    fit = jaxrel.fit(SHIFTED, "exponential2")
    scale, mean, rate = fit.interval("scale"), fit.mean(age=120), fit.hazard(120)
    assert [mean.lower, mean.upper] == pytest.approx([scale.lower, scale.upper], rel=1e-5)
    assert [1 / rate.upper, 1 / rate.lower] == pytest.approx([scale.lower, scale.upper], rel=1e-5)
    young, new = fit.quantile(0.2, age=20), fit.quantile(0.2)
    assert [young.lower, young.upper] == pytest.approx([new.lower - 20, new.upper - 20], rel=1e-5)


def test_a_known_threshold_counts_from_the_age():
    fit = jaxrel.fit(SHIFTED, jaxrel.Exponential2(threshold=100))
    life = fit.quantile(0.01, age=[20, 120], method="profile")
    scale = fit.interval("scale", method="profile")
    assert life.lower == pytest.approx([80, 0] - np.log(0.99) * scale.lower, rel=1e-5)
    assert fit.reliability(80, age=20).lower == 1 and fit.hazard(99).upper == 0


def test_a_rate_is_bounded_by_0_where_failures_may_not_have_begun():
    fit = jaxrel.fit(LifeData.grouped([50, 100, 150, 200, 300], [0, 2, 9, 5, 4], 3), "exponential2")
    start = fit.interval("threshold", method="profile")
    early, late = (fit.hazard(x, method="profile") for x in (20, (start.value + start.upper) / 2))
    assert (early.value, early.lower, early.upper) == (0, 0, 0)
    assert late.lower == 0 and late.upper > late.value == pytest.approx(1 / fit.params["scale"])


@pytest.mark.slow
def test_the_mean_of_a_pareto_moves_with_its_end_only_before_it():
    fit = jaxrel.fit(LifeData.complete(100 * stats.pareto.ppf(np.arange(1, 40) / 40, 4)), PARETO)
    alpha, old = fit.interval("alpha", method="profile"), fit.mean(age=150, method="profile")
    assert old.value == pytest.approx(150 / (alpha.value - 1))
    assert [old.lower, old.upper] == pytest.approx(
        [150 / (alpha.upper - 1), 150 / (alpha.lower - 1)], rel=1e-5
    )
    young, new = fit.mean(age=30), fit.mean()
    assert [young.lower, young.upper] == pytest.approx([new.lower - 30, new.upper - 30], rel=1e-5)


def test_each_unit_has_its_own_age_and_stress_after_loading(tmp_path):
    model = jaxrel.Accelerated("weibull", {"voltage": "power"})
    jaxrel.fit(jaxrel.example("insulating_fluid"), model).save(tmp_path / "fit.json")
    fit, at = jaxrel.load(tmp_path / "fit.json"), {"voltage": [26, 30]}
    first, last = (fit.reliability(x, at).value for x in ([100, 5], [110, 15]))
    assert fit.reliability(10, at, age=[100, 5]).value == pytest.approx(last / first)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: x.mean(age=-1), r"age must lie in \[0, inf\), not -1"),
        (lambda x: x.quantile(0.1, age=np.nan), "age must lie in"),
        (lambda x: x.reliability(5, age="old"), "age must be numbers"),
        (lambda x: x.reliability([1, 2], age=[1, 2, 3]), "do not match"),
        (lambda x: x.mean(age=[5, 1e12]), "no unit reaches the age 1e"),
        (lambda x: x.hazard(1e300), "no unit reaches the age"),
        (lambda x: x.hazard(0), "time must lie in"),
        (lambda x: x.hazard(5, age=3), "unknown option 'age'"),
        (lambda x: x.interval("shape", age=3), "unknown option 'age'"),
    ],
)
def test_bad_ages(ask, message):
    with pytest.raises(DataError, match=message):
        ask(jaxrel.fit(FANS))
