"""`jaxrel check` with formulas of the user's, each named as FILE.py:FUNCTION."""

from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import jaxrel
from jaxrel.checking.verdicts.evidence import evidence_view
from jaxrel.checking.verdicts.report import CONFIRMED, Report
from jaxrel.cli import inputs
from jaxrel.cli.choosing import check_flags, chosen_model
from jaxrel.cli.runtime import Result, check_outputs
from jaxrel.cli.values import numeric_pairs, pairs
from jaxrel.data.life_data import LifeData
from jaxrel.display import blocks
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.runtime.files import write_atomically
from jaxrel.schemes.base import Scheme, check_plan
from jaxrel.studies.estimator_files import methods_of

_BAYESIAN = ("posterior", "sampler", "bayes")
_OF_PLANS = ("simulator", "interval")
KINDS = (
    "loglik",
    "expectation",
    "update",
    "estimator",
    "score",
    "hessian",
    "information",
    *_BAYESIAN,
    *_OF_PLANS,
)
_ONLY_WITH = {
    "of": ("expectation", "posterior", "bayes", "interval"),
    "monotone": ("update",),
    "approximate": ("estimator", "interval"),
    "level": ("interval",),
    "seconds": ("sampler", *_OF_PLANS),
    "unequal_tails": ("interval",),
    "priors": _BAYESIAN,
    "loss": ("bayes",),
}


def wanted(options: SimpleNamespace) -> list[str]:
    kinds = [kind for kind in KINDS if getattr(options, kind)]
    for flag, takers in _ONLY_WITH.items():
        if getattr(options, flag) and not set(takers) & set(kinds):
            shown = flag.replace("_", "-")
            raise DataError(f"--{shown} goes with --{' or --'.join(takers)} FILE.py:FUNCTION")
    if options.repair and not kinds:
        raise DataError("--repair needs a formula, such as --update mine.py:em")
    if kinds and options.method and ("bayes" not in kinds or len(options.method) > 1):
        raise DataError(
            "--method is for the built-in methods, or once for --bayes; leave it out to check "
            "your formula"
        )
    if set(_BAYESIAN) & set(kinds) and not options.priors:
        raise DataError("give --priors FILE.py:NAME, a dict of NumPyro distributions or a function")
    printed = options.printed or options.printed_se or options.printed_loglik
    if _names_a_plan(options):
        if printed or not kinds:
            raise DataError(
                "a plan has no data to fit; give a formula, such as --interval mine.py:f"
            )
    elif needing := [*(x for x in kinds if x in _OF_PLANS), *["truth"] * bool(options.truth)]:
        raise DataError(f"--{needing[0]} needs a plan: in place of the data, give mine.py:plan")
    return kinds + ["printed"] * bool(printed)


def _names_a_plan(options: SimpleNamespace) -> bool:
    return options.file.rpartition(":")[0].endswith(".py")


def _loss(text: str) -> Any:
    name, _, constant = text.replace("=", ":").partition(":")
    try:
        return name if text == "squared" else (name, float(constant))
    except ValueError:
        raise DataError(f"--loss takes squared, linex:C or entropy:Q; not {text!r}") from None


def _keywords(options: SimpleNamespace) -> dict[str, Any]:
    """The flags that only some checks take."""
    given = {flag: getattr(options, flag) for flag in _ONLY_WITH}
    found = {flag: x for flag, x in given.items() if x or isinstance(x, float)}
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


def _plan_and_model(options: SimpleNamespace) -> tuple[Scheme, Model]:
    """The user's plan, and the model, whose factors take their levels from it."""
    check_plan(plan := _loaded("file", options))
    check_flags(options)
    stress = vars(plan).get("stress", {})
    times = np.ones(max(map(len, stress.values()), default=1))
    return plan, chosen_model(options, LifeData(times, times, stress=stress))


def _once_each(flag: str, items: list[str] | None) -> dict[str, str]:
    if len(found := pairs(flag, items)) < len(items or ()):
        raise DataError(f"{flag} names a parameter twice")
    return found


def _report(kind: str, options: SimpleNamespace, data: Any, model: Model, given: Any) -> Report:
    if kind == "printed":
        errors = _once_each("--printed-se", options.printed_se)
        estimates = _once_each("--printed", options.printed)
        return jaxrel.check_printed(
            estimates, data, model, se=errors, loglik=options.printed_loglik, repair=options.repair
        )
    check: Callable[..., Report] = getattr(jaxrel, f"check_{kind}")
    own = {flag: given[flag] for flag in _ONLY_WITH if flag in given and kind in _ONLY_WITH[flag]}
    if kind == "posterior" and {"bayes", "expectation", "interval"} & given.keys():
        own.pop("of", None)  # It is theirs, and the density is a joint one.
    own |= {"equal_tailed": False} if own.pop("unequal_tails", False) else {}
    own |= {"method": options.method[0]} if options.method and kind == "bayes" else {}
    own |= {"truth": numeric_pairs("--truth", options.truth)} if options.truth else {}
    return check(given[kind], data, model, seed=options.seed, repair=options.repair, **own)


def main(options: SimpleNamespace, kinds: list[str]) -> Result:
    if ":" in options.model:
        options.model = _loaded("model", options)
    given = {kind: _loaded(kind, options) for kind in kinds if kind in KINDS} | _keywords(options)
    data, model = _plan_and_model(options) if _names_a_plan(options) else inputs.load(options)
    heading, counts = [], {}
    if isinstance(data, LifeData):
        heading, counts = inputs.echo(data, model, options.notices), inputs.counts(data)
    reports = [_report(kind, options, data, model, given) for kind in kinds]
    if options.report:
        page = [*heading, *(block for report in reports for block in evidence_view(report))]
        title = f"{inputs.title(options)}: check of {', '.join(f'--{kind}' for kind in kinds)}"
        write_atomically(options.report, blocks.as_page(title, page))
    worst = max(reports, key=lambda x: (x.verdict != CONFIRMED, x.failure is not None))
    fields = worst.to_dict() | counts | {"reports": [x.to_dict() for x in reports]}
    shown = [block for report in reports for block in report._view(options.details)]
    return Result(worst.verdict == CONFIRMED, shown, fields)
