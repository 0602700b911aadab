"""What holds of every model's fit: its errors, its options and the range of its bounds."""

import functools
import itertools
import warnings

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, stats

import jaxrel
from helpers import slow_unless
from jaxrel import DataError, DataWarning
from jaxrel.results.fit import Fit
from listed import MODELS, sample_for

STRUCTURES = [
    ("accelerated", "weibull3"),
    ("accelerated", "own, with a free end"),
    ("stepped", "lognormal"),
    ("limited accelerated", "weibull"),
    ("competing", "normal"),
    ("competing accelerated", "weibull"),
    ("mixed", "weibull"),
    ("mixed by level", "exponential"),
    ("renamed", "weibull"),
]
FITTED = [key for key in MODELS if key[0] == "alone"] + STRUCTURES
QUICK = [("alone", "weibull"), ("alone", "own, with a free end"), ("renamed", "weibull")]
METHODS = ("profile", "calibrated", "bootstrap")


def pytest_generate_tests(metafunc):
    listed = list(MODELS) if metafunc.config.getoption("exhaustive") else FITTED
    cases = [slow_unless(key in QUICK, key) for key in listed]
    metafunc.parametrize("fit", cases, indirect=True, scope="module", ids=" ".join)


@pytest.fixture(scope="module")
def fit(request):
    if request.config.getoption("exhaustive"):
        jax.clear_caches()  # A process may have only so many memory maps.
    with warnings.catch_warnings(), jaxrel.runtime.numerics.unoptimised():
        warnings.filterwarnings("ignore", ".*not the highest point", DataWarning)
        return jaxrel.fit(sample_for(*request.param), MODELS[request.param])


def questions(fit):
    """Each method that returns an `Estimate`, with the range of its answer."""
    at = dict.fromkeys(fit.model.stresses, 1.0)
    lives = (-np.inf if fit.model.below_zero or fit.model.kinked else 0.0, np.inf)
    if (support := fit.model.underlying.support).high < np.inf:
        lives = (lives[0], support.high)
    name = fit.model.free[0]
    low, high = jaxrel.models.domains.bounds(fit.model.domains[name])
    if name in ("threshold", "threshold_a"):
        high = fit.data.upper[(fit.data.cause == "a") | (name == "threshold")].min()
    if name == support.low:
        high = fit.data.upper.min()
    found = [
        (functools.partial(fit.quantile, 0.2, at), lives),
        (functools.partial(fit.reliability, 40, at), (0, 1)),
        (functools.partial(fit.mean, at), lives),
        (functools.partial(fit.interval, name), (low, high)),
        (functools.partial(fit.quantile, 0.2, at, age=30), (0, lives[1] - 30)),
        (functools.partial(fit.reliability, 40, at, age=30), (0, 1)),
        (functools.partial(fit.mean, at, age=30), (0, lives[1] - 30)),
        (functools.partial(fit.hazard, 40, at), (0, np.inf)),
    ]
    if fit.model.laws or fit.model.stresses:
        found.append(
            (functools.partial(fit.acceleration_factor, {"volts": 2}, {"volts": 1}), (0, np.inf))
        )
    return found


def test_wald_errors_equal_finite_differences(fit):
    if fit.status == "boundary":
        assert questions(fit)[0][0]().method == "profile"
        return
    names, errors = fit.model.free, np.sqrt(fit.covariance.diagonal())

    def moved(steps):
        params = {k: fit.params[k] + step for k, step in zip(names, steps)}
        return Fit(**vars(fit) | {"params": params, "loglik": np.nan})

    # Along the axes of the covariance, a unit step lowers the log-likelihood by 1/2.
    axes = np.linalg.cholesky(fit.covariance / np.outer(errors, errors)).T * errors
    pairs = [[moved(side * 1e-3 * axis) for side in (1, -1)] for axis in axes]
    for pair in pairs:
        heights = [jaxrel.log_likelihood(fit.model, x.params, fit.data) for x in pair]
        assert 2 * fit.loglik - sum(heights) == pytest.approx(1e-6, rel=0.02)
    for i, (ask, (low, high)) in enumerate(questions(fit)):
        if (bounds := ask()).value == np.inf:
            continue
        link = (lambda x: x) if low < 0 else np.log
        if high == 1:
            link = stats.logistic.ppf if i == 3 else lambda x: -np.log(-np.log(x))
        slopes = [
            np.diff([link(questions(x)[i][0]().value) for x in pair]) / 2e-3 for pair in pairs
        ]
        error = (link(bounds.value) - link(bounds.lower)) / stats.norm.ppf(0.975)
        assert error == pytest.approx(np.linalg.norm(slopes), rel=1e-3)


