"""Plans and studies under causes, cutoffs, factors, and lives that are negative or endless."""

import numpy as np
import pytest
from scipy import stats

import jaxrel
from jaxrel import DataError, schemes
from jaxrel.schemes import Uniform
from jaxrel.studies.spec import read_spec

MODES = jaxrel.Competing({"seal": "exponential", "shaft": "exponential"})
RATES = {"scale_seal": 1.0, "scale_shaft": 3.0}
LOTS = jaxrel.Accelerated("exponential", {"lot": "factor"})
LIMITED = jaxrel.Limited("exponential")
CURED = {"scale": 1.0, "fraction": 0.5}


@pytest.mark.parametrize(
    "plan",
    [
        schemes.Grouped(4000, [0.5, 1.0], [100, 0]),
        schemes.UndisplayedFailures(4000, Uniform(0.5, 2.0), 0.5),
    ],
)
def test_each_mode_has_its_share_of_the_failures(plan):
    data = plan.simulate(MODES, RATES)
    assert data.units == plan.n
    assert ((data.cause == "") == data.survived).all()
    seals = data.count[data.cause == "seal"].sum()
    assert stats.binomtest(int(seals), int(data.failures), 0.75).pvalue > 1e-3


@pytest.mark.parametrize("entry", [None, Uniform(0.0, 1.0)])
def test_right_truncated_times_follow_the_law_within_their_windows(entry):
    data = schemes.RightTruncated(2000, Uniform(0.5, 2.0), entry).simulate(LIMITED, CURED)
    start, time, end = map(stats.expon.cdf, (data.entry, data.lower, data.cutoff))
    assert data.truncated == (entry is not None)
    assert stats.kstest((time - start) / (end - start), "uniform").pvalue > 1e-3


def test_text_levels_get_their_own_coefficients():
    plan = schemes.AtStresses(schemes.Complete(2000), {"lot": ["b", "a"], "rig": ["x", "y"]})
    data = plan.simulate(LOTS, {"intercept": 0.0, "lot[b]": np.log(5.0)})
    means = [data.lower[data.stress["lot"] == lot].mean() for lot in "ab"]
    assert means == pytest.approx([1.0, 5.0], rel=0.1)
    assert ((data.stress["rig"] == "x") == (data.stress["lot"] == "b")).all()


@pytest.mark.parametrize(
    ("model", "truth", "plan", "words"),
    [
        ("normal", {"mu": 4.0, "sigma": 1.0}, schemes.TypeI(5, 4.0), "negative life.*Grouped"),
        (
            jaxrel.Competing({"a": "normal", "b": "exponential"}),
            {"mu_a": 1.0, "sigma_a": 1.0, "scale_b": 1.0},
            schemes.Complete(5),
            "negative life",
        ),
        (LIMITED, CURED, schemes.TypeII(5, 1), "never fails.*TypeI"),
        (LIMITED, CURED, schemes.LeftTruncated(5, Uniform(0, 1)), "never fails"),
        ("gompertz", {"rate": 1.0, "growth": -0.2}, schemes.Complete(5), "never fails"),
        (
            jaxrel.StepStress("exponential", {"v": "linear"}, times=[0, 1], levels={"v": [1, 2]}),
            {"intercept": 0.0, "v": 1.0},
            schemes.AtStresses(schemes.Complete(5), {"v": [1, 2]}),
            "the steps of",
        ),
    ],
)
def test_a_truth_that_the_plan_cannot_record_is_refused(model, truth, plan, words):
    with pytest.raises(DataError, match=words):
        plan.simulate(model, truth)
    with pytest.raises(DataError, match=words):
        jaxrel.study(model, truth, plan)


def test_inspections_count_negative_lives_as_early_failures():
    data = schemes.Grouped(4000, [1.0]).simulate("normal", {"mu": 1.0, "sigma": 1.0})
    assert stats.binomtest(int(data.failures), 4000).pvalue > 1e-3


SPECS = {
    "modes": """modes = {seal = "exponential", shaft = "exponential"}
        truth = {scale_seal = 1, scale_shaft = 3}
        scheme = {type = "TypeI", n = 40, time = 2}""",
    "factors": """model = "exponential"
        laws = {lot = "factor"}
        factors = {lot = ["b", "a"]}
        truth = {intercept = 0, "lot[a]" = 1}
        scheme = {type = "Complete", n = 20, stress = {lot = ["a", "b"]}}""",
    "cutoff": """model = "exponential"
        truth = {scale = 1}
        scheme = {type = "RightTruncated", n = 40, cutoff = {uniform = [2, 4]}}""",
    "limited steps": """model = "exponential"
        limited = true
        laws = {v = "linear"}
        steps = {times = [0, 0.5], levels = {v = [0, 1]}}
        truth = {intercept = 0, v = -1, fraction = 0.6}
        scheme = {type = "TypeI", n = 60, time = 4}""",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SPECS)
def test_a_specs_replicates_get_the_estimates_of_single_fits(name, tmp_path):
    (path := tmp_path / "spec.toml").write_text(SPECS[name])
    arguments = read_spec(str(path))
    single = {"single": lambda data: jaxrel.fit(data, arguments["model"])}
    result = jaxrel.study(**arguments | {"methods": {"newton": "newton"} | single}, replicates=4)
    together, singly = (result.estimates[method] for method in ("newton", "single"))
    for key in arguments["model"].free:
        assert np.isfinite(singly[key]).all()
        np.testing.assert_allclose(together[key], singly[key], rtol=1e-6)
