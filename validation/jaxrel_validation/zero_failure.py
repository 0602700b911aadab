"""Ji and Huang: EM for zero-failure data."""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxrel
from jaxrel import Check, Claim, LifeData, Report
from jaxrel.formulas import zero_failure as ours
from jaxrel_validation.tools import agreement, compared, rule

_RATES = (2e-5, 5e-4, 1e-3)


@cache
def _data_sets() -> list[LifeData]:
    return [
        jaxrel.example("engine"),
        LifeData.zero_failure([300, 900, 2500], [6, 3, 2], 1.0),
        LifeData.zero_failure([40, 700, 750, 1800], [10, 1, 4, 1], 0.1),
    ]


_test = ours.ZeroFailureTest.of


def _cells(test: ours.ZeroFailureTest, rate: Any, xp: Any = np) -> Any:
    return -xp.diff(xp.concatenate([xp.ones(1), xp.exp(-rate * test.times), xp.zeros(1)]))


def _theorem(test: ours.ZeroFailureTest, rate: float) -> np.ndarray:
    """As printed."""
    (t, n, r), tau = test, _cells(test, rate)
    earlier = np.append(0.0, np.cumsum(n[:-1] * np.exp(rate * t[:-1])))
    inside = tau[:-1] * (earlier + r / -np.expm1(-rate * t[-1]))
    return np.append(inside, tau[-1] * earlier[-1] + n[-1] - r)


def _theorem_by_simulation() -> Report:
    checks, draws, random = [], 20_000, np.random.default_rng(0)
    for data in _data_sets():
        test, rate = _test(data), 1e-3
        t, n, r = test
        ends = np.append(t, np.inf)
        starts = [t_j + random.exponential(1 / rate, draws) for t_j in t]
        early = -np.log1p(random.random(draws) * np.expm1(-rate * t[-1])) / rate
        shares = (
            np.array(
                [
                    np.bincount(np.searchsorted(ends, x), minlength=len(ends))
                    for x in [*starts, early]
                ]
            )
            / draws
        )
        weights = np.append(n - r * (t == t[-1]), r)
        error = np.sqrt(weights**2 @ (shares * (1 - shares)) / draws)
        z = np.abs(_theorem(test, rate) - weights @ shares) / error
        checks.append(Check("largest z", z.max(), 4.0, f"{draws} lifetimes from each group"))
    return Report("expected counts against simulation", checks)


def _theorem_as_implemented() -> Report:
    tests = [(_test(data), rate) for data in _data_sets() for rate in _RATES]
    counts = [
        jax.jit(ours.expected_counts)(test, np.log(_cells(test, rate))) for test, rate in tests
    ]
    return Report(
        "expected counts",
        [
            agreement("as printed", zip(counts, (_theorem(*pair) for pair in tests))),
            agreement(
                "they sum to n",
                [(np.sum(np.asarray(x)), test.units.sum()) for x, (test, _) in zip(counts, tests)],
            ),
        ],
    )


def _q(params: dict[str, float], current: dict[str, float], data: LifeData) -> float:
    """Equation (1), without the terms that are free of the rate."""
    test = _test(data)
    return float(_theorem(test, 1 / current["scale"]) @ np.log(_cells(test, 1 / params["scale"])))


def _em(params: dict[str, float], data: LifeData) -> dict[str, float]:
    return rule("em", "exponential", data)(params)


def _cell_slopes(test: ours.ZeroFailureTest, rate: float) -> np.ndarray:
    return np.diff(np.concatenate([[0.0], test.times * np.exp(-rate * test.times), [0.0]]))


def _equation_3(test: ours.ZeroFailureTest, rate: float, current: float) -> float:
    """The left side as printed, with r for its 1/2."""
    (t, n, r), tau, old = test, _cells(test, rate), _cells(test, current)
    pseudo, earlier = r / -np.expm1(-current * t[-1]), np.cumsum(n * np.exp(current * t))[:-1]
    first = t[0] * np.exp(-rate * t[0]) / tau[0] * pseudo * old[0]
    middle = (_cell_slopes(test, rate) * old / tau)[1:-1] @ (earlier + pseudo)
    return first + middle - t[-1] * (old[-1] * earlier[-1] + n[-1] - r)


@jax.jit
def _autodiff(times: Any, counts: Any, rate: Any) -> tuple[Any, Any]:
    """The derivatives of the cell probabilities, and of Q."""
    test = ours.ZeroFailureTest(times, counts, 0.0)
    q_slope = jax.grad(lambda x: counts @ jnp.log(_cells(test, x, jnp)))(rate)
    return jax.jacfwd(lambda x: _cells(test, x, jnp))(rate), q_slope


def _derivatives(which: int) -> Report:
    pairs = []
    for test in map(_test, _data_sets()):
        for rate, current in zip(_RATES, np.roll(_RATES, -1)):
            printed = _cell_slopes(test, rate), _equation_3(test, rate, current)
            pairs.append(
                (printed[which], _autodiff(test.times, _theorem(test, current), rate)[which])
            )
    return compared("against autodiff", pairs)


def _engine_result() -> Report:
    fit = jaxrel.fit(jaxrel.example("engine"), "exponential", "em")
    pairs = [(1 / fit.params["scale"], 3.2688e-5), (fit.reliability(1000).value, 0.96784)]
    return compared("the paper's rate and R(1000), to its five digits", pairs, 2e-5)


def _weibayes() -> Report:
    pairs = []
    for data in _data_sets():
        for shape in (1.0, 2.5):
            bound = jaxrel.zero_failure(
                data, jaxrel.Weibull(shape=shape), confidence=0.9
            ).lower_bound
            assert bound is not None
            pairs.append((np.exp(bound.loglik), 0.1))
    return compared("the chance of no failure at the 90% bound", pairs)


def _closed_form(shape: float) -> Report:
    def closed_form(data: LifeData) -> dict[str, float]:
        return {"scale": ours.closed_form_scale(_test(data), shape)}

    return jaxrel.check_estimator(
        closed_form, _data_sets(), jaxrel.Weibull(shape=shape), tolerance=1e-6
    )


claims = [
    Claim(
        "zero-failure/theorem:printed",
        _theorem_by_simulation,
        about="the expected counts match simulated lifetimes",
    ),
    Claim(
        "zero-failure/theorem:implemented",
        _theorem_as_implemented,
        about="the form for any family equals the printed one",
    ),
    Claim(
        "zero-failure/(1)-(2):printed",
        lambda: jaxrel.check_update(_em, _data_sets(), "exponential", True, q=_q, tolerance=1e-6),
        about="Q has the score as its gradient, and the EM that solves (2) climbs to the MLE",
    ),
    Claim(
        "zero-failure/cell-derivatives:printed", lambda: _derivatives(0), about="d tau_i / d lam"
    ),
    Claim("zero-failure/(3):printed", lambda: _derivatives(1), about="its left side is dQ / d lam"),
    Claim(
        "zero-failure/(4):printed",
        lambda: _closed_form(1.0),
        about="the closed form is the exact MLE",
    ),
    Claim(
        "zero-failure/(4):known-shape",
        lambda: _closed_form(2.5),
        about="so it is for a Weibull, with t^shape for t",
    ),
    Claim("zero-failure/engine:printed", _engine_result, about="the worked example"),
    Claim(
        "zero-failure/weibayes", _weibayes, about="the classical bound has its stated confidence"
    ),
    Claim(
        "zero-failure/free-shape",
        lambda: jaxrel.crosscheck(jaxrel.example("engine"), "weibull"),
        "inconclusive",
        "a Weibull with a free shape has no MLE",
    ),
]
