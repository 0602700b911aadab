"""The names of families and laws as they are written in a sentence."""

from collections.abc import Iterable

_EPONYMS = ("weibull", "gompertz", "gaussian", "arrhenius")
_IRREGULAR = {
    "exponential2": "two-parameter exponential",
    "weibull3": "three-parameter Weibull",
    "lognormal3": "three-parameter lognormal",
    "birnbaum-saunders": "Birnbaum-Saunders",
    "burr12": "Burr XII",
    "frechet": "Fréchet",
    "sev": "smallest extreme value",
    "arrhenius-celsius": "Arrhenius",
    "arrhenius-kelvin": "Arrhenius",
    "arrhenius-fahrenheit": "Arrhenius",
}


def title_of(name: str) -> str:
    words = (x.capitalize() if x in _EPONYMS else x for x in name.split("-"))
    return _IRREGULAR.get(name, " ".join(words))


def joined(titles: Iterable[str]) -> str:
    """The distinct titles, as in "a, b and c"."""
    *others, last = dict.fromkeys(titles)
    return f"{', '.join(others)} and {last}" if others else last
