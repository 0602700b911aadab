import json
import re

import pytest
from typer.testing import CliRunner

import jaxrel
from helpers import command, python, strict_loads
from jaxrel.cli import app
from jaxrel_validation import matrix


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, code=0):
    result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return strict_loads(result.stdout) if "--json" in line else result.output


def test_help_does_not_import_jax():
    done = python("-X", "importtime", "-m", "jaxrel", "fit", "--help")
    assert "--model" in done.stdout
    assert "typer" in done.stderr
    assert " jax\n" not in done.stderr


@pytest.mark.slow
def test_check_on_the_engine_data():
    output = run("check example:engine --model exponential")
    assert "rate = 3.2688177e-05" in output
    assert "R(1000) = 0.9678403" in output
    for method in ("newton", "lbfgs", "numpyro", "em"):
        assert any(x.startswith(method) and "confirmed" in x for x in output.splitlines())


def test_check_as_json():
    report = run("check example:diesel_fan --method em --json")
    assert report["verdict"] == "confirmed"
    assert all(check["value"] <= check["tolerance"] for check in report["checks"])


def test_fit_on_a_users_file(tmp_path):
    (tmp_path / "a.csv").write_text("Test 7\nHours;State\n10,5;F\n20;F\n30;F\n40;S\n", "utf-16")
    output = run("fit a.csv --at 15 --compare --save fit.json")
    for text in (
        "3 failures and 1 survivor",
        "B10",
        "R(15)",
        "proved",
        "lower 95%",
        "AICc - best",
    ):
        assert text in output
    fields = run("fit a.csv --json")
    assert {"format", "model", "method", "status", "params", "se", "loglik"} <= fields.keys()
    assert fields["params"] == jaxrel.load("fit.json").params


def test_fit_at_a_use_stress():
    line = "fit example:motor_insulation --stress temperature_c=arrhenius --use temperature_c=130"
    estimates = run(f"{line} --interval profile --json")["estimates"]
    for name in ("B10 at temperature_c=130", "acceleration at temperature_c=220"):
        assert 1 < estimates[name]["lower"] < estimates[name]["value"] < estimates[name]["upper"]


def test_no_mle_exits_1_and_its_remedy_works(tmp_path):
    (tmp_path / "a.csv").write_text("time,status\n10,0\n20,0\n")
    assert "no unit failed" in run("fit a.csv", 1)
    assert run("fit a.csv --json", 1)["status"] == "no_mle"
    assert run("check a.csv --json", 1)["verdict"] == "inconclusive"
    assert "Weibayes" in run("fit a.csv --pseudo-failures 0.5 --fix shape=2")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit nowhere.csv", "cannot read"),
        ("fit example:diesel_fan --model cauchy", "unknown model"),
        ("fit example:diesel_fan --method amle", "does not apply"),
        ("fit example:diesel_fan --fix shape", "NAME=VALUE"),
        ("fit example:diesel_fan --level 95", "between 0 and 1"),
        ("fit example:diesel_fan --use volts=1", "--stress"),
        ("fit a.csv --save a.csv", "already this command's input"),
        ("check example:diesel_fan --report no/page.html", "folder does not exist"),
        ("validate -k nothing-like-it", "no claim matches"),
        ("validate nowhere.py", "no file"),
        ("study example:nothing", "example:amle"),
    ],
)
def test_a_mistake_exits_2(line, message):
    assert message in run(line, 2)


def test_validate_filters_by_name():
    claims = run("validate -k table-1 --json")["claims"]
    assert [(c["expected"], c["verdict"]) for c in claims] == [
        (verdict, verdict) for verdict in ("confirmed", "refuted", "confirmed")
    ]


def test_validate_a_users_claims(tmp_path):
    (tmp_path / "mine.py").write_text("""
import jaxrel
print("chatter")
def check():
    data = jaxrel.example("diesel_fan")
    return jaxrel.check_estimator(lambda d: {"scale": 1.0}, data, "exponential")
claims = [
    jaxrel.Claim("known-wrong", check, "refuted"),
    jaxrel.Claim("<b>hoped</b>", check),
    jaxrel.Claim("crashes", lambda: 1 / 0, "refuted"),
]
""")
    claims = run("validate mine.py --json --report page.html", 1)["claims"]
    assert [claim["verdict"] for claim in claims] == ["refuted", "refuted", "error"]
    assert "&lt;b&gt;hoped" in (tmp_path / "page.html").read_text()
    assert "1 of 1 claims" in run("validate mine.py -k known")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fit", "check --method em"])
