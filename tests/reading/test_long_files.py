"""Arrow's path gives the answers, warnings and errors of the careful path."""

import numpy as np
import pytest

import jaxrel
from jaxrel.reading import attempt
from jaxrel.reading.files import long_text
from jaxrel.reading.options import Options

TIMES = (100 * np.random.default_rng(0).weibull(1.7, 2500)).tolist()
PLAIN = [f"{t!r},{i % 3 > 0:d}" for i, t in enumerate(TIMES)]
WORDS = [f'{t!r},"{("running", "failed")[i % 3 > 0]}"' for i, t in enumerate(TIMES)]
COMMAS = [line.replace(",", ";").replace(".", ",") for line in PLAIN]
WHOLE = [f"{int(t) + 1},1" for t in TIMES]


def both(tmp_path, monkeypatch, lines, end="\n"):
    header = "hours;failed" if ";" in lines[0] else "hours,failed"
    text = end.join([header, *lines]) + end
    (path := tmp_path / "a.csv").write_bytes(text.encode(errors="surrogateescape"))
    options = Options.checked({"encoding": "utf-8"} if "\udce9" in text else {})
    careful, used, completed = attempt(path, options), [], long_text.completed
    monkeypatch.setattr(long_text, "LEAST_BYTES", 0)
    monkeypatch.setattr(long_text, "completed", lambda *x: used.append(completed(*x)) or used[0])
    quick = attempt(path, options)
    assert (quick.data, quick.messages) == (careful.data, careful.messages)
    return quick.data, used[0] is not None


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("lines", [PLAIN, WORDS, COMMAS], ids=["plain", "words", "commas"])
def test_regular_files_are_exact(lines, end, tmp_path, monkeypatch):
    data, by_arrow = both(tmp_path, monkeypatch, lines, end)
    assert by_arrow and data.lower.tolist() == TIMES and data.survivors == 834


@pytest.mark.parametrize("lines", [PLAIN, WHOLE], ids=["plain", "whole"])
@pytest.mark.parametrize(
    "odd",
    [
        *("", ",", " , ", "-3,1", "abc,1", "1,2,3", "5", ",1", "5,", " 5 , 1", "1.500,1", "5+,0"),
        *("nan(1),1", "inf,0", "1_0,1", "0x10,1", '"1,5",1', '"5,1', '"5\n",1', "Total,9", "5,yes"),
        *("5,\udce9", "5\udce9,1", '5,"1\udce9"', "5, ", "5,\n6,11", '5,""\n6,00', "5,\t"),
        *("5\0,1", "5,1\0", "\0,1", "5,\0"),
    ],
)
def test_one_odd_row(lines, odd, tmp_path, monkeypatch):
    both(tmp_path, monkeypatch, [*lines[:2000], odd, *lines[2000:], "-1,1" * (odd == "")])


@pytest.mark.parametrize("least", [0, 1e18], ids=["arrow", "careful"])
def test_late_rows_follow_the_rules_of_the_first(write, monkeypatch, least):
    monkeypatch.setattr(long_text, "LEAST_BYTES", least)
    lines = ["5.5,1,A7,3.1"] * 1500 + ["5.5,1,007,3.1"] + ["6.5,1,007,3.10"] * 60_000
    data = jaxrel.read(write(" / ".join(["time,status,lot,cause", *lines])), stresses=["lot"])
    assert (set(data.stress["lot"]), data.causes) == ({"A7", "007"}, ("3.1", "3.10"))
    lines = ["2020-01-01,2020-01-11"] * 1500 + ["2020-01-01,43851"] * 60_000
    columns = {"start_date": "in", "failure_date": "out"}
    data = jaxrel.read(write(" / ".join(["in,out", *lines])), columns=columns)
    assert (data.survivors, data.lower.sum()) == (0, 1500 * 10 + 60_000 * 20)


def test_a_factors_levels_are_text_where_two_are_one_number(write):
    path = write("time,release / 5,3.1 / 7,3.10 / 6,3.1 / 11,3.10")
    fit = jaxrel.fit(path, jaxrel.Accelerated("exponential", {"release": "factor"}))
    assert fit.mean({"release": ["3.1", "3.10"]}).value == pytest.approx([5.5, 9])
    assert fit.data[:1].stress["release"].tolist() == ["3.1"]


def test_the_encoding_is_decided_by_the_whole_file(write):
    lines = ["100.5,0,"] * 150_000 + ["5,1,fêlure", "6,1,fûlure"]
    data = jaxrel.read(write(" / ".join(["time,status,cause", *lines]), "cp1252"))
    assert data.causes == ("fêlure", "fûlure")
    assert "cp1252, a guess" in data.source
    with pytest.raises(jaxrel.DataError, match="decoded as cp1252, a guess"):
        jaxrel.read(write("größe,maß / 1,2 / 3,4", "cp1252"))


@pytest.mark.parametrize("before", [3, 200_000])
def test_a_stray_nul_spoils_its_cell_wherever_it_is(write, before):
    lines = ["time,status,note", *["100.5,0,x"] * before, "5,1,a\0b"]
    assert jaxrel.read(write(" / ".join(lines))).failures == 1
    with pytest.raises(jaxrel.DataError, match=f"row {before + 3}, column 'time'.*not a number"):
        jaxrel.read(write(" / ".join([*lines, "1\x002,1,x"])))


def test_one_long_cell_widens_no_other_row(write, tmp_path):
    long = "seal leaked; " * 80 + "badly"
    lines = [f"{t},1,{long},{long}" for t in (5, 9)]
    lines += [f"{10 + i % 97},1,{'ab'[i % 2]},{'xy'[i % 3 > 0]}" for i in range(3000)]
    data = jaxrel.read(write(" / ".join(["time,status,cause,lot", *lines])), stresses=["lot"])
    assert data.cause.nbytes + data.stress["lot"].nbytes < 20 * len(data)
    assert data.causes == ("a", "b", long)
    by_lot = jaxrel.Accelerated("exponential", {"lot": "factor"})
    for model in (by_lot, jaxrel.Competing(dict.fromkeys(data.causes, "exponential"))):
        jaxrel.fit(data, model).save(tmp_path / "fit.json")
        assert jaxrel.load(tmp_path / "fit.json").data == data
    assert jaxrel.fit(data, by_lot).mean({"lot": long}).value == pytest.approx(7)


def test_without_memory_for_arrow_the_careful_path_reads(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(long_text, "_cells", exhausted)
    data, by_arrow = both(tmp_path, monkeypatch, PLAIN)
    assert not by_arrow and data.lower.tolist() == TIMES


def test_under_a_cap_on_memory_arrow_is_not_tried(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (600 << 20, -1))
    assert not both(tmp_path, monkeypatch, PLAIN)[1]


def test_a_file_of_several_chunks_keeps_each_row_in_its_place(tmp_path, monkeypatch):
    times, failed = np.arange(1.5, 300_000), np.arange(1, 300_000) ** 2 % 7 < 3
    lines = [f"{time},{'SF'[said]}" for time, said in zip(times.tolist(), failed.tolist())]
    data, by_arrow = both(tmp_path, monkeypatch, lines)
    assert by_arrow and data == jaxrel.LifeData.right_censored(times, failed)
