"""`check_printed`."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import jaxrel
from helpers import practice
from jaxrel import DataError, LifeData, check_printed

FANS = jaxrel.example("diesel_fan")
RIGHT = {"shape": "1.058", "scale": "2.630e4"}
"""survreg gives 1.0584458 and 26296.845, with errors of 0.268251 and 12251.4, and -135.15272."""
AGES = FANS.lower / 26296.845
SQUARES = FANS.count @ (AGES**1.0584458 * np.log(AGES) ** 2)


def shown(values, digits=4):
    return {name: f"{x:.{digits - 1}e}" for name, x in values.items()}


@pytest.mark.parametrize(
    "printed",
    [
        RIGHT,
        {"shape": "1.06", "scale": "2.6e4"},
        {"shape": 1.0584, "scale": 26296.8452},
        {"shape": "1", "scale": "3 \u00d7 10^4"},
        {"scale": "26297"},
        {"shape": "1.0585", "scale": "26290.000"},
    ],
)
def test_the_maximum_passes_however_it_is_rounded(printed):
    assert check_printed(printed, FANS).verdict == "confirmed"


def test_the_digits_that_are_printed_count():
    assert check_printed({"shape": "1.1"}, FANS).verdict == "confirmed"
    report = check_printed({"shape": "1.10"}, FANS)
    assert (report.verdict, report.parameter) == ("refuted", "shape")
    assert report.checks[0].value == pytest.approx((1.095 - 1.0584458) / 0.268251, rel=1e-4)
    assert report.resolution == pytest.approx(0.01 + 0.01 / 0.268251, rel=1e-4)


@pytest.mark.parametrize(("errors", "verdict"), [(0.009, "confirmed"), (0.011, "refuted")])
def test_a_solver_may_stop_a_hundredth_of_an_error_short(errors, verdict):
    assert check_printed({"shape": f"{1.0584458 - errors * 0.268251:.7f}"}, FANS).verdict == verdict


def test_estimates_that_are_each_near_but_off_the_ridge():
    near = {"shape": 1.0584458 + 0.008 * 0.268251, "scale": 26296.845 + 0.008 * 12251.4}
    report = check_printed(shown(near, 9), FANS)
    assert [check.verdict for check in report.checks] == ["confirmed", "confirmed", "refuted"]


def test_what_the_digits_cannot_settle():
    assert check_printed({"scale": "26000"}, FANS).verdict == "inconclusive"
    assert check_printed({"scale": "29000"}, FANS).verdict == "refuted"
    assert check_printed({"scale": "0.00"}, FANS.rescaled(1e-8)).verdict == "inconclusive"
    balanced = LifeData.complete([0.5, 1.0, 2.0])
    assert check_printed({"mu": "0.00"}, balanced, "lognormal").verdict == "confirmed"
    assert check_printed(RIGHT, FANS[FANS.survived]).verdict == "inconclusive"


def fitted(data):
    return jaxrel.fit(data).params


@pytest.mark.parametrize(
    ("misprint", "said"),
    [
        (lambda p: p | {"scale": p["scale"] / 10}, "scale is multiplied by 10."),
        (lambda p: {"shape": p["scale"], "scale": p["shape"]}, "shape and scale are swapped"),
        (lambda p: p | {"scale": 1 / p["scale"]}, "a rate for a scale"),
        (lambda p: p | {"scale": p["scale"] ** -p["shape"]}, "the rate scale^-shape"),
        (lambda p: p | {"scale": p["scale"] / 24}, "times are divided by 24"),
        (lambda p: fitted(FANS[FANS.exact]), "survivors are left out"),
        (lambda p: fitted(LifeData.complete(FANS.lower, FANS.count)), "count as failures"),
    ],
)
def test_the_usual_causes(misprint, said):
    report = check_printed(shown(misprint(fitted(FANS))), FANS)
    assert report.failure == "not the MLE" and said in report.diagnosis


def test_no_cause_is_made_up_and_the_loss_is_given():
    report = check_printed({"shape": "1.300", "scale": "2.100e4"}, FANS)
    lost = -135.15272 - jaxrel.log_likelihood("weibull", {"shape": 1.3, "scale": 21000}, FANS)
    assert report.diagnosis.endswith(f"the log-likelihood is {lost:.4g} lower.")


def test_intervals_and_entries_that_were_ignored():
    cracks = jaxrel.example("turbine_cracks")
    middles = np.where(cracks.survived, cracks.lower, (cracks.lower + cracks.upper) / 2)
    naive = fitted(LifeData.right_censored(middles, ~cracks.survived, cracks.count))
    assert "middle of its interval" in check_printed(shown(naive), cracks).diagnosis
    late = LifeData(FANS.lower, FANS.upper, FANS.count, 0.3 * FANS.lower)
    assert "truncation is ignored" in check_printed(RIGHT, late).diagnosis


def test_a_lower_maximum_and_an_equal_one():
    def two_peaks(p, height):
        return jnp.logaddexp(-50 * (p["x"] - 1) ** 2, height - 50 * (p["x"] + 1.3) ** 2)

    model = jaxrel.LogLikelihood(two_peaks, {"x": "real"})
    report = check_printed({"x": "-1.300"}, np.array(-2.0), model)
    assert "a lower maximum, whose log-likelihood is 2 less" in report.diagnosis
    for x in ("1.000", "-1.300"):
        assert check_printed({"x": x}, np.array(0.0), model).verdict == "confirmed"


def test_a_threshold_at_the_first_failure():
    data = LifeData.complete([3.14159, 5.0, 9.0, 12.0])
    for threshold, verdict in (("3.142", "confirmed"), ("3.10", "refuted"), ("3.15", "refuted")):
        printed = {"threshold": threshold, "scale": "4.144"}
        assert check_printed(printed, data, "exponential2").verdict == verdict


@pytest.mark.parametrize(
    ("se", "said"),
    [
        ("0.268", ""),
        ("0.272", "by the observed information"),
        ("0.0720", "the variance"),
        ("0.2534", "its logarithm"),
        ("1.225e4", "that of scale"),
        ("0.0268", "times 0.1"),
        (f"{(12 / 1.0584458**2 + SQUARES) ** -0.5:.4f}", "the diagonal alone"),
    ],
)
def test_standard_errors(se, said):
    report = check_printed(RIGHT, FANS, se={"shape": se, "scale": "1.225e4"})
    assert report.failure == ("wrong standard error" if said else None)
    assert said in report.diagnosis


@pytest.mark.parametrize(
    ("loglik", "said"),
    [
        ("\u2212135.15", ""),
        ("-135.16", "printed as -135.16"),
        ("135.153", "its negative"),
        ("270.305", "-2 times"),
        ("274.31", "the AIC"),
        ("-42.248", "logarithms of the times"),
    ],
)
def test_a_log_likelihood(loglik, said):
    report = check_printed(RIGHT, FANS, loglik=loglik)
    assert report.failure == ("wrong log-likelihood" if said else None) and said in report.diagnosis


def test_a_log_likelihood_may_count_the_orders_of_the_units():
    data = LifeData.type_ii([1.0, 2.0, 4.0], 10)
    loglik = -3 * np.log(35 / 3) - 3 + np.log(special.perm(10, 3))
    assert check_printed({}, data, "exponential", loglik=f"{loglik:.4f}").verdict == "confirmed"


def test_that_of_a_first_failure_test_may_count_its_groups_units():
    data = LifeData.first_failure([1.0, 2.0], [1, 0], 3)
    for constant, verdict in (
        (9, "confirmed"),
        (3, "confirmed"),
        (27, "confirmed"),
        (4, "refuted"),
    ):
        loglik = -2 * np.log(12 / 2) - 2 + np.log(constant)
        assert check_printed({}, data, "exponential", loglik=f"{loglik:.4f}").verdict == verdict


def test_a_regression_with_the_other_signs():
    data = jaxrel.example("motor_insulation")
    model = jaxrel.Accelerated("weibull", {"temperature_c": "arrhenius"})
    best = jaxrel.fit(data, model).params
    printed = shown({name: x if name == "shape" else -x for name, x in best.items()}, 6)
    assert "the other sign" in check_printed(printed, data, model).diagnosis


def family(log_sf, *names):
    return jaxrel.Family("printed", log_sf, dict.fromkeys(names, "positive"))


PUBLISHED = {
    "modified-weibull-aarset": lambda t, a, b, c: -a * t**b * jnp.exp(c * t),
    "generalized-exponential-bearings": lambda t, a, b: jnp.log1p(-((-jnp.expm1(-b * t)) ** a)),
    "flexible-weibull-pumps": lambda t, a, b: -jnp.exp(a * t - b / t),
    "birnbaum-saunders-31000psi": "birnbaum-saunders",
    "burr-x-bearings": lambda t, a, b: jnp.log1p(-((-jnp.expm1(-((b * t) ** 2))) ** a)),
    "first-failure-guinea-pigs": lambda t, a, b: a * jnp.log(-jnp.expm1(-b / t)),
    "reliasoft-ten-units": "weibull",
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_tables(name):
    case, model = practice(name), PUBLISHED[name]
    given, values = case["inputs"], list(case["published"].values())
    model = family(model, *"abc"[: len(values)]) if callable(model) else model
    if "group_size" in given:
        data = LifeData.first_failure(
            given["failures"], given["groups_removed"], given["group_size"]
        )
    elif "failures" in given:
        data = LifeData.complete(given["failures"])
    else:
        lower, upper, count = np.array(given["rows_lower_upper_count"], float).T
        data = LifeData(lower, np.nan_to_num(upper, nan=np.inf), count)
    names = ["shape", "scale"] if isinstance(model, str) else model.free
    report = check_printed(dict(zip(names, values)), data, model)
    assert report.verdict == ("confirmed" if case["status"] == "match" else "refuted")
    if report.failure:
        assert f"{case['recomputed']['loglik_lost']:.4g} lower" in report.diagnosis
        assert ("multiplied by 10." in report.diagnosis) == (name == "flexible-weibull-pumps")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (({"shape": "1,06"}, FANS), "shape must be a number as it was printed"),
        (({"shape": float("nan")}, FANS), "shape must be a number"),
        (({"beta": "1"}, FANS), "unknown parameter 'beta'"),
        (({"shape": "1"}, FANS, jaxrel.Weibull(shape=1)), "shape is fixed"),
        (({}, FANS), "at least one"),
        ((["1.06"], FANS), "must be a dict"),
    ],
)
def test_bad_input(arguments, said):
    with pytest.raises(DataError, match=said):
        check_printed(*arguments)


def test_a_repair_reprints_what_is_wrong_to_its_own_digits():
    given = {"shape": "1.058", "scale": "2629.7"}, jaxrel.example("diesel_fan")
    report = jaxrel.check_printed(*given, se={"shape": "0.0720"}, loglik="-135.15", repair=True)
    assert report.on_repair == (
        "At the maximum, scale should be 26297, not 2629.7; "
        "the error of shape should be 0.268, not 0.0720."
    )
    assert report.on_repair in " ".join(str(report).split())
    assert not jaxrel.check_printed(*given).on_repair
