"""Bayes estimates against closed forms, SciPy and mpmath; and what must give no number."""

import contextlib

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, optimize, special, stats

import jaxrel
from helpers import practice
from jaxrel import DataError, DataWarning, LifeData, bayes_estimate
from jaxrel.models.names import as_model
from jaxrel.uncertainty.bayes import modes
from jaxrel.uncertainty.bayes.estimates import Posteriors
from jaxrel.uncertainty.bayes.poles import pole_of
from jaxrel.uncertainty.bayes.survey import survey_of
from jaxrel_validation.bayes.setting import weibull

pytestmark = pytest.mark.filterwarnings("error::jaxrel.DataWarning", "error::RuntimeWarning")
FANS, BALLS = jaxrel.example("diesel_fan"), jaxrel.example("ball_bearings")
PRIOR = {"scale": dist.InverseGamma(3.0, 5e4)}
LONG_TAIL = "rests on a tail that is too long to follow"
A, B = 3 + FANS.failures, 5e4 + FANS.count @ FANS.lower


def rate(p):
    return 1 / p["scale"]


def reciprocal(p):
    return -sum(jnp.log(x) for x in p.values())


def stated_error(estimate):
    return float(estimate.note.split(";")[0].split()[-1])


def found(estimate):
    return [estimate.value, estimate.lower, estimate.upper]


@pytest.mark.parametrize(
    ("loss", "exact"),
    [
        ("squared", A / B),
        *((("linex", c), A / c * np.log1p(c / B)) for c in (1e-3, 1e4, 1e7, -0.99 * B)),
        *((("entropy", q), special.poch(A - q, q) ** (1 / q) / B) for q in (1, -2, A - 0.5)),
    ],
)
def test_each_loss_is_conjugate(loss, exact):
    estimate = bayes_estimate(FANS, "exponential", PRIOR, rate, loss)
    assert estimate.value == pytest.approx(exact, rel=1e-8)


def test_intervals():
    law = stats.invgamma(A, scale=B)
    below = optimize.brentq(lambda p: law.pdf(law.ppf(p)) - law.pdf(law.ppf(p + 0.9)), 1e-9, 0.09)
    shortest = bayes_estimate(FANS, "exponential", PRIOR, interval="hpd", level=0.9)
    assert found(shortest) == pytest.approx([law.mean(), *law.ppf([below, below + 0.9])], rel=1e-6)
    lower = bayes_estimate(FANS, "exponential", PRIOR, "scale", side="lower", level=0.9)
    assert (lower.lower, lower.upper, lower.upper_open) == (
        pytest.approx(law.ppf(0.1)),
        np.inf,
        True,
    )


@pytest.mark.slow
def test_the_shortest_interval_of_a_function_has_equal_densities_at_its_ends():
    """Given its growth, a Gompertz hazard is gamma. Its posterior deviation is 1e-4."""
    times, counts = np.array([410, 1350, 2200, 3900.0]), np.array([3, 1, 2, 6])
    growth = np.exp(np.linspace(-40, -3, 4000))
    total = counts @ np.expm1(growth * times[:, None]) / growth
    weights = np.exp(np.log(growth) + growth * (times.sum() - 1) - 4 * np.log(total))
    laws, weights = stats.gamma(4, scale=np.exp(3000 * growth) / total), weights / weights.sum()

    def gaps(logs):
        pdf, cdf = ([weights @ f(x) for x in np.exp(logs)] for f in (laws.pdf, laws.cdf))
        return pdf[1] / pdf[0] - 1, cdf[1] - cdf[0] - 0.95

    exact = np.exp(optimize.fsolve(gaps, np.log([3e-5, 4e-4]), xtol=1e-11))
    domains = {"rate": "positive", "b": "positive"}
    model = jaxrel.Family("own", lambda t, rate, b: -rate * jnp.expm1(b * t) / b, domains)
    given = LifeData.progressive_type_ii(times, counts - 1), model
    estimate = bayes_estimate(
        *given,
        lambda p: -jnp.log(p["rate"]) - p["b"],
        lambda p: p["rate"] * jnp.exp(3000 * p["b"]),
        interval="hpd",
    )
    assert found(estimate)[1:] == pytest.approx(exact, abs=1e-9)


def test_an_infinite_expectation_names_each_parameter_that_runs_off():
    priors = {"shape": dist.Gamma(2.0, 1.0), "scale": dist.Gamma(2.0, 0.3)}
    with pytest.raises(DataError, match=r"is infinite.*scale grows"):
        bayes_estimate(
            LifeData.type_ii([1.7, 3.4], 6), "weibull", priors, "scale", ("linex", -0.31)
        )


def test_a_bent_ridge():
    """With lives of thousands, log rate falls by 9 for each unit of shape."""
    r, logs = FANS.failures, FANS.count[FANS.exact] @ np.log(FANS.lower[FANS.exact])

    def mean(given_total):
        def term(a, function):
            total = FANS.count @ FANS.lower**a
            return function(total) * np.exp((r - 1) * np.log(a) + a * logs - r * np.log(total) + 60)

        options = {"epsabs": 0, "epsrel": 1e-11, "points": [0.1, 0.5, 1, 2]}
        top, all_ = (integrate.quad(term, 0, 8, (f,), **options)[0] for f in (given_total, np.sign))
        return top / all_

    estimate = bayes_estimate(FANS, weibull(), reciprocal, "rate")
    assert estimate.value == pytest.approx(mean(lambda total: r / total), rel=1e-8)
    tails = [mean(lambda total, x=x: special.gammainc(r, x * total)) for x in found(estimate)[1:]]
    assert tails == pytest.approx([0.025, 0.975], abs=1e-7)


def test_a_threshold_is_likeliest_at_the_first_failure():
    n, first = BALLS.units, BALLS.lower.min()
    gap = stats.lomax(n - 1, scale=BALLS.count @ (BALLS.lower - first) / n)
    given = BALLS, "exponential2", lambda p: -jnp.log(p["scale"]), "threshold"
    expected = [first - gap.mean(), first - gap.ppf(0.95), first]
    assert found(bayes_estimate(*given, interval="hpd")) == pytest.approx(expected, rel=1e-6)


