import datetime

import openpyxl
import pandas as pd
import pytest

import jaxrel
from helpers import fit_json, practice
from jaxrel import DataError, DataWarning
from jaxrel.reading import attempt
from jaxrel.reading.options import Options
from lives import plain, rows

EXACT = "1x9 2x7 3x5 1+x146 2+x134 3+x89"
READOUT = "0-1x9 1-2x7 2-3x5 1+x146 2+x134 3+x89"
CHARTS = {
    "names": "Month,Shipped,Jul,Aug,Sep / Jun,100,3,3,5 / Jul,140,,2,4 / Aug,150,,,4",
    "over a new year": "Made,Qty,Dec,Jan,Feb / Nov,100,3,3,5 / Dec,140,-,2,4 / Jan,150,-,-,4",
    "zeros": "Month,Sold,2024-07,2024-08,2024-09 / 2024-06,100,3,3,5 / 2024-07,140,0,2,4 / "
    "2024-08,150,0,0,4",
    "Minitab's": "Ship,Month1,Month2,Month3 / 100,3,3,5 / 140,*,2,4 / 150,*,*,4",
    "by age": "Lot,Units,1,2,3 / a,100,3,3,5 / b,140,2,4, / c,150,4,,",
    "by age, with zeros": "Lot,Units,M1,M2,M3 / a,100,3,3,5 / b,140,2,4,0 / c,150,4,0,0",
    "newest first": "Month,Shipped,Jul-24,Aug-24,Sep-24 / Aug-24,150,,,4 / Jul-24,140,,2,4 / "
    "Jun-24,100,3,3,5",
    "an empty diagonal": "Month,Shipped,Jun,Jul,Aug,Sep / Jun,100,,3,3,5 / Jul,140,,,2,4 / "
    "Aug,150,,,,4",
    "the month of shipment": "Month,Shipped,Jun,Jul,Aug / Jun,100,3,3,5 / Jul,140,,2,4 / "
    "Aug,150,,,4",
    "a title and totals": "Returns of pump 7 / Month,Shipped,Q2 2024,Q3 2024,Q4 2024,Total / "
    "Q1 2024,100,3,3,5,11 / Q2 2024,140,,2,4,6 / Q3 2024,150,,,4,4",
    "days first": "Date,Shipped,01/07/2024,01/08/2024,01/09/2024 / 01/06/2024,100,3,3,5 / "
    "01/07/2024,140,,2,4 / 01/08/2024,150,,,4",
    "weeks": "Date,Shipped,2024-01-08,2024-01-15,2024-01-22 / 2024-01-01,100,3,3,5 / "
    "2024-01-08,140,,2,4 / 2024-01-15,150,,,4",
    "a further column": "Month,Shipped,Jul,Aug,Sep,Cost / Jun,100,3,3,5,40 / Jul,140,,2,4,30 / "
    "Aug,150,,,4,20",
    "columns between": "Month,Shipped,Returned,Jul,Aug,Sep,Notes / Jun,100,11,3,3,5,late / "
    "Jul,140,6,,2,4, / Aug,150,4,,,4,",
    "months to come": "Month,Shipped,Jul,Aug,Sep,Oct,Nov / Jun,100,3,3,5,, / Jul,140,,2,4,, / "
    "Aug,150,,,4,,",
    "a row of totals": "Month,Shipped,Jul,Aug,Sep / Jun,100,3,3,5 / Jul,140,,2,4 / "
    "Aug,150,,,4 / Total,390,3,5,13",
    "newest column first": "Month,Shipped,Sep-24,Aug-24,Jul-24 / Jun-24,100,5,3,3 / "
    "Jul-24,140,4,2, / Aug-24,150,4,,",
    "in German": "Monat;Menge;01.07.2024;01.08.2024;01.09.2024 / 01.06.2024;100;3;3;5 / "
    "01.07.2024;140;;2;4 / 01.08.2024;150;;;4",
    "over a century": "Month,Shipped,Dec-99,Jan-00,Feb-00 / Nov-99,100,3,3,5 / Dec-99,140,,2,4 / "
    "Jan-00,150,,,4",
    "fiscal quarters": "Made,Shipped,FY24 Q4,FY25 Q1,FY25 Q2 / FY24 Q3,100,3,3,5 / "
    "FY24 Q4,140,,2,4 / FY25 Q1,150,,,4",
    "weeks over a new year": "Made,Shipped,WW52,WW1,WW2 / WW51,100,3,3,5 / WW52,140,,2,4 / "
    "WW1,150,,,4",
    "names, newest first": "Month,Shipped,Sep,Aug,Jul / Aug,150,4,, / Jul,140,4,2, / Jun,100,5,3,3",
    "two products": "Part,Month,Shipped,Jul,Aug,Sep / p,Jun,60,3,1,0 / p,Jul,90,,2,1 / "
    "p,Aug,75,,,1 / q,Jun,40,0,2,5 / q,Jul,50,,0,3 / q,Aug,75,,,3",
    "subtotals": "Month,Shipped,Jul,Aug,Sep / Jun,100,3,3,5 / Jul,140,,2,4 / So far,240,3,5,9 / "
    "Aug,150,,,4",
    "totals without a label": "Month,Shipped,1,2,3 / Jun,100,3,3,5 / Jul,140,2,4, / "
    "Aug,150,4,, / ,390,9,7,5",
    "no telling names": "a,b,c,d / 100,3,3,5 / 140,,2,4 / 150,,,4",
}


