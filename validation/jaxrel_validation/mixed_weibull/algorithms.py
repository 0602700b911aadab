"""The paper's iterations as a whole: step (6), Chebyshev's step, and the corrected acceleration."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from scipy.optimize import brentq

import jaxrel
from jaxrel import Check, Claim, LifeData, Report
from jaxrel.data.table import Table
from jaxrel.formulas import louis, mixture_em
from jaxrel.formulas.chebyshev import chebyshev_step, positive_root
from jaxrel.formulas.weibull_step import Weighted, q_gradient, q_hessian, shape_equation
from jaxrel.runtime.numerics import compiled
from jaxrel_validation.mixed_weibull.notation import Point, points
from jaxrel_validation.tools import compared, distance, rule

Params = dict[str, float]

KNOWN_SHAPES = jaxrel.Mixture(jaxrel.Weibull(shape=3), jaxrel.Weibull(shape=2))
OVERLAP = jaxrel.Mixture(jaxrel.Weibull(shape=2), jaxrel.Weibull(shape=2))
FREE_SHAPES = jaxrel.Mixture("weibull", "weibull")


def named(p: float, lam: Any, al: Any) -> Params:
    """From the paper's (p, lam, alpha)."""
    values = {"weight_1": p}
    for j in (0, 1):
        values |= {f"shape_{j + 1}": al[j], f"scale_{j + 1}": lam[j] ** (-1 / al[j])}
    return values


PAPER_START = named(0.5, (0.1, 0.005), (3, 2))


def paper_sample(seed: int, failures: int = 30) -> LifeData:
    """Section 6: 10 units from W(1, 3) and 20 from W(0.01, 2)."""
    random = np.random.default_rng(seed)
    times = np.sort(np.append(random.weibull(3, 10), 10 * random.weibull(2, 20)))
    return LifeData.type_ii(times[:failures], 30)


def overlap_sample(seed: int) -> LifeData:
    """100 units from W(1, 2) and 200 from W(0.4, 2), where EM is slow."""
    random = np.random.default_rng(seed)
    return LifeData.complete(
        np.append(random.weibull(2, 100), random.weibull(2, 200) / math.sqrt(0.4))
    )


def _point(params: Params, data: LifeData) -> Point:
    al = np.array([[params["shape_1"]], [params["shape_2"]]])
    lam = np.array([[params["scale_1"]], [params["scale_2"]]]) ** -al
    return Point(
        [data.lower[data.exact]], [data.survivors], [data.lower.max()], params["weight_1"], lam, al
    )


def step_6(params: Params, data: LifeData, free_shapes: bool = False) -> Params:
    """theta - diag(theta_EM - theta) (Hessian of Q)^-1 (gradient of Q), with a diagonal Hessian.

    With free shapes this is step (16). The derivatives are the corrected ones.
    """
    v = _point(params, data)
    slope_p, bend_p = louis.weight_derivatives(v.N, v.weights[:, 0])
    slopes, bends = q_gradient(v.sums, v.lam, v.al), q_hessian(v.sums, v.lam, v.al)
    p = v.p - (v.N1 / v.n - v.p) * slope_p[0] / bend_p[0, 0]
    lam = v.lam - (v.a / v.S[0] - v.lam) * slopes[0] / bends[0]
    al = v.al
    if free_shapes:
        em = rule("em", FREE_SHAPES, data)(params)
        al = v.al - (np.array([[em["shape_1"]], [em["shape_2"]]]) - v.al) * slopes[1] / bends[2]
    return named(p, lam[:, 0], al[:, 0])


def _louis(model: jaxrel.Mixture, params: Params, data: LifeData) -> Params:
    return rule("em-louis", model, data)(params)


def _as_update(update: Any, model: jaxrel.Mixture, **options: Any) -> Report:
    samples = [paper_sample(0), paper_sample(1), paper_sample(2, 27)]
    return jaxrel.check_update(update, samples, model, explain=False, **options)