def test_a_cliff_in_a_users_likelihood():
    def uniform(p, x):
        return jnp.where(p["end"] > x.max(), -len(x) * jnp.log(p["end"]), -jnp.inf)

    model, law = jaxrel.LogLikelihood(uniform, {"end": "positive"}), stats.pareto(4, scale=7)
    estimate = bayes_estimate(np.array([1.0, 5, 3, 7]), model, reciprocal)
    assert found(estimate) == pytest.approx([law.mean(), *law.ppf([0.025, 0.975])], rel=1e-6)


def test_a_prior_that_ends_on_a_slant_or_in_a_box():
    model = jaxrel.LogLikelihood(
        lambda p, _: -(p["a"] ** 2 + p["b"] ** 2) / 2, {"a": "real", "b": "real"}
    )
    ordered = bayes_estimate(None, model, lambda p: jnp.where(p["a"] < p["b"], 0.0, -jnp.inf), "b")
    assert found(ordered) == pytest.approx([np.pi**-0.5, *stats.norm.ppf(np.sqrt([0.025, 0.975]))])
    boxed = bayes_estimate(
        None, model, lambda p: jnp.where(jnp.abs(p["a"] - 3) < 1, 0.0, -jnp.inf), "a"
    )
    assert boxed.value == pytest.approx(stats.truncnorm(2, 4).mean(), rel=1e-8)


def test_weights_and_vectors():
    model = jaxrel.LogLikelihood(lambda p, n: n @ jnp.log(p["w"]), {"w": ("weights", 3)})
    estimate = bayes_estimate(np.array([2.0, 5, 9]), model, lambda p: 0.0, lambda p: p["w"][2])
    assert found(estimate) == pytest.approx([10 / 19, *stats.beta(10, 9).ppf([0.025, 0.975])])


def test_a_second_mode_is_counted_and_said():
    model = jaxrel.LogLikelihood(lambda p, _: 0.0 * p["x"], {"x": "real"})

    def two(p):
        return jnp.logaddexp(-(p["x"] ** 2) / 2, -(((p["x"] - 30) / 3) ** 2) / 2)

    with pytest.warns(DataWarning, match=r"second mode.*75.00% near x=30"):
        assert bayes_estimate(None, model, two).value == pytest.approx(22.5, rel=1e-8)


def test_a_mixtures_labels_can_be_swapped():
    model = jaxrel.Mixture("exponential", "exponential")
    twins = model.relabellings({"weight_1": 0.25, "scale_1": 1.0, "scale_2": 9.0})
    assert twins == [{"weight_1": 0.75, "scale_1": 9.0, "scale_2": 1.0}]
    assert not jaxrel.Mixture("exponential", "weibull").relabellings({})


SURVIVORS = LifeData([1.0, 2.0], np.inf)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ((SURVIVORS, "exponential", reciprocal), "improper.*as scale grows"),
        ((FANS, "weibull", lambda p: 0.0, "shape"), "improper.*as scale grows"),
        ((SURVIVORS, "exponential", {"scale": dist.InverseGamma(1e-3, 1e-3)}), "is infinite"),
        ((SURVIVORS, "exponential", {"scale": dist.InverseGamma(1e-12, 1.0)}), "all but improper"),
        ((FANS, "weibull", reciprocal, "scale"), r"E\[scale\] is infinite"),
        ((FANS, "exponential", PRIOR, "scale", ("linex", -1e-9)), "infinite.*as scale grows"),
        *(
            ((FANS, "exponential", PRIOR, rate, ("linex", -x * B)), "infinite.*as scale nears 0")
            for x in (1.001, 1.00001, 1.000001)
        ),
        ((FANS, "exponential", PRIOR, "scale", ("linex", -1)), r"E\[exp\(scale\)\] is infinite"),
        ((FANS, "exponential", PRIOR, rate, ("entropy", A)), "infinite"),
        ((BALLS[:2], "lognormal", lambda p: -jnp.log(p["sigma"]), "mu"), r"E\[mu\] is infinite"),
        ((FANS, "exponential", PRIOR, lambda p: 1 / (p["scale"] - 3e4)), "infinite"),
        ((FANS, "exponential", PRIOR, lambda p: p["scale"] - 3e4, ("entropy", 1)), "is negative"),
        (
            (FANS, "exponential", {"scale": dist.Uniform(1.0, 2e4)}, None, "squared", "lindley"),
            "prior is 0",
        ),
        ((SURVIVORS, "exponential", PRIOR, None, "squared", "lindley"), "needs an MLE"),
        (
            (
                FANS,
                "exponential",
                {"scale": dist.Uniform(1.0, 2e4)},
                None,
                "squared",
                "tierney-kadane",
            ),
            "no smooth maximum",
        ),
        ((FANS, "weibull", PRIOR, "shape"), "give a prior for shape"),
        ((FANS, "weibull", reciprocal), "give of="),
        ((FANS, "exponential", PRIOR, None, ("linex", 0)), "other than 0"),
        ((FANS, "exponential", PRIOR, None, "linex"), "loss must be"),
        ((FANS, "exponential", PRIOR, None, "squared", "laplace"), "method must be"),
        ((FANS, "exponential", lambda p: np.log(p["scale"])), "prior must use jax.numpy"),
        ((FANS, "exponential", lambda p: p["rate"]), "prior must take a dict of scale"),
        ((FANS, "exponential", lambda p: -jnp.inf), "no point was found"),
    ],
)
def test_no_number_is_given(given, said):
    with pytest.raises(DataError, match=said):
        bayes_estimate(*given)


