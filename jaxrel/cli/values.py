"""The values of flags such as `--fix shape=2` and `--steps 0,250`."""

from jaxrel.errors import DataError


def pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    found = {}
    for item in items or ():
        name, _, value = item.rpartition("=")
        if not name or not value:
            raise DataError(f"{flag} takes NAME=VALUE, not {item!r}")
        found[name.strip()] = value.strip()
    return found


def numeric_pairs(flag: str, items: list[str] | None) -> dict[str, float]:
    found = pairs(flag, items)
    try:
        return {name: float(value) for name, value in found.items()}
    except ValueError as error:
        raise DataError(f"{flag} needs a number: {error}") from error


def numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise DataError(f"{flag} takes numbers with commas between them, not {text!r}") from None
