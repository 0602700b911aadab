"""The oracle of `make sweep` is right, its judges can fail, and a short sweep passes."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from measurements.sweep import cases
from measurements.sweep.__main__ import main, sweep
from measurements.sweep.bounds import Bound, Region
from measurements.sweep.families import FAMILIES
from measurements.sweep.judges import judge_estimate, judge_refusal, judge_value
from measurements.sweep.maxima import Surface
from measurements.sweep.models import Spec, build
from measurements.sweep.profiles import Question
from measurements.sweep.rows import Observations


def prentice(mu, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))


LAWS = [
    ("exponential", (3,), stats.expon(scale=3)),
    ("exponential2", (-1, 3), stats.expon(-1, 3)),
    ("weibull", (1.7, 3), stats.weibull_min(1.7, scale=3)),
    ("lognormal", (1, 0.6), stats.lognorm(0.6, scale=np.e)),
    ("loglogistic", (2.5, 3), stats.fisk(2.5, scale=3)),
    ("gamma", (0.4, 3), stats.gamma(0.4, scale=3)),
    ("gamma", (3e4, 3), stats.gamma(3e4, scale=3)),
    ("generalized-gamma", (1, 0.5, 1.6), prentice(1, 0.5, 1.6)),
    ("generalized-gamma", (1, 0.5, -0.7), prentice(1, 0.5, -0.7)),
    ("generalized-gamma", (1, 0.6, 0), stats.lognorm(0.6, scale=np.e)),
    ("normal", (1, 3), stats.norm(1, 3)),
    ("logistic", (1, 3), stats.logistic(1, 3)),
    ("sev", (1, 3), stats.gumbel_l(1, 3)),
    ("frechet", (2.5, 3), stats.invweibull(2.5, scale=3)),
    ("inverse-gaussian", (2, 5), stats.invgauss(2 / 5, scale=5)),
    ("birnbaum-saunders", (0.7, 3), stats.fatiguelife(0.7, scale=3)),
    ("gompertz", (0.1, 0.5), stats.gompertz(0.2, scale=2)),
    ("generalized-exponential", (2.5, 3), stats.exponweib(2.5, 1, scale=3)),
    ("burr12", (2.5, 1.5, 3), stats.burr12(2.5, 1.5, scale=3)),
    ("weibull3", (-1, 1.7, 3), stats.weibull_min(1.7, -1, 3)),
    ("lognormal3", (2, 1, 0.6), stats.lognorm(0.6, 2, np.e)),
    ("pareto", (2.5, 3), stats.pareto(2.5, scale=3)),
    ("power-law", (2.5, 3), stats.powerlaw(2.5, scale=3)),
    ("levy", (3,), stats.levy(scale=3)),
]
TIMES = np.sort(np.random.default_rng(1).lognormal(3, 0.5, 15))
LOGS = np.log(TIMES)
MLE = [LOGS.mean(), LOGS.std()]
TOP = stats.lognorm.logpdf(TIMES, MLE[1], scale=np.exp(MLE[0])).sum()


@pytest.fixture(autouse=True)
def _quiet_floats():
    with np.errstate(all="ignore"):
        yield


def surface(family, times=TIMES):
    return Surface(build(Spec("", (family,)), Observations.tally(times, times)))


def test_every_family_is_compared():
    assert {name for name, _, _ in LAWS} == set(FAMILIES)


@pytest.mark.parametrize(("name", "params", "law"), LAWS)
def test_formulas_agree_with_scipy(name, params, law):
    family, params = FAMILIES[name], np.array(params, float)
    t = law.ppf([1e-5, 0.01, 0.4, 0.7, 0.9999])
    assert family.tails(t, *params)[0] == pytest.approx(law.logcdf(t), rel=1e-6)
    assert family.tails(t, *params)[1] == pytest.approx(law.logsf(t), rel=1e-6)
    assert family.density(t, *params) == pytest.approx(law.logpdf(t), abs=1e-6)
    assert family.mean(*params) == pytest.approx(law.mean(), rel=1e-6)
    assert surface(name).model.quantile(0.01, params, 0) == pytest.approx(t[1], rel=1e-6)


@pytest.mark.parametrize("spec", cases.PLAIN + cases.STRUCTURES, ids=lambda spec: spec.name)
def test_coordinates_invert_the_chart(spec):
    model = build(spec, Observations.tally(TIMES, TIMES, stress=np.resize(cases.STRESSES, 15)))
    point = np.linspace(-0.7, 0.9, len(model.names))
    assert model.coordinates(model.from_chart(point)) == pytest.approx(point)


def test_each_kind_of_row_has_its_term():
    rows = Observations.tally(
        np.array([0, 1, 2, 3, 3.0]), np.array([1, 2, 2, np.inf, np.inf]), [0, 0, 1, 0, 0]
    )
    law = stats.norm(2, 1.5)
    terms = [law.cdf(1), law.cdf(2) - law.cdf(1), law.pdf(2) / law.sf(1), law.sf(3) ** 2]
    assert build(Spec("", ("normal",)), rows).loglik([2, 1.5]) == pytest.approx(np.log(terms).sum())


@pytest.mark.parametrize("shape", [0.3, 2, 40])
def test_a_competing_mean_counts_the_mass_below_zero(shape):
    model = build(Spec("competing", ("normal", "weibull")), Observations.tally(TIMES, TIMES))
    a, b = stats.norm(2, 3), stats.weibull_min(shape, scale=4)
    above = integrate.quad(lambda t: a.sf(t) * b.sf(t), 0, 40, points=[4])[0]
    below = integrate.quad(a.cdf, -40, 0)[0]
    assert model.mean(np.array([2, 3, shape, 4]), 0) == pytest.approx(above - below, rel=1e-7)


def test_an_estimate_that_is_slightly_off_is_wrong():
    lognormal, off = surface("lognormal"), [MLE[0] + 0.005, MLE[1]]
    assert judge_estimate(lognormal, MLE, TOP).outcome == "right"
    assert judge_estimate(lognormal, MLE, TOP + 1e-3)[:2] == ("wrong", "loglik")
    verdict = judge_estimate(lognormal, off, float(lognormal.model.loglik(off)))
    assert verdict[:2] == ("wrong", "higher point")


def test_a_refusal_is_false_only_if_there_is_a_maximum():
    assert judge_refusal(surface("lognormal"), "").outcome == "wrong"
    assert judge_refusal(surface("lognormal3", TIMES**3), "").outcome == "wrong"
    assert judge_refusal(surface("lognormal3", 1e6 - TIMES**3), "").outcome == "right"
    one_inspection = Observations.tally(np.array([0, 0, 5.0]), np.array([5, 5, np.inf]))
    ridge = Surface(build(Spec("", ("weibull",)), one_inspection))
    assert judge_refusal(ridge, "").outcome == "right"


@pytest.mark.parametrize(
    ("question", "value"),
    [
        (Question("quantile", 0.1), stats.lognorm.ppf(0.1, 0.5, scale=np.e)),
        (Question("reliability", 3.0), stats.lognorm.sf(3, 0.5, scale=np.e)),
        (Question("mean"), stats.lognorm.mean(0.5, scale=np.e)),
    ],
)
def test_a_value_that_is_slightly_off_is_wrong(question, value):
    model = surface("lognormal").model
    assert judge_value(model, [1, 0.5], question, value).outcome == "right"
    for wrong in (value * (1 + 2e-5), np.inf, np.nan):
        assert judge_value(model, [1, 0.5], question, wrong).outcome == "wrong"


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("question", "back"),
    [(Question("parameter", "mu"), float), (Question("quantile", 0.5), np.exp)],
)
def test_short_wide_and_falsely_open_bounds_are_wrong(question, back, side):
    """The deviance of mu is n log(1 + (mu - mean)^2 / variance)."""
    reach = optimize.brentq(lambda d: 15 * np.log1p((d / MLE[1]) ** 2) - 3.841459, 0, 5)
    region = Region(surface("lognormal"), MLE, TOP, question)

    def judge(factor, **flags):
        return region.judge(
            Bound(side, back(MLE[0] + side * reach * factor), back(MLE[0]), **flags)
        )

    assert judge(1).outcome == "right"
    assert judge(0.99).what.startswith("stops short")
    assert judge(1.02).what.startswith("too wide")
    assert judge(np.inf, open=True).what.startswith("falsely open")


def test_a_case_follows_from_its_seed_and_number():
    assert np.array_equal(cases.draw(3, 7).rows.lower, cases.draw(3, 7).rows.lower)
    assert not np.array_equal(cases.draw(3, 7).rows.lower, cases.draw(4, 7).rows.lower)


@pytest.mark.slow
@pytest.mark.parametrize("only", ["loglogistic", "sev"])
def test_a_short_sweep_finds_no_error(only):
    tally = sweep([0], fits=4, bounds=4, only=only, workers=1)[0]
    assert tally["fits"] >= 3 and tally["bounds"] >= 4
    assert tally["silent errors"] == tally["crashes"] == tally["unsettled verdicts"] == 0


def test_the_command_fails_on_a_silent_error(monkeypatch, capsys):
    monkeypatch.setitem(FAMILIES, "sev", FAMILIES["sev"]._replace(mean=lambda mu, sigma: -mu))
    assert main(["--only", "sev", "--fits", "1", "--bounds", "0"]) == 1
    assert "| mean() | ours" in capsys.readouterr().out
