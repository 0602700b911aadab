"""Other data of the same form, on which an edit that fitted only by chance fails."""

from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case
from jaxrel.data.life_data import LifeData


def fresh_case(case: Case, seed: int, keep_sizes: bool = False) -> Case | None:
    """The case with other data, or None if they cannot be varied. A scheme stays as it is.

    With `keep_sizes`, the numbers of units, failures and removals stay as they are.
    """
    if case.scheme is not None:
        return case
    if isinstance(case.data, LifeData):
        return case._replace(data=_varied(case.data, np.random.default_rng(seed), keep_sizes))
    other = _resampled(case.data, seed)
    return None if other is case.data else case._replace(data=other)


def _varied(data: LifeData, random: np.random.Generator, keep_sizes: bool) -> LifeData:
    """Other data, which keep the order of the rows and times, and any stopping at a failure."""
    count, knots = data.count, np.unique([0.0, *data.lower, *data.upper, *data.entry])
    if keep_sizes:
        count = _shuffled_counts(data, random)
    elif (count != 1).any() or not data.exact.any():
        grows = (count > 0) & ((count != 1) | ~data.exact)
        count = count + grows * random.poisson(0.3 * count + 1) * (random.random(len(data)) < 0.7)
    loose = data.exact & ~np.isin(data.lower, data.lower[~data.exact])
    rank = np.searchsorted(knots, data.lower)
    pull = random.uniform(0, 0.6, len(knots))[rank] * (data.lower - knots[rank - 1])
    lower = np.where(loose, data.lower - pull, data.lower)
    kept = np.ones(len(data), bool)
    if (plenty := int(loose.sum())) > 8 and not keep_sizes:
        kept[random.choice(np.flatnonzero(loose), plenty // 6, replace=False)] = False
    upper = np.where(loose, lower, data.upper)
    twin = data._but(lower=lower, upper=upper, count=count)[kept]
    twin.pseudo_failures = data.pseudo_failures and twin.failures
    return twin


def _shuffled_counts(data: LifeData, random: np.random.Generator) -> np.ndarray:
    """The counts, with a few failures moved between the intervals of one stress and one cause."""
    count, cells = data.count.copy(), np.flatnonzero(~data.exact & ~data.survived)
    columns = [data.cause, *data.stress.values()]
    for source, target in random.choice(cells, (len(cells), 2)) if len(cells) else ():
        if count[source] > 1 and all(x[source] == x[target] for x in columns):
            count[source] -= 1
            count[target] += 1
    return count


def few_rows(data: LifeData) -> LifeData:
    """A few rows of each kind, on which a slow formula is screened sooner."""
    columns = [data.exact, data.survived, data.lower > 0, data.cause, *data.stress.values()]
    groups = np.unique(np.array(columns, str).T, axis=0, return_inverse=True)[1].ravel()
    keep = np.zeros(len(data), bool)
    for rows in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        keep[rows[np.linspace(0, len(rows) - 1, 6 if data.exact[rows[0]] else 3).astype(int)]] = (
            True
        )
    keep |= data.exact & np.isin(data.lower, data.lower[keep & data.survived])
    return data[keep] if 2 * keep.sum() <= len(data) else data


def _resampled(data: Any, seed: int) -> Any:
    """Other data, in which arrays of one length get the same rows, drawn with replacement."""
    if isinstance(data, dict | list | tuple) and not all(map(np.isscalar, _items(data))):
        parts = [_resampled(item, seed) for item in _items(data)]
        if all(new is old for new, old in zip(parts, _items(data))):
            return data
        if isinstance(data, dict):
            return dict(zip(data, parts))
        return getattr(data, "_make", type(data))(parts)
    if isinstance(data, dict) or not np.ndim(data) or len(data) < 2:
        return data
    size, random = len(data), np.random.default_rng(seed)
    rows = np.sort(random.integers(size, size=size)) if size > 12 else np.roll(np.arange(size), 1)
    if isinstance(data, list | tuple):
        return getattr(data, "_make", type(data))(data[i] for i in rows)
    return getattr(data, "iloc", data)[rows]


def _items(data: Any) -> list[Any]:
    return list(data.values() if isinstance(data, dict) else data)
