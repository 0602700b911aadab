"""Intervals, vectors, weights and users' own simulators."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import jaxrel
from jaxrel import DataError, LogLikelihood, schemes
from jaxrel.models import domains


def normal_mixture(p, x):
    return jnp.log(jnp.exp(-0.5 * (x[:, None] - p["mu"][None]) ** 2) @ p["w"])


def draw_mixture(p, n, rng):
    return rng.normal(rng.choice(p["mu"], n, p=p["w"]))


MIXTURE = LogLikelihood(
    normal_mixture, {"w": ("weights", 2), "mu": ["real", 2]}, simulate=draw_mixture
)
TRUTH = {"w": [0.4, 0.6], "mu": [0, 4]}
SAMPLE = schemes.Complete(100).simulate(MIXTURE, TRUTH)
RATE = LogLikelihood(
    lambda p, x: jnp.log(p["rate"]) - p["rate"] * x,
    {"rate": (1, math.inf)},
    simulate=lambda p, seed, size: np.random.default_rng(seed).exponential(1 / p["rate"], size),
)


def shares(p, x):
    joint = p["w"] * np.exp(-0.5 * (x[:, None] - p["mu"]) ** 2)
    return joint / joint.sum(axis=1, keepdims=True)


def em(p, x):
    r = shares(p, x)
    return {"w": r.mean(axis=0), "mu": x @ r / r.sum(axis=0)}


def verdict(check, formula, data, model, **options):
    return check(model.for_formula(formula), data, model, explain=False, **options).verdict


@pytest.mark.slow
def test_a_mixtures_em_is_confirmed_on_many_samples_and_slips_are_refuted():
    def last_weight(p, x):
        return em(p, x) | {"w": em(p, x)["w"] * [1, 1.01]}

    def wrong_mean(p, x):
        return em(p, x) | {"mu": x @ shares(p, x) / (shares(p, x).sum(axis=0) - 1)}

    assert verdict(jaxrel.check_update, em, 100, MIXTURE, truth=TRUTH) == "confirmed"
    for slip in (last_weight, wrong_mean):
        assert verdict(jaxrel.check_update, slip, SAMPLE, MIXTURE) == "refuted"


def test_derivatives_may_be_in_all_the_weights():
    def score(p, x):
        r = shares(p, x)
        return {"w": r.sum(axis=0) / p["w"], "mu": (r * (x[:, None] - p["mu"])).sum(axis=0)}

    def hessian(p, x):
        r, z = shares(p, x), x[:, None] - p["mu"]
        slopes, cross = np.hstack([r / p["w"], r * z]), np.diag((r * z).sum(axis=0) / p["w"])
        own = np.block([[np.zeros((2, 2)), cross], [cross, np.diag((r * (z**2 - 1)).sum(axis=0))]])
        return own - slopes.T @ slopes

    assert verdict(jaxrel.check_score, score, SAMPLE, MIXTURE) == "confirmed"
    assert verdict(jaxrel.check_hessian, hessian, SAMPLE, MIXTURE) == "confirmed"


def test_a_fit_holds_arrays():
    best = jaxrel.fit(SAMPLE, MIXTURE, start=TRUTH)
    assert list(best.params) == list(best.se) == ["w", "mu"]
    for name, values in em(best.params, SAMPLE).items():
        assert best.params[name] == pytest.approx(values, abs=1e-7)
    assert best.se["w"][1] == pytest.approx(best.se["w"][0])
    assert "mu[1]" in repr(best)


def test_turnbulls_self_consistency_with_a_mass_of_zero():
    covers = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]], float).repeat([3, 1, 1, 2], 0)
    model = LogLikelihood(lambda p, a: jnp.log(a @ p["s"]), {"s": ("weights", 3)})

    def consistent(p, a):
        return {"s": (a * p["s"] / (a @ p["s"])[:, None]).mean(axis=0)}

    def slip(p, a):
        return {"s": (a * p["s"]).sum(axis=0) / (a * p["s"]).sum()}

    best = jaxrel.fit(covers, model)
    assert best.status == "boundary"
    assert best.params["s"] == pytest.approx([4 / 7, 0, 3 / 7], abs=1e-6)
    assert verdict(jaxrel.check_update, consistent, covers, model) == "confirmed"
    assert verdict(jaxrel.check_update, slip, covers, model) == "refuted"


@pytest.mark.parametrize("ends", [(-1, 3), (2, math.inf), (-math.inf, -2)])
def test_an_intervals_link(ends):
    domain = domains.checked_domain("a", ends)
    below, value, above = domains.unlinked(domain, 0.3 + np.array([-1e-5, 0, 1e-5]))
    assert ends[0] < below < above < ends[1]
    assert domains.linked(domain, value) == pytest.approx(0.3)
    assert domains.slope(domain, value) == pytest.approx((above - below) / 2e-5)


def test_a_maximum_inside_an_interval_and_on_its_end():
    best = jaxrel.fit(np.full(20, 0.25), RATE)
    assert (best.params["rate"], best.se["rate"]) == pytest.approx((4, 4 / 20**0.5))
    assert best.interval("rate").lower == pytest.approx(
        1 + 3 * math.exp(-1.959964 * best.se["rate"] / 3)
    )
    edge = jaxrel.fit(np.full(20, 2.0), RATE)
    assert (edge.status, edge.params) == ("boundary", {"rate": 1.0})


def test_intervals_in_a_family_and_in_other_parameters():
    times = jaxrel.LifeData([0.1, 0.2, 0.3], [0.1, 0.2, 0.3])
    family = jaxrel.Family("fast", lambda t, rate: -rate * t, {"rate": (2, 9)})
    assert jaxrel.fit(times, family).params["rate"] == pytest.approx(5)
    renamed = jaxrel.Reparameterized(
        "exponential",
        {"rate": (2, 4)},
        to_base=lambda rate: {"scale": 1 / rate},
        from_base=lambda scale: {"rate": 1 / scale},
    )
    with pytest.raises(jaxrel.NoMLEError, match="rate is 5"):
        jaxrel.fit(times, renamed)


@pytest.mark.slow
def test_an_approximation_is_judged_from_one_data_set():
    data = np.full(20, 0.25)
    for shrink, expected in ((lambda n: 1 - 1 / n, "confirmed"), (lambda n: 0.9, "refuted")):
        report = jaxrel.check_estimator(
            lambda x, shrink=shrink: {"rate": shrink(len(x)) / x.mean()}, data, RATE, True
        )
        assert report.verdict == expected


def test_a_study_of_a_bare_log_likelihood():
    methods = {"mle": "newton", "own": lambda x: {"rate": 1 / x.mean()}}
    result = jaxrel.study(RATE, {"rate": 5}, schemes.Complete(20), methods, 6)
    expected = [1 / result.data(i).mean() for i in range(6)]
    assert len(set(expected)) == 6
    for name in methods:
        assert result.estimates[name]["rate"] == pytest.approx(expected)
    assert len(result.to_frame()) == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: schemes.TypeI(9, 1.0).simulate(RATE, {"rate": 2}), "Complete"),
        (lambda: jaxrel.check_update(em, 100, MIXTURE), "truth="),
        (lambda: MIXTURE.complete(TRUTH | {"w": [0.5, 0.6]}), "sum to 1.1"),
        (lambda: MIXTURE.complete(TRUTH | {"mu": [1, 2, 3]}), "2 real numbers"),
        (lambda: LogLikelihood(em, {"a": (2, 1)}), "less than"),
        (lambda: LogLikelihood(em, {"a": "real"}, simulate=lambda p, n: 0), "randomness"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(DataError, match=cause):
        call()