def _from_the_papers_start(method: str) -> Report:
    missed, escaped, steps, samples = 0, 0, [], 100
    for data in map(paper_sample, range(samples)):
        params, count = PAPER_START, 0
        if method == "(6)":
            with np.errstate(all="ignore"):
                while count < 1000 and params["weight_1"] < 1 - 1e-6:
                    params, count = step_6(params, data), count + 1
        else:
            fit = jaxrel.fit(data, KNOWN_SHAPES, method, start=PAPER_START)
            params, count = fit.params, fit.iterations
        escaped += not params["weight_1"] < 1 - 1e-6
        missed += not distance(params, jaxrel.fit(data, KNOWN_SHAPES, start=PAPER_START)) < 1e-4
        steps.append(count)
    note = f"of {samples} samples; {escaped} run to p = 1; median {np.median(steps):g} steps"
    return Report(
        f"{method} on the paper's design", [Check("samples that miss the MLE", missed, 0, note)]
    )


def _overlap() -> Report:
    start, plain, fast, deficits, merged = named(0.5, (2, 0.2), (2, 2)), [], [], [], 0
    for data in map(overlap_sample, range(40)):
        try:
            em, accelerated = (
                jaxrel.fit(data, OVERLAP, name, start=start) for name in ("em", "em-louis")
            )
        except jaxrel.NoMLEError:
            merged += 1
            continue
        plain.append(em.iterations)
        fast.append(accelerated.iterations)
        deficits.append(em.loglik - accelerated.loglik)
    note = f"EM takes {np.median(plain):g}; {len(fast)} samples, and {merged} more without an MLE"
    checks = [
        Check("median iterations", float(np.median(fast)), 15, note),
        Check("largest log-likelihood deficit to EM", max(deficits), 1e-9),
    ]
    return Report("Louis's acceleration where the components overlap", checks)


def _in_lam(**p: Any) -> Params:
    return named(p["p"], (p["lam_1"], p["lam_2"]), (p["al_1"], p["al_2"]))


def _from_scales(**p: Any) -> Params:
    values = {"p": p["weight_1"]}
    for j in "12":
        values |= {f"lam_{j}": p[f"scale_{j}"] ** -p[f"shape_{j}"], f"al_{j}": p[f"shape_{j}"]}
    return values


@cache
def _paper_model() -> jaxrel.Reparameterized:
    domains = {"p": "unit"} | dict.fromkeys(("al_1", "lam_1", "al_2", "lam_2"), "positive")
    return jaxrel.Reparameterized(FREE_SHAPES, domains, to_base=_in_lam, from_base=_from_scales)


@compiled
def _information(params: Params, sample: mixture_em.Sample) -> louis.Information:
    labels = mixture_em.e_step(FREE_SHAPES, params, sample)
    return louis.information(FREE_SHAPES, params, sample, labels)


def _our_derivatives(params: Params, data: LifeData) -> tuple[np.ndarray, np.ndarray]:
    """Louis's gradient and -I_obs, carried from each component's own unit to the paper's lam."""
    scaled = _in_lam(**params)
    info = _information(scaled, mixture_em.prepare(FREE_SHAPES, Table.of(data, ())))
    jacobian, bend = np.eye(5), np.zeros(5)
    for j, row in (("1", 2), ("2", 4)):  # our coordinate is ln lam + alpha ln(scale)
        jacobian[row, row - 1 : row + 1] = math.log(scaled[f"scale_{j}"]), 1 / params[f"lam_{j}"]
        bend[row] = -info.gradient[row] / params[f"lam_{j}"] ** 2
    return jacobian.T @ info.gradient, jacobian.T @ (
        info.missing - info.complete
    ) @ jacobian + np.diag(bend)


def _our_score(params: Params, data: LifeData) -> Params:
    return dict(zip(_paper_model().free, _our_derivatives(params, data)[0]))


@jax.jit
def _shape_equation(sample: Weighted, lam: float, z: Any, power: int = 1) -> Any:
    """With lam held. `power` is that of lam in H''."""
    sums = sample.sums(z)
    value, slope, bend = shape_equation(sums, lam, z)
    return value, slope, bend + (lam - lam**power) * z * sums.exposure[3]


@jax.jit
def _bracketed_root(sample: Weighted, lam: float, start: float) -> Any:
    return positive_root(partial(_shape_equation, sample, lam), start)


def _shape_problems() -> list[tuple[Any, float]]:
    """The shape equation of the first component, and its positive root."""

    def problem(v: Point) -> tuple[Any, float]:
        sample = Weighted.of(np.log(v.x[0]), np.log(v.c[0, 0]), v.c[0, 0])
        equation = partial(_shape_equation, sample, v.lam[0, 0])
        return equation, brentq(lambda z: equation(z)[0], 0.01, 30, xtol=1e-15)

    return list(map(problem, points(1, False)))


