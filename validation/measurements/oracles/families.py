"""The formulas for one family, and the iterations that they share."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import special, stats

from jaxrel import Exponential, LifeData, Lognormal, Weibull
from jaxrel.data.table import Table
from jaxrel.formulas import censored_em, driver, incomplete, rows, weibull_step, zero_failure
from jaxrel.formulas.cells import CURVES, cells
from jaxrel.formulas.chebyshev import chebyshev_step, positive_root
from jaxrel.runtime.loops import CONVERGED, FAILED, Job
from measurements.oracles.calculus import close, derivative, gradient, hessian

inf = np.inf
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(300)
_POINTS = {
    "exponential": {"scale": 1.7},
    "weibull": {"shape": 1.4, "scale": 1.7},
    "lognormal": {"mu": 0.3, "sigma": 0.8},
}


def log_pdf(p: Any, t: Any) -> Any:
    if "mu" in p:
        z = (np.log(t) - p["mu"]) / p["sigma"]
        return -z * z / 2 - np.log(p["sigma"] * t * np.sqrt(2 * np.pi))
    k = p.get("shape", 1.0)
    return np.log(k / t) + k * np.log(t / p["scale"]) - (t / p["scale"]) ** k


def sf(p: Any, times: Any) -> Any:
    inside = (np.asarray(times) > 0) & np.isfinite(times)
    t = np.where(inside, times, 1.0)
    if "mu" in p:
        value = special.ndtr((p["mu"] - np.log(t)) / p["sigma"])
    else:
        value = np.exp(-((t / p["scale"]) ** p.get("shape", 1.0)))
    return np.where(inside, value, np.equal(times, 0))


def _maximises(q: Any, model: Any, new: Any) -> None:
    at = [float(new[name]) for name in model.free]
    close(gradient(lambda x: q(dict(zip(model.free, x)) | model.fixed), at), 0.0, 1e-7)
    close([new[name] for name in model.fixed], list(model.fixed.values()))


def _em_step(model: Any, entry: Any = None) -> None:
    """The step maximises Q, which is integrated here in log time."""
    data = LifeData([1.3, 2, 0, 0.9, 0.6], [1.3, inf, 1.5, 3, 0.6], [2, 3, 4, 5, 1], entry)
    p, memoryless = _POINTS[model.family] | model.fixed, model.family == "exponential"
    spans = list(zip(np.maximum(data.lower, data.entry), data.upper, data.count, data.entry))
    if not memoryless:
        spans += [(0, e, n * (1 / sf(p, e) - 1), 0) for _, _, n, e in spans if e]
    completed = []
    for lower, upper, count, start in spans:
        a, b = np.log(max(lower, 1e-14)), np.log(min(upper, 2000))
        t = np.exp(a + (b - a) * (_NODES + 1) / 2)
        weight = _WEIGHTS * t * np.exp(log_pdf(p, t))
        completed.append((t - start * memoryless, count * weight / weight.sum()))
    formula = censored_em.FORMULAS[model.family]
    new = formula.step(model, p, formula.prepare(model, Table.of(data, ())))
    _maximises(lambda x: sum(w @ log_pdf(x, t) for t, w in completed), model, new)


def check_exponential_em() -> None:
    _em_step(Exponential())
    _em_step(Exponential(), [0.4, 0.7, 0.2, 0, 0])


def check_lognormal_em() -> None:
    _em_step(Lognormal(), [0.4, 0.7, 0.2, 0, 0])
    _em_step(Lognormal(mu=0.1))
    close(censored_em.normal_moments(jnp.array([0.7]), jnp.array([0.7 + 1e-9])), [[0.7], [0.49]])


def check_weibull_em() -> None:
    _em_step(Weibull(), [0.4, 0.7, 0.2, 0, 0])
    _em_step(Weibull(scale=1.2))


def check_cells() -> None:
    low, high = np.array([-inf, 0.2, 1.5, 2.5, 0.01]), np.array([0.3, 0.9, 2.0, inf, 0.2])
    laws = stats.gumbel_l, stats.norm, stats.logistic, stats.expon
    for name, law in zip(("weibull", "lognormal", "loglogistic", "exponential"), laws):
        found, mass = cells(CURVES[name], low, high), law.sf(low) - law.sf(high)
        close(found.log_probability, np.log(mass))
        for edge, z in ((found.low, low), (found.high, high)):
            close(edge.ratio, np.nan_to_num(law.pdf(z)) / mass)
            close(edge.slope, np.nan_to_num(law.pdf(z + 1e-5) - law.pdf(z - 1e-5)) / 2e-5 / mass)
        z = np.array([-45.0, -31, -2, 2, 31])
        close(CURVES[name].log_tails(jnp.array(z)), [law.logsf(z), law.logcdf(z)], 1e-12)
    far = cells(
        CURVES["lognormal"], np.array([-inf, 50, 40, -41, -60]), np.array([-50, inf, 41, -40, 60])
    )
    close(far.log_probability, [*stats.norm.logsf([50, 50, 40, 40]), 0])


def check_shape_equations() -> None:
    """G'' only speeds the iteration, so no fitted value can show a slip in it."""
    t, w, failed = np.array([0.4, 0.9, 1.7, 5.0]), np.array([2, 1, 0.5, 3]), np.array([1, 1, 1, 0])
    y, a = np.log(t), w @ failed
    sums = weibull_step.Weighted.of(y, np.log(w), w * failed).sums(1.3)

    def g(k: Any, lam: Any = None) -> Any:
        return a + k * (w * failed) @ y - k * (lam or a / (w @ t**k)) * (w * t**k) @ y

    def q(x: Any) -> Any:
        return w @ (failed * np.log(x[0] * x[1] * t ** (x[1] - 1)) - x[0] * t ** x[1])

    close(
        weibull_step.profiled_shape_equation(sums, 1.3), [derivative(g, 1.3, i) for i in range(3)]
    )
    held = [derivative(lambda k: g(k, 0.6), 1.3, i) for i in range(3)]
    close(weibull_step.shape_equation(sums, 0.6, 1.3), held)
    close(weibull_step.q_gradient(sums, 0.6, 1.3), gradient(q, [0.6, 1.3]))
    close(weibull_step.q_hessian(sums, 0.6, 1.3), hessian(q, [0.6, 1.3])[np.triu_indices(2)])


def check_roots() -> None:
    close(chebyshev_step(3.0, -7.0, -6.0, -2.0), 3 - 7 / 6 - 49 / 216)
    for root in (3e-7, 2.0, 5e6):
        for start in (0.01, 0.9, 1.3, 300.0):
            tried: list[Any] = []

            def equation(z: Any, root: float = root, tried: list[Any] = tried) -> Any:
                tried.append(z)
                return 1e9 * (1 - (z / root) ** 2), -2e9 * z / root**2, -2e9 / root**2

            close(positive_root(equation, start * root) / root, 1, 1e-13)
            assert len(tried) <= (5 if 0.5 < start < 2 else 14)
    # At this start the step's two terms cancel, though it is no root.
    close(positive_root(lambda z: (1e-9 * (1 - z * z), -2e-9 * z, -2e-9), 0.2**0.5), 1)
    bisected = positive_root(lambda z: (3.7e-7 - z, 0 * z, 0 * z), 2e-5)
    close(bisected / 3.7e-7, 1, 1e-12)
    assert np.isnan(positive_root(lambda z: (1 + z, 1 + 0 * z, 0 * z), 1.0))


def check_driver() -> None:
    def run(drive: Any, step: Any, origin: float = 2.0) -> Any:
        formula = driver.Formula(
            lambda *_: None, lambda _, p, __: {"scale": step(p["scale"])}, drive
        )
        return formula(Exponential(), None, Job(jnp.array([origin]), None, 0, 99.0, 1e-2), None)

    end = run(driver.to_fixed_point, lambda x: x**0.8)
    assert (end.status, end.iterations) == (CONVERGED, 24)  # the first n with 2 x 0.8^n < 0.01
    assert run(driver.to_fixed_point, lambda x: x**1.2, 1e-4).status != CONVERGED
    assert run(driver.to_fixed_point, lambda x: x).status == CONVERGED
    assert run(driver.to_fixed_point, lambda x: -x).status == FAILED
    assert [run(driver.once, f).status for f in (jnp.sqrt, jnp.negative)] == [CONVERGED, FAILED]
    begun = driver.Formula(
        lambda *_: None, lambda _, p, __: p, driver.once, lambda *_: {"scale": 5.0}
    )
    jobs = [Job(jnp.zeros(1), None, 0, limit, 0.0) for limit in (1.0, 9.0)]
    close([begun(Exponential(), None, job, None).values for job in jobs], [[1], [5]])
    assert not driver.settled(jnp.array([1.01e-3, 1e-3, 1e-4]), 1e-3)
    assert not driver.settled(jnp.array([1e3, 1.0, 2e-3]), 1e-3)


def check_rows_of_a_stack() -> None:
    times = np.array([[3.0, 1, 2, 5, 4, 6], [9, 8, 7, 6, 5, 4]])
    for count, lower, units in (
        (
            [[1, 2, 0, 3, 0, 0], [0, 4, 0, 0, 0, 0]],
            [[1, 3, 5, 5], [8] * 4],
            [[2, 1, 3, 0], [4, 0, 0, 0]],
        ),
        ([[1, 2, 0, 0, 0, 0], [0, 4, 5, 0, 0, 0]], [[1, 3], [7, 8]], [[2, 1], [5, 4]]),
    ):
        found = rows.picked(
            Table.of_columns(times, times, np.array(count, float), None, {}), order=times
        )
        close([found.lower, found.count], [lower, units])


def check_zero_failure() -> None:
    times, count = np.array([0.6, 1.5, 2.5]), np.array([4, 2, 3])
    data, edges = LifeData.zero_failure(times, count, 0.4), np.array([0, *times, inf])
    for model in (Weibull(shape=1.4), Lognormal(sigma=0.8)):
        p = _POINTS[model.family]
        inside = (edges[:-1] >= data.lower[:, None]) & (edges[1:] <= data.upper[:, None])
        chances = inside * -np.diff(sf(p, edges))
        x = data.count @ (chances / chances.sum(axis=1, keepdims=True))
        new = zero_failure.update(model, p, zero_failure.prepare(model, Table.of(data, ())))
        _maximises(lambda p, x=x: x @ np.log(-np.diff(sf(p, edges))), model, new)
    test, model = zero_failure.ZeroFailureTest.of(data), Weibull(shape=1.4)
    best = {"shape": 1.4, "scale": zero_failure.closed_form_scale(test, 1.4)}
    _maximises(lambda p: data.count @ np.log(sf(p, data.lower) - sf(p, data.upper)), model, best)
    bound = {"shape": 1.4, "scale": zero_failure.weibayes_scale(test, 1.4, 0.9)}
    close(np.prod(sf(bound, times) ** count), 0.1)
    assert zero_failure.has_the_form(data)
    assert zero_failure.has_the_form(LifeData([1, 0, 5, 2], [inf, 3, inf, 2], [1, 1, 0, 0]))
    assert not zero_failure.has_the_form(LifeData([2, 0], [inf, 1]))


def check_undisplayed_failures() -> None:
    data = LifeData([1.3, 2, 0, 0, 0.6], [1.3, inf, 1.5, 0.7, 0.6], [2, 3, 4, 2, 1])
    sample = incomplete.prepare(Weibull(), Table.of(data, ()))

    def loglik(p: Any) -> Any:
        censored = np.log(sf(p, data.lower) - sf(p, data.upper) + data.exact)
        return data.count @ np.where(data.exact, log_pdf(p, data.upper), censored)

    def named(x: Any) -> Any:
        return {"shape": x[1], "scale": np.exp(-x[0] / x[1])}

    def height(x: Any) -> Any:
        return loglik(named(x))

    close(incomplete.lognormal_objective(sample, 0.3, 0.8), -loglik(_POINTS["lognormal"]))
    x = np.array([-0.5, 1.2])
    close(incomplete.score_equations(sample, *x), gradient(height, x))
    newton = named(x - np.linalg.solve(hessian(height, x), gradient(height, x)))
    close(
        list(incomplete.descent_update(Weibull(), named(x), sample).values()), list(newton.values())
    )
    for p in ({"shape": 9.0, "scale": 40.0}, {"shape": 0.1, "scale": 0.01}):
        for _ in range(25):
            old, p = p, incomplete.descent_update(Weibull(), p, sample)
            assert 0.499 < p["shape"] / old["shape"] < 1.501
        _maximises(loglik, Weibull(), p)


def check_descent_halves_an_overshoot() -> None:
    """The longest step allowed would halve the shape, and here raises H. Half of it does not."""
    data = LifeData([0, 0.5, 5.7], [1.5, 0.5, inf], [40, 40, 5])
    sample = incomplete.prepare(Weibull(), Table.of(data, ()))
    close(incomplete.descent_update(Weibull(), {"shape": 8.0, "scale": 1.0}, sample)["shape"], 6)
