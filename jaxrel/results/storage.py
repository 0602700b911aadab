"""Saved fits: strict JSON with a format version. docs/formats.md describes it."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.fitting.record import Maximum, Record
from jaxrel.models.base import Model
from jaxrel.models.descriptions import describe, rebuild
from jaxrel.runtime.files import strict_json, write_atomically

FIT_FORMAT = 1


def data_to_dict(data: LifeData) -> dict[str, Any]:
    """As strict JSON, an open upper end becomes null."""
    names = ("lower", "upper", "count", "entry", "stress", "pseudo_failures", "source")
    return {name: getattr(data, name) for name in names}


def _data_from_dict(fields: dict[str, Any]) -> LifeData:
    upper = [math.inf if value is None else value for value in fields["upper"]]
    data = LifeData(fields["lower"], upper, fields["count"], fields["entry"], fields["stress"])
    data.pseudo_failures, data.source = float(fields["pseudo_failures"]), str(fields["source"])
    return data


def summary(fit: Record) -> dict[str, Any]:
    """All of a saved fit but its data."""
    return {
        "format": FIT_FORMAT,
        "model": fit.model.name,
        "method": fit.method,
        "status": fit.status,
        "params": fit.params,
        "se": fit.se,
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
    write_atomically(
        path, strict_json({**summary(fit), "data": data_to_dict(fit.data)}, None) + "\n"
    )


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
    if version != FIT_FORMAT:
        raise DataError(f"{path} has format {version}; this jaxrel reads {FIT_FORMAT}. Upgrade it")
    try:
        return _from_format_1(saved, model)
    except DataError as error:
        raise DataError(f"{path}: {error}") from error
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise DataError(
            f"{path} is not a whole saved fit ({type(error).__name__}: {error})"
        ) from error


def _from_format_1(saved: dict[str, Any], own: Model | None) -> Record:
    model = rebuild(saved["definition"], own)
    size = len(model.free)
    return Record(
        model=model,
        data=_data_from_dict(saved["data"]),
        method=saved["method"],
        status=saved["status"],
        params={name: float(np.float64(saved["params"][name])) for name in model.domains},
        covariance=np.array(saved["covariance"], dtype=float).reshape(size, size),
        loglik=-math.inf if saved["loglik"] is None else saved["loglik"],
        iterations=saved["iterations"],
        message=saved["message"],
        other_maxima=tuple(Maximum(**maximum) for maximum in saved["other_maxima"]),
        monte_carlo_error=saved["monte_carlo_error"],
    )
