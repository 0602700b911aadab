"""`jaxrel check`."""

from types import SimpleNamespace

from jaxrel.checking.iterations.crosscheck import crosscheck_with_progress
from jaxrel.checking.verdicts.report import CONFIRMED
from jaxrel.cli import formulas, inputs
from jaxrel.cli.questions import questions
from jaxrel.cli.runtime import Result, check_outputs
from jaxrel.display import blocks
from jaxrel.results.fit import Fit
from jaxrel.runtime.files import write_atomically
from jaxrel.runtime.waiting import Wait


def _consequences(best: Fit, options: SimpleNamespace) -> dict[str, float]:
    """Lives and reliabilities at the MLE. By default t is the last power of ten in the data."""
    longest = max(best.data.lower.max(), best.data.upper.min())
    times = options.at or [float(f"1e{f'{longest:e}'.split('e')[1]}")]
    use = inputs.use_stress(options, best.model)
    values = {"rate": 1 / best.params["scale"]} if best.model.name == "exponential" else {}
    if use or options.at or not best.model.stresses:
        values |= {name: ask().value for name, ask in questions(best, use, times).items()}
    return values


def main(options: SimpleNamespace) -> Result:
    check_outputs(options.file, options.report)
    if kinds := formulas.wanted(options):
        return formulas.main(options, kinds)
    data, model = inputs.load(options)
    heading = inputs.echo(data, model, options.notices)
    with Wait("methods") as wait:
        report = crosscheck_with_progress(
            data, model, options.method, options.seed, lambda name: wait.advance(0, name)
        )
    values = (
        _consequences(report.fit, options)
        if report.fit and report.fit.status != "not_converged"
        else {}
    )
    listed = ", ".join(
        f"{name} = {value:.{7 if name[0] == 'R' else 8}g}" for name, value in values.items()
    )
    closing = [blocks.Paragraph(f"At the MLE: {listed}")] if values else []
    if options.report:
        from jaxrel.plot.pictures import report_pictures

        page = [*heading, *report._view(True), *closing, *report_pictures(report)]
        write_atomically(
            options.report, blocks.as_page(f"Cross-check of {inputs.title(options)}", page)
        )
    fields = report.to_dict() | inputs.counts(data) | {"at_mle": values}
    return Result(report.verdict == CONFIRMED, report._view(options.details) + closing, fields)
