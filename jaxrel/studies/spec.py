"""Study specs in TOML. docs/studies.md describes the format."""

import inspect
import itertools
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxrel import schemes
from jaxrel.errors import DataError
from jaxrel.models.descriptions import build
from jaxrel.studies.design import listed
from jaxrel.studies.estimator_files import methods_of

SHIPPED = Path(__file__).with_name("specs")

_MODEL_KEYS = (
    "fixed",
    "laws",
    "by",
    "levels",
    "shared_shapes",
    "factors",
    "steps",
    "limited",
    "modes",
)
_OPTIONS = ("replicates", "seed", "sizes", "start", "level", "resamples")
_KEYS = (
    "format",
    "model",
    "truth",
    "scheme",
    "methods",
    "of",
    "intervals",
    *_MODEL_KEYS,
    *_OPTIONS,
)
_LISTS = ("inspections", "withdrawals", "removals", "times", "count")
_RANDOM_TIMES = ("censoring", "inspection", "entry", "cutoff")
_PLANS = [name for name in schemes.__all__ if name not in ("AtStresses", "Scheme", "Uniform")]


def read_spec(source: str) -> dict[str, Any]:
    """The arguments of `study`. "example:NAME" is a spec that ships with the package."""
    path = Path(source)
    if source.startswith("example:"):
        path = SHIPPED / f"{source.removeprefix('example:')}.toml"
        if not path.is_file():
            names = ", ".join(sorted(f"example:{item.stem}" for item in SHIPPED.iterdir()))
            raise DataError(f"no spec named {source}; there are {names}")
    try:
        return _arguments(tomllib.loads(path.read_text("utf-8-sig")), path.parent)
    except OSError as error:
        raise DataError(f"cannot read {source}: {error.strerror}") from error
    except (AttributeError, TypeError, ValueError) as error:
        raise DataError(f"{source}: {error}") from error


def _arguments(spec: dict[str, Any], folder: Path) -> dict[str, Any]:
    for key in spec:
        if key not in _KEYS:
            raise DataError(f"unknown key {key!r}; the keys are {', '.join(_KEYS)}")
    if "modes" in spec and "model" in spec:
        raise DataError("modes names the family of each mode, so leave model out")
    if not isinstance(spec.get("limited", False), bool):
        raise DataError("limited must be true or false")
    for key in ("modes" if "modes" in spec else "model", "truth", "scheme"):
        if key not in spec:
            raise DataError(f"{key} is missing")
    if spec.get("format", 1) != 1:
        raise DataError(f"it has format {spec['format']}; this jaxrel reads 1")
    return {
        "model": build(
            spec.get("model", ""), **{key: spec[key] for key in _MODEL_KEYS if key in spec}
        ),
        "truth": [values for table in listed(spec["truth"]) for values in _expanded(table)],
        "scheme": [
            _plan(values, folder) for table in listed(spec["scheme"]) for values in _expanded(table)
        ],
        "methods": methods_of(listed(spec.get("methods", "newton")), folder),
        **{
            key: methods_of(listed(spec[key]), folder) for key in ("of", "intervals") if key in spec
        },
        **{key: spec[key] for key in _OPTIONS if key in spec},
    }


def _expanded(table: Any) -> Iterator[dict[str, Any]]:
    """Every combination of the values that are given as lists."""
    if not isinstance(table, Mapping):
        raise DataError(f"truth and scheme must be tables, not {table!r}")
    choices = [[value] if key in _LISTS else listed(value) for key, value in table.items()]
    return (dict(zip(table, values)) for values in itertools.product(*choices))


def _plan(values: dict[str, Any], folder: Path) -> schemes.Scheme:
    kind, stress = values.pop("type", None), values.pop("stress", None)
    if kind not in _PLANS:
        raise DataError(f"a scheme's type must be one of {', '.join(_PLANS)}; not {kind!r}")
    signature = inspect.signature(getattr(schemes, kind))
    try:
        signature.bind(**values)
    except TypeError as error:
        raise DataError(f"{kind} takes {', '.join(signature.parameters)}: {error}") from error
    values |= {key: _random_time(values[key]) for key in _RANDOM_TIMES if key in values}
    if "censor" in values:
        (values["censor"],) = methods_of([values["censor"]], folder).values()
    plan = getattr(schemes, kind)(**values)
    return plan if stress is None else schemes.AtStresses(plan, stress)


def _random_time(table: Any) -> Any:
    if not isinstance(table, Mapping) or len(table) != 1:
        raise DataError(
            "write a random time as {uniform = [0.5, 1.5]} or {exponential = {scale = 2}}"
        )
    ((name, values),) = table.items()
    return schemes.Uniform(*values) if name == "uniform" else build(name, values)
