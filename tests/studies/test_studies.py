import csv
import io
import shutil
import sqlite3
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

import jaxrel
from helpers import STORED, command, python, strict_loads
from jaxrel import DataError, schemes
from jaxrel.studies.spec import SHIPPED, read_spec
from jaxrel_validation import plans

TRUTH = {"shape": 1.5, "scale": 2.0}
SMALL = {"model": "weibull", "truth": TRUTH, "scheme": schemes.TypeI(8, 0.8), "replicates": 1200}


@pytest.fixture(scope="module")
def small():
    return jaxrel.study(**SMALL)


def test_the_batch_equals_single_fits_and_hides_nothing(small):
    shapes, outcomes = small.estimates["newton"]["shape"], small.outcomes["newton"]
    for i in [*range(60), 1199]:
        try:
            assert shapes[i] == pytest.approx(jaxrel.fit(small.data(i)).params["shape"], rel=1e-9)
        except jaxrel.NoMLEError:
            assert np.isnan(shapes[i])
            assert outcomes[i] == "no_mle"
    row = small.to_frame().iloc[0]
    assert row["ok"] + row["no_mle"] == 1200
    assert row["no_mle"] / 1200 == pytest.approx(np.exp(-8 * 0.4**1.5), abs=0.04)
    assert f"{row['no_mle']} no_mle" in repr(small)


@pytest.mark.slow
@pytest.mark.parametrize(
    "plan", [schemes.Grouped(5, [1, 2, 3]), schemes.CurrentStatus(5, schemes.Uniform(1, 3))]
)
@pytest.mark.parametrize("model", ["weibull", "loglogistic"])
def test_the_batch_finds_no_mle_just_where_there_is_none(model, plan):
    methods = {"batch": "newton", "single": lambda data: jaxrel.fit(data, model)}
    outcomes = jaxrel.study(model, TRUTH, plan, methods, 300).outcomes
    assert outcomes["batch"].tolist() == outcomes["single"].tolist()
    assert set(outcomes["batch"]) == {"ok", "no_mle"}


def test_statistics_against_exact_theory():
    """Under type II censoring the exponential MLE is unbiased, with variance scale^2 / r."""
    result = jaxrel.study("exponential", {"scale": 3}, schemes.TypeII(50, 25), replicates=10_000)
    row = result.to_frame().iloc[0]
    assert row["bias_mcse"] == pytest.approx(0.006, rel=0.05)
    for name, exact in (("bias", 0), ("rmse", 0.6), ("coverage", 0.9478)):
        assert row[name] == pytest.approx(exact, abs=4 * row[f"{name}_mcse"])


def test_a_grid_with_users_estimators(tmp_path):
    def fussy(data):
        if data.lower.min() < 0.1:
            raise ValueError("too early")
        return {"scale": data.lower.mean()}

    truths, methods = [{"scale": 1}, {"scale": 2}], {"newton": "newton", "=A1 & b_c": fussy}
    result = jaxrel.study("exponential", truths, schemes.Complete(5), methods, 40, sizes=[5, 10])
    ours, theirs = (result.estimates[name]["scale"] for name in methods)
    assert ours.shape == (4, 40)
    np.testing.assert_allclose(theirs[np.isfinite(theirs)], ours[np.isfinite(theirs)])
    assert result.to_frame()["error"].sum() == np.isnan(theirs).sum() > 0
    assert "too early" in repr(result)
    assert list(csv.DictReader(io.StringIO(result.to_csv())))[1]["method"] == "'=A1 & b_c"
    assert r"=A1 \& b\_c" in result.to_latex()


@pytest.mark.slow
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_any_executor_gives_the_same_replicates(small, pool):
    with pool(2) as executor:
        np.testing.assert_equal(jaxrel.study(**SMALL, executor=executor).estimates, small.estimates)


SPEC = """
model = "weibull"
replicates = 1200
truth = { shape = 1.5, scale = 2 }
scheme = { type = "TypeI", n = 8, time = 0.8 }
"""


@pytest.mark.slow
def test_dask(small, tmp_path):
    from distributed import LocalCluster

    (tmp_path / "spec.toml").write_text(SPEC)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        address = cluster.scheduler_address
        run = command("study", tmp_path / "spec.toml", "--scheduler", address, "--json")
    assert strict_loads(run.stdout)["rows"] == small.to_frame().to_dict("records")


