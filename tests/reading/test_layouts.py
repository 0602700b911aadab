"""Each kind of file that people keep is read rightly, or the user is offered the way on."""

import shlex

import numpy as np
import openpyxl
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

READ = {
    "bounds with F/S": (
        "Qty in Group,Last Inspected,Condition,State End Time / 2,0,F,10 / 3,10,F,30 / 5,30,S,45",
        "0-10x2 10-30x3 45+x5",
    ),
    "bounds with kinds": (
        "lower,upper,kind,n / 4,4,Left,2 / 4,9,Interval,1 / 9,9,Right,7",
        "0-4x2 4-9 9+x7",
    ),
    "bounds with 0/1": ("lower,upper,failed / 2,4,1 / 6,6,1 / 8,8,0", "2-4 6 8+"),
    "censored means not exact": ("lower,upper,censored / 2,4,1 / 6,6,0 / 8,,1", "2-4 6 8+"),
    "left and right": ("years,event,count / 1,Right,9 / 2,Left,3 / 3,Right,4", "1+x9 0-2x3 3+x4"),
    "words under any name": ("Cycles,Remark / 5,Fracture / 7,No failure / 9,run-out", "5 7+ 9+"),
    "a legend": ("time,Status (1=censored) / 5,0 / 7,1", "5 7+"),
    "count by its words": ("time,status,No. of items / 5,1,2 / 7,0,9", "5x2 7+x9"),
    "hertz": ("Freq (kHz),Cycles / 20,500 / 20,700", "500 700"),
    "marks": ("time / 5 / 7+ / >8 / <2 / 3-4 / 9 (runout)", "5 7+ 8+ 0-2 3-4 9+"),
    "a dot for an open end": ("lower,upper / .,3 / 4,. / 2,5", "0-3 4+ 2-5"),
    "spaces in a comma file": ("Running time in days (d),Status / 450,1 / 980,0", "450 980+"),
    "a comma in a header": ("Time (h, total);Status / 1,5;1 / 2,5;0", "1.5 2.5+"),
    "a row of units": ("Life,Load,Status / [h],[kN], / 5,3,F / 7,4,S", "5 7+"),
}


@pytest.mark.parametrize(("content", "expected"), READ.values(), ids=READ)
def test_read_at_the_first_try(write, content, expected):
    assert plain(jaxrel.read(write(content))) == rows(expected)


TOLD = {
    "a mode": ("Hours,Cause / 5,gear / 6,belt / 9,susp / 9,susp", "5 6 9+x2"),
    "a blank mode": ("Hours,Fault / 5,gear / 6,belt / 9, / 8,", "5 6 9+ 8+"),
    "1/2 coding": ("time,status / 5,2 / 6,2 / 7,1", "5 6 7+"),
    "another language": ("time;Stan / 5;awaria / 6;awaria / 9;pracuje / 9;pracuje", "5 6 9+x2"),
    "an unnamed count": ("time,status,w / 5,1,1 / 6,1,2 / 7,1,1 / 9,0,30", "5 6x2 7 9+x30"),
    "row numbers": ("n,time / 1,5 / 2,6 / 3,9 / 4,12 / 5,20", "5 6 9 12 20"),
    "a patient's age": ("age,followup,event / 61,5,1 / 48,9,1 / 55,30,0", "5 9 30+"),
    "a readout": (
        "Readout h,On test,Failed / 24,50,2 / 96,48,5 / 500,40,7",
        "0-24x2 24-96x5 96+x3 96-500x7 500+x33",
    ),
    "a repeated sample size": (
        "Readout h,Sample size,Cum. failures / 24,50,2 / 96,50,7 / 500,50,14",
        "0-24x2 24-96x5 96-500x7 500+x36",
    ),
    "one inspection each": (
        "Years,Leaking,Not leaking / 2,1,20 / 4,6,31 / 8,9,11",
        "0-2 2+x20 0-4x6 4+x31 0-8x9 8+x11",
    ),
    "a life table": ("time,observed,censored / 3,2,0 / 5,4,3 / 8,1,9", "3x2 5x4 5+x3 8 8+x9"),
    "progressive removals": ("time,removed / 3.1,0 / 5.2,3 / 8.4,9", "3.1 5.2 5.2+x3 8.4 8.4+x9"),
    "separate columns": ("Failure times,Suspension times / 5,20 / 7,30 / 9,", "5 7 9 20+ 30+"),
    "separate, with counts": (
        "failures,n failed,right censored,n censored / 15,2,20,4 / 17,3,,",
        "15x2 17x3 20+x4",
    ),
    "a stopped test": ("cycles / 4 / 5 / 7 / 10 / 10 / 10", "4 5 7 10+x3"),
    "a total row": ("unit,hours / a,5 / b,7 / c,11 / Total,23", "5 7 11"),
    "an unlabelled total": ("hours / 5 / 7 / 11 / 20 / 43", "5 7 11 20"),
    "a bad cell": ("time,status,n / 5,1,2 / ?,1,3 / 7,1,9 / 9,0,4", "5x2 7x9 9+x4"),
    "no header": ("5.5,1 / 7.5,1 / 9,0 / 9,0", "5.5 7.5 9+x2"),
    "a thousands mark": ('time,status / "1,234",1 / 2000,0', "1234 2000+"),
}


