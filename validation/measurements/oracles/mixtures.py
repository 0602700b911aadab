"""The mixture's EM, Louis's step and Monte Carlo EM. Rows have counts, and survivors stop early
enough to belong to either component."""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import ConstantStressMixture, LifeData, Mixture, Weibull
from jaxrel.data.table import Table
from jaxrel.formulas import louis, mcem, mixture_em
from jaxrel.runtime.loops import CONVERGED, Job
from measurements.oracles.calculus import close, gradient, hessian
from measurements.oracles.families import log_pdf, sf

_T = np.array([0.3, 0.6, 0.9, 1.2, 2.0, 2.9, 3.6, 4.8, 0.7, 1.4])
_FAILED, _COUNT = np.arange(10) < 8, np.array([2.0, 5, 4, 2, 3, 6, 5, 2, 4, 7])
_LEVEL = np.arange(10) % 2.0
_DATA = LifeData(_T, np.where(_FAILED, _T, np.inf), _COUNT, stress={"v": _LEVEL})
_FREE = Mixture("weibull", "weibull")
_AT = {"weight_1": 0.3, "shape_1": 2.6, "scale_1": 0.85, "shape_2": 3.3, "scale_2": 3.5}


def _joint(p: Any) -> np.ndarray:
    """ln(p_j f_j) for a failure and ln(p_j S_j) for a survivor."""
    weights = [value for name, value in p.items() if name.startswith("weight")]
    terms = []
    for j, weight in enumerate([*weights, 1 - sum(weights)], start=1):
        scale = p.get(f"scale_{j}") or np.where(_LEVEL, p[f"scale_{j}@1"], p[f"scale_{j}@0"])
        part = {"shape": p[f"shape_{j}"], "scale": scale}
        terms.append(np.log(weight) + np.where(_FAILED, log_pdf(part, _T), np.log(sf(part, _T))))
    return np.array(terms)


def _loglik(p: Any) -> Any:
    return _COUNT @ np.log(np.exp(_joint(p)).sum(axis=0))


def _shares(p: Any) -> np.ndarray:
    return np.exp(_joint(p)) / np.exp(_joint(p)).sum(axis=0)


def _sample(model: Any) -> mixture_em.Sample:
    return mixture_em.prepare(model, model.table(_DATA))


def _floats(p: Any) -> dict[str, float]:
    return {name: float(value) for name, value in p.items()}


def check_em() -> None:
    levels = ConstantStressMixture(_FREE, "v", [0, 1], shared_shapes=True)
    stressed = {k: _AT[k.partition("@")[0]] * (1.2 if "@1" in k else 1) for k in levels.domains}
    three = Mixture(*[Weibull(shape=2)] * 3).fix(weight_1=0.2)
    spread = three.complete({"weight_2": 0.3, "scale_1": 0.5, "scale_2": 1.5, "scale_3": 3.5})
    for model, p in (
        (_FREE, _AT),
        (_FREE.fix(scale_1=0.85), _AT),
        (levels, stressed),
        (three, spread),
    ):
        new, units = _floats(mixture_em.update(model, p, _sample(model))), _shares(p) * _COUNT

        def q(x: Any, model: Any = model, new: Any = new, units: Any = units) -> Any:
            return (units * _joint(new | dict(zip(model.free, x)))).sum()

        close(gradient(q, [new[name] for name in model.free]), 0, 1e-7)
        close(mixture_em.e_step(model, p, _sample(model)).loglik, _loglik(p))


def _moved(x: Any) -> dict[str, Any]:
    """Louis's coordinates: each ln lam, with time in units of the component's scale at _AT."""
    p = {name: value + move for (name, value), move in zip(_AT.items(), x)}
    return p | {
        f"scale_{j}": _AT[f"scale_{j}"] * np.exp(-x[2 * j] / p[f"shape_{j}"]) for j in (1, 2)
    }


@cache
def _derivatives() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    zero, units = np.zeros(5), _shares(_AT) * _COUNT
    complete = -hessian(lambda x: (units * _joint(_moved(x))).sum(), zero)
    observed = -hessian(lambda x: _loglik(_moved(x)), zero)
    return gradient(lambda x: _loglik(_moved(x)), zero), complete, observed