@pytest.mark.slow
def test_nuts_does_not_average_what_is_infinite():
    names = dict.fromkeys("abcd", "real")
    model = jaxrel.LogLikelihood(
        lambda p, _: -sum(2 * jnp.log1p(x**2 / 3) for x in p.values()), names
    )
    with pytest.raises(DataError, match=r"is infinite.*as c grows"):
        bayes_estimate(None, model, lambda p: 0.0, "c", ("linex", -0.01))


def test_both_approximations_of_a_conjugate_mean():
    r, total = FANS.failures, FANS.count @ FANS.lower
    mle = total / r
    lindley = bayes_estimate(FANS, "exponential", PRIOR, method="lindley")
    assert lindley.value == pytest.approx(mle + (5e4 - 4 * mle) / r + 2 * mle / r, rel=1e-10)
    assert f"exact value is {B / (A - 1):.7g}" in lindley.note
    bounds = stats.invgamma(A, scale=B).ppf([0.025, 0.975])
    assert (lindley.lower, lindley.upper) == pytest.approx(bounds, rel=1e-6)
    laplace = [(m - 1.5) * np.log(m) - m - (m - 1) * np.log(B) for m in (A, A + 1)]
    estimate = bayes_estimate(FANS, "exponential", PRIOR, method="tierney-kadane")
    assert estimate.value == pytest.approx(np.exp(laplace[0] - laplace[1]), rel=1e-10)


def test_a_fixed_threshold_past_a_failure_leaves_no_posterior():
    model = as_model("weibull3").fix(threshold=500.0, scale=3e4)
    with pytest.raises(DataError, match="no point was found"):
        bayes_estimate(FANS, model, {"shape": dist.Gamma(2.0, 1.0)})


def test_an_approximation_to_an_infinite_mean_warns():
    with pytest.warns(DataWarning, match="nothing to approximate"):
        bayes_estimate(FANS, "weibull", reciprocal, "scale", method="lindley")


@pytest.mark.slow
def test_lindley_for_a_censored_gamma():
    """Its third derivative in the shape is not autodiff's."""
    data, model = (
        LifeData.right_censored([1, 2, 3.5, 4], [1, 1, 1, 0]),
        as_model("gamma").fix(scale=1.5),
    )

    def loglik(k):
        failed = sum((k - 1) * mpmath.log(t / 1.5) - mpmath.loggamma(k) for t in (1, 2, 3.5))
        return failed + mpmath.log(mpmath.gammainc(k, mpmath.mpf(4) / 1.5, regularized=True))

    with mpmath.workdps(30):
        mle = mpmath.findroot(lambda k: mpmath.diff(loglik, k), 2)
        second, third = (mpmath.diff(loglik, mle, n) for n in (2, 3))
    estimate = bayes_estimate(data, model, lambda p: 0.0, method="lindley")
    assert estimate.value == pytest.approx(float(mle + third / second**2 / 2), rel=1e-8)


def test_the_flexible_weibulls_published_posterior():
    case = practice("flexible-weibull-posterior")
    names = ["alpha", "beta"]
    model = jaxrel.Family(
        "flexible",
        lambda t, alpha, beta: -jnp.exp(alpha * t - beta / t),
        dict.fromkeys(names, "positive"),
    )
    given = (
        LifeData.complete(case["inputs"]["failures"]),
        model,
        dict.fromkeys(names, dist.Uniform(1e-3, 10.0)),
    )
    means = np.array([bayes_estimate(*given, name).value for name in names])
    assert means == pytest.approx(case["recomputed"]["mean"], rel=1e-6)
    assert (
        abs(means - case["published"]["mean"]) < 2 * np.array(case["published"]["mc_error"])
    ).all()


def test_the_bearings_printed_results_do_not_follow_from_their_printed_priors():
    case = practice("bugs-last-three-bearings")
    times, published = case["inputs"]["failures"], case["published"]
    data = LifeData([*times, times[-1]], [*times, np.inf], [1] * len(times) + [3])
    model = jaxrel.Reparameterized(
        "generalized-exponential",
        {"alpha": "positive", "rate": "positive"},
        to_base=lambda alpha, rate: {"shape": alpha, "scale": 1 / rate},
        from_base=lambda shape, scale: {"alpha": shape, "rate": 1 / scale},
    )
    printed = dict.fromkeys(model.free, dist.Uniform(1e-3, 20.0))
    for priors, key, follows in (
        (printed, "printed_uniform_priors", False),
        (reciprocal, "priors_1_over_x", True),
    ):
        mean = bayes_estimate(data, model, priors, "alpha").value
        assert mean == pytest.approx(case["recomputed"][key]["alpha_mean"], rel=1e-3)
        errors = abs(mean - published["alpha_mean"]) / published["alpha_mc_error"]
        assert errors < 2 if follows else errors > 30


@pytest.mark.slow
@pytest.mark.parametrize("low", np.linspace(1.5e4, 4.5e4, 7))
def test_the_chance_of_a_narrow_window(low):
    law, high = stats.invgamma(A, scale=B), 1.001 * low

    def between(p):
        return jnp.where((p["scale"] > low) & (p["scale"] < high), 1.0, 0.0)

    def near(p):
        return jnp.where(jnp.abs(p["scale"] - (low + high) / 2) < (high - low) / 2, 1.0, 0.0)

    chance = law.cdf(high) - law.cdf(low)
    for window in (between, near):
        estimate = bayes_estimate(FANS, "exponential", PRIOR, window)
        assert found(estimate) == pytest.approx([chance, 0, 0], abs=1e-8) and estimate.lower >= 0
    linex = bayes_estimate(FANS, "exponential", PRIOR, between, ("linex", 1.0)).value
    assert linex == pytest.approx(-np.log1p(chance * np.expm1(-1)), abs=1e-8)


def test_a_window_in_the_outer_parameter():
    n, logs = BALLS.units, np.log(BALLS.lower).repeat(BALLS.count.astype(int))
    law = stats.t(n - 1, logs.mean(), logs.std(ddof=1) / n**0.5)
    given = BALLS, "lognormal", lambda p: -jnp.log(p["sigma"])
    estimate = bayes_estimate(
        *given, lambda p: jnp.where((p["mu"] > 4.2) & (p["mu"] < 4.201), 1.0, 0.0)
    )
    assert estimate.value == pytest.approx(law.cdf(4.201) - law.cdf(4.2), abs=1e-8)


