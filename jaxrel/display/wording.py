"""Numbers as they stand in a sentence, or beside an estimate."""

import math

from jaxrel.display.blocks import number


def counted(count: float, one: str, many: str = "") -> str:
    return f"{count:.13g} {one if count == 1 else many or one + 's'}"


def with_unit(time: str, unit: str) -> str:
    """Such as "2 hours" or "1 hour". An abbreviation, such as "ms", stays as it is."""
    return f"{time} {unit.removesuffix('s') if time == '1' and len(unit) > 3 else unit}".rstrip()


def rounded(value: float, digits: int = 3) -> str:
    """The value to so many digits, with no exponent below a billion."""
    text = number(value, digits)
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e9 else text


def bound(end: float, estimate: float) -> str:
    """A bound to three digits, or to as many as give two of its distance from the estimate."""
    distance = abs(end - estimate)
    if not (end and 0 < distance < math.inf):
        return rounded(end, 6 if end == estimate else 3)
    needed = math.floor(math.log10(abs(end))) - math.floor(math.log10(distance)) + 2
    digits = min(max(needed, 3), 15)
    while end < 1 and float(rounded(end, digits)) == 1:  # A reliability is not shown as certain.
        digits += 1
    return rounded(end, digits)


def in_words(time: float) -> str:
    if math.isinf(time):
        return "no limit"
    return f"{float(f'{time:.3g}'):,.0f}" if 100 <= time < 1e9 else f"{time:.3g}"
