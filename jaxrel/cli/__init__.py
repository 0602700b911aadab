"""The `jaxrel` command. Only flags are declared here; JAX loads when a command runs."""

import gc
import importlib
import os
import sys
from types import SimpleNamespace
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import jaxrel
from jaxrel.cli import flags
from jaxrel.cli.runtime import Notices, run
from jaxrel.runtime.files import strict_json
from jaxrel.runtime.interrupts import Heard

_INTERRUPTED = 130


def _bare_switches(parameters: list[Any]) -> list[Any]:
    """Hide the type of each switch in the help, since it takes no value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = " "
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_switches(super().get_params(ctx))


class _Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_switches(super().get_params(ctx))

    def invoke(self, ctx: Any) -> Any:
        """Run the command. With `--json`, a flag that cannot be parsed is reported as JSON."""
        as_json = "--json" in ctx.args
        try:
            return super().invoke(ctx)
        except Exception as error:
            # Typer does not export the class of its usage errors.
            if as_json and (describe := getattr(error, "format_message", None)):
                print(strict_json({"status": "bad_input", "error": describe(), "warnings": []}))
            raise


app = typer.Typer(
    cls=_Commands,
    help="Lifetime data analysis whose estimates come with evidence.\n\n"
    "Exit codes: 0 fine; 1 not confirmed, no MLE or not converged; 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _dispatch(command: str, arguments: dict[str, Any]) -> None:
    options = SimpleNamespace(**arguments, notices=Notices())
    module = importlib.import_module(f"jaxrel.cli.{command}")
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
    raise typer.Exit(run(lambda: module.main(options), options.json, options.notices))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxrel {jaxrel.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command(cls=_Command)
def validate(
    suite: Annotated[str | None, typer.Argument(help="A Python file of your own claims.")] = None,
    only: Annotated[
        list[str] | None,
        typer.Option("--only", "-k", metavar="TEXT", help="Only claims whose id contains this."),
    ] = None,
    names: Annotated[
        bool, typer.Option("--list", help="List the claims without running them.")
    ] = False,
    details: flags.Details = False,
    report: flags.Report = None,
    json: flags.Json = False,
) -> None:
    """Run the validation suite, or your own claims. Exit 1 if any verdict is not as expected.

    \b
    For example:
      jaxrel validate -k zero-failure --details
      jaxrel validate claims.py --report page.html
    """
    _dispatch("validating", locals())


@app.command(cls=_Command)
@flags.reads_a_file
def check(
    context: typer.Context,
    file: flags.FileOrPlan,
    model: flags.Model = "weibull",
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Only these, beside newton. Default: all that apply. With --bayes: exact, "
            "lindley or tierney-kadane.",
        ),
    ] = None,
    fix: flags.Fix = None,
    stress: flags.Stress = None,
    limited: flags.Limited = False,
    competing: flags.Competing = False,
    mode: flags.Mode = None,
    steps: flags.Steps = None,
    levels: flags.Levels = None,
    by: flags.By = None,
    shared_shapes: flags.SharedShapes = False,
    pseudo_failures: flags.PseudoFailures = None,
    at: flags.At = None,
    use: flags.Use = None,
    loglik: flags.Loglik = None,
    expectation: flags.Expectation = None,
    of: flags.Of = None,
    update: flags.Update = None,
    monotone: flags.Monotone = False,
    estimator: flags.Estimator = None,
    approximate: flags.Approximate = False,
    score: flags.Score = None,
    hessian: flags.Hessian = None,
    information: flags.Information = None,
    posterior: flags.Posterior = None,
    sampler: flags.Sampler = None,
    bayes: flags.Bayes = None,
    priors: flags.Priors = None,
    loss: flags.Loss = None,
    simulator: flags.Simulator = None,
    interval: flags.Interval = None,
    level: flags.Level = None,
    seconds: flags.Seconds = None,
    unequal_tails: flags.UnequalTails = False,
    truth: flags.Truth = None,
    printed: flags.Printed = None,
    printed_se: flags.PrintedSe = None,
    printed_loglik: flags.PrintedLoglik = None,
    repair: flags.Repair = False,
    seed: flags.Seed = 0,
    details: flags.Details = False,
    report: flags.Report = None,
    json: flags.Json = False,
    **reading: Any,
) -> None:
    """Check your own formulas on these data, or else fit by every method and compare them.

    \b
    For example:
      jaxrel check example:diesel_fan --method em
      jaxrel check fans.csv --update mine.py:em --repair
    """
    _dispatch("checking", locals())


@app.command(cls=_Command)
@flags.reads_a_file
def fit(
    context: typer.Context,
    file: flags.File,
    model: flags.Model = "weibull",
    at: flags.At = None,
    b_life: Annotated[
        list[float] | None,
        typer.Option(
            metavar="PERCENT", help="Beside B10, the time by which this percentage fails."
        ),
    ] = None,
    age: Annotated[
        list[float] | None,
        typer.Option(metavar="TIME", help="Also give the remaining life of a unit of this age."),
    ] = None,
    forecast: Annotated[
        list[float] | None,
        typer.Option(metavar="TIME", help="How many of the survivors fail within this time."),
    ] = None,
    ship: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME=UNITS", help="With --forecast: new units, this long from now."),
    ] = None,
    interval: Annotated[
        str,
        typer.Option(
            metavar="METHOD", help="wald, profile, bootstrap, or calibrated for few failures."
        ),
    ] = "wald",
    side: Annotated[
        str, typer.Option(metavar="SIDE", help="both, or lower or upper for one bound.")
    ] = "both",
    level: Annotated[float, typer.Option(metavar="SHARE", help="The confidence level.")] = 0.95,
    report: flags.Report = None,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Draw the fit: .png, .pdf or .svg.")
    ] = None,
    save: Annotated[
        str | None, typer.Option(metavar="FILE", help="Save the fit and its data as JSON.")
    ] = None,
    json: flags.Json = False,
    fix: flags.Fix = None,
    stress: flags.Stress = None,
    use: flags.Use = None,
    limited: flags.Limited = False,
    competing: flags.Competing = False,
    mode: flags.Mode = None,
    steps: flags.Steps = None,
    levels: flags.Levels = None,
    by: flags.By = None,
    shared_shapes: flags.SharedShapes = False,
    pseudo_failures: flags.PseudoFailures = None,
    method: Annotated[str, flags.of_models(metavar="NAME", help=flags.METHODS)] = "newton",
    maximum: Annotated[
        str,
        flags.of_models(
            metavar="WHICH",
            help="For a mixture: earned, at which a narrow component must earn its place, or "
            "highest.",
        ),
    ] = "earned",
    seed: flags.Seed = 0,
    each: Annotated[
        str | None,
        flags.of_more(metavar="COLUMN", help="Fit each group by itself, such as each part number."),
    ] = None,
    csv: Annotated[
        str | None,
        flags.of_more(metavar="FILE", help="With --each or --forecast: write the table."),
    ] = None,
    compare: Annotated[
        bool, flags.of_more("--compare", help="Also rank four common families by AICc.")
    ] = False,
    compare_all: Annotated[
        bool, flags.of_more("--compare-all", help="Also rank every family by AICc.")
    ] = False,
    test_fit: Annotated[
        bool, flags.of_more("--test-fit", help="Test whether the model suits the data.")
    ] = False,
    **reading: Any,
) -> None:
    """Estimate a model, with bounds and B10, and say whether the maximum is proved.

    \b
    For example:
      jaxrel fit example:diesel_fan --at 5000 --report fans.html
      jaxrel fit example:diesel_fan --age 5000 --forecast 2000
      jaxrel fit example:insulating_fluid --stress voltage=power --use voltage=20
    """
    _dispatch("fitting", locals())


@app.command(cls=_Command)
def demonstration(
    reliability: Annotated[
        float, typer.Option(metavar="SHARE", help="The chance of surviving --life, to be shown.")
    ],
    life: Annotated[
        float, typer.Option(metavar="TIME", help="The age at which it must hold.")
    ] = 1.0,
    confidence: Annotated[
        float, typer.Option(metavar="SHARE", help="With which it is shown.")
    ] = 0.95,
    shape: Annotated[
        float | None,
        typer.Option(
            metavar="NUMBER", help="The known Weibull shape. A test of one life needs none."
        ),
    ] = None,
    n: Annotated[
        int | None, typer.Option("--n", metavar="NUMBER", help="The units; the time is found.")
    ] = None,
    time: Annotated[
        float | None, typer.Option(metavar="TIME", help="For each unit; the units are found.")
    ] = None,
    failures: Annotated[int, typer.Option(metavar="NUMBER", help="How many may fail.")] = 0,
    ratio: Annotated[
        list[float] | None,
        typer.Option(
            metavar="NUMBER", help="The chance to pass for a design with this many times the life."
        ),
    ] = None,
    json: flags.Json = False,
) -> None:
    """Plan a test that shows a reliability: how many units, or for how long.

    \b
    For example:
      jaxrel demonstration --reliability 0.9 --confidence 0.9
      jaxrel demonstration --reliability 0.9 --life 500 --shape 1.5 --n 8
    """
    _dispatch("demonstrating", locals())


@app.command(cls=_Command)
def study(
    spec: Annotated[str, typer.Argument(help="A TOML spec, or example:NAME.")],
    replicates: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="Instead of the spec's number.")
    ] = None,
    checkpoint: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Keep finished chunks here, and resume from it."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="NUMBER", min=1, help="Use this many processes.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler.")
    ] = None,
    csv: Annotated[str | None, typer.Option(metavar="FILE", help="Write the table as CSV.")] = None,
    latex: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the table as LaTeX.")
    ] = None,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Plot bias and RMSE: .png, .pdf or .svg.")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Compare estimators by simulation.

    \b
    For example:
      jaxrel study example:amle --replicates 50 --csv table.csv
    """
    _dispatch("studying", locals())


def main() -> None:
    # Looking for garbage among JAX's modules, as they load and again at exit, takes a third of a
    # short run. `_dispatch` sets them aside and turns the collector on again.
    gc.disable()
    try:
        with Heard():
            app(prog_name="jaxrel")
    except SystemExit as end:
        if end.code == _INTERRUPTED:  # A usual exit would wait for XLA to finish compiling.
            sys.stdout.flush()
            os._exit(_INTERRUPTED)
        raise
