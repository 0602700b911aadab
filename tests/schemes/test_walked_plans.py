"""The plans that walk from failure to failure, against tests that are run unit by unit."""

import numpy as np
import pytest
from scipy import stats

import jaxrel
from jaxrel import DataError, LifeData, check_estimator, check_information, schemes
from jaxrel.checking.harness.endings import endings
from jaxrel.checking.likelihoods.fisher import exact_information
from jaxrel.studies.spec import read_spec

inf = np.inf
TRUTH = {"shape": 1.5, "scale": 1.0}
REMOVALS = [3, 0, 2, 1, 0, 2]
PLANS = {
    "adaptive": schemes.AdaptiveProgressive(REMOVALS, 0.4),
    "improved adaptive": schemes.AdaptiveProgressive(REMOVALS, 0.5, 0.85),
    "progressive hybrid": schemes.ProgressiveHybrid(REMOVALS, 0.8),
    "generalized": schemes.ProgressiveHybrid([2, 0, 3, 1, 2, 0], 0.8, 4),
    "unified": schemes.UnifiedHybrid(14, 6, 8, 0.7, 0.85),
    "first failure": schemes.FirstFailure(REMOVALS, 3),
    "binomial": schemes.BinomialRemovals(14, 6, 0.3),
}
each_plan = pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)


def withdrawals(plan, failures, time, spare, random):
    """Of other units or groups, at the latest failure."""
    match plan:
        case schemes.UnifiedHybrid():
            return 0
        case schemes.BinomialRemovals():
            return random.binomial(spare, plan.probability)
        case schemes.AdaptiveProgressive() if time >= plan.time:
            return 0
    return plan.removals[failures - 1]


def end_of(plan, failures):
    """When the test will stop if nothing else fails."""

    def x(j):
        return [0.0, *failures][j] if j <= len(failures) else inf

    match plan:
        case schemes.UnifiedHybrid():
            return max(x(plan.least), min(max(x(plan.r), plan.time), plan.limit))
        case schemes.BinomialRemovals():
            return x(plan.r)
        case schemes.AdaptiveProgressive():
            return min(x(len(plan.removals)), plan.limit)
        case schemes.ProgressiveHybrid():
            return max(x(plan.least), min(x(len(plan.removals)), plan.time))
    return x(len(plan.removals))


