"""`jaxrel check` with formulas of the user's, each named as FILE.py:FUNCTION."""

from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import jaxrel
from jaxrel.checking.verdicts.evidence import evidence_view
from jaxrel.checking.verdicts.report import CONFIRMED, Report
from jaxrel.cli import inputs
from jaxrel.cli.runtime import Result, check_outputs
from jaxrel.display import blocks
from jaxrel.errors import DataError
from jaxrel.runtime.files import write_atomically
from jaxrel.studies.estimator_files import methods_of

_BAYESIAN = ("posterior", "sampler", "bayes")
KINDS = (
    "loglik",
    "expectation",
    "update",
    "estimator",
    "score",
    "hessian",
    "information",
    *_BAYESIAN,
)
_ONLY_WITH = {
    "of": ("expectation", "posterior", "bayes"),
    "monotone": ("update",),
    "approximate": ("estimator",),
    "priors": _BAYESIAN,
    "loss": ("bayes",),
}


def wanted(options: SimpleNamespace) -> list[str]:
    kinds = [kind for kind in KINDS if getattr(options, kind)]
    for flag, takers in _ONLY_WITH.items():
        if getattr(options, flag) and not set(takers) & set(kinds):
            raise DataError(f"--{flag} goes with --{' or --'.join(takers)} FILE.py:FUNCTION")
    if options.repair and not kinds:
        raise DataError("--repair needs a formula, such as --update mine.py:em")
    if kinds and options.method and ("bayes" not in kinds or len(options.method) > 1):
        raise DataError(
            "--method is for the built-in methods, or once for --bayes; leave it out to check "
            "your formula"
        )
    if set(_BAYESIAN) & set(kinds) and not options.priors:
        raise DataError("give --priors FILE.py:NAME, a dict of NumPyro distributions or a function")
    return kinds


def _loss(text: str) -> Any:
    name, _, constant = text.replace("=", ":").partition(":")
    try:
        return name if text == "squared" else (name, float(constant))
    except ValueError:
        raise DataError(f"--loss takes squared, linex:C or entropy:Q; not {text!r}") from None


def _keywords(options: SimpleNamespace) -> dict[str, Any]:
    """The flags that only some checks take."""
    found = {flag: getattr(options, flag) for flag in _ONLY_WITH if getattr(options, flag)}
    if options.of and (":" in options.of or options.expectation):
        found["of"] = _loaded("of", options)
    found |= {"priors": _loaded("priors", options)} if options.priors else {}
    return found | ({"loss": _loss(options.loss)} if options.loss else {})


def _loaded(flag: str, options: SimpleNamespace) -> Any:
    name = getattr(options, flag)
    file, _, function = name.rpartition(":")
    if not file or not function.isidentifier():
        raise DataError(f"--{flag} takes FILE.py:NAME, such as mine.py:{flag}; not {name!r}")
    check_outputs(file, options.report)
    return next(iter(methods_of([name], Path()).values()))


def main(options: SimpleNamespace, kinds: list[str]) -> Result:
    if ":" in options.model:
        options.model = _loaded("model", options)
    formulas = {kind: _loaded(kind, options) for kind in kinds}
    extras = _keywords(options)
    data, model = inputs.load(options)
    heading = inputs.echo(data, model, options.notices)
    reports = []
    for kind, formula in formulas.items():
        check: Callable[..., Report] = getattr(jaxrel, f"check_{kind}")
        own = {flag: value for flag, value in extras.items() if kind in _ONLY_WITH[flag]}
        if kind == "posterior" and {"bayes", "expectation"} & set(kinds):
            own.pop("of", None)  # It is theirs, and the density is a joint one.
        own |= {"method": options.method[0]} if options.method and kind == "bayes" else {}
        reports.append(check(formula, data, model, seed=options.seed, repair=options.repair, **own))
    if options.report:
        page = [*heading, *(block for report in reports for block in evidence_view(report))]
        write_atomically(options.report, blocks.as_page("jaxrel check", page))
    worst = max(reports, key=lambda x: (x.verdict != CONFIRMED, x.failure is not None))
    fields = worst.to_dict() | inputs.counts(data) | {"reports": [x.to_dict() for x in reports]}
    shown = [block for report in reports for block in report._view(options.details)]
    return Result(worst.verdict == CONFIRMED, shown, fields)
