"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer

METHODS = (
    "newton, lbfgs, numpyro, simplex, score-descent, em, em-louis, mcem, mcem-louis, amle, "
    "amle-iterated, amle-progressive, closed-form, schmee-hahn, rrx or rry."
)

File = Annotated[str, typer.Argument(help="A CSV, TSV, xlsx, xls or ods file, or example:NAME.")]
FileOrPlan = Annotated[
    str,
    typer.Argument(
        help="A CSV, TSV, xlsx, xls or ods file, or example:NAME. For your formulas, also a plan, "
        "as FILE.py:NAME."
    ),
]
Model = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="weibull, lognormal, loglogistic, exponential, exponential2, gamma, "
        "generalized-gamma, normal, logistic, sev, frechet, inverse-gaussian, birnbaum-saunders, "
        "gompertz, generalized-exponential, burr12, weibull3, lognormal3, weibull-mixture, or a "
        "mixture such as weibull+lognormal.",
    ),
]
of_models = partial(typer.Option, rich_help_panel="Models and methods")
of_more = partial(typer.Option, rich_help_panel="More answers")

Limited = Annotated[
    bool, of_models("--limited", help="Only a fraction of the units can ever fail.")
]
Competing = Annotated[
    bool, of_models("--competing", help="Fit the --model family to each cause of failure.")
]
Mode = Annotated[
    list[str] | None,
    of_models(metavar="NAME=FAMILY", help="A competing mode's own family. May be repeated."),
]
Steps = Annotated[
    str | None,
    of_models(metavar="0,TIME,...", help="Step stress: the times at which the steps begin."),
]
Levels = Annotated[
    list[str] | None,
    of_models(metavar="NAME=VALUE,...", help="With --steps: a --stress's value in each step."),
]
Fix = Annotated[list[str] | None, of_models(metavar="NAME=VALUE", help="Hold a parameter fixed.")]
Stress = Annotated[
    list[str] | None,
    of_models(
        metavar="COLUMN=LAW",
        help="A stress and its law: power, linear, arrhenius (Celsius), arrhenius-kelvin, "
        "arrhenius-fahrenheit, or factor for groups.",
    ),
]
By = Annotated[
    str | None, of_models(metavar="COLUMN", help="Fit a mixture across this stress's levels.")
]
SharedShapes = Annotated[
    bool, of_models("--shared-shapes", help="With --by: the levels share their shapes.")
]
PseudoFailures = Annotated[
    float | None,
    of_models(
        metavar="NUMBER", help="For data without failures: the count to assume, usually 0.5."
    ),
]
At = Annotated[
    list[float] | None, typer.Option(metavar="TIME", help="Also give the reliability at this time.")
]
Use = Annotated[list[str] | None, of_models(metavar="COLUMN=VALUE", help="The stress in use.")]
Seed = Annotated[int, of_models(metavar="NUMBER", help="For MCEM and other random steps.")]
Details = Annotated[bool, typer.Option("--details", help="Show the checks that passed, too.")]
Report = Annotated[
    str | None, typer.Option(metavar="FILE", help="Also write one self-contained HTML page.")
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]


def _formula(text: str) -> Any:
    return typer.Option(metavar="FILE.py:NAME", help=text, rich_help_panel="Your formulas")


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Your formulas")


Loglik = Annotated[str | None, _formula("A log-likelihood, up to a constant.")]
Expectation = Annotated[str | None, _formula("E[g(T) | row], for each row.")]
Of = Annotated[
    str | None,
    _formula(
        "That g(t, params); default: T. With --posterior, --bayes or --interval, a parameter's "
        "name; or with the last two, g(params)."
    ),
]
Update = Annotated[str | None, _formula("One step of an iteration, such as EM.")]
Monotone = Annotated[bool, _switch("--monotone", "No step may lower the likelihood.")]
Estimator = Annotated[str | None, _formula("A formula for the MLE.")]
Approximate = Annotated[
    bool, _switch("--approximate", "It need only close on the MLE, or its level.")
]
Score = Annotated[str | None, _formula("First derivatives of the log-likelihood.")]
Hessian = Annotated[str | None, _formula("Its second derivatives.")]
Information = Annotated[str | None, _formula("The observed information at the MLE.")]
Posterior = Annotated[str | None, _formula("A log posterior; with --of, a full conditional.")]
Sampler = Annotated[str | None, _formula("One sweep of a Gibbs or Metropolis sampler.")]
Bayes = Annotated[str | None, _formula("A Bayes estimate of --of, under --loss.")]
Priors = Annotated[str | None, _formula("For those three: NumPyro distributions, or log_prior.")]
Loss = Annotated[
    str | None,
    typer.Option(
        metavar="LOSS",
        help="squared (the default), linex:C or entropy:Q.",
        rich_help_panel="Your formulas",
    ),
]
Simulator = Annotated[str | None, _formula("draw(params, rng): one sample of the plan.")]
Interval = Annotated[str | None, _formula("A confidence interval for --of, under the plan.")]
Level = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE", help="Of --interval; default 0.95.", rich_help_panel="Your formulas"
    ),
]
Seconds = Annotated[
    float | None,
    typer.Option(
        metavar="NUMBER",
        help="The time for a sampler, simulator or interval.",
        rich_help_panel="Your formulas",
    ),
]
UnequalTails = Annotated[bool, _switch("--unequal-tails", "Its two sides may miss unequally.")]


