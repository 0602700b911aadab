"""A paper's simulation table: functions of the parameters, intervals, and estimators in JAX."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxrel
from helpers import STORED
from jaxrel import DataError, schemes
from jaxrel.studies.spec import read_spec
from jaxrel_validation.bayes.setting import weibull

R, Z = 8, stats.norm.ppf(0.975)
SETTING = "exponential", {"scale": 3.0}, schemes.TypeII(12, R)
WEIBULL = {"shape": 1.5, "scale": 2.0}


def survival(p):
    return jnp.exp(-2 / p["scale"])


def b10(p):
    return p["scale"] * 0.10536051565782628 ** (1 / p["shape"])


def exact(data):
    return {"scale": 2 * data.count @ data.lower / stats.chi2.ppf([0.975, 0.025], 2 * R)}


@pytest.fixture(scope="module")
def table():
    intervals = ["wald", "plain-wald", "bootstrap-p", "bootstrap-t", exact]
    return jaxrel.study(*SETTING, replicates=300, of={"R": (survival, "unit")}, intervals=intervals)


@pytest.mark.slow
def test_a_function_is_estimated_at_the_mle(table):
    scale = table.estimates["newton"]["scale"]
    row = table.to_frame().set_index(["method", "parameter"]).loc["newton", "R"]
    assert table.estimates["newton"]["R"] == pytest.approx(np.exp(-2 / scale))
    assert row["truth"] == pytest.approx(np.exp(-2 / 3))
    assert row["bias"] == pytest.approx(np.exp(-2 / scale).mean() - np.exp(-2 / 3))


def test_both_wald_intervals(table):
    scale, sides = table.estimates["newton"]["scale"][:, None], np.array([-Z, Z]) / R**0.5
    value = np.exp(-2 / scale)
    half = sides * value * 2 / scale
    odds = value / (1 - value) * np.exp(half / value / (1 - value))
    assert table.intervals["plain-wald"]["scale"] == pytest.approx(scale * (1 + sides))
    assert table.intervals["wald"]["scale"] == pytest.approx(scale * np.exp(sides))
    assert table.intervals["plain-wald"]["R"] == pytest.approx(value + half)
    assert table.intervals["wald"]["R"] == pytest.approx(odds / (1 + odds))
    coverage = table.to_frame().set_index(["method", "parameter"])["coverage"]
    assert coverage["newton", "R"] == coverage["wald", "R"]


def test_both_bootstraps_close_on_the_pivots_quantiles(table):
    """The MLE over the scale is gamma, so bootstrap-t is exact, and bootstrap-p is its mirror."""
    scale = table.estimates["newton"]["scale"][:, None]
    law = stats.gamma(R, scale=1 / R)
    for pivots in (
        table.intervals["bootstrap-p"]["scale"] / scale,
        (scale / table.intervals["bootstrap-t"]["scale"])[:, ::-1],
    ):
        assert law.cdf(pivots).mean(axis=0) == pytest.approx([0.025, 0.975], abs=9e-4)
        assert law.cdf(pivots).std(axis=0) == pytest.approx([0.0049] * 2, rel=0.15)
    percentiles = table.intervals["bootstrap-p"]
    assert percentiles["R"] == pytest.approx(np.exp(-2 / percentiles["scale"]))


def test_coverage_and_length_are_those_of_the_bounds(table):
    frame = table.to_frame().set_index(["method", "parameter"])
    lower, upper = np.array([exact(table.data(i))["scale"] for i in range(300)]).T
    expected = [((lower <= 3) & (upper >= 3)), upper - lower, lower > 3, upper < 3]
    found = frame.loc["exact", "scale"][["coverage", "length", "above", "below"]]
    assert found.tolist() == pytest.approx([x.mean() for x in expected])
    assert ("exact", "R") not in frame.index
    assert "Length" in table.to_latex() and "length" in str(table)
    assert len(jaxrel.plot.study(table, statistic="length").containers) == 5


def test_a_study_without_intervals_keeps_its_columns():
    assert "length" not in jaxrel.study(*SETTING, replicates=4).to_frame()


@pytest.mark.slow
def test_a_functions_wald_interval_counts_the_covariance():
    plan = schemes.TypeI(20, 2.0)
    given = {"of": {"b10": (b10, "positive")}, "intervals": ["wald", "profile"], "level": 0.9}
    result = jaxrel.study("weibull", WEIBULL, plan, replicates=3, **given)
    fit = jaxrel.fit(result.data(2))
    for found, own in (
        (result.intervals["wald"]["b10"], fit.quantile(0.1, level=0.9)),
        (result.intervals["profile"]["shape"], fit.interval("shape", method="profile", level=0.9)),
    ):
        assert found[2] == pytest.approx([own.lower, own.upper], rel=1e-5)


@pytest.mark.slow
def test_a_renamed_model_is_resampled_through_its_base():
    given = {"replicates": 4, "intervals": ["bootstrap-p", "bootstrap-t"], "resamples": 99}
    plan, rate = schemes.TypeII(15, 10), {"rate": lambda p: p["scale"] ** -p["shape"]}
    base = jaxrel.study("weibull", WEIBULL, plan, of=rate, **given)
    renamed = jaxrel.study(weibull(), {"shape": 1.5, "rate": 2**-1.5}, plan, **given)
    for name in given["intervals"]:
        assert renamed.intervals[name]["rate"] == pytest.approx(base.intervals[name]["rate"], 1e-4)


def test_a_bare_log_likelihood_has_them_too():
    model = jaxrel.LogLikelihood(
        lambda p, x: -((x - p["mu"]) ** 2).sum() / 2,
        {"mu": "real"},
        simulate=lambda p, n, rng: rng.normal(p["mu"], 1, n),
    )
    given = {"intervals": ["plain-wald", "bootstrap-t"], "resamples": 99, "level": 0.8}
    result = jaxrel.study(model, {"mu": 1}, schemes.Complete(4), replicates=3, **given)
    lengths = result.to_frame().set_index("method")["length"]
    assert lengths["plain-wald"] == pytest.approx(stats.norm.ppf(0.9))
    assert lengths["bootstrap-t"] == pytest.approx(stats.norm.ppf(0.9), rel=0.2)


@pytest.mark.slow
def test_a_replicate_without_an_mle_has_no_interval():
    given = {"replicates": 60, "intervals": ["wald", "bootstrap-p"], "resamples": 59, "level": 0.8}
    frame = jaxrel.study(*SETTING[:2], schemes.TypeI(6, 1.0), **given).to_frame()
    assert frame["no_mle"].nunique() == 1 and frame["no_mle"][0] > 2


def test_too_few_resamples_with_an_mle_are_said():
    given = {"replicates": 20, "intervals": ["bootstrap-p"], "resamples": 39}
    assert "too few" in str(jaxrel.study(*SETTING[:2], schemes.TypeI(6, 1.0), **given))


def test_an_estimator_may_give_its_own_value_of_a_function():
    def bayes(data):
        total = data.count @ data.lower
        return {"scale": total / (R - 1), "survival": (1 + 2 / total) ** -R}

    result = jaxrel.study(*SETTING, ["newton", bayes], 5, of=[survival])
    totals = R * result.estimates["newton"]["scale"]
    assert result.estimates["bayes"]["survival"] == pytest.approx((1 + 2 / totals) ** -R)


def test_a_random_interval_is_the_same_with_any_executor():
    def jittered(data, rng):
        return np.sort(rng.random(2))

    given = {"replicates": 30, "intervals": [jittered, "bootstrap-t"], "resamples": 39}
    with ThreadPoolExecutor(2) as pool:
        first, second = (jaxrel.study(*SETTING, executor=x, **given) for x in (None, pool))
    assert first.to_csv() == second.to_csv()
    assert len(np.unique(first.intervals["jittered"]["scale"])) == 60


@pytest.mark.parametrize(
    ("interval", "said"),
    [
        (lambda data: (2, 1), "lies above its upper"),
        (lambda data: {"rate": (1, 2)}, "for any of scale"),
        (lambda data: {"scale": 1.0}, "not two numbers"),
        (lambda data: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_faulty_interval_is_counted_and_named(interval, said):
    result = jaxrel.study(*SETTING, replicates=3, intervals=[interval])
    assert said in str(result) and result.to_frame()["error"].tolist() == [0, 3]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"intervals": ["bca"]}, "unknown interval 'bca'"),
        ({"intervals": {"newton": "wald"}}, "both a method and an interval"),
        ({"intervals": "bootstrap-p", "resamples": 38}, "at least 39"),
        ({"of": {"scale": survival}}, "is a parameter"),
        ({"of": ["mean"]}, "takes functions"),
        ({"of": lambda p: np.exp(p["scale"])}, "must use jax.numpy"),
        ({"of": {"R": (lambda p: p["scale"], "unit")}}, r"R is 3 at a truth, outside \(0, 1\)"),
    ],
)
def test_bad_input_is_refused(given, said):
    with pytest.raises(DataError, match=said):
        jaxrel.study(*SETTING, replicates=3, **given)


def stored_study(path, power=1, time=2, **changes):
    def widened(data):
        return {"scale": exact(data)["scale"] ** power}

    given = {"of": {"R": lambda p: jnp.exp(-time / p["scale"])}, "resamples": 39}
    given |= {"intervals": ["bootstrap-t", widened], "checkpoint": path}
    return jaxrel.study(*SETTING, replicates=6, **given | changes)


def test_a_checkpoint_keeps_them_and_sees_them_change(tmp_path):
    path = shutil.copy(STORED / "checkpoint-3-intervals.sqlite", tmp_path)
    resumed, fresh = stored_study(path), stored_study(None)
    for name in ("scale", "R"):
        found, expected = (x.intervals["bootstrap-t"][name] for x in (resumed, fresh))
        assert found == pytest.approx(expected)
    for change, said in (
        ({"power": 2}, "widened gave other bounds"),
        ({"time": 3}, "in of"),
        ({"level": 0.9}, "in level"),
        ({"resamples": 40}, "in resamples"),
        ({"intervals": ()}, "in intervals"),
    ):
        with pytest.raises(DataError, match=said):
            stored_study(path, **change)


def test_a_spec_names_them(tmp_path):
    (tmp_path / "mine.py").write_text("def rate(p):\n    return 1 / p['scale']\n")
    (spec := tmp_path / "s.toml").write_text(
        'model = "exponential"\ntruth = {scale = 4}\nscheme = {type = "Complete", n = 9}\n'
        'replicates = 3\nof = "mine.py:rate"\nintervals = ["bootstrap-p"]\nresamples = 39\n'
    )
    frame = jaxrel.study(**read_spec(str(spec))).to_frame()
    assert frame["truth"].tolist() == [4, 0.25] * 2 and frame["length"].notna().sum() == 2


def censor(lifetimes, rng):
    return jaxrel.LifeData.type_i(lifetimes[lifetimes < 4], len(lifetimes), 4.0)


PLANS = {
    "type II": schemes.TypeII(12, R),
    "type I": schemes.TypeI(12, 4.0),
    "random": schemes.RandomCensoring(12, schemes.Uniform(2, 9)),
    "mostly full": schemes.HybridTypeI(12, 4, 2.5),
    "custom": schemes.Custom(12, censor),
}
FORMULAS = {
    "weighted": (lambda d, xp: xp.sum(d.count * d.lower) / d.failures, set(PLANS)),
    "masked": (lambda d, xp: xp.mean(d.lower[d.exact]), {"type II"}),
    "unweighted": (lambda d, xp: xp.mean(d.lower), {"type II", "random"}),
    "length": (lambda d, xp: xp.sum(d.count * d.lower) / len(d), {"type II", "random"}),
    "signed": (lambda d, xp: xp.sum(d.count * d.lower) - 20, set(PLANS)),
    "branching": (lambda d, xp: xp.sum(d.lower) if d.lower[0] > 0.2 else xp.ones(()), set()),
}


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("name", FORMULAS)
def test_an_estimator_in_jax_is_batched_where_that_changes_nothing(name, plan):
    (formula, batched), calls = FORMULAS[name], []

    def in_jax(data):
        calls.append(None)
        return {"scale": formula(data, jnp)}

    methods = {"jax": in_jax, "numpy": lambda data: {"scale": formula(data, np)}}
    result = jaxrel.study(*SETTING[:2], PLANS[plan], methods, 70)
    found, expected = (result.estimates[x]["scale"] for x in methods)
    assert found == pytest.approx(expected, rel=1e-12, nan_ok=True)
    assert (result.outcomes["jax"] == result.outcomes["numpy"]).all()
    assert (len(calls) < 10) == (plan in batched)


def test_tracing_does_not_freeze_an_estimators_random_numbers():
    random = np.random.default_rng(0)
    result = jaxrel.study(*SETTING, [lambda data: {"scale": jnp.exp(random.normal())}], 40)
    assert len(np.unique(result.estimates["<lambda>"]["scale"])) == 40
