"""Each equation and unnumbered update, as printed and as corrected, against autodiff of Q.

The "N-R" entries ask only whether an update follows from step (6), which is itself wrong.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxrel
from jaxrel import Claim, LifeData, Report
from jaxrel.formulas.chebyshev import chebyshev_step
from jaxrel.formulas.louis import weight_derivatives
from jaxrel.formulas.weibull_step import q_gradient, shape_equation
from jaxrel_validation.mixed_weibull.notation import Point, points
from jaxrel_validation.tools import compared

Formula = Callable[[Point], Any]


class Equation(NamedTuple):
    name: str
    about: str
    truth: Formula
    printed: Formula
    corrected: Formula | None = None
    """Given just where the printed form is wrong."""


def _mixture_loglik(v: Point) -> float:
    return np.log((v.weights[..., None] * v.density(v.x)).sum(0)).sum()


def _one_likelihood(v: Point) -> float:
    scale = v.lam ** (-1 / v.al)
    return sum(
        jaxrel.log_likelihood(
            "weibull-mixture",
            dict(
                zip(
                    ("weight_1", "shape_1", "shape_2", "scale_1", "scale_2"),
                    (v.p, *v.al[:, i], *scale[:, i]),
                )
            ),
            LifeData.complete(x),
        )
        for i, x in enumerate(v.x)
    )


def _q(v: Point, second_weight: np.ndarray) -> float:
    failed = (v.c * np.log(v.weights[..., None] * v.density(v.x))).sum()
    return failed + (v.k * np.array([v.d[0], second_weight]) * (np.log(v.weights) + v.log_s)).sum()


def _q_p(v: Point) -> float:
    return v.N1 / v.p - v.N2 / v.q


def _q_lam(v: Point) -> np.ndarray:
    return v.a / v.lam - v.A[0]


def _q_al(v: Point) -> np.ndarray:
    return v.a / v.al + v.L - v.lam * v.A[1]


def _g(v: Point) -> np.ndarray:
    return v.a + v.al * v.L - v.al * v.lam * v.S[1]


def _g1(v: Point) -> np.ndarray:
    return v.L - v.lam * v.S[1] - v.al * v.lam * v.S[2]


def _our_g(order: int) -> Formula:
    return lambda v: shape_equation(v.sums, v.lam, v.al)[order]


def _true_chebyshev(v: Point) -> np.ndarray:
    g, g1, g2 = v.true.G
    return v.al - g / g1 - g2 * g**2 / (2 * g1**3)


def _s4_chebyshev(v: Point) -> np.ndarray:
    a, big_l, (_, a1, a2, a3), lam, al = v.a, v.L, v.A, v.lam, v.al
    second = (2 * lam * a2 + lam**2 * al * a3) * (a + al * big_l - al * a1) ** 2 / (2 * _g1(v) ** 3)
    return al - _g(v) / (big_l - al * a1 - al * lam * a2) + second


def _s5_chebyshev(v: Point) -> np.ndarray:
    k = (2 * v.lam * v.S[2] + v.lam * v.al * v.S[3]) / (2 * _g1(v) ** 3)
    return v.al - _g(v) / _g1(v) + _g(v) ** 2 * k


def _step_p(v: Point, inside: int = -1, below: int = 1) -> float:
    """The signs are those of the p N2 term in the square and of the p^2 N2 term below it."""
    square = (v.q * v.N1 + inside * v.p * v.N2) ** 2
    return v.p * v.q * square / (v.n * (v.q**2 * v.N1 + below * v.p**2 * v.N2))


def _step_lam(v: Point) -> np.ndarray:
    return v.lam * (v.a - v.lam * v.S[0]) ** 2 / (v.a * v.S[0])


def _nr_p(printed: Formula, corrected: Formula | None = None) -> Equation:
    return Equation(
        "N-R-p",
        "the step in p, given (6)",
        lambda v: (v.p - v.true.p_em) * v.true.Q_p / v.true.Q_pp,
        printed,
        corrected,
    )


def _nr_lam(printed: Formula, corrected: Formula | None = None) -> Equation:
    def truth(v: Point) -> np.ndarray:
        return (v.lam - v.true.lam_em) * v.true.Q_lam / v.true.Q_lamlam

    return Equation("N-R-lam", "the step in lam, given (6)", truth, printed, corrected)


def _nr_alpha(printed: Formula) -> Equation:
    return Equation(
        "N-R-alpha",
        "the factor on alpha_EM - alpha, given (16)",
        lambda v: -v.true.Q_al / v.true.Q_alal,
        printed,
        lambda v: v.al * _g(v) / (v.a + v.lam * v.al**2 * v.S[2]),
    )


def _of_q(name: str, field: str, printed: Formula, corrected: Formula | None = None) -> Equation:
    return Equation(
        name, f"the derivative {field}", lambda v: getattr(v.true, field), printed, corrected
    )


def _second(p: str, lam: str) -> list[Equation]:
    return [
        _of_q(p, "Q_pp", lambda v: -v.N1 / v.p**2 - v.N2 / v.q**2),
        _of_q(lam, "Q_lamlam", lambda v: -v.a / v.lam**2),
    ]


_EM = [
    Equation("p_EM", "the p that maximises Q", lambda v: v.true.p_em, lambda v: v.N1 / v.n),
    Equation("lam_EM", "the lam that maximises Q", lambda v: v.true.lam_em, lambda v: v.a / v.S[0]),
]
_Q = Equation("Q", "the expected log-likelihood", lambda v: v.true.Q, lambda v: _q(v, v.d[1]))
_Q_WITH_C2 = _Q._replace(printed=lambda v: _q(v, v.c_at_end[1]), corrected=_Q.printed)
_Q_ALAL = _of_q("Q_alal", "Q_alal", lambda v: -v.a / v.al**2 - v.lam * v.S[2])


def _censored_lam_step(v: Point, unit: np.ndarray | float) -> np.ndarray:
    return v.lam * ((v.a - v.lam * v.A[0]) ** 2 - (unit * v.B[0]) ** 2) / (v.a * v.S[0])


# By section: (levels, censored, equations).
SECTIONS: dict[str, tuple[int, bool, list[Equation]]] = {
    "s1": (
        1,
        False,
        [
            Equation("(1)", "the mixture density", _one_likelihood, _mixture_loglik),
            _Q,
            _of_q("(2)", "Q_p", _q_p),
            _of_q("(3)", "Q_lam", _q_lam),
            *_second("(4)", "(5)"),
            *_EM,
            _nr_p(
                lambda v: (
                    v.q
                    * v.p
                    * (v.N1 * v.q - v.N2 * v.p)
                    / (v.N1 * v.q**2 + v.N2 * v.p**2)
                    * (v.N1 / v.n - v.p)
                )
            ),
            _nr_lam(_step_lam),
        ],
    ),
    "s2.1": (
        1,
        True,
        [
            _Q_WITH_C2,
            Equation(
                "dlns-dlam",
                "d ln s / d lam",
                lambda v: v.true.log_s_lam,
                lambda v: v.T**v.al,
                lambda v: -(v.T**v.al),
            ),
            _of_q("(7)", "Q_p", _q_p),
            _of_q(
                "(8)",
                "Q_lam",
                lambda v: v.a / v.lam - v.A[0] + v.B[0],
                lambda v: q_gradient(v.sums, v.lam, v.al)[0],
            ),
            *_second("(9)", "(10)"),
            *_EM,
            _nr_p(partial(_step_p, below=-1), _step_p),
            _nr_lam(lambda v: _censored_lam_step(v, v.lam), _step_lam),
        ],
    ),
    "s2.2": (
        1,
        True,
        [
            _Q_WITH_C2,
            *_EM,
            _nr_p(partial(_step_p, below=-1), _step_p),
            _nr_lam(lambda v: _censored_lam_step(v, 1.0), _step_lam),
        ],
    ),
    "s3": (
        1,
        False,
        [
            _of_q("Q_al", "Q_al", _q_al),
            Equation("(11)", "alpha times Q_al", lambda v: v.true.G[0], _g),
        ],
    ),
    "s4": (
        2,
        False,
        [
            Equation("(12)", "the density at each level", _one_likelihood, _mixture_loglik),
            _Q,
            _of_q("(13)", "Q_p", _q_p),
            _of_q("(14)", "Q_lam", _q_lam),
            _of_q("(15)", "Q_al", _q_al),
            *_EM,
            Equation("H", "the shape equation", lambda v: v.true.G[0], _g),
            Equation("H'", "its derivative", lambda v: v.true.G[1], _g1),
            Equation(
                "H''",
                "its second derivative",
                lambda v: v.true.G[2],
                lambda v: -2 * v.lam * v.A[2] - v.lam**2 * v.al * v.A[3],
                _our_g(2),
            ),
            Equation(
                "Chebyshev",
                "the step, written out",
                _true_chebyshev,
                _s4_chebyshev,
                lambda v: chebyshev_step(v.al, *shape_equation(v.sums, v.lam, v.al)),
            ),
            *_second("Q_pp", "Q_lamlam"),
            _Q_ALAL,
            _nr_p(lambda v: _step_p(v, inside=1) / v.p, _step_p),
            _nr_lam(_step_lam),
            _nr_alpha(
                lambda v: (
                    v.al
                    * (v.a + v.al * v.L - v.lam * v.al**2 * v.A[1])
                    / (v.a - v.lam * v.al**2 * v.A[1])
                )
            ),
        ],
    ),
    "s5": (
        2,
        True,
        [
            _Q,
            _of_q(
                "(17)",
                "Q_p",
                lambda v: _q_p(v) + v.k @ (v.c_at_end[0] / v.p - v.c_at_end[1] / v.q),
                lambda v: weight_derivatives(v.N, v.weights[:, 0])[0],
            ),
            _of_q("(18)", "Q_lam", lambda v: v.a / v.lam - v.S[0]),
            _of_q(
                "(19)",
                "Q_al",
                lambda v: _q_al(v) - v.k * v.lam * v.T**v.al * np.log(v.T),
                lambda v: q_gradient(v.sums, v.lam, v.al)[1],
            ),
            *_EM,
            Equation("G", "the shape equation", lambda v: v.true.G[0], _g),
            Equation(
                "G'",
                "its derivative",
                lambda v: v.true.G[1],
                lambda v: v.L - v.lam * v.S[1] - v.al * v.lam * v.S[1],
                _our_g(1),
            ),
            Equation(
                "G''",
                "its second derivative",
                lambda v: v.true.G[2],
                lambda v: -2 * v.lam * v.S[1] - v.lam**2 * v.al * v.S[3],
                _our_g(2),
            ),
            Equation("Chebyshev", "the step, with J and K", _true_chebyshev, _s5_chebyshev),
            *_second("Q_pp", "Q_lamlam"),
            _Q_ALAL,
            _nr_p(partial(_step_p, inside=1), _step_p),
            _nr_lam(_step_lam),
            _nr_alpha(
                lambda v: (
                    (v.a / v.al + v.L - v.lam * v.al * v.A[1] - v.lam * v.B[1])
                    / (v.a / v.al + v.lam * v.S[2])
                )
            ),
        ],
    ),
}


def _check(levels: int, censored: bool, equation: Equation, formula: Formula) -> Report:
    return compared(
        equation.about, [(formula(v), equation.truth(v)) for v in points(levels, censored)]
    )


claims = [
    Claim(
        f"mixed-weibull/{section}-{equation.name}:{form}",
        partial(_check, levels, censored, equation, formula),
        "refuted" if form == "printed" and equation.corrected else "confirmed",
        equation.about,
    )
    for section, (levels, censored, equations) in SECTIONS.items()
    for equation in equations
    for form, formula in (("printed", equation.printed), ("corrected", equation.corrected))
    if formula
]
