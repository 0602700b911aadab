"""Limited populations, modes, steps, factors and cutoffs, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

import jaxrel
from jaxrel import DataError, LifeData, plot
from jaxrel.models.descriptions import build, describe
from jaxrel.uncertainty.nonparametric import empirical

inf = np.inf
HOURS = np.array([120, 410, 260, 330, 520, 45, 450, 200, 600.0])
UPPER = np.where(HOURS < 600, HOURS, inf)
CAUSES = ["seal", "shaft", "seal", "", "shaft", "seal", "shaft", "seal", ""]
PUMPS = LifeData(HOURS, UPPER, cause=CAUSES)
MODES = jaxrel.Competing({"seal": "weibull", "shaft": "lognormal"})
STEPS = jaxrel.StepStress("exponential", {"v": "linear"}, times=[0, 260], levels={"v": [0, 1]})
SUPPLIED = LifeData(HOURS, UPPER, stress={"supplier": list("ababababa")})

FITS = {
    "competing": lambda: jaxrel.fit(PUMPS, MODES),
    "limited": lambda: jaxrel.fit(
        LifeData([*HOURS[:-1], 3000], UPPER, [1] * 8 + [24]), jaxrel.Limited("weibull")
    ),
    "steps": lambda: jaxrel.fit(PUMPS, STEPS),
    "factor": lambda: jaxrel.fit(
        SUPPLIED, jaxrel.Accelerated("exponential", {"supplier": "factor"})
    ),
    "cutoff": lambda: jaxrel.fit(LifeData(HOURS, HOURS, cutoff=[900] * 8 + [inf])),
}


def test_each_kind_of_row_with_a_cause():
    seal, shaft = stats.weibull_min(0.7, scale=500), stats.lognorm(0.3, scale=400)
    params = {"shape_seal": 0.7, "scale_seal": 500, "mu_shaft": np.log(400), "sigma_shaft": 0.3}
    data = LifeData([90, 0, 300, 200], [90, 350, 500, 250], cause=["seal", "seal", "shaft", ""])
    chances = [
        seal.pdf(90) * shaft.sf(90),
        integrate.quad(lambda t: seal.pdf(t) * shaft.sf(t), 0, 350, epsrel=1e-12)[0],
        integrate.quad(lambda t: shaft.pdf(t) * seal.sf(t), 300, 500, epsrel=1e-12)[0],
        seal.sf(200) * shaft.sf(200) - seal.sf(250) * shaft.sf(250),
    ]
    expected = np.log(chances).sum()
    assert jaxrel.log_likelihood(MODES, params, data) == pytest.approx(expected, abs=1e-8)


def test_modes_multiply_and_can_be_removed():
    fit = FITS["competing"]()
    seal = stats.weibull_min(fit.params["shape_seal"], scale=fit.params["scale_seal"])
    assert fit.reliability(300, mode="seal").value == pytest.approx(seal.sf(300))
    rest = fit.reliability(300, without="seal").value
    assert fit.reliability(300).value == pytest.approx(seal.sf(300) * rest)
    with pytest.raises(DataError, match="no mode of"):
        fit.mean(mode="rotor")
    with pytest.raises(DataError, match="none of the modes"):
        jaxrel.fit(PUMPS, jaxrel.Competing({"seal": "weibull", "rotor": "weibull"}))


@pytest.mark.parametrize(
    ("family", "flat", "steep"),
    [
        ("weibull", {"shape": 0.8, "scale": 9.0}, {"shape": 3.0, "scale": 2.0}),
        ("lognormal", {"mu": 9.0, "sigma": 2.0}, {"mu": 2.0, "sigma": 0.3}),
    ],
)
def test_modes_that_no_failure_names_are_in_order_of_shape(family, flat, steep):
    def named(*parts):
        return {f"{k}_{mode}": x for mode, part in zip("ab", parts) for k, x in part.items()}

    model = jaxrel.Competing({"a": family, "b": family})
    assert model.suited_to({}, []).canonical(named(steep, flat)) == named(flat, steep)
    assert model.suited_to({}, ["a"]).canonical(named(steep, flat)) == named(steep, flat)


def test_a_limited_population():
    fit = FITS["limited"]()
    assert fit.params["fraction"] == pytest.approx(0.25)
    assert fit.quantile(0.3).value == fit.mean().value == inf
    assert fit.reliability(fit.quantile(0.1).value).value == pytest.approx(0.9)
    with pytest.raises(jaxrel.NoMLEError, match="Use weibull"):
        jaxrel.fit(LifeData.complete(HOURS), jaxrel.Limited("weibull"))


def test_a_failure_at_a_steps_time_belongs_to_the_step_that_ends():
    fit = FITS["steps"]()
    exposures = np.minimum(HOURS, 260).sum(), np.maximum(HOURS - 260, 0).sum()
    assert fit.mean({"v": [0, 1]}).value == pytest.approx([exposures[0] / 4, exposures[1] / 4])


def test_a_factor_in_text():
    fit = FITS["factor"]()
    assert list(fit.params) == ["intercept", "supplier[b]"]
    means = [HOURS[::2].sum() / 4, HOURS[1::2].sum() / 4]
    assert fit.mean({"supplier": ["a", "b"]}).value == pytest.approx(means)
    reordered = jaxrel.Accelerated("weibull", {"supplier": "factor"}, factors={"supplier": "ba"})
    assert build(**describe(reordered)).coefficients == ("intercept", "supplier[a]")
    with pytest.raises(DataError, match="no level of supplier"):
        fit.mean({"supplier": "c"})


def test_a_cutoff_with_late_entry():
    law, data = stats.weibull_min(2, scale=300), LifeData([200], [200], entry=50, cutoff=400)
    expected = np.log(law.pdf(200) / (law.cdf(400) - law.cdf(50)))
    found = jaxrel.log_likelihood("weibull", {"shape": 2, "scale": 300}, data)
    assert found == pytest.approx(expected, abs=1e-12)


def test_the_empirical_distribution_under_right_truncation():
    """Lynden-Bell's product: F(2) = 1 - 1/2 among the two at risk at 3, and F(1) = F(2) * 2/3."""
    steps = empirical(LifeData([1, 1, 2, 3], [1, 1, 2, 3], cutoff=[2.5, 4, 2.5, 4]))
    assert steps.failed == pytest.approx([1 / 3, 1 / 2, 1], abs=1e-6)


@pytest.mark.parametrize("name", FITS)
def test_it_is_saved_whole_and_drawn(name, tmp_path):
    fit = FITS[name]()
    fit.save(tmp_path / "fit.json")
    assert '"format": 2' in (tmp_path / "fit.json").read_text()
    again = jaxrel.load(tmp_path / "fit.json")
    assert (again.model, again.data, again.params) == (fit.model, fit.data, fit.params)
    assert (plot.life_stress if fit.model.laws else plot.probability)(fit).get_lines()
