"""What makes a table of lifetimes valid. Each refusal names the row and the cause."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxrel.display.wording import counted
from jaxrel.errors import DataError, RowError
from jaxrel.runtime.memory import aligned

_MOST_CHARACTERS = 1_000_000
_LONG = 100_000


class Fresh(NamedTuple):
    """A float64 array that nothing else refers to, so that `as_column` need not copy it."""

    array: np.ndarray


class Levels(NamedTuple):
    """Text that stays text in `as_stress`, although it may all be numerals."""

    array: np.ndarray


def as_column(name: str, values: Any, length: int | None = None) -> np.ndarray:
    """A private, read-only float64 copy. With `length`, one number stands for every row."""
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M", "c"):
        raise DataError(f"{name} must be real numbers; convert dates and durations to one unit")
    if hasattr(values, "filled"):  # a masked array
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        column = values.array if isinstance(values, Fresh) else _copy(values)
    except (TypeError, ValueError) as error:
        for index, value in enumerate(values if isinstance(values, list | tuple) else ()):
            if not isinstance(value, numbers.Real):
                raise RowError(index, f"{name} is {value!r}, which is not a number") from error
        raise DataError(f"{name} must be numbers: {error}") from error
    if column.ndim == 0:
        column.flags.writeable = False
        return np.ndarray(1 if length is None else length, buffer=column, strides=(0,))
    if column.ndim != 1:
        raise DataError(f"{name} must be one-dimensional, but has shape {column.shape}")
    if length is not None and len(column) != length:
        raise DataError(f"unequal lengths: {name} has {counted(len(column), 'row')}, not {length}")
    column.flags.writeable = False
    return column


def _copy(values: Any) -> np.ndarray:
    if type(values) is not np.ndarray or values.size < _LONG or values.dtype.kind != "f":
        return np.array(values, dtype=np.float64)
    copy = aligned(values.shape)
    copy[:] = values
    return copy


def as_text(name: str, values: Any, length: int) -> np.ndarray:
    """A read-only column of text. None and NaN are empty, and one text stands for every row."""
    array = np.asarray(values, dtype=None if getattr(values, "dtype", None) is not None else object)
    if array.dtype.kind != "U":
        texts = [_text(x) for x in array.ravel().tolist()]
        array = text_column(texts, np.arange(len(texts))).reshape(array.shape)
    if array.ndim > 1 or (array.ndim and len(array) != length):
        raise DataError(
            f"unequal lengths: {name} has the shape {array.shape}, not {counted(length, 'row')}"
        )
    return np.broadcast_to(array.copy(), length)


def text_column(texts: Sequence[str], positions: np.ndarray) -> np.ndarray:
    """The `texts` at these positions, as an array.

    An array of text gives each row the longest one's width, so long ones stay Python's.
    """
    wide = max(map(len, texts), default=0) * len(positions) > _MOST_CHARACTERS
    return np.array(texts, object if wide and max(map(len, texts)) > 32 else str)[positions]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.15g}"
    return "" if value is None or type(value).__name__ == "NAType" else str(value)


def as_stress(name: str, values: Any, length: int | None = None) -> np.ndarray:
    """A stress as numbers, or as a factor's text. Numerals are text if two are one number."""
    if isinstance(values, Levels):
        values = values.array
    else:
        try:
            column = as_column(name, values, length)
            given = np.asarray(values)
            if given.dtype.kind not in "UO" or len(set(given.flat)) == len(np.unique(column)):
                return column
            if np.isnan(column).any() or not all(isinstance(x, str) for x in given.flat):
                return column
        except DataError:
            if not any(isinstance(item, str) for item in np.ravel(np.asarray(values, object))):
                raise
    column = as_text(name, values, np.size(values) if length is None else length)
    refuse(column == "", lambda _: f"{name} is empty")
    return column


def is_constant(column: np.ndarray) -> bool:
    """Whether `as_column` made it from one number, so that its first entry stands for all."""
    return column.strides == (0,)


def as_flags(name: str, values: Any, length: int) -> np.ndarray:
    """Booleans, given as such or as 0 and 1."""
    if isinstance(values, np.ndarray) and values.dtype == bool and values.shape == (length,):
        return values
    column = as_column(name, values, length)
    flags = column == 1
    refuse(~flags & (column != 0), lambda i: f"{name} is {column[i]:g}; use 0/1 or True/False")
    return flags


