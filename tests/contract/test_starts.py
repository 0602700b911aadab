"""What holds of every model's starts, steps and limits. The laws are the sweep's, from SciPy."""

import jax
import numpy as np
import pytest
from scipy.special import ndtr

import jaxrel
from jaxrel import LifeData
from jaxrel.models.families.linear import whitening
from listed import FAMILY_MODELS, LAW, MODELS, sample_for
from measurements.sweep.families import FAMILIES

BUILT_IN = [key for key, model in MODELS.items() if not model.users_code]
ON_TIME = ("normal", "logistic", "sev")
CURVED = [k for k, x in FAMILY_MODELS.items() if x.can_mix and k not in ("own", "exponential")]


@pytest.fixture(autouse=True)
def _quiet_floats():
    with np.errstate(all="ignore"):
        yield


def untidy(structure, family):
    """With counts, some intervals, and some masked causes."""
    data, row = sample_for(structure, family), np.arange(60)
    lower = np.where(data.exact & (row % 4 == 1), 0.8 * data.lower, data.lower)
    return data._but(lower=lower, count=1.0 + row % 3, cause=np.where(row % 7, data.cause, ""))


def in_other_unit(model, params, factor):
    found = dict(params)
    for family, names, _ in model.members():
        for own, name in names.items():
            timed = family.family in (*ON_TIME, "inverse-gaussian")
            if name.startswith("intercept") or (own == "mu" and not timed):
                found[name] = params[name] + np.log(factor)
            elif timed or own in ("scale", "threshold"):
                found[name] = params[name] * factor
            elif family.family == "gompertz":
                found[name] = params[name] / factor
    return found


def same_starts(found, wanted):
    def table(starts):
        return np.array([[x[name] for name in found[0]] for x in starts])

    near = np.isclose(table(found)[:, None], table(wanted), rtol=1e-6, atol=1e-13).all(axis=2)
    return near.any(axis=0).all() and near.any(axis=1).all()


@pytest.mark.parametrize(("structure", "family"), BUILT_IN)
def test_starts_follow_the_unit_of_time_and_not_the_layout(structure, family):
    data = untidy(structure, family)
    model = other = MODELS[structure, family].suited_to(data.stress, data.causes)
    starts = model.starts(data)
    assert not any(map(model.outside_domain, starts))
    if structure == "stepped":
        other = jaxrel.StepStress(family, LAW, times=[0, 60 / 1024], levels=model.levels)
    wanted = [in_other_unit(model, x, 1 / 1024) for x in starts]
    assert same_starts(other.starts(data.rescaled(1 / 1024)), wanted)
    if stated := model.rescaled(starts[0], 1 / 1024):
        assert stated == pytest.approx(wanted[0])
    if "competing" not in structure and "weibull3" not in family and "lognormal3" not in family:
        rows = np.repeat(np.arange(60), data.count.astype(int))[::-1]
        assert same_starts(model.starts(data._but(rows, count=1.0)), starts)


@pytest.mark.parametrize(("structure", "family"), BUILT_IN)
def test_a_start_keeps_what_is_fixed(structure, family):
    data = untidy(structure, family)
    model = MODELS[structure, family].suited_to(data.stress, data.causes)
    first = model.starts(data)[0]
    for name in model.free:
        held = model.fix(**{name: 0.9 * first[name]})
        starts = held.starts(data)
        assert {x[name] for x in starts} == {0.9 * first[name]}
        assert not any(map(held.outside_domain, starts))
        assert len(held.steps(starts[0])) == len(held.free) and not held.limit({}, starts[0])
        basis = held.basis(starts[0], data)
        assert basis.shape == (len(held.free),) * 2 and np.linalg.slogdet(basis)[0] != 0


def cdf(family, params, times):
    return np.exp(FAMILIES[family].tails(times, *map(np.float64, params.values()))[0])


