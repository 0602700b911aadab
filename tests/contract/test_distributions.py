"""What holds of every model's distribution: its quantile inverts F; its mean is the integral."""

import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import jaxrel
from helpers import slow_unless
from jaxrel import LifeData
from jaxrel.data.table import Times
from jaxrel.runtime.numerics import compiled
from listed import FAMILY_MODELS, MODELS, sample_for

HAZARDS = np.geomspace(1e-11, 500, 1500)
COSTLY = {"gamma", "generalized-gamma", "inverse-gaussian", "own"}
"""Their quantiles are roots, which are slow to compile."""
REPEATS = {"limited accelerated", "competing accelerated", "mixed by level"}


@compiled
def measured(model, params, stress):
    lifetime = model.lifetime(params, stress)
    times = lifetime.at_hazard(jnp.asarray(HAZARDS))
    back = lifetime.hazard(Times.at(jnp.where(times < jnp.inf, times, 1e90)))
    return times, back, lifetime.mean()


@pytest.mark.parametrize(
    ("structure", "family"), [slow_unless("alone" in x or "weibull" in x, *x) for x in MODELS]
)
def test_quantiles_and_mean(structure, family, x64, request):
    if family in COSTLY and structure in REPEATS and not request.config.getoption("exhaustive"):
        pytest.skip("with --exhaustive")
    data = sample_for(structure, family)
    model = MODELS[structure, family].suited_to(data.stress, data.causes)
    params = {name: float(x) for name, x in model.starts(data)[-1].items()}
    times, back, mean = map(np.asarray, measured(model, params, dict.fromkeys(model.stresses, 2.0)))
    reached = times < np.inf
    assert reached[HAZARDS < 0.1].all() and (np.diff(times[reached]) >= 0).all()
    # Just past a threshold, a time has too few digits to give its hazard back.
    resolved = reached & (np.gradient(np.where(reached, times, 0.0)) > 1e-9 * np.abs(times))
    assert resolved.sum() > 500
    assert back[resolved] == pytest.approx(HAZARDS[resolved], rel=1e-7, abs=0)
    assert (back[~reached] < HAZARDS[~reached]).all()
    terms = times * np.exp(-HAZARDS) * HAZARDS
    if terms[-1] > terms[-2]:
        assert mean == np.inf
    else:
        assert mean == pytest.approx(integrate.trapezoid(terms, np.log(HAZARDS)), rel=1e-5)


def held(model, **params):
    return jaxrel.fit(LifeData.complete([1.0, 2.0]), model.fix(**params))


def test_mass_below_zero_counts():
    laws = stats.norm(3, 4), stats.weibull_min(0.7, scale=9)
    both = {"a": "normal", "b": "weibull"}
    series = held(jaxrel.Competing(both), mu_a=3, sigma_a=4, shape_b=0.7, scale_b=9)
    mixed = held(
        jaxrel.Mixture(*both.values()), weight_1=0.6, mu_1=3, sigma_1=4, shape_2=0.7, scale_2=9
    )
    assert series.quantile(0.01).value == pytest.approx(laws[0].ppf(0.01))
    assert mixed.quantile(0.01).value == pytest.approx(laws[0].ppf(0.01 / 0.6))
    assert mixed.reliability(0).value == pytest.approx(1 - 0.6 * laws[0].cdf(0))
    above = integrate.quad(lambda t: laws[0].sf(t) * laws[1].sf(t), 0, 60, epsabs=1e-12)[0]
    below = integrate.quad(laws[0].cdf, -60, 0)[0]
    assert series.mean().value == pytest.approx(above - below, rel=1e-8)


@pytest.mark.parametrize(
    ("shape", "finite"), [(0.45, False), (0.5, False), (0.505, True), (3, True)]
)
def test_heavy_modes_make_up_for_one_another(shape, finite):
    """The first of two like loglogistic lives is a Burr life of power 2."""
    model = jaxrel.Competing({"a": "loglogistic", "b": "loglogistic"})
    mean = held(model, shape_a=shape, scale_a=7, shape_b=shape, scale_b=7).mean().value
    assert mean == pytest.approx(stats.burr12.mean(shape, 2, scale=7) if finite else np.inf)


@pytest.mark.parametrize("growth", [-1e-9, 1e-9, 0.3])
def test_a_gompertz_mean_is_infinite_however_few_never_fail(growth):
    mean = held(MODELS["alone", "gompertz"], rate=0.1, growth=growth).mean().value
    integral = integrate.quad(lambda t: np.exp(-0.1 * np.expm1(growth * t) / growth), 0, 400)[0]
    assert mean == pytest.approx(integral if growth > 0 else np.inf)


@pytest.mark.parametrize("power", [2999, 3001, 1e13])
def test_a_burr_mean_keeps_its_digits_near_the_weibull(power):
    with mpmath.workdps(40):
        exact = float(power**3 * mpmath.beta(power - mpmath.mpf(2), 3))
    mean = held(MODELS["alone", "burr12"], shape=0.5, power=power, scale=power**2).mean().value
    assert mean == pytest.approx(exact, rel=1e-10)


def test_a_users_heavy_tail():
    means = [held(MODELS["alone", "own"], alpha=x, scale=3).mean().value for x in (0.9, 1, 1.01)]
    assert means == pytest.approx([np.inf, np.inf, 300])


@pytest.mark.parametrize(
    ("structure", "refused"),
    [
        ("accelerated", "exponential2 normal logistic sev inverse-gaussian gompertz"),
        ("mixed", "exponential2 weibull3 lognormal3"),
        ("limited", "exponential2"),
        ("competing", "exponential2"),
    ],
)
def test_a_structure_takes_every_family_but_those_that_the_manual_names(structure, refused):
    assert {x for x in FAMILY_MODELS if (structure, x) not in MODELS} == set(refused.split())