@pytest.mark.parametrize(("content", "expected"), TOLD.values(), ids=TOLD)
def test_told_and_the_first_suggestion_is_right(write, content, expected):
    path = write(content)
    _, messages, suggestions, _ = attempt(path, Options())
    assert messages
    assert plain(suggestions[0].data) == rows(expected)
    assert len(suggestions) <= 3
    for suggestion in suggestions:
        assert attempt(path, suggestion.options) == (suggestion.data, [], [], "")


def test_late_entry_is_not_passed_over(write):
    path = write("age_at_entry,time,event / 0,5,1 / 3,9,1 / 4,12,0")
    data, _, suggestions, _ = attempt(path, Options())
    assert data is None
    assert list(suggestions[0].data.entry) == [0, 3, 4]


def test_covariates_raise_no_doubt(write):
    content = (
        "id,sex,age,lot,temp,time,status / 1,F,61,A,80,5,1 / 2,M,48,B,90,9,1 / 3,F,55,C,80,30,0"
    )
    assert plain(jaxrel.read(write(content))) == rows("5 9 30+")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"failed_when": "gear"}, "5 6+ 9+"),
        ({"censored_when": ""}, "5 6 9+"),
        ({"censored_when": "blank", "left_when": "belt"}, "5 0-6 9+"),
    ],
)
def test_listed_values(write, options, expected):
    path = write("t,mode / 5,gear / 6,belt / 9,")
    data = jaxrel.read(path, columns={"time": "t", "status": "mode"}, **options)
    assert plain(data) == rows(expected)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,status / 5,a / 6,b", {"failed_when": "c"}, "no row of 'status' reads 'c'"),
        ("time,status / 5,a / 6,c", {"failed_when": "a", "censored_when": "b"}, "row 3.*neither"),
        ("time,status / 5+,1 / 6,1", {}, "row 2.*disagree"),
        ("time,status / 5,Interval", {}, "needs two times"),
        ("lower,upper,status / 5,,F / 2,3,F / 4,4,S", {}, "row 2.*upper bound is open"),
        ("time,unit / 5,days / 7,hours", {}, "different units"),
        ("a,b,c,d / 9,1,2,3 / 8,,4,5 / 7,,,6", {}, "Nevada"),
        (
            "time,f,r / 1,2,9 / 2,1,8",
            {"columns": {"failures": "f", "at_risk": "r"}, "table": "readout"},
            "row 2.*more units are at risk",
        ),
        ("time,f / 1,2", {"columns": {"failures": "f"}}, "--table"),
    ],
)
def test_contradictions_are_refused(write, content, options, message):
    with pytest.raises(DataError, match=message):
        jaxrel.read(write(content), **options)


def test_a_readout_at_two_stresses(write):
    path = write("hours,volts,f,r / 10,5,1,9 / 10,7,2,6 / 20,5,3,8 / 20,7,4,4")
    data = jaxrel.read(path, columns={"failures": "f", "at_risk": "r"}, table="readout")
    assert plain(data[data.stress["volts"] == 5]) == rows("0-10 10-20x3 20+x5")
    assert plain(data[data.stress["volts"] == 7]) == rows("0-10x2 10-20x4")


def test_an_actuarial_table(write):
    columns = {"time": "t", "failures": "d", "survivors": "w"}
    data = jaxrel.read(write("t,d,w / 0,1,0 / 2,3,4 / 4,5,6"), columns=columns, table="actuarial")
    assert plain(data) == rows("0-2 2-4x3 2+x4 4-6x5 4+x6")


def test_samples_side_by_side(write):
    path = write("Life1,Cens1,Life2,Cens2 / 5,1,6,1 / 7,0,8,0 / 9,1,,")
    assert plain(jaxrel.read(path, columns={"time": "Life2", "failed": "Cens2"})) == rows("6 8+")
    with pytest.raises(DataError, match=r"row 3.*missing"):
        jaxrel.read(write("unit,time / a,5 / b,"))


DATES = {"start_date": "in", "failure_date": "broke", "removal_date": "out"}


