import pytest
from typer.testing import CliRunner

from helpers import strict_loads
from jaxrel.cli import app

MINE = """\
import jaxrel

def em(p, data):  # <b>
    return {"scale": (data.count @ data.lower - data.survivors * p["scale"]) / data.units}

def life(p, data):
    return data.lower + data.survived * p["scale"]

model = jaxrel.Exponential()
fans = jaxrel.example("diesel_fan")
claims = [jaxrel.Claim("em", lambda: jaxrel.check_update(em, fans, model, repair=True), "refuted")]
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_formulas_are_checked_and_repaired(run):
    start = "check example:diesel_fan --model mine.py:model --expectation mine.py:life"
    assert run(start).exit_code == 0
    result = run(f"{start} --update mine.py:em --repair --json")
    fields = strict_loads(result.stdout)
    assert (result.exit_code, fields["repairs"][0]["line"]) == (1, 4)
    assert [report["verdict"] for report in fields["reports"]] == ["confirmed", "refuted"]


@pytest.mark.parametrize(
    "flags",
    ["--repair", "--update mine.py", "--update mine.py:no", "--update mine.py:em --report mine.py"],
)
def test_bad_flags(run, flags, tmp_path):
    assert run(f"check example:diesel_fan {flags}").exit_code == 2
    assert (tmp_path / "mine.py").read_text() == MINE


def test_the_page_of_a_suite_has_the_evidence(run, tmp_path):
    assert run("validate mine.py --report page.html").exit_code == 0
    page = (tmp_path / "page.html").read_text()
    parts = ["1 of 1 claims", "should be", "Data: 12 failures", "Seed: 0", "jax 0.", "# &lt;b&gt;"]
    assert [page.index(part) for part in parts] == sorted(page.index(part) for part in parts)