def test_remaining_life_follows_from_the_reliability(fit):
    at, ages = dict.fromkeys(fit.model.stresses, 1.0), np.array([0.0, 30, 150])

    def survival(times):
        return np.array([fit._survival(x, at) for x in np.broadcast_to(times, 3)])

    reached = survival(ages)
    assert fit.reliability(40, at, age=ages).value == pytest.approx(survival(ages + 40) / reached)
    lives = fit.quantile(0.01, at, age=ages).value
    assert survival(ages + lives) == pytest.approx(0.99 * reached, rel=1e-9)
    times = ages + 11
    slopes = np.log(survival(times - 1e-3) / survival(times + 1e-3)) / 2e-3
    assert fit.hazard(times, at).value == pytest.approx(slopes, rel=1e-6, abs=1e-12)
    means = fit.mean(at, age=ages).value
    if fit.mean(at).value == np.inf:
        assert (means == np.inf).all()
        return
    steps = np.append(0, np.geomspace(1e-4, 1e90, 200_000))
    for age, mean, share in zip(ages, means, reached):
        left = fit._survival(age + steps, at)
        area = integrate.trapezoid(left, steps)
        if left[-1] > 0:  # So far out, what is left falls as a power of the time.
            power = np.log(left[-2] / left[-1]) / np.log(steps[-1] / steps[-2])
            area += left[-1] * steps[-1] / (power - 1)
        assert mean == pytest.approx(area / share, rel=1e-5)


def involves_an_end(fit, ask):
    if ask.keywords or ask.func == fit.hazard:
        return False  # Past its start, an exponential or Pareto life has forgotten it.
    ends = ["threshold"] if fit.model.kinked else fit.model.underlying.free_ends
    return ask.args[0] in ends if ask.func == fit.interval else bool(ends)


def test_each_option_works_or_is_refused(fit, request):
    asked = questions(fit)
    turn = sum(map(ord, fit.model.name))
    chosen = [(method, asked[(turn + i) % len(asked)]) for i, method in enumerate(METHODS)]
    if "gamma" in fit.model.name or "competing-normal" in fit.model.name:  # Slow to compile.
        chosen = [("profile", asked[0])]
    if request.config.getoption("exhaustive"):
        chosen = list(itertools.product(METHODS, asked))
    for method, (ask, (low, high)) in [*itertools.product(["wald"], asked), *chosen]:
        how = {"method": method, "replicates": 39 if method == "bootstrap" else 59}
        try:
            both, lower, upper = (
                ask(level=level, side=side, **how)
                for level, side in ((0.8, "both"), (0.9, "lower"), (0.9, "upper"))
            )
        except DataError as error:
            assert method == "calibrated" and "threshold, a mixture" in str(error)
            continue
        assert low <= both.lower <= both.value <= both.upper <= high
        assert both.lower < both.upper or both.value == np.inf
        assert (lower.upper, lower.upper_open, upper.lower, upper.lower_open) == (high, 1, low, 1)
        if both.method == "profile" and involves_an_end(fit, ask):
            both = ask(
                level=0.9, **how
            )  # An end can miss on one side only, which has all the risk.
        assert (lower.lower, upper.upper) == pytest.approx((both.lower, both.upper), rel=1e-5)


def test_modes_and_strange_options(fit):
    for i, (ask, _) in enumerate(questions(fit)):
        for options in (
            {"side": "left"},
            {"levle": 0.9},
            {"mode": "c"},
            {"mode": 3},
            {"method": 1},
        ):
            with pytest.raises(DataError):
                ask(**options)
        if fit.model.modes and i != 3:
            assert ask(mode="a") == ask(without="b") != ask()


def test_a_posterior_mean_is_the_integral_of_the_likelihood(fit):
    """One parameter has a flat prior about its estimate, and the others are held."""
    fit = jaxrel.fit(fit.data, base) if (base := fit.model.underlying) is not fit.model else fit
    name = [x for x in base.free if "threshold" not in x and x not in base.free_ends][-1]
    centre = fit.scalars[name]
    width = np.fmin(fit.scalar_errors[name], 0.2 * abs(centre))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    values = centre + width * (nodes + 0.5)
    heights = [jaxrel.log_likelihood(fit.model, fit.scalars | {name: x}, fit.data) for x in values]
    exact = np.average(values, weights=weights * np.exp(np.array(heights) - fit.loglik))
    held = fit.model.fix(**{k: fit.scalars[k] for k in fit.model.free if k != name})
    with jax.enable_x64():
        prior = {name: dist.Uniform(centre - width / 2, centre + 3 * width / 2)}
    assert jaxrel.bayes_estimate(fit.data, held, prior).value == pytest.approx(
        exact, abs=1e-6 * width
    )
