"""A plan's samples by the thousand, and the truths at which they are drawn."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case, doubted, gather
from jaxrel.checking.harness.truths import at_each_truth, beside
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Scheme
from jaxrel.schemes.base import draws_of
from jaxrel.schemes.endings import ALL_FAILED

_UNITS_AT_ONCE, _MOST_AT_ONCE = 50_000, 500


def first_seed(*seeds: int) -> int:
    """The first seed of a user's own random numbers, which must not be those of the samples."""
    return int(np.random.SeedSequence(seeds).generate_state(3)[2]) // 2


def samples(model: Model, plan: Scheme, truth: Params, *seeds: int) -> Iterator[Any]:
    """An endless stream of the plan's samples, which depends on the seeds."""
    words = np.random.SeedSequence(seeds).generate_state(2)
    if model.bare:
        for index in itertools.count(int(words[0])):
            yield plan._simulated(model, truth, index % 2**32)
    size = int(np.clip(_UNITS_AT_ONCE // plan.n, 1, _MOST_AT_ONCE))
    for first in itertools.count(0, size):
        draws = draws_of(plan, model, truth, words, first, size)
        for row in range(size):
            yield plan._life_data(draws.one(row), model)


def as_one(cases: list[Case]) -> Case:
    """One case that stands for all the truths of one plan."""
    doubt = next((case.doubt for case in cases if case.doubt), "")
    return cases[0]._replace(
        label=cases[0].label.partition(" at its own")[0], ending="", doubt=doubt
    )


def with_truths(
    scheme: Any, model: Model | str, truth: Any, seed: int, least: int
) -> tuple[Model, list[list[Case]]]:
    """The model, and each plan's cases at several truths, since a round value hides slips.

    They are the given truths, one for each ending that is rare there, and if those are too few,
    others beside the first.
    """
    given = list(truth) if isinstance(truth, list | tuple) and truth else [truth]
    model, cases = gather(scheme, model, given[0], seed)
    if any(case.scheme is None for case in cases):
        raise DataError(
            "this check draws samples, so give it a plan such as TypeII(20, 12), not data"
        )
    usable = (x for x in cases if x.truth is not None and not (x.moved and x.ending == ALL_FAILED))
    plans: dict[int, list[Case]] = {}
    for case in at_each_truth(list(usable)):
        plans.setdefault(id(case.scheme), []).append(case)
    for found in plans.values():
        first = as_one(found)
        assert first.scheme is not None and first.truth is not None
        others = [model.complete(x) for x in given[1:]]
        for i in range(least - len(found) - len(others)):
            others.append(beside(model, first.truth, seed + i, (-1) ** i))
        for i, params in enumerate(others):
            try:
                first.scheme._simulated(model, params, seed)
            except DataError:  # Such as negative lives.
                if i < len(given) - 1:
                    raise
            else:
                case = first._replace(label=f"{first.label}, truth {i + 2}", truth=params)
                found.append(doubted(model, case, params, seed))
    return model, list(plans.values())
