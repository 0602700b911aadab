"""Random cases. Each one follows from the seed and its number alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from measurements.sweep.families import BUILT_IN
from measurements.sweep.models import LAWS, Model, Spec
from measurements.sweep.profiles import Question
from measurements.sweep.rows import Observations
from measurements.sweep.tails import Array

PLAIN = [Spec("", (name,)) for name in BUILT_IN]
STRUCTURES = [
    Spec("accelerated", ("weibull",), "arrhenius"),
    Spec("accelerated", ("lognormal",), "power"),
    Spec("accelerated", ("gamma",), "linear"),
    Spec("accelerated", ("burr12",), "power"),
    Spec("limited", ("weibull",)),
    Spec("limited", ("lognormal",)),
    Spec("competing", ("weibull", "lognormal")),
    Spec("competing", ("normal", "weibull")),
    Spec("mixture", ("weibull", "weibull")),
    Spec("mixture", ("normal", "normal")),
]
EXACT_PLANS = ("complete", "type I", "type II", "random", "late entry")
PLANS = (*EXACT_PLANS, "grouped", "intervals")
STRESSES = (40.0, 70.0, 110.0)

_LIVES: dict[str, Callable[[Generator, int, float], Array]] = {
    "exponential": lambda r, n, s: r.exponential(1, n),
    "exponential2": lambda r, n, s: 1 + s * r.exponential(1, n),
    "weibull": lambda r, n, s: r.weibull(1 / s, n),
    "lognormal": lambda r, n, s: r.lognormal(0, s, n),
    "loglogistic": lambda r, n, s: np.exp(r.logistic(0, s / 1.5, n)),
    "gamma": lambda r, n, s: r.gamma(s**-2, s**2, n),
    "generalized-gamma": lambda r, n, s: r.gamma(2, 0.5, n) ** (s * r.choice([-1, 1])),
    "normal": lambda r, n, s: np.abs(r.normal(1, s / 3, n)),
    "logistic": lambda r, n, s: np.abs(r.logistic(1, s / 5, n)),
    "sev": lambda r, n, s: np.abs(1 - r.gumbel(0, s / 5, n)),
    "frechet": lambda r, n, s: 1 / r.weibull(1.3 / s, n),
    "inverse-gaussian": lambda r, n, s: r.wald(1, s**-2, n),
    "birnbaum-saunders": lambda r, n, s: np.exp(2 * np.arcsinh(r.normal(0, s / 2, n))),
    "gompertz": lambda r, n, s: np.log1p(r.exponential(s**-3, n)),
    "generalized-exponential": lambda r, n, s: -np.log1p(-(r.random(n) ** (s * s))),
    "burr12": lambda r, n, s: np.expm1(r.exponential(r.uniform(0.2, 2), n)) ** (s / 2),
    "weibull3": lambda r, n, s: r.uniform(0, 2) + r.weibull(0.5 + 1 / s, n),
    "lognormal3": lambda r, n, s: r.uniform(0, 2) + r.lognormal(0, s, n),
}
"""Lives of about 1 from each family; `s` is roughly their spread in log time."""


class Case(NamedTuple):
    seed: int
    number: int
    spec: Spec
    plan: str
    rows: Observations

    def __str__(self) -> str:
        units = self.rows.count.sum()
        return f"seed {self.seed} case {self.number} | {self.spec.name} | {self.plan} | n={units:g}"


def choose(seed: int, number: int) -> tuple[Spec, str]:
    """A case's model and plan."""
    rng = np.random.default_rng([seed, number, 0])
    specs = STRUCTURES if rng.random() < 0.25 else PLAIN
    spec = specs[rng.integers(len(specs))]
    plans = EXACT_PLANS if spec.structure == "competing" else PLANS
    return spec, plans[rng.integers(len(plans))]


def draw(seed: int, number: int) -> Case:
    """One case. Most samples of over 64 distinct rows are drawn again, as each size compiles."""
    spec, plan = choose(seed, number)
    rng = np.random.default_rng([seed, number, 1])
    while True:
        rows = _sample(rng, spec, plan)
        failed = ~rows.survived
        usable = failed.any() and rows.times.min() > 0
        if spec.structure == "competing":
            usable = usable and len(set(rows.cause[failed])) == 2
        if usable and (len(rows.count) <= 64 or rng.random() < 0.4):
            return Case(seed, number, spec, plan, rows)


