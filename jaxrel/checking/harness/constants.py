"""What a formula takes from its script, and not from `data`.

Such a formula may be right on the user's data and wrong on any that a check makes of them.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jaxrel.checking.verdicts.source import Source
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import stress_levels, typical_times
from jaxrel.models.returned import Fault
from jaxrel.schemes import Scheme


def _as_numbers(value: Any) -> np.ndarray | None:
    if isinstance(value, bool | str) or callable(value):
        return None
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return array.astype(float) if array.dtype.kind in "iuf" and array.size else None


def _named(source: Source, suits: Callable[[np.ndarray], bool], literals: bool) -> list[str]:
    found = []
    for name, value in source.values(literals):
        if isinstance(value, Scheme | LifeData):
            found.append(name)
        elif (array := _as_numbers(value)) is not None and suits(array):
            found.append(f"{name} = {value:g}" if name and not array.ndim else name or f"{value}")
    return list(dict.fromkeys(found))


def held_sizes(function: Callable[..., Any], data: Any, literals: bool = False) -> list[str]:
    """Its variables that equal a count of these data, or that list their removals or rows.

    With `literals`, the numbers in its text too, which may be equal by chance.
    """
    if not isinstance(data, LifeData):
        return []
    parts, levels = [data], stress_levels(data, list(data.stress)) if data.stress else ([], None)
    parts += [data[levels[1] == i] for i in range(len(levels[0]) * (len(levels[0]) < 20))]
    sizes = {x for part in parts for x in (part.units, part.failures, part.survivors) if x > 2}

    def suits(x: np.ndarray) -> bool:
        if not x.ndim:
            return float(x) in sizes
        counts = not (x % 1).any() and x.sum() in sizes
        return counts or (len(x) > 3 and len(x) in sizes)

    return _named(Source(function), suits, literals)


def held_times(function: Callable[..., Any], data: LifeData) -> list[str]:
    """Its variables and numbers that are times at which these data were censored or inspected."""
    times = np.append(data.lower[~data.exact], [*data.upper[~data.exact], *data.entry])
    times = times[times > 0]
    return _named(Source(function), lambda x: bool(np.isin(x, times).any()), True)


def flattened(result: Any) -> np.ndarray | None:
    """All the numbers in what a formula returned."""

    def leaves(item: Any) -> Iterable[Any]:
        if isinstance(item, Mapping):
            return [leaf for part in item.values() for leaf in leaves(part)]
        return np.asarray(item, float).ravel()

    try:
        return None if isinstance(result, Fault) else np.array(leaves(result))
    except (TypeError, ValueError):
        return None


def _doubled(data: LifeData) -> LifeData:
    """Each row twice, which leaves the MLE where it is and doubles the log-likelihood."""
    longer = data[np.repeat(np.arange(len(data)), 2)]
    longer.pseudo_failures = 2 * data.pseudo_failures
    return longer


def follows_its_data(value_on: Callable[[LifeData], Any], data: LifeData) -> bool:
    """Whether a formula is seen to take its times, sizes and rows from the data that it is given.

    Its value must change with the times, and stay or double when each row is written twice.
    """
    centre = float(np.median(typical_times(data)))
    drawn_in = {  # Towards the middle, so that they stay inside any support.
        name: np.where(x > 0, centre + 0.9 * (x - centre), 0.0)
        for name in ("lower", "upper", "entry", *["cutoff"] * data.right_truncated)
        for x in [getattr(data, name)]
    }
    own, moved, twice = (
        flattened(value_on(x)) for x in (data, data._but(**drawn_in), _doubled(data))
    )
    if own is None or twice is None or own.shape != twice.shape or np.array_equal(own, moved):  # type: ignore[arg-type]
        return False
    slack = 1e-7 * np.abs(own).max()
    return any(np.allclose(twice, k * own, 1e-4, slack) for k in (1, 2))
