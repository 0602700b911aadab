"""Parameters that users see as arrays, and jaxrel as scalars such as `mu[0]`.

The last of a set of weights is what the others leave, and is no scalar of the model.
"""

import functools
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.checks import whole_number
from jaxrel.errors import DataError
from jaxrel.models.domains import checked_domain, checked_domains

_SUM_TOLERANCE = 1e-6


class Vector(NamedTuple):
    name: str
    size: int
    weights: bool

    @property
    def entries(self) -> list[str]:
        return [f"{self.name}[{i}]" for i in range(self.size)]

    @property
    def scalars(self) -> list[str]:
        return self.entries[: self.size - self.weights]


Vectors = tuple[Vector, ...]


def declared(parameters: Mapping[str, Any]) -> tuple[dict[str, str], Vectors]:
    """The domain of each scalar, and the vectors among them."""
    if not isinstance(parameters, Mapping) or not parameters:
        return checked_domains(parameters), ()
    pairs, vectors = [], []
    for name, given in parameters.items():
        pair = isinstance(given, tuple | list) and len(given) == 2
        if not pair or not isinstance(given[0], str | tuple | list):
            pairs.append((name, checked_domain(name, given)))
            continue
        weights = given[0] == "weights"
        vector = Vector(name, whole_number(f"the length of {name}", given[1], 1 + weights), weights)
        domain = "weight" if weights else checked_domain(name, given[0])
        pairs += [(key, domain) for key in vector.scalars]
        vectors.append(vector)
    if sum(vector.weights for vector in vectors) > 1:
        raise DataError("a model may have only one set of weights; write others as 'unit' shares")
    if clash := [key for vector in vectors for key in vector.entries if key in parameters]:
        raise DataError(f"{clash[0]!r} names both a parameter and an entry of a vector")
    return dict(pairs), tuple(vectors)


def grouped(vectors: Vectors, scalars: Mapping[str, Any], xp: ModuleType = np) -> dict[str, Any]:
    """Each vector's scalars as one array."""
    owners = {key: vector for vector in vectors for key in vector.scalars}
    found = {}
    for key, value in scalars.items():
        if (vector := owners.get(key)) is None:
            found[key] = value
        elif vector.name not in found:
            values = [scalars[name] for name in vector.scalars]
            if vector.weights:
                rest = 1.0 - sum(values)
                values.append(max(rest, 0.0) if xp is np and rest > -1e-12 else rest)
            found[vector.name] = xp.array(values)
    return found


def _entries(vectors: Vectors, values: Mapping[str, Any]) -> dict[str, Any]:
    """Each array as its entries, the last weight included if it was given."""
    by_name = {vector.name: vector for vector in vectors}
    found = {}
    for name, value in values.items():
        if (vector := by_name.get(name)) is None:
            found[name] = value
            continue
        wanted = f"{name} must be {vector.size} real numbers, not {value!r}"
        try:
            array = np.atleast_1d(value)
        except (TypeError, ValueError):
            raise DataError(wanted) from None
        shapes = (vector.size,), (len(vector.scalars),)
        if array.dtype.kind not in "fiu" or array.shape not in shapes:
            raise DataError(wanted)
        found |= dict(zip(vector.entries, array.astype(float).tolist()))
    return found


def flat_values(vectors: Vectors, values: Mapping[str, Any]) -> dict[str, Any]:
    """Parameter values as scalars. The last weight is dropped once the sum is known to be 1."""
    found = _entries(vectors, values)
    for vector in vectors:
        if vector.weights and all(key in found for key in vector.entries):
            total = sum(found[key] for key in vector.entries)
            if not abs(total - 1.0) <= _SUM_TOLERANCE:
                raise DataError(f"the weights {vector.name} sum to {total:.8g}, and not to 1")
            del found[vector.entries[-1]]
    return found


def flat_slopes(vectors: Vectors, slopes: Mapping[str, Any]) -> dict[str, Any]:
    """Derivatives as scalars. What one weight gains, the last loses."""
    found = _entries(vectors, slopes)
    for vector in vectors:
        if vector.weights and all(key in found for key in vector.entries):
            last = found.pop(vector.entries[-1])
            found |= {key: found[key] - last for key in vector.scalars}
    return found


def _on_free(vectors: Vectors, free: tuple[str, ...], matrix: Any) -> Any:
    """Second derivatives in all the weights become those in all but the last."""
    weights = next((x for x in vectors if x.weights and x.scalars[-1] in free), None)
    if weights is None or (not isinstance(matrix, list | tuple) and not hasattr(matrix, "shape")):
        return matrix
    try:
        square = np.asarray(matrix, float)
    except (TypeError, ValueError):
        return matrix
    if square.shape != (len(free) + 1,) * 2:
        return matrix
    last = [-1.0 * (name in weights.scalars) for name in free]
    moves = np.insert(np.eye(len(free)), free.index(weights.scalars[-1]) + 1, last, axis=0)
    return moves.T @ square @ moves


def on_scalars(vectors: Vectors, free: tuple[str, ...], function: Callable[..., Any]) -> Any:
    """A formula that is written for arrays, as one that takes and returns scalars."""
    names = {key for vector in vectors for key in vector.scalars}

    @functools.wraps(function)
    def formula(*args: Any, **options: Any) -> Any:
        given = [
            grouped(vectors, x) if isinstance(x, dict) and names <= x.keys() else x for x in args
        ]
        result = function(*given, **options)
        if not isinstance(result, Mapping):
            return _on_free(vectors, free, result)
        try:
            return _entries(vectors, result)
        except DataError:
            return result  # Whoever reads it says what is wrong with it.

    return formula