@pytest.mark.parametrize("centre", np.linspace(2e4, 3.5e4, 6))
def test_a_narrow_smooth_peak_is_integrated_or_refused(centre):
    try:
        value = bayes_estimate(
            FANS, "exponential", PRIOR, lambda p: jnp.exp(-(((p["scale"] - centre) / 10) ** 2))
        ).value
    except DataError as error:
        assert "too narrow" in str(error) or "too rarely" in str(error)
    else:
        assert value == pytest.approx(
            stats.invgamma.pdf(centre, A, scale=B) * 10 * np.pi**0.5, rel=1e-4
        )


def test_a_limited_population_without_failures():
    """Given ten survivors, the share that can fail has the density (1 - x / 2)^10."""
    model = jaxrel.Limited("exponential").fix(scale=1 / np.log(2))
    estimate = bayes_estimate(LifeData([1.0], np.inf, 10), model, lambda p: 0.0)
    top, all_ = (integrate.quad(lambda x, k=k: x**k * (1 - x / 2) ** 10, 0, 1)[0] for k in (1, 0))
    assert estimate.value == pytest.approx(top / all_, rel=1e-8)


def test_an_approximation_outside_the_range_warns():
    with pytest.warns(DataWarning, match="has failed: scale is never near -"):
        bayes_estimate(FANS, "exponential", {"scale": dist.Exponential(1e-3)}, method="lindley")


@pytest.mark.slow
def test_rounding_in_a_users_family_makes_no_mode():
    """Below b = 1e-16 the first form is 0, and the likelihood seems to rise without end in a."""
    forms = lambda t, a, b: -a / b * (jnp.exp(b * t) - 1), lambda t, a, b: -a / b * jnp.expm1(b * t)
    naive, careful = (jaxrel.Family("gompertz", x, dict.fromkeys("ab", "positive")) for x in forms)
    data = jaxrel.schemes.TypeII(25, 15).simulate(careful, {"a": 0.5, "b": 1.0})
    priors = dict.fromkeys("ab", dist.Gamma(1.0, 0.1))
    values = [bayes_estimate(data, model, priors, "b").value for model in (naive, careful)]
    assert values[0] == pytest.approx(values[1], rel=1e-6)
    with pytest.raises(DataError, match=r"may be improper.*cancellation"):
        bayes_estimate(data, naive, reciprocal, "b")


def test_lindleys_expansion_under_the_other_losses():
    """For the scale s, sigma is s^2 / r, and the third derivative 4 r / s^3."""
    r, c, q = FANS.failures, 2e-5, 1.5
    s = FANS.count @ FANS.lower / r
    shift, variance = (5e4 - 2 * s) / r, s**2 / r
    linex = s - np.log1p(-c * shift + c**2 * variance / 2) / c
    entropy = s * (1 - q * shift / s + q * (q + 1) * variance / s**2 / 2) ** (-1 / q)
    for loss, exact in ((("linex", c), linex), (("entropy", q), entropy)):
        estimate = bayes_estimate(FANS, "exponential", PRIOR, "scale", loss, "lindley")
        assert estimate.value == pytest.approx(exact, rel=1e-10)


def test_the_search_for_modes_starts_from_swapped_labels_too(x64):
    model = jaxrel.Mixture("exponential", "exponential")
    data = LifeData([1.0, 1000.0], [1.0, 1000.0], [60, 40])
    priors = dict.fromkeys(model.free, dist.LogNormal(3.0, 4.0)) | {"weight_1": dist.Beta(1.0, 1.0)}
    density = Posteriors(model, priors).density(data)
    density.starts = density.coordinates.links(np.array([[0.6, 1.0, 1000.0]]))
    found = modes.distinct(density, density, modes.first_peaks(density)).points
    assert sorted(density.params(x)["weight_1"] for x in found) == pytest.approx(
        [0.4, 0.6], abs=0.02
    )


@pytest.mark.parametrize("floor", [0.0, 0.05])
@pytest.mark.parametrize("pieces", [[(0.4, 0.6), (1.4, 1.5)], [(0.1, 0.3), (2.5, 2.5001)]])
def test_each_piece_of_a_prior_with_steps_is_found(pieces, floor):
    def log_prior(p):
        inside = (jnp.where((p["x"] > a) & (p["x"] < b), 1 / (b - a), 0.0) for a, b in pieces)
        return jnp.log(floor + sum(inside))

    def mass(law):
        return floor + sum((law.cdf(b) - law.cdf(a)) / (b - a) for a, b in pieces)

    model = jaxrel.LogLikelihood(lambda p, _: 4 * jnp.log(p["x"]) - 5 * p["x"], {"x": "positive"})
    with pytest.warns(DataWarning, match="second mode"):
        value = bayes_estimate(None, model, log_prior).value
    assert value == pytest.approx(
        mass(stats.gamma(6, 0, 0.2)) / mass(stats.gamma(5, 0, 0.2)), rel=1e-7
    )


def test_a_gap_in_one_of_two_parameters():
    times, pieces = np.array([0.3, 0.6, 1.0, 1.4, 2.9]), [(0.9, 1.1), (2.9, 3.1)]

    def log_prior(p):
        first, second = ((p["shape"] > a) & (p["shape"] < b) for a, b in pieces)
        return jnp.where(first | second, -p["rate"], -jnp.inf)

    def moment(order):
        def term(a):
            return a ** (5 + order) * times.prod() ** a / (1 + (times**a).sum()) ** 6

        return sum(integrate.quad(term, *piece)[0] for piece in pieces)

    with pytest.warns(DataWarning, match=r"second mode.* 2\.8\d%"):
        value = bayes_estimate(LifeData.complete(times), weibull(), log_prior, "shape").value
    assert value == pytest.approx(moment(1) / moment(0), rel=1e-7)


