import numpy as np
import pytest
from scipy import stats

import jaxrel
from helpers import fit_json, practice
from jaxrel import DataError, LifeData, schemes

FANS = jaxrel.example("diesel_fan")
PAPERS = {
    "weibull": (np.log, stats.gumbel_l),
    "lognormal": (np.log, stats.norm),
    "loglogistic": (np.log, stats.logistic),
    "frechet": (np.log, stats.gumbel_r),
    "normal": (np.array, stats.norm),
    "logistic": (np.array, stats.logistic),
    "sev": (np.array, stats.gumbel_l),
}


def by_the_textbook(data):
    """Unit by unit, with Johnson's increments: each failure's time and position."""
    counts = data.count.astype(int)
    units = sorted(zip(data.lower.repeat(counts), data.survived.repeat(counts)))
    n, rank, points = len(units), 0.0, []
    for i, (time, survived) in enumerate(units):
        if not survived:
            rank += (n + 1 - rank) / (1 + n - i)
            points.append((time, (rank - 0.3) / (n + 0.4)))
    return np.transpose(points)


@pytest.mark.parametrize("method", ["rrx", "rry"])
@pytest.mark.parametrize("family", PAPERS)
def test_the_line_is_that_of_the_textbook(family, method):
    (times, failed), (response, law) = by_the_textbook(FANS), PAPERS[family]
    x, y, fit = response(times), law.ppf(failed), jaxrel.fit(FANS, family, method)
    slope, intercept = np.polyfit(*((y, x) if method == "rrx" else (x, y)), 1)
    at = law.ppf([0.1, 0.6])
    expected = intercept + slope * at if method == "rrx" else (at - intercept) / slope
    assert response(fit.quantile([0.1, 0.6]).value) == pytest.approx(expected, rel=1e-10)
    assert fit.status == "approximate" and "not the MLE" in fit.message
    assert fit.loglik == pytest.approx(jaxrel.log_likelihood(family, fit.params, FANS))


def test_what_is_fixed_stays_so():
    times, failed = by_the_textbook(FANS)
    x, y = np.log(times), np.log(-np.log1p(-failed))
    for model, shape in (("exponential", 1), (jaxrel.Weibull(shape=2), 2)):
        scale = jaxrel.fit(FANS, model, "rry").params["scale"]
        assert scale == pytest.approx(np.exp(np.mean(x - y / shape)))
    u, held = x - np.log(3e4), jaxrel.Weibull(scale=3e4)
    assert jaxrel.fit(FANS, held, "rry").params["shape"] == pytest.approx(u @ y / (u @ u))
    assert jaxrel.fit(FANS, held, "rrx").params["shape"] == pytest.approx(y @ y / (u @ y))


def test_a_unit_that_never_ran_has_no_rank():
    data = LifeData.right_censored([0, 0, 5, 7, 9, 12], [0, 0, 1, 1, 0, 1])
    assert jaxrel.fit(data, method="rrx").params == jaxrel.fit(data[2:], method="rrx").params


@pytest.mark.parametrize(
    ("name", "method", "expected"),
    [
        ("reliability-rry", "rry", lambda x: x["published"]),
        ("weibulltools-shock", "rrx", lambda x: x["published"]["rrx"]),
        ("weibulltools-shock", "rry", lambda x: x["published"]["rry"]),
        ("reliasoft-six", "rry", lambda x: x["recomputed"]["rry_benard"]),
        ("predictr", "rrx", lambda x: x["recomputed"]["x_benard"]),
        ("predictr", "rry", lambda x: x["recomputed"]["y_benard"]),
    ],
)
def test_published_examples(name, method, expected):
    case = practice(name)
    failures, others = case["inputs"]["failures"], case["inputs"].get("suspensions", [])
    data = LifeData.right_censored(failures + others, [1] * len(failures) + [0] * len(others))
    found = jaxrel.fit(data, "weibull", method).params
    found = found | {"mu": np.log(found["scale"]), "sigma": 1 / found["shape"]}
    assert {k: found[k] for k in expected(case)} == pytest.approx(expected(case), rel=3e-7)


def test_a_study_gives_what_single_fits_do():
    plan, truth = schemes.TypeI(12, 0.7), {"shape": 2.0, "scale": 1.0}

    def singly(data):
        return jaxrel.fit(data, "weibull", "rrx").params

    found = jaxrel.study("weibull", truth, plan, ["rrx", singly], replicates=40)
    batched, single = (np.array(list(x.values())) for x in found.estimates.values())
    assert np.isfinite(batched).mean() > 0.8
    np.testing.assert_allclose(batched, single, rtol=1e-10)


@pytest.mark.parametrize("method", ["rrx", "rry"])
@pytest.mark.parametrize(
    ("data", "model", "message"),
    [
        (LifeData.type_i([0.7] * 3, 9, 2), "weibull", "two different times"),
        (LifeData.type_i([0.7], 9, 2), "normal", "two different times"),
        (LifeData.complete([5, 6, 7]), jaxrel.Weibull(scale=1), "does not rise"),
        (FANS, "gamma", "location-scale"),
        (jaxrel.example("turbine_cracks"), "weibull", "exact failure times"),
        (LifeData([3, 5, 8], [3, 5, 8], entry=1), "weibull", "exact failure times"),
        (LifeData([3, 5, 8], [3, 5, 8], [1, 1.5, 1]), "weibull", "whole counts"),
    ],
)
def test_refusals(data, model, message, method):
    with pytest.raises(DataError, match=message):
        jaxrel.fit(data, model, method)


def test_the_command_and_a_saved_fit(tmp_path):
    found = fit_json("example:diesel_fan", "--method", "rrx", "--save", tmp_path / "fit.json")
    loaded = jaxrel.load(tmp_path / "fit.json")
    assert found["params"] == loaded.params == pytest.approx(jaxrel.fit(FANS, method="rrx").params)
    assert found["status"] == "approximate" and "not the MLE" in loaded.message
