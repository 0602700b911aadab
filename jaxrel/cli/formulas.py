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

KINDS = ("loglik", "expectation", "update", "estimator", "score", "hessian", "information")
_ONLY_WITH = {"of": "expectation", "monotone": "update", "approximate": "estimator"}


def wanted(options: SimpleNamespace) -> list[str]:
    kinds = [kind for kind in KINDS if getattr(options, kind)]
    for flag, kind in _ONLY_WITH.items():
        if getattr(options, flag) and kind not in kinds:
            raise DataError(f"--{flag} goes with --{kind} FILE.py:FUNCTION")
    if options.repair and not kinds:
        raise DataError("--repair needs a formula, such as --update mine.py:em")
    if kinds and options.method:
        raise DataError("--method is for the built-in methods; leave it out to check your formula")
    return kinds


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
    extras = {flag: True for flag in ("monotone", "approximate") if getattr(options, flag)}
    extras |= {"of": _loaded("of", options)} if options.of else {}
    data, model = inputs.load(options)
    heading = inputs.echo(data, model, options.notices)
    reports = []
    for kind, formula in formulas.items():
        check: Callable[..., Report] = getattr(jaxrel, f"check_{kind}")
        own = {flag: value for flag, value in extras.items() if _ONLY_WITH[flag] == kind}
        reports.append(check(formula, data, model, seed=options.seed, repair=options.repair, **own))
    if options.report:
        page = [*heading, *(block for report in reports for block in evidence_view(report))]
        write_atomically(options.report, blocks.as_page("jaxrel check", page))
    worst = max(reports, key=lambda x: (x.verdict != CONFIRMED, x.failure is not None))
    fields = worst.to_dict() | inputs.counts(data) | {"reports": [x.to_dict() for x in reports]}
    shown = [block for report in reports for block in report._view(options.details)]
    return Result(worst.verdict == CONFIRMED, shown, fields)
