"""`check_score` and `check_hessian`: hand-derived derivatives against autodiff."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxrel.checking.cases import Finding, conclude, gather
from jaxrel.checking.guard import Guarded
from jaxrel.checking.reference import some_frame
from jaxrel.checking.report import Check, Report, undecided
from jaxrel.data.checks import positive_number
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault, as_numbers
from jaxrel.runtime.numerics import float64


def check_score(
    score: Callable[..., Mapping[str, Any]],
    data: Any,
    model: Model | str,
    *,
    truth: Mapping[str, float] | None = None,
    at: Sequence[Mapping[str, float]] | None = None,
    tolerance: float = 1e-6,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
) -> Report:
    """Check `score(params, data) -> {name: derivative}` at points spread about the MLE, or `at`.

    The error is relative, with each parameter measured in its standard errors. The other
    arguments are those of `check_update`.
    """
    return _check(Guarded(score, timeout), 1, data, model, truth, at, tolerance, seed, explain)


def check_hessian(
    hessian: Callable[..., Any],
    data: Any,
    model: Model | str,
    *,
    truth: Mapping[str, float] | None = None,
    at: Sequence[Mapping[str, float]] | None = None,
    tolerance: float = 1e-6,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
) -> Report:
    """Check the second derivatives of the log-likelihood, as `check_score` does the first.

    `hessian(params, data)` returns a matrix in the order of `model.free`, a dict of dicts, or a
    dict keyed by pairs of names. In a dict, one of two symmetric entries is enough.
    """
    return _check(Guarded(hessian, timeout), 2, data, model, truth, at, tolerance, seed, explain)


def _as_array(result: Any, model: Model, order: int) -> np.ndarray | Fault:
    if order == 1 or isinstance(result, Fault):
        values = as_numbers(result, model)
        return values if isinstance(values, Fault) else np.array(list(values.values()))
    names = model.free
    try:
        if isinstance(result, Mapping):
            flat = {key: value for key, value in result.items() if isinstance(key, tuple)}
            for row in result.keys() - flat.keys():
                flat.update({(row, column): value for column, value in result[row].items()})
            result = [
                flat[pair if pair in flat else pair[::-1]]
                for pair in itertools.product(names, names)
            ]
        return np.asarray(result, dtype=float).reshape(len(names), len(names))
    except KeyError as error:
        return Fault("bad result", f"its result has no entry for {error}")
    except (AttributeError, TypeError, ValueError):
        return Fault("bad result", f"its result is not a square matrix over {', '.join(names)}")


@float64
def _check(
    formula: Guarded,
    order: int,
    data: Any,
    model: Model | str,
    truth: Mapping[str, float] | None,
    at: Sequence[Mapping[str, float]] | None,
    tolerance: float,
    seed: int,
    explain: bool,
) -> Report:
    resolved, cases = gather(data, model, truth, seed)
    tolerance = positive_number("tolerance", tolerance)
    given = [resolved.complete(point) for point in at or ()]

    def examine(data: Any, failure: str | None = None) -> Finding:
        frame, finding = some_frame(resolved, data), Finding()
        scale = frame.errors if order == 1 else np.outer(frame.errors, frame.errors)
        pairs = []
        for params in given or [frame.at(point) for point in frame.spread()]:
            true = frame.derivatives(params)[order - 1]
            if np.isfinite(true).all():
                mine = _as_array(formula(dict(params), data), resolved, order)
                if isinstance(mine, Fault):
                    return finding.add_fault(mine, f"at {_listed(params)}")
                pairs.append((params, mine, true))
        if not pairs:
            return Finding([undecided("reference", "autodiff is not finite at any point")])
        errors = np.array([np.abs(a - b) * scale / (1 + np.abs(b) * scale) for _, a, b in pairs])
        errors = np.where(np.isnan(errors), np.inf, errors)
        largest = errors.max(axis=0)
        for entry in sorted(
            np.ndindex(scale.shape),
            key=lambda entry: -largest[entry] * (largest[entry] > tolerance),
        ):
            names = [resolved.free[i] for i in entry]
            label = f"{('score', 'Hessian')[order - 1]}[{', '.join(names)}]"
            params, mine, true = pairs[int(errors[(slice(None), *entry)].argmax())]
            message = (
                f"{label} is {mine[entry]:.8g} where autodiff gives {true[entry]:.8g}, "
                f"at {_listed(params)}"
            )
            check = Check(
                label, float(largest[entry]), tolerance, message * bool(largest[entry] > tolerance)
            )
            finding.add(check, "wrong derivative", names[0])
        return finding

    with formula.watched():
        findings = [examine(case.data) for case in cases]
        return conclude(
            f"{formula.title} for {resolved}", cases, findings, examine if explain else None
        )


def _listed(params: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.6g}" for name, value in params.items())
