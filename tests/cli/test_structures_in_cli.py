"""The flags for the structures, against exponential estimates that are known in closed form."""

import pytest
from typer.testing import CliRunner

from helpers import strict_loads
from jaxrel.cli import app

ROWS = "10,1,seal,a / 20,1,shaft,b / 30,1,seal,a / 60,1,seal,b / 80,0,,a"


@pytest.fixture
def fit(tmp_path):
    def fitted(flags, rows=ROWS, code=0):
        path = tmp_path / "a.csv"
        path.write_text(f"time,status,cause,supplier / {rows}".replace(" / ", "\n"))
        args = ["fit", str(path), "--model", "exponential", "--json", *flags.split()]
        result = CliRunner().invoke(app, args, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return strict_loads(result.stdout)

    return fitted


@pytest.mark.slow
def test_competing_modes(fit):
    fields = fit("--competing")
    assert fields["params"] == pytest.approx({"scale_seal": 200 / 3, "scale_shaft": 200})
    assert fields["estimates"]["mean"]["value"] == pytest.approx(50)
    assert fields["estimates"]["mean of mode shaft"]["value"] == pytest.approx(200)
    assert fields["causes"] == ["seal", "shaft"]


def test_a_factor_in_text(fit):
    estimates = fit("--stress supplier=factor --use supplier=b")["estimates"]
    assert estimates["mean at supplier=b"]["value"] == pytest.approx(80 / 2)
    assert estimates["acceleration at supplier=a"]["value"] == pytest.approx(40 / 60)


def test_step_stress(fit):
    fields = fit("--steps 0,25 --levels volts=1,2 --stress volts=linear --use volts=1")
    assert fields["estimates"]["mean at volts=1"]["value"] == pytest.approx(105 / 2)


def test_a_limited_population_has_no_finite_mean(fit):
    fields = fit("--limited", "1,1,,a / 2,1,,a / 6,1,,a" + " / 900,0,,a" * 37)
    assert fields["params"] == pytest.approx({"scale": 3, "fraction": 3 / 40})
    assert fields["estimates"]["mean"]["value"] is None
    assert fields["estimates"]["B10"]["value"] is None


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--mode sael=weibull", "no failure has the cause 'sael'"),
        ("--competing --ignore cause", "two causes or more"),
        ("--competing --limited", "cannot also be limited"),
        ("--steps 0,25", "three flags"),
        ("--steps 0;25 --levels v=1,2 --stress v=power", "commas"),
        ("--stress supplier=power", "give it the law 'factor'"),
        ("--by supplier", "--by needs numbers"),
    ],
)
def test_bad_flags(fit, flags, text):
    assert text in fit(flags, code=2)["error"]