@pytest.mark.parametrize("shape", [0.05, 0.5])
def test_a_bound_far_below_the_deviation_keeps_its_digits(shape):
    model = jaxrel.LogLikelihood(lambda p, _: -1000 * p["x"], {"x": "positive"})
    law, estimate = (
        stats.gamma(shape, 0, 1 / 1001),
        bayes_estimate(None, model, {"x": dist.Gamma(shape, 1.0)}),
    )
    assert np.log(found(estimate)) == pytest.approx(
        np.log([law.mean(), *law.ppf([0.025, 0.975])]), abs=1e-6
    )


def test_a_thin_bent_ridge_is_one_mode():
    times = np.sort(np.random.default_rng(1).weibull(4, 30))[:5] * 1e5
    assert (
        "mode"
        not in bayes_estimate(LifeData.type_ii(times, 30), weibull(), reciprocal, "rate").note
    )


@pytest.mark.slow
def test_the_error_counts_a_tail_that_is_cut_short():
    forms = (
        lambda t, a, b: jnp.log(1 - (1 - jnp.exp(-b * t)) ** a),
        lambda t, a, b: jnp.log(-jnp.expm1(a * jnp.log(-jnp.expm1(-b * t)))),
    )
    naive, careful = (jaxrel.Family("power", x, dict.fromkeys("ab", "positive")) for x in forms)
    data, priors = (
        LifeData.type_ii([1.2, 1.35, 1.5], 10),
        dict.fromkeys("ab", dist.Gamma(1e-4, 1e-4)),
    )
    with pytest.warns(DataWarning, match=f"known only to within|{LONG_TAIL}"):
        rough = bayes_estimate(data, naive, priors, "a")
    assert "known only to within" in rough.note
    error = abs(rough.value - bayes_estimate(data, careful, priors, "a").value)
    assert stated_error(rough) > error > stated_error(rough) / 30


GAMMAS = dict.fromkeys(["rate", "shape"], dist.Gamma(1.0, 1.0))


def rounded_sample(n):
    return LifeData.complete(np.ceil(30 * np.random.default_rng(n).weibull(1.5, n)) / 10)


@pytest.mark.slow
@pytest.mark.parametrize("n", [200, 5000, 100_000])
def test_a_tail_that_turns_beyond_the_range_of_floats(n):
    """Far out, the likelihood of a scale s falls only as a power of ln s."""
    data = rounded_sample(n)
    for prior in (reciprocal, lambda p: reciprocal(p) - 3 / p["shape"]):
        with pytest.raises(DataError, match=r"E\[scale\] is infinite"):
            bayes_estimate(data, "weibull", prior, "scale")
    with pytest.raises(DataError, match=r"improper.*as scale grows"):
        bayes_estimate(data, "weibull", lambda p: 0.0, "shape")
    with pytest.raises(DataError, match=r"E\[g\] is infinite.*as shape nears 0"):
        bayes_estimate(data, weibull(), GAMMAS, lambda p: p["rate"] ** (-1 / p["shape"]))
    barely = bayes_estimate(
        data, "weibull", lambda p: reciprocal(p) - jnp.log1p(p["scale"]), "scale"
    )
    assert barely.value == pytest.approx(jaxrel.fit(data).params["scale"], rel=1e-3)


def test_a_users_log_survival_may_overflow_in_a_survivors_row():
    naive = jaxrel.Family(
        "naive",
        lambda t, shape, scale: -jnp.log1p((t / scale) ** shape),
        dict.fromkeys(["shape", "scale"], "positive"),
    )
    data = LifeData.right_censored([1.0, 1.2, 1.5, 1.7, 1e6], [1, 1, 1, 1, 0])
    priors = {"shape": dist.Gamma(1.0, 0.1), "scale": dist.LogNormal(0.0, 5.0)}
    values = [bayes_estimate(data, x, priors, "shape").value for x in (naive, "loglogistic")]
    assert values[0] == pytest.approx(values[1], rel=1e-6)


@pytest.mark.parametrize("failed", [0, 1])
def test_a_scale_that_overflows_at_small_shapes(failed):
    """One inspection at t = 2. The rate integrates out, to differences of 1 / (1 + m 2^shape)."""
    data = LifeData([0.0, 2.0], [2.0, np.inf], [failed, 12])

    def moment(k, power):
        return k**power * np.exp(-k) * (1 / (1 + 12 * 2**k) - failed / (1 + 13 * 2**k))

    top, all_ = (integrate.quad(moment, 0, 60, (power,), epsabs=0)[0] for power in (1, 0))
    assert bayes_estimate(data, weibull(), GAMMAS, "shape").value == pytest.approx(top / all_, 1e-7)


def test_an_overflow_that_has_no_logarithm_is_not_taken_for_a_likelihood():
    hidden = jaxrel.Reparameterized(
        "weibull",
        weibull().domains,
        to_base=lambda rate, shape: {"shape": shape, "scale": 1e-300 + rate ** (-1 / shape)},
        from_base=lambda shape, scale: {"rate": scale**-shape, "shape": shape},
    )
    with pytest.raises(DataError, match="range of floats"):
        bayes_estimate(LifeData([2.0], np.inf, 12), hidden, GAMMAS, "shape")


def mean_of_a_loglogistic(p):
    return p["scale"] * (jnp.pi / p["shape"]) / jnp.sin(jnp.pi / p["shape"])


@pytest.mark.parametrize("loss", ["squared", ("linex", 0.01), ("entropy", -1)])
def test_a_pole_that_no_node_comes_near(loss):
    data = LifeData.complete(stats.fisk(4, scale=100).ppf(np.arange(1, 60) / 60))
    priors = {"shape": dist.Gamma(2.0, 0.5), "scale": dist.LogNormal(4.0, 1.0)}
    with pytest.raises(DataError, match=r"a pole at shape=(1|0\.5),"):
        bayes_estimate(data, "loglogistic", priors, mean_of_a_loglogistic, loss)


