"""A verdict is earned: on random updates, on each ending of a plan, against a fair reference."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaincc
from scipy import stats
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import jaxrel
from jaxrel import DataError, LifeData, check_estimator, check_hessian, check_update, schemes
from jaxrel.checking.harness.cases import _merged
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import undecided
from jaxrel.fitting import formula_methods
from jaxrel.formulas import mcem
from jaxrel_validation import matrix

FANS = jaxrel.example("diesel_fan")
_TIMES = np.sort(np.random.default_rng(0).lognormal(3, 0.8, 100))
TEN_IN_100 = LifeData.right_censored(np.minimum(_TIMES, _TIMES[9]), np.arange(100) < 10)


def stochastic_em(top=1.0, width=1.0):
    def update(params, data, rng):
        mu, sigma, y = params["mu"], params["sigma"], np.log(data.lower)
        below = ndtr((y - mu) / sigma)
        drawn = mu + width * sigma * ndtri(below + (1 - below) * rng.uniform(0, top, len(y)))
        y = np.where(data.survived, drawn, y)
        return {"mu": y.mean(), "sigma": y.std()}

    return update


@pytest.mark.parametrize("slip", [{"top": 0.995}, {"width": 0.99}])
def test_a_random_update_is_judged_by_its_limit(slip):
    report = check_update(stochastic_em(**slip), TEN_IN_100, "lognormal")
    assert report.failure == "wrong fixed point"
    assert "its limit is about" in report.diagnosis
    assert "wrong once" not in report.diagnosis and "even on" not in report.diagnosis


@pytest.mark.slow
def test_a_right_random_update_with_its_own_generator_is_confirmed():
    update, rng = stochastic_em(), np.random.default_rng(1)
    report = check_update(lambda p, d: update(p, d, rng), TEN_IN_100, "lognormal")
    assert report.verdict == "confirmed"
    assert report.resolution <= 0.1
    assert "Resolution" in repr(report)


def em(params, data):
    return {"scale": (data.count @ data.lower + data.survivors * params["scale"]) / data.units}


@pytest.mark.slow
def test_noise_that_cannot_be_averaged_away_is_inconclusive():
    def noisy(params, data, rng):
        return {"scale": em(params, data)["scale"] * rng.lognormal(-0.02, 0.2)}

    report = check_update(noisy, FANS, "exponential")
    assert report.verdict == "inconclusive"
    assert report.resolution > 0.1


@pytest.mark.slow
def test_crosscheck_does_not_take_a_methods_word(monkeypatch):
    def spoilt(model, sample, job, path):
        end = mcem.FORMULA(model, sample, job._replace(limit=1.0), path)
        return end._replace(error=jnp.inf)

    method = dataclasses.replace(
        formula_methods.FORMULAS["mcem"], formula_for=lambda *_: Spoilt(spoilt)
    )
    monkeypatch.setitem(jaxrel.fitting.methods.METHODS, "mcem", method)
    report = jaxrel.crosscheck(matrix.data_for("mixture", "type-II"), "weibull-mixture", ["mcem"])
    assert report.verdict == "refuted"
    assert "did not converge" in report.checks[-1].message


@dataclasses.dataclass(frozen=True)
class Spoilt:
    solve: object
    prepare = staticmethod(mcem.FORMULA.prepare)

    def __call__(self, *arguments):
        return self.solve(*arguments)


@pytest.mark.parametrize("truth", [{"scale": 1.0}, {"scale": 0.05}, {"scale": 8.0}])
@pytest.mark.parametrize("slip", [None, "at the time", "at the failure"])
def test_each_ending_of_a_hybrid_plan_is_tried(slip, truth):
    def estimator(data):
        times, early = data.lower[data.exact], data.failures < 12
        end = 1.0 if early else times.max()
        end = {("at the time", True): times.max(), ("at the failure", False): 1.0}.get(
            (slip, early), end
        )
        return {"scale": (times.sum() + data.survivors * end) / data.failures}

    plan = schemes.HybridTypeI(20, 12, 1.0)
    report = check_estimator(estimator, plan, "exponential", truth=truth, explain=False)
    assert report.verdict == ("refuted" if slip else "confirmed")


def cauchy(params, x):
    return -jnp.log1p((x - params["location"]) ** 2).sum()


def test_the_reference_finds_the_highest_of_several_maxima():
    x, model = np.array([3.0, 7, 12, 17, 18]), jaxrel.LogLikelihood(cauchy, {"location": "real"})

    def root_near(centre):
        return brentq(lambda m: ((x - m) / (1 + (x - m) ** 2)).sum(), centre - 0.5, centre + 0.5)

    assert jaxrel.fit(x, model).params["location"] == pytest.approx(17.14, abs=0.01)
    assert check_estimator(lambda _: {"location": root_near(17.1)}, x, model).verdict == "confirmed"
    assert check_estimator(lambda _: {"location": root_near(12.3)}, x, model).verdict == "refuted"
    several = check_estimator(lambda y: {"location": y[0] - 3 + root_near(17.1)}, [x, x + 1], model)
    assert {check.data for check in several.checks} == {"data set 1", "data set 2"}
    assert several.verdict == "confirmed"


def test_a_normal_mixture_far_from_zero_with_its_labels_either_way():
    def loglik(p, x):
        pdf = jax.scipy.stats.norm.pdf
        return jnp.log(p["w"] * pdf(x, p["m1"], p["s1"]) + (1 - p["w"]) * pdf(x, p["m2"], p["s2"]))

    domains = {"w": "unit", "m1": "real", "s1": "positive", "m2": "real", "s2": "positive"}
    model, rng = jaxrel.LogLikelihood(loglik, domains), np.random.default_rng(0)
    x = np.append(rng.normal(55, 6, 60), rng.normal(80, 6, 100))
    p = jaxrel.fit(x, model).params
    assert sorted([p["m1"], p["m2"]]) == pytest.approx([55, 80], abs=2)
    swapped = {"w": 1 - p["w"], "m1": p["m2"], "s1": p["s2"], "m2": p["m1"], "s2": p["s1"]}
    assert check_estimator(lambda _: swapped, x, model).verdict == "confirmed"


@pytest.mark.slow
def test_a_threshold_near_ten_thousand():
    def loglik(p, x):
        z = (x - p["threshold"]) / p["scale"]
        return jnp.log(p["shape"] / p["scale"]) + (p["shape"] - 1) * jnp.log(z) - z ** p["shape"]

    def log_survival(t, threshold, shape, scale):
        z = jnp.where(t > threshold, t - threshold, 1.0) / scale
        return jnp.where(t > threshold, -(z**shape), 0.0)

    domains = {"threshold": "real", "shape": "positive", "scale": "positive"}
    x = 10_000 + 50 * np.random.default_rng(0).weibull(2.5, 60)
    expected = stats.weibull_min.fit(x, 2.5, loc=9999, scale=50)
    for result in (
        jaxrel.fit(x, jaxrel.LogLikelihood(loglik, domains)),
        jaxrel.fit(LifeData.complete(x), jaxrel.Family("three", log_survival, domains)),
    ):
        assert result.status == "local"
        assert result.params["threshold"] == pytest.approx(expected[1], abs=0.01)


def test_a_maximum_with_a_mass_of_zero():
    """Turnbull: the middle interval is shared by all who could have failed in it."""
    inside = np.array([[1, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1], [0, 0, 1.0]])

    def masses(p):
        return [p["first"], p["middle"], 1 - p["first"] - p["middle"]]

    def self_consistent(p, rows, divisor=6):
        shares = rows * masses(p) / (rows @ masses(p))[:, None]
        return dict(zip(p, shares.sum(axis=0) / divisor))

    model = jaxrel.LogLikelihood(
        lambda p, rows: jnp.log(rows @ jnp.array(masses(p))), {"first": "unit", "middle": "unit"}
    )
    best = jaxrel.fit(inside, model)
    assert (best.status, best.params) == ("boundary", pytest.approx({"first": 0.5, "middle": 0}))
    assert check_update(self_consistent, inside, model, True).verdict == "confirmed"
    assert check_update(lambda p, d: self_consistent(p, d, 7), inside, model).verdict == "refuted"
    assert check_estimator(lambda _: best.params, inside, model).verdict == "confirmed"
    assert (
        check_estimator(lambda _: {"first": 0.4, "middle": 0}, inside, model).verdict == "refuted"
    )


@pytest.mark.slow
def test_a_fault_in_log_s_is_told():
    def kinked(t, early, late):
        return -early * jnp.minimum(t, 3.0) - late * jnp.maximum(t - 3.0, 0.0)

    def cancelling(t, scale):
        return jnp.log(1 - (1 - jnp.exp(-t / scale)))

    steps = jaxrel.Family("steps", kinked, {"early": "positive", "late": "positive"})
    data = LifeData.complete([1, 2, 3, 3.1, 3.2, 3.3, 3.5])
    with pytest.warns(jaxrel.DataWarning, match="kink at the failure time 3"):
        jaxrel.fit(data, steps)
    assert check_estimator(lambda _: {"early": 1, "late": 1}, data, steps).verdict == "inconclusive"
    lossy = jaxrel.Family("lossy", cancelling, {"scale": "positive"})
    with pytest.warns(jaxrel.DataWarning, match="cancellation at t = 27"):
        jaxrel.fit(LifeData([1, 27], [1, np.inf], [500, 1]), lossy)


def test_a_numpy_log_likelihood_is_refused_with_the_cause():
    model = jaxrel.LogLikelihood(
        lambda p, x: np.log(p["rate"]) - p["rate"] * x, {"rate": "positive"}
    )
    with pytest.raises(DataError, match=r"must use jax\.numpy"):
        jaxrel.fit(np.ones(3), model)


@pytest.mark.parametrize(
    ("hessian", "told"),
    [
        (lambda r, total, s: 2 * total / s**3 - r / s**2, "exactly the negative of the Hessian"),
        (lambda r, total, s: -r / s**2, "right only at the MLE"),
    ],
)
def test_a_hessian_that_is_nearly_right_is_told_so(hessian, told):
    def formula(params, data):
        return [[hessian(data.failures, data.count @ data.lower, params["scale"])]]

    report = check_hessian(formula, FANS, "exponential")
    assert told in report.diagnosis
    assert "complete data" not in report.diagnosis


def test_a_diagnosis_is_true_or_absent():
    def biased(params, data):
        return {"scale": em(params, data)["scale"] + 50 * data.survivors / data.units}

    report = check_update(biased, FANS, "exponential")
    assert "its limit is 0.029 standard errors away" in report.diagnosis
    assert "wrong once a unit is censored" in report.diagnosis
    closed_over = check_update(lambda p, _: biased(p, FANS), FANS, "exponential")
    assert closed_over.diagnosis.endswith("away.")


@pytest.mark.slow
def test_a_gamma_family_returns_where_there_is_no_mle():
    domains = {"shape": "positive", "scale": "positive"}
    gamma = jaxrel.Family(
        "g", lambda t, shape, scale: jnp.log(gammaincc(shape, t / scale)), domains
    )
    with pytest.raises(jaxrel.NoMLEError):
        jaxrel.fit(LifeData.right_censored([10, 20, 30], [0, 0, 1]), gamma)


def test_undecided_samples_are_said_to_be_left_out():
    right = Finding([jaxrel.Check("equal", 0.0, 1.0)])
    unsure = Finding([undecided("equal", "a call timed out")])
    found = _merged([right, unsure, right])
    assert (found.verdict, found.samples) == ("confirmed", 2)
    assert found.warnings == ["1 of 3 samples was left out as undecided: a call timed out"]
    assert not _merged([right, right]).warnings + _merged([unsure]).warnings


def test_a_report_is_headed_in_prose_and_keeps_the_models_name_in_json():
    report = jaxrel.check_printed({"scale": "28703"}, FANS, jaxrel.Weibull(shape=1))
    assert str(report).startswith("printed results for the Weibull model with shape=1: confirmed")
    assert report.to_dict()["title"] == "printed results for weibull(shape=1.0)"