def by_hand(plan, random):
    """The failure times, and the time at which each other unit left."""
    group = getattr(plan, "group", 1)
    running = list(random.weibull(1.5, (plan.n // group, group)).min(axis=1))
    failures, left = [], []
    while running and (time := min(running)) <= end_of(plan, failures):
        running.remove(time)
        failures.append(time)
        left += [time] * (group - 1)
        if time < end_of(plan, failures):
            spare = len(running) + len(failures) - getattr(plan, "r", 0)
            for _ in range(withdrawals(plan, len(failures), time, spare, random)):
                running.pop(random.integers(len(running)))
                left += [time] * group
    return np.array(failures), np.array(left + [end_of(plan, failures)] * len(running) * group)


def units_of(data):
    return [
        np.repeat(data.lower[x], data.count[x].astype(int)) for x in (data.exact, data.survived)
    ]


def summary(failures, left):
    last = max([*failures, *left])
    ordered = np.append(failures, [last] * 6)
    early = [(left <= x).sum() for x in ordered[[0, 2]]]
    return [len(failures), *ordered[[0, 2, 5]], last, left.sum(), (left == last).sum(), *early]


@each_plan
def test_a_plan_has_the_law_of_a_test_that_is_run_unit_by_unit(plan):
    random = np.random.default_rng(0)
    samples = [plan.simulate("weibull", TRUTH, seed) for seed in range(3000)]
    assert {data.units for data in samples} == {plan.n}
    ours = np.array([summary(*units_of(data)) for data in samples])
    theirs = np.array([summary(*by_hand(plan, random)) for _ in samples])
    assert stats.ks_2samp(ours.round(12), theirs.round(12), method="asymp").pvalue.min() > 1e-4


def entered(plan, data):
    failures = data.lower[data.exact]
    match plan:
        case schemes.AdaptiveProgressive():
            return LifeData.adaptive_progressive(failures, plan.removals, plan.time, plan.limit)
        case schemes.ProgressiveHybrid():
            return LifeData.progressive_hybrid(failures, plan.removals, plan.time, plan.least)
        case schemes.UnifiedHybrid():
            return LifeData.unified_hybrid(failures, **vars(plan))
        case schemes.FirstFailure():
            return LifeData.first_failure(failures, plan.removals, plan.group)
    made = [data.count @ (data.survived & (data.lower == x)) for x in failures]
    return LifeData.binomial_removals(failures, made, plan.n)


@each_plan
def test_the_constructor_gives_the_plans_own_rows(plan):
    for seed in range(60):
        data = plan.simulate("weibull", TRUTH | {"scale": [0.2, 1.0, 1.5, 9.0][seed % 4]}, seed)
        assert entered(plan, data) == data


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: LifeData.adaptive_progressive([1, 2], [1, 1, 1], 1.5), "runs until failure 3"),
        (lambda: LifeData.adaptive_progressive([1, 5], [1, 1], 1.5, 4), "after the limit"),
        (lambda: LifeData.adaptive_progressive([2, 1], [1, 1], 1.5), "in order"),
        (lambda: LifeData.adaptive_progressive([1, 2, 3], [1, 1], 1.5), "plans for only 2"),
        (lambda: LifeData.adaptive_progressive([1], [1], 3, 2), "no earlier than time"),
        (lambda: LifeData.progressive_hybrid([1, 4], [1, 1], 3), "after the end at 3"),
        (lambda: LifeData.progressive_hybrid([1, 4, 5], [1, 1, 1], 3, 2), "after the end at 4"),
        (lambda: LifeData.progressive_hybrid([1], [1, 1], 3, 2), "until least = 2"),
        (lambda: LifeData.progressive_hybrid([1], [1, 0.5], 3), "whole number"),
        (lambda: LifeData.unified_hybrid([1], 9, 2, 4, 2, 3), "until failure 2"),
        (lambda: LifeData.unified_hybrid([1, 2, 3.5], 9, 2, 4, 2, 3), "after the end at 3"),
        (lambda: LifeData.unified_hybrid([1, 2.2, 2.4], 9, 1, 2, 2, 3), "after the end at 2.2"),
        (lambda: LifeData.unified_hybrid([1], 9, 0, 2, 2, inf), "until failure 2"),
        (lambda: LifeData.first_failure([1, 2], [1], 3), "one for each"),
        (lambda: LifeData.binomial_removals([1, 2], [1, 2], 6), "do not add up"),
        (lambda: schemes.UnifiedHybrid(9, 5, 4, 1, 2), "more than the 4 planned"),
        (lambda: schemes.FirstFailure([1], 0), "group must be"),
        (lambda: schemes.BinomialRemovals(9, 4, 1.5), "between 0 and 1"),
        (lambda: schemes.Grouped(9, [1, 2], [0.5, 2]), "all be shares"),
    ],
)
def test_an_impossible_record_or_plan_is_refused(make, said):
    with pytest.raises(DataError, match=said):
        make()


@pytest.mark.parametrize(
    ("special", "plain"),
    [
        (schemes.AdaptiveProgressive(REMOVALS, 1e9), schemes.ProgressiveTypeII(REMOVALS)),
        (schemes.AdaptiveProgressive(REMOVALS, 1e-9), schemes.TypeII(14, 6)),
        (schemes.AdaptiveProgressive(REMOVALS, 0.7, 0.7), schemes.ProgressiveHybrid(REMOVALS, 0.7)),
        (schemes.ProgressiveHybrid([0] * 5 + [8], 0.7), schemes.HybridTypeI(14, 6, 0.7)),
        (schemes.ProgressiveHybrid(REMOVALS, 0.7, 6), schemes.ProgressiveTypeII(REMOVALS)),
        (schemes.UnifiedHybrid(14, 0, 6, 0.7, inf), schemes.HybridTypeII(14, 6, 0.7)),
        (schemes.UnifiedHybrid(14, 6, 6, 0.7, 0.8), schemes.HybridTypeII(14, 6, 0.7)),
        (schemes.FirstFailure([1, 0, 2], 3), schemes.ProgressiveTypeII([5, 2, 8])),
        (schemes.BinomialRemovals(14, 6, 0), schemes.TypeII(14, 6)),
        (schemes.BinomialRemovals(14, 6, 1), schemes.ProgressiveTypeII([8] + [0] * 5)),
    ],
)
def test_a_special_case_is_the_plainer_plan(x64, special, plain):
    matrices = [exact_information(x, jaxrel.Weibull(), TRUTH).matrix for x in (special, plain)]
    assert matrices[0] == pytest.approx(matrices[1], rel=1e-7)
    for seed in range(8):
        ours, theirs = (units_of(x.simulate("weibull", TRUTH, seed)) for x in (special, plain))
        assert np.concatenate(ours) == pytest.approx(np.concatenate(theirs), rel=1e-12)


