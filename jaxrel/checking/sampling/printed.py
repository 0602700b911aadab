"""`check_printed`: whether a paper's estimates, errors and log-likelihood belong to the maximum."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case
from jaxrel.checking.harness.conclusion import conclude
from jaxrel.checking.harness.reference import Edge, Reference, any_maximum, rival
from jaxrel.checking.sampling import misprints
from jaxrel.checking.sampling.digits import Printed, distance
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, Report, undecided
from jaxrel.data.checks import positive_number
from jaxrel.data.life_data import LifeData
from jaxrel.display.blocks import listed
from jaxrel.errors import DataError
from jaxrel.likelihood import accepted
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params, public

Number = str | float
Table = dict[str, Printed]
_LARGEST_GROUP = 100


@public
@np.errstate(all="ignore")
def check_printed(
    estimates: Mapping[str, Number],
    data: Any,
    model: Model | str = "weibull",
    *,
    se: Mapping[str, Number] | None = None,
    loglik: Number | None = None,
    tolerance: float = 0.01,
    repair: bool = False,
) -> Report:
    """Check that printed results are those of the maximum, to within their rounding.

    Args:
        estimates: By parameter. Text keeps the printed digits, as in "1.50" or "2.6e4".
        data: One data set.
        model: A model or its name, in the paper's own parameters.
        se: Standard errors from the observed information, by parameter.
        loglik: The log-likelihood at the maximum.
        tolerance: How far short of the maximum a solver may stop, in standard errors.
        repair: If they are refuted, `on_repair` gives the numbers that should have been printed.

    Returns:
        A `Report`. A refutation gives the likelihood that is lost, and any cause that is found.

    Example:
        ```python
        jaxrel.check_printed({"shape": "1.06", "scale": "2.6e4"}, jaxrel.example("diesel_fan"))
        ```
    """
    model, data = accepted(model, data)
    tolerance = positive_number("tolerance", tolerance)
    printed, errors = _table(model, estimates, "{}"), _table(model, se or {}, "the error of {}")
    height = None if loglik is None else Printed.of("loglik", loglik)
    if not (printed or errors or height):
        raise DataError("give at least one printed estimate, standard error or log-likelihood")
    whole = printed.keys() == set(model.free)
    point = {name: x.value for name, x in printed.items()} | model.fixed if whole else None
    point = None if point is None or model.outside_domain(point) else point
    peak = any_maximum(model, data)
    if point and isinstance(peak, Reference):
        peak = rival(peak, point) or peak
    if isinstance(peak, str):
        finding, cause = Finding.without_reference(peak), ""
    else:
        finding, cause = _of_estimates(peak, printed, point, tolerance)
        point = None if finding.failure else point
        _of_errors(finding, peak, errors, point, tolerance)
        if height:
            finding.add(_of_loglik(peak, height, point, tolerance), "wrong log-likelihood")
    case = Case("the data", data)
    report = conclude("printed results", model, [(case, finding)], "standard errors")
    if repair and finding.failure and not isinstance(peak, str):
        report = replace(report, on_repair=_reprinted(peak, printed, errors, height))
    return replace(report, diagnosis=f"{report.diagnosis} {cause}".strip(), data=[case.description])


def _reprinted(
    peak: Reference | Edge, printed: Table, errors: Table, height: Printed | None
) -> str:
    """Each number that differs from the right one at its own significant digits."""
    own = dict(zip(peak.model.free, peak.errors)) if isinstance(peak, Reference) else {}
    entries = [(name, x, peak.fit.scalars[name]) for name, x in printed.items()]
    entries += [(f"the error of {name}", x, own[name]) for name, x in errors.items() if own]
    entries += [("the log-likelihood", height, peak.fit.loglik)] if height else []
    edits = [
        f"{name} should be {x.in_its_digits(right)}, not {x.text}"
        for name, x, right in entries
        if not x.is_near(right, 0.0)
    ]
    return f"At the maximum, {'; '.join(edits)}."


def _table(model: Model, given: Any, role: str) -> Table:
    model.check_names(given := model.scalars(given))
    for name in given.keys() & model.fixed.keys():
        raise DataError(f"{name} is fixed, so it has no estimate; leave it out")
    return {name: Printed.of(role.format(name), x) for name, x in given.items()}


def _of_estimates(
    peak: Reference | Edge, printed: Table, point: Params | None, tolerance: float
) -> tuple[Finding, str]:
    """The finding on the printed estimates, and sentences on any refutation."""
    finding, best = Finding(), peak.fit
    if not printed:
        return finding, ""
    each = {name: distance(peak, {name: x}) for name, x in printed.items()}
    together = distance(peak, printed)
    coarser = {name: x.without_trailing_zeros() for name, x in printed.items()}
    if distance(peak, coarser) <= tolerance < together:
        reason = "they pass only if trailing zeros are rounding; to say so, write 26000 as 2.6e4"
        return Finding([undecided("estimates", reason)]), ""
    errors = dict(zip(best.model.free, peak.errors)) if isinstance(peak, Reference) else {}
    widths = {name: 2 * x.rounding / errors[name] for name, x in printed.items() if errors}
    finding.resolution = tolerance + max(widths.values()) if widths else None
    for name in sorted(each, key=lambda name: -each[name]):
        message = f"{name} is printed as {printed[name].text}, and is {best.scalars[name]:.8g}"
        blank = not printed[name].value and each[name] <= tolerance and widths.get(name, 0.0) > 1
        message += "; no digit of it is printed" * bool(blank)
        finding.add(Check(name, each[name], tolerance, message, not blank), "not the MLE", name)
    if len(printed) > 1:
        message = "each is near its own value, but they lie off the ridge of the likelihood"
        alone = tolerance < together and not finding.failure
        finding.add(Check("together", together, tolerance, message * alone), "not the MLE")
    if not finding.failure:
        return finding, ""
    sentences = [f"The maximum is at {listed({k: best.scalars[k] for k in best.model.free}, 7)}."]
    if point:
        lost = best.loglik - peak.surface.loglik(point)
        sentences.append(
            f"At the printed values the log-likelihood is {lost:.4g} lower."
            if math.isfinite(lost)
            else "At the printed values these data are impossible."
        )
    return finding, " ".join([*sentences, misprints.cause(peak, printed, tolerance)])


def _errors_at(peak: Reference, params: Params) -> np.ndarray:
    """The standard errors by the Hessian there; NaN unless that is negative definite."""
    along = peak.fit.model.link_jacobian(peak.params) @ peak.axes
    information = -along.T @ peak.derivatives(params)[1] @ along
    if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 0):
        return np.nan * peak.errors
    return np.sqrt(np.diag(along @ np.linalg.inv(information) @ along.T))


def _of_errors(
    finding: Finding, peak: Reference | Edge, printed: Table, point: Params | None, tolerance: float
) -> None:
    """Check the printed errors, as taken where a solver stopped or at the rounded estimates."""
    if not printed:
        return
    if isinstance(peak, Edge):
        finding.checks.append(undecided("errors", "a maximum on a boundary has no standard errors"))
        return
    free, own = peak.model.free, peak.errors
    nearby = [_errors_at(peak, peak.at(x)) - own for x in tolerance * np.eye(len(free))]
    slack = np.maximum(np.linalg.norm(np.nan_to_num(nearby), axis=0), 1e-3 * own)
    rounded = _errors_at(peak, point) if point else own
    alone = (-np.diag(peak.derivatives(peak.params)[1])) ** -0.5
    for name, x in printed.items():
        j = free.index(name)
        gap = min(x.excess(y, y) for y in (own[j], rounded[j]) if y > 0)
        forms = {"its square, the variance": own[j] ** 2}
        forms["that with the other parameters known, from the diagonal alone"] = alone[j]
        forms["that of its logarithm"] = own[j] / abs(np.float64(peak.params[name]))
        forms |= {f"that of {other}": y for other, y in zip(free, own) if other != name}
        forms |= {f"that times {k:g}": own[j] * k for k in misprints.POWERS_OF_TEN}
        leads = [k for k, y in forms.items() if x.is_near(y, y * slack[j] / own[j])]
        message = f"the error of {name} is printed as {x.text}, and is {own[j]:.6g}"
        if gap > slack[j]:
            message += (
                f"; the printed one is {leads[0]}" if leads else " by the observed information"
            )
        blank = not x.value and gap <= slack[j]
        check = Check(f"error of {name}", gap / own[j], slack[j] / own[j], message, not blank)
        finding.add(check, "wrong standard error", name)


def _of_loglik(
    peak: Reference | Edge, printed: Printed, point: Params | None, tolerance: float
) -> Check:
    """Check the printed log-likelihood.

    It may have been taken at the rounded estimates, and may count the orders of the units.
    """
    best, data = peak.fit.loglik, peak.fit.data
    allowed = tolerance**2 / 2 + 1e-12 * abs(best)
    heights = [best, *([peak.surface.loglik(point)] if point else [])]
    gap = min(printed.excess(x, x) for x in heights if math.isfinite(x))
    message = f"the log-likelihood is printed as {printed.text}, and is {best:.10g}"
    if gap <= allowed:
        return Check("log-likelihood", gap, allowed, message)
    forms = {"its negative": -best, "-2 times it": -2 * best}
    forms["the AIC"] = 2 * len(peak.fit.model.free) - 2 * best
    if isinstance(data, LifeData):
        for total in best + np.array(_constants(data)):
            if printed.is_near(total, allowed):
                message += f", or {total:.10g} with a constant that counts the orders of the units"
                return Check("log-likelihood", printed.excess(total, total), allowed, message)
        logs = data.count[data.exact] @ np.log(data.lower[data.exact])
        forms["that of the logarithms of the times"] = best + logs
    leads = [text for text, x in forms.items() if printed.is_near(x, 2 * allowed)]
    message += f"; the printed one is {leads[0]}" if leads else ""
    return Check("log-likelihood", gap, allowed, message)


def _constants(data: LifeData) -> list[float]:
    """The sum over the failures of ln(the number at risk): for a type II test, ln(n! / (n - r)!).

    In a first-failure test of groups of k it has two parts, r ln k and that of the groups.
    """
    from scipy.special import gammaln

    order = np.lexsort((data.survived, data.lower))
    count, failed = data.count[order], data.exact[order]
    at_risk = np.cumsum(count[::-1])[::-1]
    whole = float((gammaln(at_risk + 1) - gammaln(at_risk - count + 1))[failed].sum())
    sizes = [k for k in range(2, _LARGEST_GROUP) if not (at_risk[failed] % k).any()]
    parts = [float(count[failed].sum()) * math.log(k) for k in sizes]
    return [whole, *parts, *(whole - x for x in parts)]
