"""Saved fits: strict JSON with a format version. docs/formats.md describes it."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from jaxrel.data.checks import Levels
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.fitting.record import Maximum, Record
from jaxrel.models.base import Model
from jaxrel.models.descriptions import describe, rebuild
from jaxrel.runtime.files import strict_json, write_atomically

FIT_FORMAT = 2
_FAMILIES_OF_FORMAT_1 = {"exponential", "exponential2", "weibull", "lognormal", "loglogistic"}
_STATUSES = ("global", "local", "boundary", "approximate", "not_converged")


def data_to_dict(data: LifeData) -> dict[str, Any]:
    """The data's fields, for strict JSON, in which an open upper end becomes null."""
    names: tuple[str, ...] = ("lower", "upper", "count", "entry", "stress")
    names += ("pseudo_failures", "source")
    names += ("cause",) * bool(data.causes) + ("cutoff",) * data.right_truncated
    return {name: getattr(data, name) for name in names}


def _data_from_dict(fields: dict[str, Any]) -> LifeData:
    columns = {name: fields[name] for name in ("lower", "upper", "count", "entry", "stress")}
    columns |= {name: fields[name] for name in ("cause", "cutoff") if name in fields}
    for name in columns.keys() & {"upper", "cutoff"}:
        columns[name] = [math.inf if value is None else value for value in columns[name]]
    columns["stress"] = {
        name: Levels(np.array(values, object)) if str in map(type, values[:1]) else values
        for name, values in columns["stress"].items()
    }
    data = LifeData(**columns)
    data.pseudo_failures, data.source = float(fields["pseudo_failures"]), str(fields["source"])
    return data


def summary(fit: Record) -> dict[str, Any]:
    """All of a saved fit but its data."""
    return {
        "format": 1,
        "model": fit.model.name,
        "method": fit.method,
        "status": fit.status,
        "params": fit.scalars,
        "se": fit.scalar_errors,
        "loglik": fit.loglik,
        "iterations": fit.iterations,
        "message": fit.message,
        "covariance": fit.covariance,
        "other_maxima": [maximum._asdict() for maximum in fit.other_maxima],
        "monte_carlo_error": fit.monte_carlo_error,
        "definition": describe(fit.model),
    }


def save(fit: Record, path: str | os.PathLike[str]) -> None:
    if not isinstance(fit.data, LifeData):
        raise DataError("only a fit to LifeData can be saved")
    fields = {**summary(fit), "data": data_to_dict(fit.data)}
    write_atomically(path, strict_json(fields | {"format": _format_of(fields)}, None) + "\n")


def _format_of(fields: dict[str, Any]) -> int:
    """The lowest format that holds it all: a release that reads only 1 would drop a cutoff."""
    model, data = fields["definition"], fields["data"]
    families = set(model.get("name", "weibull").removesuffix("-mixture").split("+"))
    newer = {*model, *data} & {"factors", "steps", "limited", "modes", "cause", "cutoff"}
    has_text = any(column.dtype.kind != "f" for column in data["stress"].values())
    return 2 if newer or has_text or families - _FAMILIES_OF_FORMAT_1 else 1


def load(path: str | os.PathLike[str], model: Model | None = None) -> Record:
    try:
        saved = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise DataError(f"{path} is not a saved fit: it is not JSON ({error})") from error
    version = saved.get("format") if isinstance(saved, dict) else None
    if not isinstance(version, int):
        raise DataError(f"{path} is not a saved fit: it has no format version")
    if not 1 <= version <= FIT_FORMAT:
        known = f"this jaxrel reads 1 to {FIT_FORMAT}"
        raise DataError(f"{path} has format {version}; {known}. Upgrade it")
    try:
        return _record(saved, model)
    except DataError as error:
        raise DataError(f"{path}: {error}") from error
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise DataError(
            f"{path} is not a whole saved fit ({type(error).__name__}: {error})"
        ) from error


def _typed(fields: dict[str, Any], key: str, kind: Any, what: str) -> Any:
    value = fields[key]
    if not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
        raise DataError(f"{key} must be {what}, not {value!r}")
    return value


def _number(fields: dict[str, Any], key: str, null: Any = math.nan) -> Any:
    value = _typed(fields, key, int | float | None, "a number or null")
    return null if value is None else float(value)


def _params(fields: dict[str, Any], model: Model) -> dict[str, float]:
    return {name: _number(fields["params"], name) for name in model.domains}


def _record(saved: dict[str, Any], own: Model | None) -> Record:
    data = _data_from_dict(saved["data"])
    own = own.suited_to(data.stress, data.causes) if isinstance(own, Model) else own
    model = rebuild(saved["definition"], own).suited_to(data.stress, data.causes)
    size = len(model.free)
    if saved["status"] not in _STATUSES:
        raise DataError(f"status must be one of {', '.join(_STATUSES)}, not {saved['status']!r}")
    covariance = [_number({"covariance": x}, "covariance") for r in saved["covariance"] for x in r]
    others = [
        Maximum(**fields)._replace(
            params=_params(fields, model),
            loglik=_number(fields, "loglik"),
            spike=_typed(fields, "spike", bool, "true or false"),
        )
        for fields in saved["other_maxima"]
    ]
    return Record(
        model=model,
        data=data,
        method=_typed(saved, "method", str, "text"),
        status=saved["status"],
        params=_params(saved, model),
        covariance=np.array(covariance, dtype=float).reshape(size, size),
        loglik=_number(saved, "loglik", -math.inf),
        iterations=_typed(saved, "iterations", int, "a whole number"),
        message=_typed(saved, "message", str, "text"),
        other_maxima=tuple(others),
        monte_carlo_error=_number(saved, "monte_carlo_error", None),
    )