def moments(family, params, centre, spread):
    """Of log T, or for a family on the time itself of T / exp(centre) - 1 + centre."""
    edges = centre + spread * np.linspace(-25, 25, 20001)
    times = np.exp(centre) * (1 + edges - centre) if family in ON_TIME else np.exp(edges)
    mass, middles = np.diff(cdf(family, params, times)), (edges[1:] + edges[:-1]) / 2
    return mass @ middles, np.sqrt(mass @ (middles - mass @ middles) ** 2)


@pytest.mark.parametrize("spread", [0.05, 0.4, 1.1])
@pytest.mark.parametrize("family", CURVED)
def test_a_guess_has_about_the_place_and_width_asked_for(family, spread):
    model = FAMILY_MODELS[family]
    rough = ("gamma", "generalized-exponential", "birnbaum-saunders", "inverse-gaussian")
    slack = 0.2 if family in (*rough, "gompertz") else 0.01
    others = model.guesses(9.0, spread) if hasattr(model, "guesses") else []
    for params in [model.matching(9.0, spread), *others]:
        mean, size = moments(family, model.complete(params), 9.0, spread)
        assert (mean - 9) / spread == pytest.approx(0, abs=2 * slack)
        # A Gompertz has failures from time 0 on, which widen log T.
        assert size / spread == pytest.approx(1, abs=0.7 if family == "gompertz" else slack)


@pytest.mark.parametrize("spread", [0.1, 0.7, 3])
def test_a_gamma_guess_solves_its_approximation_to_the_variance(spread):
    shape = FAMILY_MODELS["gamma"].matching(0.0, spread)["shape"]
    assert 1 / shape + 1 / shape**2 == pytest.approx(spread**2)


def some_law(family, centre, spread):
    model = FAMILY_MODELS[family]
    if model.can_mix:
        return model.complete(model.matching(centre, spread))
    if family == "exponential2":
        return {"threshold": np.exp(centre), "scale": np.exp(centre) * spread}
    return {"threshold": 0.0, **model.rest.matching(centre, spread)}


@pytest.mark.parametrize(("centre", "spread"), [(-12, 0.02), (15, 0.02), (15, 0.5)])
@pytest.mark.parametrize("family", [name for name in FAMILY_MODELS if name != "own"])
def test_each_move_of_the_basis_changes_the_law_about_as_much(family, centre, spread):
    """A whole move shifts F by about 0.4 in a normal law."""
    model, params = FAMILY_MODELS[family], some_law(family, centre, spread)
    times = np.exp(centre + spread * np.linspace(-4, 4, 801))
    for move in model.basis(params, LifeData.complete(times)).T:
        moved = model.unlink(model.link(params) + 1e-5 * move)
        change = np.abs(cdf(family, moved, times) - cdf(family, params, times)).max() / 1e-5
        # A Gompertz has no basis that follows the ridge of a tight sample.
        assert 0.08 < change < (100 if family == "gompertz" else 1.1)


@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("burr12", {"shape": 3.0, "power": 0.6, "scale": 50.0}),
        ("generalized-gamma", {"mu": 4.0, "sigma": 0.4, "q": -0.7}),
        ("generalized-gamma", {"mu": 4.0, "sigma": 0.4, "q": 0.0}),
        ("weibull3", {"threshold": 20.0, "shape": 9.0, "scale": 30.0}),
        ("lognormal3", {"threshold": 20.0, "mu": 3.5, "sigma": 0.1}),
    ],
)
def test_the_way_to_a_limit_keeps_the_place_and_width(family, params):
    model = FAMILY_MODELS[family]
    links = dict(zip(model.free, model.link(params)))
    mean, size = moments(family, params, 4.0, 0.5)
    slack = 0.2 if "threshold" in params else 1e-3
    for limit in model.limits:
        near = limit.near(links, 1e-3)
        assert limit.is_neared_by({k: 1e3 * (near[k] - links[k]) for k in links})
        found = moments(family, model.unlink([near[name] for name in model.free]), 4.0, 0.5)
        assert found == pytest.approx((mean, size), abs=slack * size)


