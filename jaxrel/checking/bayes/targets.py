"""What a Bayes estimate should be on one data set."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from jaxrel.checking.bayes.references import UNIT
from jaxrel.uncertainty.bayes.density import Density, NoAnswerError
from jaxrel.uncertainty.bayes.estimates import METHODS, Question, reference
from jaxrel.uncertainty.bayes.quadrature import MOST_PARAMETERS
from jaxrel.uncertainty.bayes.reference import Reference, spread

T = TypeVar("T")

ROUNDING = 1e-12


def _or_reason(find: Callable[[], T]) -> T | str:
    try:
        return find()
    except NoAnswerError as error:
        return str(error)


class Target:
    """The right value of an estimate. It raises `NoAnswerError` if the method has none."""

    def __init__(self, question: Question, seed: int, density: Density) -> None:
        self.question, self.density, self._seed = question, density, seed
        self.warnings: list[str] = []
        if question.method == "exact":
            found = self._posterior.estimate(question.of, question.loss)
            self.value, self._error, self.deviation, self.warnings = found
        else:
            self.value, rough = question.approximated(density, question.method)
            self.deviation, self._error = self._exact_deviation() or rough, 0.0
        self.parameter = question.of.name if question.of.name in density.model.free else None

    @cached_property
    def _reference(self) -> Reference | str:
        return _or_reason(lambda: reference(self.density, self._seed))

    @property
    def _posterior(self) -> Reference:
        if isinstance(self._reference, str):
            raise NoAnswerError(self._reference)
        return self._reference

    def _exact_deviation(self) -> float:
        """The exact posterior deviation; 0 where that would take NUTS, or there is no posterior."""
        if len(self.density.model.free) > MOST_PARAMETERS:
            return 0.0
        if isinstance(posterior := self._reference, str):
            return 0.0
        return spread(posterior.at_links(self.question.of)(posterior.links), posterior.weights)[1]

    @property
    def error(self) -> float:
        """The numerical error of `value`, in posterior deviations."""
        return (self._error + ROUNDING * abs(self.value)) / self.deviation

    def _unit(self, estimate: float) -> float:
        """Of tolerances. Entropy loss goes by ratios, so a smaller estimate is its own unit."""
        is_small = self.question.loss.name == "entropy" and 0 < estimate < self.deviation
        return estimate if is_small else self.deviation

    def tolerated(self, tolerance: float) -> float:
        """In posterior deviations."""
        return tolerance * (self._unit(self.value) / self.deviation)

    def allowed(self, tolerance: float) -> float:
        """The same, but no less than the error of `value`."""
        return max(self.tolerated(tolerance), self.error)

    def gap(self, value: float) -> str:
        question, way = self.question, "high" if value > self.value else "low"
        return (
            f"{value:.8g}, where {METHODS[question.method]} for {question.of.name} under "
            f"{question.loss} is {self.value:.8g}: too {way} by "
            f"{abs(value - self.value) / self.deviation:.2g} {UNIT}"
        )

    def method_that_gives(self, value: float, tolerance: float) -> str | None:
        """The method, other than the one asked for, whose estimate is this value."""
        question = self.question
        for method in sorted(METHODS.keys() - {question.method}):
            other: float | str = ""
            if method != "exact":
                other = _or_reason(lambda: question.approximated(self.density, method).value)  # noqa: B023
            elif len(self.density.model.free) < 3:  # With more, it takes seconds.
                other = _or_reason(
                    lambda: self._posterior.estimate(question.of, question.loss).value
                )
            if not isinstance(other, str) and abs(value - other) < tolerance * self._unit(other):
                return method
        return None

    def beside_the_exact_value(self) -> tuple[str, list[str]]:
        """A sentence on how far the approximation lies from it, and warnings."""
        question, name = self.question, METHODS[self.question.method]
        exact = _or_reason(lambda: self._posterior.estimate(question.of, question.loss))
        if isinstance(exact, str):
            return "", [f"{name} has no exact value to go by: {exact}"]
        gap = (self.value - exact.value) / exact.deviation
        remark = (
            f"{name} is {self.value:.7g}, which is {abs(gap):.2g} {UNIT} "
            f"{'above' if gap > 0 else 'below'} the exact value, {exact.value:.7g}"
        )
        how = f" (by NUTS, to within {exact.error:.2g})" * (self._posterior.method == "NUTS")
        return f"{remark}{how}.", exact.warnings
