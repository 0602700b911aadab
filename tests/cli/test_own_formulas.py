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


BAYES = """\
import numpy as np
import numpyro.distributions as dist

priors = {"scale": dist.InverseGamma(2.0, 1e4)}

def total(data):
    return 1e4 + data.count @ data.lower

def density(p, data):
    return -(data.failures + 3) * np.log(p["scale"]) - total(data) / p["scale"]

def step(p, data, rng):
    return {"scale": total(data) / rng.gamma(data.failures + 2)}

def rate(p):
    return 1 / p["scale"]

def linex(data):
    return (data.failures + 2) / 5e4 * np.log1p(5e4 / total(data))
"""


@pytest.mark.parametrize(
    ("flags", "code", "said"),
    [
        ("--posterior b.py:density --of scale --sampler b.py:step", 0, "Mixing"),
        ("--bayes b.py:linex --of b.py:rate --loss linex:5e4", 0, "confirmed"),
        ("--bayes b.py:linex --of b.py:rate --loss linex:5e4 --method lindley", 1, "Lindley"),
        ("--bayes b.py:linex --of b.py:rate --loss linex:5e4 --posterior b.py:density", 0, "log d"),
        ("--bayes b.py:linex --loss linex", 2, "--loss takes"),
        ("--sampler b.py:step --loss linex:1", 2, "--loss goes with --bayes"),
        ("--loglik b.py:density", 2, "--priors goes with"),
    ],
)
def test_the_bayesian_checks(run, tmp_path, flags, code, said):
    (tmp_path / "b.py").write_text(BAYES)
    result = run(f"check example:diesel_fan --model exponential --priors b.py:priors {flags}")
    assert result.exit_code == code and said in result.output


def test_a_bayesian_check_needs_priors(run):
    assert "give --priors" in run("check example:diesel_fan --sampler mine.py:em").output


PAPER = """\
import numpy as np
from scipy.special import gammaincinv
from jaxrel import LifeData, schemes

plan = schemes.TypeII(20, 10)

def bounds(data):
    return data.count @ data.lower / gammaincinv(data.failures, [0.95, 0.05])

def draw(p, rng):
    return LifeData.type_ii(np.sort(rng.exponential(p["scale"], 20))[:11], 20)

def mle(data):
    return {"scale": data.count @ data.lower / data.failures}
"""


@pytest.mark.parametrize(
    ("flags", "code", "said"),
    [
        ("p.py:plan --interval p.py:bounds --truth scale=7", 1, "scale=7"),
        ("p.py:plan --interval p.py:bounds --level 0.9 --unequal-tails", 0, "nominal 90%"),
        ("p.py:plan --simulator p.py:draw --json", 1, '"verdict": "refuted"'),
        ("p.py:plan --estimator p.py:mle", 0, "confirmed"),
        ("p.py:plan --interval p.py:bounds --level 0.9 --seconds 1e-9", 1, "inconclusive"),
        ("example:diesel_fan --printed scale=9 --printed scale=2.87e4", 2, "twice"),
        ("p.py:plan", 2, "a plan has no data"),
        ("p.py:mle --estimator p.py:mle", 2, "must come from jaxrel.schemes"),
        ("example:diesel_fan --simulator p.py:draw", 2, "--simulator needs a plan"),
        ("example:diesel_fan --printed scale=2.87e4 --printed-se scale=8.3e3", 0, "confirmed"),
        ("example:diesel_fan --printed scale=3.484e-5", 1, "a rate for a scale"),
        ("example:diesel_fan --printed-loglik 135.18", 1, "its negative"),
    ],
)
def test_plans_and_printed_results(run, tmp_path, monkeypatch, flags, code, said):
    monkeypatch.setattr("jaxrel.checking.sampling.intervals._LOOKS", (200, 3000))
    (tmp_path / "p.py").write_text(PAPER)
    result = run(f"check {flags} --model exponential")
    assert result.exit_code == code and said in " ".join(result.output.split())
