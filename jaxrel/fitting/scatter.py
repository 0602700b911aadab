"""More starts for a user's model, of whose parameters nothing is known but their domains.

Each parameter is tried at values that the data suggest, and the likeliest mixes are kept.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import typical_times
from jaxrel.fitting.surface import Surface
from jaxrel.models.domains import bounds, unlinked
from jaxrel.runtime.numerics import Params

_POINTS, _KEPT, _ROUNDS = 1024, 12, 3


def _columns(data: Any, depth: int = 0) -> Iterator[np.ndarray]:
    """The arrays of numbers in whatever the user passed."""
    if isinstance(data, LifeData):
        yield typical_times(data)
        return
    try:
        values = np.asarray(data, float)
        yield from values.T[:4] if values.ndim == 2 else [values.ravel()]
    except (TypeError, ValueError):
        items = dict(data.items()) if hasattr(data, "items") else getattr(data, "__dict__", data)
        items = list(items.values()) if isinstance(items, Mapping) else items
        for item in items[:6] if isinstance(items, list | tuple) and depth < 2 else ():
            yield from _columns(item, depth + 1)


@np.errstate(all="ignore")
def _candidates(data: Any) -> dict[str, np.ndarray]:
    places, sizes = [0.1, -1.0, 1.0], [0.3, 1.0, 2.0, 5.0]
    for column in _columns(data):
        x = column[np.isfinite(column)]
        if len(np.unique(x)) > 2:
            spread, size = x.std(), np.abs(x).mean()
            places += [*np.quantile(x, np.linspace(0, 1, 9), method="nearest"), np.log(size)]
            places += [*(x.min() - spread * np.array([0.05, 0.3, 1, 3])), x.max() + spread]
            places += [1 / size, -1 / size]
            sizes += [*(spread * np.array([0.2, 0.5, 1, 2.5])), spread**2, size, 1 / spread]
            sizes += [np.log(x[x > 0]).std() if x.min() > 0 else 1.0, size**-2]
    real, shares = np.array(places), np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    positive = np.concatenate([sizes, sizes, real[real > 0]])
    return {"real": real, "positive": positive, "unit": shares, "weight": shares}


def _axis(options: Mapping[str, np.ndarray], domain: str) -> np.ndarray:
    if domain in options:
        return options[domain]
    low, high = bounds(domain)
    values = np.concatenate([*options.values(), unlinked(domain, np.linspace(-4, 4, 17))])
    return values[(low < values) & (values < high)]


def scattered(surface: Surface) -> list[Params]:
    """The likeliest of many random mixes, and then of their variants in one parameter."""
    model, random = surface.model, np.random.default_rng(0)
    options = _candidates(surface.sample)
    if weights := sum(vector.size for vector in model.vectors if vector.weights):
        options["weight"] = options["weight"] * 2 / weights
    axes = [_axis(options, model.domains[name]) for name in model.free]

    def drawn(count: int) -> np.ndarray:
        return np.column_stack([random.choice(axis, count) for axis in axes])

    def named(points: np.ndarray) -> list[Params]:
        return [{**dict(zip(model.free, row)), **model.fixed} for row in points.tolist()]

    def likeliest(points: np.ndarray) -> np.ndarray:
        points = np.unique(points, axis=0)
        with np.errstate(all="ignore"):
            heights = np.array(surface.logliks(named(points)))
        order = np.argsort(-heights)[:_KEPT]
        return points[order[np.isfinite(heights[order])]]

    first = best = likeliest(drawn(_POINTS))
    for _ in range(_ROUNDS if len(axes) > 1 and len(first) else 0):
        parents = np.repeat(best, 16, axis=0)
        changed = random.integers(len(axes), size=(len(parents), 1)) == np.arange(len(axes))
        best = likeliest(np.vstack([best, np.where(changed, drawn(len(parents)), parents)]))
    return named(np.unique(np.vstack([first, best]), axis=0))
