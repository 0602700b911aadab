"""Derivatives by rows and BLAS are those of autodiff through the whole model."""

import jax
import numpy as np
import pytest

import jaxrel
from helpers import LOMAX
from jaxrel import Accelerated, Competing, LifeData, Limited, NoMLEError
from jaxrel.data.table import Times
from jaxrel.fitting.subsamples import subsample
from jaxrel.fitting.surface import Surface
from jaxrel.likelihood import accepted, tabulate
from jaxrel.maximizers import blocks
from jaxrel.maximizers.derivatives import likelihood_quadratic
from jaxrel.maximizers.problem import Chart
from jaxrel.maximizers.ranges import Ranges
from jaxrel.models.series import written_out
from jaxrel.runtime import executables
from jaxrel.runtime.numerics import compiled

LAWS = {"x": "linear", "lot": "factor"}
WEIBULL = Accelerated("weibull", LAWS)
whole_quadratic = compiled(
    lambda model, chart, table: likelihood_quadratic(0 * chart.origin, model, chart, table.rows())
)


def sample(n, levels=4, mixed=False, causes="", seed=0):
    """With `mixed`, every kind of row."""
    random = np.random.default_rng(seed)
    x, lot = random.normal(size=n), np.arange(n) % levels
    life = 5 * np.exp(0.3 * x + 0.8 * lot / levels) * random.weibull(1.6, n)
    kind = random.choice(4 if mixed else 2, n)
    lower = np.choose(kind, [life, life, 0.7 * life, 0 * life])
    upper = np.choose(kind, [life, np.inf, 1.2 * life, life])
    entry = 0.3 * life * (random.random(n) < 0.3) if mixed else None
    cause = np.where(kind == 1, "", random.choice([*causes, ""], n)) if causes else None
    stress = {"x": x, "lot": np.array([f"L{k}" for k in lot])}
    return LifeData(lower, upper, random.choice([1, 3], n), entry, stress, cause)


def agree(model, data, ranges=None):
    model, data = accepted(model, data)
    start = model.starts(data)[0]
    basis = model.basis(start, data)
    chart = Chart(model.link(start) + basis.sum(axis=1) / 50, basis, ranges=ranges)
    stacked = Chart(chart.origin[None], basis[None], ranges=ranges)
    found = blocks.Blocks(model, model.table(data)).quadratics(stacked)
    for ours, right in zip(found, whole_quadratic(model, chart, tabulate(model, data))):
        assert np.isfinite(right).all()
        np.testing.assert_allclose(ours[0], right, rtol=1e-9, atol=1e-10 * np.abs(right).max())


MODELS = {
    "weibull": WEIBULL,
    "an offset": WEIBULL.fix(x=0.2, shape=1.5),
    "no intercept": Accelerated("lognormal", LAWS).fix(intercept=1.0),
    "gamma": Accelerated("gamma", LAWS),
    "limited": Limited(Accelerated("loglogistic", LAWS)),
    "a user's": Accelerated(LOMAX, LAWS),
}


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_each_structure(model, x64):
    agree(model, sample(60, mixed=True))


@pytest.mark.slow
@pytest.mark.parametrize("last", [WEIBULL.fix(x=0.1), "lognormal"], ids=["alike", "unlike"])
def test_competing_modes_with_a_predictor_each(last, x64):
    agree(Competing({"a": WEIBULL, "b": WEIBULL, "c": last}), sample(60, causes="abc"))


def test_a_floor_under_a_shared_parameter(x64):
    ranges = Ranges.none(6)
    ranges.floor[-1] = -0.5
    agree(WEIBULL, sample(60), ranges)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "causes"),
    [("lognormal", ""), (WEIBULL, ""), (Competing(dict.fromkeys("ab", "weibull")), "ab")],
    ids=["plain", "stresses", "modes"],
)
def test_several_blocks_of_each_kind(model, causes, monkeypatch, x64):
    monkeypatch.setattr(blocks, "SIZES", (64,))
    for name in ("BLOCK", "_COSTLY_BLOCK"):
        monkeypatch.setattr(blocks, name, 16)
    agree(model, sample(150, mixed=True, causes=causes))


