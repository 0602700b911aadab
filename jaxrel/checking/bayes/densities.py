"""`check_posterior`: a printed joint posterior or full conditional, up to a constant."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrel.checking.bayes.references import for_each_data_set, with_reason
from jaxrel.checking.harness import changes
from jaxrel.checking.harness.cases import Case, gather
from jaxrel.checking.harness.changes import Move
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry, on_samples
from jaxrel.checking.harness.repair.search import Screen, no_screen
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Report
from jaxrel.data.checks import positive_number
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import public
from jaxrel.uncertainty.bayes.density import Density, NoAnswerError
from jaxrel.uncertainty.bayes.estimates import Posteriors
from jaxrel.uncertainty.bayes.priors import Priors
from jaxrel.uncertainty.bayes.survey import on_modes, rough_shares, survey_of

_SAMPLES = 12
_TERMS = {"log({})": np.log, "{}": np.positive, "1 / {}": np.reciprocal}
"""The functions of one parameter by which a printed density is often off."""


class _Points(NamedTuple):
    density: Density
    moves: list[Move]
    warnings: list[str]


@public
def check_posterior(
    formula: Callable[..., Any],
    data: Any,
    model: Model | str,
    priors: Priors,
    of: str | Sequence[str] | None = None,
    *,
    truth: Mapping[str, float] | None = None,
    tolerance: float = 1e-6,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check the log density of a joint posterior, or of a full conditional.

    Args:
        formula: `formula(params, data)`, in plain NumPy if you like. It returns the log density of
            the model's own parameters, up to a constant.
        data: As for `check_update`, which describes the other arguments too.
        model: A model or its name.
        priors: As for `bayes_estimate`.
        of: A parameter, or several. The formula is then their full conditional, and may lack any
            term that is free of them.
        tolerance: On the change of the log density between two points, relative to 1 + that.

    Returns:
        A `Report`. Its `parameter` is one on which the formula depends wrongly.

    Example:
        ```python
        def printed(p, data):
            return -(data.failures + 1) * np.log(p["scale"]) - data.count @ data.lower / p["scale"]

        fans = jaxrel.example("diesel_fan")
        jaxrel.check_posterior(printed, fans, "exponential", lambda p: -jnp.log(p["scale"]))
        ```
    """
    model, cases = gather(data, model, truth, seed)
    tolerance, posteriors = positive_number("tolerance", tolerance), Posteriors(model, priors)
    names = _block(model, of)
    what = "log posterior" if of is None else "full conditional"
    points_of = for_each_data_set(posteriors, lambda density: _points(density, names))

    def examine(guarded: Guarded, data: Any, _: Any = None) -> Finding:
        if isinstance(found := points_of(data), str):
            return Finding.without_reference(found)
        finding, ends = changes.compare(guarded, data, found.moves, tolerance, what)
        finding.warnings += found.warnings
        if finding.failure and finding.explainable and ends.size:
            cause = _cause(found.density, found.moves, ends)
            finding.explanation += f". {cause}" * bool(cause)
        return finding

    def screen(case: Case, refuted: Guarded) -> Screen:
        if isinstance(found := points_of(case.data), str):
            return no_screen
        return changes.screen_of(found.moves[-1], case.data, tolerance)

    judge = on_samples(model, examine, _SAMPLES)
    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, examine, "in log density")
    return with_reason(inquiry.report(formula, explain, repair))


def _block(model: Model, of: Any) -> list[str]:
    if of is None:
        return list(model.free)
    vectors = {vector.name: vector.scalars for vector in model.vectors}
    given = list(of) if isinstance(of, list | tuple) else [of]
    names = [
        key
        for name in given
        for key in (vectors.get(name, [name]) if isinstance(name, str) else [name])
    ]
    if not names or any(name not in model.free for name in names):
        raise DataError(
            f"of must name some of the free parameters {', '.join(model.free)}; not {of!r}"
        )
    return names


def _points(density: Density, names: list[str]) -> _Points:
    """The moves to try: about each mode, and for a conditional at other values of the rest."""
    try:
        survey = survey_of(density)
        starts, axes = list(survey.modes.points), survey.modes.axes[0]
        warnings = list(filter(None, [on_modes(density, survey, rough_shares(survey))]))
    except NoAnswerError as error:
        starts, warnings = [density.starts[0]], [str(error)]
        axes = 0.2 * np.diag(density.coordinates.units(starts[0]))
    around = _Surroundings(density, axes)
    if set(names) != set(density.model.free):
        starts += around.points(starts[0])
    return _Points(density, [x for start in starts for x in around.moves(start, names)], warnings)


