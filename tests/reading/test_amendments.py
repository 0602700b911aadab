"""What the user can say beyond the columns, and the layouts that need no flag."""

import numpy as np
import pandas as pd
import pytest

import jaxrel
from helpers import fit_json
from jaxrel import DataError, DataWarning
from jaxrel.reading.files import dates
from lives import plain, rows

pytestmark = pytest.mark.filterwarnings("error::jaxrel.DataWarning")
DATES = {"start_date": "in", "failure_date": "out"}
TABLE = {"columns": {"failures": "f"}, "table": "readout"}
SAID = {
    "zero": ("time,n / 0,2 / 3,1", {"zero_within": 0.5}, "0-0.5x2 3", "2 failures at time 0"),
    "two rows skipped": ("time / 5 / 6 / 7", {"skip_row": [2, 3]}, "7", "left out rows 2, 3"),
    "no failure at zero": ("time,n / 0,0 / 3,2", {}, "3x2", ""),
    "missing": (
        "time,status,v / 5,1,2 / ,1,2 / 6,,2 / 7,0,? / 8,0,3",
        {"drop_missing": True, "stresses": ["v"]},
        "5 8+",
        "left out 3 rows",
    ),
    "total": ("time / 5 / 8", {"total": 9}, "5 8 8+x7", "the other 7 outlived 8"),
    "total, less the missing": (
        "time,n / 5,1 / NA,2 / 8,1",
        {"total": 9, "drop_missing": True},
        "5 8 8+x5",
        "of 7 units",
    ),
    "only ones and gaps": ("time,status / 5,1 / 7,NA", {"drop_missing": True}, "5", "left out 1"),
    "a mark and an origin": (
        "a,time / 200,<250 / 10,30+",
        {"columns": {"time_from": "a"}},
        "0-50 20+",
        "",
    ),
    "never": (
        "in,out / 2024-01-01,9999-12-31",
        {"columns": DATES, "as_of": "2024-01-09"},
        "8+",
        "",
    ),
    "write.table of one column": ('"time" / "1" 45 / "2" 112', {}, "45 112", "its name"),
    "total to a time": ("time / 5 / 8", {"total": 9, "as_of": 10}, "5 8 10+x7", "outlived 10"),
    "total of a table": (
        "time,f / 2,1 / 4,3 / 6,0",
        TABLE | {"total": 9},
        "0-2 2-4x3 6+x5",
        "of 9",
    ),
    "difference": (
        "a,b,status / 10.1,10.3,1 / 0.1,0.3,1 / 7,9,0",
        {"columns": {"time": "b", "time_from": "a"}},
        "0.2x2 2+",
        "time from = 'a'",
    ),
    "entry": (
        "born,seen,gone / 1900,1960,1971 / 1910,1950,1990",
        {"columns": {"time": "gone", "time_from": "born", "entry": "seen", "entry_from": "born"}},
        "60>71 40>80",
        "entry from = 'born'",
    ),
    "an entry date": (
        "in,seen,out / 2020-01-01,2020-01-08,2020-01-29",
        {"columns": DATES | {"entry": "seen"}, "unit": "weeks"},
        "1>4",
        "in weeks",
    ),
    "repairs": (
        "id,time,status / a,9,0 / b,4,0 / a,7,1 / a,3,1",
        {"columns": {"id": "id"}},
        "3 3>7 7>9+ 4+",
        "previous age",
    ),
    "periods that meet": (
        "id,entry,time,status / a,2,5,1 / a,5,9,0",
        {"columns": {"id": "id"}},
        "2>5 5>9+",
        "entry =",
    ),
    "visits": ("id,time / a,7 / b,4 / a,7", {"columns": {"id": "id"}}, "4 7", "1 row repeats"),
    "start and stop": ("start,stop,event / 0,8,0 / 8,20,1 / 0,5,1", {}, "8+ 8>20 5", "entry ="),
    "write.table": ('"time" "status" / "1" 5 1 / "7" 9 0', {}, "5 9+", "its name"),
    "write.table with commas": ('"time","status" / "1",5,1 / "7",9,0', {}, "5 9+", "its name"),
    "comments": ('# Rig 4, "B, 12 / # time, 3 /  / time,status / 5,1', {}, "5", "3 lines of"),
    "a header as a comment": ("# Rig 4 / # time status / 5 1 / 9 0", {}, "5 9+", "1 line of"),
    "a name that begins with #": (
        "# of units,time / pcs,h / 2,5",
        {"columns": {"count": "# of units"}},
        "5x2",
        "holds units",
    ),
    "cells that begin with #": ("#,time / #1,5 / #2,9", {}, "5 9", ""),
    "a rule among the data": ("time,status / 5,F / ---- / 7,S", {"skip_row": [3]}, "5 7+", ""),
    "a column called #": ("#,time,status / 1,5,1 / 2,9,0", {}, "5 9+", ""),
    "aligned": (
        "  lot   time  status /   a b      5       1 /     c      9       0",
        {},
        "5 9+",
        "",
    ),
    "a rule": (
        'Of "rig" 4, 12 units /  time status / ----------- / 5 1 / 9 0',
        {},
        "5 9+",
        "2 lines",
    ),
    "tabs that align": ("time\tstatus / 5\t\t1 / 1200\t0", {}, "5 1200+", ""),
    "a preamble": (
        "/fields=2,3 / 5 1 / 9 0",
        {"columns": {"time": "column 1", "failed": "column 2"}, "skip_row": [1]},
        "5 9+",
        "left out row 1",
    ),
    "serial dates": (
        "in,out / 45292,45302 / 45292,",
        {"columns": DATES, "as_of": "2024-02-01"},
        "10 31+",
        "in days",
    ),
    "mixed dates": ("in,out / 2024-01-01,45302 / 45292,20240103", {"columns": DATES}, "10 2", ""),
    "year first": ("in,out / 23/01/10,23/02/12", {"columns": DATES, "date_order": "ymd"}, "33", ""),
}


