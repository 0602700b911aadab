"""How often many random starts find a higher sound maximum than the default mixture search."""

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
        return jaxrel.fit(data, MODEL, start=start).loglik
    except (jaxrel.NoMLEError, jaxrel.DataError):
        return -np.inf


def _random_start(random: np.random.Generator) -> dict[str, float]:
    shapes, scales = np.exp(random.uniform(-0.5, 3.5, 2)), random.uniform(0.05, 1.8, 2)
    values = random.uniform(0.03, 0.97), shapes[0], scales[0], shapes[1], scales[1]
    return dict(zip(MODEL.parameters, values))


def main() -> None:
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
