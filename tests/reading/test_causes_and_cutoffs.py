"""Failure modes, right truncation and stresses in text."""

import numpy as np
import pandas as pd
import pytest

import jaxrel
from jaxrel import DataError, DataWarning
from jaxrel.reading import attempt
from jaxrel.reading.options import Options

pytestmark = pytest.mark.filterwarnings("error::jaxrel.DataWarning")
inf = np.inf
MODES = "Hours,Mode / 120,seal / 340,shaft / 410,Seal / 450,unknown / 500,censored"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (MODES, {"cause": "Mode"}),
        (MODES, {"columns": {"status": "Mode"}, "censored_when": "censored"}),
        (MODES, {"columns": {"failed": "Mode"}, "cause": "Mode"}),
        (MODES.replace("censored", ""), {"cause": "Mode", "censored_when": "blank"}),
        ("time,status,Failure mode / 1,1,seal / 2,1,shaft / 3,1,seal / 4,1, / 5,0,none", {}),
        ("lower,upper,cause / 1,1,seal / 2,2,shaft / 3,4,seal / 4,4,masked / 5,,", {}),
        ("time,status,why / 1,1,seal / 2,1,shaft / 3,1,seal / 4,1, / 5,0,0", {"cause": "why"}),
    ],
)
def test_causes(write, content, options):
    data = jaxrel.read(write(content), **options)
    assert data.cause.tolist() == ["seal", "shaft", "seal", "", ""]
    assert data.survived.tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("code", ["", "0", "C", "test ended"])
def test_a_cause_that_may_mark_survivors_is_asked_about(write, code):
    path = write(f"time,mode / 1,A / 2,B / 3,A / 4,{code}")
    data, messages, suggestions, _ = attempt(path, Options(columns={"cause": "mode"}))
    assert data is None
    assert "may mark a survivor" in messages[0]
    assert (suggestions[0].data.survivors, suggestions[0].data.causes) == (1, ("A", "B"))
    assert jaxrel.read(path, cause="mode", all_failed=True).failures == 4


def test_a_mode_that_survivors_have_too_is_no_cause(write):
    path = write("time,status,mode / 1,1,fast / 2,1,slow / 3,0,fast")
    assert jaxrel.read(path).causes == ()
    with pytest.raises(DataError, match="row 4, column 'mode': a survivor has the cause 'fast'"):
        jaxrel.read(path, cause="mode")


@pytest.mark.parametrize("header", ["cutoff", "Cut-off time (h)", "right_truncation"])
def test_a_plain_cutoff_is_taken(write, header):
    data = jaxrel.read(write(f"time,status,{header} / 1,1,5 / 2,1,7 / 3,1, / 4,0,"))
    assert data.cutoff.tolist() == [5, 7, inf, inf]
    assert not data.stress


def test_an_unclear_cutoff_is_suggested(write):
    path = write("hours,truntime,truntype / 1,100,Right / 20,100,Right / 45,100,Right")
    data, _, suggestions, _ = attempt(path, Options())
    assert data is None
    assert suggestions[0].options.columns["cutoff"] == "truntime"
    assert jaxrel.read(path, cutoff="truntime").cutoff.tolist() == [100] * 3


@pytest.mark.parametrize(
    "content",
    [
        "time,status,cutoff / 1,1,9 / 2,1,9 / 9,0,9",
        "time,cutoff / 1,9 / 2,9 / 12,9",
        "time,cutoff / 1,9 / 2,9 / 3,later",
        "time,truntime / 1,9 / 2,9 / 12,9",
    ],
)
def test_a_cutoff_that_cannot_be_taken_is_never_dropped_in_silence(write, content):
    with pytest.warns(DataWarning, match="right truncation"):
        assert not jaxrel.read(write(content)).right_truncated


def test_a_named_cutoff_is_checked_by_row(write):
    with pytest.raises(DataError, match=r"row 4, column 'limit': upper \(12\) is after the cutoff"):
        jaxrel.read(write("time,limit / 1,9 / 2,9 / 12,9"), cutoff="limit")


def test_text_is_a_stress_only_when_named(write):
    frame = pd.DataFrame({"time": [1, 2, 4], "status": [1, 1, 0], "supplier": ["a", "b", "a"]})
    assert not jaxrel.read(frame).stress
    assert jaxrel.read(frame, stresses=["supplier"]).stress["supplier"].tolist() == ["a", "b", "a"]
    with pytest.raises(DataError, match="row 4, column 'volts': 'x' is not a number"):
        jaxrel.read(write("time,volts / 1,5 / 2,9 / 3,x"), stresses=["volts"])


@pytest.mark.parametrize("pair", ["A Ä", "é è", "и й", "か が", "AO AÖ", "côte cote"])
def test_codes_that_differ_by_an_accent_stay_apart(write, pair):
    plain, marked = pair.split()
    path = write(f"time,cause / 1,{plain} / 2,{marked} / 3,{plain} / 4,{plain}")
    assert set(jaxrel.read(path, cause="cause").causes) == {plain, marked}
    for listed, failures in ((plain, 3), (marked, 1)):
        data = jaxrel.read(path, columns={"status": "cause"}, failed_when=listed)
        assert data.failures == failures


def test_accents_do_not_matter_in_a_known_word_or_where_one_value_fits(write):
    assert jaxrel.read(write("time,status / 1,Censuré / 2,censure / 3,failed")).survivors == 2
    path = write("time,x / 1,fêlé / 2,bon / 3,bon")
    assert jaxrel.read(path, columns={"status": "x"}, failed_when="fele").failures == 1


def test_a_cause_that_was_not_decoded_is_noted(tmp_path):
    (path := tmp_path / "a.csv").write_bytes("time,cause\n1,é\n2,è\n3,ü\n".encode() + b"4,\xff\n")
    assert "'cause' holds bytes that were not decoded" in jaxrel.read(path, cause="cause").source


def test_a_letter_with_an_accent_is_no_status(write):
    with pytest.raises(DataError, match="'Ś' is not a status"):
        jaxrel.read(write("time,status / 1,F / 2,Ś / 3,F / 4,S"))
