"""A suggestion keeps the typed flags, answers the stated problem, and rests on evidence."""

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxrel
from helpers import fit_json
from jaxrel import DataError, DataWarning
from jaxrel.cli import app
from jaxrel.reading import attempt
from jaxrel.reading.options import Options
from lives import plain, rows


def tried(path, **options):
    return attempt(path, Options.checked(options))


MANY = " / ".join(f"{t},{t % 3 > 0:d}" for t in range(5, 17))
FIRST = {
    "a failure at 0": (
        "wk,quit / 0,1 / 4,1 / 6,0",
        {"time": "wk", "failed": "quit"},
        "--time wk --failed quit --zero-within 2",
    ),
    "a fine step": ("time / 0 / 0.25 / 1.1", {}, "--zero-within 0.05"),
    "a missing time": ("time,status,days / 5,1,3 / ,1,4 / 9,0,8", {}, "--drop-missing"),
    "a missing status": ("time,status / 5,1 / 6,NA / 9,0", {}, "--drop-missing"),
    "a negative time": (f"time,status / -1,1 / {MANY}", {}, "--skip-row 2"),
    "a stray word": (f"time,status / 3,oops / {MANY}", {}, "--skip-row 2"),
    "a row too long": (f"time,status / {MANY} / 3,5,1", {}, "--skip-row 14"),
    "delta": ("arm,time,delta / 1,5,1 / 2,6,0 / 2,8,1", {}, "--time time --failed delta"),
    "died": ("months,died / 5,1 / 6,0 / 8,1", {}, "--time months --failed died"),
    "alive": ("months,alive / 5,1 / 6,0 / 8,1", {}, "--time months --censored alive"),
    "a status that is turned round": (
        "time,status / 2,0 / 3,0 / 9,1 / 9,1 / 9,1",
        {},
        "--censored status",
    ),
    "day1 and day2": ("day1,day2 / 0,9 / 9,16 / 0,4", {"time": "day2"}, "--time day2 --entry day1"),
    "a calendar year": (
        "year,tenure,left / 2001,5,1 / 2003,7,0 / 2004,9,1 / 2009,11,0",
        {},
        "--time tenure --failed left",
    ),
    "paired names": (
        "pfs,pfs_event,os,os_event / 2,1,5,1 / 4,1,7,0 / 6,0,9,0",
        {},
        "--time os --failed os_event",
    ),
    "coded words": (
        "time,status / 5,1:DECEASED / 7,0:LIVING",
        {},
        "--time time --status status --failed-when 1:DECEASED",
    ),
    "day numbers": (
        "diagnosis,death,status / 9000,9100,D / 9200,9650,A / 9400,9420,D / 9500,9900,D",
        {},
        "--time-from diagnosis --time death --status status --censored-when A",
    ),
    "years": (
        "start,end,failed / 1990,1995,1 / 1993,2004,0 / 2001,2003,1",
        {},
        "--time-from start --time end --failed failed",
    ),
    "entry and exit": (
        "entry,exit,died / 60,64,1 / 62,75,0 / 70,71.5,1",
        {},
        "--entry entry --time exit --failed died",
    ),
    "time and time2": (
        "time,time2,event / 60,64,1 / 62,75,0 / 70,71.5,1",
        {"time": "time2"},
        "--time time2 --entry time",
    ),
    "infinite bounds": ("l,u / 0,3 / 4,Inf / 2,5 / 7,Inf", {}, "--lower l --upper u"),
    "bounds beside a T": ("L,U,T / 9,13,2 / 4,inf,3 / 6,8,1", {}, "--lower L --upper U"),
    "an entry that chance could not keep below the times": (
        "W,time,status / " + " / ".join(f"{3 * i},{3 * i + 2},{i % 2}" for i in range(1, 30)),
        {},
        "--entry W",
    ),
    "counts of no known name": (
        "lot,start,end,sown / a,0,1,0 / a,1,2,7 / a,2,,3 / b,0,1,4 / b,1,2,5 / b,2,,1",
        {},
        "--count sown",
    ),
    "an age with gaps": (
        "age,futime,event / 61,5,1 / ,9,1 / 55,30,0",
        {},
        "--time futime --failed event",
    ),
    "time1 and time2": (
        "time1,time2,status / 2,9,1 / 4,6,0",
        {"time": "time2"},
        "--time time2 --entry time1",
    ),
    "crowds of survivors": ("time,status,zq / 1,1,2 / 2,1,1 / 4,1,3 / 5,0,44", {}, "--count zq"),
    "a negated name": (
        "time,event_free / 10,0 / 25,1 / 31,0",
        {},
        "--time time --censored event_free",
    ),
    "a stray code": ("time,status / 1,1 / 2,0 / 3,1 / 4,9 / 5,0", {}, "--skip-row 5"),
    "days to death or to the last follow-up": (
        "days_to_death,days_to_last_follow_up / 120, / ,900 / 450,",
        {},
        "--failure-times days_to_death --survivor-times days_to_last_follow_up",
    ),
    "last good and first bad": (
        "Last OK,First Fail / 100,200 / 200,300 / 300, / 400,",
        {},
        "--lower Last OK --upper First Fail",
    ),
    "an entry on the lives' clock": (
        "on,entry,off / 10,15,60 / 5,8,70",
        {"time": "off", "time_from": "on"},
        "--time off --time-from on --entry-from on",
    ),
    "time0": (
        "time0,time1,status / 2,9,1 / 4,6,0",
        {"time": "time1"},
        "--time time1 --entry time0",
    ),
    "gaps below the header": (
        "lot,time_to_death / a,NA / b,NA / c,NA / d,4 / e,6 / f,9 / g,11 / h,12",
        {},
        "--drop-missing",
    ),
    "nines for an open end": (
        "lower,upper / 1,3 / 4,9999 / 2,5 / 7,9999",
        {},
        "--upper upper --status upper --censored-when 9999",
    ),
    "an age beside two dates": (
        "age,admitted,death date / 54,2022-04-19,2022-05-16 / 72,2022-04-28,2022-05-22",
        {},
        "--start-date admitted --failure-date death date",
    ),
    "serial dates": (
        "install date,failure date / 44000,44100 / 44010,44300",
        {},
        "--start-date install date --failure-date failure date",
    ),
    "repairs": (
        "unit,time,status / a,3,1 / a,7,1 / a,9,0 / b,4,1 / b,8,0 / c,6,0",
        {},
        "--id unit",
    ),
    "repairs of unnamed systems": (
        "X,time,status / 1,3,1 / 1,7,1 / 1,9,0 / 2,4,1 / 2,5,1 / 2,8,0",
        {},
        "--id X",
    ),
    "repairs of pumps": (
        "pump,time,status / a,3,1 / a,7,1 / a,9,0 / b,4,1 / b,5,1 / b,8,0",
        {},
        "--id pump",
    ),
    **{
        f"an entry on the clock, at {x}": (
            f"born,joined,exit,died / 10,{x},500,1 / 20,{x},505,0 / 15,{x},700,1",
            {"time": "exit", "time_from": "born", "entry": "joined", "failed": "died"},
            "--time exit --time-from born --entry joined --failed died --entry-from born",
        )
        for x in (200, 495)
    },
    "visits": ("id,time,status / 1,3,1 / 1,3,1 / 2,9,0 / 2,9,0 / 2,9,0 / 3,6,1", {}, "--id id"),
    "counts named like a status": (
        "time,at risk,events / 1,20,1 / 2,19,0 / 3,15,1",
        {},
        "--time time --failures events --at-risk at risk --table exact",
    ),
}


