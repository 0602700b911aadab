"""The approximate MLE, and its iteration to the exact one."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import special

from jaxrel import Exponential, Exponential2, LifeData, Lognormal, Weibull
from jaxrel.data.table import Table
from jaxrel.formulas import amle, amle_iterated
from jaxrel.runtime.loops import Job
from measurements.oracles.calculus import close, gradient, hessian
from measurements.oracles.families import sf

_T, _R = np.array([0.4, 0.8, 1.3, 1.7, 2.4]), np.array([5.0, 8, 6, 4, 3, 4])
_EDGES = np.array([0, *_T, np.inf])


def _groups(model: Any, r: Any = _R) -> amle.Groups:
    return amle.prepare(model, Table.of(LifeData.grouped(_T, r[:-1], r[-1]), ()))


def _lognormal(mu: Any, sigma: Any) -> Any:
    return _R @ np.log(-np.diff(sf({"mu": mu, "sigma": sigma}, _EDGES)))


def _expanded_equations(xi: np.ndarray, z: np.ndarray) -> list[float]:
    """The lognormal's two likelihood equations at z, with each ratio's tangent taken at xi."""

    def ratios(x: Any) -> Any:
        f, mass = np.exp(-x * x / 2) / np.sqrt(2 * np.pi), np.diff([0, *special.ndtr(x), 1])
        return np.diff([[0, *f, 0], [0, *(x * f), 0]]) / mass

    first, second = ratios(xi) + ratios(xi + 1e-30j * (z - xi)).imag * 1e30
    second[[0, -1]] = z[[0, -1]] * first[[0, -1]]
    return [_R @ first, _R @ second]


def check_closed_form() -> None:
    xi = special.ndtri((np.cumsum(_R)[:-1] + 0.5) / 31)
    for model, solved in (
        (Lognormal(), [0, 1]),
        (Lognormal(mu=0.2), [1]),
        (Lognormal(sigma=0.7), [0]),
    ):
        p = amle.estimate(model, {}, _groups(model))
        z = (np.log(_T) - float(p["mu"])) / float(p["sigma"])
        close(np.array(_expanded_equations(xi, z))[solved], 0)
    split = LifeData([0, *_T, 0.8], [*_T, np.inf, 1.3], [5, 8, 4, 4, 3, 4, 2])
    model = Lognormal()
    both = [
        amle.estimate(model, {}, g)
        for g in (_groups(model), amle.prepare(model, Table.of(split, ())))
    ]
    close(list(both[0].values()), list(both[1].values()))
    roots = [
        amle.Quadratic(0, 0, 0, *jnp.array(k)).root()
        for k in ((2.0, 3, 14), (2.0, -3, 9), (0.0, 2, 6))
    ]
    close(roots, [2, 3, 3])
    assert np.isnan(amle.Quadratic(0, 0, 0, *jnp.array([-1.0, -5, 4])).root())


def check_one_more_expansion() -> None:
    model, start = Lognormal(), {"mu": 0.1, "sigma": 0.9}
    groups, xi = _groups(model), (np.log(_T) - 0.1) / 0.9
    p = amle_iterated.update(model, start, groups)
    close(_expanded_equations(xi, (np.log(_T) - float(p["mu"])) / float(p["sigma"])), 0)

    def height(x: Any) -> Any:
        return _lognormal(0.1 + x[0] * 0.9 / (1 + x[1]), 0.9 / (1 + x[1]))

    slope = gradient(height, [0, 0])
    newton = np.linalg.solve(-hessian(height, [0, 0]), slope)
    close(amle_iterated._newton_step(model, groups, groups.at(model, 0.1, 0.9)), [slope, newton])
    begun = amle_iterated._from_the_closed_form(model, {"mu": 3.0, "sigma": 0.9}, groups)
    close(begun["mu"], amle.estimate(model, {}, groups)["mu"])


def check_iteration_from_afar() -> None:
    for model, p in (
        (Weibull(), {"shape": 5.0, "scale": 30.0}),
        (Weibull(), {"shape": 0.1, "scale": 0.01}),
        (Exponential(), {"scale": 90.0}),
    ):
        groups, heights = _groups(model), []

        def height(x: Any, model: Any = model) -> Any:
            return _R @ np.log(-np.diff(sf(dict(zip(model.free, x)), _EDGES)))

        for _ in range(10):
            heights.append(height([float(x) for x in p.values()]))
            p = amle_iterated.update(model, p, groups)
        assert np.diff(heights).min() > -1e-10
        close(gradient(height, [float(x) for x in p.values()]), 0, 1e-6)


def check_two_parameter_exponential() -> None:
    model = Exponential2()
    for r, kinked in ((_R, False), (np.array([0.0, 18, 4, 3, 2, 3]), True)):

        def height(x: Any, r: Any = r) -> Any:
            s = np.where(x[0].real < _T, np.exp((x[0] - _T) / x[1]), 1)
            return r[r > 0] @ np.log(-np.diff([1, *s, 0])[r > 0])

        p = amle_iterated.EXPONENTIAL2.step(model, {}, _groups(model, r))
        slopes = gradient(height, [float(p["threshold"]), float(p["scale"])])
        close([p["threshold"] - 0.4 if kinked else slopes[0], slopes[1]], 0, 1e-6)
        assert np.isnan(amle.estimate(model, {}, _groups(model, r))["scale"]) == kinked


def check_both_stages_count_their_steps() -> None:
    model, job = Exponential2(), Job(jnp.zeros(2), None, 0, 1.0, 0.0)
    groups = _groups(model, np.array([0.0, 18, 4, 3, 2, 3]))
    assert amle_iterated.EXPONENTIAL2(model, groups, job, None).iterations == 2
