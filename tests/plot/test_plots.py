import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jaxrel
from jaxrel import LifeData, plot
from jaxrel.uncertainty.nonparametric import empirical

FANS = jaxrel.example("diesel_fan")


def drawn(function, subject, **options):
    ax = Figure().subplots()
    assert function(subject, ax, **options) is ax
    ax.figure.draw_without_rendering()
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_kaplan_meier_against_scipy():
    t, failed = (np.repeat(x, FANS.count.astype(int)) for x in (FANS.lower, FANS.exact))
    expected = stats.ecdf(stats.CensoredData.right_censored(t, ~failed)).cdf
    steps = empirical(FANS)
    np.testing.assert_allclose(steps.failed, expected.evaluate(steps.times))


def test_turnbull_pools_inspections_that_fall():
    data = LifeData.current_status([1, 1, 2, 2, 3, 3], [1, 0] * 3, [2, 2, 1, 3, 3, 1])
    steps = empirical(data)
    assert steps.times.tolist() == [1, 3]
    np.testing.assert_allclose(steps.failed, [3 / 8, 3 / 4], atol=1e-6)


def test_a_fit_is_drawn_as_its_distribution():
    fit = jaxrel.fit(FANS)
    shape, scale = fit.params.values()
    t, z = drawn(plot.probability, fit)["Weibull"]
    np.testing.assert_allclose(z, shape * np.log(t / scale), atol=1e-9)
    t, r = drawn(plot.survival, fit)["Weibull"]
    np.testing.assert_allclose(r, np.exp(-((t / scale) ** shape)))
    t, h = drawn(plot.hazard, fit)["Weibull"]
    np.testing.assert_allclose(h, shape / t * (t / scale) ** shape)


def test_life_against_stress():
    model = jaxrel.Accelerated("weibull", {"temperature_c": "arrhenius"})
    fit, use = jaxrel.fit(jaxrel.example("motor_insulation"), model), {"temperature_c": 130}
    x, life = drawn(plot.life_stress, fit, stress=use)["B10"]
    assert (x[0], life[0]) == pytest.approx((130, fit.quantile(0.1, use).value))
    with pytest.raises(jaxrel.DataError, match="Accelerated"):
        plot.life_stress(jaxrel.fit(FANS))


def test_paths_end_at_the_mle():
    report = jaxrel.crosscheck(FANS, "weibull", ["em"])
    lines, errors = drawn(plot.contours, report), drawn(plot.convergence, report)
    for method in ("newton", "em"):
        np.testing.assert_allclose(lines[method][:, -1], lines["MLE"][:, 0], rtol=1e-6)
        assert errors[method][1, -1] < 1e-6 < errors[method][1, 0]


def test_b10_is_marked_on_the_line():
    fit = jaxrel.fit(jaxrel.example("diesel_fan"))
    (life,), (height,) = drawn(plot.probability, fit)["B10 = 3,140"]
    assert (life, height) == pytest.approx((fit.quantile(0.1).value, np.log(-np.log(0.9))))