@pytest.mark.slow
def test_a_killed_study_resumes(tmp_path):
    (tmp_path / "run.py").write_text("""
import os, signal, sys, jaxrel
calls = []
def mean(data):
    calls.append(1)
    if len(calls) == int(os.environ["DIE_AT"]):
        os.kill(os.getpid(), signal.SIGKILL)
    return {"scale": data.lower.mean()}
plan = jaxrel.schemes.Complete(5)
result = jaxrel.study("exponential", {"scale": 1}, plan, [mean], 200, checkpoint=sys.argv[1])
print(len(calls), result.estimates["mean"]["scale"].tolist())
""")
    runs = [
        python("run.py", file, cwd=tmp_path, DIE_AT=str(call))
        for file, call in (("a.db", 120), ("a.db", 0), ("b.db", 0))
    ]
    assert runs[0].returncode == -9
    resumed, whole = (run.stdout.split(" ", 1) for run in runs[1:])
    assert 120 <= int(resumed[0]) <= 122 and whole[0] == "200"  # 100 new, and some run again
    assert resumed[1] == whole[1]


def test_the_stored_checkpoint_opens_and_no_other_study_may_use_it(tmp_path, monkeypatch):
    """This file is never regenerated: every release must open it."""
    path = shutil.copy(STORED / "checkpoint-1.sqlite", tmp_path)
    stored = SMALL | {"replicates": 20, "checkpoint": path}
    monkeypatch.setattr("jaxrel.studies.running.run_chunk", lambda *_: pytest.fail("ran again"))
    row = jaxrel.study(**stored).to_frame().iloc[0]
    assert (row["ok"], row["bias"]) == pytest.approx((17, 2.90255779))
    with pytest.raises(DataError, match="differs in seed"):
        jaxrel.study(**stored, seed=1)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("UPDATE study SET format = 99")
    with pytest.raises(DataError, match="format 99"):
        jaxrel.study(**stored)


def test_another_file_is_not_overwritten_as_a_checkpoint(tmp_path):
    (tmp_path / "notes").write_text(SPEC)
    with pytest.raises(DataError, match="as a checkpoint"):
        jaxrel.study(**SMALL, checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == SPEC


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(SHIPPED.iterdir()), ids=lambda path: path.stem)
def test_shipped_specs_run(path):
    arguments = read_spec(f"example:{path.stem}")
    result = jaxrel.study(**arguments | {"replicates": 4, "scheme": arguments["scheme"][-1]})
    assert result.to_frame()["ok"].min() >= 3


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("replicate = 5\n" + SPEC, "unknown key 'replicate'"),
        (SPEC.replace("TypeI", "TypeIII"), "type must be one of"),
        (SPEC.replace("time", "end"), "TypeI takes n, time"),
        (SPEC.replace("= 1200", "1200"), "line 3"),
        ("format = 2\n" + SPEC, "format 2"),
    ],
)
def test_bad_specs(spec, message, tmp_path):
    (tmp_path / "spec.toml").write_text(spec)
    with pytest.raises(DataError, match=message):
        read_spec(str(tmp_path / "spec.toml"))


def test_a_method_that_cannot_apply_is_refused_at_once():
    with pytest.raises(DataError, match="amle does not apply"):
        jaxrel.study("weibull", TRUTH, plans.ALL["complete"], ["amle"])
    bare = jaxrel.LogLikelihood(
        lambda p, x: -((x - p["m"]) ** 2).sum(),
        {"m": "real"},
        simulate=lambda p, n, rng: rng.normal(p["m"], 0.5**0.5, n),
    )
    with pytest.raises(DataError, match="em does not apply"):
        jaxrel.study(bare, {"m": 1}, schemes.Complete(5), ["em"], replicates=3)


SINGLE = {"shape": 1.6, "scale": 1.1}
BUMPS = {"weight_1": 0.4, "shape_1": 2.5, "scale_1": 0.25, "shape_2": 4.0, "scale_2": 1.2}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "truth", "plan", "methods", "start"),
    [
        ("weibull", SINGLE, schemes.TypeI(6, 0.6), ["em", "score-descent", "simplex"], None),
        ("weibull", SINGLE, schemes.Grouped(5, [0.5, 1, 1.5]), ["amle", "amle-iterated"], None),
        ("weibull-mixture", BUMPS, schemes.TypeII(14, 12), ["newton", "em-louis"], BUMPS),
    ],
)
def test_stacked_fits_are_those_of_single_fits(model, truth, plan, methods, start):
    """The samples are so small that many have no MLE."""
    result = jaxrel.study(model, truth, plan, methods, replicates=18, start=start)
    for method in methods:
        outcomes = list(result.outcomes[method])
        assert "ok" in outcomes and "no_mle" in outcomes
        for i, outcome in enumerate(outcomes):
            try:
                single = jaxrel.fit(result.data(i), model, method, start=start)
            except (jaxrel.NoMLEError, DataError) as error:
                assert outcome == ("not_applicable" if isinstance(error, DataError) else "no_mle")
                continue
            assert (outcome == "ok") == (single.status != "not_converged")
            if outcome == "ok":
                ours = {name: values[i] for name, values in result.estimates[method].items()}
                assert ours == pytest.approx(single.params, rel=1e-6)
