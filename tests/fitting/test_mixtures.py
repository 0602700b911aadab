import numpy as np
import pytest
from scipy import stats

import jaxrel
from jaxrel import ConstantStressMixture, LifeData, Mixture, NoMLEError, Weibull, schemes
from jaxrel_validation import plans
from jaxrel_validation.tools import distance

DATA = schemes.TypeII(150, 130).simulate("weibull-mixture", plans.MIXTURE)


@pytest.fixture(scope="module")
def best():
    return jaxrel.fit(DATA, "weibull-mixture")


def test_the_default_fit(best):
    assert best.status == "local"
    assert list(best.params) == ["weight_1", "shape_1", "scale_1", "shape_2", "scale_2"]
    assert distance(plans.MIXTURE, best) < 4
    assert all(other.spike or other.loglik < best.loglik for other in best.other_maxima)


def test_membership(best):
    p, weights = best.params, (best.params["weight_1"], 1 - best.params["weight_1"])
    laws = [stats.weibull_min(p[f"shape_{j}"], scale=p[f"scale_{j}"]) for j in (1, 2)]
    t = DATA.lower
    joint = np.array([w * np.where(DATA.exact, f.pdf(t), f.sf(t)) for w, f in zip(weights, laws)])
    np.testing.assert_allclose(best.membership(), (joint / joint.sum(axis=0)).T, atol=1e-12)


@pytest.mark.slow
def test_quantiles_and_the_mean(best):
    assert best.reliability(best.quantile(0.1).value).value == pytest.approx(0.9)
    grid = np.linspace(1e-9, 4, 4001)
    assert best.mean().value == pytest.approx(np.trapezoid(best.reliability(grid).value, grid))


def test_components_are_ordered_by_scale_unless_told_apart(best):
    swapped = {"weight_1": 0.6, "shape_1": 4, "scale_1": 1.2, "shape_2": 2.5, "scale_2": 0.25}
    assert distance(jaxrel.fit(DATA, "weibull-mixture", start=swapped).params, best) < 1e-8
    held = jaxrel.fit(DATA, Mixture(Weibull(shape=4), Weibull(shape=2.5))).params
    assert held["scale_1"] > held["scale_2"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mcem", "mcem-louis"])
def test_mcem_is_random_repeatable_and_within_its_error(best, method):
    first, again, other = (jaxrel.fit(DATA, "weibull-mixture", method, seed=s) for s in (1, 1, 2))
    assert first.params == again.params != other.params
    assert first.status == "approximate"
    assert 0 < distance(first.params, best) < 6 * first.monte_carlo_error < 0.012


@pytest.mark.slow
@pytest.mark.parametrize("method", ["newton", "em", "em-louis"])
def test_three_components(method):
    model = Mixture("weibull", "weibull", "weibull")
    truth = dict(zip(model.parameters, (0.3, 0.3, 3, 1, 4, 5, 5, 20)))
    data = schemes.TypeI(150, 22).simulate(model, truth)
    assert (
        distance(jaxrel.fit(data, model, method).params, jaxrel.fit(data, model, start=truth))
        < 1e-6
    )


@pytest.mark.slow
def test_grouped_data():
    data = schemes.Grouped(2000, np.arange(1, 16) / 10).simulate("weibull-mixture", plans.MIXTURE)
    assert distance(plans.MIXTURE, jaxrel.fit(data, "weibull-mixture")) < 4


@pytest.mark.parametrize("seed", range(12))
def test_no_component_is_collapsed(seed):
    data = LifeData.complete(np.ceil(10 * np.random.default_rng(seed).weibull(2, 20)))
    try:
        result = jaxrel.fit(data, "weibull-mixture")
    except NoMLEError as error:
        assert "fewer components" in str(error)
    else:
        assert result.membership().sum(axis=0).min() >= 3
        assert max(result.params["shape_1"], result.params["shape_2"]) < 100


@pytest.mark.slow
def test_levels_share_one_weight():
    model = ConstantStressMixture("weibull-mixture", "volts", [5, 9], shared_shapes=True)
    assert model.parameters == (
        *("weight_1", "shape_1", "scale_1@5", "scale_1@9", "shape_2", "scale_2@5", "scale_2@9"),
    )
    truth = dict(zip(model.parameters, (0.4, 2.5, 2, 1, 4, 10, 5)))
    data = schemes.AtStresses(schemes.TypeII(80, 70), {"volts": [5, 9]}).simulate(model, truth)
    best = jaxrel.fit(data, model)
    assert distance(truth, best) < 5
    assert distance(jaxrel.fit(data, model, "em").params, best) < 1e-6


def test_a_higher_likelihood_at_infinity_is_reported():
    # Meeker (1987) fits these data with a population of which only a part can fail.
    assert "rises to -293.03" in jaxrel.fit(jaxrel.example("ic_lfp"), "weibull-mixture").message


def test_a_real_narrow_mode_earns_its_place():
    truth = {"weight_1": 0.15, "shape_1": 150, "scale_1": 15, "shape_2": 2.5, "scale_2": 40}
    data = schemes.Complete(100).simulate("weibull-mixture", truth)
    assert jaxrel.fit(data, "weibull-mixture").params["shape_1"] > 80


@pytest.mark.slow
def test_a_chance_cluster_is_passed_over_and_does_not_refute_an_update():
    truth = {"weight_1": 0.4, "shape_1": 2, "scale_1": 3, "shape_2": 4, "scale_2": 10}
    data = schemes.TypeII(100, 90).simulate("weibull-mixture", truth, seed=1)
    highest = jaxrel.fit(data, "weibull-mixture", maximum="highest")
    broad = jaxrel.fit(data, "weibull-mixture", start=truth)
    assert highest.params["shape_2"] > 100
    assert "tight cluster" in highest.message
    assert f"{broad.loglik:.4f}" in highest.message
    for method in ("newton", "em-louis"):
        result = jaxrel.fit(data, "weibull-mixture", method)
        assert result.params == pytest.approx(broad.params)
        assert f"passed over, at {highest.loglik:.4f}" in result.message

    def bracketed(params, data):
        new = jaxrel.update_rule("em", result.model, data)(params)
        if max(new["shape_1"], new["shape_2"]) > 100:
            raise ValueError("the root is not in the bracket")
        return new

    assert jaxrel.check_update(bracketed, data, result.model, True).verdict == "confirmed"


def test_where_a_cluster_is_the_only_maximum_an_exception_decides_nothing():
    data = schemes.Complete(40).simulate("weibull", {"shape": 2, "scale": 1}, seed=5)
    raising = jaxrel.check_update(lambda p, d: 1 / 0, data, "weibull-mixture")
    assert raising.verdict == "inconclusive"
    assert "tight cluster" in raising.checks[0].message
    assert jaxrel.check_update(lambda p, d: p, data, "weibull-mixture").verdict == "refuted"
