"""What is shown of a suite of claims."""

from collections import Counter
from collections.abc import Sequence

from jaxrel.checking.verdicts.claims import Claim, Outcome
from jaxrel.checking.verdicts.evidence import evidence_view
from jaxrel.checking.verdicts.report import Check
from jaxrel.checking.verdicts.source import Source
from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, number
from jaxrel.display.wording import counted


def _evidence(outcome: Outcome) -> str:
    """The check that decides, or else the one nearest to its tolerance."""
    if outcome.report is None or not outcome.report.checks:
        return outcome.error

    def weight(check: Check) -> tuple[bool, bool, float]:
        share = check.value / check.tolerance if 0 < check.tolerance < 0.99 else 0.0
        return not check.passed, check.decisive, share if check.passed else 0.0

    check = max(outcome.report.checks, key=weight)
    if not check.decisive:
        return check.message.split(",")[0]
    sign = "<=" if check.passed else ">"
    return f"{check.name}: {number(check.value, 2)} {sign} {number(check.tolerance, 2)}"


def _matrix_view(outcomes: Sequence[Outcome]) -> list[Block]:
    cells = {}
    for outcome in outcomes:
        _, row, column = outcome.id.split("/")
        mark = "ok" if outcome.verdict == "confirmed" else outcome.verdict
        cells[row, column] = mark if outcome.as_expected else "UNEXPECTED"
    rows, columns = (list(dict.fromkeys(keys)) for keys in zip(*cells))
    grid = [[row, *(cells.get((row, column), ".") for column in columns)] for row in rows]
    key = ", ".join(f"{i} {name}" for i, name in enumerate(columns, 1))
    return [
        Heading("Every formula under every scheme that it applies to"),
        Grid(["", *map(str, range(1, len(columns) + 1))], grid),
        Paragraph(f"{key}. A dot: it does not apply."),
    ]


def _tables(outcomes: Sequence[Outcome]) -> list[Block]:
    def in_matrix(outcome: Outcome) -> bool:
        return outcome.id.startswith("matrix/") and outcome.id.count("/") == 2

    rows = [
        [o.id, o.verdict, "as expected" if o.as_expected else "UNEXPECTED", _evidence(o)]
        for o in outcomes
        if not in_matrix(o)
    ]
    blocks: list[Block] = [Grid(["claim", "verdict", "", "evidence"], rows)] if rows else []
    cells = [outcome for outcome in outcomes if in_matrix(outcome)]
    return blocks + (_matrix_view(cells) if cells else [])


def _introduction(outcome: Outcome) -> list[Block]:
    title = Heading(f"{outcome.id} (expected: {outcome.expected})")
    return [title, *(Paragraph(text) for text in (outcome.about, outcome.error) if text)]


def _total(outcomes: Sequence[Outcome]) -> Heading:
    good = sum(outcome.as_expected for outcome in outcomes)
    refuted = sum(outcome.as_expected and outcome.verdict == "refuted" for outcome in outcomes)
    these = counted(refuted, "is an expected refutation", "of them are expected refutations")
    aside = f" ({these})" if refuted else ""
    have = "has its" if good == 1 else "have their"
    return Heading(f"{good} of {len(outcomes)} claims {have} expected verdict{aside}")


def suite_view(outcomes: Sequence[Outcome], details: bool = False) -> list[Block]:
    blocks = _tables(outcomes)
    for outcome in outcomes:
        if details or not outcome.as_expected:
            blocks += _introduction(outcome) + (outcome.report._view() if outcome.report else [])
    return [*blocks, _total(outcomes)]


def suite_page(claims: Sequence[Claim], outcomes: Sequence[Outcome]) -> list[Block]:
    """For a referee: the summary, and then all that is needed to repeat each claim."""
    tally = ", ".join(
        f"{n} {verdict}" for verdict, n in Counter(x.verdict for x in outcomes).items()
    )
    blocks: list[Block] = [
        _total(outcomes),
        Paragraph(
            f"Verdicts: {tally}. A confirmed formula agreed with an independent numerical "
            "calculation on the data named, to the resolution stated; that is evidence, not proof. "
            "A refuted one did not. An inconclusive check could not decide."
        ),
    ]
    repairs = [(x.id, x.report.repairs[0]) for x in outcomes if x.report and x.report.repairs]
    blocks += [Paragraph(f"Repair of {name}, {repair}.") for name, repair in repairs]
    blocks += _tables(outcomes)
    for claim, outcome in zip(claims, outcomes):
        blocks += _introduction(outcome)
        if outcome.report:
            blocks += evidence_view(outcome.report, Source(claim.check).text())
    return blocks