def _sample(rng: Generator, spec: Spec, plan: str) -> Observations:
    n = round(8 * (500 / 8) ** rng.random())
    lives, stress, cause = _lives(rng, spec, n)
    immortal = (spec.structure == "limited") & (rng.random(n) > rng.uniform(0.25, 0.95))
    if rng.random() < 0.2:
        step = np.subtract(*np.quantile(lives, [0.75, 0.25])) * rng.uniform(0.05, 0.4)
        lives = np.ceil(lives / step) * step
    lower, upper, entry = _observe(rng, plan, lives, immortal)
    seen = entry < np.where(lower > 0, lower, np.inf)
    unit = 10 ** rng.uniform(-6, 9)
    shift = 0.0
    if rng.random() < 0.12 and spec.structure != "accelerated":
        shift = np.median(lives) / 10 ** rng.uniform(-5, -2)
    lower, upper, entry = (np.where(t > 0, t + shift, 0) * unit for t in (lower, upper, entry))
    return Observations.tally(lower[seen], upper[seen], entry[seen], stress[seen], cause[seen])


def _lives(rng: Generator, spec: Spec, n: int) -> tuple[Array, Array, Array]:
    """The units' lives, stresses and causes."""
    wrong = rng.random() < 0.5
    names = [str(rng.choice(list(_LIVES))) if wrong else name for name in spec.families]
    parts = [_LIVES[name](rng, n, np.exp(rng.uniform(-1.8, 0.5))) for name in names]
    lives, stress, cause = parts[0], np.zeros(n), np.zeros(n, int)
    if spec.structure == "accelerated":
        stress = np.resize(STRESSES, n)
        g = LAWS[spec.law](stress)
        lives = lives * np.exp(-rng.uniform(0.3, 3) * (g - g[0]) / (g[2] - g[0]))
    elif spec.structure == "competing":
        second = parts[1] * np.median(lives) / np.median(parts[1]) * rng.uniform(0.8, 1.25)
        lives, cause = np.minimum(lives, second), (second < lives).astype(int)
    elif spec.structure == "mixture":
        lives = np.where(
            rng.random(n) < rng.uniform(0.25, 0.75), lives, parts[1] * rng.uniform(2, 8)
        )
    return lives, stress, cause


def _observe(
    rng: Generator, plan: str, lives: Array, immortal: Array
) -> tuple[Array, Array, Array]:
    """The lower ends, upper ends and entries that a plan records."""
    n, entry = len(lives), np.zeros(len(lives))
    early, middle, end = np.quantile(lives, [0.1, 0.5, rng.uniform(0.3, 0.95)])
    ordered, lives = np.sort(lives), np.where(immortal, np.inf, lives)
    if plan in ("grouped", "intervals"):
        if plan == "grouped":
            visits = np.linspace(early, end, rng.integers(3, 10))[None]
        else:
            visits = np.cumsum(rng.uniform(0.05, 0.6, (n, 6)), axis=1) * end
        lower = np.where(visits < lives[:, None], visits, 0).max(1)
        return lower, np.where(visits >= lives[:, None], visits, np.inf).min(1), entry
    stop = {
        "complete": 1.3 * ordered[-1],
        "type I": end,
        "type II": ordered[max(2, int(n * rng.uniform(0.3, 0.9)))],
        "random": end * rng.uniform(0.3, 2.5, n),
        "late entry": 2 * end,
    }[plan]
    if plan == "late entry":
        entry = rng.uniform(0, middle, n) * (rng.random(n) < rng.choice([0.6, 1]))
    return np.minimum(lives, stop), np.where(lives <= stop, lives, np.inf), entry


def values_to_ask(case: Case) -> list[Question]:
    rng = np.random.default_rng([case.seed, case.number, 2])
    stress = _stress(rng, case)
    fractions = (10 ** rng.uniform(-4, -2), rng.uniform(0.05, 0.95), rng.choice([0.99, 0.999]))
    return [
        *(Question("quantile", float(f"{p:.3g}"), stress) for p in fractions),
        Question("reliability", _time(rng, case), stress),
        Question("mean", "", stress),
    ]


def intervals_to_ask(case: Case, model: Model) -> list[Question]:
    """One question of each kind and a second parameter, in a random order."""
    rng = np.random.default_rng([case.seed, case.number, 3])
    stress = _stress(rng, case)
    asked = [Question("parameter", str(name)) for name in rng.permutation(model.names)[:2]]
    asked.append(Question("quantile", float(rng.choice([0.01, 0.1, 0.5, 0.9])), stress))
    asked.append(Question("reliability", _time(rng, case), stress))
    if case.spec.structure != "limited":
        asked.append(Question("mean", "", stress))
    order = rng.permutation(len(asked))
    return [asked[i]._replace(level=float(rng.choice([0.95, 0.9]))) for i in order]


def _stress(rng: Generator, case: Case) -> float:
    return float(rng.choice([25.0, *STRESSES])) if case.spec.law else 0.0


def _time(rng: Generator, case: Case) -> float:
    return float(np.quantile(case.rows.times, rng.uniform(0.05, 0.95)))