@pytest.mark.parametrize(("content", "typed", "flags"), FIRST.values(), ids=FIRST)
def test_the_first_suggestion(write, content, typed, flags):
    _, messages, suggestions, shown = tried(write(content), columns=typed)
    assert messages and "Range or values" not in shown
    assert " ".join(suggestions[0].options.flags()) == flags


NONE = {
    "cens": "time,cens / 5,1 / 6,0 / 8,1 / 9,0",
    "a code of no known meaning": "time,zq / 5,1 / 6,0 / 8,1 / 9,0",
    "two statuses": "time,relapse,died / 5,1,0 / 6,0,1 / 8,1,1 / 9,0,0",
    "two lives": "miles,months,failed / 500,7,1 / 630,3,0 / 810,12,1",
    "blanks in another language": "time,zq / 5,abc / 6, / 8,de / 9,f",
    "counts on a grid": "time,status,y / 25,1,29 / 75,1,21 / 125,1,11 / 175,1,7 / 225,0,9",
    "many zeros": "time,status / 0,1 / 0,1 / 0,1 / 4,1 / 6,0 / 7,0",
    "a tumour's stage": "time,status,N / 12,1,0 / 30,0,0 / 8,1,2 / 22,1,1",
    "a tag": "Y,TAG / 5.5,1 / 6,0 / 8,1 / 19,0",
    "nearly all censored": "time,censored / 1,0 / " + " / ".join(f"{t},1" for t in range(2, 20)),
    "a bad row under guessed roles": f"months,died / -1,1 / {MANY}",
    "the times deny the name": "time,died / 2,0 / 3,0 / 9,1 / 9,1 / 9,1",
    "codes without a 1": "time,event / 7,0 / 3,2 / 5,2 / 9,0",
    "counts in cells of stress": "time,temp,volt,y / 24,85,8,2 / 24,95,8,0 / 72,85,8,1 / 72,95,8,5",
    "only a year": "year,failed / 2001,1 / 2005,0 / 2009,1 / 2010,1",
    "three codes": "time,status / 5,1 / 6,2 / 8,3 / 9,1",
    "many bad rows": "time,days / -1,3 / -2,4 / -3,5 / -4,6 / 5,7 / 6,8",
    "a row for each endpoint": "id,time,status,etype / "
    + " / ".join(f"{k},{t * e},{k % 2},{e}" for k, t in enumerate([9, 4, 7, 3]) for e in (2, 1)),
    "codes or counts": "time,failed / 1,1 / 2,2 / 3,1 / 4,1 / 5,2 / 6,1",
    "a curve with signs": "time,S / 1,98% / 2,90% / 3,85% / 4,60% / 5,55%",
    "classes of age": "srv,band / "
    + " / ".join(f"{7 * t},{'20-40' if t % 2 else '>40'}" for t in range(1, 25)),
    "a curve": "time,R / 1,0.98 / 2,0.9 / 3,0.85 / 4,0.6 / 5,0.55",
    "a curve in percent": "time,surviving % / 1,98 / 2,90 / 3,85 / 4,60 / 5,55",
}