def read(path, table="exact", **options):
    return jaxrel.read(path, columns={"shipped": "Shipped"}, table=table, **options)


def offered(path):
    found = attempt(path, Options())
    assert found.data is None and "Nevada" in found.messages[0]
    return {x.options.table: plain(x.data) for x in found.suggestions}


@pytest.mark.parametrize("name", CHARTS)
def test_both_readings_are_offered_and_neither_is_taken(write, name):
    assert offered(write(CHARTS[name])) == {"exact": rows(EXACT), "readout": rows(READOUT)}


def test_a_workbook_with_dates_and_a_frame(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "chart.xlsx"
    june, july, august, september = (datetime.date(2023, x, 30) for x in (6, 7, 8, 9))
    table = [
        ["Month", "Shipped", july, august, september],
        [june, 100, 3, 3, 5],
        [july, 140, None, 2, 4],
        [august, 150, None, None, 4],
    ]
    for row in [[None, None, "Returns"], *table]:
        book.active.append(row)
    book.active.merge_cells("C1:E1")
    book.save(path)
    assert offered(path) == {"exact": rows(EXACT), "readout": rows(READOUT)}
    data = read(pd.DataFrame(table[1:], columns=table[0]))
    assert plain(data) == rows(EXACT) and data._unit == "months"


def test_the_published_forecast_under_each_convention(write):
    path, expected = write(CHARTS["names"]), practice("reliasoft-nevada")["recomputed"]
    ways = [x["args"] for x in fit_json(path)["suggestions"]]
    found = [fit_json(path, *x, "--forecast", 1, "--interval", "profile") for x in ways]
    totals = expected["total"], expected["if_interval_censored"]["total"]
    assert sorted(x["forecast"][0]["value"] for x in found) == pytest.approx(sorted(totals))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Month,Shipped,Feb,Mar,Apr / Jan,9,1,,2 / Mar,8,,,3", "1x4 3x2 3+x6 1+x5"),
        ("Month,Shipped,Feb,Mar / Jan,9,,1 / Feb,8,, / Mar,7,,", "2 2+x8 1+x8 0+x7"),
        ("Lot,Shipped,1,2 / a,9,1,2 / b,8,0,1 / c,7,3,", "1x4 2x3 2+x13 1+x4"),
        ("Month,Shipped,1,2,3 / Jan,9,1,0,2 / Feb,5,0,1, / Mar,8,3,,", "1x4 2 3x2 3+x6 2+x4 1+x5"),
        (
            "Week,Shipped,2021-W52,2022-W01,2022-W02 / 2021-W51,9,1,0,2 / 2022-W01,8,,,3",
            "1x4 3x2 3+x6 1+x5",
        ),
        (
            "Year,Shipped,2021,2022,2023,2024 / 2020,9,1,0,0,2 / 2021,5,,0,0,0 / 2023,8,,,,3",
            "1x4 4x2 4+x6 3+x5 1+x5",
        ),
        ("Lot,Shipped,1,2,3 / 1,9,1,0,2 / 2,5,,0,1 / 7,8,,,3", "1x4 2 3x2 3+x6 2+x4 1+x5"),
        ("Month,Shipped,Feb,Mar,Apr / Jan,9,1,, / Feb,8,,2, / Mar,7,,,0", "1x3 1+x21"),
        (
            "Made,Shipped,Sem 11,Sem 12,Sem 13 / Sem 10,9,1,0,2 / Sem 12,8,0,0,3",
            "1x4 3x2 3+x6 1+x5",
        ),
        ("Made,Shipped,Q2'24,Q3'24,Q4'24 / Q1'24,9,1,0,2 / Q3'24,8,0,0,3", "1x4 3x2 3+x6 1+x5"),
        ("Month,Shipped,1,2 / Jan,9,1,2 / Feb,8,3, / Jan,7,0,1 / Feb,6,2,", "1x6 2x3 2+x12 1+x9"),
        ("Month,Shipped,Feb,Mar / Jan,90,6,0 / Feb,8,,0", "1x6 2+x84 1+x8"),
        ("Lot,Shipped,1,2 / a,90,1,0 / b,80,9,", "1x10 2+x89 1+x71"),
        ("Lot,Shipped,1,2 / a,9,1,0 / b,8,0,1 / c,17,1,1 / d,5,0,", "1x2 2x2 2+x30 1+x5"),
        ("Lot,Shipped,W2,W3,W4 / L1,9,1,0,2 / L3,8,,0,3", "1x1 2x3 3x2 3+x6 2+x5"),
        (
            "Month,Shipped,1,2,3,4,5,6,7,8,9 / Jan,9,1,0,0,0,0,0,0,0,2 / Feb,8,0,0,0,0,0,0,0,1, / "
            "Sep,7,3,,,,,,,,",
            "1x4 8 9x2 9+x6 8+x7 1+x4",
        ),
    ],
    ids=[
        "skipped month",
        "empty is 0",
        "by age, capped",
        "dated by age",
        "weeks",
        "years",
        "lots",
        "a band",
        "numbers that go on",
        "short quarters",
        "products by age",
        "a quiet last month",
        "a quiet last age",
        "a sum by chance",
        "lots that are no weeks",
        "a long gap",
    ],
)
def test_ages_follow_the_labels(write, content, expected):
    assert plain(read(write(content))) == rows(expected)