def test_dates(write):
    path = write("in,broke,out / 01/02/2024,08/02/2024, / 01/02/2024,,01/03/2024 / 01/01/2024,,")
    options = {"columns": DATES, "as_of": "2024-12-31"}
    with pytest.raises(DataError, match=r"(?s)day or month.*'dmy'.*'mdy'"):
        jaxrel.read(path, **options)
    assert plain(jaxrel.read(path, date_order="dmy", **options)) == rows("7 29+ 365+")
    data = jaxrel.read(path, date_order="mdy", unit="hours", **options)
    assert plain(data) == rows(f"{213 * 24} 24+ {365 * 24}+")
    assert "in hours" in data.source
    with pytest.raises(DataError, match=r"row 4.*--as-of"):
        jaxrel.read(path, columns=DATES, date_order="dmy")
    with pytest.raises(DataError, match="after the as-of date"):
        jaxrel.read(path, columns=DATES, date_order="dmy", as_of="2024-02-15")


def test_frames_warn_at_the_users_line_and_may_hold_dates():
    frame = pd.DataFrame({"hours": [5, 6, 9, 9], "Stan": ["awaria", "awaria", "dziala", "dziala"]})
    with pytest.warns(DataWarning, match=r"(?s)'Stan'.*censored_when=\['dziala'\]") as caught:
        jaxrel.fit(frame)
    assert caught[0].filename == __file__
    days = pd.to_datetime(["2024-01-01", "2024-01-11", None])
    frame = pd.DataFrame({"in": days[[0, 0]], "broke": days[1:], "out": days[[2, 1]]})
    assert plain(jaxrel.read(frame, columns=DATES)) == rows("10 10+")


def test_a_workbook_with_merged_and_numeric_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in [["lower", "upper"], [1.25, 9], [2, None], ["3,5", None]]:
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "a.xlsx")
    assert plain(jaxrel.read(tmp_path / "a.xlsx", decimal=",")) == rows("1.25-9 2-9 3.5+")


def test_a_long_file_changes_form_late(write):
    lines = [f"{i},5;{i % 2}" for i in range(1, 3000)]
    data = jaxrel.read(write(" / ".join(["time;status", *lines, "1.234,5;F", "7;S"])))
    assert list(data.lower[-3:]) == [2999.5, 1234.5, 7]
    assert data.failures == 1501


@pytest.mark.slow
def test_suggested_commands_can_be_pasted(write, tmp_path):
    path = write("Hours,How it ended / 5,it's gone / 6,it's gone / 8,it's gone / 9,$fine / 9,$fine")
    page = tmp_path / "page.html"
    result = CliRunner().invoke(app, ["fit", str(path), "--at", "3", "--report", str(page)])
    assert result.exit_code == 0
    assert "Warning: my data.csv: 'How it ended'" in result.stderr
    assert page.read_text().index("Warning") < page.read_text().index("<table")
    line = next(x for x in result.stderr.splitlines() if x.startswith("  jaxrel"))
    fields = fit_json(*shlex.split(line, comments=True)[2:])
    assert (fields["failures"], fields["survivors"], fields["warnings"]) == (3, 2, [])
    assert "R(3)" in fields["estimates"]
    first = fit_json(path)["suggestions"][0]
    assert (first["failures"], first["survivors"]) == (3, 2)


def heated(header, levels, units=""):
    lines = [f"{time},{level}" for time, level in zip([90, 70, 30, 20], np.repeat(levels, 2))]
    return " / ".join([f"hours,{header}", *filter(None, [units]), *lines])


@pytest.mark.parametrize(
    ("header", "levels", "units", "refused"),
    [
        ("Temp (K)", [353.15, 393.15], "", True),
        ("Temp", [353.15, 393.15], "h,K", True),
        ("Temp [°F]", [176, 248], "", True),
        ("Temp", [353.15, 393.15], "", False),
    ],
)
def test_temperatures(write, header, levels, units, refused):
    celsius = fit_json(write(heated("Temp", [80, 120])), "--stress", "Temp=arrhenius")
    assert not celsius["warnings"]
    path = write(heated(header, levels, units))
    fields = fit_json(path, "--stress", "Temp=arrhenius")
    assert (fields["status"] == "bad_input", bool(fields["warnings"])) == (refused, not refused)
    again = fit_json(path, *fields["suggestions"][0]["args"])
    assert again["params"] == pytest.approx(celsius["params"])
    assert not again["warnings"]
    with pytest.warns(DataWarning, match="takes Celsius"):
        model = jaxrel.Accelerated("weibull", {"Temp": "arrhenius"})
        jaxrel.fit(jaxrel.read(path, stresses=["Temp"]), model)
