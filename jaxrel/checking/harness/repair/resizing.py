"""A plan of other sizes, on which an edit that fitted only the user's own n and r fails.

Sizes that the formula takes from its script change with the plan's. Where it may hold one in a form
that cannot be followed, the plan stays as it is: a right edit must not fail for what the check did.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxrel.checking.harness.constants import as_numbers
from jaxrel.checking.harness.guard import Function
from jaxrel.checking.verdicts.source import Source
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.schemes import Scheme

_FACTORS = (1.53, 1.61, 1.77, 1.9)
_NAMES_OF_R = {"r", "m"}
_COMMON = 6
"""Whole numbers up to this are in any formula, and so cannot be known for sizes."""


class Resized(NamedTuple):
    plan: Scheme
    readings: list[dict[int, int]]
    """What each size that the formula holds has become. Where r is n - r, it may be either."""

    def versions(self, function: Function) -> list[Function]:
        return [Source(function).with_numbers(x) if x else function for x in self.readings]


def _sizes(plan: Scheme) -> list[int]:
    """The plan's n; and for each level of stress, n, r and n - r."""
    level: Any = getattr(plan, "scheme", plan)
    r = len(level.removals) if hasattr(level, "removals") else getattr(level, "r", 0)
    return [plan.n, level.n, *([r, level.n - r] if r else [])]


def _settings(plan: Scheme) -> np.ndarray:
    """The plan's numbers other than its sizes, such as times."""
    fields = vars(plan) | vars(getattr(plan, "scheme", plan))
    values = [x for name, x in fields.items() if name not in ("n", "r", "removals")]
    return np.concatenate([[], *(x.ravel() for x in map(as_numbers, values) if x is not None)])


def _may_hold_a_size(function: Function, plan: Scheme, new: list[int]) -> bool:
    """Whether the formula holds a whole number near n, or a list of counts, which may be sizes."""
    known = np.append(_settings(plan), new)
    for name, value in Source(function).values(literals=True):
        if isinstance(value, Scheme | LifeData):
            return True
        if (array := as_numbers(value)) is None:
            continue
        whole = not (array % 1).any() and not np.isin(array, known).all()
        if array.ndim and (len(array) in _sizes(plan) or (whole and array.size > 3)):
            return True
        small_size = name and np.isin(array, _sizes(plan)).any()
        if whole and (small_size or ((array > _COMMON) & (array <= 3 * plan.n)).any()):
            return True
    return False


def resized(plan: Scheme, function: Function) -> Resized | None:
    old = _sizes(plan)
    # `least` is a third size, and often a small one. A user's own plan may hold any.
    if plan._in_python or getattr(getattr(plan, "scheme", plan), "least", 0) > 0:
        return None
    try:
        others = list(map(plan._resized, _FACTORS))
    except DataError:  # It is as large as a plan can be.
        return None
    for other in others:
        new = _sizes(other)
        if len(old) == 2 or old[1] * new[2] != old[2] * new[1]:  # So r / n changes too.
            break
    held = [(k, x) for k, x in Source(function).values(literals=True) if isinstance(x, int | float)]
    meanings: dict[int, list[int]] = {}
    for size, grown in dict.fromkeys(zip(old, new)):
        names = {name.lower() for name, x in held if x == size > _COMMON}
        if names and not (size in meanings and names <= _NAMES_OF_R):
            meanings.setdefault(size, []).append(grown)
    found = Resized(other, [dict(zip(meanings, x)) for x in itertools.product(*meanings.values())])
    is_a_time = np.isin(list(meanings), _settings(plan)).any()
    if is_a_time or _may_hold_a_size(found.versions(function)[0], plan, new):
        return None
    return found
