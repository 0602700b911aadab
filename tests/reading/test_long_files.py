"""Arrow's path gives the answers, warnings and errors of the careful path."""

import numpy as np
import pytest

from jaxrel.reading import attempt, long_text
from jaxrel.reading.options import Options

TIMES = (100 * np.random.default_rng(0).weibull(1.7, 2500)).tolist()
PLAIN = [f"{t!r},{i % 3 > 0:d}" for i, t in enumerate(TIMES)]
WORDS = [f'{t!r},"{("running", "failed")[i % 3 > 0]}"' for i, t in enumerate(TIMES)]
COMMAS = [line.replace(",", ";").replace(".", ",") for line in PLAIN]
WHOLE = [f"{int(t) + 1},1" for t in TIMES]


def both(tmp_path, monkeypatch, lines, end="\n"):
    header = "hours;failed" if ";" in lines[0] else "hours,failed"
    (path := tmp_path / "a.csv").write_bytes((end.join([header, *lines]) + end).encode())
    careful, used, completed = attempt(path, Options.checked({})), [], long_text.completed
    monkeypatch.setattr(long_text, "LEAST_BYTES", 0)
    monkeypatch.setattr(long_text, "completed", lambda *x: used.append(completed(*x)) or used[0])
    quick = attempt(path, Options.checked({}))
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
    ],
)
def test_one_odd_row(lines, odd, tmp_path, monkeypatch):
    both(tmp_path, monkeypatch, [*lines[:2000], odd, *lines[2000:], "-1,1" * (odd == "")])