@pytest.mark.parametrize(
    ("family", "which", "failed"),
    [
        ("inverse-gaussian", 0, 2 * ndtr(-np.sqrt(2.0 / np.array([1, 30])))),
        ("birnbaum-saunders", 0, ndtr(-np.sqrt(5 / 4 / np.array([1, 30])))),
        ("birnbaum-saunders", 1, ndtr(np.sqrt(np.array([1, 30]) / 20))),
    ],
)
def test_the_way_to_a_limit_without_moments_keeps_its_scale(family, which, failed):
    model = FAMILY_MODELS[family]
    links = {name: np.log(2.0 if name == "shape" else 5.0) for name in model.free}
    near = model.limits[which].near(links, 1e-4)
    params = model.unlink([near[name] for name in model.free])
    assert cdf(family, params, np.array([1.0, 30.0])) == pytest.approx(failed, abs=1e-6)


@pytest.mark.parametrize("family", [k for k, x in FAMILY_MODELS.items() if x.kind == "linear"])
def test_a_linear_start_is_least_squares_alone_or_in_a_stack(family):
    model, data = FAMILY_MODELS[family], untidy("alone", family)
    data = data._but(entry=0.9 * data.lower * (np.arange(60) % 2))
    (start,) = model.starts(data)
    times = np.where(data.survived, data.lower, (data.lower + data.upper) / 2)
    response = times if family in ON_TIME else np.log(times)
    centre = np.average(response, weights=data.count)
    spread = np.average((response - centre) ** 2, weights=data.count) ** 0.5
    slope = {"exponential": 1.0, "frechet": 0.5 / spread}.get(family, 1 / spread)
    if family in ("exponential", "weibull", "sev"):  # The best place for that slope.
        centre = np.log(data.count @ np.exp(slope * response) / data.failures) / slope
    assert start == pytest.approx(model.assemble([centre], slope))
    stack = model.starts_of(jax.tree.map(lambda x: x[None], model.table(data).padded()))
    assert {name: float(np.ravel(x)[0]) for name, x in stack.items()} == pytest.approx(start)


def test_no_row_starts_far_out_in_a_tail():
    (start,) = jaxrel.Lognormal().starts(LifeData.complete([1, np.exp(16)], [999, 1]))
    assert start == pytest.approx({"mu": 0.016, "sigma": (16 - 0.016) / 8})


@pytest.mark.parametrize("family", ["lognormal", "gamma", "generalized-gamma"])
@pytest.mark.parametrize("held", [{}, {"volts": -2.0}])
def test_a_start_takes_out_the_effect_of_a_stress(family, held):
    """The same lives at each level, divided by the square of the stress."""
    lives, volts = np.tile([30.0, 55, 70, 90, 160], 3), np.repeat([2.0, 3, 5], 5)
    data = LifeData(lives / volts**2, lives / volts**2, stress={"volts": volts})
    model = jaxrel.Accelerated(family, LAW).fix(**held)
    start, plain = model.starts(data)[0], FAMILY_MODELS[family].starts(LifeData.complete(lives))[0]
    assert start["volts"] == pytest.approx(-2)
    assert model.at_log_scale(start, start["intercept"]) == pytest.approx(plain, rel=1e-5)
    size = len(model.free_coefficients)
    moves = model.design(data).columns @ model.basis(start, data)[:size, :size]
    step = start.get("sigma", 1.0)
    assert moves.T @ moves / 15 == pytest.approx(step**2 * np.eye(size))


def test_a_step_test_starts_from_its_exponential_rates():
    """Half a failure is added to each step."""
    model = jaxrel.StepStress("exponential", {"v": "linear"}, times=[0, 10], levels={"v": [1, 3]})
    data = LifeData([4, 8, 11, 13, 14], [4, 8, 11, 13, np.inf], [10, 10, 30, 20, 5])
    spent = np.array([40 + 80 + 550, 30 + 60 + 20])
    effect = np.diff(np.log(spent / [20.5, 50.5]))[0] / 2
    starts = model.starts(data)
    assert [x["v"] for x in starts] == pytest.approx(effect * np.array([1, 0.5, 0.2]), rel=1e-3)
    for start in starts:
        scales = np.exp(start["intercept"] + start["v"] * np.array([1, 3]))
        assert (spent / scales).sum() == pytest.approx(data.failures)