@pytest.fixture
def both_ways(monkeypatch):
    """A result by blocks, and by the compiled loop through all the coefficients."""

    def run(find):
        ours = find()
        with monkeypatch.context() as patch:
            patch.setattr(blocks, "_FEW_SLOPES", 99)
            return ours, find()

    return run


def test_fits_and_their_covariances(both_ways):
    ours, right = both_ways(lambda: jaxrel.fit(sample(90), WEIBULL))
    assert ours.status == "global" and ours.iterations == right.iterations
    assert ours.params == pytest.approx(right.params, rel=1e-10)
    np.testing.assert_allclose(ours.covariance, right.covariance, rtol=1e-7)


def test_the_steps_far_from_the_maximum(both_ways, x64):
    """Only there does the bend of the projective chart matter."""
    model, data = accepted(WEIBULL, sample(90))
    start = dict.fromkeys(model.free, 0.5)
    ours, right = both_ways(lambda: Surface(model, data, concave=True).solutions([start], 2)[0])
    assert not ours.converged and ours.decrement == pytest.approx(right.decrement, rel=1e-9)
    np.testing.assert_allclose(ours.link, right.link, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["profile", "bootstrap", "calibrated"])
def test_bounds(both_ways, method):
    fit = lambda: jaxrel.fit(sample(60), WEIBULL)  # noqa: E731
    ours, right = both_ways(
        lambda: fit().quantile(0.1, {"x": 1, "lot": "L2"}, method=method, replicates=199)
    )
    assert (ours.lower, ours.upper) == pytest.approx((right.lower, right.upper), rel=1e-6)
    assert 0 < ours.lower < ours.value < ours.upper < np.inf


def test_powers_of_one_stress_keep_their_digits():
    """Raw powers of a temperature span the same models as powers of its distance from 400."""
    data = sample(200)

    def fitted(x):
        stress = {f"x{k}": x**k for k in (1, 2, 3)}
        model = Accelerated("weibull", dict.fromkeys(stress, "linear"))
        return jaxrel.fit(data._but(stress=stress), model)

    raw, centred = fitted(400 + data.stress["x"]), fitted(data.stress["x"])
    for name in ("x3", "shape"):
        assert raw.params[name] == pytest.approx(centred.params[name], rel=1e-5)
        assert raw.se[name] == pytest.approx(centred.se[name], rel=1e-6)


def test_other_levels_and_stresses_compile_nothing(monkeypatch):
    jaxrel.fit(sample(300), WEIBULL)
    monkeypatch.setattr(executables, "_built", None)
    assert len(jaxrel.fit(sample(300, levels=12), WEIBULL).params) == 14
    assert jaxrel.fit(sample(300, levels=7), Accelerated("weibull", {"lot": "factor"})).se


def test_like_modes_are_traced_once(x64):
    def operations(count):
        model = Competing({f"m{k}": "weibull" for k in range(count)})
        data = sample(60, mixed=True, causes=list(model.modes))
        table = tabulate(model, data[data.survived | (data.cause != "")])
        params = dict.fromkeys(model.domains, 1.5)
        traced = jax.make_jaxpr(lambda p: jaxrel.likelihood.total(model, p, table.rows()))(params)
        return str(traced).count(" = exp ")

    assert operations(3) == operations(9) > 0


@pytest.mark.slow
@pytest.mark.parametrize("masked", [False, True])
def test_like_modes_give_what_unlike_ones_do(masked):
    data = sample(60, mixed=True, causes="abc")
    data = data[masked | data.survived | (data.cause != "")]
    renamed = jaxrel.Family(
        "same", lambda t, shape, scale: -((t / scale) ** shape), jaxrel.Weibull().domains
    )
    like = jaxrel.fit(data, Competing(dict.fromkeys("abc", "weibull")))
    start = {name: 1.1 * x for name, x in like.params.items()}
    unlike = jaxrel.fit(
        data, Competing({"a": "weibull", "b": "weibull", "c": renamed}), start=start
    )
    assert like.loglik == pytest.approx(unlike.loglik, abs=1e-8)
    assert like.se == pytest.approx(unlike.se, rel=1e-6)
    for ask in (lambda x: x.quantile(0.1), lambda x: x.mean(), lambda x: x.reliability(3)):
        assert ask(like).upper == pytest.approx(ask(unlike).upper, rel=1e-6)


