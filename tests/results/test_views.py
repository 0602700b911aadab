"""What is said of a fit, and the results that only one scheme has."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jaxrel
from jaxrel import DataError, LifeData
from jaxrel.display import wording
from jaxrel.display.blocks import as_text
from jaxrel.results import views
from jaxrel.uncertainty.goodness.bootstrap import GoodnessOfFit
from jaxrel.uncertainty.goodness.ratios import RatioTest
from jaxrel.uncertainty.intervals import Estimate

FANS = jaxrel.example("diesel_fan")
LIFE = Estimate(3137.2, 12.345, math.inf, 0.9, "wald", upper_open=True)


@pytest.fixture(scope="module")
def fans():
    return jaxrel.fit(FANS)


def said(fit, estimates, p_value=0.5, *ratios):
    ratios = [RatioTest(name, 1.0, 1, p, f"Doubt of {name}.") for name, p in ratios]
    return " ".join(
        as_text([views.answer(fit, estimates, GoodnessOfFit(1, p_value, ""), ratios)]).split()
    )


def test_the_answer_in_words(fans):
    estimates = {
        "B10": LIFE,
        "B90": replace(LIFE, value=math.inf),
        "R(500)": Estimate(0.98765, 0.0, 0.995, 0.95, "profile", side="upper"),
    }
    assert said(fans, estimates) == (
        "By the Weibull model, 10% of units fail by 3,140 hours (90% Wald bounds: 12.3 to no "
        "limit). Fewer than 90% of units ever fail. 98.77% of units survive 500 hours (95% profile "
        "upper bound: 99.5%). The data do not contradict that model."
    )
    assert "model, fewer than 90%" in said(fans, {"B90": estimates["B90"]})
    assert "survive 1 hour (" in said(fans, {"R(1)": estimates["R(500)"]})
    assert "no answer" in said(replace(fans, status="not_converged"), estimates)


@pytest.mark.parametrize(
    ("tests", "ending"),
    [
        ((math.nan,), "could not be tested."),
        ((0.01, ("one shape", 0.01)), "do not rely on this."),
        ((0.5, ("one shape", 0.01), ("stress law", 0.2)), "with care. Doubt of one shape."),
        ((0.5, ("effect of volts", 0.01)), "do not contradict that model."),
    ],
)
def test_its_caveat(fans, tests, ending):
    assert said(fans, {"B10": LIFE}, *tests).endswith(ending)


def test_the_table_shows_the_sides_that_were_asked_for(fans):
    def grid(side):
        return views.fit_view(fans, {"B10": replace(LIFE, side=side)})[2]

    header, rows = grid("both")[:2]
    assert header[3:] == ["lower 90%", "upper 90%"] and rows[-1][3:] == ["12.3", "open"]
    header, rows = grid("lower")[:2]
    assert header[3:] == ["lower 90%"] and {len(row) for row in rows} == {4}
    assert str(LIFE) == "3137.2 (90% wald: 12.3 to open)"


def test_information_criteria_and_their_ranking(fans):
    assert fans.aicc == pytest.approx(-2 * fans.loglik + 4 * 70 / 67)
    assert fans.bic == pytest.approx(-2 * fans.loglik + 2 * np.log(70))
    assert jaxrel.fit(LifeData.complete([1, 2, 4])).aicc == math.inf
    table = jaxrel.compare(FANS, ["weibull", "exponential"], by="bic")
    assert table["model"].tolist() == ["exponential", "weibull"]
    assert table["delta"].tolist() == pytest.approx([0, fans.bic - table["bic"][0]])
    assert jaxrel.compare(FANS, "weibull")["aicc"].tolist() == [jaxrel.fit(FANS).aicc]


@pytest.mark.parametrize(("shown", "hidden"), [(7, 3), (5, 0)])
def test_the_display_probability_has_wilsons_interval(shown, hidden):
    data = LifeData([3, 0, 9], [3, 4, np.inf], [shown, hidden, 20])
    found = jaxrel.display_probability(data, 0.9)
    wanted = stats.binomtest(shown, shown + hidden).proportion_ci(0.9, "wilson")
    assert (found.value, found.lower, found.upper) == pytest.approx(
        (shown / (shown + hidden), *wanted)
    )
    with pytest.raises(DataError, match="exact or left-censored"):
        jaxrel.display_probability(LifeData([3, 1], [3, 4]))


def test_a_zero_failure_analysis_shows_what_it_rests_on():
    data = LifeData([10, 20], np.inf, [3, 1])
    analysis = jaxrel.zero_failure(data, confidence=0.9, sensitivity=(0.1, 1, 2))
    assert list(analysis.sensitivity) == [0.1, 0.5, 1]
    assert analysis.reliability(5).lower_bound == pytest.approx(0.1 ** (5 / 50))
    lines = repr(analysis).splitlines()
    assert ["0.5 pseudo" in x for x in lines if "(chosen)" in x] == [True]
    assert "90% lower bound (Weibayes)" in lines[-1] and lines[-1].split()[-2] == "21.7147"
    assert math.isnan(jaxrel.zero_failure(data, jaxrel.Lognormal(sigma=1)).reliability(5)[1])


@pytest.mark.parametrize(
    ("end", "estimate", "shown"),
    [
        (5836.93, 3137.24, "5840"),
        (125.5612, 126.9, "125.6"),
        (0.9999871, 0.98, "0.99999"),
        (1.81887e-05, 3.6e-05, "1.82e-05"),
        (3.2e12, 1e11, "3.2e+12"),
        (0.0, 0.0, "0"),
        (77.12345, float("inf"), "77.1"),
    ],
)
def test_a_bound_has_the_digits_that_it_deserves(end, estimate, shown):
    assert wording.bound(end, estimate) == shown


@pytest.mark.parametrize(
    ("model", "title"),
    [
        (jaxrel.Competing({"a": "weibull", "b": "weibull"}), "competing-modes Weibull"),
        (jaxrel.Mixture("weibull", "inverse-gaussian"), "Weibull and inverse Gaussian mixture"),
        (jaxrel.Limited("weibull3"), "limited-population three-parameter Weibull"),
        (jaxrel.Accelerated("lognormal", {"heat": "arrhenius-kelvin"}), "lognormal-Arrhenius"),
    ],
)
def test_a_model_has_a_name_for_sentences(model, title):
    assert model.title == title