def check_louis_information() -> None:
    (score, complete, observed), sample = _derivatives(), _sample(_FREE)
    info = louis.information(_FREE, _AT, sample, mixture_em.e_step(_FREE, _AT, sample))
    close(info.gradient, score)
    close([info.complete, info.missing], [complete, complete - observed], 1e-7)


def check_three_weights() -> None:
    units = np.array([3.0, 5, 11])

    def q(x: Any) -> Any:
        return units @ np.log([*x, 1 - x.sum()])

    slopes, bends = louis.weight_derivatives(units, np.array([0.2, 0.3, 0.5]))
    close([slopes, *bends], [gradient(q, [0.2, 0.3]), *hessian(q, [0.2, 0.3])])


def check_louis_step() -> None:
    (_, complete, observed), sample = _derivatives(), _sample(_FREE)
    em = _floats(mixture_em.update(_FREE, _AT, sample))
    move = np.array([em[name] - _AT[name] for name in _AT])
    move[[2, 4]] = [em[f"shape_{j}"] * np.log(_AT[f"scale_{j}"] / em[f"scale_{j}"]) for j in "12"]
    leap, labels = np.linalg.solve(observed, complete @ move), mixture_em.e_step(_FREE, _AT, sample)
    assert _loglik(_moved(leap)) > _loglik(em)
    close(list(louis.update(_FREE, _AT, sample).values()), list(_moved(leap).values()), 1e-7)
    for share in (0.1, 0.03, 1e-5):  # Told that I_obs is this share of I_com, the step overshoots.
        tries = (_moved(move + move * (1 / share - 1) / 2**i) for i in range(8))
        expected = next((p for p in tries if _loglik(p) >= _loglik(em)), em)
        info = louis.Information(None, jnp.array(complete), jnp.array((1 - share) * complete))
        found = louis.accelerated(_FREE, _AT, sample, labels, info)
        close(list(found.values()), list(expected.values()), 1e-7)


def check_drawn_labels() -> None:
    sample, key = _sample(_FREE), jax.random.key(0)
    shares = np.asarray(mcem.drawn_labels(_FREE, _AT, sample, key, 1e4).membership)[:, 0, :10]
    tallies, chances = shares * 1e4 * _COUNT, _shares(_AT)
    close(tallies, np.round(tallies), 1e-12)
    close(shares.sum(axis=0), 1)
    assert (
        abs(shares - chances) <= 5 * np.sqrt((chances * (1 - chances) + 1e-4) / 1e4 / _COUNT)
    ).all()
    for random, exact in ((mcem.update, mixture_em.update), (mcem.louis_update, louis.update)):
        found = random(_FREE, _AT, sample, key, 1e12)
        close(list(found.values()), list(exact(_FREE, _AT, sample).values()), 1e-5)


def check_monte_carlo_error() -> None:
    (_, complete, observed), sample = _derivatives(), _sample(_FREE)
    job = Job(_FREE.link(_AT, jnp), None, 0, 1.0, 0.0)
    error = np.sqrt(np.trace(np.linalg.solve(observed, complete - observed)) / mcem.FIRST_DRAWS)
    close(mcem.LOUIS(_FREE, sample, job, None).error / error, 1, 0.1)
    end = mcem.LOUIS(_FREE, sample, job._replace(limit=20.0), None)
    assert end.status == CONVERGED
    assert mcem.TARGET_ERROR / 2.5 < end.error < mcem.TARGET_ERROR
    score = gradient(lambda x: _loglik(dict(zip(_AT, x))), np.array(end.values))
    bend = -hessian(lambda x: _loglik(dict(zip(_AT, x))), np.array(end.values))
    assert np.sqrt(score @ np.linalg.solve(bend, score)) < 4 * mcem.TARGET_ERROR


def check_levels_of_unequal_size() -> None:
    t = np.arange(1.0, 74)
    data = LifeData(t, t, t, stress={"v": 1.0 * (t > 3)})
    sample = mixture_em.prepare(
        ConstantStressMixture(_FREE, "v", [0, 1]), Table.of(data, data.stress)
    )
    close((sample.units * np.exp(sample.log_time)).sum(axis=1), [14, t @ t - 14])
