"""Holds jaxrel's estimates, refusals, quantiles, means and profile bounds against SciPy."""

import argparse
import itertools
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from measurements.sweep import cases
from measurements.sweep.run import Trial, run_cases

TALLIES = (
    "fits",
    "refusals",
    "warned",
    "not converged",
    "questions declined",
    "quantiles",
    "reliabilities",
    "means",
    "bounds",
    "open bounds",
    "bounds with a warning",
    "errors excused by a warning",
    "cases that the oracle could not settle",
    "crashes",
    "silent errors",
)


def batches(seed: int, count: int, only: str) -> list[list[int]]:
    """The first cases whose model's name holds `only`: a batch for each model, sorted by plan."""
    chosen = ((*cases.choose(seed, number), number) for number in itertools.count())
    wanted = sorted(itertools.islice((one for one in chosen if only in one[0].name), count))
    return [[one[2] for one in same] for _, same in itertools.groupby(wanted, lambda one: one[0])]


def sweep(seed: int, fits: int, bounds: int, only: str, workers: int) -> Counter[str]:
    work, todo = partial(run_cases, seed, bounds / fits), batches(seed, fits, only)
    if workers == 1:
        return sum(map(work, todo), Counter())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        return sum(pool.map(work, todo), Counter())


def show_case(seed: int, number: int) -> Counter[str]:
    """Prints the data and every verdict, on all the intervals that a sweep may ask for."""
    case = cases.draw(seed, number)
    print(case)
    for name in ("lower", "upper", "count", "entry", "stress", "cause"):
        if (column := getattr(case.rows, name)).any():
            print(f"  {name} = {column.tolist()}")
    return Trial(case, verbose=True).run(intervals=sys.maxsize)


def report(tally: Counter[str]) -> None:
    print("\n| tally | count |\n| --- | --- |")
    for name in TALLIES:
        print(f"| {name} | {tally[name]} |")
    per_fit = tally["ms in the oracle's fit"] / max(1, tally["fits"] + tally["refusals"])
    per_bound = tally["ms in the oracle's bounds"] / max(1, tally["bounds"])
    print(f"\njaxrel took {tally['ms in jaxrel'] / 1000:.0f} s.", end=" ")
    print(f"The oracle took {per_fit:.0f} ms a fit and {per_bound:.0f} ms a bound.")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="make sweep", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fits", type=int, default=1000, help="the number of cases")
    parser.add_argument("--bounds", type=int, default=300, help="about how many single bounds")
    parser.add_argument("--only", default="", metavar="TEXT", help="models whose name holds it")
    parser.add_argument("--case", type=int, metavar="N", help="rerun one case verbosely")
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args(arguments)
    names = [spec.name for spec in cases.PLAIN + cases.STRUCTURES]
    if not any(args.only in name for name in names):
        parser.error(f"no model's name holds {args.only!r}; they are {', '.join(names)}")
    if min(args.fits, args.workers) < 1 or min(args.seed, args.bounds, args.case or 0) < 0:
        parser.error("--fits and --workers must be positive, and no number may be negative")
    if args.case is None:
        tally = sweep(args.seed, args.fits, args.bounds, args.only, args.workers)
    else:
        tally = show_case(args.seed, args.case)
    report(tally)
    return int(tally["silent errors"] + tally["crashes"] > 0)


if __name__ == "__main__":
    sys.exit(main())