@pytest.mark.parametrize(("content", "options", "expected", "note"), SAID.values(), ids=SAID)
def test_read_and_stated(write, content, options, expected, note):
    data = jaxrel.read(write(content), **options)
    assert plain(data) == rows(expected)
    assert note in data.source


def test_each_has_its_flag(write):
    path = write("a,b,v / 3,3,1 / 1,9,1 / 2,,1 / 4,8,2")
    flags = "--time b --time-from a --zero-within 1 --drop-missing --total 10 --ignore v"
    fields = fit_json(path, *flags.split())
    assert (fields["failures"], fields["survivors"], fields["warnings"]) == (3, 6, [])
    assert fields["loglik"] == pytest.approx(jaxrel.fit(rows("0-1 8 4 8+x6")).loglik)


def test_a_cutoff_from_a_difference(write):
    path = write("infected,time / 1,2 / 5,3")
    columns = {"time": "time", "cutoff_from": "infected"}
    assert jaxrel.read(path, columns=columns, cutoff="8").cutoff.tolist() == [7, 3]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time / 5 / 8", {"total": 1}, "--total is 1, but the file has 2"),
        ("time / 5 / 8,1", {}, "the header names 1 column;"),
        (
            "time,f,r / 1,2,1",
            {"columns": {"failures": "f", "at_risk": "r"}, "table": "readout"},
            r"2 failures among 1 unit\b",
        ),
        ("time / 5 / 8", {"total": 9, "as_of": 7}, "8 or more"),
        ("time,v / 5,1", {"total": 9, "stresses": ["v"]}, "--total and --stress"),
        ("time / 0 / 8", {"zero_within": 0}, "positive"),
        ("time,a / 5,1", {"columns": {"entry_from": "a"}}, "--entry-from needs --entry"),
        ("time,status / ,1", {"drop_missing": True}, "missing"),
        ("id,time,v / a,5,1 / a,5,2", {"columns": {"id": "id"}, "stresses": ["v"]}, "another"),
        ("time,f / 1,2 / 2,NA", TABLE, "row 3.*missing"),
        (
            "a,b / 20231225,20240104",
            {"columns": {"time": "b", "time_from": "a"}},
            "do not subtract",
        ),
        ("in,out / 202311,202402", {"columns": DATES}, "do not subtract"),
        ("id,in,out / a,1,3 / a,3,9", {"columns": DATES | {"id": "id"}}, "'in' changes"),
        (
            "id,time,status / a,3,1 / a,7,NA / a,9,0",
            {"columns": {"id": "id"}, "drop_missing": True},
            "gaps in a unit's rows",
        ),
        ("lower,upper / 1,? / 2,3", {}, "row 2.*missing"),
        ("in,out / 2024-01-01,12", {"columns": DATES}, "row 2.*not a date"),
    ],
)
def test_refusals(write, content, options, message):
    with pytest.raises(DataError, match=message):
        jaxrel.read(write(content), **options)


