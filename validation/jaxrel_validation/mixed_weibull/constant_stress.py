"""Section 6's constant-stress procedure: fit the shapes at one level, and hold them at the other.

The steps are EM's, since step (16) diverges. The paper speaks of three levels and describes two.
"""

from functools import partial

import numpy as np

import jaxrel
from jaxrel import Check, Claim, LifeData, Report
from jaxrel_validation.mixed_weibull.algorithms import FREE_SHAPES, Params, named

_SAMPLES = 100
_FIRST, _SECOND = named(1 / 3, (1e-3, 1e-4), (3, 2)), named(1 / 3, (1, 1e-2), (3, 2))


def _sample(truth: Params, random: np.random.Generator) -> LifeData:
    parts = [(truth[f"scale_{j}"], truth[f"shape_{j}"], 30 * j) for j in (1, 2)]
    return LifeData.complete(np.concatenate([s * random.weibull(k, n) for s, k, n in parts]))


def _start(data: LifeData) -> Params:
    """Ours. From the first row of Table 3, EM can lose a component."""
    early, late = np.quantile(data.lower, [0.25, 0.75])
    return {"weight_1": 0.5, "shape_1": 2.0, "scale_1": early, "shape_2": 2.0, "scale_2": late}


def two_stages(first: LifeData, second: LifeData) -> tuple[Params, Params]:
    one = jaxrel.fit(first, FREE_SHAPES, "em", start=_start(first)).params
    shapes = {name: one[name] for name in ("shape_1", "shape_2")}
    two = jaxrel.fit(second, FREE_SHAPES.fix(**shapes), "em", start=_start(second) | shapes)
    return one, two.params


def _recovers(second: Params) -> Report:
    random = np.random.default_rng(0)
    fits = [two_stages(_sample(_FIRST, random), _sample(second, random)) for _ in range(_SAMPLES)]
    checks = []
    for level, (truth, names) in enumerate(((_FIRST, _FIRST), (second, ("scale_1", "scale_2")))):
        for name in names:
            low, median, high = np.quantile([fit[level][name] for fit in fits], [0.25, 0.5, 0.75])
            bias = abs(median - truth[name]) / (high - low)
            note = f"median {median:.3g} for a true {truth[name]:.3g}"
            checks.append(Check(f"{name} at S{level + 1}", bias, 0.5, note))
    return Report(f"the median's bias in interquartile ranges, over {_SAMPLES} samples", checks)


claims = [
    Claim(
        "mixed-weibull/s6-constant-stress:procedure",
        partial(_recovers, _SECOND),
        about="shapes fitted at one level and held at the other recover the truth",
    ),
    Claim(
        "mixed-weibull/s6-constant-stress:control",
        partial(_recovers, _SECOND | {"shape_2": 1.0}),
        "refuted",
        "it fails when a shape changes with the stress, which the paper rules out",
    ),
]
