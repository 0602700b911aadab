import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import jaxrel
from jaxrel import DataError, LifeData
from jaxrel.reading.files import text

inf = np.inf
CLEAN = LifeData([1.5, 20, 300], [1.5, inf, 300], [1, 4, 2])
PLAIN = "time,status,count\n1.5,1,1\n20,0,4\n300,1,2\n"


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return jaxrel.read(path, **options)

    return from_content


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n,,\n")),
        *(PLAIN.replace(",", mark) for mark in ("\t", ";", " , ", "  ", "|")),
        PLAIN.upper().replace("TIME", "Time (h)"),
        PLAIN.replace(",", ";").replace(".", ","),
        "Lüfter, Prüfung 7\n\n".encode("cp1252") + PLAIN.encode(),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "time,censored,n\n1.5,0,1\n20,1,4\n300,0,2\n",
        "time,suspended,n\n1.5,false,1\n20,TRUE,4\n300,False,2\n",
        "time,event,n\n1.5,T,1\n20,F,4\n300,T,2\n",
        "time,cens,qty\n1.5,F,1\n20,S,4\n300,failed,2\n",
        "时间,状态,数量\n1.5,失效,1\n20,删失,4\n300,失效,2\n".encode("gbk"),
        "時間,狀態,數量\n1.5,失效,1\n20,刪失,4\n300,失效,2\n".encode("big5"),
        *(f"lower,upper,count\n1.5,1.5,1\n20,{end},4\n300,300,2" for end in ("", "Inf", "NA", "*")),
        'Start,End,Count,Note\n1.5,1.5,1,"a, b"\n20,,4,\n3e2,300,2,x\n',
    ],
)
def test_each_form_gives_the_clean_result(read, content):
    assert read(content) == CLEAN


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,status\n", "no rows"),
        ("1,1\n2,0\n", "no header"),
        ("time,cens\n1,1\n2,0\n", "row 2, column 'cens'.*--failed cens or --censored cens"),
        ("time,broke\n1,1\n2,0\n", "'broke' looks like one"),
        ("time,status\n1,1\n2,2\n", "row 3, column 'status': '2' is not a status"),
        ("time,status\n1,1\n2,\n", "row 3, column 'status'"),
        ("title\ntime,status\n\n1,1\nabc,0\n", "row 5, column 'time': 'abc' is not a number"),
        ("time,status\n1,1\n,0\n", "row 3, column 'time': the value is missing"),
        ("time,status\n1,1\n-2,0\n", "row 3.*negative"),
        ("time,status\n1,5,1\n", "row 2 has 3 cells"),
        ('time,status\n"1,234",1\n', "row 2, column 'time'.*--decimal"),
        ('time,status\n1,1\n"2,0\n3,1\n', "row 3.*quotes"),
        ("lower,upper\n1,2\n5,3\n", "row 3.*above upper"),
        ("lower,upper,count\n,,3\n", "row 2.*both ends are missing"),
        ("time,time,status\n1,2,1\n", "both 'time' and 'time'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not a text file"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_doubt_names_the_row_the_column_and_the_cause(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_named_columns_and_stresses(read):
    columns = {"time": "run", "censored": "c", "entry": "from"}
    data = read('run,c,from,Volts\n"1,234",0,0,5\n9,1,2,7\n', columns=columns, decimal=".")
    assert data == LifeData([1234, 9], [1234, inf], None, [0, 2], {"Volts": [5, 7]})


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("fans")
    for row in [["Fan test"], [], ["Time", "Failed", "N"], [1.5, True, 1], [20, False, 4], []]:
        sheet.append(row)
    sheet.append(["300", True, 2])
    book.save(path)
    assert jaxrel.read(path) == CLEAN
    with pytest.raises(DataError, match="no sheet named 'pumps'; the sheets are Sheet, fans"):
        jaxrel.read(path, sheet="pumps")
    sheet.append(["=A4*2", True, 1])
    book.save(path)
    with pytest.raises(DataError, match=r"row 8, column 'Time'.*formulas"):
        jaxrel.read(path)
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(DataError, match="--sheet"):
        jaxrel.read(path)


@pytest.mark.parametrize("status", [[1, 0, 1], [True, False, True], ["F", "S", "F"]])
def test_frames(status):
    assert (
        jaxrel.read(pd.DataFrame({"Time": CLEAN.lower, "status": status, "n": [1, 4, 2]})) == CLEAN
    )


def test_scipy_censored_data():
    data = stats.CensoredData([1], left=[2], right=[3], interval=[[4, 5]])
    assert jaxrel.fit(data).data == LifeData([1, 0, 3, 4], [1, 2, inf, 5])


def test_no_row_is_lost_between_chunks(read):
    data = read("time,status\n" + "".join(f"{i},{i % 2}\n" for i in range(1, 120_001)))
    assert (data.lower == np.arange(1, 120_001)).all()
    assert data.failures == 60_000


def test_limits_are_refused_before_parsing(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_ROWS", 100)
    with pytest.raises(DataError, match="more than 100 rows"):
        read("time\n" + "not a number\n" * 500)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="no pipes with paths")
def test_a_pipe_is_read_once():
    out, into = os.pipe()
    os.write(into, b"time,status\n1,1\n2,5,1\n")
    os.close(into)
    with open(out), pytest.raises(DataError, match="row 3 has 3 cells"):
        jaxrel.read(f"/dev/fd/{out}")


def test_a_missing_file():
    with pytest.raises(DataError, match=r"cannot read nowhere\.csv"):
        jaxrel.read("nowhere.csv")