@pytest.mark.parametrize("content", NONE.values(), ids=NONE)
def test_without_evidence_the_columns_are_shown(write, content):
    _, messages, suggestions, shown = tried(write(content))
    assert messages and not suggestions
    assert all(f"\n  {name} " in shown for name in content.split(" / ")[0].split(","))


def test_a_typed_role_is_never_given_to_another_column():
    typed = Options(columns={"time": "a"}, table="once")
    assert typed.plus({"time": "b", "table": "exact"}) == typed


def test_only_sheets_that_read_as_they_are_are_suggested(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name in ("status", "died"):
            frame = pd.DataFrame({"time": [5, 7 + len(name)], name: [1, 0]})
            frame.to_excel(book, sheet_name=name, index=False)
    assert [x.options.sheet for x in tried(tmp_path / "a.xlsx").suggestions] == ["status"]


def test_the_table_of_columns(write):
    content = "x,y,z,w / " + " / ".join(f"{i}.5,{'ab'[i % 2]},2024-01-0{i}," for i in range(1, 8))
    result = CliRunner().invoke(app, ["fit", str(write(content)), "--time", "nowhere"])
    assert result.exit_code == 2
    assert result.stderr.splitlines()[1:7] == [
        "  Column  Kind     Range or values",
        "  x       numbers  1.5 to 7.5",
        "  y       text     a, b",
        "  z       dates    2024-01-01, 2024-01-02, 2024-01-03, ... (7 values)",
        "  w       empty",
        "Say what they hold:",
    ]


@pytest.mark.parametrize(
    "content",
    [
        "time,status,site / 333,0,1 / 189,1,2 / 284,0,4 / 771,0,3 / 103,0,1 / 466,1,1",
        "time,F(t) / 3,0.13 / 5,0.31 / 6,0.5 / 9,0.69 / 14,0.87",
        "id,time,status / 1,8,1 / 1,16,1 / 2,23,1 / 2,13,0 / 3,22,1 / 3,28,1 / 4,47,0 / 4,18,1",
        "time,coating / 5,wax / 6,oil / 8,wax / 9,oil",
        "time,mode / 5,Mode1 / 6,Mode2 / 8,Mode1",
        "time,status,num_wt / 5,1,76 / 6,0,116 / 8,1,",
        "time,status,marital status / 5,1,0 / 6,0,1 / 8,1,1",
    ],
    ids=[
        "a site",
        "plotting positions",
        "pairs",
        "a designed factor",
        "numbered modes",
        "a weight",
        "another kind of status",
    ],
)
def test_no_false_alarm(write, content):
    assert tried(write(content)).messages == []


def test_a_value_that_only_the_user_knows_is_asked_for(write):
    path = write("days,failures / 150,3 / 400,9 / 700,8")
    with pytest.raises(DataError, match=r"--failures failures --table readout --total NUMBER$"):
        jaxrel.read(path)
    with pytest.warns(DataWarning, match="only failures"):
        jaxrel.read(write("time,nfail / 24,1 / 72,0 / 168,4"))
    path = write("days,failures / 150,3 / 400,9 / 700,8")
    with pytest.warns(DataWarning, match="only failures"):
        jaxrel.read(path, columns={"failures": "failures"}, table="readout")
    with pytest.raises(DataError, match=r"--failure-date 'failed on' --as-of DATE$"):
        jaxrel.read(write("installed,failed on / 2023-01-10,2023-09-02 / 2023-05-15,"))


def test_the_ones_beside_a_left_censored_zero_are_asked_about(write):
    path = write("T,E / 1,0 / 2,1 / 5,1")
    fields = fit_json(path, "--time", "T", "--status", "E", "--left-when", "0")
    args = fields["suggestions"][0]["args"]
    assert " ".join(args) == "--time T --status E --failed-when 1 --left-when 0 --json"
    assert (fields["status"], fit_json(path, *args)["survivors"]) == ("bad_input", 0)
    columns = {"time": "T", "failed": "E"}
    assert plain(jaxrel.read(path, columns=columns, left_when=1)) == rows("1+ 0-2 0-5")


def test_repeated_outcomes_of_a_unit_are_not_endpoints(write):
    rows = [f"{k // 3},{7 * k % 11 + 1},1,{'ab'[k % 2]}" for k in range(12)]
    found = attempt(write(" / ".join(["id,time,status,etype", *rows])), Options.checked({}))
    assert not any("has a row for each" in message for message in found.messages)


def test_counts_that_a_table_leaves_unread_are_doubted(write):
    path = write("time,failures,survivors / 10,5,8 / 20,7,9 / 30,6,40")
    with pytest.warns(jaxrel.DataWarning, match="'survivors' looks like a count of units"):
        jaxrel.read(path, columns={"time": "time", "failures": "failures"}, table="readout")