def test_each_mode_starts_from_its_own_failures_and_a_share_of_the_masked():
    times, model = np.arange(1.0, 21), jaxrel.Competing({"a": "exponential", "b": "exponential"})
    data = LifeData(times, times, 2, cause=["a"] * 3 + ["b"] * 7 + [""] * 10)
    failures = np.array([[420 / x for x in start.values()] for start in model.starts(data)[::2]])
    early = 2 * np.array([2, 4, 6, 9])  # Of the masked, those before each cut.
    shares = 0.2 + 0.98 * np.column_stack([early, 20 - early]).ravel()
    assert failures[:, 0] == pytest.approx(6 + np.append(10, shares))
    assert failures.sum(axis=1) == pytest.approx(40)


def test_a_limited_population_starts_from_few_to_most_survivors_being_able_to_fail():
    data = LifeData([1, 3, 50], [1, 3, np.inf], [5, 5, 190])
    starts = jaxrel.Limited("exponential").starts(data)
    able = np.array([0.3, 5, 30, 133])
    assert [x["fraction"] for x in starts] == pytest.approx((10 + able) / 200)
    assert [x["scale"] for x in starts] == pytest.approx((20 + 50 * able) / 10)


def test_a_gompertz_starts_at_the_best_rate_for_each_growth():
    data = LifeData([1, 3, 5], [1, 3, np.inf], [2, 1, 4])
    starts = [
        *FAMILY_MODELS["gompertz"].starts(data),
        *FAMILY_MODELS["gompertz"].fix(growth=0).starts(data),
    ]
    assert np.sign([x["growth"] for x in starts]).tolist() == [-1, 1, 1, 0]
    for rate, growth in (x.values() for x in starts):
        hazards = rate * (np.expm1(growth * data.lower) / growth if growth else data.lower)
        assert data.count @ hazards == pytest.approx(3)


@pytest.mark.parametrize("columns", [[[2.0], [5], [1]], [[1.0, 1e9], [1, 3e9], [1, 4e9]]])
def test_whitening_makes_columns_orthonormal_and_bears_one_of_zeros(columns):
    columns, share = np.array(columns), np.array([0.2, 0.3, 0.5])
    white = columns @ whitening(columns, share)
    assert white.T * share @ white == pytest.approx(np.eye(columns.shape[1]))
    columns[:, -1] = 0
    assert not np.isnan(columns @ whitening(columns, share)).any()


@pytest.mark.parametrize(("times", "width"), [([50, 54, 70], 4), ([50, 50, 70], 2), ([50], 0.05)])
def test_thresholds_start_from_next_to_the_first_failure_to_far_below_it(times, width):
    starts = FAMILY_MODELS["lognormal3"].starts(LifeData.complete(times))
    gaps = 50 - np.array([x["threshold"] for x in starts])
    assert gaps[0] == pytest.approx(width / 50) and gaps[-1] == 50 and (np.diff(gaps) > 0).all()
    for start in starts:
        assert start["mu"] == pytest.approx(np.log(np.subtract(times, start["threshold"])).mean())


def test_a_threshold_that_runs_to_the_first_failure_is_named_with_a_small_shape():
    model = FAMILY_MODELS["weibull3"]
    small, large = (model.limit({"threshold": 1.0}, {"shape": x}) for x in (0.62, 3.0))
    assert "first failure, where the shape is 0.62. Use" in small and "first failure. Use" in large


def test_a_fixed_threshold_under_a_stress_has_a_start():
    """At the faster level, the times that are adjusted for the stress fall below it."""
    data, model = sample_for("accelerated", "weibull3"), MODELS["accelerated", "weibull3"]
    free = jaxrel.fit(data, model)
    held = jaxrel.fit(data, model.fix(threshold=free.params["threshold"]))
    assert held.params == pytest.approx(free.params, rel=1e-6)