def test_a_peak_or_an_integrable_pole_is_not_taken_for_one(x64):
    density = Posteriors(as_model("exponential"), PRIOR).density(FANS)
    walks = survey_of(density).tails
    at = np.log(3e5)
    for exponent in (
        lambda x: -0.5 * np.log(np.abs(x[..., 0] - at)),
        lambda x: 1e14 * (0.1 - np.abs(x[..., 0] - at)),
        lambda x: 50.0 * (np.abs(x[..., 0] - at) < 0.1),
    ):
        assert pole_of(exponent, density, walks) is None
    assert pole_of(lambda x: -np.log(np.abs(x[..., 0] - at)), density, walks) == pytest.approx(at)


def test_an_expectation_is_followed_where_g_overflows():
    """Along mu = 3 sigma the posterior falls as a power of sigma, and the B10 life outgrows it."""
    data = LifeData([0, 2, 5, 10, 20], [2, 5, 10, 20, np.inf], [2, 5, 6, 4, 9])

    def prior(p):
        return -(p["mu"] ** 2 / 8 + 2) / p["sigma"] ** 2 - 6 * jnp.log(p["sigma"])

    with pytest.raises(DataError, match="is infinite"):
        bayes_estimate(
            data,
            "lognormal",
            prior,
            lambda p: jnp.exp(p["mu"] - 1.28 * p["sigma"]),
            ("entropy", -0.1),
        )


def test_a_finite_mean_that_is_made_where_g_overflows():
    """E[exp(y - 400)] = exp(400) for y = 40 z, and half of it lies beyond y = 1600."""
    model = jaxrel.LogLikelihood(lambda p, _: -(p["z"] ** 2) / 2, {"z": "real"})
    estimate = bayes_estimate(
        np.zeros(1), model, lambda p: 0.0, lambda p: jnp.exp(40 * p["z"] - 400)
    )
    assert np.log(estimate.value) == pytest.approx(400, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 100, 200, 300, 20_000])
def test_a_tail_that_rises_where_g_overflows(n):
    data = (
        LifeData.complete(3 * np.random.default_rng(n).weibull(1.5, n))
        if n < 1000
        else rounded_sample(n)
    )
    with pytest.raises(DataError, match=r"E\[g\] is infinite"):
        bayes_estimate(data, weibull(), GAMMAS, lambda p: 1 + p["rate"] ** (-1 / p["shape"]))


def test_a_g_that_cannot_be_followed_beyond_its_overflow():
    with pytest.raises(DataError, match=r"may be infinite.*until it overflows"):
        bayes_estimate(
            rounded_sample(20_000),
            weibull(),
            GAMMAS,
            lambda p: jnp.cosh(jnp.log(p["rate"]) / p["shape"]),
        )


@pytest.mark.slow
def test_a_likelihood_that_cannot_be_followed_beyond_floats():
    def log_survival(t, shape, scale):
        return -((t / jax.lax.fori_loop(0, 1, lambda _, x: 1.0 * x, scale)) ** shape)

    model = jaxrel.Family("opaque", log_survival, dict.fromkeys(["shape", "scale"], "positive"))
    data = rounded_sample(50_000)
    with pytest.raises(DataError, match=r"E\[scale\] .*may be infinite.*as scale grows"):
        bayes_estimate(data, model, reciprocal, "scale")
    values = [bayes_estimate(data, x, reciprocal, "shape").value for x in (model, "weibull")]
    assert values[0] == pytest.approx(values[1], rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "data", [LifeData.type_ii([410, 950.0], 20), LifeData.type_i([410, 950.0, 1300], 5000, 2000.0)]
)
def test_a_scale_with_mass_beyond_floats(data):
    """The scale integrates out: given the shape k, its power -k is gamma."""
    r, logs = data.failures, np.log(data.lower[data.exact] / 1000).sum()

    def term(k, given):
        total = data.count @ (data.lower / 1000) ** k
        return given(k, total) * k ** (r - 2) * np.exp(k * logs) / (total / data.units) ** r

    def mean(given):
        top, all_ = (integrate.quad(term, 0, 80, (f,), epsabs=0)[0] for f in (given, lambda *_: 1))
        return top / all_

    def reliability(p):
        return jnp.exp(-((3000 / p["scale"]) ** p["shape"]))

    for of, given in (("shape", lambda k, _: k), (reliability, lambda k, x: (1 + 3**k / x) ** -r)):
        value = bayes_estimate(data, "weibull", reciprocal, of).value
        assert value == pytest.approx(mean(given), rel=1e-7)


@pytest.mark.slow
def test_a_g_is_not_taken_at_a_scale_that_has_overflowed():
    def failed(p):
        return jax.lax.igamma(1.0, (3000 / p["scale"]) ** p["shape"])

    with pytest.raises(DataError, match="where failed cannot be followed"):
        bayes_estimate(LifeData.type_ii([410, 950.0], 20), "weibull", reciprocal, failed)
    data = rounded_sample(12).rescaled(1000)
    forms = failed, lambda p: -jnp.expm1(-((3000 / p["scale"]) ** p["shape"]))
    first, second = (bayes_estimate(data, "weibull", reciprocal, g).value for g in forms)
    assert first == pytest.approx(second, rel=1e-8)


def test_no_chain_is_run_where_floats_do_not_reach():
    given = LifeData.type_ii([410, 950.0], 20), "weibull", reciprocal
    with pytest.raises(DataError, match="where no chain can go"):
        jaxrel.sample_posterior(*given)
    report = jaxrel.check_sampler(lambda p, data, rng: p, *given)
    assert report.verdict == "inconclusive" and "where no chain can go" in report.diagnosis
    assert " ".join(str(report).split()).count("chain can go") == 1


def test_an_inconclusive_check_gives_its_reason():
    report = jaxrel.check_bayes(lambda data: 1.0, FANS, "weibull", reciprocal, of="scale")
    assert report.verdict == "inconclusive" and report.diagnosis.startswith("E[scale] is infinite")