def whole_number(name: str, value: Any, least: int = 1) -> int:
    whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and float(value).is_integer()
    )
    if not whole or isinstance(value, bool) or value < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
        raise DataError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def proportion(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def within(name: str, values: ArrayLike, high: float, from_zero: bool = False) -> np.ndarray:
    try:
        is_timed, array = np.asarray(values).dtype.kind in "mM", np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers, not {values!r}") from error
    if is_timed:
        raise DataError(f"{name} must be numbers in the data's unit, not dates or durations")
    bad = ~((array >= 0 if from_zero else array > 0) & (array < high))
    if bad.any():
        span = f"{'[' if from_zero else '('}0, {high:g})"
        raise DataError(f"{name} must lie in {span}, not {array[bad].flat[0]:g}")
    return array


def increasing_times(name: str, values: Any) -> np.ndarray:
    times = as_column(name, values)
    if not len(times):
        raise DataError(f"{name} is empty")
    rising = (np.diff(times, prepend=0.0) > 0) & np.isfinite(times)
    refuse(~rising, lambda i: f"{name} must be positive, finite and increasing, not {times[i]:g}")
    return times


def later_time(name: str, value: Any, time: float) -> float:
    """`value` as a time no earlier than `time`. It may be infinite."""
    if not isinstance(value, numbers.Real) or not float(value) >= time:
        raise DataError(f"{name} must be a time no earlier than time = {time:g}, not {value!r}")
    return float(value)


def failure_times(failures: Any) -> np.ndarray:
    times = as_column("failures", failures)
    if not len(times):
        raise DataError("this scheme stops at a failure, but no failures were given")
    refuse(~((times > 0) & (times < np.inf)), lambda i: f"the failure time is {times[i]:g}")
    return times


def sizes(n: int, r: int) -> dict[str, int]:
    n, r = whole_number("n", n), whole_number("r", r)
    if r > n:
        raise DataError(f"r = {r} failures cannot come from n = {counted(n, 'unit')}")
    return {"n": n, "r": r}


def least_failures(least: Any, planned: int) -> int:
    if (number := whole_number("least", least, 0)) > planned:
        raise DataError(f"least = {number} is more than the {counted(planned, 'planned failure')}")
    return number


def removal_numbers(removals: Any) -> tuple[int, ...]:
    if np.ndim(removals) != 1 or not len(removals):
        raise DataError("removals must list one number for each failure")
    return tuple(whole_number("each removal", value, 0) for value in removals)


def refuse(bad: np.ndarray, cause: Callable[[int], str]) -> None:
    if bad.any():
        index = int(bad.argmax())
        raise RowError(index, cause(index))


def _finite_and_not_negative(name: str, column: np.ndarray) -> float:
    """Returns the smallest value. Two reductions clear valid data; only a fault is searched for."""
    least, most = (column[0], column[0]) if is_constant(column) else (column.min(), column.max())
    if not (least >= 0 and most < np.inf):
        refuse(np.isnan(column), lambda i: f"{name} is NaN (missing)")
        refuse(column < 0, lambda i: f"{name} is negative ({column[i]:g})")
        refuse(np.isinf(column), lambda i: f"{name} is infinite")
    return float(least)


def check_rows(
    lower: np.ndarray,
    upper: np.ndarray,
    count: np.ndarray,
    entry: np.ndarray,
    stress: Mapping[str, np.ndarray],
) -> None:
    if not len(lower):
        raise DataError("the data have no rows")
    earliest = _finite_and_not_negative("the time (lower)", lower)
    if np.count_nonzero(lower <= upper) < len(lower):  # On few rows, `all` takes thrice as long.
        refuse(np.isnan(upper), lambda i: "upper is NaN; write inf for a unit that has not failed")
        refuse(upper < 0, lambda i: f"upper is negative ({upper[i]:g})")
        refuse(lower > upper, lambda i: f"lower ({lower[i]:g}) is above upper ({upper[i]:g})")
    if earliest == 0:
        refuse(
            upper == 0,
            lambda i: (
                "a failure at time 0 has no density; give it as lower 0 and upper the "
                "first time at which it could have been seen"
            ),
        )
    if _finite_and_not_negative("count", count) == 0 and not count.any():
        raise DataError("the data have no units: every count is 0")
    _finite_and_not_negative("entry", entry)
    if any_nonzero(entry):
        refuse(
            (upper < entry) | ((upper == entry) & (lower < upper)),
            lambda i: f"a failure (by {upper[i]:g}) before entry ({entry[i]:g})",
        )
        refuse(
            (lower > 0) & (lower < entry),
            lambda i: f"lower ({lower[i]:g}) is before entry ({entry[i]:g})",
        )
    for name, values in stress.items():
        if values.dtype.kind == "f" and len(missing := np.flatnonzero(~np.isfinite(values))):
            raise RowError(int(missing[0]), f"stress {name!r} is {values[missing[0]]}")


def check_cutoffs(cutoff: np.ndarray, upper: np.ndarray, entry: np.ndarray) -> None:
    refuse(np.isnan(cutoff), lambda i: "cutoff is NaN; write inf where there is none")
    refuse(cutoff <= entry, lambda i: f"cutoff ({cutoff[i]:g}) is not after entry ({entry[i]:g})")
    refuse(
        upper > cutoff,
        lambda i: (
            f"upper ({upper[i]:g}) is after the cutoff ({cutoff[i]:g}). A unit with a cutoff is "
            "seen only if it fails by then, so upper is at most that"
        ),
    )


def any_nonzero(column: np.ndarray) -> bool:
    """`column.any()`, without a pass over a column that repeats one number."""
    return bool(column[0] if is_constant(column) else column.any())