def test_like_modes_have_the_densities_of_a_written_series(x64):
    """At the last time the steep mode's survival has underflowed."""
    model = Competing(dict.fromkeys("abc", "weibull"))
    lifetime = model.lifetime(dict(zip(model.domains, [0.7, 9.0, 2.0, 5.0, 400.0, 8.0])), {})
    like, plain = lifetime.parts[0], written_out(lifetime).parts[0]
    t = Times.at(np.array([0.01, 3.0, 8.0, 90.0]))
    assert type(like) is not type(plain)
    np.testing.assert_allclose(like.log_pdfs(t), plain.log_pdfs(t), rtol=1e-12)
    np.testing.assert_allclose(like.log_pdf(t), plain.log_pdf(t), rtol=1e-12)


def test_a_rare_level_of_a_long_table():
    """With one scale for each level of an exponential, each is its time over its failures."""
    random = np.random.default_rng(1)
    times, lot = random.exponential(size=70_000), np.arange(70_000) % 3 * 1.0
    times[[11, 12]], lot[[11, 12]] = (40, 60), 7
    data = LifeData(times, times, stress={"lot": lot, "flag": 1.0 * (lot == 7)})
    by_level = jaxrel.fit(data, Accelerated("exponential", {"lot": "factor"}))
    assert by_level.params["lot[7]"] == pytest.approx(np.log(50 / times[lot == 0].mean()))
    flagged = jaxrel.fit(data, Accelerated("exponential", {"flag": "linear"}))
    assert flagged.se["flag"] == pytest.approx((1 / 2 + 1 / 69_998) ** 0.5)


def test_a_subsample_keeps_each_level_cause_and_end_of_a_stress():
    rows = np.arange(50_000)
    stress = {"x": 1.0 * (rows == 11), "lot": np.where(rows == 12, "rare", "usual")}
    data = LifeData(rows + 1, rows + 1, stress=stress, cause=np.where(rows == 13, "a", "b"))
    few = subsample(accepted(Competing({"a": WEIBULL, "b": WEIBULL}), data)[0], data, 1024)
    assert len(few) == 1024 and {12, 13, 14} <= set(few.lower)
    assert few.units == pytest.approx(50_000, rel=1e-3)


def test_existence_is_decided_by_rows_beyond_the_first_choice():
    """Only inspections, so that it takes the linear programme."""
    data = sample(3000, levels=5)
    failed = data.exact & (data.stress["lot"] != "L3")

    def fitted(failed):
        lower, upper = 0.9 * data.lower, np.where(failed, 1.1 * data.lower, np.inf)
        return jaxrel.fit(LifeData(lower, upper, stress=data.stress), WEIBULL)

    with pytest.raises(NoMLEError, match=r"lot\[L3\] can grow"):
        fitted(failed)
    for row in (3, 1498, 2993):
        assert fitted(failed | (np.arange(3000) == row)).status == "global"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["gamma", "burr12"])
def test_a_search_on_a_sample_ends_at_the_maximum_of_all_rows(model):
    data = sample(100)
    long = data[np.repeat(np.arange(100), 170)]
    ours, right = jaxrel.fit(long, model), jaxrel.fit(data._but(count=170 * data.count), model)
    assert ours.params == pytest.approx(right.params, rel=1e-8)
    assert ours.se == pytest.approx(right.se, rel=1e-6) and not ours.other_maxima


def test_what_truncation_cancels_is_summed_over_the_blocks(monkeypatch, x64):
    monkeypatch.setattr(blocks, "SIZES", (64,))
    monkeypatch.setattr(blocks, "BLOCK", 16)
    model, entry = jaxrel.Exponential(), np.arange(100.0)
    table = model.table(LifeData(entry + 1, entry + 1, entry=entry))
    at_scale_1 = Chart(np.zeros((1, 1)), np.ones((1, 1, 1)))
    for most, value in ((entry.sum() + 1, -100), (entry.sum() - 1, -np.inf)):
        found = blocks.Blocks(model, table).quadratics(at_scale_1, most_lost=most)
        assert found[0] == pytest.approx(value)
