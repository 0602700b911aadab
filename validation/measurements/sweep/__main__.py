"""Holds jaxrel's estimates, refusals, quantiles, means and profile bounds against SciPy."""

import argparse
import itertools
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.harness import print_table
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


def batches(seed: int, count: int, only: str) -> list[tuple[str, int, list[int]]]:
    """The first cases whose model's name holds `only`: a batch for each model, sorted by plan."""
    chosen = ((*cases.choose(seed, number), number) for number in itertools.count())
    wanted = sorted(itertools.islice((one for one in chosen if only in one[0].name), count))
    grouped = itertools.groupby(wanted, lambda one: one[0].name)
    return [(name, seed, [one[2] for one in same]) for name, same in grouped]


def sweep(
    seeds: list[int], fits: int, bounds: int, only: str, workers: int
) -> dict[int, Counter[str]]:
    """The tallies by seed. One model's batches run in turn, to share its compiled programs."""
    _, owners, numbers = zip(*sorted(x for seed in seeds for x in batches(seed, fits, only)))
    jobs = run_cases, owners, itertools.repeat(bounds / fits), numbers
    if workers == 1:
        found = list(map(*jobs))
    else:
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            found = list(pool.map(*jobs, chunksize=len(seeds)))
    return {
        seed: sum((x for x, own in zip(found, owners) if own == seed), Counter()) for seed in seeds
    }


def show_case(seed: int, number: int) -> Counter[str]:
    """Prints the data and every verdict, on all the intervals that a sweep may ask for."""
    case = cases.draw(seed, number)
    print(case)
    for name in ("lower", "upper", "count", "entry", "stress", "cause"):
        if (column := getattr(case.rows, name)).any():
            print(f"  {name} = {column.tolist()}")
    return Trial(case, verbose=True).run(intervals=sys.maxsize)


def report(tallies: dict[int, Counter[str]]) -> None:
    rows = [[name, *(str(tally[name]) for tally in tallies.values())] for name in TALLIES]
    print_table("The sweep", ["tally", *(f"seed {seed}" for seed in tallies)], rows)
    tally = sum(tallies.values(), Counter())
    per_fit = tally["ms in the oracle's fit"] / max(1, tally["fits"] + tally["refusals"])
    per_bound = tally["ms in the oracle's bounds"] / max(1, tally["bounds"])
    print(f"\njaxrel took {tally['ms in jaxrel'] / 1000:.0f} s.", end=" ")
    print(f"The oracle took {per_fit:.0f} ms a fit and {per_bound:.0f} ms a bound.")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="make sweep", description=__doc__)
    parser.add_argument("--seed", type=int, nargs="+", default=[0])
    parser.add_argument("--fits", type=int, default=1000, help="the number of cases")
    parser.add_argument("--bounds", type=int, default=400, help="about how many single bounds")
    parser.add_argument("--only", default="", metavar="TEXT", help="models whose name holds it")
    parser.add_argument("--case", type=int, metavar="N", help="rerun one case verbosely")
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args(arguments)
    names = [spec.name for spec in cases.PLAIN + cases.STRUCTURES]
    if not any(args.only in name for name in names):
        parser.error(f"no model's name holds {args.only!r}; they are {', '.join(names)}")
    if min(args.fits, args.workers) < 1 or min(*args.seed, args.bounds, args.case or 0) < 0:
        parser.error("--fits and --workers must be positive, and no number may be negative")
    if args.case is None:
        tallies = sweep(args.seed, args.fits, args.bounds, args.only, args.workers)
    else:
        tallies = {seed: show_case(seed, args.case) for seed in args.seed}
    report(tallies)
    return int(any(tally["silent errors"] + tally["crashes"] for tally in tallies.values()))


if __name__ == "__main__":
    sys.exit(main())