def test_the_year_may_come_first(write):
    with pytest.warns(DataWarning, match=r"(?s)year may come first.*'ymd'.*'dmy'"):
        jaxrel.read(write("in,out / 23/01/10,23/09/12"), columns=DATES)
    with pytest.raises(DataError, match=r"(?s)year may come first.*'ymd'"):
        jaxrel.read(write("in,out / 23/01/20,23/09/12"), columns=DATES)
    assert jaxrel.read(write("in,out / 25/01/20,13/02/20"), columns=DATES).lower == [19]


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2024-03-01T10:00+05:30", "2024-03-01 04:30"),
        ("2024-03-01 10:00 -0330", "2024-03-01 13:30"),
        ("2024-03-01 10:00:30Z", "2024-03-01 10:00:30"),
        ("1/3/2024 1:15 pm", "2024-03-01 13:15"),
        ("1/3/2024 12:15 PM", "2024-03-01 12:15"),
        ("1/3/2024 12:15 am", "2024-03-01 00:15"),
        ("1/3/68", "2068-03-01"),
        ("1/3/69", "1969-03-01"),
        ("29-Feb-00", "2000-02-29"),
    ],
)
def test_clocks_zones_and_centuries(text, moment):
    expected = (pd.Timestamp(moment) - pd.Timestamp(0)) / pd.Timedelta(days=1)
    assert dates.day_number(text, "dmy") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("unit", "life"), [("hours", 35064), ("weeks", 1461 / 7), ("months", 48), ("years", 4)]
)
def test_the_lengths_of_the_units(write, unit, life):
    data = jaxrel.read(write("in,out / 2020-01-01,2024-01-01"), columns=DATES, unit=unit)
    assert data.lower == pytest.approx([life], rel=1e-12)


@pytest.fixture
def frame():
    times = [31, 52, 77, 90, 120, 140, 66, 101, 150, 180, 210, 240]
    return pd.DataFrame(
        {"time": times, "status": [1, 1, 1, 1, 1, 0] * 2, "lot": list("aaaaaabbbbbb")}
    )


@pytest.mark.parametrize("clock", ["99:99", "12:60", "24:01", "13:00 pm", "10:00:61"])
def test_a_time_of_day_that_does_not_exist(write, clock):
    with pytest.raises(DataError, match=r"row 3.*is not a date"):
        content = f"in,out / 2020-01-01,2020-01-02 24:00 / 2020-01-01,2020-01-02 {clock}"
        jaxrel.read(write(content), columns=DATES)


def test_only_a_life_of_under_a_day_is_noted_as_one(write):
    content = "in,out,status / 2020-01-01,2020-06-01,left / 2020-01-01,2020-01-01,failed"
    assert "1 row failed within a day" in jaxrel.read(write(content), columns=DATES).source


def test_a_frame_gives_the_models_columns_and_its_predictions(frame):
    model = jaxrel.Accelerated("exponential", {"lot": "factor"})
    fit = jaxrel.fit(frame, model)
    assert fit.mean(frame.iloc[[0, 6]]).value == pytest.approx([510 / 5, 947 / 5])
    assert fit.mean(frame.iloc[6]).value == pytest.approx(947 / 5)
    assert jaxrel.compare(frame, [model, "weibull"]).loglik.max() >= fit.loglik
    with pytest.raises(DataError, match="needs the stress 'lot'"):
        fit.mean(frame[["time"]])


def test_a_role_in_a_frames_index(frame):
    assert jaxrel.read(frame.set_index("status")).survivors == 2