def test_a_page_is_self_contained_and_escaped(name, tmp_path):
    (tmp_path / "a.csv").write_text("time,status,<script>$x^$\n1,1,1\n2,1,1\n3,1,2\n5,1,2\n6,0,2\n")
    stress = "--stress '<script>$x^$=linear'" * (name == "fit")
    run(f"{name} a.csv {stress} --report page.html")
    page = (tmp_path / "page.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert page.count(" src=") == page.count(' src="data:image/png') >= 2


@pytest.mark.slow
def test_study_writes_its_files(tmp_path):
    output = run("study example:amle --replicates 10 --csv a.csv --latex a.tex --plot a.png")
    assert "Grouped(n=1000" in output
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 3 * 2 * 2
    assert (tmp_path / "a.tex").read_text().startswith(r"\begin{tabular}")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_cache_is_used_and_may_be_spoilt_or_unwritable(tmp_path):
    def fitted(cache, *flags):
        done = command("fit", "example:diesel_fan", "--json", *flags, XDG_CACHE_HOME=str(cache))
        assert done.returncode == 0
        assert done.stderr.strip().endswith("Read 12 failures and 58 survivors in 37 rows.")
        return json.loads(done.stdout)

    def programs():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.program")}

    first, kept = fitted(tmp_path), programs()
    assert kept
    assert fitted(tmp_path) == first
    assert programs() == kept
    for path in kept:
        path.write_bytes(path.read_bytes()[:-9])
    assert fitted(tmp_path) == first
    assert fitted(next(iter(kept)) / "not-a-folder") == first
    for shape in (1, 2):  # The same program serves both.
        expected = jaxrel.fit(jaxrel.example("diesel_fan"), jaxrel.Weibull(shape=shape)).params
        assert fitted(tmp_path, "--fix", f"shape={shape}")["params"] == pytest.approx(expected)


@pytest.mark.slow
def test_fit_a_mixture_by_stress_level(tmp_path):
    data = matrix.data_for("levels", "type-II")
    rows = zip(data.lower, data.upper, data.count, data.stress["stress"])
    lines = ["lower,upper,count,stress", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    fields = run("fit a.csv --model weibull-mixture --by stress --shared-shapes --json")
    assert fields["params"] == pytest.approx(
        jaxrel.fit(data, matrix.MODELS["levels-shared"]).params
    )


@pytest.mark.slow
def test_a_spec_names_a_users_estimator_and_runs_on_workers(tmp_path):
    (tmp_path / "mine.py").write_text("def mean(data): return {'scale': data.lower.mean()}")
    (tmp_path / "spec.toml").write_text("""
model = "exponential"
methods = ["newton", "mine.py:mean"]
replicates = 120
truth = { scale = 2 }
scheme = { type = "Complete", n = 5 }
""")
    ours, theirs = strict_loads(command("study", "spec.toml", "--workers", 2, "--json").stdout)[
        "rows"
    ]
    assert (theirs["method"], theirs["ok"]) == ("mean", 120)
    assert theirs["bias"] == pytest.approx(ours["bias"])


def test_remaining_life_from_the_command():
    fit = jaxrel.fit(jaxrel.example("diesel_fan"))
    found = run("fit example:diesel_fan --age 5000 --at 2000 --json")["estimates"]
    expected = {
        "B10": fit.quantile(0.1),
        "B10 from age 5000": fit.quantile(0.1, age=5000),
        "mean from age 5000": fit.mean(age=5000),
        "R(2000) from age 5000": fit.reliability(2000, age=5000),
        "hazard(5000)": fit.hazard(5000),
    }
    for name, estimate in expected.items():
        assert [found[name]["value"], found[name]["upper"]] == pytest.approx(
            [estimate.value, estimate.upper]
        )
    assert "age must lie in" in run("fit example:diesel_fan --age -1", 2)


@pytest.mark.slow
def test_a_forecast_from_the_command(tmp_path):
    line = "fit example:diesel_fan --interval profile --forecast 2000 --forecast 900 --age 5000"
    found = run(f"{line} --ship 500=30 --ship 500=10 --csv risks.csv --report fans.html --json")
    fit = jaxrel.fit(jaxrel.example("diesel_fan"))
    count, risks = fit.forecast(2000, shipments={500: 40}, method="profile"), fit.risks(2000)
    assert found["forecast"][0] == pytest.approx({"horizon": 2000, "mode": None} | vars(count))
    assert [x["row"] for x in found["risks"]] == risks["row"].tolist()
    assert len((tmp_path / "risks.csv").read_text().splitlines()) == len(risks) + 1
    page = (tmp_path / "fans.html").read_text()
    assert (
        f"prediction: {count.lower:.0f} to {count.upper:.0f}" in page and 'alt="Forecast"' in page
    )
    assert "of units that have reached 5000" in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ship 1=5", "goes with --forecast"),
        ("--forecast 5 --ship soon=5", "TIME=UNITS"),
        ("--forecast 5 --ship 1=2.5", "whole number"),
        ("--forecast -5", "horizon must lie"),
        ("--forecast 5 --each temperature_c", "for one fit"),
        ("--forecast 5 --ship 1=5 --stress temperature_c=arrhenius", "with --use"),
    ],
)
def test_a_forecast_that_cannot_be_made(flags, message):
    assert message in run(f"fit example:motor_insulation {flags}", 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fit", "check", "validate", "study", "demonstration"])
def test_help_has_examples_that_run_and_no_type_for_a_switch(name):
    text = run(f"{name} --help")
    examples = re.findall(r"^ +jaxrel (.*?) *$", text, re.MULTILINE)
    assert examples and "bool" not in text.lower() and not re.search(r"--\S+ +<", text)
    for line in examples:
        if ".py" not in line and name not in ("validate", "study"):
            run(line)