@pytest.mark.slow
@pytest.mark.parametrize("n", [10, 100, 30_000])
@pytest.mark.parametrize("hazard", [0.1, 0.7])
def test_a_quantile_outgrows_the_density_off_its_ridges(n, hazard):
    """Below shape = 1 / (n + 1), the integral over the rate diverges at 0."""
    data = rounded_sample(n)

    def life(p):
        return (hazard / p["rate"]) ** (1 / p["shape"])

    with pytest.raises(DataError, match=r"E\[life\] is infinite"):
        bayes_estimate(data, weibull(), GAMMAS, life)
    bounded = GAMMAS | {"shape": dist.Uniform(0.5, 10.0)}
    estimate = bayes_estimate(data, weibull(), bounded, life)
    assert estimate.lower < estimate.value < estimate.upper


def test_rounding_far_out_does_not_make_a_mean_infinite():
    """The prior's exp(-sigma^2 / 2) cancels the mean's exp(sigma^2 / 2), and a power is left."""
    logs = stats.norm(4, 0.5).ppf(np.arange(1, 61) / 61)
    priors = {"mu": dist.Normal(4.0, 2.0), "sigma": dist.HalfNormal(1.0)}
    mu, sigma = np.meshgrid(np.linspace(3, 5, 400), np.linspace(0.2, 1.5, 400))
    density = np.exp(
        stats.norm.logpdf(logs[:, None, None], mu, sigma).sum(0) - (mu - 4) ** 2 / 8 - sigma**2 / 2
    )
    estimate = bayes_estimate(
        LifeData.complete(np.exp(logs)),
        "lognormal",
        priors,
        lambda p: jnp.exp(p["mu"] + p["sigma"] ** 2 / 2),
    )
    exact = np.average(np.exp(mu + sigma**2 / 2), weights=density)
    assert estimate.value == pytest.approx(exact, rel=1e-7)


def test_an_entropy_estimate_counts_the_mass_where_g_overflows():
    """E[exp(5 z)] = exp(12.5), and 2% of it comes from where exp(100 z) is beyond floats."""
    model = jaxrel.LogLikelihood(lambda p, _: -(p["z"] ** 2) / 2, {"z": "real"})
    with pytest.warns(DataWarning, match="known only to within"):
        estimate = bayes_estimate(
            np.zeros(1), model, lambda p: 0.0, lambda p: jnp.exp(100 * p["z"]), ("entropy", -0.05)
        )
    assert np.log(estimate.value) == pytest.approx(250, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("power", [0.5, 0.7, 0.9])
def test_a_mean_that_all_but_diverges_along_a_real_parameter(power):
    """Of two failures, 1 / sigma^2 is gamma, of shape 1/2; and mu is Cauchy."""
    half_squares = np.log(9 / 2) ** 2 / 4
    exact = half_squares ** (power / 2) * special.gamma(0.5 - power / 2) / np.pi**0.5
    given = LifeData.complete([2, 9.0]), "lognormal", lambda p: -jnp.log(p["sigma"])
    with pytest.warns(DataWarning, match=LONG_TAIL) if power > 0.8 else contextlib.nullcontext():
        estimate = bayes_estimate(*given, lambda p: p["sigma"] ** power)
    assert abs(estimate.value - exact) < stated_error(estimate) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("power", "loss"), [(0.5, "squared"), (0.7, ("entropy", -1.0)), (0.9, "squared")]
)
def test_a_tail_that_falls_as_a_power_is_continued(power, loss):
    """With two failures, the shape's density is x / (x + 5)^2, where x = (0.7 / 1.9)^shape."""

    def density(shape):
        return (x := (0.7 / 1.9) ** shape) / (x + 5) ** 2

    exact = integrate.quad(density, 0, 60, weight="alg", wvar=(-power, 0), epsrel=1e-12)[0]
    exact /= integrate.quad(density, 0, 60, epsrel=1e-12)[0]
    given = LifeData.type_ii([0.7, 1.9], 6), "weibull", reciprocal
    with pytest.warns(DataWarning, match=LONG_TAIL):
        estimate = bayes_estimate(*given, lambda p: p["shape"] ** -power, loss)
    assert abs(estimate.value - exact) < stated_error(estimate) < 1e-5 * exact
    assert estimate.value == pytest.approx(exact, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "g",
    [
        lambda p: 1 / p["shape"],
        lambda p: 1 / p["shape"] / jnp.log(2 + 1 / p["shape"]),
        lambda p: p["shape"] ** -0.7 + 1e-4 / p["shape"],
    ],
)
def test_a_tail_that_only_seems_to_fall_as_a_power_is_not_continued(g):
    """All three means are infinite, since the shape's density is not 0 at 0."""
    with pytest.raises(DataError, match="infinite"):
        bayes_estimate(LifeData.type_ii([0.7, 1.9], 6), "weibull", reciprocal, g)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("power", "weight", "loss"),
    [
        (-0.7, 1e-9, "squared"),
        (-0.1, 1e-11, ("entropy", -1.0)),
        (1, 1e-9, "squared"),
        (1, 1e-14, "squared"),
    ],
)
def test_an_infinite_mean_that_hides_behind_a_finite_one_is_not_given_in_silence(
    power, weight, loss
):
    given = LifeData.type_ii([0.7, 1.9], 6), "weibull", reciprocal
    with pytest.warns(DataWarning, match=f"{LONG_TAIL}, as scale .* may be infinite"):
        estimate = bayes_estimate(*given, lambda p: p["shape"] ** power + weight / p["shape"], loss)
    assert LONG_TAIL in estimate.note


@pytest.mark.slow
@pytest.mark.parametrize(
    "g", ["shape", lambda p: p["shape"] ** 0.5, lambda p: jnp.exp(-(p["scale"] ** -p["shape"]))]
)
def test_a_function_that_levels_off_along_a_long_tail_gets_no_warning(g):
    estimate = bayes_estimate(LifeData.type_ii([0.7, 1.9], 6), "weibull", reciprocal, g)
    assert LONG_TAIL not in estimate.note


