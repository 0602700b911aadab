"""The incomplete-information paper: random censoring with undisplayed failures.

The scan is poor, so its formulas are reconstructions.
"""

import itertools
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from scipy import stats
from scipy.optimize import minimize, minimize_scalar, root

import jaxrel
from jaxrel import Check, Claim, LifeData, Report, schemes
from jaxrel.data.table import Table
from jaxrel.formulas import incomplete as ours
from jaxrel_validation.tools import compared, distance, weibull_in

_TRUTH = {"shape": 2.0, "scale": 1.0}
_CENSORING = schemes.Uniform(0.5, 1.5)
_POINTS = ((0.8, 1.7), (1.3, 0.9), (0.3, 2.6))


_score_equations, _objective_b = jax.jit(ours.score_equations), jax.jit(ours.lognormal_objective)


def _sample(data: LifeData) -> ours.Sample:
    """Without the padding."""
    padded = ours.prepare(jaxrel.Weibull(), Table.of(data, ()))
    return ours.Sample(*(column[padded.units > 0] for column in padded))


@cache
def _data_sets() -> list[LifeData]:
    plans = [schemes.UndisplayedFailures(50, _CENSORING, chance) for chance in (0.5, 0.2, 0.8)]
    return [plan.simulate("weibull", _TRUTH, seed) for seed, plan in enumerate(plans)]


def _loglik(family: str, bar: bool = True, product: bool = False) -> Report:
    """Equations (1), (2) and (4). The scan loses the bar that turns the last F into 1 - F."""
    pairs = []
    for data in _data_sets():
        z, shown, hidden, _ = _sample(data)
        for a, b in _POINTS:
            law = (
                stats.weibull_min(b, scale=a)
                if family == "weibull"
                else stats.lognorm(b, scale=np.exp(a))
            )
            params = {"shape": b, "scale": a} if family == "weibull" else {"mu": a, "sigma": b}
            last = law.sf if bar else law.cdf
            factors = np.where(
                shown, law.pdf(np.exp(z)), np.where(hidden, law.cdf(np.exp(z)), last(np.exp(z)))
            )
            value = np.log(factors.prod()) if product else np.log(factors).sum()
            pairs.append((value, jaxrel.log_likelihood(family, params, data)))
    return compared("against the one likelihood", pairs)


def _score(params: dict[str, float], data: LifeData) -> dict[str, float]:
    h1, h2 = _score_equations(_sample(data), np.log(params["lam"]), params["b"])
    return {"lam": h1 / params["lam"], "b": h2}


def _h_squared(sample: ours.Sample, lam: Any, b: Any) -> Any:
    """H = h1^2 + h2^2, in a form that takes complex steps."""
    u = lam * np.exp(b * sample.log_time)
    w = np.where(sample.hidden, u * np.exp(-u) / -np.expm1(-u), sample.shown - u)
    return w.sum() ** 2 + (w @ sample.log_time + sample.shown.sum() / b) ** 2


def steepest_descent(
    data: LifeData, lam: float, b: float, steps: int = 500
) -> list[dict[str, float]]:
    """The paper's method: along minus the gradient of H in (lam, b), as far as H falls."""
    sample, path = _sample(data), [np.array([lam, b])]

    def along(log_length: float, down: np.ndarray) -> float:
        value = _h_squared(sample, *(path[-1] + np.exp(log_length) * down))
        return value if np.isfinite(value) else 1e300

    with np.errstate(all="ignore"):
        while len(path) <= steps and _h_squared(sample, *path[-1]) > 1e-12:
            down = -np.array([_h_squared(sample, *(path[-1] + 1e-30j * e)).imag for e in np.eye(2)])
            down /= np.abs(down / path[-1]).max()
            lengths = np.linspace(-24, -0.1, 9)
            rough = lengths[np.argmin([along(x, down) for x in lengths])]
            best = minimize_scalar(
                along,
                bounds=(rough - 3, min(rough + 3, -0.1)),
                args=(down,),
                options={"xatol": 1e-2},
            )
            path.append(path[-1] + np.exp(best.x) * down)
    return [{"shape": b, "scale": lam ** (-1 / b)} for lam, b in path]


def _descent(factor: float, printed: bool) -> Report:
    """The same start in every unit: shape 1.5 and scale 1.2 in the original one."""
    checks, start = [], {"shape": 1.5, "scale": 1.2 * factor}
    for data in (data.rescaled(factor) for data in _data_sets()):
        if printed:
            path = steepest_descent(data, start["scale"] ** -1.5, 1.5)
            end, steps = path[-1], len(path) - 1
        else:
            fit = jaxrel.fit(data, "weibull", "score-descent", start=start)
            end, steps = fit.params, fit.iterations
        gap = distance(end, jaxrel.fit(data, "weibull"))
        checks.append(
            Check("distance from the MLE", gap, 1e-4 if printed else 1e-6, f"after {steps} steps")
        )
    return Report(f"descent on H, times x{factor:g}", checks)


