"""The mixture search against many random starts, and how often its estimate is a chance cluster."""

from collections import Counter

import numpy as np

import jaxrel
from benchmarks.harness import print_table
from jaxrel import LifeData, schemes

MODEL = jaxrel.Mixture("weibull", "weibull")
TRUTHS = {
    "apart": (0.4, 2.5, 0.25, 4.0, 1.2),
    "overlapping": (0.5, 1.5, 0.6, 3.0, 1.2),
    "one population": (0.5, 2.0, 1.0, 2.0, 1.0),
}
PLANS = (
    schemes.Complete(40),
    schemes.TypeI(150, 1.3),
    schemes.Grouped(300, [i / 7 for i in range(1, 13)]),
)
_SEEDS, _STARTS = 20, 200


def _height(data: LifeData, start: dict[str, float] | None = None) -> float:
    try:
        return jaxrel.fit(data, MODEL, start=start, maximum="highest").loglik
    except (jaxrel.NoMLEError, jaxrel.DataError):
        return -np.inf


def _random_start(random: np.random.Generator) -> dict[str, float]:
    shapes, scales = np.exp(random.uniform(-0.5, 3.5, 2)), random.uniform(0.05, 1.8, 2)
    values = random.uniform(0.03, 0.97), shapes[0], scales[0], shapes[1], scales[1]
    return dict(zip(MODEL.parameters, values))


_DESIGNS = (
    (100, (0.4, 1.5, 10, 2.5, 40)),
    (40, (0.4, 2, 10, 3, 30)),
    (100, (0.1, 150, 20, 2, 30)),
    (100, (0.1, 150, 15, 2.5, 40)),
)


def _is_narrow(data: LifeData, maximum: str, truth: tuple[float, ...]) -> bool:
    """Whether a shape is over 30; and, if the truth has such a mode, within 3% of its scale."""
    try:
        params = jaxrel.fit(data, MODEL, maximum=maximum).params
    except jaxrel.NoMLEError:
        return False
    shape, scale = max((params[f"shape_{j}"], params[f"scale_{j}"]) for j in "12")
    return shape > 30 and (truth[1] < 30 or abs(scale / truth[2] - 1) < 0.03)


def narrow_components(samples: int = 400) -> None:
    rows = []
    for n, truth in _DESIGNS:
        params = dict(zip(MODEL.parameters, truth))
        drawn = [schemes.Complete(n).simulate(MODEL, params, seed) for seed in range(samples)]
        shares = [
            np.mean([_is_narrow(x, rule, truth) for x in drawn]) for rule in ("earned", "highest")
        ]
        title = "{:g} W({:g}, {:g}) + {rest:g} W({:g}, {:g})".format(*truth, rest=1 - truth[0])
        rows.append([title, str(n), *(f"{100 * share:.1f}%" for share in shares)])
    print_table(
        f"A shape over 30, in {samples} samples", ["truth", "n", "default", "highest"], rows
    )


def main() -> None:
    narrow_components()
    rows, keys = [], ("the same", "search higher", "random starts higher")
    for name, truth in TRUTHS.items():
        tally: Counter = Counter()
        for plan in PLANS:
            for seed in range(_SEEDS):
                data = plan.simulate(MODEL, dict(zip(MODEL.parameters, truth)), seed)
                random, ours = np.random.default_rng(seed), _height(data)
                theirs = max(_height(data, _random_start(random)) for _ in range(_STARTS))
                tally[keys[(ours > theirs + 1e-6) + 2 * (theirs > ours + 1e-6)]] += 1
        rows.append([name, *(str(tally[key]) for key in keys)])
    print_table(f"The default search against {_STARTS} random starts", ["truth", *keys], rows)


if __name__ == "__main__":
    main()
