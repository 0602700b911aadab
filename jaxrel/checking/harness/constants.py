"""What a formula takes from its script, and not from `data`.

Such a formula may be right on the user's data and wrong on any that a check makes of them.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jaxrel.checking.verdicts.source import Source
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import by_level, repeated_rows, typical_times, with_times
from jaxrel.models.returned import Fault
from jaxrel.schemes import Scheme


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_numeric, value))
    return isinstance(value, int | float) or hasattr(type(value), "__array__")


def as_numbers(value: Any) -> np.ndarray | None:
    """The value as floats, or None. Only plain numbers are converted, since `np.r_` is endless."""
    if callable(value) or not _is_numeric(value):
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
        elif (array := as_numbers(value)) is not None and suits(array):
            found.append(f"{name} = {value:g}" if name and not array.ndim else name or f"{value}")
    return list(dict.fromkeys(found))


def held_sizes(function: Callable[..., Any], data: Any, literals: bool = False) -> list[str]:
    """Its variables that equal a count of these data, or that list their removals or rows.

    With `literals`, the numbers in its text too, which may be equal by chance.
    """
    if not isinstance(data, LifeData):
        return []
    parts = [data, *by_level(data)]
    sizes = {x for part in parts for x in (part.units, part.failures, part.survivors) if x > 2}

    def suits(x: np.ndarray) -> bool:
        if not x.ndim:
            return float(x) in sizes
        counts = not (x % 1).any() and x.sum() in sizes
        return counts or (len(x) > 3 and len(x) in sizes)

    return _named(Source(function), suits, literals)


def script_holds_n(function: Callable[..., Any], data: LifeData) -> bool:
    """Whether its file has a number of units that it does not read: a lost term may have."""
    numbers = (x for x in (Source(function).home or {}).values() if isinstance(x, int | float))
    return data.units in numbers


def _holding(function: Callable[..., Any], times: np.ndarray) -> list[str]:
    times = times[(times > 0) & (times < np.inf)]
    return _named(Source(function), lambda x: bool(np.isin(x, times).any()), True)


def held_times(function: Callable[..., Any], data: LifeData) -> list[str]:
    """Its variables and numbers that are times at which these data were censored or inspected."""
    ends = [data.lower[~data.exact], data.upper[~data.exact], data.entry, data.cutoff]
    return _holding(function, np.concatenate(ends))


def reads_column(
    function: Callable[..., Any], value_on: Callable[[LifeData], Any], data: LifeData, name: str
) -> bool:
    """Whether a formula is seen to take the entries or the cutoffs from the data, and only so."""
    own, without = (flattened(value_on(x)) for x in (data, data._but(**{name: None})))
    return not (np.array_equal(own, without) or _holding(function, getattr(data, name)))  # type: ignore[arg-type]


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


def follows_its_data(value_on: Callable[[LifeData], Any], data: LifeData) -> bool:
    """Whether a formula is seen to take its times, sizes and rows from the data that it is given.

    Its value must change with the times, and stay or double when each row is written twice.
    """
    centre = float(np.median(typical_times(data)))
    # Towards the middle, so that they stay inside any support.
    drawn_in = with_times(data, lambda x: centre + 0.9 * (x - centre))
    own, moved, twice = (flattened(value_on(x)) for x in (data, drawn_in, repeated_rows(data, 2)))
    if own is None or twice is None or own.shape != twice.shape or np.array_equal(own, moved):  # type: ignore[arg-type]
        return False
    slack = 1e-7 * np.abs(own).max()
    return any(np.allclose(twice, k * own, 1e-4, slack) for k in (1, 2))


def respects_counts(value_on: Callable[[LifeData], Any], data: LifeData) -> bool:
    """Whether a failure with a count of 2 gives the value that two such rows give."""
    twice = data.exact & (np.arange(len(data)) % 3 == 0)
    counted = data._but(count=data.count * (1 + twice))
    ours, theirs = (
        flattened(value_on(x)) for x in (counted, data[np.repeat(np.arange(len(data)), 1 + twice)])
    )
    if ours is None or theirs is None:
        return False
    return ours.shape != theirs.shape or np.allclose(ours, theirs, 1e-4, 1e-7 * np.abs(ours).max())