@pytest.mark.parametrize(("model", "unit"), [("lognormal", 1.0), ("normal", 1e5)])
@pytest.mark.parametrize("n", [4, 20])
def test_students_tail_gets_no_warning(model, unit, n):
    times = unit * np.linspace(12, 70, n)
    given = LifeData.complete(times), model, lambda p: -jnp.log(p["sigma"])
    exact = np.mean(np.log(times) if model == "lognormal" else times)
    assert bayes_estimate(*given, "mu").value == pytest.approx(exact, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("times", "n"), [([0.7, 1.9, 2.2], 6), ([310, 420, 1900.0], 25), ([0.03, 0.2, 0.21], 3)]
)
def test_a_long_tail_is_said_only_if_the_function_may_outgrow_it(times, n):
    """With r failures, the mass beyond ln scale = d falls as d^(1 - r), and shape goes as 1 / d."""

    def log_b10(p):
        return jnp.log(p["scale"]) + np.log(-np.log(0.9)) / p["shape"]

    three, two = ((LifeData.type_ii(x, n), "weibull", reciprocal) for x in (times, times[:2]))
    assert LONG_TAIL not in bayes_estimate(*three, log_b10).note
    assert LONG_TAIL not in bayes_estimate(*two, lambda p: jnp.log(p["shape"])).note
    with pytest.warns(DataWarning, match=r"about \de-1[012] of the integral lies beyond"):
        bayes_estimate(*three, lambda p: 1 / p["shape"] + 1e-12 / p["shape"] ** 2)


@pytest.mark.parametrize(
    ("term", "said"),
    [
        (lambda x: 0 * jnp.log(1 - x), "is NaN just beyond x=0.9.*as -inf"),
        (lambda x: 0 * jnp.log(abs(1 - x) - 0.3), "is NaN just beyond x=0.7,"),
        (lambda x: -jnp.log(abs(x - 2.3)), "may be infinite; it is greatest near x=2.3"),
        (lambda x: jnp.where(x == 1, 0, -jnp.inf), "has no value near x=1"),
    ],
)
def test_a_posterior_that_cannot_be_integrated_says_where(term, said):
    model = jaxrel.LogLikelihood(lambda p, _: term(p["x"]) - p["x"] ** 2 / 2, {"x": "real"})
    with pytest.raises(DataError, match=said):
        bayes_estimate(None, model, lambda p: 0.0)


def test_a_posterior_whose_own_tail_is_too_slow_says_which():
    """Over 1e-4 of its mass lies beyond ln x = 1e10."""

    def log_density(p, _):
        return -jnp.log(p["x"]) - 0.675 * jnp.log1p(jnp.log(p["x"]) ** 2)

    model = jaxrel.LogLikelihood(log_density, {"x": "positive"})
    with pytest.raises(DataError, match="cannot be integrated: it falls too slowly as x "):
        bayes_estimate(None, model, lambda p: 0.0)


@pytest.mark.parametrize("loss", ["squared", ("entropy", -1.0)])
def test_a_posteriors_own_long_tail_is_said_once(loss):
    """The prior is improper, by a term that does not show within the tail's reach."""
    model = jaxrel.LogLikelihood(lambda p, _: -1 / p["x"], {"x": "positive"})

    def prior(p):
        return jnp.log((1 + jnp.log(p["x"]) ** 2) ** -0.85 + 1e-30) - jnp.log(p["x"])

    with pytest.warns(DataWarning) as said:
        bayes_estimate(None, model, prior, lambda p: 1 / (1 + p["x"]), loss)
    assert sum(LONG_TAIL in str(x.message) for x in said) == 1


@pytest.mark.parametrize(("power", "side"), [(0.7, 1), (0.6, -1)])
def test_an_integrable_pole_at_the_end_of_a_range(power, side):
    """Its distance from 5 is standard exponential, and floats give out at 5e-12."""
    ends = (5.0, np.inf) if side > 0 else (-np.inf, 5.0)
    model = jaxrel.LogLikelihood(lambda p, _: -jnp.abs(p["x"] - 5), {"x": ends})
    given = None, model, lambda p: 0.0
    with pytest.warns(DataWarning, match=f"{LONG_TAIL}, as x nears 5"):
        estimate = bayes_estimate(*given, lambda p: jnp.abs(p["x"] - 5) ** -power)
    assert estimate.value == pytest.approx(special.gamma(1 - power), rel=1e-6)
    with pytest.warns(DataWarning, match=f"known only to within|{LONG_TAIL}"):
        steep = bayes_estimate(*given, lambda p: jnp.abs(p["x"] - 5) ** -0.95)
    assert abs(steep.value - special.gamma(0.05)) < stated_error(steep) < 0.02
    assert "known only to within" in steep.note
    with pytest.raises(DataError, match="infinite"):
        bayes_estimate(*given, lambda p: 1 / jnp.abs(p["x"] - 5))


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_mean_counts_the_mass_where_g_overflows(sign):
    """The scale is inverse gamma, of shape 2; a thousandth of this mean is made beyond floats."""
    given = LifeData.complete([2, 9.0]), "exponential", lambda p: -jnp.log(p["scale"])
    estimate = bayes_estimate(*given, lambda p: sign * p["scale"] ** 1.98)
    assert estimate.value == pytest.approx(sign * 11**1.98 * special.gamma(0.02), rel=1e-8)


@pytest.mark.parametrize("shape", [1e-4, 1e-3, 1e-2])
def test_a_parameter_with_much_of_its_mass_below_the_least_float(shape):
    model = jaxrel.LogLikelihood(lambda p, _: -p["x"], {"x": "positive"})
    estimate = bayes_estimate(None, model, {"x": dist.Gamma(shape, 1.0)}, lambda p: jnp.log(p["x"]))
    assert estimate.value == pytest.approx(special.digamma(shape) - np.log(2), rel=1e-7)