class _Surroundings:
    """Points about a mode with these axes, as far out as one failure's information would reach."""

    def __init__(self, density: Density, axes: np.ndarray) -> None:
        self._density, self._axes, self._random = density, axes, np.random.default_rng(0)
        self._in_logs = ~density.coordinates.is_real
        self._widths = 1 / np.linalg.norm(np.linalg.inv(axes), axis=0)
        self._reach = max(5.0, 0.3 / self._widths[self._in_logs].min(initial=np.inf))

    def _scattered(self, *radii: float) -> np.ndarray:
        steps = self._random.normal(size=(len(radii), len(self._axes)))
        steps *= np.array(radii)[:, None] / np.linalg.norm(steps, axis=1, keepdims=True)
        return np.concatenate([steps, -steps]) @ self._axes.T

    def _moved(self, start: np.ndarray, step: np.ndarray) -> np.ndarray | None:
        """The values there, drawn in until the density is positive and not absurdly small."""
        density = self._density
        step = step / max(1.0, np.abs(step[self._in_logs]).max(initial=0.0) / np.log(4))
        tried = start + 0.7 ** np.arange(30)[:, None] * step
        own = density.coordinates.values(start)[0]
        values: Any = np.where(step != 0, density.coordinates.values(tried)[0], own)
        usable = density.of_values(values) > density.of_values(own) - 4 * self._reach**2
        return values[usable.argmax()] if usable.any() else None

    def points(self, start: np.ndarray) -> list[np.ndarray]:
        found = (self._moved(start, step) for step in self._scattered(1.0, 3.0))
        return [self._density.coordinates.links(x) for x in found if x is not None]

    def moves(self, start: np.ndarray, names: list[str]) -> Iterator[Move]:
        """Moves of each of these parameters alone, and of all of them together."""
        density, free = self._density, self._density.model.free
        steps = [
            (name, side * self._widths * own)
            for name, own in zip(free, np.eye(len(free)))
            for side in (1.5, -1.0, *[self._reach, -3.0] * (len(names) == 1))
            if name in names
        ]
        if len(names) > 1:
            steps += [("", x * np.isin(free, names)) for x in self._scattered(1, 3, self._reach)]
        first = density.params(start)
        height = float(density.of_values(density.coordinates.values(start)[0]))
        for name, step in steps:
            if (values := self._moved(start, step)) is not None:
                end = first | dict(zip(free, values.tolist()))
                yield Move(name, first, end, height, float(density.of_values(values)) - height)


def _cause(density: Density, moves: Sequence[Move], ends: np.ndarray) -> str:
    """A sentence that names the error, if it is exactly of a common form."""
    free = density.model.free
    start = np.array([[move.start[name] for name in free] for move in moves])
    end = np.array([[move.end[name] for name in free] for move in moves])
    true = np.array([move.change for move in moves])
    excess = ends[1] - ends[0] - true

    def is_all(part: np.ndarray) -> bool:
        return bool(np.allclose(excess, part, 1e-6, 1e-8 * (1 + np.abs(true).max())))

    if np.allclose(np.log(ends[1] / ends[0]), true, 1e-6, 1e-8):
        return "It is the density itself; return its logarithm"
    leads = ["It is the log-likelihood alone, without the prior"] * is_all(
        density.log_prior(start) - density.log_prior(end)
    )
    for (j, name), (form, function) in itertools.product(enumerate(free), _TERMS.items()):
        term = function(end[:, j]) - function(start[:, j])
        if is_all((factor := excess @ term / (term @ term)) * term):
            leads.append(_stray_term(factor, form.format(name), function is np.log))
    return ". ".join(leads[:2])


def _stray_term(factor: float, term: str, is_log: bool) -> str:
    remedy = "subtracted" if factor > 0 else "added"
    sentence = f"It is right once {abs(factor):.6g} * {term} is {remedy}"
    if is_log and np.isclose(abs(factor), 1.0):
        return f"{sentence}, as after a Jacobian or a power that is off by one"
    return sentence
