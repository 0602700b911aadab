"""Everything that a study's replicates depend on, as plain data: what a checkpoint compares."""

import functools
import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from jaxrel.models.base import Model
from jaxrel.models.descriptions import describe
from jaxrel.runtime.fingerprints import fingerprint
from jaxrel.studies.design import StudyDesign


def _identity(design: StudyDesign, plain: Callable[[Any], Any]) -> dict[str, Any]:
    return {
        "model": plain(design.model),
        "cells": [{"truth": cell.truth, "scheme": plain(cell.scheme)} for cell in design.cells],
        "methods": [[name, plain(method)] for name, method in design.methods.items()],
        "replicates": design.replicates,
        "seed": design.seed,
        "start": design.start,
    }


def identity(design: StudyDesign) -> dict[str, Any]:
    return _identity(design, _plain)


def _plain(value: Any) -> Any:
    """What jaxrel provides is spelt out, so that it reads the same in every release."""
    if isinstance(value, Model):
        if not value.users_code and value.definition():
            return describe(value)
        parts = {"structure": value._structure(), "start": getattr(value, "start", None)}
        parts |= {"simulate": value.simulator.function} if value.simulator else {}
        return describe(value) | _plain(parts)
    if callable(value):
        return {"code": fingerprint(value)}
    if is_dataclass(value):
        named = {f.name: _plain(getattr(value, f.name)) for f in fields(value)}
        return {"type": type(value).__name__} | named
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else fingerprint(value)


def identity_in_format_1(design: StudyDesign) -> tuple[dict[str, Any], list[str]]:
    """With the parts of the study that this format does not record."""
    unseen: list[str] = []

    def plain(value: Any, depth: int = 0) -> Any:
        if isinstance(value, Model):
            own = [item for item in vars(value).values() if inspect.isfunction(item)]
            if value.underlying is not value or len(own) < len(value.users_code):
                unseen.append(f"the parts of {value.name}")
            return {**describe(value), "code": list(map(plain, own))}
        if is_dataclass(value):
            named = {f.name: plain(getattr(value, f.name)) for f in fields(value)}
            return {"type": type(value).__name__} | named
        if isinstance(value, functools.partial):
            return plain([value.func, value.args, value.keywords], depth)
        if inspect.isfunction(value):
            try:
                source = inspect.getsource(value)
            except OSError:
                source = value.__code__.co_code.hex()
            if value.__kwdefaults__:
                unseen.append(f"the keyword defaults of {value.__name__}")
            held = [value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]]
            digest = hashlib.sha256(source.encode()).hexdigest()
            return [digest, plain(held, depth + 1) if depth < 2 else None]
        if isinstance(value, Mapping):
            return {str(key): plain(item, depth) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item, depth) for item in value]
        if isinstance(value, str | int | float | None):
            return value
        unseen.append(f"the content of a {type(value).__name__}")
        return type(value).__name__

    return _identity(design, plain), sorted(set(unseen))