def test_lives_beside_numbered_columns_are_no_chart(write):
    data = jaxrel.read(write("time,status,qty,p1,p2 / 5,1,2,3.5,4.1 / 7,0,9,2.5,6.3"))
    assert plain(data) == rows("5x2 7+x9")


def test_products_in_one_chart(write):
    path = write(
        "Part,Month,Shipped,2024-02,2024-03 / p,2024-01,9,1,2 / p,2024-02,8,,3 / "
        "q,2024-01,7,0,1 / q,2024-02,6,,2"
    )
    data = read(path, stresses=["Part"])
    assert plain(data[data.stress["Part"] == "q"]) == rows("1x2 2 2+x6 1+x4")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Lot,Shipped,a,b,c / x,9,1,0,2 / y,8,,,3", "row 3 .* the shipment may be later"),
        ("Month,Shipped,Feb,Mar / Jan,9,1, / Feb,8,,2", "row 2 .* the warranty may have ended"),
        ("Month,Shipped,Feb,Mar,Apr / Jan,9,0,,2 / Feb,8,,1,1", "row 2 .* other cells say 0"),
        ("Lot,Shipped,a,b,Cost / x,9,1,2,5 / y,8,,3,3", "'Cost' was read as the last"),
        ("Month,Shipped,Feb,Mar,Apr / Jan,90,7,0,0 / Feb,80,,0,0", "stop at once from 'Mar' on"),
        ("Lot,Shipped,1,2,3 / a,90,1,8,0 / b,80,2,1, / c,70,3,,", "stop at once from '3' on"),
    ],
)
def test_what_may_be_meant_otherwise_gets_a_warning(write, content, message):
    with pytest.warns(DataWarning, match=message):
        read(write(content))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Shipped,Feb,Mar / 9,1,2 / 8,1,3", {}, "row 3, column 'Feb': returns come before"),
        ("Shipped,Feb,Mar / 9,6,4 / 8,,3", {}, "row 2.*10 returns of 9 units"),
        ("Shipped,Feb,Mar / 9,1,-2 / 8,,3", {}, "row 2.*no count of returns"),
        ("Shipped,Feb,Mar / 9,1,0.02 / 8,,3", {}, "row 2.*no count of returns"),
        ("Shipped,Feb,Mar / 9,1,? / 8,,3", {}, "row 2.*missing"),
        ("Shipped,Feb,Mar / 9,1,2 / ,,3", {}, "row 3.*missing; write 0 if none were shipped$"),
        ("Shipped,Mois 1,Mois 3,Mois 4 / 9,1,2,3 / 8,,3,4", {}, "is one missing"),
        ("Month,Shipped,1,2 / Jan,9,1,2 / May,8,0,1 / Oct,7,1,0 / Jan,6,2,", {}, "month's year"),
        ("Shipped,Feb,Mar,May / 9,1,2,3 / 8,,3,4", {}, "is one missing"),
        ("Month,Shipped,Apr,May / Jan,9,1,2 / Feb,8,1,3", {}, "early returns are missing"),
        ("Shipped,1,2,3 / 9,1,1,1 / 8,0,2,0 / 7,0,0,0", {}, "of the calendar or of age"),
        ("Shipped,Cum 1,Cum 2 / 9,1,2 / 8,3,", {}, "running totals"),
        ("Shipped,Feb,Mar,Cost / 9,1,2,3 / 8,,3,1", {}, "'Cost' is not a period"),
        ("Shipped,Feb,Mar,Apr / 9,1,2, / 8,,3,", {}, "'Apr' is empty"),
        (CHARTS["subtotals"] + " / All,390,3,5,13", {}, "rows 4, 6 are sums"),
        ("Month,Shipped / Jan,9", {}, "no columns of returns"),
        (CHARTS["names"], {"table": "once"}, "--table exact"),
        (CHARTS["names"], {"table": None}, "--table exact"),
        (CHARTS["names"], {"total": 500}, "do not go together"),
        (CHARTS["names"], {"drop_missing": True}, "do not go together"),
    ],
)
def test_refusals(write, content, options, message):
    with pytest.raises(DataError, match=message):
        read(write(content), **options)
