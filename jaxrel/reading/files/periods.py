"""Labels of months, weeks and other periods, as they head the rows and columns of a chart."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from jaxrel.reading.files import dates
from jaxrel.reading.options import ORDERS
from jaxrel.reading.words import ROLE_OF, folded, simplified, words_of

_NAME = rf"(?P<name>{'|'.join(dates.MONTHS)})[a-z]{{0,6}}\.?"
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_ANY_YEAR = r"(?:fy ?)?(?P<year>(?:19|20)?\d\d)"
_MONTHLY = (
    rf"{_NAME}(?:[ /'-]*(?P<year>\d\d|\d{{4}}))?",
    rf"{_YEAR}[ /-]*{_NAME}",
    rf"{_YEAR}(?:[-/.m年]|(?=\d\d))(?P<month>0?[1-9]|1[0-2])月?",
    rf"(?P<month>0?[1-9]|1[0-2])[-/.]{_YEAR}",
    rf"{_ANY_YEAR}[ /-]?q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[ /'-]*{_ANY_YEAR}",
)
_PERIOD = "(?:m|mis|months?|[cfkw]?w|wk|weeks?|p|periods?|q|quarters?|y|years?|days?|age)?"
_NUMBERED = re.compile(rf"{_PERIOD}[ _-]?(\d{{1,4}}) ?{_PERIOD}")
_STEMMED = re.compile(r"(\D*?)[ _-]?(\d{1,4}) ?(\D*)")
_YEARS_ENDS = (4, 12, 13, 52, 53)
"""The last quarter, month, period of four weeks, or week."""
_WEEK = re.compile(rf"{_YEAR}[ -]?w(\d\d?)")
_SHIPPED = re.compile(
    r"ship.*|sold|sales|produc(ed|tion)|built|deliver.*|install.*|quantity|qty|units|volume|"
    r"menge|stuck.*|(aus)?geliefert|verkauft|出货.*|销量"
)
_TOTAL = re.compile(r"totals?|sum|summe|gesamt|合计|总计")


class Periods(NamedTuple):
    kind: str
    """"months", "days", "names" (of months, without years) or "numbers"."""
    at: np.ndarray
    stem: str = ""
    """What stands beside each of the numbers."""

    @property
    def step(self) -> float:
        """The least gap between periods, or 1 if there is just one."""
        steps = np.diff(np.unique(self.at))
        return float(steps.min()) if len(steps) else 1.0

    @property
    def are_even(self) -> bool:
        return bool((np.diff(self.at) == self.step).all())

    @property
    def lack_years(self) -> bool:
        """Whether a name of a month comes again, and the order leaves its year in doubt."""
        is_regular = len(set(np.diff(self.at).tolist()) - {0}) == 1
        return self.kind == "names" and np.ptp(self.at) >= 12 and not is_regular

    def go_on_in(self, headings: "Periods") -> bool:
        """Whether these numbers of shipments, and the headings, count the same calendar periods."""
        is_alike = self.kind == headings.kind == "numbers" and self.stem == headings.stem
        first, last = headings.at[[0, -1]]
        are_no_ages = first > 1 and headings.step == 1
        return (
            is_alike
            and are_no_ages
            and first - 1 <= self.at.min() <= first
            and self.at.max() <= last
        )

    def in_months(self) -> "Periods":
        if self.kind != "days":
            return self
        return Periods("months", self.at.astype("M8[D]").astype("M8[M]").astype(int) + 12 * 1970)


def _month(label: str) -> tuple[int | None, int] | None:
    """A label's year, if it has one, and its month from 0."""
    for form in _MONTHLY:
        if match := re.fullmatch(form, label):
            parts = match.groupdict()
            month = int(parts.get("month", 1)) + 3 * int(parts.get("quarter", 1)) - 4
            year = dates.full_year(parts["year"]) if parts["year"] else None
            return year, dates.MONTHS.index(parts["name"]) if "name" in parts else month
    return None


def _over_the_years(months: np.ndarray) -> np.ndarray:
    """Names of months as times. They go back if all do, or to one that was named shortly before."""
    steps = np.diff(months, prepend=months[0]) % 12
    are_known = np.array([x in months[:i] for i, x in enumerate(months)])
    go_back = (steps > 6) & (are_known | (steps[steps > 0] > 6).all())
    return months[0] + np.cumsum(steps - 12 * go_back)


def _numbered(texts: Sequence[str]) -> Periods | None:
    """Numbers beside a word for a period, or beside any words that several labels share."""
    parts = list(filter(None, map(_STEMMED.fullmatch, texts)))
    stems = {x[1] + x[3] for x in parts}
    is_shared = len(stems) == 1 < len(parts)
    if len(parts) < len(texts) or not (is_shared or all(map(_NUMBERED.fullmatch, texts))):
        return None
    at = np.array([int(x[2]) for x in parts])
    begin_anew = (at[1:] == 1) & np.isin(at[:-1], _YEARS_ENDS)
    return Periods("numbers", at + np.append(0, np.cumsum(at[:-1] * begin_anew)), min(stems))


def periods_of(labels: Sequence[str], order: str | None = None) -> Periods | None:
    """The periods that these labels name, or None.

    Of dates such as 01/02/2024, the reading that gives whole months is preferred.
    """
    texts = [folded(x) for x in labels]
    if len(months := list(filter(None, map(_month, texts)))) == len(texts):
        if all(year for year, _ in months):
            return Periods("months", np.array([12 * (year or 0) + x for year, x in months]))
        return Periods("names", _over_the_years(np.array([month for _, month in months])))
    if numbered := _numbered(texts):
        return numbered
    if len(weeks := list(filter(None, map(_WEEK.fullmatch, texts)))) == len(texts):
        return Periods("days", np.array(list(map(_monday, weeks))))
    readings = [
        [dates.day_number(x, each) for x in texts] for each in ([order] if order else ORDERS)
    ]
    days = [Periods("days", np.floor(np.array(x)).astype(int)) for x in readings if None not in x]
    monthly = [x.in_months() for x in days if x.step >= 28 and not (x.step % 7 == 0 and x.are_even)]
    return min(
        [*monthly, *days], key=lambda x: (not x.are_even, x.kind == "days", x.step), default=None
    )


def names_shipments(name: str) -> bool:
    return any(map(_SHIPPED.fullmatch, words_of(name)))


def names_a_total(name: str) -> bool:
    return any(map(_TOTAL.fullmatch, words_of(name)))


def are_periods(names: Sequence[str]) -> list[bool]:
    return [periods_of([name]) is not None for name in names]


def shipments_in(names: Sequence[str]) -> int | None:
    """The position of the shipments, which periods follow, if these names are a chart's."""
    if not (named := [i for i, name in enumerate(names[:8]) if names_shipments(name)]):
        return None
    if any(ROLE_OF.get(simplified(x)) in ("time", "lower", "failed", "censored") for x in names):
        return None
    dated = are_periods(names[:12])
    first = next((i for i in range(named[0], len(dated) - 1) if dated[i] and dated[i + 1]), 0)
    return max((i for i in named if i < first), default=None)


def _monday(week: re.Match[str]) -> int:
    """The Monday of a week by ISO 8601, in days since 1970."""
    first = date.fromisocalendar(int(week[1]), 1, 1) - date(1970, 1, 1)
    return first.days + 7 * (int(week[2]) - 1)
