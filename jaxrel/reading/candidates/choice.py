"""The parts from which possible readings are put together."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from jaxrel.reading.column import Column


class Choice(NamedTuple):
    """A part of a reading: roles with their columns, and other options."""

    weight: float
    roles: Mapping[str, Column] = MappingProxyType({})
    settings: Mapping[str, Any] = MappingProxyType({})


NOTHING = Choice(0.0)


def joined(*parts: Iterable[Choice]) -> Iterator[Choice]:
    for chosen in itertools.product(*parts):
        roles = {role: column for choice in chosen for role, column in choice.roles.items()}
        if len(set(roles.values())) == len(roles):
            settings = {k: v for choice in chosen for k, v in choice.settings.items()}
            yield Choice(sum(choice.weight for choice in chosen), roles, settings)


def best(
    columns: Iterable[Column], role: str, weigh: Callable[[Column], float], least: float = 0.0
) -> list[Choice]:
    found = [Choice(weigh(column), {role: column}) for column in columns]
    return sorted((x for x in found if x.weight > least), key=lambda x: -x.weight)[:3]
