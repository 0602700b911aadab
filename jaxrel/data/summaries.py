"""Smaller or simpler views of a table, for starting values and closed forms."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxrel.data.checks import any_nonzero, is_constant
from jaxrel.data.life_data import LifeData


def occupied(data: LifeData) -> LifeData:
    """The data without the rows of count 0, which contribute nothing."""
    return data if is_constant(data.count) or data.count.all() else data[data.count > 0]


def last_seen_alive(data: LifeData) -> np.ndarray:
    """`lower`, with 0 read as the entry time where there is one."""
    return np.maximum(data.lower, data.entry) if any_nonzero(data.entry) else data.lower


def end_times(data: LifeData) -> np.ndarray:
    """The time by which each row's units had failed, or at which they were last seen."""
    timed = (data.survived | data.exact).all()  # This is faster than a choice in each row.
    return data.lower if timed else np.where(data.survived, data.lower, data.upper)


def typical_times(data: LifeData) -> np.ndarray:
    """One positive time a row: the failure, the censoring time or the interval's middle."""
    lower = last_seen_alive(data)
    times = np.where(data.survived, lower, 0.5 * (lower + data.upper))
    return times if times.all() else np.where(times > 0, times, times.max() or 1.0)


def distinct_rows(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """One row of each distinct kind, in order, and each row's position among those."""
    numeric = [x if x.dtype.kind == "f" else np.unique(x, return_inverse=True)[1] for x in columns]
    _, first, index = np.unique(np.column_stack(numeric), True, True, axis=0)
    return first, index


def merged(data: LifeData) -> tuple[LifeData, np.ndarray]:
    """Equal rows joined into one, and the index of each old row among the new."""
    rare = [data.cause] * bool(data.causes) + [data.cutoff] * data.right_truncated
    first, index = distinct_rows([data.lower, data.upper, data.entry, *data.stress.values(), *rare])
    return data._but(first, count=np.bincount(index, data.count)), index


def stress_levels(data: LifeData, names: Sequence[str]) -> tuple[list[dict[str, Any]], np.ndarray]:
    """The distinct settings of these stresses, in order, and each row's position among them."""
    first, index = distinct_rows([data.stress[name] for name in names])
    return [{name: data.stress[name].item(row) for name in names} for row in first], index


def thinned(data: LifeData, rows: int) -> LifeData:
    """At most `rows` rows, reweighted to stand for all. Rare failures or survivors are kept."""
    if len(data) <= rows:
        return data
    chosen, weight = thinning(data, rows)
    return data._but(chosen, count=data.count[chosen] * weight)


def thinning(data: LifeData, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `thinned`, and their weights."""
    # Golden-ratio spacing is even, yet falls in step with no periodic layout of the rows.
    spacing = np.sort(np.arange(rows) * 0.6180339887498949 % 1.0)
    chosen = (spacing * len(data)).astype(np.intp)
    weight = np.full(rows, len(data) / rows)
    if not rows // 16 < np.isinf(data.upper[chosen]).sum() < rows - rows // 16:
        groups = sorted([np.flatnonzero(data.survived), np.flatnonzero(~data.survived)], key=len)
        rare = min(len(groups[0]), rows // 2)
        picks = [
            group[np.linspace(0, len(group) - 1, size).astype(np.intp)]
            for group, size in zip(groups, (rare, rows - rare))
        ]
        chosen = np.concatenate(picks)
        weight = np.concatenate(
            [
                np.full(len(pick), len(group) / max(len(pick), 1))
                for pick, group in zip(picks, groups)
            ]
        )
    return chosen, weight


def without_pseudo_failures(data: LifeData) -> LifeData:
    """Zero-failure data as observed: the pseudo-failures become survivors again."""
    if not data.pseudo_failures:
        return data
    return LifeData(end_times(data), np.inf, data.count)


def by_level(data: LifeData) -> list[LifeData]:
    """The tests at each level of stress; or the whole, if there are none or they are many."""
    if data.stress and len((levels := stress_levels(data, list(data.stress)))[0]) < 20:
        return [data[levels[1] == i] for i in range(len(levels[0]))]
    return [data]


def at_levels(tests: list[LifeData], levels: dict[str, np.ndarray]) -> LifeData:
    """One data set, from a test for each level of stress."""
    names = ["lower", "upper", "count", "entry", "cause", "cutoff"]
    columns: Any = {name: np.concatenate([getattr(x, name) for x in tests]) for name in names}
    lengths = [len(data) for data in tests]
    return LifeData(**columns, stress={k: np.repeat(x, lengths) for k, x in levels.items()})


def repeated_rows(data: LifeData, repeats: int) -> LifeData:
    """The data with each row repeated, which keeps the MLE and multiplies the log-likelihood."""
    longer = data[np.repeat(np.arange(len(data)), repeats)]
    longer.pseudo_failures = repeats * data.pseudo_failures
    return longer


def with_times(data: LifeData, rising: Callable[[np.ndarray], np.ndarray]) -> LifeData:
    """The data with every time but 0 and infinity put through a rising function."""

    def mapped(times: np.ndarray) -> np.ndarray:
        inner = (times > 0) & (times < np.inf)
        return np.where(inner, rising(np.where(inner, times, 1.0)), times)

    names = ["lower", "upper", "entry", *["cutoff"] * data.right_truncated]
    return data._but(**{name: mapped(getattr(data, name)) for name in names})
