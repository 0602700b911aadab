"""Stress laws: the transform g in log scale = intercept + coefficient * g(stress)."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.runtime.numerics import Array

FACTOR = "factor"
KELVIN_PER_EV = 11604.518


class Scale(NamedTuple):
    """A scale of temperature."""

    name: str
    absolute_zero: float
    degrees_per_kelvin: float
    in_header: str


_CELSIUS = Scale("Celsius", -273.15, 1.0, "c|celsius|centigrade|degc|℃")
SCALES = {
    "arrhenius": _CELSIUS,
    "arrhenius-celsius": _CELSIUS,
    "arrhenius-kelvin": Scale("kelvin", 0.0, 1.0, "k|kelvins?|degk|abs|absolute"),
    "arrhenius-fahrenheit": Scale("Fahrenheit", -459.67, 1.8, "f|fahrenheit|fahr|degf|℉"),
}
LOWEST_STRESS = {law: scale.absolute_zero for law, scale in SCALES.items()}
LOWEST_STRESS |= {"power": 0.0, "linear": -np.inf}


def level_name(level: Any) -> str:
    return level if isinstance(level, str) else f"{level:g}"


def transformed(law: str, stress: Array, xp: Any = np) -> Array:
    if scale := SCALES.get(law):
        return KELVIN_PER_EV * scale.degrees_per_kelvin / (stress - scale.absolute_zero)
    return xp.log(stress) if law == "power" else stress


class UnitDoubt(NamedTuple):
    message: str
    strong: bool
    laws: list[str]
    """The laws that may be meant, likeliest first."""


def unit_doubts(laws: Mapping[str, str], data: LifeData) -> dict[str, UnitDoubt]:
    """For each stress whose header or values speak against the unit of its Arrhenius law."""
    found = {
        name: _unit_doubt(law, data._headers.get(name, name), data.stress[name])
        for name, law in laws.items()
        if name in data.stress and data.stress[name].dtype.kind == "f"
    }
    return {name: doubt for name, doubt in found.items() if doubt}


def _unit_doubt(law: str, header: str, values: np.ndarray) -> UnitDoubt | None:
    if law not in SCALES:
        return None
    assumed = f"the law {law} takes {SCALES[law].name}"
    stated = _stated(header)
    if stated and SCALES[stated] != SCALES[law]:
        # A column that was converted may keep its old name, but no test is run at 100 K.
        strong = stated != "arrhenius-kelvin" or values.min() > 200
        message = f"{header!r} is in {SCALES[stated].name}, but {assumed}"
        return UnitDoubt(message, strong, [stated])
    if stated:
        return None
    span = f"{header!r} runs from {values.min():g} to {values.max():g}"
    if law == "arrhenius" and _looks_like_kelvin(values):
        laws = ["arrhenius-kelvin", "arrhenius-celsius", "arrhenius-fahrenheit"]
        return UnitDoubt(f"{span}, which looks like kelvin, but {assumed}", False, laws)
    if law == "arrhenius-kelvin" and values.min() < 200:
        return UnitDoubt(f"{span}, which looks like Celsius, but {assumed}", False, ["arrhenius"])
    return None


def _stated(header: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^T)(?=[CKF]$)", " ", header).lower()
    words = re.findall(r"[a-z]+|[℃℉]", re.sub(r"\b(temp|temperature)([ckf])\b", r"\1 \2", spaced))
    for word in reversed(words):
        for law, scale in SCALES.items():
            if law != "arrhenius" and re.fullmatch(scale.in_header, word):
                return law
    return None


def _looks_like_kelvin(values: np.ndarray) -> bool:
    """Few tests start above 273 °C. Below that, kelvin shows in levels that are round in °C."""
    levels = np.unique(values[:10_000])
    round_in_celsius = all((levels - 273) % 5 == 0) or all(np.isclose(levels % 1, 0.15))
    return bool(levels[0] >= 273 or (levels[0] >= 200 and round_in_celsius))
