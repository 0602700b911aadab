"""The flags that several commands share."""

from typing import Annotated, Any

import typer

METHODS = (
    "newton, lbfgs, numpyro, simplex, score-descent, em, em-louis, mcem, mcem-louis, amle or "
    "amle-iterated."
)


def _reading(text: str, *names: str, metavar: str = "COLUMN") -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Reading the file")


File = Annotated[str, typer.Argument(help="A CSV, TSV or xlsx file, or example:NAME.")]
Model = Annotated[
    str,
    typer.Option(
        help="exponential, exponential2, weibull, lognormal, loglogistic, weibull-mixture, or a "
        "mixture such as weibull+lognormal."
    ),
]
Fix = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a parameter fixed.")
]
Stress = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=LAW", help="A stress and its law: arrhenius, power or linear."),
]
By = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Fit a mixture across this stress's levels.")
]
SharedShapes = Annotated[
    bool, typer.Option("--shared-shapes", help="With --by: the levels share their shapes.")
]
PseudoFailures = Annotated[
    float | None, typer.Option(help="For data without failures: the count to assume, usually 0.5.")
]
At = Annotated[
    list[float] | None, typer.Option(metavar="TIME", help="Also give the reliability at this time.")
]
Use = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="The stress in use.")]
Seed = Annotated[int, typer.Option(help="For MCEM and other random steps.")]
Details = Annotated[bool, typer.Option("--details", help="Show the checks that passed, too.")]
Report = Annotated[
    str | None, typer.Option(metavar="FILE", help="Also write one self-contained HTML page.")
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]

Lower = Annotated[str | None, _reading("The last time at which a unit was seen working.")]
Upper = Annotated[str | None, _reading("The time by which it had failed.")]
Time = Annotated[str | None, _reading("The time of failure or censoring.")]
Failed = Annotated[
    str | None, _reading("A status in which 1 or true is a failure.", "--failed", "--status")
]
Censored = Annotated[str | None, _reading("A status in which 1 or true is a survivor.")]
Count = Annotated[str | None, _reading("The number of units in each row.")]
Entry = Annotated[str | None, _reading("The age at which observation began.")]
Encoding = Annotated[
    str | None, _reading("Such as gb18030, if it is not detected.", metavar="NAME")
]
Decimal = Annotated[str | None, _reading("The decimal mark: . or ,", metavar="MARK")]
Sheet = Annotated[str | None, _reading("The sheet of a workbook.", metavar="NAME")]
