"""`jaxrel validate`."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from types import SimpleNamespace

from jaxrel.checking.verdicts.claims import Claim, Outcome, load_suite, run_claim, select
from jaxrel.checking.verdicts.suite_view import suite_page, suite_view
from jaxrel.cli.runtime import Result, check_outputs
from jaxrel.display import blocks
from jaxrel.runtime.files import write_atomically
from jaxrel.runtime.numerics import unoptimised
from jaxrel.runtime.waiting import Wait
from jaxrel.runtime.workers import worker_pool

_WORTH_PROCESSES = 40


def _run_built_in(ids: Sequence[str]) -> list[Outcome]:
    claims = {claim.id: claim for claim in load_suite()}
    with unoptimised():
        return [run_claim(claims[name]) for name in ids]


def _outcomes(claims: list[Claim], built_in: bool) -> Iterator[Outcome]:
    """Neighbouring claims share compiled code, so each worker takes a whole group of them."""
    workers = min(os.cpu_count() or 1, 4)
    if not built_in or workers == 1 or len(claims) < _WORTH_PROCESSES:
        yield from map(run_claim, claims)
        return
    groups: dict[str, list[str]] = {}
    for claim in claims:
        # In the matrix, it is the model that decides which programs a claim needs.
        row = claim.id.rpartition("/")[0]
        groups.setdefault(row.rpartition(":")[2], []).append(claim.id)
    with worker_pool(workers) as pool:
        for future in as_completed([pool.submit(_run_built_in, ids) for ids in groups.values()]):
            yield from future.result()


def main(options: SimpleNamespace) -> Result:
    check_outputs(options.suite, options.report)
    claims = select(load_suite(options.suite), options.only or [])
    if options.names:
        rows = [[claim.id, claim.expected, claim.about] for claim in claims]
        listing = [dict(zip(("id", "expected", "about"), row)) for row in rows]
        return Result(
            True, [blocks.Grid(["claim", "expected", "about"], rows)], {"claims": listing}
        )
    by_id = {}
    with Wait("claims", len(claims)) as wait:
        for outcome in _outcomes(claims, options.suite is None):
            by_id[outcome.id] = outcome
            wait.advance()
    outcomes = [by_id[claim.id] for claim in claims]
    if options.report:
        page = blocks.as_page("jaxrel validate", suite_page(claims, outcomes))
        write_atomically(options.report, page)
    fine = all(outcome.as_expected for outcome in outcomes)
    fields = {
        "format": 1,
        "as_expected": fine,
        "claims": [outcome.to_dict() for outcome in outcomes],
    }
    return Result(fine, suite_view(outcomes, options.details), fields)
