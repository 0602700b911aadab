"""What a study's replicates depend on, as JSON: the part of a checkpoint that is compared."""

import ast
import functools
import hashlib
import inspect
import json
import linecache
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from jaxrel.models.base import Model
from jaxrel.models.descriptions import describe
from jaxrel.runtime.definitions import definitions
from jaxrel.studies.design import BOOTSTRAPS, StudyDesign

ADDED = ("of", "intervals", "level", "resamples")
"""The keys that a stored identity may lack. They are None in a study without them."""


def identity(design: StudyDesign) -> dict[str, Any]:
    parts = {
        "model": design.model,
        "cells": [cell._asdict() for cell in design.cells],
        "methods": list(design.methods.items()),
        "replicates": design.replicates,
        "seed": design.seed,
        "start": design.start,
        "of": [
            [name, *estimand, [f"{x:.9g}" for x in truths]]
            for (name, estimand), truths in zip(
                design.of.items(), design.truths.T[len(design.model.free) :]
            )
        ]
        or None,
        "intervals": list(design.intervals.items()) or None,
        "level": design.level if design.intervals else None,
        "resamples": design.resamples
        if any(x in BOOTSTRAPS for x in design.intervals.values())
        else None,
    }
    return json.loads(json.dumps(_spelt_out(parts)))


def _spelt_out(value: Any) -> Any:
    """The value as JSON that every release writes alike. A function is its source's digest."""
    if isinstance(value, Model):
        if not value.users_code and value.definition():
            return describe(value)
        parts = {"structure": value._structure(), "start": getattr(value, "start", None)}
        parts |= {"simulate": value.simulator.function} if value.simulator else {}
        return describe(value) | _spelt_out(parts)
    if callable(value):
        return {"source": _source_digest(value)}
    if is_dataclass(value):
        named = {f.name: _spelt_out(getattr(value, f.name)) for f in fields(value)}
        return {"type": type(value).__name__} | named
    if isinstance(value, Mapping):
        return {str(key): _spelt_out(item) for key, item in value.items()}
    return list(map(_spelt_out, value)) if isinstance(value, list | tuple) else value


def _source_digest(function: Callable[..., Any]) -> str | None:
    """The digest of the source without comments or layout; None if there is no source."""
    while isinstance(function := inspect.unwrap(function), functools.partial):
        function = function.func
    code = getattr(function if inspect.isroutine(function) else function.__call__, "__code__", None)
    if code is None:
        return None
    linecache.checkcache(code.co_filename)
    found = definitions(code, "".join(linecache.getlines(code.co_filename)))
    return hashlib.sha256(ast.unparse(found[0]).encode()).hexdigest() if len(found) == 1 else None


def agree(ours: Any, theirs: Any) -> bool:
    """Whether part of an identity matches a stored one, as far as both record it.

    Formats 1 and 2 knew users' code by digests that are no longer taken, and format 1 did not
    record the parts of a user's model.
    """
    if isinstance(ours, dict) and ours.keys() == {"source"}:
        stored = theirs.get("source") if isinstance(theirs, dict) else None
        return None in (ours["source"], stored) or ours["source"] == stored
    if isinstance(ours, dict) and isinstance(theirs, dict):
        if "custom" in ours and "code" in theirs:
            return all(ours[key] == theirs.get(key) for key in ("custom", "parameters", "fixed"))
        keys = theirs.keys() - {"code"}
        return ours.keys() == keys and all(agree(ours[key], theirs[key]) for key in keys)
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(agree, ours, theirs))
    return bool(ours == theirs)
