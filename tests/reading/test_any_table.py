"""Tables of random shape, names, blanks and infinities."""

import numpy as np
import pytest

from jaxrel.reading import attempt
from jaxrel.reading.files import long_text
from jaxrel.reading.options import Options

NAMES = (
    "time,t,T,hours,age,year,status,event,delta,cens,censored,died,failed,failures,fail,n,count,f,"
    "l,u,lower,upper,start,stop,end,entry,cutoff,cause,mode,id,at risk,units,survivors,x,,W,rel,"
    "start date,failure date,Readout h,suspensions,diag,death,os,os_status,frequency,INF"
)
KINDS = {
    "lives": lambda random, n: (100 * random.weibull(1.5, n)).round(random.integers(3)),
    "early": lambda random, n: random.integers(0, 9, n),
    "flags": lambda random, n: random.integers(0, 2, n),
    "codes": lambda random, n: random.integers(-1, 4, n),
    "shares": lambda random, n: random.random(n).round(3),
    "serials": lambda random, n: random.integers(40_000, 45_000, n),
    "constant": lambda random, n: np.full(n, random.choice(["0", "1", "", "Inf", "F"])),
    "words": lambda random, n: random.choice(["failed", "censored", "Left", "seal", "Seal"], n),
    "marks": lambda random, n: random.choice(["5", "7+", "<2", "3-4", "12.5"], n),
    "dates": lambda random, n: np.datetime64("2020-01-01") + random.integers(0, 900, n),
    "slashes": lambda random, n: [f"{x:02}/{y:02}/21" for x, y in random.integers(1, 13, (n, 2))],
}
ODD = ["", "", "NA", "Inf", "-inf", "?", "0", "-3", "1e400", "x", "nan"]
TABLES = 600


def table(seed):
    random = np.random.default_rng(seed)
    n, width = random.choice([1, 2, 5, 12, 40]), random.integers(1, 6)
    names = random.choice(NAMES.split(","), width).tolist()
    kinds = random.choice([*KINDS, *["lives", "flags"] * 4], width)
    if random.random() < 0.5:
        names[0], kinds[0] = random.choice(["time", "t", "hours", "l", "start"]).item(), "lives"
    cells = np.array([[str(x) for x in KINDS[kind](random, n)] for kind in kinds], object).T
    odd = random.random(cells.shape) < random.choice([0, 0, 0.03, 0.3])
    cells[odd] = random.choice(ODD, odd.sum())
    roles = ["time", "failed", "censored", "status", "count", "entry", "lower", "upper", "cause"]
    roles += ["time_from", "id", "failures", "at_risk", "start_date", "failure_date", "cutoff"]
    typed = dict(zip(random.permutation(roles).tolist(), names[: random.choice([0, 0, 1, 2])]))
    extra = [{"drop_missing": True}, {"total": 500}, {"left_when": 0}, {"table": "readout"}]
    options = Options.checked({"columns": typed, **random.choice([*extra, *[{}] * 12])})
    return names, cells.tolist(), options


def read(path, names, rows, options):
    path.write_text("\n".join(",".join(row) for row in [names, *rows]) + "\n")
    return attempt(path, options)


def units(data, times=1):
    """Each kind of unit, with its number."""
    found = {}
    columns = data.lower, data.upper, data.entry, data.cutoff, data.cause, *data.stress.values()
    for count, *row in zip(data.count, *columns):
        found[tuple(row)] = found.get(tuple(row), 0) + times * count
    return pytest.approx(found)


@pytest.mark.slow
def test_every_suggestion_runs_and_keeps_the_typed_flags(tmp_path):
    made = 0
    for seed in range(TABLES):
        names, rows, typed = table(seed)
        data, messages, suggestions, _ = read(tmp_path / "a.csv", names, rows, typed)
        assert data is not None or messages
        assert len(suggestions) <= 3
        for options, promised in suggestions:
            assert attempt(tmp_path / "a.csv", options) == (promised, [], [], ""), seed
            assert typed.columns.items() <= options.columns.items(), seed
            assert set(typed.flags()) <= set(options.flags()), seed
            made += 1
    assert made > TABLES / 20


@pytest.mark.slow
def test_the_order_of_rows_and_the_length_of_the_file_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(long_text, "LEAST_BYTES", 20_000)
    compared = 0
    for seed in range(TABLES):
        names, rows, typed = table(seed)
        first = read(tmp_path / "a.csv", names, rows, typed)
        for options, data in [(typed, first.data)] * (not first.messages) + first.suggestions:
            if options.skip_row or "sample ends" in data.source or "title" in data.source:
                continue  # These speak of places in the file.
            order = np.random.default_rng(seed).permutation(len(rows))
            again = read(tmp_path / "b.csv", names, [rows[i] for i in order], options).data
            assert again is not None and units(again) == units(data).expected, seed
            if not (options.table or options.total or options.ignore or "id" in options.columns):
                # Each row's copies are together, so that some kinds of cell first come late.
                copies = 2500 // len(rows)
                longer = [row for row in rows for _ in range(copies)]
                again = read(tmp_path / "b.csv", names, longer, options).data
                assert again is not None and units(again) == units(data, copies).expected, seed
            compared += 1
    assert compared > TABLES / 10