@each_plan
def test_the_expected_information_is_the_mean_of_the_observed(x64, plan):
    """Of a Weibull of scale 1, from the tests that are run unit by unit."""
    random, found, k = np.random.default_rng(1), [], TRUTH["shape"]
    for _ in range(6000):
        failures, left = by_hand(plan, random)
        t, r = np.append(failures, left), len(failures)
        total, first, second = ((t**k * np.log(t) ** power).sum() for power in range(3))
        mixed = r - total - k * first
        found.append([[r / k**2 + second, mixed], [mixed, k * (k + 1) * total - k * r]])
    exact = exact_information(plan, jaxrel.Weibull(), TRUTH).matrix
    assert (np.abs(np.mean(found, 0) - exact) < 4 * stats.sem(found)).all()


@pytest.mark.parametrize(
    ("name", "count"),
    [("adaptive", 2), ("improved adaptive", 3), ("generalized", 3), ("unified", 5)],
)
@pytest.mark.parametrize("scale", [0.01, 100.0])
def test_each_ending_is_reached_from_any_truth(x64, name, count, scale):
    found = endings(jaxrel.Weibull(), PLANS[name], TRUTH | {"scale": scale}, 0)
    assert sum(x.planned and x.truth is not None for x in found) == count


def test_a_formula_that_makes_the_removals_which_were_called_off():
    def mean_life(data):
        return {"scale": (1 + np.array(REMOVALS)) @ data.lower[data.exact] / 6}

    report = check_estimator(mean_life, PLANS["adaptive"], "exponential", truth={"scale": 0.01})
    assert report.verdict == "refuted" and "it ran past its time" in report.diagnosis


@pytest.mark.slow
@each_plan
def test_an_approximation_is_judged_as_the_plan_grows(plan):
    def nearly(data):
        return {"scale": data.count @ data.lower / (data.failures + 1)}

    report = check_estimator(nearly, plan, "exponential", approximate=True)
    assert report.verdict == "confirmed" and not report.warnings


def test_the_information_of_m_failures_does_not_hold_with_a_limit():
    for name, verdict in (("adaptive", "confirmed"), ("improved adaptive", "refuted")):
        report = check_information(
            lambda p, _: [[6 / p["scale"] ** 2]], PLANS[name], "exponential", expected=True
        )
        assert report.verdict == verdict


def test_shares_are_not_silently_entered_as_units():
    with pytest.warns(jaxrel.DataWarning, match="look like shares"):
        LifeData.grouped([1, 2, 3], [8, 6, 4], 12, [0.2, 0.2, 0])


def test_an_error_that_is_large_at_one_ending_is_not_called_small():
    plan = schemes.HybridTypeI(20, 6, 1.0)
    report = check_information(
        lambda p, _: [[6 / p["scale"] ** 2]],
        plan,
        "exponential",
        expected=True,
        truth={"scale": 1.0},
    )
    assert report.checks[0].value < 2e-3 and "rounded constant" not in report.diagnosis
    assert report.verdict == "refuted"


def test_withdrawals_as_shares_are_rounded_down():
    plan = schemes.Grouped(100, [1e-9, 0.5, 1.0], [0.29, 0.5, 0])
    for seed in range(10):
        _, failed, _, _, first, second = plan.simulate("weibull", TRUTH, seed).count
        assert (first, second) == (29, (71 - failed) // 2)
    assert plan._resized(10) == schemes.Grouped(1000, plan.inspections, plan.withdrawals)


@each_plan
def test_a_spec_names_the_plan_and_a_study_runs_it(plan, tmp_path):
    values = {k: getattr(plan, k) for k in plan.__dataclass_fields__}
    lines = [f"{k} = {list(x) if isinstance(x, tuple) else x}" for k, x in values.items()]
    head = 'model = "exponential"', "truth = {scale = 0.7}", "replicates = 40", "[scheme]"
    (tmp_path / "s.toml").write_text("\n".join([*head, f'type = "{type(plan).__name__}"', *lines]))
    spec = read_spec(str(tmp_path / "s.toml"))
    assert spec["scheme"] == [plan]
    first, again = (jaxrel.study(**spec, checkpoint=tmp_path / "kept") for _ in range(2))
    assert again.to_csv() == first.to_csv() and abs(first.to_frame().bias.item()) < 0.25