def test_a_repeated_id_in_a_frames_index():
    frame = pd.DataFrame(
        {"id": list("aaabbb"), "time": [3, 7, 9, 4, 5, 8], "status": [1, 1, 0] * 2}
    )
    with pytest.warns(DataWarning, match="'id' repeats"):
        jaxrel.read(frame.set_index("id"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,entry,time,status / a,5,10,1 / b,2,9,0 / a,9,30,0", "row 4 begins before"),
        ("id,time,status / a,10,1 / ,20,0 / b,15,1", "row 3, column 'id': write"),
    ],
)
def test_the_rows_of_a_unit_must_follow_one_another(write, content, cause):
    with pytest.raises(DataError, match=cause) as refusal:
        jaxrel.read(write(content), columns={"id": "id"})
    assert "drop_missing" not in str(refusal.value)


def test_a_total_or_an_id_hides_no_other_kind_of_row(write):
    with pytest.warns(DataWarning, match="pools the levels of 'temp'"):
        jaxrel.read(write("hours,temp / 100,80 / 200,80 / 50,100 / 70,100"), total=40)
    rows = " / ".join(f"{k},{e},{k * e + 1},1" for k in range(1, 5) for e in (1, 2))
    with pytest.warns(DataWarning, match="a row for each 'etype'"):
        jaxrel.read(write(f"id,etype,time,status / {rows}"), columns={"id": "id"})


def test_gaps_between_repairs_are_not_sorted_in_silence(write):
    with pytest.warns(DataWarning, match="may be gaps"):
        jaxrel.read(write("id,time,status / a,3,1 / a,4,1 / a,2,0"), columns={"id": "id"})


@pytest.mark.parametrize("options", [{"total": 9}, {"columns": {"id": "id"}}])
def test_other_columns_are_still_doubted(write, options):
    with pytest.raises(DataError, match="'died' looks like one that marks survivors"):
        jaxrel.read(write("id,time,died / a,5,1 / a,5,1 / b,7,0"), **options)


def test_timedeltas(frame):
    lasting = frame.assign(time=pd.to_timedelta(frame.time, "h"))
    assert jaxrel.read(lasting).lower == pytest.approx(frame.time / 24)
    data = jaxrel.read(lasting.astype(object), unit="hours")
    assert (data.lower.tolist(), data._unit) == (frame.time.tolist(), "hours")
    assert jaxrel.fit(lasting).params["scale"] * 24 == pytest.approx(
        jaxrel.fit(frame).params["scale"]
    )
    lasting.loc[2, "time"] = np.timedelta64("NaT")
    with pytest.raises(DataError, match=r"row 3.*missing"):
        jaxrel.read(lasting)


@pytest.mark.parametrize("mark", ['""""', "\u3003", "Ditto"])
@pytest.mark.parametrize("column", ["status", "cause", "lot"])
def test_a_ditto_mark_is_no_blank_and_no_code(write, column, mark):
    row = {"time": "7", "status": "1", "cause": "seal", "lot": "a"} | {column: mark}
    text = f"time,status,cause,lot / 5,1,seal,a / {','.join(row.values())} / 8,1,wear,b / 9,0,,b"
    with pytest.raises(DataError, match=f"row 3, column '{column}': this is a ditto mark"):
        jaxrel.read(write(text), columns={"failed": "status"}, stresses=["lot"])


@pytest.mark.parametrize("column", ["cause", "lot"])
def test_a_word_for_ditto_may_be_a_name(write, column):
    rows = "5,1,seal", "7,1,Idem", "8,1,wear", "9,0,"
    rows = [row + "b" * (column == "lot" and row[-1] == ",") for row in rows]
    options = {"stresses": ["lot"]} if column == "lot" else {}
    with pytest.warns(DataWarning, match=f"row 3, column '{column}' may mean 'as above'"):
        data = jaxrel.read(write(" / ".join([f"time,failed,{column}", *rows])), **options)
    assert "Idem" in (data.stress["lot"] if options else data.causes)
    jaxrel.read(write(" / ".join([f"time,failed,{column}", *rows[1:]])), **options)


def test_a_short_header_over_numbers_is_in_doubt(write):
    with pytest.warns(DataWarning, match="one name fewer"):
        jaxrel.read(write("time status / 12.5 40 1 / 19 40 0 / 7 80 1"))
    assert plain(jaxrel.read(write("time status / 1 5 1 / 2 9 0 / 3 4 1"))) == rows("5 9+ 4")