def _values(text: str) -> Any:
    return typer.Option(metavar="NAME=VALUE", help=text, rich_help_panel="Your formulas")


Truth = Annotated[list[str] | None, _values("With a plan: a parameter's value to draw at.")]
Printed = Annotated[list[str] | None, _values("A printed estimate, with its digits.")]
PrintedSe = Annotated[list[str] | None, _values("A printed standard error.")]
PrintedLoglik = Annotated[
    str | None,
    typer.Option(
        metavar="VALUE", help="A printed log-likelihood.", rich_help_panel="Your formulas"
    ),
]
Repair = Annotated[
    bool, _switch("--repair", "Run altered copies of a refuted formula, to find one that is right.")
]

_COLUMNS = {
    "time": "The time of failure or censoring.",
    "lower": "The last time at which a unit was seen working.",
    "upper": "The time by which it had failed.",
    "count": "The number of units in each row.",
    "entry": "The age at which observation began.",
    "cutoff": "Right truncation: the age by which a unit had to fail to be seen. Blank for none.",
    "time_from": "Subtracted from --time, or the bounds, to give the life.",
    "entry_from": "Subtracted from --entry.",
    "cutoff_from": "Subtracted from --cutoff, which may also be one number.",
    "id": "Names each unit, where one has several rows: visits, repairs or periods.",
    "cause": "The mode of each failure. Blank, unknown or masked where it is not known.",
    "failure_times": "Times of failure, where survivors' times have their own column.",
    "survivor_times": "Times of survivors, where failures' times have their own column.",
}
_TALLIES = {
    "failures": "The number that failed.",
    "cumulative_failures": "The number that have failed so far.",
    "survivors": "The number that left without failing.",
    "at_risk": "The number on test before the row's failures.",
    "remaining": "The number still working after the row's failures.",
    "shipped": "In a Nevada chart, the units shipped. The returns of each period follow it.",
}
_DATES = {
    "start_date": "When the unit entered service.",
    "failure_date": "When it failed; blank if it has not.",
    "removal_date": "When it was taken out without failing.",
}
_STATUS, _TABLE, _WHEN, _FILE = "Statuses", "Tables of counts", "Dates", "Reading the file"


def _one(text: str, panel: str, metavar: str = "COLUMN") -> Any:
    return Annotated[str | None, typer.Option(metavar=metavar, help=text, rich_help_panel=panel)]


def _number(text: str, panel: str, metavar: str) -> Any:
    return Annotated[float | None, typer.Option(metavar=metavar, help=text, rich_help_panel=panel)]


def _on(name: str, text: str, panel: str) -> Any:
    return Annotated[bool, typer.Option(name, help=text, rich_help_panel=panel)]


def _several(text: str, panel: str, metavar: str) -> Any:
    option = typer.Option(metavar=metavar, help=f"{text} May be repeated.", rich_help_panel=panel)
    return Annotated[list[str] | None, option]


READING = {
    **{name: _one(text, _FILE) for name, text in _COLUMNS.items()},
    "ignore": _several("A column that does not matter.", _FILE, "COLUMN"),
    "skip_row": _several("A row that is no data, by its number in the file.", _FILE, "ROW"),
    "encoding": _one("Such as gb18030, if it is not detected.", _FILE, "NAME"),
    "decimal": _one("The decimal mark: . or ,", _FILE, "MARK"),
    "sheet": _one("The sheet of a workbook.", _FILE, "NAME"),
    "zero_within": _number("Failures at time 0 happened within this time.", _FILE, "TIME"),
    "drop_missing": _on("--drop-missing", "Leave out the rows that lack a needed value.", _FILE),
    "failed": _one("A status: words, listed values, or 1 or true for a failure.", _STATUS),
    "status": _one("The same as --failed.", _STATUS),
    "censored": _one("A status in which 1 or true is a survivor.", _STATUS),
    "failed_when": _several("A status that means failed, or `blank`.", _STATUS, "VALUE"),
    "censored_when": _several("A status that means survived, or `blank`.", _STATUS, "VALUE"),
    "left_when": _several("A status that means failed before the time.", _STATUS, "VALUE"),
    "all_failed": _on("--all-failed", "Every unit failed.", _STATUS),
    "total": _number("The total on test, where the file lists only failures.", _TABLE, "NUMBER"),
    "table": _one(
        "When the failures happened: exact (at the time), readout (since the last inspection), "
        "actuarial (in the interval that starts at the time), once (by the only inspection). "
        "For a warranty chart: exact (at the end of the period) or readout (within it).",
        _TABLE,
        "KIND",
    ),
    **{name: _one(text, _TABLE) for name, text in _TALLIES.items()},
    **{name: _one(text, _WHEN) for name, text in _DATES.items()},
    "as_of": _one(
        "The date on which the records end, or a column of them. With --total, the time.",
        _WHEN,
        "DATE",
    ),
    "unit": _one("hours, days (the default), weeks, months or years.", _WHEN, "UNIT"),
    "date_order": _one("dmy, mdy or ymd, for dates such as 01/02/2024.", _WHEN, "ORDER"),
}


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags of `READING`, in place of its `**reading`."""
    signature = inspect.signature(command)
    *own, _ = signature.parameters.values()
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if name in ("all_failed", "drop_missing") else None,
            annotation=annotation,
        )
        for name, annotation in READING.items()
    ]
    command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    command.__annotations__ |= READING
    return command