def _roots(data: LifeData) -> list[np.ndarray]:
    """The distinct solutions (lam, b) of (3) that a root finder reaches from a grid of starts."""
    sample, found = _sample(data), list[np.ndarray]()

    def equations(x: np.ndarray) -> np.ndarray:
        return np.asarray(_score_equations(sample, x[0], np.exp(np.clip(x[1], -20, 20))))

    for start in itertools.product(np.linspace(-4, 4, 7), np.linspace(-2, 2, 7)):
        end = root(equations, start, tol=1e-12)
        if np.abs(end.fun).max() < 1e-8 and all(np.abs(end.x - x).max() > 1e-5 for x in found):
            found.append(end.x)
    return [np.exp(x) for x in found]


def _unique(data_sets: list[LifeData]) -> Report:
    checks = []
    for data in data_sets:
        roots = _roots(data)
        note = f"{len(roots)} found from 49 starts"
        checks.append(Check("solutions, less one", abs(len(roots) - 1), 0, note))
        if len(roots) == 1:
            lam, b = roots[0]
            gap = distance({"shape": b, "scale": lam ** (-1 / b)}, jaxrel.fit(data, "weibull"))
            checks.append(Check("distance from the MLE", gap, 1e-6))
    return Report("the solutions of (3)", checks)


def _objective() -> Report:
    pairs = [
        (
            _objective_b(_sample(data), mu, s),
            -jaxrel.log_likelihood("lognormal", {"mu": mu, "sigma": s}, data),
        )
        for data in _data_sets()
        for mu, s in _POINTS
    ]
    return compared("B against minus the one likelihood", pairs)


def _simplex_on_b(data: LifeData) -> dict[str, float]:
    sample = _sample(data)
    best = minimize(
        lambda x: float(_objective_b(sample, *x)) if x[1] > 0 else np.inf,
        [0.3, 0.8],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-13},
    )
    return {"mu": best.x[0], "sigma": best.x[1]}


def _display_probability() -> Report:
    checks = []
    for seed, chance in enumerate((0.2, 0.5, 0.8)):
        data = schemes.UndisplayedFailures(100_000, _CENSORING, chance).simulate(
            "weibull", _TRUTH, seed
        )
        estimate = jaxrel.display_probability(data).value
        z = abs(estimate - chance) / np.sqrt(chance * (1 - chance) / data.failures)
        checks.append(Check("z", z, 4.0, f"{estimate:.4f} for a true {chance}"))
    return Report("the display probability at n = 100,000", checks)


def _as_survivors(data: LifeData) -> dict[str, float]:
    return jaxrel.fit(LifeData.right_censored(np.exp(_sample(data).log_time), data.exact)).params


claims = [
    Claim(
        "incomplete/(1):reconstructed",
        partial(_loglik, "weibull", product=True),
        about="the likelihood",
    ),
    Claim(
        "incomplete/(2):scanned",
        partial(_loglik, "weibull", bar=False),
        "refuted",
        "the scan loses the bar on the last F",
    ),
    Claim("incomplete/(2):reconstructed", partial(_loglik, "weibull"), about="the log-likelihood"),
    Claim(
        "incomplete/(3):reconstructed",
        lambda: jaxrel.check_score(_score, _data_sets(), weibull_in("lam", "b")),
        about="h1 = lam dl/dlam and h2 = dl/db",
    ),
    Claim(
        "incomplete/uniqueness:printed",
        lambda: _unique(_data_sets()),
        about="on the paper's design (3) has one solution, which is the MLE",
    ),
    Claim(
        "incomplete/uniqueness:control",
        lambda: _unique([LifeData([0] * 20 + [1.2] * 30, [1.2] * 20 + [np.inf] * 30)]),
        "refuted",
        "it needs conditions, as the paper says: here there is one time and no displayed failure",
    ),
    Claim(
        "incomplete/descent:printed",
        partial(_descent, 1, True),
        about="steepest descent on H works on times near 1",
    ),
    Claim(
        "incomplete/descent-x10:printed",
        partial(_descent, 10, True),
        "refuted",
        "it stalls once times are 10 times as large",
    ),
    Claim(
        "incomplete/descent-x100:printed",
        partial(_descent, 100, True),
        "refuted",
        "and at 100 times",
    ),
    Claim(
        "incomplete/descent-x100:corrected",
        partial(_descent, 100, False),
        about="score-descent chooses its own unit",
    ),
    Claim(
        "incomplete/descent-x1e-9:corrected",
        partial(_descent, 1e-9, False),
        about="and so works in any",
    ),
    Claim(
        "incomplete/(4):reconstructed",
        partial(_loglik, "lognormal"),
        about="the lognormal log-likelihood",
    ),
    Claim(
        "incomplete/(5):reconstructed",
        lambda: jaxrel.check_estimator(_simplex_on_b, _data_sets(), "lognormal", tolerance=1e-4),
        about="the simplex method on B finds the MLE",
    ),
    Claim("incomplete/(6):reconstructed", _objective, about="the objective B"),
    Claim(
        "incomplete/display-probability",
        _display_probability,
        about="shown / (shown + hidden) estimates p",
    ),
    Claim(
        "incomplete/control:hidden-as-survivors",
        lambda: jaxrel.check_estimator(_as_survivors, _data_sets(), "weibull", explain=False),
        "refuted",
        "our control, not the paper's method: hidden failures read as survivors miss the MLE",
    ),
]