def _chebyshev_order(power: int) -> Report:
    """`power` is that of lam in H''. The order is measured between errors of 1e-3 and 1e-4."""
    orders = []
    for equation, root in _shape_problems():
        errors = [
            abs(chebyshev_step(root + e, *equation(root + e, power)) - root) for e in (1e-3, 1e-4)
        ]
        orders.append(math.log10(errors[0] / errors[1]))
    gap = max(abs(order - 3) for order in orders)
    return Report(
        "Chebyshev's step",
        [Check("order of convergence less 3", gap, 0.1, f"lowest order {min(orders):.2f}")],
    )


def _chebyshev_from_afar(bracketed: bool) -> Report:
    pairs = []
    for equation, root in _shape_problems():
        for z in (0.5, 0.1, 1.0, 2.0, 10.0):
            with np.errstate(all="ignore"):
                for _ in range(0 if bracketed else 100):
                    z = chebyshev_step(z, *np.array(equation(z)))
            pairs.append((_bracketed_root(*equation.args, z) if bracketed else z, root))
    return compared("the shape from starts 0.1 to 10", pairs)


def _withdrawn_early(seed: int) -> LifeData:
    """Tied failures, and survivors that may be of either component and so miss information."""
    times, counts = np.unique(np.ceil(5 * paper_sample(seed).lower) / 5, return_counts=True)
    return LifeData([*times, 0.5, 0.9], [*times, np.inf, np.inf], [*counts, 4, 3])


_CENSORED = [paper_sample(0), paper_sample(2, 27), paper_sample(3, 22), _withdrawn_early(1)]
_EXACT: dict[str, Any] = {"monotone": True, "tolerance": 1e-6}

_CLAIMS: list[tuple[str, Callable[[], Report], str, str]] = [
    (
        "(6):printed",
        partial(_as_update, step_6, KNOWN_SHAPES),
        "refuted",
        "the MLE is a fixed point of step (6), but does not attract",
    ),
    (
        "(6):corrected",
        partial(_as_update, partial(_louis, KNOWN_SHAPES), KNOWN_SHAPES, **_EXACT),
        "confirmed",
        "Louis's step, shapes known",
    ),
    (
        "(16):printed",
        partial(_as_update, partial(step_6, free_shapes=True), FREE_SHAPES),
        "refuted",
        "the same step with free shapes",
    ),
    (
        "(16):corrected",
        partial(_as_update, partial(_louis, FREE_SHAPES), FREE_SHAPES, **_EXACT),
        "confirmed",
        "Louis's step, shapes free",
    ),
    (
        "(6)-diverges:printed",
        partial(_from_the_papers_start, "(6)"),
        "refuted",
        "step (6) on the paper's design, from its start",
    ),
    (
        "em-converges",
        partial(_from_the_papers_start, "em"),
        "confirmed",
        "plain EM on the same samples",
    ),
    (
        "louis-converges",
        partial(_from_the_papers_start, "em-louis"),
        "confirmed",
        "Louis's method on the same samples",
    ),
    (
        "louis-overlap",
        _overlap,
        "confirmed",
        "at most 15 iterations where EM takes about 1000, never ending below it",
    ),
    (
        "louis-gradient",
        lambda: jaxrel.check_score(_our_score, _CENSORED, _paper_model()),
        "confirmed",
        "the gradient of Q is the score",
    ),
    (
        "louis-information",
        lambda: jaxrel.check_hessian(
            lambda p, d: _our_derivatives(p, d)[1], _CENSORED, _paper_model()
        ),
        "confirmed",
        "I_com less the missing information is minus the Hessian",
    ),
    (
        "chebyshev-order:s3",
        partial(_chebyshev_order, 1),
        "confirmed",
        "the step of section 3 is of third order",
    ),
    (
        "chebyshev-order:s4",
        partial(_chebyshev_order, 2),
        "refuted",
        "with lam^2 in H'' it is only of second",
    ),
    (
        "chebyshev-start:printed",
        partial(_chebyshev_from_afar, False),
        "refuted",
        "without a bracket it can find a negative root",
    ),
    (
        "chebyshev-start:corrected",
        partial(_chebyshev_from_afar, True),
        "confirmed",
        "with one it cannot",
    ),
]
claims = [Claim(f"mixed-weibull/algorithm/{row[0]}", *row[1:]) for row in _CLAIMS]
